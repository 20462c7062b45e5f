"""The LP of a model without terms. From box to box only its bounds change, unless its cuts do."""

from operator import is_
from typing import Any

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF
from exactopt.numeric.model import FloatModel
from exactopt.run.scheduler import Scheduler
from exactopt.search.bound.relaxation import BoxRelaxation
from exactopt.search.box import Box

_MOST_MISSCALED = 1e3  # the factor between a column's scale and its range, up to which the LP is kept
_LEAST_SLACK_SHARE = 0.4  # of the cuts: dropping fewer would not make up for loading the LP anew
_BOUNDS_WORK = 60


class LinearRelaxation(BoxRelaxation):
    def __init__(self, floats: FloatModel, scheduler: Scheduler) -> None:
        super().__init__(floats, scheduler)
        self._cutoff: float | None = None  # of the LP that is loaded
        self._warm: Any = None  # the basis that HiGHS has, if it has been handed out

    def load(self, box: Box, cutoff: float = INF) -> None:
        lower, upper = np.array(box.lower), np.array(box.upper)
        if cutoff != self._cutoff or box.basis is None or not self._still_fits(box, lower, upper):
            self._cutoff, self._warm = cutoff, None
            super().load(box, cutoff)
            return
        self.box, self.lower, self.upper = box, lower, upper
        self.limits = (lower - self.origin) / self.scale, (upper - self.origin) / self.scale
        self.lp.set_bounds(self.limits[0][self.columns], self.limits[1][self.columns])
        if box.basis is not self._warm:
            self.lp.set_statuses(box.basis)
        self.scheduler.charge(_BOUNDS_WORK)

    def _still_fits(self, box: Box, lower: Floats, upper: Floats) -> bool:
        if len(box.cuts) != len(self.cuts) or len(box.basis) != len(self.columns) + len(self.starts):
            return False
        widths = (upper - lower)[self.columns]
        ratios = (widths / self.scale[self.columns])[(widths > 0) & (widths < INF)]
        is_scaled = ratios.max(initial=1.0) <= _MOST_MISSCALED and ratios.min(initial=1.0) * _MOST_MISSCALED >= 1
        return bool(is_scaled) and all(map(is_, box.cuts, self.cuts))

    def _solve(self) -> str:
        self._warm = None
        return super()._solve()

    def basis(self, x: Floats) -> Any:
        self._warm = super().basis(x)
        return self._warm

    def drop_slack_cuts(self, box: Box) -> None:
        cuts, basis = box.cuts, box.basis
        super().drop_slack_cuts(box)
        if len(box.cuts) > (1 - _LEAST_SLACK_SHARE) * len(cuts):
            box.cuts, box.basis = cuts, basis
