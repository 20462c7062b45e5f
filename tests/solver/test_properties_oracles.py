"""The oracles themselves, on answers known by hand."""

from fractions import Fraction

import oracles
import pytest
import sympy
from oracles import Quadratic, Row


def vector(*entries):
    return [Fraction(entry) for entry in entries]


def quadratic(xx, xy, yy, x=0, y=0, constant=0):
    half = Fraction(xy, 2)
    return Quadratic([vector(xx, half), vector(half, yy)], vector(x, y), Fraction(constant))


def row(x, y, side, equal=False):
    return Row(vector(x, y), Fraction(side), equal)


QUADRANT = [row(-1, 0, 0), row(0, -1, 0)]
TRIANGLE = [*QUADRANT, row(1, 1, 2)]


@pytest.mark.parametrize(
    ("function", "rows", "least"),
    [
        (quadratic(-1, 0, -2), TRIANGLE, -8),
        (quadratic(-1, 0, -2), [*TRIANGLE, row(1, -1, 0, equal=True)], -3),
        (quadratic(-1, 0, -2), [*TRIANGLE, row(-1, -1, -3)], sympy.oo),
        (quadratic(-1, 0, 0, x=5), QUADRANT, -sympy.oo),
        (quadratic(0, 0, 0, x=1, y=1), QUADRANT, 0),
        (quadratic(0, 0, 0, y=1), [row(-1, 0, 0)], -sympy.oo),
        (quadratic(-1, 2, -1), [row(1, -1, 2), row(-1, 1, 1)], -4),
    ],
)
def test_concave_quadratics(function, rows, least):
    assert oracles.least_concave_quadratic(function, rows) == least


@pytest.mark.parametrize(
    ("function", "least"),
    [(quadratic(1, 0, 1, x=-1, y=-1), Fraction(-1, 2)), (quadratic(0, -1, 0), -1), (quadratic(1, 0, -1), -4)],
    ids=["inside", "on an edge", "at a vertex"],
)
def test_any_quadratic(function, least):
    assert oracles.least_quadratic(function, TRIANGLE) == least


@pytest.mark.parametrize("rows", [TRIANGLE, QUADRANT])
def test_an_edge_meets_the_surface(rows):
    least = oracles.least_outside(vector(2, 3), quadratic(-1, 0, -1, constant=2), rows)
    assert abs(least - oracles.numeric(2 * sympy.sqrt(2))) < oracles.ROUNDING


@pytest.mark.parametrize(("radius_squared", "least"), [(4, 4), (5, sympy.oo)])
def test_isolated_points_outside_the_surface(radius_squared, least):
    assert oracles.least_outside(vector(2, 3), quadratic(-1, 0, -1, constant=radius_squared), TRIANGLE) == least
