"""A starting point that the user gives."""

import os
from collections.abc import Mapping
from typing import Any

from flint import fmpq

from exactopt.formats.builders.numbers import exact_number
from exactopt.formats.solution import read_solution, require_declared
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.problem import Problem


def with_start(problem: Problem, start: Any) -> Problem:
    """`start` maps names or symbols to numbers or enclosures, or names a file that does."""
    if isinstance(start, str | os.PathLike):
        start = read_solution(start, problem).point
    if not isinstance(start, Mapping):
        raise InputError(f"the start must be a dict from variables to values, or a path, not {type(start).__name__}")
    given = {str(name): value for name, value in start.items()}
    require_declared(given, problem)
    values = {j: _value(v.name, given[v.name]) for j, v in enumerate(problem.variables) if v.name in given}
    return problem._replace(start=values)


def _value(name: str, given: Any) -> fmpq:
    try:
        return exact_number(given[0] if isinstance(given, tuple) and given else given)
    except InputError as error:
        raise type(error)(f"the start of {name[:80]!r}: {error}") from None
