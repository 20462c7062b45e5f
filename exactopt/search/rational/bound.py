"""The bound of a box by the rational simplex."""

from typing import Any

from flint import fmpq, fmpq_mat

from exactopt.lp.program import ExactSolution
from exactopt.points.exact.active_set import Point
from exactopt.points.incumbent import Feasible
from exactopt.proof import steps
from exactopt.proof.encoding import Step, shortened
from exactopt.proof.exact_lp import ExactLP, Tangent, add_estimators, inside
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.rational.cell import CELL, RELAXED, ExactRelaxation, Understated, fractional
from exactopt.search.rational.projection import Projection
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.atoms import bend
from exactopt.trusted.algebra.columns import image, span
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.model.numbers import HALF, INF, UNIT, ZERO

_TANGENT_ROUNDS = 8
_MOST_TANGENTS = 6  # kept for each term
_LESSER_ERROR = 16  # a term gets a tangent unless the worst one's error is so many times its own
_PRICE_FLOOR = 64  # a term without a price still counts for this part of the dearest
_MOST_HALVINGS = 60  # of a tangent's distance from the edge of a domain
_SOLVE_WORK, _WORK_PER_ENTRY = 300, 10
_ALONG_A_RAY = 4  # times the size of its start


class ExactBound(Part):
    """Solves the relaxation, adding tangents while a convex term has the worst error."""

    name = "exact relaxation"

    def __init__(self, context: Context, projection: Projection | None = None) -> None:
        super().__init__(context)
        self.projection = projection

    def __call__(self, visit: Visit) -> Turn:
        context, cell = self.context, visit.box[CELL]
        tangents, basis, *_ = visit.box[RELAXED]
        lp = self._relax(cell, [*tangents_at(context, cell, context.incumbent.best), *tangents])
        lp.basis, splits_help = basis, True
        eliminated = dict.fromkeys(context.formulation.eliminated, ZERO)
        for rounds in range(_TANGENT_ROUNDS):
            solution, point, is_held_back = self._solve(visit, lp)
            if visit.is_closed or context.is_over:
                return Turn.DONE
            errors = self._errors(cell, lp, solution, point)
            worst = max(errors, key=lambda error: error.cost, default=None)
            if not worst or not _is_convex(cell, worst.term, worst.side):
                break
            if rounds and not context.formulation.conditional and fractional(context, eliminated | point):
                break  # a split does more
            fresh = [
                self._tangent(cell, j, side, point)
                for cost, j, side in errors
                if _is_convex(cell, j, side) and _LESSER_ERROR * cost >= worst.cost
            ]
            if not add_estimators(lp, cell, [steps.tangent(*tangent) for tangent in fresh]):
                break
            tangents += tuple(fresh)
        else:
            splits_help = False
        latest = tangents[-_MOST_TANGENTS * len(context.formulation.terms) :]
        whole_point, contested = self._with_its_choice(cell, eliminated | point)
        undecided = [*fractional(context, whole_point), *contested]
        visit.box[RELAXED] = ExactRelaxation(
            latest, solution.basis, whole_point, worst, splits_help, undecided, is_held_back
        )
        return Turn.NEXT

    def _with_its_choice(self, cell: Cell, point: Point) -> tuple[Point, list[int]]:
        """The point with the selectors of the alternatives that it takes, and those that it leaves in dispute."""
        if not self.context.formulation.conditional:
            return point, []
        alternatives = self.context.incumbent.alternatives
        taken, contested = alternatives.exact_choice(point, cell.bounds.__getitem__)
        return point | alternatives.hidden_values(taken, point), contested

    def _relax(self, cell: Cell, tangents: list[Tangent]) -> ExactLP:
        """With the cuts and the simplex that a search in floats has proven for the cell."""
        lp = self.context.formulation.relax(cell, tangents)
        lp.add_facts(cell.model, self.projection.rows if self.projection else ())
        add_estimators(lp, cell, _simplex_rows(cell))
        has_logic = self.context.formulation.has_logic  # in a closed model, a lemma's strictness is not needed
        for name, fact in cell.local.items():
            if fact.form.keys() - {ONE} <= lp.bounds.keys():
                lp.add(name, *fact._replace(strict=fact.strict and has_logic))
        return lp

    def _solve(self, visit: Visit, lp: ExactLP) -> tuple[ExactSolution, Point, bool]:
        """The point satisfies the strict rows. The flag says whether they hold it back from the optimum."""
        formulation, scheduler, node = self.context.formulation, self.context.scheduler, visit.node
        solution = lp.minimise(formulation.objective, scheduler.poll)
        scheduler.counts["exact_lps"] += 1
        scheduler.charge(_SOLVE_WORK + _WORK_PER_ENTRY * sum(map(len, lp.forms)))
        if solution.status == "infeasible":
            visit.close(steps.close(lp.multipliers(solution)))
            return solution, {}, False
        fact, side = formulation.cutoff
        ties_count = not formulation.model.facts[fact].strict and solution.value == self.context.target.level
        if solution.status == "optimal" and not ties_count:
            node.bound, node.closing = solution.value, [steps.close(lp.multipliers(solution, (fact, fmpq(side))))]
            if visit.is_closed:
                return solution, {}, False
        point, is_held_back = lp.located(solution.x) | {ONE: UNIT}, False
        if lp.strict:
            from exactopt.points.exact.interior import off_strict_limits

            inside = off_strict_limits(self.context.incumbent, lp, formulation.objective, solution, scheduler.poll)
            if inside.contradiction:
                visit.close(steps.close(inside.contradiction))
            if inside.point is None:
                return solution, {}, False
            point, is_held_back = inside.point, inside.is_held_back
        if solution.status != "optimal":
            point = self._follow_ray(visit.box[CELL], point, lp.located(solution.ray))
        return solution, point, is_held_back

    def _follow_ray(self, cell: Cell, point: Point, ray: Point) -> Point:
        """A point some way along a ray of the relaxation, unless that is a ray of the model."""
        incumbent = self.context.incumbent
        if incumbent.integers and incumbent.best and not incumbent.best.enclosure:
            incumbent.try_ray(point | incumbent.best.x, ray)
        point, contested = self._with_its_choice(cell, point)
        if contested or fractional(self.context, point):
            return point
        if not self.projection:
            incumbent.try_ray(point, ray)
        size = max(UNIT, *(abs(point[j]) for j in ray if ray[j]))
        distance = _ALONG_A_RAY * size / max(abs(c) for c in ray.values())
        return point | {j: point[j] + distance * c for j, c in ray.items()}

    def _tangent(self, cell: Cell, j: int, side: int, point: Point) -> Tangent:
        column = cell.model.columns[j]
        [argument] = column.arguments
        where = shortened(point[argument.column], self.context.finder.bits)
        if argument.column in self.context.formulation.linear and (grain := cell.model.grain[argument.column]):
            where = (point[argument.column] / grain + HALF).floor() * grain  # others only lengthen the LP's numbers
        low, high = cell.bounds[argument.column]
        at_edge = column.atom.nonnegative_domain or column.atom.pole_at_zero
        if not low <= where <= high or (at_edge and not where * argument.scale + argument.shift):
            where += (inside((low, high)) - where) / 2 ** min(self.context.nodes, _MOST_HALVINGS)
        return j, side, where

    def _errors(self, cell: Cell, lp: ExactLP, solution: ExactSolution, point: Point) -> list[Understated]:
        formulation = self.context.formulation
        prices: dict[Any, fmpq] = {j: abs(c) for j, c in formulation.objective.items()}
        for i, weight in solution.duals.items():
            if isinstance(lp.keys[i], list):
                prices[lp.keys[i][1]] = max(prices.get(lp.keys[i][1], ZERO), abs(weight))
        spans = {j: high - low for j in formulation.terms for low, high in [formulation.bounds[j]]}
        widths = {j: width if isinstance(width, fmpq) and width > 0 else UNIT for j, width in spans.items()}
        floor = max((prices.get(j, ZERO) * width for j, width in widths.items()), default=ZERO) / _PRICE_FLOOR or UNIT
        found = []
        for j in formulation.terms:
            column = cell.model.columns[j]
            at_point = {i: (point[i], point[i]) for i in column.inputs}
            try:
                low, high = image(column, at_point, cell.precision)
            except INAPPLICABLE:
                continue
            if column.kind == "atom" and not column.atom.defined_on(span(column.arguments[0], at_point)):
                low, high = INF, -INF
            for side in formulation.sides[j]:
                error = low - point[j] if side > 0 else point[j] - high
                if error > 0:
                    size = error if isinstance(error, fmpq) else max(UNIT, abs(point[j]))
                    found.append(Understated(size * (prices.get(j, ZERO) + floor / widths[j]), j, side))
        return found


def tangents_at(context: Context, cell: Cell, optimum: Feasible | None) -> list[Tangent]:
    """At an optimum itself, where they make the bound exact."""
    if optimum is None:
        return []
    formulation, reals, found = context.formulation, context.incumbent.reals, []
    for j in formulation.terms:
        for side in formulation.sides[j]:
            if _is_convex(cell, j, side):
                z = cell.model.columns[j].arguments[0].column
                where = reals.enclosure(reals.value({z: UNIT}, optimum.values))[0]
                if isinstance(where, fmpq) and cell.bounds[z][0] <= where <= cell.bounds[z][1]:
                    found.append((j, side, where if context.target.is_exact else shortened(where, context.finder.bits)))
    return found


def _is_convex(cell: Cell, j: int, side: int) -> bool:
    column = cell.model.columns[j]
    z = column.atom.clip(span(column.arguments[0], cell.bounds))
    return column.kind == "atom" and bool(column.atom.curvature(z, cell.precision) & bend(side))


def _simplex_rows(cell: Cell) -> list[Step]:
    """The facets of the cell's simplex, and the plane through its corners' values."""
    if cell.simplex is None:
        return []
    size = len(cell.simplex.columns)
    try:
        inverse = fmpq_mat([[*corner, UNIT] for corner in cell.simplex.corners.tolist()]).inv()
    except (ZeroDivisionError, ValueError):
        return []
    plane = (inverse * fmpq_mat(size + 1, 1, cell.simplex.values)).entries()
    facets = [steps.corners(0, row[:size]) for row in inverse.transpose().tolist()]
    return [*facets, steps.corners(1, [-c for c in plane[:size]])]
