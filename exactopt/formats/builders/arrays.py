"""Problems from lists, numpy arrays and scipy.sparse matrices."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from flint import fmpq

from exactopt.formats.alternatives import with_semicontinuous
from exactopt.formats.builders.labels import disagreements
from exactopt.formats.builders.numbers import exact_bound, exact_number
from exactopt.formats.common import QuadraticTerms
from exactopt.formats.warning import ModelWarning
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import HALF, INF, NEG_INF, ZERO
from exactopt.trusted.model.problem import Problem, Row, Variable

SparseRow = dict[int, fmpq]
_WHOLE, _MAY_BE_ZERO = 1, 2  # the bits of scipy's codes for integrality


def from_arrays(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    *,
    Q: Any = None,
    maximize: bool = False,
    names: Sequence[str] | None = None,
    integrality: Any = None,
) -> Problem:
    """Optimise `c·x + x'Qx/2` subject to `A_ub x <= b_ub`, `A_eq x == b_eq` and the bounds.

    `bounds` is one (lower, upper) pair for all variables or a pair for each; None or an infinity is no bound.
    `integrality`, for all variables or each, is 0 (continuous), 1 (integer), 2 (semicontinuous) or 3 (semi-integer).
    The variables are x0, x1, ... unless `names` is given. `exact_number` says what a float means.
    """
    problem, semicontinuous = as_declared(c, A_ub, b_ub, A_eq, b_eq, bounds, integrality, Q, names)
    return with_semicontinuous(problem._replace(maximize=bool(maximize)), semicontinuous)


def as_declared(
    c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any, integrality: Any, Q: Any = None, names: Any = None
) -> tuple[Problem, list[int]]:
    """The minimisation with the bounds as they were given, and the variables that may also be 0."""
    objective = QuadraticTerms()
    with _blaming("c"):
        objective.linear = dict(enumerate(map(exact_number, _vector(c))))
    width = len(objective.linear)
    if Q is not None:
        with _blaming("Q"):
            for i, row in enumerate(_matrix(Q, width, width)):
                for j, entry in row.items():
                    objective.add_product(i, j, entry * HALF)
    with _blaming("names"):
        labels = _names(names, width)
    with _blaming("integrality"):
        codes = _integrality_codes(integrality, width)
    with _blaming("bounds"):
        declared = zip(labels, _bounds(bounds, width), codes, strict=True)
        variables = [Variable(name, lower, upper, bool(code & _WHOLE)) for name, (lower, upper), code in declared]
    with _blaming("b_ub"):
        uppers = [exact_bound(side, INF) for side in _vector(b_ub)]
    with _blaming("b_eq"):
        sides = [exact_number(side) for side in _vector(b_eq)]
    with _blaming("A_ub"):
        inequalities = zip(_matrix(A_ub, len(uppers), width), uppers, strict=True)
    with _blaming("A_eq"):
        equations = zip(_matrix(A_eq, len(sides), width), sides, strict=True)
    rows = [Row(None, Expression(ZERO, row), None, upper) for row, upper in inequalities]
    rows += [Row(None, Expression(ZERO, row), side, side) for row, side in equations]
    arrays = {"c": c, "A_ub": A_ub, "b_ub": b_ub, "A_eq": A_eq, "b_eq": b_eq, "Q": Q, "bounds": bounds}
    for doubt in disagreements(arrays | {"integrality": integrality, "names": None if names is None else labels}):
        warnings.warn(doubt, ModelWarning, stacklevel=3)
    semicontinuous = [j for j, code in enumerate(codes) if code & _MAY_BE_ZERO]
    return Problem(variables, False, objective.expression(), rows), semicontinuous


@contextmanager
def _blaming(argument: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{argument}: {error}") from None


def _names(names: Sequence[str] | None, width: int) -> list[str]:
    if names is None:
        return [f"x{j}" for j in range(width)]
    labels = _items(names) or []
    if not all(isinstance(name, str) for name in labels) or not len(labels) == len(set(labels)) == width:
        raise InputError(f"expected {width} different strings")
    return [str(name) for name in labels]


def _integrality_codes(integrality: Any, width: int) -> list[int]:
    codes = [exact_number(code) for code in _vector(integrality)] or [ZERO]
    if len(codes) == 1:
        codes *= width
    if len(codes) != width or any(code not in (0, 1, 2, 3) for code in codes):
        kinds = "0 (continuous), 1 (integer), 2 (semicontinuous) or 3 (semi-integer)"
        raise InputError(f"expected {kinds}, or {width} of them")
    return [int(code.p) for code in codes]


def _items(value: Any) -> list[Any] | None:
    """The elements of a sequence or an array, or None for anything else."""
    if isinstance(value, float | int | str | bytes | dict | set):
        return None
    if hasattr(value, "toarray"):
        value = value.toarray()
    if hasattr(value, "__array__"):
        import numpy as np

        value = np.asarray(value)
        return list(value) if value.ndim else None
    return list(value) if isinstance(value, Iterable) else None


def _vector(value: Any) -> list[Any]:
    """As in scipy, a number or a matrix with one row or one column will do."""
    items = [] if value is None else _items(value)
    if items is None:
        return [value]
    if items and _items(items[0]) is not None:
        rows = [_items(item) or [] for item in items]
        if len(rows) > 1 and any(len(row) != 1 for row in rows):
            raise InputError("expected a vector, found a matrix")
        return [item for row in rows for item in row]
    return items


def _bounds(bounds: Any, width: int) -> list[tuple[fmpq | None, fmpq | None]]:
    items = [] if bounds is None else _items(bounds)
    if items is None:
        raise InputError("expected a (lower, upper) pair, or one for each variable")
    pairs = [_items(item) for item in items] if items and _items(items[0]) is not None else [items or [0, None]]
    ends = []
    for pair in pairs:
        if pair is None or len(pair) != 2 or len(pairs) not in (1, width):
            raise InputError(f"expected a (lower, upper) pair, or {width} of them")
        ends.append((exact_bound(pair[0], NEG_INF), exact_bound(pair[1], INF)))
    return ends * width if len(ends) == 1 else ends


def _check_shape(shape: tuple[int, ...], height: int, width: int) -> None:
    if shape != (height, width) and (height or shape[:1] != (0,)):
        raise InputError(f"expected the shape ({height}, {width}) to fit the other arguments, found {shape}")


def _matrix(matrix: Any, height: int, width: int) -> list[SparseRow]:
    if hasattr(matrix, "tocoo"):
        _check_shape(matrix.shape, height, width)
        entries = matrix.tocoo()
        return _gather(height, entries.row, entries.col, entries.data)
    if hasattr(matrix, "__array__"):
        import numpy as np

        matrix = np.asarray(matrix)
        _check_shape(matrix.shape, height, width)
        if height and matrix.dtype.kind in "biuf":
            rows, columns = matrix.nonzero()
            return _gather(height, rows, columns, matrix[rows, columns])
    lines = _items([] if matrix is None else matrix)
    if lines is None:
        raise InputError(f"expected a matrix, found {repr(matrix)[:60]}")
    result = []
    for line in lines:
        items = _items(line)
        _check_shape((len(lines),) if items is None else (len(lines), len(items)), height, width)
        result.append({j: entry for j, entry in enumerate(map(exact_number, items or [])) if entry})
    _check_shape((len(lines), width), height, width)
    return result


def _gather(height: int, rows: Any, columns: Any, values: Any) -> list[SparseRow]:
    """Rows from the arrays of a coordinate list. Each distinct value is converted once."""
    import numpy as np

    distinct, picks = np.unique(values, return_inverse=True)
    # tolist would widen a float32, and with it the decimal that prints it.
    exact = list(map(exact_number, distinct.tolist() if distinct.dtype == np.float64 else distinct))
    result: list[SparseRow] = [{} for _ in range(height)]
    for i, j, pick in zip(rows.tolist(), columns.tolist(), picks.tolist(), strict=True):
        row = result[i]
        row[j] = row[j] + exact[pick] if j in row else exact[pick]
    return [row if all(row.values()) else {j: entry for j, entry in row.items() if entry} for row in result]
