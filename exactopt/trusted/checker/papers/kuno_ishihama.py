"""Kuno and Ishihama's simplicial bound: a concave function lies above the interpolation of its corner values."""

from __future__ import annotations

from dataclasses import dataclass, replace

from flint import fmpq, fmpq_mat

from ...algebra.atoms import CONCAVE
from ...algebra.forms import ONE, Form, dot, mix, whole_height
from ...model import budget
from ...model.errors import CertificateError
from ...model.numbers import UNIT, ZERO
from .. import syntax
from ..cell import Cell
from ..geometry import FormFunction, Point, cone_of, function_of
from ..simplex import Simplex
from ..state import State
from ..syntax import Fields, finite, require


@dataclass(frozen=True)
class ConcaveSimplex(Simplex):
    function: FormFunction  # concave on the simplex

    def minorised(self) -> Form:
        return self.function.form

    def value(self, point: Point, reach: fmpq) -> fmpq:
        return finite(self.function.at(point)[0], "a corner's value")


def simplex_of(cell: Cell) -> Simplex:
    if cell.simplex is None:
        raise CertificateError("the cell has no simplex")
    return cell.simplex


def simplex(state: State, cell: Cell, fields: Fields) -> None:
    constraints, lid, form = syntax.sequence(fields, 3)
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


def subdivide(state: State, cell: Cell, fields: Fields) -> None:
    """The children at the weighted mean of some corners, each of which it replaces in turn."""
    item, reach = [*fields, 1] if len(fields) == 1 else syntax.sequence(fields, 2)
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
