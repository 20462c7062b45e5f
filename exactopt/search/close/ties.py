"""Boxes whose bound meets the incumbent's value as nearly as floats can tell, yet stays below the level."""

from exactopt.numeric.floats import Floats
from exactopt.points.target import FLOAT_GAP
from exactopt.proof import steps
from exactopt.proof.encoding import to_float
from exactopt.proof.inferences import CUTOFF_KEY, Conclusion
from exactopt.proof.steps import Combination
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.search.box import Box
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.patience import TIE, WHOLE_TIE
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra import intervals

_WIDE = 0.2  # of a column's range at the root
_WORK_PER_COLUMN = 40  # of a node
_NEARLY_ATTAINED = 100 * FLOAT_GAP  # relative: a relaxation's point with so small an error is a true tie
_MOST_UNATTAINED = 200  # splits remove a few ties at points that are no good, but never a whole face of them
_MOST_ROUNDS = 40
_MOST_FOR_A_STATEMENT = 1000  # it has no gap to settle for, so it ends as undecided


class Ties(Part):
    """Floats split them while there is hope of isolating the optimum. Others are left to the search in rationals."""

    name = "ties"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.has_finite_proof = context.finder.shape.rational_optimum

    def is_due(self, visit: Visit) -> bool:
        context, closest = self.context, self.context.incumbent.closest
        if visit.fractional or not context.is_tie(visit.bound):
            return False
        # Where the level is well below the incumbent's value, smaller boxes will reach it.
        upper = to_float(closest.high) if closest else context.incumbent.upper
        return upper - context.cutoff <= 4 * TIE * max(1.0, abs(visit.bound))

    def __call__(self, visit: Visit) -> Turn:
        context = self.context
        if self._is_closed_by_bounds(visit.box):
            closing = steps.close(Combination([CUTOFF_KEY], [1.0], []))
            return visit.close(closing, visit.box.reasons(context.formulation.objective))
        if self.has_finite_proof:
            return visit.leave_open()
        if context.incumbent.closest and self.account.calls > _MOST_FOR_A_STATEMENT:
            context.obstacle = Obstacle(Cause.TIE)
        if not context.patience.tied_box(self._work_to_isolate(visit.box), bool(context.floats.declared_integers)):
            return visit.leave_open()
        return visit.done_if_closed()

    def _is_closed_by_bounds(self, box: Box) -> bool:
        """The best point may have the objective's columns at their bounds, which no rounded bound shows to be best."""
        context = self.context
        ranges = [(c, context.exact_range(box, j)) for j, c in context.formulation.objective.items()]
        return bool(intervals.total(ranges)[0] >= context.target.level)

    def _work_to_isolate(self, box: Box) -> int:
        """It takes a split or two in each range that is still wide."""
        context = self.context
        wide = sum(box.upper[j] - box.lower[j] > _WIDE * context.widths[j] for j in context.coordinates)
        return 2 * wide * _WORK_PER_COLUMN * len(context.floats.columns)


class IntegerTies(Part):
    """Splitting these in floats would only multiply the ties."""

    name = "integer ties"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._improvements, self._has_exact_rest = 0, False

    def is_due(self, visit: Visit) -> bool:
        context = self.context
        if not context.target.is_exact:
            return False
        if visit.x is None or context.formulation.terms:
            return context.is_tie(visit.bound)
        value = max(visit.bound, float(context.relaxation.cost @ visit.x) + context.floats.offset)
        return context.is_tie(value, TIE if visit.fractional else WHOLE_TIE)

    def __call__(self, visit: Visit) -> Turn:
        incumbent = self.context.incumbent
        if incumbent.best and self._improvements != incumbent.improvements:
            self._improvements, self._has_exact_rest = incumbent.improvements, incumbent.has_exact_rest(incumbent.best)
        if not (self._has_exact_rest or visit.fractional):
            return Turn.NEXT  # a basin may close it
        self.context.relaxation.drop_slack_cuts(visit.box)
        visit.record(Conclusion([], [reason for cut in visit.box.cuts for reason in cut.needs]))
        return visit.leave_open()


class VertexTies(Part):
    """Where the optimum is at a vertex or on an edge, the search in rationals ends what no new cut can."""

    name = "ties"

    def is_due(self, visit: Visit) -> bool:
        return self.context.is_tie(visit.bound, FLOAT_GAP) and self.context.is_sharp

    def __call__(self, visit: Visit) -> Turn:
        if visit.new_cuts and visit.round < _MOST_ROUNDS:
            return Turn.AGAIN
        if (
            visit.x is None
            or self.account.calls > _MOST_UNATTAINED
            or is_attained_tie(self.context, visit.bound, visit.x)
        ):
            return visit.leave_open()
        return Turn.NEXT


def is_attained_tie(context: Context, bound: float, x: Floats) -> bool:
    """Whether only exact arithmetic can close the gap that is left, at a relaxation's optimum."""
    if not (context.is_sharp and context.is_tie(bound, FLOAT_GAP)):
        return False
    return context.finder.value_at(x[: context.floats.size]) < bound + _NEARLY_ATTAINED * context.scale
