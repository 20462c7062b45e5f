"""A reported value and point, read against a model."""

import json
import re
from collections import Counter
from collections.abc import Mapping

from exactopt.auditing.figures import Figure, read_figure
from exactopt.domains.comparisons import sides_of
from exactopt.formats.common import mentioned_variables
from exactopt.formats.solution import read_solution, require_declared
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.numbers import ZERO
from exactopt.trusted.model.problem import LogicalRow, Problem, Row
from exactopt.trusted.model.text import FilePath

Point = dict[
    int, Figure
]  # by position; a variable that is missing is a helper, or follows from the row that defines it

# A bare name may hold commas inside brackets, as in x[1,2].
_ENTRY = re.compile(r'\s*("(?:[^"\\]|\\.)*"|(?:\[[^\][=]*\]|\([^()=]*\)|[^=,"[(])+)\s*=([^,=]*)(?:,|$)')
_FEWEST_SOLVER_DIGITS = 6


def parse_point(text: str) -> dict[str, str]:
    """`x1=0.685,x5=0.315`."""
    entries: dict[str, str] = {}
    text, position = text.strip(), 0
    while position < len(text) or not entries:
        match = _ENTRY.match(text, position)
        if not match:
            found = text[position:][:40]
            raise InputError(f"the point: expected name=number, found {found!r} (the decimal mark is a point)")
        try:
            name = json.loads(match[1]) if match[1].startswith('"') else match[1].strip()
        except ValueError:
            raise InputError(f"the point: {match[1][:40]} is not a quoted name") from None
        if name in entries:
            raise InputError(f"the point: {name[:40]!r} is given twice")
        entries[name], position = match[2], match.end()
    return entries


def read_point(problem: Problem, entries: str | Mapping[str, object]) -> Point:
    if not isinstance(entries, str | Mapping):
        raise InputError(f"the point must map names to numbers, not be a {type(entries).__name__}")
    given = _by_position(problem, parse_point(entries) if isinstance(entries, str) else entries)
    return _completed(problem, given, defining_rows(problem).keys() - given.keys())


def read_solution_file(problem: Problem, path: FilePath) -> tuple[Figure | None, Point | None]:
    text, entries = read_solution(path, problem)
    given = _by_position(problem, entries)
    value = None if text is None else read_figure(text)
    if value and value.is_whole:  # solvers drop trailing zeros
        places = max(0, _FEWEST_SOLVER_DIGITS - len(value.text.lstrip("+-")))
        value = read_figure(f"{value.text}.{'0' * places}".rstrip("."))
    return value, _completed(problem, given, set()) if entries else None


def _by_position(problem: Problem, entries: Mapping[str, object]) -> Point:
    positions = {variable.name: j for j, variable in enumerate(problem.variables)}
    require_declared(entries, problem)
    return {positions[name]: read_figure(number, f"the value of {name!r}") for name, number in entries.items()}


def _completed(problem: Problem, given: Point, defined: set[int]) -> Point:
    """Whole numbers, and the zeros that were left out, get the places of the point's finest decimal."""
    finest = min((figure.radius for figure in given.values() if figure.radius and not figure.is_whole), default=ZERO)
    whole = read_figure("0")
    left_out = defined | problem.helpers
    figures = {j: given.get(j, whole) for j in range(len(problem.variables)) if j not in left_out}
    return {j: f._replace(radius=min(finest, f.radius)) if f.is_whole else f for j, f in figures.items()}


def defining_rows(problem: Problem) -> dict[int, int]:
    """Each free variable of the objective whose only row is an equality, linear in it; with that row."""
    plain = {i: row for i, row in enumerate(problem.rows) if isinstance(row, Row)}
    sides = sides_of(row.formula for row in problem.rows if isinstance(row, LogicalRow))
    uses = Counter(j for body in (*(row.body for row in plain.values()), *sides) for j in mentioned_variables(body))
    free = {j for j in problem.objective.linear if problem.variables[j][1:] == (None, None, False) and uses[j] == 1}
    rows = {}
    for i, row in plain.items():
        candidates = free & row.body.linear.keys()
        if len(candidates) == 1 and row.lower is not None and row.lower == row.upper:
            rows[candidates.pop()] = i
    return rows
