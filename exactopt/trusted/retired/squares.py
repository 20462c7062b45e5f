"""The `squares` estimator: a form that multiplies out to a sum of squares, each times nonnegative factors."""

from ..algebra.columns import Bounds, Columns
from ..algebra.forms import Form
from ..algebra.polynomials import Monomial, Polynomial, added, multiplied, multiplied_out, whole_exponent
from ..checker import syntax
from ..checker.cell import Cell
from ..checker.syntax import Fields, Json, require
from ..model import budget
from ..model.numbers import UNIT


def squares(cell: Cell, fields: Fields) -> Form:
    item, terms = syntax.sequence(fields, 2)
    model, form, summands = cell.model, cell.form(item), []

    def monomial(columns: Json) -> Monomial:
        return tuple(sorted([syntax.index(j, len(cell.bounds)) for j in syntax.sequence(columns)]))

    for number, columns, references, root in syntax.records(terms, 4):
        weight, factor, slacks = syntax.number(number), monomial(columns), cell.slacks(references)
        if not any(slack.equality for slack in slacks):  # or else the term is 0
            require(weight >= 0, "a square has a negative weight")
            require(all(cell.bounds[j][0] >= 0 for j in factor), "a factor may be negative")
        base = added((syntax.number(c), {monomial(powers): UNIT}) for c, powers in syntax.records(root, 2))
        factors = [{factor: UNIT}, base, base, *[cleared(model, slack.form, cell.bounds) for slack in slacks]]
        summands.append((weight, multiplied(factors)))
    require(added(summands) == cleared(model, form, cell.bounds), "the two sides differ")
    return form


def cleared(model: Columns, form: Form, bounds: Bounds) -> Polynomial:
    """The form times a positive number that clears its denominators, wherever it is defined within the bounds."""
    polynomial = multiplied_out(model, form)
    for j in reversed(model.support(form, ())):
        exponent = whole_exponent(model, j)
        budget.spend(len(polynomial) if exponent < 0 else 1)
        if exponent < 0 and (degree := max([monomial.count(j) for monomial in polynomial], default=0)):
            degree += 0 if bounds[j][0] >= 0 else degree % 2
            divisor = multiplied([multiplied_out(model, model.columns[j].arguments[0].form)] * -exponent)
            polynomial = added(
                (c, multiplied([{tuple(i for i in m if i != j): UNIT}, *[divisor] * (degree - m.count(j))]))
                for m, c in polynomial.items()
            )
    return polynomial
