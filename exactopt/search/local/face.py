"""The rows and bounds that are active at a point, and Newton's method for the first-order conditions on them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from exactopt.exact import precise
from exactopt.proof.encoding import exactly, magnitude, to_float
from exactopt.search.floats import Floats
from exactopt.search.functions import in_floats
from exactopt.search.local.program import Program, Ranges
from exactopt.search.local.rows import Row
from exactopt.search.local.tape import Tape
from exactopt.trusted.algebra.atoms import ABS
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.algebra.intervals import LINE, working_precision
from exactopt.trusted.checker.proof import MALFORMED
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import ZERO

FLOAT_BITS = 43  # that Newton's method in floats is taken to get right
TOUCHING = 1e-13  # relative distance at which a constraint is active beyond doubt
_DEPENDENT = 1e-9  # what is left of a scaled row that depends on others
_RANK_GAP = 1e-5  # or this share of the least singular value that counts
_FLAT = 1e-11  # curvature, relative to the largest, along which Newton's method does not move
_LONGEST_STEP = 1e-2  # in units of the variables; the point is meant to be nearly stationary already
_CONVERGED = 1e-8  # a step so short that the next would be lost in rounding
_MOST_STEPS, _MOST_STEPS_ALONG = 24, 5  # near a double root each step only halves the distance
_MUCH_CLOSER = 0.2
_LEAST_RIGHT_BITS = 16  # a longer first step in high precision means that floats have not converged
_SPARE_BITS = 40


class Active(NamedTuple):
    row: Row
    side: int  # 1 at its lower limit, -1 at its upper

    @property
    def is_equality(self) -> bool:
        return self.row.limits[0] == self.row.limits[1]

    @property
    def limit(self) -> fmpq:
        return finite(self.row.limits[self.side < 0], "an active limit")


class Centre(NamedTuple):
    """A stationary point, to about `bits` bits."""

    x: dict[int, fmpq]  # of the free variables, by column
    multipliers: list[fmpq]
    bits: int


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
        self.x = np.where(sides > 0, bounds.lower, np.where(sides < 0, bounds.upper, x))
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
        self._seeds = self.tape.seeds(self.free)
        self.corners: dict[int, fmpq] = {}  # terms at a kink or at the edge of their domain, with their arguments
        self._find_active(self.tape.values(x), closeness, None if earlier is None else self.tape.values(earlier))
        self.targets = np.array([to_float(active.limit) for active in self.active])
        self.multipliers = np.zeros(len(self.active))

    def _find_active(self, values: Floats, closeness: float, earlier: Floats | None) -> None:
        program, (lower, upper) = self.program, self.program.limits
        program.monitor.work += 100 + self.tape.cost(len(self.free))
        gradients = self.tape.differentiate(values, self._seeds).gradients
        rows = program.matrix[1:] @ values
        sizes = abs(program.matrix[1:]) @ abs(values)
        steepness = (abs(program.matrix[1:] @ gradients) * self.scales).max(1, initial=0.0)
        near = _closeness(closeness, program.limits, rows, None if earlier is None else program.matrix[1:] @ earlier)
        reach = near * np.minimum(steepness, np.maximum(sizes, 1.0)) + TOUCHING / 100 * sizes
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
                if gap <= near * steepness + TOUCHING / 100 * abs(shift):
                    self.corners[j], held[j] = corner, 0.0 if atom is ABS else in_floats(atom).value(float(corner))
                    pins.append(Row(argument.form, (corner, corner)))
        if pins:
            self.tape = Tape(self.model, held)
            self.active += [Active(pin, 1) for pin in pins]
            self.matrix = np.vstack((self.matrix, self.tape.matrix([pin.form for pin in pins])))

    def linearise(self) -> bool:
        """Factors Newton's equations at x, in scaled variables and rows. Returns whether all is finite there."""
        self.program.monitor.work += 120 + self.tape.cost(len(self.free)) + len(self.free) ** 2 // 3
        self.program.monitor.poll()
        values = self.tape.values(self.x)
        self._derivatives = derivatives = self.tape.differentiate(values, self._seeds)
        forms, gradients = self.matrix @ values, self.matrix @ derivatives.gradients * self.scales
        if not math.isfinite(forms.sum() + gradients.sum()):
            return False
        self.objective, self.residuals, self.gradient = float(forms[0]), forms[1:] - self.targets, gradients[0]
        steepness = abs(gradients[1:]).max(1, initial=0.0)
        noise = TOUCHING * (abs(self.matrix[1:]) @ abs(derivatives.gradients) @ self.scales)
        self.row_scales = np.where(steepness > noise, 1 / steepness, 0.0)
        self.jacobian = gradients[1:] * self.row_scales[:, None]
        left, singular, right = np.linalg.svd(self.jacobian)
        rank = int((singular > _DEPENDENT).sum())
        self.negligible = max(_DEPENDENT, _RANK_GAP * float(singular[:rank].min(initial=1.0)))
        self._pseudo_inverse = (right[:rank].T / singular[:rank]) @ left[:, :rank].T * self.row_scales
        self.multipliers = self.gradient @ self._pseudo_inverse
        weights = self.matrix[0] - self.multipliers @ self.matrix[1:]
        self.hessian = self.tape.hessian(derivatives, weights) * self.scales * self.scales[:, None]
        if not math.isfinite(self.hessian.sum()):
            return False
        curvatures, axes = np.linalg.eigh(right[rank:] @ self.hessian @ right[rank:].T)
        curved = curvatures > _FLAT * max(abs(curvatures).max(initial=0.0), 1e-3 * abs(self.hessian).max(initial=0.0))
        tangents = right[rank:].T @ axes[:, curved]
        self._tangent_inverse = (tangents / curvatures[curved]) @ tangents.T
        return True

    def rivals(self, rows: list[int]) -> Floats:
        """Nonzero for each two free variables that meet in a nonlinear term of these active rows."""
        weights = np.sin(np.array(rows) + 1.0) @ self.matrix[1:][rows]  # nothing cancels
        return self.tape.hessian(self._derivatives, weights)

    def _step(self, slope: Floats, residuals: Floats) -> tuple[Floats, Floats]:
        """Scaled moves onto the face and along it, for the Lagrangian's slope."""
        onto = -self._pseudo_inverse @ residuals
        return onto, -self._tangent_inverse @ (slope + self.hessian @ onto)

    def settle(self, optimise: bool) -> bool:
        """Moves x onto the face and, if asked, to a stationary point on it. Returns whether it stayed finite."""
        last = math.inf
        for count in range(_MOST_STEPS):
            if not self.linearise():
                return False
            onto, along = self._step(self.gradient, self.residuals)
            if (
                optimise
                and count < _MOST_STEPS_ALONG
                and abs(along * self.scales / self.units).max(initial=0.0) <= _LONGEST_STEP
            ):
                onto += along
            self.x[self.free] += onto * self.scales
            self.x = self.program.bounds.clip(self.x)
            length = abs(onto).max(initial=0.0)
            if length <= _CONVERGED or (count > _MOST_STEPS_ALONG and length > last * 0.9):
                break
            last = length
        return True

    def runs_into_more(self) -> bool:
        """Whether x has reached a constraint that is not active."""
        program = self.program
        lower, upper = program.bounds.of(self.free)
        if (np.minimum(self.x[self.free] - lower, upper - self.x[self.free]) <= TOUCHING * self.units).any():
            return True
        if len(self._chosen) == len(program.rows):
            return False
        values = self.tape.values(self.x)
        rows = program.matrix[1:] @ values
        slacks = np.minimum(rows - program.limits.lower, program.limits.upper - rows)
        slacks[self._chosen] = np.inf
        return bool((slacks <= TOUCHING / 100 * (abs(program.matrix[1:]) @ abs(values))).any())

    def centre(self) -> Centre:
        x = dict(zip(self.columns, map(exactly, self.x[self.free].tolist()), strict=True))
        return Centre(x, [exactly(y) for y in self.multipliers.tolist()], FLOAT_BITS)

    def refined(self, bits: int, poll: Callable[[], None]) -> Centre:
        """Newton's method with residuals in high precision and factors in floats, as far as it converges."""
        best, right = self.centre(), _LEAST_RIGHT_BITS
        try:
            with working_precision(bits + _SPARE_BITS):
                while right < bits:
                    poll()
                    reached = self._improved(best)
                    if reached.bits <= right:
                        break
                    best, right = reached, reached.bits
        except MALFORMED:
            pass
        return best._replace(bits=max(FLOAT_BITS, min(bits, best.bits)))

    def _improved(self, centre: Centre) -> Centre:
        """One step. Its length says how many bits were right before it."""
        model, forms = self.model, [active.row.form for active in self.active]
        self.program.monitor.work += 200 + 20 * self.tape.size
        constants = {j: arb(c) for j, c in self.fixed.items()}
        for j, corner in self.corners.items():
            constants[j] = arb(finite(model.columns[j].atom.at(corner, centre.bits + 4 * _SPARE_BITS)[0], "a value"))
        known = constants | {j: arb(c) for j, c in centre.x.items()}
        order = model.support([j for form in (model.objective, *forms) for j in form], {*known, ONE})
        values = precise.column_values(model, known, order)
        weights = {j: arb(c) for j, c in model.objective.items()}
        for form, multiplier in zip(forms, centre.multipliers, strict=True):
            for j, c in form.items():
                weights[j] = weights.get(j, 0) - multiplier * arb(c)
        moving = {*self.columns}
        moving.update(j for j in order if not moving.isdisjoint(model.columns[j].inputs))
        slopes = precise.gradient(model, values, [j for j in order if j in moving], weights)
        errors = [precise.rational(slopes.get(j, arb(0))) for j in self.columns]
        errors += [precise.rational(precise.total(row.row.form, values) - row.limit) for row in self.active]
        size = fmpq(2) ** magnitude(max(map(abs, errors), default=ZERO))  # floats cannot hold the errors themselves
        scaled = np.array([to_float(error / size) for error in errors])
        slope = scaled[: len(self.columns)] * self.scales
        move: Floats = np.add(*self._step(slope, scaled[len(self.columns) :]))
        dual_move = (slope + self.hessian @ move) @ self._pseudo_inverse
        length = size * exactly(float(abs(move).max(initial=0.0)))
        return Centre(
            dict(zip(self.columns, _moved(list(centre.x.values()), size, move * self.scales), strict=True)),
            _moved(centre.multipliers, size, dual_move),
            -magnitude(length) if length else 1 << 30,
        )


def _moved(numbers: list[fmpq], size: fmpq, move: Floats) -> list[fmpq]:
    return [precise.rational(arb(c) + size * arb(change)) for c, change in zip(numbers, move.tolist(), strict=True)]
