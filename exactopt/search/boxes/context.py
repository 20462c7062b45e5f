"""What the parts of one search share."""

import math

import numpy as np

from exactopt.numeric.functions import INF
from exactopt.numeric.model import FloatModel
from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Incumbent, Judge
from exactopt.presolve.coordinates import fewest_coordinates
from exactopt.presolve.cutoff import cutoff_at, greatest_below
from exactopt.proof.encoding import exactly, to_float
from exactopt.run.obstacle import Obstacle
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.search.bound.linear_relaxation import LinearRelaxation
from exactopt.search.bound.relaxation import BoxRelaxation
from exactopt.search.bound.violations import Violations
from exactopt.search.box import Box
from exactopt.search.propagate.propagation import Propagation
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.model.numbers import UNIT, ZERO, Extended, Infinity


class BoxContext:
    def __init__(self, incumbent: Incumbent, options: Options, scheduler: Scheduler, lemma_prefix: str) -> None:
        self.incumbent, self.scheduler, self.options = incumbent, scheduler, options
        self.judges: list[Judge] = []
        self.finder = PointFinder(incumbent, scheduler, options, lambda point: any(j(point) for j in self.judges))
        self.formulation = formulation = incumbent.formulation
        self.floats = floats = FloatModel(formulation)
        self.propagation = Propagation(floats, scheduler, cutoff_at(formulation, ZERO))
        self.relaxation = (BoxRelaxation if formulation.terms else LinearRelaxation)(floats, scheduler)
        self.violations = Violations(floats, self.relaxation)
        leaves = formulation.leaves(dict.fromkeys(formulation.terms, UNIT))
        self.coordinates = fewest_coordinates(formulation, leaves)  # the linear columns that the terms depend on
        self.widths = np.array(floats.upper) - np.array(floats.lower)  # at the root, once that has been narrowed
        self.obstacle: Obstacle | None = None  # why the search gives up
        self.nodes = 0
        self.isolated_optima = 0  # whose basins have closed a box
        self.cutoff = INF  # a box with this bound is closed
        self.ceiling = INF  # the highest objective that a counterexample can have
        self._level: Extended | None = None
        self._names = 0
        self._lemma_prefix = lemma_prefix
        self.refresh()

    def refresh(self) -> None:
        """After the incumbent or the level may have changed."""
        level, grain = self.incumbent.target.level, self.floats.grain
        if level is not self._level and not isinstance(level, Infinity):
            self._level, self.cutoff = level, to_float(level)
            self.ceiling = to_float(greatest_below(self.formulation, grain, level)) if grain else self.cutoff
            self.propagation.set_cutoff(self.ceiling)

    def rounded(self, bound: float) -> float:
        """The least value that the objective can take at or above a bound."""
        grain = self.floats.grain
        if not grain or not abs(bound) < INF:
            return bound
        whole_steps = math.ceil((bound - self.floats.offset) / to_float(grain))
        return to_float(self.formulation.objective.get(ONE, ZERO) + grain * whole_steps)

    def gap(self, bound: float) -> float:
        """What a bound still has to rise by; without an incumbent, its own size."""
        return max(self.ceiling - bound, 1e-300) if self.ceiling < INF else max(1e-3, abs(bound))

    def incumbent_point(self) -> list[float] | None:
        """The value of every column there."""
        variables = self.incumbent.float_point()
        return None if variables is None else self.floats.completed(variables)

    def exact_range(self, box: Box, j: int) -> Interval:
        """It holds the checker's range of the column, given the box's reasons."""
        ends: list[Extended] = []
        for end, at_root in zip((box.lower[j], box.upper[j]), self.formulation.bounds[j], strict=True):
            stands_for = at_root if end == to_float(at_root) or math.isinf(end) else self.floats.exact(j, end)
            ends.append(exactly(stands_for) if isinstance(stands_for, float | int) else stands_for)
        return ends[0], ends[1]

    def new_name(self) -> str:
        """For a lemma."""
        self._names += 1
        return f"{self._lemma_prefix}{self._names}"
