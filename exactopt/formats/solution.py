"""Solution files. Numbers stay text, since their digits say how exact they claim to be."""

import os
from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

from exactopt.formats.solution_styles import entries
from exactopt.formats.text import checked_name, tidy
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.numbers import parse_decimal, parse_ratio
from exactopt.trusted.model.problem import Problem
from exactopt.trusted.model.text import FilePath, read_text

_SCIP_OWN_VARIABLES = ("quadobjvar", "qmatrixvar", "nlobjvar", "objconstant")
_GUROBI_RANGE_PREFIXES = ("MPS_Rg", "Rg")  # with a ranged row's name, that of its slack
_CONSTANTS = ("Constant", "ONE_VAR_CONSTANT")  # the variables with which Gurobi and Pyomo write a constant


class ReportedSolution(NamedTuple):
    value: str | None
    point: dict[str, str]  # solvers may leave out the variables that are zero


def read_solution(path: FilePath, problem: Problem) -> ReportedSolution:
    """What the file says about the model's variables. The solver's own are dropped."""
    text = read_text(path)
    names = [variable.name for j, variable in enumerate(problem.variables) if j not in problem.helpers]
    try:
        numbers = _numbers(tidy(text), names)
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None
    slacks = {f"{prefix}{row.name}" for row in problem.rows if row.name for prefix in _GUROBI_RANGE_PREFIXES}
    foreign = {*_SCIP_OWN_VARIABLES, *slacks, *_CONSTANTS} - {variable.name for variable in problem.variables}
    point = {name: number for name, number in numbers.items() if name is not None and name not in foreign}
    for variable in problem.variables if point else ():
        if variable.name in _CONSTANTS and variable.lower == variable.upper == 1:
            point.setdefault(variable.name, "1/1")  # a ratio is exact
    return ReportedSolution(numbers.get(None), point)


def require_declared(names: Iterable[object], problem: Problem) -> None:
    declared = {variable.name for variable in problem.variables}
    for name in names:
        if name not in declared:
            close = get_close_matches(str(name)[:80], declared, 1, 0)
            hint = f"; the nearest declared name is {close[0]!r}" if close else ""
            raise InputError(f"the model has no variable {str(name)[:80]!r}{hint}")


def _numbers(text: str, names: list[str]) -> dict[str | None, str]:
    """By variable, and under None the objective."""
    numbers: dict[str | None, str] = {}
    for line, name, number in entries(text, names):
        try:
            if name in numbers:
                raise InputError(f"{(name or 'the objective value')[:40]!r} is given twice")
            if name == "":
                raise InputError(f"expected a name and a number, found {number[:40]!r}")
            (parse_ratio if "/" in number else parse_decimal)(number)
            numbers[name and checked_name(name)] = number
        except InputError as error:
            place = f"line {line}" if line else repr((name or "the objective value")[:40])
            raise type(error)(f"{place}: {error}") from None
    if not numbers:
        raise InputError("the file reports no solution")
    return numbers
