"""Forms multiplied out into quadratics, and quadratics as sums of squares."""

from collections.abc import Container, Iterator
from heapq import heappop, heappush

from flint import fmpq, fmpq_mat

from ..model import budget, limits
from ..model.numbers import HALF, UNIT, ZERO
from .columns import Columns
from .forms import ONE, Form, accumulate, mix, sum_of, whole_height

_MODULAR_OPERATIONS = 500  # that flint does in the time of one rational operation here
_HEAP_COST = 10  # comparisons for one entry
Matrix = dict[int, Form]  # symmetric, without empty rows; stands for Σ matrix[i][j]·column i·column j


def without_sums(model: Columns, form: Form, leaves: Container[int] = ()) -> Form:
    """The form with every sum column outside `leaves` written out."""
    budget.spend(len(form))
    while sums := [j for j in form if model.columns[j].kind == "sum" and j not in leaves]:
        terms = [(form[j], model.columns[j].form | {j: -UNIT}) for j in sums]
        form = accumulate(dict(form), terms)
    return form


def add_product(matrix: Matrix, weight: fmpq, left: Form, right: Form) -> None:
    limits.enforce("entries", len(left) * len(right), "a product multiplied out")
    budget.spend(2 + 2 * len(left) * len(right))
    for first, second, share in (
        [(left, left, weight)] if left is right else [(left, right, weight * HALF), (right, left, weight * HALF)]
    ):
        for i, a in first.items():
            row, factor = matrix.setdefault(i, {}), share * a
            for j, b in second.items():
                if entry := row.get(j, ZERO) + factor * b:
                    row[j] = entry
                    if entry.height_bits() > budget.SHORT:
                        budget.spend(2, entry.height_bits())
                else:
                    row.pop(j, None)
            if not row:
                del matrix[i]


def expand(model: Columns, form: Form, leaves: Container[int] = ()) -> Matrix:
    """A matrix equal to the form: its products and squares outside `leaves` are multiplied out, one level deep."""
    matrix: Matrix = {}
    linear = {}
    for j, c in without_sums(model, form, leaves).items():
        factors = () if j in leaves else model.columns[j].factors
        if factors:
            left = without_sums(model, factors[0].form, leaves)
            add_product(
                matrix, c, left, left if factors[0] == factors[1] else without_sums(model, factors[1].form, leaves)
            )
        else:
            linear[j] = c
    add_product(matrix, UNIT, {ONE: UNIT}, linear)
    return matrix


def second_order(matrix: Matrix) -> Matrix:
    rows = {i: {j: c for j, c in row.items() if j != ONE} for i, row in matrix.items() if i != ONE}
    return {i: row for i, row in rows.items() if row}


def squares(matrix: Matrix) -> Iterator[tuple[fmpq, Form]]:
    """Weights and independent forms with matrix = Σ weight·form²: an LDLᵀ with pivoting."""
    rest = {i: dict(row) for i, row in matrix.items()}
    for i in [i for i, row in rest.items() if row.keys() == {i}]:
        yield rest.pop(i)[i], {i: UNIT}
    place = {i: k for k, i in enumerate(rest)}

    def entry(i: int) -> tuple[fmpq, int, int]:
        size = abs(rest[i].get(i, ZERO))
        budget.spend(_HEAP_COST, size.height_bits())
        return -size, place[i], i

    pivots = sorted(map(entry, rest))  # a heap, largest diagonal first; an entry whose row has changed is stale
    while rest:
        popped = heappop(pivots)
        if (i := popped[2]) not in rest or popped != entry(i):
            continue
        if i in rest[i]:
            weight, direction = rest[i][i], [i]
        else:
            j = next(iter(rest[i]))
            weight, direction = 2 * rest[i][j], [i, j]
        form = mix(*[(1 / weight, rest[k]) for k in direction])
        yield weight, form
        add_product(rest, -weight, form, form)
        for k in form.keys() & rest.keys():
            heappush(pivots, entry(k))


def _is_dominant(matrix: Matrix) -> bool:
    """Whether no row's other entries outweigh its diagonal one. By Gershgorin, eigenvalues then have those signs."""
    budget.spend(sum(map(len, matrix.values())))
    return all(sum_of(map(abs, row.values())) <= 2 * abs(row[i]) for i, row in matrix.items())


def semidefinite(matrix: Matrix, sign: int) -> bool:
    """Whether sign·matrix is positive semidefinite."""
    diagonal_fits = all(sign * row.get(i, ZERO) > 0 for i, row in matrix.items())
    if diagonal_fits and _is_dominant(matrix):
        return True
    if diagonal_fits and len(matrix) > 12 and 4 * sum(map(len, matrix.values())) > len(matrix) ** 2:
        # The eigenvalues of -sign·matrix are real, so none is positive if no coefficient here is negative.
        size, bits = len(matrix), whole_height([c for row in matrix.values() for c in row.values()])
        budget.spend(size**4 * (1 + bits // 30) // _MODULAR_OPERATIONS + size**2, bits)
        dense = fmpq_mat([[-sign * row.get(j, ZERO) for j in matrix] for row in matrix.values()])
        return all(c >= 0 for c in dense.charpoly().coeffs())
    return diagonal_fits and all(sign * weight > 0 for weight, _ in squares(matrix))
