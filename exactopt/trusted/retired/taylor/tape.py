"""Columns as functions of chosen leaves, expanded about a centre.

Let Δ be a column's value at a point less its value at the centre, and t the leaves' Δ. Each operation's Δ is linear in
its inputs' Δ, by its derivatives at the centre, but for a remainder: Δu·Δw for a product, bend·Δu² for an atom. So

    Δform = gradient·t + Σ adjoint·remainder,

where the adjoints are those of reverse differentiation at the centre. Each Δ is slope·t for a vector within an
enclosure, which turns the remainders into a quadratic in t. These are identities between the two points alone: nothing
need be defined between them, and any bounds that hold at the point may be used.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping

from flint import arb

from ...algebra.atoms import LOG, SQUARE
from ...algebra.columns import Column, Columns
from ...algebra.forms import LEVEL, ONE, Argument, Form
from ...algebra.values import Undefined
from ...model import budget, limits
from ...model.numbers import UNIT, ZERO, height
from . import ranges
from .differences import ENTROPY, ScalarFunction, function_of
from .entropy import WrittenOut, written_out
from .ranges import EVERYTHING, NOUGHT, UNKNOWN, Range

Vector = dict[int, arb]  # by leaf
_UNIT, _HALF = arb(1), arb(1) / 2


def in_terms_of(model: Columns, j: int, leaves: Container[int]) -> Column:
    """Column j as a function of independent `leaves`.

    A maximum equals (a + b + |a - b|)/2. If the difference or its size is a leaf, it is free of a and b, and
    the two readings part. Then the maximum is that sum, and nothing else.
    """
    column = model.columns[j]
    if column.kind != "max":
        return column
    operands = {ONE, *(argument.column for argument in column.arguments)}
    hidden = {i for distance in column.form.keys() - operands for i in (distance, *model.columns[distance].inputs)}
    return Column("sum", form=column.form) if any(i in leaves for i in hidden - operands) else column


def add_multiple(target: Vector, factor: arb, source: Vector) -> None:
    for i, entry in source.items():
        target[i] = target[i] + factor * entry if i in target else factor * entry


class TapeNode:
    """A leaf, and what every operation has."""

    value = adjoint = squared = NOUGHT  # `squared` gathers a lower bound on the remainders' coefficient of Δ²
    range = EVERYTHING

    def __init__(self, inputs: Iterable[TapeNode] = ()) -> None:
        self.inputs = list(inputs)
        self.leaves: set[int] = set().union(*[node.leaves for node in self.inputs])
        self.slope: Vector = {}
        self.partner: Vector = {}  # the remainders of products hold (partner·t)·Δ
        self.affine: bool = not self.leaves
        occurrences = sum(len(node.leaves) for node in self.inputs)
        self.repeats_a_leaf = occurrences > len(self.leaves)
        self.cost = 30 + 4 * occurrences
        budget.spend(self.cost)

    def evaluate(self) -> None:
        """Set the value at the centre."""

    def spread(self) -> None:
        """Set the range and the slope."""

    def pass_adjoint(self) -> None:
        """Add to the inputs' adjoints."""

    def pass_remainder(self) -> None:
        """Add to the inputs' `squared` and `partner`."""


class Constant(TapeNode):
    def __init__(self, value: arb) -> None:
        super().__init__()
        self.value = value
        self.spread()

    def spread(self) -> None:
        """Anew each time, since the last expansion may have narrowed the range to its own box."""
        self.range = self.value, self.value


class Sum(TapeNode):
    def __init__(self, form: Form, nodes: Mapping[int, TapeNode]) -> None:
        self.terms = [(arb(c), c > 0, nodes[j]) for j, c in form.items() if j != ONE]
        super().__init__(node for _, _, node in self.terms)
        self.constant = arb(form.get(ONE, ZERO))
        self.affine = all(node.affine for node in self.inputs)
        self.fixed_slope: Vector = {}
        self.varying = [(c, node) for c, _, node in self.terms if not node.affine]
        for c, _, node in self.terms:
            if node.affine:
                add_multiple(self.fixed_slope, c, node.slope)
        self.slope = self.fixed_slope

    def evaluate(self) -> None:
        value = self.constant
        for c, _, node in self.terms:
            value += c * node.value
        self.value = value

    def spread(self) -> None:
        low = high = self.constant
        for c, positive, node in self.terms:
            least, most = node.range
            low += c * (least if positive else most)
            high += c * (most if positive else least)
        self.range = low, high
        if self.varying:
            self.slope = self.fixed_slope.copy()
            for c, node in self.varying:
                add_multiple(self.slope, c, node.slope)

    def pass_adjoint(self) -> None:
        adjoint = self.adjoint
        for c, _, node in self.terms:
            node.adjoint += c * adjoint


class TapeOperand:
    """scale·node + shift."""

    def __init__(self, argument: Argument, nodes: Mapping[int, TapeNode]) -> None:
        self.node = nodes[argument.column]
        self.scale, self.shift = arb(argument.scale), arb(argument.shift)
        self.bare, self.positive = argument.scale == UNIT and not argument.shift, argument.scale > 0

    def value(self) -> arb:
        return self.node.value if self.bare else self.scale * self.node.value + self.shift

    def range(self) -> Range:
        if self.bare:
            return self.node.range
        low, high = self.node.range
        low, high = self.scale * low + self.shift, self.scale * high + self.shift
        return (low, high) if self.positive else (high, low)


class Product(TapeNode):
    def __init__(self, first: TapeOperand, second: TapeOperand) -> None:
        # Products that share their less linear factor add up as partners of it, and cancel before its slope counts.
        self.first, self.second = (second, first) if second.node.affine and not first.node.affine else (first, second)
        super().__init__([self.first.node, self.second.node])

    def evaluate(self) -> None:
        self.u, self.w = self.first.value(), self.second.value()
        self.value = self.u * self.w

    def spread(self) -> None:
        """Δ(u·w) is each factor's Δ times the other's mean at the two points."""
        left, right = self.first.range(), self.second.range()
        self.range = ranges.times(left, right)
        factor = (right[0].union(right[1]) + self.w) * _HALF * self.first.scale
        self.slope = {i: factor * entry for i, entry in self.first.node.slope.items()}
        add_multiple(self.slope, (left[0].union(left[1]) + self.u) * _HALF * self.second.scale, self.second.node.slope)

    def pass_adjoint(self) -> None:
        self.first.node.adjoint += self.adjoint * self.w * self.first.scale
        self.second.node.adjoint += self.adjoint * self.u * self.second.scale

    def pass_remainder(self) -> None:
        weight = self.adjoint * self.first.scale * self.second.scale
        add_multiple(self.second.node.partner, weight, self.first.node.slope)


class Square(TapeNode):
    def __init__(self, operand: TapeOperand) -> None:
        super().__init__([operand.node])
        self.operand = operand

    def evaluate(self) -> None:
        self.u = self.operand.value()
        self.value = self.u * self.u

    def spread(self) -> None:
        low, high = self.operand.range()
        left, right = low * low, high * high
        self.range = (left, right) if low >= NOUGHT else (right, left) if high <= NOUGHT else (NOUGHT, left.max(right))
        factor = (low.union(high) + self.u) * self.operand.scale
        self.slope = {i: factor * entry for i, entry in self.operand.node.slope.items()}

    def pass_adjoint(self) -> None:
        self.operand.node.adjoint += self.adjoint * (self.u + self.u) * self.operand.scale

    def pass_remainder(self) -> None:
        self.operand.node.squared += self.adjoint * self.operand.scale * self.operand.scale


class Application(TapeNode):
    """A function of one operand."""

    bend = EVERYTHING

    def __init__(self, function: ScalarFunction, operand: TapeOperand) -> None:
        super().__init__([operand.node])
        self.function, self.operand = function, operand

    def evaluate(self) -> None:
        self.u = self.operand.value()
        self.value, self.derivative = self.function.at(self.u)
        if not self.value.is_finite():
            raise Undefined("a term is undefined at the centre")

    def spread(self) -> None:
        self.range, slope, self.bend = self.function.over(*self.operand.range(), self.u, self.value, self.derivative)
        factor = slope * self.operand.scale
        self.slope = {i: factor * entry for i, entry in self.operand.node.slope.items()}

    def pass_adjoint(self) -> None:
        self.operand.node.adjoint += self.adjoint * self.derivative * self.operand.scale

    def pass_remainder(self) -> None:
        weight, (low, high) = self.adjoint * self.operand.scale * self.operand.scale, self.bend
        self.operand.node.squared += weight * (low if weight > NOUGHT else high if weight < NOUGHT else low.union(high))


class Tape:
    """The nodes that some columns rest on, inputs first. A `defined` column equals the form given for it.

    Ranges and slopes are found only as far as the remainders of the `curved` columns and the squares of the `squared`
    ones need them. A tape is built and used at one precision.
    """

    def __init__(
        self,
        model: Columns,
        leaves: Iterable[int],
        defined: Mapping[int, Form],
        straight: Iterable[int],
        curved: Iterable[int],
        squared: Iterable[int],
    ) -> None:
        self.model, self.defined = model, defined
        self.leaves = {j: TapeNode() for j in leaves}
        for j, leaf in self.leaves.items():
            leaf.leaves, leaf.slope = {j}, {j: _UNIT}
        self.nodes = {ONE: Constant(_UNIT), LEVEL: Constant(UNKNOWN), **self.leaves}
        self.operations: list[TapeNode] = []
        self.order: list[int] = []  # the columns that are operations
        self._logarithms: dict[Argument, TapeNode] = {}
        self._slope_entries = 0
        curved, squared = [*curved, *defined], list(squared)
        self._build([*straight, *curved, *squared])
        self.bent = self._below([self.nodes[j] for j in (*curved, *squared)])
        operands = [operand for node in self.bent if not isinstance(node, Sum) for operand in node.inputs]
        operands += [self.nodes[j] for j in squared]
        spread = set(self._below(operands))
        self.spread = [node for node in self.bent if node in spread or isinstance(node, Application)]
        self.curved_leaves: set[int] = set().union(*[node.leaves for node in set(operands)])
        self.cost = sum(node.cost for node in self.operations) + 10 * len(self.leaves)

    def _build(self, waiting: list[int]) -> None:
        started: set[int] = set()
        while waiting:
            j = waiting[-1]
            if j in self.nodes:
                waiting.pop()
                continue
            column = self.column(j)
            missing = [i for i in column.inputs if i not in self.nodes]
            if column.kind == "given" or (missing and j in started):
                raise Undefined(f"column {j} is no function of the leaves")
            started.add(j)
            waiting += missing
            if not missing:
                budget.spend(len(numbers := column.numbers), height(numbers))
                self.nodes[j] = self._operation(j, column)
                self.order.append(j)

    def column(self, j: int) -> Column:
        """The one reading of a column that the expansion, its exact values and its convex terms share."""
        return Column("sum", form=self.defined[j]) if j in self.defined else in_terms_of(self.model, j, self.leaves)

    def _operation(self, j: int, column: Column) -> TapeNode:
        if column.kind == "pi":
            return self._add(Constant(arb.pi()))
        if column.kind in ("sum", "max"):
            return self._add(Sum(column.form, self.nodes))
        if column.atom is LOG:
            return self._logarithm(column.arguments[0])
        operands = [TapeOperand(argument, self.nodes) for argument in column.arguments]
        if column.kind == "product":
            entropy = written_out(self.model, j, self.leaves)
            return self._with_entropy(entropy) if entropy else self._add(Product(*operands))
        if column.atom.name == SQUARE.name:
            return self._add(Square(*operands))
        return self._add(Application(function_of(column.atom), *operands))

    def _add(self, node: TapeNode) -> TapeNode:
        self.operations.append(node)
        self._slope_entries += len(node.leaves)
        limits.enforce("entries", self._slope_entries, "the slopes of an expansion")
        return node

    def _logarithm(self, argument: Argument) -> TapeNode:
        """One node for all its uses, so that their remainders cancel."""
        if argument not in self._logarithms:
            self._logarithms[argument] = self._add(Application(function_of(LOG), TapeOperand(argument, self.nodes)))
        return self._logarithms[argument]

    def _with_entropy(self, product: WrittenOut) -> TapeNode:
        factor = TapeOperand(product.factor, self.nodes)
        others = [(weight, self._logarithm(base)) for weight, base in product.logarithms]
        others += [(c, self.nodes[i]) for i, c in product.rest.items()]
        terms = [(product.weight, self._add(Application(ENTROPY, TapeOperand(product.u, self.nodes))))]
        terms += [(c, self._add(Product(factor, TapeOperand(Argument(0), {0: node})))) for c, node in others]
        weights, nodes = zip(*terms, strict=True)
        return self._add(Sum(dict(enumerate(weights, 1)), dict(enumerate(nodes, 1))))

    def _below(self, targets: Iterable[TapeNode]) -> list[TapeNode]:
        found = set(targets)
        for node in reversed(self.operations):
            if node in found:
                found.update(node.inputs)
        return [node for node in self.operations if node in found]
