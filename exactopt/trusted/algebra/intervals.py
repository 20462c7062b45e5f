"""Interval arithmetic with exact ends."""

from collections.abc import Callable, Iterable
from threading import RLock

from flint import arb, ctx, fmpq, fmpq_poly

from ..model import budget
from ..model.budget import SHORT
from ..model.numbers import INF, NEG_INF, ZERO, Extended, Infinity, height, limit_growth

Interval = tuple[Extended, Extended]
LINE: Interval = (NEG_INF, INF)
_FLINT = RLock()  # all threads share flint's precision


def scaled(factor: fmpq, interval: Interval, shift: fmpq = ZERO) -> Interval:
    low, high = interval[0] * factor + shift, interval[1] * factor + shift
    if (bits := low.height_bits() + high.height_bits()) > SHORT:
        budget.spend(2, bits)
    return (high, low) if factor.p < 0 else (low, high)


def total(terms: Iterable[tuple[fmpq, Interval]]) -> Interval:
    low: Extended = ZERO
    high: Extended = ZERO
    for factor, interval in terms:
        least, most = interval if factor.p >= 0 else interval[::-1]
        least, most = least * factor, most * factor
        low, high = low + least, high + most
        budget.spend(3)
        if (bits := low.height_bits() + high.height_bits()) > SHORT:
            budget.spend_on_sum(bits, max(least.height_bits(), most.height_bits()))
    return low, high


def times(left: Interval, right: Interval) -> Interval:
    (a, b), (c, d) = left, right
    if (bits := a.height_bits() + b.height_bits() + c.height_bits() + d.height_bits()) > SHORT:
        limit_growth(bits // 2)
        budget.spend(4, bits // 2)
    if a.p >= 0 and c.p >= 0:
        return a * c, b * d
    products = a * c, a * d, b * c, b * d
    return min(products), max(products)


def hull(*intervals: Interval) -> Interval:
    lows, highs = zip(*intervals, strict=True)
    return min(lows), max(highs)


def meet(left: Interval, right: Interval) -> Interval:
    return max(left[0], right[0]), min(left[1], right[1])


def inward(interval: Interval, grain: fmpq) -> Interval:
    """The least and the greatest whole multiple of `grain` in the interval."""
    low, high = interval
    budget.spend(4, low.height_bits() + high.height_bits())
    return (
        grain * (low / grain).ceil() if isinstance(low, fmpq) else low,
        grain * (high / grain).floor() if isinstance(high, fmpq) else high,
    )


def polynomial_image(polynomial: fmpq_poly, z: Interval) -> Interval:
    """From the ends where the derivative has one sign, else by the mean value theorem from both ends."""
    degree = polynomial.degree()
    if degree < 1:
        return polynomial[0], polynomial[0]
    budget.spend(20 + degree // 4, degree * height(z) // 2)
    first, last = (
        (end if degree % 2 else INF) * polynomial[degree] if isinstance(end, Infinity) else polynomial(end) for end in z
    )
    if z[0] == z[1]:
        return first, last
    least, most = polynomial_image(polynomial.derivative(), z)
    if least >= 0 or most <= 0:
        return min(first, last), max(first, last)
    if isinstance(z[0], Infinity) or isinstance(z[1], Infinity):
        return LINE
    width = z[1] - z[0]
    return meet((first + least * width, first + most * width), (last - most * width, last - least * width))


class working_precision:
    """A block in which this thread alone sets flint's precision, which is put back afterwards."""

    def __init__(self, bits: int) -> None:
        self.bits = bits

    def __enter__(self) -> None:
        _FLINT.acquire()
        self.usual, ctx.prec = ctx.prec, self.bits

    def __exit__(self, *_: object) -> None:
        ctx.prec = self.usual
        _FLINT.release()


def enclose(compute: Callable[[], arb], precision: int) -> Interval:
    """The ends of a ball computed at `precision` bits."""
    budget.spend(10, precision)
    with working_precision(precision):
        ball = compute()
        if not ball.is_finite():
            return LINE
        low, high = ball.lower().fmpq(), ball.upper().fmpq()
    if (bits := low.height_bits() + high.height_bits()) > SHORT:
        budget.spend(bits // SHORT)  # for a power of two, written out
    return low, high
