"""A problem in Coq's terms: its columns, and its hypotheses."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import terms
from exactopt.coq.exponents import constant_power
from exactopt.coq.names import identifier, identifiers
from exactopt.coq.polynomials import Poly, difference, variable
from exactopt.coq.terms import APPLICATION, ATOM, OPERATIONS, Operation, Term
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.expression import Call, Expression, distinct_calls
from exactopt.trusted.model.formula import Comparison
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.problem import Problem

_RELATIONS = {"<=": "AtMost", "<": "Below", ">=": "AtLeast", ">": "Above", "=": "Equals"}

CONSTANT_EXPONENT = "Coq's checker does not know an exponent whose variables cancel, over a positive base"

_LONGEST_TERM, _GROWTH_IN_COQ = 1_000_000, 100  # characters, and as many more for each of the model's


class Proposition(NamedTuple):
    text: str
    data: str
    remark: str = ""


def relation(left: Term, sign: str, right: Term) -> Proposition:
    return Proposition(f"{left.text} {sign} {right.text}", f"(Relation {_RELATIONS[sign]} {left.data} {right.data})")


def column_of(term: Term) -> int:
    [(column,)] = term.poly
    return column


class Limits(NamedTuple):
    """The hypotheses on one variable or row, as positions among all relations. An equation serves both sides."""

    lower: int | None
    upper: int | None


class CoqModel:
    """Columns are numbered from 1, the variables first. Terms that are written alike share a column."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.names = identifiers(v.name for v in problem.variables)
        self.columns = ["IntegerVariable" if v.integer else "RealVariable" for v in problem.variables]
        self.hypotheses: list[Proposition] = []
        self.relations: list[Poly] = []  # of each fact that the hypotheses give, the polynomial
        self.domains: dict[int, int] = {}  # the relation that puts a column's argument in its domain
        self.exponentials: set[Call] = set()  # the powers that are exp(exponent·log(base))
        self._longest = _LONGEST_TERM + _GROWTH_IN_COQ * len(problem.source or "")
        self._numbers: dict[str, int] = {}
        self._calls: dict[Call, Term] = {}
        self._conditions: list[tuple[int, Proposition, Poly]] = []

        self.bounds = [self._limit(self.variable(i), v.lower, v.upper) for i, v in enumerate(problem.variables)]
        self.rows = [self._limit(self.term(row.body), row.lower, row.upper, row.name) for row in problem.plain_rows()]
        statement = self.statement = problem.statement if isinstance(problem.statement, Comparison) else None
        self.sides = [
            self.term(side) for side in ((statement.left, statement.right) if statement else [problem.objective])
        ]
        for column, formula, argument in self._conditions:
            self.domains[column] = self._relate(argument)
            self.hypotheses.append(formula)

    def variable(self, position: int) -> Term:
        name, integer = self.names[position], self.problem.variables[position].integer
        text, level = (f"IZR {name}", APPLICATION) if integer else (name, ATOM)
        return Term(text, level, f"(Col {position + 1})", variable(position + 1))

    def term(self, expression: Expression) -> Term:
        for call in distinct_calls(expression, self._calls):
            self._calls[call] = self._translate(call)
            if len(self._calls[call].text) + len(self._calls[call].data) > self._longest:
                raise UnsupportedError(
                    "the export to Coq writes definitions out, and this model's are too long for that"
                )
        summands = []
        for c, call in expression.calls:
            summands.append((c, self.factors(call) if call.function == "product" else [self.call(call)]))
        summands += [(c, [self.variable(position)]) for position, c in sorted(expression.linear.items())]
        if expression.constant or not summands:
            summands.append((expression.constant, []))
        total = _product(*summands[0])
        for c, factors in summands[1:]:
            total = (terms.minus if c < 0 else terms.plus)(total, _product(abs(c), factors))
        return total

    def factors(self, product: Call) -> list[Term]:
        factors = []
        for operand in product.arguments:
            is_call = not operand.constant and not operand.linear and [c for c, _ in operand.calls] == [UNIT]
            factors.append(self.call(operand.calls[0][1]) if is_call else self.named(self.term(operand)))
        return factors

    def named(self, term: Term) -> Term:
        """A sum gets a column before it is multiplied, so that Coq never multiplies one out."""
        return self._column(f"Named {term.data}", term.text, term.level) if len(term.poly) > 1 else term

    def call(self, call: Call) -> Term:
        """One of the problem's."""
        return self._calls[call]

    def apply(self, operation: Operation, argument: Term) -> Term:
        fields = terms.fields(argument)
        count = len(self.columns)
        term = self._column(
            f"Apply {operation.data} {argument.data}", operation.template.format(**fields), operation.level
        )
        if operation.domain and len(self.columns) > count:
            condition = Proposition(operation.domain.format(**fields), f"(Defined {operation.data} {argument.data})")
            self._conditions.append((column_of(term), condition, argument.poly))
        return term

    def extremum(self, function: str, operands: Sequence[Term]) -> Term:
        """A max or a min, paired as the checker pairs it."""
        half = len(operands) // 2
        if not half:
            return operands[0]
        left, right = self.extremum(function, operands[:half]), self.extremum(function, operands[half:])
        text = f"R{function} {left.within(ATOM)} {right.within(ATOM)}"
        return self._column(f"{function.capitalize()} {left.data} {right.data}", text, APPLICATION)

    def exponential(self, base: Term, exponent: Term) -> tuple[Term, Term]:
        """The logarithm of the base, and the power, which Coq defines as exp (exponent * ln base)."""
        logarithm = self.apply(OPERATIONS["log"], base)
        power = self.apply(OPERATIONS["exp"], terms.times(self.named(exponent), logarithm))
        return logarithm, power._replace(text=f"Rpower {base.within(ATOM)} {exponent.within(ATOM)}")

    def _translate(self, call: Call) -> Term:
        function, arguments = call.function, call.arguments
        if function == "product":
            return _product(UNIT, self.factors(call))
        operands = [self.term(argument) for argument in arguments]
        if function in ("max", "min"):
            return self.extremum(function, operands)
        if function == "power" and not arguments[1].is_rational:
            return self._general_power(call, *operands)
        operation = terms.power(arguments[1].constant) if function == "power" else OPERATIONS[function]
        return self.apply(operation, operands[0] if operands else terms.number(ZERO))

    def _general_power(self, call: Call, base: Term, exponent: Term) -> Term:
        """Coq's Rpower needs a positive base. So does a variable exponent, but a constant one does not."""
        if call.arguments[1].has_variables or not (operation := constant_power(call, self._lifted)):
            self.exponentials.add(call)
            return self.exponential(base, exponent)[1]
        return base if operation == terms.power(UNIT) else self.apply(operation, base)

    @cached_property
    def _lifted(self) -> Lifted:
        return Lifted(self.problem)

    def _column(self, data: str, text: str, level: int) -> Term:
        if data not in self._numbers:
            self.columns.append(data)
            self._numbers[data] = len(self.columns)
        return Term(text, level, f"(Col {self._numbers[data]})", variable(self._numbers[data]))

    def _relate(self, poly: Poly) -> int:
        self.relations.append(poly)
        return len(self.relations) - 1

    def _limit(self, body: Term, lower: fmpq | None, upper: fmpq | None, name: str | None = None) -> Limits:
        low, high = terms.number(lower or ZERO), terms.number(upper or ZERO)
        above = None if lower is None else self._relate(difference(body.poly, low.poly))
        below = above if upper == lower else None if upper is None else self._relate(difference(high.poly, body.poly))
        if lower is None and upper is None:
            return Limits(None, None)
        if lower is None:
            formula = relation(body, "<=", high)
        elif upper is None or upper == lower:
            formula = relation(body, ">=" if upper is None else "=", low)
        else:
            first, second = relation(low, "<=", body), relation(body, "<=", high)
            formula = Proposition(f"{first.text} <= {high.text}", f"(And {first.data} {second.data})")
        self.hypotheses.append(formula._replace(remark=identifier(name) if name else ""))
        return Limits(above, below)


def _product(coefficient: fmpq, factors: list[Term]) -> Term:
    if factors and abs(coefficient) == 1 and factors[0].text[0] != "/":
        return reduce(terms.times, factors[1:], factors[0] if coefficient > 0 else terms.negated(factors[0]))
    return reduce(terms.times, factors, terms.number(coefficient))
