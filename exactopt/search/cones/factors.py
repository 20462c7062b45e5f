"""Nonnegative columns as products of powers, whose logarithms are linear in those of their bases."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from flint import arb, fmpq

from exactopt.presolve.formulation import Formulation
from exactopt.search.cones.planes import FloatForm
from exactopt.trusted.algebra.atoms import EXP, Power
from exactopt.trusted.algebra.columns import span
from exactopt.trusted.algebra.forms import ONE, Argument, Form, dot, mix
from exactopt.trusted.model.numbers import UNIT, ZERO

Numbers = tuple[tuple[fmpq, fmpq], ...]  # a product of positive numbers, each with its exponent


class Build(Enum):
    BASE = auto()  # any form that is nonnegative by its bounds
    MAGNITUDE = auto()  # of a form of either sign, as under an even power
    NUMBER = auto()
    PRODUCT = auto()  # of its two parts
    POWER = auto()  # of its one part, with an exponent that is no natural number
    EXPONENTIAL = auto()


class LogLinear(NamedTuple):
    """Σ exponent·log(factor) + linear + Σ exponent·log(number)."""

    exponents: dict[Multiplicand, fmpq]
    linear: Form = {}
    numbers: Numbers = ()

    def at(self, logs: Mapping[Multiplicand, arb], point: Form) -> arb:
        constant = logarithm_of(self.numbers) + dot(self.linear, point)
        return sum([logs[factor] * exponent for factor, exponent in self.exponents.items()], constant)


def logarithm_of(numbers: Numbers) -> arb:
    return sum([arb(number).log() * exponent for number, exponent in numbers], arb(0))


def weighted_sum(*terms: tuple[fmpq, LogLinear]) -> LogLinear:
    exponents: dict[Multiplicand, fmpq] = {}
    for weight, term in terms:
        for factor, exponent in term.exponents.items():
            exponents[factor] = exponents.get(factor, ZERO) + weight * exponent
    return LogLinear(
        {factor: exponent for factor, exponent in exponents.items() if exponent},
        mix(*((weight, term.linear) for weight, term in terms)),
        tuple((number, weight * exponent) for weight, term in terms for number, exponent in term.numbers),
    )


class Multiplicand:
    """A nonnegative quantity. It has no form if it is no column of the model, but only an unknown of a proof."""

    def __init__(
        self,
        build: Build,
        form: Form,
        parts: tuple[Multiplicand, ...] = (),
        exponent: fmpq = UNIT,
        inner: Form | None = None,
    ) -> None:
        self.build, self.form, self.parts, self.exponent = build, form, parts, exponent
        self.inner = inner or {}  # the argument of an exponential

    @cached_property
    def in_floats(self) -> FloatForm:
        return FloatForm(self.form)

    @cached_property
    def logarithm(self) -> LogLinear:
        """In terms of its bases."""
        if self.parts:
            return weighted_sum(*((self.exponent, part.logarithm) for part in self.parts))
        if self.build is Build.NUMBER:
            return LogLinear({}, {}, ((self.form[ONE], UNIT),))
        return LogLinear({}, self.inner) if self.build is Build.EXPONENTIAL else LogLinear({self: UNIT})

    def descendants(self) -> Iterator[Multiplicand]:
        """Itself too."""
        yield self
        for part in dict.fromkeys(self.parts):
            yield from part.descendants()


UNITY = Multiplicand(Build.NUMBER, {ONE: UNIT})


def product(left: Multiplicand, right: Multiplicand, form: Form | None = None) -> Multiplicand:
    return Multiplicand(Build.PRODUCT, form or {}, (left, right))


def multiple(number: fmpq, factor: Multiplicand) -> Multiplicand:
    if number == 1:
        return factor
    return product(Multiplicand(Build.NUMBER, {ONE: number}), factor, mix((number, factor.form)))


class PowerReader:
    """Equal bases are one object. With `keeps_means`, a power of a sum of terms stays whole inside another term."""

    def __init__(self, formulation: Formulation, keeps_means: bool) -> None:
        self.formulation, self.model, self.keeps_means = formulation, formulation.model, keeps_means
        self._bases: dict[str, Multiplicand] = {}
        self._terms: dict[int, Multiplicand | None] = {}

    def of(self, argument: Argument) -> Multiplicand | None:
        """None if it may be negative."""
        return self.as_compound(argument) or self.as_base(argument)

    def as_compound(self, argument: Argument) -> Multiplicand | None:
        j, scale, shift = argument
        stays_whole = scale < 0 or shift or (self.keeps_means and self._is_mean(j))
        term = None if stays_whole else self.of_term(j)
        return term and multiple(scale, term)

    def _is_mean(self, j: int) -> bool:
        inner = self.model.columns[j].arguments[0].column if self.model.columns[j].kind == "atom" else ONE
        return self.model.columns[inner].kind == "sum" and inner not in self.formulation.linear

    def as_base(self, argument: Argument) -> Multiplicand | None:
        if span(argument, self.formulation.bounds)[0] < 0:
            return None
        return self._base(argument, Build.BASE)

    def _base(self, argument: Argument, build: Build) -> Multiplicand:
        size = abs(argument.scale)
        form = mix((1 / size, argument.form))
        return multiple(size, self._bases.setdefault(f"{form} {build}", Multiplicand(build, form)))

    def of_term(self, j: int) -> Multiplicand | None:
        """A product, a power or an exponential, taken apart."""
        if j not in self._terms:
            is_nonnegative = self.formulation.bounds[j][0] >= 0
            self._terms[j] = self._taken_apart(j) if is_nonnegative and not self.model.constant[j] else None
        return self._terms[j]

    def _taken_apart(self, j: int) -> Multiplicand | None:
        column, form = self.model.columns[j], {j: UNIT}
        if column.kind == "product":
            left, right = map(self.of, column.arguments)
            return product(left, right, form) if left and right else None
        if column.kind == "atom" and column.atom is EXP:
            return Multiplicand(Build.EXPONENTIAL, form, inner=column.arguments[0].form)
        if column.kind != "atom" or not isinstance(power := column.atom, Power) or not power.exponent:
            return None
        inner = self.of(column.arguments[0])
        if power.denominator == 1 and power.numerator > 1:
            inner = inner or (None if power.odd else self._base(column.arguments[0], Build.MAGNITUDE))
            return inner and repeated(inner, power.numerator, form)
        if inner and power.pole_at_zero and any(part.build is Build.MAGNITUDE for part in inner.descendants()):
            inner = self.as_base(column.arguments[0])
        return inner and Multiplicand(Build.POWER, form, (inner,), power.exponent)


def repeated(factor: Multiplicand, count: int, form: Form | None = None) -> Multiplicand:
    if count == 1:
        return factor
    if count % 2:
        return product(repeated(factor, count - 1), factor, form)
    half = repeated(factor, count // 2)
    return product(half, half, form)
