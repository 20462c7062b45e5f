"""Boxes whose bound meets the incumbent's exact value. Splitting them in floats would only multiply the ties."""

from exactopt.proof.inferences import Conclusion
from exactopt.search.boxes.context import BoxContext
from exactopt.search.loop import Turn
from exactopt.search.visit import Visit

_TIE = 2e-9  # relative
_LINEAR_TIE = 1e-6  # at a whole point of a linear model, where no split can mend what rounding errors leave


class IntegerTies:
    def __init__(self, context: BoxContext) -> None:
        self.context = context
        self._improvements, self._has_exact_rest = 0, False

    def __call__(self, visit: Visit) -> Turn:
        context, incumbent = self.context, self.context.incumbent
        if not incumbent.target.is_exact or not self._is_tie(visit):
            return Turn.NEXT
        if incumbent.best and self._improvements != incumbent.improvements:
            self._improvements, self._has_exact_rest = incumbent.improvements, incumbent.has_exact_rest(incumbent.best)
        if not (self._has_exact_rest or visit.fractional):
            return Turn.NEXT  # a basin may close it
        context.relaxation.drop_slack_cuts(visit.box)
        visit.record(Conclusion([], [reason for cut in visit.box.cuts for reason in cut.needs]))
        return visit.leave_open()

    def _is_tie(self, visit: Visit) -> bool:
        context, value, tolerance = self.context, visit.bound, _TIE
        if visit.x is not None and not context.formulation.terms:
            value = max(value, float(context.relaxation.cost @ visit.x) + context.floats.offset)
            tolerance = _TIE if visit.fractional else _LINEAR_TIE
        return context.cutoff - value <= tolerance * max(1.0, abs(context.cutoff))
