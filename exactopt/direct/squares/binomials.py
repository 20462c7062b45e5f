"""An identity whose squares are those of monomials and binomials. One exact LP weighs them, without floats.

That covers the inequalities of the means, and those of Muirhead and of Cauchy and Schwarz, and gives short identities.
"""

from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement
from math import comb
from operator import add

from flint import fmpq

from exactopt.direct.squares.ledger import Exponents, ProofLine, PsatzTerm, by_the_box, coefficients, plain
from exactopt.direct.squares.reading import SystemReader
from exactopt.direct.squares.subcase import Subcase
from exactopt.direct.squares.system import PolynomialSystem
from exactopt.lp.exact import solve_exact
from exactopt.lp.program import LinearProgram
from exactopt.proof.encoding import Step
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.checker.psatz import NONNEGATIVE, POSITIVE
from exactopt.trusted.model.numbers import UNIT, ZERO

_MOST_MONOMIALS, _MOST_TERMS = 220, 6000  # the rows and columns of an LP that is solved in a few tenths of a second
_WORK_OF_A_TERM = 100


def by_binomial_squares(subcase: Subcase, scheduler: Scheduler) -> Step | None:
    if not subcase.is_cheap_to_read():
        return None

    def refute(system: PolynomialSystem) -> list[PsatzTerm] | None:
        return _BinomialProgramme(system, subcase, scheduler).solve()

    system = SystemReader(subcase, refute).system()
    terms = refute(system)
    return terms and system.ring.refutation(terms)


class _BinomialProgramme:
    def __init__(self, system: PolynomialSystem, subcase: Subcase, scheduler: Scheduler) -> None:
        self.system, self.ring, self.scheduler = system, system.ring, scheduler
        self.unknowns = [*system.variables, *system.radicals]
        self.signs = {
            k: by_the_box(self.ring.context.gens()[k], NONNEGATIVE)
            for k in self.unknowns
            if subcase.cell.bounds[self.ring.columns[k]][0] >= 0
        }
        self.hypotheses = [line for line in system.inequalities if not line.is_by_the_box]

    def solve(self) -> list[PsatzTerm] | None:
        """Terms that add up to 0, of which the positive ones have a total weight of 1."""
        if (monomials := self._monomials()) is None:
            return None
        goal, top = self.system.goal, max(map(sum, monomials))
        lines = [plain(line) for line in (goal, *self.hypotheses) if line.sign == POSITIVE]
        positive = [*lines, PsatzTerm(UNIT, (), self.ring.one)]
        target = coefficients(-goal.polynomial)
        squares = [*positive, *([] if goal.sign == POSITIVE else [plain(goal)]), *self._squares(monomials, (), target)]
        for line in self.hypotheses:
            squares += self._squares(_fitting(monomials, line, top), (line,), {})
        multiples = [
            PsatzTerm(UNIT, (line,), self.ring.context.from_dict({monomial: 1}))
            for line in self.system.equations
            for monomial in _fitting(monomials, line, top)
        ]
        if len(squares) + len(multiples) > _MOST_TERMS:
            return None
        self.scheduler.charge(_WORK_OF_A_TERM * (len(squares) + len(multiples)))
        if (weights := self._weights(squares, multiples, len(positive))) is None:
            return None
        return [
            term._replace(weight=weight) if weight > 0 else term._replace(weight=-weight, free=-term.free)
            for term, weight in zip([*squares, *multiples], weights, strict=True)
            if weight
        ]

    def _monomials(self) -> list[Exponents] | None:
        """Of the goal's degree; and of all lower ones, unless it is a form with no hypotheses but signs."""
        degrees = set(map(sum, coefficients(self.system.goal.polynomial))) or {0}
        if self.hypotheses or self.system.equations or len(degrees) > 1:
            degrees = set(range(max(*degrees, 1) + 1))
        if sum(comb(len(self.unknowns) + degree - 1, degree) for degree in degrees) > _MOST_MONOMIALS:
            return None
        factors = [own for d in sorted(degrees) for own in combinations_with_replacement(self.unknowns, d)]
        return [tuple(map(own.count, range(len(self.ring.columns)))) for own in factors]

    def _squares(
        self, monomials: list[Exponents], lines: tuple[ProofLine, ...], target: dict[Exponents, fmpq]
    ) -> Iterator[PsatzTerm]:
        """Each monomial is a square times its odd part, and two with the same odd part make a binomial's square."""
        roots: dict[Exponents, list[Exponents]] = {}
        for monomial in monomials:
            odd = tuple(exponent % 2 for exponent in monomial)
            if self._has_a_sign(odd):
                roots.setdefault(odd, []).append(tuple(exponent // 2 for exponent in monomial))
        for odd, halves in roots.items():
            self.scheduler.poll()
            factors = (*lines, *(self.signs[k] for k, exponent in enumerate(odd) if exponent))
            for half in halves:
                yield PsatzTerm(UNIT, factors, self.ring.context.from_dict({half: 1}))
            for first, second in combinations(halves, 2):
                for ratio in self._ratios(odd, first, second, target):
                    yield PsatzTerm(UNIT, factors, self.ring.context.from_dict({first: 1, second: ratio}))

    def _has_a_sign(self, monomial: Exponents) -> bool:
        return all(k in self.signs for k, exponent in enumerate(monomial) if exponent)

    def _ratios(self, odd: Exponents, first: Exponents, second: Exponents, target: dict[Exponents, fmpq]) -> list[fmpq]:
        """±1, and those that complete the target's square from either end."""

        def coefficient(left: Exponents, right: Exponents) -> fmpq:
            return target.get(tuple(map(add, odd, map(add, left, right))), ZERO)

        ratios = {-UNIT} if self._has_a_sign(first) and self._has_a_sign(second) else {-UNIT, UNIT}
        if middle := coefficient(first, second):
            if (outer := coefficient(first, first)) > 0:
                ratios.add(middle / (2 * outer))
            if (outer := coefficient(second, second)) > 0:
                ratios.add(2 * outer / middle)
        return sorted(ratios)

    def _weights(self, squares: list[PsatzTerm], multiples: list[PsatzTerm], positive: int) -> list[fmpq] | None:
        """The first squares are the positive ones."""
        by_monomial: dict[Exponents, dict[int, fmpq]] = {}
        for k, term in enumerate([*squares, *multiples]):
            for monomial, c in coefficients(term.value).items():
                by_monomial.setdefault(monomial, {})[k] = c
        rows = [dict.fromkeys(range(positive), UNIT), *by_monomial.values()]
        sides: list[fmpq | None] = [UNIT, *[ZERO] * len(by_monomial)]
        lower: list[fmpq | None] = [*[ZERO] * len(squares), *[None] * len(multiples)]
        program = LinearProgram({}, rows, sides, sides, lower, [None] * len(lower))
        solution = solve_exact(program, poll=self.scheduler.poll)
        return solution.x if solution.status == "optimal" else None


def _fitting(monomials: list[Exponents], line: ProofLine, top: int) -> list[Exponents]:
    return [monomial for monomial in monomials if sum(monomial) + line.polynomial.total_degree() <= top]
