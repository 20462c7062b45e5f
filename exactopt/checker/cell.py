"""A cell of the proof tree: bounds on every column, and perhaps a simplex."""

from __future__ import annotations

from heapq import heappop, heappush
from typing import TYPE_CHECKING, NamedTuple

from flint import fmpq

from exactopt.algebra import intervals
from exactopt.algebra.columns import image, span
from exactopt.algebra.forms import ONE, Form, mix
from exactopt.algebra.intervals import Interval
from exactopt.algebra.lifting import Lifted
from exactopt.checker import syntax
from exactopt.checker.syntax import Json, finite, require
from exactopt.model.numbers import UNIT

if TYPE_CHECKING:
    from exactopt.checker.simplex import Simplex

START_PRECISION = 53


class Slack(NamedTuple):
    """A form that is nonnegative in the cell."""

    form: Form
    strict: bool = False
    equality: bool = False


class Ends(NamedTuple):
    """An atom between the bounds of its argument's column: its curvature there, and its values at the two."""

    curvature: int
    at_lower: Interval
    at_upper: Interval


class Cell:
    def __init__(self, model: Lifted) -> None:
        self.model = model
        self.bounds: list[Interval] = []
        self.empty = False
        self.precision = START_PRECISION
        self.folded: frozenset[int] = frozenset()
        self.simplex: Simplex | None = None
        self._ends: dict[int, Ends] = {}
        self.adopt_new_columns()

    def copy(self) -> Cell:
        twin = object.__new__(Cell)
        twin.__dict__.update(self.__dict__, bounds=self.bounds[:], _ends=self._ends.copy())
        return twin

    def adopt_new_columns(self) -> None:
        for j in range(len(self.bounds), len(self.model.columns)):
            self.bounds.append(self.model.bounds[j])
            self._refresh(j)

    def refresh(self, precision: int) -> None:
        """Enclose every column anew from its inputs."""
        self.precision = precision
        for j in range(len(self.bounds)):
            self._refresh(j)

    def _refresh(self, j: int) -> bool:
        self._ends.pop(j, None)
        return not self.empty and self._narrow(j, image(self.model.columns[j], self.bounds, self.precision))

    def _narrow(self, j: int, interval: Interval) -> bool:
        before = self.bounds[j]
        low, high = self.bounds[j] = intervals.meet(before, interval)
        self.empty = self.empty or low > high
        return low is not before[0] or high is not before[1]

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

    def ends(self, j: int) -> Ends:
        if j not in self._ends:
            self._ends[j] = self.ends_over(j, self.bounds[self.model.columns[j].arguments[0].column])
        return self._ends[j]

    def ends_over(self, j: int, interval: Interval) -> Ends:
        column = self.model.columns[j]
        require(column.kind == "atom", f"column {j} is not a function of one argument")
        atom, [argument] = column.atom, column.arguments
        z = span(argument, {argument.column: interval})
        require(atom.clip(z) == z, f"column {j} is taken outside its domain")
        values = [atom.at(end, self.precision) for end in (z if argument.scale.p > 0 else z[::-1])]
        return Ends(atom.curvature(z, self.precision), *values)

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
