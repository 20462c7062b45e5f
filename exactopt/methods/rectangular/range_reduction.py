"""A column with a reduced cost cannot move far before the bound reaches the cutoff."""

from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Flags, Floats, Indices
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.search.context import Context
from exactopt.search.duals import Changes
from exactopt.search.relaxation import Relaxation

_MARGIN = 1e-3  # of the room below the cutoff: half of it pays for rounding the multipliers
_NOISE = 1e-9  # relative, in the LP's value
# Each reduction is a step to check. It pays only on a column that has this share of its root range left,
# and only if it leaves at most that share of the present one.
_WIDE, _WORTHWHILE = 0.15, 0.6
_FINEST = 1e-4  # of the root range: the least reach that sets the grid of a new bound
_BOUND_BITS = 5
_CURVATURE_ROUNDS = 2


class Reduction(NamedTuple):
    step: Step
    lower: Floats
    upper: Floats


def reduced_ranges(context: Context, relaxation: Relaxation, arguments: Indices, bound: float) -> Reduction | None:
    """After a solve that proved `bound`."""
    lower, upper, reduced = relaxation.lower, relaxation.upper, relaxation.reduced
    width, whole = upper - lower, relaxation.root[1] - relaxation.root[0]
    room = (context.cutoff - bound) * (1 + _MARGIN) + _NOISE * context.scale
    moving = np.zeros(relaxation.size, bool)
    moving[arguments] = True
    moving &= (abs(reduced) * width > room) & (width > _WIDE * whole)
    if not moving.any():
        return None
    direction, start = np.sign(reduced), np.where(reduced > 0, lower, upper)
    reach = _reach(relaxation, moving, start, room)
    grid = np.ldexp(1.0, np.frexp(np.maximum(reach, _FINEST * whole))[1] - _BOUND_BITS)
    bounds = direction * (np.floor(direction * (start + direction * reach) / grid) + 1) * grid
    columns = np.flatnonzero(moving & (abs(bounds - start) < _WORTHWHILE * width))
    if not len(columns):
        return None
    sides, values = -direction[columns], bounds[columns]
    lower, upper = lower.copy(), upper.copy()
    lower[columns[sides > 0]], upper[columns[sides < 0]] = values[sides > 0], values[sides < 0]
    step = steps.tighten_deferred(relaxation.duals(_MARGIN / 2 * room), Changes(columns, sides, values))
    return Reduction(step, lower, upper)


def _reach(relaxation: Relaxation, moving: Flags, start: Floats, room: float) -> Floats:
    """How far each column can move from `start` before the bound has risen by `room`."""
    reduced, width = relaxation.reduced, relaxation.upper - relaxation.lower
    direction = np.sign(reduced)
    reach = np.where(moving, room / abs(reduced), width)
    for _ in range(_CURVATURE_ROUNDS if relaxation.folds else 0):
        # A folded term lies above its secant, so the bound rises sooner than the reduced cost says.
        rise = abs(reduced) * reach
        for group in relaxation.folds:
            z = group.first
            near, far = group.of(start[z]), group.of(start[z] + direction[z] * width[z])
            bulge = group.of(start[z] + direction[z] * reach[z]) - near - (far - near) * reach[z] / width[z]
            rise += np.bincount(z, np.where(np.isnan(bulge), 0.0, relaxation.cost[group.members] * bulge), len(rise))
        reach = np.where(moving, reach * np.minimum(1.0, room / rise), reach)
    return reach
