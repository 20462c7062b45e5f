"""Polynomials in the unknowns of a `psatz` step, with operators."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeVar

from flint import fmpq, fmpq_mpoly_ctx

from exactopt.trusted.algebra.polynomials import Monomial
from exactopt.trusted.model.numbers import UNIT, ZERO

Label = TypeVar("Label", bound=Hashable)


class Poly(dict[Monomial, fmpq]):
    """As the checker keeps them. None is changed once it has been handed on."""

    __slots__ = ()

    def __add__(self, other: Poly | fmpq | int) -> Poly:
        total = Poly(self)
        total.absorb(lifted(other))
        return total

    def __sub__(self, other: Poly | fmpq | int) -> Poly:
        return self + -other

    def __neg__(self) -> Poly:
        return Poly({monomial: -c for monomial, c in self.items()})

    def __mul__(self, other: Poly | fmpq | int) -> Poly:
        if not isinstance(other, Poly):
            return Poly({monomial: c * other for monomial, c in self.items()} if other else {})
        product: dict[Monomial, fmpq] = {}
        for left, a in self.items():
            for right, b in other.items():
                monomial = tuple(sorted(left + right)) if left and right else left or right
                product[monomial] = product[monomial] + a * b if monomial in product else a * b
        return Poly({monomial: c for monomial, c in product.items() if c})

    def __pow__(self, exponent: int) -> Poly:
        return product_of([self] * exponent)

    def absorb(self, other: Mapping[Monomial, fmpq]) -> None:
        """Add in place, while a sum is being built."""
        for monomial, c in other.items():
            if total := self[monomial] + c if monomial in self else c:
                self[monomial] = total
            else:
                del self[monomial]

    @property
    def unknowns(self) -> set[int]:
        return set().union(*self)

    @property
    def number(self) -> fmpq | None:
        """Its value, if it has no unknown."""
        return self.get((), ZERO) if self.keys() <= {()} else None

    @property
    def lone_unknown(self) -> int | None:
        monomial = next(iter(self), ())
        return monomial[0] if len(self) == len(monomial) == 1 and self[monomial] == 1 else None

    @property
    def label(self) -> Hashable:
        return frozenset((monomial, int(c.p), int(c.q)) for monomial, c in self.items())

    def grouped(self, part: Callable[[Monomial], tuple[Label, Monomial]]) -> dict[Label, Poly]:
        """`part` gives each monomial's group, and what is left of it there."""
        groups: dict[Label, Poly] = {}
        for monomial, c in self.items():
            label, rest = part(monomial)
            groups.setdefault(label, Poly())[rest] = c
        return groups

    def by_powers(self, j: int) -> dict[int, Poly]:
        return self.grouped(lambda m: (m.count(j), tuple(i for i in m if i != j)) if j in m else (0, m))

    def factors(self) -> tuple[fmpq, list[tuple[Poly, int]]]:
        """A number and irreducible polynomials, with their exponents."""
        order = sorted(self.unknowns)
        if not order:
            return self.get((), ZERO), []
        ring = fmpq_mpoly_ctx.get(("x", len(order)), "lex")
        content, found = ring.from_dict({tuple(map(m.count, order)): c for m, c in self.items()}).factor()
        return content, [(from_exponents(order, factor.terms()), int(power)) for factor, power in found]


def from_exponents(order: list[int], terms: Iterable[tuple[Iterable[int], fmpq]]) -> Poly:
    return Poly(
        {tuple(sorted(j for j, e in zip(order, powers, strict=True) for _ in range(e))): c for powers, c in terms}
    )


def lifted(value: Poly | fmpq | int) -> Poly:
    return value if isinstance(value, Poly) else Poly({(): fmpq(value)} if value else {})


def unknown(j: int, power: int = 1) -> Poly:
    return Poly({(j,) * power: UNIT})


def sum_of(summands: Iterable[Poly]) -> Poly:
    total = Poly()
    for summand in summands:
        total.absorb(summand)
    return total


def product_of(factors: Iterable[Poly]) -> Poly:
    product = lifted(1)
    for factor in factors:
        product *= factor
    return product


def geometric_sum(ratio: Poly, count: int) -> Poly:
    """(ratio^count - 1)/(ratio - 1)."""
    total = Poly()
    for _ in range(count):
        total = total * ratio + 1
    return total
