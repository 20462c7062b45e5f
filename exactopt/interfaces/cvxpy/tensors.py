"""Arrays whose entries are expressions, in CVXPY's column-major order."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactopt.formats.builders.numbers import exact_number
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import UNIT, ZERO

Tensor = NDArray[np.object_]
Shape = tuple[int, ...]
Line = dict[int, Expression]  # the nonzero entries of a row or column
NOUGHT, ONE = ex.number(ZERO), ex.number(UNIT)


def tensor(entries: Iterable[Any], shape: Shape) -> Tensor:
    return np.fromiter(entries, dtype=object).reshape(shape, order="F")


def entries(array: NDArray[Any]) -> list[Any]:
    return list(array.ravel(order="F"))


def dense(value: Any) -> NDArray[Any]:
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value)


def number(value: Any) -> Expression:
    return ex.number(exact_number(value)) if value else NOUGHT


def constant(value: Any) -> Tensor:
    array = dense(value)
    return tensor(map(number, array.ravel(order="F").tolist()), array.shape)


def elementwise(function: Callable[..., Expression], *arrays: Tensor) -> Tensor:
    aligned = np.broadcast_arrays(*arrays)
    return tensor(map(function, *map(entries, aligned)), aligned[0].shape)


def slices(array: Tensor, axis: int | Shape | None) -> list[list[Expression]]:
    """The groups of entries that a reduction over the axis joins, in the order of its result."""
    axes = tuple(range(array.ndim)) if axis is None else (axis,) if isinstance(axis, int) else tuple(axis)
    moved = np.moveaxis(array, axes, range(len(axes)))
    return [entries(moved[(..., *reversed(index))]) for index in np.ndindex(*reversed(moved.shape[len(axes) :]))]


def running(join: Callable[[list[Expression]], Expression], array: Tensor, axis: int | None) -> Tensor:
    """Each entry joined with those before it along the axis."""
    if axis is None or not array.ndim:
        array, axis = array.ravel(), 0
    joined = [join(group[: k + 1]) for group in slices(array, axis) for k in range(len(group))]
    return np.moveaxis(tensor(joined, np.moveaxis(array, axis, 0).shape), 0, axis)


def rearranged(move: Callable[[list[NDArray[Any]]], Any], arrays: list[Tensor]) -> Tensor:
    """Applies a function that only moves, repeats and pads numbers, by letting it move the entries' positions."""
    pool, positions = [NOUGHT], []
    for array in arrays:
        positions.append(np.arange(len(pool), len(pool) + array.size, dtype=float).reshape(array.shape, order="F"))
        pool += entries(array)
    chosen = dense(move(positions)).astype(int)
    return tensor((pool[position] for position in entries(chosen)), chosen.shape)


def lines(matrix: Any) -> list[Line]:
    """The rows of a tensor with two axes, or of a sparse matrix of numbers."""
    if hasattr(matrix, "tocsr"):
        rows = matrix.tocsr(copy=True)
        rows.sum_duplicates()
        spans = zip(rows.indptr, rows.indptr[1:], strict=False)
        columns, values = rows.indices.tolist(), rows.data.tolist()
        return [{columns[k]: number(values[k]) for k in range(*span) if values[k]} for span in spans]
    return [{k: entry for k, entry in enumerate(row) if entry is not NOUGHT} for row in matrix]


def times(left: Expression, right: Expression) -> Expression:
    return ex.power(left, ex.number(2 * UNIT)) if left == right else ex.multiply((left, right))


def inner(left: Line, right: Line) -> Expression:
    return ex.add(times(left[k], right[k]) for k in min(left, right, key=len) if k in left and k in right)


def matrix_product(left: Any, right: Any) -> Tensor:
    """As numpy's `@`, but for axes of length 1. Either factor may be a sparse matrix of numbers."""
    left = left.reshape((1, -1)) if left.ndim == 1 else left
    right = right.reshape((-1, 1)) if right.ndim == 1 else right
    if left.ndim == right.ndim == 2:
        rows = lines(left)
        return tensor((inner(row, column) for column in lines(right.T) for row in rows), (len(rows), right.shape[1]))
    factors = [constant(factor) if hasattr(factor, "tocsr") else factor for factor in (left, right)]
    batch = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    left, right = (np.broadcast_to(factor, batch + factor.shape[-2:]) for factor in factors)
    product = np.empty((*batch, left.shape[-2], right.shape[-1]), dtype=object)
    for index in np.ndindex(*batch):
        product[index] = matrix_product(left[index], right[index])
    return product
