"""The conical method with the surrogate relaxation (Nagai and Kuno), for one reverse convex row.

A cone is kept as a simplex whose corner `apex` violates the row and whose far side lies beyond the region.
"""

import math

import numpy as np
from flint import fmpq

from exactopt.methods.rectangular.probing import probe_root
from exactopt.numeric.floats import TINY, Floats, Function, Indices, float_bounds
from exactopt.points.target import FLOAT_GAP
from exactopt.presolve.coordinates import culprit, include_objective, is_concave_everywhere, reverse_convex_structure
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step, to_float
from exactopt.proof.tree import Node
from exactopt.search.context import Context
from exactopt.search.duals import Duals
from exactopt.search.relaxed_optimum import Origin, relaxed_optimum
from exactopt.search.simplices import (
    Corner,
    SimplexRelaxation,
    SimplexSearch,
    first_simplex,
    ksection,
    mean_of,
    whole_weights,
)
from exactopt.search.tightening import tighten_root
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.model.errors import UnsupportedError

_FEW_COORDINATES = 5  # beyond that, the objective as one more coordinate costs more than the surrogate gains
# The root is tightened whenever the number of cones has doubled, between these counts.
_FIRST_TIGHTENING, _FIRST_PROBING, _LAST_TIGHTENING = 60, 240, 1920
_TIGHTENING_ROUNDS = 4
_CONES_PER_PROBING_BOX = 4  # so that probing takes about as many LPs as the cones have
_LONG, _SHORT = 64, 4  # stretches of the first simplex: the longer it is, the more its corners stand for rays
_APEX_BITS = (8, 16, 30)  # the apex is the shortest point that keeps this share of the relaxed optimum's violation:
_APEX_DEPTH = 0.8
_REACH_BITS = 36
_SPLIT_BITS = 8  # of a split point's weights
_NEARLY_EXACT = 1e-4  # of the violation at the apex
_DEEP = 0.25  # of the violation at the LP's point: a corner this deep is worth cutting off
_FLAT = 1e-6  # of the largest bulge: where edges bulge less, their lengths decide
_WEIGHT_POWER = 0.2  # the LP's weights only tilt the choice of an edge, or cones would grow long and thin
_NOISE, _SHORTEST = 1e-9, 1e-10  # a weight or a violation that is none; a relative step that is none
_INSIDE = 1e-9  # of the violation at the apex: how far inside the surface a reach ends
_APEX = 1.0  # the value that marks a cone's apex; other corners have 1 - 1/reach


class Conical(SimplexSearch):
    plunge = 4.0
    tighten_at = _FIRST_TIGHTENING
    travels = ("row", "coordinates", "rows", "surrogate", "depth", "unit", "count")

    def __init__(self, formulation: Formulation, surrogate: bool) -> None:
        structure = reverse_convex_structure(formulation, "conical")
        if surrogate and len(structure.coordinates) <= _FEW_COORDINATES:
            structure = include_objective(structure)
        self.formulation, self.row, self.coordinates, self.others = structure
        self.surrogate = surrogate and self.formulation.objective.keys() <= {ONE, *self.coordinates}

    def start(self, context: Context) -> tuple[list[Step], Node]:
        self.context, formulation = context, context.formulation
        self.excess = Function(context.model, formulation.violation(self.row), self.coordinates)
        origin = relaxed_optimum(context, self.others, self.coordinates, self.excess)
        if origin.point is None:
            return [], origin.node
        self.depth = float(self.excess(origin.point))
        lower, upper = (bounds[self.coordinates] for bounds in float_bounds(formulation.bounds))
        self.unit = np.where(upper > lower, upper - lower, 1.0)
        nearer = np.where(origin.point - lower <= upper - origin.point, 1, -1).tolist()
        for sides, stretch in (
            (nearer, _LONG),
            (nearer, _SHORT),
            ([1] * len(nearer), _SHORT),
            ([1] * len(nearer), 1),
            (nearer, 1),
            ([-1] * len(nearer), 1),
        ):
            ends = [formulation.bounds[j][side < 0] for j, side in zip(self.coordinates, sides, strict=True)]
            floors = {
                j: (side, end)
                for j, side, end in zip(self.coordinates, sides, ends, strict=True)
                if isinstance(end, fmpq)
            }
            fields = first_simplex(context, origin.relaxation, floors, stretch) if len(floors) == len(sides) else None
            if fields and (cones := self._first_cones(origin, steps.simplex(*fields, {}))):
                break
        else:
            if is_concave_everywhere(formulation, formulation.violation(self.row), self.coordinates):
                raise FloatingPointError("the first cones are beyond floats")
            term = culprit(formulation, formulation.violation(self.row))
            raise UnsupportedError(
                f"the conical method finds no first cone on which {term} stays defined and concave; use rectangular"
            )
        self._relax(self.others)
        self.first = cones
        return [], origin.node

    def resume(self, context: Context) -> None:
        self.context = context
        self.excess = Function(context.model, context.formulation.violation(self.row), self.coordinates)
        self._relax(self.rows)

    def _relax(self, rows: list[int]) -> None:
        self.rows = rows
        context, formulation = self.context, self.context.formulation
        self.relaxation = SimplexRelaxation(
            formulation, context.scheduler, formulation.objective, rows, extra=self.coordinates
        )
        self.relaxation.attach(self.coordinates, as_costs=False)
        self.relaxation.load(*float_bounds(formulation.bounds))
        self.cuts, self.relaxed_after = 0, len(context.derivation.steps)

    def _first_cones(self, origin: Origin, step: Step) -> list[Node] | None:
        """The simplex, divided at the relaxed optimum unless that is a corner. None if the row is no use on it."""
        derivation, node = self.context.derivation, origin.node
        cells = derivation.trial(derivation.cell.copy(), step)
        if not cells or cells[0].simplex is None or origin.point is None:
            return None
        points = np.array([[to_float(c) for c in row] for row in cells[0].simplex.corners.tolist()])
        shares = np.linalg.lstsq(np.vstack([points.T, np.ones(len(points))]), np.append(origin.point, 1.0))[0]
        corners = [Corner(point, 0.0) for point in points]
        for bits in _APEX_BITS:
            chosen = np.flatnonzero(shares > 2.0**-bits).tolist()
            weights = dict(zip(chosen, whole_weights(shares[chosen], 2**bits), strict=True))
            if self.excess(apex := mean_of(corners, weights)) > _APEX_DEPTH * self.excess(origin.point):
                break
        split = steps.subdivide(weights)
        children = [
            self._cone(cell, i, corners, apex)
            for cell, i in zip(derivation.trial(cells[0], split) or (), weights, strict=False)
        ]
        cones = [child for child in children if child]
        if len(cones) < len(weights):
            return None
        derivation.apply(step)  # now, while the bounds that it names are still these
        node.steps, node.children = [split], cones
        return [cone.children[0] for cone in cones]

    def _cone(self, cell: Cell, i: int, corners: list[Corner], apex: Floats) -> Node | None:
        points = np.array([corner.point for corner in corners])
        reaches = self._reaches(apex, points)
        reaches[i] = 1.0
        step = steps.cone(self.row, i, reaches)
        if min(reaches) <= 0 or self.context.derivation.trial(cell, step) is None:
            return None
        node = Node(None)
        cone = [Corner(point, 1 - 1 / reach) for point, reach in zip(points, reaches, strict=True)]
        node.steps, node.children = [step], [Node([*cone[:i], Corner(apex, _APEX), *cone[i + 1 :]])]
        return node

    def _reaches(self, apex: Floats, ends: Floats) -> list[float]:
        """Short fractions, just inside the surface."""
        fractions, exponents = np.frexp(self.excess.reaches(apex, ends, _INSIDE * float(self.excess(apex))))
        return [
            float(reach) for reach in np.ldexp(np.floor(fractions * 2.0**_REACH_BITS) / 2.0**_REACH_BITS, exponents)
        ]

    def expand(self, node: Node) -> list[Node]:
        if node.state is None:
            return self.first if node.children else []
        self._tighten_when_due(self.count)
        return super().expand(node)

    def strengthen_root(self) -> None:
        super().strengthen_root()
        self._tighten_when_due(self.context.scheduler.counts["nodes"])

    def refresh(self) -> None:
        super().refresh()
        if not self.context.owns_root and self.relaxed_after != len(self.context.derivation.steps):
            self._relax(list(self.context.formulation.rows))

    def _tighten_when_due(self, cones: int) -> None:
        """Against the incumbent. From then on the row's secants are tight enough to earn their place in the LP."""
        context = self.context
        if not (self.tighten_at <= min(cones, _LAST_TIGHTENING) and context.options.tighten and context.owns_root):
            return
        tighten_root(context, self.coordinates, _TIGHTENING_ROUNDS)
        if self.tighten_at >= _FIRST_PROBING:
            probe_root(context, self.coordinates, self.tighten_at // _CONES_PER_PROBING_BOX)
        self.tighten_at *= 2
        self._relax(list(context.formulation.rows))

    def is_nearly_exact(self) -> bool:
        return bool(self.excess(self.relaxation.x[self.coordinates]) < _NEARLY_EXACT * self.depth)

    def branch(self, node: Node, corners: list[Corner]) -> list[Node]:
        options = self.context.options
        points, values = np.array([corner.point for corner in corners]), np.array([corner.value for corner in corners])
        apex = int(values.argmax())
        if values.min() >= 0:  # no edge meets the surface
            node.settle(steps.exclude())
            return []
        if self.surrogate and self._close_by_surrogate(node, points, apex):
            return []
        others = [i for i in range(len(corners)) if i != apex]
        if len(others) < 2 or not self.excess(self.relaxation.x[self.coordinates]) > 4 * _INSIDE * self.depth:
            return []
        stretches = 1 - values  # a corner lies this many times as far from the apex as the surface does
        stretches[apex] = 1.0
        on_surface = points[apex] + (points - points[apex]) / stretches[:, None]
        used = self.relaxation.shares * stretches
        used[apex] = 0.0
        if options.subdivision == "bisection" or np.count_nonzero(used > _NOISE) < 2:
            chosen, shares = (
                self._widest(on_surface, np.array(others), np.ones(len(used))),
                np.array([1 - options.ratio, options.ratio]),
            )
        elif options.subdivision == "ksection" and options.k == 2:
            chosen = self._widest(on_surface, np.flatnonzero(used > _NOISE), used)
            # An edge that misses the surface has no middle to speak of, and is divided at the LP's optimum.
            shares = np.ones(2) if stretches[chosen].min() > 1 else used[chosen]
        else:
            chosen = ksection(
                on_surface / self.unit, used, options.k if options.subdivision == "ksection" else len(corners)
            )
            shares = used[chosen]
        weights = dict(zip(chosen, whole_weights(shares / stretches[chosen], 2**_SPLIT_BITS), strict=True))
        if stretches[chosen].max() <= 1:
            weights = self._toward_the_surface(points, values, chosen) or weights
        point = mean_of(corners, weights)
        [reach] = self._reaches(points[apex], point[None])
        if reach <= 0 or abs(point - points[chosen]).max() < _SHORTEST * self.unit.max():
            return []
        return self.divide(node, corners, weights, Corner(point, 1 - 1 / reach), reach)

    def _toward_the_surface(self, points: Floats, values: Floats, chosen: list[int]) -> dict[int, int] | None:
        """Dividing between corners that miss the surface moves no bound, so the deepest is cut off where it ends."""
        depths = self.excess(points[chosen])
        if depths.max() < _DEEP * self.excess(self.relaxation.x[self.coordinates]):
            return None
        inner, outer = chosen[int(depths.argmax())], int(values.argmin())
        [reach] = self._reaches(points[inner], points[outer][None])
        total = 2 ** (_SPLIT_BITS - math.frexp(reach)[1])
        share = int(reach * total)
        return {inner: total - share, outer: share} if 0 < share < total else None

    def _widest(self, on_surface: Floats, among: Indices, weights: Floats) -> list[int]:
        """The longest edge, measured by how far the surface bulges beyond it, with a slight weight for its two ends."""
        first, second = (among[k] for k in np.triu_indices(len(among), 1))
        middles, *ends = self.excess(
            np.array([(on_surface[first] + on_surface[second]) / 2, on_surface[first], on_surface[second]])
        )
        lengths = (((on_surface[first] - on_surface[second]) / self.unit) ** 2).sum(1)
        tie_breaks = _FLAT * max(float(middles.max()), _NOISE) * lengths / (lengths.max() + TINY)
        bulges = middles - np.minimum(*ends) + tie_breaks
        k = int((bulges * (weights[first] * weights[second]) ** _WEIGHT_POWER).argmax())
        return [int(first[k]), int(second[k])]

    def _close_by_surrogate(self, node: Node, points: Floats, apex: int) -> bool:
        """Whether the row is violated all over the cone, below the cutoff, where the LP's combined row holds."""
        context, relaxation = self.context, self.relaxation
        cost, x = relaxation.cost[self.coordinates], relaxation.x[self.coordinates]
        if context.cutoff == math.inf:
            return False
        combined = cost - relaxation.slopes - relaxation.reduced[self.coordinates]
        room = context.enough - relaxation.value
        for normal, limit in ((-cost, room), (combined, FLOAT_GAP * context.scale)):
            slacks = (points - x) @ normal + limit
            kept, dropped = slacks >= 0, slacks < 0
            if np.count_nonzero(kept) * np.count_nonzero(dropped) > 2 * relaxation.count**2:
                return False
            share = (slacks[kept][:, None] / (slacks[kept][:, None] - slacks[dropped]))[..., None]
            crossings = points[kept][:, None] * (1 - share) + points[dropped] * share
            points = np.concatenate([points[kept], crossings.reshape(-1, len(x))])
        if not (self.excess(points) > _NOISE).all():
            return False
        context.scheduler.counts["surrogate_closures"] += 1
        fact, side = context.formulation.cutoff
        rows: Duals = relaxation.duals(_NOISE * context.scale, with_cutoff=False)._replace(corners=None)
        node.settle(steps.exclude(steps.one_fact(fact, side), rows))
        return True
