"""Ranges of the arguments of calls, by interval arithmetic that takes no domain for granted."""

from collections.abc import Iterable, Mapping

from flint import fmpq

from exactopt.presolve.statements import FEWEST_TERMS, MOST_VARIABLES
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.columns import image, span
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.expression import Call, Expression
from exactopt.trusted.model.flat import FlatRow, flatten
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO
from exactopt.trusted.model.problem import Problem

_PRECISION = 64


class ArgumentRanges:
    """For the given calls and those within them, over the problem's bounds and its rows in one variable."""

    def __init__(self, problem: Problem, calls: Iterable[Call]) -> None:
        bounds = _rows_in_one_variable(problem)
        constants = [call for row in bounds for _, call in row.body.calls]
        terms = Expression(ZERO, {}, tuple((ZERO, call) for call in dict.fromkeys([*calls, *constants])))
        try:
            self._model = Lifted(Problem(problem.variables, False, terms, []))
        except UnsupportedError:  # a power may need a bound that only another term's domain gives
            self._model = Lifted(problem)
        self._first_term = FIRST_VARIABLE + len(problem.variables)
        self._ranges = self._model.bounds[: self._first_term]
        self._enclose_columns({})
        rows = [self._as_a_range(row) for row in bounds]
        self._ranges[FIRST_VARIABLE:] = _box(problem, rows)
        self._open_ends = {(j, end) for j, ends, strict in rows if strict for end in ends}
        self._enclose_columns({})

    def _enclose_columns(self, known: Mapping[int, Interval]) -> None:
        del self._ranges[self._first_term :]
        for j, column in enumerate(self._model.columns[self._first_term :], self._first_term):
            self._ranges.append(intervals.meet(image(column, self._ranges, _PRECISION), known.get(j, LINE)))

    def _as_a_range(self, row: FlatRow) -> tuple[int, Interval, bool]:
        """Its variable, the range that it gives that, and whether this is open."""
        [(j, c)] = row.body.linear.items()
        sides = NEG_INF if row.lower is None else row.lower, INF if row.upper is None else row.upper
        return j, intervals.total([(1 / c, sides), (-1 / c, self.of(row.body._replace(linear={})))]), row.strict

    def sharpen(self) -> None:
        """For a long formula in a few bounded variables, where intervals lose most. The result is not rigorous."""
        model = self._model
        is_bounded = all(isinstance(end, fmpq) for j in model.variables for end in self._ranges[j])
        is_long = len(model.columns) - self._first_term >= FEWEST_TERMS
        if is_bounded and is_long and len(model.variables) <= MOST_VARIABLES:
            from exactopt.domains.margins import ranges_off_zero

            self._enclose_columns(ranges_off_zero(model, self._ranges))

    def of(self, argument: Expression) -> Interval:
        if not all(call in self._model.forms for _, call in argument.calls):  # it was lifted only with its guards
            return LINE
        form = self._model.form_of(argument)
        if (whole := self._model.argument(form)).column < len(self._ranges):  # a sum's own range may be sharper
            return span(whole, self._ranges)
        return intervals.total((c, self._ranges[j]) for j, c in form.items())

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


def _rows_in_one_variable(problem: Problem) -> list[FlatRow]:
    """Those that compare a variable with a constant, which may be irrational."""
    rows = [row for row in flatten(problem.hypotheses_alone()).rows if len(row.body.linear) == 1 and not row.condition]
    rows = [row for row in rows if not any(call.has_variables for _, call in row.body.calls)]
    return [row for row in rows if min(row.body.linear) < len(problem.variables)]


def _box(problem: Problem, rows: list[tuple[int, Interval, bool]]) -> list[Interval]:
    variables = problem.variables
    box: list[Interval] = [
        (NEG_INF if v.lower is None else v.lower, INF if v.upper is None else v.upper) for v in variables
    ]
    for j, ends, _ in rows:
        box[j] = intervals.meet(box[j], ends)
    rounded = (intervals.inward(ends, UNIT) if v.integer else ends for v, ends in zip(variables, box, strict=True))
    return [(min(ends), max(ends)) for ends in rounded]  # any range will do for a model without a feasible point
