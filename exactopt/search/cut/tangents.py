"""Cuts from the lines under one atom, and the decision to solve the relaxation again."""

from exactopt.search.bound.lines import Curve
from exactopt.search.box import Cut
from exactopt.search.boxes.context import BoxContext
from exactopt.search.loop import Turn
from exactopt.search.visit import Visit

_LEAST_COST = 0.01  # of the dearest error, for an atom to be looked at
_LEAST_CURE = 0.1  # of an atom's error, for a line to be added
_LEAST_SHARE = 0.15  # of all errors, for lines to be worth a round
_WORK_PER_LINE = 20
# A round must close this share of the gap to earn another, up to so many.
_ROUNDS, _PROGRESS = 12, 0.1
_ROOT_ROUNDS, _ROOT_PROGRESS, _ROOT_FREE_ROUNDS = 80, 0.005, 4


class Tangents:
    def __init__(self, context: BoxContext) -> None:
        self.context = context
        self.terms = {term.column: term for term in context.floats.atoms}
        self._improvements = 0

    def __call__(self, visit: Visit) -> Turn:
        if visit.errors is None or visit.x is None or not self.terms:
            return Turn.NEXT
        (excess, costs), x, box = visit.errors, visit.x, visit.box
        atoms, cuts, cured = self.context.violations.atoms, [], 0.0
        for j in atoms[costs[atoms] > _LEAST_COST * costs.max()].tolist():
            side, z = 1 if excess[j] > 0 else -1, self.terms[j].operand.column
            curve = Curve(self.terms[j], side, box.lower[z], box.upper[z])
            line = curve.line_at(float(x[z])) if curve.bend >= 0 else None
            self.context.scheduler.charge(_WORK_PER_LINE)
            if line and (cure := (line.slope * x[z] + line.constant - side * x[j]) / abs(excess[j])) > _LEAST_CURE:
                cuts.append(Cut([j, z], [side, -line.slope], -line.constant, line.key, box.reasons([z]), j))
                cured += min(cure, 1.0) * costs[j]
        if cured > _LEAST_SHARE * costs.sum():
            for cut in cuts:
                visit.add_cut(cut)
        if self._improvements != self.context.incumbent.improvements and visit.new_cuts:
            self._improvements = self.context.incumbent.improvements
            self._add_at_incumbent(visit)
        return Turn.NEXT

    def _add_at_incumbent(self, visit: Visit) -> None:
        """For a convex model these are all the lines that it needs."""
        point, box = self.context.incumbent_point(), visit.box
        for j, term in self.terms.items() if point else ():
            z = term.operand.column
            for side in self.context.formulation.sides[j] if point and box.lower[z] < point[z] < box.upper[z] else ():
                curve = Curve(term, side, box.lower[z], box.upper[z])
                if point and curve.bend > 0 and (line := curve.line_at(point[z])):
                    visit.add_cut(Cut([j, z], [side, -line.slope], -line.constant, line.key, box.reasons([z]), j))


def resolve_with_cuts(visit: Visit) -> Turn:
    """Cuts that are not worth another round here still go to the children."""
    if not visit.new_cuts:
        return Turn.NEXT
    if visit.depth:
        pays = visit.round < _ROUNDS and visit.progress > _PROGRESS
    else:
        pays = visit.round < _ROOT_FREE_ROUNDS or (visit.round < _ROOT_ROUNDS and visit.progress > _ROOT_PROGRESS)
    if pays and len(visit.box.cuts) > 2 * len(visit.context.floats.columns):
        visit.context.relaxation.drop_slack_cuts(visit.box)
    return Turn.AGAIN if pays else Turn.NEXT
