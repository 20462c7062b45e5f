"""What the command line accepts."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, BooleanOptionalAction, HelpFormatter
from functools import partial

from exactopt.run.options import BRANCHING_RULES, METHODS, SELECTIONS, SUBDIVISIONS
from exactopt.version import __version__

METHOD_SETTINGS = ("tighten", "branching", "subdivision", "k", "ratio", "surrogate", "selection")
_VERBOSE = "print the calls, work and successes of each part of the solver to standard error"


def _positive(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) > 0):
        raise ArgumentTypeError(f"expected a positive whole number, not {text!r}")
    return int(text)


def _abbreviations(flag: str, shortest: str) -> list[str]:
    """Spelled out, they keep their meaning although a newer flag begins the same way."""
    return [flag[:length] for length in range(len(shortest), len(flag))]


def _solve(command: ArgumentParser) -> None:
    add = command.add_argument
    add("model", metavar="MODEL", help="an .xopt, .lp, .mps or .nl file, gzipped or not")
    add(
        "--certify",
        action=BooleanOptionalAction,
        default=True,
        help="prove the answer and check the proof (the default)",
    )
    add("--certificate", metavar="FILE", help="where to write the proof (default: <model name>.cert; .gz compresses)")
    add("--method", choices=METHODS, default="auto")
    either = command.add_mutually_exclusive_group().add_argument
    either(
        "--gap", metavar="G", default="1e-6", help="largest (upper - lower) / max(1, |lower|, |upper|) (default: 1e-6)"
    )
    either("--digits", metavar="N", type=_positive, help="significant digits of the optimum, however small it is")
    add("--all", action="store_true", help="find every global optimiser, and prove that there is no other")
    add("--tolerance", metavar="T", default=0, help="solve, exactly, the model with each row loosened by T")
    add("--start", metavar="FILE", help="a point to start from, as JSON or CSV or a solver's solution file")
    add("--core", action="store_true", help="no effect: Coq checks every rule that is written")
    add("--time-limit", metavar="SECONDS", type=float, help="stop, and prove the bounds reached")
    add("--jobs", metavar="N", type=_positive, default=1, help="processes to search and check with")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers search and check")
    add("--plot", metavar="FILE", help="draw the search as a PNG or an SVG")
    add("--verbose", action="store_true", help=_VERBOSE)
    add = command.add_argument_group("settings of the methods").add_argument
    add("--tighten", action=BooleanOptionalAction, help="range reduction and concavity cuts (the default)")
    add("--branching", choices=BRANCHING_RULES, help="rectangular: where to split a box (default: balanced)")
    add("--subdivision", choices=SUBDIVISIONS, help="simplicial and conical (default: ksection)")
    add("--k", type=_positive, help="the k of ksection (default: 2, which is ω-bisection)")
    add("--ratio", type=float, help="conical: bisect cones at this ratio, at most 0.5")
    add("--surrogate", action=BooleanOptionalAction, help="conical: use the surrogate relaxation (the default)")
    add("--selection", choices=SELECTIONS, help="parametric: depth first or best bound (default: depth)")


def _prove(command: ArgumentParser) -> None:
    add = command.add_argument
    add("statements", metavar="STATEMENT", nargs="+", help="an .xopt file with `prove`, an .smt2 file, or a folder")
    add("--certificate", metavar="FILE", help="where to write the proof (default: <file name>.cert; .gz compresses)")
    add("--certificates", metavar="FOLDER", help="where to write many proofs; the statements it settles are skipped")
    add(*_abbreviations("--certificate", "--ce"), dest="certificate", help=SUPPRESS)
    add("--core", action="store_true", help="with --certificates: prove again where an old proof has a retired rule")
    add("--time-limit", metavar="SECONDS", type=float, help="stop, and prove the bound reached on the margin")
    add("--verbose", action="store_true", help=_VERBOSE)
    add = command.add_mutually_exclusive_group().add_argument
    add("--jobs", metavar="N", type=_positive, default=1, help="processes to search and check with")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers search and check")


def _audit(command: ArgumentParser) -> None:
    add = command.add_argument
    add("model", metavar="MODEL", nargs="?")
    add("--value", metavar="V", help="the claimed optimum, judged to the digits that it shows")
    source = command.add_mutually_exclusive_group()
    source.add_argument("--point", metavar="x1=0.685,x5=0.315", help="the claimed point; variables left out are 0")
    source.add_argument("--solution", metavar="FILE", help="a point as JSON or CSV, or a solver's solution file")
    add("--within", metavar="T", help="confirm a float solver's answer that misses rows and optimum by at most T")
    add("--tolerance", metavar="T", default=0, help="judge against the model with each row loosened by T")
    add("--published", action="store_true", help="audit the worked examples of Tuy and Nghia, and of Illés")
    add(
        "--certificate",
        metavar="FILE",
        help="where to write the proof (default: <model name>.audit.cert); with --published, a folder",
    )
    add("--time-limit", metavar="SECONDS", type=float)


def _check(command: ArgumentParser) -> None:
    add = command.add_argument
    add("certificates", metavar="CERTIFICATE", nargs="+", help="a file, or a folder of .cert files")
    add("--jobs", metavar="N", type=_positive, default=1, help="how many certificates to check at once")
    add("--j", dest="json", action="store_true", help=SUPPRESS)  # it meant --json before there was --jobs
    add("--problem", metavar="MODEL", help="also confirm that the certificate is about this model")
    add("--tolerance", metavar="T", default=0, help="with --problem: the tolerance that was solved with")
    add("--coq", metavar="FOLDER", help="also write the claim there as a Coq theorem, and have Coq check it")


def _explain(command: ArgumentParser) -> None:
    command.add_argument("certificate", metavar="CERTIFICATE")
    add = command.add_mutually_exclusive_group().add_argument
    add("--latex", action="store_true", help="print a LaTeX document")
    add("--json", action="store_true", help="print a list of records, with every number exact")


def _smt(command: ArgumentParser) -> None:
    add = command.add_argument
    add("script", metavar="FILE", nargs="?", help="an SMT-LIB script (default: standard input)")
    add("--time-limit", metavar="SECONDS", type=float, help="for each check-sat, which then answers unknown")


def _convert(command: ArgumentParser) -> None:
    add = command.add_argument
    add("model", metavar="MODEL")
    add("output", metavar="OUTPUT", nargs="?", help="a file to write instead")
    add("-o", "--output", dest="named_output", metavar="OUTPUT", help="the same")


def _generate(command: ArgumentParser) -> None:
    add = command.add_argument
    add("family", metavar="FAMILY", nargs="?", help="leave it out to list the families")
    add("sizes", metavar="SIZE", nargs="*", type=int)
    add("--seed", metavar="N", type=int, default=0)
    add("-o", "--output", metavar="FILE", help="a file to write instead")


def _json(command: ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print the result as JSON")


def _limits(command: ArgumentParser) -> None:
    command.add_argument("--raise-limits", metavar="FACTOR", type=_positive, default=1, help="multiply the size limits")


_COMMANDS = {
    "solve": ("find a global optimum, prove it and check the proof", (_json, _limits, _solve)),
    "prove": ("prove statements, or find exact counterexamples", (_json, _limits, _prove)),
    "check": ("check certificates", (_json, _limits, _check)),
    "explain": ("check a certificate, and tell its argument", (_limits, _explain)),
    "smt": ("answer an SMT-LIB script with sat, unsat or unknown", (_limits, _smt)),
    "audit": ("judge someone else's value or point", (_json, _limits, _audit)),
    "convert": ("print a model as .xopt, to show what was read", (_limits, _convert)),
    "generate": ("print a random model from one of the papers' families", (_generate,)),
}


def parser(first_word: str = "") -> ArgumentParser:
    """If the first word is a command, the parser knows only that one, which saves milliseconds."""
    # argparse makes a formatter for each argument, and one without a width imports shutil to find the terminal's.
    unsized = partial(HelpFormatter, width=80)
    purpose = "A global optimiser whose every answer comes with a proof."
    top = ArgumentParser(prog="exactopt", description=purpose, formatter_class=unsized)
    top.add_argument("-v", "--version", action="version", version=f"exactopt {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in [first_word] if first_word in _COMMANDS else _COMMANDS:
        purpose, groups = _COMMANDS[name]
        sentence = f"{purpose[0].upper()}{purpose[1:]}."
        command = commands.add_parser(name, help=purpose, description=sentence, formatter_class=unsized)
        for add_arguments in groups:
            add_arguments(command)
        command.formatter_class = HelpFormatter
    top.formatter_class = HelpFormatter
    return top
