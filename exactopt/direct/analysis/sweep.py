"""Refuting facts in one variable: by Taylor models where there is room, and by expansions where there is none."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.analysis.cases import closing_by_derivatives
from exactopt.direct.analysis.constants import Landmark, rational, recognised
from exactopt.direct.analysis.gauge import Gauge, Jet, is_wide, simple_split
from exactopt.direct.analysis.germs import Germ, Place
from exactopt.direct.analysis.journal import Journal
from exactopt.direct.analysis.pieces import PieceModels, in_order, order_for
from exactopt.direct.analysis.situation import Situation
from exactopt.proof.encoding import Step, magnitude, shortened, simplest_between, to_float
from exactopt.trusted.algebra.atoms import ABS
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.checker.signs import NULL, POSITIVE
from exactopt.trusted.model.numbers import NEG_INF, UNIT, ZERO, Extended, Infinity

_USUAL_SPREAD = 256  # of the terms of a premise
_ROOT_BITS = 96
_NEAR, _FAR = fmpq(1, 2**24), fmpq(2**10)  # if intervals close such a piece beside a place, it needs no expansion
_NEAREST = fmpq(1, 2**64)  # if they fail even on such a piece, and so do expansions, the sweep is stuck
_DEPTH_BESIDE_A_FAILURE = 64  # halvings toward a place where the expansions have failed
_PIECES_AFTER_A_FAILURE = 150  # in which a counterexample may yet turn up
_PROBES = (4, 8, 16, 24, 32, 48, 64, 96, 128)  # the bits of a distance from such a place
_TERMS_PER_PIECE = 150  # of expansions, that take as long as a Taylor model
_DEPTH_FOR_ROOTS = 2
_EFFORT_OF_AN_IDENTITY = 20_000
_SHORT = fmpq(1, 4)  # a piece that one expansion may close
_ANYWHERE = fmpq(37, 101)  # of the way through a piece: a place that is unlikely to be special
_MOST_CONSTANTS = 6


class _Span(NamedTuple):
    low: Extended
    high: Extended
    depth: int = 0


class Sweeper:
    """`is_refuted` is shown the points at which all premises seem to hold, and may end the search."""

    def __init__(self, situation: Situation, base: int, is_refuted: Callable[[fmpq], bool] = lambda _: False) -> None:
        situation, self._opening = situation.refreshed([premise.slack for premise in situation.premises])
        self.situation, self.base, self.is_refuted = situation, base, is_refuted
        self.gauge, self.model = Gauge(situation, base), situation.cell.model
        self.sides = [
            premise._replace(side=side, slack=mix((fmpq(side), premise.slack))) if premise.sign == NULL else premise
            for premise in situation.premises
            for side in ((1, -1) if premise.sign == NULL else (0,))
        ]
        self._limits = [  # a Taylor model uses the bounds of a defined variable by itself
            mix((fmpq(side), {j: UNIT}), (-side * end, {ONE: UNIT}))
            for j, _ in situation.definitions
            for side, end in zip((1, -1), situation.cell.bounds[j], strict=True)
            if isinstance(end, fmpq)
        ]
        self._all_terms = dict.fromkeys((j for j in self.model.origins if base in self.model.support([j], ())), UNIT)
        self.effort = 0  # in pieces
        self.witness: fmpq | None = None  # where all premises seem to hold
        self.stuck: Extended | None = None  # the first place at which no way was found
        self._closed: list[tuple[Extended, Step]] = []
        self._waiting: deque[_Span] = deque()
        self._tried: dict[tuple[str, int], bool] = {}  # a place and a side, with whether expansions have failed there
        self._roots: dict[tuple[int, int], list[fmpq]] = {}  # by watched form and derivative
        self.touches: list[fmpq] = []  # the irrational peaks at which a premise just holds
        self.wants_precision = False  # the sides come closer than can be told, at no place with a closed form
        self._is_over = False

    def closing(self, ends: Interval, most_pieces: int, meetings: Sequence[Extended] = ()) -> list[Step] | None:
        """`meetings` are places at which the sides are known to meet."""
        inner = sorted(z for z in meetings if ends[0] < z < ends[1])
        self._waiting += [_Span(*pair) for pair in pairwise([ends[0], *inner, ends[1]])]
        for end in ends:
            if isinstance(end, fmpq):
                self._look_at(end)
        while self._waiting and not self._is_over:
            self.situation.poll()
            piece, was_stuck = self._waiting.popleft(), self.stuck is not None
            if self.effort > most_pieces:
                self._give_up(piece.low if isinstance(piece.low, fmpq) else piece.high)
                return None
            self._work_on(piece)
            if self.stuck is not None and not was_stuck:
                most_pieces = min(most_pieces, self.effort + _PIECES_AFTER_A_FAILURE)
        if self._is_over or self.stuck is not None:
            return None
        return [*self._opening, *in_order(self.base, self._closed)]

    def margin_at(self, place: Extended) -> float | None:
        """By how much at most the first premise fails close to a place."""
        nearby = [place + side * _NEAR for side in (0, 1, -1)] if isinstance(place, fmpq) else [place.sign / _NEAR]
        jet = next(filter(None, (jet for z in nearby for jet in self._jets(z)[:1])), None)
        return jet and to_float(max(ZERO, -jet.low))

    def _give_up(self, place: Extended) -> None:
        self.stuck = place if self.stuck is None else self.stuck

    def _work_on(self, piece: _Span) -> None:
        low, high, depth = piece
        if closing := self._by_models(low, high):
            self._closed.append((high, closing))
            return
        for side, end in ((1, low), (-1, high)):
            if self._tried.get(key := (_label(end), side)) and depth > _DEPTH_BESIDE_A_FAILURE:
                self._give_up(end)
                return
            if key not in self._tried and self._is_critical_end(piece, side):
                if self._by_identity(piece):
                    return
                if self._is_flat_beside(piece, side):  # expansions would creep along, so the piece is divided
                    continue
                self._tried[key] = not self._around(_place(end), piece)
                if not self._tried[key]:
                    return
                self._probe(end, side)
                if not self._by_models(*_beside(end, side, _NEAREST)):
                    self._give_up(end)
        if not self._at_a_root(piece):
            middle = simple_split(low, high, self.situation.precision) if low < high else None
            if middle is None:
                self._give_up(low if isinstance(low, fmpq) else high)
            else:
                self._divide(piece, middle)

    def _divide(self, piece: _Span, middle: fmpq) -> None:
        self._look_at(middle)
        self._waiting += [_Span(piece.low, middle, piece.depth + 1), _Span(middle, piece.high, piece.depth + 1)]

    # Points

    def _room(self, z: fmpq) -> fmpq | None:
        """By how much a premise surely fails, if one does."""
        return max((-jet.high for jet in self._jets(z) if jet and jet.high < 0), default=None)

    def _jets(self, z: fmpq) -> list[Jet | None]:
        return [self.gauge.jet(form, z) for form in (*(side.slack for side in self.sides), *self._limits)]

    def _look_at(self, z: fmpq) -> None:
        if not self._is_over and self._room(z) is None:
            if all(jet and jet.low > 0 for jet in self._jets(z)) and self.gauge.jet(self._all_terms, z):
                self.witness = z
                self._give_up(z)
            self._is_over = self.is_refuted(z) or self.witness is not None

    def _probe(self, end: Extended, side: int) -> None:
        for bits in _PROBES:
            self._look_at(end + fmpq(side, 2**bits) if isinstance(end, fmpq) else fmpq(-side * 2**bits))

    def _is_critical_end(self, piece: _Span, side: int) -> bool:
        end, other = (piece.low, piece.high)[::side]
        if isinstance(end, Infinity):
            return isinstance(other, fmpq) and side * other <= 0 and not self._by_models(*_beside(end, side, 1 / _FAR))
        if self._room(end) is not None:
            return False
        if self._by_models(*_beside(end, side, _NEAR)):
            self._tried[_label(end), side] = False
            return False
        return True

    def _is_flat_beside(self, piece: _Span, side: int) -> bool:
        end, width = piece[side < 0], piece.high - piece.low
        return width > _SHORT and isinstance(end, fmpq) and self._is_tie(end + side * _SHORT * _ANYWHERE)

    def _is_tie(self, z: fmpq) -> bool:
        tiny = fmpq(1, 2 ** (self.situation.precision * 3 // 4))
        return self._room(z) is None and any(jet and -tiny < jet.low <= jet.high < tiny for jet in self._jets(z))

    # Pieces

    def _by_models(self, low: Extended, high: Extended) -> Step | None:
        self.effort += 1
        order = 0
        if isinstance(low, fmpq) and isinstance(high, fmpq) and low < high and not is_wide(low, high):
            room = min(filter(None, map(self._room, (low, high))), default=UNIT)
            order = order_for(room / _USUAL_SPREAD)
        for side in self.sides:
            jets = [self.gauge.jet(side.slack, end) for end in (low, high) if isinstance(end, fmpq)]
            if not any(jet and jet.low > 0 for jet in jets):
                models = PieceModels(
                    self.situation, self.base, (low, high), [side.slack], order, self.situation.precision
                )
                ceiling = models.bound(side.slack, ZERO)
                if ceiling.value < 0 or (ceiling.value == 0 and side.sign == POSITIVE):
                    return ceiling.step(side.key, side.side)
        if self._limits:
            bound = PieceModels(self.situation, self.base, (low, high), [], order, self.situation.precision).bound(
                {}, ZERO
            )
            return bound.step(None, 1) if bound.value is NEG_INF else None
        return None

    def _around(self, place: Place, piece: _Span) -> bool:
        """Closes a part of the piece by expansions, and leaves the rest waiting."""
        germ = Germ(self.situation, self.base, place)
        found = germ.widest(piece.low, piece.high)
        self.effort += germ.effort // _TERMS_PER_PIECE
        if found:
            (low, high), step = found
            self._closed.append((high, step))
            self._waiting += [_Span(a, b, piece.depth + 1) for a, b in ((piece.low, low), (high, piece.high)) if a < b]
        return found is not None

    def _by_identity(self, piece: _Span) -> bool:
        """Whether the piece is dealt with, because the sides seem to meet all over it."""
        low, high, _ = piece
        middle = simple_split(low, high, self.situation.precision) if low < high else None
        if middle is None:
            return False
        z = middle + (min(high - middle, UNIT) if isinstance(high, fmpq) else UNIT) * _ANYWHERE
        if self._room(z) is not None:
            return False
        self._look_at(z)
        if self.witness is None and (
            step := closing_by_derivatives(self.situation.within(self.base, (low, high)), _EFFORT_OF_AN_IDENTITY)
        ):
            self._closed.append((high, step))
            return True
        if self._is_tie(z):  # no finer pieces will do
            self._give_up(z)
            return True
        return False

    # Places within a piece

    def _watched(self) -> list[tuple[Form, int]]:
        """Forms, each with the derivative whose roots are likely places for the sides to meet."""
        forms = [side.slack for side in self.sides] + [premise.slack for _, premise in self.situation.definitions]
        columns = self.model.support([j for form in forms for j in form], {self.base})
        atoms = [
            column for j in columns if (column := self.model.columns[j]).kind == "atom" and not self.model.constant[j]
        ]
        singular = [c for c in atoms if c.atom is ABS or c.atom.pole_at_zero or c.atom.nonnegative_domain]
        forms = [*(side.slack for side in self.sides), *(column.arguments[0].form for column in singular)]
        forms += [{j: UNIT} for j in columns if self.model.columns[j].atom.name == "tan"]
        return [*((side.slack, 1) for side in self.sides), *((form, 0) for form in forms)]

    def _at_a_root(self, piece: _Span) -> bool:
        """Whether the piece has been divided at a peak of a premise, at its boundary, or at a pole."""
        low, high, depth = piece
        if not isinstance(low, fmpq) or not isinstance(high, fmpq) or is_wide(low, high):
            return False
        for number, (form, derivative) in enumerate(self._watched()):
            known = self._roots.setdefault((number, derivative), [])
            left, right = (
                jet and jet.coefficients[derivative] for jet in (self.gauge.jet(form, end) for end in (low, high))
            )
            if not left or not right or (left > 0) == (right > 0) or any(low <= z <= high for z in known):
                continue
            if (derivative and left < 0) or (not derivative and depth < _DEPTH_FOR_ROOTS):
                continue
            self.effort += 1
            z = self.gauge.root(form, derivative, low, high, right > 0, self._root_bits)
            known += [] if z is None else [z]
            if z is not None and low < z < high and self._at(z, piece, is_peak=derivative > 0):
                return True
        return False

    @property
    def _root_bits(self) -> int:
        return max(_ROOT_BITS, self.situation.precision * 3 // 5)

    @property
    def known_bits(self) -> int:
        """Of a place."""
        return self._root_bits - 8

    def _at(self, z: fmpq, piece: _Span, is_peak: bool) -> bool:
        step = max(abs(z), _NEAR) * _NEAR
        room = self._room(z)
        if room is None:
            self._look_at(simplest_between(z - step, z + step))
            self._look_at(z)
        is_tight = room is None or magnitude(room) < -self.situation.precision * 7 // 8
        if self._is_over:
            return True
        if is_tight or (not is_peak and not self._by_models(z - step, z + step)):
            place = recognised(z, self.known_bits, self._constants())
            if place and place.is_rational and piece.low < place.near < piece.high:
                self._divide(piece, place.near)
                return True
            if place and not place.is_rational and self._around(place, piece):
                return True
            if is_peak and is_tight:
                self._give_up(z)
                self.wants_precision = True
                self.touches.append(z)
                self._waiting += [
                    _Span(piece.low, z - step, piece.depth + 1),
                    _Span(z + step, piece.high, piece.depth + 1),
                ]
                return True
        if is_peak and room is not None:
            self._divide(
                piece, shortened(z, max(24, 8 - magnitude(room))) if piece.low < z - step < z + step < piece.high else z
            )
            return True
        return False

    def _constants(self) -> list[Landmark]:
        columns = [j for j in self.model.origins if self.model.constant[j]][:_MOST_CONSTANTS]
        jets = [(j, self.gauge.jet({j: UNIT}, ZERO)) for j in columns]
        return [Landmark(jet.low, partial(Journal.expanded, form={j: UNIT})) for j, jet in jets if jet]


def _beside(end: Extended, side: int, reach: fmpq) -> Interval:
    """For infinity, the reach is the reciprocal of where the tail starts."""
    other = end + side * reach if isinstance(end, fmpq) else -side / reach
    return min(end, other), max(end, other)


def _place(end: Extended) -> Place:
    return rational(end) if isinstance(end, fmpq) else end


def _label(end: Extended) -> str:
    return str(end) if isinstance(end, fmpq) else "infinity"
