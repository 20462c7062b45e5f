"""Unboundedness, by Meyer's theorem: a rational ray of the relaxation leads from any feasible point to others."""

import numpy as np
from flint import fmpq

from exactopt.presolve.exact_lp import relax
from exactopt.search.boxes.context import BoxContext
from exactopt.search.boxes.visit import Visit, fractional_at
from exactopt.search.functions import INF
from exactopt.search.loop import Turn
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.model.numbers import ZERO, Infinity

_MOST_GUESSES, _MOST_AXES = 4, 8


class Rays:
    def __init__(self, context: BoxContext) -> None:
        self.context = context
        self._ray: Point | None = None  # empty if the relaxation has none
        self._improvements = self._guesses = 0
        self._previous: Point = {}

    def __call__(self, visit: Visit) -> Turn:
        if visit.bound > -INF:
            return Turn.NEXT
        if self._ray is None:
            self._ray = self._exact_ray()
        self._try_from_incumbent(self._ray)
        if self._ray and not self.context.formulation.terms:
            self._look_near_the_origin(visit)
        return Turn.NEXT

    def _look_near_the_origin(self, visit: Visit) -> None:
        """Any feasible point will do, and far out along the ray floats cannot tell which are whole."""
        relaxation = self.context.relaxation
        inward = np.isfinite(relaxation.lower).astype(float) - np.isfinite(relaxation.upper)
        visit.box.basis = None
        relaxation.load(visit.box)
        if (x := relaxation.minimise(inward).x) is not None:
            visit.x, visit.fractional = x, fractional_at(x, self.context.network.integers)

    def _try_from_incumbent(self, ray: Point) -> None:
        incumbent = self.context.incumbent
        if not incumbent.best or self._improvements == incumbent.improvements:
            return
        self._improvements = incumbent.improvements
        start = dict.fromkeys(incumbent.model.variables, ZERO) | incumbent.best.x
        incumbent.try_ray(start, ray)
        if self.context.formulation.terms and self._guesses < _MOST_GUESSES:
            self._guesses += 1
            for direction in self._likely_directions(start):
                self.context.monitor.poll()
                incumbent.try_ray(start, direction)
        self._previous = start

    def _likely_directions(self, start: Point) -> list[Point]:
        """A relaxation may fall by a term's column alone, and then says nothing of the variables."""
        bounds = self.context.formulation.bounds
        axes = [{j: fmpq(side)} for j in start for side in (1, -1) if isinstance(bounds[j][side > 0], Infinity)]
        return [{j: start[j] - c for j, c in self._previous.items()}, *axes[:_MOST_AXES]]

    def _exact_ray(self) -> Point:
        formulation = self.context.formulation
        lp = relax(formulation, formulation.derivation.cell)
        solution = lp.minimise(formulation.objective, self.context.monitor.poll)
        return lp.located(solution.ray) if solution.status == "unbounded" else {}
