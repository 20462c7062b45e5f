"""Atoms that CVXPY defines at an edge of the domain where their formula has no value, such as x²/y at (0, 0)."""

from flint import fmpq

from exactopt.interfaces.cvxpy.tensors import NOUGHT, ONE, times
from exactopt.interfaces.cvxpy.use import Use, call, negated, power, quotient, sum_of_squares
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.expression import Expression

_LEAST_LOGARITHM = ex.number(fmpq(1, 10**40))  # an argument below it changes x·log(x) by less than any gap in use


def entropy(use: Use, x: Expression) -> Expression:
    """x·log(x), and 0 at 0."""
    if use.nonnegative(x) == NOUGHT:
        return NOUGHT
    floored = use.draft.maximum([x, _LEAST_LOGARITHM], False) if use.draft.must_define_at_zero(x) else x
    return ex.multiply((x, call("log", floored)))


def relative_entropy(use: Use, x: Expression, y: Expression) -> Expression:
    """x·log(x/y), and 0 wherever x is 0."""
    use.nonnegative(y, 1)
    if x == NOUGHT:
        return NOUGHT
    return ex.subtract(entropy(use, x), ex.multiply((x, call("log", _kept_from_zero(use, y, [x])))))


def squares_over(use: Use, group: list[Expression], y: Expression) -> Expression:
    """Σx²/y, and 0 wherever every x is 0."""
    if use.slack > 0 and _off_switch(use, y) is None and use.draft.must_define_at_zero(y):
        top = use.draft.auxiliary("quotient")
        use.draft.require_nonnegative(top)
        use.draft.define("quotient", ex.subtract(sum_of_squares(group), times(top, y)), "<=")
        return top
    return quotient(sum_of_squares(group), _kept_from_zero(use, y, group))


def negative_norm(use: Use, group: list[Expression], p: fmpq) -> Expression:
    """(Σx^p)^(1/p) for p < 0, and 0 wherever some x is 0."""
    if NOUGHT in group:
        return NOUGHT
    vanishing = [x for x in group if use.draft.must_define_at_zero(x)]
    if not vanishing:
        return power(ex.add(power(x, p) for x in group), 1 / p)
    off = use.draft.auxiliary("edge", binary=True)
    use.draft.define("edge", times(off, _least(vanishing)), "<=")
    return times(ex.subtract(ONE, off), power(ex.add(power(ex.add((x, off)), p) for x in group), 1 / p))


def _least(operands: list[Expression]) -> Expression:
    return ex.apply("min", operands) if len(operands) > 1 else operands[0]


def _kept_from_zero(use: Use, y: Expression, numerators: list[Expression]) -> Expression:
    """An expression that is y where y > 0. It is also positive where y = 0, if the numerators are 0 there too."""
    if not use.draft.must_define_at_zero(y):
        return y
    off = _off_switch(use, y)
    if off is None:
        off = use.draft.auxiliary("edge", binary=True)
        use.draft.define("edge", times(off, y), "<=")
        positive = ex.apply("max", [y, off])
    else:
        positive = ex.number(next(iter(y.linear.values()))) if y.linear else ONE
    for x in numerators:
        use.draft.define("edge", times(off, x), "==")
    return positive


def _off_switch(use: Use, y: Expression) -> Expression | None:
    """What is 1 where y is 0 and else 0, if that needs no new variable: y is 0, or a multiple of a binary variable."""
    if y == NOUGHT:
        return ONE
    if y.constant or y.calls or len(y.linear) != 1:
        return None
    [(j, weight)] = y.linear.items()
    variable = use.draft.variables[j]
    if weight > 0 and variable.integer and variable.lower == 0 and variable.upper == 1:
        return ex.add((ONE, negated(ex.variable(j))))
    return None
