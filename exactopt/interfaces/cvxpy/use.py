"""One atom at one place in a problem, and the expressions that every atom's translation is made of."""

from fractions import Fraction
from typing import Any, NamedTuple

from flint import fmpq

from exactopt.formats.builders.numbers import exact_number
from exactopt.interfaces.cvxpy.draft import Draft
from exactopt.interfaces.cvxpy.tensors import ONE
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import UNIT

_LARGEST_DENOMINATOR = 10**6  # of a ratio that a float exponent is taken for


class Use(NamedTuple):
    atom: Any
    draft: Draft
    slack: int  # 1 if a larger value would do as well there, -1 if a smaller one would, else 0
    within_domain: tuple[bool, ...]  # for each argument, whether the atom's domain needs no row

    def maximum(self, operands: list[Expression]) -> Expression:
        return self.draft.maximum(operands, self.slack > 0)

    def minimum(self, operands: list[Expression]) -> Expression:
        return negated(self.draft.maximum([negated(operand) for operand in operands], self.slack < 0))

    def absolute(self, operand: Expression) -> Expression:
        return self.draft.absolute(operand, self.slack > 0)

    def nonnegative(self, operand: Expression, position: int = 0) -> Expression:
        """An entry of an argument, kept within CVXPY's domain for the atom."""
        if not self.within_domain[position]:
            self.draft.require_nonnegative(operand)
        return operand

    def at_most_in_size(self, operand: Expression, limit: Expression) -> Expression:
        """An entry of the argument of an atom whose domain is [-limit, limit]."""
        if self.atom.variables():
            self.draft.require_nonnegative(ex.add((limit, operand)))
            self.draft.require_nonnegative(ex.subtract(limit, operand))
        return operand


def negated(operand: Expression) -> Expression:
    return ex.scale(-UNIT, operand)


def call(function: str, operand: Expression) -> Expression:
    return ex.apply(function, [operand])


def power(base: Expression, exponent: fmpq | int) -> Expression:
    return ex.power(base, ex.number(fmpq(exponent))) if exponent else ONE


def quotient(top: Expression, bottom: Expression) -> Expression:
    return ex.multiply((top, ex.reciprocal(bottom)))


def sum_of_squares(operands: list[Expression]) -> Expression:
    return ex.add(power(operand, 2) for operand in operands)


def euclidean_norm(operands: list[Expression]) -> Expression:
    return call("sqrt", sum_of_squares(operands))


def exponent_of(number: Any) -> fmpq:
    """A float that is the nearest to a short ratio stands for it, so that `x**(1/3)` is a cube root."""
    if isinstance(number, Fraction):
        return exact_number(number)
    ratio = Fraction(float(number)).limit_denominator(_LARGEST_DENOMINATOR)
    return exact_number(ratio if float(ratio) == float(number) else float(number))
