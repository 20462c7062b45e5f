"""Intervals whose ends are balls: far quicker than rational ends, and unlike one ball they keep their sign when wide.

A range reaches from the bottom of its first ball to the top of its second. An end that is not finite is no bound,
and since every comparison with such a ball is false, nothing follows from it.
"""

from flint import arb, fmpq

from ...algebra.intervals import Interval
from ...model.numbers import INF, NEG_INF, ZERO, Extended

Range = tuple[arb, arb]
NOUGHT, UNKNOWN = arb(0), arb.nan()
EVERYTHING: Range = (UNKNOWN, UNKNOWN)
_HUGE, TINY = arb(2) ** 4096, arb(2) ** -4096  # a ball's exponent may be far too large to write out


def ball(number: Extended) -> arb:
    return arb(number) if isinstance(number, fmpq) else UNKNOWN


def spanning(interval: Interval) -> arb:
    return ball(interval[0]).union(ball(interval[1]))


def _rational_below(end: arb) -> Extended:
    if not abs(end) < _HUGE:
        return NEG_INF
    least = end.lower()
    return least.fmpq() if abs(least) > TINY else ZERO if least >= 0 else -TINY.fmpq()


def to_interval(low: arb, high: arb) -> Interval:
    least, negated = _rational_below(low), _rational_below(-high)
    return least, INF if negated is NEG_INF else -negated


def times(left: Range, right: Range) -> Range:
    (a, b), (c, d) = left, right
    if a >= NOUGHT and c >= NOUGHT:
        return a * c, b * d
    if b <= NOUGHT and d <= NOUGHT:
        return b * d, a * c
    if a >= NOUGHT and d <= NOUGHT:
        return b * c, a * d
    if b <= NOUGHT and c >= NOUGHT:
        return a * d, b * c
    ac, ad, bc, bd = a * c, a * d, b * c, b * d
    return ac.min(ad).min(bc.min(bd)), ac.max(ad).max(bc.max(bd))


def meet(left: Range, right: Range) -> Range:
    (a, b), (c, d) = left, right
    return c if c > a or not a.is_finite() else a, d if d < b or not b.is_finite() else b


def narrower(first: arb, second: arb) -> arb:
    """The better of two balls around one number."""
    return second if second.rad() < first.rad() or not first.is_finite() else first
