"""Minimising the objective on line segments: in closed form for a quadratic, else by Kuno's BBP."""

from collections.abc import Callable

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.run.scheduler import Scheduler

Objective = Callable[[Floats], Floats]
_GRID = np.linspace(0.0, 1.0, 9)
_BATCH = 256  # intervals bisected in one call of numpy
_BATCH_SHARE = 4  # and at most this part of those waiting, so that the selection rule still matters
_SIDE_ROUNDS = 4  # of refining the grid on a rectangle's side, each by a factor of 4
_CURVATURE_STEPS, _CURVATURE_SAFETY = 4, 2.0
_SHORTEST = 1e-12  # share of a segment
_VALLEY_POINTS, _VALLEY_DEPTH = 33, 1e-6


def quadratic_minima(objective: Objective, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The least value on each segment, and how far along it lies."""
    first, middle, last = objective(starts), objective((starts + ends) / 2), objective(ends)
    curvature, slope = 2 * (first + last - 2 * middle), 4 * middle - 3 * first - last
    shares = np.where(curvature > 0, np.clip(-slope / (2 * curvature), 0.0, 1.0), 1.0 * (last < first))
    return objective(starts + shares[:, None] * (ends - starts)), shares


def sampled_minima(objective: Objective, starts: Floats, ends: Floats, rounds: int) -> tuple[Floats, Floats]:
    """As `quadratic_minima`, by ever finer grids. Right for a function that is convex on the segment."""
    low, high, rows = np.zeros(len(starts)), np.ones(len(starts)), np.arange(len(starts))
    for _ in range(rounds):
        shares = low[:, None] + (high - low)[:, None] * _GRID
        values = np.nan_to_num(
            objective(starts[:, None] + shares[..., None] * (ends - starts)[:, None]), nan=np.inf, posinf=np.inf
        )
        best = values.argmin(1)
        low, high = shares[rows, np.maximum(best - 1, 0)], shares[rows, np.minimum(best + 1, len(_GRID) - 1)]
    return values[rows, best], shares[rows, best]


def _lower_bounds(objective: Objective, starts: Floats, ends: Floats) -> Floats:
    """The paper's bound errs in proportion to a segment's length, and alone would need a cluster of short ones."""
    bounds: Floats = np.fmax(_side_bounds(objective, starts, ends), _second_order_bounds(objective, starts, ends))
    return bounds


def _second_order_bounds(objective: Objective, starts: Floats, ends: Floats) -> Floats:
    """The bilinear function through the corners of a segment's rectangle, less the most that the objective can sag.

    The sag follows from the curvature along each axis, which is sampled. The proof does not rest on this.
    """
    lines = starts[:, None] + np.linspace(0.0, 1.0, _CURVATURE_STEPS + 1)[:, None] * (ends - starts)[:, None]
    values = objective(np.stack(np.broadcast_arrays(lines[:, :, None, 0], lines[:, None, :, 1]), -1))
    # Along the diagonal it is a parabola with these Bernstein coefficients.
    bilinear = np.min([values[:, 0, 0], (values[:, 0, -1] + values[:, -1, 0]) / 2, values[:, -1, -1]], 0)
    curvature = sum(np.diff(values, 2, axis).max((1, 2), initial=0.0) for axis in (1, 2)) * _CURVATURE_STEPS**2
    bounds: Floats = bilinear - _CURVATURE_SAFETY * curvature / 8
    return bounds


def _side_bounds(objective: Objective, starts: Floats, ends: Floats) -> Floats:
    """Kuno's v(Z): the least value on the two sides of a segment's rectangle along which the function is convex."""
    crossed = np.column_stack([ends[:, 0], starts[:, 1]]), np.column_stack([starts[:, 0], ends[:, 1]])
    values, _ = sampled_minima(
        objective, np.concatenate([starts, crossed[1]]), np.concatenate([crossed[0], ends]), _SIDE_ROUNDS
    )
    bounds: Floats = values.reshape(2, -1).min(0)
    return bounds


def branch_and_bound(
    objective: Objective, starts: Floats, ends: Floats, tolerance: float, best_bound: bool, scheduler: Scheduler
) -> tuple[int, float]:
    """The segment and the share along it of a point within `tolerance` (relative) of the least value.

    Intervals are bisected a batch at a time: those with the least bounds, or the newest.
    """

    def along(segments: Floats, shares: Floats) -> Floats:
        chosen = segments.astype(int)
        points: Floats = starts[chosen] + shares[:, None] * (ends - starts)[chosen]
        return points

    values, shares = sampled_minima(objective, starts, ends, 1)
    best, where = float(values.min()), (int(values.argmin()), float(shares[values.argmin()]))
    count = len(starts)
    waiting = np.column_stack(
        [_lower_bounds(objective, starts, ends), np.arange(count), np.zeros(count), np.ones(count)]
    )
    while len(waiting := waiting[waiting[:, 0] < best - tolerance * max(1.0, abs(best))]):
        scheduler.poll()
        if best_bound:
            waiting = waiting[np.argsort(-waiting[:, 0], kind="stable")]
        size = min(_BATCH, 1 + len(waiting) // _BATCH_SHARE)
        (_, segments, low, high), waiting = waiting[-size:].T, waiting[:-size]
        scheduler.counts["branchings"] += size
        middle = (low + high) / 2
        values = np.nan_to_num(objective(along(segments, middle)), nan=np.inf)
        if values.min() < best:
            best, where = float(values.min()), (int(segments[values.argmin()]), float(middle[values.argmin()]))
        segments, low, high = np.tile(segments, 2), np.concatenate([low, middle]), np.concatenate([middle, high])
        halves = np.column_stack(
            [_lower_bounds(objective, along(segments, low), along(segments, high)), segments, low, high]
        )
        halves = halves[high - low > _SHORTEST]
        waiting = np.concatenate([waiting, halves[np.argsort(-halves[:, 0], kind="stable")]])
    return where


def is_quasiconcave(objective: Objective, lower: Floats, upper: Floats, axis: int) -> bool:
    """Whether a grid over the box shows no valley along the axis. The proof does not rest on this."""
    grid = np.stack(
        np.meshgrid(
            *(np.linspace(low, high, _VALLEY_POINTS) for low, high in zip(lower, upper, strict=True)), indexing="ij"
        ),
        -1,
    )
    values = np.moveaxis(objective(grid), axis, 0)
    walls = np.minimum(np.fmax.accumulate(values), np.fmax.accumulate(values[::-1])[::-1])
    return not (values < walls - _VALLEY_DEPTH * (1 + abs(walls))).any()
