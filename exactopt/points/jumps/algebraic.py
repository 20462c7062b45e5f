"""The equations that define the irrational point near which a walk has arrived."""

from collections.abc import Sequence

from flint import fmpq, fmpq_mat

from exactopt.points.exact.elimination import Equation
from exactopt.points.exact.enclosing import SquareSystem
from exactopt.points.jumps.clauses import SignedPolynomial
from exactopt.proof.encoding import magnitude, nearest_multiple
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.numbers import UNIT, ZERO

_PLAIN = 40  # bits; a longer coordinate stands for an irrational root, or was computed from one
_DEPENDENT = fmpq(1, 2**40)  # what is left of a gradient that depends on others, relative to its size
_BITS = 53  # of the Jacobian and its inverse


def square_system(model: Lifted, zeros: Sequence[SignedPolynomial], x: Sequence[fmpq]) -> SquareSystem | None:
    """As many of the vanishing polynomials as are independent, each solved for one of the long coordinates."""
    long = [j for j, c in enumerate(x) if c.height_bits() > _PLAIN and not model.problem.variables[j].integer]
    unknowns: list[int] = []
    chosen: list[tuple[SignedPolynomial, dict[int, fmpq]]] = []
    reduced: list[dict[int, fmpq]] = []
    for polynomial in zeros:
        gradient = dict.fromkeys(long, ZERO)
        gradient |= {
            j: _rounded(polynomial.along(j, x).derivative()(x[j])) for j in polynomial.variables if j in gradient
        }
        rest, size = gradient, max((abs(slope * x[j]) for j, slope in gradient.items()), default=ZERO)
        for pivot, earlier in zip(unknowns, reduced, strict=True):
            if factor := rest[pivot] / earlier[pivot]:
                rest = {j: _rounded(slope - factor * earlier[j]) for j, slope in rest.items()}
        steepness = {j: abs(slope * x[j]) for j, slope in rest.items()}
        if size and max(steepness.values()) > _DEPENDENT * size:
            unknowns.append(max(steepness, key=steepness.__getitem__))
            chosen.append((polynomial, gradient))
            reduced.append(rest)
    if not unknowns:
        return None
    inverse = fmpq_mat([[gradient[j] for j in unknowns] for _, gradient in chosen]).inv()
    return SquareSystem(
        [Equation(model.form_of(polynomial.expression), None) for polynomial, _ in chosen],
        {j + FIRST_VARIABLE: x[j] for j in unknowns},
        [min(UNIT, abs(x[j])) for j in unknowns],
        [{k: _rounded(c) for k, c in enumerate(weights) if c} for weights in inverse.table()],
    )


def _rounded(number: fmpq) -> fmpq:
    return nearest_multiple(number, fmpq(2) ** (magnitude(number) - _BITS)) if number else number
