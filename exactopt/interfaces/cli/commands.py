"""One function for each command. Each imports only what it needs, and returns the exit code."""

import json
import os
import sys
from argparse import Namespace
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from exactopt import api
from exactopt.interfaces.cli.arguments import METHOD_SETTINGS
from exactopt.interfaces.cli.streams import tell
from exactopt.trusted.model.errors import CertificateError, InputError
from exactopt.trusted.model.text import printable

if TYPE_CHECKING:
    from exactopt.run.result import Result
    from exactopt.run.verdict import Verdict


def _print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def _report(outcome: "Result | Verdict", arguments: Namespace) -> None:
    from exactopt.run.report import parts_lines

    if arguments.verbose:
        tell("\n".join(parts_lines(outcome.stats.get("parts", {}))))
    if arguments.json:
        _print_json(outcome.to_json())
    else:
        print(repr(outcome))


def _stem(path: str) -> str:
    return os.path.splitext(os.path.basename(path).removesuffix(".gz"))[0]


def _emit(text: str, path: str | None) -> int:
    from exactopt.formats import named_format
    from exactopt.run.atomic import write_atomically

    if path:
        if (kind := named_format(path)) not in (None, "xopt"):
            raise InputError(f"cannot write {path}: exactopt reads the {kind.upper()} format but writes only .xopt")
        write_atomically(path, [text.encode()])
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())  # models are UTF-8 in any locale
    return 0


def solve(arguments: Namespace) -> int:
    settings = {name: value for name in METHOD_SETTINGS if (value := getattr(arguments, name)) is not None}
    certificate = arguments.certificate or (f"{_stem(arguments.model)}.cert" if arguments.certify else None)
    if arguments.plot:
        from exactopt import plots

        plots.require_drawable(arguments.plot)
    with ExitStack() as stack:
        if sys.stderr.isatty():
            from exactopt.interfaces.cli.progress import progress_line

            settings["progress"] = stack.enter_context(progress_line())
        if arguments.scheduler:
            from exactopt.solver.parallel.pool import connected

            settings["client"] = stack.enter_context(connected(arguments.scheduler))
        result = api.solve(
            arguments.model,
            method=arguments.method,
            gap=arguments.gap,
            tolerance=arguments.tolerance,
            core=arguments.core,
            time_limit=arguments.time_limit,
            certify=arguments.certify,
            certificate=certificate,
            jobs=arguments.jobs,
            **settings,
        )
    _report(result, arguments)
    if arguments.plot:
        plots.draw(result, arguments.plot, os.path.basename(arguments.model))
    return 3 if result.status == "limit" else 0


def prove(arguments: Namespace) -> int:
    verdict = api.prove(
        arguments.statement,
        core=arguments.core,
        time_limit=arguments.time_limit,
        certificate=arguments.certificate or f"{_stem(arguments.statement)}.cert",
        jobs=arguments.jobs,
    )
    _report(verdict, arguments)
    return {"proven": 0, "refuted": 1, "undecided": 3}[verdict.verdict]


def _claim_lines(claim: api.Claim) -> list[str]:
    from exactopt.run.report import WORDS, bound_lines, short_number, tolerance_lines, verdict_lines

    if claim.statement is None:
        gap = [] if claim.gap is None else [f"  relative gap at most {short_number(claim.gap)}"]
        return [WORDS[claim.status], *tolerance_lines(claim.tolerance), *bound_lines(claim.lower, claim.upper), *gap]
    verdict = "undecided" if claim.status == "limit" else claim.status
    statement = [f"  {printable(line)}" for line in claim.statement.splitlines()]
    return [
        "The statement, with its hypotheses:",
        *statement,
        *verdict_lines(verdict, claim.vacuous, claim.x, claim.lower),
    ]


def _coq_lines(claim: api.Claim, folder: str | None) -> list[str]:
    if folder is None:
        return []
    names = f"theorem{'s' * (len(claim.theorems) > 1)} {' and '.join(f'`{name}`' for name in claim.theorems)}"
    lines = [f"Coq accepts the {names}, stated in {printable(os.path.join(folder, 'Statement.v'))}."]
    if claim.x and not {"attained", "counterexample"} & set(claim.theorems):
        lines.append("Coq has not checked the point: that takes rational coordinates and a bound on their value.")
    return lines


def check(arguments: Namespace) -> int:
    from exactopt.formats import read
    from exactopt.run.report import warning_lines
    from exactopt.run.result import ratio_text

    try:
        problem = None if arguments.problem is None else read(arguments.problem)
        claim = api.check(arguments.certificate, problem, tolerance=arguments.tolerance, coq=arguments.coq)
    except CertificateError as error:
        if arguments.json:
            _print_json({"accepted": False, "reason": str(error)})
        else:
            print(f"Rejected: {printable(str(error))}")
        return 1
    if arguments.json:
        lower, upper = (None if end is None else ratio_text(end) for end in (claim.lower, claim.upper))
        answer = {"accepted": True, "status": claim.status, "lower": lower, "upper": upper, "steps": claim.steps}
        answer |= {"rules": claim.rules} | ({} if claim.gap is None else {"gap": ratio_text(claim.gap)})
        answer |= {"statement": claim.statement, "vacuous": claim.vacuous} if claim.statement else {}
        answer |= {"warnings": claim.warnings} if claim.warnings else {}
        answer |= {"coq": {"folder": arguments.coq, "theorems": claim.theorems}} if claim.theorems else {}
        _print_json(answer | ({"tolerance": ratio_text(claim.tolerance)} if claim.tolerance else {}))
    else:
        about = f", about {printable(arguments.problem)}" if arguments.problem else ""
        print(
            f"Accepted: {claim.steps} step{'s' * (claim.steps != 1)}{about}.",
            *_claim_lines(claim),
            *warning_lines(claim.warnings),
            *_coq_lines(claim, arguments.coq),
            sep="\n",
        )
    return 0


def audit(arguments: Namespace) -> int:
    from exactopt.interfaces.cli.audit import run_audit

    return run_audit(arguments)


def convert(arguments: Namespace) -> int:
    from exactopt.formats import read
    from exactopt.trusted.model.printer import format_problem

    return _emit(format_problem(read(arguments.model)), arguments.output or arguments.named_output)


def generate(arguments: Namespace) -> int:
    from exactopt.formats import families

    if arguments.family is None:
        raise InputError(f"name a family:\n{families.overview()}")
    return _emit(families.generate(arguments.family, arguments.sizes, arguments.seed), arguments.output)
