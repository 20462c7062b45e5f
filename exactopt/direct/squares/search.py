"""The search for an identity: the cheapest shapes first."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

from exactopt.direct.squares.algebraic import AlgebraicPoint
from exactopt.direct.squares.ledger import ProofLine, PsatzTerm, completed, plain, triangular
from exactopt.direct.squares.levels import Block, Levels
from exactopt.direct.squares.reading import SystemReader
from exactopt.direct.squares.subcase import Subcase
from exactopt.direct.squares.system import PolynomialSystem
from exactopt.direct.squares.zeros import ZeroFinder
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.checker.psatz import NONNEGATIVE, NULL, POSITIVE
from exactopt.trusted.model.numbers import UNIT

_WORK_WITH_A_MARGIN = 500_000  # in a box, where the tree will end too
_LEAST_WORK_OF_AN_ENTRY = 400  # of a Gram matrix
_HARDLY_DEARER = 1.5
_MOST_EXCESS = 6  # of an identity's degree over the goal's
_ENTRIES_FOR_A_SIGN = 300  # of the Gram matrices that show the sign of a denominator


class _Ansatz(NamedTuple):
    blocks: list[Block]
    is_narrow: bool
    summands: list[ProofLine] | None = None  # of the positive form that scales a homogeneous goal; none for Σ x²
    origin: ProofLine | None = None  # the lemma that this form is not positive

    @property
    def cost(self) -> int:
        return sum(block.entries for block in self.blocks)

    def gives_way_to(self, other: "_Ansatz") -> bool:
        """Whether the other has all its squares, and is hardly dearer."""
        if other.cost > _HARDLY_DEARER * self.cost or self.is_narrow > other.is_narrow:
            return False
        monomials = {block.lines: block.monomials for block in other.blocks if not block.is_anchor}
        return all(
            block.is_anchor or set(block.monomials) <= set(monomials.get(block.lines, ())) for block in self.blocks
        )


def system_of(subcase: Subcase, scheduler: Scheduler) -> PolynomialSystem:
    return SystemReader(subcase, partial(_refute_plainly, scheduler)).system()


def attempts(
    system: PolynomialSystem, scheduler: Scheduler, is_a_box: bool, enough: float = math.inf, may_meet: bool = True
) -> Iterator[list[PsatzTerm] | None]:
    """For each shape in turn, the terms that refute the system, or None. They end before the work is `enough`.

    Sides that are a gap apart do not meet, which spares the search for the places where they do.
    """
    if system.goal.polynomial.is_zero():
        yield [plain(system.goal)] if system.goal.sign == POSITIVE else None
        return
    for version in (system, system.off_the_poles()) if system.poles else (system,):
        if not ZeroFinder(version, scheduler.poll).is_refuted():
            yield from _shapes_in_turn(version.with_parameter(), scheduler, is_a_box, enough, may_meet)
            return


def _shapes_in_turn(
    system: PolynomialSystem, scheduler: Scheduler, is_a_box: bool, enough: float, may_meet: bool
) -> Iterator[list[PsatzTerm] | None]:
    written = _IdentitySearch(system, scheduler)
    shapes = [(written, shape) for shape in written.shapes(_MOST_EXCESS)]
    if homogenised := system.homogenised():  # which does better with all monomials, but hides the low degrees
        search = _IdentitySearch(homogenised, scheduler)
        shapes = [(written, shape) for _, shape in shapes if shape.is_narrow]
        shapes[:0] = [(search, shape) for shape in search.shapes(_MOST_EXCESS)]
    if is_a_box and not written.finder.meeting_points:
        enough = min(enough, scheduler.work + _WORK_WITH_A_MARGIN)
    for search, shape in sorted(shapes, key=lambda pair: pair[1].cost):
        if scheduler.work + _LEAST_WORK_OF_AN_ENTRY * shape.cost > enough:
            return
        yield search.contradiction(shape, search.zeros if may_meet or written.system.is_homogeneous else [])


def _refute_plainly(scheduler: Scheduler, system: PolynomialSystem) -> list[PsatzTerm] | None:
    """By a small identity that needs no lemma."""
    search = _IdentitySearch(system, scheduler)
    if search.finder.is_refuted():
        return None
    for shape in search.shapes(0 if search.levels.is_homogeneous else 2):
        if shape.cost <= _ENTRIES_FOR_A_SIGN and (terms := search.terms(shape, [])):
            return terms
    return None


class _IdentitySearch:
    def __init__(self, system: PolynomialSystem, scheduler: Scheduler) -> None:
        self.system, self.scheduler = system, scheduler
        self.finder = ZeroFinder(system, scheduler.poll)
        self.symmetries = system.symmetries()
        self.equations = triangular(system.equations)
        self.levels = Levels(system, self.symmetries, self.equations, scheduler.poll)
        self.variables = [system.ring.context.gens()[k] for k in system.variables]

    @cached_property
    def zeros(self) -> list[AlgebraicPoint]:
        return [zero.moved(symmetry) for zero in self.finder.zeros() for symmetry in self.symmetries]

    def shapes(self, most_excess: int) -> list[_Ansatz]:
        distinct = {tuple(block[:2] for block in shape.blocks[1:]): shape for shape in self._shapes(most_excess)}
        ordered = sorted(distinct.values(), key=lambda shape: shape.cost)
        return [shape for k, shape in enumerate(ordered) if not any(map(shape.gives_way_to, ordered[k + 1 :]))]

    def _shapes(self, most_excess: int) -> Iterator[_Ansatz]:
        system = self.system
        linear = [line for line in system.inequalities if self._is_linear(line)]
        squares = sum((x**2 for x in self.variables), system.ring.one * 0)
        for excess in range(most_excess + 1):
            summands, origin, scale = None, None, tuple[ProofLine, ...]()
            if self.levels.is_homogeneous and excess:
                if len(linear) >= len(self.variables):
                    summands = linear
                    origin = ProofLine(-sum((line.polynomial for line in linear), squares * 0), NONNEGATIVE)
                    scale = (origin.negation(),) * excess
                elif excess % 2 == 0:
                    origin = ProofLine(-squares, NONNEGATIVE)
                    scale = (origin.negation(),) * (excess // 2)
                else:
                    continue
            count = len(system.inequalities)
            for most_factors in (2, count) if count > len(self.variables) else (count,):
                for most_radicals in sorted({1, max(1, len(system.radicals))}):
                    if blocks := self.levels.blocks(excess, most_factors, most_radicals, scale):
                        yield _Ansatz(blocks, False, summands, origin)
                        if narrow := self.levels.narrowed(blocks, excess):
                            yield _Ansatz(narrow, True, summands, origin)

    def _is_linear(self, line: ProofLine) -> bool:
        degrees = line.polynomial.degrees()
        return line.polynomial.total_degree() == 1 and not any(degrees[k] for k in self.system.radicals)

    def terms(self, shape: _Ansatz, zeros: list[AlgebraicPoint]) -> list[PsatzTerm] | None:
        from exactopt.direct.squares.gram import GramProgramme, Quotient, symmetrised  # with scipy and Clarabel

        quotient = Quotient(self.system, self.symmetries, self.equations)
        terms = GramProgramme(self.system, quotient, self.scheduler).solve(self.levels.reduced(shape.blocks), zeros)
        return terms and completed(symmetrised(terms, self.system, self.symmetries), self.equations)

    def contradiction(self, shape: _Ansatz, zeros: list[AlgebraicPoint]) -> list[PsatzTerm] | None:
        terms = self.terms(shape, zeros)
        if terms and shape.origin:
            shape.origin.terms = terms
            equations = self._at_the_origin(shape.origin, shape.summands)
            positive = [line for line in (*self.system.lines, *self.system.spare) if line.sign == POSITIVE]
            terms = next(filter(None, (completed([plain(line)], equations) for line in positive)), None)
        return terms

    def _at_the_origin(self, origin: ProofLine, summands: list[ProofLine] | None) -> list[ProofLine]:
        """The equations that follow if a sum of nonnegative terms is not positive."""
        equations = []
        for summand in summands or ():
            equations.append(lemma := ProofLine(summand.polynomial, NULL))
            others = [origin, *(line for line in summands or () if line is not summand)]
            lemma.terms = [plain(lemma.negation()), *(plain(summand, other) for other in others)]
        for x in () if summands else self.variables:
            equations.append(lemma := ProofLine(x, NULL))
            squares = [PsatzTerm(UNIT, (), other) for other in self.variables if other != x]
            lemma.terms = [plain(lemma.negation()), plain(origin), *squares]
        equations = triangular(equations)
        for k, radical in sorted(self.system.radicals.items(), reverse=True):
            lemma = ProofLine(self.system.ring.context.gens()[k], NULL)
            power = plain(*[lemma.negation()] * radical.order)
            lemma.terms = completed([power], [*equations, *self.equations]) or []
            equations += [lemma] if lemma.terms else []
        return triangular([*equations, *(line for line in self.system.spare if line.sign == NULL)])
