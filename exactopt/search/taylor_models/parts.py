"""The part that bounds and splits a box by Taylor models, with no relaxation."""

import math

from exactopt.proof import steps
from exactopt.search.box import Piece, Split
from exactopt.search.part import Part
from exactopt.search.taylor_models.lookahead import JudgedBox, Lookahead
from exactopt.search.visit import Turn, Visit


def follow(visit: Visit, region: JudgedBox, lookahead: Lookahead) -> Turn:
    """Puts what is known of a region into the proof. The turn passes on if it has no halves."""
    context, box, inequalities = visit.context, visit.box, lookahead.inequalities
    box[lookahead.slot], needs = None, box.reasons([*inequalities.variables, *inequalities.columns])
    if lookahead.entropies and (region.bound == math.inf or region.bound > float(visit.node.bound)):
        needs += lookahead.entropies.lemmas(visit, steps.local_facts_of(region.closing))
    if region.bound == math.inf:
        return visit.close(region.closing, needs)
    if region.bound > float(visit.node.bound):
        visit.prove_bound(region.bound, region.closing, needs)
    if visit.is_closed or region.split is None or not region.halves:
        return visit.done_if_closed()
    j, point = region.split
    split = Split([steps.split(j, context.floats.exact(j, point))], [Piece([(j, -1, point)]), Piece([(j, 1, point)])])
    for half, child in zip(region.halves, visit.split(split), strict=True):
        child[lookahead.slot], child.origin = half, None
    return Turn.DONE


class TaylorBisection(Part):
    name = "Taylor models"

    def __init__(self, lookahead: Lookahead) -> None:
        super().__init__(lookahead.context)
        self.lookahead = lookahead

    def is_due(self, visit: Visit) -> bool:
        return visit.box[self.lookahead.slot] is not None

    def __call__(self, visit: Visit) -> Turn:
        if (region := visit.box[self.lookahead.slot]) is None:
            return Turn.NEXT
        self.lookahead.judge(region)
        return follow(visit, region, self.lookahead)
