"""The columns and slacks of a statement in floats: their values at points, and their Taylor models on boxes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import TINY, Flags, Floats
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.statements import bounded_variable, free_variables
from exactopt.proof.encoding import to_float
from exactopt.search.taylor_models.arithmetic import BatchArithmetic, Models
from exactopt.search.taylor_models.atoms import BatchAtom
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form
from exactopt.trusted.algebra.lifting import CUTOFF

FloatForm = dict[int, float]
Ranges = tuple[Floats, Floats]


def _in_floats(form: Form) -> FloatForm:
    return {j: to_float(c) for j, c in form.items()}


class Inequalities:
    """The slacks that are nonnegative at a counterexample. The first is the cutoff's."""

    def __init__(self, formulation: Formulation) -> None:
        self.model = model = formulation.model
        self.variables = free_variables(formulation)
        self.references = _references(formulation)
        slacks = [formulation.derivation.cell.slack(list(reference)).form for reference in self.references]
        self.slacks = [_in_floats(slack) for slack in slacks]
        fixed = {LEVEL, *formulation.constants, *model.variables} - set(self.variables)
        supports = [model.support(slack, fixed) for slack in slacks]
        self.columns = sorted({j for support in supports for j in support} - set(self.variables))
        self.bounds = [(to_float(low), to_float(high)) for low, high in formulation.bounds]
        self.constants = {j: sum(self.bounds[j]) / 2 for j in fixed}
        terms = {j: model.columns[j] for j in self.columns}
        self.forms = {j: _in_floats(term.form) for j, term in terms.items() if term.form}
        self.arguments = {j: [_in_floats(a.form) for a in term.factors or term.arguments] for j, term in terms.items()}
        self.atoms = {j: BatchAtom(term.atom) for j, term in terms.items() if term.kind == "atom" and not term.factors}
        self.uses = np.array([[j in support for j in self.atoms] for support in map(set, supports)], dtype=bool)

    def at(self, points: Floats) -> Floats:
        """By slack and point. NaN where a term is undefined."""
        values: dict[int, Floats] = {j: np.full(points.shape[1], value) for j, value in self.constants.items()}
        values.update(zip(self.variables, points, strict=True))

        def value(form: FloatForm) -> Floats:
            return sum((c * values[j] for j, c in form.items()), 0 * values[ONE])

        for j in self.columns:
            if j in self.forms:
                values[j] = value(self.forms[j])
            elif j in self.atoms:
                values[j] = self.atoms[j].values(value(self.arguments[j][0]))
            else:
                values[j] = value(self.arguments[j][0]) * value(self.arguments[j][1])
        return np.array([value(slack) for slack in self.slacks])


def _references(formulation: Formulation) -> list[tuple[int, int]]:
    """The cutoff, the rows as written and the atoms' domains, less those that only repeat a variable's bound."""
    model, found = formulation.model, []
    definitions = set(model.definitions.values())
    for i, fact in enumerate(model.facts):
        is_a_bound = i != CUTOFF and bounded_variable(model, i) is not None
        is_stated = i <= len(model.problem.rows) or len(fact.form.keys() - {ONE}) == 1
        if is_stated and i not in definitions and not is_a_bound:
            found += [(i, side) for side in formulation.limited_sides(i)]
    return found


class Interpolated(NamedTuple):
    """What became of an atom in each box."""

    is_used: Flags  # otherwise only its range is
    low: Floats  # of the range of its argument, as stated
    high: Floats
    blame: Floats  # by variable: its share of the argument's width, times how far the atom is from a polynomial


class BatchModels:
    """As the checker's `ColumnModels`, which it must not beat."""

    def __init__(self, inequalities: Inequalities, arithmetic: BatchArithmetic, lower: Floats, upper: Floats) -> None:
        self.inequalities, self.arithmetic = inequalities, arithmetic
        self.ranges: dict[int, Ranges] = {}
        self.models: dict[int, Models] = {}
        self.atoms: dict[int, Interpolated] = {}
        self._zero = np.zeros(lower.shape[1])
        for j in inequalities.constants:
            low, high = inequalities.bounds[j]
            self.ranges[j] = self._zero + low, self._zero + high
            self.models[j] = arithmetic.between(*self.ranges[j])
        for position, j in enumerate(inequalities.variables):
            self.ranges[j] = lower[position], upper[position]
            self.models[j] = arithmetic.variable(position, *self.ranges[j])
        for j in inequalities.columns:
            self._enclose(j)

    def model_of(self, form: Mapping[int, float]) -> Models:
        terms = [(c, self.models[j]) for j, c in form.items()] or [(0.0, self.models[ONE])]
        return terms[0][1] if len(terms) == 1 and terms[0][0] == 1 else self.arithmetic.sum(terms)

    def range_of(self, form: Mapping[int, float]) -> Ranges:
        low = high = self._zero
        for j, c in form.items():
            least, most = self.ranges[j] if c > 0 else self.ranges[j][::-1]
            low, high = low + c * least, high + c * most
        return low, high

    def _enclose(self, j: int) -> None:
        inequalities = self.inequalities
        if j in inequalities.forms:
            form = inequalities.forms[j]
            model, (low, high) = self.model_of(form), self.range_of(form)
        elif j in inequalities.atoms:
            model, (low, high) = self._atom(j)
        else:
            left, right = inequalities.arguments[j]
            model = self.arithmetic.product(self.model_of(left), self.model_of(right))
            (a, b), (c, d) = self.range_of(left), self.range_of(right)
            products = np.array([a * c, a * d, b * c, b * d])
            products[np.isnan(products)] = 0.0
            low, high = products.min(axis=0), products.max(axis=0)
            low = np.maximum(low, 0.0) if left == right else low
        radius = model.size - model.norms[0]
        low, high = np.fmax(low, model.coefficients[0] - radius), np.fmin(high, model.coefficients[0] + radius)
        least, most = inequalities.bounds[j]
        misses = (high < least) | (low > most)  # the fact behind the bound will close such a box
        self.ranges[j] = np.where(misses, low, np.maximum(low, least)), np.where(misses, high, np.minimum(high, most))
        self.models[j] = model

    def _atom(self, j: int) -> tuple[Models, Ranges]:
        arithmetic, atom, [form] = self.arithmetic, self.inequalities.atoms[j], self.inequalities.arguments[j]
        argument = self.model_of(form)
        least, most = (np.clip(end, *atom.function.domain) for end in self.range_of(form))
        image = atom.image(least, most)
        low, high = atom.stated(least, most)
        scaled = arithmetic.sum([(2 / (high - low), argument), ((low + high) / (low - high), self.models[ONE])])
        model = arithmetic.polynomial(*atom.interpolant(low, high, arithmetic.order), scaled)
        plain = arithmetic.between(*image)
        is_used = model.error < plain.error
        widths = arithmetic.powers[: len(argument.coefficients)].T @ np.abs(argument.coefficients)
        roughness = np.fmin(model.error / plain.error, 1.0) ** (1 / arithmetic.order)
        blame = roughness * widths / (widths.sum(axis=0) + TINY)
        self.atoms[j] = Interpolated(is_used, low, high, blame)
        return model if is_used.all() else arithmetic.either(is_used, model, plain), image
