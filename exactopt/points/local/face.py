"""The rows and bounds that are active at a point."""

from typing import NamedTuple

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import in_floats
from exactopt.points.local.program import Program, Ranges
from exactopt.points.local.rows import Row
from exactopt.points.local.tape import Tape
from exactopt.proof.encoding import exactly, to_float
from exactopt.trusted.algebra.atoms import ABS
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import ZERO

TOUCHING = 1e-13  # relative distance at which a constraint is active beyond doubt
_ROUNDING = 1e-15  # of a sum, relative to its terms
_MUCH_CLOSER = 0.2  # the share of its earlier distance


class Active(NamedTuple):
    row: Row
    side: int  # 1 at its lower limit, -1 at its upper

    @property
    def is_equality(self) -> bool:
        return self.row.limits[0] == self.row.limits[1]

    @property
    def limit(self) -> fmpq:
        return finite(self.row.limits[self.side < 0], "an active limit")


def _closeness(closeness: float, ranges: Ranges, now: Floats, earlier: Floats | None) -> Floats | float:
    if earlier is None:
        return closeness
    gap, earlier_gap = (np.minimum(point - ranges.lower, ranges.upper - point) for point in (now, earlier))
    return np.where(gap < _MUCH_CLOSER * earlier_gap, closeness, TOUCHING)


class Face:
    """The constraints within the relative distance `closeness` of x are active. The other variables are free.

    Given an `earlier` point of a barrier method, only those count that have come much closer since.
    Without `hold_bounds`, a variable at a bound is free as well, but moves only where no other can.
    """

    def __init__(
        self, program: Program, x: Floats, closeness: float, earlier: Floats | None = None, hold_bounds: bool = True
    ) -> None:
        self.program, self.model, self.tape = program, program.model, program.tape
        bounds, first = program.bounds, program.tape.variables.start
        reach = _closeness(closeness, bounds, x, earlier) * bounds.units(x)
        sides = np.where(x - bounds.lower <= reach, 1, np.where(bounds.upper - x <= reach, -1, 0)) * ~program.integer
        self.start = np.where(sides > 0, bounds.lower, np.where(sides < 0, bounds.upper, x))
        self.bounds = {position + first: side for position, side in enumerate(sides.tolist()) if side}
        self.at_bounds = {j: finite(self.model.bounds[j][side < 0], "a bound") for j, side in self.bounds.items()}
        held = (sides != 0) if hold_bounds else (bounds.lower == bounds.upper)
        self.fixed = {j: bound for j, bound in self.at_bounds.items() if held[j - first]}
        self.fixed.update({int(k) + first: exactly(float(x[k])) for k in np.flatnonzero(program.integer)})
        self.free = np.flatnonzero(~held & ~program.integer)
        self.columns: list[int] = (self.free + first).tolist()
        self.units = bounds.units(x)[self.free]
        # Near a bound a variable has little room, and often a steep term such as x·log(x).
        room = np.minimum(x - bounds.lower, bounds.upper - x)[self.free]
        self.scales = np.sqrt(self.units * np.clip(room, TOUCHING * self.units, self.units))
        self.seeds = self.tape.seeds(self.free)
        self.corners: dict[int, fmpq] = {}  # terms at a kink or at the edge of their domain, with their arguments
        self._find_active(self.tape.values(x), closeness, None if earlier is None else self.tape.values(earlier))
        self.targets = np.array([to_float(active.limit) for active in self.active])

    def _find_active(self, values: Floats, closeness: float, earlier: Floats | None) -> None:
        program, (lower, upper) = self.program, self.program.limits
        program.scheduler.charge(100 + self.tape.cost(len(self.free)))
        gradients = self.tape.differentiate(values, self.seeds).gradients
        rows = program.matrix[1:] @ values
        sizes = abs(program.matrix[1:]) @ abs(values)
        steepness = (abs(program.matrix[1:] @ gradients) * self.scales).max(1, initial=0.0)
        near = _closeness(closeness, program.limits, rows, None if earlier is None else program.matrix[1:] @ earlier)
        reach = near * np.minimum(steepness, np.maximum(sizes, 1.0)) + _ROUNDING * sizes
        sides = np.where(rows - lower <= upper - rows, 1, -1)
        chosen = np.flatnonzero((np.minimum(rows - lower, upper - rows) <= reach) | (lower == upper))
        self.active = [Active(program.rows[k], int(sides[k])) for k in chosen.tolist()]
        self._chosen, self.matrix = chosen, program.matrix[np.append(0, chosen + 1)]
        self._hold_corners(values, earlier, gradients, closeness)

    def _hold_corners(self, values: Floats, earlier: Floats | None, gradients: Floats, closeness: float) -> None:
        """There a term has no slope. It is held constant instead, and an equation keeps its argument in place."""
        pins, held = [], {}
        for j in self.tape.cornered:
            atom, [argument] = self.model.columns[j].atom, self.model.columns[j].arguments
            i, scale, shift = argument.column, to_float(argument.scale), to_float(argument.shift)
            steepness = float((abs(scale * gradients[i]) * self.scales).max(initial=0.0))
            for corner in (ZERO,) if atom.domain is LINE else atom.domain:
                if not isinstance(corner, fmpq):
                    continue
                gap, earlier_gap = (
                    abs(scale * at[i] + shift - float(corner))
                    for at in (values, values if earlier is None else earlier)
                )
                near = closeness if earlier is None or gap < _MUCH_CLOSER * earlier_gap else TOUCHING
                if gap <= near * steepness + _ROUNDING * abs(shift):
                    self.corners[j], held[j] = corner, 0.0 if atom is ABS else in_floats(atom).value(float(corner))
                    pins.append(Row(argument.form, (corner, corner)))
        if pins:
            self.tape = Tape(self.model, held)
            self.active += [Active(pin, 1) for pin in pins]
            self.matrix = np.vstack((self.matrix, self.tape.matrix([pin.form for pin in pins])))

    def runs_into_more(self, x: Floats) -> bool:
        """Whether x has reached a constraint that is not active."""
        program = self.program
        lower, upper = program.bounds.of(self.free)
        if (np.minimum(x[self.free] - lower, upper - x[self.free]) <= TOUCHING * self.units).any():
            return True
        if len(self._chosen) == len(program.rows):
            return False
        values = self.tape.values(x)
        rows = program.matrix[1:] @ values
        slacks = np.minimum(rows - program.limits.lower, program.limits.upper - rows)
        slacks[self._chosen] = np.inf
        return bool((slacks <= _ROUNDING * (abs(program.matrix[1:]) @ abs(values))).any())
