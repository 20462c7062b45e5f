"""Tuy and Nghia's annexed polytope: its facets leave no direction out, and each is a known limit of the cell."""

from flint import fmpq_mat

from ...algebra.forms import ONE, Form, dot
from ...model import budget
from ...model.numbers import UNIT, height
from .. import syntax
from ..cell import Cell
from ..geometry import FormFunction, Point, charge_elimination, violation_of
from ..state import State
from ..syntax import Fields, require


def cover(state: State, cell: Cell, fields: Fields) -> None:
    row, columns, centre, points, facets = syntax.sequence(fields, 5)
    space = syntax.indices(columns, len(cell.bounds))
    listed = [syntax.numbers(point, len(space)) for point in (centre, *syntax.sequence(points))]
    located = [dict(zip(space, point, strict=True)) for point in listed]
    cones = [
        (cell.slack(limit).form, syntax.indices(members, len(located) - 1))
        for limit, members in syntax.records(facets, 2)
    ]
    _check_cover(violation_of(state, cell, row, space), located[0], located[1:], cones)
    state.close()


def _check_cover(
    violation: FormFunction, centre: Point, points: list[Point], facets: list[tuple[Form, list[int]]]
) -> None:
    """Each facet is a form that is nonnegative in the cell, and the points that span its cone from the centre."""
    values, curvature = violation.on_hull([centre, *points])
    require(curvature.sign_concave(violation.form), "the row is not known to be reverse convex on the polytope")
    require(all(low > 0 for low, _ in values), "the row holds at a point of the polytope")
    require(centre and facets, "there is no facet")
    budget.make(len(points) * len(centre), height(centre.values()))
    rays = [[point[j] - c for j, c in centre.items()] for point in points]
    affine = [point | {ONE: UNIT} for point in (*points, centre)]
    ridges: dict[tuple[int, ...], list[bool]] = {}
    for form, members in facets:
        require(form.keys() <= affine[-1].keys(), "a facet's row has other columns")
        require(dot(form, affine[-1]) > 0, "the centre is not strictly inside a facet's row")
        require(all(dot(form, affine[i]) <= 0 for i in members), "a facet's row reaches beyond its points")
        require(len(members) == len(centre), "a facet needs as many points as there are columns")
        members = sorted(members)
        charge_elimination([rays[i] for i in members], 1)
        budget.make(len(members) ** 2 // 4)
        determinant = fmpq_mat([rays[i] for i in members]).det()
        require(determinant, "a facet's cone is flat")
        for k in range(len(members)):
            ridges.setdefault((*members[:k], *members[k + 1 :]), []).append((determinant > 0) == (k % 2 == 0))
    require(all(sorted(sides) == [False, True] for sides in ridges.values()), "a ridge lacks a facet on one side")
