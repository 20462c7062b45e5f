"""Unknowns of a `psatz` step that have been solved for, and lines with their values put in."""

from typing import NamedTuple

from flint import fmpq

from exactopt.direct.analysis.journal import Addend, Journal, SignLine, times
from exactopt.direct.analysis.terms import Poly, lifted, unknown


class _Solution(NamedTuple):
    """The line is weight·(unknown - value)."""

    value: Poly
    line: SignLine
    weight: fmpq


class Substitution:
    """No value has an unknown that is solved for, so one pass over a polynomial is enough, however long it is."""

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self._solutions: dict[int, _Solution] = {}

    def solve(self, j: int, equation: SignLine) -> None:
        """The unknown has one term in it, of degree 1."""
        line = self.rewritten(equation)
        weight = line.polynomial[j,]
        self._solutions[j] = _Solution(unknown(j) - line.polynomial * (1 / weight), line, weight)

    def shift(self, j: int, centre: Poly) -> int:
        """A new unknown, with bounds of its own, for how far this one is from the centre. It takes this one's place."""
        step, definition = self.journal.name(unknown(j) - centre)
        self.solve(j, definition)
        return step

    def normal(self, polynomial: Poly) -> Poly:
        return self._reduced(polynomial)[0]

    def rewritten(self, line: SignLine) -> SignLine:
        normal, multiples = self._reduced(line.polynomial)
        return self.journal.total([times(line), *multiples], normal)

    def restated(self, polynomial: Poly, *lines: SignLine) -> SignLine:
        """The polynomial, whose normal form is the sum of the lines."""
        multiples = [term._replace(free=-term.free) for term in self._reduced(polynomial)[1]]
        return self.journal.total([*map(times, lines), *multiples], polynomial)

    def _reduced(self, polynomial: Poly) -> tuple[Poly, list[Addend]]:
        """The normal form, and the multiples of equations that lead to it."""
        normal, factors = Poly(), dict[int, Poly]()
        for monomial, c in polynomial.items():
            done = Poly({tuple(j for j in monomial if j not in self._solutions): c})
            solved = tuple(j for j in monomial if j in self._solutions)
            for place, j in enumerate(solved, 1):
                value, _, weight = self._solutions[j]
                factors.setdefault(j, Poly()).absorb(done * Poly({solved[place:]: -1 / weight}))
                done *= value
            normal.absorb(done)
        return normal, [times(self._solutions[j].line, lifted(factor)) for j, factor in factors.items()]
