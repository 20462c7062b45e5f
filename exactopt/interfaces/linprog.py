"""`linprog` with scipy's arguments and an exact answer."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from flint import fmpq

from exactopt.api import solve
from exactopt.formats.builders.arrays import from_arrays
from exactopt.run.result import Result, to_fmpq, to_fraction
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.numbers import ZERO
from exactopt.trusted.model.problem import Problem, Row
from exactopt.trusted.model.text import FilePath

Array = Any  # a numpy array of Fractions; numpy is loaded only to make one
_OUTCOMES = {
    "optimal": (0, "The solution is proven optimal."),
    "infeasible": (2, "The problem is proven infeasible."),
    "unbounded": (3, "The problem is proven unbounded."),
}
_STOPPED = (1, "Stopped before the optimum was proven.")


class Sensitivity(NamedTuple):
    """Of a group of constraints: their slack, and the optimum's rate of change with their sides."""

    residual: Array = None
    marginals: Array = None


class LinprogResult(NamedTuple):
    """The fields of scipy's result, which hold None unless `success`, and the `result` with the certificate."""

    status: int  # 0 optimal, 1 stopped, 2 infeasible, 3 unbounded
    success: bool
    message: str
    result: Result
    fun: Fraction | None = None
    x: Array = None
    slack: Array = None
    con: Array = None
    ineqlin: Sensitivity = Sensitivity()
    eqlin: Sensitivity = Sensitivity()
    lower: Sensitivity = Sensitivity()
    upper: Sensitivity = Sensitivity()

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
) -> LinprogResult:
    """Minimise `c·x` subject to `A_ub x <= b_ub`, `A_eq x == b_eq` and the bounds, exactly and with a proof.

    Of scipy's options only `time_limit` applies. The others, `method` and `x0` cannot change an exact answer and are
    ignored. `certificate` names a file for the proof.
    """
    if callback is not None:
        raise UnsupportedError("linprog does not support a callback")
    problem = from_arrays(c, A_ub, b_ub, A_eq, b_eq, bounds, integrality=integrality)
    result = solve(problem, time_limit=(options or {}).get("time_limit"), certificate=certificate)
    status, message = _OUTCOMES.get(result.status, _STOPPED)
    outcome = LinprogResult(status, status == 0, message, result)
    return _with_solution(outcome, problem) if outcome.success else outcome


def _array(numbers: Iterable[fmpq | None]) -> Array:
    """None, the slack of an absent bound, becomes infinity as in scipy."""
    import numpy as np

    return np.array([np.inf if number is None else to_fraction(number) for number in numbers], dtype=object)


def _residual(row: Row, x: list[fmpq]) -> fmpq | None:
    return None if row.upper is None else row.upper - sum((c * x[j] for j, c in row.body.linear.items()), ZERO)


def _with_solution(outcome: LinprogResult, problem: Problem) -> LinprogResult:
    point: dict[str, Any] = outcome.result.x or {}
    x = [to_fmpq(point[variable.name]) for variable in problem.variables]
    duals = [to_fmpq(dual) for dual in outcome.result.duals or ()]
    reduced = [problem.objective.linear.get(j, ZERO) for j in range(len(x))]
    for row, dual in zip(problem.rows, duals, strict=False):
        for j, coefficient in row.body.linear.items() if dual else ():
            reduced[j] -= dual * coefficient
    residuals, marginals = _array(_residual(row, x) for row in problem.rows), _array(duals)
    split = sum(row.lower is None for row in problem.rows)  # the inequalities come first
    placed = list(zip(problem.variables, x, strict=True))
    above_lower = _array(None if variable.lower is None else value - variable.lower for variable, value in placed)
    below_upper = _array(None if variable.upper is None else variable.upper - value for variable, value in placed)
    return outcome._replace(
        fun=outcome.result.upper,
        x=_array(x),
        slack=residuals[:split],
        con=residuals[split:],
        ineqlin=Sensitivity(residuals[:split], marginals[:split]),
        eqlin=Sensitivity(residuals[split:], marginals[split:]),
        lower=Sensitivity(above_lower, _array(max(cost, ZERO) for cost in reduced)),
        upper=Sensitivity(below_upper, _array(min(cost, ZERO) for cost in reduced)),
    )
