"""A dense fraction-free tableau: the fastest basis representation for small programs and for many pivots."""

from collections.abc import Callable

from flint import fmpq

from exactopt.lp.form import StandardForm
from exactopt.lp.integers import ONE, ZERO, Vector, column_matrix, over_common_denominator, row_matrix


class Tableau:
    """Holds basic = matrix * nonbasic / determinant, in integers."""

    __slots__ = ("_determinant", "_matrix", "_nonbasic", "basic")

    def __init__(self, form: StandardForm, wanted: list[int], poll: Callable[[], None]) -> None:
        """Begin with all rows basic, and pivot in as many of the `wanted` variables as are independent."""
        count = form.column_count
        self._matrix = form.dense()
        self._determinant = ONE
        self._nonbasic = list(range(count))
        self.basic = list(range(count, count + form.row_count))
        staying = set(wanted)
        leaving = [i for i, variable in enumerate(self.basic) if variable not in staying]
        for column in wanted:
            if column < count:
                row = next((i for i in leaving if self._matrix[i, column]), None)
                if row is not None:
                    poll()
                    leaving.remove(row)
                    self.exchange(count + row, column)

    def extend(self, values: dict[int, fmpq]) -> Vector:
        given, denominator = over_common_denominator([values.get(j, ZERO) for j in self._nonbasic])
        point = [ZERO] * (len(self.basic) + len(given))
        determinant = self._determinant
        for j, value in zip(self._nonbasic, given, strict=True):
            if value:
                point[j] = value * determinant
        for j, value in zip(self.basic, (self._matrix * column_matrix(given)).entries(), strict=True):
            point[j] = value
        return point, denominator * determinant

    def reduce(self, cost: dict[int, fmpq]) -> Vector:
        count = len(self.basic)
        costs, denominator = over_common_denominator([cost.get(j, ZERO) for j in self.basic + self._nonbasic])
        reduced = [ZERO] * len(costs)
        determinant = self._determinant
        through_basics = (row_matrix(costs[:count]) * self._matrix).entries()
        for j, direct, indirect in zip(self._nonbasic, costs[count:], through_basics, strict=True):
            reduced[j] = direct * determinant + indirect if direct else indirect
        return reduced, denominator * determinant

    def exchange(self, leaving: int, entering: int) -> None:
        row, column = self.basic.index(leaving), self._nonbasic.index(entering)
        matrix, determinant = self._matrix, self._determinant
        pivot = matrix[row, column]
        left = [matrix[i, column] for i in range(len(self.basic))]
        right = [matrix[row, j] for j in range(len(self._nonbasic))]
        # With these two entries, one rank-one update is right in the pivot row and column too.
        left[row] = pivot + determinant
        right[column] = pivot - determinant
        update = matrix * pivot - column_matrix(left) * row_matrix(right)
        self._matrix = update / (determinant if pivot > 0 else -determinant)
        self._determinant = abs(pivot)
        self.basic[row], self._nonbasic[column] = entering, leaving
