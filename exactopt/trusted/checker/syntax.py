"""The pieces of JSON that steps are made of. Anything of another shape is rejected."""

import json
from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, NoReturn, TypeVar

from flint import fmpq

from ..algebra.forms import Form
from ..model import limits
from ..model.errors import CertificateError
from ..model.numbers import Extended, parse_ratio

Json = Any
FORMAT = 2  # the newest
Outcome = TypeVar("Outcome")


class Entry(NamedTuple, Generic[Outcome]):
    """A rule or an estimator, and the format that introduced it."""

    function: Callable[..., Outcome]
    since: int


def look_up(table: Mapping[str, Entry[Outcome]], name: Json, version: int, what: str) -> Callable[..., Outcome]:
    entry = table.get(name)
    if entry is None or entry.since > version:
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


decode_line = json.JSONDecoder(parse_float=_no_float, parse_constant=_no_float, object_pairs_hook=_no_repeats).decode


def number(item: Json) -> fmpq:
    return fmpq(item) if type(item) is int else parse_ratio(item)


def sequence(item: Json) -> list[Json]:
    if type(item) is not list:
        raise CertificateError("expected a list")
    return item


def numbers(item: Json) -> list[fmpq]:
    return [number(entry) for entry in sequence(item)]


def index(item: Json, count: int) -> int:
    if type(item) is not int or not 0 <= item < count:
        raise CertificateError(f"{str(item)[:40]} is not an index below {count}")
    return item


def indices(item: Json, count: int) -> list[int]:
    found = [index(entry, count) for entry in sequence(item)]
    require(len(set(found)) == len(found), "an index is repeated")
    return found


def sign(item: Json) -> int:
    if type(item) is not int or item not in (1, -1):
        raise CertificateError("a side is 1 or -1")
    return item


def form(item: Json, count: int) -> Form:
    """[columns, coefficients]."""
    columns, coefficients = sequence(item)
    return {j: c for j, c in zip(indices(columns, count), numbers(coefficients), strict=True) if c}


def precision_bits(item: Json) -> int:
    bits = index(item, 1 << 60)
    limits.enforce("precision", bits, "the precision")
    return max(bits, 2)


def finite(value: Extended, what: str) -> fmpq:
    if not isinstance(value, fmpq):
        raise CertificateError(f"{what} is infinite")
    return value
