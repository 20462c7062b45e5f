"""Branch and bound on boxes in rationals, for the cells that floats could not close."""

from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat

from exactopt.exact.lowest_vertex import contains, located, lowest_vertex
from exactopt.exact.polish import Polisher
from exactopt.exact.projection import Projection
from exactopt.lp.program import Basis, ExactSolution
from exactopt.presolve.exact_lp import ExactLP, Tangent, add_estimators, inside, relax
from exactopt.proof import steps
from exactopt.proof.encoding import Step, magnitude, on_grid, shortened, to_float
from exactopt.proof.tree import Node
from exactopt.run.monitor import Monitor
from exactopt.trusted.algebra.atoms import bend
from exactopt.trusted.algebra.columns import image, span
from exactopt.trusted.algebra.forms import LEVEL, ONE
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.checker.proof import MALFORMED
from exactopt.trusted.model.numbers import INF, UNIT, ZERO, Extended, Infinity

_FARTHEST = 64  # bits: an unbounded cell that is still open so far out will stay open
_TANGENT_ROUNDS = 8
_MOST_TANGENTS = 6  # kept for each term


class Undecided(Exception):
    """A cell stays open however small it is made."""


class Box(NamedTuple):
    cell: Cell
    tangents: tuple[Tangent, ...] = ()
    depth: int = 0
    basis: Basis | None = None


class ExactBoxes:
    plunge = 8.0

    def __init__(
        self, polisher: Polisher, monitor: Monitor, projection: Projection | None = None, with_cuts: bool = True
    ) -> None:
        self.with_cuts = with_cuts
        self.polisher, self.incumbent, self.monitor, self.projection = polisher, polisher.incumbent, monitor, projection
        self.formulation = projection.formulation if projection else polisher.formulation
        self.derivation = self.formulation.derivation
        self.separable = not projection and self.formulation.is_separable_concave()
        self.deepest = (60 + 2 * polisher.bits) * max(1, len(self.formulation.terms))
        self.count, self.learned = 0, False
        self._cut_at: list[dict[int, fmpq]] = []

    def prunes(self, bound: Extended) -> bool:
        return bound >= self.incumbent.level

    def report(self, lower: float) -> None:
        self.monitor.report(min(lower, to_float(self.incumbent.level)), self.incumbent.upper)

    def expand(self, node: Node) -> list[Node]:
        cell, tangents, depth, basis = node.state
        self.count += 1
        cell.bounds[LEVEL] = self.formulation.bounds[LEVEL]
        if cell.empty:
            node.settle(steps.close_empty())
            return []
        best = located(self.incumbent, self.incumbent.best) if self.separable and self.incumbent.best else None
        if self.projection and self.learned and (step := self.projection.polygon_step()):
            node.settle(step)
            return []
        if best and not depth and self._close_at_vertex(node, cell, best):
            return []
        lp = relax(self.formulation, cell, [*self._tangents_at(cell), *tangents])
        add_estimators(lp, cell, _simplex_rows(cell))
        lp.basis = basis
        for _ in range(_TANGENT_ROUNDS):
            solution, point = self._solve(node, lp)
            if node.closes(self.incumbent.level, to_float(INF)):
                return []
            errors = self._errors(cell, lp, solution, point)
            worst = max(errors, key=lambda entry: entry[0], default=None)
            self.worst_error = worst[0] if worst else ZERO
            if not worst or not self._is_convex(cell, *worst[1:]):
                break
            fresh = [
                self._tangent(cell, j, side, point)
                for cost, j, side in errors
                if self._is_convex(cell, j, side) and 16 * cost >= worst[0]
            ]
            if not add_estimators(lp, cell, [steps.tangent(*tangent) for tangent in fresh]):
                break
            tangents += tuple(fresh)
        else:
            worst = None
        if self._use_point(node, cell, point, best):
            return []
        if depth > (
            self.deepest // 4
            if self.incumbent.exact and self.incumbent.best and not isinstance(self.incumbent.best.objective, fmpq)
            else self.deepest
        ):
            if not self.incumbent.exact:
                raise Undecided
            self.incumbent.settle_for_gap()
        state = Box(cell, tangents[-_MOST_TANGENTS * len(self.formulation.terms) :], depth + 1, solution.basis)
        return self._branch(node, state, point, worst[1] if worst else None, bool(errors))

    def _solve(self, node: Node, lp: ExactLP) -> tuple[ExactSolution, Point]:
        solution = lp.minimise(self.formulation.objective, self.monitor.poll)
        self.monitor.counts["exact_lps"] += 1
        if solution.status == "infeasible":
            node.settle(steps.close(lp.multipliers(solution)))
            return solution, {}
        point = lp.located(solution.x) | {ONE: UNIT}
        if solution.status == "optimal":
            fact, side = self.formulation.cutoff
            node.bound, node.closing = solution.value, [steps.close(lp.multipliers(solution, (fact, fmpq(side))))]
        else:
            ray = lp.located(solution.ray)
            if not self.projection:
                self.incumbent.try_ray(point, ray)
            distance = 4 * max(UNIT, *(abs(point[j]) for j in ray if ray[j])) / max(abs(c) for c in ray.values())
            point |= {j: point[j] + distance * c for j, c in ray.items()}
        return solution, point

    def _use_point(self, node: Node, cell: Cell, point: Point, best: Point | None) -> bool:
        """Learn from the relaxation's optimum. Returns whether that closes the cell."""
        self.learned = False
        if self.projection:
            self.learned = self.projection.resolve(point)
            return node.closes(self.incumbent.level, to_float(INF))
        point = dict.fromkeys(self.formulation.eliminated, ZERO) | point
        feasible = self.incumbent.evaluate(point)
        better = feasible is not None and (self.incumbent.best is None or feasible.high < self.incumbent.best.low)
        variables = {j: point[j] for j in self.incumbent.model.variables}
        if better or (self.count & (self.count - 1) == 0 and (feasible is None or self.count > 1)):
            self.learned = self.polisher.improve(variables)
        if feasible is None and self.incumbent.best and isinstance(node.bound, fmpq):
            # A point that is far better than the incumbent and all but feasible needs only a short step.
            room = self.incumbent.best.low - node.bound
            if 0 < 2**8 * self.worst_error < room < fmpq(1, 2**16):
                self.learned |= self.polisher.improve(variables, shortened(2**4 * self.worst_error, 4))
        self.learned |= better and self.polisher.accept(point)
        if node.closes(self.incumbent.level, to_float(INF)):
            return True
        level = self.incumbent.level
        if (
            not isinstance(level, fmpq)
            or not isinstance(node.bound, fmpq)
            or 64 * (level - node.bound) > max(UNIT, abs(level))
        ):
            return False
        if (best and self._close_at_vertex(node, cell, best)) or (
            feasible and point != best and self._close_at_vertex(node, cell, point)
        ):
            return True
        tie = feasible if feasible and (feasible.low - level) * 2**24 < max(UNIT, abs(level)) else self.incumbent.best
        if (
            tie
            and self.with_cuts
            and not self.separable
            and self.polisher.concave
            and self.count > 3
            and tie.x not in self._cut_at
        ):
            from exactopt.search.cuts import add_concavity_cut

            self._cut_at.append(tie.x)
            self.learned |= add_concavity_cut(self.polisher, tie, self.monitor)
        return False

    def _close_at_vertex(self, node: Node, cell: Cell, point: Point) -> bool:
        formulation = self.formulation
        if not self.separable or not contains(cell, point, [j for j in formulation.columns if j in formulation.linear]):
            return False
        for with_derived_bounds in (False, True) if node.state.depth else (False,):
            vertex = lowest_vertex(
                formulation, cell, formulation.objective, point, self.monitor.poll, (), with_derived_bounds
            )
            step = vertex and steps.vertex(formulation.cutoff, vertex.constraints)
            if step and self.derivation.trial(cell, step) is not None:
                node.settle(step)
                return True
        return False

    def _is_convex(self, cell: Cell, j: int, side: int) -> bool:
        column = cell.model.columns[j]
        z = column.atom.clip(span(column.arguments[0], cell.bounds))
        return column.kind == "atom" and bool(column.atom.curvature(z, cell.precision) & bend(side))

    def _tangent(self, cell: Cell, j: int, side: int, point: Point) -> Tangent:
        column = cell.model.columns[j]
        [argument] = column.arguments
        where = shortened(point[argument.column], self.polisher.bits)
        low, high = cell.bounds[argument.column]
        at_edge = column.atom.nonnegative_domain or column.atom.pole_at_zero
        if not low <= where <= high or (at_edge and not where * argument.scale + argument.shift):
            where += (inside((low, high)) - where) / 2 ** min(self.count, 60)
        return j, side, where

    def _tangents_at(self, cell: Cell) -> list[Tangent]:
        """At the incumbent itself, where they make the bound exact."""
        best, reals, found = self.incumbent.best, self.incumbent.reals, []
        for j in self.formulation.terms if best else ():
            for side in self.formulation.sides[j]:
                if best and self._is_convex(cell, j, side):
                    z = cell.model.columns[j].arguments[0].column
                    where = reals.enclosure(reals.value({z: UNIT}, best.values))[0]
                    if isinstance(where, fmpq) and cell.bounds[z][0] <= where <= cell.bounds[z][1]:
                        found.append((j, side, where if self.incumbent.exact else shortened(where, self.polisher.bits)))
        return found

    def _errors(self, cell: Cell, lp: ExactLP, solution: ExactSolution, point: Point) -> list[tuple[fmpq, int, int]]:
        """Cost, term and side of each term that the relaxation understates."""
        prices: dict[Any, fmpq] = {j: abs(c) for j, c in self.formulation.objective.items()}
        for i, weight in solution.duals.items():
            if isinstance(lp.keys[i], list):
                prices[lp.keys[i][1]] = max(prices.get(lp.keys[i][1], ZERO), abs(weight))
        spans = {j: high - low for j in self.formulation.terms for low, high in [self.formulation.bounds[j]]}
        widths = {j: width if isinstance(width, fmpq) and width > 0 else UNIT for j, width in spans.items()}
        floor = max((prices.get(j, ZERO) * width for j, width in widths.items()), default=ZERO) / 64 or UNIT
        found = []
        for j in self.formulation.terms:
            column = cell.model.columns[j]
            try:
                low, high = image(
                    column, {a.column: (point[a.column], point[a.column]) for a in column.arguments}, cell.precision
                )
            except MALFORMED:
                continue
            if column.kind == "atom" and not column.atom.defined_on(
                span(column.arguments[0], {i: (point[i], point[i]) for i in column.inputs})
            ):
                low, high = INF, -INF
            for side in self.formulation.sides[j]:
                error = low - point[j] if side > 0 else point[j] - high
                if error > 0:
                    size = error if isinstance(error, fmpq) else max(UNIT, abs(point[j]))
                    found.append((size * (prices.get(j, ZERO) + floor / widths[j]), j, side))
        return found

    def _branch(self, node: Node, state: Box, point: Point, term: int | None, imprecise: bool) -> list[Node]:
        cell, root = state.cell, self.formulation.bounds
        if self.learned or (term is None and imprecise):
            node.children = [child := Node(state)]
            return [child]

        def looseness(j: int) -> Extended:
            width, whole = (high - low for low, high in (cell.bounds[j], root[j]))
            return width if isinstance(width, Infinity) or isinstance(whole, Infinity) or not whole else width / whole

        candidates = self.formulation.arguments(self.formulation.terms if term is None else [term])
        j = max(candidates, key=looseness, default=None)
        if j is None or not looseness(j) or (term is None and isinstance(node.bound, fmpq) and self._stuck(node)):
            if not self.incumbent.exact:
                raise Undecided
            self.incumbent.settle_for_gap()
            node.children = [child := Node(state)]
            return [child]
        where = self._split_point(cell, j, point[j])
        node.steps.append(steps.split(j, where))
        node.children = children = [Node(state._replace(cell=cell.copy())) for _ in range(2)]
        for child, side in zip(children, (-1, 1), strict=True):
            child.state.cell.restrict(j, side, where)
        return children if point[j] < where else children[::-1]

    def _stuck(self, node: Node) -> bool:
        """No term is understated, yet the cell is open: smaller cells may still offer a feasible point, for a while."""
        return bool(node.state.depth > self.polisher.bits // 2 + len(self.formulation.terms))

    def _split_point(self, cell: Cell, j: int, value: fmpq) -> fmpq:
        low, high = cell.bounds[j]
        best = self.incumbent.best
        if best and self.incumbent.exact:
            own = self.incumbent.reals.value({j: UNIT}, best.values)
            if isinstance(own, fmpq) and low < own < high:
                return own
        if isinstance(low, Infinity) or isinstance(high, Infinity):
            if magnitude(inside((low, high))) > _FARTHEST:
                raise Undecided
            return inside((low, high))
        if value.height_bits() < 24 and min(value - low, high - value) * 8 > high - low:
            return value
        return on_grid((2 * value + low + high) / 4, magnitude(high - low) - 7, 1)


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
