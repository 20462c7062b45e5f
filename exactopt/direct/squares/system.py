"""What a counterexample would satisfy, as polynomials, and how they are graded."""

from collections.abc import Iterator
from itertools import permutations
from math import factorial
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly

from exactopt.direct.squares.ledger import (
    Exponents,
    ProofLine,
    PsatzTerm,
    Ring,
    coefficients,
    product,
    quotient_of,
    rescaled,
)
from exactopt.trusted.checker.psatz import NONNEGATIVE, POSITIVE
from exactopt.trusted.model.numbers import UNIT, ZERO

Permutation = tuple[int, ...]  # of the ring's positions
_MOST_PERMUTATIONS = 720


class Radical(NamedTuple):
    """An unknown that is a root or an absolute value. Its power `order` is a rational function of earlier ones.

    A parameter is treated as one of degree 0: the squares have only its powers below `order`.
    """

    order: int
    degree: fmpq
    is_constant: bool


class PolynomialSystem(NamedTuple):
    ring: Ring
    goal: ProofLine  # the negation of the statement
    inequalities: list[ProofLine]
    equations: list[ProofLine]
    variables: list[int]  # positions in the ring
    radicals: dict[int, Radical]
    spare: tuple[ProofLine, ...] = ()  # positive lines and equations that may serve to rule out the origin
    poles: tuple[ProofLine, ...] = ()  # the positive factors of the hypotheses' denominators

    @property
    def lines(self) -> list[ProofLine]:
        return [self.goal, *self.inequalities, *self.equations]

    def degree_of(self, monomial: Exponents) -> fmpq:
        in_radicals = sum((monomial[k] * radical.degree for k, radical in self.radicals.items()), ZERO)
        return in_radicals + sum(monomial[k] for k in self.variables)

    def degrees(self, polynomial: fmpq_mpoly) -> set[fmpq]:
        return set(map(self.degree_of, coefficients(polynomial))) or {ZERO}

    def degree(self, line: ProofLine) -> fmpq:
        return max(self.degrees(line.polynomial))

    @property
    def is_homogeneous(self) -> bool:
        return self.degree(self.goal) >= 0 and all(len(self.degrees(line.polynomial)) == 1 for line in self.lines)

    def with_parameter(self) -> "PolynomialSystem":
        """If the statement is about forms once one variable is taken as a coefficient, it is."""
        if not (self.homogenised() or self).is_homogeneous and len(self.variables) > 2:
            for k in self.variables:
                parameter = Radical(int(self.goal.polynomial.degrees()[k]) // 2 + 1, ZERO, is_constant=True)
                others = [i for i in self.variables if i != k]
                system = self._replace(variables=others, radicals=self.radicals | {k: parameter})
                if (system.homogenised() or system).is_homogeneous:
                    return system
        return self

    def off_the_poles(self) -> "PolynomialSystem":
        """The goal times the hypotheses' denominators. Cleared hypotheses may hold where those are 0."""
        total = product(self.poles, self.goal.polynomial)
        return self._replace(goal=quotient_of(self.goal, total, [], self.poles))

    def homogenised(self) -> "PolynomialSystem | None":
        """If an equation sets a form to a constant, every line is made a form with it, and the equation is dropped."""
        for equation in self.equations:
            constant = coefficients(equation.polynomial).get((0,) * len(self.ring.columns))
            if not constant or len(degrees := self.degrees(equation.polynomial - constant)) > 1 or max(degrees) <= 0:
                continue
            unit, step = 1 - equation.polynomial / constant, max(degrees)
            others = [line for line in self.lines if line is not equation]
            lines = [form for line in others if (form := self._as_form(line, equation, unit, step))]
            if len(lines) == len(others):
                count = 1 + len(self.inequalities)
                return self._replace(
                    goal=lines[0], inequalities=lines[1:count], equations=lines[count:], spare=(equation,)
                )
        return None

    def _as_form(self, line: ProofLine, equation: ProofLine, unit: fmpq_mpoly, step: fmpq) -> ProofLine | None:
        top, change = self.degree(line), unit * 0
        for monomial, c in coefficients(line.polynomial).items():
            if (power := (top - self.degree_of(monomial)) / step).q != 1:
                return None
            change += self.ring.context.from_dict({monomial: c}) * (unit ** int(power.p) - 1)
        if change.is_zero():
            return line
        return rescaled(line, [PsatzTerm(UNIT, (equation,), change / equation.polynomial)])

    def symmetries(self) -> list[Permutation]:
        """The longest cycle of permutations that keep the goal, and the inequalities and the equations as sets."""
        cycles = [_powers(permutation) for permutation in self._permutations()]
        return next(cycle for cycle in sorted(cycles, key=len, reverse=True) if self._is_kept_by(cycle[-1]))

    def _permutations(self) -> Iterator[Permutation]:
        size = len(self.ring.columns)
        radicals = [k for k, radical in self.radicals.items() if not radical.is_constant]
        if factorial(len(self.variables)) * factorial(len(radicals)) > _MOST_PERMUTATIONS:
            yield tuple(range(size))
            return
        for variables in permutations(self.variables):
            for images in permutations(radicals):
                moved = dict(zip([*self.variables, *radicals], [*variables, *images], strict=True))
                yield tuple(moved.get(k, k) for k in range(size))

    def _is_kept_by(self, permutation: Permutation) -> bool:
        equations = [sign * line.polynomial for line in self.equations for sign in (1, -1)]
        signed = [[line.polynomial for line in self.inequalities if line.sign == s] for s in (POSITIVE, NONNEGATIVE)]
        sets = ([self.goal.polynomial], equations, *signed)
        return all(permuted(polynomial, permutation) in members for members in sets for polynomial in members)


def permuted(polynomial: fmpq_mpoly, permutation: Permutation) -> fmpq_mpoly:
    unknowns = polynomial.context().gens()
    return polynomial.compose(*(unknowns[k] for k in permutation))


def _powers(permutation: Permutation) -> list[Permutation]:
    powers = [tuple(range(len(permutation)))]
    while (following := tuple(permutation[k] for k in powers[-1])) != powers[0]:
        powers.append(following)
    return powers
