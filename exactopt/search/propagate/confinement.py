"""Which variables without bounds to confine together, with which weights, and from where on."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.analysis.far_out import FarOut
from exactopt.direct.analysis.gauge import Gauge
from exactopt.direct.analysis.journal import Exhausted
from exactopt.direct.analysis.minimum import Minimiser
from exactopt.direct.analysis.orders import TooWide
from exactopt.direct.analysis.rewriting import Unproven
from exactopt.direct.analysis.situation import Hypothesis, Situation
from exactopt.presolve.separable import bases_of, by_base, term_count
from exactopt.proof import steps
from exactopt.proof.encoding import Step, magnitude, shortened
from exactopt.trusted.algebra.forms import ONE, mix
from exactopt.trusted.algebra.polynomials import Polynomial, multiplied_out
from exactopt.trusted.checker.signs import NONNEGATIVE
from exactopt.trusted.model.errors import LimitError
from exactopt.trusted.model.numbers import UNIT, Infinity

_STARTS = [fmpq(2) ** k for k in (1, 2, 3, 4, 6, 8, 12, 16, 24)]  # a box beyond the last is of little use to floats
_HIGHEST_POWER = 12  # an exponential counts as this degree
_MOST_TOGETHER = 12  # variables: each has two cases, and each case expands the whole row
_MOST_EFFORT = 15_000  # in terms of polynomials; no further proof is begun then
_MOST_TERMS = 400  # of a row
_PIECES, _BITS = 80, 24  # for the least value of one variable's own terms, which need not be accurate
_SAMPLE_BITS = 40  # of the point at which a degree is read off
_TERMS_PER_PIECE = 150


class Confinement(NamedTuple):
    steps: list[Step]
    sizes: dict[int, fmpq]  # no column is larger than this in size


class _Attempt(NamedTuple):
    powers: dict[int, int]
    with_floors: bool = True
    quotients: dict[int, int] = {}


class Confiner:
    """For the situation's one premise: a row, or the cutoff."""

    def __init__(self, situation: Situation, new_name: Callable[[], str]) -> None:
        self.situation, self.new_name = situation, new_name
        self.model, self.bounds, [premise] = situation.cell.model, situation.cell.bounds, situation.premises
        self.support = self.model.support(premise.slack, ())
        self.free = [j for j in self.support if j in self.model.variables and self._open_sides(j)]
        self.parts = by_base(mix((-UNIT, premise.slack)), bases_of(self.model))
        self.effort = 0  # in terms of polynomials
        self._floors: dict[int, tuple[Hypothesis, list[Step]] | None] = {}

    def find(self) -> Confinement | None:
        for attempt in self._attempts() if len(self.support) <= _MOST_TERMS else ():
            if self.effort > _MOST_EFFORT:
                break
            with suppress(Unproven, Exhausted, LimitError):
                if found := self._from_the_least_start(attempt):
                    return found
        return None

    def _attempts(self) -> Iterator[_Attempt]:
        """All the variables together, weighted by their degrees and then alike; then each by itself."""
        if 1 < len(self.free) <= _MOST_TOGETHER:
            degrees = {j: self._degree(j) for j in self.free}
            top = min(math.lcm(*degrees.values()), _HIGHEST_POWER)
            weighted = {j: max(1, round(top / degree)) for j, degree in degrees.items()}
            for with_floors in (False, True):
                if len(set(weighted.values())) > 1:
                    yield _Attempt(weighted, with_floors)
                yield _Attempt(dict.fromkeys(self.free, 1), with_floors)
        for j in self.free:
            yield _Attempt({j: 1})
            if quotients := self._quotients(j):
                yield _Attempt({j: 1}, False, quotients)

    def _open_sides(self, j: int) -> list[int]:
        return [side for side in (1, -1) if isinstance(self.bounds[j][side > 0], Infinity)]

    def _degree(self, j: int) -> int:
        """How fast the variable's own terms grow, on the side where that is slower."""
        gauge, degrees = Gauge(self.situation, j), []
        for side in self._open_sides(j):
            jet = gauge.jet(self.parts.get(j, {}), z := fmpq(side * 2**_SAMPLE_BITS))
            degrees.append(_HIGHEST_POWER if jet is None else round(float(z * jet.slopes[0] / (jet.high or UNIT))))
        written_out = [len(monomial) for monomial in self._polynomial if set(monomial) == {j}]  # sums may hide these
        return min(max(min(degrees, default=1), *written_out, 1), _HIGHEST_POWER)

    @cached_property
    def _polynomial(self) -> Polynomial:
        return multiplied_out(self.model, self.situation.premises[0].slack)

    def _quotients(self, j: int) -> dict[int, int]:
        """The row's other variables that must shrink as this one grows, since a product of the two is bounded."""
        bases, found = bases_of(self.model), {}
        for p, column in enumerate(self.model.columns):
            if column.kind == "product" and p not in self.support and not self._open_sides(p):
                for own, other in (column.arguments, column.arguments[::-1]):
                    if (
                        bases[other.column] == j != own.column
                        and own.column in self.support
                        and own.column in self.model.variables
                    ):
                        found[own.column] = p
        return found

    def _floor(self, j: int) -> tuple[Hypothesis, list[Step]] | None:
        """A lemma on the least value of the variable's own terms, and its steps."""
        if j not in self._floors:
            self._floors[j], part = None, self.parts.get(j, {})
            if len(part) > 1 or term_count(self.model, part, j) > 1:
                minimiser = Minimiser(self.situation, j, part, name := self.new_name(), UNIT)
                minimiser.refine(_PIECES)
                self.effort += _TERMS_PER_PIECE * minimiser.effort
                if isinstance(minimiser.floor, fmpq):
                    form = mix((UNIT, part), (-shortened(minimiser.floor, _BITS), {ONE: UNIT}))
                    self._floors[j] = (
                        Hypothesis(name, 1, form, NONNEGATIVE),
                        [steps.branch(name, form), *minimiser.closing()],
                    )
        return self._floors[j]

    def _from_the_least_start(self, attempt: _Attempt) -> Confinement | None:
        powers, with_floors, quotients = attempt
        starts = [start for start in _STARTS if start ** max(powers.values()) <= _STARTS[-1] ** 2]
        probe = FarOut(self.situation, powers, {}, quotients)
        self.effort += len(self.support) * len(powers)
        if not probe.seems_to_hold(starts[-1]):
            return None
        others = [j for j in self.free if with_floors and list(powers) != [j]]
        floors = {j: floor for j in others if (floor := self._floor(j))}
        if with_floors and len(powers) > 1 and not floors:
            return None
        least = next(start for start in starts if probe.seems_to_hold(start))
        for start in starts:
            if start < least or self.effort > _MOST_EFFORT:
                continue
            far_out = FarOut(self.situation, powers, {j: premise for j, (premise, _) in floors.items()}, quotients)
            try:
                step = far_out.step(start)
            except TooWide as wide:
                if not isinstance(wide.excess, fmpq) and start > _STARTS[1]:
                    return None  # a term has no bound at all
                least = start * 2 ** (magnitude(wide.excess) // 4) if isinstance(wide.excess, fmpq) else start
                continue
            finally:
                self.effort += far_out.journal.effort
            lemmas = [lemma_step for _, lemma in floors.values() for lemma_step in lemma]
            return Confinement([*lemmas, step], {j: start**w for j, w in powers.items()}) if step else None
        return None
