"""That a tiny box holds a root of some equations, by Krawczyk's test, and the values of the columns at that root."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from flint import arb, arb_mat, fmpq

from ..algebra.columns import Column
from ..algebra.forms import FIRST_VARIABLE, ONE, Form, mix
from ..algebra.intervals import Interval, working_precision
from ..algebra.lifting import Lifted
from ..algebra.values import Real, Reals
from ..model import budget, limits
from ..model.numbers import UNIT
from . import syntax
from .point import values_at
from .syntax import Json, finite, require

if TYPE_CHECKING:
    from .closed_forms import ClosedForm

Gradient = dict[int, arb]  # by position in the box


class Enclosure(NamedTuple):
    precision: int
    box: dict[int, tuple[fmpq, fmpq]]  # of the unknown variables
    equations: list[Form]  # each is zero at the root
    inverse: list[Form]  # about that of the Jacobian: for each unknown, a weight for each equation
    combinations: dict[int, Form]  # for a row, or for the objective as fact 0: a weight for each equation
    closed_forms: dict[int, "ClosedForm"] = {}  # of further variables

    def reduced(self, fact: int, form: Form) -> Form:
        """The form less its combination of the equations, which has the same value at the root."""
        weights = self.combinations.get(fact, {})
        budget.spend(sum(len(self.equations[k]) for k in weights))
        return mix((UNIT, form), *((-weight, self.equations[k]) for k, weight in weights.items()))


def read_enclosure(model: Lifted, item: Json, stated: Mapping[int, Json], version: int) -> Enclosure:
    """`stated` is the claim's x, by column."""
    syntax.members(item, "variables", "equations", "inverse", "combinations", "precision")
    box = {}
    for position in syntax.indices(item["variables"], len(model.variables)):
        low, high = map(syntax.ratio, syntax.sequence(stated[position + FIRST_VARIABLE], 2))
        box[position + FIRST_VARIABLE] = low, high
    equations = [syntax.form(form, len(model.columns)) for form in syntax.sequence(item["equations"])]
    inverse = [syntax.form(weights, len(equations)) for weights in syntax.sequence(item["inverse"])]
    combinations = {
        syntax.index(fact, len(model.problem.rows) + 1): syntax.form(weights, len(equations))
        for fact, weights in syntax.records(item["combinations"], 2)
    }
    closed_forms = {}
    for position, entry in syntax.records(item.get("closed_forms", []) if version >= 3 else [], 2):
        from .closed_forms import read_closed_form

        j = syntax.index(position, len(model.variables)) + FIRST_VARIABLE
        require(j not in box and j not in closed_forms, "a variable is given twice")
        closed_forms[j] = read_closed_form(entry)
    return Enclosure(syntax.precision_bits(item["precision"]), box, equations, inverse, combinations, closed_forms)


def values_at_root(
    model: Lifted, given: Mapping[int, fmpq], defined: Sequence[tuple[int, Form]], enclosure: Enclosure
) -> tuple[Reals, dict[int, Real]]:
    """The value of each column at a root in the box. An equation in one column gives that column's value outright."""
    reals, known = _table(model, enclosure)
    known = {**given, **known, **{j: reals.unknown(ends) for j, ends in enclosure.box.items()}, ONE: UNIT}
    if enclosure.box or enclosure.equations or not enclosure.closed_forms:
        _require_root(reals, model, known, enclosure)
    for equation in enclosure.equations:
        if len(columns := equation.keys() - {ONE}) == 1:
            [j] = columns
            known[j] = -equation.get(ONE, 0 * UNIT) / equation[j]
    return reals, values_at(reals, model, known, defined)


def _table(model: Lifted, enclosure: Enclosure) -> tuple[Reals, dict[int, Real]]:
    """A table of its own, and in it the values of the closed forms."""
    if not enclosure.closed_forms:
        return Reals(model, enclosure.precision), {}
    from .closed_forms import RealsWithIdentities

    reals = RealsWithIdentities(model, enclosure.precision)
    return reals, {j: reals.of(closed) for j, closed in enclosure.closed_forms.items()}


def _require_root(reals: Reals, model: Lifted, known: Mapping[int, Real], enclosure: Enclosure) -> None:
    """With C the inverse, x - C·F(x) maps the box into its interior."""
    precision, box, equations, inverse, *_ = enclosure
    size = len(box)
    require(0 < size == len(equations) == len(inverse), "an enclosure needs as many equations as unknowns")
    limits.enforce("entries", size * size, "the enclosure")
    order = model.support([j for equation in equations for j in equation], known)
    budget.spend(size * (size * size // 8 + sum(len(model.columns[j].inputs) for j in order)), precision)
    on_box = reals.complete(dict(known), order)
    at_centre = reals.complete({**known, **{j: (low + high) / 2 for j, (low, high) in box.items()}}, order)
    radii = [(high - low) / 2 for low, high in box.values()]
    with working_precision(precision):
        gradients: dict[int, Gradient] = {j: {k: arb(1)} for k, j in enumerate(box)}
        for j in order:
            if not isinstance(on_box[j], fmpq):
                gradients[j] = _combined(_partials(reals, model.columns[j], on_box, gradients), gradients)
        jacobian = _matrix([_combined([(j, arb(c)) for j, c in form.items()], gradients) for form in equations])
        weights = _matrix([{k: arb(c) for k, c in row.items()} for row in inverse])
        residuals = arb_mat([[_ball(reals.enclosure(reals.total(form, at_centre)))] for form in equations])
        offsets = arb_mat([[_ball((-radius, radius))] for radius in radii])
        identity = _matrix([{k: arb(1)} for k in range(size)])
        moved = (identity - weights * jacobian) * offsets - weights * residuals
        require(all(abs(moved[k, 0]) < radii[k] for k in range(size)), "the box is not proven to hold a root")


def _partials(
    reals: Reals, column: Column, on_box: Mapping[int, Real], gradients: Mapping[int, Gradient]
) -> list[tuple[int, arb]]:
    """Between two points of the box, the column changes by Σ (a number in the ball)·(the input's change)."""
    if column.form:
        return [(j, arb(c)) for j, c in column.form.items()]
    spans = [reals.enclosure(reals.total(argument.form, on_box)) for argument in column.arguments]
    if column.kind == "product":
        return [(j, scale * _ball(other)) for (j, scale, _), other in zip(column.arguments, spans[::-1], strict=True)]
    return [
        (j, scale * _ball(column.atom.slope(spans[0], reals.precision)))
        for j, scale, _ in column.arguments
        if gradients.get(j)
    ]


def _combined(terms: list[tuple[int, arb]], gradients: Mapping[int, Gradient]) -> Gradient:
    total: Gradient = {}
    for j, factor in terms:
        for k, slope in gradients.get(j, {}).items():
            total[k] = total.get(k, 0) + factor * slope
    return total


def _matrix(rows: list[Gradient]) -> arb_mat:
    matrix = arb_mat(len(rows), len(rows))
    for i, row in enumerate(rows):
        for k, entry in row.items():
            matrix[i, k] = entry
    return matrix


def _ball(interval: Interval) -> arb:
    low, high = (arb(finite(end, "a value or slope on the box")) for end in interval)
    return low.union(high)
