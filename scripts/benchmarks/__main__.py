"""Each experiment prints Markdown tables."""

import os
from argparse import ArgumentParser, Namespace
from importlib import import_module
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"


def _parser() -> ArgumentParser:
    from benchmarks import coq, papers, races, sizes

    parser = ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.set_defaults(experiment="scip", run=races.against_scip, seconds=60.0)
    experiments = parser.add_subparsers(dest="experiment", metavar="EXPERIMENT")

    def experiment(name: str, purpose: str, seconds: float, run: object = None) -> ArgumentParser:
        made = experiments.add_parser(name, help=purpose)
        made.add_argument("--seconds", type=float, default=seconds, help=f"for one solve (default: {seconds:g})")
        made.set_defaults(run=run)
        return made

    experiment("scip", "generated models against SCIP (the default)", 60.0, races.against_scip)
    folder = experiment("folder", "your models against SCIP, with a plot of models solved against time", 10.0)
    folder.add_argument("models", metavar="PATH", type=Path, nargs="+", help="folders of models, or files")
    folder.add_argument("--times", type=Path, default=Path("solved.csv"), help="the raw times (default: solved.csv)")
    plot = experiments.add_parser("plot", help="the summary and the plot again, from saved times")
    plot.add_argument("times", metavar="TIMES", type=Path)
    for drawing in (folder, plot):
        drawing.add_argument("--plot", type=Path, help="a PNG or an SVG (default: a PNG beside the times)")
    smt = experiment("smt", "SMT-LIB files against Z3 and cvc5", 10.0)
    smt.add_argument("folder", metavar="FOLDER", type=Path, help="with .smt2 files, at any depth")
    inequalities = experiment("inequalities", "algebraic statements against Triple-SOS and Z3", 10.0)
    inequalities.add_argument("folder", metavar="FOLDER", type=Path, help="with .xopt statements, at any depth")
    experiment("largest", "the largest model of each family that is solved in time", 60.0, races.largest)
    experiment("parallel", "two cores against one", 60.0, races.parallel)
    experiment("sizes", "reading, checking and refusing", 60.0, sizes.sizes)
    experiment("coq", "checking in Coq against checking in Python", 120.0, coq.costs)
    flyspeck = experiment("flyspeck", "Coq's time on Flyspeck's inequalities, beside HOL Light's logged time", 10.0)
    flyspeck.add_argument("folder", metavar="FOLDER", type=Path, help="with the statements, and an expected.json")
    flyspeck.add_argument("--every", type=int, default=40, metavar="N", help="every Nth statement (default: 40)")
    for name in ("conical", "parametric", "simplicial", "annexation"):
        experiment(name, "the counts of that method's paper, beside ours", 4.0, getattr(papers, name))
    experiment("shadows", "how Kuno's pivots depend on the right-hand sides", 16.0, papers.shadows)
    return parser


def _models_solved(arguments: Namespace) -> None:
    from benchmarks import folder

    if arguments.experiment == "folder":
        models = folder.models_in(arguments.models)
        if not models or not all(model.is_file() for model in models):
            raise SystemExit("scripts/benchmark: expected model files, or folders with .xopt, .lp, .mps or .nl files")
        folder.measure(models, arguments.seconds, arguments.times)
    if not (lines := folder.load(arguments.times)):
        raise SystemExit(f"scripts/benchmark: {arguments.times} has no times")
    folder.summarise(lines)
    folder.draw(lines, arguments.plot or arguments.times.with_suffix(".png"))


def main() -> None:
    arguments = _parser().parse_args()
    if arguments.experiment in ("smt", "inequalities"):
        import_module(f"benchmarks.{arguments.experiment}").compare(arguments.folder, arguments.seconds)
        return
    if arguments.experiment == "flyspeck":
        import_module("benchmarks.coq").flyspeck(arguments.folder, arguments.every, arguments.seconds)
        return
    if arguments.experiment not in ("folder", "plot"):
        arguments.run(arguments.seconds)
        return
    try:
        _models_solved(arguments)
    except (OSError, ValueError) as error:
        raise SystemExit(f"scripts/benchmark: {error}") from None


if __name__ == "__main__":
    main()
