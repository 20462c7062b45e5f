"""Branch and bound in rationals, for a model with integers."""

import sys

from flint import fmpq

from exactopt.points.exact.fixed_integers import best_with_integers_of
from exactopt.points.exact.lowest_vertex import lowest_vertex
from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Feasible
from exactopt.presolve.continuous_rest import ContinuousRest, integer_variables
from exactopt.proof import steps
from exactopt.proof.exact_lp import ExactLP, Tangent
from exactopt.proof.tree import Node
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.run.scheduler import Scheduler
from exactopt.search.loop import Parts, Turn
from exactopt.search.rational.boxes import ExactBoxes, Visit
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.model.numbers import HALF, INF, UNIT, ZERO

_PATIENCE_FOR_EACH_INTEGER = 4  # boxes more, in which to isolate its value
_MOST_ENDLESS_SPLITS = 2000  # of infinite ranges, which may go on for ever


class ExactIntegerBoxes(ExactBoxes):
    """Fractional integers are split first. The continuous rest of a whole point is then treated as any other model."""

    def __init__(self, polisher: PointFinder, scheduler: Scheduler, core: bool) -> None:
        super().__init__(polisher, scheduler)
        formulation = self.formulation
        self.integers, self.rest = integer_variables(formulation.model), ContinuousRest(formulation)
        self._nonlinear = set(formulation.model.support(formulation.terms, ()))
        self._objective = self.rest.varying(formulation.objective)
        self._has_vertex_rule = not core and self.rest.suits_the_vertex_rule()
        self._optima: dict[tuple[fmpq, ...], Feasible | None] = {}  # of the rest, for each choice of the integers
        self._endless_splits = 0
        self.parts = Parts[Visit](
            propagators=[self._close_if_empty],
            bound=self._bound,
            finders=[self._find_point],
            separators=[self._close_at_irrational_tie],
            reducers=[],
            branch=self._branch,
        )

    def _promises_a_proof(self) -> bool:
        return self.incumbent.best is not None and self.incumbent.has_exact_rest(self.incumbent.best)

    def _patience(self, leaves: int) -> int:
        if not self.formulation.terms:
            return sys.maxsize
        return super()._patience(leaves) + _PATIENCE_FOR_EACH_INTEGER * len(self.integers)

    def _relax(self, cell: Cell, tangents: list[Tangent]) -> ExactLP:
        """With the cuts that the search in floats has proven for the cell."""
        lp, columns = super()._relax(cell, tangents), set(self.formulation.columns)
        for name, (form, lower, upper, _) in cell.local.items():
            if form.keys() <= columns:
                lp.add(name, form, lower, upper)
        return lp

    def _follow_ray(self, point: Point, ray: Point) -> Point:
        best = self.incumbent.best
        if best and not best.enclosure:
            self.incumbent.try_ray(point | best.x, ray)
        if self._fractional(point):
            return point
        return super()._follow_ray(point, ray)

    def _fractional(self, point: Point) -> list[int]:
        return [j for j in self.integers if point[j].q != 1]

    def _find_point(self, visit: Visit) -> Turn:
        incumbent = self.incumbent
        point = dict.fromkeys(self.formulation.eliminated, ZERO) | visit.relaxed.point
        self.learned = False
        if self._fractional(point):
            return Turn.NEXT
        self.learned = incumbent.offer(incumbent.evaluate(point))
        choice = tuple(point[j] for j in self.integers)
        errs_in_the_rest = visit.relaxed.worst and self.rest.degrees[visit.relaxed.worst.term] > 1
        if errs_in_the_rest and (choice not in self._optima or self.count.bit_count() == 1):
            found = self._optima[choice] = best_with_integers_of(incumbent, point, self.scheduler)
            self.learned |= incumbent.offer(found)
        # Another choice of the integers may tie with the incumbent, and then needs the tangents at its own optimum.
        own = self._tangents_at(visit.box.cell, self._optima.get(choice))
        if errs_in_the_rest and (fresh := [tangent for tangent in own if tangent not in visit.box.tangents]):
            visit.box, self.learned = visit.box._replace(tangents=(*visit.box.tangents, *fresh)), True
        return self._done_if_closed(visit.node)

    def _close_at_irrational_tie(self, visit: Visit) -> Turn:
        """No LP can reach an irrational level. The vertex rule compares symbols instead."""
        cell, point = visit.box.cell, visit.relaxed.point
        if not (self._has_vertex_rule and self.incumbent.target.is_exact) or self._fractional(point):
            return Turn.NEXT
        for with_derived_bounds in (True, False):
            vertex = lowest_vertex(
                self.formulation, cell, self._objective, point, self.scheduler.poll, (), with_derived_bounds
            )
            step = vertex and steps.vertex(self.formulation.cutoff, vertex.constraints)
            if step and self.derivation.trial(cell, step) is not None:
                visit.node.settle(step)
                return Turn.DONE
        return Turn.NEXT

    def _branch(self, visit: Visit) -> list[Node]:
        point, worst, _ = visit.relaxed
        bounds = visit.box.cell.bounds
        if fractional := self._fractional(point):
            # A finite range comes first, since its splits end.
            finite = [j for j in fractional if bounds[j][1] - bounds[j][0] < INF]
            j = min(finite or fractional, key=lambda j: abs(point[j] - point[j].floor() - HALF))
            return self._split_integer(visit, j, point[j].floor() + HALF)
        loose = [j for j in self.integers if bounds[j][0] < bounds[j][1]]
        if worst:
            inputs = self.formulation.model.support([worst.term], ())
            is_tie = self.incumbent.target.is_exact and self._is_tie(visit.node.bound)
            loose = [j for j in loose if j in inputs or (is_tie and bounds[j][1] - bounds[j][0] == UNIT)]
        if self.learned or not loose:
            return super()._branch(visit)
        j = max(loose, key=lambda j: (j in self._nonlinear, self._looseness(visit.box.cell, j)))
        return self._split_integer(visit, j, self._beside(visit.box.cell, j, point[j]))

    def _beside(self, cell: Cell, j: int, value: fmpq) -> fmpq:
        """Where to split at a whole value: on the side that has more room."""
        low, high = cell.bounds[j]
        return value + HALF if high - value >= value - low else value - HALF

    def _split_integer(self, visit: Visit, j: int, where: fmpq) -> list[Node]:
        low, high = visit.box.cell.bounds[j]
        self._endless_splits += high - low == INF
        if self._endless_splits > _MOST_ENDLESS_SPLITS:
            self.obstacle = Obstacle(Cause.OPEN_RANGE, column=j)
            return []
        return self._split(visit.node, visit.box, j, where, visit.relaxed.point[j])
