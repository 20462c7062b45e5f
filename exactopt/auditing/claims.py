"""The audit of one model."""

import os
from collections.abc import Mapping

from exactopt.api import Model, Number, as_problem
from exactopt.auditing.figures import Figure, read_figure
from exactopt.auditing.finding import Finding, save_proofs
from exactopt.auditing.loosening import with_tolerance
from exactopt.auditing.point import PointAudit
from exactopt.auditing.reported import Point, read_point, read_solution_file
from exactopt.auditing.solving import Clock, ProvenOptimum
from exactopt.auditing.value import judge_value
from exactopt.auditing.within import FloatAnswerAudit, checked_allowance
from exactopt.infeasibility.tolerance import checked_tolerance, loosened
from exactopt.run.atomic import require_writable
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.text import FilePath


def audit(
    model: Model,
    *,
    value: Number | None = None,
    point: Mapping[str, Number] | str | None = None,
    solution: FilePath | None = None,
    tolerance: Number = 0,
    within: Number | None = None,
    certificate: FilePath | None = None,
    time_limit: float | None = None,
) -> list[Finding]:
    """Judge a claimed optimal value, a claimed optimal point, or both. docs/audit.md describes the findings."""
    if value is None and point is None and solution is None:
        raise InputError("nothing to audit: give a value, a point or a solution file")
    if point is not None and solution is not None:
        raise InputError("give a point or a solution file, not both")
    clock, looseness, problem = Clock(time_limit), checked_tolerance(tolerance), as_problem(model)
    allowance = None if within is None else checked_allowance(within)
    if problem.statement:
        raise InputError("this is a statement, which has no optimum to audit; `exactopt prove` judges it")
    source = model if isinstance(model, os.PathLike) or (isinstance(model, str) and "\n" not in model) else None
    if certificate is not None:
        require_writable(certificate, source)
        if solution is not None and os.path.realpath(solution) == os.path.realpath(certificate):
            raise InputError(f"cannot write {certificate}: it is the solution file")
    figure, figures = (None, None) if solution is None else read_solution_file(problem, solution)
    if value is not None:
        figure = read_figure(value, "the value")
    if point is not None:
        figures = read_point(problem, point)
    optimum = ProvenOptimum(loosened(problem, looseness), clock, looseness, as_written=problem)
    subject = "model" if source is None else subject_of(source)
    if allowance is None:
        findings = judge(subject, optimum, figure, figures)
    else:
        findings = FloatAnswerAudit(subject, optimum, allowance).findings(figure, figures)
    if looseness:
        findings = with_tolerance(findings, optimum, ProvenOptimum(problem, clock), figure if within is None else None)
    if optimum.refusal and optimum.result is None and figures is None:
        raise optimum.refusal
    return findings if certificate is None else save_proofs(findings, certificate, source)


def subject_of(path: FilePath) -> str:
    return os.path.splitext(os.path.basename(path).removesuffix(".gz"))[0]


def judge(subject: str, optimum: ProvenOptimum, value: Figure | None, point: Point | None) -> list[Finding]:
    """The cheap question comes first, so that a time limit leaves it answered."""
    point_audit = None if point is None else PointAudit(subject, optimum, point)
    findings = [point_audit.feasibility()] if point_audit else []
    if value is not None:
        findings.append(judge_value(subject, optimum, value))
    if point_audit:
        findings.append(point_audit.optimality())
    return findings
