"""Unboundedness: rays from the incumbent, where the relaxation has no bound.

In a linear model, by Meyer's theorem, a rational ray of the relaxation leads from any whole point to others.
"""

import numpy as np
from flint import fmpq

from exactopt.numeric.functions import INF
from exactopt.points.exact.fixed_integers import best_with_integers_of
from exactopt.proof.encoding import exactly
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.search.bound.linear import note_integers
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.model.numbers import ZERO, Infinity

_MOST_GUESSES, _MOST_AXES = 4, 8
_FAR = 10**6  # a continuous model's incumbent is watched once it has a coordinate of this size
_RUNAWAY = 10**20  # and with one of this size, and an objective as low, the search gives up
_LEADING = 1000  # a coordinate within this factor of the largest is taken to move along the ray


class Rays(Part):
    name = "rays"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._ray: Point | None = None  # empty if the relaxation has none
        self._improvements = self._guesses = 0
        self._previous: Point = {}

    def is_due(self, visit: Visit) -> bool:
        return visit.bound == -INF and (self.context.incumbent.is_judged_by_its_rest or self._size() > _FAR)

    def __call__(self, visit: Visit) -> Turn:
        context = self.context
        if self._ray is None:
            self._ray = self._exact_ray()
        self._try_from_incumbent(self._ray)
        if context.is_over:
            return Turn.DONE
        if self._ray and not context.formulation.terms:
            self._look_near_the_origin(visit)
        if self._size() > _RUNAWAY and context.incumbent.upper < -_RUNAWAY:
            context.obstacle = self._runaway()
        return Turn.NEXT

    def _size(self) -> fmpq:
        best = self.context.incumbent.best
        return max(map(abs, best.x.values()), default=ZERO) if best else ZERO

    def _runaway(self) -> Obstacle:
        incumbent, size = self.context.incumbent, self._size()
        j = next(j for j, c in incumbent.best.x.items() if abs(c) == size) if incumbent.best else ONE
        return Obstacle(Cause.RUNAWAY, column=j)

    def _look_near_the_origin(self, visit: Visit) -> None:
        """Any feasible point will do, and far out along the ray floats cannot tell which are whole."""
        relaxation = self.context.relaxation
        inward = np.isfinite(relaxation.lower).astype(float) - np.isfinite(relaxation.upper)
        visit.box.basis = None
        relaxation.load(visit.box)
        if (x := relaxation.minimise(inward).x) is not None:
            visit.x = x
            note_integers(visit, x)

    def _try_from_incumbent(self, ray: Point) -> None:
        incumbent = self.context.incumbent
        if self._improvements == incumbent.improvements:
            return
        self._improvements, best = incumbent.improvements, incumbent.best
        if not best and ray and (estimate := incumbent.float_point()):  # without certifying
            near = dict(zip(incumbent.model.variables, map(exactly, estimate), strict=True))
            best = best_with_integers_of(incumbent, near, self.context.scheduler)
        if not best:
            return
        start = dict.fromkeys(incumbent.model.variables, ZERO) | best.x
        if incumbent.try_ray(start, ray):
            return
        if self.context.formulation.terms and self._guesses < _MOST_GUESSES:
            self._guesses += 1
            for direction in self._likely_directions(start):
                self.context.scheduler.poll()
                if incumbent.try_ray(start, direction):
                    return
        self._previous = start

    def _likely_directions(self, start: Point) -> list[Point]:
        """A relaxation may fall by a term's column alone, and then says nothing of the variables."""
        bounds = self.context.formulation.bounds
        axes = [{j: fmpq(side)} for j in start for side in (1, -1) if isinstance(bounds[j][side > 0], Infinity)]
        signs = {j: fmpq(1 if c > 0 else -1) for j, c in start.items() if _LEADING * abs(c) > self._size()}
        return [{j: start[j] - c for j, c in self._previous.items()}, signs, start, *axes[:_MOST_AXES]]

    def _exact_ray(self) -> Point:
        formulation = self.context.formulation
        lp = formulation.relax(formulation.derivation.cell)
        solution = lp.minimise(formulation.objective, self.context.scheduler.poll)
        return lp.located(solution.ray) if solution.status == "unbounded" else {}
