"""What an expression means: a plain evaluator of its text, which shares nothing with the reader or the checker.

Python's parser reads the text, since its operators bind as ours do. Rational values stay exact, so that the edges of
domains are met. The others have 400 bits, and no verdict is given that would hang on their rounding.
"""

import ast
from fractions import Fraction
from functools import cache

import mpmath

mp = mpmath.mp.clone()
mp.prec = 400
NEAR, HUGE = mp.mpf(2) ** -100, 10**12


class OutsideDomain(Exception):
    """The expression has no value at the point."""


class Unsure(Exception):
    """Rounding hides whether it has one, or the value is too large to compare."""


def inexact(value):
    return mp.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else value


def sign(value):
    if not isinstance(value, Fraction) and abs(value) < NEAR:
        raise Unsure
    return (value > 0) - (value < 0)


def need(condition):
    if not condition:
        raise OutsideDomain


def alike(*values):
    return values if all(isinstance(value, Fraction) for value in values) else map(inexact, values)


def power(base, exponent, exponent_varies):
    """A variable exponent needs a positive base. A constant one that is not whole needs a base of at least 0."""
    if exponent_varies:
        need(sign(base) > 0)
    elif isinstance(exponent, Fraction) and exponent.denominator == 1:
        need(exponent >= 0 or sign(base))
    elif sign(base) == 0:
        need(sign(exponent) > 0)
        return base
    elif sign(base) < 0:
        sign(inexact(exponent) - mp.nint(inexact(exponent)))  # unsure if it may be whole
        raise OutsideDomain
    if abs(exponent) > 50:
        raise Unsure
    if isinstance(exponent, Fraction) and exponent.denominator == 1:
        return base ** int(exponent)
    return mp.power(inexact(base), inexact(exponent))


def call(name, *values):
    if name in ("abs", "min", "max"):
        operands = list(alike(*values))
        return abs(operands[0]) if name == "abs" else {"min": min, "max": max}[name](operands)
    [value] = values
    if name == "sqrt":
        return power(value, Fraction(1, 2), False)
    if name in ("log", "log10", "log2"):
        need(sign(value) > 0)
    elif name in ("asin", "acos"):
        need(sign(abs(value) - 1) <= 0)
    elif name == "tan":
        sign(mp.cos(inexact(value)))
    elif name in ("exp", "sinh", "cosh") and abs(value) > 100:
        raise Unsure
    return mp.log(inexact(value), 2) if name == "log2" else getattr(mp, name)(inexact(value))


def _value(node, point):
    match node:
        case ast.Constant(number):
            value = Fraction(number)
        case ast.Name(name):
            value = +mp.pi if name == "pi" else Fraction(point[name])
        case ast.UnaryOp(ast.USub(), operand):
            value = -_value(operand, point)
        case ast.BinOp(left, ast.Pow(), right):
            varies = any(isinstance(part, ast.Name) and part.id in point for part in ast.walk(right))
            value = power(_value(left, point), _value(right, point), varies)
        case ast.BinOp(left, operator, right):
            a, b = alike(_value(left, point), _value(right, point))
            if isinstance(operator, ast.Div):
                need(sign(b))
                value = a / b
            else:
                value = {ast.Add: a + b, ast.Sub: a - b, ast.Mult: a * b}[type(operator)]
        case ast.Call(ast.Name(name), arguments):
            value = call(name, *[_value(argument, point) for argument in arguments])
    if abs(value) > HUGE:
        raise Unsure
    return value


@cache
def _tree(text):
    return ast.parse(text.strip().replace("^", "**"), mode="eval").body


def exact_value_of(text, point):
    """`point` maps each variable's name to a rational. The text has whole numbers only."""
    return _value(_tree(text), point)


def value_of(text, point):
    return inexact(exact_value_of(text, point))
