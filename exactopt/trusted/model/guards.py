"""Guards. In an alternative, log(u) becomes log(g) and the row g == u, so that u is free where that is not chosen."""

from collections.abc import Callable, Container, Sequence

from . import budget
from . import expression as ex
from .expression import Call, Expression, distinct_calls
from .numbers import INF, NEG_INF, Extended
from .problem import Variable

_TOTAL = ("product", "pi", "exp", "sin", "cos", "abs", "min", "max", "atan", "sinh", "cosh", "tanh", "erf")


def _linear_range(argument: Expression, variables: Sequence[Variable]) -> tuple[Extended, Extended]:
    if argument.calls:
        return NEG_INF, INF
    low: Extended = argument.constant
    high: Extended = argument.constant
    for j, c in argument.linear.items():
        least, most = variables[j][1:3] if c > 0 else variables[j][2:0:-1]
        low, high = NEG_INF if least is None else low + c * least, INF if most is None else high + c * most
        budget.spend(4, low.height_bits() + high.height_bits())
    return low, high


def may_be_undefined(call: Call, variables: Sequence[Variable]) -> bool:
    """False only if, within the declared bounds, the call has a value wherever its arguments have."""
    if call.function in _TOTAL:
        return False
    low, high = _linear_range(call.arguments[0], variables)
    if call.function in ("asin", "acos", "tan"):
        return low < -1 or high > 1
    if call.function == "power" and call.arguments[1].is_rational:
        degree = call.arguments[1].constant
        if degree.q == 1:
            return degree < 0 and low <= 0 <= high
        if degree > 0:
            return low < 0
    return low <= 0


class Guards:
    """The calls in `defined` have a value at every feasible point. `hide` gives a new free variable."""

    def __init__(
        self,
        variables: Sequence[Variable],
        defined: Container[Call],
        hide: Callable[[], int],
        count: Callable[[int], None],
    ) -> None:
        self._variables, self._defined, self._hide, self._count = variables, defined, hide, count
        self._guarded: dict[Call, Expression] = {}
        self._changed: set[Call] = set()
        self._links: dict[Call, tuple[int, Expression]] = {}  # the guard g, and g - u
        self.calls: dict[int, Call] = {}
        self.written: dict[Call, Call] = {}

    def guarded(self, expression: Expression) -> Expression:
        for call in distinct_calls(expression, self._guarded):
            arguments = [ex.substituted(argument, self._guarded) for argument in call.arguments]
            if self._needs_guard(call, arguments):
                guard = self._hide()
                self.calls[guard], self._links[call] = call, (guard, ex.subtract(ex.variable(guard), arguments[0]))
                arguments[0] = ex.variable(guard)
            guarded = Call(call.function, tuple(arguments))
            self._guarded[call] = ex.of_call(guarded)
            if guarded is not call:
                self._changed.add(call)
                self.written[guarded] = call
        return ex.substituted(expression, self._guarded)

    def _needs_guard(self, call: Call, arguments: Sequence[Expression]) -> bool:
        """Lifting refuses a constant that is undefined. One that is defined stays, lest an exponent turn variable."""
        if call in self._defined or not may_be_undefined(call, self._variables):
            return False
        is_undefined = call.function != "tan" and all(argument.is_rational for argument in arguments)
        return is_undefined or any(argument.has_variables for argument in arguments)

    def links(self, expression: Expression, met: set[Call]) -> list[Expression]:
        """g - u for each guard of the written expression, other than those within the calls `met`, which grow."""
        found: dict[int, Expression] = {}
        waiting = [expression]
        while waiting:
            self._count(len(terms := waiting.pop().calls))
            for _, call in terms:
                if call in self._changed and call not in met:
                    met.add(call)
                    waiting += call.arguments
                    if call in self._links:
                        found.update([self._links[call]])
        return [found[guard] for guard in sorted(found)]
