"""Columns and gradients in high precision. These are approximations for Newton's method, and prove nothing.

Callers set the precision, with `working_precision`.
"""

from collections.abc import Mapping, Sequence

from flint import arb, ctx, fmpq

from exactopt.trusted.algebra.atoms import Power
from exactopt.trusted.algebra.columns import Columns
from exactopt.trusted.algebra.forms import ONE, Form
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.values import Undefined

Numbers = dict[int, arb]


def rational(number: arb) -> fmpq:
    return number.mid().fmpq()


def total(form: Form, values: Mapping[int, arb]) -> arb:
    return sum([values[j] * c for j, c in form.items()], arb(0)).mid()


def _middle(enclosure: Interval) -> arb:
    low, high = enclosure
    if not (isinstance(low, fmpq) and isinstance(high, fmpq)):
        raise Undefined("a term or its slope is infinite at the point")
    return arb((low + high) / 2)


def column_values(model: Columns, known: Mapping[int, arb], order: Sequence[int]) -> Numbers:
    """`known` with the columns of `order`, inputs first. Raises Undefined outside a domain."""
    values = {**known, ONE: arb(1)}
    for j in order:
        column = model.columns[j]
        if column.form:
            values[j] = total(column.form, values)
            continue
        operands = [(values[i] * scale + shift).mid() for i, scale, shift in column.arguments]
        if column.kind == "product":
            values[j] = operands[0] * operands[1]
        elif column.kind == "pi":
            values[j] = arb.pi()
        elif isinstance(column.atom, Power) and column.atom.denominator == 1 and operands[0] != 0:
            values[j] = operands[0] ** column.atom.numerator
        else:
            operand = rational(operands[0])
            if not column.atom.defined_on((operand, operand)):
                raise Undefined(f"{column.atom.name} is undefined at the point")
            values[j] = _middle(column.atom.at(operand, ctx.prec))
    return values


def gradient(model: Columns, values: Numbers, order: Sequence[int], weights: Numbers) -> Numbers:
    """Of Σ weight·column, with respect to the columns outside `order`."""
    slopes = dict(weights)
    for j in reversed(order):
        if j not in slopes:
            continue
        weight, column = slopes.pop(j), model.columns[j]
        operands = [values[i] * scale + shift for i, scale, shift in column.arguments]
        if column.form:
            partials = [(i, weight * c) for i, c in column.form.items()]
        elif column.kind == "atom":
            operand, [(i, scale, _)] = rational(operands[0]), column.arguments
            partials = [(i, weight * scale * _middle(column.atom.slope((operand, operand), ctx.prec)))]
        else:
            partials = [
                (i, weight * scale * other)
                for (i, scale, _), other in zip(column.arguments, operands[::-1], strict=True)
            ]
        for i, partial in partials:
            slopes[i] = slopes.get(i, 0) + partial
    return slopes
