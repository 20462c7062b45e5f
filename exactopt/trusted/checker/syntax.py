"""The pieces of JSON that steps are made of. Anything of another shape is rejected."""

import json
from collections.abc import Mapping
from typing import Any, Generic, NamedTuple, NoReturn, TypeVar

from flint import fmpq

from ..algebra.forms import Form
from ..model import limits
from ..model.errors import CertificateError
from ..model.numbers import Extended, parse_ratio

Json = Any
Fields = list[Json]  # of a step or an estimator, after its name
FORMAT = 3  # the newest
Handler = TypeVar("Handler")


class Versioned(NamedTuple, Generic[Handler]):
    """A rule or an estimator, and the first and the last format that have it."""

    function: Handler
    since: int
    until: int = FORMAT


def look_up(table: Mapping[str, Versioned[Handler]], item: Json, version: int, what: str) -> Handler:
    """The function that the first entry of a list names."""
    entry = table.get(item[0]) if sequence(item) and type(item[0]) is str else None
    if entry is None or not entry.since <= version <= entry.until:
        raise CertificateError(f"unknown {what}" + (f" in format {version}" if entry else ""))
    return entry.function


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise CertificateError(complaint)


def _no_float(text: str) -> NoReturn:
    raise CertificateError(f"{text[:40]} is not an integer or a ratio in quotes")


def _no_repeats(pairs: list[tuple[str, Json]]) -> dict[str, Json]:
    members = dict(pairs)
    require(len(members) == len(pairs), "a key is repeated")
    return members


_decode = json.JSONDecoder(parse_float=_no_float, parse_constant=_no_float, object_pairs_hook=_no_repeats).decode


def decode_line(line: str) -> Json:
    try:
        return _decode(line)
    except (ValueError, RecursionError):
        raise CertificateError("not a complete line of JSON") from None


def ratio(item: Json) -> fmpq:
    if type(item) is not str:
        raise CertificateError("expected a ratio in quotes")
    return parse_ratio(item)


def number(item: Json) -> fmpq:
    return fmpq(item) if type(item) is int else ratio(item)


def sequence(item: Json, length: int | None = None) -> list[Json]:
    if type(item) is not list:
        raise CertificateError("expected a list")
    if length is not None and len(item) != length:
        raise CertificateError(f"expected a list of {length}, not of {len(item)}")
    return item


def records(item: Json, length: int) -> list[list[Json]]:
    """A list of lists of one length."""
    return [sequence(entry, length) for entry in sequence(item)]


def members(item: Json, *keys: str) -> dict[str, Json]:
    """An object with at least these keys."""
    if type(item) is not dict:
        raise CertificateError("expected an object")
    for key in keys:
        require(key in item, f"the key {key!r} is missing")
    return item


def numbers(item: Json, length: int | None = None) -> list[fmpq]:
    return [number(entry) for entry in sequence(item, length)]


def index(item: Json, count: int) -> int:
    if type(item) is not int or not 0 <= item < count:
        shown = "a list or an object" if isinstance(item, list | dict) else str(item)[:40]
        raise CertificateError(f"{shown} is not an index below {count}")
    return item


def indices(item: Json, count: int) -> list[int]:
    found = [index(entry, count) for entry in sequence(item)]
    require(len(set(found)) == len(found), "an index is repeated")
    return found


def sign(item: Json) -> int:
    if type(item) is not int or item not in (1, -1):
        raise CertificateError("a side is 1 or -1")
    return item


def point(item: Json, count: int) -> dict[int, fmpq]:
    """[columns, values]."""
    columns, values = sequence(item, 2)
    keys = indices(columns, count)
    return dict(zip(keys, numbers(values, len(keys)), strict=True))


def form(item: Json, count: int) -> Form:
    return {j: c for j, c in point(item, count).items() if c}


def precision_bits(item: Json) -> int:
    bits = index(item, 1 << 60)
    limits.enforce("precision", bits, "the precision")
    return max(bits, 2)


def finite(value: Extended, what: str) -> fmpq:
    if not isinstance(value, fmpq):
        raise CertificateError(f"{what} is infinite")
    return value
