"""Arguments in rationals that close a box, or cut off a tied vertex, where no relaxation reaches the level."""

from collections.abc import Sequence

from flint import fmpq

from exactopt.points.exact.active_set import Point
from exactopt.points.exact.lowest_vertex import contains, located, lowest_vertex
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.rational.cell import CELL, FEASIBLE, LEARNED, RELAXED, is_near_the_level
from exactopt.search.rational.projection import Projection
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import LEVEL, Form

_NEAR_THE_LEVEL = 64  # a bound within this part of the level makes the rules at a vertex worth a try
_BOXES_BEFORE_CUTS = 3
_WORK_PER_ROW = 20  # and for each column, in a test at a vertex


class EmptyCell(Part):
    name = "empty cells"

    def __call__(self, visit: Visit) -> Turn:
        cell = visit.box[CELL]
        cell.bounds[LEVEL] = self.context.formulation.bounds[LEVEL]
        return visit.close(steps.close_empty()) if cell.empty else Turn.NEXT


class Polygon(Part):
    name = "polygon"

    def __init__(self, context: Context, projection: Projection) -> None:
        super().__init__(context)
        self.projection = projection
        self._step: Step | None = None  # it closes any cell

    def is_due(self, visit: Visit) -> bool:
        return self._step is not None or visit.box[LEARNED]

    def __call__(self, visit: Visit) -> Turn:
        self._step = self._step or self.projection.polygon_step()
        return visit.close(self._step) if self._step else Turn.NEXT


class _AtAVertex(Part):
    """Phillips and Rosen's test, for a separable concave objective."""

    name = "exact vertex test"

    def test(self, visit: Visit, objective: Form, point: Point, with_derived_bounds: Sequence[bool]) -> Turn:
        context, formulation, cell = self.context, self.context.formulation, visit.box[CELL]
        for derived in with_derived_bounds:
            context.scheduler.charge(_WORK_PER_ROW * (len(formulation.rows) + len(formulation.columns)))
            if vertex := lowest_vertex(formulation, cell, objective, point, context.scheduler.poll, (), derived):
                step = steps.vertex(formulation.cutoff, vertex.constraints)
                if context.derivation.trial(cell, step) is not None:
                    context.scheduler.counts["vertex_tests"] += 1
                    return visit.close(step)
        return Turn.NEXT

    def test_if_inside(self, visit: Visit, point: Point | None) -> Turn:
        formulation = self.context.formulation
        linear = [j for j in formulation.columns if j in formulation.linear]
        if point is None or not contains(visit.box[CELL], point, linear):
            return Turn.NEXT
        return self.test(visit, formulation.objective, point, (False, True) if visit.depth else (False,))

    def incumbent_point(self) -> Point | None:
        incumbent = self.context.incumbent
        return located(incumbent, incumbent.best) if incumbent.best else None


class AtTheIncumbent(_AtAVertex):
    """Before any LP, at a leaf that floats left open: most likely it holds the optimal vertex."""

    def is_due(self, visit: Visit) -> bool:
        return not visit.depth

    def __call__(self, visit: Visit) -> Turn:
        return self.test_if_inside(visit, self.incumbent_point())


class AtATiedVertex(_AtAVertex):
    def is_due(self, visit: Visit) -> bool:
        return is_near_the_level(self.context, visit.node.bound, _NEAR_THE_LEVEL)

    def __call__(self, visit: Visit) -> Turn:
        best, own = self.incumbent_point(), visit.box[RELAXED].point
        turn = self.test_if_inside(visit, best)
        return self.test_if_inside(visit, own) if turn is Turn.NEXT and visit.box[FEASIBLE] and own != best else turn


class AtAWholeVertex(_AtAVertex):
    """With the integers fixed. No LP can reach an irrational level, but the vertex rule compares symbols."""

    def __init__(self, context: Context, objective: Form) -> None:
        super().__init__(context)
        self.objective = objective

    def is_due(self, visit: Visit) -> bool:
        return self.context.target.is_exact and not visit.box[RELAXED].fractional

    def __call__(self, visit: Visit) -> Turn:
        return self.test(visit, self.objective, visit.box[RELAXED].point, (True, False))


class CutAtATie(Part):
    name = "concavity cuts"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._cut_at: list[dict[int, fmpq]] = []

    def is_due(self, visit: Visit) -> bool:
        context = self.context
        return context.nodes > _BOXES_BEFORE_CUTS and is_near_the_level(context, visit.node.bound, _NEAR_THE_LEVEL)

    def __call__(self, visit: Visit) -> Turn:
        context, own = self.context, visit.box[FEASIBLE]
        own_ties = own and (own.low < context.target.level or is_near_the_level(context, own.low))
        tie = own if own_ties else context.incumbent.best
        if tie and tie.x not in self._cut_at:
            from exactopt.search.cut.concavity import add_concavity_cut  # it needs numpy

            self._cut_at.append(tie.x)
            if add_concavity_cut(context, tie):
                visit.box[LEARNED] = True
                self.account.succeed()
        return Turn.NEXT
