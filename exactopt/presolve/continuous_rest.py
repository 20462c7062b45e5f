"""What is left of a model with integers once they are fixed."""

import math
from collections.abc import Mapping

from flint import fmpq

from exactopt.presolve.formulation import CURVATURE_PRECISION, Formulation
from exactopt.trusted.algebra.atoms import ABS, CONCAVE, CONVEX, Power
from exactopt.trusted.algebra.columns import Column
from exactopt.trusted.algebra.curvature import Curvature
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.quadratic import expand, second_order, semidefinite

_MOST_PASSES = 3  # over the equalities


def integer_variables(model: Lifted) -> list[int]:
    return [j for j in model.variables if model.grain[j] is not None]


def determined_by_integers(formulation: Formulation) -> dict[int, int]:
    """The continuous variables that an equality gives in terms of whole columns and earlier ones, each with its row."""
    model, found = formulation.model, dict[int, int]()
    equalities = [i for i in formulation.rows if formulation.is_equality(i)]
    for _ in range(_MOST_PASSES):
        for i in equalities:
            unknown = [j for j in model.facts[i].form if j != ONE and model.grain[j] is None and j not in found]
            if len(unknown) == 1 and unknown[0] in model.variables:
                found[unknown[0]] = i
    return found


class ContinuousRest:
    """The class of the rest, by each column's degree in the continuous variables. Kinks do not count."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.model = formulation, formulation.model
        self.degrees: dict[int, float] = {}
        self._irrational: set[int] = set()  # columns that may be so at a rational point
        self._kinked = False
        self._determined = determined_by_integers(formulation)
        for j in formulation.columns:
            column = self.model.columns[j]
            self.degrees[j] = self._degree(j, column)
            if _leaves_the_rationals(column) or self._irrational.intersection(column.inputs):
                self._irrational.add(j)

    def _degree(self, j: int, column: Column) -> float:
        if column.kind == "given":
            low, high = self.formulation.bounds[j]
            is_settled = self.model.constant[j] or self.model.grain[j] is not None or j in self._determined
            return int(not is_settled and low != high)
        degrees = [self.degrees.get(i, 1) for i in column.inputs]
        if column.factors:
            return sum(self.degrees.get(factor.column, 1) for factor in column.factors)
        if not any(degrees) or column.kind == "sum":
            return max(degrees, default=0)
        self._kinked = self._kinked or column.atom is ABS
        return 1 if column.atom is ABS and max(degrees) == 1 else math.inf

    def degree(self, form: Form) -> float:
        return max((self.degrees[j] for j in form), default=0)

    def is_at_most_a_quadratic_program(self) -> bool:
        """With rational data, whatever the integers' values."""
        are_linear = all(self.degree(self.model.facts[i].form) <= 1 for i in self.formulation.rows)
        return are_linear and self.degree(self.formulation.objective) <= 2 and not self._irrational

    def varying(self, form: Form) -> Form:
        """Without the terms of integers alone."""
        return {j: c for j, c in form.items() if self.degrees[j] or j in self.formulation.linear}

    def suits_the_vertex_rule(self) -> bool:
        """Whether the objective's terms are concave atoms, or functions of integers that splits can fix."""
        formulation, varying = self.formulation, self.varying(self.formulation.objective)
        settled = self.model.support(formulation.objective.keys() - varying.keys(), ())
        curved = [(j, c) for j, c in varying.items() if j not in formulation.linear]
        are_concave = all(formulation.is_concave_atom(j, c > 0) for j, c in curved)
        return are_concave and self._determined.keys().isdisjoint(settled)

    def has_exact_optimum(self, integers: Mapping[int, fmpq]) -> bool:
        """Whether, with these values, a linear, concave or convex quadratic objective is left over rational rows."""
        formulation = self.formulation
        if formulation.is_objective_lowered:
            return False
        binding = [i for i in formulation.conditional if self.model.fact_at(i, integers) is self.model.stated(i)]
        for i in (*formulation.rows, *binding):
            form = self.model.facts[i].form
            if self.degree(form) > 1 or (self.degree(form) and self._irrational.intersection(form)):
                return False
        objective = self.varying(formulation.objective)
        if self._irrational.intersection(formulation.objective) and self.suits_the_vertex_rule():
            return True
        if self._irrational.intersection(formulation.objective.keys() - objective.keys()):
            return False  # only that rule can meet an irrational level
        if self.degree(objective) <= 1:
            return not self._irrational.intersection(objective)
        bounds = {j: formulation.bounds[j] for j in (LEVEL, *self.model.variables)}
        curvature = Curvature(self.model, bounds | {j: (c, c) for j, c in integers.items()}, CURVATURE_PRECISION)
        for j in formulation.linear.intersection(formulation.columns).difference(bounds):
            curvature.of({j: fmpq(1)})
            if j not in curvature.fixed:
                curvature.bounds[j] = formulation.bounds[j]
        shape = curvature.of(objective) or self._shape_of_quadratic(objective)
        return bool(shape & CONCAVE or (shape & CONVEX and self.degree(objective) == 2 and not self._kinked))

    def _shape_of_quadratic(self, form: Form) -> int:
        """That of its continuous block, which the integers' rows and columns may hide."""
        if not self.formulation.is_quadratic(form):
            return 0
        whole = second_order(expand(self.model, form, set()))
        rows = {i: {j: c for j, c in row.items() if self.degrees[j]} for i, row in whole.items() if self.degrees[i]}
        block = {i: row for i, row in rows.items() if row}
        return CONVEX * semidefinite(block, 1) | CONCAVE * semidefinite(block, -1)


def _leaves_the_rationals(column: Column) -> bool:
    if column.kind != "atom":
        return column.kind == "pi"
    return not (column.atom is ABS or (isinstance(column.atom, Power) and column.atom.denominator == 1))
