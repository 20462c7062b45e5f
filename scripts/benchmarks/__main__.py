"""Each experiment prints Markdown tables."""

import os
from argparse import ArgumentParser

os.environ["OPENBLAS_NUM_THREADS"] = "1"


def main() -> None:
    from benchmarks import papers, races, sizes

    experiments = {
        "scip": races.against_scip,
        "largest": races.largest,
        "parallel": races.parallel,
        "sizes": sizes.sizes,
        "conical": papers.conical,
        "parametric": papers.parametric,
        "simplicial": papers.simplicial,
        "annexation": papers.annexation,
    }
    parser = ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("experiment", nargs="?", choices=experiments, default="scip")
    parser.add_argument("--seconds", type=float, help="for one solve (default: 60, or 4 in the papers' experiments)")
    arguments = parser.parse_args()
    run = experiments[arguments.experiment]
    run(arguments.seconds or (4.0 if run.__module__ == papers.__name__ else 60.0))


if __name__ == "__main__":
    main()
