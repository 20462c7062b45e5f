"""Definitions, open ends and logic in .xopt."""

from fractions import Fraction
from random import Random

import pytest
from flint import fmpq
from hypothesis import settings
from random_models import expression

import exactopt
from exactopt import parse
from exactopt.trusted.model import formula
from exactopt.trusted.model.expression import variable
from exactopt.trusted.model.printer import format_problem, shown_problem
from exactopt.trusted.model.problem import LogicalRow, Problem

WORDS = ["let", "or", "and", "not", "implies", "true", "false", "log2", "log1p", "expm1"]


def assert_same(text, other):
    first, second = (parse(f"var x, y, z\n{part}") for part in (text, other))
    assert first.is_same_model(second) and parse(format_problem(first)).is_same_model(first)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("let r = 3/2\nlet area = r^2\nvar w in [0, area]", "var w in [0, 9/4]"),
        ("let f(x, y) = x - y\nminimize f(5, x) + x*y", "minimize 5 - x + x*y"),
        ("let a = x\nlet f(x) = x*a\nminimize f(y)", "minimize y*x"),
        ("let f(t) = t - t\nminimize f(log(x))", "minimize 0*log(x)"),
        ("let first(a, b) = a\nlet r = sqrt(x)\nminimize first(y, log(x))", "minimize y"),
        ("let f(n) = x^n\nminimize f(2) + f(y)", "minimize x^2 + x^y"),
        ("let log2(t) = t + 1\nminimize log2(x)", "minimize x + 1"),
        ("LET f(\n a,\n b) =\n a +\n b\nminimize f(x, y)", "minimize x + y"),
        ("let inside(t) = 0 < t < 1\nprove inside(x) or not inside(y)", "prove 0 < x < 1 or not (0 < y and y < 1)"),
        ("let p = (x + 1)*y > 0\nsubject to\np", "subject to\n((x + 1)*y > 0)"),
        ("prove x > 0 or y > 0 and not z > 0", "prove x > 0 or (y > 0 and (not (z > 0)))"),
        ("prove x > 0 implies y > 0 implies z > 0", "prove not x > 0 or not y > 0 or z > 0"),
        ("prove x > 0\n  OR y ≠ 0\n  And\n z = 1", "prove x > 0 or y != 0 and z == 1"),
        ("subject to\nx > 0 or\n y > 0\n(z > 0\n or z < 0)", "minimize 0\nsubject to\nx > 0 or y > 0\nz > 0 or z < 0"),
        ("var w in (0, pi/2]", "var w >= 0\nsubject to\nw > 0\nw <= pi/2"),
        ("var w > 0 < 1", "var w in [0, 1]\nsubject to\nw > 0\nw < 1"),
        ("var w in (-inf, inf)", "var w"),
        ("minimize log1p(x) + expm1(y)", "minimize log(1 + x) + exp(y) - 1"),
        ("minimize x - 0x1.8p-3*y + 0X.AP+4*z", "minimize x - 3/16*y + 10*z"),
    ],
)
def test_text_means_what_it_abbreviates(text, meaning):
    assert_same(text, meaning)


def test_a_function_means_its_body_with_the_arguments_in_brackets():
    random, compared = Random(3), 0
    for _ in range(3 * settings().max_examples):
        body, argument = expression(random, 2).replace("exp", "EXP").replace("max", "MAX"), expression(random, 1)
        try:
            parse(f"var x, y\nminimize {argument}")
            inlined = parse(f"var x, y\nminimize {body.replace('x', f'({argument})')}")
        except exactopt.InputError:  # a division by zero
            continue
        assert parse(f"var x, y\nlet f(x) = {body}\nminimize f({argument})").is_same_model(inlined), (body, argument)
        compared += 1
    assert compared > 2 * settings().max_examples


@pytest.mark.parametrize("number", [0.1, 5e-324, 1.7976931348623157e308, -3.0])
def test_a_hexadecimal_float_is_the_double_that_it_spells(number):
    assert parse(f"minimize {number.hex()}").objective.constant == fmpq(*number.as_integer_ratio())


def test_log2_is_exact_at_powers_of_two():
    result = exactopt.solve("var x in [1/4, 8]\nmaximize log2(x)")
    assert (result.status, result.lower, result.upper) == ("optimal", Fraction(3), Fraction(3))


@pytest.mark.parametrize("word", WORDS)
def test_a_released_model_with_a_new_word_as_a_name_keeps_its_meaning(word):
    for goal in ("minimize 2*@", "prove x >= @"):
        template = f"var x, @\n{goal}\n@ <= 3\n(@ + 1)*x >= @\n@\t- x == 0"
        assert parse(template.replace("@", word))[2:4] == parse(template.replace("@", "w"))[2:4]
        assert [row.name for row in parse(f"var x, w\n{goal.replace('@', 'w')}\n{word}: x <= 1").rows] == [word]


def test_logic_prints_and_reads_back_whatever_the_names():
    variables = parse(f"var t1, {', '.join(WORDS)}").variables
    positive = [formula.compare(variable(j), ">", variable(0)) for j in range(len(variables))]
    shared = formula.all_of(positive)
    whole = formula.any_of([formula.negation(shared), *positive, formula.TRUE, formula.FALSE])
    problem = Problem(variables, False, variable(1), [LogicalRow(word, f) for word in WORDS for f in (whole, shared)])
    assert parse(format_problem(problem)).is_same_model(problem)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("let x = 1", "line 2, column 5: 'x' is declared twice"),
        ("let f(a, a) = a", "'a' is declared twice"),
        ("let f(a) = f(a)", "unknown function 'f'"),
        ("let f(a) = a\nminimize a", "'a' is not declared"),
        ("let f(a) = a\nminimize f(x, x)", r"line 3, column 10: 'f' takes 1 argument\(s\), not 2"),
        ("let f(a) = a\nminimize f", "takes 1 argument"),
        ("let f(a) = 1/a\nminimize f(0)", "line 3, column 10: division by zero"),
        ("let spread = x\nminimize sprad", "the nearest declared name is 'spread'"),
        ("let pi = 3", "reserved"),
        ("let a 3", "expected '='"),
        ("let p = x > 0\nminimize 2*p", "'p' is a formula, and no number"),
        ("prove x != 0 != 1", "does not chain"),
        ("prove 0 < x > 1", "point the same way"),
        ("prove x > 0 or x", "expected an operator, '<='"),
        ("prove x > 0 or", "found the end of the file"),
        ("prove x < inf or x > 0", "says nothing"),
        ("subject to\nx > 0\nor x < 1", "end the line before with 'or'"),
        ("subject to\nx > 0\nminimize x", "comes before 'subject to'"),
        ("minimize 0x1p99999", "exponent limit"),
        (f"prove {'(' * 101}x > 0{')' * 101}", "nesting limit"),
    ],
)
def test_errors_name_their_cause(text, cause):
    with pytest.raises(exactopt.InputError, match=cause):
        parse(f"var x\n{text}")


def nest(body, depth):
    lines = [f"let f{k + 1}(t) = {body.format(f'f{k}')}" for k in range(depth)]
    return "\n".join(["var x", "let f0(t) = sin(t)", *lines, f"minimize f{depth}(x)"])


def test_cost_follows_the_distinct_subexpressions_up_to_a_limit():
    assert len(format_problem(parse(nest("{0}(t)*{0}(t) + {0}(t)", 60)))) < 50_000
    with pytest.raises(exactopt.LimitError, match=r"line \d+, column \d+: .* definitions limit"):
        parse(nest("{0}({0}(t))", 60))


def test_a_check_shows_definitions_as_they_were_written():
    text = "var x in [0, 1]  # a share\n\nlet square(t) = t*t\nprove square(x) <= 2\n"
    shown = "var x in [0, 1]\nlet square(t) = t*t\nprove square(x) <= 2\n"
    assert exactopt.check(exactopt.prove(text)).statement == shown_problem(parse(text)) == shown
