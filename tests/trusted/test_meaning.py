"""Each expression has one value and one domain: those of the plain evaluator. Lifting is held to them."""

import json
from collections import Counter
from fractions import Fraction
from random import Random

import pytest
from flint import fmpq
from handmade import CUTOFF, X, Y, certificate, close, real, rejection
from hypothesis import settings
from random_models import box, declarations, expression, grid
from reference import OutsideDomain, Unsure, value_of

import exactopt
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.values import Reals, Undefined
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.checker.point import values_at
from exactopt.trusted.model.errors import ExactoptError, UnsupportedError
from exactopt.trusted.model.reader import parse

MODELS = 8 * settings().max_examples
SLACK = 1e-40  # roots magnify the rounding of both sides


def column_values(model, point):
    """The enclosure of each column at the point, or None if the checker finds no value there."""
    reals = Reals(model, 400)
    given = {j: fmpq(*Fraction(c).as_integer_ratio()) for j, c in zip((X, Y), point.values(), strict=True)}
    try:
        return {j: reals.enclosure(value) for j, value in values_at(reals, model, given, []).items()}
    except Undefined:
        return None


def compare(text, ranges):
    """Yields what was confirmed at each point of a grid."""
    model = Lifted(parse(f"{declarations(ranges)}minimize {text}"))
    cell = Cell(model)
    for point in grid(ranges):
        try:
            expected = value_of(text, point)
        except Unsure:
            continue
        except OutsideDomain:
            assert column_values(model, point) is None, f"{text} gained a value at {point}"
            yield "undefined"
            continue
        enclosures = column_values(model, point)
        assert enclosures and not cell.empty, f"{text} lost its value at {point}"
        values = {j: real(low) for j, (low, _) in enclosures.items()}

        def holds(form, low, high, values=values):
            value = sum(real(c) * values[j] for j, c in form.items())
            return low - SLACK * (1 + abs(value)) <= value <= high + SLACK * (1 + abs(value))

        assert holds(model.objective, expected, expected), (text, point)
        assert all(holds(fact.form, real(fact.lower), real(fact.upper)) for fact in model.facts[1:]), (text, point)
        assert all(holds({j: 1}, *map(real, cell.bounds[j])) for j in values), (text, point)
        yield "defined"


def test_lifting_keeps_the_value_and_the_domain_of_random_expressions():
    random, confirmed = Random(1), Counter()
    for _ in range(MODELS):
        try:
            confirmed.update(compare(expression(random, 3), box(random)))
        except ExactoptError:
            confirmed["refused"] += 1
    assert confirmed["defined"] > 4 * MODELS and confirmed["undefined"] > MODELS and confirmed["refused"] < MODELS / 3


CONSTANT_EXPONENTS = ["max(2, 3)", "min(-2, 1)", "max(0, -1)", "max(1, 1/2)", "max(1/2, 1/3)", "pi", "-pi", "abs(-3)"]
VARIABLE_EXPONENTS = ["y/y", "2*y/y", "pi*y/y", "y^0", "0*abs(y)", "sin(y) - sin(y) + 1/2", "max(y/y, 3)", "y"]


@pytest.mark.parametrize("exponent", CONSTANT_EXPONENTS + VARIABLE_EXPONENTS)
@pytest.mark.parametrize("base", ["x", "x^2", "x + 1", "x + 2", "2"])
def test_a_power_has_the_domain_that_its_exponent_gives_it(base, exponent):
    assert Counter(compare(f"({base})^({exponent})", {"x": (-1, 1), "y": (1, 2)}))["defined"]


@pytest.mark.parametrize("exponent", ["log(8)/log(2)", "sqrt(2)^2", "max(2, pi*3/pi + sin(1)^2 + cos(1)^2)"])
def test_an_exponent_that_may_be_whole_needs_a_base_that_is_never_negative(exponent):
    with pytest.raises(UnsupportedError, match="too near a whole number"):
        Lifted(parse(f"var x in [-1, 1]\nminimize x^({exponent})"))
    assert Counter(compare(f"x^({exponent})", {"x": (0, 1), "y": (1, 2)}))["defined"]


def statement(text, status, *steps, **claim):
    claim = {"status": status, "lower": None, "upper": None, "x": None} | claim
    return [json.dumps(line) for line in ({"format": 2, "precision": 64, "problem": text, "claim": claim}, *steps)]


def test_a_whole_exponent_invents_no_domain():
    text = "var x in [-1, 1]\nprove x^max(2, 3) >= 0"
    assert "no contradiction" in rejection(statement(text, "proven", close(CUTOFF)))
    assert exactopt.prove(text).verdict == "refuted"
    assert "no contradiction" in rejection(certificate("x in [-2, -1] | x^max(1, 2)", "infeasible", steps=[close()]))
    assert exactopt.solve("var x in [-2, 1]\nminimize x^max(2, 3)").upper == -8


def test_a_cancelled_exponent_loses_no_domain():
    text = "var x in [-2, 2]\nvar y in [1, 2]\nprove x^(y/y) > 0"
    assert "undefined" in rejection(statement(text, "refuted", upper="-1", x={"x": "-1", "y": "1"}))


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        ("x, y in [1, 2] | x^(y/y) + x^2", [["split", 5, 1, 1], close(CUTOFF), close(CUTOFF)]),
        ("x in [0, 2] | x^max(2, 3) + 1 | x >= 0", [close(CUTOFF, (3, 1))]),
    ],
)
def test_a_base_that_is_positive_by_its_bounds_keeps_the_columns_and_facts_of_format_2(text, steps):
    assert check_lines(certificate(text, "limit", "-1", steps=steps)).steps == len(steps)
