"""The AMPL solver protocol, through which Pyomo calls exactopt: read `stub.nl`, write `stub.sol`."""

import os
import re
from collections.abc import Callable, Iterable
from typing import Any

from exactopt.api import solve
from exactopt.formats import read
from exactopt.formats.nl import count_rows
from exactopt.interfaces.reduced_costs import reduced_costs
from exactopt.run.atomic import write_atomically
from exactopt.run.report import remarks
from exactopt.run.result import Coordinate, Result
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.problem import Problem
from exactopt.trusted.model.text import printable
from exactopt.version import __version__

_OPTIONS: dict[str, Callable[[str], Any]] = {
    "method": str,
    "gap": str,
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
_REAL_SUFFIX_OF_VARIABLES = 4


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
    for position, dual in enumerate(result.duals or ()) if wanted & _SHOW_DUALS else ():
        print(printable(problem.rows[position].name or f"c{position}"), _double(dual))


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


def _reduced_cost_suffix(problem: Problem, result: Result) -> list[str]:
    if result.duals is None or not problem.variables:
        return []
    lines = [f"{j} {_double(cost)}" for j, cost in enumerate(reduced_costs(problem, result.duals))]
    name = "rc"
    return [f"suffix {_REAL_SUFFIX_OF_VARIABLES} {len(lines)} {len(name) + 1} 0 0", name, *lines]


def format_sol(problem: Problem, result: Result, row_count: int) -> str:
    """The text of a .sol file. Its numbers are the nearest doubles; the certificate keeps the exact ones."""
    duals = (result.duals or [])[:row_count]
    variables = [variable for j, variable in enumerate(problem.variables) if j not in problem.helpers]
    primals = [result.x[variable.name] for variable in variables] if result.x else []
    counts = (row_count, len(duals), len(variables), len(primals))
    code, _ = _OUTCOMES.get(result.status, _STOPPED)
    header: Iterable[object] = (_message(result), "", "Options", 3, 1, 1, 0, *counts)
    lines = (*header, *map(_double, [*duals, *primals]), f"objno 0 {code}", *_reduced_cost_suffix(problem, result))
    return "".join(f"{line}\n" for line in lines)
