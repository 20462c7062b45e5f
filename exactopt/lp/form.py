"""The form that the simplex works on: integer rows, each with a variable for its activity."""

from flint import fmpq, fmpz, fmpz_mat

from exactopt.lp.integers import ZERO, column_matrix, over_common_denominator, row_matrix
from exactopt.lp.program import LinearProgram

# A flint product handles this many entries in the time that Python takes for one.
_DENSE_ADVANTAGE = 6


class StandardForm:
    """Variable j < column_count is column j; variable column_count + i is row i times row_scales[i]."""

    __slots__ = ("_dense", "column_count", "cost", "is_dense", "lower", "row_count", "row_scales", "rows", "upper")

    def __init__(self, program: LinearProgram) -> None:
        self.column_count = len(program.lower)
        self.row_count = len(program.rows)
        self.cost = program.cost
        self.lower = list(program.lower)
        self.upper = list(program.upper)
        self.rows: list[dict[int, fmpz]] = []
        self.row_scales: list[fmpz] = []
        for row, lower, upper in zip(program.rows, program.row_lower, program.row_upper, strict=True):
            numerators, scale = over_common_denominator(list(row.values()))
            entries = dict(zip(row, numerators, strict=True))
            self.rows.append(entries if all(numerators) else {j: entry for j, entry in entries.items() if entry})
            self.row_scales.append(scale)
            self.lower.append(None if lower is None else lower * scale)
            self.upper.append(None if upper is None else upper * scale)
        self.is_dense = _DENSE_ADVANTAGE * sum(map(len, self.rows)) > self.row_count * self.column_count
        self._dense: fmpz_mat | None = None

    def dense(self) -> fmpz_mat:
        if self._dense is None:
            columns = range(self.column_count)
            entries = [row.get(j, ZERO) for row in self.rows for j in columns]
            self._dense = fmpz_mat(self.row_count, self.column_count, entries)
        return self._dense

    def activities(self, x: list[fmpz]) -> list[fmpz]:
        """A x."""
        if self.is_dense:
            return (self.dense() * column_matrix(x)).entries()
        support = {j: value for j, value in enumerate(x) if value}
        return [sum([entry * support[j] for j, entry in row.items() if j in support], ZERO) for row in self.rows]

    def combination(self, y: list[fmpz]) -> list[fmpz]:
        """A^T y."""
        if self.is_dense:
            return (row_matrix(y) * self.dense()).entries()
        total = [ZERO] * self.column_count
        for row, multiplier in zip(self.rows, y, strict=True):
            if multiplier:
                for j, entry in row.items():
                    total[j] += entry * multiplier
        return total

    def unit_bits(self) -> list[int]:
        """log2 of each variable's natural unit, so that pricing does not favour rows with long denominators."""
        sizes = [max(map(fmpz.bit_length, row.values()), default=0) for row in self.rows]
        return [0] * self.column_count + sizes

    def has_crossed_bounds(self) -> bool:
        return any(
            lower is not None and upper is not None and lower > upper
            for lower, upper in zip(self.lower, self.upper, strict=True)
        )

    def objective(self, x: list[fmpz], denominator: fmpz) -> fmpq:
        return sum([cost * x[j] for j, cost in self.cost.items()], fmpq()) / denominator
