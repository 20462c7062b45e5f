"""Deciding a statement: the stages of a solve at the level 0, and then a look at whether its hypotheses can hold."""

from exactopt.proof.encoding import dump_line, to_float
from exactopt.run.result import claimed
from exactopt.run.scheduler import Scheduler
from exactopt.run.verdict import Verdict
from exactopt.solver.counters import statistics
from exactopt.solver.driver import search
from exactopt.solver.parallel import Workers
from exactopt.solver.proving import CheckedProof, prove
from exactopt.solver.results import explained
from exactopt.solver.task import Outcome, Task
from exactopt.trusted.checker.certificate import Checker
from exactopt.trusted.model.errors import CertificateError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.formula import FALSE, Formula
from exactopt.trusted.model.numbers import ZERO

_WORK_FOR_A_POINT = 400_000  # some hundred small LPs; then it stays unknown whether the hypotheses can hold


def decide(task: Task) -> Verdict:
    proof = checked_proof(task)
    incumbent, claim = proof.outcome.search.incumbent, proof.header["claim"]
    verdict = "undecided" if claim["status"] == "limit" else claim["status"]
    may_be_vacuous = verdict == "proven" and incumbent.closest is None and task.problem.statement is not FALSE
    vacuous = _vacuous_proof(proof, task) if may_be_vacuous else None
    lower, _, x = claimed(claim)
    lower = None if isinstance(task.problem.statement, Formula) else lower  # only an inequality has a margin
    near = None
    if verdict == "undecided" and incumbent.closest:
        values = [incumbent.closest.values[j] for j in incumbent.model.variables]
        coordinates = [to_float(incumbent.reals.enclosure(value)[0]) for value in values]
        near = {variable.name: c for variable, c in zip(task.problem.variables, coordinates, strict=False)}
    return Verdict(
        verdict=verdict,
        x=x,
        vacuous=vacuous is not None,
        certificate=None,
        lower=lower if verdict == "undecided" else None,
        near=near,
        reason=explained(proof.outcome, lower is not None, task),
        stats=statistics(proof.outcome.search.route, task, vacuous or proof.lines),
        proof=tuple(vacuous or proof.lines),
    )


def checked_proof(task: Task) -> CheckedProof:
    """Of the statement, or of a counterexample, or of a bound on the margin."""
    with Workers(task.options) as workers:
        return _proof_of(search(task, workers), task, workers)


def _proof_of(outcome: Outcome, task: Task, workers: Workers) -> CheckedProof:
    """By the outcome's fallback, if its own tree does not hold."""
    proof = prove(outcome, task, workers)
    if proof.header["claim"]["status"] != "limit" or not outcome.fallback or task.scheduler.seconds_for_extras() <= 0:
        return proof
    with task.scheduler.phase("search"):
        second = outcome.fallback()
    if second is None or not second.search.incumbent.is_decided:
        return proof
    other = prove(second, task, workers)
    return proof if other.header["claim"]["status"] == "limit" else other


def _vacuous_proof(proof: CheckedProof, task: Task) -> list[str] | None:
    """A certificate that no point satisfies the hypotheses, if one is found."""
    problem = task.problem
    # The terms keep their columns and their domains. With weight 0, the first feasible point ends the search.
    calls = tuple((ZERO, call) for _, call in problem.objective.calls)
    hypotheses = problem._replace(objective=Expression(ZERO, {}, calls), statement=None, source=None)
    scheduler = Scheduler(None, _WORK_FOR_A_POINT, within=task.scheduler)
    side_task = Task(hypotheses, task.options._replace(jobs=1, client=None), scheduler)
    with task.scheduler.phase("search"), Workers(side_task.options) as workers:
        outcome = search(side_task, workers)
        if outcome.reason or outcome.search.incumbent.best:
            return None
        found = prove(outcome, side_task, workers)
    if found.header["claim"]["status"] != "infeasible":
        return None
    lines = [dump_line(proof.header | {"claim": proof.header["claim"] | {"vacuous": True}}), *found.lines[1:]]
    with task.scheduler.phase("check"):
        return lines if is_accepted_in_time(lines, task.scheduler) else None


def is_accepted_in_time(lines: list[str], scheduler: Scheduler) -> bool:
    def check() -> None:
        scheduler.poll()
        checker = Checker(lines[0])
        for line in lines[1:]:
            scheduler.poll()
            checker.feed(line)
        checker.finish()

    try:
        return scheduler.finishes(check)
    except CertificateError:
        return False
