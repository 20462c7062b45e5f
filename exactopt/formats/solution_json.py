"""Points as JSON: plain ones, exactopt's own results, and Pyomo's."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from flint import fmpq

from exactopt.formats.solution_entry import OBJECTIVE_NAMES, Entry
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.numbers import parse_ratio

_POINT_KEYS = ("x", "point", "solution", "variables")
_PLACES_OF_AN_ENCLOSURE = 25  # which is at most 1e-30 wide


def json_entries(text: str, names: Sequence[str]) -> Iterator[Entry]:
    document = _decoded(text)
    if isinstance(document, dict) and isinstance(document.get("Solution"), list):
        return _pyomo_results(document)
    if isinstance(document, dict) and {"x", "lower", "upper"} <= document.keys() and not _is_number(document["x"]):
        return _own_result(document["x"])
    for key in _POINT_KEYS if isinstance(document, dict) else ():
        if isinstance(document.get(key), dict | list):
            values = [document[name] for name in OBJECTIVE_NAMES if document.get(name) is not None]
            return iter([*_point(document[key], names), *(_entry(None, value) for value in values[:1])])
    return _point(document, names)


def _decoded(text: str) -> Any:
    """Numbers stay text."""
    try:
        return json.loads(text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_members)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: this is not JSON ({error.msg})") from None
    except RecursionError:
        raise InputError("this JSON is nested too deeply") from None


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, content in pairs:
        if key in members:
            raise InputError(f"{key[:40]!r} is given twice")
        members[key] = content
    return members


def _is_number(content: Any) -> bool:
    return isinstance(content, str)


def _entry(name: str | None, content: Any) -> Entry:
    if isinstance(content, bool):
        return Entry(None, name, str(int(content)))
    if not _is_number(content):
        found = "null" if content is None else "a list or an object"
        raise InputError(f"expected a number for {(name or 'the objective value')[:40]!r}, found {found}")
    return Entry(None, name, content.strip())


def _point(content: Any, names: Sequence[str]) -> Iterator[Entry]:
    if isinstance(content, list):
        if len(content) != len(names):
            raise InputError(f"the list holds {len(content)} values, and the model has {len(names)} variables")
        content = dict(zip(names, content, strict=True))
    declared = set(names)
    for name, number in content.items():
        is_objective = name not in declared and name.lower() in OBJECTIVE_NAMES
        yield _entry(None if is_objective else name, number)


def _own_result(x: Any) -> Iterator[Entry]:
    """Its `value` is a float beside the proven bounds, and claims no digits."""
    for name, content in x.items() if isinstance(x, dict) else ():
        is_enclosure = isinstance(content, list) and len(content) == 2 and _is_number(content[0])
        yield _entry(name, _as_decimal(parse_ratio(content[0])) if is_enclosure else content)


def _as_decimal(number: fmpq) -> str:
    return f"{(number * 10**_PLACES_OF_AN_ENCLOSURE + fmpq(1, 2)).floor()}e-{_PLACES_OF_AN_ENCLOSURE}"


def _pyomo_results(results: Any) -> Iterator[Entry]:
    """What `results.write(format="json")` gives. The first item under `Solution` only counts the others."""
    match results:
        case {"Solution": [_, {"Variable": dict(variables), "Objective": objectives}, *_]}:
            first_objective = list(objectives.values())[:1] if isinstance(objectives, dict) else []
            entries = [*variables.items(), *((None, entry) for entry in first_objective)]
            if all(isinstance(entry, dict) and "Value" in entry for _, entry in entries):
                return (_entry(name, entry["Value"]) for name, entry in entries)
    raise InputError("expected Pyomo's results with a solution; store it with model.solutions.store_to")
