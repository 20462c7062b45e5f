"""Exact solutions of square linear systems."""

from flint import fmpq, fmpq_mat

from exactopt.lp.integers import ZERO
from exactopt.lp.lu import Factors


def solve_linear_system(rows: list[dict[int, fmpq]], right_sides: list[list[fmpq]]) -> list[list[fmpq]] | None:
    """One solution, over the unknowns 0..len(rows)-1, for each right side. None if the matrix is singular."""
    if 2 * sum(map(len, rows)) > len(rows) ** 2 and right_sides:
        return _solve_dense(rows, right_sides)
    factors = Factors({i: {j: entry for j, entry in row.items() if entry} for i, row in enumerate(rows)}, lambda: None)
    if len(factors.rows) < len(rows):
        return None
    solutions = []
    for right in right_sides:
        numerators, denominator = factors.solve(dict(enumerate(right)))
        solutions.append([fmpq(numerators.get(j, ZERO), denominator) for j in range(len(rows))])
    return solutions


def _solve_dense(rows: list[dict[int, fmpq]], right_sides: list[list[fmpq]]) -> list[list[fmpq]] | None:
    """All right sides in one call to flint."""
    count = len(rows)
    matrix = fmpq_mat(count, count, [row.get(j, ZERO) for row in rows for j in range(count)])
    try:
        return matrix.solve(fmpq_mat(right_sides).transpose()).transpose().tolist()
    except ZeroDivisionError:
        return None
