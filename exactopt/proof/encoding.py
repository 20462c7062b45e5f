"""Numbers, forms and multipliers as the JSON of a certificate."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from flint import fmpq

from exactopt.trusted.algebra.forms import Form
from exactopt.trusted.model.numbers import UNIT, ZERO, Extended, Infinity

Step = list[Any]
dump_line = json.JSONEncoder(separators=(",", ":")).encode


def encode(number: fmpq | float) -> int | str:
    if isinstance(number, float | int):
        numerator, denominator = number.as_integer_ratio()
        return numerator if denominator == 1 else f"{numerator}/{denominator}"
    return int(number.p) if number.q == 1 and number.height_bits() < 200 else str(number)


def encode_form(form: Form) -> Step:
    return [list(form), [encode(c) for c in form.values()]]


def encode_multipliers(pairs: Iterable[tuple[Any, fmpq]]) -> Step:
    weighted = [(key, weight) for key, weight in pairs if weight]
    return [[key for key, _ in weighted], [encode(weight) for _, weight in weighted]]


def encode_weights(weights: Mapping[int, int]) -> Step:
    return [list(weights), list(weights.values())]


def exactly(number: float) -> fmpq:
    return fmpq(*number.as_integer_ratio())


def to_float(number: Extended) -> float:
    if isinstance(number, Infinity):
        return number.sign * math.inf
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def magnitude(number: fmpq) -> int:
    """About log2 of the number's size."""
    return int(number.p.bit_length()) - int(number.q.bit_length())


def on_grid(number: fmpq, exponent: int, side: int) -> fmpq:
    """A multiple of 2^exponent, below the number for side 1 and above it for side -1."""
    grid = fmpq(2) ** exponent
    return grid * ((number / grid).floor() if side > 0 else (number / grid).ceil())


def nearest_multiple(number: fmpq, grid: fmpq) -> fmpq:
    return grid * (number / grid + fmpq(1, 2)).floor()


def shortened(number: fmpq, bits: int, side: int = 1) -> fmpq:
    """The number itself if it is short, else one with `bits` significant bits, rounded as by `on_grid`."""
    return number if number.height_bits() <= bits else on_grid(number, magnitude(number) - bits, side)


def simplest_within(bounds: tuple[Extended, Extended]) -> fmpq:
    low, high = bounds
    if isinstance(low, fmpq) and isinstance(high, fmpq):
        return simplest_between(low, high)
    return max(low, ZERO) if isinstance(low, fmpq) else min(high, ZERO) if isinstance(high, fmpq) else ZERO


def simplest_between(low: fmpq, high: fmpq) -> fmpq:
    """The rational of least denominator in an interval."""
    if low <= 0 <= high:
        return ZERO
    if high < 0:
        return -simplest_between(-high, -low)
    wholes = []
    while low.ceil() > high:
        wholes.append(low.floor())
        low, high = UNIT / (high - wholes[-1]), UNIT / (low - wholes[-1])
    value = fmpq(low.ceil())
    for whole in reversed(wholes):
        value = whole + 1 / value
    return value
