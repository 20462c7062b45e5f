"""Boxes whose bound meets the incumbent's value as nearly as floats can tell, yet stays below the level."""

import math

from flint import fmpq

from exactopt.presolve.classification import shape_of
from exactopt.proof.encoding import to_float
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.search.boxes.context import BoxContext
from exactopt.search.loop import Turn
from exactopt.search.visit import Visit

_TIE = 2e-9  # relative
_PATIENCE = 200  # tied boxes that are split in the hope of an exact proof
_PATIENCE_PER_OPTIMUM, _MOST_OPTIMA = 25, 32  # each of several tying optima takes its own splits
_EXACTNESS_WORK, _WORK_PER_COLUMN = 200_000, 40  # allowed for that hope, and what a node takes of it
_WIDE = 0.2  # of a column's range at the root
_FLOAT_GAP = fmpq(1, 10**8)  # a smaller gap takes the same splits as exactness
_STATEMENT_PATIENCE = 1000  # a statement has no gap to settle for, so it ends as undecided


class Ties:
    def __init__(self, context: BoxContext) -> None:
        self.context, self.count = context, 0
        self._first_tie = math.inf  # the work done by then
        self.has_finite_proof = not context.options.core and shape_of(context.formulation).rational_optimum

    def __call__(self, visit: Visit) -> Turn:
        context = self.context
        if context.cutoff - visit.bound > _TIE * max(1.0, abs(visit.bound)) or visit.fractional:
            return Turn.NEXT
        closest = context.incumbent.closest
        upper = to_float(closest.high) if closest else context.incumbent.upper
        if upper - context.cutoff > 4 * _TIE * max(1.0, abs(visit.bound)):
            return Turn.NEXT  # the level is not the incumbent's value, so smaller boxes will reach it
        self.count += 1
        patience = _PATIENCE
        if context.incumbent.target.gap < _FLOAT_GAP:
            patience += _PATIENCE_PER_OPTIMUM * min(context.isolated_optima, _MOST_OPTIMA)
        if closest and self.count > _STATEMENT_PATIENCE and not self.has_finite_proof:
            context.obstacle = Obstacle(Cause.TIE)
        if self.has_finite_proof or (self.count > patience and not context.incumbent.target.is_exact):
            return visit.leave_open()
        if self.count > patience or (context.incumbent.target.is_exact and self._costs_too_much(visit)):
            self.count = 0
            context.incumbent.target.settle_for_gap()
            context.refresh()
        return Turn.DONE if visit.is_closed else Turn.NEXT

    def _costs_too_much(self, visit: Visit) -> bool:
        """Isolating an optimum takes a split or two in each range that is still wide. The gap needs none."""
        context, box = self.context, visit.box
        if context.incumbent.target.gap < _FLOAT_GAP:
            return False
        wide = sum(box.upper[j] - box.lower[j] > _WIDE * context.widths[j] for j in context.coordinates)
        node_work = _WORK_PER_COLUMN * len(context.floats.columns)
        self._first_tie = min(self._first_tie, context.scheduler.work)
        return bool(context.scheduler.work - self._first_tie + 2 * wide * node_work > _EXACTNESS_WORK)
