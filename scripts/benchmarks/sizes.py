"""What reading and checking cost as input grows, and what refusing costs beyond the limits."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.process import median_run, run_module
from benchmarks.table import header, row

EXAMPLE = Path(__file__).parents[2] / "certificates" / "illes.cert"
BEYOND_THE_LIMITS = {
    "`1e999999999`": "1e999999999*x",
    "`9^9^9^9`": "9^9^9^9*x",
    "`exp(1e12)`": "exp(1e12)*x",
    "100,000 nested brackets": "(" * 100_000 + "x" + ")" * 100_000,
}


def _certificate(terms: int, leaves: int) -> Iterator[object]:
    """That a sum of nonnegative variables is nonnegative, with needless splits."""
    names = [f"x{j}" for j in range(terms)]
    problem = f"var {', '.join(names)} in [0, 1]\nminimize {' + '.join(f'1.5*{name}' for name in names)}"
    claim = {"status": "limit", "lower": "0", "upper": None, "x": None}
    yield {"format": 1, "precision": 64, "problem": problem, "claim": claim}
    for k in range(1, leaves + 1):
        if k < leaves:
            yield ["split", 2, -1, f"{k}/{leaves}"]
        yield ["close", [[0], [-1]]]


def sizes(seconds: float) -> None:
    def measure(title: str, *command: object) -> None:
        run = median_run([run_module("exactopt", *command, "--json") for _ in range(3)])
        row(title, run["exit"], f"{run['seconds']:.2f}", round(run["megabytes"]))

    header("Task", "Exit", "Seconds", "MB")
    measure("check Illés's example", "check", EXAMPLE)
    with TemporaryDirectory() as folder:
        path = Path(folder, "input")
        for title, objective in BEYOND_THE_LIMITS.items():
            path.write_text(f"var x in [0, 1]\nminimize {objective}\n")
            measure(f"refuse {title}", "solve", path, "--no-certify", "--time-limit", seconds)
        for terms, leaves in ((10, 10_000), (10, 100_000), (10_000, 1), (100_000, 1)):
            with path.open("w") as stream:  # line by line, since a child's peak memory starts at its parent's
                stream.writelines(f"{json.dumps(line)}\n" for line in _certificate(terms, leaves))
            measure(f"read and check {terms:,} terms, {leaves:,} {'leaf' if leaves == 1 else 'leaves'}", "check", path)
