"""Kuno and Ishihama's simplicial bound: a concave function lies above the interpolation of its corner values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from flint import fmpq, fmpq_mat

from ...algebra.atoms import CONCAVE
from ...algebra.forms import ONE, Form, dot, mix, whole_height
from ...model import budget
from ...model.errors import CertificateError
from ...model.numbers import UNIT, ZERO, height
from .. import syntax
from ..cell import Cell
from ..geometry import Function, Point, cone_of, function_of
from ..state import State
from ..syntax import Json, finite, require


@dataclass(frozen=True)
class Simplex(ABC):
    """It contains the cell. At every point of the cell, with barycentric weights λ: Σ λ·value <= `minorised()`."""

    columns: list[int]
    corners: fmpq_mat  # one row each
    values: list[fmpq]
    bits: int  # bounds the length of any corner over one denominator

    @abstractmethod
    def minorised(self) -> Form: ...

    @abstractmethod
    def value(self, point: Point, reach: fmpq) -> fmpq:
        """The value of a new corner within the simplex."""

    def may_replace(self, corner: int) -> bool:
        return True

    def point(self, i: int) -> Point:
        budget.spend(len(self.columns))
        return {j: self.corners[i, k] for k, j in enumerate(self.columns)}

    def points(self) -> list[Point]:
        budget.make(len(self.columns) * len(self.values), self.bits)
        return [dict(zip(self.columns, row, strict=True)) for row in self.corners.tolist()]

    def estimator(self, weight_item: Json, slope_items: Json) -> Form:
        """weight·minorised + slopes·columns is at least the least of weight·value + slopes·corner."""
        weight, slopes = syntax.number(weight_item), syntax.numbers(slope_items)
        require(weight >= 0, "the weight of the corner values is negative")
        size = len(self.values)
        budget.spend(3 * size + size * size // 20, self.bits + whole_height(slopes) + height([weight, *self.values]))
        heights = (self.corners * fmpq_mat(len(self.columns), 1, slopes)).entries()
        least = min([level + weight * value for level, value in zip(heights, self.values, strict=True)])
        plane = dict(zip(self.columns, slopes, strict=True))
        return mix((weight, self.minorised()), (UNIT, plane), (-least, {ONE: UNIT}))


@dataclass(frozen=True)
class ConcaveSimplex(Simplex):
    function: Function  # concave on the simplex

    def minorised(self) -> Form:
        return self.function.form

    def value(self, point: Point, reach: fmpq) -> fmpq:
        return finite(self.function.at(point)[0], "a corner's value")


def simplex_of(cell: Cell) -> Simplex:
    if cell.simplex is None:
        raise CertificateError("the cell has no simplex")
    return cell.simplex


def simplex(state: State, cell: Cell, constraints: Json, lid: Json, form: Json) -> None:
    cone, top = cone_of(cell.slacks(constraints)), cell.slack(lid).form
    require(top.keys() <= {ONE, *cone.apex}, "the lid has other columns")
    room, rates = dot(top, cone.apex | {ONE: UNIT}), [dot(top, edge) for edge in cone.edges]
    require(room >= 0 and all(rate < 0 for rate in rates), "the lid does not close the cone")
    points = [cone.apex, *(cone.along(edge, -room / rate) for edge, rate in zip(cone.edges, rates, strict=True))]
    function, columns = function_of(state, cell.form(form), cone.apex), list(cone.apex)
    values, curvature = function.on_hull(points)
    require(curvature.of(function.form) & CONCAVE, "the function is not known to be concave on the simplex")
    corners = fmpq_mat([[point[j] for j in columns] for point in points])
    lows, bits = [finite(low, "a corner's value") for low, _ in values], max(whole_height(p.values()) for p in points)
    cell.simplex = ConcaveSimplex(columns, corners, lows, bits, function)


def subdivide(state: State, cell: Cell, item: Json, reach: Json = 1) -> None:
    """The children at the weighted mean of some corners, each of which it replaces in turn."""
    parent = simplex_of(cell)
    weights = syntax.form(item, len(parent.values))
    require(weights and min(weights.values()) > 0 and all(map(parent.may_replace, weights)), "bad weights")
    total = dot(weights, dict.fromkeys(weights, UNIT))
    mean = mix(*[(weight / total, parent.point(i)) for i, weight in weights.items()])
    centre = [mean.get(j, ZERO) for j in parent.columns]
    bits = max(parent.bits, whole_height(centre))
    value = parent.value(dict(zip(parent.columns, centre, strict=True)), syntax.number(reach))
    for count, i in enumerate(reversed(weights)):
        child = state.open(cell.copy()) if count else cell
        budget.spend(len(centre) + len(centre) ** 2 // 20)
        budget.keep(len(centre) ** 2 // 2, bits)
        corners = fmpq_mat(parent.corners)
        for k, coordinate in enumerate(centre):
            corners[i, k] = coordinate
        values = [*parent.values[:i], value, *parent.values[i + 1 :]]
        child.simplex = replace(parent, corners=corners, values=values, bits=bits)
