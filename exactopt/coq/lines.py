"""Finding the pieces, and the reason on each, by which library/Lines.v sees that a line is below a function.

Each reason is tried here first, at a precision far above the certificate's. The margin that is left tells how many
bits Coq needs.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from flint import arb, fmpq

from exactopt.coq import packing
from exactopt.coq.witnesses import Cover, ElaborationError, Minorant
from exactopt.trusted.algebra.atoms import Abs, Atom, Power, Sine, bend
from exactopt.trusted.algebra.intervals import LINE, Interval, enclose, scaled, total
from exactopt.trusted.algebra.transcendental import RealPower
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model import limits
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO, Extended, Infinity

_NOWHERE, _EXTREME, _ENCLOSURE, _MONOTONE, _TANGENT, _CHORD = range(6)  # as in library/Decoding.v
_GUARD_BITS = 32  # for the rounding errors of Coq's enclosures
_MOST_HALF_WAVES = 10_000
_EXPONENTIAL = ("exp", "sinh", "cosh", "tanh", "erf")
# Near a zero, Coq's error in these is absolute, as in sines.
_CANCELLING = ("log", "log10", "log2", "sinh", "tanh", "tan", "acos")
_FLAT: Interval = (ZERO, ZERO)


def at_point(point: fmpq) -> Cover:
    """For a function whose value at the point is rational."""
    return Cover((point, point), [packing.tokens(_ENCLOSURE)], [], point.height_bits() + _GUARD_BITS)


def of_pi(precision: int) -> Cover:
    return at_point(ZERO)._replace(bits=precision + _GUARD_BITS)


def cover(atom: Atom, line: Minorant, span: Interval, hints: Sequence[fmpq], precision: int) -> Cover:
    """Covers the span, or more if that is as easy. The hints are the certificate's points."""
    search = _LineSearch(atom, line, sorted(hints), precision)
    for wider in search.widenings(span):
        if found := search.whole(wider):
            return found
    if found := search.in_pieces(span):
        return found
    raise ElaborationError(f"a line below {atom.name}")


class _LineSearch:
    def __init__(self, atom: Atom, line: Minorant, hints: Sequence[fmpq], precision: int) -> None:
        self.atom, self.line, self.hints = atom, line, hints
        self.precision, self.fine = precision, 2 * precision + 4 * _GUARD_BITS
        self.periodic = isinstance(atom, Sine) or atom.name == "tan"
        self.reach = fmpq(3 * limits.current["exponent"])  # as in the checker: beyond it, exp would exhaust memory
        self.bits = _GUARD_BITS
        self._values: dict[fmpq, Interval] = {}

    def widenings(self, span: Interval) -> Iterator[Interval]:
        """An infinite end needs no bound, and so none of the steps behind that bound."""
        low, high = span
        if not self.periodic:
            for wider in dict.fromkeys([LINE, (low, INF), (NEG_INF, high)]):
                if wider != span and self.atom.closure_holds(wider):
                    yield wider
        yield span

    def whole(self, span: Interval) -> Cover | None:
        self.bits = _GUARD_BITS
        reason = self._reason(span)
        return Cover(span, [reason], [], self.bits) if reason else None

    def in_pieces(self, span: Interval) -> Cover | None:
        if self.atom.name in _EXPONENTIAL:
            span = min(span[0], self.reach), max(span[1], -self.reach)
        self.bits = _GUARD_BITS
        reasons: list[bytes] = []
        ends: list[Extended] = []
        for piece in _pieces(span, self._turning_points(span)):
            reason = self._reason(piece)
            parts = [piece] if reason else _pieces(piece, self.hints)
            found = [reason] if reason else [self._reason(part) for part in parts]
            if not all(found):
                return None
            reasons += found
            ends += [high for _, high in parts]
        return Cover(span, reasons, [end for end in ends[:-1] if isinstance(end, fmpq)], self.bits)

    def _turning_points(self, span: Interval) -> list[fmpq]:
        """Where the shape changes. An irrational point gets a sliver of a piece around it."""
        if not self.periodic:
            return [-self.reach, ZERO, self.reach] if self.atom.name in _EXPONENTIAL else [ZERO]
        phase, half_turns = (self.atom.phase, self.atom.half_turns) if isinstance(self.atom, Sine) else (ZERO, False)
        # Beyond the outermost hints of an infinite range, only the extreme value can serve.
        ends = [end for end in (*span, *self.hints) if isinstance(end, fmpq) and span[0] <= end <= span[1]]
        if not ends:
            return []
        size = max(abs(end) for end in ends).ceil().bit_length()
        period = UNIT if half_turns else finite(enclose(arb.pi, self.fine + size)[0], "π")
        first, last = int((min(ends) / period + phase).floor()), int((max(ends) / period + phase).ceil())
        if last - first > _MOST_HALF_WAVES:
            return []
        grid = fmpq(1, 2 ** (self.precision + _GUARD_BITS))
        points: list[fmpq] = []
        for k in range(first, last + 1):
            zero = (k - phase) * period
            nearest = (zero / grid).floor()
            points += [zero] if half_turns or not zero else [(nearest - 1) * grid, (nearest + 2) * grid]
        return points

    def _reason(self, piece: Interval) -> bytes:
        """The cheapest reason that holds on the piece, or nothing."""
        atom, (low, high) = self.atom, piece
        if atom.defined_nowhere_on(piece):
            return packing.tokens(_NOWHERE)
        if self._clears(piece, ZERO, self._extreme(piece), _FLAT):
            return packing.tokens(_EXTREME)
        if low == high:
            return packing.tokens(_ENCLOSURE) if self._clears_by_value(piece, low) else b""
        if self._has_shape(piece) and (reason := self._by_shape(piece)):
            if self.periodic:  # Coq must tell the ends from the multiples of π/2
                self.bits = max(self.bits, max(low.height_bits(), high.height_bits()) + _GUARD_BITS)
            if isinstance(atom, RealPower):
                self.bits = max(self.bits, _exponent_bits(atom, self.fine))
            return reason
        if self.periodic and isinstance(low, fmpq) and (high - low) * fmpq(2**self.precision) < 1:
            return packing.tokens(_ENCLOSURE) if self._clears(piece, low, atom.image(piece, self.fine), _FLAT) else b""
        return b""

    def _extreme(self, piece: Interval) -> Interval:
        """Encloses the bound that the function has, on the side that matters, wherever the piece may be."""
        atom, side = self.atom, -UNIT if self.line.weight > 0 else UNIT
        if isinstance(atom, Sine) or atom.name in ("tanh", "erf"):
            return side, side
        if atom.name == "atan":
            return atom.at(INF * side, self.fine)
        if isinstance(atom, Power) and atom.odd:
            return _FLAT if (piece[0] >= 0 if side < 0 else piece[1] <= 0) else LINE
        return _FLAT if side < 0 and (isinstance(atom, Power | RealPower) or atom.name == "exp") else LINE

    def _has_shape(self, piece: Interval) -> bool:
        atom = self.atom
        if self.periodic:
            return isinstance(piece[0], fmpq) and isinstance(piece[1], fmpq) and atom.defined_on(piece)
        even_power = isinstance(atom, Power) and not atom.odd and atom.defined_on(LINE)
        return piece[0] >= 0 or piece[1] <= 0 or even_power or atom.name in ("exp", "cosh")

    def _by_shape(self, piece: Interval) -> bytes:
        weight, (low, high) = self.line.weight, piece
        least, most = scaled(weight, self.atom.slope(piece, self.fine))
        for from_left, end, monotone in ((True, low, least >= 0), (False, high, most <= 0)):
            if monotone and self._clears_by_value(piece, end):
                return packing.tokens(_MONOTONE, from_left)
        curvature = self._curvature(piece)
        if curvature & bend(-weight) and all(self._clears_by_value((end, end), end) for end in piece):
            return packing.tokens(_CHORD)
        if curvature & bend(weight):
            for point in self._tangent_points(piece):
                if self._clears_tangent(piece, point):
                    return packing.tokens(_TANGENT) + packing.rational(point)
        return b""

    def _curvature(self, piece: Interval) -> int:
        """On the interior: the checker does not count a pole at the right end as part of the left branch."""
        at_pole = self.atom.pole_at_zero and piece[1] == ZERO
        return self.atom.curvature((-UNIT, -UNIT) if at_pole else piece, self.fine)

    def _tangent_points(self, piece: Interval) -> list[fmpq]:
        atom, (low, high) = self.atom, piece
        if isinstance(atom, Abs):
            return [end for end in (low, high, UNIT, -UNIT) if isinstance(end, fmpq) and end and low <= end <= high][:1]
        singular = (ZERO,) if atom.pole_at_zero else atom.domain
        inside = [p for p in (*self.hints, low, high) if isinstance(p, fmpq) and low <= p <= high]
        return [p for p in inside if self._evaluable(p) and p not in singular]

    def _evaluable(self, point: Extended) -> bool:
        too_far = self.atom.name in _EXPONENTIAL and not -self.reach <= point <= self.reach
        return isinstance(point, fmpq) and not too_far and self.atom.defined_on((point, point))

    def _value(self, point: fmpq) -> Interval:
        if point not in self._values:
            self._values[point] = self.atom.at(point, self.fine + point.height_bits())
        return self._values[point]

    # The inequalities

    def _clears_by_value(self, piece: Interval, point: Extended) -> bool:
        """Whether the line holds on the piece if the function is no worse there than at the point."""
        if not isinstance(point, fmpq) or not self._evaluable(point):
            return False
        return self._clears(piece, point, self._value(point), _FLAT)

    def _clears_tangent(self, piece: Interval, point: fmpq) -> bool:
        slope = self.atom.slope((point, point), self.fine + point.height_bits())
        return self._clears(piece, point, self._value(point), slope)

    def _clears(self, piece: Interval, point: fmpq, value: Interval, slope: Interval) -> bool:
        """Whether the line holds on the piece if the function is affine, with this value and slope at the point."""
        weight, tilt, offset = self.line
        margins = []  # each with the size of the terms that it is the sum of
        for end in [end for end in piece if isinstance(end, fmpq)] or [point]:
            step, straight = end - point, tilt * end + offset
            gap = scaled(weight, total([(UNIT, value), (step, slope)]), straight)
            margins.append((gap, _size(value) + _size(slope) * abs(step) + abs(straight)))
        rise = scaled(weight, slope, tilt)
        margins += [(scaled(fmpq(end.sign), rise), _size(slope)) for end in piece if isinstance(end, Infinity)]
        bits = self.bits
        for (least, most), size in margins:
            if not isinstance(least, fmpq) or least < 0 or least == ZERO != most:
                return False
            if least != most:  # else Coq's arithmetic is exact too
                bits = max(bits, self._bits_for(least, size, point))
        self.bits = bits
        return True

    def _bits_for(self, margin: fmpq, size: fmpq, point: fmpq) -> int:
        """Coq's error grows with the terms, and with the argument, which it rounds too."""
        if isinstance(self.atom, Sine) or self.atom.name in _CANCELLING:
            size += 1
        steepness = size if self.atom.name == "tan" else 1
        return int((size * steepness * (1 + abs(point)) / margin).ceil().bit_length()) + _GUARD_BITS


def _exponent_bits(atom: RealPower, precision: int) -> int:
    """With these, Coq tells the exponent from 0 and 1."""
    low, high = (finite(end, "an exponent") for end in atom.exponent_enclosure(precision))
    distances = [min(abs(low - point), abs(high - point)) for point in (ZERO, UNIT)]
    return _GUARD_BITS + max(int((1 / distance).ceil().bit_length()) for distance in (UNIT, *distances) if distance)


def _size(interval: Interval) -> fmpq:
    return max([abs(end) for end in interval if isinstance(end, fmpq)], default=ZERO)


def _pieces(span: Interval, points: Sequence[fmpq]) -> list[Interval]:
    knots: list[Extended] = [span[0], *[point for point in points if span[0] < point < span[1]], span[1]]
    return list(pairwise(knots))
