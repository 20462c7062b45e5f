"""Ranges of the arguments of calls, by interval arithmetic that takes no domain for granted."""

from collections.abc import Iterable

from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.columns import image
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.expression import Call, Expression
from exactopt.trusted.model.flat import flatten
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO
from exactopt.trusted.model.problem import Problem

_PRECISION = 64


class ArgumentRanges:
    """For the given calls and those within them, over the problem's bounds and its rows in one variable."""

    def __init__(self, problem: Problem, calls: Iterable[Call]) -> None:
        terms = Expression(ZERO, {}, tuple((ZERO, call) for call in calls))
        try:
            self._model = Lifted(Problem(problem.variables, False, terms, []))
        except UnsupportedError:  # a power may need a bound that only another term's domain gives
            self._model = Lifted(problem)
        rows = _rows_in_one_variable(problem)
        self._ranges = [*self._model.bounds[:FIRST_VARIABLE], *_box(problem, rows)]
        self._open_ends = {(j, end) for j, ends, strict in rows if strict for end in ends}
        for column in self._model.columns[len(self._ranges) :]:
            self._ranges.append(image(column, self._ranges, _PRECISION))

    def of(self, argument: Expression) -> Interval:
        if not all(call in self._model.forms for _, call in argument.calls):  # it was lifted only with its guards
            return LINE
        return intervals.total((c, self._ranges[j]) for j, c in self._model.form_of(argument).items())

    def is_positive(self, argument: Expression) -> bool:
        """An exponential is, or a sum with an open end, although its range may reach down to 0."""
        low, _ = self.of(argument)
        lowest = [(j, self._ranges[FIRST_VARIABLE + j][c < 0]) for j, c in argument.linear.items()]
        if low > 0 or (low == 0 and not argument.calls and not self._open_ends.isdisjoint(lowest)):
            return True
        growing = all(c > 0 and (call.function == "exp" or has_variable_exponent(call)) for c, call in argument.calls)
        return bool(argument.calls) and growing and self.of(argument._replace(calls=()))[0] >= 0


def has_variable_exponent(call: Call) -> bool:
    return call.function == "power" and call.arguments[1].has_variables


def _rows_in_one_variable(problem: Problem) -> list[tuple[int, Interval, bool]]:
    """The variable, the range that the row gives it, and whether that is open."""
    rows = []
    for row in flatten(problem.hypotheses_alone()).rows:
        if len(row.body.linear) == 1 and not row.body.calls and not row.condition:
            [(j, c)] = row.body.linear.items()
            sides = NEG_INF if row.lower is None else row.lower, INF if row.upper is None else row.upper
            rows.append((j, intervals.scaled(1 / c, sides, -row.body.constant / c), row.strict))
    return [row for row in rows if row[0] < len(problem.variables)]


def _box(problem: Problem, rows: list[tuple[int, Interval, bool]]) -> list[Interval]:
    variables = problem.variables
    box: list[Interval] = [
        (NEG_INF if v.lower is None else v.lower, INF if v.upper is None else v.upper) for v in variables
    ]
    for j, ends, _ in rows:
        box[j] = intervals.meet(box[j], ends)
    rounded = (intervals.inward(ends, UNIT) if v.integer else ends for v, ends in zip(variables, box, strict=True))
    return [(min(ends), max(ends)) for ends in rounded]  # any range will do for a model without a feasible point
