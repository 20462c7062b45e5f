"""A cell of the proof tree: bounds on every column, and perhaps a simplex."""

from __future__ import annotations

from heapq import heappop, heappush
from typing import TYPE_CHECKING, NamedTuple

from flint import fmpq

from ..algebra import intervals
from ..algebra.atoms import CONCAVE, CONVEX
from ..algebra.columns import image, span
from ..algebra.forms import ONE, Form, mix
from ..algebra.intervals import Interval
from ..algebra.lifting import Lifted
from ..model.numbers import UNIT
from . import syntax
from .syntax import Json, finite, require

if TYPE_CHECKING:
    from .simplex import Simplex

START_PRECISION = 53
_MOST_VALUES, _SHORT_BITS = 30_000, 128  # of the values that are remembered


class Slack(NamedTuple):
    """A form that is nonnegative in the cell."""

    form: Form
    strict: bool = False
    equality: bool = False


class Chord(NamedTuple):
    """An atom's argument column, that column's bounds, and a bound on the atom at each."""

    column: int
    low: fmpq
    high: fmpq
    left: fmpq
    right: fmpq


class Cell:
    def __init__(self, model: Lifted) -> None:
        self.model = model
        self.bounds: list[Interval] = []
        self.empty = False
        self.precision = START_PRECISION
        self.folded: frozenset[int] = frozenset()
        self.simplex: Simplex | None = None
        self.chords: dict[int, Chord] = {}  # above column j under the key j, and below it under -j
        self._values: dict[tuple[object, ...], fmpq] = {}  # shared by all copies: a tree's bounds recur
        self.adopt_new_columns()

    def copy(self) -> Cell:
        twin = object.__new__(Cell)
        twin.__dict__.update(self.__dict__, bounds=self.bounds[:], chords=self.chords.copy())
        return twin

    def adopt_new_columns(self) -> None:
        for j in range(len(self.bounds), len(self.model.columns)):
            self.bounds.append(self.model.bounds[j])
            self._refresh(j)

    def refresh(self, precision: int) -> None:
        """Enclose every column anew from its inputs."""
        self.precision = precision
        self.chords.clear()
        for j in range(len(self.bounds)):
            self._refresh(j)

    def _refresh(self, j: int) -> bool:
        if self.empty or j in self.folded:  # a folded column's own bounds are not used
            return False
        return self._narrow(j, image(self.model.columns[j], self.bounds, self.precision))

    def _narrow(self, j: int, interval: Interval) -> bool:
        before = self.bounds[j]
        low, high = self.bounds[j] = intervals.meet(before, self.model.rounded(j, interval))
        self.empty = self.empty or low > high
        if low is before[0] and high is before[1]:
            return False
        for user in self.model.users.get(j, ()) if self.chords else ():
            self._shorten_chord(user)
            self._shorten_chord(-user)
        return True

    def _shorten_chord(self, key: int) -> None:
        """An atom's domain and curvature hold on any part of an interval, so only an end that has moved is new."""
        if (chord := self.chords.pop(key, None)) and abs(key) in self.folded and not self.empty:
            z, low, high, left, right = chord
            if self.bounds[z][0] is not low:
                left = self.value_at(abs(key), low := finite(self.bounds[z][0], "a bound"), key > 0)
            if self.bounds[z][1] is not high:
                right = self.value_at(abs(key), high := finite(self.bounds[z][1], "a bound"), key > 0)
            self.chords[key] = Chord(z, low, high, left, right)

    def restrict(self, j: int, side: int, value: fmpq) -> None:
        """Raise a lower bound (side 1) or cut an upper one (side -1); the terms of that column follow."""
        low, high = self.bounds[j]
        self._narrow(j, (value, high) if side > 0 else (low, value))
        waiting, last = sorted(self.model.users.get(j, ())), j
        while waiting:
            user = heappop(waiting)
            if user != last and self._refresh(user):
                for later in self.model.users.get(user, ()):
                    heappush(waiting, later)
            last = user

    def value_at(self, j: int, point: fmpq, above: bool) -> fmpq:
        """An upper bound (if `above`) or a lower bound on an atom, where its argument's column is at a point."""
        key = (j, int(point.p), int(point.q), above, self.precision)
        if (value := self._values.get(key)) is None:
            column = self.model.columns[j]
            _, scale, shift = column.arguments[0]
            value = finite(column.atom.at(point * scale + shift, self.precision)[above], f"a value of column {j}")
            if len(self._values) >= _MOST_VALUES:
                self._values.clear()
            if point.height_bits() + value.height_bits() <= _SHORT_BITS:
                self._values[key] = value
        return value

    def chord(self, j: int, above: bool) -> Chord:
        """A chord above a convex atom, or below a concave one."""
        key = j if above else -j
        if key not in self.chords:
            column = self.model.columns[j]
            require(column.kind == "atom", f"column {j} is not a function of one argument")
            atom, [argument] = column.atom, column.arguments
            low, high = (finite(end, "an end of a chord") for end in self.bounds[argument.column])
            z = span(argument, self.bounds)
            require(atom.closure_holds((min(z), max(z))), f"column {j} is taken outside its domain")
            curvature = atom.curvature(z, self.precision)
            require(curvature & (CONVEX if above else CONCAVE), f"column {j} does not bend that way in this cell")
            self.chords[key] = Chord(
                argument.column, low, high, self.value_at(j, low, above), self.value_at(j, high, above)
            )
        return self.chords[key]

    def slacks(self, references: Json) -> list[Slack]:
        return [self.slack(reference) for reference in syntax.sequence(references)]

    def slack(self, reference: Json) -> Slack:
        """[fact, side] or [-column, side]: side 1 is the lower limit, -1 the upper, and 0 both where they are equal."""
        key, side = syntax.sequence(reference)
        if type(key) is int and key < 0:
            j = syntax.index(-key, len(self.bounds))
            form, (lower, upper), strict = {j: UNIT}, self.bounds[j], False
        else:
            form, lower, upper, strict = self.model.facts[syntax.index(key, len(self.model.facts))]
        equality = type(side) is int and side == 0
        require(not equality or lower == upper, f"{key} is not an equality")
        direction = fmpq(1 if equality else syntax.sign(side))
        limit = finite(lower if direction > 0 else upper, f"that side of {key}")
        return Slack(mix((direction, form), (-direction * limit, {ONE: UNIT})), strict, equality)
