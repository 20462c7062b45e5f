"""Short numbers near a given one."""

import math

from flint import fmpq

from exactopt.proof.encoding import magnitude, nearest_multiple, simplest_between
from exactopt.trusted.model.numbers import UNIT

_SURPRISE = 2**10  # a ratio counts as simple if one number in so many is that close to one as simple


def simple_near(number: fmpq, error: fmpq) -> fmpq | None:
    """A ratio or decimal within `error` that is too short to be there by chance."""
    grid = _power_of_ten_below(error * _SURPRISE * 100)
    decimal = nearest_multiple(number, min(grid, UNIT))
    if abs(decimal - number) <= error and (decimal.q == 1 or error * decimal.q**2 * _SURPRISE <= 1):
        return decimal
    ratio = simplest_between(number - error, number + error)
    if error * ratio.q**2 * _SURPRISE <= 1:
        return ratio
    return decimal if abs(decimal - number) <= error else None


def rounded(number: fmpq, error: fmpq) -> fmpq:
    """A decimal within `error`."""
    return nearest_multiple(number, _power_of_ten_below(error))


def _power_of_ten_below(number: fmpq) -> fmpq:
    return fmpq(10) ** math.floor((magnitude(number) - 1) * math.log10(2))
