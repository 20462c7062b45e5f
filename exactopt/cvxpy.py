"""Importing this module lets CVXPY `solve(method="exactopt")`. docs/cvxpy.md describes it."""

from typing import Any

from exactopt.run.extras import require_extra
from exactopt.run.result import Result
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.problem import Problem

try:
    require_extra("cvxpy", "exactopt.cvxpy")
except InputError as error:
    raise ModuleNotFoundError(str(error), name="cvxpy") from None

import cvxpy

from exactopt.interfaces.cvxpy import solving
from exactopt.interfaces.cvxpy.draft import Draft

__all__ = ["exact_value", "from_cvxpy", "result"]

cvxpy.Problem.register_solve(solving.SOLVER_NAME, solving.solve)


def from_cvxpy(problem: cvxpy.Problem, *, epigraphs: bool = True) -> Problem:
    """The model that is solved for a CVXPY problem, with its parameters at their present values."""
    return solving.translated(problem, epigraphs, solving.needed_edges(problem)).problem


def result(problem: cvxpy.Problem) -> Result:
    """The exact result of the problem's last solve, with the certificate."""
    found = problem.solver_stats and problem.solver_stats.extra_stats
    if not isinstance(found, Result):
        raise InputError(f"this problem was not last solved with method={solving.SOLVER_NAME!r}")
    return found


def exact_value(problem: cvxpy.Problem, variable: cvxpy.Variable) -> Any:
    """A variable's value as an array of Fractions, or as one for a scalar; None if the solve found no point."""
    x, draft = result(problem).x, Draft(problem.variables())
    if getattr(variable, "id", None) not in draft.tensors:
        raise InputError(f"{variable} is not a variable of this problem")
    return None if x is None else solving.values_of(draft, variable, x)[()]
