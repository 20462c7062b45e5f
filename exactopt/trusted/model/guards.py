"""Guards. In an alternative, log(u) becomes log(g) and the row g == u, so that u is free where that is not chosen."""

from collections.abc import Callable, Container, Iterator, Sequence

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
    """The calls in `defined` have a value at every feasible point. Lifting refuses an undefined constant."""

    def __init__(self, variables: Sequence[Variable], defined: Container[Call], hide: Callable[[], int]) -> None:
        self._variables, self._defined, self._hide = variables, defined, hide
        self._guarded: dict[Call, Expression] = {}
        self._links: dict[Call, Expression] = {}
        self.calls: dict[int, Call] = {}
        self.written: dict[Call, Call] = {}

    def guarded(self, expression: Expression) -> Expression:
        for call in distinct_calls(expression, self._guarded):
            arguments = [ex.substituted(argument, self._guarded) for argument in call.arguments]
            if call.has_variables and call not in self._defined and may_be_undefined(call, self._variables):
                guard = self._hide()
                self.calls[guard], self._links[call] = call, ex.subtract(ex.variable(guard), arguments[0])
                arguments[0] = ex.variable(guard)
            guarded = Call(call.function, tuple(arguments))
            self._guarded[call] = ex.of_call(guarded)
            if guarded is not call:
                self.written[guarded] = call
        return ex.substituted(expression, self._guarded)

    def links(self, expression: Expression, met: set[Call]) -> Iterator[Expression | None]:
        """For each call in the written expression that has not been `met`: its g - u, if it has a guard."""
        for call in list(distinct_calls(expression, met)):
            budget.spend(1)
            met.add(call)
            yield self._links.get(call)
