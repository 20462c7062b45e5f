"""Boxes whose bound meets the incumbent's exact value. Splitting them in floats would only multiply the ties."""

from exactopt.proof.inferences import Conclusion
from exactopt.search.boxes.context import BoxContext
from exactopt.search.boxes.visit import Visit
from exactopt.search.loop import Turn

_TIE = 2e-9  # relative


class IntegerTies:
    def __init__(self, context: BoxContext) -> None:
        self.context = context
        self._improvements, self._has_exact_rest = 0, False

    def __call__(self, visit: Visit) -> Turn:
        context, incumbent = self.context, self.context.incumbent
        if not incumbent.exact or context.cutoff - visit.bound > _TIE * max(1.0, abs(context.cutoff)):
            return Turn.NEXT
        if incumbent.best and self._improvements != incumbent.improvements:
            self._improvements, self._has_exact_rest = incumbent.improvements, incumbent.has_exact_rest(incumbent.best)
        if not (self._has_exact_rest or visit.fractional):
            return Turn.NEXT  # a basin may close it
        context.relaxation.drop_slack_cuts(visit.box)
        visit.record(Conclusion([], [reason for cut in visit.box.cuts for reason in cut.needs]))
        return visit.leave_open()
