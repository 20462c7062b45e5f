"""What kind of problem a formulation is."""

import math
from enum import Enum
from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.coordinates import nonconvex_rows, reverse_convex_coordinates
from exactopt.presolve.formulation import Formulation, Reference
from exactopt.presolve.quadratics import few_squares, multiplied_out, quadratic_part
from exactopt.proof.encoding import exactly, shortened, to_float
from exactopt.trusted.algebra.forms import ONE, mix
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.quadratic import Matrix, second_order
from exactopt.trusted.model.numbers import ZERO

_SHIFT_BITS = 4
_LARGEST_TABLEAU = 4_000_000  # entries: the parametric method keeps its tableau dense
_MOST_FORMS = 3  # two, and a third in which the objective may turn out to be linear or dependent
_NEARLY_CONVEX = 1e-7  # of the largest eigenvalue: a negative one this small comes from rounded data
_EIGENVALUE_NOISE = 1e-13  # of the largest eigenvalue
_LARGEST_SPECTRUM = 1000  # columns: eigenvalues take cubic time
_SMALL_ENTRIES = 400  # of an LP that rationals solve about as fast as floats
# HiGHS drops entries and merges bounds outside these ranges.
_LEAST_ENTRY, _LARGEST_ENTRY = 1e-10, 1e12
_LEAST_WIDTH, _LARGEST_WIDTH = 1e-7, 1e8


class ProblemClass(Enum):
    LINEAR = "a linear program"
    CONVEX_QUADRATIC = "a convex quadratic over linear rows, or one that only rounding keeps from being convex"
    CONCAVE = "a concave objective over linear rows"
    RANK_TWO = "an objective of two linear forms over linear rows"
    PIECEWISE_LINEAR = "no nonlinear term but abs, min and max"
    REVERSE_CONVEX = "a convex program with one more row, which is reverse convex"
    GENERAL = "any other model, every model with integers or logic, and every statement"


class Classification(NamedTuple):
    problem_class: ProblemClass
    convexifying_shift: fmpq = ZERO  # what a nearly convex quadratic lacks on its diagonal


class Shape(NamedTuple):
    """Where the optimum of a continuous model lies. Tighter bounds can reveal more, so each plan asks after its own."""

    quadratic_program: bool  # a quadratic objective over linear rows
    convex_quadratic_program: bool
    optimum_on_an_edge: bool  # the objective is concave, and every nonlinear row is reverse convex
    rational_optimum: bool  # some optimiser is rational, and that it is optimal has a finite proof


def shape_of(formulation: Formulation) -> Shape:
    objective, rows = formulation.objective, formulation.nonlinear_rows()
    if not all(formulation.is_linear(formulation.model.facts[i].form) for i in formulation.conditional):
        return Shape(False, False, False, formulation.is_piecewise_linear())
    on_an_edge = formulation.is_concave(objective) and all(
        formulation.curvature.sign_concave(formulation.violation(row)) for row in rows
    )
    quadratic = not rows and formulation.is_quadratic(objective)
    convex_quadratic = quadratic and formulation.is_convex(objective)
    rational = (on_an_edge and not rows) or convex_quadratic or formulation.is_piecewise_linear()
    return Shape(quadratic, convex_quadratic, on_an_edge, rational)


def has_integers(model: Lifted) -> bool:
    return any(variable.integer for variable in model.problem.variables)


def is_linear_program(model: Lifted) -> bool:
    return not (model.origins or has_integers(model) or model.problem.statement or model.problem.written.has_logic)


def is_small_and_ill_scaled(formulation: Formulation) -> bool:
    """Whether rationals will be quicker than floats that cannot see the data."""
    facts = [formulation.model.facts[i].form for i in (*formulation.rows, *formulation.links(formulation.columns))]
    if len(facts) * len(formulation.columns) > _SMALL_ENTRIES:
        return False
    sizes = [abs(to_float(c)) for form in facts for j, c in form.items() if j != ONE]
    nonlinear = [j for j in formulation.model.support(formulation.terms, ()) if j in formulation.model.variables]
    columns = [*nonlinear, *formulation.arguments(formulation.terms)]
    widths = [to_float(high - low) for j in columns for low, high in [formulation.bounds[j]]]
    if any(not _LEAST_ENTRY < size < _LARGEST_ENTRY for size in sizes):
        return True
    return any(0 < width < _LEAST_WIDTH or _LARGEST_WIDTH < width < math.inf for width in widths)


def nonlinear_equalities(formulation: Formulation) -> list[int]:
    return [i for i, side in formulation.nonlinear_rows() if side > 0 and formulation.is_equality(i)]


def classify(formulation: Formulation) -> Classification:
    """The first class that fits."""
    model = formulation.model
    if is_linear_program(model):
        return Classification(ProblemClass.LINEAR)
    if has_integers(model) or formulation.has_logic or model.problem.statement or nonlinear_equalities(formulation):
        return Classification(ProblemClass.GENERAL)
    if not formulation.nonlinear_rows() and (found := _over_linear_rows(formulation)):
        return found
    if formulation.is_piecewise_linear():
        return Classification(ProblemClass.PIECEWISE_LINEAR)
    if _is_reverse_convex(formulation):
        return Classification(ProblemClass.REVERSE_CONVEX)
    return Classification(ProblemClass.GENERAL)


def _over_linear_rows(formulation: Formulation) -> Classification | None:
    objective = formulation.objective
    quadratic = bool(formulation.terms) and formulation.is_quadratic(objective)
    if quadratic and formulation.is_convex(objective):
        return Classification(ProblemClass.CONVEX_QUADRATIC)
    if formulation.is_concave(objective) or formulation.is_separable_concave():  # on its terms' domains
        return Classification(ProblemClass.CONCAVE)
    if formulation.is_convex(objective) or formulation.is_beyond_elimination(objective):
        return None
    small_enough = len(formulation.rows) * len(formulation.columns) <= _LARGEST_TABLEAU
    forms = len(formulation.leaves(objective))
    if not quadratic:
        # The method's gain is to project many variables on few forms.
        projects = forms <= _MOST_FORMS < len(formulation.model.variables)
        return Classification(ProblemClass.RANK_TWO) if small_enough and projects else None
    matrix = second_order(multiplied_out(formulation, quadratic_part(formulation, objective))[0])
    if small_enough and (forms <= _MOST_FORMS or few_squares(matrix, 2) is not None):
        return Classification(ProblemClass.RANK_TWO)
    shift = _convexifying_shift(matrix)
    return None if shift is None else Classification(ProblemClass.CONVEX_QUADRATIC, shift)


def _convexifying_shift(matrix: Matrix) -> fmpq | None:
    """A tiny number that, added to the diagonal, should make the matrix semidefinite; None if no tiny one would."""
    if not 0 < len(matrix) <= _LARGEST_SPECTRUM or _has_negative_minor(matrix):
        return None
    import numpy as np

    position = {j: k for k, j in enumerate(sorted(matrix))}
    entries = np.zeros((len(matrix), len(matrix)))
    for i, row in matrix.items():
        entries[position[i], [position[j] for j in row]] = [to_float(c) for c in row.values()]
    if not np.isfinite(entries).all():
        return None
    spectrum = np.linalg.eigvalsh(entries)
    least, most = float(spectrum[0]), float(spectrum[-1])
    if not least > -_NEARLY_CONVEX * most:
        return None
    return shortened(exactly(2 * abs(least) + _EIGENVALUE_NOISE * most), _SHIFT_BITS, -1)


def _has_negative_minor(matrix: Matrix) -> bool:
    """Of order one or two, even after the shift. This spares most indefinite models the import of numpy."""
    diagonal = {i: to_float(row.get(i, ZERO)) for i, row in matrix.items()}
    shift = _NEARLY_CONVEX * sum(map(abs, diagonal.values()))
    if min(diagonal.values()) < -shift:
        return True
    return any(
        to_float(c * c) > (diagonal[i] + shift) * (diagonal[j] + shift)
        for i, row in matrix.items()
        for j, c in row.items()
        if i < j
    )


def _is_reverse_convex(formulation: Formulation) -> bool:
    if not formulation.nonlinear_rows() or not formulation.is_convex(formulation.objective):
        return False
    rows = nonconvex_rows(formulation)
    if len(rows) != 1 or _has_opposite(formulation, rows[0]):
        return False
    return reverse_convex_coordinates(formulation, rows[0]) is not None


def _has_opposite(formulation: Formulation, row: Reference) -> bool:
    """Whether another inequality makes an equality of this one."""
    form = formulation.violation(row)
    j = max(form)
    others = map(formulation.violation, formulation.nonlinear_rows())
    return any(other.get(j, ZERO) * form[j] < 0 and not mix((other[j], form), (-form[j], other)) for other in others)
