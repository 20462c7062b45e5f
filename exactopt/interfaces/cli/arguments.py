"""What the command line accepts."""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction

from exactopt.run.options import BRANCHING_RULES, METHODS, SELECTIONS, SUBDIVISIONS
from exactopt.version import __version__

METHOD_SETTINGS = ("tighten", "branching", "subdivision", "k", "ratio", "surrogate", "selection")
_VERBOSE = "print the calls, work and successes of each part of the solver to standard error"


def _positive(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) > 0):
        raise ArgumentTypeError(f"expected a positive whole number, not {text!r}")
    return int(text)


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
    add("--gap", metavar="G", default="1e-6", help="largest (upper - lower) / max(1, |lower|, |upper|) (default: 1e-6)")
    add("--tolerance", metavar="T", default=0, help="solve, exactly, the model with each row loosened by T")
    add("--core", action="store_true", help="use only the rules that the Coq checker knows")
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
    add("statement", metavar="STATEMENT", help="an .xopt file with `prove LEFT >= RIGHT` in place of the objective")
    add("--certificate", metavar="FILE", help="where to write the proof (default: <file name>.cert; .gz compresses)")
    add("--core", action="store_true", help="use only the rules that the Coq checker knows")
    add("--time-limit", metavar="SECONDS", type=float, help="stop, and prove the bound reached on the margin")
    add("--jobs", metavar="N", type=_positive, default=1, help="processes to search and check with")
    add("--verbose", action="store_true", help=_VERBOSE)


def _audit(command: ArgumentParser) -> None:
    add = command.add_argument
    add("model", metavar="MODEL", nargs="?")
    add("--value", metavar="V", help="the claimed optimum, judged to the digits that it shows")
    source = command.add_mutually_exclusive_group()
    source.add_argument("--point", metavar="x1=0.685,x5=0.315", help="the claimed point; variables left out are 0")
    source.add_argument("--solution", metavar="FILE", help="a solution file from SCIP, Gurobi or HiGHS")
    add("--tolerance", metavar="T", default=0, help="judge against the model with each row loosened by T")
    add("--published", action="store_true", help="audit the worked examples of Tuy and Nghia, and of Illés")
    add(
        "--certificate",
        metavar="FILE",
        help="where to write the proof (default: <model name>.audit.cert); with --published, a folder",
    )
    add("--time-limit", metavar="SECONDS", type=float)


def parser() -> ArgumentParser:
    top = ArgumentParser(prog="exactopt", description="A global optimiser whose every answer comes with a proof.")
    top.add_argument("-v", "--version", action="version", version=f"exactopt {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, reads: bool = True, reports: bool = True) -> ArgumentParser:
        made = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        if reports:
            made.add_argument("--json", action="store_true", help="print the result as JSON")
        if reads:
            made.add_argument(
                "--raise-limits", metavar="FACTOR", type=_positive, default=1, help="multiply the size limits"
            )
        return made

    _solve(command("solve", "find a global optimum, prove it and check the proof"))
    _prove(command("prove", "prove an inequality, or find an exact counterexample"))
    check = command("check", "check a certificate")
    check.add_argument("certificate", metavar="CERTIFICATE")
    check.add_argument("--problem", metavar="MODEL", help="also confirm that the certificate is about this model")
    check.add_argument("--tolerance", metavar="T", default=0, help="with --problem: the tolerance that was solved with")
    check.add_argument(
        "--coq", metavar="FOLDER", help="also write the claim there as a Coq theorem, and have Coq check it"
    )
    _audit(command("audit", "judge someone else's value or point"))
    convert = command("convert", "print a model as .xopt, to show what was read", reports=False)
    convert.add_argument("model", metavar="MODEL")
    convert.add_argument("output", metavar="OUTPUT", nargs="?", help="a file to write instead")
    convert.add_argument("-o", "--output", dest="named_output", metavar="OUTPUT", help="the same")
    generate = command("generate", "print a random model from one of the papers' families", reads=False, reports=False)
    generate.add_argument("family", metavar="FAMILY", nargs="?", help="leave it out to list the families")
    generate.add_argument("sizes", metavar="SIZE", nargs="*", type=int)
    generate.add_argument("--seed", metavar="N", type=int, default=0)
    generate.add_argument("-o", "--output", metavar="FILE", help="a file to write instead")
    return top
