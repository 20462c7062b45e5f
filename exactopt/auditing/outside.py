"""Locating an optimum that is only bracketed: everything outside a box must be worse than a point inside it."""

from collections.abc import Iterator

from flint import fmpq

from exactopt.auditing.reported import Point
from exactopt.auditing.solving import ProvenOptimum, restricted
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import INF, UNIT, ZERO, Extended
from exactopt.trusted.model.problem import Problem, Row

Face = tuple[int, int, fmpq]  # a variable, and the side (1 above, -1 below) and limit beyond which it leaves the box


def all_worse_outside(optimum: ProvenOptimum, point: Point, attained: Extended, gap: fmpq) -> bool:
    """`attained` is at least the minimised objective of a feasible point within the box. False means unproven."""
    problem = optimum.problem
    faces = list(_faces(problem, point))
    if attained is INF or any(not point[j].radius and not problem.variables[j].integer for j, _, _ in faces):
        return False

    def worse(part: Problem) -> bool:
        return ProvenOptimum(part, optimum.clock).tighten(gap).minimised[0] > attained

    # Most variables usually rest at a bound, and one solve then deals with all of them.
    resting = [
        (j, bound) for j, side, _ in faces if side > 0 and (bound := _resting_bound(problem, point, j)) is not None
    ]
    if len(resting) > 1 and worse(_leaving_rest(problem, point, resting)):
        settled = dict(resting)
        faces = [face for face in faces if face[0] not in settled]
    return all(worse(restricted(problem, {j: (end, None) if side > 0 else (None, end)})) for j, side, end in faces)


def _faces(problem: Problem, point: Point) -> Iterator[Face]:
    for j, figure in point.items():
        _, lower, upper, integer = problem.variables[j]
        if lower is None or lower < figure.low:
            yield j, -1, fmpq(figure.low.ceil() - 1) if integer else figure.low
        if upper is None or upper > figure.high:
            yield j, 1, fmpq(figure.high.floor() + 1) if integer else figure.high


def _resting_bound(problem: Problem, point: Point, j: int) -> fmpq | None:
    lower = problem.variables[j].lower
    return lower if lower is not None and point[j].low <= lower < point[j].high else None


def _leaving_rest(problem: Problem, point: Point, resting: list[tuple[int, fmpq]]) -> Problem:
    """Holds every point at which one of these variables is above the box: its share alone is then at least 1."""
    shares = {j: 1 / (point[j].high - bound) for j, bound in resting}
    least = UNIT + sum([shares[j] * bound for j, bound in resting], ZERO)
    return problem._replace(rows=[*problem.rows, Row(None, Expression(ZERO, shares), least, None)], source=None)
