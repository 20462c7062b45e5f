"""Facial reduction: the combinations of a block's monomials that may still occur in its squares."""

from collections.abc import Iterable, Sequence
from math import gcd

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat
from scipy.linalg import qr

from exactopt.direct.squares.algebraic import AlgebraicPoint, Floats
from exactopt.direct.squares.ledger import coefficients
from exactopt.direct.squares.levels import Block

_ROUNDINGS = ((1, 3e-2), (4, 5e-3), (12, 1e-3), (64, 1e-4), (1000, 2e-6))  # denominators, and the error each may leave
_LATTICE_WEIGHT, _LATTICE_UNIT, _LATTICE_GAP = 1e5, 64, 4
_SURELY_NULL, _PERHAPS_NULL, _LEAST_GAP = 1e-9, 1e-4, 10  # eigenvalues beside the largest, and a ratio of neighbours


def identity(size: int) -> fmpz_mat:
    return fmpz_mat(size, size, [int(i == k) for i in range(size) for k in range(size)])


def orthogonal_to(vectors: Sequence[Sequence[fmpq]], size: int) -> fmpz_mat:
    """Short whole rows that span the complement."""
    if not vectors:
        return identity(size)
    kernel, nullity = fmpq_mat([list(vector) for vector in vectors]).numer_denom()[0].nullspace()
    rows = [list(map(int, row)) for row in kernel.transpose().tolist()[:nullity]]
    rows = [[c // common for c in row] for row in rows for common in [gcd(*row)]]
    return fmpz_mat(rows).lll() if rows else fmpz_mat(0, size, [])


def vanishing_at(block: Block, zeros: Iterable[AlgebraicPoint]) -> fmpz_mat:
    """Where a block's factor is not 0, each of its squares is. A zero gives a vector for each power in its field."""
    factors, vectors = [coefficients(line.polynomial) for line in block.lines], []
    for zero in zeros:
        if not any(zero.value(factor).is_zero() for factor in factors):
            values = [zero.monomial(monomial) for monomial in block.monomials]
            vectors += [[value[k] for value in values] for k in range(zero.modulus.degree())]
    return orthogonal_to(vectors, len(block.monomials))


def null_thresholds(matrices: Sequence[Floats]) -> list[float]:
    """Values that part the eigenvalues that may be 0 from the others, the widest gap first."""
    values = np.sort(np.concatenate([np.linalg.eigvalsh(matrix) for matrix in matrices]))
    values = np.maximum(values, max(_SURELY_NULL * values[-1], -values[0]))
    gaps = values[1:] / values[:-1]
    places = [k for k in np.argsort(-gaps) if gaps[k] > _LEAST_GAP and values[k] < _PERHAPS_NULL * values[-1]]
    return [float(np.sqrt(values[k] * values[k + 1])) for k in places]


def rational_kernel(matrix: Floats, scales: Floats, threshold: float) -> list[list[fmpq]]:
    """Those rows of the kernel's echelon form that are near simple ratios. The matrix is in a basis times `scales`."""
    values, vectors = np.linalg.eigh(matrix)
    kernel = vectors[:, values < threshold].T / scales
    if not len(kernel):
        return []
    pivots = qr(kernel, mode="r", pivoting=True)[1][: len(kernel)]
    echelon = np.linalg.solve(kernel[:, pivots], kernel)
    rounded = [ratios for row in echelon if (ratios := _simple_ratios(row))]
    return rounded if len(rounded) == len(kernel) else _by_lattice(kernel) or rounded


def _by_lattice(kernel: Floats) -> list[list[fmpq]]:
    """The complement of the whole vectors that are nearly orthogonal to the kernel, if they stand out as short."""
    count, size = kernel.shape
    weighted = np.linalg.qr(kernel.T)[0] * _LATTICE_WEIGHT * _LATTICE_UNIT
    lattice = fmpz_mat(np.hstack([_LATTICE_UNIT * np.eye(size), weighted]).round().astype(int).tolist()).lll()
    rows = np.array(lattice.tolist(), dtype=float)
    lengths = np.abs(np.diag(np.linalg.qr(rows.T, mode="r")))
    gaps = [lengths[k:].min() / lengths[:k].max() for k in range(1, size - count + 1)]
    if not gaps or max(gaps) < _LATTICE_GAP:
        return []
    short = (rows[: 1 + int(np.argmax(gaps)), :size] / _LATTICE_UNIT).round().astype(int).tolist()
    return [list(map(fmpq, row)) for row in orthogonal_to(short, size).tolist()]


def _simple_ratios(row: Floats) -> list[fmpq] | None:
    for denominator, error in _ROUNDINGS:
        candidates = np.arange(1, denominator + 1)
        multiples = row[:, None] * candidates
        fits = np.abs(multiples - multiples.round()) < error * candidates
        if fits.any(axis=1).all():
            least = candidates[fits.argmax(axis=1)].tolist()
            return [fmpq(round(c * q), q) for c, q in zip(row.tolist(), least, strict=True)]
    return None
