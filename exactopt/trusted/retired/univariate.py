"""The `series` estimator: a lower bound on a function of one column, verified piece by piece."""

from itertools import pairwise

from flint import fmpq

from ..algebra.forms import LEVEL, ONE, mix
from ..algebra.intervals import Interval
from ..algebra.values import Undefined
from ..checker import syntax
from ..checker.cell import Cell, Slack
from ..checker.syntax import Fields, Json, finite, require
from ..model.errors import CertificateError
from ..model.numbers import INF, NEG_INF, UNIT, ZERO, Extended
from .asymptotics import Asymptotics, DefinedNowhere, Floor, Terms, power_of_s, term
from .series import Curve

MOST_TERMS = 64  # of a Taylor polynomial or an asymptotic sum


def series(cell: Cell, fields: Fields) -> Slack:
    """The form minus `least`, which is strict if no piece attains that value."""
    form, least, column, bits, ends, methods = syntax.sequence(fields, 6)
    j, bound = syntax.index(column, len(cell.bounds)), syntax.number(least)
    require(not cell.model.constant[j], "a constant is used as the variable")
    curve = Curve(cell.model, cell.form(form), j, cell.bounds, syntax.precision_bits(bits))
    require(len(syntax.sequence(ends)) >= 2, "a piece has two ends")
    first, *inner, last = ends
    points: list[Extended] = [NEG_INF if first is None else syntax.number(first), *syntax.numbers(inner)]
    points.append(INF if last is None else syntax.number(last))
    require(points[0] <= cell.bounds[j][0] and cell.bounds[j][1] <= points[-1], "the pieces do not cover the range")
    strict = True
    for (low, high), method in zip(pairwise(points), syntax.sequence(methods, len(points) - 1), strict=True):
        require(low <= high, "the ends of the pieces do not increase")
        floor = piece_floor(curve, cell, low, high, method)
        require(floor[0] >= bound, "the function may be below its bound on a piece")
        strict = strict and floor > (bound, False)
    return Slack(mix((UNIT, curve.form), (-bound, {ONE: UNIT})), strict)


def term_count(item: Json) -> int:
    count = syntax.index(item, MOST_TERMS + 1)
    require(count > 0, "a count is at least 1")
    return count


def piece_floor(curve: Curve, cell: Cell, low: Extended, high: Extended, method: Json) -> Floor:
    """A lower bound on the curve at those points between `low` and `high` where it is defined."""
    match syntax.sequence(method):
        case ["plain"]:
            return curve.plain_least((low, high)), False
        case ["taylor", centre, degree]:
            ends = finite(low, "an end of a piece"), finite(high, "an end of a piece")
            return curve.least(*ends, syntax.number(centre), term_count(degree)), False
        case ["leading", side, length]:
            origin, other = (low, high) if syntax.sign(side) > 0 else (high, low)
            return _leading_floor(curve, cell, origin, finite(other, "the far end of a piece"), term_count(length))
    raise CertificateError("unknown method for a piece")


def _leading_floor(curve: Curve, cell: Cell, origin: Extended, other: fmpq, length: int) -> Floor:
    """The column moves from `other` to `origin` as s grows. It is ±s, or origin ± 1/s."""
    if not isinstance(origin, fmpq):
        direction = fmpq(origin.sign)
        require(direction * other > 0, "a tail must not reach 0")
        return _asymptotic_floor(curve, power_of_s(1, (direction, direction)), abs(other), length)
    require(origin != other, "the piece is a single point")
    direction, at_origin = UNIT if other > origin else -UNIT, term((origin, origin))
    beside = at_origin | power_of_s(-1, (direction, direction))
    start = 1 / abs(other - origin)
    value = exact_value(curve, cell, origin)
    if value is None:
        return min(_asymptotic_floor(curve, at_origin), _asymptotic_floor(curve, beside, start, length))
    # The value at the origin is taken apart from the change, since only symbols cancel an irrational level.
    arithmetic, varying = (
        Asymptotics(start, length, curve.precision),
        {j: c for j, c in curve.form.items() if j != LEVEL},
    )
    try:
        there, here = (
            arithmetic.evaluate(curve.model, varying, {curve.column: z}, curve.bounds) for z in (beside, at_origin)
        )
    except DefinedNowhere:
        return value[0], False
    return value[0] + min(ZERO, arithmetic.floor(arithmetic.total([(UNIT, there), (-UNIT, here)]))[0]), False


def exact_value(curve: Curve, cell: Cell, z: fmpq) -> Interval | None:
    """Encloses the curve at a point, as closely as the header's precision and symbols allow. None if they do not."""
    try:
        return cell.reals.enclosure(cell.reals.value(curve.form, cell.constants | {curve.column: z}))
    except Undefined:
        return None


def _asymptotic_floor(curve: Curve, z: Terms, start: fmpq = UNIT, length: int = 1) -> Floor:
    arithmetic = Asymptotics(start, length, curve.precision)
    try:
        return arithmetic.floor(arithmetic.evaluate(curve.model, curve.form, {curve.column: z}, curve.bounds))
    except DefinedNowhere:
        return INF, True
