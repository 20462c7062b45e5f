"""A base with a variable exponent must be positive, which people do not expect of `m^n` over whole numbers."""

from exactopt.domains.ranges import ArgumentRanges, has_variable_exponent
from exactopt.trusted.model.expression import Expression, distinct_calls
from exactopt.trusted.model.flat import flatten
from exactopt.trusted.model.numbers import ZERO
from exactopt.trusted.model.printer import describe_call
from exactopt.trusted.model.problem import Problem


def base_warnings(problem: Problem) -> tuple[str, ...]:
    """One sentence if some such base may be 0 or less; else none."""
    written = problem.objective.calls + tuple(term for row in flatten(problem).rows for term in row.body.calls)
    powers = [call for call in distinct_calls(Expression(ZERO, {}, written)) if has_variable_exponent(call)]
    if not powers:
        return ()
    ranges = ArgumentRanges(problem, powers)
    doubtful = [power for power in powers if not ranges.is_positive(power.arguments[0])]
    if not doubtful:
        return ()
    others = len(doubtful) - 1
    named = describe_call(doubtful[0], problem) + (
        f" or of {others} more such power{'s' * (others > 1)}" if others else ""
    )
    return (
        f"points where the base of {named} is 0 or less are left out, since a variable exponent needs a positive base",
    )
