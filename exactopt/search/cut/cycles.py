"""Odd-cycle inequalities on the graph of products, of which Padberg's triangle inequalities are the shortest.

With columns y scaled to [0, 1], an edge's value is y_i + y_j - 2·y_i·y_j: at a corner of the box, whether its ends
differ. Around a cycle that happens an even number of times. Bonami, Günlük and Linderoth, "Globally solving
nonconvex quadratic programming problems with box constraints via integer programming methods", show how much
of the gap this closes. Cycles are found as shortest paths in two copies of the graph, after Barahona and Mahjoub.
"""

from collections import defaultdict
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from exactopt.numeric.floats import Floats, Indices, indices
from exactopt.proof import steps
from exactopt.run.accounts import Share
from exactopt.search.box import Cut
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE

_MOST_COLUMNS, _MOST_STEPS = 500, 2_000_000  # the paths take the columns times the products
_LEAST_VIOLATION = 0.02
_TOLL = 0.01  # for each edge: short cycles make sparser rows and are quicker to check
_MOST_USES = 5  # of one product in a round's cuts, which would otherwise all say much the same
_WORK_PER_VERTEX, _STEPS_PER_WORK = 10, 25
_SPARSE = 3  # products for each column: short cycles may then be too few
_LONGEST_HALF, _ENOUGH_CYCLES = 4, 0.2  # edges; and violated cycles for each column
_MOST_LEAVES = 8  # that the checker takes in a multilinear form
_NO_EDGE = 9.0
_GOLDEN = 0.6180339887498949  # its multiples are spread evenly modulo 1


def _has_cycle(edges: list[tuple[int, int]]) -> bool:
    parts: dict[int, set[int]] = {}
    for i, j in edges:
        one, other = parts.setdefault(i, {i}), parts.setdefault(j, {j})
        if one is other:
            return True
        one |= other
        parts |= dict.fromkeys(other, one)
    return False


def _edge(a: int, b: int, size: int) -> tuple[int, int, bool]:
    """Between two vertices of the doubled graph: its ends in order, and whether it crosses to the other copy."""
    return min(a % size, b % size), max(a % size, b % size), a // size != b // size


class OddCycles(Part):
    """Vertex 0 is a column fixed at 0 and joined to all others. The triangles through it are McCormick's rows."""

    name = "odd cycles"
    share = Share(0.05, 20_000, only_failures=True)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        pairs = {
            (first.column, second.column): j
            for j, first, second in context.floats.products
            if (first.scale, first.zero, second.scale, second.zero) == (1, 0, 1, 0)
            # The checker would take such a factor for a product of two further leaves.
            and "product" not in (context.model.columns[first.column].kind, context.model.columns[second.column].kind)
        }
        self.columns = [ONE, *sorted({j for pair in pairs for j in pair})]
        self._steps = len(self.columns) * (len(self.columns) + len(pairs))
        self.applies = len(self.columns) <= _MOST_COLUMNS and self._steps <= _MOST_STEPS and _has_cycle(list(pairs))
        self._is_sparse = len(pairs) <= _SPARSE * len(self.columns)
        vertex = {j: k for k, j in enumerate(self.columns)}
        self.product_of = {(vertex[i], vertex[j]): product for (i, j), product in pairs.items()}
        self.first, self.second = (indices(edge[k] for edge in self.product_of) for k in (0, 1))
        self._rounds = 0
        self.products = indices(self.product_of.values())

    @cached_property
    def neighbours(self) -> list[Indices]:
        """Of each vertex, in both copies. It is one of them."""
        size = len(self.columns)
        joined = np.eye(size, dtype=bool)
        joined[0] = joined[self.first, self.second] = True
        return [np.flatnonzero(row) for row in np.tile(joined | joined.T, 2)]

    def is_due(self, visit: Visit) -> bool:
        return self.applies and self.account.is_affordable

    def __call__(self, visit: Visit) -> Turn:
        if visit.x is None:
            return Turn.NEXT
        relaxation, size = self.context.relaxation, len(self.columns)
        lows = relaxation.lower[self.columns]
        widths = relaxation.upper[self.columns] - lows
        uses: dict[int, int] = defaultdict(int)
        seen, cycles = set(), self._violated(self._lengths(visit.x, lows, widths))
        for cycle in cycles:
            edges = [_edge(a, b, size) for a, b in pairwise(cycle)]
            products = [self.product_of[i, j] for i, j, _ in edges if i]
            vertices = {a % size for a in cycle}
            is_simple = len(vertices) == len(edges) and len(vertices - {0}) <= _MOST_LEAVES
            if is_simple and (key := frozenset(edges)) not in seen and all(uses[j] < _MOST_USES for j in products):
                seen.add(key)
                for j in products:
                    uses[j] += 1
                visit.add_cut(self._cut(visit, edges, lows.tolist(), widths.tolist()))
        self.context.scheduler.charge(100 + 5 * len(cycles) + 20 * len(seen))
        return Turn.NEXT

    def _lengths(self, x: Floats, lows: Floats, widths: Floats) -> Floats:
        """An edge within a copy has its value, and one that crosses has 1 minus that."""
        first, second, size, values = self.first, self.second, len(self.columns), x[self.columns]
        scaled = (values - lows) / widths
        shifted = x[self.products] - lows[first] * values[second] - lows[second] * (values[first] - lows[first])
        differ = np.full((size, size), np.nan)
        differ[first, second] = scaled[first] + scaled[second] - 2 * shifted / (widths[first] * widths[second])
        differ[0, 1:] = scaled[1:]
        differ = np.fmax(differ, differ.T)
        unusable = ~((widths > 1e-4 * abs(lows)) & (widths < 1e9))
        unusable[0] = False
        differ[unusable] = differ[:, unusable] = np.nan
        within, across = np.where(np.isnan(differ), _NO_EDGE, np.maximum([differ, 1 - differ], 0.0) + self._tolls())
        lengths: Floats = np.block([[within, across], [across, within]]).astype(np.float32)
        return lengths

    def _tolls(self) -> Floats:
        """They favour the objective's heavier products, and vary from round to round to spread equal choices."""
        self._rounds += 1
        weights = abs(self.context.relaxation.cost[self.products])
        scatter = (self.products * self.products * _GOLDEN * self._rounds) % 1
        tolls = np.full((len(self.columns),) * 2, _TOLL)
        lightness = 1 - weights / (weights.max() or 1.0)
        tolls[self.first, self.second] = tolls[self.second, self.first] = _TOLL * (1 + 0.2 * lightness + 0.5 * scatter)
        return tolls

    def _violated(self, lengths: Floats) -> list[list[int]]:
        """For each edge, the shortest way round to the other copy; the most violated first.

        A way has two halves of up to two edges each. They may have more, if that finds too few.
        """
        size = len(self.columns)
        steps_or_rests = lengths.copy()
        np.fill_diagonal(steps_or_rests, 0.0)
        starts, nexts = np.tile(self.first, 2), np.concatenate([self.second, self.second + size])
        distances, hops = steps_or_rests, list[Indices]()
        for _ in range(_LONGEST_HALF - 1):
            self.context.scheduler.charge(_WORK_PER_VERTEX * size + self._steps // _STEPS_PER_WORK)
            distances, first_hops = self._extended(steps_or_rests, distances)
            hops.insert(0, first_hops)
            rests = distances[nexts] + distances[starts + size]
            totals = lengths[starts, nexts] + rests.min(1)
            chosen = np.flatnonzero(totals < 1 - _LEAST_VIOLATION)
            if len(chosen) >= _ENOUGH_CYCLES * size or not self._is_sparse:
                break
        chosen = chosen[np.argsort(totals[chosen], kind="stable")]
        meetings, out, back = rests[chosen].argmin(1), [nexts[chosen]], [starts[chosen] + size]
        for table in hops:
            out.append(table[out[-1], meetings])
            back.append(table[back[-1], meetings])
        walks = np.array([starts[chosen], *out, meetings, *back[::-1]]).T.tolist()
        return [[vertex for vertex, _ in groupby(walk)] for walk in walks]

    def _extended(self, steps_or_rests: Floats, distances: Floats) -> tuple[Floats, Indices]:
        """The distances with one more edge, and the vertex that each path goes to first."""
        size = len(self.columns)
        longer, hops = np.zeros_like(distances[:size]), np.zeros((size, 2 * size), np.intp)
        for vertex, near in enumerate(self.neighbours):
            by_way_of = steps_or_rests[vertex, near, None] + distances[near]
            longer[vertex], hops[vertex] = by_way_of.min(0), near[by_way_of.argmin(0)]
        mirrored = (np.roll(hops, size, 1) + size) % (2 * size)
        return np.vstack([longer, np.roll(longer, size, 1)]), np.vstack([hops, mirrored])

    def _cut(self, visit: Visit, edges: list[tuple[int, int, bool]], lows: list[float], widths: list[float]) -> Cut:
        """The cycle's length is at least 1."""
        form: dict[int, float] = defaultdict(float)
        constant, columns = -1.0, self.columns
        for i, j, crosses in edges:
            sign = -1.0 if crosses else 1.0
            constant += crosses
            for k in filter(None, (i, j)):
                form[columns[k]] += sign / widths[k]
                constant -= sign * lows[k] / widths[k]
            if i:
                weight = form[self.product_of[i, j]] = -2 * sign / (widths[i] * widths[j])
                form[columns[i]] -= weight * lows[j]
                form[columns[j]] -= weight * lows[i]
                constant += weight * lows[i] * lows[j]
        entries = {j: c for j, c in form.items() if c}
        needs = visit.box.reasons({columns[k] for edge in edges for k in edge[:2]})
        return Cut(list(entries), list(entries.values()), constant, steps.multilinear(entries), needs)
