"""Kuno's bound for rank-two problems: the sign of a quadratic in two columns on a polygon, bounded or not."""

from flint import fmpq

from ...algebra.forms import LEVEL, ONE, Form, dot, mix
from ...algebra.quadratic import Matrix, expand
from ...model import budget
from ...model.numbers import UNIT, ZERO, height
from .. import syntax
from ..cell import Cell
from ..state import State
from ..syntax import Fields, finite, require


def polygon(state: State, cell: Cell, fields: Fields) -> None:
    row, columns, rows = syntax.sequence(fields, 3)
    plane, slack = syntax.indices(columns, len(cell.bounds)), cell.slack(row)
    require(len(plane) == 2, "a polygon needs two columns")
    require(slack.strict, "the row is not strict")
    weight = slack.form.get(LEVEL, ZERO)
    level = finite(cell.bounds[LEVEL][weight > 0] * weight, "the level")
    matrix = expand(state.model, mix((-UNIT, slack.form), (weight, {LEVEL: UNIT}), (-level, {ONE: UNIT})), plane)
    require(matrix.keys() <= {ONE, *plane}, "the row is not a quadratic in the two columns")
    for triangle in triangles(plane, [side.form for side in cell.slacks(rows)]):
        products = gram(matrix, triangle)
        budget.spend(60, height(entry for row in products for entry in row))
        require(copositive(products), "the row holds somewhere on the polygon")
    state.close()


def triangles(columns: list[int], rows: list[Form]) -> list[list[Form]]:
    """Triples of points (ONE positive) and directions (ONE zero) whose cones cover where all rows are nonnegative."""
    first, second = columns
    require(ONE not in columns and all(row.keys() <= {ONE, first, second} for row in rows), "a row has other columns")
    found = []
    for a, b in ((UNIT, UNIT), (UNIT, -UNIT), (-UNIT, UNIT), (-UNIT, -UNIT)):
        polygon = [{ONE: UNIT}, {first: a}, {second: b}]
        for row in rows:
            polygon = _clip(polygon, row)
        if any(ONE in corner for corner in polygon):
            padded = polygon + polygon[-1:] * (3 - len(polygon))
            found += [[padded[0], *padded[k : k + 2]] for k in range(1, len(padded) - 1)]
    return found


def _clip(polygon: list[Form], row: Form) -> list[Form]:
    kept = []
    for corner, following in zip(polygon, polygon[1:] + polygon[:1], strict=True):
        here, there = dot(row, corner), dot(row, following)
        budget.spend(5)
        if here >= 0:
            kept.append(corner)
        if here * there < 0:
            kept.append(mix((there / (there - here), corner), (here / (here - there), following)))
    return kept


def gram(matrix: Matrix, corners: list[Form]) -> list[list[fmpq]]:
    images = [mix(*[(c, matrix.get(j, {})) for j, c in corner.items()]) for corner in corners]
    return [[dot(image, corner) for corner in corners] for image in images]


def copositive(a: list[list[fmpq]]) -> bool:
    """Whether λᵀaλ >= 0 for all λ >= 0, for a symmetric 3 x 3 matrix: Cottle, Habetler and Lemke's criterion."""
    if any(a[i][i] < 0 or (a[i][j] < 0 and a[i][j] ** 2 > a[i][i] * a[j][j]) for i in range(3) for j in range(3)):
        return False
    adjugate = [
        [a[i - 2][j - 2] * a[i - 1][j - 1] - a[i - 2][j - 1] * a[i - 1][j - 2] for j in range(3)] for i in range(3)
    ]
    determinant = sum([a[0][j] * adjugate[0][j] for j in range(3)], ZERO)
    return determinant >= 0 or any(entry < 0 for row in adjugate for entry in row)
