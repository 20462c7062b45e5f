"""The rows and bounds that are active at a point."""

from typing import NamedTuple

import numpy as np
from flint import fmpq

from exactopt.numeric.derivatives import Derivatives, Slopes
from exactopt.numeric.floats import FloatForms, Floats, Indices, indices
from exactopt.numeric.functions import in_floats
from exactopt.points.local.program import Intervals, Program
from exactopt.points.local.rows import LocalRow
from exactopt.proof.encoding import exactly, to_float
from exactopt.trusted.algebra.atoms import ABS
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import ZERO

TOUCHING = 1e-13  # relative distance at which a constraint is active beyond doubt
_ROUNDING = 1e-15  # of a sum, relative to its terms
_MUCH_CLOSER = 0.2  # the share of its earlier distance


class Active(NamedTuple):
    row: LocalRow
    side: int  # 1 at its lower limit, -1 at its upper

    @property
    def is_equality(self) -> bool:
        return self.row.limits[0] == self.row.limits[1]

    @property
    def limit(self) -> fmpq:
        return finite(self.row.limits[self.side < 0], "an active limit")


def _closeness(closeness: float, limits: Intervals, now: Floats, earlier: Floats | None) -> Floats | float:
    if earlier is None:
        return closeness
    gap, earlier_gap = (np.minimum(point - limits.lower, limits.upper - point) for point in (now, earlier))
    return np.where(gap < _MUCH_CLOSER * earlier_gap, closeness, TOUCHING)


class Face:
    """The constraints within the relative distance `closeness` of x are active. The other variables are free.

    Given an `earlier` point of a barrier method, only those count that have come much closer since.
    Without `hold_bounds`, a variable at a bound is free as well, but moves only where no other can.
    """

    def __init__(
        self, program: Program, x: Floats, closeness: float, earlier: Floats | None = None, hold_bounds: bool = True
    ) -> None:
        self.program, self.model, self.derivatives = program, program.model, program.derivatives
        bounds, first = program.bounds, FIRST_VARIABLE
        reach = _closeness(closeness, bounds, x, earlier) * bounds.units(x)
        sides = np.where(x - bounds.lower <= reach, 1, np.where(bounds.upper - x <= reach, -1, 0)) * ~program.integer
        self.start = np.where(sides > 0, bounds.lower, np.where(sides < 0, bounds.upper, x))
        self.bounds = {position + first: side for position, side in enumerate(sides.tolist()) if side}
        self.at_bounds = {j: finite(program.exact_bounds[j][side < 0], "a bound") for j, side in self.bounds.items()}
        held = (sides != 0) if hold_bounds else (bounds.lower == bounds.upper)
        self.fixed = {j: bound for j, bound in self.at_bounds.items() if held[j - first]}
        self.fixed.update({int(k) + first: exactly(float(x[k])) for k in np.flatnonzero(program.integer)})
        self.free = np.flatnonzero(~held & ~program.integer)
        self.columns: list[int] = (self.free + first).tolist()
        self.units = bounds.units(x)[self.free]
        # Near a bound a variable has little room, and often a steep term such as x·log(x).
        room = np.minimum(x - bounds.lower, bounds.upper - x)[self.free]
        self.scales = np.sqrt(self.units * np.clip(room, TOUCHING * self.units, self.units))
        self.corners: dict[int, fmpq] = {}  # terms at a kink or at the edge of their domain, with their arguments
        slopes = program.slopes(program.at(x))
        self.moves = np.zeros(len(x))  # the scales, by position
        self.moves[self.free] = self.scales
        steepness = self.derivatives.reaches(slopes, self.moves)
        before = None if earlier is None else program.at(earlier)
        near = _closeness(closeness, program.limits, slopes.values.forms[1:], before and before.forms[1:])
        self._chosen, self.active = self._active_rows(slopes, near, steepness[program.forms.size + 1 :])
        self.forms = np.append(0, self._chosen + 1)  # the objective and the active rows, among those of `derivatives`
        self._hold_corners(slopes.values.columns, before and before.columns, closeness, steepness)
        self.targets = np.array([to_float(active.limit) for active in self.active])

    def _active_rows(
        self, slopes: Slopes, closeness: Floats | float, steepness: Floats
    ) -> tuple[Indices, list[Active]]:
        program, (lower, upper), (columns, forms) = self.program, self.program.limits, slopes.values
        rows, sizes = forms[1:], program.forms.sums.sizes(columns)[1:]
        reach = closeness * np.minimum(steepness, np.maximum(sizes, 1.0)) + _ROUNDING * sizes
        sides = np.where(rows - lower <= upper - rows, 1, -1)
        chosen = np.flatnonzero((np.minimum(rows - lower, upper - rows) <= reach) | (lower == upper))
        return chosen, [Active(program.rows[k], int(sides[k])) for k in chosen.tolist()]

    def _hold_corners(self, values: Floats, earlier: Floats | None, closeness: float, steepness: Floats) -> None:
        """There a term has no slope. It is held constant instead, and an equation keeps its argument in place."""
        model, held = self.model, {}
        for j in model.origins:
            kind, arguments, _, atom = model.columns[j]
            if kind != "atom" or atom.pole_at_zero or (atom.domain is LINE and atom is not ABS):
                continue
            i, scale, shift = arguments[0].column, to_float(arguments[0].scale), to_float(arguments[0].shift)
            for corner in (ZERO,) if atom is ABS else atom.domain:
                gap = abs(scale * values[i] + shift - to_float(corner))
                is_nearing = earlier is None or gap < _MUCH_CLOSER * abs(scale * earlier[i] + shift - to_float(corner))
                reach = (closeness if is_nearing else TOUCHING) * abs(scale) * steepness[i]
                if isinstance(corner, fmpq) and gap <= reach + _ROUNDING * abs(shift):
                    self.corners[j], held[j] = corner, in_floats(atom).value(float(corner))
                    self.active.append(Active(LocalRow(arguments[0].form, (corner, corner)), 1))
        if held:
            forms = [model.objective, *(active.row.form for active in self.active)]
            self.derivatives = Derivatives(FloatForms(model, forms, model.variables, held=held))
            self.forms = indices(range(len(forms)))
            self.program.scheduler.charge(20 * self.program.pass_work)

    def runs_into_more(self, x: Floats) -> bool:
        """Whether x has reached a constraint that is not active."""
        program = self.program
        lower, upper = program.bounds.of(self.free)
        if (np.minimum(x[self.free] - lower, upper - x[self.free]) <= TOUCHING * self.units).any():
            return True
        if len(self._chosen) == len(program.rows):
            return False
        columns, forms = program.at(x)
        slacks = np.minimum(forms[1:] - program.limits.lower, program.limits.upper - forms[1:])
        slacks[self._chosen] = np.inf
        return bool((slacks <= _ROUNDING * program.forms.sums.sizes(columns)[1:]).any())
