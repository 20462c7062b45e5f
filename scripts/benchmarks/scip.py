"""One model in SCIP, as a process of its own: `python -m benchmarks.scip MODEL SECONDS` prints JSON.

Long linear forms get their own variables. The time counts SCIP's start-up and its solve, but not reading or
building the model.
"""

import json
import subprocess
import sys
import time
from typing import Any


def build(path: str) -> Any:
    import pyscipopt as scip

    from exactopt import read
    from exactopt.trusted.algebra.atoms import Power
    from exactopt.trusted.algebra.lifting import Lifted

    problem, solver = read(path), scip.Model()
    model = Lifted(problem)
    bounds = [[None if end is None else float(end) for end in variable[1:]] for variable in problem.variables]
    columns: list[Any] = [1.0, 0.0, *(solver.addVar(lb=lower, ub=upper) for lower, upper in bounds)]

    def total(form: dict[int, Any]) -> Any:
        linear = scip.quicksum(
            float(c) * columns[j] for j, c in form.items() if isinstance(columns[j], scip.Expr | float)
        )
        return sum(
            (float(c) * columns[j] for j, c in form.items() if not isinstance(columns[j], scip.Expr | float)), linear
        )

    for column in model.columns[len(columns) :]:
        operands = [total(argument.form) for argument in column.arguments]
        if column.form and len(column.form) > 4:
            columns.append(solver.addVar(lb=None))
            solver.addCons(columns[-1] - total(column.form) == 0)
        elif column.form or column.kind == "product":
            columns.append(total(column.form) if column.form else operands[0] * operands[1])
        elif isinstance(atom := column.atom, Power):
            columns.append(operands[0] ** (atom.numerator if atom.denominator == 1 else float(atom.exponent)))
        else:
            columns.append({"exp": scip.exp, "log": scip.log, "abs": abs}[atom.name](operands[0]))
    for row, fact in zip(problem.rows, model.facts[1:], strict=False):
        lower, upper = (None if end is None else float(end) for end in row[2:])
        solver.addCons(scip.ExprCons(total(fact.form), lower, upper))
    objective = total(model.objective)
    if not (isinstance(objective, scip.Expr) and objective.degree() <= 1):
        solver.addCons(objective - (objective := solver.addVar(lb=None)) <= 0)
    solver.setObjective(objective)
    return solver


def main() -> None:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import pyscipopt"], check=True)
    start_up = time.perf_counter() - started
    solver = build(sys.argv[1])
    solver.hideOutput()
    solver.setParams({"limits/gap": 1e-6, "limits/time": float(sys.argv[2]), "lp/threads": 1})
    started = time.perf_counter()
    solver.optimize()
    seconds = start_up + time.perf_counter() - started
    solved = solver.getStatus() in ("optimal", "gaplimit")
    print(json.dumps({"solved": solved, "seconds": seconds, "value": solver.getPrimalbound()}))


if __name__ == "__main__":
    main()
