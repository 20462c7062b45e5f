"""The dense block that sparse elimination leaves over, solved by flint."""

from collections.abc import Mapping, Sequence

from flint import fmpq, fmpq_mat, fmpz, fmpz_mat, nmod_mat

from exactopt.lp.integers import ONE, ZERO, Vector, over_common_denominator

Number = fmpq | fmpz

_PRIME = 2**31 - 1


class Nucleus:
    """A nonsingular block of the greatest size within the given rows and columns."""

    __slots__ = ("_matrix", "_scales", "columns", "rows")

    def __init__(self, rows: Mapping[int, Mapping[int, Number]], columns: list[int]) -> None:
        self.rows = list(rows)
        self.columns = columns
        self._build(rows)
        if len(rows) != len(columns) or nmod_mat(self._matrix, _PRIME).rank() < len(rows):
            self.columns = [columns[k] for k in _independent_columns(self._matrix)]
            self.rows = [self.rows[k] for k in _independent_columns(self._matrix.transpose())]
            self._build(rows)

    def _build(self, rows: Mapping[int, Mapping[int, Number]]) -> None:
        entries: list[fmpz] = []
        self._scales: list[fmpz] = []
        for i in self.rows:
            row = rows[i]
            numerators, scale = over_common_denominator([row.get(j, ZERO) for j in self.columns])
            entries += numerators
            self._scales.append(scale)
        self._matrix = fmpz_mat(len(self.rows), len(self.columns), entries)

    def solve(self, right: Sequence[Number]) -> Vector:
        return _solve(self._matrix, [value * scale for value, scale in zip(right, self._scales, strict=True)])

    def solve_transposed(self, right: Sequence[Number]) -> Vector:
        numerators, denominator = _solve(self._matrix.transpose(), right)
        return [value * scale for value, scale in zip(numerators, self._scales, strict=True)], denominator


def _solve(matrix: fmpz_mat, right: Sequence[Number]) -> Vector:
    if not any(right):
        return [ZERO] * len(right), ONE
    integers, scale = fmpq_mat(len(right), 1, right).numer_denom()
    numerators, denominator = fmpq_mat(matrix).solve(fmpq_mat(integers)).numer_denom()
    return numerators.entries(), denominator * scale


def _independent_columns(matrix: fmpz_mat) -> list[int]:
    echelon, _, rank = matrix.rref()
    columns = []
    column = 0
    for row in range(rank):
        while not echelon[row, column]:
            column += 1
        columns.append(column)
    return columns
