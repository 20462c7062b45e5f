"""The choice between proving exact optimality and settling for the gap.

The target starts exact whenever a point may be optimal. Parts tell this class of their setbacks, and it alone gives up.
"""

import math
from collections.abc import Callable

from flint import fmpq

from exactopt.points.target import FLOAT_GAP, Target
from exactopt.proof.encoding import to_float
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.model.numbers import INF, Extended

# Values that are relatively so near are ties, which floats cannot rank.
TIE = 2e-9  # for the bound of an LP
NEAR_TIE = 1e-7  # for a bound from an expansion, and for the boxes in which a basin is tried
WHOLE_TIE = 1e-6  # at a whole point of a linear model, where no split can mend what rounding errors leave

_MISSED_BASINS = 24  # so many suggest a whole face of optima
_TIED_BOXES = 200
_TIED_BOXES_PER_OPTIMUM, _MOST_OPTIMA = 25, 32  # each of several tying optima takes its own splits
_ISOLATION_WORK, _ISOLATION_WORK_WITH_INTEGERS = 200_000, 1_000_000  # no basin closes a box until those are fixed
_EXACT_WORK_WITH_INTEGERS = 450_000
# Boxes in rationals, by how sure it is that an exact proof exists.
_BOXES_IF_RATIONAL, _BOXES_IF_IRRATIONAL, _BOXES_IF_UNSURE = 5000, 400, 100
_BOXES_BEFORE_A_FORECAST = 150


class Patience:
    def __init__(self, target: Target, scheduler: Scheduler) -> None:
        self._target, self._scheduler = target, scheduler
        self._gap_is_easier = to_float(target.gap) >= FLOAT_GAP  # a smaller gap takes the same splits as exactness
        self._missed_basins = self._tied_boxes = self._optima = 0
        self._first_tie = math.inf  # the work done by then
        self._infimum: Extended = INF  # the least bound of a box that no point attains

    def dead_end(self) -> bool:
        """No exact proof is in sight. Returns False if the target is the gap already."""
        was_exact = self._target.is_exact
        if was_exact:
            self._target.settle_for_gap()
        return was_exact

    def isolated_optimum(self) -> None:
        self._optima += 1

    def missed_basin(self) -> None:
        self._missed_basins += 1
        if self._gap_is_easier and self._missed_basins > _MISSED_BASINS:
            self.dead_end()

    def tied_box(self, work_to_isolate: float, has_integers: bool) -> bool:
        """Returns whether floats should go on splitting such boxes."""
        self._tied_boxes += 1
        allowed = _TIED_BOXES
        if not self._gap_is_easier:
            allowed += _TIED_BOXES_PER_OPTIMUM * min(self._optima, _MOST_OPTIMA)
        if not self._target.is_exact:
            return self._tied_boxes <= allowed
        self._first_tie = min(self._first_tie, self._scheduler.work)
        expected_work = self._scheduler.work - self._first_tie + work_to_isolate
        most_work = _ISOLATION_WORK_WITH_INTEGERS if has_integers else _ISOLATION_WORK
        if self._tied_boxes > allowed or (self._gap_is_easier and expected_work > most_work):
            self._tied_boxes = 0
            self.dead_end()
        return True

    def unattained(self, bound: fmpq) -> None:
        self._infimum = min(self._infimum, bound)

    def boxes_ended(self) -> None:
        if self._infimum < self._target.level:
            self.dead_end()

    def exact_work(self, work: int) -> None:
        """So much work in rationals has not sufficed, in a large nonlinear model with integers."""
        if self._gap_is_easier and work > _EXACT_WORK_WITH_INTEGERS:
            self.dead_end()

    def exact_boxes(self, count: int, progress: Callable[[], float], has_finite_proof: bool, is_rational: bool) -> None:
        """So many boxes in rationals have ruled out only this share of the integers' values.

        `is_rational` is said of the incumbent's value.
        """
        if_finite = _BOXES_IF_RATIONAL if is_rational else _BOXES_IF_IRRATIONAL
        allowed = if_finite if has_finite_proof else _BOXES_IF_UNSURE
        may_forecast = self._gap_is_easier and count > _BOXES_BEFORE_A_FORECAST
        if count > allowed or (may_forecast and count > progress() * allowed):
            self.dead_end()
