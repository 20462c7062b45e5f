"""Taylor models against the plain evaluator, and what only format 3 can ask of their rule."""

import json
from contextlib import suppress
from fractions import Fraction
from random import Random

import pytest
from flint import fmpq
from handmade import X, Y, bound_certificate, model, real, rejection, within
from hypothesis import settings
from random_models import box, declarations, expression, grid
from reference import OutsideDomain, Unsure, value_of
from taylor_model_proofs import HONEST, by_model

from exactopt.trusted.algebra.columns import span
from exactopt.trusted.algebra.dense_models import DenseArithmetic
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.taylor_models import TaylorArithmetic
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.checker.taylor_model import ColumnModels, Interpolation
from exactopt.trusted.model.errors import ExactoptError
from exactopt.trusted.model.reader import parse


def narrowed(random, ranges):
    """About a point at which domains end, or about any other."""
    centre, radius = random.choice(grid(ranges)), Fraction(1, random.choice((1, 4, 30)))
    return {v: (max(low, centre[v] - radius), min(high, centre[v] + radius)) for v, (low, high) in ranges.items()}


def interpolations(cell, degree):
    atoms = {j: column for j, column in enumerate(cell.model.columns) if column.kind == "atom"}
    ranges = {j: column.atom.clip(span(column.arguments[0], cell.bounds)) for j, column in atoms.items()}
    return {
        j: Interpolation(degree, *z)
        for j, z in ranges.items()
        if all(isinstance(end, fmpq) for end in z) and z[0] < z[1]
    }


def pieces(random):
    if random.random() < 0.4:
        return [random.choice((X, Y)), pieces(random), pieces(random)]
    return [[j for j in (X, Y) if random.random() < 0.5]]


def value_at(models, model, point):
    """Of the polynomial."""
    scaled = []
    for j in models.variables:
        low, high = map(real, models.cell.bounds[j])
        scaled.append((2 * real(point["xy"[j - X]]) - low - high) / (high - low))
    total = 0
    for powers, coefficient in (term for part in model.parts for term in part.terms()):
        term = real(int(coefficient))
        for t, power in zip(scaled, powers, strict=False):
            term *= t ** int(power)
        total += term
    return total / models.arithmetic.unit


def test_a_model_holds_the_value_wherever_it_is_defined():
    random, sharp = Random(1), 0
    for _ in range(draws := 10 * settings().max_examples):
        text, ranges = expression(random, random.choice((1, 2, 3))), narrowed(random, box(random))
        try:
            cell = Cell(Lifted(parse(f"{declarations(ranges)}minimize {text}")))
        except ExactoptError:
            continue
        if cell.empty:
            continue
        form, order, bits = cell.model.objective, random.randint(1, 7), random.choice((2, 6, 40, 100))
        models = ColumnModels(cell, [form], order, bits, interpolations(cell, order + random.randint(0, 1)), {})
        ceiling = models.ceiling(form, [], pieces(random))
        inside = [{v: a + (b - a) * Fraction(random.random()) for v, (a, b) in ranges.items()} for _ in range(3)]
        for point in (*grid(ranges), *inside):
            with suppress(OutsideDomain, Unsure):
                value = value_of(text, point)
                assert within(value, (-(10**99), ceiling)), (text, ranges, point)
                if model := models.model_of(form):
                    error = fmpq(model.error, models.arithmetic.unit)
                    assert within(value - value_at(models, model, point), (-error, error)), (text, ranges, point)
                    sharp += len(model.parts) > 2 and error < fmpq(1, 1000)
    assert sharp > draws / 2


@pytest.mark.parametrize(("order", "digits"), [(2, 3), (4, 6), (12, 18)])
def test_the_error_falls_with_the_order(order, digits):
    cell = Cell(Lifted(parse("var x, y in [0, 1/16]\nminimize exp(x - y)*cos(x)")))
    models = ColumnModels(cell, [cell.model.objective], order, 200, interpolations(cell, order), {})
    models.ceiling(cell.model.objective, [], [[]])
    assert models.model_of(cell.model.objective).error * 10**digits < models.arithmetic.unit


def test_format_2_has_no_such_rule():
    header, step = bound_certificate(*HONEST["taylor_model, an atom"])
    assert "unknown rule in format 2" in rejection([json.dumps(json.loads(header) | {"format": 2}), step])


def test_a_conditional_fact_counts_only_where_its_selector_is_fixed():
    text, selector = "x in [0, 1] | x | x^2 >= 2 or x <= 5", Y
    [fact] = [i for i, row in Lifted(parse(model(text))).conditionals.items() if row.selector == selector]
    assert "that side of the fact is infinite" in rejection(bound_certificate(text, None, by_model((fact, 1))))
    steps = [["split", selector, 1, 1], *by_model((fact, 1)), *by_model()]
    assert check_lines(bound_certificate(text, 0, steps)).steps == len(steps)


def test_a_short_step_cannot_demand_a_huge_polynomial():
    names = [f"x{i}" for i in range(40)]
    text = f"{', '.join(names)} in [0, 1] | exp({' + '.join(names)})"
    steps = by_model(order=24, ranges=[(X + len(names) + 1, 0, 40)])
    assert "beyond the" in rejection(bound_certificate(text, 0, steps))


def test_one_variable_has_the_general_arithmetic():
    random, general, dense = Random(1), TaylorArithmetic(1, 5, 30), DenseArithmetic(1, 5, 30)
    model = general.between(fmpq(-1, 3), fmpq(5, 7), 0)
    for _ in range(20):
        coefficients = [fmpq(random.randint(-9, 9), 40) for _ in range(random.randint(1, 7))]
        model, twin = (arithmetic.polynomial(coefficients, fmpq(0), model) for arithmetic in (general, dense))
        difference = general.sum([(fmpq(1), model), (fmpq(-1), twin)])
        assert sum(difference.norms) <= model.error and model.error / 2 <= twin.error <= 2 * model.error
