"""The least value of a function of one column, by branch and bound on the pieces of the `series` estimator.

Each piece is bounded by the checker's own code, so the estimator that comes out is valid as it stands.
"""

import heapq
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import NamedTuple

from flint import fmpq

from exactopt.proof import steps
from exactopt.proof.encoding import Step, magnitude, shortened, simplest_between
from exactopt.trusted.algebra.asymptotics import Floor
from exactopt.trusted.algebra.series import Curve, NotSmooth, exact
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.univariate import exact_value, piece_floor
from exactopt.trusted.model.errors import LimitError
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO, Extended, Infinity

_DEGREE = 8  # a ball's Taylor series costs little more at this degree than at 2, and needs far fewer pieces
_LEADING_TERMS = 3  # enough where the bound need not be tight
_TIGHT_LENGTHS = (2, 4, 6, 9, 13, 20, 32)  # tried in turn where it must
_NEAR, _FAR = fmpq(1, 2**40), fmpq(2**12)  # so close to a point, or so far out, the leading term usually decides
_HUGE = fmpq(2**400)
_NEWTON_STEPS = 40
_WIDE_RATIO = 16  # a piece whose ends differ by more than this factor is split at their geometric mean
_PROBES = 16  # ever further toward an end, to tell an infimum there from a minimum on the way
_GUARD_BITS = 8  # of the precision: no piece is narrower than they can tell
_NEWTON_SHARE = fmpq(3, 4)  # of the precision, to which a local minimum is found
_CENTRE_BITS = 5  # of a piece's width
_TAIL_GROWTH = fmpq(5, 4)  # of the exponent
_NO_BOUND: Floor = (NEG_INF, False)


class Knot(NamedTuple):
    """An end of a piece, and what is known of the function there."""

    z: Extended
    low: Extended = NEG_INF
    high: Extended = INF
    slope: fmpq | None = None  # None where the function is not smooth; 0 at a local minimum


class Stretch(NamedTuple):
    floor: Floor
    least_end: Extended  # among pieces without a floor, this leads down into a pole
    serial: int
    left: Knot
    right: Knot
    method: Step


class Minimiser:
    """With a `target`, the function may touch that value at rational points, or approach it at a pole or a tail."""

    def __init__(
        self, curve: Curve, cell: Cell, low: Extended, high: Extended, target: Floor | None, poll: Callable[[], None]
    ) -> None:
        """The cell gives only the level, and the table of irrational numbers."""
        self.curve, self.cell, self.target, self.poll = curve, cell, target, poll
        self.best = Knot(INF)  # the point of least value so far
        self.effort = 0  # pieces bounded
        self._serials = count()
        self._tight_lengths: dict[tuple[str, int], int | None] = {}
        self._pieces = [self._piece(self._knot(low), self._knot(high), plain=True)]

    @property
    def lowest(self) -> Stretch:
        return self._pieces[0]

    @property
    def floor(self) -> Floor:
        return self.lowest.floor

    def refine(self, done: Callable[[], bool], most_pieces: int) -> bool:
        """Split the lowest piece until `done`. False if the effort or the precision runs out first."""
        limit = self.effort + most_pieces
        while not done():
            self.poll()
            piece = self.lowest
            middle = self._divide(piece.left, piece.right) if self.effort < limit else None
            if middle is None:
                return False
            plain = piece.method[0] != "taylor"
            heapq.heapreplace(self._pieces, self._piece(piece.left, middle, plain))
            heapq.heappush(self._pieces, self._piece(middle, piece.right, plain))
        return True

    def within(self, tolerance: fmpq) -> bool:
        """Whether the bound is that close to the best value."""
        bound = self.floor[0]
        return bound is INF or (isinstance(bound, fmpq) and self.best.high <= bound + tolerance)

    def reaches_target(self, most_pieces: int) -> bool:
        target = self.target or _NO_BOUND
        self.refine(lambda: self.floor >= target or (self.best.high, False) < target or self._is_stuck(), most_pieces)
        return self.floor >= target

    def _is_stuck(self) -> bool:
        """Whether the lowest piece ends within rounding of the target, at a point where nothing cancels exactly."""
        ends = ((1, self.lowest.left), (-1, self.lowest.right))
        return any(k.slope is not None and self._touches(k) and not self._tight_length(k.z, side) for side, k in ends)

    def estimator(self, least: fmpq) -> Step:
        """The key of `form - least`, for a number that is at most the floor."""
        pieces = sorted(self._pieces, key=lambda piece: piece.left.z)
        ends = [pieces[0].left.z, *(piece.right.z for piece in pieces)]
        curve = self.curve
        return steps.series(curve.form, least, curve.column, curve.precision, ends, [piece.method for piece in pieces])

    def falls_toward(self) -> Extended | None:
        """The pole or infinity beside the best point, if the function seems to fall all the way there."""
        best = self.best
        if not isinstance(best.z, fmpq) or not best.slope:
            return None
        side = -1 if best.slope > 0 else 1
        ends = [(piece.left, piece.right)[::side] for piece in self._pieces]
        end = next((far for near, far in ends if near.z == best.z), None)
        if end is None:
            return None
        if end.high is not INF:  # an irrational pole is no piece's end, but the pieces close in on it
            closed_in = isinstance(end.z, fmpq) and abs(end.z - best.z) < _NEAR * abs(best.z)
            return end.z if closed_in and self.floor[0] is NEG_INF else None
        for power in range(1, _PROBES):
            stride = fmpq(2) ** (power * power)
            z = end.z + (best.z - end.z) / stride if isinstance(end.z, fmpq) else best.z + side * stride
            with suppress(NotSmooth):
                if self.curve.coefficients((z, z), 2)[1] * side > 0:
                    return None
        return end.z

    def diverges(self) -> bool:
        """Whether the function has no floor, and still falls very close to a pole, very far out or very low."""
        end = self.falls_toward() if self.floor[0] is NEG_INF else None
        if end is None or not isinstance(z := self.best.z, fmpq):
            return False
        arrived = abs(z) * _NEAR > 1 if isinstance(end, Infinity) else abs(end - z) < _NEAR * max(abs(z), UNIT)
        return arrived or self.best.high < -_HUGE

    # Points

    def _touches(self, knot: Knot) -> bool:
        return self.target is not None and knot.low <= self.target[0] <= knot.high

    def _knot(self, z: Extended) -> Knot:
        if isinstance(z, Infinity):
            return Knot(z)
        try:
            value, slope = self.curve.coefficients((z, z), 2)
            middle, radius = exact(value.mid()), exact(value.rad())
            knot = Knot(z, middle - radius, middle + radius, exact(slope.mid()))
        except NotSmooth:
            knot = Knot(z)
        if knot.slope is None or self._touches(knot):
            knot = self._with_exact_value(knot, z)
        if knot.high < self.best.high:
            self.best = knot
        return knot

    def _with_exact_value(self, knot: Knot, z: fmpq) -> Knot:
        try:
            value = exact_value(self.curve, self.cell, z)
        except LimitError:
            return knot
        if value is None:
            return knot
        return knot._replace(low=value[0] if knot.slope is None else knot.low, high=min(knot.high, value[1]))

    def _divide(self, left: Knot, right: Knot) -> Knot | None:
        """Where to split: at a local minimum if there is one, or else at a simple number."""
        low, high = left.z, right.z
        middle = simple_split(low, high, self.curve.precision)
        if middle is None:
            return None
        dips = left.slope is not None and right.slope is not None and left.slope < 0 < right.slope
        if dips and isinstance(low, fmpq) and isinstance(high, fmpq) and not _is_wide(low, high):
            minimum = self._local_minimum(low, high)
            if minimum is not None and low < minimum < high:
                knot = self._knot(minimum)
                return knot if knot.slope is None else knot._replace(slope=ZERO)
        return self._knot(middle)

    def _local_minimum(self, low: fmpq, high: fmpq) -> fmpq | None:
        """Newton's method on the slope, kept within a bracket. Returns the simplest number within its accuracy."""
        bits = self.curve.precision
        accuracy = max(abs(low), abs(high)) / 2 ** int((bits * _NEWTON_SHARE).floor())
        z, step = (low + high) / 2, high - low
        for _ in range(_NEWTON_STEPS):
            try:
                _, slope, half_curvature = (exact(c.mid()) for c in self.curve.coefficients((z, z), 3))
            except NotSmooth:
                return None
            low, high = (z, high) if slope < 0 else (low, z)
            following = z - slope / (2 * half_curvature) if half_curvature > 0 else None
            if following is None or not low <= following <= high:
                following = (low + high) / 2
            z, step = shortened(following, bits), abs(following - z)
            if step <= accuracy:
                break
        radius = max(accuracy, 2 * _DEGREE * step if step > accuracy else ZERO)  # a flat minimum is approached slowly
        return simplest_between(z - radius, z + radius)

    # Pieces

    def _piece(self, left: Knot, right: Knot, plain: bool) -> Stretch:
        """The best method. `plain` is off once a Taylor series has beaten plain intervals on a larger piece."""
        self.effort += 1
        low, high = left.z, right.z
        enough = self.target or (self.best.high, False)
        methods = [steps.plain_piece()] if plain or low == high else []
        if isinstance(low, fmpq) and isinstance(high, fmpq) and low < high:
            minima = [z for z, knot in ((low, left), (high, right)) if knot.slope == ZERO]
            methods.append(steps.taylor_piece(minima[0] if len(minima) == 1 else _middle(low, high), _DEGREE))
        floor, chosen = _NO_BOUND, steps.plain_piece()
        for method in (*methods, *self._leading_methods(left, right)):
            if floor < enough and (found := self._floor(low, high, method)) > floor:
                floor, chosen = found, method
        return Stretch(floor, min(left.high, right.high), next(self._serials), left, right, chosen)

    def _leading_methods(self, left: Knot, right: Knot) -> list[Step]:
        methods = []
        for side, knot, other in ((1, left, right.z), (-1, right, left.z)):
            if isinstance(other, Infinity) or other == knot.z or (isinstance(knot.z, Infinity) and side * other >= 0):
                continue
            length = self._tight_length(knot.z, side) if self._touches(knot) else None
            if length or knot.slope is None:
                methods.append(steps.leading_piece(side, length or _LEADING_TERMS))
        return methods

    def _tight_length(self, z: Extended, side: int) -> int | None:
        """How many terms show that the function reaches the target right beside z, if any number does."""
        key = (str(z if isinstance(z, fmpq) else None), side)
        if key not in self._tight_lengths:
            ends = (z, z + side * _NEAR if isinstance(z, fmpq) else -side * _FAR)[::side]
            self._tight_lengths[key], previous = None, _NO_BOUND
            for length in _TIGHT_LENGTHS:
                floor = self._floor(ends[0], ends[1], steps.leading_piece(side, length))
                if floor >= (self.target or _NO_BOUND):
                    self._tight_lengths[key] = max(length, _LEADING_TERMS)
                if self._tight_lengths[key] or (length > _DEGREE and not _gains(previous[0], floor[0])):
                    break
                previous = floor
        return self._tight_lengths[key]

    def _floor(self, low: Extended, high: Extended, method: Step) -> Floor:
        try:
            return piece_floor(self.curve, self.cell, low, high, method)
        except LimitError:
            return _NO_BOUND


def simple_split(low: Extended, high: Extended, precision: int) -> fmpq | None:
    """A simple number well inside, as poles and exact zeros tend to be. None where the precision is used up."""
    if isinstance(low, Infinity) or isinstance(high, Infinity):
        side, start = (1, low) if high is INF else (-1, -high)
        if not isinstance(start, fmpq) or start < 0:
            return ZERO
        return None if magnitude(start) > precision else side * _beyond(start)
    near, far = sorted((abs(low), abs(high)))
    if high - low <= max(near, fmpq(1, 2**precision)) / 2 ** (precision - _GUARD_BITS):
        return None
    if _is_wide(low, high):
        mean = fmpq(2) ** ((magnitude(max(near, UNIT)) + magnitude(far)) // 2)
        return mean if high > 0 else -mean
    quarter = (high - low) / 4
    return simplest_between(low + quarter, high - quarter)


def _is_wide(low: fmpq, high: fmpq) -> bool:
    return (low >= 0 and high > _WIDE_RATIO * max(low, UNIT)) or (high <= 0 and low < _WIDE_RATIO * min(high, -UNIT))


def _gains(before: Extended, after: Extended) -> bool:
    """Whether more terms have brought a negative bound much nearer to 0."""
    return isinstance(after, fmpq) and 2 * after > before


def _beyond(start: fmpq) -> fmpq:
    """The next start of a tail: a power of two, by ever longer strides."""
    return UNIT if start < 1 else fmpq(2) ** (int((magnitude(start) * _TAIL_GROWTH).floor()) + 1)


def _middle(low: fmpq, high: fmpq) -> fmpq:
    """A short number close to the middle."""
    grid = fmpq(2) ** (magnitude(high - low) - _CENTRE_BITS)
    return grid * ((low + high) / 2 / grid).floor()
