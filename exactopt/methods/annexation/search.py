"""Grow a polytope inside the excluded set until it holds every better point."""

import math
from collections.abc import Sequence
from contextlib import suppress
from heapq import heappop, heappush

import numpy as np
from flint import fmpq

from exactopt.methods.annexation.cross_check import cross_check
from exactopt.methods.annexation.hull import Hull, Vector
from exactopt.methods.root import RootLP, exact_multipliers, relaxed_optimum
from exactopt.methods.root_bounds import probe_root, tighten_root
from exactopt.numeric.floats import FloatFunction, Floats, float_bounds
from exactopt.presolve.coordinates import ReverseConvex
from exactopt.presolve.formulation import CURVATURE_PRECISION
from exactopt.proof import steps
from exactopt.proof.encoding import Step, exactly, magnitude, on_grid, to_float
from exactopt.proof.tree import Node
from exactopt.run.scheduler import Stopped
from exactopt.search.box import Box
from exactopt.search.context import Context
from exactopt.search.cut.concavity import ConcavityCuts
from exactopt.search.part import Method, Part
from exactopt.search.tree import OpenNode, Tree
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.curvature import Curvature
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.intervals import Interval, hull
from exactopt.trusted.model.errors import ExactoptError
from exactopt.trusted.model.numbers import UNIT, ZERO

_FAR = 256  # region widths: where a ray that never meets the surface ends
_PLAIN_SUBPROBLEMS = 60  # after so many, it starts again with bounds tightened against the incumbent
# And so on. For each new start: the boxes with which a slab is probed before it, and the subproblems that it may take.
_RESTARTS = ((0, 300), (80, 400), (160, 800), (320, 1600), (640, math.inf))
_TIGHTENING_PASSES = 3
_LEAST_UNIT = 1e-3  # of the one before: a coordinate's scale, where its range has all but vanished
_MOST_SEEN = 1000  # points of the region, by which facets are ranked
_MARGIN = 1e-9  # relative: what floats need to prove a facet
_FEW_COLUMNS = 16  # up to here the exact side can resolve a tie
_WIDENINGS = (_FAR, 1.0, 0.1)  # of a range, tried for the domain
_DOMAIN_BITS = 6
_CLEARANCE = 0.05  # of a range: the centre keeps so far from the domain's sides
_CENTRE_GRID, _FINE_GRID, _FINEST_GRID = 2.0**-12, 2.0**-40, 1e-15  # of a range
_RAY_SAMPLES = (0.5 ** np.arange(48.0)[::-1], *[np.arange(1, 33) / 32] * 2)  # the surface's scale, then ten bits of it
_RETREATS = ((0.998, 2.0**-12), (0.9, 2.0**-20), (0.5, 2.0**-28))  # shares of the way there, each with its grid
_NOISE = 1e-12  # relative, in a violation or a height
_ROUNDING_SHARE = 8  # the multipliers may use this part of a facet's margin
_ITERATIONS_PER_DESCENT = 8


class Stalled(Exception):
    """The polytope need not grow any further, or floats cannot make it."""


def start(structure: ReverseConvex, context: Context, root: Node) -> Tree | None:
    excess = FloatFunction(context.model, context.formulation.violation(structure.row), structure.coordinates)
    context.scheduler.facts["cdd_cross_check"] = "no vertices"
    origin, _ = relaxed_optimum(context, root, structure, excess)
    if origin is None:
        return None
    root.children = [Node()]
    method = Method(context, [Annexation(context, structure, excess, origin, float(root.bound))], branching=())
    return Tree(method, [OpenNode(root.bound, root.children[0], Box([], [], []))])


class Annexation(Part):
    """Closes the one node of its tree, unless floats stall."""

    name = "annexation"

    def __init__(
        self, context: Context, structure: ReverseConvex, excess: FloatFunction, origin: Floats, bound: float
    ) -> None:
        """`origin` is the optimum without the row, and `bound` its value."""
        super().__init__(context)
        _, self.row, self.coordinates, self.others = structure
        self.excess, self.origin, self.lower_bound = excess, origin, bound
        self.counts, self.violation = context.scheduler.counts, context.formulation.violation(self.row)
        self.concavity_cuts = ConcavityCuts(context, after_nodes=0)
        self._relax(self.others)
        self.unit = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        self.domain = self._domain()
        self.floor, self.ceiling = float_bounds(self.domain)
        self.polytope: Hull | None = None

    def _domain(self) -> list[Interval]:
        """A box, as large as will do, on which the row is defined and reverse convex."""
        formulation = self.context.formulation
        box = {j: formulation.bounds[j] for j in self.coordinates}
        for j, width in zip(self.coordinates, self.unit.tolist(), strict=True):
            for side in (1, -1):
                end, declared = box[j][side < 0], formulation.model.bounds[j][side < 0]
                far = [
                    on_grid(end - side * exactly(width * share), magnitude(exactly(width)) - _DOMAIN_BITS, side)
                    for share in _WIDENINGS
                    if isinstance(end, fmpq)
                ]
                for wider in sorted([*far, declared] if isinstance(declared, fmpq) else far, reverse=side < 0):
                    trial = box | {j: hull(box[j], (wider, wider))}
                    if Curvature(formulation.model, trial, CURVATURE_PRECISION).sign_concave(self.violation):
                        box = trial
                        break
        return list(box.values())

    def __call__(self, visit: Visit) -> Turn:
        context, turn = self.context, Turn.NEXT
        with suppress(Stalled):
            proofs = self._annex(_PLAIN_SUBPROBLEMS if context.options.tighten else math.inf)
            for boxes, subproblems in _RESTARTS:
                if proofs is None:
                    self._tighten(boxes)
                    proofs = self._annex(self.counts["subproblems"] + subproblems)
            if not context.options.certify:
                turn = visit.close(steps.close_empty())  # no proof is written
            elif self.polytope and proofs is not None:
                with context.scheduler.phase("proof"):
                    step = self._prove(self.polytope, proofs)
                if step:
                    turn = visit.close(step)
                    self._cross_check(self.polytope)
        return turn

    def _tighten(self, boxes: int) -> None:
        context = self.context
        self.concavity_cuts.add()
        tighten_root(context, self.coordinates, _TIGHTENING_PASSES)
        if boxes:
            probe_root(context, self.coordinates, boxes)
        if context.is_over:
            raise Stalled
        self._relax(context.formulation.rows)
        self.unit = np.maximum(self.upper - self.lower, _LEAST_UNIT * self.unit)

    def _relax(self, rows: Sequence[int]) -> None:
        self.lp = RootLP(
            self.context.variant(formulation=self.context.formulation._replace(rows=tuple(rows))), with_cutoff=True
        )
        self.lower, self.upper = (np.array(ends)[self.coordinates] for ends in (self.lp.box.lower, self.lp.box.upper))

    def _cross_check(self, polytope: Hull) -> None:
        scheduler = self.context.scheduler
        used = sorted({i for facet in polytope.alive for i in polytope.members[facet]})
        points = [[str(c) for c in polytope.points[i]] for i in used]
        vertices = list({tuple(map(str, polytope.exact[facet])) for facet in polytope.alive})
        self.counts["final_vertices"] = len(vertices)
        try:
            with scheduler.phase("cdd"):
                verdict = cross_check(points, vertices, scheduler.poll)
        except Stopped:
            verdict = "stopped"  # the proof is complete, and may still be checked in time
        if verdict == "disagrees":
            raise ExactoptError("pycddlib finds other vertices than the annexation method; please report this model")
        scheduler.facts["cdd_cross_check"] = verdict

    def _first_polytope(self) -> Hull:
        middle = (np.maximum(self.lower, self.floor) + np.minimum(self.upper, self.ceiling)) / 2
        middle = np.clip(middle, self.floor + _CLEARANCE * self.unit, self.ceiling - _CLEARANCE * self.unit)
        share = 0.5 * float(self.excess.reaches(self.origin, middle[None], 0.0, 1)[0])
        centre = self.origin + share * (middle - self.origin)
        self.exact_centre = self._rounded(centre, share * self.unit * _CENTRE_GRID)
        self.centre = np.array([to_float(c) for c in self.exact_centre])
        self.seen = self.centre[None]
        room = np.minimum(self.centre - self.floor, self.ceiling - self.centre)
        if not (self.excess(self.centre) > 0 and (room > 0).all()):
            raise Stalled
        directions = np.vstack([np.diag(self.unit), -np.minimum(self.unit, self.centre - self.floor)])
        points = [point for direction in directions if (point := self._farthest(self.centre, direction)) is not None]
        if len(points) < len(directions):
            raise Stalled
        return Hull(points)

    def _rounded(self, point: Floats, precision: Floats) -> Vector:
        """On a dyadic grid, or exactly on the domain's side."""
        grid = np.ldexp(1.0, np.frexp(np.maximum(precision, _FINEST_GRID * self.unit))[1] - 1)
        rounded = (np.round(point / grid) * grid).tolist()
        sides = np.where(point <= self.floor, 0, np.where(point >= self.ceiling, 1, -1)).tolist()
        exact = [
            min(max(exactly(c), low), high) if side < 0 else (low, high)[side]
            for c, side, (low, high) in zip(rounded, sides, self.domain, strict=True)
        ]
        return [c for c in exact if isinstance(c, fmpq)]

    def _farthest(self, start: Floats, direction: Floats) -> Vector | None:
        """Nearly the last point at which the row is violated on a ray that slides along the domain, from the centre."""
        longest = float(_FAR / abs(direction / self.unit).max())
        low, high = 0.0, longest
        for lengths in _RAY_SAMPLES:
            trials = low + (high - low) * lengths
            outside = ~(self.excess(np.clip(start + trials[:, None] * direction, self.floor, self.ceiling)) > 0)
            first = int(outside.argmax()) if outside.any() else len(trials)
            low, high = float(trials[first - 1]) if first else low, float(trials[min(first, len(trials) - 1)])
        for share, fineness in _RETREATS if low else ():
            point = np.clip(start + share * low * direction, self.floor, self.ceiling)
            exact = self._rounded(point, fineness * self.unit * min(1.0, low / longest * _FAR))
            if self.excess(np.array([to_float(c) for c in exact])) > _NOISE * self.excess(self.centre):
                return [c - origin for c, origin in zip(exact, self.exact_centre, strict=True)]
        return None

    def _annex(self, enough: float) -> dict[int, Step | None] | None:
        """For each final facet, the multipliers that keep the better points behind it. None after `enough` LPs."""
        counts = self.counts
        self.polytope = polytope = self._first_polytope()
        proofs: dict[int, Step | None] = {}
        waiting: list[tuple[float, int]] = []
        fresh = sorted(polytope.alive)
        while True:
            counts["vertices_generated"] += len(fresh)
            counts["most_vertices"] = max(counts["most_vertices"], len(polytope.alive))
            for facet in fresh:
                normal = polytope.normals[facet]
                highest = float(
                    np.maximum(normal * (self.lower - self.centre), normal * (self.upper - self.centre)).sum()
                )
                proofs[facet] = None
                if highest > 1 - _MARGIN and not (highest < 1 + _MARGIN and self._within_bounds(polytope, facet)):
                    # First the facet beyond which known points of the region reach farthest.
                    heappush(waiting, (-float(((self.seen - self.centre) @ normal).max()), facet))
            while waiting and waiting[0][1] not in polytope.alive:
                heappop(waiting)
            if not waiting:
                return proofs
            fresh = self._examine(polytope, heappop(waiting)[1], proofs)
            if counts["subproblems"] >= enough:
                return None

    def _limit(self, polytope: Hull, facet: int) -> Form:
        """1 - t·(y - centre)."""
        normal = polytope.exact[facet]
        form = {j: -t for j, t in zip(self.coordinates, normal, strict=True) if t}
        return mix((UNIT, form), (1 + polytope.height(facet, self.exact_centre), {ONE: UNIT}))

    def _within_bounds(self, polytope: Hull, facet: int) -> bool:
        bounds = self.context.formulation.bounds
        return bool(sum([bounds[j][c < 0] * c for j, c in self._limit(polytope, facet).items()], ZERO) >= 0)

    def _examine(self, polytope: Hull, facet: int, proofs: dict[int, Step | None]) -> list[int]:
        """Solve subproblem (4.1) for a vertex of M. Returns the facets that must be examined as a result."""
        context, counts = self.context, self.counts
        normal = polytope.normals[facet].copy()
        least_margin, offset = _MARGIN * max(1.0, float(abs(normal * self.unit).max())), 1 + float(normal @ self.centre)
        cost = np.zeros(len(self.lp.relaxation.cost))
        cost[self.coordinates] = -normal
        estimate = self.lp.minimise(cost, offset, enough=least_margin)
        counts["subproblems"] += 1
        if estimate.x is None:
            raise Stalled
        y = np.clip(estimate.x[self.coordinates], self.floor, self.ceiling)
        self.seen = np.vstack([self.seen[-_MOST_SEEN:], y])
        margin = 1 - float(normal @ (y - self.centre))
        if margin > least_margin:
            proofs[facet] = self.lp.multipliers(estimate, margin / _ROUNDING_SHARE)
            return []
        counts["iterations"] += 1
        inside = self.excess(y) > _MARGIN * self.excess(self.centre)
        descend = not inside or counts["iterations"] % _ITERATIONS_PER_DESCENT == 1
        if context.finder.consider(estimate.x, descend) or (not inside and self.concavity_cuts.add()):
            counts["improvements"] += 1
            counts["optimum_found_at"] = counts["iterations"]
            context.report(self.lower_bound)
            return [facet]
        for direction in (y - self.centre, normal * self.unit**2) if self.excess(y) > 0 else ():
            point = self._farthest(y, direction)
            if point is not None and to_float(polytope.height(facet, point)) > max(1.0, 1 - margin) + _NOISE:
                counts["cuts"] += 1
                return polytope.add(point)
        # A tie, over which the search in rationals would take long.
        if len(self.lp.relaxation.columns) > _FEW_COLUMNS and context.patience.dead_end():
            return [facet]
        if margin > -_MARGIN:
            return []
        if self.excess(y) > _NOISE * self.excess(self.centre) and polytope.height(facet, self._offset(y)) > 1:
            counts["cuts"] += 1
            return polytope.add(self._offset(y))
        raise Stalled

    def _offset(self, y: Floats) -> Vector:
        exact = self._rounded(y, self.unit * _FINE_GRID)
        return [c - origin for c, origin in zip(exact, self.exact_centre, strict=True)]

    def _prove(self, polytope: Hull, proofs: dict[int, Step | None]) -> Step | None:
        context, derivation = self.context, self.context.derivation
        used = {i: k for k, i in enumerate(sorted({i for facet in polytope.alive for i in polytope.members[facet]}))}
        points = {
            i: [c + origin for c, origin in zip(polytope.points[i], self.exact_centre, strict=True)] for i in used
        }
        facts: dict[str, int] = {}
        facets = []
        for facet in sorted(polytope.alive):
            context.scheduler.poll()
            key = str(polytope.exact[facet])
            if key not in facts:
                limit = self._limit(polytope, facet)
                if not derivation.attempt(steps.derive(proofs[facet] or steps.no_facts(), limit)):
                    multipliers = exact_multipliers(context, limit)
                    if multipliers is None or not derivation.attempt(steps.derive(multipliers, limit)):
                        return None
                facts[key] = len(context.model.facts) - 1
            facets.append(((facts[key], 1), [used[i] for i in polytope.members[facet]]))
        return steps.cover(self.row, self.coordinates, self.exact_centre, points.values(), facets)
