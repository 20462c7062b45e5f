"""Ranges of the arguments of calls, by interval arithmetic that takes no domain for granted."""

from collections.abc import Iterable

from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.columns import image
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.expression import Call, Expression
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO
from exactopt.trusted.model.problem import Problem, Row

_PRECISION = 64


class ArgumentRanges:
    """For the given calls and those within them, over the problem's bounds and its rows in one variable."""

    def __init__(self, problem: Problem, calls: Iterable[Call]) -> None:
        terms = Expression(ZERO, {}, tuple((ZERO, call) for call in calls))
        try:
            self._model = Lifted(Problem(problem.variables, False, terms, []))
        except UnsupportedError:  # a power may need a bound that only another term's domain gives
            self._model = Lifted(problem)
        self._ranges = [*self._model.bounds[:FIRST_VARIABLE], *_box(problem)]
        for column in self._model.columns[len(self._ranges) :]:
            self._ranges.append(image(column, self._ranges, _PRECISION))

    def of(self, argument: Expression) -> Interval:
        return intervals.total((c, self._ranges[j]) for j, c in self._model.form_of(argument).items())

    def is_positive(self, argument: Expression) -> bool:
        """An exponential is, although its range may reach down to 0."""
        if self.of(argument)[0] > 0:
            return True
        growing = all(c > 0 and (call.function == "exp" or has_variable_exponent(call)) for c, call in argument.calls)
        return bool(argument.calls) and growing and self.of(argument._replace(calls=()))[0] >= 0


def has_variable_exponent(call: Call) -> bool:
    return call.function == "power" and call.arguments[1].has_variables


def _box(problem: Problem) -> list[Interval]:
    variables = problem.variables
    box: list[Interval] = [
        (NEG_INF if v.lower is None else v.lower, INF if v.upper is None else v.upper) for v in variables
    ]
    for _, body, lower, upper in (row for row in problem.rows if isinstance(row, Row)):
        if len(body.linear) == 1 and not body.calls:
            [(j, c)] = body.linear.items()
            sides = NEG_INF if lower is None else lower, INF if upper is None else upper
            box[j] = intervals.meet(box[j], intervals.scaled(1 / c, sides, -body.constant / c))
    rounded = (intervals.inward(ends, UNIT) if v.integer else ends for v, ends in zip(variables, box, strict=True))
    return [(min(ends), max(ends)) for ends in rounded]  # any range will do for a model without a feasible point
