"""The last stage: what the user is told."""

import math
from fractions import Fraction

from exactopt.points.closed_form import closed_form
from exactopt.proof.encoding import to_float
from exactopt.run.result import Coordinate, Result, claimed, to_fraction
from exactopt.solver.counters import reported_method, statistics
from exactopt.solver.proving import CheckedProof
from exactopt.solver.task import Outcome, Task


def certified_result(proof: CheckedProof, task: Task) -> Result:
    search, reason = proof.outcome.search, proof.outcome.reason
    incumbent, claim = search.incumbent, proof.header["claim"]
    point = None if incumbent.ray else incumbent.best
    if point and reason is None:
        task.scheduler.report(to_float(incumbent.target.level), to_float(point.high))
    lower, upper, x = claimed(claim)
    return Result(
        status=claim["status"],
        lower=lower,
        upper=upper,
        value=_signed(to_float(point.high), task) if point else None,
        x=x,
        closed_form=closed_form(incumbent, point) if point else None,
        method=reported_method(search.route, task.options),
        certificate=None,
        stats=statistics(search.route, task, proof.lines),
        duals=None if search.duals is None else [to_fraction(dual) for dual in search.duals],
        proof=tuple(proof.lines),
        history=_history(task),
        reason=explained(proof.outcome, (upper if task.problem.maximize else lower) is not None, task),
    )


def uncertified_result(outcome: Outcome, task: Task) -> Result:
    search, reason, ray = outcome.search, outcome.reason, outcome.search.incumbent.ray
    floats = None if ray else search.incumbent.float_point()
    x: dict[str, Coordinate] | None = None
    if floats:
        x = {variable.name: Fraction(repr(c)) for variable, c in zip(task.problem.variables, floats, strict=False)}
        finding = "a point"
    elif ray:
        finding = "unbounded"
    else:
        finding = "failed" if task.scheduler.counts["float_failures"] else "no feasible point"
    return Result(
        status="limit" if reason else "uncertified",
        lower=None,
        upper=None,
        value=_signed(search.incumbent.upper, task) if floats else None,
        x=x,
        closed_form=None,
        method=reported_method(search.route, task.options),
        certificate=None,
        stats={"float_finding": finding} | statistics(search.route, task),
        history=_history(task),
        reason=explained(outcome, search.lower > -math.inf, task),
    )


def explained(outcome: Outcome, has_bound: bool, task: Task) -> str | None:
    if outcome.reason is None:
        return None
    from exactopt.solver.reasons import reason_for

    return reason_for(outcome.reason, outcome.search.incumbent, has_bound, task.scheduler.time_limit)


def _signed(value: float, task: Task) -> float | None:
    if not math.isfinite(value):
        return None
    return 0.0 - value if task.problem.maximize else value  # -value would give -0.0


def _history(task: Task) -> tuple[tuple[float, float, float], ...]:
    if task.problem.maximize:
        return tuple((seconds, -upper, -lower) for seconds, lower, upper in task.scheduler.history)
    return tuple(task.scheduler.history)
