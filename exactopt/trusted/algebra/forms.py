"""Linear forms over the columns of a lifted model."""

from collections.abc import Collection, Iterable, Mapping
from itertools import islice
from operator import mul
from typing import NamedTuple

from flint import fmpq, fmpz

from ..model import budget
from ..model.budget import SHORT
from ..model.numbers import UNIT, ZERO, Extended, height

Form = dict[int, fmpq]  # column to nonzero coefficient
ONE, LEVEL, FIRST_VARIABLE = 0, 1, 2  # ONE holds 1; LEVEL holds the objective value to be proven unbeatable
_BATCH = 1_000  # operations on short numbers that are charged together
_TERMS_PER_CHARGE = 32  # of a long sum


class Fact(NamedTuple):
    """lower <= form <= upper, strictly if `strict`."""

    form: Form
    lower: Extended
    upper: Extended
    strict: bool = False


class Argument(NamedTuple):
    """scale·column + shift, where the scale is not 0."""

    column: int
    scale: fmpq = UNIT
    shift: fmpq = ZERO

    @property
    def form(self) -> Form:
        column, scale, shift = self
        if column == ONE:
            return {ONE: constant} if (constant := scale + shift) else {}
        return {column: scale, ONE: shift} if shift else {column: scale}


def mix(*terms: tuple[fmpq, Form]) -> Form:
    """Σ weight·form."""
    return accumulate({}, terms)


def accumulate(result: Form, terms: Iterable[tuple[fmpq, Form]]) -> Form:
    operations = 0
    for weight, form in terms:
        for j, c in form.items():
            term = c if weight is UNIT else weight * c
            total = result[j] = result[j] + term if j in result else term
            if total.height_bits() > SHORT:
                budget.spend_on_sum(total.height_bits(), term.height_bits())
        operations += len(form)
        if operations > _BATCH:
            budget.spend(operations)
            operations = 0
    budget.spend(operations + len(result) // 4)
    return {j: c for j, c in result.items() if c}


def common_denominator(numbers: Collection[fmpq]) -> fmpz:
    budget.spend(len(numbers))
    common = fmpz(1)
    for number in numbers:
        common = common.lcm(number.q)
        if common.bit_length() > SHORT:
            budget.spend(1, common.bit_length())
    return common


def whole_height(numbers: Collection[fmpq]) -> int:
    """Bounds the length of the numbers over one denominator, as flint holds a row of a matrix or a polynomial."""
    return common_denominator(numbers).bit_length() + height(numbers)


def whole(point: Form) -> tuple[fmpq, Form]:
    """A positive factor, and the point times it: whole numbers, which add without a gcd, unless they would be long."""
    denominators = [c.q for c in point.values()]
    factor, longest = fmpz(1), 4 * max(denominators, default=fmpz(1)).bit_length()
    for denominator in denominators:
        if factor.bit_length() < longest and denominator != 1:
            budget.spend(1, factor.bit_length())
            factor = factor.lcm(denominator)
    budget.keep(sum(map(bool, point.values())), factor.bit_length())
    return fmpq(factor), mix((fmpq(factor), point))


def sum_of(terms: Iterable[fmpq]) -> fmpq:
    """A sum that is charged for as it grows long. The caller charges for short terms."""
    total, remaining = ZERO, iter(terms)
    while batch := list(islice(remaining, _TERMS_PER_CHARGE)):
        total = sum(batch, total)
        if (bits := total.height_bits()) > SHORT:
            budget.spend_on_sum(bits, max(map(fmpq.height_bits, batch)), len(batch))
    return total


def dot(form: Form, point: Mapping[int, fmpq]) -> fmpq:
    """The form's value, where columns missing from the point are zero."""
    budget.spend(len(form))
    shared = [j for j in form if j in point]
    return sum_of(map(mul, map(form.__getitem__, shared), map(point.__getitem__, shared)))
