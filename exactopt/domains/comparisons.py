"""The terms of formulas."""

from collections.abc import Iterable

from exactopt.trusted.model.expression import Call, Expression, distinct_calls
from exactopt.trusted.model.formula import Comparison, Formula, all_of, subformulas
from exactopt.trusted.model.numbers import ZERO


def comparisons_of(formulas: Iterable[Formula]) -> list[Comparison]:
    """Each one once."""
    return [formula.comparison for formula in subformulas(all_of(formulas)) if formula.comparison]


def sides_of(formulas: Iterable[Formula]) -> list[Expression]:
    return [side for comparison in comparisons_of(formulas) for side in (comparison.left, comparison.right)]


def calls_of(expressions: Iterable[Expression]) -> list[Call]:
    """Each one once, after those in its arguments."""
    return list(distinct_calls(Expression(ZERO, {}, tuple(term for part in expressions for term in part.calls))))
