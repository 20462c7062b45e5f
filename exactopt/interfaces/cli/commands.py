"""One function for each command. Each imports only what it needs, and returns the exit code."""

import json
import os
import sys
from argparse import Namespace
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import TYPE_CHECKING, Any

from exactopt import api
from exactopt.interfaces.answers import VERDICT_EXITS, acceptance_json, rejection_json, stem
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


def _are_many(paths: list[str]) -> bool:
    return len(paths) > 1 or os.path.isdir(paths[0])


def _dask_client(address: str | None) -> AbstractContextManager[Any]:
    if not address:
        return nullcontext()
    import logging

    from exactopt.solver.parallel.pool import connected

    logging.disable(logging.ERROR)  # Dask logs tracebacks when it loses its scheduler, which we report in a sentence
    return connected(address)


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
    certificate = arguments.certificate or (f"{stem(arguments.model)}.cert" if arguments.certify else None)
    if arguments.plot:
        from exactopt import plots

        plots.require_drawable(arguments.plot)
    with ExitStack() as stack:
        if sys.stderr.isatty():
            from exactopt.interfaces.cli.progress import progress_line

            settings["progress"] = stack.enter_context(progress_line())
        settings["client"] = stack.enter_context(_dask_client(arguments.scheduler))
        result = api.solve(
            arguments.model,
            method=arguments.method,
            gap=arguments.gap,
            digits=arguments.digits,
            all=arguments.all,
            start=arguments.start,
            tolerance=arguments.tolerance,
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
    with _dask_client(arguments.scheduler) as client:
        if _are_many(arguments.statements) or arguments.certificates is not None:
            from exactopt.interfaces.cli.many import prove_files

            return prove_files(arguments, client)
        [statement] = arguments.statements
        verdict = api.prove(
            statement,
            time_limit=arguments.time_limit,
            certificate=arguments.certificate or f"{stem(statement)}.cert",
            jobs=arguments.jobs,
            client=client,
        )
    _report(verdict, arguments)
    return VERDICT_EXITS[verdict.verdict]


def _claim_lines(claim: api.Claim) -> list[str]:
    from exactopt.run.report import WORDS, bound_lines, optimiser_lines, short_number, tolerance_lines, verdict_lines

    if claim.statement is None:
        gap = [] if claim.gap is None else [f"  relative gap at most {short_number(claim.gap)}"]
        bounds = [*tolerance_lines(claim.tolerance), *bound_lines(claim.lower, claim.upper), *gap]
        return [WORDS[claim.status], *bounds, *optimiser_lines(claim.optimisers)]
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
    from exactopt.run.report import assumption_lines

    names = f"theorem{'s' * (len(claim.theorems) > 1)} {' and '.join(f'`{name}`' for name in claim.theorems)}"
    lines = [f"Coq accepts the {names}, stated in {printable(os.path.join(folder, 'Statement.v'))}."]
    if claim.optimisers:
        lines.append("`Optimisers.statement`, in that subfolder, says that no optimiser lies outside the boxes.")
    if claim.x and not {"attained", "counterexample", "unbounded"} & set(claim.theorems):
        lines.append("Coq has not checked the point: the claim has no bound on its value.")
    return lines + assumption_lines(claim.assumptions)


def _rejected(error: CertificateError, arguments: Namespace) -> int:
    if arguments.json:
        _print_json(rejection_json(str(error)))
    else:
        print(f"Rejected: {printable(str(error))}")
    return 1


def check(arguments: Namespace) -> int:
    from exactopt.formats import read
    from exactopt.run.report import warning_lines

    if _are_many(arguments.certificates):
        from exactopt.interfaces.cli.many import check_files

        return check_files(arguments)
    try:
        problem = None if arguments.problem is None else read(arguments.problem)
        claim = api.check(arguments.certificates[0], problem, tolerance=arguments.tolerance, coq=arguments.coq)
    except CertificateError as error:
        return _rejected(error, arguments)
    if arguments.json:
        _print_json(acceptance_json(claim, arguments.coq))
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


def explain(arguments: Namespace) -> int:
    from exactopt import explaining

    try:
        explanation = explaining.explain(arguments.certificate)
    except CertificateError as error:
        if not arguments.latex:
            return _rejected(error, arguments)
        tell(f"exactopt: rejected: {error}")  # the output is meant for LaTeX
        return 1
    if arguments.json:
        _print_json(explanation.to_json())
    else:
        print(explanation.to_latex().rstrip() if arguments.latex else repr(explanation))
    return 0


def audit(arguments: Namespace) -> int:
    from exactopt.interfaces.cli.audit import run_audit

    return run_audit(arguments)


def smt(arguments: Namespace) -> int:
    from exactopt.interfaces.smt.dialogue import converse

    return converse(arguments.script, arguments.time_limit)


def convert(arguments: Namespace) -> int:
    from exactopt.formats import read
    from exactopt.trusted.model.printer import format_problem

    return _emit(format_problem(read(arguments.model)), arguments.output or arguments.named_output)


def generate(arguments: Namespace) -> int:
    from exactopt.formats import families

    if arguments.family is None:
        raise InputError(f"name a family:\n{families.overview()}")
    return _emit(families.generate(arguments.family, arguments.sizes, arguments.seed), arguments.output)
