"""A quick test of whether an expression stays away from zero."""

from flint import fmpq

from exactopt.trusted.model.expression import Call, Expression
from exactopt.trusted.model.problem import Problem

Box = dict[tuple[int, bool], fmpq]  # by a variable's position and whether the bound is its upper one


def implied_box(problem: Problem, count: int, with_rows: bool) -> Box:
    """The bounds of the first `count` variables, and if asked for, those that rows in one variable give."""
    box: Box = {}

    def tighten(j: int, upper: bool, bound: fmpq | None) -> None:
        if j < count and bound is not None:
            box[j, upper] = (min if upper else max)(bound, box.get((j, upper), bound))

    for j, variable in enumerate(problem.variables):
        tighten(j, False, variable.lower)
        tighten(j, True, variable.upper)
    for row in problem.plain_rows() if with_rows else ():
        if len(row.body.linear) == 1 and not row.body.calls:
            [(j, weight)] = row.body.linear.items()
            for upper, side in ((False, row.lower), (True, row.upper)):
                tighten(j, upper == (weight > 0), None if side is None else (side - row.body.constant) / weight)
    return box


def is_positive(expression: Expression, box: Box) -> bool:
    """False if in doubt."""
    least = expression.constant
    for j, weight in expression.linear.items():
        if (j, weight < 0) not in box:
            return False
        least += weight * box[j, weight < 0]
    if least < 0 or not all(weight > 0 and _is_nonnegative(call) for weight, call in expression.calls):
        return False
    return least > 0 or any(_is_positive_call(call, box) for _, call in expression.calls)


def _is_nonnegative(call: Call) -> bool:
    if call.function == "power":
        exponent = call.arguments[1]
        is_odd = exponent.constant.q == 1 and exponent.constant.p % 2 == 1
        return exponent.is_rational and not is_odd
    return call.function in ("exp", "abs")


def _is_positive_call(call: Call, box: Box) -> bool:
    return call.function == "exp" or is_positive(call.arguments[0], box)
