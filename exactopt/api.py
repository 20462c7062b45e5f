"""Solving and checking from Python. The command line goes through these same functions."""

import json
import os
import warnings
from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.formula import Formula
from exactopt.trusted.model.problem import Problem
from exactopt.trusted.model.text import FilePath

if TYPE_CHECKING:
    from exactopt.run.result import Coordinate, Optimiser, Result
    from exactopt.run.verdict import Verdict

Model = Problem | FilePath
Number = int | float | str | Fraction
_Entry = TypeVar("_Entry")


class _ClaimTuple(NamedTuple):
    status: str
    lower: Fraction | None
    upper: Fraction | None
    x: "dict[str, Coordinate] | None"
    steps: int


class Claim(_ClaimTuple):
    """What an accepted certificate proves. The attributes below are not among the five that it unpacks to."""

    tolerance: Fraction = Fraction(0)  # by which the rows of the certificate's model were loosened
    statement: str | None = None  # as .xopt text, with its hypotheses
    vacuous: bool = False
    gap: Fraction | None = None  # that a `within_gap` claim states
    rules: tuple[str, ...] = ()  # and estimators, that the proof used
    theorems: tuple[str, ...] = ()  # that Coq has accepted, by their names in Statement.v
    assumptions: tuple[str, ...] = ()  # the axioms and primitives on which Coq says that they rest
    optimisers: "list[Optimiser] | None" = None  # boxes that hold every global optimiser between them
    warnings: tuple[str, ...] = ()  # where the certificate's model may not be the one that was meant


def as_problem(model: Model) -> Problem:
    """A string with a line break in it is .xopt text; any other string or path names a file."""
    if isinstance(model, Problem):
        return model
    if isinstance(model, str) and "\n" in model:
        from exactopt.trusted.model.reader import parse

        return parse(model)
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"expected a Problem, a path or .xopt text, not {type(model).__name__}")
    from exactopt.formats import read

    return read(model)


def solve(
    model: Model,
    *,
    method: str = "auto",
    gap: Number = "1e-6",
    digits: int | None = None,
    all: bool = False,
    tolerance: Number = 0,
    start: Mapping[Any, Any] | FilePath | None = None,
    core: bool = False,  # changes nothing: Coq checks every rule that is written
    time_limit: float | None = None,
    certify: bool = True,
    certificate: FilePath | None = None,
    jobs: int = 1,
    client: Any = None,
    progress: Callable[[float, float, int], None] | None = None,
    **settings: Any,
) -> "Result":
    """Find a global optimum and prove it. docs/python.md describes the arguments."""
    from exactopt.infeasibility.tolerance import checked_tolerance, loosened, marked
    from exactopt.run.options import Asked, checked_options, checked_seconds, gap_for_digits
    from exactopt.run.result import claimed_optimisers
    from exactopt.run.scheduler import Scheduler
    from exactopt.solver.afterthoughts import Afterthoughts
    from exactopt.solver.questions import answer
    from exactopt.solver.task import Task

    asked = Asked(bool(all), digits)
    if asked != Asked() and not certify:
        raise InputError(f"a solve that is not certified cannot vouch for {'all optimisers' if all else 'digits'}")
    largest = gap if digits is None else gap_for_digits(digits)
    options = checked_options(method=method, gap=largest, certify=certify, jobs=jobs, client=client, **settings)
    looseness = checked_tolerance(tolerance)
    if certificate is not None and not certify:
        raise InputError("a solve that is not certified writes no certificate")
    _check_destination(model, certificate)
    scheduler = Scheduler(checked_seconds(time_limit))
    with scheduler.phase("read"):
        problem = loosened(as_problem(model), looseness)
        if start is not None:
            from exactopt.run.start import with_start

            problem = with_start(problem, start)
    if problem.statement:
        raise InputError("this is a statement, which has no objective to optimise; use prove")
    doubts = _warn_about(problem)
    if progress:
        show = progress
        scheduler.show = (lambda low, high, nodes: show(-high, -low, nodes)) if problem.maximize else show
    with scheduler.catching_interrupts():
        result = marked(answer(Task(problem, options, scheduler), asked), looseness)
        afterthoughts = Afterthoughts(problem, result, scheduler.seconds_for_extras())
        result = result._replace(x=without_helpers(result.x, problem))
        if result.status == "infeasible":
            from exactopt.infeasibility.conflict import with_conflict

            result = with_conflict(result, problem, scheduler)
        if certificate is not None:
            result.save(certificate)
            result = result._replace(certificate=os.fspath(certificate))
    optimisers: list[Optimiser] | None = None
    if asked.all and result.status != "limit":
        optimisers = claimed_optimisers(json.loads(result.proof[0]), _helpers(problem)) or []
    result = result.completed(asked, afterthoughts, optimisers)
    result.warnings = doubts
    return result


def prove(
    statement: Model | Any,
    hypotheses: Any = (),
    *,
    bounds: Mapping[Any, Any] | None = None,
    core: bool = False,  # changes nothing: Coq checks every rule that is written
    time_limit: float | None = None,
    certificate: FilePath | None = None,
    jobs: int = 1,
    client: Any = None,
) -> "Verdict":
    """Prove a statement under its hypotheses, or find an exact counterexample. See docs/proving.md.

    Only a sympy relation takes `hypotheses` and `bounds`, as `from_sympy` does. A model holds its own.
    """
    from exactopt.domains.undefined import find_undefined
    from exactopt.run.options import checked_options, checked_seconds
    from exactopt.run.scheduler import Scheduler
    from exactopt.solver.statements import decide
    from exactopt.solver.task import Task

    options = checked_options(gap="1e-6", jobs=jobs, client=client)
    _check_destination(statement, certificate)
    scheduler = Scheduler(checked_seconds(time_limit))
    with scheduler.phase("read"):
        problem = _as_statement(statement, hypotheses, bounds)
    if not problem.statement:
        raise InputError("this model has an objective; use solve, or write `prove LEFT >= RIGHT` in its place")
    doubts = _warn_about(problem)

    def refute(question: Problem, seconds: float) -> "dict[str, Coordinate] | None":
        alone = options._replace(jobs=1, client=None)
        return decide(Task(question, alone, Scheduler(seconds, within=scheduler))).x

    with scheduler.catching_interrupts():
        verdict = decide(Task(problem, options, scheduler))
        verdict = verdict._replace(x=without_helpers(verdict.x, problem), near=without_helpers(verdict.near, problem))
        if certificate is not None:
            verdict.save(certificate)
            verdict = verdict._replace(certificate=os.fspath(certificate))
        if undefined := find_undefined(problem, refute, scheduler.seconds_for_extras):
            verdict.undefined_term, verdict.undefined_at = undefined.text, without_helpers(undefined.x, problem)
    verdict.warnings = doubts
    return verdict


def verdict_alone(statement: Problem, time_limit: float | None) -> "Verdict":
    """For a caller that has no use for warnings, or for points at which a term is undefined."""
    from exactopt.run.options import checked_options
    from exactopt.run.scheduler import Scheduler
    from exactopt.solver.statements import decide
    from exactopt.solver.task import Task

    scheduler = Scheduler(time_limit)
    with scheduler.catching_interrupts():
        return decide(Task(statement, checked_options(gap="1e-6"), scheduler))


def _as_statement(statement: Any, hypotheses: Any, bounds: Mapping[Any, Any] | None) -> Problem:
    if isinstance(statement, bool):
        raise InputError(f"the statement is the Python value {statement}; write sympy.Eq(a, b) for a == b")
    if hasattr(statement, "free_symbols"):
        from exactopt.formats.builders.symbolic import from_sympy

        return from_sympy(statement, hypotheses, bounds=bounds)
    if bounds or not (isinstance(hypotheses, tuple | list) and not hypotheses):
        raise InputError("only a sympy relation takes hypotheses and bounds; a model holds its own")
    return as_problem(statement)


def _helpers(problem: Problem) -> set[str]:
    return {problem.variables[j].name for j in problem.helpers}


def without_helpers(point: dict[str, _Entry] | None, problem: Problem) -> dict[str, _Entry] | None:
    from exactopt.run.fields import ByVariable

    helpers = _helpers(problem)
    return None if point is None else ByVariable((name, c) for name, c in point.items() if name not in helpers)


def _warn_about(problem: Problem) -> tuple[str, ...]:
    from exactopt.domains.bases import base_warnings
    from exactopt.formats.warning import ModelWarning

    found = base_warnings(problem)
    for warning in found:
        warnings.warn(warning, ModelWarning, stacklevel=3)
    return found


def _check_destination(model: Model, certificate: FilePath | None) -> None:
    if certificate is not None:
        from exactopt.run.atomic import require_writable

        require_writable(certificate, model if isinstance(model, str | os.PathLike) else None)


def check(
    certificate: "FilePath | Result | Verdict",
    problem: Model | None = None,
    *,
    tolerance: Number = 0,
    coq: FilePath | None = None,
) -> Claim:
    """What the certificate proves. Raises CertificateError if it is rejected, or is not about `problem`.

    With `coq`, a Coq project is also written to that folder, and Coq must accept it.
    """
    from exactopt.domains.bases import base_warnings
    from exactopt.infeasibility.tolerance import checked_tolerance, loosened, require_same_tolerance, stated_tolerance
    from exactopt.run.result import Result, claimed, claimed_optimisers, to_fraction
    from exactopt.run.verdict import Verdict
    from exactopt.trusted.checker.certificate import check_lines, read_lines
    from exactopt.trusted.model.numbers import parse_ratio
    from exactopt.trusted.model.printer import shown_problem

    if isinstance(certificate, Result) and not certificate.proof:
        raise InputError("this result has no certificate")
    looseness = checked_tolerance(tolerance)
    if looseness and problem is None:
        raise InputError("a tolerance needs the problem that it loosens")
    expected = None if problem is None else loosened(as_problem(problem), looseness)
    lines = iter(certificate.proof if isinstance(certificate, Result | Verdict) else read_lines(certificate))
    header = next(lines, "")
    stated = stated_tolerance(header)
    if expected is not None and stated is not None:
        require_same_tolerance(stated, to_fraction(looseness))
    kept = [header, *lines] if coq is not None else []  # the export reads them again
    accepted = check_lines(kept or chain([header], lines), expected)
    lower, upper, x = claimed(accepted.claim)
    if accepted.claim["status"] == "limit" and isinstance(accepted.problem.statement, Formula):
        lower = upper = None  # the margin is of one comparison, and says nothing of the whole
    claim = Claim(
        accepted.claim["status"], lower, upper, without_helpers(x, expected or accepted.problem), accepted.steps
    )
    claim.tolerance, claim.vacuous = stated or Fraction(0), bool(accepted.claim.get("vacuous"))
    claim.rules, claim.warnings = tuple(accepted.rules), base_warnings(accepted.problem)
    claim.gap = to_fraction(parse_ratio(accepted.claim["gap"])) if "gap" in accepted.claim else None
    claim.optimisers = claimed_optimisers(accepted.header, _helpers(expected or accepted.problem))
    claim.statement = shown_problem(accepted.problem) if accepted.problem.statement else None
    if coq is not None:
        from exactopt.coq.proving import prove_in_coq

        _, claim.theorems, claim.assumptions = prove_in_coq(kept, accepted, coq)
    return claim
