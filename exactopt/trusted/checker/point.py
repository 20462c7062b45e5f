"""That a point is exactly feasible."""

from collections.abc import Callable, Mapping, Sequence

from flint import fmpq, fmpq_mat

from ..algebra.forms import FIRST_VARIABLE, ONE, Form, dot, mix, whole, whole_height
from ..algebra.intervals import Interval
from ..algebra.lifting import CUTOFF, Lifted
from ..algebra.values import Real, Reals
from ..model import budget
from ..model.flat import FlatRow
from ..model.numbers import UNIT, height
from .syntax import finite, require

_LONG_ROW = 20  # terms, from which a matrix is quicker than a loop


def solved_for(model: Lifted, j: int, row: int, side: int) -> Form:
    """Variable j in terms of the other columns, where a row is at its lower (1) or upper (-1) limit."""
    form, lower, upper, _ = model.stated(row)
    require(j in form, "a variable is no term of the row that defines it")
    limit = finite(lower if side > 0 else upper, "that side of the defining row")
    return mix((-1 / form[j], form), (limit / form[j], {ONE: UNIT}), (UNIT, {j: UNIT}))


def model_columns(model: Lifted) -> list[int]:
    """The columns that the problem itself gives rise to."""
    return sorted(model.origins)


def values_at(
    reals: Reals, model: Lifted, given: Mapping[int, Real], defined: Sequence[tuple[int, Form]]
) -> dict[int, Real]:
    """The value of each column. Raises Undefined outside the domain of any term."""
    values: dict[int, Real] = {**given, ONE: UNIT}
    for j, form in defined:
        require(j not in values, "a variable is given twice")
        values[j] = reals.value(form, values)
    return reals.complete(values, model.support([*model.variables, *model_columns(model)], values))


def as_written(fact: int, form: Form) -> Form:
    return form


class _WholePoint:
    """A rational point over one denominator, at which flint evaluates a long row in whole numbers."""

    def __init__(self, point: Form) -> None:
        self.factor, self.scaled = whole(point)
        self.is_whole = all(c.q == 1 for c in self.scaled.values())
        self.bits = height(self.scaled.values())

    def value(self, form: Form) -> fmpq:
        budget.spend(1, self.factor.height_bits())
        columns = [j for j in form if j in self.scaled] if self.is_whole and len(form) >= _LONG_ROW else []
        coefficients = [form[j] for j in columns]
        if not columns or whole_height(coefficients) > budget.SHORT:
            return dot(form, self.scaled) / self.factor
        budget.spend(len(form))
        budget.spend_on_sum(self.bits, 0, len(columns))
        values = fmpq_mat(len(columns), 1, [self.scaled[j] for j in columns])
        return (fmpq_mat([coefficients]) * values)[0, 0] / self.factor


def _describe_row(row: FlatRow) -> str:
    if row.origin is None:
        return "the denial of the statement, or an alternative that it chooses"
    return f"row {row.origin + 1}" if row.name is None else f"row {row.name!r}"


def first_violation(
    reals: Reals, model: Lifted, values: Mapping[int, Real], reduced: Callable[[int, Form], Form] = as_written
) -> str | None:
    """`reduced` may put for a row's form another that has the same value."""

    def within(value: Real, limits: Interval, strict: bool = False) -> bool:
        (low, high), (least, most) = reals.enclosure(value), limits
        budget.spend(3, low.height_bits() + high.height_bits() + least.height_bits() + most.height_bits())
        return least < low and high < most if strict else least <= low and high <= most

    for j in model.variables:
        if not within(values[j], model.bounds[j]):
            return f"the bounds of {model.problem.variables[j - FIRST_VARIABLE].name!r}"
        if model.grain[j] is not None and not (isinstance(entry := values[j], fmpq) and entry.q == 1):
            return f"the integrality of {model.problem.variables[j - FIRST_VARIABLE].name!r}"
    rational = {j: value for j, value in values.items() if isinstance(value, fmpq)}
    point = _WholePoint(rational)
    for i, row in enumerate(model.problem.rows, CUTOFF + 1):
        form, lower, upper, strict = model.fact_at(i, values)
        form = reduced(i, form)
        value = point.value(form) if form.keys() <= rational.keys() else reals.total(form, values)
        if not within(value, (lower, upper), strict):
            return _describe_row(row)
    return None
