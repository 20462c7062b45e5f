"""`linprog` with scipy's arguments and an exact answer."""

import warnings
from collections.abc import Mapping
from fractions import Fraction
from math import inf
from typing import Any

import numpy as np
from flint import fmpq

from exactopt.api import Number, solve
from exactopt.formats.alternatives import with_semicontinuous
from exactopt.formats.builders.arrays import as_declared
from exactopt.formats.doubts import CUSTOMARY_INFINITY
from exactopt.formats.warning import ModelWarning
from exactopt.interfaces.exact_arrays import ExactNumber, exact_array
from exactopt.interfaces.reduced_costs import reduced_costs
from exactopt.run.report import remarks
from exactopt.run.result import Result, to_fmpq, to_fraction
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.numbers import ZERO
from exactopt.trusted.model.problem import Problem, Row, Variable
from exactopt.trusted.model.text import FilePath

_OUTCOMES = {
    "optimal": (0, "The solution is proven optimal."),
    "within_gap": (0, "The solution is proven optimal to within the gap."),
    "infeasible": (2, "The problem is proven infeasible."),
    "unbounded": (3, "The problem is proven unbounded."),
}
_STOPPED = (1, "Stopped before the optimum was proven.")
_GROUPS = ("ineqlin", "eqlin", "lower", "upper")


class Fields(dict[str, Any]):
    """A dictionary whose keys are attributes too, as scipy's OptimizeResult is."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return list(self)


class LinprogResult(Fields):
    """The fields of scipy's result, and the `result` with the certificate."""

    def __repr__(self) -> str:
        return f"{self.message}\n{self.result!r}"


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: None = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
    *,
    certificate: FilePath | None = None,
    tolerance: Number = 0,
) -> LinprogResult:
    """Minimise `c·x` subject to `A_ub x <= b_ub`, `A_eq x == b_eq` and the bounds, exactly and with a proof.

    Of scipy's options only `time_limit` applies. The others, `method` and `x0` cannot change an exact answer and are
    ignored. `certificate` names a file for the proof. `tolerance`, here or among the options, loosens each row.
    """
    if callback is not None:
        raise UnsupportedError("linprog does not support a callback")
    problem, semicontinuous = as_declared(c, A_ub, b_ub, A_eq, b_eq, _as_scipy_reads(bounds), integrality)
    if _has_customary_infinity(problem):
        message = "a bound or side of 1e20 or more is read as written; scipy takes it for infinity (None or np.inf)"
        warnings.warn(message, ModelWarning, stacklevel=2)
    options = options or {}
    tolerance = tolerance or options.get("tolerance", 0)
    model = with_semicontinuous(problem, semicontinuous)
    result = solve(model, tolerance=tolerance, time_limit=options.get("time_limit"), certificate=certificate)
    status, message = _OUTCOMES.get(result.status, _STOPPED)
    sentences = [f"{clause[0].upper()}{clause[1:]}." for clause in remarks(result)]
    outcome = LinprogResult(
        dict.fromkeys(("x", "fun", "slack", "con", "mip_dual_bound", "mip_gap")),
        **{group: Fields(residual=None, marginals=None) for group in _GROUPS},
        status=status,
        success=status == 0,
        message=" ".join(filter(None, (message, result.reason, *sentences))),
        nit=result.stats.get("exact_pivots", 0),
        crossover_nit=0,
        mip_node_count=result.stats["nodes"] if semicontinuous or any(v.integer for v in problem.variables) else 0,
        result=result,
    )
    if result.x is not None and result.status != "unbounded":
        _add_point(outcome, problem, result)
    if outcome.success and result.duals is not None:
        _add_marginals(outcome, problem, result.duals)
    return outcome


def _as_scipy_reads(bounds: Any) -> Any:
    """NaN, which numpy makes of None, is no bound. A bound at the wrong infinity is infeasible, not an error."""
    try:
        # Going through text keeps the decimal that prints a float32.
        narrow = getattr(bounds, "dtype", None) in (np.float16, np.float32)
        table = np.array(bounds.astype(str).astype(float) if narrow else bounds, dtype=object)
    except ValueError:
        return bounds
    if table.shape == (2, 1):
        table = table.T
    if table.shape[-1:] != (2,) or any(np.ndim(end) for end in table.flat):
        return bounds
    table = table.reshape(-1, 2)
    absent, impossible = table != table, (table[:, 0] == inf) | (table[:, 1] == -inf)
    table[absent] = None
    table[impossible] = (1, 0)
    is_labelled = hasattr(bounds, "iloc") and bounds.shape == table.shape
    return type(bounds)(table, bounds.index) if is_labelled else table


def _has_customary_infinity(problem: Problem) -> bool:
    limited: list[Variable | Row] = [*problem.variables, *problem.plain_rows()]
    return any(
        end is not None and abs(end) >= CUSTOMARY_INFINITY for item in limited for end in (item.lower, item.upper)
    )


def _residual(row: Row, x: list[fmpq]) -> Fraction | float:
    level = sum((c * x[j] for j, c in row.body.linear.items()), ZERO)
    return inf if row.upper is None else to_fraction(row.upper - level)


def _inequality_count(problem: Problem) -> int:
    """They come before the equations."""
    return sum(row.lower is None for row in problem.plain_rows())


def _add_point(outcome: LinprogResult, problem: Problem, result: Result) -> None:
    point: dict[str, Any] = result.x or {}
    x = [to_fmpq(point[variable.name]) for variable in problem.variables]
    residuals, split = exact_array(_residual(row, x) for row in problem.plain_rows()), _inequality_count(problem)
    placed = list(zip(problem.variables, x, strict=True))
    outcome.x = exact_array(map(to_fraction, x))
    outcome.fun = ExactNumber(to_fraction(sum((c * x[j] for j, c in problem.objective.linear.items()), ZERO)))
    outcome.slack = outcome.ineqlin.residual = residuals[:split]
    outcome.con = outcome.eqlin.residual = residuals[split:]
    outcome.lower.residual = exact_array(inf if v.lower is None else to_fraction(at - v.lower) for v, at in placed)
    outcome.upper.residual = exact_array(inf if v.upper is None else to_fraction(v.upper - at) for v, at in placed)
    if result.lower is not None:
        outcome.mip_dual_bound = ExactNumber(result.lower)
        outcome.mip_gap = (outcome.fun - result.lower) / max(1, abs(result.lower), abs(outcome.fun))


def _add_marginals(outcome: LinprogResult, problem: Problem, duals: list[Fraction]) -> None:
    split, costs = _inequality_count(problem), reduced_costs(problem, duals)
    outcome.ineqlin.marginals = exact_array(duals[:split])
    outcome.eqlin.marginals = exact_array(duals[split:])
    outcome.lower.marginals = exact_array(max(cost, Fraction(0)) for cost in costs)
    outcome.upper.marginals = exact_array(min(cost, Fraction(0)) for cost in costs)
