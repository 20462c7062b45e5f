"""The conflict of an infeasible model, in the user's names."""

import time
from collections.abc import Sequence

from exactopt.infeasibility.linear import Subsystem, irreducible_part, shortfall
from exactopt.infeasibility.premises import Premises, everything
from exactopt.infeasibility.trace import traced
from exactopt.run.report import row_names
from exactopt.run.result import Conflict, Result, to_fraction
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.problem import Problem


def with_conflict(result: Result, problem: Problem, scheduler: Scheduler) -> Result:
    started = time.perf_counter()
    conflict = find_conflict(problem, result.proof, scheduler)
    if conflict.shortfall is not None:  # that of the model as written, since tolerances add up
        conflict = conflict._replace(shortfall=conflict.shortfall + result.tolerance)
    seconds = round(time.perf_counter() - started, 6)
    return result._replace(conflict=conflict, stats=result.stats | {"conflict_seconds": seconds})


def find_conflict(problem: Problem, lines: Sequence[str], scheduler: Scheduler) -> Conflict:
    """`lines` is an accepted proof of infeasibility. Whenever the work is stopped, the set reached is a conflict."""
    found, irreducible, least_tolerance = everything(problem), False, None
    poll = scheduler.poll

    def narrow() -> None:
        nonlocal found, irreducible, least_tolerance
        poll()
        premises = Premises(Lifted(problem))
        found = traced(premises, lines[1:], poll)
        if (part := irreducible_part(problem, found, poll)) is not None:
            found, irreducible = part, _is_polyhedral(problem, premises)
        if _is_polyhedral(problem, premises):
            least_tolerance = shortfall(problem, poll)

    scheduler.finishes(narrow)
    rows, bounds = _named(problem, found)
    return Conflict(rows, bounds, None if least_tolerance is None else to_fraction(least_tolerance), irreducible)


def _is_polyhedral(problem: Problem, premises: Premises) -> bool:
    """Whether linear rows and bounds alone decide what is feasible."""
    nonlinear_rows = problem.has_logic or any(row.body.calls for row in problem.plain_rows())
    return not (nonlinear_rows or premises.restricted or any(variable.integer for variable in problem.variables))


def _named(problem: Problem, found: Subsystem) -> tuple[list[str], list[str]]:
    names = row_names(problem)
    rows = [names[i] for i in found.rows if i not in problem.bound_rows]
    bounds = {*found.bounds, *(problem.bound_rows[i] for i in found.rows if i in problem.bound_rows)}
    return list(dict.fromkeys(rows)), [problem.variables[j].name for j in sorted(bounds)]
