"""Exact numbers for code that was written for floats: what cannot be done exactly is done in floats."""

from collections.abc import Callable, Iterable
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

_MOST_DIGITS_SHOWN = 1000
_OPERATORS = ("add", "sub", "mul", "truediv", "mod", "pow")


def _converted(value: Any, in_floats: bool) -> Any:
    """An argument without the two classes below, so that numpy does not hand it back to us."""
    if isinstance(value, ExactArray):
        return value.astype(float) if in_floats else value.view(np.ndarray)
    if isinstance(value, Fraction):
        return float(value) if in_floats else Fraction(value)
    if type(value) in (list, tuple):
        return type(value)(_converted(item, in_floats) for item in value)
    if type(value) is dict:
        return {key: _converted(item, in_floats) for key, item in value.items()}
    return value


def _wrapped(value: Any) -> Any:
    if type(value) is np.ndarray and value.dtype == object:
        return value.view(ExactArray)
    return ExactNumber(value) if type(value) is Fraction else value


def _exactly_or_in_floats(function: Callable[..., Any], arguments: Any, keywords: dict[str, Any]) -> Any:
    try:
        return _wrapped(function(*_converted(arguments, False), **_converted(keywords, False)))
    except (TypeError, AttributeError):
        if "out" in keywords:  # which would be written to a copy
            raise
        return function(*_converted(arguments, True), **_converted(keywords, True))


class _KnownToNumpy:
    __slots__ = ()

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any, **keywords: Any) -> Any:
        return _exactly_or_in_floats(getattr(ufunc, method), arguments, keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        # The undispatched function, since containers of other kinds may still hold our classes.
        return _exactly_or_in_floats(getattr(function, "_implementation", function), arguments, keywords)


class ExactNumber(_KnownToNumpy, Fraction):
    """A Fraction that numpy's functions and format specifications accept."""

    __slots__ = ()

    def __repr__(self) -> str:
        return repr(Fraction(self))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return _wrapped(np.array(Fraction(self), dtype))

    def __format__(self, specification: str) -> str:
        try:
            return format(Fraction(self), specification)
        except TypeError:  # before Python 3.12
            if not specification.endswith("f"):
                return format(float(self), specification)
            return format(Context(_MOST_DIGITS_SHOWN).divide(Decimal(self.numerator), self.denominator), specification)

    def round(self, decimals: int = 0) -> float:
        return float(round(Fraction(self), decimals))

    def item(self) -> float:
        return float(self)


def _keeping_the_class(method: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: _wrapped(method(*operands))


for _name in ("neg", "pos", "abs", *_OPERATORS, *(f"r{name}" for name in _OPERATORS)):
    setattr(ExactNumber, f"__{_name}__", _keeping_the_class(getattr(Fraction, f"__{_name}__")))


class ExactArray(_KnownToNumpy, np.ndarray):
    """An array of ExactNumbers."""

    __array_priority__ = 1.0  # so that `matrix.dot(x)` is of this class too

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))

    def astype(self, *arguments: Any, **keywords: Any) -> Any:
        return self.view(np.ndarray).astype(*arguments, **keywords)

    def round(self, *arguments: Any, **keywords: Any) -> Any:
        return self.astype(float).round(*arguments, **keywords)


def exact_array(numbers: Iterable[Fraction | float]) -> ExactArray:
    return np.array([_wrapped(number) for number in numbers], dtype=object).view(ExactArray)
