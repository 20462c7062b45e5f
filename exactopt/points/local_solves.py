"""Better points for the incumbent, by local solves."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Protocol

import numpy as np

from exactopt.numeric.floats import Floats, Indices, float_bounds
from exactopt.points.incumbent import Feasible, Incumbent, Judge, Stationary
from exactopt.points.local.descent import NEARLY_FEASIBLE, Local
from exactopt.points.local.program import Ranges
from exactopt.points.starts import Starts
from exactopt.proof.encoding import magnitude, to_float
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler

Vector = Sequence[float] | Floats  # by column of the model

_WORTHWHILE_SHARE = 1 / 20  # of the gap: a smaller gain is not worth an exact point
_FLOAT_NOISE = 1e-11  # relative; floats cannot rank two local optima that are closer
_NEARLY_WHOLE = 1e-5
_SAME_POINT_DIGITS = 5
_MOST_TIES = 16
_REFINED_BITS = 128
_MOST_VARIABLES, _MOST_ENTRIES = 1_000, 20_000_000  # for the local solver's dense matrices
_SAMPLES = 6  # of which the best becomes a start, where there are no rows to satisfy


class Points(Protocol):
    """The ways to points that suit one kind of model. Arrays are over the variables, by position."""

    movable: Indices  # the variables whose start matters to `descend`

    def completed(self, x: Floats) -> Floats:
        """With the variables that merely stand for a row set by it."""

    def assess(self, x: Floats) -> tuple[float, float]:
        """The objective at the completed point, and its largest relative violation."""

    def descend(self, start: Floats) -> Local | None: ...

    def dive(self, start: Floats) -> Local | None:
        """The same, but the integer variables may end elsewhere."""

    def feasible_near(self, start: Floats) -> Local | None: ...

    def converged(self, local: Local) -> Local:
        """As accurate as floats allow."""

    def exact(self, local: Local) -> Feasible | None: ...

    def stationary(self, local: Local, bits: int) -> Stationary | None: ...


def _points_of(incumbent: Incumbent, scheduler: Scheduler, options: Options) -> Points:
    model = incumbent.model
    if not model.origins:
        from exactopt.points.linear_points import LinearPoints

        return LinearPoints(incumbent, scheduler)
    count = len(model.variables)
    if count > _MOST_VARIABLES or (count + len(model.problem.rows)) * max(model.origins) > _MOST_ENTRIES:
        from exactopt.points.large_points import LargePoints

        return LargePoints(incumbent, scheduler)
    from exactopt.points.smooth_points import SmoothPoints

    return SmoothPoints(incumbent, scheduler, prefers_rational=options.core)


class LocalSolves:
    """Works on the model as it was stated. Boxes only say where to start: a local solve may leave them.

    With `exact`, the class of the model allows a proof of exact optimality, so each point is a candidate for one.
    """

    def __init__(
        self, incumbent: Incumbent, scheduler: Scheduler, options: Options, exact: bool, may_be_optimal: Judge | None
    ) -> None:
        self._may_be_optimal = may_be_optimal
        self.incumbent, self.scheduler, self.options, self.exact = incumbent, scheduler, options, exact
        model = incumbent.model
        self._variables = slice(model.variables.start, model.variables.stop)
        self._bounds = Ranges(*float_bounds([model.bounds[j] for j in model.variables]))
        self._integer = np.array([variable.integer for variable in model.problem.variables], bool)
        with np.errstate(all="ignore"):
            self._points = _points_of(incumbent, scheduler, options)
        self._starts, self._started = Starts(), 0
        self._tried: set[bytes] = set()
        self._ties = self._dives = 0
        self._best: Local | None = None  # in floats

    @np.errstate(all="ignore")
    def polish(self, start: Vector, lower: Vector, upper: Vector) -> bool:
        """A local solve, with the integer variables rounded. Returns whether the incumbent improved."""
        x = self._placed(start, self._box(lower, upper))
        local = self._descend(x)
        return local is not None and (self._offer(local) or self._settle_for(x))

    @np.errstate(all="ignore")
    def dive(self, lower: Vector, upper: Vector) -> bool:
        """From a fresh point of the box, with the integer variables rounded only after a local solve."""
        box, self._dives = self._box(lower, upper), self._dives + 1
        start = self._starts.central(box) if self._dives == 1 else self._starts.scattered(box)
        return self._offer(self._points.dive(self._whole(start, box)))

    def _settle_for(self, start: Floats) -> bool:
        """Any point is better than none, where the descent ends at a pole or at a root that cannot be proven."""
        has_point = self.incumbent.upper < math.inf or self.incumbent.closest
        return not has_point and self._offer(self._points.feasible_near(start))

    @np.errstate(all="ignore")
    def accept_if_feasible(self, start: Vector) -> bool:
        """The same, but only from a point that is nearly feasible and better than the incumbent."""
        x = self._placed(start, self._bounds)
        if (abs(x - start[self._variables])[self._integer] > _NEARLY_WHOLE).any():
            return False
        objective, violation = self._points.assess(x)
        if violation > NEARLY_FEASIBLE or not objective < self._threshold():
            return False
        local = self._descend(x)
        reached = self._offer(local)
        if objective < self._threshold() and not (local and local.objective <= objective + self._tolerance(objective)):
            return self._offer(Local(objective, self._points.completed(x))) or reached
        return reached

    @np.errstate(all="ignore")
    def multistart(self, lower: Vector, upper: Vector, effort: float) -> bool:
        """Local solves from fresh points of the box: one, and more until `effort` units of work are spent."""
        return self._best_of(partial(self._fresh_start, self._box(lower, upper)), effort)

    @np.errstate(all="ignore")
    def vary_best(self, lower: Vector, upper: Vector, effort: float) -> bool:
        """The same, from the best point so far with a few of its coordinates moved elsewhere in the box."""
        is_outdone = self.incumbent.upper < (self._best.objective if self._best else math.inf)
        if is_outdone and (point := self.incumbent.float_point()):
            self._best = Local(self.incumbent.upper, np.array(point))
        return self._best_of(partial(self._varied_start, self._box(lower, upper)), effort)

    def _best_of(self, next_start: Callable[[], Floats], effort: float) -> bool:
        end, found = self.scheduler.work + effort, []
        while True:
            self.scheduler.poll()
            self.scheduler.charge(50)
            if local := self._descend(start := next_start()):
                found.append(local)
            if self.scheduler.work >= end:
                found.sort(key=lambda local: local.objective)
                return any(map(self._offer, found)) or (bool(found) and self._settle_for(start))

    def _descend(self, start: Floats) -> Local | None:
        local = self._points.descend(start)
        if local and (self._best is None or local.objective < self._best.objective):
            self._best = local
        return local

    @np.errstate(all="ignore")
    def refined(self, start: Vector) -> Stationary | None:
        """The stationary point that is near `start`, in high precision."""
        x = self._placed(start, self._bounds)
        objective, violation = self._points.assess(x)
        local = self._points.descend(x)
        if violation <= NEARLY_FEASIBLE and (local is None or objective < local.objective + self._tolerance(objective)):
            local = Local(objective, self._points.completed(x))
        gap_bits = -magnitude(self.options.gap) if self.options.gap else 0
        return local and self._points.stationary(local, max(_REFINED_BITS, gap_bits + _REFINED_BITS // 4))

    def _box(self, lower: Vector, upper: Vector) -> Ranges:
        return Ranges(*(self._bounds.clip(np.array(ends[self._variables], float)) for ends in (lower, upper)))

    def _placed(self, start: Vector, box: Ranges) -> Floats:
        return self._whole(np.array(start[self._variables], float), box)

    def _whole(self, x: Floats, box: Ranges) -> Floats:
        x = box.clip(np.where(np.isfinite(x), x, 0.0))
        return self._bounds.clip(np.where(self._integer, np.rint(x), x))

    def _fresh_start(self, box: Ranges) -> Floats:
        self._started += 1
        if self._started == 1:
            return self._whole(self._starts.central(box), box)
        return self._most_promising(self._whole(self._starts.scattered(box), box) for _ in range(_SAMPLES))

    def _varied_start(self, box: Ranges) -> Floats:
        if self._best is None:
            return self._fresh_start(box)
        variations = self._starts.variations(self._best.x, box, self._points.movable)
        return self._most_promising(self._whole(x, self._bounds) for x in variations)

    def _most_promising(self, samples: Iterator[Floats]) -> Floats:
        """Where samples are infeasible, their objective says nothing, and the first will do."""
        best = first = next(samples)
        least = math.inf
        for x in chain([first], samples):
            objective, violation = self._points.assess(x)
            if NEARLY_FEASIBLE < violation < math.inf:
                break
            if objective < least:
                best, least = x, objective
        return best

    @staticmethod
    def _tolerance(value: float) -> float:
        return _FLOAT_NOISE * max(1.0, abs(value))

    def _threshold(self) -> float:
        """The objective that a point must beat."""
        upper = self.incumbent.upper
        if self.incumbent.model.problem.statement and upper == math.inf:
            return _FLOAT_NOISE  # a margin of zero may refute a strict statement
        if upper == math.inf:
            return upper
        share = 0.0 if self.incumbent.target.is_exact else _WORTHWHILE_SHARE * to_float(self.options.gap)
        return upper - max(share, _FLOAT_NOISE) * max(1.0, abs(upper))

    def _is_tie(self, objective: float) -> bool:
        """Whether only exact arithmetic can tell if this is better, and the gap is so small that it matters."""
        matters = self.options.certify and to_float(self.options.gap) < _FLOAT_NOISE / _WORTHWHILE_SHARE
        return matters and self._ties < _MOST_TIES and objective < self.incumbent.upper + self._tolerance(objective)

    def _offer(self, local: Local | None) -> bool:
        if local is None or not (local.objective < self._threshold() or self._is_tie(local.objective)):
            return False
        if not self.options.certify:
            local = self._points.converged(local)
            if better := local.objective < self._threshold():
                self.incumbent.guess(local.objective, [1.0, 0.0, *local.x.tolist()])
            return better
        key = np.where(self._integer, local.x, np.round(np.arcsinh(local.x), _SAME_POINT_DIGITS)) + 0.0
        if (seen := key.tobytes() + f"{local.objective:.9g}".encode()) in self._tried:
            return False
        self._tried.add(seen)
        self._ties += local.objective >= self._threshold()
        point = self._points.exact(local)
        self.scheduler.counts["inexact_points"] += point is None
        return self.incumbent.offer(point and point._replace(candidate=self.exact), self._may_be_optimal)
