"""A primal-dual barrier method with a filter.

It follows Wächter and Biegler, "On the implementation of an interior-point filter line-search algorithm for
large-scale nonlinear programming", with dense linear algebra. Each inequality gets a slack, so the unknowns are the
variables followed by the slacks, and every row is an equation.
"""

import math
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.points.local.dense import DensePoint, DenseProblem, row_scales
from exactopt.points.local.program import Intervals

_MOST_STEPS = 120
_GENTLE_HALVINGS, _MOST_HALVINGS = 3, 12
_LAST_BARRIER, _LAST_RELATIVE_BARRIER = 1e-11, 1e-9  # the second is relative to the objective's value
_BARRIER_FALL, _BARRIER_POWER = 0.1, 1.5  # the next barrier weight is the lesser of 0.1·μ and μ^1.5
_CENTRED = 30.0  # the error, over the barrier weight, at which the weight falls
_DRIFT = 1e-4  # of the barrier weight: the pull towards a lone bound, which keeps flat directions finite
_DUAL_SPREAD = 1e10  # how far a bound's multiplier may stray from its value on the central path
_ROW_SOFTNESS = 1e-11  # makes dependent rows harmless
_INERTIA_SOFTNESS = 1e-8  # the same, where the rows are folded into the Hessian to test its inertia
_PROXIMITY = 0.1  # of the barrier weight: curvature that keeps a step finite where the model is flat
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e-12, 1e12
_DAMPING_RISE, _DAMPING_FALL = 8, 3  # within a step, and from one step to the next
_MARGIN = 1e-5  # of the violation, by which a step must improve on the filter
_ARMIJO = 1e-4
_SHORT_STEP, _MOST_SHORT_STEPS = 1e-3, 8  # this many in a row mean that the iterates are jammed
_CREEPING_STEPS, _CREEP = 4, 1e-5  # so many steps that gain no more than this share of the objective
_SMALL_OBJECTIVE = 1e-3  # below which its changes are judged absolutely
_FAR_LARGER = 300  # barrier weight, at which even a weakly active constraint was much further away
_DIVERGED = 1e15
_BOUNDARY_SHARE = 0.99  # of the way to a bound, that a step may always go
_MOST_VIOLATION = 10  # times that at the start
_SMALL_VIOLATION = 1e-4  # below it a step that promises descent must bring it
_LARGE_DUAL = 10  # larger multipliers loosen the test of stationarity
_ROUNDING = 1e-14
_PUSHES = (1.0, 1e-3, 1e-6)  # of the start into the bounds, over the weight; less where a term would be undefined
_KINK_WIDTH = 10.0  # over the barrier weight


class _Iterate(NamedTuple):
    unknowns: Floats
    point: DensePoint
    residuals: Floats  # of the scaled equations
    gaps: Floats  # to each finite bound
    violation: float
    barrier: float  # Σ log(gap), with the drift


def _pushed_inside(point: Floats, bounds: Intervals, share: float) -> Floats:
    room = share * np.minimum(bounds.units(bounds.clip(point)), bounds.upper - bounds.lower)
    return Intervals(bounds.lower + room, bounds.upper - room).clip(point)


class InteriorPoint:
    """One run. `weight` is the first barrier weight: a small one keeps the iterates near the start."""

    def __init__(self, problem: DenseProblem, start: DensePoint, weight: float) -> None:
        self.problem, self.weight, self.count = problem, weight, len(start.x)
        problem.derivatives.smooth_kinks(_KINK_WIDTH * weight)
        for push in _PUSHES:
            point = problem.at(_pushed_inside(start.x, problem.bounds, push * weight))
            if point.objective < math.inf:
                break
        gradients = problem.linearise(point)[1]
        scales = row_scales(gradients, problem.bounds.units(point.x))
        self.objective_scale, self.scales = float(scales[0]), scales[1:]
        limits = Intervals(problem.limits.lower * self.scales, problem.limits.upper * self.scales)
        self.inequalities = np.flatnonzero(limits.lower < limits.upper)
        self.equalities = np.flatnonzero(limits.lower >= limits.upper)
        self.targets = np.where(limits.lower < limits.upper, 0.0, limits.lower)
        slack_bounds = limits.of(self.inequalities)
        self.roomy_sides = np.isinf(slack_bounds.upper).astype(float) - np.isinf(slack_bounds.lower)
        ends = np.concatenate((problem.bounds.lower, slack_bounds.lower, problem.bounds.upper, slack_bounds.upper))
        self.size = len(ends) // 2
        finite = np.flatnonzero(np.isfinite(ends))
        self.bounded, self.ends = finite % self.size, ends[finite]
        self.signs = np.where(finite < self.size, 1.0, -1.0)
        slacks = _pushed_inside((point.rows * self.scales)[self.inequalities], slack_bounds, weight)
        unknowns = np.concatenate((point.x, slacks))
        self.drift = _DRIFT / np.maximum(1.0, abs(unknowns[self.bounded] - self.ends))
        self.iterate = self._at(unknowns, point)
        self.bound_duals = weight / self.iterate.gaps
        self.row_duals = np.zeros(len(self.scales))
        self.most_violation = _MOST_VIOLATION * max(1.0, self.iterate.violation)
        self.filter: list[tuple[float, float]] = []
        self.damping = 0.0
        self._path: list[tuple[float, Floats]] = []  # central points, with their weights
        self._objectives: list[float] = []  # since the barrier weight last fell

    def _at(self, unknowns: Floats, point: DensePoint | None = None) -> _Iterate:
        point = point or self.problem.at(unknowns[: self.count])
        residuals = point.rows * self.scales - self.targets
        rows, slacks = residuals[self.inequalities], unknowns[self.count :]
        np.copyto(slacks, rows, where=self.roomy_sides * (rows - slacks) > 0)  # a row may have more room than expected
        residuals[self.inequalities] -= slacks
        gaps = self.signs * (unknowns[self.bounded] - self.ends)
        barrier = float(np.log(gaps).sum() - self.drift @ gaps)
        return _Iterate(unknowns, point, residuals, gaps, float(abs(residuals).sum()), barrier)

    def _merit(self, iterate: _Iterate) -> float:
        return self.objective_scale * iterate.point.objective - self.weight * iterate.barrier

    def _spread(self, by_bound: Floats) -> Floats:
        return np.asarray(np.bincount(self.bounded, by_bound, self.size), float)

    def run(self) -> tuple[DensePoint, bool]:
        """The last point, and whether it has converged."""
        try:
            converged = self._iterate()
        except np.linalg.LinAlgError:
            converged = False
        finally:
            self.problem.derivatives.smooth_kinks(0.0)
        return self.iterate.point, converged

    def earlier_point(self) -> Floats | None:
        """One that was central for a far larger weight. Since then only the active constraints have come closer."""
        return next((x for weight, x in reversed(self._path) if weight >= _FAR_LARGER * self.weight), None)

    def _iterate(self) -> bool:
        problem, short_steps = self.problem, 0
        for _ in range(_MOST_STEPS):
            point = self.iterate.point
            units = problem.bounds.units(point.x)
            if not units.max() < _DIVERGED or point.objective == math.inf:
                return False
            problem.scheduler.charge(150 + (self.count + len(self.equalities)) ** 2 // 25)
            slopes, gradients = problem.linearise(point)
            jacobian = gradients[1:] * self.scales[:, None]
            slope = np.concatenate((self.objective_scale * gradients[0], np.zeros(len(self.inequalities))))
            pull = np.concatenate((self.row_duals @ jacobian, -self.row_duals[self.inequalities]))
            weight = self.weight
            if self._lower_barrier(slope + pull, units):
                return True
            if weight != self.weight and problem.derivatives.kinks:
                problem.derivatives.smooth_kinks(_KINK_WIDTH * self.weight)
                self.iterate = self._at(self.iterate.unknowns)
            hessian = problem.hessian(slopes, self.objective_scale, self.row_duals * self.scales)
            slope -= self.weight * self._spread(self.signs * (1 / self.iterate.gaps - self.drift))
            length = self._step(_NewtonSystem(self, hessian, jacobian, units), slope, pull)
            short_steps = short_steps + 1 if length < _SHORT_STEP else 0
            if not length or short_steps > _MOST_SHORT_STEPS:
                return False
        return False

    def _lower_barrier(self, lagrangian_slope: Floats, units: Floats) -> bool:
        """Lowers the weight while the iterate is central for it. Returns whether it is central for the last one."""
        iterate = self.iterate
        stationarity = abs(lagrangian_slope - self._spread(self.signs * (self.bound_duals - self.weight * self.drift)))
        stationarity[: self.count] *= units
        dual_size = max(1.0, float(abs(self.row_duals).max(initial=0.0)) / _LARGE_DUAL)
        error = max(float(stationarity.max()) / dual_size, float(abs(iterate.residuals).max(initial=0.0)))
        products = iterate.gaps * self.bound_duals
        largest = float(products.max(initial=0.0))
        last = self._last_weight()
        creeps = self._creeps()
        while creeps or (error <= _CENTRED * max(self.weight, _LAST_BARRIER) and largest <= _CENTRED * self.weight):
            if self.weight <= 2 * last:
                return True
            self._path.append((self.weight, iterate.point.x))
            self.weight = max(last, min(_BARRIER_FALL * self.weight, self.weight**_BARRIER_POWER))
            self.filter.clear()
            self._objectives.clear()
            if creeps:
                break
        return False

    def _last_weight(self) -> float:
        """Smaller where the objective was steep at the start, and so has been scaled far down."""
        scaled_size = self.objective_scale * max(1.0, abs(self.iterate.point.objective))
        return min(_LAST_BARRIER, max(_ROUNDING, _LAST_RELATIVE_BARRIER * scaled_size))

    def _creeps(self) -> bool:
        """Where multipliers do not exist, the iterates converge without ever becoming central."""
        objective, recent = self.iterate.point.objective, self._objectives
        recent.append(objective)
        if len(recent) <= _CREEPING_STEPS or self.iterate.violation > max(self.weight, _CREEP / 100):
            return False
        return abs(recent[-_CREEPING_STEPS] - objective) <= _CREEP * max(abs(objective), _SMALL_OBJECTIVE)

    def _longest(self, values: Floats, changes: Floats) -> float:
        """The share of the changes, at most all, that keeps the values positive."""
        fastest = -float((changes / values).min(initial=0.0))
        return min(1.0, max(_BOUNDARY_SHARE, 1 - self.weight) / fastest) if fastest > 0 else 1.0

    def _step(self, system: "_NewtonSystem", slope: Floats, pull: Floats) -> float:
        """Moves along Newton's direction as far as the filter allows. Returns the share taken."""
        iterate = self.iterate
        move, dual_move = system.solve(slope + pull, iterate.residuals)
        gap_move = self.signs * move[self.bounded]
        length, descent = self._longest(iterate.gaps, gap_move), float(slope @ move)
        for halvings in range(_MOST_HALVINGS):
            trial = self._at(iterate.unknowns + length * move)
            if self._accepts(trial, length * descent):
                break
            if not halvings and iterate.violation <= trial.violation < math.inf:
                # The rows' curvature may be all that is wrong with the step.
                bent, _ = system.solve(slope + pull, length * iterate.residuals + trial.residuals)
                trial = self._at(iterate.unknowns + self._longest(iterate.gaps, self.signs * bent[self.bounded]) * bent)
                if self._accepts(trial, length * descent):
                    break
            length /= 2 if halvings < _GENTLE_HALVINGS else 4
        else:
            return 0.0
        duals = self.bound_duals
        change = (self.weight - duals * gap_move) / iterate.gaps - duals
        central = self.weight / trial.gaps
        duals = duals + self._longest(duals, change) * change
        self.bound_duals = np.minimum(np.maximum(duals, central / _DUAL_SPREAD), central * _DUAL_SPREAD)
        self.row_duals = self.row_duals + length * dual_move
        self.iterate = trial
        return length

    def _accepts(self, trial: _Iterate, predicted: float) -> bool:
        violation, merit, reached = self.iterate.violation, self._merit(self.iterate), self._merit(trial)
        if not math.isfinite(reached) or not trial.violation <= self.most_violation:
            return False
        if self.problem.crosses_a_pole(self.iterate.point, trial.point):
            return False
        reached -= _ROUNDING * max(1.0, abs(merit))
        if any(trial.violation >= worst and reached >= highest for worst, highest in self.filter):
            return False
        if violation < _SMALL_VIOLATION and predicted < -max(violation, 100 * _ROUNDING):
            return reached <= merit + _ARMIJO * predicted
        entry = max((1 - _MARGIN) * violation, 10 * _ROUNDING), merit - _MARGIN * violation
        if trial.violation > entry[0] and reached > entry[1]:
            return False
        self.filter.append(entry)
        return True


class _NewtonSystem:
    """The step's equations with the slacks folded in, damped until the Hessian is positive along the equalities."""

    def __init__(self, run: InteriorPoint, hessian: Floats, jacobian: Floats, units: Floats) -> None:
        self.run, count = run, run.count
        stiffness = np.bincount(run.bounded, run.bound_duals / run.iterate.gaps, run.size)
        self.inequality_slopes, self.units = jacobian[run.inequalities], units
        self.slack_stiffness = stiffness[count:]
        if len(run.inequalities):
            hessian += (self.inequality_slopes.T * self.slack_stiffness) @ self.inequality_slopes
        hessian *= units * units[:, None]
        equalities = jacobian[run.equalities] * units
        diagonal = stiffness[:count] * units**2 + _PROXIMITY * run.weight
        folded = hessian + equalities.T @ equalities / _INERTIA_SOFTNESS if len(equalities) else hessian
        diagonal = diagonal + self._damping(folded, diagonal)
        size = count + len(equalities)
        self.matrix = np.zeros((size, size))
        self.matrix[:count, :count] = hessian
        self.matrix[count:, :count], self.matrix[:count, count:] = equalities, equalities.T
        self.matrix.ravel()[:: size + 1] += np.concatenate((diagonal, np.full(len(equalities), -_ROW_SOFTNESS)))

    def _damping(self, folded: Floats, diagonal: Floats) -> float:
        run, damping = self.run, 0.0
        diagonal = diagonal + _ROUNDING * abs(folded.diagonal()) + _LEAST_DAMPING  # rounding is no lack of convexity
        while damping < _MOST_DAMPING:
            try:
                np.linalg.cholesky(folded + np.diag(diagonal + damping))
            except np.linalg.LinAlgError:
                damping = _DAMPING_RISE * damping or max(_LEAST_DAMPING, run.damping / _DAMPING_FALL or _FIRST_DAMPING)
            else:
                run.damping = damping or run.damping
                return damping + _LEAST_DAMPING
        raise np.linalg.LinAlgError

    def solve(self, slope: Floats, residuals: Floats) -> tuple[Floats, Floats]:
        """The moves of the unknowns and of the rows' multipliers."""
        run, count = self.run, self.run.count
        folded = slope[:count] + (slope[count:] + self.slack_stiffness * residuals[run.inequalities]) @ (
            self.inequality_slopes
        )
        solution = np.linalg.solve(self.matrix, -np.concatenate((folded * self.units, residuals[run.equalities])))
        move = solution[:count] * self.units
        slack_move = self.inequality_slopes @ move + residuals[run.inequalities]
        dual_move = np.empty(len(residuals))
        dual_move[run.equalities] = solution[count:]
        dual_move[run.inequalities] = slope[count:] + self.slack_stiffness * slack_move
        return np.concatenate((move, slack_move)), dual_move
