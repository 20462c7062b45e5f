"""From the facts of a cell to a system of polynomials, with its denominators cleared."""

from collections.abc import Callable

from flint import fmpq, fmpq_mpoly

from exactopt.direct.squares.ledger import (
    ProofLine,
    PsatzTerm,
    Ring,
    by_the_box,
    coefficients,
    divided,
    plain,
    product,
    quotient_of,
    rescaled,
)
from exactopt.direct.squares.subcase import Subcase, exponent_of, root_order, sign_name
from exactopt.direct.squares.system import PolynomialSystem, Radical
from exactopt.proof.encoding import shortened
from exactopt.proof.steps import FactKey
from exactopt.trusted.algebra.forms import LEVEL, ONE
from exactopt.trusted.algebra.polynomials import multiplied_out
from exactopt.trusted.checker.psatz import NONNEGATIVE, NULL, POSITIVE, definition
from exactopt.trusted.model.numbers import UNIT, ZERO

_BITS_OF_A_CONSTANT = 24

# The terms that refute a system, if it finds any.
Refuter = Callable[[PolynomialSystem], list[PsatzTerm] | None]


class SystemReader:
    """`refute` is asked for the signs of denominators."""

    def __init__(self, subcase: Subcase, refute: Refuter) -> None:
        self.subcase, self.model, self.cell, self.refute = subcase, subcase.model, subcase.cell, refute
        self.variables, self.reciprocals, self.radicals = subcase.variables, subcase.reciprocals, subcase.radicals
        self.ring = Ring([LEVEL, *self.variables, *self.reciprocals, *self.radicals, *subcase.signs])
        self.definitions = {
            j: ProofLine(self.ring.read(definition(self.cell, j)), NULL, ["definition", j])
            for j in (*self.reciprocals, *self.radicals, *subcase.signs)
        }
        self.substitutions = [self._without_its_bars(j, sign) for j, sign in subcase.signs.items()]
        self.degrees = {ONE: ZERO} | dict.fromkeys(self.variables, UNIT)
        for j in subcase.columns:
            if j not in self.degrees:
                inputs = [self.degrees[i] for i in self.model.columns[j].inputs]
                is_product = self.model.columns[j].kind == "product"
                self.degrees[j] = (
                    sum(inputs, ZERO) if is_product else max(inputs) * (exponent_of(self.model, j) or UNIT)
                )
        self.hypotheses: list[ProofLine] = []  # without denominators
        self.positive: list[tuple[fmpq_mpoly, ProofLine]] = []  # a denominator's factor, and ± it or its square

    def system(self) -> PolynomialSystem:
        stated = [self._fact(*row) for row in self.subcase.hypotheses]
        stated += [self._fact(sign_name(j), 1) for j in self.subcase.signs]
        stated += [*self._bounds(), *(self.definitions[j] for j in self.radicals)]
        stated = list(map(self._substituted, stated))
        fractions = [line for line in stated if self.ring.columns_in(line.polynomial).intersection(self.reciprocals)]
        for line in sorted(stated, key=fractions.__contains__):
            cleared = self._cleared(line)
            known = [other.polynomial for other in self.hypotheses if other.sign in (cleared.sign, POSITIVE)]
            if not cleared.polynomial.is_constant() and cleared.polynomial not in known:
                self.hypotheses.append(cleared)
        poles = tuple(line for _, line in self.positive)
        system = self._with_goal(self._cleared(self._substituted(self._goal())), self.radicals)
        return system._replace(spare=tuple(line for _, line in self.positive), poles=poles)

    def _goal(self) -> ProofLine:
        line, level = self._fact(*self.subcase.goal), self.subcase.level
        if LEVEL not in self.ring.columns_in(line.polynomial):
            return line
        if level is None:
            return by_the_box(self.ring.one, POSITIVE)
        return by_the_box(line.polynomial.subs({self.ring.columns.index(LEVEL): level}), line.sign, line)

    def _without_its_bars(self, j: int, sign: int) -> ProofLine:
        """That t = |u| is v = ±u. Else (t - v)⁴ + 4·t·v·(t - v)² would be positive, though it is (t² - u²)²."""
        t, square = self.ring.unknowns[j], self.definitions[j]
        v = sign * self.ring.read(multiplied_out(self.model, self.model.columns[j].arguments[0].form))
        lemma = ProofLine(t - v, NULL)
        factors = by_the_box(t, NONNEGATIVE), by_the_box(v, NONNEGATIVE, self._fact(sign_name(j), 1))
        lemma.terms = [
            plain(lemma.negation(), lemma.negation()),
            plain(lemma.negation(), *factors, weight=fmpq(4)),
            PsatzTerm(UNIT, (square,), -square.polynomial),
        ]
        return lemma

    def _substituted(self, line: ProofLine) -> ProofLine:
        multiples = divided(line.polynomial, self.substitutions)[1]
        return rescaled(line, multiples) if multiples else line

    def _with_goal(self, goal: ProofLine, radicals: list[int]) -> PolynomialSystem:
        position, unknowns = self.ring.columns.index, {*self.variables, *radicals}
        lines = [line for line in self.hypotheses if self.ring.columns_in(line.polynomial) <= unknowns]
        return PolynomialSystem(
            self.ring,
            goal,
            [line for line in lines if line.sign != NULL],
            [line for line in lines if line.sign == NULL],
            [position(j) for j in self.variables],
            {
                position(j): Radical(root_order(self.model, j), self.degrees[j], self.model.constant[j])
                for j in radicals
            },
        )

    def _fact(self, key: FactKey, side: int) -> ProofLine:
        form, strict, equality = self.cell.slack([key, side])
        sign = NULL if equality else POSITIVE if strict else NONNEGATIVE
        return ProofLine(self.ring.read(multiplied_out(self.model, form)), sign, ["fact", key, side])

    def _bounds(self) -> list[ProofLine]:
        lines = [by_the_box(self.ring.unknowns[j], NONNEGATIVE) for j in self.radicals]
        for j in self.variables:
            ends = self.model.bounds[j] if j in self.model.variables else self.cell.bounds[j]
            for side, end in zip((1, -1), ends, strict=True):
                if isinstance(end, fmpq):
                    lines.append(by_the_box(side * (self.ring.unknowns[j] - self._short(j, end, side)), NONNEGATIVE))
        return lines

    def _short(self, j: int, end: fmpq, side: int) -> fmpq:
        """The bound of a transcendental term is rounded outward, since no identity rests on its digits."""
        if j in self.model.variables:
            return end
        return (
            shortened(end, _BITS_OF_A_CONSTANT, side) if self.model.constant[j] else fmpq(side * (side * end).floor())
        )

    def _cleared(self, line: ProofLine) -> ProofLine:
        """The line times its common denominator, or the square of a factor whose sign is not known."""
        total, multipliers, multiples = line.polynomial, list[ProofLine](), list[PsatzTerm]()
        for j in reversed(self.reciprocals):
            if (degree := int(total.degrees()[self.ring.columns.index(j)])) <= 0:
                continue
            self.subcase.formulation.derivation.poll()
            equation, reciprocal = self.definitions[j], self.ring.unknowns[j]
            divisor = (equation.polynomial + 1) / reciprocal
            factors = []
            for factor, power in divisor.factor()[1]:
                positive = self._positive(factor, equation)
                factors += [positive] * -(-power * degree * factor.total_degree() // positive.polynomial.total_degree())
            multiplier = product(factors, self.ring.one)
            # Each power t^k becomes 1/divisor^k, which the multiplier makes a polynomial.
            scaled, cleared = total * multiplier, total * 0
            for k in range(degree + 1):
                total, coefficient = divmod(total, reciprocal)
                cleared += coefficient * (multiplier / divisor**k)
            multiples = [term._replace(free=term.free * multiplier) for term in multiples]
            multiples.append(PsatzTerm(UNIT, (equation,), (cleared - scaled) / equation.polynomial))
            total = cleared
            multipliers += factors
        if not multipliers:
            return rescaled(line)
        quotient, divisors = total, []
        for positive in multipliers:
            if (division := divmod(quotient, positive.polynomial))[1].is_zero():
                quotient = division[0]
                divisors.append(positive)
        return quotient_of(line, total, multiples, multipliers, divisors)

    def _positive(self, factor: fmpq_mpoly, equation: ProofLine) -> ProofLine:
        """The factor, its negative or its square. It is not 0, since the equation says that it divides 1."""
        for known, line in self.positive:
            if known == factor:
                return line
        signed = self._nonnegative(factor) or self._nonnegative(-factor)
        line = ProofLine(signed.polynomial if signed else factor**2, POSITIVE)
        inverse, assumed = (equation.polynomial + 1) / factor, line.negation()
        line.terms = [
            PsatzTerm(UNIT, (), self.ring.one),
            PsatzTerm(UNIT, (equation,), equation.polynomial + 2),
            PsatzTerm(UNIT, (assumed, signed) if signed else (assumed,), inverse),
        ]
        self.positive.append((factor, line))
        return line

    def _nonnegative(self, polynomial: fmpq_mpoly) -> ProofLine | None:
        columns = self.ring.columns_in(polynomial)
        if min(coefficients(polynomial).values()) > 0 and all(self.cell.bounds[j][0] >= 0 for j in columns):
            return by_the_box(polynomial, NONNEGATIVE)
        if columns.intersection(self.reciprocals):
            return None
        lemma = ProofLine(polynomial, NONNEGATIVE)
        radicals = self.radicals if columns.intersection(self.radicals) else []
        lemma.terms = self.refute(self._with_goal(lemma.negation(), radicals)) or []
        return lemma if lemma.terms else None
