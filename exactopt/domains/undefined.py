"""A short search for a point at which a statement's hypotheses hold and one of its terms has no value."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from flint import fmpq

from exactopt.domains.comparisons import calls_of, sides_of
from exactopt.domains.ranges import ArgumentRanges, has_variable_exponent
from exactopt.run.result import Coordinate
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.errors import LimitError, UnsupportedError
from exactopt.trusted.model.expression import Call, Expression
from exactopt.trusted.model.formula import (
    FALSE,
    Comparison,
    Formula,
    all_of,
    any_of,
    compare,
    negation,
    pushed_inward,
    with_comparisons,
)
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO
from exactopt.trusted.model.printer import describe_call
from exactopt.trusted.model.problem import LogicalRow, Problem, relate

_MOST_SECONDS = 1.0
_MOST_SECONDS_FOR_A_QUESTION = 0.5
_ROUGH_PI, _POLE_SLACK = fmpq(355, 113), fmpq(1, 100)  # they only choose the poles to ask about
_NOUGHT, _ONE = ex.number(ZERO), ex.number(UNIT)

Point = dict[str, Coordinate]
Refuter = Callable[[Problem, float], Point | None]  # a statement's counterexample, if one is found in so many seconds


class UndefinedTerm(NamedTuple):
    text: str
    x: Point


def find_undefined(problem: Problem, refute: Refuter, seconds_left: Callable[[], float]) -> UndefinedTerm | None:
    """Each way to leave a domain is put as a statement of its own, so that a point is exact and has been checked."""
    formula = problem.statement if isinstance(problem.statement, Formula) else None
    calls = calls_of(sides_of([formula]) if formula else [problem.objective])
    terms = [call for call in calls if call.has_variables and _is_partial(call)]
    if not terms or seconds_left() <= 0:
        return None
    deadline, ranges = time.perf_counter() + _MOST_SECONDS, ArgumentRanges(problem, terms)
    if any(next(_conditions(term, ranges), None) for term in terms):
        ranges.sharpen()
    needs = {term: list(_conditions(term, ranges)) for term in terms}
    if formula:  # a term that the statement guards leaves no point out
        problem = problem._replace(rows=[*problem.rows, LogicalRow(None, _neither_true_nor_false(formula, needs))])
    asked = set()
    for term in terms:
        for condition in needs[term]:
            seconds = min(seconds_left(), deadline - time.perf_counter(), _MOST_SECONDS_FOR_A_QUESTION)
            if seconds <= 0:
                return None
            if condition in asked:
                continue
            asked.add(condition)
            try:
                x = refute(_as_statement(problem, condition), seconds)
            except (LimitError, UnsupportedError):
                continue
            if x is not None:
                return UndefinedTerm(_described(term, problem), x)
    return None


def _neither_true_nor_false(formula: Formula, needs: Mapping[Call, list[Comparison]]) -> Formula:
    """True only at points where the formula is neither. `needs` has conditions for some calls to have a value."""
    failing: dict[Call, Formula] = {}

    def fails(expressions: Iterable[Expression], own: Iterable[Comparison] = ()) -> Formula:
        inner = [failing[call] for expression in expressions for _, call in expression.calls]
        return any_of([*(part for part in inner if part is not FALSE), *(compare(*need.opposite) for need in own)])

    def holds_or_fails(comparison: Comparison) -> Formula:
        undefined = fails([comparison.left, comparison.right])
        return any_of([compare(*comparison), *([] if undefined is FALSE else [undefined])])

    for call in calls_of(sides_of([formula])):
        failing[call] = fails(call.arguments, needs.get(call, ()))
    not_false, not_true = (
        with_comparisons(pushed_inward(side, {}), holds_or_fails, {}) for side in (formula, negation(formula))
    )
    return all_of([not_false, not_true])


def _described(term: Call, problem: Problem) -> str:
    """A division as it was written, and not as a power."""
    text, inverted = describe_call(term, problem), "^(-1)"
    return f"1/{text.removesuffix(inverted)}" if term.function == "power" and text.endswith(inverted) else text


def _as_statement(problem: Problem, condition: Comparison) -> Problem:
    statement, rows = condition, problem.rows
    if condition.relation == "!=":  # every point that meets the equation refutes 0 >= 1
        statement = Comparison(_NOUGHT, ">=", _ONE)
        rows = [*rows, relate(None, condition.left, "==", condition.right)]
    return problem._replace(objective=statement.margin, statement=statement, rows=rows, source=None)


def _is_partial(call: Call) -> bool:
    if call.function == "power":
        exponent = call.arguments[1]
        return not (exponent.is_rational and exponent.constant.q == 1 and exponent.constant >= 0)
    return call.function in ("log", "log10", "log2", "asin", "acos", "tan")


def _conditions(term: Call, ranges: ArgumentRanges) -> Iterator[Comparison]:
    """What the term needs to have a value, and the ranges do not settle."""
    argument = term.arguments[0]
    low, high = ranges.of(argument)
    if term.function == "tan":
        yield from (Comparison(argument, "!=", pole) for pole in _poles((low, high)))
    elif term.function in ("asin", "acos"):
        if high > 1:
            yield Comparison(argument, "<=", _ONE)
        if low < -1:
            yield Comparison(argument, ">=", ex.number(-UNIT))
    elif not ranges.is_positive(argument):
        relation = ">" if term.function != "power" or has_variable_exponent(term) else _relation_of_base(term, ranges)
        if relation == ">" or (relation == ">=" and low < 0) or (relation == "!=" and high >= 0):
            yield Comparison(argument, relation, _NOUGHT)


def _relation_of_base(power: Call, ranges: ArgumentRanges) -> str | None:
    """To 0, under a constant exponent. If the exponent may be whole, only a division by zero is certain to fail."""
    low, high = ranges.of(power.arguments[1])
    if not (isinstance(low, fmpq) and isinstance(high, fmpq)) or low.ceil() <= high.floor():
        return "!=" if high < 0 else None
    return ">" if high < 0 else ">="


def _poles(angles: Interval) -> Iterator[Expression]:
    """Those of the tangent in the range that are nearest to 0."""
    low, high = angles
    nearest = min(max(low, ZERO), high)
    if isinstance(nearest, fmpq):
        for step in (HALF, -HALF, 3 * HALF):
            turns = (nearest / _ROUGH_PI).floor() + step
            if low <= turns * _ROUGH_PI + _POLE_SLACK and high >= turns * _ROUGH_PI - _POLE_SLACK:
                yield ex.scale(turns, ex.PI)
