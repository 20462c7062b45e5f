"""What `solve` and `check` give back."""

from collections.abc import Container
from fractions import Fraction
from functools import cached_property
from typing import Any, Protocol

from flint import fmpq

from exactopt.run.atomic import write_atomically
from exactopt.run.fields import (
    ByVariable,
    Conflict,
    Coordinate,
    Optimiser,
    ResultFields,
    exact_point,
    exact_text,
    ratio_text,
    to_fmpq,
    to_fraction,
)
from exactopt.run.options import Asked
from exactopt.run.report import describe
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.text import FilePath, as_html

__all__ = [
    "Conflict",
    "Coordinate",
    "Optimiser",
    "Result",
    "claimed",
    "claimed_optimisers",
    "exact_text",
    "ratio_text",
    "save_proof",
    "to_fmpq",
    "to_fraction",
]


def save_proof(proof: tuple[str, ...], path: FilePath) -> None:
    if not proof:
        raise InputError("this result has no certificate")
    write_atomically(path, (f"{line}\n".encode() for line in proof))


def _coordinate(text: str | list[str]) -> Coordinate:
    if isinstance(text, str):
        return to_fraction(fmpq(text))
    return to_fraction(fmpq(text[0])), to_fraction(fmpq(text[1]))


def _end(text: str | None) -> Fraction | None:
    return None if text is None else to_fraction(fmpq(text))


def claimed(claim: dict[str, Any]) -> tuple[Fraction | None, Fraction | None, dict[str, Coordinate] | None]:
    """The lower bound, the upper bound and the point of a certificate's claim."""
    x = None if claim["x"] is None else {name: _coordinate(text) for name, text in claim["x"].items()}
    return _end(claim["lower"]), _end(claim["upper"]), x


def claimed_optimisers(header: dict[str, Any], left_out: Container[str]) -> list[Optimiser] | None:
    """Those of an accepted certificate, without some of the variables."""
    if "optimisers" not in header["claim"]:
        return None
    found = []
    for entry, point in zip(header["claim"]["optimisers"], header["optimisers"]["points"], strict=True):
        names = [name for name in entry["x"] if name not in left_out]
        ends = {name: entry["box"].get(name, (None, None)) for name in names}
        box = ByVariable((name, (_end(low), _end(high))) for name, (low, high) in ends.items())
        x = ByVariable((name, _coordinate(entry["x"][name])) for name in names)
        found.append(Optimiser(box, x, point.get("coarse") is True))
    return found


class Extras(Protocol):
    """What is no part of the claim, and is worked out only if it is asked for."""

    def multipliers(self) -> dict[str, float | None] | None: ...

    def conjecture(self) -> str | None: ...


class Result(ResultFields):
    """The attributes below are not among those that it unpacks to."""

    warnings: tuple[str, ...] = ()  # where the model that was solved may not be the one that was meant
    optimisers: list[Optimiser] | None = None  # if all were asked for, and the search for them has finished
    _asked = Asked()
    _extras: Extras | None = None

    def completed(self, asked: Asked, extras: Extras, optimisers: list[Optimiser] | None) -> "Result":
        result = self._replace()
        result._asked, result._extras, result.optimisers = asked, extras, optimisers
        return result

    @cached_property
    def multipliers(self) -> dict[str, float | None] | None:
        """By row name, the optimum's rate of change with the row's right side."""
        return self._extras.multipliers() if self._extras else None

    @cached_property
    def conjecture(self) -> str | None:
        """A closed form that the optimum seems to have."""
        return self._extras.conjecture() if self._extras else None

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the answers, and not the model that they are worked out from."""
        return vars(self) | {"multipliers": self.multipliers, "conjecture": self.conjecture, "_extras": None}

    def save(self, path: FilePath) -> None:
        """Write the certificate."""
        save_proof(self.proof, path)

    def to_json(self) -> dict[str, Any]:
        optimisers = None if self.optimisers is None else [optimiser.to_json() for optimiser in self.optimisers]
        return {
            "status": self.status,
            "lower": exact_text(self.lower),
            "upper": exact_text(self.upper),
            "value": self.value,
            "x": exact_point(self.x),
            **({"optimisers": optimisers} if self._asked.all else {}),
            "multipliers": self.multipliers,
            "conflict": None if self.conflict is None else self.conflict.to_json(),
            "reason": self.reason,
            "tolerance": exact_text(self.tolerance),
            "closed_form": self.closed_form,
            "conjecture": self.conjecture,
            "method": self.method,
            "certificate": self.certificate,
            "stats": self.stats,
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return describe(self, self.warnings, self._asked.digits, self.conjecture, self.optimisers)

    def _repr_html_(self) -> str:
        return as_html(repr(self))
