"""What a counterexample must satisfy, as clauses over the signs of polynomials."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from operator import and_, or_

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.expression import Call, Expression, distinct_calls
from exactopt.trusted.model.formula import Comparison, Formula, compare, negation, pushed_inward, subformulas
from exactopt.trusted.model.problem import LogicalRow, Problem

_MOST_VARIABLES = 500
_MOST_DEGREE = 44  # in one variable: isolating roots cannot be stopped, and takes seconds at twice that
_MOST_TERMS = 200_000  # that multiplying everything out may make
_EXPONENTS_PER_TERM = 25  # a term lists an exponent for every variable, and so many cost as much as making it
# The signs of left - right that each relation allows.
_SIGNS = {"<": (-1,), "<=": (-1, 0), "==": (0,), ">=": (0, 1), ">": (1,), "!=": (-1, 1)}

Places = int  # a set of places, one for each bit
PlacesBySign = Sequence[Places]  # where a polynomial is 0, positive and negative, so that a sign is an index


class NotPolynomial(Exception):
    """Or too large to be multiplied out."""


class SignedPolynomial:
    """One whose sign matters."""

    def __init__(self, expression: Expression, polynomial: fmpq_mpoly) -> None:
        self.expression = expression
        self.variables = [j for j, degree in enumerate(polynomial.degrees()) if degree > 0]
        self.size = len(polynomial)
        self._context = fmpq_mpoly_ctx.get(("x", max(1, len(self.variables))))
        self._terms = {tuple(powers[j] for j in self.variables or [0]): c for powers, c in polynomial.terms()}
        self._whole = self._context.from_dict(self._terms)
        self._coefficients: dict[int, list[fmpq_mpoly]] = {}

    def sign_at(self, x: Sequence[fmpq]) -> int:
        value = self._whole(*[x[j] for j in self.variables or [0]])
        return (value > 0) - (value < 0)

    def along(self, variable: int, x: Sequence[fmpq]) -> fmpq_poly:
        """With the other variables as in x."""
        if variable not in self._coefficients:
            k, by_degree = self.variables.index(variable), defaultdict[int, dict[tuple[int, ...], fmpq]](dict)
            for powers, c in self._terms.items():
                by_degree[int(powers[k])][(*powers[:k], 0, *powers[k + 1 :])] = c
            self._coefficients[variable] = [self._context.from_dict(by_degree[d]) for d in range(max(by_degree) + 1)]
        values = [x[j] for j in self.variables]
        return fmpq_poly([coefficient(*values) for coefficient in self._coefficients[variable]])


class SignClause:
    """A formula without `not`."""

    def __init__(self, formula: Formula, polynomial_of: Callable[[Comparison], SignedPolynomial]) -> None:
        self._parts = list(subformulas(formula))
        self._atoms = {
            part: (polynomial_of(part.comparison), _SIGNS[part.comparison.relation])
            for part in self._parts
            if part.comparison
        }
        self.size = len(self._parts)
        self.polynomials = list(dict.fromkeys(polynomial for polynomial, _ in self._atoms.values()))
        self.variables = sorted({j for polynomial in self.polynomials for j in polynomial.variables})

    def places(self, by_sign: Callable[[SignedPolynomial], PlacesBySign], everywhere: Places) -> Places:
        """Where it holds."""
        found: dict[Formula, Places] = {}
        for part in self._parts:
            if part.comparison:
                polynomial, signs = self._atoms[part]
                places = by_sign(polynomial)
                found[part] = places[signs[0]] | places[signs[-1]]
            elif part.connective == "and":
                found[part] = reduce(and_, [found[inner] for inner in part.parts], everywhere)
            else:
                found[part] = reduce(or_, [found[inner] for inner in part.parts], 0)
        return found[self._parts[-1]]


class Clauses:
    """Over the declared variables, by position. Raises NotPolynomial."""

    def __init__(self, problem: Problem) -> None:
        if not 0 < len(problem.variables) <= _MOST_VARIABLES:
            raise NotPolynomial
        self._context = fmpq_mpoly_ctx.get(("x", len(problem.variables)))
        self._symbols = self._context.gens()
        self._calls: dict[Call, fmpq_mpoly] = {}
        self._polynomials: dict[tuple[Expression, Expression], SignedPolynomial] = {}
        self.terms = 0
        self.all = [self.clause(conjunct) for conjunct in _conjuncts(list(_requirements(problem)))]
        self.with_variable: list[list[SignClause]] = [[] for _ in problem.variables]
        for clause in self.all:
            for j in clause.variables:
                self.with_variable[j].append(clause)

    @property
    def polynomials(self) -> list[SignedPolynomial]:
        return list(self._polynomials.values())

    def clause(self, formula: Formula) -> SignClause:
        clause = SignClause(formula, self._polynomial_of)
        self._count(clause.size)
        return clause

    def _polynomial_of(self, comparison: Comparison) -> SignedPolynomial:
        left, _, right = comparison
        if (left, right) not in self._polynomials:
            difference = ex.subtract(left, right)
            for call in distinct_calls(difference, self._calls):
                self._calls[call] = self._of_call(call)
            polynomial = self._of_sum(difference)
            self._count(len(polynomial) * len(self._symbols) // _EXPONENTS_PER_TERM)
            self._polynomials[left, right] = SignedPolynomial(difference, polynomial)
        return self._polynomials[left, right]

    def _of_sum(self, expression: Expression) -> fmpq_mpoly:
        terms = [c * self._symbols[j] for j, c in expression.linear.items()]
        terms += [c * self._calls[call] for c, call in expression.calls]
        self._count(sum(map(len, terms)))
        return sum(terms, self._context.constant(expression.constant))

    def _of_call(self, call: Call) -> fmpq_mpoly:
        if call.function == "product":
            return reduce(self._times, map(self._of_sum, call.arguments))
        if call.function == "power" and call.arguments[1].is_rational:
            degree = call.arguments[1].constant
            if degree.q == 1 and degree > 0:
                return reduce(self._times, [self._of_sum(call.arguments[0])] * int(degree.p))
        raise NotPolynomial

    def _times(self, left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
        self._count(len(left) * len(right))
        product = left * right
        if max(product.degrees()) > _MOST_DEGREE:
            raise NotPolynomial
        return product

    def _count(self, terms: int) -> None:
        self.terms += terms
        if self.terms > _MOST_TERMS:
            raise NotPolynomial


def _requirements(problem: Problem) -> Iterator[Formula]:
    for row in problem.rows:
        if isinstance(row, LogicalRow):
            yield row.formula
        elif row.lower is not None and row.lower == row.upper:
            yield compare(row.body, "==", ex.number(row.lower))
        else:
            limits = {">=": row.lower, "<=": row.upper}
            yield from (
                compare(row.body, relation, ex.number(end)) for relation, end in limits.items() if end is not None
            )
    if statement := problem.statement:
        yield negation(statement if isinstance(statement, Formula) else compare(*statement))


def _conjuncts(formulas: list[Formula]) -> Iterator[Formula]:
    inward: dict[Formula, tuple[Formula, Formula]] = {}
    waiting, met = [pushed_inward(formula, inward) for formula in formulas], set()
    while waiting:
        if (formula := waiting.pop()) not in met:
            met.add(formula)
            if formula.connective == "and":
                waiting += formula.parts
            else:
                yield formula
