"""Rows made stronger by what their columns' grains allow, with the same whole solutions."""

from flint import fmpq

from exactopt.presolve.continuous_rest import determined_by_integers
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.substitution import replace_row
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO

LEMMA = "whole"
_MOST_ENTRIES = 10_000  # in the proof for one row: its length times the coefficients that change
_LEAST_GAIN = fmpq(1, 100)  # of a coefficient


def reveal_whole_objective(formulation: Formulation) -> Formulation:
    """Substitute the objective's continuous variables, if integers determine them all. It then has a grain."""
    model, rows = formulation.model, determined_by_integers(formulation)
    if all(j == ONE or j in rows or model.grain[j] is not None for j in formulation.objective):
        for j, row in reversed(rows.items()):
            if weight := model.facts[formulation.cutoff[0]].form.get(j):
                formulation = replace_row(formulation, formulation.cutoff[0], row, -weight / model.facts[row].form[j])
    return formulation


def strengthen_rows(formulation: Formulation) -> Formulation:
    """Limits are rounded to the row's grain, and a coefficient that alone meets the row is cut to what that takes."""
    rows: list[int] = []
    for i in formulation.rows:
        form, _, _, strict = formulation.model.facts[i]
        stronger = [_rounded(formulation, i, side) for side in formulation.limited_sides(i)]
        if len(stronger) == 1 and not strict and formulation.is_linear(form):
            stronger = [_with_least_coefficients(formulation, *stronger[0])]
        rows += dict.fromkeys(fact for fact, _ in stronger)
    return formulation._replace(rows=tuple(rows))


def established(formulation: Formulation, form: Form, proof: list[Step]) -> tuple[int, int]:
    """The fact `form >= 0`, and its side. The proof closes the cell in which LEMMA says otherwise."""
    derivation = formulation.derivation
    for step in (steps.branch(LEMMA, form), *proof):
        derivation.apply(step)
    return derivation.derive(steps.one_fact(LEMMA, 1), form), 1


def _rounded(formulation: Formulation, fact: int, side: int) -> tuple[int, int]:
    slack = formulation.derivation.cell.slack([fact, side]).form
    varying, constant = {j: c for j, c in slack.items() if j != ONE}, slack.get(ONE, ZERO)
    grain = formulation.model.grain_of(varying)
    if grain is None or (constant / grain).q == 1:
        return fact, side
    form = mix((UNIT, varying), (grain * (constant / grain).floor(), {ONE: UNIT}))
    found = established(formulation, form, [steps.close([[LEMMA, fact], [1, side]])])
    if -side in formulation.limited_sides(fact):  # no multiple may be left between the limits
        formulation.derivation.attempt(steps.close([[found[0], fact], [1, -side]]))
    return found


def _with_least_coefficients(formulation: Formulation, fact: int, side: int) -> tuple[int, int]:
    bounds, grains = formulation.bounds, formulation.model.grain
    slack = formulation.derivation.cell.slack([fact, side]).form
    worst = {j: end for j, c in slack.items() if isinstance(end := bounds[j][c < 0], fmpq)}
    if len(worst) < len(slack) or (shortfall := -sum([c * worst[j] for j, c in slack.items()], ZERO)) <= 0:
        return fact, side
    changes, proof = [], []
    for j, c in slack.items():
        grain, sign = grains[j], 1 if c > 0 else -1
        if grain is None or bounds[j][0] == bounds[j][1] or abs(c) * grain * (1 - _LEAST_GAIN) <= shortfall:
            continue
        changes.append((sign * shortfall / grain - c, {j: UNIT, ONE: -worst[j]}))
        # One grain from its worst end, the column meets the new row by itself; at that end the rows agree.
        proof += [steps.split(j, worst[j] + sign * grain * HALF, sign), steps.close(steps.one_fact(LEMMA, 1))]
    if not changes or len(changes) * len(slack) > _MOST_ENTRIES:
        return fact, side
    form = mix((UNIT, slack), *changes)
    return established(formulation, form, [*proof, steps.close([[LEMMA, fact], [1, side]])])
