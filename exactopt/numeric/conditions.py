"""By how much a float point misses each conditional row."""

import numpy as np

from exactopt.numeric.floats import Floats, Sums, float_bounds
from exactopt.presolve.alternatives import HAIRLINE
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.algebra.lifting import Lifted

_TOLERANCE = 1e-9  # relative to a row's terms


class Misses:
    def __init__(self, model: Lifted, facts: list[int]) -> None:
        stated = [model.stated(i) for i in facts]
        self._facts, self._sums = facts, Sums([fact.form for fact in stated], range(len(facts)))
        self._lower, self._upper = float_bounds([(fact.lower, fact.upper) for fact in stated])
        self._is_strict = np.array([fact.strict for fact in stated], bool)

    def at(self, columns: Floats) -> dict[int, float]:
        """Relative to the size of the terms. A row with an undefined term is missed by as much as can be."""
        columns = columns.copy()
        columns[ONE] = 1.0
        values = self._sums.at(columns)
        excess = np.maximum(self._lower - values, values - self._upper) / (self._sums.sizes(columns) + _TOLERANCE)
        at_the_limit = HAIRLINE * (self._is_strict & (excess >= -_TOLERANCE))
        misses = np.where(excess <= _TOLERANCE, at_the_limit, np.nan_to_num(excess, nan=1.0))
        return dict(zip(self._facts, misses.tolist(), strict=True))
