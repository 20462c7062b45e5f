"""A short search for a point at which a statement's hypotheses hold and one of its terms has no value."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from flint import fmpq

from exactopt.domains.ranges import ArgumentRanges, has_variable_exponent
from exactopt.run.result import Coordinate
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.errors import LimitError, UnsupportedError
from exactopt.trusted.model.expression import Call, Expression
from exactopt.trusted.model.formula import Comparison
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO
from exactopt.trusted.model.printer import describe_call
from exactopt.trusted.model.problem import Problem, relate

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
    terms = [call for call in ex.distinct_calls(problem.objective) if call.has_variables and _is_partial(call)]
    if not terms or seconds_left() <= 0:
        return None
    deadline, ranges = time.perf_counter() + _MOST_SECONDS, ArgumentRanges(problem, terms)
    asked = set()
    for term in terms:
        for condition in _conditions(term, ranges):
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


def _described(term: Call, problem: Problem) -> str:
    """A division as it was written, and not as a power."""
    text, inverted = describe_call(term, problem), "^(-1)"
    return f"1/{text.removesuffix(inverted)}" if term.function == "power" and text.endswith(inverted) else text


class _Condition(NamedTuple):
    """`left relation right` is needed for a term to have a value."""

    left: Expression
    relation: str  # one that a statement may have, or !=
    right: Expression


def _as_statement(problem: Problem, condition: _Condition) -> Problem:
    statement, rows = Comparison(*condition), problem.rows
    if condition.relation == "!=":  # every point that meets the equation refutes 0 >= 1
        statement = Comparison(_NOUGHT, ">=", _ONE)
        rows = [*rows, relate(None, condition.left, "==", condition.right)]
    return problem._replace(objective=statement.margin, statement=statement, rows=rows, source=None)


def _is_partial(call: Call) -> bool:
    if call.function == "power":
        exponent = call.arguments[1]
        return not (exponent.is_rational and exponent.constant.q == 1 and exponent.constant >= 0)
    return call.function in ("log", "log10", "asin", "acos", "tan")


def _conditions(term: Call, ranges: ArgumentRanges) -> Iterator[_Condition]:
    """Those that the ranges do not settle."""
    argument = term.arguments[0]
    low, high = ranges.of(argument)
    if term.function == "tan":
        yield from (_Condition(argument, "!=", pole) for pole in _poles((low, high)))
    elif term.function in ("asin", "acos"):
        if high > 1:
            yield _Condition(argument, "<=", _ONE)
        if low < -1:
            yield _Condition(argument, ">=", ex.number(-UNIT))
    elif not ranges.is_positive(argument):
        relation = ">" if term.function != "power" or has_variable_exponent(term) else _relation_of_base(term, ranges)
        if relation == ">" or (relation == ">=" and low < 0) or (relation == "!=" and high >= 0):
            yield _Condition(argument, relation, _NOUGHT)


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
