"""The facts and columns that a search works with, out of all those of a derivation."""

from functools import cached_property

from exactopt.proof.derivation import Derivation
from exactopt.trusted.algebra.atoms import ABS, CONCAVE, CONVEX, SQUARE, bend
from exactopt.trusted.algebra.columns import span
from exactopt.trusted.algebra.curvature import Curvature
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form, mix
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT

Reference = tuple[int, int]  # a fact and one of its sides, as in a certificate
CURVATURE_PRECISION = 64  # bits: only signs are wanted


class Formulation:
    def __init__(self, derivation: Derivation) -> None:
        self.derivation, self.model = derivation, derivation.model
        self.cutoff: Reference = (CUTOFF, -1)
        self.objective = self.model.objective
        definitions = set(self.model.definitions.values())
        self.rows = [i for i in range(CUTOFF + 1, len(self.model.facts)) if i not in definitions]
        self.cuts: list[int] = []  # facts that only strengthen a relaxation
        self.defined: list[tuple[int, int, int]] = []  # variable, row and side, for variables that a row determines
        self.eliminated: set[int] = set()
        self.named: list[int] = []  # sums that a method wants as columns
        self.undefined: set[int] = set()  # sums that are taken as variables, without their definitions
        self._linear_facts: dict[int, bool] = {}
        self._objective_shape: tuple[Form, int] | None = None
        self.region: list[Interval] = derivation.cell.bounds[:]  # bounds that hold whatever the level

    def changed(self) -> None:
        """Forget what was worked out from the rows, the objective and the bounds."""
        for name in ("columns", "linear", "terms", "constants", "sides", "curvature"):
            self.__dict__.pop(name, None)

    @property
    def bounds(self) -> list[Interval]:
        return self.derivation.cell.bounds

    @cached_property
    def columns(self) -> list[int]:
        used = {ONE, LEVEL, *self.model.variables, *self.objective, *self.named} - self.eliminated
        if not self.undefined:  # a domain binds even if its term has cancelled or its row was dropped
            used.update(j for j in self.model.origins if j in self.linear and self.model.bounds[j] != LINE)
        for i in (*self.rows, *self.cuts):
            used.update(self.model.facts[i].form)
        return sorted({*self.model.support(used, self.undefined), *self.undefined})

    @cached_property
    def linear(self) -> set[int]:
        """The columns that are affine in the variables, with rational coefficients."""
        found: set[int] = set()
        for j, column in enumerate(self.model.columns):
            if column.kind == "given" or (column.kind == "sum" and column.form.keys() <= found):
                found.add(j)
        return found

    @cached_property
    def terms(self) -> list[int]:
        columns = self.model.columns
        return [j for j in self.columns if columns[j].kind in ("atom", "product") and not self.model.constant[j]]

    @cached_property
    def constants(self) -> list[int]:
        return [j for j, constant in enumerate(self.model.constant) if constant]

    def is_linear(self, form: Form) -> bool:
        return form.keys() <= self.linear

    def _is_linear_fact(self, i: int) -> bool:
        """Remembered, since dense rows are long and a fact never changes."""
        if i not in self._linear_facts:
            self._linear_facts[i] = self.is_linear(self.model.facts[i].form)
        return self._linear_facts[i]

    def links(self, columns: list[int]) -> list[int]:
        """The facts that define the sums among some columns."""
        return [self.model.definitions[j] for j in columns if j in self.model.definitions and j not in self.undefined]

    def linear_rows(self) -> list[int]:
        return [i for i in (*self.rows, *self.links(self.columns)) if self._is_linear_fact(i)]

    def nonlinear_rows(self) -> list[Reference]:
        facts = [(i, self.model.facts[i]) for i in self.rows if not self._is_linear_fact(i)]
        return [
            (i, side)
            for i, fact in facts
            for side in (1, -1)
            if (fact.lower is not NEG_INF, fact.upper is not INF)[side < 0]
        ]

    def violation(self, reference: Reference) -> Form:
        """The form that is not positive where the row holds."""
        return mix((-UNIT, self.derivation.cell.slack(list(reference)).form))

    def arguments(self, terms: list[int]) -> list[int]:
        found = {argument.column for j in terms for argument in self.model.columns[j].arguments}
        return sorted(j for j in found if not self.model.constant[j])

    def leaves(self, form: Form) -> list[int]:
        """The linear columns that a form's nonlinear part is a function of."""
        nonlinear = self.model.support(form, self.linear)
        return sorted({i for j in nonlinear for i in self.model.columns[j].inputs if i in self.linear} - {ONE, LEVEL})

    @cached_property
    def curvature(self) -> Curvature:
        """On the root cell, in terms of the variables."""
        curvature = Curvature(
            self.model, {j: self.bounds[j] for j in (LEVEL, *self.model.variables)}, CURVATURE_PRECISION
        )
        for j in self.columns:
            if j in self.linear:
                curvature.of({j: UNIT})
                curvature.bounds[j] = self.bounds[j]
        return curvature

    def _shape(self, form: Form) -> int:
        """Remembered for the objective, whose matrix may be large."""
        if form is not self.objective:
            return self.curvature.of(form)
        if self._objective_shape is None or self._objective_shape[0] is not form:
            self._objective_shape = (form, self.curvature.of(form))
        shape = self._objective_shape[1]
        return shape if shape or self.is_quadratic(form) else self.curvature.of(form)

    def is_concave(self, form: Form) -> bool:
        return bool(self._shape(form) & CONCAVE)

    def is_convex(self, form: Form) -> bool:
        return bool(self._shape(form) & CONVEX)

    def whole_sums(self, form: Form) -> list[int]:
        """The arguments of a quadratic, if they are fewer than their variables and so best not written out."""
        arguments = self.arguments([j for j in form if self.is_monomial(j)])
        variables = [j for j in self.model.support(arguments, ()) if j in self.model.variables]
        return arguments if len(arguments) < len(variables) else []

    def is_quadratic(self, form: Form) -> bool:
        return all(j in self.linear or self.is_monomial(j) for j in form)

    def is_monomial(self, j: int) -> bool:
        factors = self.model.columns[j].factors
        return bool(factors) and all(factor.column in self.linear for factor in factors)

    def is_piecewise_linear(self) -> bool:
        return all(self.model.columns[j].kind == "atom" and self.model.columns[j].atom is ABS for j in self.terms)

    def is_separable_concave(self) -> bool:
        """Whether the rows are linear, and the objective a sum of concave atoms of linear columns."""
        terms = [(j, c) for j, c in self.objective.items() if j not in self.linear and not self.model.constant[j]]
        return not self.nonlinear_rows() and all(self.is_concave_atom(j, c > 0) for j, c in terms)

    def is_concave_atom(self, j: int, positive: bool) -> bool:
        column = self.model.columns[j]
        if column.kind != "atom" or column.arguments[0].column not in self.linear:
            return False
        return bool(self.bends(j) & (CONCAVE if positive else CONVEX))

    def bends(self, j: int) -> int:
        """A term's own curvature on the root cell."""
        column = self.model.columns[j]
        if column.kind != "atom":
            return 0
        return (
            CONVEX
            if column.atom is SQUARE
            else column.atom.curvature(column.atom.clip(span(column.arguments[0], self.bounds)), CURVATURE_PRECISION)
        )

    def has_tangents(self, j: int, side: int) -> bool:
        return bool(self.bends(j) & bend(side))

    @cached_property
    def sides(self) -> dict[int, set[int]]:
        """For each nonlinear column, 1 if a relaxation must bound it from below and -1 if from above."""
        needs: dict[int, set[int]] = {j: set() for j in self.columns if j not in self.linear}

        def need(form: Form, sides: set[int]) -> None:
            for j in form.keys() & needs.keys():
                needs[j] |= sides if form[j] > 0 else {-side for side in sides}

        need(self.objective, {1})
        for i in (*self.rows, *self.cuts):
            form, lower, upper, _ = self.model.facts[i]
            need(form, {side for side, limit in ((-1, lower), (1, upper)) if limit not in (NEG_INF, INF)})
        for j in reversed(needs):
            column, sides = self.model.columns[j], needs[j]
            need(column.form, sides)
            for argument, other in zip(column.arguments, column.arguments[::-1], strict=True):
                if argument.column in needs and not column.form:
                    z = span(other, self.bounds)
                    low, high = column.atom.slope(z, CURVATURE_PRECISION) if column.kind == "atom" else z
                    signs = [1] if low >= 0 else [-1] if high <= 0 else [1, -1]
                    need(argument.form, {side * sign for side in sides for sign in signs})
        return needs
