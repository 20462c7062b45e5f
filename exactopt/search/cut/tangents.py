"""Cuts from the lines under one atom, and the decision to solve the relaxation again."""

from collections.abc import Iterator

from exactopt.numeric.floats import Floats
from exactopt.numeric.model import AtomTerm
from exactopt.run.accounts import Share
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
        served = visit.served_terms
        for cut in tangent_cuts(self.context, visit.box, visit.x, visit.errors):
            if cut.term not in served:  # by a chord or a perspective cut, which is deeper
                visit.add_cut(cut)
        if self._improvements != self.context.incumbent.improvements and visit.new_cuts:
            self._improvements = self.context.incumbent.improvements
            if point := self.context.incumbent_point():  # for a convex model these are all the lines that it needs
                for cut in _tangents_at(self.context, visit.box, point):
                    visit.add_cut(cut)
        return Turn.NEXT


class OuterApproximation(Part):
    """At a whole point of a convex model, the tangents at the optimum with those integers, after Quesada and Grossmann.

    They settle that choice of integers at once, in whichever box it turns up.
    """

    name = "outer approximation"
    share = Share(0.3, 20_000)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        formulation = context.formulation
        is_convex = all(formulation.has_tangents(j, side) for j in formulation.terms for side in formulation.sides[j])
        self.applies = is_convex and bool(context.floats.atoms) and not formulation.has_logic
        self._optima: dict[bytes, list[float] | None] = {}  # by the integers' values
        self._last: tuple[Visit, bytes] | None = None

    def is_due(self, visit: Visit) -> bool:
        return self.applies and not visit.fractional and visit.errors is not None and bool(visit.errors.excess.any())

    def __call__(self, visit: Visit) -> Turn:
        if (x := visit.x) is None:
            return Turn.NEXT
        context, key = self.context, (x[self.context.floats.integers].round() + 0.0).tobytes()
        if key not in self._optima and self.account.is_affordable:
            variables = context.finder.offer_rest_optimum(x)
            self._optima[key] = None if variables is None else context.floats.completed(variables.tolist())
        if (point := self._optima.get(key)) and self._last != (visit, key):
            self._last, visit.progress = (visit, key), 1.0
            context.scheduler.charge(_WORK_PER_LINE * len(context.floats.atoms))
            for cut in _tangents_at(context, visit.box, point):
                visit.add_cut(cut)
        return visit.done_if_closed()


def _tangents_at(context: Context, box: Box, point: list[float]) -> Iterator[Cut]:
    for term in context.floats.atoms:
        z = term.operand.column
        for side in context.formulation.sides[term.column] if box.lower[z] < point[z] < box.upper[z] else ():
            curve = AtomCurve(term, side, box.lower[z], box.upper[z])
            if curve.bend > 0 and (line := curve.line_at(point[z])):
                yield _as_cut(context, line, term, side, box)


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
