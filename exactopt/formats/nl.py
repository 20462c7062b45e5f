"""The reader of AMPL's .nl format, text or binary."""

import math
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.formats.alternatives import OrderedSet, with_ordered_sets, within
from exactopt.formats.common import QuadraticTerms, check_nesting, finite_end, mentioned_variables, unsupported
from exactopt.formats.doubts import Doubts
from exactopt.formats.nl_expressions import Expressions
from exactopt.formats.nl_logic import as_term, as_truth
from exactopt.formats.nl_records import BinaryRecords, Records, TextRecords, terms
from exactopt.formats.piecewise import Term
from exactopt.formats.text import checked_name, tidy
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.errors import ExactoptError, InputError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.formula import Formula
from exactopt.trusted.model.numbers import INF, NEG_INF, ZERO
from exactopt.trusted.model.problem import LogicalRow, Problem, Row, Variable, required
from exactopt.trusted.model.text import decode, open_bytes, read_text

_HEADER_LINES = 10
_BINARY_HEADER = re.compile(rb"(?:[^\n]*+\n){%d}" % _HEADER_LINES)
_LONGEST_OPENING = 10_000  # bytes, of the first two lines
_BIG_ENDIAN = "2"  # the header's code for the arithmetic
_SUFFIX_OWNER, _REAL_SUFFIX = 3, 4  # bits of a suffix's kind; the owner 0 is the variables
_SIDES_BY_CODE = {"0": 2, "1": 1, "2": 1, "3": 0, "4": 1}


def read_names(path: str) -> list[str]:
    """The lines of a .col or .row file, or none if there is no such file."""
    if not os.path.isfile(path):
        return []
    text = read_text(path)
    try:
        return [checked_name(name.strip()) for name in tidy(text).split("\n")]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_nl(
    content: str | bytes, column_names: Sequence[str] = (), row_names: Sequence[str] = ()
) -> tuple[Problem, list[str]]:
    """The model in a text file's text or a binary file's bytes, and warnings about it."""
    if isinstance(content, str):
        text = TextRecords(tidy(content))
    else:
        opening = _BINARY_HEADER.match(content)
        start = opening.end() if opening else 0
        text = TextRecords(content[:start].decode("latin-1"))
    records: Records = text
    try:
        header = _read_header(text, "g" if isinstance(content, str) else "b")
        if isinstance(content, bytes):
            records = BinaryRecords(content, start, header.big_endian)
        reader = _NlReader(header, records, column_names, row_names)
        return reader.problem(), reader.doubts.messages()
    except ExactoptError as error:
        raise type(error)(f"{records.unit} {records.place}: {error}") from None


def count_rows(path: str) -> int:
    """The algebraic rows of a file that has been read. The model's other rows come after them."""
    with open_bytes(path) as stream:
        opening = decode(stream.read(_LONGEST_OPENING))
    records = TextRecords(opening)
    for _ in range(2):
        records.open()
    _, rows = records.count(), records.count()
    return rows


class _Header(NamedTuple):
    columns: int
    rows: int
    objectives: int
    logical_rows: int
    integers: list[range]
    entries: dict[str, int]  # of the J and of the G segments
    big_endian: bool


def _read_header(records: TextRecords, letter: str) -> _Header:
    def line(length: int) -> list[int]:
        records.open()
        return [records.count() for _ in range(length)]

    if records.letter() != letter:
        raise InputError("a text .nl file starts with 'g', and a binary one with 'b'")
    columns, rows, objectives = line(3)
    *_, logical_rows = [records.count() for _ in range(3)] if len(records.fields) >= 3 else [0]
    line(2)
    line(2)
    in_rows, in_objectives, in_both = line(3)
    line(2)
    big_endian = records.fields[-1:] == [_BIG_ENDIAN]
    binary, other_linear, *nonlinear = line(5)
    # Integer variables come last in each group: nonlinear everywhere, in rows, in objectives, and linear.
    ends = (in_both, in_rows, max(in_rows, in_objectives), columns)
    integers = [range(end - count, end) for end, count in zip(ends, (*nonlinear, binary + other_linear), strict=True)]
    if any(group and (group.start < 0 or group.stop > columns) for group in integers):
        raise InputError("the header's counts of integer variables do not fit its counts of variables")
    entries = dict(zip("JG", line(2), strict=True))
    line(2)
    line(5)
    return _Header(columns, rows, objectives, logical_rows, integers, entries, big_endian)


class _NlReader:
    def __init__(
        self, header: _Header, records: Records, column_names: Sequence[str], row_names: Sequence[str]
    ) -> None:
        self.header = header
        self.records = records
        self.doubts = Doubts(unit=records.unit)
        columns, rows, objectives, logical_rows = header[:4]
        if max(columns, rows, objectives, logical_rows) > records.size:
            raise InputError("the header counts more variables, rows or objectives than the file can hold")
        if objectives > 1:
            self.doubts.add(self.records.place, "only the first objective is used")
        self.counts = {"C": rows, "J": rows, "O": objectives, "G": objectives, "r": rows, "b": columns}
        self.names = self.usable(column_names, ".col", columns) or [f"v{j}" for j in range(columns)]
        self.row_names = self.usable(row_names, ".row", rows + logical_rows, rows + logical_rows + objectives)
        self.expressions = Expressions(records, self.names)
        self.splitter = self.expressions.splitter
        self.parts: dict[tuple[str, int], Term] = {}
        self.conditions: dict[int, Formula] = {}  # of the L segments
        self.set_suffixes: dict[str, dict[int, fmpq]] = {"sosno": {}, "ref": {}}
        self.sets_place = 0
        self.bounds: dict[str, list[tuple[fmpq | None, fmpq | None]]] = {}
        self.entries = {"J": 0, "G": 0}
        self.has_column_counts = False
        self.maximize = False
        self.start: dict[int, fmpq] = {}

    def usable(self, names: Sequence[str], extension: str, *lengths: int) -> Sequence[str]:
        if any(names) and (len(names) not in lengths or len(set(names)) < len(names)):
            self.doubts.add(self.records.place, f"the {extension} file does not fit this model; its names are not used")
            return []
        return names if any(names) else []

    def problem(self) -> Problem:
        while not self.records.finished:
            self.segment(self.records.letter())
        for kind in "br":
            if self.counts[kind] and kind not in self.bounds:
                raise InputError(f"there is no {kind} segment; is the file cut short?")
        rows = [self.row(i, *ends) for i, ends in enumerate(self.bounds.get("r", []))]
        if self.entries != self.header.entries and not self.is_complete_from_scip(
            [r for r in rows if isinstance(r, Row)]
        ):
            raise InputError("the J and G segments do not hold as many entries as the header says; is it cut short?")
        for i in range(self.header.logical_rows):
            if i not in self.conditions:
                raise InputError(f"there is no segment L{i}")
            rows.append(required(self.row_name(self.header.rows + i), self.conditions[i]))
        objective = self.splitter.demanded(self.body("O", "G", 0)) if self.counts["O"] else ex.add(())
        variables = [
            Variable(self.names[j], lower, upper, any(j in group for group in self.header.integers))
            for j, (lower, upper) in enumerate(self.bounds.get("b", []))
        ]
        problem = with_ordered_sets(Problem(variables, self.maximize, objective, rows), self.sets(), self.doubts)
        return self.splitter.completed(problem)._replace(start=self.start)

    def row_name(self, index: int) -> str | None:
        return self.row_names[index] if self.row_names else None

    def row(self, index: int, lower: fmpq | None, upper: fmpq | None) -> Row | LogicalRow:
        body = self.body("C", "J", index)
        if isinstance(body, Expression):
            return Row(self.row_name(index), body, lower, upper)
        return required(self.row_name(index), self.splitter.judged(lambda case: within(case, lower, upper), body).true)

    def sets(self) -> list[OrderedSet]:
        """Variables with the same `sosno` form a set, of kind 2 if that is negative. `ref` holds their weights."""
        sets: dict[fmpq, OrderedSet] = {}
        for column, number in sorted(self.set_suffixes["sosno"].items()):
            if number:
                ordered = sets.setdefault(number, OrderedSet(f"sos{abs(number)}", 1 + (number < 0), self.sets_place))
                ordered.add(column, self.set_suffixes["ref"].get(column, ZERO))
        return list(sets.values())

    def is_complete_from_scip(self, rows: list[Row]) -> bool:
        """SCIP writes no k segment, and no J segment for a nonlinear row, though its header counts that row."""
        promised = self.header.entries
        if self.has_column_counts or self.entries["G"] != promised["G"] or self.entries["J"] > promised["J"]:
            return False
        if promised["G"]:  # the G segment ends the file
            return any(row.body.calls for row in rows)
        return promised["J"] == sum(len(set(mentioned_variables(row.body))) for row in rows)

    def body(self, nonlinear: str, linear: str, index: int) -> Term:
        if (nonlinear, index) not in self.parts:
            raise InputError(f"there is no segment {nonlinear}{index}")
        parts = [self.parts[kind, index] for kind in (nonlinear, linear) if (kind, index) in self.parts]
        return self.splitter.combined(ex.add, parts, is_total=True)

    def segment(self, kind: str) -> None:
        """Starting values and column counts do not change the model."""
        records = self.records
        if kind in "COJG":
            self.part(kind, records.count())
        elif kind == "V":
            index, linear_terms, _ = records.count(), records.count(), records.count()
            self.expressions.define(index, linear_terms)
        elif kind in "br" and kind not in self.bounds:
            self.bounds[kind] = [self.ends() for _ in range(self.counts[kind])]
        elif kind == "S":
            self.suffix(records.count(), records.count(), records.word())
        elif kind == "x":
            hints = {j: value for j, value in records.hints(records.count()) if math.isfinite(value)}
            self.start = {j: fmpq(*value.as_integer_ratio()) for j, value in hints.items() if 0 <= j < len(self.names)}
        elif kind == "d":
            records.skip(records.count(), "id")
        elif kind == "k":
            self.has_column_counts = True
            records.skip(records.count(), "i")
        elif kind == "F":
            for _ in range(3):  # its index, type and number of arguments
                records.number("l")
            raise unsupported("imported functions", [records.word()])
        elif kind == "L":
            self.condition(records.count())
        else:
            raise InputError(f"unexpected segment {kind!r}")

    def suffix(self, flags: int, count: int, name: str) -> None:
        """Only those that make sets change the model."""
        records = self.records
        if name == "sos":
            raise unsupported("AMPL's linearised piecewise-linear terms (the suffix sos)")
        if name not in self.set_suffixes or flags & _SUFFIX_OWNER:
            records.skip(count, "id" if flags & _REAL_SUFFIX else "ii")
            return
        self.sets_place = records.place
        for _ in range(count):
            records.open()
            if (column := records.count()) >= len(self.names):
                raise InputError(f"there is no variable {column}")
            self.set_suffixes[name][column] = records.number("n" if flags & _REAL_SUFFIX else "l")
            records.close()

    def condition(self, index: int) -> None:
        if index >= self.header.logical_rows or index in self.conditions:
            raise InputError(f"segment L{index} is repeated or beyond the header's count")
        self.conditions[index] = as_truth(self.expressions.read(), self.splitter).true

    def part(self, kind: str, index: int) -> None:
        if index >= self.counts[kind] or (kind, index) in self.parts:
            raise InputError(f"segment {kind}{index} is repeated or beyond the header's count")
        if kind == "O" and self.records.count() and index == 0:
            self.maximize = True
        part = self.expressions.read(kind == "O") if kind in "CO" else self.linear(kind, self.records.count())
        self.parts[kind, index] = check_nesting(part) if isinstance(part, Expression) else as_term(part)

    def linear(self, kind: str, count: int) -> Expression:
        self.entries[kind] += count
        body = QuadraticTerms()
        for column, coefficient in terms(self.records, count):
            if column >= len(self.names):
                raise InputError(f"there is no variable {column}")
            body.add_linear(column, coefficient)
        return body.expression()

    def ends(self) -> tuple[fmpq | None, fmpq | None]:
        code = self.records.letter()
        if code == "5":
            raise unsupported("complementarity constraints")
        if code not in _SIDES_BY_CODE:
            raise InputError("expected a code from 0 to 4 and its bounds")
        sides = [self.doubts.side(self.records.place, self.records.side()) for _ in range(_SIDES_BY_CODE[code])]
        self.records.close()
        lower = finite_end(sides[0], NEG_INF) if code in "024" else None
        upper = finite_end(sides[-1], INF) if code in "014" else None
        return lower, upper
