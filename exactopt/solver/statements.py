"""Deciding a statement: the stages of a solve at the level 0, and then a look at whether its hypotheses can hold."""

import re
from contextlib import suppress

from exactopt.proof.encoding import dump_line, to_float
from exactopt.run.result import claimed
from exactopt.run.scheduler import Scheduler
from exactopt.run.verdict import Verdict
from exactopt.solver.driver import certify
from exactopt.solver.proving import Proof
from exactopt.solver.results import statistics
from exactopt.solver.task import Task
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.model.errors import CertificateError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import ZERO

_WORK_FOR_A_POINT = 400_000  # some hundred small LPs; then it stays unknown whether the hypotheses can hold


def decide(task: Task) -> Verdict:
    proof = certify(task)
    search, reason = proof.outcome
    incumbent, claim = search.incumbent, proof.header["claim"]
    verdict = "undecided" if claim["status"] == "limit" else claim["status"]
    vacuous = _vacuous_proof(proof, task) if verdict == "proven" and incumbent.closest is None else None
    lower, _, x = claimed(claim)
    near = None
    if verdict == "undecided" and incumbent.closest:
        values = [incumbent.closest.values[j] for j in incumbent.model.variables]
        coordinates = [to_float(incumbent.reals.enclosure(value)[0]) for value in values]
        near = {variable.name: c for variable, c in zip(task.problem.variables, coordinates, strict=True)}
    return Verdict(
        verdict=verdict,
        x=x,
        vacuous=vacuous is not None,
        certificate=None,
        lower=lower if verdict == "undecided" else None,
        near=near,
        reason=_for_a_statement(reason) if reason and verdict == "undecided" else None,
        stats=statistics(search.method, task.scheduler),
        proof=tuple(vacuous or proof.lines),
    )


def _for_a_statement(reason: str) -> str:
    """The flags of `solve` do not apply, but a statement with some room in it is easier."""
    return re.sub(
        "ask for a larger --gap|try --tolerance|try another --method", "leave the statement a small margin", reason
    )


def _vacuous_proof(proof: Proof, task: Task) -> list[str] | None:
    """A certificate that no point satisfies the hypotheses, if one is found."""
    problem = task.problem
    # The terms keep their columns and their domains. With weight 0, the first feasible point ends the search.
    calls = tuple((ZERO, call) for _, call in problem.objective.calls)
    hypotheses = problem._replace(objective=Expression(ZERO, {}, calls), statement=None, source=None)
    rationed = Scheduler(None, _WORK_FOR_A_POINT, within=task.scheduler)
    with task.scheduler.phase("search"):
        found = certify(Task(hypotheses, task.options._replace(jobs=1, client=None), rationed))
    if found.header["claim"]["status"] == "infeasible":
        header = proof.header | {"claim": proof.header["claim"] | {"vacuous": True}}
        lines = [dump_line(header), *found.lines[1:]]
        with task.scheduler.phase("check"), suppress(CertificateError):
            check_lines(lines)
            return lines
    return None
