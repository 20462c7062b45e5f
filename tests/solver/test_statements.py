"""`prove`: verdicts, their certificates, and the command."""

import json
from fractions import Fraction

import pytest
from answers import TIME_LIMIT, model
from handmade import evaluate, expressions, rationals, real
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import exactopt
from exactopt.interfaces.cli import main

TRUE = [
    "var x >= 0; prove sin(x) <= x",
    "var x >= 0; prove atan(x) >= 3*x/(1 + 2*sqrt(1 + x^2))",
    "var x >= 0; prove log(7*x) <= 7*x - 1",
    "var x; prove exp(x) >= exp(1)*x",
    "var x; prove cosh(x) <= exp(x^2/2)",
    "var x; prove x^4 - 10*x^3 + 25*x^2 >= 0",
    "var x; prove sin(x)/x < 1",
    "var x >= 0; prove (1 + 1/x)^x < exp(1)",
    "var t in [0, 1]; prove sin(pi*t/2) >= t",
    "var x; prove x^4 - 6*x^2 + 9 + 1e-20 > 0",
    "var x; prove exp(x) - 2*x >= 2 - 2*log(2) - 1e-100",
    "var x in [-1, 1]; prove abs(sin(x) - x + x^3/6) <= 0.0082",
    "var x; prove sin(x - 2) <= x - 2 st x^3 >= 8",
    "var x; prove x^4 >= 3.9999 st x^2 >= 2",
    "var x, y; prove exp(x) + cosh(y) >= 2 + x",
    "var x, y; prove x^4 + y^4 >= 4*x*y - 3",
    "var x, y; prove x + y <= 4 st x^2 + y^2 <= 8",
    "var x, y, z; prove x^2 + y^2 + z^2 >= x*y + y*z + z*x",
    "var x, y, z >= 0; prove x^3 + y^3 + z^3 >= 3*x*y*z",
    "var a, b, c >= 0; prove a/(b + c) + b/(a + c) + c/(a + b) >= 3/2",
    "var a, b, c >= 0; prove 1/a + 1/b + 1/c >= 9 st a + b + c == 1",
    "var x, y; prove x^4 + 16*y^4 >= 8*x^2*y^2",
    "var n in [-9, 9] integer; prove n^2 >= n",
    "var x; prove exp(pi) > pi^exp(1)",
]
FALSE = {
    "var x; prove exp(3*x) > 1 + 3*x": {"x": 0},
    "var x >= 0; prove log(3*x) < 3*x - 1": {"x": Fraction(1, 3)},
    "var x in [0, 9]; prove (x - 3/7)^2 >= 1e-20": {"x": Fraction(3, 7)},
    "var x, y; prove x^2 + 4*y^2 > 4*x*y": {"x": 0, "y": 0},
    "var x, y; prove x + y <= 6 - 1e-15 st x^2 + y^2 <= 18": {"x": 3, "y": 3},
    "var x, y; prove x^2 + 4*y^2 >= 4.001*x*y": None,
    "var x; prove x^4 - 4*x^2 + 4 >= 1e-50": None,
    "var x >= 0; prove exp(x/1000) >= x^2 - 1e6": None,
    "var x, y; prove x + y >= 0": None,
    "var x in [-9, 9]; prove x^2 >= x": None,
}
VACUOUS = [
    "var x, y; prove x + y >= 5 st x^2 + y^2 <= 1; x*y >= 1",
    "var x; prove x^2 >= 0 st x^2 <= -1",
    "var x in [-3, -1]; prove log(x) >= 5",
    "var x, y; prove x >= 0 st x + y >= 1; x + y <= 0",
]


def prove(text, **options):
    verdict = exactopt.prove(model(text), time_limit=TIME_LIMIT, **options)
    claim = exactopt.check(verdict, model(text))
    assert (claim.status, claim.vacuous) == (verdict.verdict, verdict.vacuous)
    return verdict


def margin(text, x):
    problem = exactopt.parse(model(text))
    return evaluate(problem.objective, [real(x[variable.name]) for variable in problem.variables])


@pytest.mark.parametrize("text", TRUE)
def test_a_true_statement_is_proven(text):
    verdict = prove(text)
    assert verdict and not verdict.vacuous and verdict.x is None


@pytest.mark.parametrize("text", FALSE)
def test_a_false_statement_gets_a_short_counterexample(text):
    verdict = prove(text)
    assert verdict.verdict == "refuted" and not verdict
    assert verdict.x == FALSE[text] if FALSE[text] else margin(text, verdict.x) < 0
    assert "1e-50" in text or all(len(str(value)) < 8 for value in verdict.x.values())


def test_a_counterexample_may_be_irrational():
    low, high = prove("var x; prove x <= 1.414 st x^2 == 2").x["x"]
    assert low**2 < 2 < high**2


@pytest.mark.parametrize("text", VACUOUS)
def test_contradictory_hypotheses_are_pointed_out(text):
    verdict = prove(text)
    assert verdict and verdict.vacuous and "VACUOUS" in repr(verdict)


def test_an_undecided_statement_has_a_place_and_a_proven_bound():
    text = model("var x in [0, 2]; prove exp(x)*(x - cos(x)) >= sin(x - cos(x))*exp(cos(x))")
    verdict = exactopt.prove(text, time_limit=TIME_LIMIT)
    assert verdict.verdict == "undecided" and "stuck near x = 0.739085" in verdict.reason
    assert -1e-5 < verdict.lower <= 0 and verdict.near["x"] == pytest.approx(0.739085, abs=1e-3)
    assert exactopt.check(verdict, text)[:2] == ("limit", verdict.lower)


def test_each_function_refuses_the_other_kind_of_input():
    with pytest.raises(exactopt.InputError, match="use prove"):
        exactopt.solve(model(TRUE[0]))
    with pytest.raises(exactopt.InputError, match="use solve"):
        exactopt.prove("var x\nminimize x^2")


@pytest.mark.parametrize(
    ("text", "flags", "code", "verdict"),
    [
        (TRUE[0], [], 0, "proven"),
        (next(iter(FALSE)), [], 1, "refuted"),
        (TRUE[1], ["--time-limit", "0"], 3, "undecided"),
    ],
)
def test_the_command_and_the_check_of_its_certificate(text, flags, code, verdict, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "claim.xopt").write_text(model(text))
    assert main(["prove", "claim.xopt", "--json", *flags]) == code
    answer = json.loads(capsys.readouterr().out)
    assert (answer["verdict"], answer["certificate"], answer["vacuous"]) == (verdict, "claim.cert", False)
    assert answer["x"] == ({"x": "0"} if code == 1 else None)
    assert main(["check", "claim.cert", "--problem", "claim.xopt"]) == 0
    printed = capsys.readouterr().out
    assert "\n  var x" in printed and "\n  prove " in printed and verdict.capitalize() in printed


@settings(max_examples=max(8, settings().max_examples // 8))
@given(expressions(("x", "x", "(2*x - 1)", "(x^2 + 1)", "2")), rationals(), rationals(), st.sampled_from([">=", ">"]))
def test_a_verdict_agrees_with_sampling(function, low, bound, relation):
    text = f"var x in [{low}, {low + 2}]; prove {function} {relation} {bound}"
    try:
        verdict = exactopt.prove(model(text), time_limit=2)
    except (exactopt.InputError, exactopt.UnsupportedError):
        assume(False)
    for point in [verdict.x] if verdict.x else [{"x": Fraction(str(low)) + Fraction(k, 51)} for k in range(1, 102)]:
        try:
            value = margin(text, point)
        except (ArithmeticError, TypeError):
            continue
        assert value < 1e-60 if verdict.x else not verdict or (value > -1e-60 and not verdict.vacuous)
