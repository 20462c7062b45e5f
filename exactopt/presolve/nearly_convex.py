"""A large dense objective that is convex, or would be but for the rounding of its data, as squares of short forms.

The entries of an exact LDLᵀ grow with its size. Here they are rounded, a multiple of the identity is split off to make
the matrix definite, and what the rounding leaves over is bounded by a tiny constant.
"""

from flint import fmpq, fmpq_mat

from exactopt.presolve.formulation import Formulation
from exactopt.presolve.quadratics import Products, factor_bits, quadratic_part
from exactopt.presolve.substitution import with_cutoff
from exactopt.proof import steps
from exactopt.proof.encoding import encode_multipliers, exactly, magnitude, shortened, to_float
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.quadratic import Matrix, expand, second_order
from exactopt.trusted.checker.combination import Ceiling
from exactopt.trusted.model.numbers import UNIT, ZERO

_FEWEST_MONOMIALS, _MOST_VARIABLES = 500, 300
_MOST_CONCAVE, _EIGENVALUE_ERROR = 1e-4, 1e-12  # of the largest eigenvalue
_LONG_FACTOR = 3000  # bits
_BITS, _SHIFT_BITS = 96, 8
_MOST_LOSS = fmpq(1, 2**40)


def is_nearly_convex(formulation: Formulation) -> bool:
    part = quadratic_part(formulation, formulation.objective)
    if len(part) < _FEWEST_MONOMIALS or not all(isinstance(end, fmpq) for j in part for end in formulation.bounds[j]):
        return False
    variables = formulation.arguments(list(part))
    is_dense = len(variables) <= _MOST_VARIABLES and 4 * len(part) > len(variables) ** 2
    if not is_dense or variables[-1] not in formulation.model.variables:
        return False
    matrix = second_order(expand(formulation.model, part))
    return factor_bits(matrix) > _LONG_FACTOR and _shift(matrix) is not None


def _shift(matrix: Matrix) -> fmpq | None:
    """A small number that makes the matrix definite, when it is added to the diagonal."""
    import numpy as np

    dense = np.array([[to_float(row.get(j, ZERO)) for j in matrix] for row in matrix.values()])
    if not np.isfinite(dense).all():
        return None
    least, *_, most = np.linalg.eigvalsh(dense).tolist()
    if least <= -_MOST_CONCAVE * most:
        return None
    return shortened(exactly(max(0.0, _EIGENVALUE_ERROR * most - least)), _SHIFT_BITS, -1)


def _rounded_squares(matrix: Matrix, shift: fmpq) -> list[tuple[fmpq, Form]]:
    """An LDLᵀ of the shifted matrix in fixed point, with the largest pivot first."""
    import numpy as np

    grid = fmpq(2) ** (magnitude(max(row.get(i, ZERO) for i, row in matrix.items())) - _BITS)
    entries = [[row.get(j, ZERO) + (shift if i == j else ZERO) for j in matrix] for i, row in matrix.items()]
    rest = np.array([[int((c / grid).floor()) for c in row] for row in entries], object)
    variables, found = list(matrix), []
    while variables and (pivot := rest[(k := int(rest.diagonal().argmax())), k]) > 0:
        ratios = (rest[k] << _BITS) // pivot
        found.append((pivot * grid, {j: fmpq(c, 1 << _BITS) for j, c in zip(variables, ratios, strict=True) if c}))
        rest = np.delete(np.delete(rest - (np.outer(ratios, rest[k]) >> _BITS), k, 0), k, 1)
        del variables[k]
    return found


def as_rounded_squares(formulation: Formulation) -> Formulation:
    """The objective is then a little too low, so only a gap can be proven."""
    model, derivation = formulation.model, formulation.derivation
    matrix = second_order(expand(model, quadratic_part(formulation, formulation.objective)))
    shift = _shift(matrix) or ZERO
    squares: Products = [(weight, form, form) for weight, form in _rounded_squares(matrix, shift)]
    expanded, others = _as_monomials(formulation, squares, list(matrix))
    identity = derivation.add_fact(steps.identity(expanded, [*squares, *others], []))
    total = mix((UNIT, derivation.cell.slack(list(formulation.cutoff)).form), (UNIT, model.facts[identity].form))
    # What is left of each monomial of variables, but for the shift, is an error of the rounding.
    diagonal = mix(*((shift, model.product({j: UNIT}, {j: UNIT})) for j in matrix))
    left = {j: c for j, c in quadratic_part(formulation, total).items() if matrix.keys() >= {*model.columns[j].inputs}}
    lone_squares = [(weight, model.product(form, form)) for weight, form, _ in squares if len(form) == 1]
    errors = mix((UNIT, left), (-UNIT, diagonal), *lone_squares)
    loss = Ceiling(derivation.cell, errors).value
    if not (isinstance(loss, fmpq) and loss <= _MOST_LOSS):
        return formulation
    target = mix((UNIT, total), (-UNIT, errors), (shortened(loss, _SHIFT_BITS, -1), {ONE: UNIT}))
    fact, side = formulation.cutoff
    cutoff = derivation.derive(encode_multipliers([(fact, fmpq(side)), (identity, UNIT)]), target)
    return with_cutoff(formulation, cutoff, target)._replace(is_objective_lowered=True)


def _as_monomials(formulation: Formulation, squares: Products, variables: list[int]) -> tuple[Form, Products]:
    """Their sum multiplied out: the monomials that the objective has columns for, and minus the others."""
    factors = fmpq_mat([[form.get(j, ZERO) for j in variables] for _, form, _ in squares])
    weighted = fmpq_mat([[weight * form.get(j, ZERO) for j in variables] for weight, form, _ in squares])
    gram, columns = (factors.transpose() * weighted).table(), formulation.model.columns
    plain = [j for j in formulation.objective if columns[j].factors]
    known = {
        frozenset(factor.column for factor in columns[j].factors): j
        for j in plain
        if all(factor.scale == UNIT and not factor.shift for factor in columns[j].factors)
    }
    expanded: Form = {}
    others: Products = []
    for a, i in enumerate(variables):
        for b, k in enumerate(variables[: a + 1]):
            c = gram[a][b] if a == b else 2 * gram[a][b]
            if (j := known.get(frozenset((i, k)))) is not None:
                expanded[j] = c
            elif c or a == b:
                others.append((-c, {i: UNIT}, {k: UNIT}))
    return mix((UNIT, expanded)), others
