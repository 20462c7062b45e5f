"""SMT-LIB files against Z3 and cvc5. `python -m benchmarks.smt SOLVER FILE` prints one of their answers."""

import subprocess
import sys
import time
from itertools import takewhile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.table import header, row

SOLVERS = ("exactopt", "Z3", "cvc5")
_DECIDED = ("sat", "unsat")


class Attempt(NamedTuple):
    answer: str
    seconds: float  # of the whole process


def attempt(solver: str, file: Path, seconds: float) -> Attempt:
    """Each solver is started by Python, and its process is ended at the limit."""
    words = ["exactopt", "smt", str(file)] if solver == "exactopt" else ["benchmarks.smt", solver, str(file)]
    started = time.perf_counter()
    try:
        done = subprocess.run([sys.executable, "-m", *words], capture_output=True, text=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        return Attempt("timeout", seconds)
    answers = [line for line in done.stdout.splitlines() if line in (*_DECIDED, "unknown") or line.startswith("(error")]
    is_answered = answers and not answers[0].startswith("(error")
    return Attempt(answers[0] if is_answered else "error", time.perf_counter() - started)


def compare(folder: Path, seconds: float) -> None:
    """By each file's first check-sat. The files' own lines go to standard error."""
    from importlib.util import find_spec

    files = sorted(folder.rglob("*.smt2"))
    if not files:
        raise SystemExit(f"scripts/benchmark: {folder} has no .smt2 files")
    solvers = [solver for solver in SOLVERS if find_spec(solver.lower())]
    for solver in sorted({*SOLVERS} - {*solvers}):
        print(f"{solver} is left out, since its Python package is not installed", file=sys.stderr)
    results: dict[Path, dict[str, Attempt]] = {}
    for file in files:
        results[file] = {solver: attempt(solver, file, seconds) for solver in solvers}
        print(file.name, *(f"{s} {a.answer} {a.seconds:.2f}" for s, a in results[file].items()), file=sys.stderr)
    _summarise(list(results.values()), solvers, seconds)
    for file, attempts in results.items():
        if {*_DECIDED} <= {answer for answer, _ in attempts.values()}:
            print(f"Disagreement on {file}:", ", ".join(f"{solver} {a.answer}" for solver, a in attempts.items()))


def _summarise(results: list[dict[str, Attempt]], solvers: list[str], seconds: float) -> None:
    """The times are over the files that every solver decides."""
    deciders = [{solver for solver in solvers if attempts[solver].answer in _DECIDED} for attempts in results]
    common = [attempts for attempts, some in zip(results, deciders, strict=True) if len(some) == len(solvers)]
    decided = f"Decided, of {len(results)} in {seconds:g} s"
    header("Solver", decided, "sat", "unsat", "By it alone", "Errors", f"Median seconds on {len(common)}", "Total")
    for solver in solvers:
        answers = [attempts[solver].answer for attempts in results]
        counts, spent = list(map(answers.count, _DECIDED)), [attempts[solver].seconds for attempts in common]
        times = [f"{median(spent):.2f}", f"{sum(spent):.1f}"] if spent else ["", ""]
        row(solver, sum(counts), *counts, deciders.count({solver}), answers.count("error"), *times)


def _ask_z3(file: str) -> None:
    import z3

    context = z3.Context()
    print(z3.Z3_eval_smtlib2_string(context.ref(), Path(file).read_text(encoding="utf-8")))


def _ask_cvc5(file: str) -> None:
    import cvc5

    terms = cvc5.TermManager()
    solver, symbols = cvc5.Solver(terms), cvc5.SymbolManager(terms)
    solver.setOption("incremental", "false")  # as its command has it for a file
    parser = cvc5.InputParser(solver, symbols)
    parser.setFileInput(cvc5.InputLanguage.SMT_LIB_2_6, file)
    for command in takewhile(lambda command: not command.isNull(), iter(parser.nextCommand, None)):
        print(command.invoke(solver, symbols), end="")


if __name__ == "__main__":
    {"Z3": _ask_z3, "cvc5": _ask_cvc5}[sys.argv[1]](sys.argv[2])
