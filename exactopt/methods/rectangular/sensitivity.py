"""Illés's branching point: where a child's secant slope leaves the range that keeps the basis optimal."""

import numpy as np

from exactopt.search.relaxation import Relaxation

_NEAREST_TO_AN_END = 0.02
_BISECTIONS = 30


def sensitivity_point(relaxation: Relaxation, j: int) -> float | None:
    """For a column with folded terms, after a solve. None if no such point lies well inside its interval."""
    ranges = relaxation.lp.cost_ranges()
    if ranges is None:
        return None
    least, most = (float(ends[relaxation.position[j]]) for ends in ranges)
    low, high = float(relaxation.lower[j]), float(relaxation.upper[j])

    def cost(z: float) -> float:
        total = relaxation.cost[j] * z
        for group in relaxation.folds:
            mine = group.first == j
            total += relaxation.cost[group.members[mine]] @ group.of(np.full(len(mine), z))[mine]
        return float(total)

    for end, slope in ((low, most), (high, least)):
        # Both chords' slopes fall as the point moves right.
        left, right = (low + share * (high - low) for share in (_NEAREST_TO_AN_END, 1 - _NEAREST_TO_AN_END))
        if (cost(right) - cost(end)) / (right - end) < slope < (cost(left) - cost(end)) / (left - end):
            for _ in range(_BISECTIONS):
                point = (left + right) / 2
                left, right = (point, right) if (cost(point) - cost(end)) / (point - end) > slope else (left, point)
            return left
    return None
