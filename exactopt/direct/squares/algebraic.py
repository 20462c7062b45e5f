"""Recognising a point in floats as an algebraic one: Newton's method in rationals, and then lattice reduction."""

from collections.abc import Callable, Sequence

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_poly, fmpz, fmpz_mat
from numpy.typing import NDArray

from exactopt.direct.squares.ledger import Exponents
from exactopt.direct.squares.system import Permutation
from exactopt.proof.encoding import exactly, nearest_multiple

Floats = NDArray[np.float64]
_BITS, _MOST_STEPS = 800, 40
_HIGHEST_DEGREE = 12  # of a point's field
_SINGULAR = 1e-7  # a singular value, beside the largest


class AlgebraicPoint:
    """Its coordinates are polynomials in a root of `modulus`."""

    def __init__(self, coordinates: Sequence[fmpq_poly], modulus: fmpq_poly) -> None:
        self.coordinates, self.modulus = coordinates, modulus
        self._monomials: dict[Exponents, fmpq_poly] = {}

    def monomial(self, exponents: Exponents) -> fmpq_poly:
        if exponents not in self._monomials:
            value = fmpq_poly([1])
            for coordinate, exponent in zip(self.coordinates, exponents, strict=True):
                value = value * coordinate**exponent % self.modulus if exponent else value
            self._monomials[exponents] = value
        return self._monomials[exponents]

    def value(self, terms: dict[Exponents, fmpq]) -> fmpq_poly:
        return sum((self.monomial(exponents) * c for exponents, c in terms.items()), fmpq_poly([]))

    def moved(self, permutation: Permutation) -> "AlgebraicPoint":
        return AlgebraicPoint([self.coordinates[k] for k in permutation], self.modulus)


def refined(
    functions: Sequence[fmpq_mpoly], positions: list[int], start: Floats, poll: Callable[[], None]
) -> list[fmpq] | None:
    """A point where all the functions are 0 and the first is stationary given the others. None unless it is regular."""
    point, size, grid = [exactly(float(c)) for c in start], len(positions), fmpq(1, 2**_BITS)
    slopes = [[f.derivative(k) for k in positions] for f in functions]
    normals = np.array([[float(slope(*point)) for slope in row] for row in slopes])
    weights = [fmpq(1), *map(exactly, np.linalg.lstsq(normals[1:].T, -normals[0])[0].tolist())]
    curvature = sum(
        float(weight) * np.array([[float(slope.derivative(k)(*point)) for k in positions] for slope in row])
        for weight, row in zip(weights, slopes, strict=True)
    )
    jacobian = np.block([[curvature, normals[1:].T], [normals, np.zeros((len(functions), len(functions) - 1))]])
    free = np.linalg.matrix_rank(jacobian, rtol=_SINGULAR) - np.linalg.matrix_rank(normals[1:], rtol=_SINGULAR)
    if free < size:
        return None
    inverse, last = np.linalg.pinv(jacobian, rtol=_SINGULAR), None
    for _ in range(_MOST_STEPS):
        poll()
        residual = [
            sum((w * row[k](*point) for w, row in zip(weights, slopes, strict=True)), fmpq(0)) for k in range(size)
        ]
        residual += [f(*point) for f in functions]
        error = max(map(abs, residual))
        if error < grid * 2**20:
            return point
        if last is not None and error > last / 1000:
            return None
        last, step = error, inverse @ np.array([float(r / error) for r in residual])
        changes = [nearest_multiple(exactly(float(c)) * error, grid) for c in step]
        for k, change in zip(positions, changes, strict=False):
            point[k] -= change
        weights[1:] = [weight - change for weight, change in zip(weights[1:], changes[size:], strict=True)]
    return None


def recognised(point: list[fmpq]) -> AlgebraicPoint | None:
    """A guess at the point that `refined` has approximated."""
    generator, bits = sum((c * (k * k + 1) for k, c in enumerate(point)), fmpq(0)), _BITS - 60
    powers = [generator**k for k in range(_HIGHEST_DEGREE + 1)]
    factors = [factor for factor, _ in fmpq_poly(_relation(powers, bits)).factor()[1]]
    return in_field(point, generator, min(factors, key=lambda f: abs(f(generator))), bits) if factors else None


def in_quadratic_field(point: list[fmpq], generator: fmpq, bits: int) -> AlgebraicPoint | None:
    """A guess from few bits, for a zero that is too flat to refine."""
    modulus = fmpq_poly(_relation([fmpq(1), generator, generator**2], bits))
    return in_field(point, generator, modulus, bits) if [f.degree() for f, _ in modulus.factor()[1]] == [2] else None


def in_field(point: list[fmpq], generator: fmpq, modulus: fmpq_poly, bits: int) -> AlgebraicPoint | None:
    powers = [generator**k for k in range(modulus.degree())]
    relations = [_relation([-c, *powers], bits) for c in point]
    if not all(relation[0] for relation in relations):
        return None
    return AlgebraicPoint([fmpq_poly(rest) / first for first, *rest in relations], modulus)


def _relation(numbers: list[fmpq], bits: int) -> list[fmpz]:
    """Small whole weights under which the numbers nearly add up to 0."""
    size, scale = len(numbers), 2**bits / max(map(abs, numbers))
    rows = [[fmpz(int(i == k)) for k in range(size)] + [(scale * c).floor()] for i, c in enumerate(numbers)]
    return list(fmpz_mat(rows).lll().tolist()[0][:size])
