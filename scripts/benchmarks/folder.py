"""Any models against SCIP: the raw times as CSV, and from them a summary and a plot of models solved against time."""

import csv
import sys
from collections.abc import Iterable
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks.races import disagree, ours, theirs
from benchmarks.table import header, row
from exactopt import ExactoptError, read

_SUFFIXES = (".xopt", ".lp", ".mps", ".nl")
_HARD = 1.0  # seconds of SCIP's


class Times(NamedTuple):
    """A line of the CSV file. A solver that did not finish within the limit has no time."""

    model: str
    limit: float
    exactopt: float | None
    scip: float | None
    exactopt_status: str
    scip_status: str


def models_in(paths: Iterable[Path]) -> list[Path]:
    found = []
    for path in paths:
        if path.is_dir():
            found += sorted(file for file in path.iterdir() if file.name.removesuffix(".gz").endswith(_SUFFIXES))
        else:
            found.append(path)
    return found


def measure(models: list[Path], seconds: float, times: Path) -> None:
    """One solve at a time. Each line is written at once, so a run that is cut short keeps what it has."""
    with times.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(Times._fields)
        for model in filter(_is_to_be_optimised, models):
            mine, scip = ours(model, seconds), theirs(model, seconds)
            spent = [round(run["seconds"], 3) if run["solved"] else None for run in (mine, scip)]
            line = Times(model.name, seconds, *spent, mine.get("status", "failed"), scip.get("status", "failed"))
            writer.writerow(line)
            stream.flush()
            print(*line, disagree(mine, scip) or "", file=sys.stderr)


def _is_to_be_optimised(model: Path) -> bool:
    try:
        return read(model).statement is None
    except ExactoptError as error:
        print(f"{model.name} is left out: {error}", file=sys.stderr)
        return False


def load(times: Path) -> list[Times]:
    with times.open(newline="", encoding="utf-8") as stream:
        _, *lines = csv.reader(stream)
    return [
        Times(model, float(limit), float(mine) if mine else None, float(scip) if scip else None, *statuses)
        for model, limit, mine, scip, *statuses in lines
    ]


def summarise(lines: list[Times]) -> None:
    """The ratios are geometric means over the models that either solves, with the limit for a solver that does not."""
    pairs = [(line.exactopt or line.limit, line.scip or line.limit) for line in lines if line.exactopt or line.scip]
    ratios = [[mine / scip for mine, scip in pairs if scip >= least] for least in (0.0, _HARD)]
    header("Models", "exactopt solves", "SCIP solves", "Time over SCIP's", f"Where SCIP needs {_HARD:g} s")
    row(
        len(lines),
        sum(line.exactopt is not None for line in lines),
        sum(line.scip is not None for line in lines),
        *(f"{geometric_mean(some):.2f}" if some else "" for some in ratios),
    )


def draw(lines: list[Times], picture: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    from exactopt.plots.style import BLUE, ORANGE

    limit = max(line.limit for line in lines)
    figure = Figure(figsize=(6.4, 3.8), dpi=150, layout="constrained")
    axes = figure.subplots()
    for name, colour, style, spent in (
        ("exactopt, with proof and check", BLUE, "-", [line.exactopt for line in lines]),
        ("SCIP, unproven", ORANGE, "--", [line.scip for line in lines]),
    ):
        solved = sorted(seconds for seconds in spent if seconds is not None)
        times, counts = [(solved or [limit])[0], *solved, limit], [*range(len(solved) + 1), len(solved)]
        axes.step(times, counts, style, where="post", color=colour, label=f"{name}: {len(solved)}")
    axes.set(xscale="log", xlabel="Seconds for one model", ylabel=f"Models solved, of {len(lines)}")
    axes.set_xlim(right=limit)
    axes.set_ylim(0, len(lines) * 1.02)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(picture)
