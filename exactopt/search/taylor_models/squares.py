"""What a bound from a corner cannot see: a narrow valley. Squares in the objective, or added to it, follow one."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import TINY, Floats
from exactopt.proof import steps
from exactopt.proof.encoding import Step, exactly, to_float
from exactopt.search.taylor_models.arithmetic import BatchArithmetic, Models, with_bits
from exactopt.search.taylor_models.evaluation import BatchModels
from exactopt.search.taylor_models.inequalities import Slacks
from exactopt.trusted.algebra.forms import ONE, Form

_NEWTON_STEPS, _CENTRING, _TO_THE_BOUNDARY = 12, 0.1, 0.99
_BITS = 30  # of a tangent's point, and of a coefficient in a square
_ROUNDING = 1e-7  # what that may cost, relative to the terms of second order


def least_on_the_cube(matrix: Floats, slopes: Floats) -> Floats:
    """Where t'·matrix·t + slopes·t is least, by an interior point method. Here the boxes come first in each array."""
    scale = np.abs(matrix).sum(axis=(1, 2)) + np.abs(slopes).sum(axis=1) + TINY
    hessian, slopes = np.nan_to_num(2 * matrix / scale[:, None, None]), np.nan_to_num(slopes / scale[:, None])
    sides, identity = np.array([1.0, -1.0])[:, None, None], np.eye(slopes.shape[1])
    t, (room, duals) = np.zeros_like(slopes), np.ones((2, 2, *slopes.shape))
    for _ in range(_NEWTON_STEPS):
        barrier = _CENTRING * (room * duals).mean(axis=(0, 2))[:, None] / room
        residual = (sides * barrier).sum(axis=0) - slopes - (hessian @ t[..., None])[..., 0]
        system = hessian + identity * ((duals / room).sum(axis=0)[..., None] + np.finfo(float).eps)
        step = np.linalg.solve(system, residual[..., None])[..., 0]
        dual_step = barrier - duals - duals / room * sides * step
        steepest = np.maximum(-sides * step / room, -dual_step / duals).max(axis=(0, 2))[:, None]
        length = _TO_THE_BOUNDARY / np.maximum(steepest, _TO_THE_BOUNDARY)
        t, room, duals = t + length * step, room + length * sides * step, duals + length * dual_step
    return np.asarray(t)


def squared_terms(slacks: Slacks) -> dict[int, fmpq]:
    """Those that the objective adds up, with their weights."""
    columns, cutoff = slacks.model.columns, slacks.exact_slacks[0]
    squares = [j for j in cutoff if columns[j].kind == "atom" and columns[j].factors]
    return {j: -cutoff[j] for j in squares if cutoff[j] < 0 and j not in slacks.constants}


class ResidualTangents:
    """The cutoff's slack with a tangent in place of each square, at the residuals of the box's linearised fit.

    That is linear in the residuals, so their errors and curvatures count only as much as the fit is poor.
    """

    def __init__(self, models: BatchModels, squares: dict[int, fmpq]) -> None:
        slacks, arithmetic = models.slacks, models.arithmetic
        self.squares, linear = squares, slice(1, 1 + arithmetic.variables)
        rest = models.model_of({j: c for j, c in slacks.slacks[0].items() if j not in squares})
        residuals = [models.model_of(slacks.arguments[j][0]) for j in squares]
        weights = np.array([to_float(weight) for weight in squares.values()])
        planes = np.array([arithmetic.padded(residual)[: linear.stop] for residual in residuals])
        gram = np.einsum("r,rib,rjb->bij", weights, planes, planes)
        t = least_on_the_cube(gram[:, 1:, 1:], 2 * gram[:, 0, 1:] - arithmetic.padded(rest)[linear].T)
        values = with_bits(planes[:, 0] + (planes[:, 1:] * t.T).sum(axis=1), _BITS)
        self._arguments = [slacks.model.columns[j].arguments[0] for j in squares]
        self._values = values
        constant = weights @ values**2, models.models[ONE]
        slopes = zip(-2 * weights[:, None] * values, residuals, strict=True)
        self.model: Models = arithmetic.sum([(1.0, rest), constant, *slopes])

    def estimators(self, box: int) -> list[tuple[Step, fmpq]]:
        """With the weights at which they cancel the squares."""
        each = zip(self.squares.items(), self._arguments, self._values[:, box].tolist(), strict=True)
        return [(steps.tangent(j, 1, (exactly(value) - a.shift) / a.scale), weight) for (j, weight), a, value in each]


class AddedSquares(NamedTuple):
    """They cancel the concave part of each polynomial's terms of second order, about its highest point."""

    ceiling: Floats  # of the sum
    roots: Floats  # by box, square and variable
    peak: Floats  # by box and variable

    def forms(self, box: int, variables: list[int], lower: Floats, upper: Floats) -> list[Form]:
        radii = (upper - lower) / 2
        slopes = with_bits(np.where(radii > 0, self.roots[box] / radii, 0.0), _BITS)
        rows = np.column_stack([slopes, -slopes @ (lower + radii * (1 + self.peak[box]))]).tolist()
        return [{j: exactly(c) for j, c in zip([*variables, ONE], row, strict=True) if c} for row in rows if any(row)]


def added_squares(arithmetic: BatchArithmetic, polynomials: Floats) -> AddedSquares:
    count = arithmetic.variables
    first, second = np.array([*combinations_with_replacement(range(count), 2)]).T
    slopes, quadratic, higher = np.split(polynomials[1:], [count, count + len(first)])
    matrix = np.zeros((polynomials.shape[1], count, count))
    matrix[:, first, second] = quadratic.T / 2
    matrix += matrix.transpose(0, 2, 1)
    curvatures, axes = np.linalg.eigh(np.nan_to_num(-matrix))
    roots = np.sqrt(np.maximum(curvatures, 0.0))[..., None] * axes.transpose(0, 2, 1)
    added = roots.transpose(0, 2, 1) @ roots
    peak = least_on_the_cube(added, -slopes.T)
    pull = (added @ peak[..., None])[..., 0]
    ceiling = polynomials[0] + (pull * peak + np.abs(slopes.T - 2 * pull)).sum(axis=1) + np.abs(higher).sum(axis=0)
    ceiling += (np.abs(matrix + added) + _ROUNDING * np.abs(added)).sum(axis=(1, 2))
    return AddedSquares(np.nan_to_num(ceiling, nan=np.inf, posinf=np.inf), roots, peak)
