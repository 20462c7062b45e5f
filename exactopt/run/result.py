"""What `solve` and `check` give back."""

from fractions import Fraction
from typing import Any

from flint import fmpq

from exactopt.run.atomic import write_atomically
from exactopt.run.fields import (
    Conflict,
    Coordinate,
    ResultFields,
    exact_point,
    exact_text,
    ratio_text,
    to_fmpq,
    to_fraction,
)
from exactopt.run.report import describe
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.text import FilePath

__all__ = [
    "Conflict",
    "Coordinate",
    "Result",
    "claimed",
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


def claimed(claim: dict[str, Any]) -> tuple[Fraction | None, Fraction | None, dict[str, Coordinate] | None]:
    """The lower bound, the upper bound and the point of a certificate's claim."""

    def coordinate(text: str | list[str]) -> Coordinate:
        return (
            to_fraction(fmpq(text))
            if isinstance(text, str)
            else (to_fraction(fmpq(text[0])), to_fraction(fmpq(text[1])))
        )

    lower, upper = (None if claim[end] is None else to_fraction(fmpq(claim[end])) for end in ("lower", "upper"))
    return lower, upper, None if claim["x"] is None else {name: coordinate(text) for name, text in claim["x"].items()}


class Result(ResultFields):
    """The attribute below is not among those that it unpacks to."""

    warnings: tuple[str, ...] = ()  # where the model that was solved may not be the one that was meant

    def save(self, path: FilePath) -> None:
        """Write the certificate."""
        save_proof(self.proof, path)

    def to_json(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "lower": exact_text(self.lower),
            "upper": exact_text(self.upper),
            "value": self.value,
            "x": exact_point(self.x),
            "conflict": None if self.conflict is None else self.conflict.to_json(),
            "reason": self.reason,
            "tolerance": exact_text(self.tolerance),
            "closed_form": self.closed_form,
            "method": self.method,
            "certificate": self.certificate,
            "stats": self.stats,
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return describe(self, self.warnings)

    def _repr_html_(self) -> str:
        from html import escape

        return f"<pre>{escape(repr(self))}</pre>"
