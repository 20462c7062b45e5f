"""The parametric simplex method (Kuno) for an objective of two linear forms, and the rows that its proof needs."""

import math
from collections.abc import Sequence

import numpy as np

from exactopt.algebra.forms import ONE, Form
from exactopt.certify.projection import Projection
from exactopt.model.errors import UnsupportedError
from exactopt.model.numbers import UNIT, ZERO
from exactopt.presolve.encoding import Step, exactly, to_float
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.plane import rank_two_structure
from exactopt.presolve.space import culprit
from exactopt.search import segments as on_segments
from exactopt.search.context import Context
from exactopt.search.duals import Duals
from exactopt.search.floats import Floats, Function, coefficients, float_bounds
from exactopt.search.relaxation import Relaxation
from exactopt.search.sweep import Segment, Sweep
from exactopt.search.tightening import derive_limit, least
from exactopt.tree import Node

_ENDLESS = 1e6  # how far an unbounded edge is followed in floats
_SPACED_ROWS = 24


class Parametric:
    plunge = 1.0

    def __init__(self, formulation: Formulation) -> None:
        self.plane = rank_two_structure(formulation)
        self.coordinates = self.plane.coordinates

    def start(self, context: Context) -> tuple[list[Step], Node]:
        self.context, formulation = context, context.formulation
        self.prunes, self.report = context.prunes, context.report
        context.polisher.hopeful = self.plane.matrix is not None
        self.relaxation = Relaxation(formulation, context.monitor, {}, formulation.rows, extra=formulation.named)
        self.projection = Projection(context.polisher, self.plane, context.monitor)
        self.function = Function(context.model, formulation.objective, [*self.coordinates, *self.plane.dependent])
        return [], Node(None)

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

    def expand(self, node: Node) -> list[Node]:
        context = self.context
        if self.plane.matrix is None:
            self._choose_parameter()
        extremes = [least(self.relaxation, {self.coordinates[0]: side}) for side in (UNIT, -UNIT)]
        chains = [self._chain(costs) for costs in self._costs()]
        edges = [edge for chain in chains for edge in chain]
        if not edges:
            for point, _ in filter(None, extremes):
                context.consider(point, descend=True)
            return []
        values = self._minimise(edges)
        if not context.options.certify:
            node.settle()
        elif context.cutoff < math.inf:
            with context.monitor.phase("proof"):
                self._bound_region(chains, values, extremes)
                if step := self.projection.polygon_step():
                    node.settle(step)
        return []

    def _choose_parameter(self) -> None:
        """The objective must be quasiconcave in the other form."""
        ends = [[least(self.relaxation, {j: side}) for j in self.coordinates] for side in (UNIT, -UNIT)]
        known = next((end[0] for row in ends for end in row if end), np.zeros(self.relaxation.size))
        lower, upper = (
            np.array([end[0][j] if end else known[j] + 100 * side for end, j in zip(row, self.coordinates, strict=True)])
            for row, side in zip(ends, (-1, 1), strict=True)
        )
        if not on_segments.is_quasiconcave(self.objective, lower, upper, 1):
            if not on_segments.is_quasiconcave(self.objective, lower, upper, 0):
                term = culprit(self.context.formulation, self.context.formulation.objective)
                raise UnsupportedError(f"the parametric method needs a saddle, and with {term} the objective is quasiconcave in neither form")
            self.coordinates = self.coordinates[::-1]

    def _costs(self) -> list[tuple[Form, Form]]:
        """For each chain, the LP's cost and its rate of change with the parameter."""
        parameter, *others = self.coordinates
        if self.plane.matrix is None or len(others) == 1:
            return [({others[0]: side}, {}) for side in (UNIT, -UNIT)]
        constant, rate = ({j: 2 * c for j, c in self.plane.matrix.get(i, {}).items() if j in others} for i in (ONE, parameter))
        return [(constant, rate)]

    def _chain(self, costs: tuple[Form, Form]) -> list[Segment]:
        """The optimal edges, in the order of the parameter."""
        relaxation, model = self.relaxation, self.context.model
        width, lp, parameter = len(relaxation.columns), relaxation.lp, int(relaxation.position[self.coordinates[0]])
        vectors = np.zeros((2, width + len(relaxation.keys)))
        for vector, form in zip(vectors, costs, strict=True):
            vector[relaxation.position[list(form)]] = coefficients(form)
        lp.set_costs(vectors[0, :width] * (not costs[1]))
        if costs[1] or relaxation.solve() != "optimal":
            lp.set_costs(np.zeros(width))
            if relaxation.solve() != "optimal":
                return []
            value = float(relaxation.solution[parameter])
            lp.set_column_bounds(parameter, value, value)
            lp.set_costs((vectors[0] + value * vectors[1])[:width])
            status = relaxation.solve()
            lp.set_column_bounds(parameter, *(float(bounds[self.coordinates[0]]) for bounds in relaxation.root))
            if status != "optimal":
                return []
        facts = [model.facts[i] for i in relaxation.keys]
        matrix = np.zeros((len(facts), width))
        for row, fact in zip(matrix, facts, strict=True):
            row[relaxation.position[list(fact.form)]] = coefficients(fact.form)
        limits = float_bounds([(fact.lower, fact.upper) for fact in facts])
        lower, upper = (np.concatenate([own[relaxation.columns], rows]) for own, rows in zip(relaxation.root, limits, strict=True))
        values = np.concatenate([relaxation.solution, lp.row_values()])
        values = np.where(abs(values - lower) < 1e-9, lower, np.where(abs(values - upper) < 1e-9, upper, values))
        basic = lp.basic_variables().astype(np.intp)
        basic = np.where(basic < 0, width - 1 - basic, basic)
        down, up = (list(Sweep(matrix, (lower, upper), vectors, basic, values, parameter, self.context.monitor).segments(d)) for d in (-1.0, 1.0))
        return down[::-1] + up

    def _ends(self, edges: Sequence[Segment]) -> tuple[Floats, Floats]:
        places = self.relaxation.position[self.coordinates]
        starts = np.array([edge.start[places] for edge in edges])
        return starts, starts + np.array([min(edge.length, _ENDLESS) * edge.rate[places] for edge in edges])

    def _minimise(self, edges: list[Segment]) -> Floats:
        """Offers the best point, and returns about the least value on each edge."""
        context, (starts, ends) = self.context, self._ends(edges)
        if self.plane.matrix is not None:
            values, shares = on_segments.quadratic_minima(self.objective, starts, ends)
        else:
            tolerance = max(to_float(context.options.gap) / 8, 1e-10)
            k, share = on_segments.branch_and_bound(self.objective, starts, ends, tolerance, context.options.selection == "best", context.monitor)
            values, shares = on_segments.sampled_minima(self.objective, starts, ends, 14)
            if (value := float(self.objective(starts[k] + share * (ends[k] - starts[k])))) < values[k]:
                values[k], shares[k] = value, share
        for k in np.argsort(values, kind="stable")[:3].tolist():
            edge, point = edges[k], np.zeros(self.relaxation.size)
            point[self.relaxation.columns] = (edge.start + shares[k] * min(edge.length, _ENDLESS) * edge.rate)[: len(self.relaxation.columns)]
            context.offer(point, float(values[k]))
        return values

    def _needed(self, chain: list[Segment], values: Floats) -> list[int]:
        """Enough edges that the larger polygon which they bound keeps the objective well above the level."""
        context = self.context
        close = np.flatnonzero(values < context.upper + 1e-6 * context.scale).tolist()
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
                lowest = on_segments.sampled_minima(self.objective, corners[:2], corners[1:], 5)[0].min()
                if not lowest - context.cutoff > 0.3 * (values[i + 1 : j].min() - context.cutoff):
                    kept.add(middle := (i + j) // 2)
                    waiting += [(i, middle), (middle, j)]
        return sorted(kept)

    def _bound_region(self, chains: list[list[Segment]], values: Floats, extremes: list[tuple[Floats, Duals] | None]) -> None:
        """Rows from float duals; only an edge at which the margin is nil gets exact ones."""
        context, relaxation, projection = self.context, self.relaxation, self.projection
        parameter, width = self.coordinates[0], len(relaxation.columns)
        for side, extreme in zip((UNIT, -UNIT), extremes, strict=True):
            if extreme:
                projection.keep(derive_limit(context, {parameter: side}, extreme[1]))
        for chain, (cost, rate), own in zip(chains, self._costs(), np.split(values, [len(chains[0])]), strict=False):
            for k in self._needed(chain, own) if chain else ():
                edge = chain[k]
                value, direction = (float(vector[relaxation.position[parameter]]) for vector in (edge.start, edge.rate))
                if not rate and own[k] < context.cutoff + 1e-10 * context.scale:
                    middle = exactly(value + direction * min(edge.length, 1.0) / 2)
                    projection.add_exact_row({parameter: middle}, cost)
                    continue
                form = {j: cost.get(j, ZERO) + exactly(value) * rate.get(j, ZERO) for j in self.coordinates[1:]}
                form[parameter] = exactly(-float(edge.reduced[edge.nonbasic == relaxation.position[parameter]][0]))
                relaxation.weights = np.zeros(len(relaxation.keys))
                rows = edge.nonbasic >= width
                relaxation.weights[edge.nonbasic[rows] - width] = edge.reduced[rows]
                projection.keep(derive_limit(context, {j: c for j, c in form.items() if c}, relaxation.duals(with_cutoff=False)))
        projection.tighten()
