"""CVXPY's atoms in the model language, by the names of their classes."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from exactopt.formats import inverses
from exactopt.formats.builders.numbers import exact_number
from exactopt.interfaces.cvxpy import closures, tensors
from exactopt.interfaces.cvxpy.domains import POWERS, takes_any_base, written_exponent
from exactopt.interfaces.cvxpy.draft import Refusal, value_of
from exactopt.interfaces.cvxpy.tensors import NOUGHT, ONE, Tensor, elementwise, entries, matrix_product, tensor, times
from exactopt.interfaces.cvxpy.use import Use, call, exponent_of, negated, power, quotient
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import HALF, ZERO


def _power(use: Use, x: Expression) -> Expression:
    exponent = written_exponent(use.atom)
    return power(x if takes_any_base(exponent) else use.nonnegative(x), exponent)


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
    **{name: _function(name) for name in ("exp", "sin", "cos", "sinh", "tanh")},
    **dict.fromkeys(POWERS, _power),
    "AddExpression": lambda _, *terms: ex.add(terms),
    "DivExpression": lambda _, x, y: quotient(x, y),
    "NegExpression": lambda _, x: negated(x),
    "abs": Use.absolute,
    "asinh": lambda _, x: inverses.asinh(x),
    "atanh": lambda use, x: inverses.atanh(use.at_most_in_size(x, ONE)),
    "entr": lambda use, x: negated(closures.entropy(use, x)),
    "huber": _huber,
    "imag": lambda _, x: NOUGHT,
    "kl_div": lambda use, x, y: ex.add((closures.relative_entropy(use, x, y), negated(x), y)),
    "log": lambda use, x: call("log", use.nonnegative(x)),
    "log1p": lambda use, x: call("log", use.nonnegative(ex.add((ONE, x)))),
    "logistic": lambda _, x: call("log", ex.add((ONE, call("exp", x)))),
    "maximum": lambda use, *operands: use.maximum(list(operands)),
    "minimum": lambda use, *operands: use.minimum(list(operands)),
    "multiply": lambda _, x, y: times(x, y),
    "normcdf": _normal_distribution,
    "rel_entr": closures.relative_entropy,
    "tan": lambda use, x: call("tan", use.at_most_in_size(x, ex.scale(HALF, ex.PI))),
    "xexp": lambda use, x: ex.multiply((use.nonnegative(x), call("exp", x))),
    "And": lambda _, *operands: ex.apply("min", operands),
    "Not": lambda _, x: ex.subtract(ONE, x),
    "Or": lambda _, *operands: ex.apply("max", operands),
    "Xor": lambda _, *operands: reduce(lambda x, y: call("abs", ex.subtract(x, y)), operands),
}


def _p_norm(use: Use, group: list[Expression]) -> Expression:
    p = exponent_of(use.atom.p)
    if p < 1:
        group = [use.nonnegative(x) for x in group]
        if p < 0:
            return closures.negative_norm(use, group, p)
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


def _is_semidefinite(symmetric: fmpq_mat) -> bool:
    """No eigenvalue is negative exactly if the characteristic polynomial of minus the matrix has no negative term."""
    return all(coefficient >= 0 for coefficient in (-symmetric).charpoly().coeffs())


def _matrix_fraction(use: Use, x: Tensor, matrix: Tensor) -> Tensor:
    if not all(entry.is_rational for entry in entries(matrix)):
        raise Refusal("exactopt supports the atom matrix_frac only with a constant matrix")
    square = fmpq_mat([[entry.constant for entry in row] for row in matrix])
    if not square.det():
        raise InputError("the matrix of matrix_frac is singular")
    if use.atom.variables() and not _is_semidefinite(square + square.transpose()):
        raise Refusal("the matrix of matrix_frac is outside the atom's domain: it is not positive definite")
    weights = tensor(map(ex.number, square.inv().transpose().entries()), matrix.shape)
    return tensor([ex.add(_quadratic_form(column, weights) for column in tensors.slices(x, 0))], ())


def _quadratic_over_linear(use: Use, x: Tensor, y: Tensor) -> Tensor:
    divisor = use.nonnegative(entries(y)[0], 1)
    groups = tensors.slices(x, getattr(use.atom, "axis", None))
    return tensor((closures.squares_over(use, group, divisor) for group in groups), use.atom.shape)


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
