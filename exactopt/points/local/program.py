"""A model in floats, and the smooth problem that is left of it once its integer variables are fixed."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactopt.numeric.floats import Floats, Indices, float_bounds
from exactopt.points.local.rows import model_rows
from exactopt.points.local.tape import Derivatives, Tape
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.algebra.lifting import Lifted

_ROUNDING = 1e-11  # relative; bounds or activities this close are taken as equal
_FLAT = 1e-8  # a row's slope at a point, below which it says nothing about its scale
_RESTORED = 1e-7  # scaled violation at which a search for feasibility ends
_MOST_PASSES = 8  # of fixing variables by linear rows


class Ranges(NamedTuple):
    lower: Floats
    upper: Floats

    def of(self, chosen: Indices) -> "Ranges":
        return Ranges(self.lower[chosen], self.upper[chosen])

    def clip(self, point: Floats) -> Floats:
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def units(self, point: Floats) -> Floats:
        """For each coordinate, the size of a substantial move."""
        return np.minimum(np.maximum(abs(point), 1.0), self.upper - self.lower)


class Evaluation(NamedTuple):
    x: Floats
    values: Floats  # of the columns
    objective: float  # infinite where any term is undefined
    rows: Floats


class Smooth:
    """Minimise the first row of `matrix`, times the columns, with the other rows within `limits`.

    The variables at the positions `moving` lie within `bounds`. The others keep their values in `base`.
    """

    def __init__(
        self,
        tape: Tape,
        matrix: Floats,
        limits: Ranges,
        base: Floats,
        moving: Indices,
        bounds: Ranges,
        scheduler: Scheduler,
    ) -> None:
        self.tape, self.matrix, self.limits, self.scheduler = tape, matrix, limits, scheduler
        self.base, self.moving, self.bounds = base, moving, bounds
        self.enough = -math.inf  # an objective at which a solver may stop
        self._seeds = tape.seeds(moving)
        self._cost = tape.cost(len(moving)) + matrix.size * len(moving) // 15_000

    def whole(self, x: Floats) -> Floats:
        point = self.base.copy()
        point[self.moving] = x
        return point

    def at(self, x: Floats) -> Evaluation:
        self.scheduler.charge(20 + self.tape.size // 2)
        values = self.tape.values(self.whole(x))
        forms = self.matrix @ values
        return Evaluation(x, values, float(forms[0]) if math.isfinite(forms.sum()) else math.inf, forms[1:])

    def linearise(self, point: Evaluation) -> tuple[Derivatives, Floats]:
        """Also the gradients of the objective and of the rows."""
        self.scheduler.charge(self._cost)
        self.scheduler.poll()
        derivatives = self.tape.differentiate(point.values, self._seeds)
        return derivatives, self.matrix @ derivatives.gradients

    def hessian(self, derivatives: Derivatives, objective_weight: float, row_weights: Floats) -> Floats:
        return self.tape.hessian(derivatives, objective_weight * self.matrix[0] + row_weights @ self.matrix[1:])


def row_scales(jacobian: Floats, units: Floats) -> Floats:
    """Factors that give each row a largest slope of 1, unless it is flat at this point."""
    steepest = (abs(jacobian) * units).max(1, initial=0.0)
    return np.where(steepest > _FLAT, 1 / steepest, 1.0)


class Infeasibility(Smooth):
    """Half the sum of a problem's squared violations, each scaled as at the start. It has bounds only."""

    def __init__(self, problem: Smooth, start: Evaluation) -> None:
        none = problem.limits.of(np.arange(0))
        super().__init__(
            problem.tape, problem.matrix, none, problem.base, problem.moving, problem.bounds, problem.scheduler
        )
        self._problem, self.enough = problem, _RESTORED**2 / 2
        self._scales = row_scales(problem.linearise(start)[1][1:], problem.bounds.units(start.x))

    def _excess(self, values: Floats) -> Floats:
        rows = self.matrix[1:] @ values
        return self._scales * (rows - self._problem.limits.clip(rows))

    def at(self, x: Floats) -> Evaluation:
        point = super().at(x)
        excess = self._excess(point.values)
        squares = float(excess @ excess) / 2 if point.objective < math.inf else math.inf
        return Evaluation(x, point.values, squares, np.zeros(0))

    def linearise(self, point: Evaluation) -> tuple[Derivatives, Floats]:
        derivatives, gradients = super().linearise(point)
        return derivatives, (self._excess(point.values) * self._scales @ gradients[1:])[None]

    def hessian(self, derivatives: Derivatives, objective_weight: float, row_weights: Floats) -> Floats:
        """Gauss and Newton's, without the rows' curvature."""
        excess, limits = self._excess(derivatives.values), self._problem.limits
        binding = np.flatnonzero((excess != 0) | (limits.lower == limits.upper))
        jacobian = self.matrix[binding + 1] @ derivatives.gradients * self._scales[binding, None]
        return objective_weight * jacobian.T @ jacobian


class _Slack(NamedTuple):
    """A variable that occurs in one row only, and is determined by it: coefficient·variable + rest = limit."""

    position: int
    coefficient: float
    rest: Floats
    limit: float


class Program:
    """Points are arrays over the variables, by position."""

    def __init__(self, model: Lifted, scheduler: Scheduler) -> None:
        self.model, self.scheduler = model, scheduler
        self.tape, self.rows = Tape(model), model_rows(model)
        forms = [model.objective, *(row.form for row in self.rows)]
        self.matrix = self.tape.matrix(forms)
        self.limits = Ranges(*float_bounds([row.limits for row in self.rows]))
        self.bounds = Ranges(*float_bounds([model.bounds[j] for j in model.variables]))
        self.integer = np.array([variable.integer for variable in model.problem.variables], bool)
        self._slacks: list[_Slack] = []
        self._reduced, self._reduced_limits = self.matrix.copy(), Ranges(*(ends.copy() for ends in self.limits))
        self._eliminate_slacks()
        self._reduced_columns = [np.flatnonzero(self._reduced[0]).tolist(), *map(list, forms[1:])]
        scheduler.charge(300 + 6 * self.tape.size + 2 * sum(map(len, forms)))

    def _eliminate_slacks(self) -> None:
        """Most often there is one, which stands for the objective. Its bounds become the limits of its row."""
        model, matrix, (lower, upper) = self.model, self._reduced, self._reduced_limits
        uses = Counter(j for row in self.rows for j in row.form)
        uses.update(i for j in model.origins for i in 2 * model.columns[j].inputs)
        for k, row in enumerate(self.rows):
            for j in row.form:
                position = j - model.variables.start
                if j not in model.variables or uses[j] > 1 or self.integer[position]:
                    continue
                coefficient, cost = float(matrix[k + 1, j]), float(matrix[0, j])
                ends = coefficient * self.bounds.lower[position], coefficient * self.bounds.upper[position]
                pressed = cost and math.isinf(ends[0]) and math.isinf(ends[1])
                limit = lower[k] if cost * coefficient > 0 else upper[k]
                if coefficient and math.isfinite(limit) and (lower[k] == upper[k] or pressed):
                    matrix[0] -= cost / coefficient * matrix[k + 1]
                    matrix[0, ONE] += cost / coefficient * limit
                    matrix[0, j] = matrix[k + 1, j] = 0.0
                    lower[k], upper[k] = limit - max(ends), limit - min(ends)
                    self._slacks.append(_Slack(position, coefficient, matrix[k + 1], limit))
                    break

    def movable(self) -> Indices:
        """The variables whose start matters to a local solve."""
        movable = self.bounds.lower < self.bounds.upper
        movable[[slack.position for slack in self._slacks]] = False
        return np.flatnonzero(movable)

    def completed(self, x: Floats) -> Floats:
        """The point with its slack variables set by their rows."""
        if self._slacks:
            x, values = x.copy(), self.tape.values(x)
            for position, coefficient, rest, limit in self._slacks:
                x[position] = (limit - rest @ values) / coefficient
        return x

    def assess(self, x: Floats) -> tuple[float, float]:
        """The objective, and the largest violation of a row or bound relative to the size of its terms."""
        self.scheduler.charge(40 + self.tape.size // 2)
        values = self.tape.values(x)
        forms = self.matrix @ values
        if not math.isfinite(forms.sum()):
            return math.inf, math.inf
        rows = abs(forms[1:] - self.limits.clip(forms[1:])) / (1 + abs(self.matrix[1:]) @ abs(values))
        bounds = abs(x - self.bounds.clip(x)) / (1 + abs(x))
        return float(forms[0]), max(rows.max(initial=0.0), bounds.max(initial=0.0))

    def restricted(self, x: Floats, fixed: NDArray[np.bool_]) -> tuple[Smooth, bool] | None:
        """With the `fixed` variables as in x; and whether that problem is linear. None if it is plainly infeasible."""
        lower, upper = (np.where(fixed, x, ends) for ends in self.bounds)
        for slack in self._slacks:
            lower[slack.position] = upper[slack.position] = 0.0
        bounds, limits = Ranges(lower, upper), self._reduced_limits
        needed = (limits.lower > -math.inf) | (limits.upper < math.inf)
        for passes_left in range(_MOST_PASSES, -1, -1):
            moving, base = np.flatnonzero(lower < upper), bounds.clip(x)
            dependence = self.tape.dependence((moving + self.tape.variables.start).tolist(), self._reduced_columns)
            is_linear = np.array([not form.curved for form in dependence])
            linear = np.flatnonzero(is_linear[1:] & needed)
            if not len(linear) or not passes_left:
                break
            absorbed = self._absorb(linear, base, moving, bounds)
            if absorbed is None:
                return None
            needed[absorbed] = False
            if (lower[moving] < upper[moving]).all():
                break
        kept = np.flatnonzero(needed)
        matrix = self._reduced[np.append(0, kept + 1)]
        smooth = Smooth(self.tape, matrix, limits.of(kept), base, moving, bounds.of(moving), self.scheduler)
        return smooth, bool(is_linear[0] and is_linear[kept + 1].all())

    def _absorb(self, linear: Indices, x: Floats, moving: Indices, bounds: Ranges) -> Indices | None:
        """Tightens the bounds by linear rows that have one variable or leave no room. Returns the rows now idle."""
        self.scheduler.charge(200 + 2 * self.tape.cost(len(moving)))
        values = np.nan_to_num(self.tape.values(x), posinf=0.0, neginf=0.0)
        matrix = self._reduced[linear + 1]
        slopes = matrix @ np.nan_to_num(self.tape.differentiate(values, self.tape.seeds(moving)).gradients)
        constants = matrix @ values - slopes @ x[moving]
        floor, ceiling = (ends[linear] - constants for ends in self._reduced_limits)
        rounding = _ROUNDING * (1 + abs(matrix) @ abs(values))
        lower, upper = bounds.of(moving)
        lowering = np.where(slopes > 0, lower, np.where(slopes < 0, upper, 0.0))
        raising = np.where(slopes > 0, upper, np.where(slopes < 0, lower, 0.0))
        least, most = (slopes * lowering).sum(1), (slopes * raising).sum(1)
        if ((least > ceiling + rounding) | (most < floor - rounding)).any():
            return None
        idle = (least >= floor - rounding) & (most <= ceiling + rounding)
        single = np.count_nonzero(slopes, 1) == 1
        at_least, at_most = least >= ceiling - rounding, most <= floor + rounding
        binding = (single | at_least | at_most) & ~idle
        for k in np.flatnonzero(binding).tolist():
            used = np.flatnonzero(slopes[k])
            if at_least[k] or at_most[k]:
                low = high = (lowering if at_least[k] else raising)[k, used]
            else:
                low, high = sorted((floor[k] / slopes[k, used[0]], ceiling[k] / slopes[k, used[0]]))
            lower[used], upper[used] = np.maximum(lower[used], low), np.minimum(upper[used], high)
        closeness = _ROUNDING * np.minimum(abs(lower), abs(upper))
        if (lower > upper + closeness + _ROUNDING).any():
            return None
        bounds.lower[moving], bounds.upper[moving] = lower, np.where(upper - lower < closeness, lower, upper)
        return np.compress(idle | binding, linear)
