"""Normal forms of polynomials under equations, with the multiples that prove them."""

from abc import ABC, abstractmethod
from copy import copy
from typing import NamedTuple, Self

from flint import fmpq

from exactopt.direct.analysis.journal import Addend, Journal, SignLine, times
from exactopt.direct.analysis.terms import Poly, geometric_sum, lifted, sum_of, unknown
from exactopt.trusted.algebra.polynomials import Monomial
from exactopt.trusted.checker.signs import NULL
from exactopt.trusted.model.numbers import UNIT

_MOST_TERMS = 4000  # of a polynomial


class Unproven(Exception):
    """This way leads to no proof."""


class _Rewrite(NamedTuple):
    """The line is unknown^power - value."""

    power: int
    value: Poly
    line: SignLine


class Inverse(NamedTuple):
    """The line is unknown·divisor - 1."""

    divisor: Poly
    line: SignLine


class Multiples(dict[SignLine, Poly]):
    """Of equations."""

    def add(self, line: SignLine, factor: Poly) -> None:
        self.setdefault(line, Poly()).absorb(factor)

    def terms(self, sign: int = 1) -> list[Addend]:
        return [times(line, factor * sign) for line, factor in self.items()]


def _without(monomial: Monomial, divisor: Monomial) -> Monomial | None:
    for j in divisor:
        if j not in monomial:
            return None
        place = monomial.index(j)
        monomial = monomial[:place] + monomial[place + 1 :]
    return monomial


class Rewriter(ABC):
    """A normal form has only *generators*: the unknowns that no equation replaces."""

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.seen: set[int] = set()  # generators, unknowns with an equation, and those that are about to get one
        self.constants: set[int] = set()  # the generators that depend on no variable
        self.inverses: dict[int, Inverse] = {}  # generators that can be cleared as denominators
        self._rewrites: dict[int, _Rewrite] = {}
        self._cancelling: dict[Monomial, tuple[Poly, SignLine]] = {}  # products of generators, and their values

    def fork(self) -> Self:
        """For use within a supposition."""
        twin = copy(self)
        vars(twin).update({name: copy(value) for name, value in vars(self).items() if type(value) in (list, dict, set)})
        return twin

    @abstractmethod
    def resolve(self, j: int) -> None:
        """Give an unknown its equation, or leave it as a generator."""

    def solve(self, j: int, equation: SignLine, power: int = 1) -> None:
        """From here on, the equation replaces that power of the unknown. Its coefficient must be a number."""
        self.seen.add(j)
        self._rewrites.pop(j, None)
        reduced = self.rewritten(equation)
        parts = reduced.polynomial.by_powers(j)
        weight = parts.get(power, Poly()).number
        if not weight or max(parts) > power:
            raise Unproven
        line = self.journal.total([times(reduced, 1 / weight)])
        self._rewrites[j] = _Rewrite(power, unknown(j, power) - line.polynomial, line)

    @property
    def power_equations(self) -> dict[int, tuple[int, SignLine]]:
        """Of the generators whose higher powers are replaced, with the least of those."""
        return {j: (power, line) for j, (power, _, line) in self._rewrites.items() if power > 1}

    def cancel(self, monomial: Monomial, line: SignLine) -> None:
        """The line is that product of generators, less a polynomial that comes earlier and is to replace it."""
        ordered = tuple(sorted(monomial))
        self._cancelling[ordered] = Poly({ordered: UNIT}) - line.polynomial, line

    def normal(self, polynomial: Poly) -> Poly:
        return self.reduced(polynomial)[0]

    def rewritten(self, line: SignLine) -> SignLine:
        normal, multiples = self.reduced(line.polynomial)
        return self.journal.total([times(line), *multiples.terms(-1)], normal)

    def reduced(self, polynomial: Poly) -> tuple[Poly, Multiples]:
        """The polynomial is its normal form plus the multiples."""
        for j in sorted(polynomial.unknowns - self.seen):
            if j not in self.seen:
                self.seen.add(j)
                self.resolve(j)
        multiples = Multiples()
        polynomial = self._rewrite(polynomial, multiples)
        if self.inverses.keys() & self.constants & polynomial.unknowns:
            polynomial = self._without_hidden_zeros(polynomial, multiples)
        return polynomial, multiples

    def _rewrite(self, polynomial: Poly, multiples: Multiples) -> Poly:
        while True:
            present = polynomial.unknowns
            for monomial in self._cancelling:
                if present.issuperset(monomial):
                    polynomial = self._cancelled(polynomial, monomial, multiples)
            present = polynomial.unknowns
            for j in sorted(present & self._rewrites.keys(), reverse=True):
                parts = polynomial.by_powers(j)
                if max(parts, default=0) >= self._rewrites[j].power:
                    polynomial = self._divided(parts, j, multiples)
                    break
            else:
                return polynomial

    def _divided(self, parts: dict[int, Poly], j: int, multiples: Multiples) -> Poly:
        power, value, line = self._rewrites[j]
        lower = value.by_powers(j)
        for degree in range(max(parts), power - 1, -1):
            if part := parts.pop(degree, None):
                self.journal.effort += len(part) * len(value)
                if len(part) > _MOST_TERMS:
                    raise Unproven
                self.journal.poll()
                multiples.add(line, part * unknown(j, degree - power))
                for k, coefficient in lower.items():
                    parts.setdefault(degree - power + k, Poly()).absorb(part * coefficient)
        return sum_of(part * unknown(j, degree) if degree else part for degree, part in parts.items())

    def _cancelled(self, polynomial: Poly, divisor: Monomial, multiples: Multiples) -> Poly:
        (product, line), result = self._cancelling[divisor], Poly()
        while polynomial:
            quotient = Poly()
            for monomial, c in polynomial.items():
                if (rest := _without(monomial, divisor)) is None:
                    result.absorb({monomial: c})
                else:
                    quotient[rest] = c
            multiples.add(line, quotient)
            polynomial = quotient if product.number == 1 else quotient * product
        return result

    def _without_hidden_zeros(self, polynomial: Poly, multiples: Multiples) -> Poly:
        """A coefficient that is made of constants may turn out to be 0 once its denominators are cleared."""
        constants, kept = self.constants, Poly()
        groups = polynomial.grouped(
            lambda m: (tuple(j for j in m if j not in constants), tuple(j for j in m if j in constants))
        )
        for monomial, coefficient in groups.items():
            cofactor, (low, high) = Poly({monomial: UNIT}), self.journal.range_of(coefficient)
            if low <= 0 <= high:
                _, numerator, cleared = self.fraction(coefficient)
                if not numerator:
                    for line, factor in cleared.items():
                        multiples.add(line, factor * cofactor)
                    continue
            kept.absorb(coefficient * cofactor)
        return kept

    def fraction(self, normal: Poly) -> tuple[Poly, Poly, Multiples]:
        """A product of inverses and a numerator without any. The normal form is their product plus the multiples."""
        factor, multiples = lifted(1), Multiples()
        while present := normal.unknowns & self.inverses.keys():
            divisor, line = self.inverses[j := max(present)]
            parts, inner = normal.by_powers(j), Multiples()
            degree, one = max(parts), unknown(j) * divisor
            change = sum_of(part * unknown(j, k) * geometric_sum(one, degree - k) for k, part in parts.items())
            multiples.add(line, -change * factor)
            self.journal.effort += len(change)
            normal = self._rewrite(sum_of(part * divisor ** (degree - k) for k, part in parts.items()), inner)
            factor *= unknown(j, degree)
            for equation, multiple in inner.items():
                multiples.add(equation, multiple * factor)
        return factor, normal, multiples

    def vanishing(self, polynomial: Poly) -> list[Addend] | None:
        """Multiples of equations that add up to the polynomial."""
        normal, multiples = self.reduced(polynomial)
        _, numerator, cleared = self.fraction(normal)
        return None if numerator else [*multiples.terms(), *cleared.terms()]

    def restated(self, polynomial: Poly, *terms: Addend) -> SignLine:
        """The polynomial has the sign of the terms' sum, which the equations must show it to be."""
        rest = self.vanishing(polynomial - sum_of(term.value for term in terms))
        if rest is None:
            raise Unproven
        return self.journal.total([*terms, *rest], polynomial)

    def fix(self, j: int) -> None:
        """An unknown whose bounds are equal."""
        low, high = self.journal.bounds_of(j)
        if low != high or not isinstance(low, fmpq):
            raise Unproven
        self.solve(j, self.journal.by_box(unknown(j) - low, NULL))
