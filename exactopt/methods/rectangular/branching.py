"""Which column of a box to split, and where."""

import math

import numpy as np

from exactopt.methods.rectangular.sensitivity import sensitivity_point
from exactopt.numeric.floats import TINY, Floats
from exactopt.search.context import Context
from exactopt.search.relaxation import Relaxation

_NARROWEST = 1e-11  # relative: floats cannot split a narrower range
_NOISE = 1e-13  # relative: a smaller error is rounding
_PULL = 0.4  # of the LP's point on the split; the middle has the rest, so that both children shrink
_NEAR_ZERO = 0.1  # of the range: a split so near 0 is moved there, where signs and curvatures change
_SPLIT_BITS, _SENSITIVE_SPLIT_BITS = 7, 24  # short points keep the proof's numbers short


def choose_split(context: Context, relaxation: Relaxation, errors: Floats, costs: Floats) -> tuple[int, float] | None:
    """After a solve: the column whose terms are worst estimated. None if no split would help."""
    if relaxation.has_convex:
        costs = np.where(relaxation.below_tangents(0.0), 0.0, costs)  # tangents mend those, splits do not
    scores = _scores(relaxation, costs * (errors > _NOISE * np.maximum(1.0, abs(relaxation.x))))
    scores[context.formulation.constants] = 0.0
    j = int(scores.argmax())
    if not scores[j] > 0:
        return None
    low, high = float(relaxation.lower[j]), float(relaxation.upper[j])
    point, bits = _PULL * float(relaxation.x[j]) + (1 - _PULL) / 2 * (low + high), _SPLIT_BITS
    if context.options.branching == "sensitivity" and (ranged := sensitivity_point(relaxation, j)) is not None:
        point, bits = ranged, _SENSITIVE_SPLIT_BITS
    elif low < 0 < high and abs(point) < _NEAR_ZERO * (high - low):
        point = 0.0
    grid = math.ldexp(1.0, math.frexp(high - low)[1] - bits)
    return j, round(point / grid) * grid


def _scores(relaxation: Relaxation, costs: Floats) -> Floats:
    """Each term's cost goes to its argument; a product's is shared by what its factors have left of their ranges."""
    width, whole = relaxation.upper - relaxation.lower, relaxation.root[1] - relaxation.root[0]
    share = np.where(width > _NARROWEST * np.maximum(whole, abs(relaxation.upper)), width / whole, 0.0)
    size = relaxation.size
    scores = np.zeros(size)
    for group in relaxation.groups:
        cost = costs[group.members]
        if group.is_product:
            first, second = share[group.first], share[group.second]
            part = cost / (first + second + TINY)
            scores += np.bincount(group.first, part * first, size) + np.bincount(group.second, part * second, size)
        else:
            scores += np.bincount(group.first, cost, size)
    return np.where(share > 0, scores, 0.0)
