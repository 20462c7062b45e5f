"""The values of atoms at constant arguments, as numbers or as symbols that cancel exactly."""

from collections.abc import Hashable
from typing import TypeGuard

from flint import fmpq

from exactopt.direct.analysis.journal import Addend, Journal, SignLine, times
from exactopt.direct.analysis.rewriting import Unproven
from exactopt.direct.analysis.terms import Poly, lifted, unknown
from exactopt.search.basins.substitution import Substitution
from exactopt.trusted.algebra.atoms import ABS, Atom, Power
from exactopt.trusted.checker import laws
from exactopt.trusted.checker.signs import NONNEGATIVE, NULL


def is_polynomial(atom: Atom) -> TypeGuard[Power]:
    return isinstance(atom, Power) and atom.denominator == 1 and atom.numerator > 0


class AtomFacts(Substitution):
    """What the laws say of atoms, once the values of their arguments are put in."""

    def __init__(self, journal: Journal) -> None:
        super().__init__(journal)
        self._symbols: dict[Hashable, int] = {}

    def law(self, name: str, *atoms: int, given: SignLine | None = None) -> SignLine:
        """Its premise has the normal form 0, or that of the given line."""
        premises, conclusion = laws.instance(self.journal, laws.LAWS[name], list(atoms))
        lines = [self.restated(Poly(polynomial), *([given] if given else [])) for polynomial, _ in premises]
        return self.journal.law(name, atoms, lines, conclusion)

    def new_atom(self, atom: Atom, argument: Poly) -> int:
        if not (self.journal.can_name(atom) and atom.defined_on(self.journal.range_of(argument))):
            raise Unproven
        return self.journal.let(atom, argument)

    def symbol(self, atom: Atom, argument: Poly) -> int:
        """One for each function and normal argument. If its value is rational, it is solved for."""
        if (key := (atom.name, argument.label)) not in self._symbols:
            j = self._symbols[key] = self.new_atom(atom, argument)
            low, high = self.journal.bounds_of(j)
            if isinstance(low, fmpq) and low == high:
                self.solve(j, self.journal.by_box(unknown(j) - low, NULL))
            elif atom is ABS:
                self.solve(j, self.linear_piece(j, 1 if self.journal.range_of(argument)[0] >= 0 else -1))
        return self._symbols[key]

    def value(self, atom: Atom, argument: Poly) -> Poly:
        """At a normal argument."""
        if is_polynomial(atom):
            return argument**atom.numerator
        return self.normal(unknown(self.symbol(atom, argument)))

    def identify(self, j: int) -> None:
        """An atom whose argument is constant gives way to its value."""
        atom, argument = self.journal.application(j).atom, self.normal(self.journal.argument(j))
        self.solve(j, self.law("same", j, self.symbol(atom, argument)))

    def linear_piece(self, j: int, side: int) -> SignLine:
        """An absolute value is its argument times the side, which the bounds must keep nonnegative."""
        signed = self.normal(self.journal.argument(j)) * side
        if self.journal.range_of(signed)[0] < 0:
            raise Unproven
        return self.law("abs" if side > 0 else "abs of negative", j, given=self.journal.by_box(signed, NONNEGATIVE))

    def above_piece(self, j: int, side: int) -> SignLine:
        """t >= side·u for t = |u|. Otherwise s = side·u - t is positive, though s² + 2·s·t + t² - u² is 0."""
        journal = self.journal
        size, definition = journal.by_box(unknown(j), NONNEGATIVE), journal.definition(j)

        def terms(excess: SignLine) -> list[Addend]:
            return [Addend((excess, excess)), Addend((excess, size), lifted(1), fmpq(2)), times(definition)]

        return journal.lemma(unknown(j) - journal.argument(j) * side, NONNEGATIVE, terms)
