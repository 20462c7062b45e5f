"""The least value of a function of one column, by branch and bound. Each piece is bounded by the checker's own code."""

import heapq
from collections.abc import Callable
from functools import cached_property
from itertools import count
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.analysis.constants import Landmark, rational, recognised
from exactopt.direct.analysis.forecast import Forecast
from exactopt.direct.analysis.gauge import Gauge, is_wide, simple_split
from exactopt.direct.analysis.pieces import PieceModels, in_order
from exactopt.direct.analysis.situation import Situation
from exactopt.proof.encoding import Step, magnitude
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.values import Reals, Undefined
from exactopt.trusted.model.errors import LimitError
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO, Extended, Infinity

_NEAR, _HUGE = fmpq(1, 2**40), fmpq(2**400)
_PROBES = 16  # ever further toward an end, to tell an infimum there from a minimum on the way
_NEWTON_SHARE = fmpq(3, 4)  # of the precision, to which a local minimum is found
_GUARD_BITS = 40  # of a Taylor model's fixed point, beyond the tolerance
_BITS_GRID = 32  # so that pieces share their interpolants
_GIVEN_AWAY = 16  # this part of the tolerance leaves room for rounding, and for a checker's cell that is smaller
_EXPANSION_REACH = fmpq(1, 4)  # of a piece beside a pole; the reciprocal of where a tail starts
_POLE_REACH, _POLE_BITS = fmpq(1, 16), 96  # of a piece across an irrational pole, and of that pole
_TERMS_PER_PIECE = 150  # of expansions, that take as long as a Taylor model


class Knot(NamedTuple):
    """An end of a piece, and what is known of the function there."""

    z: Extended
    high: Extended = INF  # bounds the value
    slope: fmpq | None = None  # None where the function is not smooth; 0 at a local minimum


class Stretch(NamedTuple):
    floor: Extended
    least_end: Extended  # among pieces without a floor, this leads down into a pole
    serial: int
    left: Knot
    right: Knot
    closing: Step
    is_rough: bool = False  # only intervals have been tried


class Minimiser:
    """Its steps refute a local fact, of the given name, that the form is below a number that is at most the floor."""

    def __init__(self, situation: Situation, base: int, form: Form, name: str, tolerance: fmpq) -> None:
        self.situation, self.base, self.form, self.name, self.tolerance = situation, base, form, name, tolerance
        self.gauge = Gauge(situation, base)
        self._forecast = Forecast(self.gauge, form)
        self.best = Knot(INF)  # the point of least value so far
        self.effort = 0  # pieces bounded
        self._serials, self._negated = count(), mix((-UNIT, form))
        self._bottomless: set[tuple[str, int]] = set()  # places and sides at which expansions give no floor
        low, high = situation.cell.bounds[base]
        self._pieces = [self._piece(self._knot(low), self._knot(high))]

    @property
    def floor(self) -> Extended:
        return self._pieces[0].floor

    @property
    def is_close(self) -> bool:
        """Whether the floor is within the tolerance of the best value."""
        return self.floor is INF or (isinstance(self.floor, fmpq) and self.best.high <= self.floor + self.tolerance)

    def refine(self, most_pieces: int, is_hopeless: Callable[[], bool] = lambda: False) -> bool:
        """Split the lowest piece until the floor is close. False if the effort or the precision runs out first."""
        limit = self.effort + most_pieces
        while not self.is_close:
            self.situation.poll()
            piece = self._pieces[0]
            if piece.is_rough:
                heapq.heapreplace(self._pieces, self._sharpened(piece))
                continue
            middle = self._divide(piece.left, piece.right) if self.effort < limit and not is_hopeless() else None
            if middle is None:
                return False
            heapq.heapreplace(self._pieces, self._piece(piece.left, middle))
            heapq.heappush(self._pieces, self._piece(middle, piece.right))
        return True

    def closing(self) -> list[Step]:
        return in_order(self.base, ((piece.right.z, piece.closing) for piece in self._pieces))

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
            return end.z if closed_in and self.floor is NEG_INF else None
        for power in range(1, _PROBES):
            stride = fmpq(2) ** (power * power)
            z = end.z + (best.z - end.z) / stride if isinstance(end.z, fmpq) else best.z + side * stride
            jet = self.gauge.jet(self.form, z, precision=self.situation.precision + 4 * power * power)
            if jet and jet.slopes[0] * side > jet.blur:
                return None
        return end.z

    def diverges(self) -> bool:
        """Whether the function has no floor, and still falls very close to a pole, very far out or very low."""
        if self.floor is not NEG_INF or not isinstance(z := self.best.z, fmpq) or (end := self.falls_toward()) is None:
            return False
        arrived = abs(z) * _NEAR > 1 if isinstance(end, Infinity) else abs(end - z) < _NEAR * max(abs(z), UNIT)
        return arrived or self.best.high < -_HUGE

    # Points

    def _knot(self, z: Extended, is_minimum: bool = False) -> Knot:
        if isinstance(z, Infinity):
            return Knot(z)
        if jet := self.gauge.jet(self.form, z):
            knot = Knot(z, jet.high, ZERO if is_minimum else jet.slopes[0])
        else:
            knot = Knot(z, self._exact_value(z))
        if knot.high < self.best.high:
            self.best = knot
        return knot

    def _exact_value(self, z: fmpq) -> Extended:
        reals = Reals(self.situation.cell.model, self.situation.precision)
        try:
            return reals.enclosure(reals.value(self.form, {ONE: UNIT, self.base: z}))[1]
        except (Undefined, LimitError):
            return INF

    def _divide(self, left: Knot, right: Knot) -> Knot | None:
        """Where to split: at a local minimum if there is one, or else at a simple number."""
        low, high = left.z, right.z
        middle = simple_split(low, high, self.situation.precision)
        if middle is None:
            return None
        dips = left.slope is not None and right.slope is not None and left.slope < 0 < right.slope
        if dips and isinstance(low, fmpq) and isinstance(high, fmpq) and not is_wide(low, high):
            bits = int((self.situation.precision * _NEWTON_SHARE).floor())
            minimum = self.gauge.root(self.form, 1, low, high, rises=True, bits=bits)
            if minimum is not None and low < minimum < high:
                return self._knot(minimum, is_minimum=True)
        return self._knot(middle)

    # Pieces

    def _piece(self, left: Knot, right: Knot) -> Stretch:
        """By intervals. They often do for a piece by the time that it is the lowest, since the best value falls."""
        self.effort += 1
        floor, closing = self._by_models(left.z, right.z, 0, self.best.high - self.tolerance)
        return Stretch(floor, min(left.high, right.high), next(self._serials), left, right, closing, is_rough=True)

    def _sharpened(self, piece: Stretch) -> Stretch:
        """By a Taylor model and then by expansions, until one is enough."""
        floor, _, _, left, right, closing, _ = piece
        low, high, enough = left.z, right.z, self.best.high - self.tolerance
        if order := self._promising_order(left, right, enough):
            floor, closing = max((floor, closing), self._by_models(low, high, order, enough), key=_first)
        if floor < enough and (found := self._across_a_pole(low, high)):
            floor, closing = max((floor, closing), found, key=_first)
        for side, knot, other in ((1, left, high), (-1, right, low)):
            if floor < enough and knot.high is INF and (found := self._by_expansions(knot.z, side, other)):
                floor, closing = max((floor, closing), found, key=_first)
        return piece._replace(floor=floor, closing=closing, is_rough=False)

    def _promising_order(self, left: Knot, right: Knot, enough: Extended) -> int | None:
        low, high = left.z, right.z
        if not isinstance(low, fmpq) or not isinstance(high, fmpq) or low == high or is_wide(low, high):
            return None
        if not isinstance(enough, fmpq) or not isinstance(left.high, fmpq) or not isinstance(right.high, fmpq):
            return None
        return self._forecast.order((low, high), min(left.high, right.high), enough)

    def _by_models(self, low: Extended, high: Extended, order: int, enough: Extended) -> tuple[Extended, Step]:
        size = self.best.high if isinstance(self.best.high, fmpq) else ZERO
        bits = _GUARD_BITS + max(0, -magnitude(self.tolerance)) + max(0, magnitude(size))
        bits += -bits % _BITS_GRID
        room = self.tolerance / _GIVEN_AWAY
        models = PieceModels(
            self.situation, self.base, (low, high), [self.form], order, min(bits, self.situation.precision)
        )
        ceiling = models.bound(self._negated, -enough - room)
        return -ceiling.value - (ZERO if ceiling.is_plain else room), ceiling.step(self.name, 1)

    def _across_a_pole(self, low: Extended, high: Extended) -> tuple[Extended, Step] | None:
        """An irrational one is no piece's end, and intervals join the values on its two sides."""
        if not isinstance(low, fmpq) or not isinstance(high, fmpq) or high - low > _POLE_REACH:
            return None
        for form in self._changing_at_poles:
            left, right = (self.gauge.jet(form, end) for end in (low, high))
            if left and right and (left.low > 0) != (right.low > 0) and (str(form), 0) not in self._bottomless:
                z = self.gauge.root(form, 0, low, high, right.low > 0, _POLE_BITS)
                place = None if z is None else recognised(z, _POLE_BITS - 8, ())
                return self._by_a_germ(place, (low, high), (str(form), 0)) if place and not place.is_rational else None
        return None

    @cached_property
    def _changing_at_poles(self) -> list[Form]:
        model = self.situation.cell.model
        atoms = {j: model.columns[j] for j in model.support(self.form, {self.base}) if model.columns[j].kind == "atom"}
        divisors = [column.arguments[0].form for column in atoms.values() if column.atom.pole_at_zero]
        return [*({j: UNIT} for j, column in atoms.items() if column.atom.name == "tan"), *divisors]

    def _by_expansions(self, end: Extended, side: int, other: Extended) -> tuple[Extended, Step] | None:
        if (
            not isinstance(other, fmpq)
            or (key := (str(end) if isinstance(end, fmpq) else "", side)) in self._bottomless
        ):
            return None
        is_near = (
            0 < abs(other - end) <= _EXPANSION_REACH if isinstance(end, fmpq) else -side * other * _EXPANSION_REACH >= 1
        )
        if not is_near:
            return None
        return self._by_a_germ(rational(end) if isinstance(end, fmpq) else end, (min(end, other), max(end, other)), key)

    def _by_a_germ(
        self, place: Landmark | Infinity, ends: Interval, key: tuple[str, int]
    ) -> tuple[Extended, Step] | None:
        from exactopt.direct.analysis.germs import Bottom

        bottom = Bottom(self.situation, self.base, place, self.form, self.name)
        found = bottom.floor(ends)
        self.effort += bottom.effort // _TERMS_PER_PIECE
        if found is None and not bottom.is_too_wide:
            self._bottomless.add(key)
        return found


def _first(pair: tuple[Extended, Step]) -> Extended:
    return pair[0]
