"""Steps that bound a column by the bounds of its inputs, or of a term that uses it."""

from flint import fmpq

from exactopt.coq import lines
from exactopt.coq import witnesses as by
from exactopt.coq.box import Bound, JustifiedBox
from exactopt.coq.estimators import line_below, mccormick
from exactopt.coq.polynomials import combined, constant
from exactopt.coq.witnesses import ElaborationError, Minorant, Step, Witness
from exactopt.trusted.algebra.columns import image, span
from exactopt.trusted.algebra.forms import ONE, Argument, mix
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO


def by_image(box: JustifiedBox, bound: Bound) -> list[Step]:
    j, side, value = bound
    definitions, column = box.definitions, box.cell.model.columns[j]
    if column.kind == "product":
        return _of_product(box, bound)
    if column.kind == "max":
        return _of_maximum(box, bound)
    if column.kind == "sum":
        known = by.scale(side, definitions.equation(j))
    elif column.kind == "pi":
        known = by.line(
            definitions.argument(j), Minorant(fmpq(side), ZERO, -side * value), lines.of_pi(box.cell.precision)
        )
    else:
        known = line_below(box, j, {j: fmpq(side), ONE: -side * value})
    return [box.tighten(known, bound)]


def by_user(box: JustifiedBox, bound: Bound, user: int) -> list[Step]:
    """On the piece that is cut off, the user's image misses its bounds."""
    cell, opposite = box.cell, bound._replace(side=-bound.side)
    column, (_, high) = cell.model.columns[user], cell.bounds[user]
    with box.supposing(opposite):
        if column.kind == "atom" and column.atom.defined_nowhere_on(span(column.arguments[0], cell.bounds)):
            refutation = [box.close(line_below(box, user, {user: ZERO, ONE: -UNIT}))]
        else:
            least, most = image(column, cell.bounds, cell.precision)
            beyond = (
                Bound(user, 1, finite(least, "an image")) if least > high else Bound(user, -1, finite(most, "an image"))
            )
            refutation = by_image(box, beyond)
            with box.supposing(beyond):
                refutation.append(box.close(box.slack(user, 1)))
    return [by.split(*box.in_coq(opposite)), *refutation]


def by_rounding(box: JustifiedBox, bound: Bound) -> list[Step]:
    """The bound is a multiple of the column's grain, and the present one is less than a grain short of it."""
    j, side, value = bound
    whole = box.definitions.whole(mix((fmpq(side), {j: UNIT, ONE: -value})), box.definitions.grain(j))
    premises = box.premises_for(combined((1, whole.poly), (1, constant(UNIT))), strict=True)
    return [box.tighten(by.rounded(whole, by.NOTHING, premises), bound)]


def _root(argument: Argument) -> tuple[int, fmpq]:
    return argument.column, -argument.shift / argument.scale


def _of_product(box: JustifiedBox, bound: Bound) -> list[Step]:
    """Once a factor has one sign, a McCormick row with its bound at 0 is as tight as the interval product."""
    factors = box.cell.model.columns[bound.column].arguments
    spans = [span(factor, box.cell.bounds) for factor in factors]
    if all(low < 0 < high for low, high in spans):
        return box.by_contradiction(bound, lambda part: _signed_product(part, bound), _root(factors[0]))
    return [box.tighten(_signed_product(box, bound), bound)]


def _signed_product(box: JustifiedBox, bound: Bound) -> Witness:
    j, side, _ = bound
    definitions, factors = box.definitions, box.cell.model.columns[j].arguments
    spans = [span(factor, box.cell.bounds) for factor in factors]
    for own, other in ((0, 1), (1, 0)):
        if spans[own] == (ZERO, ZERO):  # the other factor may be unbounded
            multiplier = combined((side * factors[own].scale, definitions.poly(factors[other].form)))
            return by.add(
                by.scale(side, definitions.equation(j)), by.multiple(multiplier, box.equality(factors[own].column))
            )
    for own, other in ((0, 1), (1, 0)):
        sign = 1 if spans[own][0] >= 0 else -1 if spans[own][1] <= 0 else 0
        if sign and isinstance(end := spans[other][sign * side < 0], fmpq):
            corner = {own: (sign, ZERO), other: (sign * side, end)}
            return mccormick(box, j, [corner[0], corner[1]])
    raise ElaborationError("the range of a product")


def _of_maximum(box: JustifiedBox, bound: Bound) -> list[Step]:
    """max(a, b) is (a + b + |u|)/2 for u = a - b. It is at least both, and one of them on each side of u = 0."""
    j, side, value = bound
    definitions, column = box.definitions, box.cell.model.columns[j]
    distance, to_argument = definitions.distance(j)
    u = box.cell.model.columns[distance].arguments[0]

    def compared(part: JustifiedBox, sign: int) -> Witness:
        """side·(max - a) >= 0 for the sign 1, and side·(max - b) >= 0 for -1."""
        absolute = line_below(part, distance, mix((fmpq(side), {distance: UNIT}), (fmpq(-side * sign), u.form)))
        doubled = by.add(absolute, by.scale(side * sign, to_argument))
        return by.add(by.scale(HALF, doubled), by.scale(side, definitions.equation(j)))

    def on_one_side(part: JustifiedBox) -> Witness:
        return compared(part, 1 if span(u, part.cell.bounds)[0] >= 0 else -1)

    if side > 0:
        return [box.tighten(compared(box, 1 if span(column.arguments[0], box.cell.bounds)[0] >= value else -1), bound)]
    low, high = span(u, box.cell.bounds)
    if low < 0 < high:
        return box.by_contradiction(bound, on_one_side, _root(u))
    return [box.tighten(on_one_side(box), bound)]
