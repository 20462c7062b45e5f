"""Cells that no relaxation closes because a term has a pole in them, although it does no harm."""

from exactopt.presolve.open_ends import poles_in
from exactopt.run.accounts import Share
from exactopt.search.part import Part
from exactopt.search.rational.cell import CELL
from exactopt.search.visit import Turn, Visit

_DEPTHS_BETWEEN_TRIES = 4


class AroundAPole(Part):
    name = "poles"
    share = Share(0.3, 500_000, only_failures=True)

    def is_due(self, visit: Visit) -> bool:
        return visit.depth % _DEPTHS_BETWEEN_TRIES == 0 and self.account.is_affordable

    def __call__(self, visit: Visit) -> Turn:
        if not poles_in(cell := visit.box[CELL]):
            return Turn.NEXT
        from exactopt.direct.analysis.statements import closing_around_a_pole

        closing = closing_around_a_pole(self.context.incumbent, cell, self.context.scheduler)
        return visit.close_by(closing, ()) if closing else Turn.NEXT
