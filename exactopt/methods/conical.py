"""The conical method with the surrogate relaxation (Nagai and Kuno), for one reverse convex row.

A cone is kept as a simplex whose corner `apex` violates the row and whose far side lies beyond the region.
"""

import math
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from exactopt.certify.multipliers import exact_weights
from exactopt.methods.root import relaxed_optimum
from exactopt.methods.root_bounds import probe_root, tighten_root
from exactopt.methods.simplices import (
    CORNERS,
    Corner,
    SimplexRelaxation,
    SimplexRows,
    corner_points,
    first_simplex,
    ksection,
    longest_edge,
    mean_of,
    simplex_parts,
    subdivide,
    whole_shares,
)
from exactopt.numeric.floats import TINY, FloatFunction, Floats, Indices, float_bounds
from exactopt.numeric.model import FloatModel
from exactopt.points.target import FLOAT_GAP
from exactopt.presolve.coordinates import ReverseConvex, culprit, include_objective, is_concave_everywhere
from exactopt.presolve.formulation import Reference
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.proof.tree import Node
from exactopt.run.scheduler import Scheduler
from exactopt.search.bound.relaxation import Relaxation
from exactopt.search.context import Context
from exactopt.search.cut.tangents import MoreCuts
from exactopt.search.part import Method, Part
from exactopt.search.tree import OpenNode, Tree
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE, Form
from exactopt.trusted.model.errors import UnsupportedError

_FEW_COORDINATES = 5  # beyond that, the objective as one more coordinate costs more than the surrogate gains
# The root is tightened whenever the number of cones has doubled, between these counts.
_FIRST_TIGHTENING, _FIRST_PROBING, _LAST_TIGHTENING = 60, 240, 1920
_TIGHTENING_PASSES = 4
_CONES_PER_PROBING_BOX = 4  # so that probing takes about as many LPs as the cones have
_LONG, _SHORT = 64, 4  # stretches of the first simplex: the longer it is, the more its corners stand for rays
_APEX_BITS = (8, 16, 30)  # the apex is the shortest point that keeps this share of the relaxed optimum's violation:
_APEX_DEPTH = 0.8
_REACH_BITS = 36
_SPLIT_BITS = 8  # of a split point's weights
_DEEP = 0.25  # of the violation at the LP's point: a corner this deep is worth cutting off
_FLAT = 1e-6  # of the largest bulge: where edges bulge less, their lengths decide
_WEIGHT_POWER = 0.2  # the LP's weights only tilt the choice of an edge, or cones would grow long and thin
_NOISE, _SHORTEST = 1e-9, 1e-10  # a weight or a violation that is none; a relative step that is none
_INSIDE = 1e-9  # of the violation at the apex: how far inside the surface a reach ends
_APEX = 1.0  # the value that marks a cone's apex; other corners have 1 - 1/reach


class ConeSpace(NamedTuple):
    """What all cones share."""

    violation: Form  # of the reverse convex row
    coordinates: list[int]
    rows: tuple[int, ...]  # of the LP
    unit: Floats  # the coordinates' ranges
    depth: float  # the violation at the apex


def with_objective(structure: ReverseConvex) -> ReverseConvex:
    """The surrogate needs the objective in the coordinates."""
    return include_objective(structure) if len(structure.coordinates) <= _FEW_COORDINATES else structure


def start(structure: ReverseConvex, context: Context, root: Node) -> Tree | None:
    formulation, (_, row, coordinates, others) = context.formulation, structure
    violation = formulation.violation(row)
    excess = FloatFunction(context.model, violation, coordinates)
    apex, lp = relaxed_optimum(context, root, structure, excess)
    if apex is None:
        return None
    lower, upper = (bounds[coordinates] for bounds in float_bounds(formulation.bounds))
    nearer, lowest, highest = np.where(apex - lower <= upper - apex, 1, -1).tolist(), [1] * len(apex), [-1] * len(apex)
    for sides, stretch in ((nearer, _LONG), (nearer, _SHORT), (lowest, _SHORT), (lowest, 1), (nearer, 1), (highest, 1)):
        fields = first_simplex(lp, dict(zip(coordinates, sides, strict=True)), stretch)
        if fields and (cones := _first_cones(context, root, steps.simplex(*fields, {}), row, excess, apex)):
            break
    else:
        if context.is_over or is_concave_everywhere(formulation, violation, coordinates):
            return None  # the first cones are beyond floats
        term = culprit(formulation, violation)
        raise UnsupportedError(
            f"the conical method finds no first cone on which {term} stays defined and concave; use rectangular"
        )
    rows = formulation.rows if context.options.tighten else others  # the paper's LP has no secants of the row
    unit = np.where(upper > lower, upper - lower, 1.0)
    method = conical(ConeSpace(violation, coordinates, tuple(rows), unit, float(excess(apex))), context)
    open_nodes = [OpenNode(root.bound, node, method.context.root_box().child()) for node in root.children]
    for (_, _, box), corners in zip(open_nodes, cones, strict=True):
        box[CORNERS] = corners
    return Tree(method, open_nodes)


def conical(space: ConeSpace, context: Context) -> Method:
    def make_relaxation(floats: FloatModel, scheduler: Scheduler) -> Relaxation:
        return SimplexRelaxation(floats, scheduler, SimplexRows(floats, space.coordinates, as_costs=False))

    context = context.variant(
        formulation=context.formulation._replace(rows=space.rows), make_relaxation=make_relaxation
    )
    excess = FloatFunction(context.model, space.violation, space.coordinates)
    parts = [RootBounds(context, space.coordinates), *simplex_parts(context)]
    has_surrogate = context.options.surrogate and context.formulation.objective.keys() <= {ONE, *space.coordinates}
    surrogate = [Surrogate(context, excess)] if has_surrogate else []
    branching = [NoEdgeMeets(context), *surrogate, ConeSection(context, space, excess), MoreCuts(context)]
    return Method(context, parts, branching, plunge=4, rebuild=partial(conical, space))


def _first_cones(
    context: Context, root: Node, simplex: Step, row: Reference, excess: FloatFunction, optimum: Floats
) -> list[list[Corner]] | None:
    """The simplex, divided at the relaxed optimum unless that is a corner. None if the row is no use on it."""
    derivation = context.derivation
    cells = derivation.trial(derivation.cell.copy(), simplex)
    if not cells or cells[0].simplex is None:
        return None
    points = corner_points(cells[0].simplex)
    shares = np.linalg.lstsq(np.vstack([points.T, np.ones(len(points))]), np.append(optimum, 1.0))[0]
    for bits in _APEX_BITS:
        chosen = np.flatnonzero(shares > 2.0**-bits).tolist()
        weights = dict(zip(chosen, whole_shares(shares[chosen], 2**bits), strict=True))
        if excess(apex := mean_of([Corner(point, 0.0) for point in points], weights)) > _APEX_DEPTH * excess(optimum):
            break
    split, nodes, cones = steps.subdivide(weights), [], []
    for cell, i in zip(derivation.trial(cells[0], split) or (), weights, strict=False):
        reaches = _reaches(excess, apex, points)
        reaches[i] = 1.0
        step = steps.cone(row, i, reaches)
        if min(reaches) <= 0 or derivation.trial(cell, step) is None:
            return None
        nodes.append(node := Node())
        node.steps.append(step)
        corners = [Corner(point, 1 - 1 / reach) for point, reach in zip(points, reaches, strict=True)]
        cones.append([*corners[:i], Corner(apex, _APEX), *corners[i + 1 :]])
    if cones:
        derivation.apply(simplex)  # now, while the bounds that it names are still these
        root.steps, root.children = [split], nodes
    return cones


def _reaches(excess: FloatFunction, apex: Floats, ends: Floats) -> list[float]:
    """Short fractions, just inside the surface."""
    fractions, exponents = np.frexp(excess.reaches(apex, ends, _INSIDE * float(excess(apex))))
    return [float(reach) for reach in np.ldexp(np.floor(fractions * 2.0**_REACH_BITS) / 2.0**_REACH_BITS, exponents)]


class RootBounds(Part):
    """A cone has the root's bounds, which are tightened against the incumbent whenever the cones have doubled."""

    name = "root bounds"

    def __init__(self, context: Context, coordinates: list[int]) -> None:
        super().__init__(context)
        self.coordinates, self._tighten_at = coordinates, _FIRST_TIGHTENING
        self._root, self._root_steps = context.root_box(), len(context.derivation.steps)

    def __call__(self, visit: Visit) -> Turn:
        self.strengthen_root()
        if self._root_steps != len(self.context.derivation.steps):
            self._root, self._root_steps = self.context.root_box(), len(self.context.derivation.steps)
        visit.box.lower, visit.box.upper = self._root.lower, self._root.upper
        return Turn.NEXT

    def strengthen_root(self) -> None:
        context, cones = self.context, self.context.scheduler.counts["nodes"]
        if self._tighten_at <= min(cones, _LAST_TIGHTENING) and context.options.tighten and not context.worker:
            tighten_root(context, self.coordinates, _TIGHTENING_PASSES)
            if self._tighten_at >= _FIRST_PROBING:
                probe_root(context, self.coordinates, self._tighten_at // _CONES_PER_PROBING_BOX)
            self._tighten_at *= 2


class NoEdgeMeets(Part):
    """The row is violated all over a cone none of whose edges meets the surface."""

    name = "excluded cones"

    def is_due(self, visit: Visit) -> bool:
        return min(corner.value for corner in visit.box[CORNERS]) >= 0

    def __call__(self, visit: Visit) -> Turn:
        return visit.close(steps.exclude())


class Surrogate(Part):
    """Closes a cone if the row is violated wherever the cutoff and the LP's combined row hold in it."""

    name = "surrogate"

    def __init__(self, context: Context, excess: FloatFunction) -> None:
        super().__init__(context)
        self.excess = excess

    def __call__(self, visit: Visit) -> Turn:
        context, estimate, coordinates = self.context, visit.estimate, self.excess.coordinates
        relaxation = cast(SimplexRelaxation, context.relaxation)
        if estimate is None or estimate.x is None or context.cutoff == math.inf:
            return Turn.NEXT
        points = np.array([corner.point for corner in visit.box[CORNERS]])
        cost, x, margin = relaxation.cost[coordinates], estimate.x[coordinates], FLOAT_GAP * context.scale
        combined = cost - relaxation.slopes(estimate) - estimate.reduced[coordinates]
        for normal, limit in ((-cost, context.cutoff + margin - estimate.bound), (combined, margin)):
            slacks = (points - x) @ normal + limit
            kept, dropped = slacks >= 0, slacks < 0
            if np.count_nonzero(kept) * np.count_nonzero(dropped) > 2 * relaxation.rows.count**2:
                return Turn.NEXT
            share = (slacks[kept][:, None] / (slacks[kept][:, None] - slacks[dropped]))[..., None]
            crossings = points[kept][:, None] * (1 - share) + points[dropped] * share
            points = np.concatenate([points[kept], crossings.reshape(-1, len(x))])
        if not (self.excess(points) > _NOISE).all():
            return Turn.NEXT
        context.scheduler.counts["surrogate_closures"] += 1
        rows, _ = relaxation.without_the_simplex(estimate, with_cutoff=False)
        cutoff = context.formulation.cutoff
        return visit.close(steps.exclude(steps.one_fact(*cutoff), exact_weights(rows, cutoff)))


def _bisection(points: Floats, apex: int, ratio: float) -> tuple[list[int], Floats]:
    """The paper's rule: the two corners whose generators are farthest apart, and their shares in the new corner.

    The generators have the 1-norm 1, as do the unit vectors from which the paper starts, and all their means.
    """
    rays = points - points[apex]
    lengths = abs(rays).sum(1)
    lengths[apex] = 1.0
    chosen = longest_edge(rays / lengths[:, None], [i for i in range(len(points)) if i != apex])
    return chosen, np.array([1 - ratio, ratio]) / lengths[chosen]


class ConeSection(Part):
    name = "subdivision"

    def __init__(self, context: Context, space: ConeSpace, excess: FloatFunction) -> None:
        super().__init__(context)
        self.space, self.excess = space, excess

    def __call__(self, visit: Visit) -> Turn:
        corners, x = visit.box[CORNERS], visit.x
        if x is None or len(corners) < 3:
            return Turn.NEXT
        depth = float(self.excess(x[self.space.coordinates]))
        if not depth > 4 * _INSIDE * self.space.depth:
            return Turn.NEXT
        points, values = np.array([corner.point for corner in corners]), np.array([corner.value for corner in corners])
        apex = int(values.argmax())
        stretches = 1 - values  # a corner lies this many times as far from the apex as the surface does
        stretches[apex] = 1.0
        if self.context.options.subdivision == "bisection":
            chosen, shares = _bisection(points, apex, self.context.options.ratio)
        else:
            chosen, shares = self._section(points, stretches, apex, x[self.context.floats.size : -1])
            shares = shares / stretches[chosen]
        weights = dict(zip(chosen, whole_shares(shares, 2**_SPLIT_BITS), strict=True))
        if stretches[chosen].max() <= 1:
            weights = self._toward_the_surface(points, values, chosen, depth) or weights
        point = mean_of(corners, weights)
        [reach] = _reaches(self.excess, points[apex], point[None])
        if reach <= 0 or abs(point - points[chosen]).max() < _SHORTEST * self.space.unit.max():
            return Turn.NEXT
        return subdivide(visit, weights, Corner(point, 1 - 1 / reach), reach)

    def _section(self, points: Floats, stretches: Floats, apex: int, shares: Floats) -> tuple[list[int], Floats]:
        """The edges to divide between, and their shares in the new one's end on the surface."""
        options = self.context.options
        on_surface = points[apex] + (points - points[apex]) / stretches[:, None]
        used = shares * stretches
        used[apex] = 0.0
        if np.count_nonzero(used > _NOISE) < 2:
            others = np.delete(np.arange(len(points)), apex)
            return self._widest(on_surface, others, np.ones(len(used))), np.array([1 - options.ratio, options.ratio])
        if options.subdivision == "ksection" and options.k == 2:
            chosen = self._widest(on_surface, np.flatnonzero(used > _NOISE), used)
            # An edge that misses the surface has no middle to speak of, and is divided at the LP's optimum.
            return chosen, np.ones(2) if stretches[chosen].min() > 1 else used[chosen]
        k = options.k if options.subdivision == "ksection" else len(points)
        chosen = ksection(on_surface / self.space.unit, used, k)
        return chosen, used[chosen]

    def _toward_the_surface(
        self, points: Floats, values: Floats, chosen: list[int], depth: float
    ) -> dict[int, int] | None:
        """Dividing between corners that miss the surface moves no bound, so the deepest is cut off where it ends."""
        depths = self.excess(points[chosen])
        if depths.max() < _DEEP * depth:
            return None
        inner, outer = chosen[int(depths.argmax())], int(values.argmin())
        [reach] = _reaches(self.excess, points[inner], points[outer][None])
        total = 2 ** (_SPLIT_BITS - math.frexp(reach)[1])
        share = int(reach * total)
        return {inner: total - share, outer: share} if 0 < share < total else None

    def _widest(self, on_surface: Floats, among: Indices, weights: Floats) -> list[int]:
        """The longest edge, measured by how far the surface bulges beyond it, with a slight weight for its two ends."""
        first, second = (among[k] for k in np.triu_indices(len(among), 1))
        middles, *ends = self.excess(
            np.array([(on_surface[first] + on_surface[second]) / 2, on_surface[first], on_surface[second]])
        )
        lengths = (((on_surface[first] - on_surface[second]) / self.space.unit) ** 2).sum(1)
        tie_breaks = _FLAT * max(float(middles.max()), _NOISE) * lengths / (lengths.max() + TINY)
        bulges = middles - np.minimum(*ends) + tie_breaks
        k = int((bulges * (weights[first] * weights[second]) ** _WEIGHT_POWER).argmax())
        return [int(first[k]), int(second[k])]
