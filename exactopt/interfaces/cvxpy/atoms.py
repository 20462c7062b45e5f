"""CVXPY's atoms in the model language, by the names of their classes."""

from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from exactopt.formats.builders.numbers import exact_number
from exactopt.interfaces.cvxpy import tensors
from exactopt.interfaces.cvxpy.draft import Draft, Refusal, value_of
from exactopt.interfaces.cvxpy.tensors import NOUGHT, ONE, Tensor, elementwise, entries, matrix_product, tensor, times
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO

_LARGEST_DENOMINATOR = 10**6  # of a ratio that a float exponent is taken for
_LEAST_LOGARITHM = ex.number(fmpq(1, 10**40))  # an argument below it changes x·log(x) by less than any gap in use


class Use(NamedTuple):
    """One atom at one place in the problem."""

    atom: Any
    draft: Draft
    slack: int  # 1 if a larger value would do as well there, -1 if a smaller one would, else 0
    entropy_at_zero: bool  # whether x·log(x) must be defined at 0

    def maximum(self, operands: list[Expression]) -> Expression:
        return self.draft.maximum(operands, self.slack > 0)

    def minimum(self, operands: list[Expression]) -> Expression:
        return negated(self.draft.maximum([negated(operand) for operand in operands], self.slack < 0))

    def absolute(self, operand: Expression) -> Expression:
        return self.draft.absolute(operand, self.slack > 0)

    def nonnegative(self, operand: Expression, position: int = 0) -> Expression:
        """An entry of an argument, kept within CVXPY's domain for the atom."""
        if not self.atom.args[position].is_nonneg():
            self.draft.require_nonnegative(operand)
        return operand


def negated(operand: Expression) -> Expression:
    return ex.scale(-UNIT, operand)


def call(function: str, operand: Expression) -> Expression:
    return ex.apply(function, [operand])


def power(base: Expression, exponent: fmpq | int) -> Expression:
    return ex.power(base, ex.number(fmpq(exponent))) if exponent else ONE


def euclidean_norm(operands: list[Expression]) -> Expression:
    return call("sqrt", _sum_of_squares(operands))


def exponent_of(number: Any) -> fmpq:
    """A float that is the nearest to a short ratio stands for it, so that `x**(1/3)` is a cube root."""
    if isinstance(number, Fraction):
        return exact_number(number)
    ratio = Fraction(float(number)).limit_denominator(_LARGEST_DENOMINATOR)
    return exact_number(ratio if float(ratio) == float(number) else float(number))


def _sum_of_squares(operands: list[Expression]) -> Expression:
    return ex.add(power(operand, 2) for operand in operands)


def _quotient(top: Expression, bottom: Expression) -> Expression:
    return ex.multiply((top, ex.reciprocal(bottom)))


def _power(use: Use, x: Expression) -> Expression:
    """CVXPY defines a power below zero only for the exponents 0, 1, 2, 4, 8, ..."""
    used = getattr(use.atom, "p_used", None)
    exponent = exponent_of(value_of(use.atom.p) if used is None else used)
    everywhere = exponent.q == 1 and exponent >= 0 and int(exponent.p).bit_count() <= 1
    return power(x if everywhere else use.nonnegative(x), exponent)


def _entropy(use: Use, x: Expression) -> Expression:
    """x·log(x), which CVXPY takes to be 0 at 0."""
    if use.nonnegative(x) == NOUGHT:
        return NOUGHT
    return ex.multiply((x, call("log", use.draft.maximum([x, _LEAST_LOGARITHM], False) if use.entropy_at_zero else x)))


def _relative_entropy(use: Use, x: Expression, y: Expression) -> Expression:
    use.nonnegative(y, 1)
    return NOUGHT if x == NOUGHT else ex.subtract(_entropy(use, x), ex.multiply((x, call("log", y))))


def _huber(use: Use, x: Expression) -> Expression:
    threshold = exact_number(float(value_of(use.atom.M)))
    if use.slack > 0:  # the least value over all splits of x in two
        inner = use.draft.auxiliary("huber")
        return ex.add((power(inner, 2), ex.scale(2 * threshold, use.absolute(ex.subtract(x, inner)))))
    excess = ex.apply("max", [ex.subtract(call("abs", x), ex.number(threshold)), NOUGHT])
    return ex.subtract(power(x, 2), power(excess, 2))


def _normal_distribution(_: Use, x: Expression) -> Expression:
    return ex.scale(HALF, ex.add((ONE, call("erf", ex.multiply((x, call("sqrt", ex.number(HALF))))))))


def _function(name: str) -> Callable[[Use, Expression], Expression]:
    return lambda _, x: call(name, x)


ELEMENTWISE: dict[str, Callable[..., Expression]] = {
    **{name: _function(name) for name in ("exp", "sin", "cos", "tan", "sinh", "tanh")},
    **dict.fromkeys(("power", "Power", "PowerApprox"), _power),
    "AddExpression": lambda _, *terms: ex.add(terms),
    "DivExpression": lambda _, x, y: _quotient(x, y),
    "NegExpression": lambda _, x: negated(x),
    "abs": Use.absolute,
    "asinh": lambda _, x: call("log", ex.add((x, euclidean_norm([x, ONE])))),
    "atanh": lambda _, x: ex.scale(HALF, ex.subtract(call("log", ex.add((ONE, x))), call("log", ex.subtract(ONE, x)))),
    "entr": lambda use, x: negated(_entropy(use, x)),
    "huber": _huber,
    "imag": lambda _, x: NOUGHT,
    "kl_div": lambda use, x, y: ex.add((_relative_entropy(use, x, y), negated(x), y)),
    "log": lambda use, x: call("log", use.nonnegative(x)),
    "log1p": lambda use, x: call("log", use.nonnegative(ex.add((ONE, x)))),
    "logistic": lambda _, x: call("log", ex.add((ONE, call("exp", x)))),
    "maximum": lambda use, *operands: use.maximum(list(operands)),
    "minimum": lambda use, *operands: use.minimum(list(operands)),
    "multiply": lambda _, x, y: times(x, y),
    "normcdf": _normal_distribution,
    "rel_entr": _relative_entropy,
    "xexp": lambda use, x: ex.multiply((use.nonnegative(x), call("exp", x))),
    "And": lambda _, *operands: ex.apply("min", operands),
    "Not": lambda _, x: ex.subtract(ONE, x),
    "Or": lambda _, *operands: ex.apply("max", operands),
    "Xor": lambda _, *operands: reduce(lambda x, y: call("abs", ex.subtract(x, y)), operands),
}
ENTROPIES = ("entr", "kl_div", "rel_entr")


def _p_norm(use: Use, group: list[Expression]) -> Expression:
    p = exponent_of(use.atom.p)
    if p < 1:
        group = [use.nonnegative(x) for x in group]
    elif len(group) == 1:
        return use.absolute(group[0])
    elif p.q != 1 or p.p % 2:
        group = [call("abs", x) for x in group]
    return power(ex.add(power(x, p) for x in group), 1 / p)


def _geometric_mean(use: Use, group: list[Expression]) -> Expression:
    kept = [x for x, keep in zip(group, getattr(use.atom, "_keep", [True] * len(group)), strict=True) if keep]
    weights = [exponent_of(weight) for weight in use.atom.w]
    return ex.multiply(power(use.nonnegative(x), weight) for x, weight in zip(kept, weights, strict=True))


def _sum_of_largest(use: Use, group: list[Expression], count: fmpq) -> Expression:
    """The least value over t of count·t + Σ max(x - t, 0), which one of the entries attains."""

    def above(level: Expression) -> Expression:
        return ex.add([ex.scale(count, level), *(use.maximum([ex.subtract(x, level), NOUGHT]) for x in group)])

    if count >= len(group):
        return ex.add(group)
    return above(use.draft.auxiliary("level")) if use.slack > 0 else ex.apply("min", [above(x) for x in group])


# Each joins the entries along the atom's axis.
REDUCTIONS: dict[str, Callable[[Use, list[Expression]], Expression]] = {
    **dict.fromkeys(("Pnorm", "PnormApprox"), _p_norm),
    **dict.fromkeys(("geo_mean", "GeoMean", "GeoMeanApprox"), _geometric_mean),
    "Prod": lambda _, group: ex.multiply(group),
    "Sum": lambda _, group: ex.add(group),
    "log_sum_exp": lambda _, group: call("log", ex.add(call("exp", x) for x in group)),
    "max": Use.maximum,
    "min": Use.minimum,
    "norm1": lambda use, group: ex.add(map(use.absolute, group)),
    "norm_inf": lambda use, group: use.maximum([*group, *map(negated, group)]),
    "sum_largest": lambda use, group: _sum_of_largest(use, group, exponent_of(use.atom.k)),
}

# These only move entries, so CVXPY's own evaluation says where each goes.
REARRANGEMENTS = frozenset((
    "Concatenate", "Hstack", "Promote", "Vstack", "broadcast_to", "conj", "diag_mat", "diag_vec", "hermitian_wrap",
    "index", "nonneg_wrap", "nonpos_wrap", "nsd_wrap", "psd_wrap", "real", "reshape", "skew_symmetric_wrap",
    "special_index", "symmetric_wrap", "transpose", "upper_tri",
))  # fmt: skip


def _matrix_product(_: Use, left: Any, right: Any) -> Tensor:
    return matrix_product(left, right) if left.ndim and right.ndim else elementwise(times, left, right)


def _quadratic_form(x: list[Expression], matrix: Any) -> Expression:
    weights: dict[tuple[int, int], list[Expression]] = {}
    for i, row in enumerate(tensors.lines(matrix.reshape((len(x), len(x))))):
        for j, entry in row.items():
            weights.setdefault((min(i, j), max(i, j)), []).append(entry)
    return ex.add(ex.multiply((ex.add(parts), times(x[i], x[j]))) for (i, j), parts in weights.items())


def _matrix_fraction(_: Use, x: Tensor, matrix: Tensor) -> Tensor:
    if not all(entry.is_rational for entry in entries(matrix)):
        raise Refusal("exactopt supports the atom matrix_frac only with a constant matrix")
    try:
        inverse = fmpq_mat([[entry.constant for entry in row] for row in matrix]).inv()
    except ZeroDivisionError:
        raise InputError("the matrix of matrix_frac is singular") from None
    weights = tensor(map(ex.number, inverse.transpose().entries()), matrix.shape)
    return tensor([ex.add(_quadratic_form(column, weights) for column in tensors.slices(x, 0))], ())


def _quadratic_over_linear(use: Use, x: Tensor, y: Tensor) -> Tensor:
    divisor = use.nonnegative(entries(y)[0], 1)
    groups = tensors.slices(x, getattr(use.atom, "axis", None))
    return tensor((_quotient(_sum_of_squares(group), divisor) for group in groups), use.atom.shape)


def _kronecker_product(_: Use, left: Tensor, right: Tensor) -> Tensor:
    firsts = tensors.rearranged(lambda moved: np.kron(moved[0], np.ones(right.shape)), [left])
    seconds = tensors.rearranged(lambda moved: np.kron(np.ones(left.shape), moved[0]), [right])
    return elementwise(times, firsts, seconds)


def _convolution(use: Use, left: Tensor, right: Tensor) -> Tensor:
    kernel, signal = dict(enumerate(entries(left))), entries(right)
    shifted = ({k - j: x for j, x in enumerate(signal)} for k in range(left.size + right.size - 1))
    return tensor((tensors.inner(kernel, line) for line in shifted), use.atom.shape)


def _trace(use: Use, matrix: Tensor) -> Tensor:
    diagonals = np.diagonal(matrix, axis1=-2, axis2=-1)
    return tensor(map(ex.add, tensors.slices(diagonals, diagonals.ndim - 1)), use.atom.shape)


def _sorted_product(use: Use, x: Tensor, weights: Tensor) -> Tensor:
    """With the weights falling, each drop from one to the next multiplies a sum of the largest entries."""
    group = entries(x)
    given = [exact_number(weight) for weight in tensors.dense(value_of(use.atom.args[1])).ravel().tolist()]
    falling = [*sorted(given + [ZERO] * (len(group) - weights.size), reverse=True), ZERO]
    drops = ((k, falling[k - 1] - falling[k]) for k in range(1, len(group) + 1))
    return tensor([ex.add(ex.scale(drop, _sum_of_largest(use, group, fmpq(k))) for k, drop in drops if drop)], ())


def _running(join: Callable[[Use, list[Expression]], Expression]) -> Callable[[Use, Tensor], Tensor]:
    return lambda use, x: tensors.running(lambda group: join(use, group), x, use.atom.axis)


# Each is given its arguments whole.
ARRAY_FUNCTIONS: dict[str, Callable[..., Tensor]] = {
    **dict.fromkeys(("conv", "convolve"), _convolution),
    **dict.fromkeys(("trace", "Trace"), _trace),
    "MatrixFrac": _matrix_fraction,
    "MulExpression": _matrix_product,
    "QuadForm": lambda _, x, matrix: tensor([_quadratic_form(entries(x), matrix)], ()),
    "cummax": _running(REDUCTIONS["max"]),
    "cumprod": _running(REDUCTIONS["Prod"]),
    "cumsum": _running(REDUCTIONS["Sum"]),
    "dotsort": _sorted_product,
    "kron": _kronecker_product,
    "quad_over_lin": _quadratic_over_linear,
}
# These take a sparse constant as it is, at these positions.
SPARSE_ARGUMENTS = {"MulExpression": (0, 1), "QuadForm": (1,)}


def is_supported(name: str) -> bool:
    return any(name in table for table in (ELEMENTWISE, REDUCTIONS, REARRANGEMENTS, ARRAY_FUNCTIONS))


def applied(use: Use, arguments: list[Any]) -> Tensor:
    atom, name = use.atom, type(use.atom).__name__
    if name in ELEMENTWISE:
        array = elementwise(lambda *operands: ELEMENTWISE[name](use, *operands), *arguments)
    elif name in REDUCTIONS:
        groups = tensors.slices(arguments[0], getattr(atom, "axis", None))
        array = tensor((REDUCTIONS[name](use, group) for group in groups), atom.shape)
    elif name in REARRANGEMENTS:
        array = tensors.rearranged(atom.numeric, arguments)
    else:
        array = ARRAY_FUNCTIONS[name](use, *arguments)
    return array.reshape(atom.shape, order="F")
