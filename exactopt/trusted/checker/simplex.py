"""A simplex that contains a cell, with a value at each corner whose interpolation is known to be small.

For every point of the cell, with barycentric weights λ: Σ λ·value <= `minorised`, a form over the columns.
"""

from __future__ import annotations

from typing import NamedTuple

from flint import fmpq, fmpq_mat

from ..algebra.atoms import CONCAVE
from ..algebra.forms import ONE, Form, dot, mix
from ..model import limits
from ..model.numbers import UNIT, ZERO
from . import syntax
from .geometry import Function, Point
from .syntax import Json, finite, require


class Simplex(NamedTuple):
    columns: list[int]
    corners: fmpq_mat  # one row each
    values: list[fmpq]
    function: Function  # concave here; or, given an apex, sign-concave here and not positive in the cell
    apex: int | None = None

    @staticmethod
    def under(function: Function, columns: list[int], points: list[Point]) -> Simplex:
        values, curvature = function.on_hull(points)
        require(curvature.of(function.form) & CONCAVE, "the function is not known to be concave on the simplex")
        corners = fmpq_mat([[point[j] for j in columns] for point in points])
        return Simplex(columns, corners, [finite(low, "a corner's value") for low, _ in values], function)

    def point(self, i: int) -> Point:
        return {j: self.corners[i, k] for k, j in enumerate(self.columns)}

    def points(self) -> list[Point]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.corners.tolist()]

    def as_cone(self, excluded: Function, apex: int, reaches: list[fmpq]) -> Simplex:
        """`excluded` is not positive in the cell, but is so from the apex up to each reach along the edges."""
        points = self.points()
        values, curvature = excluded.on_hull(points)
        require(curvature.sign_concave(excluded.form), "the row is not known to be reverse convex on the simplex")
        require(values[apex][0] > 0, "the apex does not violate the row")
        cone = self._replace(function=excluded, apex=apex)
        pairs = enumerate(zip(points, reaches, strict=True))
        return cone._replace(values=[UNIT if i == apex else cone._value(point, reach) for i, (point, reach) in pairs])

    def _value(self, point: Point, reach: fmpq) -> fmpq:
        if self.apex is None:
            return finite(self.function.at(point)[0], "a corner's value")
        require(0 < reach <= 1, "a reach must lie in (0, 1]")
        inside = {j: a + reach * (point[j] - a) for j, a in self.point(self.apex).items()}
        require(self.function.at(inside)[0] > 0, "the point reached does not violate the row")
        return 1 - 1 / reach

    def subdivide(self, weights: Form, reach: fmpq) -> list[Simplex]:
        """The children at the weighted mean of some corners, each of which it replaces in turn."""
        require(weights and min(weights.values()) > 0 and self.apex not in weights, "bad weights")
        total = sum(weights.values(), ZERO)
        shares = fmpq_mat([[weights.get(i, ZERO) / total for i in range(len(self.values))]])
        centre = (shares * self.corners).entries()
        value = self._value(dict(zip(self.columns, centre, strict=True)), reach)
        children = []
        for i in weights:
            corners = fmpq_mat(self.corners)
            for k, coordinate in enumerate(centre):
                corners[i, k] = coordinate
            children.append(self._replace(corners=corners, values=[*self.values[:i], value, *self.values[i + 1 :]]))
        return children

    def estimator(self, weight_item: Json, slope_items: Json) -> Form:
        """weight·minorised + slopes·columns is at least the least of weight·value + slopes·corner."""
        weight, slopes = syntax.number(weight_item), syntax.numbers(slope_items)
        require(weight >= 0, "the weight of the corner values is negative")
        heights = (self.corners * fmpq_mat(len(self.columns), 1, slopes)).entries()
        least = min([height + weight * value for height, value in zip(heights, self.values, strict=True)])
        minorised = self.function.form if self.apex is None else {}
        return mix((weight, minorised), (UNIT, dict(zip(self.columns, slopes, strict=True))), (-least, {ONE: UNIT}))

    def excludes(self, halfspaces: list[Form]) -> bool:
        """Whether the cone's row is violated wherever the forms, over the simplex's columns, are nonnegative."""
        require(self.apex is not None and len(halfspaces) <= 2, "exclusion needs a cone and at most two rows")
        points = [point | {ONE: UNIT} for point in self.points()]
        for form in halfspaces:
            slacks = [(dot(form, point), point) for point in points]
            outside = [(slack, point) for slack, point in slacks if slack < 0]
            points = [point for slack, point in slacks if slack >= 0]
            limits.enforce("entries", len(points) * len(outside) * len(self.columns), "the list of corners")
            for slack, point in slacks:
                for excess, other in outside if slack > 0 else ():
                    share = slack / (slack - excess)
                    points.append({j: c + share * (other[j] - c) for j, c in point.items()})
        return all(self.function.at(point)[0] > 0 for point in points)
