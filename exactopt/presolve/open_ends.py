"""Where a range may be open: at the strict limits of rows in one variable, and at poles."""

from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.formulation import Formulation, Reference
from exactopt.presolve.separable import bases_of, term_count
from exactopt.trusted.algebra.columns import span
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.model.numbers import ZERO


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


def poles_in(cell: Cell) -> list[int]:
    """The terms that may have one there, even if they have cancelled. Outer terms come first."""
    columns = cell.model.columns
    singular = [j for j in cell.model.origins if columns[j].atom.pole_at_zero or columns[j].atom.name == "tan"]
    return [j for j in reversed(singular) if not columns[j].atom.defined_on(span(columns[j].arguments[0], cell.bounds))]
