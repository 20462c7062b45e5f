"""A last test of the translation: CVXPY's own values of the user's expressions, at the point that was found."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from exactopt.interfaces.cvxpy.domains import nodes, own_domain
from exactopt.interfaces.cvxpy.tensors import dense
from exactopt.proof.encoding import to_float
from exactopt.run.result import Result, to_fmpq

_ALLOWANCE = 1e-7  # for rounding in CVXPY's evaluation, relative to the larger of 1 and the objective
_NUDGE = 1e-12  # the relative change of the point that shows how far rounding can move a steep or cancelling term
_NUDGES = 8

Measure = Callable[[], float]


def disagreement(problem: Any, point: dict[int, Any], result: Result) -> str | None:
    """What CVXPY finds wrong with the result, if anything. The variables hold `point`, which is by their ids."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for complaint, measure, allowed in _tests(problem, result):
            miss = measure()
            if miss > allowed and miss > allowed + _rounding_error(problem, point, measure):
                return f"{complaint} by {miss:.3g}"
    return None


def _tests(problem: Any, result: Result) -> Iterator[tuple[str, Measure, float]]:
    for node in nodes(problem):
        for constraint in own_domain(node):
            if constraint.variables():
                yield (
                    f"the point is outside the domain of {type(node).__name__}",
                    partial(_miss, constraint),
                    _ALLOWANCE,
                )
    for position, constraint in enumerate(problem.constraints):
        allowed = float(result.tolerance) + _ALLOWANCE
        yield f"the point violates constraint {position}", partial(_miss, constraint), allowed
    low = -math.inf if result.lower is None else to_float(to_fmpq(result.lower))
    high = math.inf if result.upper is None else to_float(to_fmpq(result.upper))

    def outside() -> float:
        value = float(dense(problem.objective.value).item())
        return max(low - value, value - high) if math.isfinite(value) else math.nan

    yield "the objective is outside the proven bounds", outside, _ALLOWANCE * max(1, abs(result.value or 0))


def _miss(constraint: Any) -> float:
    return float(np.max(dense(constraint.residual), initial=0))


def _rounding_error(problem: Any, point: dict[int, Any], measure: Measure) -> float:
    """How much a measure changes near the point. It is infinite at a pole or at the edge of a domain."""
    draw, values = np.random.default_rng(0), [measure()]
    try:
        for _ in range(_NUDGES):
            for variable in problem.variables():
                value = point[variable.id]
                variable.save_value(value + _NUDGE * np.maximum(abs(value), 1) * draw.uniform(-1, 1, value.shape))
            values.append(measure())
    finally:
        for variable in problem.variables():
            variable.save_value(point[variable.id])
    return max(values) - min(values) if all(map(math.isfinite, values)) else math.inf
