"""A `confine` step for variables without bounds, found by trying the checker's own test."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.univariate import Minimiser
from exactopt.presolve.separable import bases_of, by_base, term_count
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers, shortened
from exactopt.trusted.algebra.asymptotics import CONSTANT, Asymptotics, DefinedNowhere, power_of_s
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.series import Curve
from exactopt.trusted.checker.cell import Cell, Slack
from exactopt.trusted.checker.confinement import Outside, fails
from exactopt.trusted.model.errors import ExactoptError
from exactopt.trusted.model.numbers import UNIT, Infinity

_LENGTH = 4  # scales of an asymptotic sum
# The starts that are tried, from the last one down: a box beyond 2^24 is of little use to floats.
_STARTS = [fmpq(9, 8), fmpq(5, 4), fmpq(3, 2), *(fmpq(2) ** k for k in (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24))]
_HIGHEST_POWER = 12  # an exponential counts as this degree
_MOST_TOGETHER = 12  # variables: each has two cases, and each case evaluates the whole row
_SECTORS, _MOST_SECTORS = (1, 4, 16), 64  # of each direction, where cross terms are of the top degree; and in all
_PIECES, _BITS = 80, 24  # for the least value of one variable's own terms, which need not be accurate


class Confinement(NamedTuple):
    step: Step
    sizes: dict[int, fmpq]  # no column is larger than this in size


class _FarCase(NamedTuple):
    leader: int
    side: int
    estimators: list[Step]
    total: Slack
    sectors: int
    quotients: list[tuple[int, int]]


class Confiner:
    """For one row or the cutoff. `bounds` are no tighter than the checker's will be."""

    def __init__(self, cell: Cell, bounds: Sequence[Interval], row: tuple[int, int], poll: Callable[[], None]) -> None:
        self.cell, self.model, self.bounds, self.row, self.poll = cell, cell.model, bounds, row, poll
        self.slack = cell.slack(list(row))
        self.support = self.model.support(self.slack.form, ())
        self.free = [j for j in self.support if j in self.model.variables and self._open_sides(j)]
        self.parts = by_base(mix((-UNIT, self.slack.form)), bases_of(self.model))
        self.effort = 0  # in columns evaluated
        self._floors: dict[int, tuple[Step, Form] | None] = {}

    def find(self) -> Confinement | None:
        for powers, sectors, quotients in self._attempts():
            cases = [
                self._case(j, side, sectors, quotients) for j in powers for side in (1, -1) if self._may_exceed(j, side)
            ]
            if start := self._least_start(powers, cases):
                encoded = [self._encoded(case) for case in cases]
                return Confinement(steps.confine(start, powers, encoded), {j: start**w for j, w in powers.items()})
        return None

    def _attempts(self) -> Iterator[tuple[dict[int, int], int, list[tuple[int, int]]]]:
        """All the variables together, weighted by their degrees and then alike; then each by itself."""
        if 1 < len(self.free) <= _MOST_TOGETHER:
            degrees = {j: self._degree(j) for j in self.free}
            top = min(math.lcm(*degrees.values()), _HIGHEST_POWER)
            weighted = {j: max(1, round(top / degree)) for j, degree in degrees.items()}
            for sectors in (count for count in _SECTORS if count ** (len(self.free) - 1) <= _MOST_SECTORS):
                if len(set(weighted.values())) > 1:
                    yield weighted, sectors, []
                yield dict.fromkeys(self.free, 1), sectors, []
        for j in self.free:
            yield {j: 1}, 1, []
            if quotients := self._quotients(j):
                yield {j: 1}, 1, quotients

    def _open_sides(self, j: int) -> list[int]:
        return [side for side in (1, -1) if isinstance(self.bounds[j][side > 0], Infinity)]

    def _may_exceed(self, j: int, side: int) -> bool:
        return self.bounds[j][side > 0] * fmpq(side) > 1

    def _is_moved(self, case: _FarCase, size: fmpq) -> bool:
        return self.bounds[case.leader][case.side > 0] * fmpq(case.side) > size

    def _degree(self, j: int) -> int:
        """How fast the variable's own terms grow, on the side where that is slower."""
        degrees = []
        for side in self._open_sides(j):
            known = {j: power_of_s(1, (fmpq(side), fmpq(side)))}
            try:
                arithmetic = Asymptotics(_STARTS[-1], _LENGTH, self.cell.precision)
                terms = arithmetic.evaluate(self.model, self.parts.get(j, {}), known, self.bounds)
            except (DefinedNowhere, ExactoptError):
                continue
            exponential, power, _ = max([scale for scale, _ in terms], default=CONSTANT)
            degrees.append(_HIGHEST_POWER if exponential > 0 else int(fmpq(power).floor()))
        return min(max(min(degrees, default=1), 1), _HIGHEST_POWER)

    def _quotients(self, j: int) -> list[tuple[int, int]]:
        """The row's other variables that must shrink as this one grows, since a product of the two is bounded."""
        bases, found = bases_of(self.model), {}
        for p, column in enumerate(self.model.columns):
            if column.kind == "product" and p not in self.support and not self._open_sides(p):
                for own, other in (column.arguments, column.arguments[::-1]):
                    if bases[other.column] == j != bases[own.column] and own.column in self.support:
                        found[own.column] = p
        return sorted(found.items())

    def _case(self, leader: int, side: int, sectors: int, quotients: list[tuple[int, int]]) -> _FarCase:
        """The row. Each other variable's own terms give way to their least value, unless sectors put them to use."""
        floors = [floor for j in self.free if j != leader and sectors == 1 and (floor := self._floor(j))]
        form = mix((UNIT, self.slack.form), *((UNIT, excess) for _, excess in floors))
        return _FarCase(leader, side, [key for key, _ in floors], Slack(form, self.slack.strict), sectors, quotients)

    def _floor(self, j: int) -> tuple[Step, Form] | None:
        """An estimator for the least value of the variable's own terms, and its form."""
        if j not in self._floors:
            self._floors[j], part = None, self.parts.get(j, {})
            if len(part) > 1 or term_count(self.model, part, j) > 1:
                curve = Curve(self.model, part, j, self.bounds, self.cell.precision)
                minimiser = Minimiser(curve, self.cell, *self.bounds[j], None, self.poll)
                minimiser.refine(lambda: minimiser.within(UNIT), _PIECES)
                self.effort += minimiser.effort * curve.size
                if isinstance(floor := minimiser.floor[0], fmpq):
                    least = shortened(floor, _BITS)
                    self._floors[j] = minimiser.estimator(least), mix((UNIT, part), (-least, {ONE: UNIT}))
        return self._floors[j]

    def _least_start(self, powers: dict[int, int], cases: list[_FarCase]) -> fmpq | None:
        """By bisection, as a case that holds from one start usually does from any later one."""
        starts = [start for start in _STARTS if start ** max(powers.values()) <= _STARTS[-1] ** 2]
        good, bad, trial = None, -1, len(starts) - 1
        while trial > bad:
            if all(self._holds(case, powers, starts[trial]) for case in cases):
                good = trial
            elif good is None:
                return None
            else:
                bad = trial
            trial = (bad + good) // 2
        return None if good is None else starts[good]

    def _holds(self, case: _FarCase, powers: dict[int, int], start: fmpq) -> bool:
        if not self._is_moved(case, start ** powers[case.leader]):
            return True
        self.poll()
        arithmetic, region = (
            Asymptotics(start, _LENGTH, self.cell.precision),
            Outside(powers, case.leader, case.side, case.sectors),
        )
        try:
            holds = fails(self.model, self.bounds, case.total, region, arithmetic, case.quotients)
        except ExactoptError:
            holds = False
        self.effort += len(self.support) * (case.sectors ** (len(powers) - 1) if holds else 1)
        return holds

    def _encoded(self, case: _FarCase) -> Step:
        fact, side = self.row
        multipliers = encode_multipliers([(fact, fmpq(side)), *((key, UNIT) for key in case.estimators)])
        return steps.far_case(case.leader, case.side, multipliers, _LENGTH, case.sectors, case.quotients)
