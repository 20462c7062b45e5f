"""What a Python number means as exact data."""

import math
import numbers
import re
from decimal import Decimal
from typing import Any

from flint import fmpq, fmpz

from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.numbers import INF, NEG_INF, Extended, Infinity, bounded_size, parse_decimal

_INFINITY = re.compile(r"([-+]?)(?:inf|infinity|oo)", re.IGNORECASE)
_DOUBLE_BITS = 53


def exact_number(value: object) -> fmpq:
    """The rational that a number stands for.

    A float of Python, numpy or sympy means the shortest decimal that prints it, so 0.1 is 1/10. Integers, Fractions,
    Decimals and strings such as "1/3" or "1e-400" are exact. NaN and the infinities are errors.
    """
    number = _extended(value)
    if isinstance(number, Infinity):
        raise InputError(f"expected a finite number, found {value}")
    return number


def exact_bound(value: object, open_end: Infinity) -> fmpq | None:
    """A lower (`open_end` is NEG_INF) or upper (INF) bound. None and that infinity mean no bound."""
    number = open_end if value is None else _extended(value)
    if not isinstance(number, Infinity):
        return number
    if number is not open_end:
        raise InputError(f"no number satisfies {'a lower' if open_end is NEG_INF else 'an upper'} bound of {value}")
    return None


def _extended(value: Any) -> Extended:
    if isinstance(value, float):
        text = float.__repr__(value)
        whole, point, fraction = text.partition(".")
        return fmpq(int(whole + fraction), 10 ** len(fraction)) if point and "e" not in text else _spelled(text)
    if isinstance(value, int | fmpz | fmpq):
        return bounded_size(fmpq(value))
    if isinstance(value, numbers.Rational):
        return bounded_size(fmpq(int(value.numerator), int(value.denominator)))
    if getattr(value, "is_Float", False):
        return _sympy_float(value)
    if isinstance(value, str | Decimal | numbers.Real) or getattr(value, "is_Number", False):
        return _spelled(str(value).strip())
    if getattr(value, "shape", None) == () and hasattr(value, "dtype") and value.dtype.kind in "biuf":
        return _extended(bool(value) if value.dtype.kind == "b" else value[()])
    raise InputError(f"expected a rational number, found {repr(value)[:60]}")


def _sympy_float(value: Any) -> Extended:
    """sympy prints too few digits to tell its floats apart, so the printed ones count only if they give the value."""
    double = float(value)
    if value._prec == _DOUBLE_BITS and math.isfinite(double) and type(value)(double) == value:
        return _extended(double)
    printed = _spelled(str(value))
    if type(value)(str(value), precision=value._prec) == value:
        return printed
    negative, mantissa, exponent, _ = value._mpf_
    return bounded_size(fmpq(-int(mantissa) if negative else int(mantissa)) * fmpq(2) ** int(exponent))


def _spelled(text: str) -> Extended:
    if infinity := _INFINITY.fullmatch(text):
        return NEG_INF if infinity[1] == "-" else INF
    top, slash, bottom = text.partition("/")
    if not slash:
        return parse_decimal(text)
    divisor = parse_decimal(bottom.strip())
    if not divisor:
        raise InputError("division by zero")
    return bounded_size(parse_decimal(top.strip()) / divisor)
