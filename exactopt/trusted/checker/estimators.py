"""Linear forms that are nonnegative in a cell because of what a nonlinear column is."""

from collections.abc import Callable
from itertools import pairwise

from flint import fmpq

from ..algebra import intervals
from ..algebra.atoms import SQUARE, Atom, bend
from ..algebra.columns import span
from ..algebra.forms import ONE, Argument, Form, mix
from ..model import budget
from ..model.errors import CertificateError
from ..model.numbers import NEG_INF, UNIT, ZERO, Extended, height
from . import syntax
from .cell import Cell, Slack
from .syntax import FORMAT, Fields, Json, Versioned, finite, require

Estimator = Callable[[Cell, Fields], Form | Slack]
_MOST_LEAVES = 8  # of a multilinear form, whose corners are all visited


def estimator(cell: Cell, key: Json, version: int = FORMAT) -> Form:
    return estimator_slack(cell, key, version).form


def estimator_slack(cell: Cell, key: Json, version: int) -> Slack:
    """An estimator gives a slack in place of a form if it may be strict."""
    found = syntax.look_up(ESTIMATORS, key, version, "estimator")(cell, key[1:])
    return found if isinstance(found, Slack) else Slack(found)


def _atom(cell: Cell, item: Json) -> tuple[int, Atom, Argument]:
    j = syntax.index(item, len(cell.bounds))
    column = cell.model.columns[j]
    if column.kind != "atom":
        raise CertificateError(f"column {j} is not a function of one argument")
    return j, column.atom, column.arguments[0]


def _signed(side: int, form: Form) -> Form:
    if (bits := form[ONE].height_bits()) > budget.SHORT:  # every number of an estimator has a part in its constant
        budget.spend(6, bits)
    return {j: c for j, c in form.items() if c} if side > 0 else {j: -c for j, c in form.items() if c}


def _secant(cell: Cell, fields: Fields) -> Form:
    """side·atom, being concave, lies above its chord."""
    item, side = syntax.sequence(fields, 2)
    j = syntax.index(item, len(cell.bounds))
    z, low, high, left, right = cell.chord(j, syntax.sign(side) < 0)
    slope = ZERO if low == high else (right - left) / (high - low)
    return _signed(side, {j: UNIT, z: -slope, ONE: slope * low - left})


def _tangent(cell: Cell, fields: Fields) -> Form:
    """side·atom lies above a line through its value at the point, by the mean value theorem."""
    item, side, point = syntax.sequence(fields, 3)
    (j, atom, argument), direction = _atom(cell, item), fmpq(syntax.sign(side))
    p = syntax.number(point) * argument.scale + argument.shift
    budget.spend(10, p.height_bits() + argument.scale.height_bits() + argument.shift.height_bits())
    if side > 0 and atom.name == SQUARE.name:
        value, slope = p * p, 2 * p
    else:
        require(atom.defined_on((p, p)), f"column {j} is undefined at the tangent's point")
        low, high = atom.clip(intervals.hull(span(argument, cell.bounds), (p, p)))
        value = finite(intervals.scaled(direction, atom.at(p, cell.precision))[0], "the tangent's value")
        before = intervals.scaled(direction, atom.slope((low, p), cell.precision))[1]
        after = intervals.scaled(direction, atom.slope((p, high), cell.precision))[0]
        if low == p or high == p:
            slope = ZERO if low == high else finite(after if low == p else before, "the tangent's slope")
        else:
            before, after = finite(before, "the tangent's slope"), finite(after, "the tangent's slope")
            slope, width = (after, p - low) if isinstance(low, fmpq) else (before, high - p)
            if before > after:
                value -= (before - after) * finite(width, "the range of a tangent with an uncertain slope")
    form = {j: direction, ONE: slope * (p - argument.shift) - value}
    form[argument.column] = form.get(argument.column, ZERO) - slope * argument.scale
    return _signed(1, form)


def _mccormick(cell: Cell, fields: Fields) -> Form:
    """The distances of two factors from a bound each have a product of known sign."""
    item, first_side, second_side = syntax.sequence(fields, 3)
    j = syntax.index(item, len(cell.bounds))
    column = cell.model.columns[j]
    require(column.kind == "product", f"column {j} is not a product")
    first, second = column.arguments
    a = finite(span(first, cell.bounds)[syntax.sign(first_side) < 0], "a factor's bound")
    b = finite(span(second, cell.bounds)[syntax.sign(second_side) < 0], "a factor's bound")
    constant = a * b - b * first.shift - a * second.shift if first.shift or second.shift else a * b
    terms = {j: UNIT, first.column: -b * first.scale, second.column: -a * second.scale, ONE: constant}
    return _signed(first_side * second_side, terms)


def _line(cell: Cell, fields: Fields) -> Form:
    """side·atom - slope·z is at least its least value on any piece of the range of z."""
    item, side, slope_item, point_items = syntax.sequence(fields, 4)
    j, atom, (z, scale, shift) = _atom(cell, item)
    direction, slope, points = fmpq(syntax.sign(side)), syntax.number(slope_item), syntax.numbers(point_items)
    require(all(a < b for a, b in pairwise(points)), "the points of a line must increase")
    low, high = cell.bounds[z]  # within the domain's closure since the column was made
    knots = [low, *[point for point in points if low < point < high], high]
    budget.spend(20 * len(knots), height([*knots, slope, scale, shift]))

    def value(knot: Extended) -> Extended:
        """A lower bound, which is no help at an infinite end or at a pole."""
        if not isinstance(knot, fmpq):
            return NEG_INF
        end = atom.at(knot * scale + shift, cell.precision)[side < 0]
        return direction * end - slope * knot if isinstance(end, fmpq) else NEG_INF

    floors = []
    for (a, left), (b, right) in pairwise([(knot, value(knot)) for knot in knots]):
        piece = intervals.scaled(scale, (a, b), shift)
        if left is not NEG_INF and right is not NEG_INF and atom.curvature(piece, cell.precision) & bend(-side):
            floors.append(min(left, right))
        else:
            least, most = intervals.scaled(direction * scale, atom.slope(piece, cell.precision), -slope)
            floors.append(max(left + min(ZERO, least) * (b - a), right - max(ZERO, most) * (b - a)))
    form = {j: direction, ONE: -finite(min(floors), "the least value below a line")}
    form[z] = form.get(z, ZERO) - slope  # the column of a constant argument is ONE
    return _signed(1, form)


def _multilinear(cell: Cell, fields: Fields) -> Form:
    """A form that is linear in each leaf is least at a corner of the leaves' box."""
    [item] = syntax.sequence(fields, 1)
    form, columns = cell.form(item), cell.model.columns
    linear = {j: c for j, c in form.items() if columns[j].kind != "product"}
    cross: dict[int, Form] = {}  # the coefficient of each leaf's product with later leaves
    for j in form.keys() - linear.keys():
        (i, a, b), (k, c, d) = columns[j].arguments  # i < k
        cross[i] = mix((UNIT, cross.get(i, {})), (form[j] * a, {k: c}))
        linear |= {leaf: linear.get(leaf, ZERO) + form[j] * e for leaf, e in ((i, a * d), (k, b * c), (ONE, b * d))}
        require(len(linear) <= _MOST_LEAVES + 1, "a multilinear form has too many leaves")
    constant, leaves = linear.pop(ONE, ZERO), sorted(linear)
    require(len(leaves) <= _MOST_LEAVES, "a multilinear form has too many leaves")
    box = [[finite(end, "a leaf's bound") for end in cell.bounds[leaf]] for leaf in leaves]
    rows = [[cross.get(i, {}).get(k, ZERO) for k in leaves[n:]] for n, i in enumerate(leaves, 1)]
    bits = sum([height([linear[leaf], *ends, *row]) for leaf, ends, row in zip(leaves, box, rows, strict=True)])
    budget.spend(10 << len(leaves), bits)
    least = constant + _least_corner([linear[leaf] for leaf in leaves], rows, box)
    return mix((UNIT, form), (-least, {ONE: UNIT}))


def _least_corner(slopes: list[fmpq], rows: list[list[fmpq]], box: list[list[fmpq]]) -> fmpq:
    """Fixing the first leaf at either end leaves a multilinear form in the others."""
    if len(slopes) < 2:
        return slopes[0] * box[0][slopes[0].p < 0] if slopes else ZERO
    values = []
    for end in box[0]:
        others = [slope + c * end for slope, c in zip(slopes[1:], rows[0], strict=True)]
        values.append(slopes[0] * end + _least_corner(others, rows[1:], box[1:]))
    return min(values)


def _corners(cell: Cell, fields: Fields) -> Form:
    weight, slopes = syntax.sequence(fields, 2)
    if cell.simplex is None:
        raise CertificateError("the cell has no simplex")
    return cell.simplex.estimator(weight, slopes)


# The retired ones are imported at their first use, as the rules of `on_demand` are.


def _squares(cell: Cell, fields: Fields) -> Form:
    from ..retired.squares import squares

    return squares(cell, fields)


def _series(cell: Cell, fields: Fields) -> Slack:
    from ..retired.univariate import series

    return series(cell, fields)


def _taylor(cell: Cell, fields: Fields) -> Form:
    from ..retired.taylor.estimator import taylor

    return taylor(cell, fields)


ESTIMATORS: dict[str, Versioned[Estimator]] = {
    "secant": Versioned(_secant, since=1),
    "tangent": Versioned(_tangent, since=1),
    "mccormick": Versioned(_mccormick, since=1),
    "corners": Versioned(_corners, since=1),
    "line": Versioned(_line, since=2),
    "multilinear": Versioned(_multilinear, since=2),
    "squares": Versioned(_squares, since=2, until=2),
    "series": Versioned(_series, since=2, until=2),
    "taylor": Versioned(_taylor, since=2, until=2),
}
