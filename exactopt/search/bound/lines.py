"""Lines under or over one atom, on the range of its argument's column."""

from itertools import pairwise
from typing import NamedTuple

from exactopt.numeric.functions import INF, ROUNDING, FloatAbs, FloatPower
from exactopt.numeric.model import AtomTerm
from exactopt.proof import steps
from exactopt.proof.encoding import Step

_STEEPEST = 1e60
_INWARD = 1e-3  # of the range: how far a tangent stays from an end at which the slope is infinite
_NEAR = 1e-5  # relative
_SAMPLES = 6  # on each convex piece, for the lower hull
_SLIVER = 1e-9  # relative: the half width of the piece around an inflection or a point of contact
_FAR = 16.0  # how many times its finite end's size an infinite range is sampled to


class Line(NamedTuple):
    """side·term >= slope·column + constant."""

    slope: float
    constant: float
    key: Step


class AtomCurve:
    """side·term as a function of its argument's column, on a range."""

    def __init__(self, term: AtomTerm, side: int, low: float, high: float) -> None:
        self.term, self.side, self.operand, self.function = term, side, term.operand, term.function
        self.low, self.high = low, high
        least, most = self.operand.span(low, high)
        self.inflections = self.function.inflections(least, most)
        size = 1 / abs(self.operand.scale)
        if low == -INF and high == INF:
            self.ends = self.operand.zero - size, self.operand.zero + size
        else:
            self.ends = (
                low if low > -INF else min(high, self.operand.zero) - _FAR * max(size, abs(high)),
                high if high < INF else max(low, self.operand.zero) + _FAR * max(size, abs(low)),
            )
        self.bend = self._bend(sum(self.ends) / 2) if self.inflections == [] else 0

    def _argument(self, z: float) -> float:
        low, high = self.function.domain
        return min(high, max(low, self.operand.at(z)))

    def value(self, z: float) -> float:
        return self.side * self.function.value(self._argument(z))

    def slope(self, z: float) -> float:
        return self.side * self.operand.scale * self.function.slope(self._argument(z))

    def _bend(self, z: float) -> int:
        return self.side * self.function.bend(self._argument(z))

    def _floor(self, z: float) -> float:
        """The value, rounded down."""
        least, most = self.function.image(*self.operand.span(z, z))
        return -INF if least > most else least if self.side > 0 else -most

    def standing_lines(self) -> list[Line | None]:
        """Those that the relaxation has before any is separated."""
        low, high = self.ends
        if self.bend < 0 or low == high:
            return [self._secant()]
        shares = (0.5, 0.0, 1.0) if self.bend else (0.25, 0.75)
        return [self.line_at(low + share * (high - low)) for share in shares]

    def line_at(self, z: float) -> Line | None:
        """The highest at a point, or nearly."""
        if self.inflections is None:
            return None
        z = min(self.high, max(self.low, z))
        return self._tangent(z) if self.bend > 0 else self._secant() if self.bend else self._envelope(z)

    def _secant(self) -> Line | None:
        low, high = self.low, self.high
        if high - low == INF or low == high or self.bend >= 0:
            return None
        left = self._floor(low)
        slope = (self._floor(high) - left) / (high - low)
        if not abs(slope) < _STEEPEST:
            return None
        return Line(slope, left - slope * low, steps.secant(self.term.column, self.side))

    def _tangent(self, z: float) -> Line | None:
        low, high = self.ends
        if not abs(self.slope(z)) < _STEEPEST or self._is_at_an_edge(self.operand.at(z)):
            z += _INWARD * ((low + high) / 2 - z)
        slope, value = self.slope(z), self._floor(z)
        if not abs(slope) + abs(value) < _STEEPEST:
            return None
        if self.low == -INF and self.high == INF and not isinstance(self.function, FloatPower | FloatAbs):
            # An irrational slope is a little off, which no tangent can afford on the whole line.
            return self._checked(slope, [z - _SLIVER * (1 + abs(z)), z + _SLIVER * (1 + abs(z))])
        return Line(slope, value - slope * z, steps.tangent(self.term.column, self.side, z))

    def _is_at_an_edge(self, u: float) -> bool:
        """So near to a pole, a kink or the domain's end that the argument's rounding would spoil the slope."""
        shift, edges = abs(self.operand.scale * self.operand.zero), (*self.function.domain, self.function.special)
        return any(edge is not None and abs(u - edge) <= _NEAR * (shift + abs(u)) for edge in edges)

    def _envelope(self, z: float) -> Line | None:
        """The edge of the lower hull of some samples gives the slope; the line is then lowered to touch."""
        bends = sorted(map(self.operand.where, self.inflections or ()))
        low, high = self.ends
        convex = [(a, b) for a, b in pairwise([low, *bends, high]) if a < b and self._bend((a + b) / 2) > 0]
        grid = [low, high, *(a + (b - a) * k / _SAMPLES for a, b in convex for k in range(1, _SAMPLES))]
        slope = supporting_line(sorted((p, self.value(p)) for p in grid), z)[0]
        if any(a < z < b for a, b in convex):
            own, value = self.slope(z), self.value(z)
            if all(value + own * (p - z) <= self.value(p) for p in grid):
                slope = own
        if not abs(slope) < _STEEPEST:
            return None
        marks = bends + [p for a, b in convex if (p := self._contact(a, b, slope)) is not None]
        width = min(high - low, 1e3)
        return self._checked(slope, sorted(p + s * _SLIVER * (width + 1e-3 * abs(p)) for p in marks for s in (-1, 1)))

    def _contact(self, low: float, high: float, slope: float) -> float | None:
        """Where a convex piece has that slope."""
        if not self.slope(low) < slope < self.slope(high):
            return None
        enough = _SLIVER * min(high - low, 1e3) / 2
        while high - low > enough and low < (middle := (low + high) / 2) < high:
            low, high = (middle, high) if self.slope(middle) < slope else (low, middle)
        return low

    def _checked(self, slope: float, points: list[float]) -> Line | None:
        """The line with the constant that the checker will find from these pieces, or a little less."""
        points = [p for p in points if self.low < p < self.high]
        least = INF
        for a, b in pairwise([self.low, *points, self.high]):
            left, right = (self._floor(p) - slope * p if abs(p) < INF else -INF for p in (a, b))
            smooth = self.function.inflections(*self.operand.span(a, b)) == []
            if smooth and b - a < INF and self._bend((a + b) / 2) < 0:
                least = min(least, left, right)
                continue
            slopes = self.slope(a) - slope, self.slope(b) - slope
            falling, rising = min(0.0, *slopes), max(0.0, *slopes)
            from_left = left + falling * (b - a) if falling else left
            from_right = right - rising * (b - a) if rising else right
            least = min(least, max(from_left, from_right))
        if not abs(least) < _STEEPEST:
            return None
        key = steps.line(self.term.column, self.side, slope, points)
        return Line(slope, least - 8 * ROUNDING * abs(least), key)


def supporting_line(samples: list[tuple[float, float]], z: float) -> tuple[float, float]:
    """The slope of the samples' lower hull at z, and its height there. The samples are in order."""
    hull: list[tuple[float, float]] = []
    for p, value in samples:
        while len(hull) > 1:
            (a, at_a), (b, at_b) = hull[-2:]
            if (at_b - at_a) * (p - a) < (value - at_a) * (b - a):
                break
            hull.pop()
        hull.append((p, value))
    (a, at_a), (b, at_b) = next((edge for edge in pairwise(hull) if z <= edge[1][0]), hull[-2:])
    slope = (at_b - at_a) / (b - a) if a < b else 0.0
    return slope, at_a + slope * (z - a)
