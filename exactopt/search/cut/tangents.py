"""Cuts from the lines under one atom, and the decision to solve the relaxation again."""

from exactopt.numeric.floats import Floats
from exactopt.numeric.model import AtomTerm
from exactopt.search.bound.lines import AtomCurve, Line
from exactopt.search.bound.violations import Errors
from exactopt.search.box import Box, Cut
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

_LEAST_COST = 0.01  # of the dearest error, for an atom to be looked at
_LEAST_CURE = 0.1  # of an atom's error, for a line to be added
_LEAST_SHARE = 0.15  # of all errors, for lines to be worth a round
_WORK_PER_LINE = 20
_CUTS_PER_COLUMN = 2  # beyond that, those that do not bind are dropped between rounds
# A round must close this share of the gap to earn another, up to so many.
_ROUNDS, _PROGRESS = 12, 0.1
_ROOT_ROUNDS, _ROOT_PROGRESS, _ROOT_FREE_ROUNDS = 80, 0.005, 4


class Tangents(Part):
    name = "tangents"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._improvements = 0

    def is_due(self, visit: Visit) -> bool:
        return bool(self.context.floats.atoms)

    def __call__(self, visit: Visit) -> Turn:
        if visit.errors is None or visit.x is None:
            return Turn.NEXT
        served = {cut.term for cut in visit.box.cuts[-visit.new_cuts :] if cut.form} if visit.new_cuts else ()
        for cut in tangent_cuts(self.context, visit.box, visit.x, visit.errors):
            if cut.term not in served:  # by a chord or a perspective cut, which is deeper
                visit.add_cut(cut)
        if self._improvements != self.context.incumbent.improvements and visit.new_cuts:
            self._improvements = self.context.incumbent.improvements
            self._add_at_incumbent(visit)
        return Turn.NEXT

    def _add_at_incumbent(self, visit: Visit) -> None:
        """For a convex model these are all the lines that it needs."""
        point, box = self.context.incumbent_point(), visit.box
        if point is None:
            return
        for term in self.context.floats.atoms:
            z = term.operand.column
            for side in self.context.formulation.sides[term.column] if box.lower[z] < point[z] < box.upper[z] else ():
                curve = AtomCurve(term, side, box.lower[z], box.upper[z])
                if curve.bend > 0 and (line := curve.line_at(point[z])):
                    visit.add_cut(_as_cut(self.context, line, term, side, box))


def tangent_cuts(context: Context, box: Box, x: Floats, errors: Errors) -> list[Cut]:
    """At the relaxation's point, if together they cure enough of its errors."""
    (excess, costs), cuts, cured = errors, [], 0.0
    for k in (costs[context.relaxation.violations.atoms] > _LEAST_COST * costs.max()).nonzero()[0].tolist():
        term = context.floats.atoms[k]
        j, z = term.column, term.operand.column
        side = 1 if excess[j] > 0 else -1
        curve = AtomCurve(term, side, box.lower[z], box.upper[z])
        line = curve.line_at(float(x[z])) if curve.bend >= 0 else None
        context.scheduler.charge(_WORK_PER_LINE)
        if line and (cure := (line.slope * x[z] + line.constant - side * x[j]) / abs(excess[j])) > _LEAST_CURE:
            cuts.append(_as_cut(context, line, term, side, box))
            cured += min(cure, 1.0) * costs[j]
    return cuts if cured > _LEAST_SHARE * costs.sum() else []


def _as_cut(context: Context, line: Line, term: AtomTerm, side: int, box: Box) -> Cut:
    j, z = term.column, term.operand.column
    needs = () if j in context.formulation.convex_atoms else box.reasons([z])
    return Cut([j, z], [side, -line.slope], -line.constant, line.key, needs, j)


class AnotherRound(Part):
    """Cuts that are not worth another round here still go to the children."""

    name = "rounds of cuts"

    def is_due(self, visit: Visit) -> bool:
        if visit.depth:
            pays = visit.round < _ROUNDS and visit.progress > _PROGRESS
        else:
            pays = visit.round < _ROOT_FREE_ROUNDS or (visit.round < _ROOT_ROUNDS and visit.progress > _ROOT_PROGRESS)
        return pays and visit.new_cuts > 0

    def __call__(self, visit: Visit) -> Turn:
        if len(visit.box.cuts) > _CUTS_PER_COLUMN * len(self.context.floats.columns):
            self.context.relaxation.drop_slack_cuts(visit.box)
        return Turn.AGAIN


class MoreCuts(Part):
    """Where no split helps, the cuts that were not yet worth another LP may."""

    name = "rounds of cuts"

    def is_due(self, visit: Visit) -> bool:
        return visit.new_cuts > 0 and visit.progress > 0

    def __call__(self, visit: Visit) -> Turn:
        return visit.again_below()
