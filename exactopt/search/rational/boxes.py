"""Branch and bound on boxes in rationals, for the cells that floats could not close."""

import math
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat

from exactopt.lp.program import Basis, ExactSolution
from exactopt.points.exact.lowest_vertex import contains, located, lowest_vertex
from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Feasible
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step, magnitude, on_grid, shortened, to_float
from exactopt.proof.exact_lp import ExactLP, Tangent, add_estimators, inside
from exactopt.proof.tree import Node, Tree
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.run.scheduler import Scheduler
from exactopt.search.loop import Parts, Turn, work_on
from exactopt.search.rational.projection import Projection
from exactopt.trusted.algebra.atoms import bend
from exactopt.trusted.algebra.columns import image, span
from exactopt.trusted.algebra.forms import LEVEL, ONE
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.checker.proof import MALFORMED
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO, Extended, Infinity

_FARTHEST = 64  # bits: an unbounded cell that is still open so far out will stay open
_SPARE_DEPTH = 60  # splits of each term's argument, besides two for each bit of the polisher's precision
_IRRATIONAL_DEPTH_SHARE = 4  # an irrational value is proven exactly within this part of that depth, or never
# Boxes spent on a proof of exact optimality before settling for the gap, by how sure it is to exist.
_PATIENCE_IF_RATIONAL, _PATIENCE_IF_IRRATIONAL, _PATIENCE_IF_UNSURE = 5000, 400, 100
_BOXES_BETWEEN_LOOKS = 16
_TANGENT_ROUNDS = 8
_MOST_TANGENTS = 6  # kept for each term
_LESSER_ERROR = 16  # a term gets a tangent unless the worst one's error is so many times its own
_PRICE_FLOOR = 64  # a term without a price still counts for this part of the dearest
_NEAR_THE_LEVEL = 64  # a bound within this part of the level makes the rules at a vertex worth a try
_TIE_BITS = 24  # a point that agrees with the level to so many bits is a tie
_BOXES_BEFORE_CUTS = 3
# A point whose terms err by e lies about 2^4·e from a feasible one. That step is tried where it would use little
# of the room below the incumbent, and where that room is too small for the usual radius.
_SHORT_STEP, _ROOM_IN_ERRORS, _SMALL_ROOM = 2**4, 2**8, fmpq(1, 2**16)
_SHORT_POINT_BITS, _SPLIT_BITS = 24, 7
_AWAY_FROM_THE_ENDS = 8  # the LP's point is the split only if it is this part of the range inside


class Box(NamedTuple):
    cell: Cell
    tangents: tuple[Tangent, ...] = ()
    depth: int = 0
    basis: Basis | None = None


class Error(NamedTuple):
    """A term that the relaxation understates on one side, and what that costs."""

    cost: fmpq
    term: int
    side: int


class Relaxed(NamedTuple):
    """The optimum of a box's relaxation."""

    point: Point
    worst: Error | None
    splits_help: bool  # False if only more tangents would mend the worst error


class Visit:
    def __init__(self, node: Node, vertex: Point | None) -> None:
        self.node = node
        self.box: Box = node.state
        self.vertex = vertex  # the incumbent, where the vertex rule applies
        self.relaxed = Relaxed({}, None, True)
        self.feasible: Feasible | None = None  # the relaxation's optimum, if it is


class ExactBoxes:
    """A node's state is a `Box`."""

    plunge = 8.0

    def __init__(
        self, polisher: PointFinder, scheduler: Scheduler, projection: Projection | None = None, with_cuts: bool = True
    ) -> None:
        self.polisher, self.incumbent, self.scheduler, self.projection = (
            polisher,
            polisher.incumbent,
            scheduler,
            projection,
        )
        self.derivation = self.formulation.derivation
        self.separable = not projection and self.formulation.is_separable_concave()
        self.deepest = (_SPARE_DEPTH + 2 * polisher.bits) * max(1, len(self.formulation.terms))
        self.count = 0
        self.learned = False  # the latest box gave a new point, row or cut, so it is worth bounding again
        self.obstacle: Obstacle | None = None  # why a cell stays open however small it is made; the search then ends
        self._cut_at: list[dict[int, fmpq]] = []
        cuts = with_cuts and not self.separable and polisher.shape.optimum_on_an_edge
        self.parts = Parts[Visit](
            propagators=[self._close_if_empty, self._close_by_polygon, self._close_at_incumbent],
            bound=self._bound,
            finders=[self._resolve_in_projection if projection else self._find_point],
            separators=[] if projection else [self._close_at_tied_vertex, *([self._cut_off_tie] if cuts else [])],
            reducers=[],
            branch=self._branch,
        )

    @property
    def formulation(self) -> Formulation:
        return self.projection.formulation if self.projection else self.polisher.formulation

    def graft(self, leaves: list[tuple[Node, Cell]], counter: str = "exact_repairs") -> "Tree[ExactBoxes]":
        """A search whose roots are the open leaves' only children."""
        precision = self.incumbent.reals.precision
        roots: list[tuple[Extended, Node]] = []
        for leaf, cell in leaves:
            opening = [steps.fold([])] if cell.folded else []
            if cell.precision < precision or cell.folded:
                opening.append(steps.refresh(precision))
            for step in opening:
                self.derivation.trial(cell, step)
            leaf.steps += opening
            leaf.children = [Node(Box(cell))]
            roots.append((NEG_INF, leaf.children[0]))
        return Tree(self, self.scheduler, roots, counter)

    def close(self, leaves: list[tuple[Node, Cell]], most_boxes: float) -> Obstacle | None:
        """Search below the leaves, for the gap if exactness takes too long. Returns what keeps one open."""
        incumbent, tree = self.incumbent, self.graft(leaves)
        patience = self._patience(len(leaves))
        while not tree.grow(_BOXES_BETWEEN_LOOKS):
            if incumbent.target.is_exact and tree.nodes > patience:
                incumbent.target.settle_for_gap()
            if tree.nodes >= most_boxes:
                return Obstacle(Cause.MANY_BOXES)
        return self.obstacle

    def _promises_a_proof(self) -> bool:
        return self.polisher.shape.rational_optimum

    def _patience(self, leaves: int) -> int:
        if not self._promises_a_proof():
            return leaves + _PATIENCE_IF_UNSURE
        return leaves + (_PATIENCE_IF_IRRATIONAL if self._value_is_irrational() else _PATIENCE_IF_RATIONAL)

    def prunes(self, bound: Extended) -> bool:
        return self.obstacle is not None or self.incumbent.is_decided or bound >= self.incumbent.target.level

    def report(self, lower: float) -> None:
        self.scheduler.report(min(lower, to_float(self.incumbent.target.level)), self.incumbent.upper)

    def expand(self, node: Node) -> list[Node]:
        self.count += 1
        best = self.incumbent.best
        vertex = located(self.incumbent, best) if self.separable and best else None
        return work_on(Visit(node, vertex), self.parts)

    def _value_is_irrational(self) -> bool:
        return self.incumbent.best is not None and not isinstance(self.incumbent.best.objective, fmpq)

    def _done_if_closed(self, node: Node) -> Turn:
        return Turn.DONE if node.closes(self.incumbent.target.level, math.inf) else Turn.NEXT

    def _close_if_empty(self, visit: Visit) -> Turn:
        cell = visit.box.cell
        cell.bounds[LEVEL] = self.formulation.bounds[LEVEL]
        if not cell.empty:
            return Turn.NEXT
        visit.node.settle(steps.close_empty())
        return Turn.DONE

    def _close_by_polygon(self, visit: Visit) -> Turn:
        if self.projection and self.learned and (step := self.projection.polygon_step()):
            visit.node.settle(step)
            return Turn.DONE
        return Turn.NEXT

    def _close_at_incumbent(self, visit: Visit) -> Turn:
        """Before any LP, at a leaf that floats left open: most likely it holds the optimal vertex."""
        closed = visit.vertex and not visit.box.depth and self._close_at_vertex(visit, visit.vertex)
        return Turn.DONE if closed else Turn.NEXT

    def _bound(self, visit: Visit) -> Turn:
        """Solve the relaxation, adding tangents while a convex term has the worst error."""
        cell, tangents, depth, basis = visit.box
        lp = self._relax(cell, [*self._tangents_at(cell, self.incumbent.best), *tangents])
        lp.basis, splits_help = basis, True
        for _ in range(_TANGENT_ROUNDS):
            solution, point = self._solve(visit.node, lp)
            if self._done_if_closed(visit.node) is Turn.DONE:
                return Turn.DONE
            errors = self._errors(cell, lp, solution, point)
            worst = max(errors, key=lambda error: error.cost, default=None)
            if not worst or not self._is_convex(cell, worst.term, worst.side):
                break
            fresh = [
                self._tangent(cell, j, side, point)
                for cost, j, side in errors
                if self._is_convex(cell, j, side) and _LESSER_ERROR * cost >= worst.cost
            ]
            if not add_estimators(lp, cell, [steps.tangent(*tangent) for tangent in fresh]):
                break
            tangents += tuple(fresh)
        else:
            splits_help = False
        visit.box = Box(cell, tangents[-_MOST_TANGENTS * len(self.formulation.terms) :], depth, solution.basis)
        visit.relaxed = Relaxed(point, worst, splits_help)
        return Turn.NEXT

    def _relax(self, cell: Cell, tangents: list[Tangent]) -> ExactLP:
        lp = self.formulation.relax(cell, tangents)
        add_estimators(lp, cell, _simplex_rows(cell))
        return lp

    def _solve(self, node: Node, lp: ExactLP) -> tuple[ExactSolution, Point]:
        solution = lp.minimise(self.formulation.objective, self.scheduler.poll)
        self.scheduler.counts["exact_lps"] += 1
        if solution.status == "infeasible":
            node.settle(steps.close(lp.multipliers(solution)))
            return solution, {}
        point = lp.located(solution.x) | {ONE: UNIT}
        if solution.status == "optimal":
            fact, side = self.formulation.cutoff
            node.bound, node.closing = solution.value, [steps.close(lp.multipliers(solution, (fact, fmpq(side))))]
        else:
            point = self._follow_ray(point, lp.located(solution.ray))
        return solution, point

    def _follow_ray(self, point: Point, ray: Point) -> Point:
        """A point some way along a ray of the relaxation, unless that is a ray of the model."""
        if not self.projection:
            self.incumbent.try_ray(point, ray)
        distance = 4 * max(UNIT, *(abs(point[j]) for j in ray if ray[j])) / max(abs(c) for c in ray.values())
        return point | {j: point[j] + distance * c for j, c in ray.items()}

    def _resolve_in_projection(self, visit: Visit) -> Turn:
        self.learned = self.projection is not None and self.projection.resolve(visit.relaxed.point)
        return self._done_if_closed(visit.node)

    def _find_point(self, visit: Visit) -> Turn:
        incumbent, node, worst = self.incumbent, visit.node, visit.relaxed.worst
        point = dict.fromkeys(self.formulation.eliminated, ZERO) | visit.relaxed.point
        visit.relaxed = visit.relaxed._replace(point=point)
        visit.feasible = feasible = incumbent.evaluate(point)
        better = feasible is not None and (incumbent.best is None or feasible.high < incumbent.best.low)
        variables = {j: point[j] for j in incumbent.model.variables}
        due = self.count.bit_count() == 1 and (feasible is None or self.count > 1)
        self.learned = (better or due) and self.polisher.improve(variables)
        if feasible is None and worst and incumbent.best and isinstance(node.bound, fmpq):
            room = incumbent.best.low - node.bound
            if 0 < _ROOM_IN_ERRORS * worst.cost < room < _SMALL_ROOM:
                self.learned |= self.polisher.improve(variables, shortened(_SHORT_STEP * worst.cost, 4))
        self.learned |= better and self.polisher.accept(point)
        return self._done_if_closed(node)

    def _is_near_the_level(self, value: Extended | float, parts: int) -> bool:
        level = self.incumbent.target.level
        return (
            isinstance(level, fmpq) and isinstance(value, fmpq) and parts * abs(level - value) <= max(UNIT, abs(level))
        )

    def _is_tie(self, value: Extended | float) -> bool:
        return self._is_near_the_level(value, 2**_TIE_BITS)

    def _close_at_tied_vertex(self, visit: Visit) -> Turn:
        if not self._is_near_the_level(visit.node.bound, _NEAR_THE_LEVEL):
            return Turn.NEXT
        point = visit.relaxed.point
        if visit.vertex and self._close_at_vertex(visit, visit.vertex):
            return Turn.DONE
        return (
            Turn.DONE if visit.feasible and point != visit.vertex and self._close_at_vertex(visit, point) else Turn.NEXT
        )

    def _cut_off_tie(self, visit: Visit) -> Turn:
        if self.count <= _BOXES_BEFORE_CUTS or not self._is_near_the_level(visit.node.bound, _NEAR_THE_LEVEL):
            return Turn.NEXT
        own = visit.feasible
        ties = own and (own.low < self.incumbent.target.level or self._is_tie(own.low))
        tie = own if ties else self.incumbent.best
        if tie and tie.x not in self._cut_at:
            from exactopt.search.cut.concavity import add_concavity_cut  # it needs numpy

            self._cut_at.append(tie.x)
            self.learned |= add_concavity_cut(self.polisher, tie, self.scheduler)
        return Turn.NEXT

    def _close_at_vertex(self, visit: Visit, point: Point) -> bool:
        formulation, cell = self.formulation, visit.box.cell
        if not self.separable or not contains(cell, point, [j for j in formulation.columns if j in formulation.linear]):
            return False
        for with_derived_bounds in (False, True) if visit.box.depth else (False,):
            vertex = lowest_vertex(
                formulation, cell, formulation.objective, point, self.scheduler.poll, (), with_derived_bounds
            )
            step = vertex and steps.vertex(formulation.cutoff, vertex.constraints)
            if step and self.derivation.trial(cell, step) is not None:
                visit.node.settle(step)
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

    def _tangents_at(self, cell: Cell, best: Feasible | None) -> list[Tangent]:
        """At an optimum itself, where they make the bound exact."""
        reals, found = self.incumbent.reals, []
        for j in self.formulation.terms if best else ():
            for side in self.formulation.sides[j]:
                if best and self._is_convex(cell, j, side):
                    z = cell.model.columns[j].arguments[0].column
                    where = reals.enclosure(reals.value({z: UNIT}, best.values))[0]
                    if isinstance(where, fmpq) and cell.bounds[z][0] <= where <= cell.bounds[z][1]:
                        found.append(
                            (j, side, where if self.incumbent.target.is_exact else shortened(where, self.polisher.bits))
                        )
        return found

    def _errors(self, cell: Cell, lp: ExactLP, solution: ExactSolution, point: Point) -> list[Error]:
        prices: dict[Any, fmpq] = {j: abs(c) for j, c in self.formulation.objective.items()}
        for i, weight in solution.duals.items():
            if isinstance(lp.keys[i], list):
                prices[lp.keys[i][1]] = max(prices.get(lp.keys[i][1], ZERO), abs(weight))
        spans = {j: high - low for j in self.formulation.terms for low, high in [self.formulation.bounds[j]]}
        widths = {j: width if isinstance(width, fmpq) and width > 0 else UNIT for j, width in spans.items()}
        floor = max((prices.get(j, ZERO) * width for j, width in widths.items()), default=ZERO) / _PRICE_FLOOR or UNIT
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
                    found.append(Error(size * (prices.get(j, ZERO) + floor / widths[j]), j, side))
        return found

    def _branch(self, visit: Visit) -> list[Node]:
        node, (point, worst, splits_help) = visit.node, visit.relaxed
        box = visit.box._replace(depth=visit.box.depth + 1)
        irrational = self.incumbent.target.is_exact and self._value_is_irrational()
        too_deep = visit.box.depth > (self.deepest // _IRRATIONAL_DEPTH_SHARE if irrational else self.deepest)
        if too_deep and not self._ask_for_less(worst):
            return []
        if self.learned or not splits_help:
            return _only_child(node, box)
        candidates = self.formulation.arguments([worst.term] if worst else self.formulation.terms)
        j = max(candidates, key=lambda j: self._looseness(box.cell, j), default=None)
        if j is None or not self._looseness(box.cell, j) or (worst is None and self._stuck(visit)):
            return _only_child(node, box) if self._ask_for_less(worst) else []
        where = self._split_point(box.cell, j, point[j])
        if where is None:
            self.obstacle = Obstacle(Cause.OPEN_RANGE, worst.term if worst else None, j)
            return []
        return self._split(node, box, j, where, point[j])

    def _split(self, node: Node, box: Box, j: int, where: fmpq, value: fmpq) -> list[Node]:
        """The part that holds the value comes first."""
        node.steps.append(steps.split(j, where))
        node.children = children = [Node(box._replace(cell=box.cell.copy())) for _ in range(2)]
        for child, side in zip(children, (-1, 1), strict=True):
            child.state.cell.restrict(j, side, where)
        return children if value < where else children[::-1]

    def _ask_for_less(self, worst: Error | None) -> bool:
        """Where splits lead nowhere: settle for the gap. Returns False if that has been done already."""
        if self.incumbent.target.is_exact:
            self.incumbent.target.settle_for_gap()
            return True
        self.obstacle = Obstacle(Cause.WEAK_TERM, worst.term) if worst else Obstacle(Cause.OPEN_CELL)
        return False

    def _looseness(self, cell: Cell, j: int) -> Extended:
        """The share of its range at the root that a column has left."""
        width, whole = (high - low for low, high in (cell.bounds[j], self.formulation.bounds[j]))
        return width if isinstance(width, Infinity) or isinstance(whole, Infinity) or not whole else width / whole

    def _stuck(self, visit: Visit) -> bool:
        """No term is understated, yet the cell is open: smaller cells may still offer a feasible point, for a while."""
        deep = visit.box.depth > self.polisher.bits // 2 + len(self.formulation.terms)
        return deep and isinstance(visit.node.bound, fmpq)

    def _split_point(self, cell: Cell, j: int, value: fmpq) -> fmpq | None:
        """None for an unbounded range that starts too far out."""
        low, high = cell.bounds[j]
        best = self.incumbent.best
        if best and self.incumbent.target.is_exact:
            own = self.incumbent.reals.value({j: UNIT}, best.values)
            if isinstance(own, fmpq) and low < own < high:
                return own
        if isinstance(low, Infinity) or isinstance(high, Infinity):
            return None if magnitude(inside((low, high))) > _FARTHEST else inside((low, high))
        well_inside = min(value - low, high - value) * _AWAY_FROM_THE_ENDS > high - low
        if well_inside and value.height_bits() < _SHORT_POINT_BITS:
            return value
        return on_grid((2 * value + low + high) / 4, magnitude(high - low) - _SPLIT_BITS, 1)


def _only_child(node: Node, box: Box) -> list[Node]:
    node.children = children = [Node(box)]
    return children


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
