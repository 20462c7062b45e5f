"""A box of the search: float bounds, the inference behind each, and the cuts that hold in it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from exactopt.numeric.model import FloatModel
from exactopt.proof.encoding import Step
from exactopt.proof.inferences import Inference
from exactopt.trusted.algebra.forms import Form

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


class Box:
    """Its bounds are never tighter than the checker's, once their `reasons` are in the proof."""

    __slots__ = (
        "basis",
        "changed",
        "cuts",
        "depth",
        "duals",
        "expand_at",
        "grains",
        "lower",
        "origin",
        "relax_at",
        "upper",
        "why",
    )

    def __init__(self, grains: list[float], lower: list[float], upper: list[float], why: list[Inference | None]):
        self.grains, self.lower, self.upper = grains, lower, upper
        self.why = why  # of the lower bound of column j at 2j, and of its upper bound at 2j + 1
        self.changed: list[int] = []  # the bounds, numbered as in `why`, that have moved since the last propagation
        self.cuts: tuple[Cut, ...] = ()
        self.basis: Any = None
        self.depth = 0
        self.origin: Origin | None = None
        self.expand_at = self.relax_at = 0  # the depths from which an expansion, and the LP, are next tried
        self.duals: dict[int, float] = {}  # the rows' multipliers in the expansions

    @staticmethod
    def root(floats: FloatModel) -> Box:
        box = Box(floats.grains, floats.lower[:], floats.upper[:], [None] * (2 * floats.size))
        box.changed = list(range(2 * floats.size))
        return box

    def copy(self) -> Box:
        twin = Box(self.grains, self.lower[:], self.upper[:], self.why[:])
        twin.changed, twin.cuts, twin.basis, twin.depth = self.changed[:], self.cuts, self.basis, self.depth
        twin.expand_at, twin.relax_at, twin.duals = self.expand_at, self.relax_at, self.duals
        return twin

    def reasons(self, columns: Iterable[int]) -> list[Inference | None]:
        why = self.why
        return [reason for j in columns for reason in why[2 * j : 2 * j + 2] if reason]

    def rounded(self, j: int, side: int, value: float) -> float:
        """A new bound, rounded inward to its column's grain as the checker will."""
        grain = self.grains[j]
        if not grain or not abs(value) < _WHOLE_FLOATS * grain:
            return value
        multiple = grain * (math.ceil(value / grain) if side > 0 else math.floor(value / grain))
        opposite = self.upper[j] if side > 0 else self.lower[j]  # the same multiple may have been rounded otherwise
        return opposite if abs(multiple - opposite) < 1e-6 * grain else multiple

    def narrow(self, j: int, side: int, value: float, reason: Inference | None) -> bool:
        """Raise a lower bound (side 1) or cut an upper one (side -1). Returns whether anything is left."""
        (self.lower if side > 0 else self.upper)[j] = self.rounded(j, side, value)
        place = 2 * j + (side < 0)
        self.why[place] = reason
        self.changed.append(place)
        return self.lower[j] <= self.upper[j]
