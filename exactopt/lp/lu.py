"""Exact LU factors of a sparse matrix: cheap pivots are eliminated here, and the rest goes to a dense nucleus."""

from collections.abc import Callable, Mapping, Sized
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from flint import fmpq, fmpz

from exactopt.lp.integers import ZERO, over_common_denominator
from exactopt.lp.nucleus import Nucleus, Number

SparseVector = tuple[dict[int, fmpz], fmpz]

# An update of entries this long costs about twice as much as one of short entries.
_DOUBLING_BITS = 300


class _Elimination(NamedTuple):
    row: int
    column: int
    pivot: fmpq
    rest_of_row: dict[int, Number]
    multipliers: list[tuple[int, fmpq]]


class Factors:
    """Factors of a nonsingular block of the greatest size in a matrix; `rows` and `columns` say which block.

    The solves need that block to be the whole matrix. The dictionaries in `rows` are consumed.
    """

    __slots__ = ("_nucleus", "_steps", "columns", "rows")

    def __init__(self, rows: dict[int, dict[int, Number]], poll: Callable[[], None]) -> None:
        holders: dict[int, set[int]] = {j: set() for j in set().union(*rows.values())}
        self._steps: list[_Elimination] = []
        if any(2 * len(row) <= len(holders) for row in rows.values()):
            for i, row in rows.items():
                for j in row:
                    holders[j].add(i)
            self._eliminate_cheap_pivots(rows, holders, poll)
            holders = {j: held for j, held in holders.items() if held}
        self._nucleus = Nucleus({i: row for i, row in rows.items() if row}, sorted(holders))
        self.rows = [step.row for step in self._steps] + self._nucleus.rows
        self.columns = [step.column for step in self._steps] + self._nucleus.columns

    def _eliminate_cheap_pivots(
        self, rows: dict[int, dict[int, Number]], holders: dict[int, set[int]], poll: Callable[[], None]
    ) -> None:
        """Markowitz's rule, looking only at the shortest row and the shortest column."""
        row_queue = [(len(row), i) for i, row in rows.items()]
        column_queue = [(len(held), j) for j, held in holders.items()]
        heapify(row_queue)
        heapify(column_queue)
        while (i := _shortest(row_queue, rows)) is not None and (j := _shortest(column_queue, holders)) is not None:
            poll()
            if len(rows[i]) == 1:
                (j,) = rows[i]
            elif len(holders[j]) == 1:
                (i,) = holders[j]
            else:
                fill, i, j = min(
                    [((len(rows[i]) - 1) * (len(holders[k]) - 1), i, k) for k in rows[i]]
                    + [((len(rows[k]) - 1) * (len(holders[j]) - 1), k, j) for k in holders[j]]
                )
                # Eliminating pays while it costs less than one more row and column would in the nucleus.
                if fill * (1 + fmpq(rows[i][j]).height_bits() / _DOUBLING_BITS) > 2 * len(rows):
                    return
            step = _eliminate(rows, holders, i, j)
            self._steps.append(step)
            for k, _ in step.multipliers:
                heappush(row_queue, (len(rows[k]), k))
            for k in step.rest_of_row:
                heappush(column_queue, (len(holders[k]), k))

    def solve(self, right: Mapping[int, Number]) -> SparseVector:
        """The x, by column, with matrix * x = right, by row."""
        remaining = dict(right)
        for step in self._steps:
            if step.multipliers and (value := remaining.get(step.row)):
                for i, multiplier in step.multipliers:
                    remaining[i] = remaining.get(i, ZERO) - multiplier * value
        numerators, scale = self._nucleus.solve([remaining.get(i, ZERO) for i in self._nucleus.rows])
        # Working on scale * x keeps the nucleus's long denominator, and so long gcds, out of the substitution.
        x: dict[int, Number] = dict(zip(self._nucleus.columns, numerators, strict=True))
        for row, column, pivot, rest_of_row, _ in reversed(self._steps):
            total = remaining.get(row, ZERO) * scale
            for j, entry in rest_of_row.items():
                if j in x:
                    total -= entry * x[j]
            if total:
                x[column] = total / pivot
        return _divided(x, scale)

    def solve_transposed(self, right: Mapping[int, Number]) -> SparseVector:
        """The y, by row, with y * matrix = right, by column."""
        remaining = dict(right)
        partial: dict[int, fmpq] = {}
        for row, column, pivot, rest_of_row, _ in self._steps:
            if value := remaining.get(column):
                partial[row] = share = value / pivot
                for j, entry in rest_of_row.items():
                    remaining[j] = remaining.get(j, ZERO) - entry * share
        numerators, scale = self._nucleus.solve_transposed([remaining.get(j, ZERO) for j in self._nucleus.columns])
        y: dict[int, Number] = dict(zip(self._nucleus.rows, numerators, strict=True))
        for step in reversed(self._steps):
            total = partial.get(step.row, ZERO) * scale
            for i, multiplier in step.multipliers:
                if i in y:
                    total -= multiplier * y[i]
            if total:
                y[step.row] = total
        return _divided(y, scale)


def _shortest(queue: list[tuple[int, int]], lines: Mapping[int, Sized]) -> int | None:
    """The shortest nonempty row or column; outdated entries of the queue are dropped on the way."""
    while queue:
        length, index = queue[0]
        if length and index in lines and len(lines[index]) == length:
            return index
        heappop(queue)
    return None


def _eliminate(rows: dict[int, dict[int, Number]], holders: dict[int, set[int]], row: int, column: int) -> _Elimination:
    rest_of_row = rows.pop(row)
    pivot = fmpq(rest_of_row.pop(column))
    for j in rest_of_row:
        holders[j].remove(row)
    multipliers = []
    for i in holders.pop(column) - {row}:
        target = rows[i]
        multiplier = target.pop(column) / pivot
        multipliers.append((i, multiplier))
        factor = -multiplier
        for j, entry in rest_of_row.items():
            if j not in target:
                target[j] = factor * entry
                holders[j].add(i)
            elif total := target[j] + factor * entry:
                target[j] = total
            else:
                del target[j]
                holders[j].remove(i)
    return _Elimination(row, column, pivot, rest_of_row, multipliers)


def _divided(values: dict[int, Number], divisor: fmpz) -> SparseVector:
    numerators, denominator = over_common_denominator(list(values.values()))
    return dict(zip(values, numerators, strict=True)), denominator * divisor
