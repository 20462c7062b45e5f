"""A program's linearisations on one warm LP. Where the optimum lies on an edge, they lead from vertex to vertex."""

import math

import numpy as np

from exactopt.lp.floating import FloatLP, FloatStatus
from exactopt.numeric.floats import Floats, totals
from exactopt.points.local.program import Intervals, Local, Program
from exactopt.points.local.restriction import where_defined

TIGHT = 1e-9  # relative violation of a point that is taken at its value
_CALL_WORK = 300  # what calling HiGHS costs, beside its pivots
_MOST_STEPS, _STEPS_TO_FEASIBILITY = 12, 6
_LEAST_GAIN = 1e-11  # relative
_LEAST_WIDTH, _LARGEST_WIDTH = 1e-9, 1e9  # stand in for ranges that are nil or infinite


class SuccessiveLPs:
    def __init__(self, program: Program) -> None:
        self._program, self._derivatives, self._bounds = program, program.derivatives, program.solver_bounds
        forms, columns = self._derivatives.rows, self._derivatives.columns
        needed = np.append(False, program.needed)
        self._curved = self._derivatives.curved(np.ones(self._derivatives.count, bool)) & needed  # by form
        self._changing = np.flatnonzero(self._curved[forms])  # entries of the Jacobian
        self._linearise(np.zeros(self._derivatives.count), self._bounds)
        self.lp, kept = FloatLP(self._gradient, *self._bounds), needed[forms]
        starts = forms[kept].searchsorted(np.arange(1, len(needed))).astype(np.int32)
        self.lp.add_compressed_rows(starts, columns[kept].astype(np.int32), self._slopes.jacobian[kept], *self._limits)

    def _linearise(self, x: Floats, bounds: Intervals) -> None:
        program, forms, columns = self._program, self._derivatives.rows, self._derivatives.columns
        values, is_fixed = where_defined(program, x), bounds.lower == bounds.upper
        self._slopes = slopes = program.slopes(values)
        self._gradient = np.where(is_fixed, 0.0, self._derivatives.gradient(slopes, program.costs))
        slopes.jacobian[self._changing[is_fixed[columns[self._changing]]]] = 0.0  # such a slope may be infinite
        constants = values.forms - totals(forms, slopes.jacobian * x[columns], len(values.forms))
        self._limits = Intervals(*(ends - constants[1:] for ends in program.solver_limits))

    def _solve(self, cost: Floats, with_curved_rows: bool = True) -> FloatStatus:
        scheduler, (lower, upper) = self._program.scheduler, self._limits
        for row in np.flatnonzero(self._curved[1:]).tolist():
            self.lp.set_row_bounds(row, *((lower[row], upper[row]) if with_curved_rows else (-math.inf, math.inf)))
        self.lp.set_costs(cost)
        scheduler.counts["lps"] += 1
        status = self.lp.solve(scheduler.poll)
        scheduler.charge(_CALL_WORK + len(self._changing) + self.lp.effort())
        return status

    def minimise_at(self, x: Floats, bounds: Intervals) -> FloatStatus:
        """Solve the linearisation at a point."""
        if self._program.forms.stages:
            self._linearise(x, bounds)
            entries = (
                part[self._changing].tolist()
                for part in (self._derivatives.rows, self._derivatives.columns, self._slopes.jacobian)
            )
            for form, column, entry in zip(*entries, strict=True):
                self.lp.set_coefficient(form - 1, column, entry)
        self.lp.set_bounds(*bounds)
        return self._solve(self._gradient)

    def corners(self, count: int) -> list[Floats]:
        """Of the linear rows: the one that the objective's slope at the centre picks, and pseudo-random ones."""
        (lower, upper), found = self._bounds, []
        centre = np.where(np.isfinite(upper - lower), (lower + upper) / 2, np.clip(1.0, lower, upper))
        self._linearise(centre, self._bounds)
        costs, derivatives = [self._gradient], self._derivatives
        nonlinear = derivatives.places[derivatives.entries_of(np.append(derivatives.first, derivatives.second))[1]]
        moving = np.flatnonzero(np.bincount(nonlinear))
        widths = np.clip(upper - lower, _LEAST_WIDTH, _LARGEST_WIDTH)[moving]
        for k in range(1, count if len(moving) else 1):
            costs.append(np.zeros(len(lower)))
            costs[-1][moving] = np.sin(np.arange(1, len(moving) + 1) ** 2 * (1.0 + k * k)) / widths
        for cost in costs:
            if self._solve(cost, with_curved_rows=False) == "optimal":
                found.append(self.lp.x())
        return found

    def descend(self, start: Floats) -> Local | None:
        """From a point that satisfies the linear rows. Tangent planes must lie inside the other rows."""
        x, best = self._bounds.clip(start), self._program.judged(start, TIGHT)
        for step in range(_MOST_STEPS):
            status = self.minimise_at(x, self._bounds)
            if status == "infeasible" and not best:
                status = self._solve(self._violations_slope(), with_curved_rows=False)
            if status != "optimal":
                break
            earlier, x = x, self.lp.x()
            reached = self._program.judged(x, TIGHT)
            if best and not (
                reached and reached.objective < best.objective - _LEAST_GAIN * max(1, abs(best.objective))
            ):
                break
            if not reached and (step >= _STEPS_TO_FEASIBILITY or np.allclose(x, earlier)):
                break
            best = reached
        return best

    def _violations_slope(self) -> Floats:
        lower, upper = self._program.solver_limits
        sides = np.append(0.0, np.isinf(lower).astype(float) - np.isinf(upper)) * self._curved
        return self._derivatives.gradient(self._slopes, sides)
