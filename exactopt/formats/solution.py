"""Solution files of SCIP, Gurobi and HiGHS. Numbers stay text, since their digits say how exact they claim to be."""

import os
import re
from collections.abc import Iterator
from itertools import dropwhile, takewhile
from typing import NamedTuple

from exactopt.formats.common import checked_name, tidy
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.numbers import parse_decimal, parse_ratio
from exactopt.trusted.model.text import FilePath, read_text

_VALUE = re.compile(r"(?:#\s*objective value\s*=|objective value\s*:|=obj=)\s*(\S+)", re.IGNORECASE)
_REMARK = re.compile(r"#|(?:solution|model) status\s*:|no solution available|=infeas=", re.IGNORECASE)
_HIGHS_STATUSES = ("BS", "LB", "UB", "FX", "FR", "NB")
Lines = list[tuple[int, str]]
Entry = tuple[int, str | None, str]  # line, variable or None for the objective, number


class ReportedSolution(NamedTuple):
    value: str | None
    point: dict[str, str]  # SCIP leaves out the variables that are zero


def read_solution(path: FilePath) -> ReportedSolution:
    text = tidy(read_text(path))
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    opening = lines[0][1].lower() if lines else ""
    if opening.startswith(("c problem:", "problem:")):
        raise InputError(f"{os.fspath(path)}: GLPK's styles are not read; have HiGHS write its default style")
    entries = {"model status": _highs_raw, "columns": _highs_table}.get(opening, _named_values)(lines)
    numbers: dict[str | None, str] = {}
    for line, name, number in entries:
        try:
            if name in numbers:
                raise InputError(f"{(name or 'the objective value')[:40]!r} is given twice")
            if name == "":
                raise InputError(f"expected a name and a number, found {number[:40]!r}")
            (parse_ratio if "/" in number else parse_decimal)(number)
            numbers[name and checked_name(name)] = number
        except InputError as error:
            raise type(error)(f"{os.fspath(path)}: line {line}: {error}") from None
    if not numbers:
        raise InputError(f"{os.fspath(path)}: the file reports no solution")
    return ReportedSolution(numbers.get(None), {name: number for name, number in numbers.items() if name is not None})


def _name_and_number(text: str) -> tuple[str, str]:
    *name, number = text.rsplit(None, 1) or [""]
    return "".join(name), number


def _named_values(lines: Lines) -> Iterator[Entry]:
    for line, text in lines:
        if value := _VALUE.match(text):
            yield line, None, value[1]
        elif not _REMARK.match(text):
            yield line, *_name_and_number(text.partition("(obj:")[0])


def _highs_raw(lines: Lines) -> Iterator[Entry]:
    primal = takewhile(lambda line: not line[1].startswith(("# Rows", "# Dual", "# Basis")), lines)
    in_columns = sparse = False
    for line, text in primal:
        if in_columns:
            yield line, *_name_and_number(_name_and_number(text)[0] if sparse else text)
        elif text.startswith("Objective"):
            yield line, None, text.split()[-1]
        elif text.startswith("# Columns"):
            in_columns, sparse = True, "-" in text  # a negative count: each line ends with the column's index


def _highs_table(lines: Lines) -> Iterator[Entry]:
    for line, text in takewhile(lambda line: line[1] != "Rows", lines[2:]):
        fields = [field for position, field in enumerate(text.split()) if position != 1 or field not in _HIGHS_STATUSES]
        yield (line, fields[-1], fields[3]) if len(fields) > 4 else (line, "", text)
    for line, text in dropwhile(lambda line: line[1] != "Rows", lines):
        if value := _VALUE.match(text):
            yield line, None, value[1]
