"""Rational points on a quadric. Given one, every line through it with a rational direction meets it in another."""

from collections.abc import Iterator, Mapping
from itertools import islice, permutations

from flint import fmpq

from exactopt.trusted.algebra.columns import Columns
from exactopt.trusted.algebra.forms import ONE, Form, dot
from exactopt.trusted.algebra.quadratic import Matrix, expand
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO

_MOST_PAIRS = 4  # of variables, among which a first point is sought
_OFFSETS = [fmpq(k, 2) for k in sorted(range(-12, 13), key=abs)]  # from a variable's axis of symmetry


class Quadric:
    """The points at which a symmetric matrix over some variables and ONE is zero."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self.variables = sorted(matrix.keys() - {ONE})

    @staticmethod
    def of(model: Columns, form: Form) -> "Quadric | None":
        matrix = expand(model, form)
        return Quadric(matrix) if all(j == ONE or j in model.variables for j in matrix) else None

    def _product(self, left: Form, right: Form) -> fmpq:
        return sum((c * dot(self.matrix.get(j, {}), right) for j, c in left.items()), ZERO)

    def point_near(self, x: Mapping[int, fmpq], moving: list[int]) -> Form | None:
        """From x, which is nearly on the quadric, by moving only those variables. None if no first point is found."""
        near = {ONE: UNIT, **{j: x[j] for j in self.variables}}
        for first in self._plain_points(near, moving):
            direction = {j: near[j] - first[j] for j in moving}
            if curvature := self._product(direction, direction):
                share = -2 * self._product(first, direction) / curvature
                if abs(share - 1) < HALF:
                    return {j: first[j] + share * direction[j] for j in moving}
        return None

    def _plain_points(self, near: Form, moving: list[int]) -> Iterator[Form]:
        """Two variables vary, and the others lie on their axes."""
        axes = near | dict.fromkeys(moving, ZERO)
        axes.update({j: -dot(self.matrix[j], axes) / self.matrix[j][j] for j in moving if j in self.matrix[j]})
        for tried, solved in islice(permutations(moving, 2), _MOST_PAIRS):
            square = self.matrix[solved].get(solved, ZERO)
            for offset in _OFFSETS if square else ():
                point = axes | {tried: axes[tried] + offset, solved: ZERO}
                half_slope = dot(self.matrix[solved], point)
                root = _square_root(half_slope**2 - square * self._product(point, point))
                if root is not None:
                    yield from (point | {solved: (sign * root - half_slope) / square} for sign in (1, -1))


def _square_root(number: fmpq) -> fmpq | None:
    root = fmpq(abs(number.p).isqrt(), number.q.isqrt())
    return root if root * root == number else None
