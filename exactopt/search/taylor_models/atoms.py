"""An atom's range and its interpolant in floats, for many boxes at once. They are never sharper than the checker's."""

from functools import cache

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import FloatPower, in_floats
from exactopt.proof.encoding import exactly, to_float
from exactopt.trusted.algebra.atoms import EXP, Atom, Log
from exactopt.trusted.algebra.interpolation import nodes
from exactopt.trusted.algebra.transcendental import Atan

_RANGE_BITS = 7  # of the width of a stated range
_LEAST_WIDTH = 1e-9  # of such a range, relative to its ends
_PRECISION = 64
_FLOAT_ERROR = 1e-13  # relative


@cache
def _nodes(degree: int) -> tuple[Floats, Floats, float, float]:
    points, to_coefficients, _, peak, at_ends = nodes(degree)
    matrix = np.array([to_float(entry) for entry in to_coefficients.entries()]).reshape(degree + 1, -1)
    return np.array([*map(to_float, points), 1.0, -1.0]), matrix, to_float(peak), to_float(at_ends)


class BatchAtom:
    def __init__(self, atom: Atom) -> None:
        self.atom, self.function = atom, in_floats(atom)
        self._is_power = isinstance(self.function, FloatPower)

    def values(self, z: Floats) -> Floats:
        """NaN outside the domain."""
        if isinstance(self.function, FloatPower):
            return z**self.function.exponent
        if isinstance(self.atom, Atan):
            return np.arctan(z)
        low, high = self.function.domain
        return np.where((low <= z) & (z <= high), np.vectorize(self.function.value, otypes=[float])(z), np.nan)

    def image(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Of ranges within the domain."""
        if isinstance(self.atom, Atan) or (self._is_power and (low > 0).all()):
            first, last = self.values(low), self.values(high)
            return np.minimum(first, last), np.maximum(first, last)
        least, most = np.array(list(map(self.function.image, low.tolist(), high.tolist()))).T
        return np.where(least <= most, least, -np.inf), np.where(least <= most, most, np.inf)

    def stated(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Slightly wider ranges with short ends."""
        room = _LEAST_WIDTH * np.maximum(np.abs(low), np.abs(high)) + np.finfo(float).eps
        grid = 2.0 ** (np.floor(np.log2(high - low + room)) - _RANGE_BITS)
        least, most = self.function.domain
        low, high = np.floor((low - room) / grid) * grid, np.ceil((high + room) / grid) * grid
        return np.maximum(low, least), np.minimum(high, most)

    def interpolant(self, low: Floats, high: Floats, degree: int) -> tuple[Floats, Floats]:
        """Its coefficients, and its error, which is not finite where there is none."""
        points, to_coefficients, peak, at_ends = _nodes(degree)
        radius = (high - low) / 2
        values = self.values((low + high) / 2 + radius * points[:, None])
        coefficients = to_coefficients @ values[:-2]
        if self._is_power or self.atom is EXP or isinstance(self.atom, Log):  # whose derivatives keep their signs
            at_both_ends = points[-2:, None] ** np.arange(degree + 1) @ coefficients
            difference = np.abs(values[-2:] - at_both_ends).max(axis=0) / at_ends
            difference[(low <= 0) & (high >= 0) & self.function.has_pole] = np.inf
            if self._is_power and not self.function.has_pole and (straddles := (low < 0) & (high > 0)).any():
                rough = self._largest_coefficient(degree + 1, low, high) * radius ** (degree + 1)
                difference = np.where(straddles, rough, difference)
        else:
            difference = self._largest_coefficient(degree + 1, low, high) * radius ** (degree + 1)
        return coefficients, difference * peak + _FLOAT_ERROR * np.abs(values).max(axis=0)

    def _largest_coefficient(self, k: int, low: Floats, high: Floats) -> Floats:
        if isinstance(self.atom, Atan):
            return np.asarray((1 + np.clip(0.0, low, high) ** 2) ** -(k // 2) / k)
        sizes = np.full(len(low), np.inf)
        for box in np.flatnonzero(np.isfinite(high - low) & (low < high)):
            z = exactly(float(low[box])), exactly(float(high[box]))
            if self.atom.defined_on(z):
                sizes[box] = max(abs(to_float(end)) for end in self.atom.coefficient(k, z, _PRECISION))
        return sizes
