"""From purified formulas to the statement that they cannot all hold."""

from collections import Counter
from collections.abc import Iterator

from flint import fmpq

from exactopt.formats.common import finite_end
from exactopt.formats.smtlib.purification import Purified
from exactopt.formats.smtlib.recursion import Steps, each, recurse
from exactopt.formats.smtlib.terms import REAL, SmtTerm, subterms
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model import limits
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.formula import FALSE, TRUE, Formula, all_of, any_of, compare, negation
from exactopt.trusted.model.numbers import HALF, INF, NEG_INF, UNIT, ZERO, bounded_size
from exactopt.trusted.model.problem import Problem, Variable, to_prove

_Value = Expression | None  # None for a term that has no value at any point


def as_statement(purified: Purified) -> Problem:
    """Its only hypotheses are bounds that leave a point, so it is not vacuous. The helpers are among its variables."""
    variables = [
        Variable(term.name, finite_end(low, NEG_INF), finite_end(high, INF), term.sort != REAL)
        for term, (low, high) in purified.bounds.items()
    ]
    return to_prove(variables, negation(_Translator(purified).conjunction()), [])


class _Translator:
    def __init__(self, purified: Purified) -> None:
        self._roots = purified.formulas
        self._uses = Counter(argument for term in subterms(self._roots) for argument in term.arguments)
        self._values: dict[SmtTerm, _Value] = {term: ex.variable(j) for j, term in enumerate(purified.bounds)}
        self._copied = 0  # terms of sums that were written out within other sums

    def conjunction(self) -> Formula:
        known: dict[SmtTerm, Formula] = {}
        return _joined("and", [recurse(self._formula, root, known) for root in self._roots])

    def _operands(self, term: SmtTerm) -> Iterator[SmtTerm]:
        """Through nested uses of the same operator, where they are not shared."""
        waiting = list(reversed(term.arguments))
        while waiting:
            operand = waiting.pop()
            if operand.operator == term.operator and self._uses[operand] == 1:
                waiting += reversed(operand.arguments)
            else:
                yield operand

    def _formula(self, term: SmtTerm) -> Steps[SmtTerm, Formula]:
        if term.operator in ("and", "or"):
            return _joined(term.operator, (yield from each(list(self._operands(term)))))
        is_negated = term.operator == "not"
        atom = term.arguments[0] if is_negated else term
        if atom.operator == "variable":
            return _comparison(self._values[atom], "==", ex.number(ZERO if is_negated else UNIT))
        left, right = (recurse(self._value, side, self._values) for side in atom.arguments)
        return _comparison(left, "!=" if is_negated else "==" if atom.operator == "=" else atom.operator, right)

    def _value(self, term: SmtTerm) -> Steps[SmtTerm, _Value]:
        if term.is_number:
            return ex.number(term.value)
        if term.operator == "pi":
            return ex.PI
        weights: dict[SmtTerm, fmpq] = {}
        if term.operator == "+":
            weights = self._summands(term)
        elif term.operator == "*":
            weights = {factor: fmpq(times) for factor, times in Counter(self._operands(term)).items()}
        values: list[_Value] = yield from each(list(weights or term.arguments))
        operands = [value for value in values if value is not None]
        if len(operands) < len(values):
            return None
        if term.operator == "+":
            self._copied += sum(max(0, len(operand.linear) + len(operand.calls) - 1) for operand in operands)
            limits.enforce("alternatives", self._copied, "the number of terms in the shared sums, written out,")
            return ex.weighted_sum(zip(weights.values(), operands, strict=True))
        if term.operator == "*":
            return ex.multiply(map(ex.power, operands, map(ex.number, weights.values())))
        return _applied(term.operator, operands)

    def _summands(self, term: SmtTerm) -> dict[SmtTerm, fmpq]:
        """With their weights, through sums and multiples that are not shared. So a long chain takes linear time."""
        weights: dict[SmtTerm, fmpq] = {}
        waiting = [(UNIT, argument) for argument in reversed(term.arguments)]
        while waiting:
            weight, summand = waiting.pop()
            parts = summand.arguments if self._uses[summand] == 1 else ()
            if summand.operator == "+" and parts:
                waiting += [(weight, part) for part in reversed(parts)]
            elif summand.operator == "*" and len(parts) == 2 and parts[0].is_number:
                waiting.append((bounded_size(weight * parts[0].value), parts[1]))
            else:
                weights[summand] = weights.get(summand, ZERO) + weight
        return weights


def _applied(operator: str, operands: list[Expression]) -> _Value:
    first = operands[0]
    if operator == "to_real":
        return first
    if operator in ("pow", "positive_pow", "sqrt", "reciprocal"):
        exponent = operands[1] if operands[1:] else ex.number(HALF if operator == "sqrt" else -UNIT)
        if first.is_rational and not first.constant > 0:
            degree = exponent.constant
            if not exponent.is_rational or (degree.q != 1 if first.constant else degree < 0):
                return None
        return ex.power(first, exponent)
    if first.is_rational and operator in ("log", "asin", "acos"):
        is_in_domain = first.constant > 0 if operator == "log" else abs(first.constant) <= 1
        return ex.apply(operator, operands) if is_in_domain else None
    return ex.apply(operator, operands)


def _comparison(left: _Value, relation: str, right: _Value) -> Formula:
    """With no negation above it, one that is never true can be false."""
    if left is None or right is None:
        return FALSE
    if left.calls or right.calls or left.linear != right.linear:
        return compare(left, relation, right)
    a, b = left.constant, right.constant
    return TRUE if {"<": a < b, "<=": a <= b, "==": a == b, "!=": a != b}[relation] else FALSE


def _joined(connective: str, parts: list[Formula]) -> Formula:
    join, neutral, absorbing = (all_of, TRUE, FALSE) if connective == "and" else (any_of, FALSE, TRUE)
    if absorbing in parts:
        return absorbing
    # Beside `a < b`, which programs often write as well, `a <= b` adds nothing to a conjunction.
    strict = [part.comparison for part in parts if connective == "and" and part.comparison and part.comparison.strict]
    idle = {neutral, *(compare(left, "<=", right) for left, _, right in strict)}
    return join(part for part in parts if part not in idle)
