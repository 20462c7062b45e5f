"""A local optimum, and the arguments by which boxes near it may close."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from flint import fmpq

from exactopt.points.incumbent import Stationary
from exactopt.proof.encoding import Step, to_float
from exactopt.run.scheduler import Scheduler
from exactopt.search.expansion.basin import Basin
from exactopt.search.expansion.chart import Chart
from exactopt.search.expansion.multipliers import stationarity
from exactopt.trusted.algebra.expansion import PRECISION, Expander
from exactopt.trusted.algebra.intervals import Interval, meet, working_precision
from exactopt.trusted.algebra.values import Real
from exactopt.trusted.model.numbers import UNIT, ZERO

_TINY_BOX = fmpq(1, 2**30)  # relative
_HAIR = 1e-6  # relative: the cutoff may have moved a bound just past the optimum
_MOST_LEAVES = 1_200  # their matrices are dense in floats
_WORK_PER_COLUMN = 12  # of finding the multipliers


class Optimum:
    def __init__(
        self, reduced: Chart, full: Chart, expander: Expander, stationary: Stationary, scheduler: Scheduler
    ) -> None:
        self.expander, self.scheduler = expander, scheduler
        self.centre, self.bits = stationary.centre | dict.fromkeys(full.corners, ZERO), stationary.bits
        self.formulation, self.chart = full.formulation, full
        self.point = {j: to_float(self.centre[j]) for j in full.leaves}
        self.curved = full.curved
        self.successes = 0
        self._basins: dict[Chart, Basin | None] = {}
        self._attempts = [(full, Basin.by_convexity), (reduced, Basin.by_expansion)]
        if reduced is not full:
            self._attempts.append((full, Basin.by_expansion))
        self._attempts = [attempt for attempt in self._attempts if len(attempt[0].leaves) <= _MOST_LEAVES]

    def is_near(self, lower: Sequence[float], upper: Sequence[float], widths: float = 1.0) -> bool:
        """Whether the centre is within so many widths of a box, in each variable that a term depends on."""
        for j in self.curved:
            centre = self.point[j]
            margin = (widths and widths * (upper[j] - lower[j])) + _HAIR * (1e-3 + abs(centre))
            if not lower[j] - margin <= centre <= upper[j] + margin:
                return False
        return True

    def close(self, bounds: Mapping[int, Interval], level: Real, exact_only: bool = False) -> Step | None:
        """The key of an estimator `objective - level` on the box, if one is found."""
        for position, (chart, attempt) in enumerate(self._attempts):
            self.scheduler.poll()
            key = None
            with working_precision(PRECISION), suppress(ArithmeticError):  # a slope may not exist at the centre
                basin = self._basin(chart)
                if basin and (basin.stationary.is_exact or not exact_only):
                    key = attempt(basin, bounds, level)
            if key:
                self.successes += 1
                self._attempts.insert(0, self._attempts.pop(position))
                return key
        return None

    def is_strict_at(self, value: Real) -> bool:
        """Whether a tiny box around the centre closes with that value as the level."""
        bounds = {}
        for j in self.chart.leaves:
            radius = 0 if self.formulation.model.grain[j] else _TINY_BOX * (UNIT + abs(self.centre[j]))
            bounds[j] = meet((self.centre[j] - radius, self.centre[j] + radius), self.formulation.bounds[j])
        closes, self.successes = self.close(bounds, value, exact_only=True) is not None, 0
        return closes

    def _basin(self, chart: Chart) -> Basin | None:
        if chart not in self._basins:
            centre, reals = {j: self.centre[j] for j in chart.leaves}, self.formulation.derivation.reals
            self.scheduler.charge(_WORK_PER_COLUMN * len(self.formulation.columns))
            symbols = len(reals.enclosures)
            try:
                stationary = stationarity(chart, centre, self.bits, reals)
            except ArithmeticError:  # a term is undefined at the centre
                stationary = None
            reals.truncate(symbols)
            self._basins[chart] = stationary and Basin(chart, self.expander, centre, stationary, self.scheduler)
        return self._basins[chart]
