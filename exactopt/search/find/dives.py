"""Points from dives: integers are rounded one after another, with propagation and the relaxation in between.

A dive proves nothing, so it works on copies of the box. The rules are those of Berthold, "Primal Heuristics for Mixed
Integer Programs".
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF
from exactopt.run.accounts import Share
from exactopt.search.bound.linear import fractional_at
from exactopt.search.box import Box
from exactopt.search.context import Context
from exactopt.search.cut.tangents import tangent_cuts
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

# Shares of all work. With a point, it falls from the first to the last while dives bring nothing.
_FIRST_SHARE, _LAST_SHARE, _HALVING_FAILURES = 0.25, 0.03, 3
_USUAL_WORK = 60_000  # so much counts as a failure
_SWEEPS = 4
_NEAR = 0.25  # integers that are so near their targets are rounded together...
_TOGETHER = 4  # up to one in so many of the fractional ones
_MOST_TANGENT_ROUNDS = 4  # at whole points
_MOST_STEPS = 300


class _DiveStep(NamedTuple):
    """A bound that moves an integer off its fractional value."""

    distance: float
    column: int
    side: int
    point: float  # halfway between two whole numbers


class _Stage(NamedTuple):
    box: Box
    x: Floats
    has_new_cuts: bool


class Dives(Part):
    name = "dives"

    def __init__(self, context: Context, after: float) -> None:
        super().__init__(context, Share(_FIRST_SHARE, after=after))
        self._failures = 0

    def is_due(self, visit: Visit) -> bool:
        return bool(visit.fractional) and not self.context.floats.conditional and self.account.is_affordable

    def __call__(self, visit: Visit) -> Turn:
        if visit.x is None:
            return Turn.NEXT
        context, allowed = self.context, self.account.credit
        while True:
            x = self._dive(_Stage(visit.box, visit.x, False), turn=self._failures)
            improved = x is not None and context.finder.polish(x, visit.box.lower, visit.box.upper)
            self._failures += not improved
            if improved or visit.depth or self._failures > 1 or self.account.work_of_this_call > allowed:
                break
        failures = max(self._failures, self.account.work / _USUAL_WORK) if context.incumbent.upper < INF else 0
        share = max(_LAST_SHARE, _FIRST_SHARE / (1 + failures / _HALVING_FAILURES))
        self.account.share = self.account.share._replace(fraction=share)
        return visit.done_if_closed(Turn.AGAIN) if improved else Turn.NEXT

    def _dive(self, start: _Stage, turn: int) -> Floats | None:
        """A whole point of the relaxation. The rules take turns: up, and toward the best point or the nearest."""
        stage, tangent_rounds = start, 0
        best = self.context.incumbent_point() if turn % 2 else None
        for _ in range(_MOST_STEPS):
            if fractional := fractional_at(stage.x, self.context.floats.declared_integers):
                targets = [math.inf if turn % 2 == 0 else best[j] if best else round(stage.x[j]) for j in fractional]
                following = self._rounded(
                    stage, sorted(map(_toward, fractional, stage.x[fractional].tolist(), targets))
                )
            elif stage.has_new_cuts and tangent_rounds < _MOST_TANGENT_ROUNDS:
                following, tangent_rounds = self._solved(stage.box, ()), tangent_rounds + 1
            else:
                return stage.x
            if following is None:
                return None
            stage = following
        return None

    def _rounded(self, stage: _Stage, roundings: Sequence[_DiveStep]) -> _Stage | None:
        """Several roundings at once; failing that, the first alone, and then its opposite."""
        first = roundings[0]
        together = [rounding for rounding in roundings[: len(roundings) // _TOGETHER] if rounding.distance < _NEAR]
        attempts = [*([together] if len(together) > 1 else []), [first], [first._replace(side=-first.side)]]
        return next(filter(None, (self._solved(stage.box, attempt) for attempt in attempts)), None)

    def _solved(self, parent: Box, roundings: Sequence[_DiveStep]) -> _Stage | None:
        context, relaxation, box = self.context, self.context.relaxation, parent.copy()
        context.scheduler.poll()
        for _, j, side, point in roundings:
            if box.lower[j] < point < box.upper[j]:
                box.narrow(j, side, point, None)
                if context.propagation.run(box, [], _SWEEPS, context.ceiling):
                    return None
        relaxation.load(box)
        estimate = relaxation.minimise_objective(context.ceiling)
        if (x := estimate.x) is None or estimate.bound > context.ceiling:
            return None
        box.basis = relaxation.basis(x)
        if not context.floats.atoms or fractional_at(x, context.floats.declared_integers):
            return _Stage(box, x, False)
        cuts = tangent_cuts(context, box, x, relaxation.errors(estimate, x))
        box.cuts += tuple(cuts)
        return _Stage(box, x, bool(cuts))


def _toward(column: int, value: float, target: float) -> _DiveStep:
    below = math.floor(value)
    if target > value:
        return _DiveStep(below + 1 - value, column, 1, below + 0.5)
    return _DiveStep(value - below, column, -1, below + 0.5)
