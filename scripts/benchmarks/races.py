"""Whole-process times: against SCIP, at growing sizes, and on two cores."""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import isclose
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

from benchmarks.process import Run, median_run, run_module
from benchmarks.table import header, label, row
from exactopt.formats.families import generate

Sizes = tuple[int, ...]
PAPER_SIZES: dict[str, list[Sizes]] = {
    "separable": [(20, 100, 0), (15, 40, 1), (15, 40, 2)],
    "simplicial": [(60, 100, 40), (80, 150, 60)],
    "conical": [(30, 50, 10), (10, 40, 20)],
    "annexation": [(50, 18, 7, 0), (80, 10, 6, 1), (120, 10, 6, 6)],
    "multiplicative": [(60, 20, 4, 0), (20, 10, 3, 1)],
    "saddle": [(350, 300, 1), (350, 300, 2), (200, 150, 3)],
    "fixed-charge": [(8, 20, 1)],
}
LADDERS: dict[str, list[Sizes]] = {
    "separable": [(10 * k, 50 * k, 0) for k in range(2, 8)],
    "simplicial": [(80 * k, 150 * k, 60 * k) for k in (1, 2, 4, 6, 8)],
    "conical": [(10 * k, 40 * k, 20 * k) for k in (1, 2, 4, 8, 16)],
    "annexation": [(140 * k, 20 * k, 5 * k, 0) for k in (1, 2, 4, 8, 16)],
    "multiplicative": [(60 * k, 20 * k, 2 + 2 * k, 0) for k in (1, 2, 4, 8, 16)],
    "saddle": [(350 * k, 300 * k, 1) for k in (1, 2, 3, 4)],
}
LONG_SOLVE = ("separable", (50, 200, 1), 1)
_AGREEMENT = 1e-3


def ours(model: Path, seconds: float, jobs: int = 1) -> Run:
    with TemporaryDirectory() as folder:
        proof = Path(folder, "proof.cert")
        settings = ("--certificate", proof, "--time-limit", seconds, "--jobs", jobs)
        run = run_module("exactopt", "solve", model, "--json", *settings)
        kilobytes = proof.stat().st_size // 1000 if proof.exists() else 0
    return run | {"solved": run["exit"] == 0 and run["seconds"] <= seconds, "kilobytes": kilobytes}


def theirs(model: Path, seconds: float) -> Run:
    run = run_module("benchmarks.scip", model, seconds)
    return run | {"solved": run.get("solved", False) and run["seconds"] <= seconds}


def disagree(mine: Run, scip: Run) -> str | None:
    """Where both have finished, by more than SCIP's feasibility tolerance can be expected to explain."""
    if not (mine["solved"] and scip["solved"]):
        return None
    values = mine["value"], scip["value"]
    same = values[0] == values[1] if None in values else isclose(*values, rel_tol=_AGREEMENT, abs_tol=_AGREEMENT)
    return (
        None if same else f"SCIP finds {scip['status']} {scip['value']}, and we prove {mine['status']} {mine['value']}"
    )


def _on(family: str, sizes: Sizes, seed: int, solver: Callable[..., Run], *arguments: float) -> Run:
    with TemporaryDirectory() as folder:
        model = Path(folder, "model.xopt")
        model.write_text(generate(family, sizes, seed), encoding="utf-8")
        return solver(model, *arguments)


def _time(run: Run) -> str:
    return f"{run['seconds']:.2f}" + ("" if run["solved"] else " (unsolved)")


def against_scip(seconds: float) -> None:
    phases = ("read", "search", "proof", "check")
    header("Model", *map(str.capitalize, phases), "Process", "MB", "Proof kB", "SCIP", "Ratio")
    ratios = []
    for family, all_sizes in PAPER_SIZES.items():
        for sizes in all_sizes:
            mine, scip = (_on(family, sizes, 1, solver, seconds) for solver in (ours, theirs))
            if complaint := disagree(mine, scip):
                print(complaint, file=sys.stderr)
            ratios.append(mine["seconds"] / scip["seconds"])
            spent = [f"{mine['stats'][f'{phase}_seconds']:.2f}" for phase in phases]
            row(
                label(family, sizes),
                *spent,
                _time(mine),
                round(mine["megabytes"]),
                mine["kilobytes"],
                _time(scip),
                f"{ratios[-1]:.2f}",
            )
    print(f"\nGeometric mean of the ratios: {geometric_mean(ratios):.2f}")


def largest(seconds: float) -> None:
    def climb(family: str, solver: Callable[..., Run]) -> str:
        best = "none"
        for sizes in LADDERS[family]:
            run = _on(family, sizes, 1, solver, seconds)
            if not run["solved"]:
                return best
            best = f"{label('', sizes).strip()} in {run['seconds']:.0f} s"
        return f"{best} (the largest tried)"

    header("Family", "exactopt, certified", "SCIP")
    with ThreadPoolExecutor(2) as cores:
        climbs = {family: [cores.submit(climb, family, solver) for solver in (ours, theirs)] for family in LADDERS}
        for family, pair in climbs.items():
            row(family, *(future.result() for future in pair))


def parallel(seconds: float) -> None:
    family, sizes, seed = LONG_SOLVE
    header("Model", "Jobs", "Nodes", "Search", "Proof", "Check", "Process", "Speed-up")
    rounds = [[_on(family, sizes, seed, ours, 10 * seconds, jobs) for jobs in (1, 2)] for _ in range(3)]
    runs = [median_run(list(repeats)) for repeats in zip(*rounds, strict=True)]
    for jobs, run in enumerate(runs, 1):
        spent = [f"{run['stats'][f'{phase}_seconds']:.1f}" for phase in ("search", "proof", "check")]
        row(
            f"{label(family, sizes)}, seed {seed}",
            jobs,
            run["stats"]["nodes"],
            *spent,
            _time(run),
            f"{runs[0]['seconds'] / run['seconds']:.2f}",
        )
    print("\nSpeed-up by round:", ", ".join(f"{one['seconds'] / two['seconds']:.2f}" for one, two in rounds))
