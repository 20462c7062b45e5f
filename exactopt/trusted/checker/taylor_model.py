"""The rule that closes a cell by the Taylor model of a combination. docs/spec/taylor-models.md has the argument."""

from collections.abc import Mapping

from flint import fmpq

from ..algebra.columns import image, span
from ..algebra.forms import ONE, Form, mix
from ..algebra.interpolation import interpolant
from ..algebra.intervals import Interval, meet, total
from ..algebra.taylor_models import TaylorArithmetic, TaylorModel
from ..model import budget
from ..model.numbers import NEG_INF, UNIT, Extended
from . import syntax
from .cell import Cell
from .state import State
from .syntax import Fields, require

HIGHEST_ORDER = 24
_GUARD_BITS = 20  # of the atoms' values, beyond the fixed point


class ColumnModels:
    """At each counterexample in the cell, a column is within its range, and within its model if it has one."""

    def __init__(self, cell: Cell, form: Form, order: int, bits: int, domains: Mapping[int, tuple[fmpq, fmpq]]) -> None:
        """An atom is interpolated on its entry in `domains`. Without one, only its range is known."""
        self.cell, self.form, self.domains, self.precision = cell, form, domains, bits + _GUARD_BITS
        self.ranges: dict[int, Interval] = {}
        self.models: dict[int, TaylorModel | None] = {}
        lifted = cell.model
        budget.spend(len(lifted.columns) // 10)
        constants = {j for j, constant in enumerate(lifted.constant) if constant}
        self.columns = lifted.support(form, constants)
        free = [j for j in self.columns if j in lifted.variables and cell.bounds[j][0] != cell.bounds[j][1]]
        self.variables = {j: position for position, j in enumerate(free)}
        self.arithmetic = TaylorArithmetic(len(free), order, bits)
        inputs = {ONE, *form, *(i for j in self.columns for i in lifted.columns[j].inputs)}
        for j in inputs & constants:
            self.ranges[j], self.models[j] = cell.bounds[j], self._between(cell.bounds[j])

    def ceiling(self, raised: set[int]) -> Extended:
        """Bounds the form from above, from the corner at which the `raised` variables are at their upper bounds."""
        for j in self.columns:
            if not self._enclose(j):
                return NEG_INF
        plain = total((c, self.ranges[j]) for j, c in self.form.items())[1]
        if (model := self.model_of(self.form)) is None:
            return plain
        return min(plain, self.arithmetic.ceiling(model, [1 if j in raised else -1 for j in self.variables]))

    def _enclose(self, j: int) -> bool:
        """False if the column has no value, so that the cell has no counterexample."""
        column = self.cell.model.columns[j]
        low, high = meet(self.cell.bounds[j], image(column, self.ranges, self.precision))
        if column.kind == "given":
            model = self._between((low, high), self.variables.get(j))
        elif column.form:
            model = self.model_of(column.form)
        elif column.factors:
            left, right = (self.model_of(factor.form) for factor in column.factors)
            model = left and right and self.arithmetic.product(left, right)
        else:
            model = self._atom(j) if j in self.domains and low <= high else None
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
        column, (low, high) = self.cell.model.columns[j], self.domains[j]
        [argument] = column.arguments
        least, most = column.atom.clip(span(argument, self.ranges))
        require(low < high and low <= least and most <= high, f"the argument of column {j} may leave the stated range")
        scaled = self.model_of(mix((2 / (high - low), argument.form), ((low + high) / (low - high), {ONE: UNIT})))
        polynomial = interpolant(column.atom, low, high, self.arithmetic.order, self.precision)
        return self.arithmetic.polynomial(*polynomial, scaled) if polynomial and scaled else None


def taylor_model(state: State, cell: Cell, fields: Fields) -> None:
    multipliers, degree, bits, stated, corner = syntax.sequence(fields, 5)
    order, count = syntax.index(degree, HIGHEST_ORDER + 1), len(cell.bounds)
    require(order > 0, "the order is at least 1")
    records = syntax.records(stated, 3)
    domains = {syntax.index(j, count): (syntax.number(low), syntax.number(high)) for j, low, high in records}
    raised = set(syntax.indices(corner, count))
    if state.verify and not cell.empty:
        slack = state.combine(cell, multipliers)
        peak = ColumnModels(cell, slack.form, order, syntax.precision_bits(bits), domains).ceiling(raised)
        require(peak <= 0 if slack.strict else peak < 0, "the Taylor model shows no contradiction")
    state.close()
