"""SMT-LIB files against Z3 and cvc5. `python -m benchmarks.smt SOLVER FILE` prints one of their answers."""

import sys
from itertools import takewhile
from pathlib import Path

from benchmarks import deciders
from benchmarks.deciders import Decider

_SOLVERS = {
    "exactopt": Decider("exactopt", lambda file: ["exactopt", "smt", str(file)]),
    "Z3": Decider("z3", lambda file: [__name__, "Z3", str(file)]),
    "cvc5": Decider("cvc5", lambda file: [__name__, "cvc5", str(file)]),
}


def compare(folder: Path, seconds: float) -> None:
    """By each file's first check-sat."""
    if not (files := sorted(folder.rglob("*.smt2"))):
        raise SystemExit(f"scripts/benchmark: {folder} has no .smt2 files")
    deciders.compare(files, _SOLVERS, ("sat", "unsat"), seconds)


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
