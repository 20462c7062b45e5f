"""Where programs disagree about a file, its writer's meaning counts. If the writer is unknown, the user is warned."""

import re

from flint import fmpq

from exactopt.trusted.model.numbers import INF, NEG_INF, Extended, Infinity

# The comments with which programs open their LP and MPS files. The first that fits counts.
_SIGNATURES = {
    "SCIP": r"[\\*] SCIP STATISTICS",
    "Gurobi": r"\\ LP format - for model browsing|[\\*] Signature: 0x",
    "CPLEX": r"[\\*] ?ENCODING=",
    "HiGHS": r"\\ File written by HiGHS",
    "Pyomo": r"\\\* Source Pyomo|\* Source: +Pyomo",
    "PuLP": r"\*SENSE:|\\\* \S+ \*\\\n(?:Minimize|Maximize)\n\S+:",
}
_OPENING_LENGTH = 2000
_SOLVERS = ("SCIP", "Gurobi", "CPLEX", "HiGHS")
CUSTOMARY_INFINITY = fmpq(10**20)


def find_writer(text: str) -> str | None:
    opening = text[:_OPENING_LENGTH]
    return next((writer for writer, mark in _SIGNATURES.items() if re.search(f"(?m)^(?:{mark})", opening)), None)


class Doubts:
    """The warnings about one file. Each kind is reported once, at its first line."""

    def __init__(self, writer: str | None = None, unit: str = "line") -> None:
        self.unit = unit  # a binary file has bytes for lines
        self.writer = writer
        self.first_lines: dict[str, int] = {}

    def add(self, line: int, message: str) -> None:
        self.first_lines.setdefault(message, line)

    def add_unless_signed(self, line: int, message: str) -> None:
        """For a reading that all the writers whom we recognise share."""
        if self.writer is None:
            self.add(line, message)

    def side(self, line: int, written: Extended) -> Extended:
        """What a bound, the side of a row or a range means."""
        if isinstance(written, Infinity) or abs(written) < CUSTOMARY_INFINITY:
            return written
        if self.writer in _SOLVERS:
            return INF if written > 0 else NEG_INF
        self.add(line, "a bound of 1e20 or more is read as written; other solvers take it for infinity ('inf')")
        return written

    def messages(self) -> list[str]:
        return [f"{self.unit} {line}: {message}" for message, line in self.first_lines.items()]
