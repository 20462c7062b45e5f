"""The one call of Clarabel."""

from collections.abc import Sequence

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from exactopt.direct.squares.algebraic import Floats

_TOLERANCE, _MOST_ITERATIONS = 1e-12, 50


def triangle(size: int) -> tuple[NDArray[np.int_], NDArray[np.int_], Floats]:
    """The rows and columns of a symmetric matrix's entries in Clarabel's order, and the factor of each."""
    rows, columns = np.tril_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))


def most_definite(equations: Floats, sizes: Sequence[int], seconds: float) -> tuple[float, list[Floats]]:
    """Matrices of total trace 1 that solve homogeneous equations, and their least eigenvalue, which is maximised.

    Clarabel is given the dual, which has fewer variables.
    """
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
