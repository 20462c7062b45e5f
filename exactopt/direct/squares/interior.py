"""An interior point method for large Gram matrices under few equations.

Clarabel factorises a matrix with a row for each entry. Here it has a row for each equation: the direction is the
usual HKM one, with Mehrotra's corrector.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from exactopt.direct.squares.algebraic import Floats

_MOST_ITERATIONS, _LEAST_GAP = 45, 1e-12
_FRACTION = 0.93  # of the step to the boundary
_REGULARISATION = 1e-15


class SchurIteration:
    """Minimises the trace of semidefinite `primal` matrices whose inner products with the `tensors` are `sides`."""

    def __init__(self, tensors: Sequence[Floats], sides: Floats) -> None:
        self.tensors, self.sides = tensors, sides
        self.order = sum(tensor.shape[1] for tensor in tensors)
        self.slack: list[Floats] = [np.eye(tensor.shape[1]) for tensor in tensors]
        self.primal = [matrix * (10 / self.order) for matrix in self.slack]
        self.dual = np.zeros(len(sides))

    def run(self, is_settled: Callable[[float, float], bool]) -> list[Floats]:
        """`is_settled` is given a lower and an upper bound on the trace. Returns the most accurate iterate."""
        best, least_error = self.primal, np.inf
        for _ in range(_MOST_ITERATIONS):
            lower, upper = float(self.sides @ self.dual), float(sum(map(np.trace, self.primal)))
            violation = float(np.linalg.norm(self.sides - self._image(self.primal)))
            if (error := abs(upper - lower) / self.order + violation) < least_error:
                best, least_error = self.primal, error
            if is_settled(lower, upper + self.order * violation) or error < _LEAST_GAP:
                return self.primal
            if error > 100 * least_error:
                break
            try:
                self._step()
            except np.linalg.LinAlgError:  # rounding has reached the boundary
                break
        return best

    def _image(self, matrices: Sequence[Floats]) -> Floats:
        return np.asarray(sum(t.reshape(len(t), -1) @ m.ravel() for t, m in zip(self.tensors, matrices, strict=True)))

    def _step(self) -> None:
        roots = [np.linalg.cholesky(x) for x in self.primal]
        inverse_roots = [np.linalg.inv(root) for root in roots]
        slack_roots = [np.linalg.inv(np.linalg.cholesky(z)) for z in self.slack]
        inverses = [root.T @ root for root in slack_roots]
        schur = np.zeros((len(self.sides),) * 2)
        for tensor, left, right in zip(self.tensors, slack_roots, roots, strict=True):
            scaled = (left @ (tensor.reshape(-1, len(right)) @ right).reshape(tensor.shape)).reshape(len(tensor), -1)
            schur += scaled @ scaled.T
        factors = lu_factor(schur + _REGULARISATION * np.diag(np.diag(schur)), check_finite=False)

        def direction(targets: list[Floats]) -> tuple[list[Floats], list[Floats], Floats]:
            dual, moved = np.zeros(len(self.sides)), targets
            for _ in range(2):  # the second round mends the rounding of the first
                dual = dual + lu_solve(factors, self.sides - self._image(moved), check_finite=False)
                slack = [-np.tensordot(dual, tensor, 1) for tensor in self.tensors]
                moved = [t - x @ z @ i for t, x, z, i in zip(targets, self.primal, slack, inverses, strict=True)]
            return [(m + m.T) / 2 - x for m, x in zip(moved, self.primal, strict=True)], slack, dual

        primal, slack, _ = direction([np.zeros_like(x) for x in self.primal])
        gap = _inner(self.primal, self.slack)
        predicted = _inner(
            _moved(self.primal, primal, _reach(inverse_roots, primal)),
            _moved(self.slack, slack, _reach(slack_roots, slack)),
        )
        centre = gap / self.order * max((predicted / gap) ** 2, 1 - _FRACTION)
        primal, slack, dual = direction(
            [centre * i - x @ z @ i for x, z, i in zip(primal, slack, inverses, strict=True)]
        )
        length = _reach(slack_roots, slack)
        self.primal = _moved(self.primal, primal, _reach(inverse_roots, primal))
        self.slack, self.dual = _moved(self.slack, slack, length), self.dual + length * dual


def _inner(first: Sequence[Floats], second: Sequence[Floats]) -> float:
    return float(sum(map(np.vdot, first, second)))


def _moved(matrices: Sequence[Floats], changes: Sequence[Floats], length: float) -> list[Floats]:
    return [matrix + length * change for matrix, change in zip(matrices, changes, strict=True)]


def _reach(inverse_roots: Sequence[Floats], changes: Sequence[Floats]) -> float:
    """The length of a step that keeps the matrices definite."""
    least = min(np.linalg.eigvalsh(r @ change @ r.T)[0] for r, change in zip(inverse_roots, changes, strict=True))
    return _FRACTION / max(_FRACTION, -float(least))
