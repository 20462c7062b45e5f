"""A base with a variable exponent must be positive, which people do not expect of `m^n` over whole numbers."""

from collections.abc import Iterator

from exactopt.domains.comparisons import calls_of, comparisons_of, sides_of
from exactopt.domains.ranges import ArgumentRanges, has_variable_exponent
from exactopt.trusted.model.expression import Call
from exactopt.trusted.model.formula import Formula
from exactopt.trusted.model.printer import describe_call
from exactopt.trusted.model.problem import LogicalRow, Problem, Row


def base_warnings(problem: Problem) -> tuple[str, ...]:
    """One sentence if some such base may be 0 or less; else none."""
    formulas = [row.formula for row in problem.rows if isinstance(row, LogicalRow)]
    formulas += [problem.statement] if isinstance(problem.statement, Formula) else []
    plain = calls_of([problem.objective, *(row.body for row in problem.rows if isinstance(row, Row))])
    powers = [call for call in dict.fromkeys([*plain, *_unguarded_powers(formulas)]) if has_variable_exponent(call)]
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


def _unguarded_powers(formulas: list[Formula]) -> Iterator[Call]:
    """A formula that also compares the base with 0, or with a positive number, is taken to guard the power."""
    if not any(map(has_variable_exponent, calls_of(sides_of(formulas)))):
        return
    for formula in formulas:
        pairs = [pair for left, _, right in comparisons_of([formula]) for pair in ((left, right), (right, left))]
        compared = {side for side, other in pairs if other.is_rational and other.constant >= 0}
        powers = filter(has_variable_exponent, calls_of(side for side, _ in pairs))
        yield from (power for power in powers if power.arguments[0] not in compared)
