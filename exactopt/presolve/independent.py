"""The variables that a whole expression is taken to depend on, and the equalities that give the others."""

from collections import Counter
from collections.abc import Iterable

from flint import fmpq

from exactopt.presolve.cutoff import objective_grain
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.statements import MOST_VARIABLES, free_variables
from exactopt.proof.encoding import to_float
from exactopt.trusted.algebra.atoms import Log
from exactopt.trusted.algebra.columns import span
from exactopt.trusted.algebra.forms import Form, mix
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.model.numbers import UNIT

_FEW_ROWS = 3
_STEEP = fmpq(1000)  # the ratio of the ends of a logarithm's argument
_MOST_SUBSTITUTION = 300_000  # equalities times columns: each definition is traced through all that came before


class IndependentVariables:
    """With `substitute`, each equality that can be solved for a variable of its own takes that variable's place."""

    def __init__(self, formulation: Formulation, substitute: bool = True) -> None:
        self.formulation, self.model = formulation, formulation.model
        self.facts: dict[int, int] = {}  # of the defined variables
        self.defined: dict[int, Form] = {}
        if substitute:
            self._define_variables()
        self.rows = [i for i in formulation.rows if not self._restates_a_definition(i)]
        self.leaves = [j for j in formulation.columns if j in self.model.variables and j not in self.defined]
        inner = self.support([*formulation.terms, *self.defined])
        self.curved = [j for j in self.leaves if j in inner]  # the other leaves occur only as terms of their own

    def _define_variables(self) -> None:
        """Nonlinear rows choose first, since a multiplier and a penalty stand in for them less well."""
        formulation, facts = self.formulation, self.model.facts
        # Presolving may have replaced a row of the model by two inequalities.
        stated = [i for i in self._stated_rows if not formulation.eliminated & facts[i].form.keys()]
        equalities = [i for i in sorted({*stated, *formulation.rows}) if facts[i].lower == facts[i].upper]
        if len(equalities) * len(formulation.columns) > _MOST_SUBSTITUTION:
            return
        uses = Counter(j for i in equalities for j in facts[i].form)

        def awkwardness(j: int) -> tuple[int, bool, float]:
            low, high = self.model.bounds[j]
            return uses[j], (low, high) != LINE, -to_float(high - low)

        for i in sorted(equalities, key=lambda i: formulation.is_linear(facts[i].form)):
            zero = formulation.derivation.cell.slack([i, 0]).form
            variables = [j for j in zero if j in self.model.variables and j not in self.defined]
            for j in sorted((j for j in variables if not self._is_fixed(j)), key=awkwardness):
                if j not in self.support(zero.keys() - {j}):
                    self.facts[j], self.defined[j] = i, mix((-1 / zero[j], zero), (UNIT, {j: UNIT}))
                    break

    @property
    def _stated_rows(self) -> range:
        return range(CUTOFF + 1, CUTOFF + 1 + len(self.model.problem.rows))

    def _restates_a_definition(self, i: int) -> bool:
        if i in self._stated_rows or i in self.facts.values():
            return i in self.facts.values()
        return any(j in self.facts and self.facts[j] not in self.formulation.rows for j in self.model.facts[i].form)

    def _is_fixed(self, j: int) -> bool:
        return bool(self.model.grain[j]) or self.formulation.bounds[j][0] == self.formulation.bounds[j][1]

    def support(self, columns: Iterable[int]) -> set[int]:
        """All that some columns rest on, through the definitions too."""
        found: set[int] = set()
        while fresh := self.model.support(columns, found):
            found.update(fresh)
            columns = [i for j in fresh for i in self.defined.get(j, ())]
        return found

    @property
    def has_curved_definitions(self) -> bool:
        return not all(map(self.is_linear, self.defined.values()))

    @property
    def suits_taylor_models(self) -> bool:
        """The relaxation has better means for a quadratic, and for a linear objective with many curved rows."""
        formulation, facts = self.formulation, self.model.facts
        if not 0 < len(set(self.leaves).intersection(free_variables(formulation))) <= MOST_VARIABLES:
            return False
        curved_rows = sum(not self.is_linear(facts[i].form) for i in self.rows)
        is_all_in_the_rows = curved_rows > _FEW_ROWS and self.is_linear(formulation.objective)
        is_quadratic = all(map(formulation.is_monomial, formulation.terms)) and not self.has_curved_definitions
        return not (is_all_in_the_rows or is_quadratic or objective_grain(formulation))

    def is_linear(self, form: Form) -> bool:
        """In the leaves."""
        return self.support(form) <= self.formulation.linear


def has_entropies(formulation: Formulation) -> bool:
    """Whether a logarithm is multiplied where its argument nears 0, as in u·log(u). No polynomial is near it there."""
    columns = formulation.model.columns

    def is_steep_logarithm(j: int) -> bool:
        if columns[j].kind != "atom" or not isinstance(columns[j].atom, Log):
            return False
        low, high = span(columns[j].arguments[0], formulation.bounds)
        return bool(low * _STEEP < min(high, UNIT))

    products = [columns[j] for j in formulation.terms if columns[j].kind == "product"]
    factors = [factor.column for product in products for factor in product.factors]
    return any(is_steep_logarithm(j) for factor in factors for j in columns[factor].form or [factor])
