"""The layouts in which solvers write solutions."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import dropwhile, takewhile

from exactopt.formats.solution_entry import Entry, Lines
from exactopt.formats.solution_json import json_entries
from exactopt.formats.solution_tables import table_entries
from exactopt.trusted.model.errors import InputError

_VALUE = re.compile(r"(?:#\s*objective value\s*=|objective value\s*:|=obj=)\s*(\S+)", re.IGNORECASE)
_REMARK = re.compile(r"#|(?:solution|model) status\s*:|no solution available|=infeas=", re.IGNORECASE)
_CBC_OPENING = re.compile(r"[a-z ()-]+ - objective value (\S+)", re.IGNORECASE)
_HIGHS_STATUSES = ("BS", "LB", "UB", "FX", "FR", "NB")


def entries(text: str, names: Sequence[str]) -> Iterable[Entry]:
    """`names` are the model's variables, in order."""
    as_written = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = [(number, line.strip()) for number, line in as_written]
    opening = lines[0][1].lower() if lines else ""
    if opening.startswith(("c problem:", "problem:")):
        raise InputError("GLPK's styles are not read; have HiGHS write its default style")
    if opening == "model status":
        return _highs_raw(lines)
    if opening == "columns":
        return _highs_table(lines)
    if opening.startswith(("{", "[")) and _name_and_number(lines[0][1])[0] not in names:
        return json_entries(text, names)
    if value := _CBC_OPENING.fullmatch(lines[0][1] if lines else ""):
        return _cbc(value[1], lines)
    if any(text == "Options" for _, text in lines):
        return _ampl(lines, names)
    declared = set(names)
    is_a_solvers = any(_VALUE.match(text) or "(obj:" in text for _, text in lines)
    table = None if is_a_solvers else table_entries(as_written, declared)
    return table or _named_values(lines, declared)


def _name_and_number(text: str) -> tuple[str, str]:
    *name, number = text.rsplit(None, 1) or [""]
    return "".join(name), number


def _named_values(lines: Lines, names: Collection[str]) -> Iterator[Entry]:
    """SCIP, Gurobi and MIPLIB. The name of a variable may look like a remark."""
    for line, text in lines:
        name, number = _name_and_number(text.partition("(obj:")[0])
        value = _VALUE.match(text)
        if name in names or not (value or _REMARK.match(text)):
            yield Entry(line, name, number)
        elif value:
            yield Entry(line, None, value[1])


def _highs_raw(lines: Lines) -> Iterator[Entry]:
    primal = takewhile(lambda line: not line[1].startswith(("# Rows", "# Dual", "# Basis")), lines)
    in_columns = sparse = False
    for line, text in primal:
        if in_columns:
            yield Entry(line, *_name_and_number(_name_and_number(text)[0] if sparse else text))
        elif text.split()[0] == "Objective":
            yield Entry(line, None, text.split()[-1])
        elif text.startswith("# Columns"):
            in_columns, sparse = True, "-" in text  # a negative count: each line ends with the column's index


def _highs_table(lines: Lines) -> Iterator[Entry]:
    for line, text in takewhile(lambda line: line[1] != "Rows", lines[2:]):
        fields = [field for position, field in enumerate(text.split()) if position != 1 or field not in _HIGHS_STATUSES]
        yield Entry(line, fields[-1], fields[3]) if len(fields) > 4 else Entry(line, "", text)
    for line, text in dropwhile(lambda line: line[1] != "Rows", lines):
        if value := _VALUE.match(text):
            yield Entry(line, None, value[1])


def _cbc(value: str, lines: Lines) -> Iterator[Entry]:
    """Each line has an index, a name, a value and a dual. If the rows are listed they come first, and from 0 too."""
    yield Entry(lines[0][0], None, value)
    listed: list[Entry] = []
    for line, text in lines[1:]:
        fields = text.removeprefix("**").split()  # the mark of a violation
        if len(fields) != 4:
            yield Entry(line, "", text)
            return
        if fields[0] == "0":
            listed = []
        listed.append(Entry(line, fields[1], fields[2]))
    yield from listed


def _ampl(lines: Lines, names: Sequence[str]) -> Iterator[Entry]:
    """After `Options`: their count and values, four counts, the duals, and the primals in the model's order."""
    rest = list(dropwhile(lambda line: line[1] != "Options", lines))[1:]
    numbers = [int(text) for _, text in takewhile(lambda line: line[1].isdecimal() and len(line[1]) < 20, rest)]
    if not numbers or len(numbers) < numbers[0] + 5:
        raise InputError("expected the counts of an AMPL solution after 'Options'")
    counts_start = 1 + numbers[0]
    _, duals, _, primals = numbers[counts_start : counts_start + 4]
    values = rest[counts_start + 4 + duals :][:primals]
    if primals and not len(values) == primals == len(names):
        raise InputError(f"the file holds {len(values)} values, and the model has {len(names)} variables")
    for (line, text), name in zip(values, names, strict=False):
        yield Entry(line, name, text)
