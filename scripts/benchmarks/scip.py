"""One model in SCIP, as a process of its own: `python -m benchmarks.scip MODEL SECONDS` prints JSON.

SCIP gets the model term for term, except that a long linear form inside a term gets a variable. The time counts SCIP's
start-up and its solve, but not reading or building the model.
"""

import json
import math
import subprocess
import sys
import time
from functools import reduce
from typing import Any

import pyscipopt as scip
from pyscipopt.scip import buildGenExprObj as unexpanded

from exactopt import Problem, read
from exactopt.trusted.model.expression import Call, Expression

GAP = 1e-6
FINISHED = ("optimal", "gaplimit", "infeasible", "unbounded")
_LONG_FORM = 4  # terms


class MissingFunction(Exception):
    pass


def _limit(number: Any) -> float | None:
    return None if number is None else float(number)


def _is_linear(term: Any) -> bool:
    return isinstance(term, float) or (isinstance(term, scip.Expr) and term.degree() <= 1)


class Builder:
    """Quadratics are polynomials, as SCIP likes them. All else is a tree, which PySCIPOpt does not multiply out."""

    def __init__(self, problem: Problem) -> None:
        self.solver = solver = scip.Model()
        self.forms: dict[str, Any] = {}
        self.variables = [
            solver.addVar(vtype="I" if variable.integer else "C", lb=_limit(variable.lower), ub=_limit(variable.upper))
            for variable in problem.variables
        ]
        for row in problem.rows:
            if row.lower is not None or row.upper is not None:
                solver.addCons(scip.ExprCons(self._total(row.body), _limit(row.lower), _limit(row.upper)))
        objective = self._total(problem.objective)
        if not _is_linear(objective):
            bound = solver.addVar(lb=None)
            solver.addCons(objective - bound >= 0 if problem.maximize else objective - bound <= 0)
            objective = bound
        solver.setObjective(objective, "maximize" if problem.maximize else "minimize")

    def _total(self, expression: Expression) -> Any:
        terms = [float(c) * self.variables[j] for j, c in expression.linear.items()]
        terms += [float(c) * self._call(call) for c, call in expression.calls]
        polynomial = [term for term in terms if isinstance(term, scip.Expr | float)]
        trees = [term for term in terms if not isinstance(term, scip.Expr | float)]
        return sum(trees, scip.quicksum(polynomial) + float(expression.constant))

    def _operand(self, expression: Expression) -> Any:
        if expression.is_rational:
            return float(expression.constant)
        if expression.calls or len(expression.linear) <= _LONG_FORM:
            total = self._total(expression)
            constant = isinstance(total, scip.Expr) and total.degree() == 0
            return float(sum(total.terms.values())) if constant else total
        key = str((expression.constant, sorted(expression.linear.items())))
        if key not in self.forms:
            self.forms[key] = self.solver.addVar(lb=None)
            self.solver.addCons(self.forms[key] - self._total(expression) == 0)
        return self.forms[key]

    def _call(self, call: Call) -> Any:
        operands = [self._operand(argument) for argument in call.arguments]
        match call.function:
            case "pi":
                return math.pi
            case "product":
                return reduce(_product, operands)
            case "power":
                return _power(*operands)
            case "max" | "min":
                return _extremum(operands, 1 if call.function == "max" else -1)
        [operand] = operands
        if isinstance(operand, float):
            return abs(operand) if call.function == "abs" else getattr(math, call.function)(operand)
        return self._function(call.function, operand)

    def _function(self, name: str, z: Any) -> Any:
        """Those that SCIP lacks are written with those that it has."""
        match name:
            case "exp" | "log" | "sin" | "cos":
                return getattr(scip, name)(z)
            case "abs":
                return abs(z)
            case "log10":
                return scip.log(z) / math.log(10)
            case "tan":
                return scip.sin(z) / scip.cos(z)
            case "sinh":
                return (scip.exp(z) - scip.exp(-z)) / 2
            case "cosh":
                return (scip.exp(z) + scip.exp(-z)) / 2
            case "tanh":
                return 1 - 2 / (scip.exp(2 * z) + 1)
            case "acos":
                return math.pi / 2 - self._function("asin", z)
            case "asin" | "atan":
                angle = self.solver.addVar(lb=-math.pi / 2, ub=math.pi / 2)
                self.solver.addCons(scip.sin(angle) - (z if name == "asin" else z * scip.cos(angle)) == 0)
                return angle
        raise MissingFunction(name)


def _product(left: Any, right: Any) -> Any:
    if isinstance(left, float) or isinstance(right, float) or (_is_linear(left) and _is_linear(right)):
        return left * right
    return unexpanded(left) * unexpanded(right)


def _power(base: Any, exponent: Any) -> Any:
    if not isinstance(exponent, float):
        return scip.exp(_product(exponent, math.log(base) if isinstance(base, float) else scip.log(base)))
    if isinstance(base, float):
        return base**exponent
    return base**2 if exponent == 2 and _is_linear(base) else unexpanded(base) ** exponent


def _extremum(operands: list[Any], sign: int) -> Any:
    if len(operands) == 1:
        return operands[0]
    half = len(operands) // 2
    first, second = _extremum(operands[:half], sign), _extremum(operands[half:], sign)
    return (first + second + sign * abs(first - second)) / 2


def solve(problem: Problem, seconds: float) -> dict[str, Any]:
    try:
        solver = Builder(problem).solver
    except MissingFunction as name:
        return {"solved": False, "status": f"lacks {name}", "seconds": seconds, "value": None}
    solver.hideOutput()
    # Our gap is absolute for optima below 1, and SCIP's limits/gap never is.
    solver.setParams({"limits/gap": GAP, "limits/absgap": GAP, "limits/time": seconds, "lp/threads": 1})
    started = time.perf_counter()
    solver.optimize()
    spent, status = time.perf_counter() - started, solver.getStatus()
    value = solver.getPrimalbound() if solver.getNSols() and status != "unbounded" else None
    return {"solved": status in FINISHED, "status": status, "seconds": spent, "value": value}


def main() -> None:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import pyscipopt"], check=True)
    start_up = time.perf_counter() - started
    run = solve(read(sys.argv[1]), float(sys.argv[2]))
    print(json.dumps(run | {"seconds": start_up + run["seconds"]}))


if __name__ == "__main__":
    main()
