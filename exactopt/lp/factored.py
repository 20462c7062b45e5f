"""A basis held as exact factors: the fastest representation for large programs that need few pivots."""

from collections.abc import Callable

from flint import fmpq

from exactopt.lp.form import StandardForm
from exactopt.lp.integers import ZERO, Vector, over_common_denominator
from exactopt.lp.lu import Factors


class FactoredBasis:
    """Factors only the kernel: the basic columns within the nonbasic (tight) rows."""

    __slots__ = ("_factors", "_form", "_poll", "basic")

    def __init__(self, form: StandardForm, wanted: list[int], poll: Callable[[], None]) -> None:
        """Keep as many of the `wanted` variables as are independent, and complete them with rows."""
        self._form = form
        self._poll = poll
        self.basic = sorted(wanted)
        self._factors = self._factor()
        count = form.column_count
        tight = set(self._factors.rows)
        repaired = sorted(self._factors.columns) + [count + i for i in range(form.row_count) if i not in tight]
        if repaired != self.basic:
            self.basic = repaired
            self._factors = self._factor()

    def _factor(self) -> Factors:
        basic = set(self.basic)
        count = self._form.column_count
        return Factors(
            {
                i: {j: entry for j, entry in row.items() if j in basic}
                for i, row in enumerate(self._form.rows)
                if count + i not in basic
            },
            self._poll,
        )

    def extend(self, values: dict[int, fmpq]) -> Vector:
        self._poll()
        form, count = self._form, self._form.column_count
        given, denominator = over_common_denominator([values.get(j, ZERO) for j in range(count + form.row_count)])
        activities = form.activities(given[:count])
        solved, scale = self._factors.solve({i: given[count + i] - activities[i] for i in self._factors.rows})
        x = [value * scale if value else solved.get(j, ZERO) for j, value in enumerate(given[:count])]
        return x + form.activities(x), denominator * scale

    def reduce(self, cost: dict[int, fmpq]) -> Vector:
        self._poll()
        form, count = self._form, self._form.column_count
        costs, denominator = over_common_denominator([cost.get(j, ZERO) for j in range(count + form.row_count)])
        column_costs = costs[:count]
        if any(costs[count:]):
            column_costs = [a + b for a, b in zip(column_costs, form.combination(costs[count:]), strict=True)]
        solved, scale = self._factors.solve_transposed({j: column_costs[j] for j in self._factors.columns})
        y = [solved.get(i, ZERO) for i in range(form.row_count)]
        reduced = [own * scale - charged for own, charged in zip(column_costs, form.combination(y), strict=True)]
        return reduced + y, denominator * scale

    def exchange(self, leaving: int, entering: int) -> None:
        self.basic[self.basic.index(leaving)] = entering
        self._factors = self._factor()
