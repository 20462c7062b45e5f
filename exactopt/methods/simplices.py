"""What the simplicial and the conical method share: the first simplex, its LP, and its subdivision."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from flint import fmpq

from exactopt.methods.root import RootLP, derive_limit
from exactopt.numeric.floats import Floats, dense, indices
from exactopt.numeric.model import FloatModel
from exactopt.proof import steps
from exactopt.proof.encoding import shortened, to_float
from exactopt.proof.inferences import Inference
from exactopt.proof.steps import Combination
from exactopt.run.frequency import Frequency
from exactopt.search.bound.linear import LinearBound
from exactopt.search.bound.relaxation import Estimate, Relaxation
from exactopt.search.bound.rows import Rows
from exactopt.search.box import Box, Slot
from exactopt.search.close.ties import VertexTies
from exactopt.search.context import Context
from exactopt.search.cut.concavity import ConcavityCuts
from exactopt.search.cut.pool import ImpliedRows
from exactopt.search.cut.tangents import AnotherRound, Tangents
from exactopt.search.find.vertices import VertexDescents
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE, Form
from exactopt.trusted.checker.simplex import Simplex
from exactopt.trusted.model.numbers import UNIT, ZERO

WEIGHT_TOTAL = 64  # a split point's weights are whole numbers with this sum, so each generation adds six bits
_MOST_SUBSETS = 100  # tried one by one
_CUT_AFTER = 8  # nodes without a better incumbent
_DESCENTS = Frequency(always_below=16, early_period=4, early_below=256, late_period=32)  # each costs several LPs
_LARGEST_SCALING, _SCALING_BITS = 2**20, 3  # of a coordinate in the lid; short numbers keep the corners short
_LID_ROOM = 1 / 256  # of the simplex's depth, given up for a short constant
_UNUSED = 1e-9  # a corner with a smaller share takes no part in the LP's point
_UNITS_PER_WEIGHT = 4  # on average at least, so that rounding keeps the proportions
_DOUBLE_BITS = 52


class Corner(NamedTuple):
    point: Floats
    value: float


CORNERS = Slot[Sequence[Corner]]("corners", ())


def _lid_form(context: Context, sides: dict[int, int]) -> Form:
    """Minus the sum of the coordinates, each turned to its side and scaled to about the same range."""
    widths = {j: context.formulation.bounds[j][1] - context.formulation.bounds[j][0] for j in sides}
    widest = max(widths.values())
    scaled = {
        j: widest / w if isinstance(w, fmpq) and isinstance(widest, fmpq) and w * _LARGEST_SCALING > widest else UNIT
        for j, w in widths.items()
    }
    return {j: -side * shortened(scaled[j], _SCALING_BITS) for j, side in sides.items()}


def first_simplex(
    lp: RootLP, sides: dict[int, int], stretch: int = 1
) -> tuple[list[steps.Reference], steps.Reference] | None:
    """Constraints and lid of a simplex with a corner at those sides' bounds, `stretch` times as long as need be."""
    context, derivation = lp.context, lp.context.derivation
    ends = {j: context.formulation.bounds[j][side < 0] for j, side in sides.items()}
    floors = {j: (sides[j], end) for j, end in ends.items() if isinstance(end, fmpq)}
    if len(floors) < len(sides):
        return None
    form = _lid_form(context, sides)
    estimate = lp.minimise(dense(form, context.floats.size))
    corner = sum([form[j] * bound for j, (_, bound) in floors.items()], ZERO)
    room = max(float(corner) - estimate.bound, 0.0) * _LID_ROOM if estimate.x is not None else 0.0
    lid = derive_limit(context, form, None if estimate.x is None else lp.multipliers(estimate, room / 2), room)
    if lid is None or context.is_over:
        return None
    height = context.model.facts[lid].form.get(ONE, ZERO) + corner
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


class SimplexRows(Rows):
    """The coordinates are a mean of the corners, each of which has a column for its share.

    The corners' values are costs, for a simplex; for a cone, one more row keeps their mean at or below 0.
    """

    def __init__(self, floats: FloatModel, coordinates: list[int], as_costs: bool, softness: float = 0.0) -> None:
        """With `softness`, a last column lets each inequality give way by so much of its size."""
        super().__init__(floats)
        self.as_costs, self.count = as_costs, len(coordinates) + 1
        self.shares = list(range(floats.size, floats.size + self.count))
        self.softening = floats.size + self.count
        self.columns = indices([*self.columns, *self.shares, self.softening])
        self.cost = np.append(self.cost, np.zeros(self.count + 1))
        self._own_upper = [1.0] * self.count + [math.inf if softness else 0.0]
        if softness:
            self._soften(softness)
        self.first_row = len(self.keys)
        for j in coordinates:
            self._append(None, [j, *self.shares], [1.0] * (1 + self.count), 0.0, 0.0)
        self._append(None, self.shares, [1.0] * self.count, 1.0, 1.0)
        self._append(None, self.shares, [1.0] * self.count, -math.inf, math.inf if as_costs else 0.0)
        self._assemble()
        self.follow_the_box = True

    def _soften(self, softness: float) -> None:
        for k, (columns, values, lower, upper) in enumerate(self._rows[1 : self.fact_count], 1):
            if math.isinf(lower) != math.isinf(upper):
                limit, sign = (upper, -1) if math.isinf(lower) else (lower, 1)
                entry = sign * softness * max(abs(limit), *map(abs, values))
                self._rows[k] = [*columns, self.softening], [*values, entry], lower, upper

    def bounds(self, lower: list[float], upper: list[float]) -> tuple[Floats, Floats]:
        return np.array(lower + [0.0] * len(self._own_upper)), np.array(upper + self._own_upper)

    def move_to(self, box: Box, lower: Floats, upper: Floats) -> int:
        count, entries = self.count, self.matrix.values
        points, values = zip(*box[CORNERS], strict=True)
        means = entries[-(count - 1) * (count + 1) - 2 * count : -2 * count].reshape(count - 1, count + 1)
        means[:, 1:] = -np.array(points).T
        if self.as_costs:
            self.cost[self.shares] = values
        else:
            entries[-count:] = values
        return super().move_to(box, lower, upper)


class SimplexRelaxation(Relaxation):
    rows: SimplexRows

    def slopes(self, estimate: Estimate) -> Floats:
        """The multipliers of the coordinates' rows."""
        return estimate.weights[self.rows.first_row : self.rows.first_row + self.rows.count - 1]

    def combination(
        self, estimate: Estimate, with_cutoff: bool, margin: float = 0.0
    ) -> tuple[Combination, list[Inference | None]]:
        """The rows of the mean become the one estimator `corners`."""
        rows, weights = self.rows, self.shortened_weights(estimate, margin)
        own = slice(rows.first_row, rows.first_row + rows.count + 1)
        *slopes, _, of_values = weights[own].tolist()
        numbers = [float(with_cutoff) if rows.as_costs else -of_values, *slopes]
        (keys, others, vague), needs = self.without_the_simplex(estimate._replace(weights=weights), with_cutoff)
        grid = math.ldexp(1.0, math.frexp(max(map(abs, numbers)))[1] - _DOUBLE_BITS)
        wholes = [round(number / grid) for number in numbers]
        if not (shared := math.gcd(*wholes)):
            return Combination(keys, others, vague), needs
        estimator = steps.corners(wholes[0] // shared, [whole // shared for whole in wholes[1:]])
        return Combination([*keys, estimator], [*others, grid * shared], vague), needs

    def without_the_simplex(self, estimate: Estimate, with_cutoff: bool) -> tuple[Combination, list[Inference | None]]:
        weights, first = estimate.weights.copy(), self.rows.first_row
        weights[first : first + self.rows.count + 1] = 0.0
        combination, needs = super().combination(estimate._replace(weights=weights), with_cutoff)
        return combination._replace(vague=[j for j in combination.vague if j < self.floats.size]), needs


def simplex_parts(context: Context, descents: Callable[[Context, Frequency], Part] = VertexDescents) -> list[Part]:
    """Those that bound a simplex."""
    return [
        LinearBound(context),
        descents(context, _DESCENTS),
        ConcavityCuts(context, _CUT_AFTER),
        ImpliedRows(context),
        VertexTies(context),
        Tangents(context),
        AnotherRound(context),
    ]


def subdivide(visit: Visit, weights: dict[int, int], new: Corner, reach: float | None = None) -> Turn:
    visit.context.scheduler.counts["branchings"] += 1
    visit.context.relaxation.drop_slack_cuts(visit.box)
    corners = visit.box[CORNERS]
    for box, i in zip(visit.divide([steps.subdivide(weights, reach)], len(weights)), weights, strict=True):
        box[CORNERS] = [*corners[:i], new, *corners[i + 1 :]]
    return Turn.DONE


def corner_points(simplex: Simplex) -> Floats:
    return np.array([[to_float(c) for c in row] for row in simplex.corners.tolist()])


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


def whole_shares(shares: Floats, total: int = WEIGHT_TOTAL) -> list[int]:
    """Positive whole numbers in about the same proportion, whose sum is a power of two."""
    while total < _UNITS_PER_WEIGHT * len(shares):
        total *= 2
    weights = np.maximum(1, (shares / shares.sum() * (total - len(shares) // 2)).round().astype(int))
    weights[weights.argmax()] += total - weights.sum()
    return [int(weight) for weight in weights] if weights.min() > 0 else whole_shares(shares, 2 * total)


def mean_of(corners: Sequence[Corner], weights: dict[int, int]) -> Floats:
    point: Floats = np.average([corners[i].point for i in weights], 0, list(weights.values()))
    return point
