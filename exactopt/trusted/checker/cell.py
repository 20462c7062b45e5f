"""A cell of the proof tree: bounds on every column, and the facts that hold in it alone."""

from __future__ import annotations

from collections.abc import Callable
from heapq import heappop, heappush
from typing import TYPE_CHECKING, NamedTuple, TypeVar, cast

from flint import fmpq

from ..algebra.atoms import CONCAVE, CONVEX, SQUARE
from ..algebra.columns import image, span
from ..algebra.forms import ONE, Fact, Form, mix
from ..algebra.intervals import Interval, inward
from ..algebra.lifting import Lifted
from ..algebra.values import Real, Reals
from ..model import budget
from ..model.errors import CertificateError
from ..model.numbers import UNIT, Extended
from . import syntax
from .syntax import Json, finite, require

if TYPE_CHECKING:
    from .simplex import Simplex

Helper = TypeVar("Helper")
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


class Checkpoint(NamedTuple):
    attributes: dict[str, object]
    columns: int


class Cell:
    reals: Reals  # the proof's, and with them the exact values of ONE and LEVEL
    constants: dict[int, Real]

    def __init__(self, model: Lifted) -> None:
        self.model = model
        self.bounds: list[Interval] = []
        self.empty = False
        self.precision = START_PRECISION
        self.folded: frozenset[int] = frozenset()
        self.local: dict[str, Fact] = {}  # shared with copies, so replaced and never changed
        self.simplex: Simplex | None = None
        self.memory_mark = 0  # what the check had stored before this cell was opened
        self._trail: list[tuple[int, Interval]] | None = None  # the bounds that the present step has replaced
        # Caches of pure functions, shared by all copies: a tree's bounds recur.
        self._chords: dict[tuple[int, bool, int], Chord] = {}
        self._values: dict[tuple[object, ...], fmpq] = {}
        self._helpers: dict[object, object] = {}
        self.adopt_new_columns()

    def copy(self) -> Cell:
        twin = object.__new__(Cell)
        twin.__dict__.update(self.__dict__, bounds=self.bounds[:], _trail=None)
        return twin

    def begin(self) -> Checkpoint:
        """Start a step that may have to be undone. Unlike a copy, this costs nothing for a bound that stays."""
        checkpoint = Checkpoint(self.__dict__.copy(), len(self.bounds))
        self._trail = []
        return checkpoint

    def commit(self) -> None:
        self._trail = None

    def undo(self, checkpoint: Checkpoint) -> None:
        for j, interval in reversed(self._trail or ()):
            self.bounds[j] = interval
        del self.bounds[checkpoint.columns :]
        self.__dict__.update(checkpoint.attributes)

    def helper(self, make: Callable[[Lifted], Helper]) -> Helper:
        """One for the whole proof, made when a rule first asks. It must keep nothing that depends on a cell."""
        if make not in self._helpers:
            self._helpers[make] = make(self.model)
        return cast(Helper, self._helpers[make])

    def adopt_new_columns(self) -> None:
        for j in range(len(self.bounds), len(self.model.columns)):
            low, high = self.model.bounds[j]
            budget.spend(1, low.height_bits() + high.height_bits())
            self.bounds.append((low, high))
            self.empty = self.empty or low > high
            self._refresh(j)

    def refresh(self, precision: int) -> None:
        """Enclose every column anew from its inputs."""
        self.precision = precision
        budget.spend(len(self.bounds))
        for j in range(len(self.bounds)):
            self._refresh(j)

    def _refresh(self, j: int) -> bool:
        column = self.model.columns[j]
        if self.empty or column.kind == "given" or j in self.folded:  # a folded column's own bounds are not used
            return False
        low, high = image(column, self.bounds, self.precision)
        moved = self.move(j, 1, low) + self.move(j, -1, high)
        if moved:
            budget.keep(moved)
        return moved > 0

    def is_tighter(self, j: int, side: int, value: Extended) -> bool:
        bound = self.bounds[j][side < 0]
        if bound.height_bits() > budget.SHORT:
            budget.spend(1, bound.height_bits())
        return value > bound if side > 0 else value < bound

    def move(self, j: int, side: int, value: Extended) -> bool:
        """Raise a lower bound (side 1) or cut an upper one (side -1), rounding to the grain. Says whether it moved."""
        low, high = self.bounds[j]
        if (bits := value.height_bits() + low.height_bits() + high.height_bits()) > budget.SHORT:
            budget.make(1, bits)
        if not (value > low if side > 0 else value < high):
            return False
        if self._trail is not None:
            self._trail.append((j, (low, high)))
        interval = (value, high) if side > 0 else (low, value)
        grain = self.model.grain[j]
        low, high = self.bounds[j] = interval if grain is None else inward(interval, grain)
        self.empty = self.empty or low > high
        return True

    def restrict(self, j: int, side: int, value: fmpq) -> None:
        """Move a bound; the terms of that column follow."""
        self.move(j, side, value)
        users = self.model.users.get(j, ())  # in order, and so a heap
        budget.spend(len(users))
        waiting, last = [user for user in users if user not in self.folded], j
        while waiting:
            user = heappop(waiting)
            if user != last and self._refresh(user):
                for later in self.model.users.get(user, ()):
                    heappush(waiting, later)
            last = user

    def value_at(self, j: int, point: fmpq, above: bool) -> fmpq:
        """An upper bound (if `above`) or a lower bound on an atom, where its argument's column is at a point."""
        budget.spend(4, point.height_bits())
        key = (j, int(point.p), int(point.q), above, self.precision)
        if (value := self._values.get(key)) is None:
            column = self.model.columns[j]
            _, scale, shift = column.arguments[0]
            value = finite(column.atom.at(point * scale + shift, self.precision)[above], "a value at an end")
            if len(self._values) >= _MOST_VALUES:
                self._values.clear()
            if point.height_bits() + value.height_bits() <= _SHORT_BITS:
                self._values[key] = value
        return value

    def chord(self, j: int, above: bool) -> Chord:
        """A chord above a convex atom, or below a concave one."""
        key = (j, above, self.precision)
        last = self._chords.get(key)
        if last and (ends := self.bounds[last.column])[0] is last.low and ends[1] is last.high:
            return last
        z = self._require_bend(j, above)
        low, high = finite(self.bounds[z][0], "an end of a chord"), finite(self.bounds[z][1], "an end of a chord")
        left = last.left if last and last.low is low else self.value_at(j, low, above)
        right = last.right if last and last.high is high else self.value_at(j, high, above)
        chord = Chord(z, low, high, left, right)
        if len(self._chords) >= _MOST_VALUES:
            self._chords.clear()
        if left.height_bits() + right.height_bits() <= 8 * _SHORT_BITS:
            self._chords[key] = chord
        return chord

    def _require_bend(self, j: int, above: bool) -> int:
        """Returns the argument's column."""
        column = self.model.columns[j]
        if column.kind != "atom":
            raise CertificateError(f"column {j} is not a function of one argument")
        atom, [argument] = column.atom, column.arguments
        if atom is not SQUARE or not above:
            z = span(argument, self.bounds)
            budget.spend(10, z[0].height_bits() + z[1].height_bits())
            if not (atom.closure_holds(z) and atom.closure_holds(z[::-1])):
                raise CertificateError(f"column {j} is taken outside its domain")
            if not atom.curvature(z, self.precision) & (CONVEX if above else CONCAVE):
                raise CertificateError(f"column {j} does not bend that way in this cell")
        return argument.column

    def fact(self, key: Json) -> Fact:
        """A numbered fact, or a local one by its name. It has limits only if the cell meets its condition."""
        if type(key) is not str:
            fact = self.model.facts[syntax.index(key, len(self.model.facts))]
            if (conditional := self.model.conditionals.get(key)) is None:
                return fact
            low, high = self.bounds[conditional.selector]
            return conditional.fact if conditional.value <= low and high <= conditional.value else fact
        if key not in self.local:
            raise CertificateError(f"this cell has no fact named {key[:40]!r}")
        return self.local[key]

    def form(self, item: Json) -> Form:
        return syntax.form(item, len(self.bounds))

    def slacks(self, references: Json) -> list[Slack]:
        return [self.slack(reference) for reference in syntax.sequence(references)]

    def slack(self, reference: Json) -> Slack:
        """[fact, side] or [-column, side]: side 1 is the lower limit, -1 the upper, and 0 both where they are equal."""
        key, side = syntax.sequence(reference, 2)
        if type(key) is int and key < 0:
            j = syntax.index(-key, len(self.bounds))
            form, (lower, upper), strict = {j: UNIT}, self.bounds[j], False
        else:
            form, lower, upper, strict = self.fact(key)
        equality = type(side) is int and side == 0
        require(not equality or lower == upper, f"{key} is not an equality")
        direction = fmpq(1 if equality else syntax.sign(side))
        limit = finite(lower if direction > 0 else upper, f"that side of {key}")
        return Slack(mix((direction, form), (-direction * limit, {ONE: UNIT})), strict, equality)
