"""Products that hide u·log(u), such as u·log(u/w) or u·(log u - log w), written out."""

from collections.abc import Container
from typing import NamedTuple

from flint import fmpq

from ...algebra import intervals
from ...algebra.atoms import LOG, Power
from ...algebra.columns import Columns, image, span
from ...algebra.forms import ONE, Argument, Form
from ...model import budget
from ...model.numbers import UNIT, ZERO

Logarithms = list[tuple[fmpq, Argument]]  # Σ weight·log(argument)


class WrittenOut(NamedTuple):
    """weight·u·log(u) + factor·(logarithms + rest), where the factor is a multiple of u."""

    weight: fmpq
    u: Argument
    factor: Argument
    logarithms: Logarithms
    rest: Form


def written_out(model: Columns, j: int, leaves: Container[int]) -> WrittenOut | None:
    """What product j equals at every feasible point, if that has such a term."""
    arguments = model.columns[j].arguments
    for factor, other in (arguments, arguments[::-1]):
        is_sum = model.columns[other.column].kind == "sum" and other.column not in leaves
        terms = model.columns[other.column].form if is_sum else {other.column: UNIT}
        budget.spend(10 * len(terms))
        logarithms: Logarithms = []
        rest = {ONE: other.shift}
        for i, c in terms.items():
            if model.columns[i].atom is LOG and i not in leaves:
                [argument] = model.columns[i].arguments
                parts = _of_factors(model, argument, leaves) or [(UNIT, argument)]
                logarithms += [(c * other.scale * weight, base) for weight, base in parts]
            else:
                rest[i] = rest.get(i, ZERO) + c * other.scale
        for position, (weight, u) in enumerate(logarithms):
            ratio = factor.scale / u.scale
            if factor.column == u.column and factor.shift == ratio * u.shift:
                del logarithms[position]
                return WrittenOut(weight * ratio, u, factor, logarithms, {i: c for i, c in rest.items() if c})
    return None


def _of_factors(model: Columns, argument: Argument, leaves: Container[int]) -> Logarithms | None:
    """The logarithm of a product or a power whose factors are nonnegative by the model's own bounds."""
    budget.spend(50)
    column = model.columns[argument.column]
    is_power = isinstance(column.atom, Power)
    if argument.shift or argument.scale < 0 or argument.column in leaves or not (is_power or column.kind == "product"):
        return None
    exponent = column.atom.exponent if isinstance(column.atom, Power) else UNIT
    found = [] if argument.scale == UNIT else [(UNIT, Argument(ONE, argument.scale))]
    for factor in column.arguments:
        parts = _of_factors(model, factor, leaves) or (_is_nonnegative(model, factor) and [(UNIT, factor)])
        if not parts:
            return None
        found += [(exponent * weight, base) for weight, base in parts]
    return found


def _is_nonnegative(model: Columns, argument: Argument) -> bool:
    j = argument.column
    bounds = intervals.meet(model.bounds[j], image(model.columns[j], model.bounds, 53))
    return span(argument, {j: bounds})[0] >= 0
