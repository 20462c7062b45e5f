"""Rows in one variable, and the columns that let one of them vanish at an open end of that variable."""

from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.formulation import Formulation, Reference
from exactopt.presolve.separable import bases_of, term_count
from exactopt.proof import steps
from exactopt.trusted.algebra.forms import ONE, mix
from exactopt.trusted.model.numbers import UNIT, ZERO

_SQUARINGS = 4
VANISHING_ORDER = 2**_SQUARINGS  # the highest with which a row's violation may vanish at an open end
_MOST_CUSHIONS = 20


class SingleLimit(NamedTuple):
    """The bound that a row of one linear column states."""

    row: Reference
    column: int
    side: int
    value: fmpq


def single_limits(formulation: Formulation) -> dict[int, list[SingleLimit]]:
    found: dict[int, list[SingleLimit]] = {}
    for i in (*formulation.rows, *formulation.conditional):
        columns = formulation.model.facts[i].form.keys() - {ONE}
        for side in formulation.stated_sides(i) if len(columns) == 1 and columns <= formulation.linear else ():
            slack, j = formulation.slack(i, side), min(columns)
            limit = SingleLimit((i, side), j, 1 if slack[j] > 0 else -1, -slack.get(ONE, ZERO) / slack[j])
            found.setdefault(j, []).append(limit)
    return found


def rows_in_one_variable(formulation: Formulation) -> dict[Reference, int]:
    """The nonlinear ones, each with the column that it is a function of. A statement's cutoff is one too."""
    model, bases = formulation.model, bases_of(formulation.model)
    rows = [(i, side) for i in (*formulation.rows, *formulation.conditional) for side in formulation.stated_sides(i)]
    found = {}
    for row in [formulation.cutoff, *rows] if model.problem.statement else rows:
        form = model.facts[row[0]].form
        if len(own := {bases[j] for j in form} - {ONE}) == 1 and term_count(model, form, min(own)):
            found[row] = min(own)
    return found


def add_cushions(formulation: Formulation) -> Formulation:
    """For each open end of such a column, a high power of the distance from it. No relaxation uses them."""
    model, limits, cushions = formulation.model, single_limits(formulation), []
    closed = {base for (i, _), base in rows_in_one_variable(formulation).items() if not model.stated(i).strict}
    ends = [limit for base in sorted(closed) for limit in limits.get(base, ()) if model.stated(limit.row[0]).strict]
    for end in ends[:_MOST_CUSHIONS]:
        power = mix((UNIT, {end.column: UNIT, ONE: -end.value}))
        for _ in range(_SQUARINGS):
            formulation.derivation.apply(steps.product_column(power, power))
            power = model.product(power, power)
        cushions.append((end.row[0], power))
    return formulation._replace(cushions=tuple(cushions))
