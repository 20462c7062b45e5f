"""A small restriction of a program, with dense derivatives."""

import math
from typing import NamedTuple

import numpy as np

from exactopt.numeric.derivatives import Slopes
from exactopt.numeric.floats import Floats, FloatValues, Group
from exactopt.points.local.program import Program
from exactopt.points.local.restriction import Pattern, Restriction

_FLAT = 1e-8  # a row's slope at a point, below which it says nothing about its scale
_RESTORED = 1e-7  # scaled violation at which a search for feasibility ends


class DensePoint(NamedTuple):
    x: Floats  # of the variables that move
    values: FloatValues
    objective: float  # infinite where any term is undefined
    rows: Floats


def row_scales(jacobian: Floats, units: Floats) -> Floats:
    """Factors that give each row a largest slope of 1, unless it is flat at this point."""
    steepest = (abs(jacobian) * units).max(1, initial=0.0)
    return np.where(steepest > _FLAT, 1 / steepest, 1.0)


class DenseProblem:
    """Minimise the objective over the variables that move, within `bounds`, with the needed rows within `limits`."""

    enough = -math.inf  # an objective at which a solver may stop

    def __init__(self, program: Program, restriction: Restriction) -> None:
        self.program, self.scheduler, self.derivatives = program, program.scheduler, program.derivatives
        self._base, self.pattern = restriction.bounds.lower, Pattern.of(program, restriction)
        self.bounds = restriction.bounds.of(self.pattern.moving)
        self.limits = program.solver_limits.of(self.pattern.forms - 1)
        groups = [stage for stage in program.forms.stages if isinstance(stage, Group)]
        self._divisors = [group for group in groups if group.atom.pole_at_zero]

    def whole(self, x: Floats) -> Floats:
        point = self._base.copy()
        point[self.pattern.moving] = x
        return point

    def at(self, x: Floats) -> DensePoint:
        values = self.program.at(self.whole(x))
        objective = float(self.program.costs @ values.forms) if values.are_defined else math.inf
        return DensePoint(x, values, objective, values.forms[self.pattern.forms])

    def linearise(self, point: DensePoint) -> tuple[Slopes, Floats]:
        """Also the gradients of the objective and of the rows."""
        slopes, pattern = self.program.slopes(point.values), self.pattern
        gradients = np.zeros((1 + len(pattern.forms), len(pattern.moving)))
        gradients[0] = self.derivatives.gradient(slopes, self.program.costs)[pattern.moving]
        gradients[1:][pattern.jacobian_places] = slopes.jacobian[pattern.in_jacobian]
        return slopes, gradients

    def hessian(self, slopes: Slopes, objective_weight: float, row_weights: Floats) -> Floats:
        weights, (rows, columns) = objective_weight * self.program.costs, self.pattern.hessian_places
        weights[self.pattern.forms] += row_weights
        matrix = np.zeros((len(self.pattern.moving),) * 2)
        matrix[rows, columns] = matrix[columns, rows] = self.program.hessian(slopes, weights)[self.pattern.in_hessian]
        return matrix

    def crosses_a_pole(self, before: DensePoint, after: DensePoint) -> bool:
        """Whether a divisor has changed its sign."""
        for group in self._divisors:
            old, new = (group.argument(0, point.values.columns[group.first]) for point in (before, after))
            if (old * new < 0).any():
                return True
        return False


class SquaredViolations:
    """Half the sum of a problem's squared violations, each scaled as at the start. It has bounds only."""

    enough = _RESTORED**2 / 2

    def __init__(self, problem: DenseProblem, start: DensePoint) -> None:
        self._problem, self.bounds, self.scheduler = problem, problem.bounds, problem.scheduler
        self._jacobian = problem.linearise(start)[1][1:]  # at the last point that was linearised
        self._scales = row_scales(self._jacobian, problem.bounds.units(start.x))

    def _excess(self, values: FloatValues) -> Floats:
        rows = values.forms[self._problem.pattern.forms]
        return self._scales * (rows - self._problem.limits.clip(rows))

    def at(self, x: Floats) -> DensePoint:
        point = self._problem.at(x)
        excess = self._excess(point.values)
        squares = float(excess @ excess) / 2 if point.objective < math.inf else math.inf
        return DensePoint(x, point.values, squares, np.zeros(0))

    def linearise(self, point: DensePoint) -> tuple[Slopes, Floats]:
        slopes, gradients = self._problem.linearise(point)
        self._jacobian = gradients[1:] * self._scales[:, None]
        return slopes, (self._excess(point.values) @ self._jacobian)[None]

    def hessian(self, slopes: Slopes, objective_weight: float, row_weights: Floats) -> Floats:
        """Gauss and Newton's, without the rows' curvature."""
        lower, upper = self._problem.limits
        binding = self._jacobian[(self._excess(slopes.values) != 0) | (lower == upper)]
        squares: Floats = objective_weight * binding.T @ binding
        return squares
