"""The AMPL solver protocol, through which Pyomo calls exactopt: read `stub.nl`, write `stub.sol`."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

from exactopt.api import solve
from exactopt.formats import read
from exactopt.formats.nl import count_rows
from exactopt.interfaces.reduced_costs import reduced_costs
from exactopt.run.atomic import write_atomically
from exactopt.run.report import remarks, row_names
from exactopt.run.result import Coordinate, Result
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.problem import Problem
from exactopt.trusted.model.text import printable
from exactopt.version import __version__

_OPTIONS: dict[str, Callable[[str], Any]] = {
    "method": str,
    "gap": str,
    "digits": int,
    "tolerance": str,
    "time_limit": float,
    "certificate": str,
    "jobs": int,
    "wantsol": int,
}
_SETTING = re.compile(r"""([^\s=]+)\s*=?\s*(?:"([^"]*)"|'([^']*)'|(\S*))""")
# Clients read every code below 200 as optimal.
_OUTCOMES = {
    "optimal": (0, "proven optimal"),
    "within_gap": (1, "proven optimal to within the gap"),
    "infeasible": (200, "proven infeasible"),
    "unbounded": (300, "proven unbounded"),
}
_STOPPED = (400, "stopped before optimality was proven")
_SHOW_PRIMALS, _SHOW_DUALS, _HIDE_MESSAGE = 2, 4, 8  # the bits of wantsol; the .sol file is written in any case
_OF_VARIABLES, _OF_ROWS, _OF_OBJECTIVES = 4, 5, 6  # the kinds of suffix with real values
BOUND_SUFFIXES = ("lower_bound", "upper_bound")


def main(argv: list[str]) -> int:
    """`argv` is `stub[.nl] -AMPL key=value...`. A refusal is raised: Pyomo shows a reason only if the program fails."""
    stub, options = _arguments(argv)
    problem = read(f"{stub}.nl")
    wanted = options.pop("wantsol", 0)
    result = solve(problem, **options)
    write_atomically(f"{stub}.sol", [format_sol(problem, result, count_rows(f"{stub}.nl")).encode()])
    _show(problem, result, wanted)
    return 0


def _show(problem: Problem, result: Result, wanted: int) -> None:
    if not wanted & _HIDE_MESSAGE:
        print(_message(result))
    for name, value in (result.x or {}).items() if wanted & _SHOW_PRIMALS else ():
        print(printable(name), _double(value))
    for position, dual in _duals(problem, result).items() if wanted & _SHOW_DUALS else ():
        print(printable(problem.rows[position].name or f"c{position}"), dual)


def _duals(problem: Problem, result: Result) -> dict[int, str]:
    """By row, where there is one."""
    if result.duals is not None:
        return dict(enumerate(map(_double, result.duals)))
    rates = map((result.multipliers or {}).get, row_names(problem))
    return {position: repr(rate) for position, rate in enumerate(rates) if rate is not None}


def _unquoted(value: str) -> str:
    """AmplNLWriter.jl puts quotes around a string, though no shell is there to remove them."""
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'" else value


def _arguments(argv: list[str]) -> tuple[str, dict[str, Any]]:
    words = [word for word in argv if word != "-AMPL"]
    if not words:
        raise InputError("usage: exactopt STUB -AMPL [key=value ...]")
    settings = [(key, "".join(values)) for key, *values in _SETTING.findall(os.environ.get("exactopt_options", ""))]  # noqa: SIM112
    settings += [(key, _unquoted(value)) for key, _, value in (word.partition("=") for word in words[1:])]
    options = {}
    for key, value in dict(settings).items():
        if key not in _OPTIONS:
            raise InputError(f"unknown option {key!r}; there are {', '.join(_OPTIONS)}")
        if not value:
            raise InputError(f"option {key} needs a value")
        try:
            options[key] = _OPTIONS[key](value)
        except ValueError:
            raise InputError(f"option {key} cannot be {value!r}") from None
    return words[0].removesuffix(".nl"), options


def _double(number: Coordinate) -> str:
    middle = (number[0] + number[1]) / 2 if isinstance(number, tuple) else number
    try:
        return repr(float(middle))
    except OverflowError:
        return "Infinity" if middle > 0 else "-Infinity"


def _message(result: Result) -> str:
    parts = [f"exactopt {__version__}: {_OUTCOMES.get(result.status, _STOPPED)[1]}"]
    for name, bound in (("lower", result.lower), ("upper", result.upper)):
        if bound is not None:
            parts.append(f"{name} bound about {_double(bound)}")
    if result.reason:
        parts.append(result.reason.removesuffix("."))
    parts += [*remarks(result), *(f"warning: {warning}" for warning in result.warnings)]
    if result.certificate:
        parts.append(f"certificate {result.certificate!r}")
    return " ".join(printable("; ".join(parts)).split())  # a blank line would end the message


def _outward(bound: Fraction, toward: float) -> str:
    """The nearest double that is still a bound."""
    nearest = float(_double(bound))
    is_inside = nearest > bound if toward < 0 else nearest < bound
    return repr(math.nextafter(nearest, toward) if is_inside else nearest)


def _suffix(kind: int, name: str, values: Mapping[int, str]) -> list[str]:
    lines = [f"{position} {value}" for position, value in values.items()]
    return [f"suffix {kind} {len(lines)} {len(name) + 1} 0 0", name, *lines] if lines else []


def _suffixes(problem: Problem, result: Result) -> list[str]:
    lines = []
    if result.duals is not None:
        lines += _suffix(_OF_VARIABLES, "rc", dict(enumerate(map(_double, reduced_costs(problem, result.duals)))))
    for name, bound, toward in zip(BOUND_SUFFIXES, (result.lower, result.upper), (-math.inf, math.inf), strict=True):
        lines += _suffix(_OF_OBJECTIVES, name, {} if bound is None else {0: _outward(bound, toward)})
    return lines


def format_sol(problem: Problem, result: Result, row_count: int) -> str:
    """The text of a .sol file. Its numbers are the nearest doubles; the certificate keeps the exact ones."""
    known = {position: dual for position, dual in _duals(problem, result).items() if position < row_count}
    duals = list(known.values()) if len(known) == row_count else []  # their own section takes all or none
    variables = [variable for j, variable in enumerate(problem.variables) if j not in problem.helpers]
    primals = [result.x[variable.name] for variable in variables] if result.x else []
    counts = (row_count, len(duals), len(variables), len(primals))
    code, _ = _OUTCOMES.get(result.status, _STOPPED)
    header: Iterable[object] = (_message(result), "", "Options", 3, 1, 1, 0, *counts)
    suffixes = _suffixes(problem, result) + _suffix(_OF_ROWS, "dual", {} if duals else known)
    lines = (*header, *duals, *map(_double, primals), f"objno 0 {code}", *suffixes)
    return "".join(f"{line}\n" for line in lines)
