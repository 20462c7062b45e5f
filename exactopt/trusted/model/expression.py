"""Expressions as the user wrote them. Only rational arithmetic is folded, so no domain is erased."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flint import fmpq

from . import budget, limits
from .errors import InputError
from .numbers import HALF, UNIT, ZERO, bounded_size

RESERVED_FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "abs", "min", "max")
# The others may also name a variable: they are functions only before a bracket.
FUNCTIONS = (*RESERVED_FUNCTIONS, "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf", "log10")


class Call(NamedTuple):
    function: str  # product, power, pi, or one of FUNCTIONS other than sqrt
    arguments: tuple[Expression, ...]


class Expression(NamedTuple):
    """constant + Σ coefficient·variable + Σ coefficient·call. Variables are positions in the problem."""

    constant: fmpq
    linear: dict[int, fmpq]  # no zero coefficients
    calls: tuple[tuple[fmpq, Call], ...] = ()

    @property
    def is_rational(self) -> bool:
        return not self.linear and not self.calls


def number(value: fmpq) -> Expression:
    return Expression(value, {})


def variable(position: int) -> Expression:
    return Expression(ZERO, {position: UNIT})


def _call(function: str, *arguments: Expression) -> Expression:
    return Expression(ZERO, {}, ((UNIT, Call(function, arguments)),))


PI = _call("pi")


def weighted_sum(terms: Iterable[tuple[fmpq, Expression]]) -> Expression:
    constant = ZERO
    linear: dict[int, fmpq] = {}
    calls: list[tuple[fmpq, Call]] = []
    for weight, (shift, coefficients, weighted_calls) in terms:
        if shift:
            constant = bounded_size(constant + weight * shift)
        for c, call in weighted_calls:
            calls.append((bounded_size(weight * c), call))
        if weight is UNIT and linear.keys().isdisjoint(coefficients) and all(coefficients.values()):
            linear |= coefficients
            continue
        for j, c in coefficients.items():
            term = weight if c is UNIT else weight * c
            if total := bounded_size(linear[j] + term if j in linear else term):
                linear[j] = total
            else:
                linear.pop(j, None)
    budget.make(1 + len(linear) + len(calls))
    return Expression(constant, linear, tuple(calls))


def scale(factor: fmpq, operand: Expression) -> Expression:
    return operand if factor == UNIT else weighted_sum([(factor, operand)])


def add(operands: Iterable[Expression]) -> Expression:
    return weighted_sum((UNIT, operand) for operand in operands)


def subtract(left: Expression, right: Expression) -> Expression:
    return weighted_sum([(UNIT, left), (-UNIT, right)])


def multiply(operands: Iterable[Expression]) -> Expression:
    coefficient = UNIT
    factors = []
    for operand in operands:
        if operand.is_rational:
            coefficient = bounded_size(coefficient * operand.constant)
        else:
            factors.append(operand)
    if not factors:
        return number(coefficient)
    return scale(coefficient, factors[0] if len(factors) == 1 else _call("product", *factors))


def power(base: Expression, exponent: Expression) -> Expression:
    if exponent.is_rational:
        degree = exponent.constant
        if base.is_rational and degree.q == 1:
            if not base.constant and degree < 0:
                raise InputError("division by zero")
            limits.enforce("digits", abs(int(degree.p)) * max(1, base.constant.height_bits() - 1) * 3 // 10, "a power")
            value = base.constant ** int(degree.p)
            budget.make(1, value.height_bits())
            return number(value)
        limits.enforce("power", int(abs(degree).ceil()), "an exponent")
        if degree == UNIT:
            return base
    return _call("power", base, exponent)


def reciprocal(operand: Expression) -> Expression:
    return power(operand, number(-UNIT))


def apply(function: str, arguments: Sequence[Expression]) -> Expression:
    """One of FUNCTIONS, applied."""
    if function not in FUNCTIONS:
        raise InputError(f"unknown function {function!r}; there are {', '.join(FUNCTIONS)}")
    if not arguments or (len(arguments) > 1 and function not in ("min", "max")):
        raise InputError(f"{function} takes one argument (the decimal mark is a point, not a comma)")
    if function == "sqrt":
        return power(arguments[0], number(HALF))
    return _call(function, *arguments)
