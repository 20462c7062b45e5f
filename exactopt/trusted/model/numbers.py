"""Exact numbers: reading, writing, and the two infinities."""

from __future__ import annotations

import re
from collections.abc import Iterable

from flint import fmpq, fmpq_poly, fmpz

from . import budget, limits
from .errors import InputError

ZERO, UNIT, HALF = fmpq(0), fmpq(1), fmpq(1, 2)
_SHORT_DIGITS = 150
_DECIMAL = re.compile(r"([-+]?)(?=\.?[0-9])([0-9]*)\.?([0-9]*)(?:[eE]([-+]?)([0-9]+))?")
_HEXADECIMAL = re.compile(r"0[xX]([0-9a-fA-F]*)\.?([0-9a-fA-F]*)[pP]([-+]?)([0-9]+)")
_RATIO = re.compile(r"-?[0-9]+(?:/0*[1-9][0-9]*)?")


class Infinity:
    """An end of the number line. Zero times it is zero, as interval arithmetic needs."""

    __slots__ = ("sign",)

    def __init__(self, sign: int) -> None:
        self.sign = sign

    def __reduce__(self) -> str:
        return "INF" if self.sign > 0 else "NEG_INF"

    @property
    def p(self) -> int:
        """The sign, which a rational's numerator `p` tells faster than a comparison does."""
        return self.sign

    def height_bits(self) -> int:
        return 0

    def __neg__(self) -> Infinity:
        return NEG_INF if self.sign > 0 else INF

    def __add__(self, other: Extended) -> Infinity:
        if other is -self:
            raise ArithmeticError("infinity minus infinity")
        return self

    def __sub__(self, other: Extended) -> Infinity:
        return self + -other

    def __rsub__(self, other: fmpq) -> Infinity:
        return -self

    def __mul__(self, other: Extended) -> Extended:
        return self if other > 0 else -self if other < 0 else ZERO

    def __radd__(self, other: fmpq) -> Infinity:
        return self

    def __rmul__(self, other: fmpq) -> Extended:
        return self * other

    def __lt__(self, other: Extended | int) -> bool:
        return self.sign < 0 and other is not self

    def __gt__(self, other: Extended | int) -> bool:
        return self.sign > 0 and other is not self

    def __le__(self, other: Extended | int) -> bool:
        return not self > other

    def __ge__(self, other: Extended | int) -> bool:
        return not self < other


INF, NEG_INF = Infinity(1), Infinity(-1)
Extended = fmpq | Infinity


def height(numbers: Iterable[Extended]) -> int:
    """The length in bits of the longest numerator or denominator."""
    return max([number.height_bits() for number in numbers], default=0)


def polynomial_height(polynomial: fmpq_poly) -> int:
    return max(polynomial.numer().height_bits(), polynomial.denom().bit_length())


def bounded_size(number: fmpq) -> fmpq:
    """Called on each number that reading a model computes."""
    if (bits := number.height_bits()) > budget.SHORT:
        limits.enforce("digits", bits * 3 // 10, "a number")
        budget.make(1, bits)
    return number


def limit_growth(bits: int) -> None:
    """Nested products double a number's length each time. Computed numbers may be ten times as long as written ones."""
    if bits > budget.SHORT:
        limits.enforce("digits", bits * 3 // 100, "a power or product")
        budget.spend(1, bits)


def parse_decimal(text: str) -> fmpq:
    """The rational that a decimal such as `-1.5e-3` spells."""
    match = _DECIMAL.fullmatch(text)
    if not match:
        raise InputError(f"{text[:40]!r} is not a number")
    sign, whole, fraction, exponent_sign, exponent = match.groups("")
    if not exponent and len(text) <= _SHORT_DIGITS:
        return fmpq(int(sign + whole + fraction), 10 ** len(fraction))
    limits.enforce("digits", len(text), "a number")
    shift = int(exponent.lstrip("0")[:18] or 0)
    limits.enforce("exponent", shift, f"the exponent of {text[:40]}")
    shift = (-shift if exponent_sign == "-" else shift) - len(fraction)
    if abs(shift) > _SHORT_DIGITS:
        budget.make(1, 3 * abs(shift))
    digits = -fmpz(whole + fraction) if sign == "-" else fmpz(whole + fraction)
    return fmpq(digits * fmpz(10) ** shift) if shift >= 0 else fmpq(digits, fmpz(10) ** -shift)


def parse_number(text: str) -> fmpq:
    """A decimal, or a hexadecimal float such as `0x1.8p-3`."""
    if not (match := _HEXADECIMAL.fullmatch(text)):
        return parse_decimal(text)
    whole, fraction, exponent_sign, exponent = match.groups("")
    limits.enforce("digits", len(text), "a number")
    shift = int(exponent.lstrip("0")[:18] or 0)
    limits.enforce("exponent", shift * 3 // 10, f"the exponent of {text[:40]}")
    shift = (-shift if exponent_sign == "-" else shift) - 4 * len(fraction)
    return bounded_size(int("0" + whole + fraction, 16) * fmpq(2) ** shift)


def parse_ratio(text: str) -> fmpq:
    """The rational `p` or `p/q`, and nothing else."""
    if not _RATIO.fullmatch(text):
        raise InputError(f"{text[:40]!r} is not a ratio of integers")
    if len(text) > _SHORT_DIGITS:
        limits.enforce("digits", len(text) // 10, "a number")  # proofs hold longer numbers than their models
        budget.spend(1, len(text))
        return fmpq(text)
    numerator, _, denominator = text.partition("/")
    return fmpq(int(numerator), int(denominator)) if denominator else fmpq(int(numerator))


def format_number(number: fmpq) -> str:
    """A decimal where that is exact and no longer than need be, else `p/q`."""
    ratio = str(number)
    places = number.q.bit_length()
    if places == 1 or fmpz(10) ** places % number.q:
        return ratio
    digits = str(abs(number.p) * fmpz(10) ** places // number.q).rjust(places + 1, "0")
    decimal = f"{'-' if number < 0 else ''}{digits[:-places]}.{digits[-places:].rstrip('0')}"
    return decimal if len(decimal) <= len(ratio) + 4 else ratio
