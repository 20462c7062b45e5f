"""The constraints that make a point a vertex, for the rules that argue from there."""

from collections.abc import Callable
from typing import NamedTuple

from exactopt.points.exact.linearisation import linear_program, middle, tangent_plane, with_sums
from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.presolve.formulation import Formulation
from exactopt.proof.encoding import shortened
from exactopt.proof.exact_lp import inside
from exactopt.trusted.algebra.forms import LEVEL, Form
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.model.numbers import INF, NEG_INF

_LARGEST_CONE = 1_000_000  # entries: the edges at a vertex come from a dense solve, which cannot be stopped
_NUDGE = 2**22


class Vertex(NamedTuple):
    constraints: list[list[int]]  # references, as in a certificate
    point: Point


def located(incumbent: Incumbent, feasible: Feasible) -> Point:
    """The linear columns at a feasible point."""
    return with_sums(
        incumbent.formulation, {j: middle(incumbent.reals, feasible.values[j]) for j in incumbent.model.variables}
    )


def contains(cell: Cell, point: Point, columns: list[int]) -> bool:
    return all(cell.bounds[j][0] <= point[j] <= cell.bounds[j][1] for j in columns if j in point and j != LEVEL)


def lowest_vertex(
    formulation: Formulation,
    cell: Cell,
    form: Form,
    point: Point,
    poll: Callable[[], None],
    more_facts: tuple[int, ...] = (),
    with_derived_bounds: bool = False,
) -> Vertex | None:
    """The vertex of the cell's linear rows at which the form's tangent plane at `point` is least.

    Derived bounds are best left out: they make vertices degenerate, and give cones edges that leave the region.
    """
    variables = len(formulation.model.variables)
    if variables * min(variables, len(formulation.rows)) > _LARGEST_CONE:
        return None
    try:
        plane = tangent_plane(formulation, form, point)
        # Slopes from just inside the cell break a degenerate vertex's ties in favour of edges that rise.
        nudged = {j: c if j in plane.cusps else c + (inside(cell.bounds[j]) - c) / _NUDGE for j, c in point.items()}
        plane = tangent_plane(
            formulation, form, {j: shortened(c, 60) if c != point[j] else c for j, c in nudged.items()}
        )
    except INAPPLICABLE:
        return None
    bounds = cell.bounds
    if not with_derived_bounds:
        pairs = zip(bounds, formulation.region, strict=False)
        bounds = [(low if low == own[0] else NEG_INF, high if high == own[1] else INF) for (low, high), own in pairs]
    lp = linear_program(formulation, bounds)
    lp.add_facts(formulation.model, more_facts)
    held = {j: side for j in plane.cusps for side in (1, -1) if cell.bounds[j][side < 0] == point[j]}
    lp.bounds.update({j: (point[j], point[j]) for j in held})
    solution = lp.minimise(plane.form, poll)
    if solution.status != "optimal":
        return None if with_derived_bounds else lowest_vertex(formulation, cell, form, point, poll, more_facts, True)
    constraints = []
    for key, side, _ in lp.nonbasic(solution):
        low, high = cell.bounds[-key] if key < 0 else formulation.model.facts[key][1:3]
        if not side and low != high:
            return None
        constraints.append([key, 0 if low == high else held.get(-key, side)])
    return Vertex(constraints, lp.located(solution.x))
