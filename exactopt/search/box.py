"""The region of a node: float bounds, the inference behind each, its cuts, and what parts keep with it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar, cast

from exactopt.proof.encoding import Step
from exactopt.proof.inferences import Inference, mark_all
from exactopt.trusted.algebra.forms import Form
from exactopt.trusted.algebra.lifting import Lifted

Value = TypeVar("Value")
_SAME_MULTIPLE = 1e-6  # of a grain
_BOUND_BITS = 9  # of a new bound, within the range that it leaves
_WHOLE_FLOATS = 2.0**52  # beyond this, floats cannot tell one multiple of a grain from the next


class Cut(NamedTuple):
    """Σ coefficient·column + constant >= 0. `key` is an estimator, a fact, or the name of a lemma among the `needs`."""

    columns: Sequence[int]
    coefficients: Sequence[float]
    constant: float
    key: Any
    needs: Sequence[Inference | None] = ()
    term: int = 0  # the column that it estimates, if it is about one
    form: Form | None = None  # of a lemma, if the floats are those nearest to it


class Piece(NamedTuple):
    """One of the cells that a split leaves."""

    changes: Sequence[tuple[int, int, float]]  # each a column, a side and a new bound
    opening: Sequence[Step] = ()  # the steps that make those changes, unless the split itself has


class Split(NamedTuple):
    steps: list[Step]
    pieces: list[Piece]  # in the order of the proof. Branching judges a split by its first piece and its last.


class Origin(NamedTuple):
    """The split that made a box, from which branching learns."""

    column: int
    side: int
    measure: float  # of what the split set out to mend
    bound: float  # before it
    is_fractional: bool  # it was made at an integer's fractional value


class Slot(Generic[Value]):
    """The place of a part's own data in every box. Children inherit the value, so it is replaced and never changed."""

    def __init__(self, name: str, default: Value) -> None:
        self.name, self.default = name, default


class Box:
    """Its bounds are never tighter than the checker's, once their `reasons` are in the proof."""

    __slots__ = ("basis", "changed", "cuts", "depth", "grains", "lower", "origin", "slots", "upper", "why")

    def __init__(self, grains: list[float], lower: list[float], upper: list[float]) -> None:
        self.grains, self.lower, self.upper = grains, lower, upper
        # The reason for the lower bound of column j is at 2j, and that for its upper bound at 2j + 1.
        self.why: list[Inference | None] = [None] * (2 * len(lower))
        self.changed: list[int] = []  # the bounds, numbered as in `why`, that have moved since the last propagation
        self.cuts: tuple[Cut, ...] = ()
        self.basis: Any = None
        self.depth = 0
        self.origin: Origin | None = None
        self.slots: dict[str, Any] = {}

    def __getitem__(self, slot: Slot[Value]) -> Value:
        return cast(Value, self.slots.get(slot.name, slot.default))

    def __setitem__(self, slot: Slot[Value], value: Value) -> None:
        self.slots[slot.name] = value

    def copy(self) -> Box:
        twin = Box(self.grains, self.lower[:], self.upper[:])
        twin.why, twin.changed, twin.slots = self.why[:], self.changed[:], self.slots.copy()
        twin.cuts, twin.basis, twin.depth = self.cuts, self.basis, self.depth
        return twin

    def child(self) -> Box:
        child = self.copy()
        child.depth += 1
        return child

    def portable(self) -> Box:
        """For another process. That cannot say which inferences it needs, so all that the box rests on are kept."""
        box = self.copy()
        mark_all([*box.why, *(reason for cut in box.cuts for reason in cut.needs)])
        box.why, box.cuts = [None] * len(box.why), tuple(cut._replace(needs=()) for cut in box.cuts)
        box.basis = None  # another process may have other rows
        return box

    def reasons(self, columns: Iterable[int]) -> list[Inference | None]:
        why = self.why
        return [reason for j in columns for reason in why[2 * j : 2 * j + 2] if reason]

    def meets_condition(self, model: Lifted, fact: object) -> bool:
        """Whether a fact binds all over the box."""
        if not isinstance(fact, int) or (conditional := model.conditionals.get(fact)) is None:
            return True
        return self.lower[conditional.selector] == self.upper[conditional.selector] == int(conditional.value)

    def rounded(self, j: int, side: int, value: float) -> float:
        """A new bound, rounded inward to its column's grain as the checker will."""
        grain = self.grains[j]
        if not grain or not abs(value) < _WHOLE_FLOATS * grain:
            return value
        multiple = grain * (math.ceil(value / grain) if side > 0 else math.floor(value / grain))
        opposite = self.upper[j] if side > 0 else self.lower[j]  # the same multiple may have been rounded otherwise
        return opposite if abs(multiple - opposite) < _SAME_MULTIPLE * grain else multiple

    def narrow(self, j: int, side: int, value: float, reason: Inference | None) -> bool:
        """Raise a lower bound (side 1) or cut an upper one (side -1). Returns whether anything is left."""
        (self.lower if side > 0 else self.upper)[j] = self.rounded(j, side, value)
        place = 2 * j + (side < 0)
        self.why[place] = reason
        self.changed.append(place)
        return self.lower[j] <= self.upper[j]


def short_bound(value: float, side: int, width: float) -> float:
    """The bound, rounded outward by a little of the range that it leaves. Short numbers are quick to check."""
    grid = math.ldexp(1.0, math.frexp(width)[1] - _BOUND_BITS)
    if not (0 < width < math.inf and abs(value) < _WHOLE_FLOATS * grid):
        return value
    return grid * (math.floor(value / grid) if side > 0 else math.ceil(value / grid))
