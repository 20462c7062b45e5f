"""Starting points for local solves. The sequence is the same in every run."""

from random import Random

import numpy as np

from exactopt.search.floats import Floats
from exactopt.search.local.program import Ranges

_WIDE = 1e3  # in units of the point nearest the origin: such a range says nothing about the variable's size
_SMALLEST_REACH, _LARGEST_REACH = -0.5, 3.0  # powers of ten


class Starts:
    def __init__(self) -> None:
        self._random = Random(0)

    def central(self, box: Ranges) -> Floats:
        lower, upper = self._window(box, 2.0)
        return np.where(self._is_wide(box) & (lower < 0) & (upper > 1), 1.0, (lower + upper) / 2)

    def scattered(self, box: Ranges) -> Floats:
        """In a wide range, small sizes are the more likely."""
        exponent = _SMALLEST_REACH + (_LARGEST_REACH - _SMALLEST_REACH) * self._random.random() ** 2
        lower, upper = self._window(box, 10**exponent)
        if self._random.random() < 1 / 4:
            bounded = np.isfinite(box.upper - box.lower)
            lower, upper = np.where(bounded, box.lower, lower), np.where(bounded, box.upper, upper)
        return lower + (upper - lower) * [self._random.random() for _ in lower]

    @staticmethod
    def _is_wide(box: Ranges) -> Floats:
        return box.upper - box.lower > _WIDE * np.maximum(1.0, abs(box.clip(np.zeros(len(box.lower)))))

    def _window(self, box: Ranges, reach: float) -> Ranges:
        anchor = box.clip(np.zeros(len(box.lower)))
        radius = np.where(self._is_wide(box), reach * np.maximum(1.0, abs(anchor)), np.inf)
        return Ranges(np.maximum(box.lower, anchor - radius), np.minimum(box.upper, anchor + radius))
