"""What the simplicial and the conical method share: the first simplex, its LP, and its subdivision."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import Floats, indices
from exactopt.proof import steps
from exactopt.proof.encoding import shortened
from exactopt.proof.tree import Node
from exactopt.run.frequency import Frequency
from exactopt.search.context import Context, PaperMethod
from exactopt.search.duals import Duals
from exactopt.search.relaxation import Relaxation
from exactopt.search.tightening import derive_limit, least
from exactopt.trusted.algebra.forms import ONE, Form
from exactopt.trusted.model.numbers import UNIT

WEIGHT_TOTAL = 64  # a split point's weights are whole numbers with this sum, so each generation adds six bits
_MOST_SUBSETS = 100  # tried one by one
_CUT_AFTER = 8  # nodes without a better incumbent
_DESCENTS = Frequency(always_below=16, early_period=4, early_below=256, late_period=32)  # each costs several LPs
_LARGEST_SCALING, _SCALING_BITS = 2**20, 3  # of a coordinate in the lid; short numbers keep the corners short
_LID_ROOM = 1 / 256  # of the simplex's depth, given up for a short constant
_UNUSED = 1e-9  # a corner with a smaller share takes no part in the LP's point
_UNITS_PER_WEIGHT = 4  # on average at least, so that rounding keeps the proportions
_FEW_TANGENT_ROUNDS, _TANGENT_ROUNDS = 2, 30


class Corner(NamedTuple):
    point: Floats
    value: float


def lid_form(context: Context, sides: dict[int, int]) -> Form:
    """Minus the sum of the coordinates, each turned to its side and scaled to about the same range."""
    widths = {j: context.formulation.bounds[j][1] - context.formulation.bounds[j][0] for j in sides}
    widest = max(widths.values())
    scaled = {
        j: widest / w if isinstance(w, fmpq) and isinstance(widest, fmpq) and w * _LARGEST_SCALING > widest else UNIT
        for j, w in widths.items()
    }
    return {j: -side * shortened(scaled[j], _SCALING_BITS) for j, side in sides.items()}


def first_simplex(
    context: Context, relaxation: Relaxation, floors: dict[int, tuple[int, fmpq]], stretch: int = 1
) -> tuple[list[steps.Reference], steps.Reference] | None:
    """Constraints and lid of a simplex with a corner at the given bounds, `stretch` times as long as need be."""
    derivation, form = context.derivation, lid_form(context, {j: side for j, (side, _) in floors.items()})
    found = least(relaxation, form)
    corner = sum([form[j] * bound for j, (_, bound) in floors.items()], 0 * UNIT)
    depth = float(corner) - sum(float(c) * found[0][j] for j, c in form.items()) if found else 0.0
    lid = derive_limit(context, form, found and found[1], max(depth, 0.0) * _LID_ROOM)
    if lid is None:
        return None
    height = context.model.facts[lid].form.get(ONE, 0 * UNIT) + corner
    if stretch > 1 or height <= 0:
        lid = derivation.derive(
            steps.one_fact(lid, 1), {**form, ONE: (stretch * height if height > 0 else UNIT) - corner}
        )
    constraints: list[steps.Reference] = []
    for j, (side, bound) in floors.items():
        moved = derivation.cell.bounds[j][side < 0] != bound
        constraints.append(
            [derivation.derive(steps.no_facts(), {j: side * UNIT, ONE: -side * bound}), 1] if moved else [-j, side]
        )
    return constraints, (lid, 1)


class SimplexRelaxation(Relaxation):
    """The coordinates are a mean of the corners, whose values are costs (a simplex) or one more row (a cone)."""

    def attach(self, coordinates: list[int], as_costs: bool) -> None:
        self.coordinates, self.as_costs = indices(coordinates), as_costs
        self.count = count = len(coordinates) + 1
        self.first_row, self.first_column = len(self.keys), len(self.columns) + self.own_columns.shape[1]
        self.add_rows([None] * len(coordinates), [([self.position[j]], [1.0]) for j in coordinates], 0.0, 0.0)
        self.add_rows([None] * 2, [(np.zeros(0), np.zeros(0))] * 2, [1.0, -np.inf], [1.0, 0.0])
        for _ in range(count):
            self.append_column(0.0, [self.first_row + count - 1], [1.0])
        self.lasting = len(self.keys)
        self.corners: list[Corner | None] = [None] * count
        self.matrix = np.zeros((count, count + 1))

    def append_column(self, cost: float, rows: Sequence[int], values: Sequence[float]) -> None:
        self.lp.add_column(cost, 0.0, np.inf, rows, values)
        self.own_columns = np.append(self.own_columns, [[cost], [0.0], [np.inf]], 1)

    def load_corners(self, corners: Sequence[Corner]) -> None:
        for i, corner in enumerate(corners):
            if corner is not self.corners[i]:
                self.corners[i] = corner
                entries = np.append(-corner.point, [0.0, 0.0 if self.as_costs else corner.value])
                changed = np.flatnonzero(entries != self.matrix[i])
                self.matrix[i] = entries
                for k, entry in zip(changed.tolist(), entries[changed].tolist(), strict=True):
                    self.lp.set_coefficient(self.first_row + k, self.first_column + i, entry)
                if self.as_costs:
                    self.own_columns[0, self.first_column + i - len(self.columns)] = corner.value
        self.reach = max(self.reach, 2 * float(abs(self.matrix).sum(1).max()))
        if self.as_costs:
            self.set_cost(self.cost)

    @property
    def shares(self) -> Floats:
        return np.maximum(self.solution[self.first_column : self.first_column + self.count], 0.0)

    @property
    def slopes(self) -> Floats:
        return self.weights[self.first_row : self.first_row + self.count - 1]

    def duals(self, margin: float = 0.0, with_cutoff: bool = True) -> Duals:
        weight = float(with_cutoff) if self.as_costs else max(0.0, -float(self.weights[self.first_row + self.count]))
        return super().duals(margin, with_cutoff)._replace(corners=(weight, self.slopes))


def ksection(points: Floats, shares: Floats, k: int) -> list[int]:
    """Kuno and Ishihama's K: at most k corners whose weighted mean is farthest from the nearest of them.

    Where there are too many subsets to try, K grows greedily from the best pair.
    """
    support = np.flatnonzero(shares > _UNUSED).tolist()
    if len(support) <= k:
        return support

    def best_of(subsets: list[tuple[int, ...]]) -> tuple[int, ...]:
        members = np.array(subsets)
        weights, corners = shares[members], points[members]
        means = np.einsum("sk,skd->sd", weights, corners) / weights.sum(1)[:, None]
        return subsets[int(((corners - means[:, None]) ** 2).sum(2).min(1).argmax())]

    if math.comb(len(support), k) <= _MOST_SUBSETS:
        return list(best_of(list(combinations(support, k))))
    chosen = best_of(list(combinations(support, 2)))
    while len(chosen) < k:
        chosen = best_of([(*chosen, i) for i in support if i not in chosen])
    return sorted(chosen)


def longest_edge(points: Floats, among: Sequence[int]) -> list[int]:
    chosen = points[list(among)]
    lengths = ((chosen[:, None] - chosen) ** 2).sum(2)
    return sorted(among[k] for k in divmod(int(lengths.argmax()), len(among)))


def whole_weights(shares: Floats, total: int = WEIGHT_TOTAL) -> list[int]:
    """Positive whole numbers in about the same proportion, whose sum is a power of two."""
    while total < _UNITS_PER_WEIGHT * len(shares):
        total *= 2
    weights = np.maximum(1, (shares / shares.sum() * (total - len(shares) // 2)).round().astype(int))
    weights[weights.argmax()] += total - weights.sum()
    return [int(weight) for weight in weights] if weights.min() > 0 else whole_weights(shares, 2 * total)


class SimplexSearch(PaperMethod):
    """Branch and bound on simplices. A node's state is its corners."""

    relaxation: SimplexRelaxation
    cuts = count = quiet = improvements = 0

    @abstractmethod
    def branch(self, node: Node, corners: list[Corner]) -> list[Node]: ...

    def bound(self, node: Node, corners: list[Corner]) -> bool:
        """Returns whether the node must be divided."""
        context, relaxation = self.context, self.relaxation
        if self.cuts < len(context.formulation.cuts):
            relaxation.add_facts(context.formulation.cuts[self.cuts :])
            self.cuts = len(context.formulation.cuts)
        relaxation.load_corners(corners)
        status = relaxation.refine(_FEW_TANGENT_ROUNDS, context.enough, 0.0)
        if status == "optimal" and relaxation.has_convex and self.is_nearly_exact():
            status = relaxation.refine(_TANGENT_ROUNDS, context.enough, 0.0)
        return context.record(node, relaxation, status)

    def is_nearly_exact(self) -> bool:
        """Whether the simplex itself leaves little error at the LP's optimum, so that tangents matter."""
        return True

    def is_feasible(self) -> bool:
        """Whether the LP's optimum satisfies the linear rows."""
        return True

    def expand(self, node: Node) -> list[Node]:
        context = self.context
        self.count += 1
        self.quiet = self.quiet + 1 if self.improvements == context.incumbent.improvements else 0
        self.improvements = context.incumbent.improvements
        if self.quiet == _CUT_AFTER or context.has_uncut_ties:
            context.add_cut()
        while self.bound(node, node.state):
            if self.is_feasible():
                context.consider(self.relaxation.x, descend=_DESCENTS.is_due(self.count))
            if context.prunes(float(node.bound)):
                break
            if not context.is_tight(float(node.bound), self.relaxation.x):
                return self.branch(node, node.state)
            if not context.add_cut():
                break
        return []

    def divide(
        self, node: Node, corners: list[Corner], weights: dict[int, int], new: Corner, reach: float | None = None
    ) -> list[Node]:
        self.context.scheduler.counts["branchings"] += 1
        node.steps.append(steps.subdivide(weights, reach))
        node.children = children = [Node([*corners[:i], new, *corners[i + 1 :]]) for i in weights]
        return children


def mean_of(corners: Sequence[Corner], weights: dict[int, int]) -> Floats:
    point: Floats = np.average([corners[i].point for i in weights], 0, list(weights.values()))
    return point
