"""Sines and cosines as unknowns on a circle, in a search for a sum of squares."""

from exactopt.direct.analysis.algebra import Algebra
from exactopt.direct.analysis.journal import Addend, Journal, SignLine
from exactopt.direct.analysis.terms import Poly, from_exponents
from exactopt.direct.squares.ledger import ProofLine, PsatzTerm, Ring, coefficients
from exactopt.direct.squares.search import attempts
from exactopt.direct.squares.system import PolynomialSystem, Radical
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.atoms import Sine
from exactopt.trusted.model.numbers import ZERO

_MOST_UNKNOWNS, _HIGHEST_DEGREE = 7, 8
_MOST_WORK = 3_000_000


def by_squares_on_circles(scheduler: Scheduler, algebra: Algebra, lines: list[SignLine]) -> SignLine | None:
    """A `LastResort`, for a line that is a polynomial in sines, cosines and roots of numbers."""
    journal = algebra.journal
    for line in lines:
        goal = algebra.rewritten(line)
        atoms = {j: journal.find_application(j) for j in goal.polynomial.unknowns}
        waves = {j for j, atom in atoms.items() if atom and isinstance(atom.atom, Sine)}
        radicals = {j: algebra.power_equations[j] for j in atoms.keys() - waves if j in algebra.power_equations}
        if not waves or len(waves) + len(radicals) < len(atoms) or not radicals.keys() <= algebra.constants:
            continue
        circles = [e for _, e in algebra.power_equations.values() if e.polynomial.unknowns & waves]
        waves.update(*(equation.polynomial.unknowns for equation in circles))
        if len(waves) + len(radicals) > _MOST_UNKNOWNS or max(map(len, goal.polynomial)) > _HIGHEST_DEGREE:
            continue
        translation = _Bridge(journal, Ring([*waves, *radicals]))
        position = translation.ring.columns.index
        system = PolynomialSystem(
            translation.ring,
            translation.premise(goal),
            [translation.premise(algebra.positives[j]) for j in radicals],
            [translation.premise(equation) for equation in (*circles, *(e for _, e in radicals.values()))],
            sorted(map(position, waves)),
            {position(j): Radical(order, ZERO, is_constant=True) for j, (order, _) in radicals.items()},
        )
        enough = scheduler.work + _MOST_WORK
        for terms in attempts(system, scheduler, is_a_box=False):
            if terms:
                return journal.absurd(*translation.terms(terms))
            if scheduler.work > enough:
                break
    return None


class _Bridge:
    """Between the journal's lines and those of the search for squares."""

    def __init__(self, journal: Journal, ring: Ring) -> None:
        self.journal, self.ring = journal, ring
        self._lines: dict[ProofLine, SignLine] = {}

    def premise(self, line: SignLine) -> ProofLine:
        self._lines[premise := ProofLine(self.ring.read(line.polynomial), line.sign)] = line
        return premise

    def _polynomial(self, line: ProofLine | PsatzTerm) -> Poly:
        polynomial = line.polynomial if isinstance(line, ProofLine) else line.free
        return from_exponents(self.ring.columns, coefficients(polynomial).items())

    def terms(self, terms: list[PsatzTerm]) -> list[Addend]:
        return [Addend(tuple(map(self._line, term.lines)), self._polynomial(term), term.weight) for term in terms]

    def _line(self, line: ProofLine) -> SignLine:
        line = line.negation_of or line

        def refutation(opposite: SignLine) -> list[Addend]:
            self._lines[line] = opposite  # which has the lemma's own number
            return self.terms(line.terms)

        return self._lines.get(line) or self.journal.lemma(self._polynomial(line), line.sign, refutation)
