"""Points as CSV: a row for each variable, or a row of names above a row of values."""

import csv
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from exactopt.formats.solution_entry import OBJECTIVE_NAMES, Entry, Lines
from exactopt.trusted.model.errors import InputError

_DELIMITERS = ";\t|,"  # the comma last, since it may be a decimal mark
_VALUE_HEADINGS = ("value", "values", "level", "primal", "solution", "x")
_NUMERAL = re.compile(r"[-+]?[.,]?[0-9][0-9.,/]*(?:[eE][-+]?[0-9]+)?")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


class TableRow(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def table_entries(lines: Lines, names: Collection[str]) -> list[Entry] | None:
    """None unless some delimiter sets a variable's name apart from other cells."""
    for delimiter in _DELIMITERS:
        rows = list(_rows(lines, delimiter, names)) if any(delimiter in text for _, text in lines) else []
        first = next((k for k, row in enumerate(rows) if row.cells[1:] and _has_name(row, names)), None)
        if first is None:
            continue
        is_wide = _is_row_of_names(rows[first:], names)
        found = list(_across(rows[first:]) if is_wide else _down(rows, first, names))
        found = [entry._replace(name=None) if _is_objective(entry.name, names) else entry for entry in found]
        return found if delimiter == "," else _with_decimal_points(found)
    if len(lines) == 2 and lines[0][1].strip('"') in names and _NUMERAL.fullmatch(number := lines[1][1].strip('"')):
        return [Entry(lines[1][0], lines[0][1].strip('"'), number)]  # one column needs no delimiter
    return None


def _rows(lines: Lines, delimiter: str, names: Collection[str]) -> Iterator[TableRow]:
    for line, text in lines:
        try:
            [cells] = csv.reader([text], delimiter=delimiter, skipinitialspace=True)
        except csv.Error as error:
            raise InputError(f"line {line}: {error}") from None
        row = TableRow(line, [cell.strip() for cell in _with_brackets_whole(cells, delimiter)])
        if any(row.cells) and (_has_name(row, names) or not text.lstrip().startswith("#")):
            yield row


def _with_brackets_whole(cells: list[str], delimiter: str) -> list[str]:
    """A name such as x[1,2] is often written without quotes."""
    groups: list[list[str]] = []
    depth = 0
    for cell in cells:
        if depth > 0:
            groups[-1].append(cell)
        else:
            groups.append([cell])
        depth = max(0, depth + sum(map(cell.count, "[(")) - sum(map(cell.count, "])")))
    return cells if depth else [delimiter.join(group) for group in groups]


def _has_name(row: TableRow, names: Collection[str]) -> bool:
    return any(cell in names for cell in row.cells)


def _is_objective(name: str | None, names: Collection[str]) -> bool:
    return name is not None and name not in names and name.lower() in OBJECTIVE_NAMES


def _is_row_of_names(rows: list[TableRow], names: Collection[str]) -> bool:
    """Whether the first is, and the next holds their values."""
    columns = [k for k, cell in enumerate(rows[0].cells) if cell in names]
    if not rows[1:] or any(map(_NUMERAL.fullmatch, rows[0].cells)):
        return False
    return len(columns) > 1 or not _has_name(rows[1], names)


def _across(rows: list[TableRow]) -> Iterator[Entry]:
    heading, values, *others = rows
    if others:
        raise InputError(f"line {others[0].line}: expected one row of values under the names, and this is a second")
    if any(values.cells[len(heading.cells) :]):
        raise InputError(f"line {values.line}: there are more values than names (the decimal mark is a point)")
    for column, name in enumerate(heading.cells):
        if name:  # pandas gives its index no heading
            yield Entry(values.line, name, values.cell(column))


def _down(rows: list[TableRow], first: int, names: Collection[str]) -> Iterator[Entry]:
    """Titles and headings come before the first row that has a name and a number."""
    named = next(k for k, cell in enumerate(rows[first].cells) if cell in names)
    if named and rows[first + 1 :] and rows[first + 1].cell(named - 1) in names:
        first, named = first + 1, named - 1  # the heading of the values is a variable's name too
    while first and rows[first - 1].cell(named) and any(map(_NUMERAL.fullmatch, rows[first - 1].cells[named + 1 :])):
        first -= 1  # a name that the model lacks must not pass for a title
    heading = rows[first - 1].cells if first else []
    valued = _column_of_values(rows[first:], named, heading)
    for row in rows[first:]:
        if row.cells == heading:
            continue
        if any(row.cells[max(valued + 1, len(heading)) :]):
            raise InputError(f"line {row.line}: there is a cell too many (the decimal mark is a point)")
        yield Entry(row.line, row.cell(named), row.cell(valued))


def _column_of_values(rows: list[TableRow], named: int, heading: list[str]) -> int:
    titled = [k for k, title in enumerate(heading) if k != named and title.lower() in _VALUE_HEADINGS]
    if len(titled) == 1:
        return titled[0]
    filled = {k for row in rows for k, cell in enumerate(row.cells) if cell and k > named}
    if len(filled) > 1:
        raise InputError(
            f"line {rows[0].line}: several columns might hold the values; give one the heading 'value' "
            "(the decimal mark is a point)"
        )
    return min(filled, default=named + 1)


def _with_decimal_points(found: list[Entry]) -> list[Entry]:
    """Where commas do not part the cells, they may be decimal marks."""
    commas = [entry for entry in found if "," in entry.number]
    has_points = any("." in entry.number for entry in found)
    if commas and (has_points or all(_MAY_BE_THOUSANDS.fullmatch(entry.number) for entry in commas)):
        line, _, number = commas[0]
        raise InputError(
            f"line {line}: the comma in {number[:40]!r} may mark decimals or thousands; "
            "write a decimal point and no other mark"
        )
    return [entry._replace(number=entry.number.replace(",", ".", 1)) for entry in found]
