"""Disjoint boxes around the optimisers that are known. Their ends are short decimals, within the variables' bounds."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.points.target import decimal_below
from exactopt.proof.encoding import exactly, to_float
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.checker.optimisers import Ranges
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO, Extended
from exactopt.trusted.model.problem import Problem

_GROWTH = 4  # a box reaches so many times as far as a point that it has to take in
_WITHOUT_END = 10**6  # times a coordinate's size: a box that reaches so far is left open
_ROUNDING_SHARE = 4  # an end moves outward by at most one part in so many of the reach
_LEAST_RADIUS, _MOST_RADIUS = 1e-4, 1e-2


class Neighbourhood(NamedTuple):
    centre: dict[int, fmpq]  # a point that is as good as the level
    ranges: dict[int, Interval]
    has_grown: bool = False

    @property
    def box(self) -> Ranges:
        return {j: (_finite(low), _finite(high)) for j, (low, high) in self.ranges.items()}

    def holds(self, point: Sequence[fmpq]) -> bool:
        return all(low <= point[j] <= high for j, (low, high) in self.ranges.items())

    def apart_in(self, other: "Neighbourhood") -> list[int]:
        """The variables whose ranges do not meet."""
        return [j for j, (low, high) in self.ranges.items() if low > other.ranges[j][1] or other.ranges[j][0] > high]

    def meets(self, other: "Neighbourhood") -> bool:
        return not self.apart_in(other)

    def joined(self, other: "Neighbourhood") -> "Neighbourhood":
        ranges = {j: _hull(ends, other.ranges[j]) for j, ends in self.ranges.items()}
        return Neighbourhood(self.centre, ranges, has_grown=True)


def _finite(end: Extended) -> fmpq | None:
    return end if isinstance(end, fmpq) else None


def _hull(first: Interval, second: Interval) -> Interval:
    return min(first[0], second[0]), max(first[1], second[1])


class BoxShapes:
    """How large a box starts, and how it grows."""

    def __init__(self, problem: Problem, gap: fmpq) -> None:
        """A smooth objective stays within the gap for about its square root. A gap of 0 stands for a sharp optimum."""
        self.variables = {j: v for j, v in enumerate(problem.variables) if j not in problem.helpers}
        self.bounds: dict[int, Interval] = {
            j: (NEG_INF if lower is None else lower, INF if upper is None else upper)
            for j, (_, lower, upper, _) in self.variables.items()
        }
        self._share = exactly(min(max(math.sqrt(to_float(gap)), _LEAST_RADIUS), _MOST_RADIUS))
        self._is_sharp = not gap

    def radius(self, j: int, value: fmpq) -> fmpq:
        if self.variables[j].integer:
            return ZERO
        size, (low, high) = UNIT if self._is_sharp else max(UNIT, abs(value)), self.bounds[j]
        return self._share * (min(size, width) if isinstance(width := high - low, fmpq) else size)

    def padded(self, j: int, low: Extended, high: Extended, reach: fmpq) -> Interval:
        if reach and isinstance(low, fmpq):
            low = decimal_below(low - reach, reach / _ROUNDING_SHARE)
        if reach and isinstance(high, fmpq):
            high = -decimal_below(-high - reach, reach / _ROUNDING_SHARE)
        low, high = intervals.meet((low, high), self.bounds[j])
        if self.variables[j].integer:
            low = fmpq(low.ceil()) if isinstance(low, fmpq) else low
            high = fmpq(high.floor()) if isinstance(high, fmpq) else high
        return low, high

    def around(self, point: Sequence[fmpq] | Mapping[int, fmpq]) -> Neighbourhood:
        centre = {j: point[j] for j in self.variables}
        return Neighbourhood(centre, {j: self.padded(j, c, c, self.radius(j, c)) for j, c in centre.items()})

    def surroundings(self, inner: Neighbourhood) -> Neighbourhood:
        """A larger box, with the same integers."""
        ranges = dict(inner.ranges)
        for j, (low, high) in inner.ranges.items():
            if not self.variables[j].integer:
                width = high - low
                reach = width if isinstance(width, fmpq) else max(UNIT, abs(inner.centre[j]))
                ranges[j] = self.padded(j, low, high, reach)
        return inner._replace(ranges=ranges)

    def grown(self, old: Neighbourhood, point: Sequence[fmpq]) -> Neighbourhood:
        ranges = {}
        for j, c in old.centre.items():
            reach = _GROWTH * abs(point[j] - c)
            wanted = self.bounds[j] if reach > _WITHOUT_END * max(UNIT, abs(c)) else self.padded(j, c, c, reach)
            ranges[j] = _hull(old.ranges[j], wanted)
        return Neighbourhood(old.centre, ranges, has_grown=True)

    def in_a_row(self, new: Neighbourhood, known: list[Neighbourhood]) -> list[Neighbourhood]:
        """The most boxes that are apart from the new one in the same integer variable alone."""
        rows: dict[int, list[Neighbourhood]] = {}
        for other in known:
            if len(apart := new.apart_in(other)) == 1 and self.variables[apart[0]].integer:
                rows.setdefault(apart[0], []).append(other)
        return max(rows.values(), key=len, default=[])

    def distance(self, neighbourhood: Neighbourhood, point: Sequence[fmpq]) -> fmpq:
        return sum([abs(point[j] - c) / max(UNIT, abs(c)) for j, c in neighbourhood.centre.items()], ZERO)


def with_another(known: list[Neighbourhood], new: Neighbourhood) -> list[Neighbourhood]:
    """Those that it meets become one with it."""
    while met := next((other for other in known if other.meets(new)), None):
        known, new = [other for other in known if other is not met], met.joined(new)
    return [*known, new]
