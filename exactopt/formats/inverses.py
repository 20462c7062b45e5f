"""The inverse hyperbolic functions, which other systems have, in the model language."""

from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO

_ZERO, _ONE, _TWO = ex.number(ZERO), ex.number(UNIT), ex.number(2 * UNIT)


def _logarithm(operand: Expression) -> Expression:
    return ex.apply("log", [operand])


def _root(operand: Expression) -> Expression:
    return ex.apply("sqrt", [operand])


def asinh(x: Expression) -> Expression:
    """Each half line has its own term, since x + sqrt(x² + 1) cancels below 0."""
    halves = (ex.apply("max", [side, _ZERO]) for side in (x, ex.scale(-UNIT, x)))
    above, below = (_logarithm(ex.add((half, _root(ex.add((ex.power(half, _TWO), _ONE)))))) for half in halves)
    return ex.subtract(above, below)


def acosh(x: Expression) -> Expression:
    roots = (_root(ex.scale(HALF, ex.add((x, ex.number(shift))))) for shift in (UNIT, -UNIT))
    return ex.scale(2 * UNIT, _logarithm(ex.add(roots)))


def atanh(x: Expression) -> Expression:
    return ex.scale(HALF, ex.subtract(_logarithm(ex.add((_ONE, x))), _logarithm(ex.subtract(_ONE, x))))


# Each is defined exactly where the function is. The number says how often it holds its operand.
INVERSE_HYPERBOLIC = {"asinh": (asinh, 4), "acosh": (acosh, 2), "atanh": (atanh, 2)}
