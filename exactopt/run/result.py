"""What `solve` and `check` give back."""

from __future__ import annotations

from fractions import Fraction
from numbers import Rational
from typing import Any, NamedTuple, cast

from flint import fmpq

from exactopt.run.atomic import write_atomically
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.text import FilePath

Coordinate = Fraction | tuple[Fraction, Fraction]


@Rational.register
class _LowestTerms(NamedTuple):
    """Fraction takes these as they are. Given two integers it finds their gcd, in time quadratic in their length."""

    numerator: int
    denominator: int


def to_fraction(number: fmpq) -> Fraction:
    return Fraction(cast(Rational, _LowestTerms(int(number.p), int(number.q))))


def to_fmpq(number: Fraction | int) -> fmpq:
    return fmpq(number.numerator, number.denominator)


def ratio_text(number: Fraction) -> str:
    """`p/q`, also beyond the digits that Python converts."""
    return str(to_fmpq(number))


def exact_text(number: Coordinate | None) -> str | list[str] | None:
    if isinstance(number, tuple):
        return [ratio_text(end) for end in number]
    return None if number is None else ratio_text(number)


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


class Conflict(NamedTuple):
    """Rows and bounds that no point satisfies together."""

    rows: list[str]  # an unnamed row goes by its number, from "1"
    bounds: list[str]  # the variables whose bounds take part
    shortfall: Fraction | None = None  # of a linear program: the least tolerance that makes it feasible, if any does
    irreducible: bool = False  # whether it is known that no row, and no variable's bounds, can be left out

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {"shortfall": None if self.shortfall is None else ratio_text(self.shortfall)}


class Result(NamedTuple):
    status: str  # optimal, within_gap, infeasible, unbounded, limit or uncertified
    lower: Fraction | None
    upper: Fraction | None
    value: float | None
    x: dict[str, Coordinate] | None
    closed_form: str | None
    method: str | None
    certificate: str | None  # the file written
    stats: dict[str, Any]
    duals: list[Fraction] | None = None  # of a linear program: the optimum's rate of change with each row's side
    proof: tuple[str, ...] = ()  # the certificate's lines
    history: tuple[tuple[float, float, float], ...] = ()  # seconds, and the search's float bounds then
    conflict: Conflict | None = None  # for infeasible
    reason: str | None = None  # for limit: one sentence on what stopped the solve and what to try
    tolerance: Fraction = Fraction(0)  # all of the above is about the model with its rows loosened by this much

    def save(self, path: FilePath) -> None:
        """Write the certificate."""
        save_proof(self.proof, path)

    def to_json(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "lower": exact_text(self.lower),
            "upper": exact_text(self.upper),
            "value": self.value,
            "x": None if self.x is None else {name: exact_text(number) for name, number in self.x.items()},
            "conflict": None if self.conflict is None else self.conflict.to_json(),
            "reason": self.reason,
            "tolerance": exact_text(self.tolerance),
            "closed_form": self.closed_form,
            "method": self.method,
            "certificate": self.certificate,
            "stats": self.stats,
        }

    def __repr__(self) -> str:
        from exactopt.run.report import describe

        return describe(self)

    def _repr_html_(self) -> str:
        from html import escape

        return f"<pre>{escape(repr(self))}</pre>"
