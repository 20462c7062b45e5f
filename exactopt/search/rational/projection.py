"""The region's shadow on an objective's few linear forms, bounded by proven rows as the proof comes to need them."""

from flint import fmpq

from exactopt.points.exact.linearisation import linear_program
from exactopt.points.finder import PointFinder
from exactopt.presolve.bounding import bound_by_lp
from exactopt.presolve.rank_two import RankTwoPlane, projected
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.proof.exact_lp import ExactLP, Hint
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import ONE, Form, dot, mix
from exactopt.trusted.checker.combination import Ceiling
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.model.numbers import UNIT


class Projection:
    def __init__(self, finder: PointFinder, plane: RankTwoPlane, scheduler: Scheduler) -> None:
        self.finder, self.plane, self.scheduler = finder, plane, scheduler
        self.formulation = projected(plane)
        self.derivation = finder.formulation.derivation
        self.rows: list[int] = []  # the facts that bound the shadow so far, besides the formulation's
        self._lp: ExactLP | None = None

    def keep(self, fact: int | None) -> None:
        if fact is not None:
            self.rows.append(fact)

    def tighten(self) -> None:
        """The bounds that the rows imply."""
        for j in self.formulation.named if self.plane.matrix is None or len(self.plane.coordinates) > 2 else ():
            for side in (UNIT, -UNIT):
                lp = self.formulation.relax(self.derivation.cell)
                lp.add_facts(self.formulation.model, self.rows)
                bound_by_lp(self.formulation, lp, {j: side}, j)
        self.formulation = self.formulation.on_present_bounds()

    def add_exact_row(self, fixed: Point, cost: Form, against: Point | None = None, hint: Hint | None = None) -> bool:
        """Minimise the cost with some coordinates fixed, and keep the row that this proves, if it cuts off `against`.

        Returns whether there is a new row or a new incumbent.
        """
        whole, cell = self.finder.formulation, self.derivation.cell
        self._lp = lp = self._lp or linear_program(whole, cell.bounds)
        lp.bounds.update({j: (fixed[j], fixed[j]) if j in fixed else cell.bounds[j] for j in self.plane.coordinates})
        lp.start_at(hint)
        solution = lp.minimise(cost, self.scheduler.poll)
        self.scheduler.counts["exact_repairs"] += 1
        point = lp.located(solution.x) if solution.x else {}
        if solution.status == "unbounded":
            self.finder.incumbent.try_ray(point, lp.located(solution.ray))
            return False
        improved = against is not None and bool(point) and self._offer(point)
        multipliers = lp.multipliers(solution)
        form = self.derivation.proof.combine(cell, multipliers).form
        rest = Ceiling(cell, form, set(self.plane.coordinates)).value
        if not isinstance(rest, fmpq):
            return improved
        row = mix((UNIT, {j: form[j] for j in self.plane.coordinates if j in form}), (rest, {ONE: UNIT}))
        if against is not None and dot(row, against) >= 0:
            return improved
        self.keep(self.derivation.derive(multipliers, row))
        return True

    def _offer(self, point: Point) -> bool:
        if not self.finder.accept(point):
            return False
        self.finder.improve({j: point[j] for j in self.formulation.model.variables if j in point})
        return True

    def resolve(self, point: Point) -> bool:
        """A point of the shadow that would beat the level is either cut off or lifted to a better incumbent."""
        reals, incumbent = self.derivation.reals, self.finder.incumbent
        try:
            value = reals.value(self.formulation.objective, {j: point[j] for j in (ONE, *self.formulation.named)})
        except INAPPLICABLE:
            return False
        if reals.enclosure(value)[0] >= incumbent.target.level:
            return False
        *first, last = self.plane.coordinates
        fixed = {j: point[j] for j in first}
        learned = any(self.add_exact_row(fixed, {last: side}, point) for side in (UNIT, -UNIT))
        return learned or self.add_exact_row(fixed | {last: point[last]}, {}, point)

    def polygon_step(self) -> Step | None:
        """The one step that closes the root for a quadratic in two coordinates, if the rows so far suffice."""
        coordinates, bounds = self.plane.coordinates, self.derivation.cell.bounds
        if self.plane.matrix is None or len(coordinates) > 2:
            return None
        sides = [[-j, side] for j in coordinates for side in (1, -1) if isinstance(bounds[j][side < 0], fmpq)]
        step = steps.polygon(
            self.formulation.cutoff, coordinates, [*([i, 1] for i in (*self.formulation.rows, *self.rows)), *sides]
        )
        return step if self.derivation.trial(self.derivation.cell.copy(), step) is not None else None
