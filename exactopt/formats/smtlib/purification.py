"""Takes out of formulas what .xopt lacks: ite, total division, whole division, to_int and powers of any base.

Each gives way to a helper variable and a formula that defines it. Negations end up on the comparisons, so the result
can only gain from a definition being true, and a helper can always take the value that it stands for.

A term that always has a value is defined beside the assertions. The definition of any other is a condition of each
comparison that uses it: where the term has no value, neither the comparison nor its negation holds.
"""

from collections.abc import Callable, Generator
from itertools import combinations, count
from typing import NamedTuple

from flint import fmpq

from exactopt.formats.smtlib.ranges import NO, YES, Ranges, excludes_zero
from exactopt.formats.smtlib.recursion import Steps, each, recurse
from exactopt.formats.smtlib.script import Query
from exactopt.formats.smtlib.terms import BOOL, COMPARISONS, INT, REAL, TRUE, SmtTerm, TermTable, variable
from exactopt.formats.smtlib.units import UnitAssertions
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.model.errors import LimitError
from exactopt.trusted.model.numbers import NEG_INF, Extended

MOST_DIVISIONS = 200  # of one kind whose divisor may be 0, since each pair of them takes a formula
_FEW_DEGREES = 32  # a whole exponent that is never larger is taken case by case
_LONGEST_BOUND = 64  # bits


class Division(NamedTuple):
    """One whose divisor may be 0. Its terms are pure, and always have a value."""

    operator: str
    numerator: SmtTerm
    divisor: SmtTerm
    result: SmtTerm


class Purified(NamedTuple):
    """Formulas of `and` and `or` over comparisons, Boolean variables and the negations of both."""

    bounds: dict[SmtTerm, Interval]  # of the declared variables, and then of the helpers
    formulas: list[SmtTerm]
    divisions: list[Division]


class _Pure(NamedTuple):
    term: SmtTerm
    condition: SmtTerm = TRUE  # under which the helpers in the term have their values


_Asked = tuple[SmtTerm, bool]  # a formula with the truth that it is to have, or a number with True
_Steps = Steps[_Asked, _Pure]
_each: Callable[[list[_Asked]], Generator[_Asked, _Pure, list[_Pure]]] = each


def purified(query: Query) -> Purified:
    return _Purifier(query).result()


class _Purifier:
    def __init__(self, query: Query) -> None:
        self._terms = TermTable()
        self._make, self._zero, self._one = self._terms.make, self._terms.number(0), self._terms.number(1)
        self._units = UnitAssertions(query)
        self._bounds = dict(self._units.bounds)
        self._ranges = Ranges(self._bounds)
        self._names, self._numbering = {declared.name for declared in query.variables}, count(1)
        self._definitions: list[SmtTerm] = []
        self._divisions: list[Division] = []
        self._whole_divisions: dict[tuple[SmtTerm, ...], dict[str, _Pure]] = {}

    def result(self) -> Purified:
        known: dict[_Asked, _Pure] = {}
        formulas = [recurse(self._pure, literal, known).term for literal in self._units.literals]
        return Purified(self._bounds, [*formulas, *self._definitions, *self._agreements()], self._divisions)

    def _pure(self, asked: _Asked) -> _Steps:
        term, truth = asked
        if term.operator == "ite" and not (condition := term.arguments[0]).is_partial:
            settled = self._ranges.of(condition)
            if settled in (YES, NO):
                return (yield term.arguments[1 if settled == YES else 2], truth)
        return (yield from self._formula(term, truth) if term.sort == BOOL else self._number(term))

    def _formula(self, formula: SmtTerm, truth: bool) -> _Steps:
        operator, arguments = formula.operator, formula.arguments
        if operator == "variable":
            return _Pure(formula if truth else self._make("not", formula))
        if operator == "not":
            return (yield arguments[0], not truth)
        if operator in COMPARISONS:
            left, right = yield from _each([(side, True) for side in arguments])
            comparison = self._comparison(operator, left.term, right.term, truth)
            return _Pure(self._make("and", left.condition, right.condition, comparison))
        if operator == "ite":
            branches = yield from _each([(branch, truth) for branch in arguments[1:]])
            return (yield from self._either(arguments[0], *(branch.term for branch in branches)))
        parts = yield from _each([(argument, truth) for argument in arguments])
        return _Pure(self._make("and" if (operator == "and") == truth else "or", *(part.term for part in parts)))

    def _either(self, condition: SmtTerm, then: SmtTerm, otherwise: SmtTerm) -> _Steps:
        holds, fails = yield from _each([(condition, True), (condition, False)])
        return _Pure(self._make("or", self._make("and", holds.term, then), self._make("and", fails.term, otherwise)))

    def _comparison(self, relation: str, left: SmtTerm, right: SmtTerm, truth: bool = True) -> SmtTerm:
        are_whole = left.sort == right.sort == INT
        if relation == "=" and not truth:
            if are_whole:
                return self._make("or", self._comparison("<", left, right), self._comparison("<", right, left))
            return self._make("not", self._make("=", left, right))
        if not truth:
            relation, left, right = "<=" if relation == "<" else "<", right, left
        if relation == "<" and are_whole:
            relation, left = "<=", self._make("+", left, self._one)
        return self._make(relation, left, right)

    def _number(self, term: SmtTerm) -> _Steps:
        if not term.arguments:
            return _Pure(term)
        if term.operator == "ite":
            helper = self._helper("ite", term.sort, self._ranges.of(term))
            branches = yield from _each([(branch, True) for branch in term.arguments[1:]])
            cases = [self._make("and", branch.condition, self._make("=", helper, branch.term)) for branch in branches]
            choice = yield from self._either(term.arguments[0], *cases)
            return self._defined(helper, choice.term, term)
        if term.operator == "pow" and (by_cases := self._power_by_cases(*term.arguments)):
            return (yield by_cases, True)
        operands = yield from _each([(argument, True) for argument in term.arguments])
        if term.operator == "to_int":
            return self._floor(term, *operands)
        if term.operator == "/":
            return self._quotient(term, *operands)
        if term.operator in ("div", "mod"):
            if term.arguments not in self._whole_divisions:
                self._whole_divisions[term.arguments] = self._whole_division(term, *operands)
            return self._whole_divisions[term.arguments][term.operator]
        return self._applied(term.operator, *operands)

    def _applied(self, operator: str, *operands: _Pure) -> _Pure:
        conditions = dict.fromkeys(operand.condition for operand in operands)
        return _Pure(self._make(operator, *(operand.term for operand in operands)), self._make("and", *conditions))

    def _helper(self, kind: str, sort: str, interval: Interval = LINE) -> SmtTerm:
        while (name := f"{kind}_{next(self._numbering)}") in self._names:
            pass
        helper = variable(name, sort)
        self._bounds[helper] = _short_lower_bound(interval[0]), -_short_lower_bound(-interval[1])
        return helper

    def _defined(self, helper: SmtTerm, definition: SmtTerm, meaning: SmtTerm) -> _Pure:
        if meaning.is_partial:
            return _Pure(helper, definition)
        self._definitions.append(definition)
        return _Pure(helper)

    def _is_nonzero(self, term: SmtTerm) -> bool:
        return self._units.says_nonzero(term) or excludes_zero(self._ranges.of(term))

    def _is_positive(self, term: SmtTerm) -> bool:
        return self._ranges.of(term)[0] >= 0 and self._is_nonzero(term)

    def _power_by_cases(self, base: SmtTerm, exponent: SmtTerm) -> SmtTerm | None:
        """None where the power of .xopt will do. That goes through exp and log, which never show that 2^n is 8."""
        if exponent.is_number:
            return None
        low, high = self._ranges.of(exponent)
        if (
            exponent.sort == INT
            and isinstance(low, fmpq)
            and isinstance(high, fmpq)
            and max(-low, high) <= _FEW_DEGREES
        ):
            degrees = [self._terms.number(degree) for degree in range(int(low.floor()), int(high.ceil()) + 1)]
            power = self._make("log", self._zero)  # which has no value, like the power where its exponent has none
            for degree in degrees:
                power = self._make("ite", self._make("=", exponent, degree), self._make("pow", base, degree), power)
            return power
        return None if self._is_positive(base) else self._power_by_sign(base, exponent)

    def _power_by_sign(self, base: SmtTerm, exponent: SmtTerm) -> SmtTerm:
        """As in C. The operator `positive_pow` has a value only where its base is positive."""
        make, number, zero = self._make, self._terms.number, self._zero
        is_of_zero = make("and", make("=", base, zero), make("<=", zero, exponent))
        of_zero = make("ite", make("=", exponent, zero), self._one, zero)
        whole = make("to_int", exponent)
        is_of_negative = make("and", make("<", base, zero), make("=", whole, exponent))
        sign = make("+", self._one, make("*", number(-2), make("mod", whole, number(2))))
        of_negative = make("*", sign, make("positive_pow", self._terms.negative(base), exponent))
        of_others = make("ite", is_of_negative, of_negative, make("positive_pow", base, exponent))
        return make("ite", is_of_zero, of_zero, of_others)

    def _floor(self, term: SmtTerm, operand: _Pure) -> _Pure:
        if operand.term.sort == INT:
            return operand
        floor = self._helper("floor", INT, self._ranges.of(term))
        below, above = self._make("<=", floor, operand.term), self._make("+", floor, self._one)
        return self._defined(
            floor, self._make("and", operand.condition, below, self._make("<", operand.term, above)), term
        )

    def _quotient(self, term: SmtTerm, numerator: _Pure, divisor: _Pure) -> _Pure:
        if divisor.term.is_number and divisor.term.value:
            return self._applied("*", numerator, _Pure(self._terms.number(1 / divisor.term.value, REAL)))
        if self._is_nonzero(term.arguments[1]):
            return self._applied("*", numerator, self._applied("reciprocal", divisor))
        a, b, condition = self._total_operands(term, numerator, divisor)
        quotient = self._helper("quotient", REAL)
        self._divisions.append(Division("/", a, b, quotient))
        value = self._one if a is b else self._make("*", a, self._make("reciprocal", b))
        definition = self._make("or", self._make("=", b, self._zero), self._make("=", quotient, value))
        return self._defined(quotient, self._make("and", condition, definition), term)

    def _whole_division(self, term: SmtTerm, numerator: _Pure, divisor: _Pure) -> dict[str, _Pure]:
        make = self._make
        quotient, remainder = (self._helper(o, INT, self._ranges.of(make(o, *term.arguments))) for o in ("div", "mod"))
        is_proper = self._is_nonzero(term.arguments[1])
        if is_proper:
            a, b, condition = numerator.term, divisor.term, make("and", numerator.condition, divisor.condition)
        else:
            a, b, condition = self._total_operands(term, numerator, divisor)
            self._divisions += [Division("div", a, b, quotient), Division("mod", a, b, remainder)]
        definition = make(
            "and",
            make("=", a, make("+", make("*", b, quotient), remainder)),
            make("<=", self._zero, remainder),
            self._comparison("<", remainder, b if self._is_positive(term.arguments[1]) else make("abs", b)),
        )
        if not is_proper:
            definition = make("or", make("=", b, self._zero), definition)
        condition = self._defined(quotient, make("and", condition, definition), term).condition
        return {"div": _Pure(quotient, condition), "mod": _Pure(remainder, condition)}

    def _total_operands(self, division: SmtTerm, *operands: _Pure) -> tuple[SmtTerm, SmtTerm, SmtTerm]:
        """The numerator and the divisor, with a helper for one that may have no value, and their condition."""
        totals, conditions = [], []
        for written, (term, condition) in zip(division.arguments, operands, strict=True):
            totals.append(self._helper("operand", term.sort) if written.is_partial else term)
            conditions += [condition, self._make("=", totals[-1], term)] if written.is_partial else []
        return totals[0], totals[1], self._make("and", *conditions)

    def _agreements(self) -> list[SmtTerm]:
        """Divisions of equal numerators by 0 are equal."""
        formulas = []
        for operator in ("/", "div", "mod"):
            divisions = [division for division in self._divisions if division.operator == operator]
            if len(divisions) > MOST_DIVISIONS:
                raise LimitError(
                    f"more than {MOST_DIVISIONS} divisions may have the divisor 0; assert that their divisors are not 0"
                )
            for first, second in combinations(divisions, 2):
                pairs = [(first.divisor, self._zero), (second.divisor, self._zero), (first.numerator, second.numerator)]
                differences = [self._comparison("=", *pair, False) for pair in dict.fromkeys(pairs)]
                formulas.append(self._make("or", *differences, self._make("=", first.result, second.result)))
        return formulas


def _short_lower_bound(end: Extended) -> Extended:
    if isinstance(end, fmpq) and end.height_bits() > _LONGEST_BOUND:
        end = fmpq(end.floor())
    return end if end.height_bits() <= _LONGEST_BOUND else NEG_INF
