"""Tangent planes of nonlinear forms, and the linear program over a model's linear rows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.formulation import Formulation
from exactopt.proof.encoding import shortened
from exactopt.proof.exact_lp import ExactLP
from exactopt.trusted.algebra.forms import LEVEL, ONE, Argument, Form, dot, mix
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.algebra.quadratic import Matrix, add_product
from exactopt.trusted.algebra.values import Real, Reals
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO, Infinity


class Plane(NamedTuple):
    form: Form  # over linear columns
    cusps: dict[int, int]  # columns at which a slope is infinite, and the side on which the domain lies


def middle(reals: Reals, value: Real) -> fmpq:
    low, high = reals.enclosure(value)
    return finite(low, "a value") if low == high else shortened(finite(low, "a value"), reals.precision)


def tangent_plane(formulation: Formulation, form: Form, point: Mapping[int, fmpq]) -> Plane:
    """The form to first order, at a point that gives its leaves. Raises Undefined outside its domain."""
    model, reals = formulation.model, formulation.derivation.reals
    order = model.support(form, formulation.linear)
    leaves = formulation.leaves(form)
    values = reals.complete({ONE: UNIT, **{j: point[j] for j in leaves}}, order)

    def at(argument: Argument) -> fmpq:
        return middle(reals, values[argument.column]) * argument.scale + argument.shift

    weights = {j: c for j, c in form.items() if j not in formulation.linear}
    cusps: dict[int, int] = {}
    height = middle(reals, reals.total(weights, values))
    for j in reversed(order):
        column, weight = model.columns[j], weights.pop(j, ZERO)
        partials = column.form.copy()
        if column.kind == "product":
            partials = {a.column: a.scale * at(b) for a, b in (column.arguments, column.arguments[::-1])}
        elif column.kind == "atom":
            [argument] = column.arguments
            z = at(argument)
            low, high = column.atom.slope((z, z), reals.precision)
            if isinstance(low, Infinity) or isinstance(high, Infinity):
                cusps |= dict.fromkeys(formulation.leaves({j: UNIT}), 1 if argument.scale > 0 else -1)
            else:
                partials = {argument.column: argument.scale * (low if low == high else shortened(low, reals.precision))}
        for i, partial in partials.items():
            weights[i] = weights.get(i, ZERO) + weight * partial
    gradient = {j: weights[j] for j in leaves if weights.get(j)}
    linear = {j: c for j, c in form.items() if j in formulation.linear and j != LEVEL}
    return Plane(mix((UNIT, gradient), (UNIT, linear), (height - dot(gradient, point), {ONE: UNIT})), cusps)


def quadratic_model(formulation: Formulation, point: Mapping[int, fmpq], bits: int) -> Matrix:
    """The objective to second order, but for a constant. Second derivatives are differences of gradients."""
    plane, matrix = tangent_plane(formulation, formulation.objective, point).form, Matrix()
    add_product(matrix, UNIT, {ONE: UNIT}, plane)
    for j, c in point.items():
        step = max(UNIT, abs(c)) / 2 ** (bits // 2)
        moved = tangent_plane(formulation, formulation.objective, {**point, j: c + step}).form
        row = {i: shortened((moved.get(i, ZERO) - plane.get(i, ZERO)) / step, 32) for i in point}
        change = mix((UNIT, row), (-dot(row, point), {ONE: UNIT}))
        add_product(matrix, HALF, mix((UNIT, {j: UNIT, ONE: -c})), change)
    return matrix


def linear_program(formulation: Formulation, bounds: Sequence[Interval]) -> ExactLP:
    """The linear rows over the linear columns. Columns beyond the end of `bounds` are free."""
    columns = [j for j in formulation.columns if j in formulation.linear and j != LEVEL]
    lp = ExactLP({j: bounds[j] if j < len(bounds) else LINE for j in columns})
    lp.add_facts(formulation.model, formulation.linear_rows())
    return lp


def with_sums(formulation: Formulation, variables: Mapping[int, fmpq]) -> dict[int, fmpq]:
    """The values of all linear columns."""
    point = {**variables, ONE: UNIT}
    for j in formulation.columns:
        if j in formulation.linear and formulation.model.columns[j].form:
            point[j] = dot(formulation.model.columns[j].form, point)
    return point
