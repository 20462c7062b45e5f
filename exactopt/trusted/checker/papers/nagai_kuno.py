"""Nagai and Kuno's conical bound: a simplex whose apex violates a reverse convex row."""

from dataclasses import dataclass, replace

from flint import fmpq

from ...algebra.forms import ONE, Form, dot, mix
from ...model import budget
from ...model.errors import CertificateError
from ...model.numbers import UNIT, ZERO, height
from .. import syntax
from ..cell import Cell
from ..combination import Ceiling
from ..geometry import FormFunction, Point, violation_of
from ..simplex import Simplex
from ..state import State
from ..syntax import Fields, finite, require
from .kuno_ishihama import simplex_of


@dataclass(frozen=True)
class SimplexCone(Simplex):
    """`violation` is sign-concave on the simplex, positive at the apex, and not positive in the cell."""

    violation: FormFunction
    apex: int

    def minorised(self) -> Form:
        return {}

    def value(self, point: Point, reach: fmpq) -> fmpq:
        require(0 < reach <= 1, "a reach must lie in (0, 1]")
        inside = between(self.point(self.apex), point, reach)
        require(self.violation.at(inside)[0] > 0, "the point reached does not violate the row")
        return 1 - 1 / reach

    def may_replace(self, corner: int) -> bool:
        return corner != self.apex


def between(start: Point, end: Point, share: fmpq) -> Point:
    return dict.fromkeys(start, ZERO) | mix((1 - share, start), (share, end))


def cone(state: State, cell: Cell, fields: Fields) -> None:
    row, corner, reaches = syntax.sequence(fields, 3)
    simplex = simplex_of(cell)
    violation, apex = violation_of(state, cell, row, simplex.columns), syntax.index(corner, len(simplex.values))
    points = simplex.points()
    values, curvature = violation.on_hull(points)
    require(curvature.sign_concave(violation.form), "the row is not known to be reverse convex on the simplex")
    require(values[apex][0] > 0, "the apex does not violate the row")
    bare = SimplexCone(simplex.columns, simplex.corners, [], simplex.bits, violation, apex)
    pairs = enumerate(zip(points, syntax.numbers(reaches, len(points)), strict=True))
    cell.simplex = replace(
        bare, values=[UNIT if i == apex else bare.value(point, reach) for i, (point, reach) in pairs]
    )


def exclude(state: State, cell: Cell, combinations: Fields) -> None:
    """The cone's row is violated on all of the simplex that the combinations leave."""
    simplex = simplex_of(cell)
    if not isinstance(simplex, SimplexCone) or len(combinations) > 2:
        raise CertificateError("exclusion needs a cone and at most two rows")
    points = [point | {ONE: UNIT} for point in simplex.points()]
    for multipliers in combinations:
        form = state.combine(cell, multipliers).form
        rest = finite(Ceiling(cell, form, set(simplex.columns)).value, "what the combination leaves over")
        points = clip(points, {j: form[j] for j in simplex.columns if j in form} | {ONE: rest})
    require(all(simplex.violation.at(point)[0] > 0 for point in points), "the row holds at a corner")
    state.close()


def clip(points: list[Point], halfspace: Form) -> list[Point]:
    """Points whose hull is the part of the given hull where the form is nonnegative."""
    slacks = [(dot(halfspace, point), point) for point in points]
    outside = [(slack, point) for slack, point in slacks if slack < 0]
    kept = [point for slack, point in slacks if slack >= 0]
    for slack, point in slacks:
        for excess, other in outside if slack > 0 else ():
            kept.append(between(point, other, slack / (slack - excess)))
            budget.keep(len(point), height(kept[-1].values()))
    return kept
