"""An atom's range and its interpolants in floats, for many boxes at once. They are never sharper than the checker's."""

from functools import cache
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import ARRAYS, Flags, Floats
from exactopt.numeric.functions import ROUNDING, FloatPower, FloatSine, Monotone, in_floats
from exactopt.proof.encoding import exactly, to_float
from exactopt.trusted.algebra.atoms import EXP, Atom, Log
from exactopt.trusted.algebra.interpolation import nodes
from exactopt.trusted.algebra.transcendental import Atan

_RANGE_BITS = 7  # of the width of a stated range
_LEAST_WIDTH = 1e-9  # of such a range, relative to its ends
_PRECISION = 64
_FLOAT_ERROR = 1e-13  # relative


class _AllNodes(NamedTuple):
    """For each degree from 1 up to an order."""

    points: Floats  # the nodes of all degrees, and last the two ends
    to_coefficients: Floats  # by degree, power and point
    to_misses: Floats  # by degree, end and point: the interpolant's distance there, over the node polynomial's size
    peaks: Floats  # of the node polynomials
    next_degrees: Floats


@cache
def _all_nodes(order: int) -> _AllNodes:
    each = [nodes(degree) for degree in range(1, order + 1)]
    points = np.array([*(to_float(point) for own in each for point in own.points), 1.0, -1.0])
    to_coefficients, start = np.zeros((order, order + 1, len(points))), 0
    for matrix, own in zip(to_coefficients, each, strict=True):
        count = len(own.points)
        entries = [to_float(entry) for entry in own.basis.entries()]
        matrix[:count, start : start + count] = np.reshape(entries, (count, count)) / [*map(to_float, own.heights)]
        start += count
    misses = points[-2:, None] ** np.arange(order + 1) @ to_coefficients - np.eye(len(points))[-2:]
    at_ends, peaks = np.array([[to_float(own.at_ends), to_float(own.peak)] for own in each]).T
    next_degrees = np.arange(2.0, order + 2)[:, None]
    return _AllNodes(points, to_coefficients, misses / at_ends[:, None, None], peaks[:, None], next_degrees)


class BatchAtom:
    def __init__(self, atom: Atom) -> None:
        self.atom, self.function, self._of_arrays = atom, in_floats(atom), in_floats(atom, ARRAYS)
        self._is_power = isinstance(self.function, FloatPower)

    def values(self, z: Floats) -> Floats:
        """NaN outside the domain."""
        return np.asarray(self._of_arrays.value(z))  # type: ignore[arg-type]

    def image(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Of ranges within the domain."""
        if isinstance(self.function, Monotone) or (self._is_power and (low > 0).all()):
            first, last = self.values(low), self.values(high)
            least, most = np.minimum(first, last), np.maximum(first, last)
            least, most = least - ROUNDING * np.abs(least), most + ROUNDING * np.abs(most)
        else:
            least, most = np.array(list(map(self.function.image, low.tolist(), high.tolist()))).T
        return np.where(least <= most, least, -np.inf), np.where(least <= most, most, np.inf)

    def stated(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Slightly wider ranges with short ends."""
        room = _LEAST_WIDTH * np.maximum(np.abs(low), np.abs(high)) + np.finfo(float).eps
        grid = 2.0 ** (np.floor(np.log2(high - low + room)) - _RANGE_BITS)
        least, most = self.function.domain
        low, high = np.floor((low - room) / grid) * grid, np.ceil((high + room) / grid) * grid
        return np.maximum(low, least), np.minimum(high, most)

    def interpolants(self, low: Floats, high: Floats, order: int) -> tuple[Floats, Floats]:
        """For each degree from 1 up: the coefficients, and the error, which is not finite where there is none."""
        points, to_coefficients, to_misses, peaks, next_degrees = _all_nodes(order)
        radius = (high - low) / 2
        values = self.values((low + high) / 2 + radius * points[:, None])
        differences = np.abs(to_misses @ values).max(axis=1)
        if not (is_monotone := self._has_monotone_differences(next_degrees, low, high)).all():
            rough = self._largest_coefficients(next_degrees, low, high) * radius**next_degrees
            differences = np.where(is_monotone, differences, rough)
        noise = _FLOAT_ERROR * (np.abs(values).max(axis=0) + isinstance(self.function, FloatSine) * np.abs(low))
        return to_coefficients @ values, differences * peaks + noise

    def _has_monotone_differences(self, k: Floats, low: Floats, high: Floats) -> Flags:
        """Where the checker is sure to find that the derivative of order k + 1 keeps its sign."""
        if self._is_power or isinstance(self.atom, Log):
            return (low > 0) | (high < 0) if self.function.has_pole else (low >= 0) | (high <= 0)
        if isinstance(self.atom, Atan):
            last_zero = 1 / np.tan(np.pi / (k + 1))
            return np.asarray(np.abs(np.clip(0.0, low, high)) > last_zero + _LEAST_WIDTH)
        return np.full(len(low), self.atom is EXP)

    def _largest_coefficients(self, k: Floats, low: Floats, high: Floats) -> Floats:
        if self.function.has_pole:
            return np.full((len(k), len(low)), np.inf)
        if isinstance(self.atom, Atan):
            return np.asarray((1 + np.clip(0.0, low, high) ** 2) ** -(k // 2) / k)
        if isinstance(self.function, FloatSine):
            return np.asarray(self.function.rate**k / np.cumprod(k, axis=0))
        if isinstance(self.function, FloatPower):
            binomials = self.function.exponent * np.cumprod((self.function.exponent + 1 - k) / k, axis=0)
            return np.asarray(np.abs(binomials) * np.maximum(-low, high) ** np.maximum(self.function.exponent - k, 0))
        sizes = np.full((len(k), len(low)), np.inf)  # exact arithmetic is too slow for more than the highest degree
        for box in np.flatnonzero(np.isfinite(high - low) & (low < high)):
            z = exactly(float(low[box])), exactly(float(high[box]))
            if self.atom.defined_on(z):
                sizes[-1, box] = max(abs(to_float(end)) for end in self.atom.coefficient(len(k) + 1, z, _PRECISION))
        return sizes
