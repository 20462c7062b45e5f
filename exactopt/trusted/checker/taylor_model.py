"""The rule that closes a cell by the Taylor model of a combination. docs/spec/taylor-models.md has the argument."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from ..algebra.atoms import Atom
from ..algebra.columns import Column, image, span
from ..algebra.dense_models import DenseArithmetic
from ..algebra.forms import ONE, Form, mix
from ..algebra.interpolation import interpolant
from ..algebra.intervals import Interval, meet, total
from ..algebra.taylor_models import Edge, TaylorArithmetic, TaylorModel
from ..model import budget
from ..model.numbers import NEG_INF, UNIT, ZERO, Extended
from . import syntax
from .cell import Cell
from .state import State
from .syntax import Fields, Json, require

HIGHEST_ORDER = 24
_GUARD_BITS = 20  # of the atoms' values, beyond the fixed point


class Interpolation(NamedTuple):
    degree: int
    low: fmpq  # of a range that holds the atom's argument
    high: fmpq


class ColumnModels:
    """At each counterexample in the cell, a column is within its range, and within its model if it has one."""

    def __init__(
        self,
        cell: Cell,
        forms: Sequence[Form],
        order: int,
        bits: int,
        atoms: Mapping[int, Interpolation],
        definitions: Mapping[int, Form | None],
    ) -> None:
        """Of an atom that is not in `atoms`, only the range is known.

        A column equals its entry in `definitions`. If that is None, it is taken as a variable within its bounds.
        """
        self.cell, self.atoms, self.precision = cell, atoms, bits + _GUARD_BITS
        self.ranges: dict[int, Interval] = {}
        self.models: dict[int, TaylorModel | None] = {}
        lifted = cell.model
        budget.spend(len(lifted.columns) // 10)
        constants = {j for j, constant in enumerate(lifted.constant) if constant}
        known = set(constants)
        self.columns: dict[int, Column] = {}  # each after its inputs
        for j, form in definitions.items():
            self._take(form or (), known)
            require(j not in known, f"column {j} cannot be defined")
            self.columns[j] = Column("given") if form is None else Column("sum", form=form or {ONE: ZERO})
            known.add(j)
        self._take([j for form in forms for j in form], known)
        given = [j for j, column in self.columns.items() if column.kind == "given"]
        free = sorted(j for j in given if cell.bounds[j][0] != cell.bounds[j][1])
        self.variables = {j: position for position, j in enumerate(free)}
        self.arithmetic = (DenseArithmetic if len(free) == 1 else TaylorArithmetic)(len(free), order, bits)
        inputs = {ONE, *(j for form in forms for j in form), *(j for c in self.columns.values() for j in c.inputs)}
        for j in inputs & constants:
            self.ranges[j], self.models[j] = cell.bounds[j], self._between(cell.bounds[j])

    def _take(self, targets: Iterable[int], known: set[int]) -> None:
        fresh = self.cell.model.support(targets, known)
        self.columns.update((j, self.cell.model.columns[j]) for j in fresh)
        known.update(fresh)

    def ceiling(self, form: Form, squares: Sequence[Form], pieces: Json) -> Extended:
        """Bounds the form from above. All the forms are among those that the columns were chosen for."""
        for j, column in self.columns.items():
            if not self._enclose(j, column):
                return NEG_INF
        plain = total((c, self.ranges[j]) for j, c in form.items())[1]
        if (model := self.model_of(form)) is None:
            return plain
        for root in filter(None, map(self.model_of, squares)):
            model = self.arithmetic.sum([(UNIT, model), (UNIT, self.arithmetic.product(root, root))])
        cube = dict.fromkeys(self.variables, (-UNIT, UNIT))
        by_pieces = max(self.arithmetic.ceiling(model, piece) for piece in self._pieces(pieces, cube))
        return min(plain, self.arithmetic.range(model)[1], by_pieces)

    def _pieces(self, item: Json, ranges: dict[int, Edge]) -> Iterator[list[Edge]]:
        """They cover the box with these ranges."""
        budget.spend(10 + len(ranges))
        if len(item) == 1:
            raised = set(item[0])
            yield [(high, low) if j in raised else (low, high) for j, (low, high) in ranges.items()]
            return
        j, *halves = item
        low, high = ranges.get(j, (-UNIT, UNIT))
        for half, ends in zip(halves, [(low, (low + high) / 2), ((low + high) / 2, high)], strict=True):
            yield from self._pieces(half, ranges | {j: ends} if j in ranges else ranges)

    def _enclose(self, j: int, column: Column) -> bool:
        """False if the column has no value, so that the cell has no counterexample."""
        low, high = meet(self.cell.bounds[j], image(column, self.ranges, self.precision))
        if column.kind == "given":
            model = self._between((low, high), self.variables.get(j))
        elif column.form:
            model = self.model_of(column.form)
        elif column.factors:
            left, right = (self.model_of(factor.form) for factor in column.factors)
            model = left and right and self.arithmetic.product(left, right)
        else:
            model = self._atom(j) if j in self.atoms and low <= high else None
        if model:
            low, high = meet((low, high), self.arithmetic.range(model))
        if low > high:
            return False
        self.ranges[j], self.models[j] = (low, high), model or self._between((low, high))
        return True

    def _between(self, interval: Interval, variable: int | None = None) -> TaylorModel | None:
        low, high = interval
        if isinstance(low, fmpq) and isinstance(high, fmpq):
            return self.arithmetic.between(low, high, variable)
        return None

    def model_of(self, form: Form) -> TaylorModel | None:
        terms = [(c, model) for j, c in form.items() if (model := self.models[j])]
        if len(terms) < len(form):
            return None
        return terms[0][1] if len(terms) == 1 and terms[0][0] == UNIT else self.arithmetic.sum(terms)

    def _atom(self, j: int) -> TaylorModel | None:
        column, (degree, low, high) = self.columns[j], self.atoms[j]
        [argument] = column.arguments
        least, most = column.atom.clip(span(argument, self.ranges))
        require(low < high and low <= least and most <= high, f"the argument of column {j} may leave the stated range")
        scaled = self.model_of(mix((2 / (high - low), argument.form), ((low + high) / (low - high), {ONE: UNIT})))
        polynomial = self._interpolant(column.atom, Interpolation(degree, low, high))
        return self.arithmetic.polynomial(*polynomial, scaled) if polynomial and scaled else None

    def _interpolant(self, atom: Atom, stated: Interpolation) -> tuple[list[fmpq], fmpq] | None:
        return interpolant(atom, stated.low, stated.high, stated.degree, self.precision)


def _degree(item: Json) -> int:
    degree = syntax.index(item, HIGHEST_ORDER + 1)
    require(degree > 0, "an order or a degree is at least 1")
    return degree


def _require_pieces(item: Json, columns: int) -> None:
    """An item is [corner], or [variable, lower half, upper half]."""
    if len(syntax.sequence(item)) == 1:
        syntax.indices(item[0], columns)
        return
    variable, *halves = syntax.sequence(item, 3)
    syntax.index(variable, columns)
    for half in halves:
        _require_pieces(half, columns)


def _definitions(cell: Cell, item: Json) -> dict[int, Form | None]:
    found: dict[int, Form | None] = {}
    for column, fact in syntax.records(item, 2):
        j, zero = syntax.index(column, len(cell.bounds)), None if fact is None else cell.slack([fact, 0]).form
        require(j not in found and (zero is None or j in zero), f"column {j} cannot be defined")
        found[j] = zero and mix((-1 / zero[j], zero), (UNIT, {j: UNIT}))
    return found


def taylor_model(state: State, cell: Cell, fields: Fields) -> None:
    multipliers, order, bits, stated, defined, roots, pieces = syntax.sequence(fields, 7)
    atoms = {
        syntax.index(j, len(cell.bounds)): Interpolation(_degree(degree), syntax.number(low), syntax.number(high))
        for j, degree, low, high in syntax.records(stated, 4)
    }
    squares = [cell.form(root) for root in syntax.sequence(roots)]
    if state.verify and not cell.empty:
        _require_pieces(pieces, len(cell.bounds))
        slack, definitions = state.combine(cell, multipliers), _definitions(cell, defined)
        forms = [slack.form, *squares]
        models = ColumnModels(cell, forms, _degree(order), syntax.precision_bits(bits), atoms, definitions)
        peak = models.ceiling(slack.form, squares, pieces)
        require(peak <= 0 if slack.strict else peak < 0, "the Taylor model shows no contradiction")
    state.close()
