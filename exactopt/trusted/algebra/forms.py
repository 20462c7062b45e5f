"""Linear forms over the columns of a lifted model."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from flint import fmpq, fmpz

from ..model.numbers import UNIT, ZERO, Extended

Form = dict[int, fmpq]  # column to nonzero coefficient
ONE, LEVEL, FIRST_VARIABLE = 0, 1, 2  # ONE holds 1; LEVEL holds the objective value to be proven unbeatable


class Fact(NamedTuple):
    """lower <= form <= upper, strictly if `strict`."""

    form: Form
    lower: Extended
    upper: Extended
    strict: bool = False


class Argument(NamedTuple):
    """scale·column + shift."""

    column: int
    scale: fmpq = UNIT
    shift: fmpq = ZERO

    @property
    def form(self) -> Form:
        return mix((self.scale, {self.column: UNIT}), (self.shift, {ONE: UNIT}))


def mix(*terms: tuple[fmpq, Form]) -> Form:
    """Σ weight·form."""
    return accumulate({}, terms)


def accumulate(result: Form, terms: Iterable[tuple[fmpq, Form]]) -> Form:
    for weight, form in terms:
        for j, c in form.items():
            result[j] = result[j] + weight * c if j in result else weight * c
    return {j: c for j, c in result.items() if c}


def whole(point: Form) -> tuple[fmpq, Form]:
    """A positive factor, and the point times it: whole numbers, which add without a gcd, unless they would be long."""
    denominators = [c.q for c in point.values()]
    factor, longest = fmpz(1), 4 * max(denominators, default=fmpz(1)).bit_length()
    for denominator in denominators:
        if factor.bit_length() < longest:
            factor = factor.lcm(denominator)
    return fmpq(factor), {j: c * factor for j, c in point.items() if c}


def dot(form: Form, point: Mapping[int, fmpq]) -> fmpq:
    """The form's value, where columns missing from the point are zero."""
    return sum([c * point[j] for j, c in form.items() if j in point], ZERO)
