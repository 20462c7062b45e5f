"""Closing a cell around a point, or toward infinity, by the leading terms of expansions there."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.analysis.algebra import RECIPROCAL, Algebra
from exactopt.direct.analysis.constants import Landmark
from exactopt.direct.analysis.expansion import new_algebra
from exactopt.direct.analysis.exponentials import introduce_scale
from exactopt.direct.analysis.journal import Exhausted, Journal, SignLine, times
from exactopt.direct.analysis.orders import TooShort, TooWide
from exactopt.direct.analysis.rewriting import Unproven
from exactopt.direct.analysis.situation import Hypothesis, Situation
from exactopt.direct.analysis.terms import Poly, unknown
from exactopt.proof.encoding import Step, magnitude, shortened
from exactopt.trusted.algebra.forms import Form, mix
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.checker.signs import NONNEGATIVE, POSITIVE
from exactopt.trusted.model.errors import LimitError
from exactopt.trusted.model.numbers import INF, UNIT, ZERO, Extended, Infinity

Place = Landmark | Infinity
LENGTHS: tuple[int, ...] = (3, 5, 8, 12, 17)  # of a series, tried in turn
_FIRST_REACH = fmpq(1, 4)  # from a point; or the reciprocal of where a tail starts
_MOST_REACHES, _MOST_HALVINGS = 9, 6
_LONGER_FOR_ROOM = 1  # so often, more terms are tried for a range that is too wide
_MOST_EFFORT = 150_000  # in terms of polynomials, for one range
_END_BITS = 16


class _Facts(NamedTuple):
    """A situation's, as lines."""

    journal: Journal
    lines: list[SignLine]
    definitions: dict[int, SignLine]


def _scaled_to(distance: Poly, positive: SignLine, most: SignLine, algebra: Algebra) -> None:
    """The distance becomes the first scale, and one of its unknowns a function of that. `most` bounds it."""
    journal = algebra.journal
    small, definition = journal.name(distance)
    journal.bound(above := journal.total([times(positive), times(definition)]))
    journal.bound(journal.total([times(most), times(definition, -1)]))
    introduce_scale(algebra, small, above)
    _determine(algebra, distance, definition)


def scaled_to_infinity(size: Poly, least: SignLine, algebra: Algebra) -> None:
    """Likewise for the reciprocal of what grows."""
    journal = algebra.journal
    large, definition = journal.name(size)
    journal.bound(journal.total([times(least), times(definition)]))
    equation = journal.definition(small := journal.let(RECIPROCAL, unknown(large)))
    introduce_scale(algebra, small, journal.inverse_sign(small, 1, journal.by_box(unknown(large), POSITIVE), equation))
    algebra.invert(large, unknown(small), equation)
    _determine(algebra, size, definition)


def _determine(algebra: Algebra, moving: Poly, equation: SignLine) -> None:
    """The equation gives the value of what moves. It replaces an unknown of that, or else its leading product."""
    journal = algebra.journal
    columns = {j for j, is_constant in enumerate(journal.cell.model.constant) if not is_constant} & moving.unknowns
    for j in sorted(moving.unknowns if moving.lone_unknown else columns, reverse=True):
        if [monomial for monomial in moving if j in monomial] == [(j,)]:
            algebra.solve(j, equation)
            return
    algebra.seen.update(columns)  # only their product matters
    line = algebra.rewritten(equation)
    fixed = algebra.constants.union(*algebra.scales)
    leading = max(line.polynomial, key=lambda monomial: [j for j in reversed(monomial) if j not in fixed], default=())
    if not leading or not fixed.isdisjoint(leading):
        raise Unproven
    algebra.cancel(leading, journal.total([times(line, 1 / line.polynomial[leading])]))


class Germ:
    """Of a place on the line of one column."""

    def __init__(self, situation: Situation, base: int, place: Place) -> None:
        self.situation, self.base, self.place = situation, base, place
        self.lengths, self.effort = LENGTHS, 0

    def refute(self, algebra: Algebra, lines: list[SignLine]) -> SignLine | None:
        """Any line, the short ones first. Raises what might help, if none is refuted."""
        troubles: list[Unproven] = []
        for line in sorted(lines, key=lambda line: (len(line.polynomial.unknowns), len(line.polynomial))):
            try:
                if found := algebra.fork().refuted(line):
                    return found
            except Unproven as trouble:
                troubles.append(trouble)
        if mendable := [trouble for trouble in troubles if isinstance(trouble, TooWide | TooShort)]:
            raise mendable[-1]
        return None

    def widest(self, low: Extended, high: Extended) -> tuple[Interval, Step] | None:
        """A part of the range around the place, and the step that closes it."""
        reach = _FIRST_REACH
        for attempt in range(_MOST_REACHES):
            ends = self._ends(reach, low, high)
            try:
                step = self.closing(ends)
            except TooWide as wide:
                if attempt < _LONGER_FOR_ROOM and len(self.lengths) > 1 and wide.excess is not INF:
                    self.lengths, reach = self.lengths[1:], reach / 2
                    continue
                first, *last = [end for end in ends if isinstance(end, fmpq)]
                reach = min(reach, last[0] - first if last else 1 / abs(first))
                halvings = magnitude(wide.excess) + 1 if isinstance(wide.excess, fmpq) else 2
                reach = fmpq(2) ** (magnitude(reach) - max(min(halvings, _MOST_HALVINGS), 2**attempt // 4, 1))
            else:
                return (ends, step) if step else None
        return None

    def _ends(self, reach: fmpq, low: Extended, high: Extended) -> Interval:
        if isinstance(self.place, Infinity):
            return (max(low, 1 / reach), high) if self.place is INF else (low, min(high, -1 / reach))
        near = self.place.near
        centre = near if self.place.is_rational else shortened(near, _END_BITS + abs(magnitude(near / reach)))
        return max(low, centre - reach), min(high, centre + reach)

    def closing(self, ends: Interval) -> Step | None:
        """Raises TooWide if a shorter range might do."""
        situation = self.situation.within(self.base, ends)
        journal = situation.journal(_MOST_EFFORT)
        try:
            return journal.refutation(partial(self._by_sides, situation, journal, ends))
        except TooWide:
            raise
        except (Unproven, Exhausted, LimitError, RecursionError):
            return None
        finally:
            self.effort += journal.effort

    def _by_sides(self, situation: Situation, journal: Journal, ends: Interval) -> SignLine | None:
        case = _Facts(journal, situation.lines(journal), situation.defining_lines(journal))
        z, finite = journal.expanded({self.base: UNIT}), zip((1, -1), ends, strict=True)
        limits = {side: journal.column_bound(self.base, side, end) for side, end in finite if isinstance(end, fmpq)}
        if isinstance(self.place, Infinity):
            side = self.place.sign
            return self._beside(case, partial(scaled_to_infinity, z * side, limits[side]))
        offset = z - self.place.written(journal)
        below = self._not_beyond(case, offset, limits[-1])
        above = below and self._not_beyond(case, -offset, limits[1])
        return self._at_the_point(case, journal.squeezed(below, above)) if below and above else None

    def _not_beyond(self, case: _Facts, distance: Poly, limit: SignLine) -> SignLine | None:
        """That the distance is not positive. The limit is the column's bound on that side."""
        journal = case.journal
        reach = journal.range_of(distance + limit.polynomial)[1]
        if not isinstance(reach, fmpq):
            return None
        most = journal.by_box(-distance + shortened(max(reach, ZERO), _END_BITS, -1), NONNEGATIVE, times(limit))
        if reach <= 0:
            return most
        return journal.suppose(
            -distance, NONNEGATIVE, lambda positive: self._beside(case, partial(_scaled_to, distance, positive, most))
        )

    def _beside(self, case: _Facts, set_scale: Callable[[Algebra], None]) -> SignLine | None:
        while True:
            set_scale(algebra := new_algebra(case.journal, self.lengths[0], case.definitions))
            try:
                return self.refute(algebra, case.lines)
            except TooShort:
                if algebra.final_remainders:
                    raise TooWide(INF) from None
                if len(self.lengths) == 1:
                    raise
                self.lengths = self.lengths[1:]

    def _at_the_point(self, case: _Facts, equation: SignLine) -> SignLine | None:
        """Any term may be undefined there, even one that has cancelled."""
        algebra = new_algebra(case.journal, 1, case.definitions)
        _determine(algebra, equation.polynomial, equation)
        with suppress(Unproven):
            if found := self.refute(algebra.fork(), case.lines):
                return found
        model = self.situation.cell.model
        for j in model.origins:
            atom = model.columns[j].atom
            if (atom.pole_at_zero or atom.name == "tan") and {self.base, *case.definitions} & {*model.support([j], ())}:
                algebra.normal(unknown(j))
        return None


class Bottom(Germ):
    """Finds a lower bound on a form, and refutes a local fact that the form is below that, or any lesser number."""

    def __init__(self, situation: Situation, base: int, place: Place, form: Form, name: str) -> None:
        super().__init__(situation._replace(premises=[Hypothesis(name, 1, mix((-UNIT, form)), POSITIVE)]), base, place)
        self.is_too_wide = False
        self._floor: Extended = INF

    def floor(self, ends: Interval) -> tuple[Extended, Step] | None:
        try:
            step = self.closing(ends)
        except TooWide:
            self.is_too_wide = True
            return None
        return (self._floor, step) if step else None

    def refute(self, algebra: Algebra, lines: list[SignLine]) -> SignLine | None:
        """The fact has a constant that its line here lacks, so only its multiples are taken."""
        normal, multiples = algebra.reduced(lines[0].polynomial)
        large, bounded, _ = algebra.parts(normal)
        if large and ((found := algebra.sign_of(normal)) is None or found[0] > 0):
            return None
        if not large and bounded.unknowns & algebra.remainders and len(self.lengths) > 2:
            raise TooShort
        boxed, equation = algebra.boxed(normal)
        floor = -algebra.journal.range_of(boxed)[1]
        if not isinstance(floor, fmpq):
            return None
        self._floor = min(self._floor, floor)
        return algebra.journal.absurd(times(lines[0]), *multiples.terms(-1), times(equation, -1))
