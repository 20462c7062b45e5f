"""Fixed variables, substituted in the terms of the objective and the rows, so that a model shows its true class."""

from typing import Any

from flint import fmpq

from exactopt.presolve.formulation import Formulation
from exactopt.presolve.substitution import with_cutoff
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers
from exactopt.trusted.algebra.columns import span
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.model.numbers import UNIT, ZERO

_LEMMA = "fixed"


def substitute_fixed(formulation: Formulation) -> Formulation:
    """A term with one rational value becomes that number, and a product with such a factor a multiple of the other."""
    values = {j: value for j in formulation.terms if (value := _value(formulation, j)) is not None}
    if not values:
        return formulation
    if values.keys() & formulation.objective.keys():
        formulation = with_cutoff(formulation, *_substituted(formulation, formulation.cutoff, values))
    rows = []
    for i in formulation.rows:
        # An equality would become two inequalities, and a model's point is found on its equalities.
        if formulation.is_equality(i) or values.keys().isdisjoint(formulation.model.facts[i].form):
            rows.append(i)
        else:
            rows += [_substituted(formulation, (i, side), values)[0] for side in formulation.limited_sides(i)]
    return formulation._replace(rows=tuple(rows))


def _value(formulation: Formulation, term: int) -> Form | None:
    """What the term equals on the root cell, if fixed columns make that simpler."""
    column, (low, high) = formulation.model.columns[term], formulation.bounds[term]
    spans = [span(argument, formulation.bounds) for argument in column.arguments]
    if column.kind == "product":
        for (least, most), other in zip(spans, column.arguments[::-1], strict=True):
            if least == most and isinstance(least, fmpq) and other.column in formulation.linear:
                return mix((least, other.form))
    if low == high and isinstance(low, fmpq) and all(least == most for least, most in spans):
        return mix((low, {ONE: UNIT}))
    return None


def _substituted(formulation: Formulation, row: tuple[int, int], values: dict[int, Form]) -> tuple[int, Form]:
    """A new fact, and its form, for one side of a row."""
    form = formulation.derivation.cell.slack(list(row)).form
    multipliers: list[tuple[Any, fmpq]] = [(row[0], fmpq(row[1]))]
    changes = []
    for j in sorted(values.keys() & form.keys()):
        side, excess = -1 if form[j] > 0 else 1, mix((UNIT, {j: UNIT}), (-UNIT, values[j]))
        changes.append((-form[j], excess))
        if formulation.bounds[j][0] != formulation.bounds[j][1]:  # otherwise its bounds do
            multipliers.append((_estimator(formulation, j, side, excess), abs(form[j])))
    target = mix((UNIT, form), *changes)
    return formulation.derivation.derive(encode_multipliers(multipliers), target), target


def _estimator(formulation: Formulation, term: int, side: int, excess: Form) -> Step | int:
    """The key of `side·excess >= 0`. McCormick's row at a fixed factor is exact, at any bound of the other factor."""
    derivation, factors = formulation.derivation, formulation.model.columns[term].arguments
    spans = [span(factor, formulation.bounds) for factor in factors]
    rows = {first: steps.mccormick(term, first, first * side) for first in (1, -1)}
    for first, key in rows.items():
        if isinstance(spans[0][first < 0], fmpq) and isinstance(spans[1][first * side < 0], fmpq):
            return key
    # The other factor is free: prove it on either side of 0.
    free, target = spans.index(LINE), mix((fmpq(side), excess))
    derivation.apply(steps.branch(_LEMMA, target))
    derivation.apply(steps.split(factors[free].column, ZERO))
    for end in (-1, 1):
        own_side = end if factors[free].scale > 0 else -end
        key = rows[own_side * side if free else own_side]
        derivation.apply(steps.close(encode_multipliers([(_LEMMA, UNIT), (key, UNIT)])))
    return derivation.derive(steps.one_fact(_LEMMA, 1), target)
