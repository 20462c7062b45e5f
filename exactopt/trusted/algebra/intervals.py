"""Interval arithmetic with exact ends."""

from collections.abc import Callable, Iterable

from flint import arb, ctx, fmpq

from exactopt.trusted.model.numbers import INF, NEG_INF, ZERO, Extended, limit_growth

Interval = tuple[Extended, Extended]
LINE: Interval = (NEG_INF, INF)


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


def enclose(compute: Callable[[], arb], precision: int) -> Interval:
    """The ends of a ball computed at `precision` bits."""
    usual, ctx.prec = ctx.prec, precision
    try:
        ball = compute()
        return (ball.lower().fmpq(), ball.upper().fmpq()) if ball.is_finite() else LINE
    finally:
        ctx.prec = usual
