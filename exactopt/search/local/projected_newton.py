"""Newton's method within bounds.

It follows Bertsekas, "Projected Newton methods for optimization problems with simple constraints".
"""

import math
from collections.abc import Callable

import numpy as np

from exactopt.search.floats import Floats
from exactopt.search.local.program import Evaluation, Ranges, Smooth

_MOST_STEPS = 60
_MOST_HALVINGS = 30
_ARMIJO = 1e-4  # the share of the predicted decrease that a step must bring
_NEAR_A_BOUND = 1e-7  # in units of the variable
_FLATTEST = 1e-12  # eigenvalue of the equilibrated Hessian
_LONGEST_STEP = 10.0  # in units of the variable
_SETTLED = 1e-13  # relative decrease
_FEASIBLE = 1e-9  # scaled violation at which a search for feasibility ends
_STALLED = 1e-4  # relative decrease of the violation at which it gives up

Merit = Callable[[Evaluation], float]
Model = Callable[[Evaluation], tuple[Floats, Floats]]  # the merit's gradient and Hessian


def minimise_within_bounds(problem: Smooth, start: Evaluation) -> Evaluation:
    """For a problem without rows."""

    def model(point: Evaluation) -> tuple[Floats, Floats]:
        derivatives, gradients = problem.linearise(point)
        return gradients[0], problem.hessian(derivatives, 1.0, point.rows)

    def settled(before: float, after: float) -> bool:
        return before - after <= _SETTLED * max(abs(after), _SETTLED)

    return _descend(problem, start, lambda point: point.objective, model, settled)


def restore_feasibility(problem: Smooth, start: Evaluation) -> tuple[Evaluation, float]:
    """Least squares on the violations, by Levenberg and Marquardt. Also returns their norm, each row scaled."""
    weights = row_scales(problem.linearise(start)[1][1:], problem.bounds.units(start.x))

    def violations(point: Evaluation) -> Floats:
        return weights * (point.rows - problem.limits.clip(point.rows))

    def merit(point: Evaluation) -> float:
        excess = violations(point)
        return float(excess @ excess) / 2 if point.objective < math.inf else math.inf

    def model(point: Evaluation) -> tuple[Floats, Floats]:
        excess = violations(point)
        binding = (excess != 0) | (problem.limits.lower == problem.limits.upper)
        jacobian = problem.linearise(point)[1][1:][binding] * weights[binding, None]
        damping = min(float(excess @ excess), 1.0) / 100 / problem.bounds.units(point.x) ** 2
        return excess[binding] @ jacobian, jacobian.T @ jacobian + np.diag(damping)

    def settled(before: float, after: float) -> bool:
        return after < _FEASIBLE**2 or before - after < _STALLED * before

    point = _descend(problem, start, merit, model, settled)
    return point, math.sqrt(2 * merit(point))


def row_scales(jacobian: Floats, units: Floats) -> Floats:
    """Factors that give each row a largest slope of 1, unless it is flat at this point."""
    steepest = (abs(jacobian) * units).max(1, initial=0.0)
    return np.where(steepest > 1e-8, 1 / steepest, 1.0)


def _descend(
    problem: Smooth, point: Evaluation, merit: Merit, model: Model, settled: Callable[[float, float], bool]
) -> Evaluation:
    value = merit(point)
    for _ in range(_MOST_STEPS):
        gradient, hessian = model(point)
        problem.monitor.work += 90 + len(gradient) ** 2 // 8
        if not math.isfinite(hessian.sum() + gradient.sum()):
            break
        step = _direction(point.x, problem.bounds, gradient, hessian)
        if settled(value, value + float(gradient @ step)):
            step_is_last, halvings = True, 1
        else:
            step_is_last, halvings = False, _MOST_HALVINGS
        for _ in range(halvings):
            trial = problem.at(problem.bounds.clip(point.x + step))
            reached = merit(trial)
            if reached <= value + _ARMIJO * min(0.0, float(gradient @ (trial.x - point.x))):
                break
            step /= 2 if reached < math.inf else 1.5  # an optimum may lie close to the edge of the domain
        else:
            break
        point, value, before = trial, reached, value
        if step_is_last or settled(before, value):
            break
    return point


def _direction(x: Floats, bounds: Ranges, gradient: Floats, hessian: Floats) -> Floats:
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
    return scales * (axes @ np.minimum(np.maximum(lengths, -reach), reach))
