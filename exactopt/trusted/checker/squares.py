"""The `squares` estimator: a form that multiplies out to a sum of squares, each times nonnegative factors."""

from ..algebra.polynomials import Monomial, added, cleared, multiplied
from ..model.numbers import UNIT
from . import syntax
from .cell import Cell, Slack
from .syntax import Fields, Json, require


def squares(cell: Cell, fields: Fields) -> Slack:
    """It is strict if a term is a positive number times strict slacks."""
    item, terms = syntax.sequence(fields, 2)
    model, form, summands, strict = cell.model, cell.form(item), [], False

    def monomial(columns: Json) -> Monomial:
        return tuple(sorted([syntax.index(j, len(cell.bounds)) for j in syntax.sequence(columns)]))

    for number, columns, references, root in syntax.records(terms, 4):
        weight, factor, slacks = syntax.number(number), monomial(columns), cell.slacks(references)
        if not any(slack.equality for slack in slacks):  # or else the term is 0
            require(weight >= 0, "a square has a negative weight")
            require(all(cell.bounds[j][0] >= 0 for j in factor), "a factor may be negative")
        base = added((syntax.number(c), {monomial(powers): UNIT}) for c, powers in syntax.records(root, 2))
        is_positive = weight > 0 and not factor and base.keys() == {()}
        strict = strict or (is_positive and all(slack.strict and not slack.equality for slack in slacks))
        factors = [{factor: UNIT}, base, base, *[cleared(model, slack.form, cell.bounds) for slack in slacks]]
        summands.append((weight, multiplied(factors)))
    require(added(summands) == cleared(model, form, cell.bounds), "the two sides differ")
    return Slack(form, strict)
