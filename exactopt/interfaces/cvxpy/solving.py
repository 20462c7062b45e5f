"""Solving a CVXPY problem, and leaving the answer in it as CVXPY's own solvers do."""

import math
import time
import warnings
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import cvxpy
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from exactopt import api
from exactopt.interfaces.cvxpy.confirming import disagreement
from exactopt.interfaces.cvxpy.domains import has_convex_domains
from exactopt.interfaces.cvxpy.draft import Draft
from exactopt.interfaces.cvxpy.ranges import implied_box
from exactopt.interfaces.cvxpy.tensors import Tensor, entries, tensor
from exactopt.interfaces.cvxpy.translation import Translation
from exactopt.proof.encoding import to_float
from exactopt.run.report import remarks, suggested_tolerance
from exactopt.run.result import Coordinate, Result, to_fmpq
from exactopt.trusted.model.errors import InputError

SOLVER_NAME = "exactopt"
_NEEDED_EDGES = "exactopt_needed_edges"
_STATUSES = {
    "optimal": cvxpy.OPTIMAL,
    "within_gap": cvxpy.OPTIMAL,
    "infeasible": cvxpy.INFEASIBLE,
    "unbounded": cvxpy.UNBOUNDED,
    "limit": cvxpy.USER_LIMIT,
    "uncertified": cvxpy.OPTIMAL_INACCURATE,
}
# They steer CVXPY's own reductions, which are not used.
_IGNORED = ("warm_start", "gp", "qcp", "nlp", "enforce_dpp", "ignore_dpp", "canon_backend")


def translated(problem: Any, epigraphs: bool, with_edges: bool = False) -> Translation:
    """Atoms such as `entr` are defined at 0 only if asked for, or if the problem is not convex.

    In a convex problem with a feasible point at which their arguments are positive, such points come arbitrarily near
    every other, so the optimum is the same.
    """
    if not isinstance(problem, cvxpy.Problem):
        raise InputError(f"expected a cvxpy.Problem, not {type(problem).__name__}")
    with np.errstate(all="ignore"):
        plain = Translation(problem, epigraphs)
        if not plain.draft.leaves_out_edges or (not with_edges and plain.signs_hold and _is_convex(problem)):
            return plain
        # Without epigraphs there may be a tolerance, under which rows imply less.
        return Translation(problem, epigraphs, implied_box(plain.problem, plain.declared, with_rows=epigraphs))


def _is_convex(problem: Any) -> bool:
    discrete = problem.is_mixed_integer() or any(isinstance(row, cvxpy.FiniteSet) for row in problem.constraints)
    return not discrete and problem.is_dcp() and has_convex_domains(problem)


def needed_edges(problem: Any) -> bool:
    """Whether the problem's last solve found that it is feasible only where some atom's argument is 0."""
    return bool(getattr(getattr(problem, "solution", None), "attr", {}).get(_NEEDED_EDGES))


def solve(problem: Any, solver: None = None, *, verbose: bool = False, algorithm: str = "auto", **settings: Any) -> Any:
    """What `problem.solve(method="exactopt", ...)` calls. `algorithm` is exactopt's `method`."""
    if solver is not None:
        raise InputError(f"give either method={SOLVER_NAME!r} or solver={solver!r}")
    settings = {name: value for name, value in settings.items() if name not in _IGNORED}
    epigraphs = not settings.get("tolerance")
    translation, started = translated(problem, epigraphs), time.monotonic()
    result = api.solve(translation.problem, method=algorithm, **settings)
    finding = result.stats.get("float_finding", result.status)
    with_edges = finding == "infeasible" and translation.draft.leaves_out_edges
    if with_edges:
        if settings.get("time_limit") is not None:
            settings["time_limit"] = max(0.0, float(settings["time_limit"]) - (time.monotonic() - started))
        translation = translated(problem, epigraphs, with_edges)
        result = api.solve(translation.problem, method=algorithm, **settings)
    if verbose:
        print(repr(result))
    _store(problem, translation, result)
    problem.solution.attr[_NEEDED_EDGES] = with_edges
    _warn(problem, result)
    return problem.value


def _warn(problem: Any, result: Result) -> None:
    point = problem.solution.primal_vars
    if point and result.proof and (complaint := disagreement(problem, point, result)):
        if problem.status == cvxpy.OPTIMAL:
            problem._status = problem.solution.status = cvxpy.OPTIMAL_INACCURATE
        warnings.warn(f"exactopt: do not rely on this answer; as CVXPY evaluates it, {complaint}", stacklevel=4)
    if result.status == "limit" or suggested_tolerance(result):
        finding = "the problem is infeasible" if result.conflict else result.reason or "the solve stopped early"
        warnings.warn("; ".join([f"exactopt: {finding.removesuffix('.')}", *remarks(result)]), stacklevel=4)


def values_of(draft: Draft, variable: Any, x: Mapping[str, Coordinate]) -> Tensor:
    """Each entry of a variable is one of the model's, or zero."""
    names = [[draft.variables[j].name for j in entry.linear] for entry in entries(draft.tensors[variable.id])]
    return tensor((x[name[0]] if name else Fraction(0) for name in names), variable.shape)


def _nearest_float(value: Coordinate) -> float:
    return to_float(to_fmpq((value[0] + value[1]) / 2 if isinstance(value, tuple) else value))


def _store(problem: Any, translation: Translation, result: Result) -> None:
    for constraint in problem.constraints:
        for dual in constraint.dual_variables:
            dual.save_value(None)
    status, value = _STATUSES[result.status], result.value
    if status in (cvxpy.INFEASIBLE, cvxpy.UNBOUNDED):
        value = math.inf if (status == cvxpy.INFEASIBLE) != translation.problem.maximize else -math.inf
    elif result.status == "uncertified" and result.x is None:
        unbounded = result.stats.get("float_finding") == "unbounded"
        status = cvxpy.UNBOUNDED_INACCURATE if unbounded else cvxpy.INFEASIBLE_INACCURATE
    primals = {}
    for variable in problem.variables():
        if result.x is not None and status in cvxpy.settings.SOLUTION_PRESENT:
            exact = values_of(translation.draft, variable, result.x)
            primals[variable.id] = np.reshape([_nearest_float(c) for c in entries(exact)], variable.shape, order="F")
        variable.save_value(primals.get(variable.id))
    duals = {} if result.duals is None else dict(translation.duals(problem, list(map(_nearest_float, result.duals))))
    for constraint in problem.constraints:
        if constraint.id in duals:
            constraint.save_dual_value(duals[constraint.id])
    # Not `problem.unpack`: it evaluates the objective again at the rounded point, which may lie outside its domain.
    problem._status, problem._value = status, value
    problem._solution = Solution(status, value, primals, duals, {})
    seconds = sum(spent for key, spent in result.stats.items() if key.endswith("_seconds"))
    problem._solver_stats = SolverStats(SOLVER_NAME, seconds, None, result.stats["nodes"], result)  # type: ignore[arg-type]
