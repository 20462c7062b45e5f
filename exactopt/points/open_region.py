"""Where the rows leave a region unbounded: a ray of descent, or else a point whose value bounds the region."""

from itertools import combinations_with_replacement

from flint import fmpq

from exactopt.points.exact.linearisation import linear_program
from exactopt.points.finder import PointFinder
from exactopt.presolve.passes import COLUMN_BOUNDS, presolve
from exactopt.proof.exact_lp import inside
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.model.numbers import UNIT, ZERO

_RAYS_FOR_A_QUADRATIC, _RAYS_OTHERWISE = 4, 2  # a saddle may descend only between two rays
_FAR_OUT = 2**10
_PASSES = 2  # the second follows the rays that remain once the first point's value bounds the region


def search_open_region(polisher: PointFinder) -> None:
    """What it finds goes to the incumbent."""
    incumbent, shape, starts = polisher.incumbent, polisher.shape, _starts(polisher)
    for _ in range(_PASSES):
        formulation, rays = incumbent.formulation, incumbent.formulation.rays
        for point, ray in rays:
            incumbent.try_ray(point, ray)
            incumbent.try_ray(point, {j: sum([other[j] for _, other in rays], ZERO) for j in ray if j != ONE})
        if incumbent.is_decided:
            return
        if shape.optimum_on_an_edge or shape.quadratic_program or incumbent.best is None:
            for start in starts:
                polisher.improve({j: start.get(j, ZERO) for j in formulation.model.variables}, UNIT)
        if incumbent.is_decided or (incumbent.best and shape.convex_quadratic_program):
            return
        incumbent.formulation, starts = presolve(formulation, [COLUMN_BOUNDS], polisher.scheduler), []


def _starts(polisher: PointFinder) -> list[Point]:
    """A point of the linear rows, points far out along the rays and between them, and one well within the bounds."""
    formulation = polisher.formulation
    lp = linear_program(formulation, formulation.bounds)
    solution = lp.minimise({}, polisher.scheduler.poll)
    starts: list[dict[int, fmpq]] = [lp.located(solution.x)] if solution.x else []
    followed = formulation.rays[: _RAYS_FOR_A_QUADRATIC if polisher.shape.quadratic_program else _RAYS_OTHERWISE]
    for (point, ray), (_, other) in combinations_with_replacement(followed, 2):
        starts.append({j: c + (ray[j] + other[j]) * _FAR_OUT for j, c in point.items()})
    return [*starts, {j: inside(formulation.bounds[j]) for j in formulation.model.variables}]
