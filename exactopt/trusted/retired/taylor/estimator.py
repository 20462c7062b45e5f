"""The estimator `taylor`: a form is nonnegative because a quadratic below it is."""

from flint import arb

from ...algebra import intervals
from ...algebra.atoms import CONVEX
from ...algebra.columns import Columns
from ...algebra.forms import FIRST_VARIABLE, LEVEL, ONE, Form, mix
from ...algebra.intervals import LINE, Interval
from ...algebra.quadratic import without_sums
from ...algebra.values import Real, Reals
from ...checker import syntax
from ...checker.cell import Cell
from ...checker.syntax import Fields, Json, require
from ...model.numbers import INF, NEG_INF, UNIT, ZERO
from . import ranges
from .convexity import Convexity
from .expansion import PRECISION, Expander, Expansion, LagrangianRow, Setting
from .gradient import ExactPoint
from .paraboloid import Shift, Wall, least_value
from .ranges import NOUGHT

_CURVATURE_PRECISION = 64


def taylor(cell: Cell, fields: Fields) -> Form:
    form, centre, box, defined, rows, convex, shifts, radii = syntax.sequence(fields, 8)
    count = len(cell.bounds)
    point = syntax.point(centre, count)
    require(not any(cell.model.constant[j] for j in point), "a leaf is a constant")
    setting = Setting(
        cell.form(form),
        point,
        _box(cell, box),
        _definitions(cell, defined, point),
        [_row(cell, *row) for row in syntax.records(rows, 3)],
        set(syntax.indices(convex, count)),
    )
    walls: list[Wall] = []
    if near := cell.form(radii):
        require(is_convex_throughout(cell.model, setting), "the function is not convex on the box")
        setting, walls = neighbourhood(setting, near)
    with intervals.working_precision(PRECISION):
        expansion = cell.helper(Expander).expand(setting, cell.bounds[LEVEL])
        require(has_convex_terms(cell.model, setting, expansion), "those terms are not convex on the box")
        stated = dict(_shift(point, *entry) for entry in syntax.records(shifts, 4))
        if not least_value(expansion, stated, walls) >= NOUGHT:
            expansion = refined(expansion, setting, cell.reals, cell.constants)
            require(
                least_value(expansion, stated, walls) >= NOUGHT,
                "the expansion does not show the form to be nonnegative",
            )
    return setting.form


def _box(cell: Cell, box: Json) -> dict[int, Interval]:
    bounds = {}
    for column, lower, upper in syntax.records(box, 3):
        j = syntax.index(column, len(cell.bounds))
        low = NEG_INF if lower is None else syntax.number(lower)
        high = INF if upper is None else syntax.number(upper)
        require(low <= cell.bounds[j][0] and cell.bounds[j][1] <= high, f"column {j} leaves the box")
        bounds[j] = low, high
    return bounds


def _definitions(cell: Cell, defined: Json, centre: Form) -> dict[int, Form]:
    definitions = {}
    for column, fact in syntax.records(defined, 2):
        j, zero = syntax.index(column, cell.model.variables.stop), cell.slack([fact, 0]).form
        require(j >= FIRST_VARIABLE and j not in centre and j in zero, f"that equality cannot define column {j}")
        definitions[j] = solved_for(zero, j)
    return definitions


def solved_for(zero: Form, j: int) -> Form:
    return mix((-1 / zero[j], zero), (UNIT, {j: UNIT}))


def _row(cell: Cell, reference: Json, multiplier: Json, weight: Json) -> LagrangianRow:
    slack = cell.slack(reference)
    row = LagrangianRow(slack.form, slack.equality, syntax.number(multiplier), syntax.number(weight))
    require(row.equality or row.multiplier >= 0, "an inequality's multiplier is negative")
    return row


def _shift(centre: Form, leaf: Json, diagonal: Json, scale: Json, step: Json) -> tuple[int, Shift]:
    require(type(leaf) is int and leaf in centre, "only a leaf can be of second order")
    require(syntax.number(scale) > 0, "a scale must be positive")
    return leaf, Shift(*[arb(syntax.number(item)) for item in (diagonal, scale, step)])


def has_convex_terms(model: Columns, setting: Setting, expansion: Expansion) -> bool:
    """Whether the terms that the setting calls convex are so, on a box around the centre and the point."""
    if not setting.convex:
        return True
    centre = {j: (c, c) for j, c in setting.centre.items()}
    at_centre = centre | {j: ranges.to_interval(*[expansion.tape.nodes[j].value] * 2) for j in setting.defined}
    box = {j: intervals.hull(setting.bounds.get(j, LINE), value) for j, value in at_centre.items()}
    terms = {j: c for j, c in setting.lagrangian.items() if j in setting.convex}
    return bool(Convexity(model, box, _CURVATURE_PRECISION).of(terms) & CONVEX)


def is_convex_throughout(model: Columns, setting: Setting) -> bool:
    """Whether all that is expanded is one convex function of the leaves, at points that are not feasible too."""
    affine = {ONE, *setting.centre}
    for row in setting.rows:
        if row.weight > 0 and not (row.equality and without_sums(model, row.slack, affine).keys() <= affine):
            return False
    box = {j: intervals.hull(setting.bounds.get(j, LINE), (c, c)) for j, c in setting.centre.items()}
    terms = {j: c for j, c in setting.lagrangian.items() if j != LEVEL}
    return not setting.defined and bool(Convexity(model, box, _CURVATURE_PRECISION).of(terms) & CONVEX)


def neighbourhood(setting: Setting, radii: Form) -> tuple[Setting, list[Wall]]:
    """The part of the box near the centre, and the faces through which a segment to the rest must leave it."""
    bounds, walls = {}, []
    for j, c in setting.centre.items():
        low, high = bounds[j] = intervals.hull(setting.bounds.get(j, LINE), (c, c))
        if j in radii:
            near = c - abs(radii[j]), c + abs(radii[j])
            bounds[j] = intervals.meet(bounds[j], near)
            walls += [(j, side) for side, cut in ((1, low < near[0]), (-1, high > near[1])) if cut]
    return setting._replace(bounds=bounds), walls


def refined(expansion: Expansion, setting: Setting, reals: Reals, constants: dict[int, Real]) -> Expansion:
    """With the exact value and gradient, in which a zero is a zero."""
    squares = [(weight.fmpq(), slack) for weight, slack in expansion.squares]
    value, gradient = ExactPoint(reals, expansion.tape, constants | setting.centre).jet(setting.lagrangian, squares)
    return expansion._replace(
        value=ranges.spanning(reals.enclosure(value)),
        gradient={j: ranges.spanning(reals.enclosure(gradient.get(j, ZERO))) for j in setting.centre},
    )
