"""Expressions as the user wrote them. Only rational arithmetic is folded, so no domain is erased.

They form one graph. Its inner nodes are calls, of which equal ones are one object, and `distinct_calls` walks it.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from threading import Lock
from typing import NamedTuple, NoReturn
from weakref import WeakValueDictionary

from flint import fmpq

from . import budget, limits
from .errors import InputError
from .numbers import HALF, UNIT, ZERO, bounded_size
from .walk import in_order

RESERVED_FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "abs", "min", "max")
# The others may also name a variable: they are functions only before a bracket.
_LATER_FUNCTIONS = ("tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf", "log10", "log2", "log1p", "expm1")
FUNCTIONS = (*RESERVED_FUNCTIONS, *_LATER_FUNCTIONS)


class Expression(NamedTuple):
    """constant + Σ coefficient·variable + Σ coefficient·call. Variables are positions in the problem."""

    constant: fmpq
    linear: Mapping[int, fmpq]  # no zero coefficients
    calls: tuple[tuple[fmpq, Call], ...] = ()  # each once, in the order first written

    @property
    def is_rational(self) -> bool:
        return not self.linear and not self.calls

    @property
    def has_variables(self) -> bool:
        """As written, apart from linear terms that have been collected."""
        return bool(self.linear) or any(call.has_variables for _, call in self.calls)

    def __hash__(self) -> int:
        return hash(spelling(self))


class Call:
    """A function of expressions. Equal calls are one object, so comparing or hashing one does not look inside."""

    __slots__ = ("__weakref__", "arguments", "function", "has_variables")
    function: str  # product, power, pi, or one of FUNCTIONS that `apply` does not spell otherwise
    arguments: tuple[Expression, ...]
    has_variables: bool

    def __new__(cls, function: str, arguments: tuple[Expression, ...]) -> Call:
        key = ";".join([function, *map(spelling, arguments)])
        budget.make(1 + len(arguments), len(key) // (1 + len(arguments)))
        with _sharing:
            if (call := _shared.get(key)) is None:
                call = _shared[key] = object.__new__(cls)
                object.__setattr__(call, "function", function)
                object.__setattr__(call, "arguments", arguments)
                object.__setattr__(call, "has_variables", any(argument.has_variables for argument in arguments))
        return call

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a call is shared, and cannot be changed")

    def __reduce__(self) -> tuple[type[Call], tuple[str, tuple[Expression, ...]]]:
        return Call, (self.function, self.arguments)

    def __repr__(self) -> str:
        return f"<Call: {self.function}>"


_shared: WeakValueDictionary[str, Call] = WeakValueDictionary()
_sharing = Lock()


def spelling(expression: Expression) -> str:
    """Text, which unlike a number cannot be made to collide in a hash table.

    An address names a call for as long as that lives, and an entry of `_shared` keeps the calls in its key alive.
    """
    constant, linear, calls = expression
    text = [str(constant) if constant else ""]
    for j in sorted(linear):
        text.append(f"x{j}" if linear[j] is UNIT or linear[j] == UNIT else f"{linear[j]}x{j}")
    for c, call in calls:
        text.append(f"@{id(call)}" if c is UNIT or c == UNIT else f"{c}@{id(call)}")
    return " ".join(text)


def size(expression: Expression) -> int:
    """Its terms, the constant included, where one with a long number counts as several."""
    numbers = [expression.constant, *expression.linear.values(), *(c for c, _ in expression.calls)]
    return len(numbers) + sum(map(fmpq.height_bits, numbers)) // budget.SHORT


def distinct_calls(root: Expression, known: Container[object] = ()) -> Iterator[Call]:
    """Each call that is not `known`, once: after the calls in its arguments, and else in the order written."""
    return in_order([call for _, call in root.calls], _inner_calls, known)


def _inner_calls(call: Call) -> list[Call]:
    return [inner for argument in call.arguments for _, inner in argument.calls]


def number(value: fmpq) -> Expression:
    return Expression(value, {})


def variable(position: int) -> Expression:
    return Expression(ZERO, {position: UNIT})


def of_call(call: Call) -> Expression:
    return Expression(ZERO, {}, ((UNIT, call),))


def _call(function: str, *arguments: Expression) -> Expression:
    return of_call(Call(function, arguments))


PI = _call("pi")


def weighted_sum(terms: Iterable[tuple[fmpq, Expression]]) -> Expression:
    """A call stays even if its weights cancel, since its domain counts."""
    constant = ZERO
    linear: dict[int, fmpq] = {}
    calls: dict[Call, fmpq] = {}
    for weight, operand in terms:
        if operand.constant:
            constant = bounded_size(constant + weight * operand.constant)
        for j in (coefficients := operand.linear):
            term = weight if (c := coefficients[j]) is UNIT else bounded_size(weight * c)
            linear[j] = bounded_size(linear[j] + term) if j in linear else term
        if operand.calls:
            for c, call in operand.calls:
                term = weight if c is UNIT else bounded_size(weight * c)
                calls[call] = bounded_size(calls[call] + term) if call in calls else term
    budget.make(1 + len(linear) + len(calls))
    nonzero = linear if all(linear.values()) else {j: c for j, c in linear.items() if c}
    return Expression(constant, nonzero, tuple(zip(calls.values(), calls, strict=True)) if calls else ())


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
    if function == "log1p":
        return _call("log", add([arguments[0], number(UNIT)]))
    if function == "expm1":
        return subtract(_call("exp", *arguments), number(UNIT))
    return _call(function, *arguments)


def called(function: str, arguments: Sequence[Expression]) -> Expression:
    """A call's function of other arguments, folded as if it had been written so."""
    if function == "product":
        return multiply(arguments)
    return power(*arguments) if function == "power" else _call(function, *arguments)


def substituted(expression: Expression, values: Mapping[Call, Expression]) -> Expression:
    """With a value in place of each of its outermost calls."""
    if not expression.calls:
        return expression
    rest = Expression(expression.constant, expression.linear)
    return weighted_sum([(UNIT, rest), *((c, values[call]) for c, call in expression.calls)])
