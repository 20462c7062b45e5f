"""The worked examples of the source papers."""

import os
from collections.abc import Callable
from importlib.resources import files
from typing import NamedTuple

from flint import fmpq

from exactopt.auditing import illes, tuy_nghia
from exactopt.auditing.finding import Finding, save_proofs
from exactopt.auditing.solving import Clock, ProvenOptimum
from exactopt.auditing.value import optimum_evidence
from exactopt.run.atomic import require_writable
from exactopt.trusted.model.problem import Problem
from exactopt.trusted.model.reader import parse
from exactopt.trusted.model.text import FilePath

PAPERS_GAP = fmpq(1, 10**8)  # it settles the printed digits, and floats can still grow annexation's polytope


class Paper(NamedTuple):
    findings: Callable[[str, ProvenOptimum], list[Finding]]
    method: str
    rule: str  # that rests on the paper's theorem
    argument: str  # the same in words


SUBJECTS = {
    **dict.fromkeys(tuy_nghia.PRINTED, Paper(tuy_nghia.findings, "annexation", "cover", "an annexed polytope")),
    "illes": Paper(illes.findings, "rectangular", "vertex", "the test points of Phillips and Rosen"),
}


def example(subject: str) -> Problem:
    return parse((files("exactopt.auditing") / "examples" / f"{subject}.xopt").read_text("utf-8"))


def audit_published(*, folder: FilePath | None = None, time_limit: float | None = None) -> list[Finding]:
    """Judge the figures printed by Tuy and Nghia, and by Illés. Certificates are written to `folder`, if given."""
    clock = Clock(time_limit)
    paths = {} if folder is None else {name: os.path.join(folder, f"{name}.audit.cert") for name in SUBJECTS}
    for path in paths.values():
        require_writable(path)
    found = []
    for subject, paper in SUBJECTS.items():
        problem = example(subject)
        findings = paper.findings(subject, ProvenOptimum(problem, clock))
        own = ProvenOptimum(problem, clock, method=paper.method).tighten(PAPERS_GAP)
        findings = [_backed(finding, paper, own) if finding.claim == "value" else finding for finding in findings]
        found += save_proofs(findings, paths[subject]) if paths else findings
    return found


def _backed(finding: Finding, paper: Paper, own: ProvenOptimum) -> Finding:
    """With a second proof of the optimum, by the paper's own argument, if there was time for it."""
    if own.obstacle or not own.result or not any(line.startswith(f'["{paper.rule}",') for line in own.result.proof):
        return finding
    return finding._replace(
        summary=f"{finding.summary}\nThe method {paper.method} proves the optimum too, by {paper.argument}.",
        evidence=finding.evidence | {paper.method: optimum_evidence(own)},
        proofs=finding.proofs | own.proofs(paper.method),
    )
