"""Several deciders on the same files, each as a whole process with a limit on its processor time."""

import math
import resource
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.table import header, row


class Decider(NamedTuple):
    package: str
    words: Callable[[Path], list[str]]  # after `python -m`. The process prints its answer as a line's first word.


class Attempt(NamedTuple):
    answer: str
    seconds: float


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _attempt(words: list[str], answers: Sequence[str], seconds: float) -> Attempt:
    def limit() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(seconds),) * 2)

    before = _processor_seconds()
    done = subprocess.run([sys.executable, "-m", *words], capture_output=True, text=True, preexec_fn=limit)
    spent = _processor_seconds() - before
    if spent > seconds or done.returncode == -signal.SIGKILL:
        return Attempt("timeout", seconds)
    first_words = [line.split()[0].rstrip(":.").lower() for line in done.stdout.splitlines() if line.strip()]
    answer = next((word for word in first_words if word in (*answers, "unknown", "undecided", "(error")), "(error")
    return Attempt(answer.lstrip("("), spent)


def compare(files: list[Path], deciders: Mapping[str, Decider], answers: tuple[str, str], seconds: float) -> None:
    """The files' own lines go to standard error."""
    installed = {name: decider for name, decider in deciders.items() if find_spec(decider.package)}
    for name in sorted(deciders.keys() - installed.keys()):
        print(f"{name} is left out, since its Python package is not installed", file=sys.stderr)
    results: dict[Path, dict[str, Attempt]] = {}
    for file in files:
        results[file] = {name: _attempt(decider.words(file), answers, seconds) for name, decider in installed.items()}
        print(file.name, *(f"{s} {a.answer} {a.seconds:.2f}" for s, a in results[file].items()), file=sys.stderr)
    _summarise(list(results.values()), list(installed), answers, seconds)
    for file, attempts in results.items():
        if {*answers} <= {answer for answer, _ in attempts.values()}:
            print(f"Disagreement on {file}:", ", ".join(f"{solver} {a.answer}" for solver, a in attempts.items()))


def _summarise(results: list[dict[str, Attempt]], solvers: list[str], answers: Sequence[str], seconds: float) -> None:
    """The times are over the files that every solver decides."""
    deciders = [{solver for solver in solvers if attempts[solver].answer in answers} for attempts in results]
    common = [attempts for attempts, some in zip(results, deciders, strict=True) if len(some) == len(solvers)]
    decided = f"Decided, of {len(results)} in {seconds:g} s"
    header("Solver", decided, *answers, "By it alone", "Errors", f"Median seconds on {len(common)}", "Total")
    for solver in solvers:
        given = [attempts[solver].answer for attempts in results]
        counts, spent = list(map(given.count, answers)), [attempts[solver].seconds for attempts in common]
        times = [f"{median(spent):.2f}", f"{sum(spent):.1f}"] if spent else ["", ""]
        row(solver, sum(counts), *counts, deciders.count({solver}), given.count("error"), *times)
