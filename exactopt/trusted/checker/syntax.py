"""The pieces of JSON that steps are made of. Anything of another shape is rejected."""

import json
from typing import Any, NoReturn

from flint import fmpq

from ..algebra.forms import Form
from ..model.errors import CertificateError
from ..model.numbers import Extended, parse_ratio

Json = Any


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


def finite(value: Extended, what: str) -> fmpq:
    if not isinstance(value, fmpq):
        raise CertificateError(f"{what} is infinite")
    return value
