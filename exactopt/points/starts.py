"""Starting points for local solves. The sequence is the same in every run."""

from collections.abc import Iterator
from random import Random

import numpy as np
from numpy.typing import NDArray

from exactopt.numeric.floats import Floats, Indices
from exactopt.points.local.program import Ranges

_SCAN = 12  # values of one coordinate that are tried together
_WIDE = 1e3  # in units of the point nearest the origin: such a range says nothing about the variable's size
_CENTRAL_REACH = 2.0
_WHOLE_RANGE_SHARE = 1 / 4  # of the starts, which are drawn from all of a wide range nonetheless
_SMALLEST_REACH, _LARGEST_REACH = -0.5, 3.0  # powers of ten


class Starts:
    def __init__(self) -> None:
        self._random = Random(0)
        self._varied = 0

    def central(self, box: Ranges) -> Floats:
        lower, upper = self._window(box, _CENTRAL_REACH)
        return np.where(self._is_wide(box) & (lower < 0) & (upper > 1), 1.0, (lower + upper) / 2)

    def scattered(self, box: Ranges) -> Floats:
        lower, upper = self._random_window(box)
        return lower + (upper - lower) * [self._random.random() for _ in lower]

    def variations(self, x: Floats, box: Ranges, movable: Indices) -> Iterator[Floats]:
        """In turn: x with its next coordinate anywhere in its range; and x with a random few redrawn."""
        self._varied += 1
        if not len(movable):
            yield x
        elif self._varied % 3:
            k = movable[(self._varied - self._varied // 3) % len(movable)]
            lower, upper = self._random_window(box)
            offset, first = self._random.random(), self._random.randrange(_SCAN)
            for step in range(first, first + _SCAN):
                varied = x.copy()
                varied[k] = lower[k] + (upper[k] - lower[k]) * (step % _SCAN + offset) / _SCAN
                yield varied
        else:
            count = 1 + int(len(movable) * self._random.random() / 2)
            chosen, varied = self._random.sample(movable.tolist(), count), x.copy()
            varied[chosen] = self.scattered(box)[chosen]
            yield varied

    def _random_window(self, box: Ranges) -> Ranges:
        """In a wide range, small sizes are the more likely."""
        exponent = _SMALLEST_REACH + (_LARGEST_REACH - _SMALLEST_REACH) * self._random.random() ** 2
        lower, upper = self._window(box, 10**exponent)
        if self._random.random() < _WHOLE_RANGE_SHARE:
            bounded = np.isfinite(box.upper - box.lower)
            lower, upper = np.where(bounded, box.lower, lower), np.where(bounded, box.upper, upper)
        return Ranges(lower, upper)

    @staticmethod
    def _is_wide(box: Ranges) -> NDArray[np.bool_]:
        return box.upper - box.lower > _WIDE * np.maximum(1.0, abs(box.clip(np.zeros(len(box.lower)))))

    def _window(self, box: Ranges, reach: float) -> Ranges:
        anchor = box.clip(np.zeros(len(box.lower)))
        radius = np.where(self._is_wide(box), reach * np.maximum(1.0, abs(anchor)), np.inf)
        return Ranges(np.maximum(box.lower, anchor - radius), np.minimum(box.upper, anchor + radius))
