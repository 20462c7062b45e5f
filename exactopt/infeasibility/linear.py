"""Conflicts among linear rows, by the exact simplex method."""

from collections.abc import Callable
from typing import NamedTuple

from flint import fmpq

from exactopt.lp.exact import solve_exact
from exactopt.lp.program import AT_LOWER, BASIC, Basis, LinearProgram
from exactopt.trusted.algebra.forms import accumulate
from exactopt.trusted.model.flat import Flat, FlatRow
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.problem import Variable


class Subsystem(NamedTuple):
    """Some of a flat model's rows, and the bounds of some of its variables, by position."""

    rows: list[int]
    bounds: list[int]


def _is_crossed(limited: FlatRow | Variable) -> bool:
    return limited.lower is not None and limited.upper is not None and limited.lower > limited.upper


def _side(row: FlatRow, limit: fmpq | None) -> fmpq | None:
    return None if limit is None else limit - row.body.constant


def irreducible_part(problem: Flat, suspects: Subsystem, poll: Callable[[], None]) -> Subsystem | None:
    """An irreducible conflict among the suspects' bounds and linear rows; None if real numbers satisfy them.

    The simplex method's proof is one row of a tableau: a constraint written in linearly independent others. Without
    any one of them the rest are independent, and so can be met whatever their limits. No deletion filter is needed.
    """
    for j in suspects.bounds:
        if _is_crossed(problem.variables[j]):
            return Subsystem([], [j])
    positions = [i for i in suspects.rows if not problem.rows[i].body.calls and not problem.rows[i].condition]
    for i in positions:
        if _is_crossed(problem.rows[i]):
            return Subsystem([i], [])
    if not positions:
        return None
    rows = [problem.rows[i] for i in positions]
    variables = sorted({j for row in rows for j in row.body.linear})
    column_of, bounded = {j: k for k, j in enumerate(variables)}, set(suspects.bounds)
    program = LinearProgram(
        {},
        [{column_of[j]: c for j, c in row.body.linear.items()} for row in rows],
        [_side(row, row.lower) for row in rows],
        [_side(row, row.upper) for row in rows],
        [problem.variables[j].lower if j in bounded else None for j in variables],
        [problem.variables[j].upper if j in bounded else None for j in variables],
    )
    # If the suspects are irreducible already, this basis is the final one.
    start = Basis([AT_LOWER if j in bounded else BASIC for j in variables], [AT_LOWER] * len(rows))
    solution = solve_exact(program, start, poll=poll)
    weights = solution.duals if solution.status == "infeasible" else _without_room(program, rows, poll)
    if weights is None:
        return None
    combination = accumulate({}, [(weight, dict(rows[i].body.linear)) for i, weight in weights.items()])
    return Subsystem(sorted(positions[i] for i, weight in weights.items() if weight), sorted(combination))


def _without_room(closure: LinearProgram, rows: list[FlatRow], poll: Callable[[], None]) -> dict[int, fmpq] | None:
    """Multipliers which show that some strict row of a feasible program can be met only with equality, if one can."""
    if not any(row.strict for row in rows):
        return None
    room = len(closure.lower)  # the column of the least slack of a strict row, which is maximised
    entries = [
        {**terms, room: UNIT if row.lower is None else -UNIT} if row.strict else terms
        for terms, row in zip(closure.rows, rows, strict=True)
    ]
    program = LinearProgram(
        {room: -UNIT}, entries, closure.row_lower, closure.row_upper, [*closure.lower, None], [*closure.upper, UNIT]
    )
    solution = solve_exact(program, poll=poll)
    return solution.duals if solution.value == ZERO else None


def shortfall(problem: Flat, poll: Callable[[], None]) -> fmpq | None:
    """The infimum of the tolerances with which linear rows can be met within the bounds; None if there is none."""
    variables, rigid = problem.variables, problem.written.rigid_rows.union(problem.written.bound_rows)
    fixed = Subsystem([i for i, row in enumerate(problem.rows) if row.origin in rigid], list(range(len(variables))))
    if irreducible_part(problem, fixed, poll):  # the program below would overlook an empty open interval
        return None
    tolerance = len(variables)  # its column
    program = LinearProgram(
        {tolerance: UNIT},
        [],
        [],
        [],
        [*(variable.lower for variable in variables), ZERO],
        [*(variable.upper for variable in variables), None],
    )
    for row in problem.rows:
        for sign, lower, upper in ((UNIT, row.lower, None), (-UNIT, None, row.upper)):
            if lower is not None or upper is not None:
                program.rows.append(dict(row.body.linear) | ({} if row.origin in rigid else {tolerance: sign}))
                program.row_lower.append(_side(row, lower))
                program.row_upper.append(_side(row, upper))
    solution = solve_exact(program, poll=poll)
    return solution.value if solution.status == "optimal" else None
