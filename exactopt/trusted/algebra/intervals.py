"""Interval arithmetic with exact ends."""

from collections.abc import Callable, Iterable
from threading import RLock

from flint import arb, ctx, fmpq, fmpq_poly

from ..model import budget
from ..model.numbers import INF, NEG_INF, ZERO, Extended, Infinity, limit_growth

Interval = tuple[Extended, Extended]
LINE: Interval = (NEG_INF, INF)
_FLINT = RLock()  # all threads share flint's precision


def scaled(factor: fmpq, interval: Interval, shift: fmpq = ZERO) -> Interval:
    low, high = interval[0] * factor + shift, interval[1] * factor + shift
    return (high, low) if factor.p < 0 else (low, high)


def total(terms: Iterable[tuple[fmpq, Interval]]) -> Interval:
    low: Extended = ZERO
    high: Extended = ZERO
    for factor, interval in terms:
        least, most = scaled(factor, interval)
        low, high = low + least, high + most
    return low, high


def times(left: Interval, right: Interval) -> Interval:
    limit_growth(sum([end.height_bits() for end in (*left, *right) if isinstance(end, fmpq)]) // 2)
    products = [a * b for a in left for b in right]
    return min(products), max(products)


def hull(*intervals: Interval) -> Interval:
    return min(low for low, _ in intervals), max(high for _, high in intervals)


def meet(left: Interval, right: Interval) -> Interval:
    return max(left[0], right[0]), min(left[1], right[1])


def inward(interval: Interval, grain: fmpq) -> Interval:
    """The least and the greatest whole multiple of `grain` in the interval."""
    low, high = interval
    return (
        grain * (low / grain).ceil() if isinstance(low, fmpq) else low,
        grain * (high / grain).floor() if isinstance(high, fmpq) else high,
    )


def polynomial_image(polynomial: fmpq_poly, z: Interval) -> Interval:
    """From the ends where the derivative has one sign, else by the mean value theorem from both ends."""
    degree = polynomial.degree()
    if degree < 1:
        return polynomial[0], polynomial[0]
    budget.spend(10 + degree, degree * max([end.height_bits() for end in z if isinstance(end, fmpq)], default=0))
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
    budget.spend(20, precision)
    with working_precision(precision):
        ball = compute()
        return (ball.lower().fmpq(), ball.upper().fmpq()) if ball.is_finite() else LINE
