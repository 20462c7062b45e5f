"""The least value of an expansion over its box."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from flint import arb

from ...model import budget
from . import ranges
from .expansion import Expansion, Matrix
from .ranges import NOUGHT, UNKNOWN, Range
from .tape import Vector

Wall = tuple[int, int]  # a face of the box: a leaf, and 1 for its lower bound or -1 for its upper
_HALF = arb(1) / 2


class Shift(NamedTuple):
    """How a leaf takes part in the convex quadratic."""

    diagonal: arb  # taken off the matrix, to leave it positive definite
    scale: arb  # positive; shares out the uncertain part of each product of two steps between their squares
    step: arb  # where the convex quadratic's tangent plane is taken


class Parts(NamedTuple):
    """value + Σ (linear·t + squared·t²) + matrix(t), where the matrix is over the second-order leaves alone."""

    linear: dict[int, Range]
    squared: Vector
    matrix: Matrix


def separate(expansion: Expansion, second_order: Mapping[int, object]) -> Parts:
    """A product with a first-order leaf's step joins that leaf's linear term; of two such leaves, the earlier's."""
    steps = expansion.steps
    rank = {j: (j in second_order, position) for position, j in enumerate(steps)}
    fixed = {j for j, (low, high) in steps.items() if low.is_zero() and high.is_zero()}
    linear = {j: (slope, slope) for j, slope in expansion.gradient.items() if j not in fixed}
    squared = dict.fromkeys(linear, NOUGHT)
    matrix: Matrix = {j: {} for j in second_order if j not in fixed}
    for i, row in expansion.matrix.items():
        budget.spend(10 * len(row))
        for j, entry in row.items():
            if i in matrix and j in matrix:
                matrix[i][j] = entry
            elif i in fixed or j in fixed:
                continue
            elif i == j:
                squared[i] = entry
            else:
                owner, other = (i, j) if rank[i] < rank[j] else (j, i)
                low, high = ranges.times((entry, entry), steps[other])
                linear[owner] = linear[owner][0] + low, linear[owner][1] + high
    return Parts(linear, squared, matrix)


def least_value(expansion: Expansion, shifts: Mapping[int, Shift], walls: Iterable[Wall] = ()) -> arb:
    """A ball whose bottom is a lower bound.

    It is not finite unless the shifted matrix is semidefinite, and no wall is lower than the centre.
    """
    linear, squared, matrix = separate(expansion, shifts)
    convex: Matrix = {i: {i: -shifts[i].diagonal} for i in matrix}  # symmetric, with both triangles
    for i, row in matrix.items():
        squared[i] += shifts[i].diagonal
        for j, entry in row.items():
            if i == j:
                convex[i][i] += entry.lower()
            else:
                convex[i][j] = convex[j][i] = entry.mid() * _HALF
                doubt, ratio = entry.rad() * _HALF, shifts[j].scale / shifts[i].scale
                squared[i] -= doubt * ratio
                squared[j] -= doubt / ratio
    least = NOUGHT
    for i, row in convex.items():
        half_slope = sum([entry * shifts[j].step for j, entry in row.items()], NOUGHT)
        least -= half_slope * shifts[i].step
        linear[i] = linear[i][0] + 2 * half_slope, linear[i][1] + 2 * half_slope
    for i, (low, high) in linear.items():
        down, up = expansion.steps[i]
        least += _least_of_parabola(low, squared[i], up).min(_least_of_parabola(-high, squared[i], -down))
    for i, side in walls:
        step = expansion.steps[i][side < 0]
        if not least + linear[i][side > 0] * step + squared[i] * step * step >= NOUGHT:
            return UNKNOWN
    return expansion.value + least if _is_semidefinite(convex) else UNKNOWN


def _least_of_parabola(linear: arb, squared: arb, reach: arb) -> arb:
    """At most linear·t + squared·t² for 0 <= t <= reach, and at most 0."""
    if reach <= NOUGHT:
        return NOUGHT
    linear, squared, reach = linear.lower(), squared.lower(), reach.upper()
    if linear >= NOUGHT and squared >= NOUGHT:
        return NOUGHT
    if squared > NOUGHT and not linear + 2 * squared * reach <= NOUGHT:
        return -linear * linear / (4 * squared)
    return (reach * (linear + squared * reach)).lower().min(NOUGHT)


def _is_semidefinite(matrix: Matrix) -> bool:
    """Elimination in the order of the rows: each pivot is positive, or its row is exactly zero. Uses the matrix up."""
    for i, row in matrix.items():
        pivot = row.pop(i)
        if not pivot > NOUGHT:
            if not all(entry.is_zero() for entry in (pivot, *row.values())):
                return False
            pivot = _HALF
        budget.spend(len(row) ** 2)
        entries = list(row.items())
        for position, (j, entry) in enumerate(entries):
            other, factor = matrix[j], entry / pivot
            del other[i]
            for k, second in entries[position:]:
                other[k] = matrix[k][j] = other.get(k, NOUGHT) - factor * second
    return True
