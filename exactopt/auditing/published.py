"""The worked examples of the source papers."""

import os
from importlib.resources import files

from exactopt.auditing import illes, tuy_nghia
from exactopt.auditing.finding import Finding, save_proofs
from exactopt.auditing.solving import Clock, ProvenOptimum
from exactopt.run.atomic import require_writable
from exactopt.trusted.model.problem import Problem
from exactopt.trusted.model.reader import parse
from exactopt.trusted.model.text import FilePath

SUBJECTS = {**dict.fromkeys(tuy_nghia.PRINTED, tuy_nghia.findings), "illes": illes.findings}


def example(subject: str) -> Problem:
    return parse((files("exactopt.auditing") / "examples" / f"{subject}.xopt").read_text("utf-8"))


def audit_published(*, folder: FilePath | None = None, time_limit: float | None = None) -> list[Finding]:
    """Judge the figures printed by Tuy and Nghia, and by Illés. Certificates are written to `folder`, if given."""
    clock = Clock(time_limit)
    paths = {} if folder is None else {name: os.path.join(folder, f"{name}.audit.cert") for name in SUBJECTS}
    for path in paths.values():
        require_writable(path)
    found = []
    for subject, judge in SUBJECTS.items():
        findings = judge(subject, ProvenOptimum(example(subject), clock))
        found += save_proofs(findings, paths[subject]) if paths else findings
    return found
