"""Optima of small models by enumeration, with pycddlib and sympy. Nothing here imports exactopt."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import cdd
import cdd.gmp
import sympy
from sympy.polys.matrices import DomainMatrix

Vector = Sequence[Fraction]
Optimum = sympy.Expr  # sympy.oo if nothing is feasible, -sympy.oo if the objective is unbounded
DIGITS = 80
ROUNDING = sympy.Rational(1, 10 ** (DIGITS - 15))


def dot(left: Vector, right: Vector) -> Fraction:
    return sum((a * b for a, b in zip(left, right, strict=True)), Fraction(0))


class Row(NamedTuple):
    """slopes·x <= side, or == side."""

    slopes: Vector
    side: Fraction
    equal: bool = False

    def holds(self, x: Vector) -> bool:
        return dot(self.slopes, x) == self.side if self.equal else dot(self.slopes, x) <= self.side


class Quadratic(NamedTuple):
    """x·matrix·x + slopes·x + constant, with a symmetric matrix."""

    matrix: Sequence[Vector]
    slopes: Vector
    constant: Fraction = Fraction(0)

    def bilinear(self, x: Vector, y: Vector) -> Fraction:
        return dot(x, [dot(row, y) for row in self.matrix])

    def __call__(self, x: Vector) -> Fraction:
        return self.bilinear(x, x) + dot(self.slopes, x) + self.constant

    def along(self, x: Vector, step: Vector) -> tuple[Fraction, Fraction, Fraction]:
        """The coefficients of t², t and 1 at x + t·step."""
        return self.bilinear(step, step), 2 * self.bilinear(x, step) + dot(self.slopes, step), self(x)


class Polyhedron:
    def __init__(self, rows: Sequence[Row]) -> None:
        matrix = cdd.gmp.matrix_from_array(
            # The row 1 >= 0 makes cddlib list the apex of a cone too.
            [*([row.side, *(-a for a in row.slopes)] for row in rows), [1, *(0 for _ in rows[0].slopes)]],
            lin_set={i for i, row in enumerate(rows) if row.equal},
            rep_type=cdd.RepType.INEQUALITY,
        )
        self._polyhedron = cdd.gmp.polyhedron_from_matrix(matrix)
        generators = cdd.gmp.copy_generators(self._polyhedron)
        self._generators = generators.array
        self.vertices = [g[1:] for g in self._generators if g[0]]
        self.rays = [g[1:] for g in self._generators if not g[0]]
        self.rays += [[-a for a in self._generators[i][1:]] for i in generators.lin_set]

    def edges(self) -> Iterator[tuple[Vector, Vector, bool]]:
        """Each edge's start, its step, and whether it ends after that step."""
        for start, neighbours in zip(self._generators, cdd.gmp.copy_adjacency(self._polyhedron), strict=True):
            for other in (self._generators[i] for i in neighbours if start[0]):
                yield start[1:], [b - other[0] * a for a, b in zip(start[1:], other[1:], strict=True)], bool(other[0])


def numeric(value: sympy.Expr) -> sympy.Rational:
    return value if value.is_Rational else sympy.Rational(value.evalf(DIGITS))


def _least(values: Sequence[sympy.Expr | Fraction]) -> Optimum:
    return min(map(sympy.sympify, values), key=numeric, default=sympy.oo)


def least_at_vertices(objective: Callable[[Vector], sympy.Expr], rows: Sequence[Row]) -> Optimum:
    """For any concave function on a bounded region."""
    return _least([objective(vertex) for vertex in Polyhedron(rows).vertices])


def least_concave_quadratic(objective: Quadratic, rows: Sequence[Row]) -> Optimum:
    """On any region. The objective may be linear."""
    region = Polyhedron(rows)
    if region.vertices and any(objective.along(region.vertices[0], ray)[:2] < (0, 0) for ray in region.rays):
        return -sympy.oo
    return _least([objective(vertex) for vertex in region.vertices])


def least_quadratic(objective: Quadratic, rows: Sequence[Row]) -> Optimum:
    """Of any curvature, if a minimum exists and the region has a vertex.

    Some minimiser is then the only stationary point on the affine hull of its face.
    """
    size, values = len(objective.slopes), []
    vertices = Polyhedron(rows).vertices
    touching = [{i for i, row in enumerate(rows) if dot(row.slopes, vertex) == row.side} for vertex in vertices]
    faces = {face for active in touching for k in range(size) for face in combinations(sorted(active), k)}
    for face in faces:
        active = [rows[i] for i in face]
        system = [
            [*(2 * q for q in objective.matrix[j]), *(row.slopes[j] for row in active), -objective.slopes[j]]
            for j in range(size)
        ] + [[*row.slopes, *[0] * len(active), row.side] for row in active]
        exact = [[(entry.numerator, entry.denominator) for entry in line] for line in system]
        reduced, pivots = DomainMatrix.from_list(exact, sympy.QQ).rref()
        if pivots == tuple(range(len(system))):
            x = [Fraction(int(line[-1].numerator), int(line[-1].denominator)) for line in reduced.to_list()[:size]]
            values += [objective(x)] if all(row.holds(x) for row in rows) else []
    return _least([*values, *map(objective, vertices)])


def _roots(a: Fraction, b: Fraction, c: Fraction) -> list[sympy.Expr]:
    if a == 0:
        return [sympy.Rational(-c / b)] if b else []
    discriminant = b * b - 4 * a * c
    if discriminant < 0:
        return []
    root = sympy.Pow(sympy.Rational(discriminant), sympy.S.Half, evaluate=False)  # evaluating would factorise
    top, whole = sympy.integer_nthroot(discriminant.numerator * discriminant.denominator, 2)
    root = sympy.Rational(top, discriminant.denominator) if whole else numeric(root)
    return [(sign * root - b) / (2 * a) for sign in (-1, 1)]


def least_outside(cost: Vector, concave: Quadratic, rows: Sequence[Row]) -> Optimum:
    """The least of cost·x where concave(x) <= 0, if the rows alone bound it. It lies on an edge of the region."""
    region = Polyhedron(rows)
    values: list[sympy.Expr | Fraction] = [dot(cost, vertex) for vertex in region.vertices if concave(vertex) <= 0]
    for start, step, ends in region.edges():
        crossings = [t for t in _roots(*concave.along(start, step)) if t >= 0 and (t <= 1 or not ends)]
        values += [dot(cost, start) + t * dot(cost, step) for t in crossings]
    return _least(values)
