"""The conical method with the surrogate relaxation (Nagai and Kuno), for one reverse convex row.

A cone is kept as a simplex whose corner `apex` violates the row and whose far side lies beyond the region.
"""

import math

import numpy as np
from flint import fmpq

from exactopt.methods.rectangular.probing import probe_root
from exactopt.presolve.coordinates import culprit, include_objective, is_concave_everywhere, reverse_convex_structure
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step, to_float
from exactopt.proof.tree import Node
from exactopt.search.context import Context
from exactopt.search.duals import Duals
from exactopt.search.floats import Floats, Function, Indices, float_bounds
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

_FEW_COORDINATES = 5
_TIGHTEN_AT = (60, 120, 240, 480, 960, 1920)  # nodes: bounds are tightened again, and the row's secants join the LP
_TIGHTENING_ROUNDS = 4
_PROBE_FROM, _CONES_PER_PROBING_BOX = 240, 4  # so that probing takes about as many LPs as the cones have
_INSIDE = 1e-9  # of the violation at the apex: how far inside the surface a reach ends
_APEX = 1.0  # the value that marks a cone's apex; other corners have 1 - 1/reach


class Conical(SimplexSearch):
    plunge = 4.0
    travels = ("row", "coordinates", "rows", "surrogate", "depth", "unit", "count")

    def __init__(self, formulation: Formulation, surrogate: bool) -> None:
        self.row, coordinates, self.others = reverse_convex_structure(formulation, "conical")
        self.coordinates = coordinates
        if surrogate and len(coordinates) <= _FEW_COORDINATES:  # beyond that, one more costs more than it gains
            self.coordinates = include_objective(formulation, coordinates)
        self.surrogate = surrogate and formulation.objective.keys() <= {ONE, *self.coordinates}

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
            (nearer, 64),
            (nearer, 4),
            ([1] * len(nearer), 4),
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
            formulation, context.monitor, formulation.objective, rows, extra=self.coordinates
        )
        self.relaxation.attach(self.coordinates, as_costs=False)
        self.relaxation.load(*float_bounds(formulation.bounds))
        self.cuts = 0

    def _first_cones(self, origin: Origin, step: Step) -> list[Node] | None:
        """The simplex, divided at the relaxed optimum unless that is a corner. None if the row is no use on it."""
        derivation, node = self.context.derivation, origin.node
        cells = derivation.trial(derivation.cell.copy(), step)
        if not cells or cells[0].simplex is None or origin.point is None:
            return None
        points = np.array([[to_float(c) for c in row] for row in cells[0].simplex.corners.tolist()])
        shares = np.linalg.lstsq(np.vstack([points.T, np.ones(len(points))]), np.append(origin.point, 1.0))[0]
        corners = [Corner(point, 0.0) for point in points]
        for bits in (8, 16, 30):
            chosen = np.flatnonzero(shares > 2.0**-bits).tolist()
            weights = dict(zip(chosen, whole_weights(shares[chosen], 2**bits), strict=True))
            if self.excess(apex := mean_of(corners, weights)) > 0.8 * self.excess(origin.point):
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
        bits = 36
        fractions, exponents = np.frexp(self.excess.reaches(apex, ends, _INSIDE * float(self.excess(apex))))
        return [float(reach) for reach in np.ldexp(np.floor(fractions * 2.0**bits) / 2.0**bits, exponents)]

    def expand(self, node: Node) -> list[Node]:
        if node.state is None:
            return self.first if node.children else []
        if self.count in _TIGHTEN_AT and self.context.options.tighten and self.context.owns_root:
            tighten_root(self.context, self.coordinates, _TIGHTENING_ROUNDS)
            if self.count >= _PROBE_FROM:
                probe_root(self.context, self.coordinates, self.count // _CONES_PER_PROBING_BOX)
            self._relax(self.context.formulation.rows)
        return super().expand(node)

    def is_nearly_exact(self) -> bool:
        return bool(self.excess(self.relaxation.x[self.coordinates]) < 1e-4 * self.depth)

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
        if options.subdivision == "bisection" or np.count_nonzero(used > 1e-9) < 2:
            chosen, shares = (
                self._widest(on_surface, np.array(others), np.ones(len(used))),
                np.array([1 - options.ratio, options.ratio]),
            )
        elif options.subdivision == "ksection" and options.k == 2:
            chosen = self._widest(on_surface, np.flatnonzero(used > 1e-9), used)
            # An edge that misses the surface has no middle to speak of, and is divided at the LP's optimum.
            shares = np.ones(2) if stretches[chosen].min() > 1 else used[chosen]
        else:
            chosen = ksection(
                on_surface / self.unit, used, options.k if options.subdivision == "ksection" else len(corners)
            )
            shares = used[chosen]
        weights = dict(zip(chosen, whole_weights(shares / stretches[chosen], 256), strict=True))
        if stretches[chosen].max() <= 1:
            weights = self._toward_the_surface(points, values, chosen) or weights
        point = mean_of(corners, weights)
        [reach] = self._reaches(points[apex], point[None])
        if reach <= 0 or abs(point - points[chosen]).max() < 1e-10 * self.unit.max():
            return []
        return self.divide(node, corners, weights, Corner(point, 1 - 1 / reach), reach)

    def _toward_the_surface(self, points: Floats, values: Floats, chosen: list[int]) -> dict[int, int] | None:
        """Dividing between corners that miss the surface moves no bound, so the deepest is cut off where it ends."""
        depths = self.excess(points[chosen])
        if depths.max() < 0.25 * self.excess(self.relaxation.x[self.coordinates]):
            return None
        inner, outer = chosen[int(depths.argmax())], int(values.argmin())
        [reach] = self._reaches(points[inner], points[outer][None])
        total = 2 ** (8 - math.frexp(reach)[1])
        share = int(reach * total)
        return {inner: total - share, outer: share} if 0 < share < total else None

    def _widest(self, on_surface: Floats, among: Indices, weights: Floats) -> list[int]:
        """The longest edge, measured by how far the surface bulges beyond it, with a slight weight for its two ends."""
        first, second = (among[k] for k in np.triu_indices(len(among), 1))
        middles, *ends = self.excess(
            np.array([(on_surface[first] + on_surface[second]) / 2, on_surface[first], on_surface[second]])
        )
        lengths = (((on_surface[first] - on_surface[second]) / self.unit) ** 2).sum(
            1
        )  # decide where the surface is flat
        bulges = (
            middles - np.minimum(*ends) + 1e-6 * max(float(middles.max()), 1e-9) * lengths / (lengths.max() + 1e-300)
        )
        k = int((bulges * (weights[first] * weights[second]) ** 0.2).argmax())
        return [int(first[k]), int(second[k])]

    def _close_by_surrogate(self, node: Node, points: Floats, apex: int) -> bool:
        """Whether the row is violated all over the cone, below the cutoff, where the LP's combined row holds."""
        context, relaxation = self.context, self.relaxation
        cost, x = relaxation.cost[self.coordinates], relaxation.x[self.coordinates]
        if context.cutoff == math.inf:
            return False
        combined = cost - relaxation.slopes - relaxation.reduced[self.coordinates]
        room = context.cutoff - relaxation.value + 1e-8 * context.scale
        for normal, limit in ((-cost, room), (combined, 1e-8 * context.scale)):
            slacks = (points - x) @ normal + limit
            kept, dropped = slacks >= 0, slacks < 0
            if np.count_nonzero(kept) * np.count_nonzero(dropped) > 2 * relaxation.count**2:
                return False
            share = (slacks[kept][:, None] / (slacks[kept][:, None] - slacks[dropped]))[..., None]
            crossings = points[kept][:, None] * (1 - share) + points[dropped] * share
            points = np.concatenate([points[kept], crossings.reshape(-1, len(x))])
        if not (self.excess(points) > 1e-9).all():
            return False
        context.monitor.counts["surrogate_closures"] += 1
        fact, side = context.formulation.cutoff
        rows: Duals = relaxation.duals(1e-9 * context.scale, with_cutoff=False)._replace(corners=None)
        node.settle(steps.exclude(steps.one_fact(fact, side), rows))
        return True
