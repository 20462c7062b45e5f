"""Which column of a box to split, and where."""

import math

import numpy as np

from exactopt.methods.rectangular.folding import FoldedRelaxation
from exactopt.numeric.floats import TINY, grouped
from exactopt.proof import steps
from exactopt.search.bound.violations import Errors
from exactopt.search.box import Piece, Split
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

_NARROWEST = 1e-11  # relative: floats cannot split a narrower range
_PULL = 0.4  # of the LP's point on the split; the middle has the rest, so that both children shrink
_NEAR_ZERO = 0.1  # of the range: a split so near 0 is moved there, where signs and curvatures change
_SPLIT_BITS, _SENSITIVE_SPLIT_BITS = 7, 24  # short points keep the proof's numbers short
_NEAREST_TO_AN_END = 0.02
_BISECTIONS = 30


class WorstTerm(Part):
    """Splits the argument whose terms are worst estimated."""

    name = "branching"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        formulation = context.formulation
        self.groups = grouped(context.model, formulation.terms)
        self._tangent_sides = np.zeros(context.floats.size)
        for side in (1, -1):
            self._tangent_sides[[j for j in formulation.terms if formulation.has_tangents(j, side)]] = side

    def __call__(self, visit: Visit) -> Turn:
        box, x = visit.box, visit.x
        if x is None or visit.errors is None:
            return Turn.NEXT
        j = self._column(visit.errors)
        if j is None:  # the relaxation is as exact as floats can tell
            self.context.finder.consider(x, descend=True)
            return Turn.NEXT
        point = self._point(j, float(x[j]))
        self.context.relaxation.drop_slack_cuts(box)
        if not box.lower[j] < point < box.upper[j]:  # reduced costs have cut off more than the split would
            return visit.again_below()
        pieces = [Piece([(j, -1, point)]), Piece([(j, 1, point)])]
        visit.split(Split([steps.split(j, point)], pieces), last_first=not x[j] < point)
        return Turn.DONE

    def _column(self, errors: Errors) -> int | None:
        """A term's cost goes to its argument; a product's is shared by what its factors have left of their ranges."""
        relaxation, size = self.context.relaxation, len(errors.costs)
        costs = errors.costs * (errors.excess * self._tangent_sides <= 0)  # tangents mend the others, splits do not
        width, whole = relaxation.upper - relaxation.lower, relaxation.root_upper - relaxation.root_lower
        share = np.where(width > _NARROWEST * np.maximum(whole, abs(relaxation.upper)), width / whole, 0.0)
        scores = np.zeros(size)
        for group in self.groups:
            cost = costs[group.members]
            if group.is_product:
                first, second = share[group.first], share[group.second]
                part = cost / (first + second + TINY)
                scores += np.bincount(group.first, part * first, size) + np.bincount(group.second, part * second, size)
            else:
                scores += np.bincount(group.first, cost, size)
        scores[~(share > 0)] = scores[self.context.formulation.constants] = 0.0
        return int(scores.argmax()) if scores.max() > 0 else None

    def _point(self, j: int, value: float) -> float:
        low, high = float(self.context.relaxation.lower[j]), float(self.context.relaxation.upper[j])
        point, bits = _PULL * value + (1 - _PULL) / 2 * (low + high), _SPLIT_BITS
        if self.context.options.branching == "sensitivity" and (ranged := self._by_sensitivity(j)) is not None:
            point, bits = ranged, _SENSITIVE_SPLIT_BITS
        elif low < 0 < high and abs(point) < _NEAR_ZERO * (high - low):
            point = 0.0
        grid = math.ldexp(1.0, math.frexp(high - low)[1] - bits)
        return round(point / grid) * grid

    def _by_sensitivity(self, j: int) -> float | None:
        """Illés's point: where a child's secant slope leaves the range that keeps the basis optimal."""
        relaxation = self.context.relaxation
        if not isinstance(relaxation, FoldedRelaxation) or (slopes := relaxation.cost_range(j)) is None:
            return None
        low, high = float(relaxation.lower[j]), float(relaxation.upper[j])

        def cost(z: float) -> float:
            total = relaxation.cost[j] * z
            for group in self.groups:
                mine = group.first == j
                total += relaxation.cost[group.members[mine]] @ group.of(np.full(len(mine), z))[mine]
            return float(total)

        for end, slope in zip((high, low), slopes, strict=True):
            # Both chords' slopes fall as the point moves right.
            left, right = (low + share * (high - low) for share in (_NEAREST_TO_AN_END, 1 - _NEAREST_TO_AN_END))
            if (cost(right) - cost(end)) / (right - end) < slope < (cost(left) - cost(end)) / (left - end):
                for _ in range(_BISECTIONS):
                    point = (left + right) / 2
                    left, right = (point, right) if (cost(point) - cost(end)) / (point - end) > slope else (left, point)
                return left
        return None
