"""Lines of `psatz` on the signs and the logarithms of products of powers."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.analysis.journal import Addend, Journal, SignLine, times
from exactopt.direct.analysis.terms import Poly, lifted, product_of, sum_of, unknown
from exactopt.search.cones.factors import UNITY, Build, Multiplicand
from exactopt.search.cones.planes import range_of, sign_by_bounds
from exactopt.trusted.algebra.atoms import EXP, LOG, Power
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.checker.signs import NONNEGATIVE, NULL, POSITIVE, KnownSign
from exactopt.trusted.model.numbers import UNIT, ZERO

Equations = list[tuple[SignLine, fmpq]]  # a weighted sum of them, which is added up only where it is used


class SpelledOut(NamedTuple):
    """The unknown `log` less the equations is `value`, which is linear in the logarithms of bases and numbers."""

    log: int
    value: Poly
    equations: Equations


def scaled(equations: Equations, weight: fmpq) -> Equations:
    return [(line, weight * c) for line, c in equations]


def added_up(journal: Journal, equations: Equations) -> SignLine:
    weights: dict[SignLine, fmpq] = {}
    for line, weight in equations:
        weights[line] = weights.get(line, ZERO) + weight
    return journal.total(times(line, weight) for line, weight in weights.items())


class LogarithmLines:
    """A magnitude stands for its form, or for minus that if it is among the `negated`."""

    def __init__(self, journal: Journal, negated: frozenset[Multiplicand]) -> None:
        self.journal, self.negated = journal, negated
        self.identity = journal.total([])  # 0 = 0, for a premise that holds as it is written
        self._unknowns: dict[Multiplicand, int] = {}
        self._polynomials: dict[Multiplicand, Poly] = {}
        self._nonnegative: dict[Multiplicand, SignLine] = {}
        self._positive: dict[Multiplicand, SignLine] = {}
        self._logs: dict[Multiplicand, int] = {}
        self._spelled: dict[Multiplicand, SpelledOut] = {}
        self._as_exponentials: dict[Multiplicand, tuple[int, SignLine]] = {}
        self._undone: dict[int, tuple[int, SignLine]] = {}

    def suppose(self, polynomial: Poly, sign: str, refute: Callable[[LogarithmLines, SignLine], SignLine]) -> SignLine:
        """`refute` gets a copy, since what it finds is forgotten."""
        inner = copy(self)
        vars(inner).update({name: dict(known) for name, known in vars(self).items() if type(known) is dict})
        line = self.journal.suppose(polynomial, sign, lambda opposite: refute(inner, opposite))
        if line is None:
            raise ArithmeticError("a refutation has no last line")
        return line

    def _law(self, name: str, atoms: list[int], conclusion: Poly, premise: SignLine | None = None) -> SignLine:
        return self.journal.law(name, atoms, [premise or self.identity], KnownSign(conclusion, NULL))

    def polynomial(self, factor: Multiplicand) -> Poly:
        if factor not in self._polynomials:
            if factor.build is Build.PRODUCT:
                found = product_of(map(self.polynomial, factor.parts))
            elif factor.build is Build.POWER:
                found = unknown(self.unknown(factor))
            else:
                found = self.journal.expanded(factor.form) * (-1 if factor in self.negated else 1)
            self._polynomials[factor] = found
        return self._polynomials[factor]

    def unknown(self, factor: Multiplicand) -> int:
        """That of a power or an exponential."""
        if factor.form:
            return next(iter(factor.form))
        if factor not in self._unknowns:
            positive = self.positive(factor.parts[0])
            self._unknowns[factor] = self.journal.let(Power(factor.exponent), positive.polynomial, positive, False)
        return self._unknowns[factor]

    # Signs

    def nonnegative(self, factor: Multiplicand) -> SignLine:
        if factor in self._positive or not (factor.form or factor.build is Build.PRODUCT):
            return self.positive(factor)
        if factor not in self._nonnegative:
            if factor.form:
                line = sign_by_bounds(self.journal, factor.form, NONNEGATIVE)
            else:
                line = self.journal.total([Addend(tuple(map(self.nonnegative, factor.parts)))])
            self._nonnegative[factor] = line
        return self._nonnegative[factor]

    def positive(self, factor: Multiplicand) -> SignLine:
        """Each of its bases must be positive by its bounds, or have been learnt to be."""
        journal = self.journal
        if factor in self._positive:
            return self._positive[factor]
        if not factor.parts and factor.build is not Build.EXPONENTIAL or self._is_positive_by_bounds(factor):
            line = sign_by_bounds(journal, factor.form, POSITIVE)
        elif factor.build is Build.PRODUCT:
            line = journal.total([Addend(tuple(map(self.positive, factor.parts)))])
        elif factor.build is Build.POWER:
            exponential, equation = self._as_exponential(factor)
            line = journal.total([times(self._exponential_is_positive(exponential)), times(equation)])
        else:
            line = self._exponential_is_positive(self.unknown(factor))
        self._positive[factor] = line
        return line

    def _exponential_is_positive(self, j: int) -> SignLine:
        return self.journal.law("exp", [j], [], KnownSign(unknown(j), POSITIVE))

    def _is_positive_by_bounds(self, factor: Multiplicand) -> bool:
        return bool(factor.form) and range_of(factor.form, self.journal.cell.bounds)[0] > 0

    def may_vanish(self, factor: Multiplicand) -> bool:
        """Whether some base in it is not yet known to be positive."""
        bases = (part for part in factor.descendants() if part.build in (Build.BASE, Build.MAGNITUDE))
        return not all(base in self._positive or self._is_positive_by_bounds(base) for base in bases)

    def learn(self, factor: Multiplicand, positive: SignLine) -> None:
        """Where a product or a power is positive, so are its parts."""
        self._positive[factor] = positive
        for part, other in zip(factor.parts, factor.parts[::-1], strict=True):
            if not self.may_vanish(part):
                continue
            if factor.build is Build.PRODUCT:
                self.learn(part, self._positive_beside(part, self.nonnegative(other), positive))
            elif factor.exponent < 0:
                self.learn(part, self._off_the_pole(factor))
            else:
                self.learn(part, self.suppose(self.polynomial(part), POSITIVE, _root_of_zero(factor)))

    def _positive_beside(self, part: Multiplicand, other: SignLine, product: SignLine) -> SignLine:
        return self.journal.lemma(
            self.polynomial(part), POSITIVE, lambda opposite: [Addend((opposite, other)), times(product)]
        )

    def learn_from_poles(self, factor: Multiplicand) -> None:
        for power in factor.descendants():
            if power.build is Build.POWER and power.exponent < 0 and self.may_vanish(power):
                self.learn(power.parts[0], self._off_the_pole(power))

    def _off_the_pole(self, power: Multiplicand) -> SignLine:
        """For t = u^-k with a whole k, (t·u^k)² is 1, and yet -(u·(t·u^(k - 1)))² would be no less than 0."""
        journal, j, [base] = self.journal, self.unknown(power), power.parts
        if power.exponent.q > 1:
            return journal.domain(j)
        u, nonnegative, definition = self.polynomial(base), self.nonnegative(base), journal.definition(j)
        cofactor = unknown(j) * u ** (-int(power.exponent) - 1)
        return journal.lemma(
            u,
            POSITIVE,
            lambda opposite: [Addend((opposite, nonnegative), cofactor), times(definition, cofactor * u + 1)],
        )

    # Logarithms

    def adopt(self, factor: Multiplicand, column: int) -> None:
        """The model has its logarithm as a column, so it is positive."""
        self._logs[factor] = column
        self.learn(factor, self.journal.domain(column))

    def log(self, factor: Multiplicand) -> int:
        if factor not in self._logs:
            polynomial, is_number = self.polynomial(factor), factor.build is Build.NUMBER
            is_plain = self.journal.range_of(polynomial)[0] > 0
            positive = None if is_plain else self.positive(factor)
            self._logs[factor] = self.journal.let(LOG, polynomial, positive, boxed=is_number)
        return self._logs[factor]

    def spelled_out(self, factor: Multiplicand) -> SpelledOut:
        if factor not in self._spelled:
            self._spelled[factor] = self._spell_out(factor, self.log(factor))
        return self._spelled[factor]

    def _spell_out(self, factor: Multiplicand, log: int) -> SpelledOut:
        if factor.build is Build.EXPONENTIAL:
            value = self.journal.expanded(factor.inner)
            line = self._law("log of exp", [log, self.unknown(factor)], unknown(log) - value)
            return SpelledOut(log, value, [(line, UNIT)])
        if not factor.parts:
            return SpelledOut(log, unknown(log), [])
        parts, exponent = [self.spelled_out(part) for part in factor.parts], factor.exponent
        conclusion = unknown(log) - sum_of(unknown(part.log) for part in parts) * exponent
        if factor.build is Build.PRODUCT:
            line = self._law("log of product", [log, *(part.log for part in parts)], conclusion)
        else:
            exponential, equation = self._as_exponential(factor)
            line = self._law("log of exp", [log, exponential], conclusion, equation)
        equations = [(line, UNIT), *(pair for part in parts for pair in scaled(part.equations, exponent))]
        return SpelledOut(log, sum_of(part.value for part in parts) * exponent, equations)

    def _as_exponential(self, power: Multiplicand) -> tuple[int, SignLine]:
        """The unknown exp(r·log u), and the equation of u^r less that."""
        if power not in self._as_exponentials:
            j, log = self.unknown(power), self.log(power.parts[0])
            exponential = self.journal.let(EXP, unknown(log) * power.exponent, boxed=False)
            equation = self._law("power", [j, log, exponential], unknown(j) - unknown(exponential))
            self._as_exponentials[power] = exponential, equation
        return self._as_exponentials[power]

    def _undo(self, log: int) -> tuple[int, SignLine]:
        """The unknown exp(log u), and the equation of that less u."""
        if log not in self._undone:
            j = self.journal.let(EXP, unknown(log), boxed=False)
            self._undone[log] = j, self._law("exp of log", [j, log], unknown(j) - self.journal.argument(log))
        return self._undone[log]

    def tangent(self, factor: Multiplicand, ratio: fmpq, pivot: Multiplicand) -> tuple[SignLine, Poly, Equations]:
        """The line ratio·factor - pivot·(1 + y) >= 0 for y = log(ratio·factor/pivot), with y spelled out."""
        own = self.spelled_out(factor)
        if pivot is UNITY and (expansion := self.journal.taylor(own.log, 1 / ratio, 2)):
            equation, (at_centre, _, bend) = expansion  # shorter, but only for a factor that keeps away from 0
            step = self.polynomial(factor) - 1 / ratio
            concave = self.journal.by_box(-bend, NONNEGATIVE)
            line = self.journal.total([Addend((concave,), step), times(equation, -1)])
            return line, own.value - at_centre, own.equations
        number = Multiplicand(Build.NUMBER, {ONE: ratio})
        above = self.spelled_out(Multiplicand(Build.PRODUCT, {}, (number, factor)))
        if pivot is UNITY:
            quotient, undoing = self._undo(above.log)
            line = self.journal.total([*self._above_its_tangent(quotient, ()), times(undoing, -1)])
            return line, above.value, above.equations
        below = self.spelled_out(pivot)
        (top, of_top), (bottom, of_bottom) = self._undo(above.log), self._undo(below.log)
        quotient = self.journal.let(EXP, unknown(above.log) - unknown(below.log), boxed=False)
        split = self._law("exp of sum", [top, quotient, bottom], unknown(top) - unknown(quotient) * unknown(bottom))
        terms = self._above_its_tangent(quotient, (self.positive(pivot),))
        line = self.journal.total([*terms, times(of_top, -1), times(split), times(of_bottom, unknown(quotient))])
        return line, above.value - below.value, above.equations + scaled(below.equations, -UNIT)

    def _above_its_tangent(self, exponential: int, factors: tuple[SignLine, ...]) -> list[Addend]:
        """They add up to exp(y) - 1 - y, times the factors."""
        expansion = self.journal.taylor(exponential, ZERO, 2)
        if expansion is None:
            raise ArithmeticError("exp is smooth everywhere")
        equation, (_, _, bend) = expansion
        convex = self.journal.by_box(bend, NONNEGATIVE)
        return [Addend((convex, *factors), self.journal.argument(exponential)), Addend((equation, *factors))]


def _root_of_zero(power: Multiplicand) -> Callable[[LogarithmLines, SignLine], SignLine]:
    """Refutes that the base of a positive power is 0."""

    def refute(lines: LogarithmLines, opposite: SignLine) -> SignLine:
        journal, j = lines.journal, lines.unknown(power)
        vanishes = journal.squeezed(journal.domain(j), opposite)
        zero = journal.let(Power(power.exponent), lifted(0))
        same = journal.law("same", [j, zero], [vanishes], KnownSign(unknown(j) - unknown(zero), NULL))
        return journal.absurd(times(lines.positive(power)), times(same, -1))

    return refute
