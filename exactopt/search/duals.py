"""Float multipliers and bounds, turned into short exact numbers only if the proof needs them."""

import math
from typing import Any, NamedTuple

from exactopt.numeric.floats import Floats, Indices
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode

_MOST_BITS = 60  # so that weights fit numpy's integers
_LEAST_BITS = 8  # of the largest weight
_DOUBLE_BITS = 52


class Duals(NamedTuple):
    keys: list[Any]
    weights: Floats
    tolerance: float = 0.0  # by how much a weight may be rounded
    corners: tuple[float, Floats] | None = None  # the weight and the slopes of the simplex's estimator

    def shift(self) -> int:
        largest = max(float(abs(self.weights).max(initial=0.0)), self.corners[0] if self.corners else 0.0) or 1.0
        finest = _MOST_BITS - math.frexp(largest)[1]
        return (
            min(finest, max(finest - _MOST_BITS + _LEAST_BITS, 0, 1 - math.frexp(self.tolerance)[1]))
            if self.tolerance > 0
            else finest - _MOST_BITS + _DOUBLE_BITS
        )

    def encode(self) -> Step:
        """Scaled to integers, which changes no conclusion of `close` or `tighten`."""
        scale = 2.0 ** self.shift()
        rounded = (self.weights * scale).round().astype(int).tolist()
        keys, weights = [key for key, w in zip(self.keys, rounded, strict=True) if w], [w for w in rounded if w]
        if self.corners:
            weight, slopes = self.corners
            keys.append(steps.corners(round(weight * scale), [round(slope * scale) for slope in slopes.tolist()]))
            weights.append(1)
        return [keys, weights]


class Changes(NamedTuple):
    """New bounds."""

    columns: Indices
    sides: Floats
    values: Floats

    def encode(self) -> Step:
        triples = zip(self.columns.tolist(), self.sides.tolist(), self.values.tolist(), strict=True)
        return [[j, int(side), encode(value)] for j, side, value in triples]
