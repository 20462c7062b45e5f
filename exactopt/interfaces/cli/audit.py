"""The `audit` command."""

import json
import os
import shlex
from argparse import Namespace
from pathlib import PurePath

from exactopt.auditing import Finding, audit, audit_published
from exactopt.auditing.claims import subject_of
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.text import printable


def run_audit(arguments: Namespace) -> int:
    findings = _published(arguments) if arguments.published else _of_model(arguments)
    verdicts = [finding.verdict for finding in findings]
    if arguments.json:
        print(json.dumps([finding.to_json() for finding in findings], indent=2))
    else:
        print(*map(repr, findings), sep="\n")
        print(", ".join(f"{verdicts.count(verdict)} {verdict}" for verdict in sorted(set(verdicts))) + ".")
        files = dict.fromkeys(path for finding in findings for path in finding.certificates.values())
        if files:
            print(f"Check the proof{'s' * (len(files) > 1)} with:")
            print(*(f"  exactopt check {printable(shlex.quote(path))}" for path in files), sep="\n")
    return 1 if "refuted" in verdicts else 3 if "undecided" in verdicts else 0


def _published(arguments: Namespace) -> list[Finding]:
    claims = (arguments.model, arguments.value, arguments.point, arguments.solution, arguments.within)
    if arguments.tolerance or any(given is not None for given in claims):
        raise InputError("--published takes no model, value, point, solution, tolerance or --within")
    folder = arguments.certificate or ""
    if folder and not os.path.isdir(folder):
        raise InputError(f"with --published, --certificate names a folder, and {folder} is none")
    return audit_published(folder=folder, time_limit=arguments.time_limit)


def _of_model(arguments: Namespace) -> list[Finding]:
    if arguments.model is None:
        raise InputError("name a model to audit, or give --published")
    return audit(
        PurePath(arguments.model),
        value=arguments.value,
        point=arguments.point,
        solution=arguments.solution,
        tolerance=arguments.tolerance,
        within=arguments.within,
        certificate=arguments.certificate or f"{subject_of(arguments.model)}.audit.cert",
        time_limit=arguments.time_limit,
    )
