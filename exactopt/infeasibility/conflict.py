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
from exactopt.trusted.model.flat import Flat, flatten
from exactopt.trusted.model.formula import pushed_inward
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.problem import LogicalRow, Problem, Row


def with_conflict(result: Result, problem: Problem, scheduler: Scheduler) -> Result:
    started = time.perf_counter()
    conflict = find_conflict(problem, result.proof, scheduler)
    if conflict.shortfall is not None:  # that of the model as written, since tolerances add up
        conflict = conflict._replace(shortfall=conflict.shortfall + result.tolerance)
    seconds = round(time.perf_counter() - started, 6)
    return result._replace(conflict=conflict, stats=result.stats | {"conflict_seconds": seconds})


def find_conflict(problem: Problem, lines: Sequence[str], scheduler: Scheduler) -> Conflict:
    """`lines` is an accepted proof of infeasibility. Whenever the work is stopped, the set reached is a conflict."""
    flat = flatten(problem)
    found, irreducible, least_tolerance = everything(flat), False, None
    poll = scheduler.poll

    def narrow() -> None:
        nonlocal found, irreducible, least_tolerance
        poll()
        premises = Premises(Lifted(flat))
        found = traced(premises, lines[1:], poll)
        is_polyhedral = _is_polyhedral(flat, premises)
        if (part := irreducible_part(flat, found, poll)) is not None:
            found, irreducible = part, is_polyhedral and not problem.has_logic
        if is_polyhedral:
            least_tolerance = shortfall(flat, poll)
        if part and least_tolerance is not None:
            origins = [flat.rows[i].origin for i in part.rows]
            irreducible = all(i is not None and _is_one_constraint(problem.rows[i]) for i in origins)

    scheduler.finishes(narrow)
    rows, bounds = _named(flat, found)
    return Conflict(rows, bounds, None if least_tolerance is None else to_fraction(least_tolerance), irreducible)


def _is_polyhedral(flat: Flat, premises: Premises) -> bool:
    """Whether linear rows, which may be strict, and bounds alone decide what is feasible."""
    nonlinear_rows = any(row.body.calls for row in flat.rows)
    return not (nonlinear_rows or premises.restricted or any(variable.integer for variable in flat.variables))


def _is_one_constraint(row: Row | LogicalRow) -> bool:
    """A row of several comparisons may hold one that makes another row of a conflict needless."""
    return isinstance(row, Row) or pushed_inward(row.formula, {}).comparison is not None


def _named(flat: Flat, found: Subsystem) -> tuple[list[str], list[str]]:
    """Rows that only define hidden variables can be met at any point, and so are no part of a conflict."""
    problem, used = flat.written, [flat.rows[i] for i in found.rows]
    origins, names = sorted({row.origin for row in used if row.origin is not None}), row_names(problem)
    bounds = {*found.bounds, *(problem.bound_rows[i] for i in origins if i in problem.bound_rows)}
    for row in used:  # the rows of a formula may take for granted that a variable is binary
        if row.origin is None or isinstance(problem.rows[row.origin], LogicalRow):
            bounds.update(j for j in row.body.linear if flat.variables[j][1:] == (ZERO, UNIT, True))
    rows = [names[i] for i in origins if i not in problem.bound_rows]
    return list(dict.fromkeys(rows)), [problem.variables[j].name for j in sorted(bounds) if j < len(problem.variables)]
