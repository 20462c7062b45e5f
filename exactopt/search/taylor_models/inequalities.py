"""What a Taylor model of a problem is made of, in floats: its variables, its columns and its slacks."""

from collections.abc import Iterable, Mapping

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.presolve.formulation import Formulation, Reference
from exactopt.presolve.statements import bounded_variable
from exactopt.proof.encoding import to_float
from exactopt.search.taylor_models.atoms import BatchAtom
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.model.numbers import UNIT

FloatForm = dict[int, float]


def float_form(form: Form) -> FloatForm:
    return {j: to_float(c) for j, c in form.items()}


class Slacks:
    """Some forms, and all that they rest on."""

    def __init__(self, model: Lifted, slacks: list[Form], fixed: Iterable[int], defined: Mapping[int, Form]) -> None:
        """Some variables may be `fixed`, and others equal to the forms in `defined`."""
        self.model, self.exact_slacks, self._defined = model, slacks, defined
        self._fixed = {*fixed, *(j for j, is_constant in enumerate(model.constant) if is_constant)}
        self.slacks = [float_form(slack) for slack in self.exact_slacks]
        self.supports = supports = [self.support(slack) for slack in self.slacks]
        used = sorted(set().union(*supports))
        self.variables = [j for j in used if j in model.variables and j not in defined]
        self.defined = in_order = sorted(defined.keys() & used, key=lambda j: len(self.support([j])))
        inner = [i for j in in_order for i in (*model.support(self._defined[j], self._fixed), j)]
        self.columns = [j for j in dict.fromkeys([*inner, *used]) if j not in self.variables]  # each after its inputs
        terms = {j: model.columns[j] for j in self.columns}
        self.forms = {j: float_form(term.form) for j, term in terms.items() if term.form}
        self.forms |= {j: float_form(self._defined[j]) for j in in_order}
        self.arguments = {j: [float_form(a.form) for a in term.factors or term.arguments] for j, term in terms.items()}
        self.atoms = {j: BatchAtom(term.atom) for j, term in terms.items() if term.kind == "atom" and not term.factors}
        forms = [*self.slacks, *self.forms.values(), *(form for pair in self.arguments.values() for form in pair)]
        self.constants = self._fixed.intersection([ONE, *(j for form in forms for j in form)])
        self.uses = np.array([[j in support for j in self.atoms] for support in supports], dtype=bool)

    def support(self, columns: Iterable[int]) -> set[int]:
        """All that some columns rest on, through the definitions too."""
        found = set(self._fixed)
        while fresh := self.model.support(columns, found):
            found.update(fresh)
            columns = [i for j in fresh for i in self._defined.get(j, ())]
        return found - self._fixed

    def at(self, values: Floats) -> Floats:
        """By slack and point; NaN where a term is undefined. It fills in the columns' values from the variables'."""

        def value(form: FloatForm) -> Floats:
            return np.asarray(np.dot([*form.values()], values[[*form]]))

        for j in self.columns:
            if j in self.forms:
                values[j] = value(self.forms[j])
            elif j in self.atoms:
                values[j] = self.atoms[j].values(value(self.arguments[j][0]))
            else:
                values[j] = value(self.arguments[j][0]) * value(self.arguments[j][1])
        return np.array([value(slack) for slack in self.slacks])


class Inequalities(Slacks):
    """The slacks that are nonnegative at a counterexample. The first is the cutoff's."""

    def __init__(self, formulation: Formulation, rows: Iterable[int], definitions: Mapping[int, int]) -> None:
        """`definitions` gives the equality that determines each of some variables."""
        model, cell = formulation.model, formulation.derivation.cell
        self.references = _references(formulation, rows, definitions)
        fixed = [j for j in model.variables if cell.bounds[j][0] == cell.bounds[j][1]]
        zeros = {j: cell.slack([i, 0]).form for j, i in definitions.items()}
        defined = {j: mix((-1 / zero[j], zero), (UNIT, {j: UNIT})) for j, zero in zeros.items()}
        super().__init__(model, [cell.slack(list(reference)).form for reference in self.references], fixed, defined)
        self.definitions = {j: definitions[j] for j in self.defined}


def _references(formulation: Formulation, rows: Iterable[int], definitions: Mapping[int, int]) -> list[Reference]:
    """The cutoff, the rows, and the facts that became bounds on terms, such as the atoms' domains."""
    model, columns = formulation.model, set(formulation.columns)
    stated = range(CUTOFF + 1, len(model.facts))
    on_one_column = [i for i in stated if len(terms := model.facts[i].form.keys() - {ONE}) == 1 and terms <= columns]
    facts = sorted({*rows, *on_one_column} - {formulation.cutoff[0], *model.definitions.values()})
    facts = [i for i in facts if not all(model.constant[j] for j in model.facts[i].form)]
    telling = [i for i in facts if (j := bounded_variable(model, i)) is None or j in definitions]
    return [formulation.cutoff, *((i, side) for i in telling for side in formulation.limited_sides(i))]
