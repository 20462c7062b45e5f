"""The values and slopes of a chart's columns at a centre: exact while they are rational and short, else rounded."""

from collections.abc import Iterable
from heapq import heapify, heappop, heappush

from flint import fmpq

from exactopt.proof.encoding import shortened
from exactopt.search.basins.chart import Chart
from exactopt.trusted.algebra.columns import Column, image
from exactopt.trusted.algebra.forms import ONE, Form, dot
from exactopt.trusted.algebra.intervals import Interval, scaled
from exactopt.trusted.algebra.values import Undefined
from exactopt.trusted.model.numbers import UNIT, ZERO

GUARD_BITS = 16  # beyond those of the centre
_LONGEST_EXACT = 2_000  # bits of a number that is kept whole
_LONGEST_BESIDE_ROUNDED = 4  # times the centre's bits, if the centre itself is rounded


class CentreValues:
    """Raises ArithmeticError where a term, or a slope that is asked for, is undefined."""

    def __init__(self, chart: Chart, centre: Form, bits: int) -> None:
        self.chart, self.centre, self.bits = chart, centre, bits
        self._longest = _LONGEST_BESIDE_ROUNDED * bits if _is_rounded(centre, bits) else _LONGEST_EXACT
        self._rounded: set[int] = set()  # the columns at which that has happened so far
        self.values: Form = {ONE: UNIT, **centre}
        operations = chart.operations([chart.formulation.objective, *(row.slack for row in chart.restrictions)])
        for j in operations:
            self.values[j] = self._kept(j, self._value(chart.column(j)))
        self._places = {j: place for place, j in enumerate(operations)}
        self._partials: dict[int, Form] = {}

    def is_exact_for(self, forms: Iterable[Form]) -> bool:
        """Whether their values, and the gradients that have been taken of them, are."""
        return not self._rounded or self._rounded.isdisjoint(self.chart.operations(forms))

    def value(self, form: Form) -> fmpq:
        return dot(form, self.values)

    def operands(self, column: Column) -> list[fmpq]:
        return [self.values[j] * scale + shift for j, scale, shift in column.arguments]

    def partials(self, j: int) -> Form:
        """An operation's derivatives by those of its inputs that move."""
        if j not in self._partials:
            is_constant = self.chart.model.constant
            slopes = {} if is_constant[j] else self._slopes(self.chart.column(j))
            self._partials[j] = {i: self._kept(j, slope) for i, slope in slopes.items() if not is_constant[i]}
        return self._partials[j]

    def adjoints(self, form: Form) -> Form:
        """The form's derivatives by the operations that it rests on, and by the leaves."""
        places, found = self._places, dict(form)
        waiting = [(-places[j], j) for j in form if j in places]
        heapify(waiting)
        while waiting:
            _, j = heappop(waiting)
            adjoint = found[j] = self._kept(j, _only(found[j]))
            for i, slope in self.partials(j).items():
                if i not in found and i in places:
                    heappush(waiting, (-places[i], i))
                found[i] = found.get(i, ZERO) + adjoint * slope
        return found

    def gradient(self, form: Form) -> Form:
        return {j: slope for j, slope in self.adjoints(form).items() if j in self.centre}

    def _value(self, column: Column) -> Interval:
        if column.form:
            return _only(self.value(column.form))
        if column.kind == "given":
            raise Undefined("a variable is neither a leaf nor defined")
        operands = self.operands(column)
        if column.kind == "product":
            return _only(operands[0] * operands[1])
        if column.kind == "pi":
            return image(column, {}, self.bits + GUARD_BITS)
        if not column.atom.defined_on(_only(operands[0])):
            raise Undefined("a term is undefined at the centre")
        return column.atom.at(operands[0], self.bits + GUARD_BITS)

    def _slopes(self, column: Column) -> dict[int, Interval]:
        if column.form:
            return {j: _only(c) for j, c in column.form.items()}
        operands = self.operands(column)
        if column.kind == "product":
            pairs = zip(column.arguments, operands[::-1], strict=True)
            return {j: _only(scale * other) for (j, scale, _), other in pairs}
        [(j, scale, _)], [u] = column.arguments, operands
        return {j: scaled(scale, column.atom.slope(_only(u), self.bits + GUARD_BITS))}

    def _kept(self, j: int, enclosure: Interval) -> fmpq:
        """A number for that column."""
        low, high = enclosure
        if not (isinstance(low, fmpq) and isinstance(high, fmpq)):
            raise Undefined("a term has no finite value or slope at the centre")
        if low == high and low.height_bits() <= self._longest:
            return low
        self._rounded.add(j)
        return shortened(low, self.bits + GUARD_BITS)


def _only(number: fmpq) -> Interval:
    return number, number


def _is_rounded(centre: Form, bits: int) -> bool:
    """Newton's method leaves a large power of 2 as a denominator, unless a coordinate is a simple ratio."""
    denominators = [int(c.q) for c in centre.values()]
    return any(q.bit_count() == 1 and q.bit_length() > bits // 2 for q in denominators)
