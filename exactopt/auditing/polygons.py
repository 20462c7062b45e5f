"""Linear programs in two bounded variables, by their exact vertices."""

from itertools import combinations

from flint import fmpq

from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO, Extended
from exactopt.trusted.model.problem import Problem

Pair = tuple[fmpq, fmpq]


def inner(left: Pair, right: Pair) -> fmpq:
    return left[0] * right[0] + left[1] * right[1]


def vertices(problem: Problem) -> list[Pair]:
    limits = [((UNIT, ZERO), *problem.variables[0][1:3]), ((ZERO, UNIT), *problem.variables[1][1:3])]
    for _, body, *ends in problem.plain_rows():
        lower, upper = (None if end is None else end - body.constant for end in ends)
        limits.append(((body.linear.get(0, ZERO), body.linear.get(1, ZERO)), lower, upper))
    halfplanes = [(normal, upper) for normal, _, upper in limits if upper is not None]
    halfplanes += [((-a, -b), -lower) for (a, b), lower, _ in limits if lower is not None]
    crossings = {
        ((e * d - b * f) / determinant, (a * f - e * c) / determinant)
        for ((a, b), e), ((c, d), f) in combinations(halfplanes, 2)
        if (determinant := a * d - b * c)
    }
    return sorted(point for point in crossings if all(inner(normal, point) <= end for normal, end in halfplanes))


def cost_range(corners: list[Pair], optimal: Pair, cost: Pair, j: int) -> tuple[Extended, Extended]:
    """How far cost j alone may move while the vertex stays optimal."""
    low: Extended = NEG_INF
    high: Extended = INF
    for corner in corners:
        step = corner[0] - optimal[0], corner[1] - optimal[1]
        if step[j]:
            tie = -cost[1 - j] * step[1 - j] / step[j]
            low, high = (max(low, tie), high) if step[j] > 0 else (low, min(high, tie))
    return low, high
