"""What to print in a paper: digits, and closed forms."""

import json
import random
from fractions import Fraction

import pytest
import sympy
from flint import fmpq

import exactopt
from exactopt.interfaces.cli import main
from exactopt.points.constants import guessed

CUBIC = "var x in [0, 1]\nmaximize {}*(x - x^3)\n"


def test_a_tiny_optimum_has_no_digits_until_they_are_asked_for(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tiny.xopt").write_text(CUBIC.format("1e-17"))
    assert main(["solve", "tiny.xopt"]) == 0
    assert "No digit of the optimum is known, since the gap is absolute below 1; --digits" in capsys.readouterr().out
    assert main(["solve", "tiny.xopt", "--digits", "5", "--time-limit", "60"]) == 0
    text = capsys.readouterr().out
    assert "to 5 digits: 3.8490e-18" in text and "No digit" not in text
    assert main(["check", "tiny.cert", "--problem", "tiny.xopt"]) == 0
    with pytest.raises(SystemExit):
        main(["solve", "tiny.xopt", "--digits", "5", "--gap", "1e-3"])


@pytest.mark.parametrize(("scale", "digits"), [("1e-400", 3), ("1", 45), ("1e30", 8)])
def test_digits_at_any_scale(scale, digits):
    result = exactopt.solve(CUBIC.format(scale), digits=digits, time_limit=60)
    assert result.status == "within_gap" and result.upper - result.lower <= result.lower / 10**digits
    assert result.lower**2 <= Fraction(4, 27) * Fraction(scale) ** 2 <= result.upper**2


def test_an_optimum_of_zero_ends_the_search_for_digits():
    assert exactopt.solve("var x\nminimize (x - 1)^2", digits=5).lower == 0
    result = exactopt.solve("var x in [0, 2]\nminimize (x^2 - 2)^2", digits=5, time_limit=60)
    assert result.status == "limit" and "may be exactly 0" in result.reason and result.upper < Fraction(1, 10**60)


def test_digits_and_all_optimisers_together():
    result = exactopt.solve("var x in [-2, 2]\nminimize (x^4 - x^2)/1e9", digits=6, all=True, time_limit=60)
    assert [round(float(x["x"]), 4) for _, x, _ in result.optimisers] == [-0.7071, 0.7071]


@pytest.mark.parametrize("digits", [0, 2.5, "3", 10**6])
def test_bad_digits(digits):
    with pytest.raises(exactopt.InputError, match="digits"):
        exactopt.solve(CUBIC.format(1), digits=digits)


def test_a_conjecture_is_marked_as_one(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cubic.xopt").write_text(CUBIC.format(1))
    assert main(["solve", "cubic.xopt"]) == 0
    assert "conjecture, not proven: the optimum is 2*sqrt(3)/9" in capsys.readouterr().out
    assert main(["solve", "cubic.xopt", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["conjecture"] == "2*sqrt(3)/9"


@pytest.mark.parametrize(
    ("model", "conjecture"),
    [
        ("var x in (0, 5]\nminimize x*log(x)", "-exp(-1)"),
        ("var x, y\nmaximize x + 2*y\nsubject to\nx^2 + y^2 <= 1", "sqrt(5)"),
        ("var x in [0, 2]\nminimize x\nsubject to\nx^3 - x >= 1", "a root of t^3 - t - 1"),
        ("var x\nminimize x^4 - x^2 + 1e-9", None),
        ("var x in [0, 2]\nmaximize x - 0.333333333333333*x^3", None),
        ("var x in [0, 3]\nminimize cos(x) + x^2/5", None),
    ],
)
def test_conjectures(model, conjecture):
    assert exactopt.solve(model, time_limit=60).conjecture == conjecture


def test_what_is_proven_is_no_conjecture():
    result = exactopt.solve("var x in [0, 5]\nmaximize x*exp(-x)")
    assert result.conjecture is None and "exact value: exp(-1)" in repr(result)


def guess(number):
    value = fmpq(*float(number).as_integer_ratio())
    return guessed(value, 44, (value - 1, value + 1))


@pytest.mark.parametrize(
    "text",
    ["-17/4", "1/2 - sqrt(5)/2", "-3*2^(1/3)/2", "4 - pi", "5/(4*pi)", "log(3/2)", "-exp(2/3)", "sqrt(3)*pi/6"],
)
def test_a_guess_reads_as_its_number(text):
    assert guess(sympy.sympify(text)) == text


def test_few_guesses_are_false():
    draw = random.Random(1)
    assert not any(guess(draw.choice((-1, 1)) * 10 ** draw.uniform(-3, 4)) for _ in range(300))
