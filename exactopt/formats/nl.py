"""The reader of AMPL's text .nl format."""

import os
from collections.abc import Sequence

from exactopt.formats.common import (
    Decimals,
    Doubts,
    Quadratic,
    check_nesting,
    checked_name,
    finite_end,
    tidy,
    unsupported,
)
from exactopt.formats.nl_expressions import Expressions, Lines, integer
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.errors import ExactoptError, InputError, UnsupportedError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import INF, NEG_INF
from exactopt.trusted.model.problem import Problem, Row, Variable
from exactopt.trusted.model.text import read_text

_NUMBERS_BY_BOUND_CODE = {"0": 2, "1": 1, "2": 1, "3": 0, "4": 1}


def read_names(path: str) -> list[str]:
    """The lines of a .col or .row file, or none if there is no such file."""
    return tidy(read_text(path)).split("\n") if os.path.isfile(path) else []


def parse_nl(text: str, column_names: Sequence[str] = (), row_names: Sequence[str] = ()) -> tuple[Problem, list[str]]:
    """The model, and warnings about it."""
    lines = Lines(tidy(text))
    try:
        reader = _Reader(lines, column_names, row_names)
        return reader.problem(), reader.doubts.messages()
    except ExactoptError as error:
        raise type(error)(f"line {lines.number}: {error}") from None


class _Reader:
    def __init__(self, lines: Lines, column_names: Sequence[str], row_names: Sequence[str]) -> None:
        self.lines = lines
        self.doubts = Doubts()
        self.decimals = Decimals()
        opening = lines.next()[0]
        if opening[0] == "b":
            raise UnsupportedError("binary .nl files are not supported; in AMPL, 'write gNAME;' writes text")
        if opening[0] != "g":
            raise InputError("a text .nl file starts with 'g'")
        columns, rows, objectives = self.header(3)
        if max(columns, rows, objectives) > lines.total:
            raise InputError("the header counts more variables, rows or objectives than the file can hold")
        if objectives > 1:
            self.doubts.add(lines.number, "only the first objective is used")
        self.counts = {"C": rows, "J": rows, "O": objectives, "G": objectives}
        self.names = self.usable(column_names, ".col", columns) or [f"v{j}" for j in range(columns)]
        self.row_names = self.usable(row_names, ".row", rows, rows + objectives)
        self.header(2)
        self.header(2)
        nonlinear = self.header(3)
        self.header(2)
        self.integers = self.discrete_columns(nonlinear, self.header(5))
        self.entries_left = dict(zip("JG", self.header(2), strict=True))
        self.header(2)
        self.header(5)
        self.expressions = Expressions(lines, self.decimals, self.names)
        self.parts: dict[tuple[str, int], Expression] = {}
        self.bounds: dict[str, list[Variable]] = {}
        self.maximize = False

    def header(self, count: int) -> list[int]:
        return [integer(field) for field in self.lines.next(count)[:count]]

    def usable(self, names: Sequence[str], extension: str, *lengths: int) -> list[str]:
        trimmed = [checked_name(name.strip()) for name in names]
        if any(trimmed) and (len(trimmed) not in lengths or len(set(trimmed)) < len(trimmed)):
            self.doubts.add(self.lines.number, f"the {extension} file does not fit this model; its names are not used")
            return []
        return trimmed if any(trimmed) else []

    def discrete_columns(self, nonlinear: list[int], discrete: list[int]) -> set[int]:
        """Discrete variables come last in each group: nonlinear everywhere, in rows, in objectives, and linear."""
        in_rows, in_objectives, in_both = nonlinear
        ends = (in_both, in_rows, max(in_rows, in_objectives), len(self.names))
        groups = zip(ends, (*discrete[2:], discrete[0] + discrete[1]), strict=True)
        return {j for end, count in groups for j in range(max(0, end - count), min(end, len(self.names)))}

    def problem(self) -> Problem:
        while not self.lines.finished:
            first, *rest = self.lines.next()
            self.segment(first[0], [field for field in (first[1:], *rest) if field])
        for kind, count in (("b", len(self.names)), ("r", self.counts["C"])):
            if count and kind not in self.bounds:
                raise InputError(f"there is no {kind} segment; is the file cut short?")
        if any(self.entries_left.values()):
            raise InputError("the J and G segments do not hold as many entries as the header says; is it cut short?")
        rows = [
            Row(self.row_names[i] if self.row_names else None, self.body("C", "J", i), lower, upper)
            for i, (_, lower, upper) in enumerate(self.bounds.get("r", []))
        ]
        objective = self.body("O", "G", 0) if self.counts["O"] else ex.add(())
        variables = [
            variable._replace(integer=j in self.integers) for j, variable in enumerate(self.bounds.get("b", []))
        ]
        return Problem(variables, self.maximize, objective, rows)

    def body(self, nonlinear: str, linear: str, index: int) -> Expression:
        if (nonlinear, index) not in self.parts:
            raise InputError(f"there is no segment {nonlinear}{index}")
        return ex.add(self.parts[kind, index] for kind in (nonlinear, linear) if (kind, index) in self.parts)

    def segment(self, kind: str, fields: list[str]) -> None:
        if len(fields) < (3 if kind == "S" else 2 if kind in "OJGV" else 1 if kind in "Cxdk" else 0):
            raise InputError(f"the first line of this {kind} segment is incomplete")
        if kind in "COJG":
            self.part(kind, [integer(field) for field in fields])
        elif kind == "V":
            self.expressions.define(integer(fields[0]), integer(fields[1]))
        elif kind in "br" and kind not in self.bounds:
            names = self.names if kind == "b" else [""] * self.counts["C"]
            self.bounds[kind] = [self.bounded(name) for name in names]
        elif kind == "S" and fields[2] in ("sos", "sosno"):
            raise unsupported("SOS constraints")
        elif kind in "Sxdk":  # suffixes, starting values and column counts do not change the model
            for _ in range(integer(fields[kind == "S"])):
                self.lines.next()
        elif kind == "F":
            raise unsupported("imported functions", fields[-1:])
        elif kind == "L":
            raise unsupported("logical constraints")
        else:
            raise InputError(f"unexpected segment {kind!r}")

    def part(self, kind: str, numbers: list[int]) -> None:
        index = numbers[0]
        if index >= self.counts[kind] or (kind, index) in self.parts:
            raise InputError(f"segment {kind}{index} is repeated or beyond the header's count")
        if kind == "O" and index == 0:
            self.maximize = numbers[1] != 0
        part = self.expressions.read() if kind in "CO" else self.linear(kind, numbers[1])
        self.parts[kind, index] = check_nesting(part)

    def linear(self, kind: str, count: int) -> Expression:
        self.entries_left[kind] -= count
        body = Quadratic()
        for _ in range(count):
            fields = self.lines.next(2)
            column = integer(fields[0])
            if column >= len(self.names):
                raise InputError(f"there is no variable {column}")
            body.add_linear(column, self.decimals[fields[1]])
        return body.expression()

    def bounded(self, name: str) -> Variable:
        code, *fields = self.lines.next()
        if code == "5":
            raise unsupported("complementarity constraints")
        if _NUMBERS_BY_BOUND_CODE.get(code) != len(fields):
            raise InputError("expected a code from 0 to 4 and its bounds")
        sides = [self.decimals.extended(field) for field in fields]
        lower = finite_end(sides[0], NEG_INF) if code in "024" else None
        upper = finite_end(sides[-1], INF) if code in "014" else None
        return Variable(name, lower, upper)
