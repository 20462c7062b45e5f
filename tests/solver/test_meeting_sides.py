"""Statements whose two sides meet, in each of the ways that they can; and poles that do no harm."""

import pytest
from answers import TIME_LIMIT, assert_proves, model, solve

import exactopt

TRUE = {
    "at a multiple of pi": "var x in [0, pi/2]; prove sin(x) >= 2*x/pi",
    "at a root": "var x in [0, 1]; prove x - x^3 <= 2/(3*sqrt(3))",
    "at a logarithm": "var x; prove exp(x) - 2*x >= 2 - 2*log(2)",
    "at e, and toward a pole": "var x >= 0; prove log(x)/x <= exp(-1)",
    "at the golden ratio": "var x in [1/2, 9/10]; prove log(x^2)*log(1 - x) <= (log(x^2) + log(1 - x))^2/4",
    "at an irrational pole": "var x in (0, pi/2); prove 2*sin(x) + tan(x) > 3*x",
    "at the end of a root's domain": "var x in [0, 1]; prove asin(x) <= pi*x/(2 + sqrt(1 - x^2))",
    "at infinity": "var x in (0, inf); prove (1 + 1/x)^(x + 1/2) > exp(1)",
    "with an irrational exponent": "var x in (0, 1/2); prove x^(pi/4) > -x*log(x)/4",
    "where a product vanishes": "var x, y; prove cosh(x*y^2) >= 1 + (x*y^2)^2/2",
    "in each period": "var x; prove cosh(sin(3*x + 1)) >= 1 + sin(3*x + 1)^2/2",
    "on a half-line": "var x; prove abs(exp(x) - 1) <= exp(abs(x)) - 1",
    "everywhere": "var x, y; prove sin(x + y) == sin(x)*cos(y) + cos(x)*sin(y)",
    "everywhere, with the ends of a domain": "var x in [-1, 1]; prove asin(x) + acos(x) == pi/2",
    "everywhere, by a derivative": "var x in [1, 2]; prove atan(x) + atan(1/x) == pi/2",
    "along a diagonal": "var p, q in (0, 1); prove p*log(p/q) + (1 - p)*log((1 - p)/(1 - q)) >= 2*(p - q)^2",
    "along two lines": "var x in (-1, 10]; var r in [1, 10]; prove (1 + x)^r >= 1 + r*x",
    "along a curve": "var x; var y in (0, inf); prove x*y <= exp(x) + y*log(y) - y",
    "behind a helper": "var u >= 0; var k; prove k <= 1 - u + u^2 + 0*exp(k) st k == 1/(1 + u)",
    "behind an equation of inverses": (
        "var a, b in (0, inf); var p, q in (1, inf); prove a*b <= a^p/p + b^q/q st 1/p + 1/q == 1"
    ),
    "in a triangle": "var a, b, c in (0, pi); prove sin(a/2)*sin(b/2)*sin(c/2) <= 1/8 st a + b + c == pi",
    "in each alternative": "var a, b in (0, 2]; prove a*b/2 < a + b and (a <= 1 or log(a) > 0)",
    "with the slope of erf": "var x >= 0; prove erf(x) <= 2*x/sqrt(pi)",
    "in a relative error": "var x in [-1/256, 1/256]; prove abs((x - x^3/6 + x^5/120 - sin(x))/sin(x)) <= 1e-18",
}
FALSE = [
    "var x in [0, pi/2]; prove sin(x) >= 2*x/pi + 1e-30*x",
    "var x in (0, 1); prove log(1 + x) > x - x^2/2 + x^3/3 - x^4/4 + 1e-9*x^4",
    "var x in (0, inf); prove (1 + 1/x)^(x + 1/2) > exp(1) + 1e-12",
    "var x in [-1/256, 1/256]; prove abs((x - x^3/6 + x^5/120 - sin(x))/sin(x)) <= 7e-19",
]
POLES = {
    "var y in [0, 3] integer; minimize y/y + y": "optimal",
    "var n in [0, 4] integer; minimize tan(acos(n))": "optimal",
    "var x in [-1, 2]; var y in [-2, 2]; minimize x^2*(y/x)": "optimal",
    "var x in [-3, 1]; minimize -1/x st x^3 <= 0": "optimal",
    "var x in [1, 3]; var y in [0, 1]; maximize y st y == tan(x)": "infeasible",
    "var y in [-1, 2]; var z in [-1, 4]; maximize z/y st z == -1 - y*y": "infeasible",
}


@pytest.mark.parametrize("way", TRUE)
def test_sides_that_meet_are_proven_apart(way):
    verdict = exactopt.prove(model(TRUE[way]), time_limit=TIME_LIMIT)
    assert (verdict.verdict, verdict.vacuous, verdict.stats["route"]) == ("proven", False, "analysis")


@pytest.mark.parametrize("text", FALSE)
def test_a_statement_that_just_fails_is_refuted(text):
    verdict = exactopt.prove(model(text), time_limit=TIME_LIMIT)
    assert (verdict.verdict, verdict.stats["route"]) == ("refuted", "analysis")


@pytest.mark.parametrize("text", POLES)
def test_a_harmless_pole_does_not_keep_a_model_open(text):
    assert solve(text).status == POLES[text]


def test_a_statement_that_is_stuck_at_infinity_says_so():
    verdict = exactopt.prove(model("var x >= 1; prove 1 - erf(x) <= exp(-x^2)"), time_limit=TIME_LIMIT)
    assert verdict.verdict == "undecided" and "stuck as x approaches infinity" in verdict.reason


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var x in [0, 4]; minimize x st sin(x) == 1", "pi/2"),
        ("var x in [0, 20]; var y; minimize y st cos(x) <= -1; y^2 <= x", "-sqrt(5*pi)"),
        ("var x in [0, 1]; minimize x st x - x^3 >= 2/(3*sqrt(3))", "1/sqrt(3)"),
        ("var x in [0, 4]; minimize x st (exp(2*x) - 4*exp(x) + 4)*(x - 3) == 0", "log(2)"),
    ],
)
def test_rows_that_touch_at_a_closed_form_get_that_point(text, optimum):
    assert_proves(solve(text), optimum)


def test_sides_that_meet_at_a_closed_form_refute_a_strict_statement():
    verdict = exactopt.prove(model("var x in [0, 4]; prove sin(x) < 1"), time_limit=TIME_LIMIT)
    assert verdict.verdict == "refuted" and 1.5707 < verdict.x["x"][0] < 1.5708


def test_rows_that_touch_beyond_the_identities_get_their_bound_and_the_place():
    result = solve("var x in [0, 4]; minimize x st sin(x) + cos(x) == sqrt(2)")
    assert result.status == "limit" and "x = 0.785398163397" in result.reason and 0.7853 < result.lower < 0.7854
