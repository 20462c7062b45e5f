"""The semidefinite programme in floats: by Clarabel, unless its matrices are large."""

from collections.abc import Sequence

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from exactopt.direct.squares.algebraic import Floats
from exactopt.direct.squares.interior import SchurIteration
from exactopt.run.scheduler import Scheduler

INFEASIBLE = -1e-7  # a least eigenvalue
_MOST_FOR_CLARABEL = 1e6  # the sum of the cubes of the matrices' entries, which is the cost of its factorisation
_WORK_OF_AN_ENTRY, _WORK_OF_A_MATRIX, _OPERATIONS_PER_WORK = 80, 250, 8000
_TOLERANCE, _MOST_ITERATIONS = 1e-12, 50


def triangle(size: int) -> tuple[NDArray[np.int_], NDArray[np.int_], Floats]:
    """The rows and columns of a symmetric matrix's entries in Clarabel's order, and the factor of each."""
    rows, columns = np.tril_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))


def most_definite(equations: Floats, sizes: Sequence[int], scheduler: Scheduler) -> tuple[float, list[Floats]]:
    """Matrices of total trace 1 that solve orthonormal homogeneous equations, and their least eigenvalue, maximised."""
    if sum((size * (size + 1) // 2) ** 3 for size in sizes) > _MOST_FOR_CLARABEL:
        return _by_schur_complements(equations, sizes, scheduler)
    scheduler.charge(_WORK_OF_AN_ENTRY * equations.shape[1])
    return _by_clarabel(equations, sizes, scheduler.seconds_left())


def _by_schur_complements(equations: Floats, sizes: Sequence[int], scheduler: Scheduler) -> tuple[float, list[Floats]]:
    """Each matrix is a semidefinite one plus the least eigenvalue, which is what their trace leaves of 1."""
    tensors, start, order, count = [], 0, sum(sizes), len(equations)
    for size in sizes:
        (rows, columns, factors), tensor = triangle(size), np.zeros((count, size, size))
        tensor[:, rows, columns] = tensor[:, columns, rows] = equations[:, start : start + len(rows)] / factors
        tensors.append(tensor)
        start += len(rows)
    sides = -np.sum([np.einsum("rii->r", tensor) for tensor in tensors], axis=0) / order
    for tensor in tensors:
        tensor += sides[:, None, None] * np.eye(tensor.shape[1])
    operations = sum(count * size**2 * (count + 4 * size) for size in sizes)
    bounds = []

    def is_settled(lower: float, upper: float) -> bool:
        scheduler.charge(operations // _OPERATIONS_PER_WORK + _WORK_OF_A_MATRIX * len(sizes))
        scheduler.poll()
        bounds.append((1 - lower) / order)
        return bounds[-1] < INFEASIBLE or (1 - upper) / order > max(bounds[-1] / 2, -INFEASIBLE)

    matrices = SchurIteration(tensors, sides).run(is_settled)
    least = (1 - float(sum(map(np.trace, matrices)))) / order
    return min(least, bounds[-1]), [matrix + least * np.eye(len(matrix)) for matrix in matrices]


def _by_clarabel(equations: Floats, sizes: Sequence[int], seconds: float) -> tuple[float, list[Floats]]:
    """It is given the dual, which has fewer variables."""
    triangles = [triangle(size) for size in sizes]
    identity = np.concatenate([rows == columns for rows, columns, _ in triangles]).astype(float)
    spanning = np.vstack([identity, equations]).T
    constraints = sparse.csc_matrix(np.vstack([identity @ spanning, -spanning]))
    cones = [clarabel.PSDTriangleConeT(size) if size > 1 else clarabel.NonnegativeConeT(1) for size in sizes]
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_enable = settings.equilibrate_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    settings.max_iter, settings.time_limit, settings.max_threads = _MOST_ITERATIONS, max(seconds, 0.0), 1
    settings.direct_solve_method = "faer"
    count = spanning.shape[1]
    costs, sides = np.eye(1, count)[0], np.eye(1, 1 + len(identity))[0]
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix((count, count)), costs, constraints, sides, [clarabel.ZeroConeT(1), *cones], settings
    )
    duals = np.array(solver.solve().z)
    least, matrices, start = -float(duals[0]), [], 1
    for size, (rows, columns, factors) in zip(sizes, triangles, strict=True):
        matrix = np.zeros((size, size))
        matrix[rows, columns] = matrix[columns, rows] = duals[start : start + len(rows)] / factors
        matrices.append(matrix + least * np.eye(size))
        start += len(rows)
    return least, matrices
