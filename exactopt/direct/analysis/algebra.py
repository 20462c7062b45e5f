"""Atoms in normal form: what the rules for each function build on."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.analysis.journal import Addend, Contradiction, Journal, SignLine, times
from exactopt.direct.analysis.orders import Orders, TooWide
from exactopt.direct.analysis.rewriting import Inverse, Unproven
from exactopt.direct.analysis.terms import Poly, lifted, sum_of, unknown
from exactopt.trusted.algebra.atoms import EXP, LOG, Atom, Power
from exactopt.trusted.checker import laws
from exactopt.trusted.checker.signs import NULL, PI, POSITIVE
from exactopt.trusted.model.numbers import INF, UNIT

RECIPROCAL = Power(-UNIT)
MOST_MULTIPLES = 24  # of a unit


class Unit(NamedTuple):
    """The atoms of `size·monomial` are generators, and give those of its whole multiples."""

    family: str
    monomial: Poly
    size: fmpq
    generators: tuple[int, ...]


Expander = Callable[["Algebra", int, Poly], None]  # gives an atom its equation, from the normal form of its argument


class Algebra(Orders):
    def __init__(self, journal: Journal, length: int, expand: Expander, definitions: Mapping[int, SignLine]) -> None:
        """A series keeps `length` terms. Each of the `definitions` is an equation that determines a variable."""
        super().__init__(journal)
        self.length, self.expand, self.definitions = length, expand, definitions
        self.units: list[Unit] = []
        self.final_remainders: deque[int] = deque()  # that no longer series would make smaller; shared with forks
        self.logarithms: list[int] = []  # generators
        self._atoms: dict[Hashable, int] = {}

    def resolve(self, j: int) -> None:
        low, high = self.journal.bounds_of(j)
        if j in self.definitions:
            is_plain = self.definitions[j].polynomial.by_powers(j)[1].number
            (self.solve if is_plain else self.divide)(j, self.definitions[j])
        elif self.journal.find_application(j):
            self.settle(j)
        elif low == high:
            self.fix(j)

    def settle(self, j: int) -> None:
        atom, argument = self.journal.application(j).atom, self.normal(self.journal.argument(j))
        twin = self._atoms.setdefault((atom.name, argument.label), j)
        if twin == j:
            self.expand(self, j, argument)
        else:
            self.solve(j, self.law("same", j, twin))

    def register(self, j: int, normal: Poly) -> None:
        """From here on it stands for its function of that argument."""
        self.seen.add(j)
        self._atoms[self.journal.application(j).atom.name, normal.label] = j

    def raw(self, atom: Atom, argument: Poly, boxed: bool = False) -> int:
        """A new atom that has no equation yet."""
        needs_sign = atom is LOG or (isinstance(atom, Power) and not atom.defined_on(self.journal.range_of(argument)))
        j = self.journal.let(atom, argument, self.shown(argument, POSITIVE) if needs_sign else None, boxed)
        self.seen.add(j)
        return j

    def apply(self, atom: Atom, argument: Poly | fmpq | int = 0) -> int:
        normal = self.normal(lifted(argument))
        if (known := self._atoms.get((atom.name, normal.label))) is None:
            self.settle(known := self.raw(atom, normal))
        return known

    def beside(self, atom: Atom, j: int) -> int:
        """Another function of the very polynomial that is an atom's argument, as some laws want it."""
        self.settle(other := self.raw(atom, self.journal.argument(j)))
        return other

    def law(self, name: str, *atoms: int, given: Mapping[int, list[Addend]] | None = None) -> SignLine:
        """`given` has terms for those premises that rewriting alone does not show."""
        premises, conclusion = laws.instance(self.journal, laws.LAWS[name], list(atoms))
        lines = [
            self.restated(Poly(polynomial), *given[k]) if given and k in given else self.shown(Poly(polynomial), sign)
            for k, (polynomial, sign) in enumerate(premises)
        ]
        return self.journal.law(name, atoms, lines, conclusion)

    @property
    def pi(self) -> int:
        return self.apply(PI)

    def unit(self, family: str, monomial: Poly) -> Unit | None:
        return next((u for u in self.units if u.family == family and self.normal(u.monomial) == monomial), None)

    # Generators

    def generator(self, atom: Atom, normal: Poly) -> int:
        j = self.raw(atom, normal, boxed=True)
        self.register(j, normal)
        if normal.unknowns <= self.constants:
            self.constants.add(j)
        elif normal.unknowns & self.remainders:
            self.remainders.add(j)
        if atom is EXP:
            self.positives[j] = self.law("exp", j)
        return j

    def keep(self, j: int, normal: Poly) -> int:
        """Nothing more is known of the atom than its bounds. Returns the generator that stands for it."""
        atom = self.journal.application(j).atom
        argument, equation = self.boxed(normal)
        kept = self.generator(atom, argument)
        self.register(kept, normal)
        self.solve(j, self.law("same", j, kept, given={0: [times(equation)]}))
        return kept

    def exact(self, j: int, number: fmpq) -> None:
        """The atom's argument is that number, at which its value is rational."""
        self.fix(other := self.raw(self.journal.application(j).atom, lifted(number), boxed=True))
        self.solve(j, self.law("same", j, other))

    def boxed(self, normal: Poly) -> tuple[Poly, SignLine]:
        """The same value, written so that the bounds do it justice; and the equation of the difference."""
        groups = self.by_order(normal)
        leading = max([*groups, self.bounded_order])
        quotient, monomial = self.over(normal, leading), self.monomial(leading)
        if len(quotient) == 1 or leading == self.bounded_order:
            return quotient * monomial, self.restated(normal - quotient * monomial)
        named, definition = self.journal.name(quotient)
        self.seen.add(named)
        return monomial * unknown(named), self.restated(
            normal - monomial * unknown(named), times(definition, -monomial)
        )

    def boxed_inverse(self, j: int) -> int:
        inverse = self.raw(RECIPROCAL, unknown(j), boxed=True)
        self.settle(inverse)
        return inverse

    def boxed_product(self, exponentials: Sequence[int]) -> int:
        product, *others = exponentials
        for j in others:
            larger = self.raw(EXP, self.journal.argument(product) + self.journal.argument(j))
            self.solve(larger, self.law("exp of sum", larger, product, j))
            product = larger
        argument, equation = self.boxed(self.normal(self.journal.argument(product)))
        boxed = self.raw(EXP, argument, boxed=True)
        self.solve(boxed, self.law("same", boxed, product, given={0: [times(equation, -1)]}))
        return boxed

    # Quotients

    def inverse(self, polynomial: Poly) -> tuple[Poly, SignLine] | None:
        """W, and the equation W·polynomial - 1, if the polynomial has a strict sign."""
        found = self.sign_of(polynomial)
        if found is None or found[1].sign != POSITIVE:
            return None
        j = self.apply(RECIPROCAL, polynomial * found[0])
        inverse, definition = unknown(j) * found[0], self.journal.definition(j)
        difference = self.restated(polynomial * found[0] - self.journal.argument(j))
        return inverse, self.journal.total([times(definition), times(difference, unknown(j))])

    def invert(self, j: int, divisor: Poly, equation: SignLine) -> None:
        """The equation is unknown j times the divisor, less 1."""
        self.seen.add(j)
        if (zero := self.vanishing(divisor)) is not None:
            terms = [times(equation), times(self.journal.total(zero, divisor), -unknown(j))]
            raise Contradiction(self.journal.absurd(*terms))
        if found := self.inverse(divisor):
            self.solve(j, self.journal.total([times(equation, found[0]), times(found[1], -unknown(j))]))
        else:
            line = self.rewritten(equation)
            self.add_inverse(j, line.polynomial.by_powers(j)[1], line)

    def add_inverse(self, j: int, divisor: Poly, equation: SignLine) -> None:
        self.inverses[j] = Inverse(divisor, equation)
        if len(monomials := divisor.keys() - {()}) == 1 and len(monomial := monomials.pop()) == 1:
            self.cancel((j, *monomial), self.journal.total([times(equation, 1 / divisor[monomial])]))

    def divide(self, j: int, equation: SignLine, inverse: tuple[Poly, SignLine] | None = None) -> None:
        """The equation is linear in unknown j. `inverse` is of its coefficient, as that method gives it."""
        self.seen.add(j)
        if (inverse := inverse or self.inverse(equation.polynomial.by_powers(j)[1])) is None:
            raise Unproven
        self.solve(j, self.journal.total([times(equation, inverse[0]), times(inverse[1], -unknown(j))]))

    def quotient_by_leading_term(self, normal: Poly) -> Poly:
        leading = self.leading_term(normal)
        if (found := self.inverse(leading)) is None:
            raise Unproven
        return self.normal((normal - leading) * found[0]) + 1

    # Series

    def shortened(self, polynomial: Poly, length: int) -> tuple[Poly, SignLine]:
        """So many terms and a remainder; and the equation of the polynomial less that."""
        normal, multiples = self.reduced(polynomial)
        groups = list(self.by_order(normal).items())
        exact = next((k for k, (_, c) in enumerate(groups) if c.unknowns & self.remainders), len(groups))
        count = min(exact, length)
        if sum(len(coefficient) for _, coefficient in groups[count:]) <= 1:
            return normal, self.journal.total(multiples.terms(), polynomial - normal)
        kept = sum_of(coefficient * self.monomial(order) for order, coefficient in groups[:count])
        order = groups[count][0]
        remainder, definition = self.journal.name(self.over(normal - kept, order))
        self.seen.add(remainder)
        self.remainders.add(remainder)
        short = kept + self.monomial(order) * unknown(remainder)
        cut = self.restated(normal - short, times(definition, -self.monomial(order)))
        return short, self.journal.total([*multiples.terms(), times(cut)], polynomial - short)

    def series(self, j: int, centre: fmpq, small: Poly) -> None:
        """The atom's argument is the centre plus what vanishes."""
        journal = self.journal
        boxed, equation = self.boxed(small)
        step, definition = journal.name(boxed)
        self.seen.add(step)
        atom, h = journal.application(j).atom, unknown(step)
        if not atom.defined_on(journal.range_of(h + centre)):
            raise TooWide(INF)
        self.seen.add(other := journal.let(atom, h + centre, boxed=False))
        if (expansion := journal.taylor(other, centre, self.length)) is None:
            raise TooWide(INF)
        link = journal.total([times(equation), times(definition, -1)], small - h)
        same = self.law("same", j, other, given={0: [times(link)]})
        short, cut = self.shortened(small, self.length)
        self.solve(step, journal.total([times(cut), times(link, -1)], h - short))
        line, (*lower, value) = expansion
        self.seen.update(value.unknowns, *(c.unknowns for c in lower))
        self.remainders.update(value.unknowns)
        terms = [times(same), times(line)]
        for k in reversed(range(len(lower))):  # Horner's scheme
            value, cut = self.shortened(lower[k] + h * value, self.length - k)
            terms.append(times(cut, h**k))
        self.solve(j, journal.total(terms, unknown(j) - value))

    def require_domain(self, j: int) -> SignLine:
        """The line that a logarithm's or a root's argument has its sign, unless that ends the case."""
        line = self.journal.domain(j)
        if contradiction := self.refuted(line):
            raise Contradiction(contradiction)
        if (reduced := self.rewritten(line)).sign != NULL and not self.scales:
            self.hypotheses.append(reduced)
        return line
