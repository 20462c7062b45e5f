"""Newton's method within bounds.

It follows Bertsekas, "Projected Newton methods for optimization problems with simple constraints".
"""

import math

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.points.local.dense import DensePoint, DenseProblem, SquaredViolations
from exactopt.points.local.program import Intervals

_MOST_STEPS = 60
_MOST_HALVINGS = 30
_ARMIJO = 1e-4  # the share of the predicted decrease that a step must bring
_NEAR_A_BOUND = 1e-7  # in units of the variable
_FLATTEST = 1e-12  # eigenvalue of the equilibrated Hessian
_LONGEST_STEP = 10.0  # in units of the variable
_SETTLED = 1e-13  # relative decrease


def minimise_within_bounds(problem: DenseProblem | SquaredViolations, point: DensePoint) -> DensePoint:
    """For a problem without rows."""
    for _ in range(_MOST_STEPS):
        slopes, (gradient,) = problem.linearise(point)
        hessian = problem.hessian(slopes, 1.0, point.rows)
        problem.scheduler.charge(90 + len(gradient) ** 2 // 8)
        if not math.isfinite(hessian.sum() + gradient.sum()):
            break
        step = _direction(point.x, problem.bounds, gradient, hessian)
        negligible = _SETTLED * max(abs(point.objective), _SETTLED)
        is_last = -float(gradient @ step) <= negligible
        for _ in range(1 if is_last else _MOST_HALVINGS):
            trial = problem.at(problem.bounds.clip(point.x + step))
            if trial.objective <= point.objective + _ARMIJO * min(0.0, float(gradient @ (trial.x - point.x))):
                break
            step /= 2
        else:
            break
        point, gain = trial, point.objective - trial.objective
        if is_last or gain <= negligible or point.objective <= problem.enough:
            break
    return point


def _direction(x: Floats, bounds: Intervals, gradient: Floats, hessian: Floats) -> Floats:
    units = bounds.units(x)
    to_bound = np.where(gradient > 0, bounds.lower, bounds.upper) - x
    held = (abs(to_bound) <= _NEAR_A_BOUND * units) & (abs(to_bound) * hessian.diagonal() <= abs(gradient))
    step = np.where(held & (gradient != 0), to_bound, 0.0)
    free = np.flatnonzero(~held)
    if len(free):
        step[free] = _newton_step(hessian[free][:, free], gradient[free], units[free])
    return step


def _newton_step(hessian: Floats, gradient: Floats, units: Floats) -> Floats:
    """With each negative curvature taken as positive, so that the step leads downhill and away from saddles."""
    sizes = np.maximum(abs(hessian.diagonal()), _FLATTEST * (abs(hessian) @ units + abs(gradient)) / units)
    scales = np.where(hessian.diagonal() > 0, 1 / np.sqrt(sizes), units / math.sqrt((sizes * units**2).max() or 1.0))
    curvatures, axes = np.linalg.eigh(hessian * scales * scales[:, None])
    slopes = (gradient * scales) @ axes
    reach = _LONGEST_STEP / (abs(axes) * (scales / units)[:, None]).max(0)
    lengths = -slopes / np.maximum(abs(curvatures), _FLATTEST)
    step: Floats = scales * (axes @ Intervals(-reach, reach).clip(lengths))
    return step
