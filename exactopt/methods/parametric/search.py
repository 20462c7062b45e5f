"""The sweep along the boundary of the region's shadow, and the rows of it that the proof needs."""

import math
from collections.abc import Sequence
from copy import deepcopy

import numpy as np

from exactopt.methods.parametric import segments as on_segments
from exactopt.methods.parametric.sweep import Segment, Sweep
from exactopt.methods.root import derive_limit
from exactopt.numeric.floats import FloatFunction, Floats, Indices, coefficients, indices
from exactopt.presolve.coordinates import culprit
from exactopt.proof import steps
from exactopt.proof.encoding import encode_multipliers, exactly, to_float
from exactopt.proof.tree import Node
from exactopt.search.context import Context
from exactopt.search.part import Method, Part
from exactopt.search.rational.projection import Projection
from exactopt.search.tree import Tree, tree_from_root
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.numbers import UNIT, ZERO

_ENDLESS = 1e6  # how far an unbounded edge is followed in floats
_SPACED_ROWS = 24  # kept along a chain in three coordinates
_LOOK_AHEAD_EVERY = 16  # edges
_SAMPLED_LENGTH = 100.0  # of an unbounded edge, in the test for a saddle
_AT_A_BOUND = 1e-7  # relative
_COARSE, _MEDIUM, _FINE = 3, 5, 14  # rounds of sampling a segment, each worth two bits
_AHEAD = np.append(0.0, 0.5 ** np.arange(16.0)[::-1])[:, None]  # shares of the way to the parameter's limit
_SAFELY_WORSE = 0.1  # of the present excess over the least value: what the line ahead must keep
_GAP_SHARE, _LEAST_TOLERANCE = 8, 1e-10  # the segments get this part of the gap
_EDGES_OFFERED = 3
_NEAR_THE_BEST = 1e-6  # relative: the proof surely needs such an edge
_KEPT_MARGIN = 0.3  # of the skipped edges' margin over the cutoff: what a coarser polygon must keep


def start(projection: Projection, context: Context, root: Node) -> Tree:
    region = context.variant(formulation=context.formulation._replace(objective={}))
    return tree_from_root(Method(region, [Parametric(region, projection)], branching=()), root)


class Parametric(Part):
    """Closes the one node of its tree, or leaves it with the rows that the search in rationals will need."""

    name = "parametric sweep"

    def __init__(self, context: Context, projection: Projection) -> None:
        """The context's own objective is nil."""
        super().__init__(context)
        self.projection, self.plane, self.relaxation = projection, projection.plane, context.relaxation
        self.coordinates, self.formulation = self.plane.coordinates, context.incumbent.formulation
        self.function = FloatFunction(
            context.model, self.formulation.objective, [*self.coordinates, *self.plane.dependent]
        )

    def objective(self, points: Floats) -> Floats:
        """At points given by their coordinates."""
        columns = [points]
        for link in self.plane.links[::2]:
            form = self.context.model.facts[link].form
            weights = [to_float(form.get(j, ZERO)) for j in self.plane.coordinates]
            ordered = [weights[self.plane.coordinates.index(j)] for j in self.coordinates]
            columns.append(-(points @ ordered + to_float(form.get(ONE, ZERO)))[..., None])
        if self.coordinates != self.plane.coordinates:
            columns[0] = points[..., ::-1]
        return self.function(np.concatenate(columns, -1))

    def __call__(self, visit: Visit) -> Turn:
        context, relaxation = self.context, self.relaxation
        relaxation.load(visit.box)
        estimate = relaxation.minimise_objective()
        if estimate.bound == math.inf:
            return visit.close(steps.close(relaxation.combination(estimate, with_cutoff=False)[0]))
        if (x := estimate.x) is None:
            return Turn.NEXT
        chains = self._chains(x)
        if self.plane.matrix is None and any(chains) and not self._is_quasiconcave(chains, 1):
            if not self._is_quasiconcave(chains, 0):
                term = culprit(self.formulation, self.formulation.objective)
                raise UnsupportedError(
                    f"the parametric method needs a saddle, and with {term} there is a valley along both forms"
                )
            self.coordinates = self.coordinates[::-1]
            chains = self._chains(x)
        sides = [
            Segment(low, high - low, 1.0, indices(()), np.zeros(0))
            for low, *others in self.tips.values()
            for high in others
        ]
        if not any(chains) and not sides:
            context.finder.consider(x, descend=True)
            return Turn.NEXT
        values = self._minimise([*(edge for chain in chains for edge in chain), *sides])
        if not context.options.certify:
            return visit.close(steps.close_empty())  # no proof is written
        if context.cutoff == math.inf:
            return Turn.NEXT
        with context.scheduler.phase("proof"):
            self._bound_region(chains, values)
            step = self.projection.polygon_step()
        return visit.close(step) if step else Turn.NEXT

    def _is_quasiconcave(self, chains: list[list[Segment]], axis: int) -> bool:
        corners = np.concatenate(self._ends([edge for chain in chains for edge in chain], _SAMPLED_LENGTH))
        return on_segments.is_quasiconcave(self.objective, corners.min(0), corners.max(0), axis)

    def _costs(self) -> list[tuple[Form, Form]]:
        """For each chain, the LP's cost and its rate of change with the parameter."""
        parameter, *others = self.coordinates
        if self.plane.matrix is None or len(others) == 1:
            return [({others[0]: side}, {}) for side in (UNIT, -UNIT)]
        constant, rate = (
            {j: 2 * c for j, c in self.plane.matrix.get(i, {}).items() if j in others} for i in (ONE, parameter)
        )
        return [(constant, rate)]

    def _start_sweep(self, x: Floats) -> Sweep:
        """From the relaxation's basis, whose point is x."""
        relaxation, rows, columns = self.relaxation, self.relaxation.matrix, self.relaxation.columns
        matrix = np.zeros((len(rows.lengths), width := len(columns)))
        matrix[relaxation.row_of, relaxation.position[rows.columns]] = rows.values
        lower, upper = (
            np.append(relaxation.lower[columns], rows.lower),
            np.append(relaxation.upper[columns], rows.upper),
        )
        values = np.append(x[columns], matrix @ x[columns])
        nearest = np.where(values - lower <= upper - values, lower, upper)
        values = np.where(abs(values - nearest) < _AT_A_BOUND * np.maximum(1.0, abs(values)), nearest, values)
        basic = relaxation.lp.basic_variables().astype(np.intp)
        parameter = int(relaxation.position[self.coordinates[0]])
        return Sweep(
            matrix,
            (lower, upper),
            np.where(basic < 0, width - 1 - basic, basic),
            values,
            parameter,
            self.context.scheduler,
        )

    def _chains(self, x: Floats) -> list[list[Segment]]:
        """The optimal edges for each cost, in the order of the parameter."""
        sweep = self._start_sweep(x)
        movable, self.least = sweep.hold_parameter(), math.inf
        other, matrix = self.coordinates[-1], self.plane.matrix or {}
        shortcuts = (
            self.context.options.tighten and len(self.coordinates) == 2 and matrix.get(other, {}).get(other, ZERO) <= 0
        )
        chains: list[list[Segment]] = []
        self.tips: dict[float, list[Floats]] = {}  # where the chains end, at either end of the parameter's range
        self.walls: dict[float, tuple[Indices, Floats]] = {}

        def run(direction: float) -> list[Segment]:
            edges = []
            for edge in sweep.segments(direction) if movable else ():
                edges.append(edge)
                if shortcuts and not len(edges) % _LOOK_AHEAD_EVERY and self._nothing_ahead(edges[-_LOOK_AHEAD_EVERY:]):
                    return edges
            if not edges or edges[-1].length < math.inf:
                self.tips.setdefault(direction, []).append(sweep.values.copy())
            if sweep.wall is not None:
                self.walls[direction] = (sweep.nonbasic.copy(), -sweep.wall)
            return edges

        for k, forms in enumerate(self._costs()):
            costs = np.zeros_like(sweep.costs)
            for vector, form in zip(costs, forms, strict=True):
                vector[self.relaxation.position[list(form)]] = coefficients(form)
            if not sweep.optimise(costs):
                chains.append([])
                continue
            first, middle = (1.0 if k else -1.0), deepcopy(sweep, {id(sweep.scheduler): sweep.scheduler})
            near = run(first)
            sweep = middle
            far = run(-first)
            chains.append(far[::-1] + near if k else near[::-1] + far)
        return chains

    def _nothing_ahead(self, latest: list[Segment]) -> bool:
        """The rest of a chain lies behind the line of its latest edge. Is the objective no better along that line?"""
        starts, ends = self._ends(latest)
        self.least = min(self.least, float(on_segments.sampled_minima(self.objective, starts, ends, _MEDIUM)[0].min()))
        rate = latest[-1].rate[self.relaxation.position[self.coordinates]]
        limit = (self.relaxation.upper if rate[0] > 0 else self.relaxation.lower)[self.coordinates[0]]
        line = ends[-1] + min(abs(limit - ends[-1, 0]), _ENDLESS) * _AHEAD * rate
        ahead = on_segments.sampled_minima(self.objective, line[:-1], line[1:], _COARSE)[0].min()
        return bool(ahead - self.least >= _SAFELY_WORSE * (self.objective(ends[-1]) - self.least))

    def _ends(self, edges: Sequence[Segment], endless: float = _ENDLESS) -> tuple[Floats, Floats]:
        places = self.relaxation.position[self.coordinates]
        starts = np.array([edge.start[places] for edge in edges])
        return starts, starts + np.array([_followed(edge, endless) * edge.rate[places] for edge in edges])

    def _minimise(self, edges: list[Segment]) -> Floats:
        """Offers the best point, and returns about the least value on each edge."""
        context, (starts, ends) = self.context, self._ends(edges)
        if self.plane.matrix is not None:
            values, shares = on_segments.quadratic_minima(self.objective, starts, ends)
        else:
            tolerance = max(to_float(context.options.gap) / _GAP_SHARE, _LEAST_TOLERANCE)
            k, share = on_segments.branch_and_bound(
                self.objective, starts, ends, tolerance, context.options.selection == "best", context.scheduler
            )
            values, shares = on_segments.sampled_minima(self.objective, starts, ends, _FINE)
            if (value := float(self.objective(starts[k] + share * (ends[k] - starts[k])))) < values[k]:
                values[k], shares[k] = value, share
        for k in np.argsort(values, kind="stable")[:_EDGES_OFFERED].tolist():
            edge, point = edges[k], np.zeros(len(self.relaxation.cost))
            point[self.relaxation.columns] = (edge.start + shares[k] * _followed(edge) * edge.rate)[
                : len(self.relaxation.columns)
            ]
            context.finder.offer(point, float(values[k]), self._active(edge) or None)
        return values

    def _active(self, edge: Segment) -> dict[int, float]:
        """The edge's nonbasic constraints, by their keys, with their values: a warm start for exact solves."""
        keys = [*(-self.relaxation.columns).tolist(), *self.relaxation.rows.keys]
        return {keys[k]: float(edge.start[k]) for k in edge.nonbasic.tolist()}

    def _needed(self, chain: list[Segment], values: Floats) -> list[int]:
        """Enough edges that the larger polygon which they bound keeps the objective well above the level."""
        context = self.context
        close = np.flatnonzero(values < context.incumbent.upper + _NEAR_THE_BEST * context.scale).tolist()
        kept = {0, len(chain) - 1, *close}
        if len(self.coordinates) == 3:
            near = {k + step for k in close for step in (-1, 1) if 0 <= k + step < len(chain)}
            return sorted({*kept, *near, *range(0, len(chain), 1 + len(chain) // _SPACED_ROWS)})
        starts, ends = self._ends(chain)
        slopes = (ends - starts)[:, 1] / (ends - starts)[:, 0]
        offsets = starts[:, 1] - slopes * starts[:, 0]
        waiting = list(zip(sorted(kept), sorted(kept)[1:], strict=False))
        while waiting:
            i, j = waiting.pop()
            if j - i > 1:
                left, right = max(starts[i, 0], ends[i, 0]), min(starts[j, 0], ends[j, 0])
                meeting = np.clip(np.nan_to_num((offsets[j] - offsets[i]) / (slopes[i] - slopes[j])), left, right)
                corners = np.array([[z, offsets[k] + slopes[k] * z] for k, z in ((i, left), (i, meeting), (j, right))])
                lowest = on_segments.sampled_minima(self.objective, corners[:2], corners[1:], _MEDIUM)[0].min()
                if not lowest - context.cutoff > _KEPT_MARGIN * (values[i + 1 : j].min() - context.cutoff):
                    kept.add(middle := (i + j) // 2)
                    waiting += [(i, middle), (middle, j)]
        return sorted(kept)

    def _bound_region(self, chains: list[list[Segment]], values: Floats) -> None:
        """Rows from float duals; only an edge at which the margin is nil gets exact ones."""
        context, parameter = self.context, self.coordinates[0]
        place = self.relaxation.position[parameter]
        for nonbasic, reduced in self.walls.values():
            self._keep_row({}, nonbasic, reduced)
        for chain, (cost, rate), own in zip(
            chains, self._costs(), np.split(values, np.cumsum([len(chain) for chain in chains])), strict=False
        ):
            for k in self._needed(chain, own) if chain else ():
                edge = chain[k]
                if not rate and own[k] < context.cutoff + _LEAST_TOLERANCE * context.scale:
                    middle = exactly(float(edge.start[place] + edge.rate[place] * _followed(edge, 2.0) / 2))
                    self.projection.add_exact_row({parameter: middle}, cost, hint=self._active(edge))
                else:
                    self._keep_row(
                        mix((UNIT, cost), (exactly(float(edge.start[place])), rate)), edge.nonbasic, edge.reduced
                    )
        self.projection.tighten()

    def _keep_row(self, cost: Form, nonbasic: Indices, reduced: Floats) -> None:
        relaxation, parameter = self.relaxation, self.coordinates[0]
        width = len(relaxation.columns)
        slope = exactly(float(reduced[nonbasic == relaxation.position[parameter]][0]))
        rows, weights = nonbasic[nonbasic >= width] - width, reduced[nonbasic >= width]
        usable = np.isfinite(np.where(weights > 0, relaxation.matrix.lower[rows], relaxation.matrix.upper[rows]))
        keys = [relaxation.rows.keys[row] for row in rows[usable].tolist()]
        multipliers = encode_multipliers(zip(keys, map(exactly, weights[usable].tolist()), strict=True))
        form = mix((UNIT, cost), (-slope, {parameter: UNIT}))
        self.projection.keep(derive_limit(self.context, form, multipliers))


def _followed(edge: Segment, endless: float = _ENDLESS) -> float:
    return endless if edge.length == math.inf else edge.length
