"""The data of results and verdicts, as the tuples that they unpack to, and their exact numbers."""

from fractions import Fraction
from numbers import Rational
from typing import Any, NamedTuple, TypeVar, cast

from flint import fmpq

Coordinate = Fraction | tuple[Fraction, Fraction]
_Entry = TypeVar("_Entry")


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


def exact_point(x: dict[str, Coordinate] | None) -> dict[str, str | list[str] | None] | None:
    return None if x is None else {name: exact_text(number) for name, number in x.items()}


class ByVariable(dict[str, _Entry]):
    """By the variables' names. A sympy symbol, such as `x` or `x[1, 2]`, stands for its name."""

    def __missing__(self, key: Any) -> _Entry:
        if (name := _name_of(key)) is key:
            raise KeyError(key)
        return self[name]

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(_name_of(key))

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(_name_of(key), default)


def _name_of(key: Any) -> Any:
    if not getattr(key, "is_symbol", False):
        return key
    from exactopt.formats.builders.sympy_variables import name_of

    return name_of(key)


class Optimiser(NamedTuple):
    """One of the boxes that hold every global optimiser between them."""

    box: dict[str, tuple[Fraction | None, Fraction | None]]  # None: it has no end on that side
    x: dict[str, Coordinate]  # a feasible point in it, within the gap
    coarse: bool  # it had to be made larger than usual, as around a continuum

    def to_json(self) -> dict[str, Any]:
        box = {name: [exact_text(end) for end in ends] for name, ends in self.box.items()}
        return {"box": box, "x": exact_point(self.x), "coarse": self.coarse}


class Conflict(NamedTuple):
    """Rows and bounds that no point satisfies together."""

    rows: list[str]  # an unnamed row goes by its number, from "1"
    bounds: list[str]  # the variables whose bounds take part
    shortfall: Fraction | None = None  # of a linear program: the least tolerance that makes it feasible, if any does
    irreducible: bool = False  # whether it is known that no row, and no variable's bounds, can be left out

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {"shortfall": None if self.shortfall is None else ratio_text(self.shortfall)}


class ResultFields(NamedTuple):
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


class VerdictFields(NamedTuple):
    verdict: str  # proven, refuted or undecided
    x: dict[str, Coordinate] | None  # an exact counterexample
    vacuous: bool  # proven, because no point satisfies the hypotheses
    certificate: str | None  # the file written
    lower: Fraction | None  # for undecided: a proven lower bound on the margin
    near: dict[str, float] | None  # for undecided: where the least margin was found
    reason: str | None  # for undecided
    stats: dict[str, Any]
    proof: tuple[str, ...]  # the certificate's lines
