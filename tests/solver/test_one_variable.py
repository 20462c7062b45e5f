"""Functions of one variable, poles and variables without bounds, from model to certificate."""

from fractions import Fraction

import pytest
import sympy
from answers import assert_proves, solve

OPTIMA = {
    "var x in [0, 1]; minimize 5*x*log(x)": "-5/E",
    "var x >= 0; minimize sqrt(x)*log(x)": "-2/E",
    "var x; minimize x + 5/exp(x)": "1 + log(5)",
    "var x; maximize x/(x^2 + 5)": "sqrt(5)/10",
    "var x; minimize cosh(x) - 2*x": "sqrt(5) - 2*asinh(2)",
    "var x >= 0; minimize x^x": "exp(-1/E)",
    "var x, y; minimize x^6 - 15*x^2 + exp(2*y) - 3*exp(y)": "-10*sqrt(5) - 9/4",
}
COUPLED = {
    "var x, y; minimize x^4 + y^4 - 8*x*y": "-8",
    "var x, y; minimize x^6 + y^2 - 2*x*y": "-2*sqrt(3)/9",
    "var x, y; minimize x^4 + y^4 - x^2*y^2 - 2*x - 2*y": "-3",
    "var x, y; maximize x + y st x^4 + y^4 - x*y <= 1": "2",
    "var x, y, z >= 0; minimize x*y + 2*x*z + 2*y*z st x*y*z == 4": "12",
    "var x, y >= 0; minimize x*log(x) + y*log(y) st x + y == 1": "-log(2)",
    "var x, y in [-2, 2]; minimize (x^3 - 3*x)*(y^4 - y^2 + 1)": "-26",
}
RATIONAL = {
    "var x; minimize (x - 1)^2*(x^2 + x + 1)": [1],
    "var x >= 0; maximize x^2*exp(-3*x)": [Fraction(2, 3)],
    "var x in [0, 1]; minimize erf(2^x)": [0],
    "var x in [1, 2]; minimize tan(x)^2": [1],
    "var x in [-3, 1]; minimize x^(-2)": [-3],
    "var x in [1, 2]; var y; minimize sin(x) + x^2 + cosh(y) - y^2/2": [1, 0],
    "var x, y in [-9, 9]; minimize x^2 + y^2 - 10*cos(2*pi*x) - 10*cos(2*pi*y)": [0, 0],
}


@pytest.mark.parametrize("text", OPTIMA)
def test_a_separable_model_closes_at_the_root_at_any_gap(text):
    result = solve(text, gap="1e-30")
    assert (result.status, result.stats["nodes"], result.stats["lps"]) == ("within_gap", 1, 0)
    assert_proves(result, OPTIMA[text], gap="1e-30")


@pytest.mark.parametrize("text", RATIONAL)
def test_a_rational_minimiser_is_optimal(text):
    result = solve(text)
    assert (result.status, list(result.x.values())) == ("optimal", RATIONAL[text])


@pytest.mark.parametrize("text", COUPLED)
def test_coupled_variables_are_confined_and_relaxed(text):
    result = solve(text)
    assert result.stats["nodes"] < 2000
    assert_proves(result, COUPLED[text])


@pytest.mark.parametrize(
    ("text", "infimum", "words"),
    [
        ("var x; minimize exp(x)", "0", "exp(x), as x approaches -infinity"),
        ("var x >= 1; minimize atan(1/x)", "0", "as x approaches infinity"),
        ("var x; minimize atan(x)", "-pi/2", "atan(x)"),
        ("var x in [0, 3]; maximize sin(x)/x", "1", "as x approaches 0"),
        ("var x in [0, 3]; minimize x/x + x^2", "1", "where a term is undefined"),
        ("var x in [0, 4]; minimize tan(x)", None, "tan(x), as x approaches 1.5708"),
        ("var x in [0, 1]; minimize log(x)", None, "log(x), as x approaches 0"),
        ("var x in [-1, 1]; minimize 1/(3*x - 1)", None, "as x approaches 0.333333"),
    ],
)
def test_an_infimum_that_no_point_attains_ends_at_once(text, infimum, words):
    result = solve(text)
    assert (result.status, result.stats["nodes"]) == ("limit", 1) and words in result.reason and result.x
    if infimum is None:
        assert result.lower is None
    else:
        assert sympy.Rational(result.lower) <= sympy.sympify(infimum) <= sympy.Rational(result.upper)
        assert result.upper - result.lower < 1e-5


def test_a_huge_irrational_value_is_stated_to_the_gap():
    assert solve("var x in [0, 16000]; maximize exp(x)").status == "within_gap"


def test_a_minimum_far_out_is_not_taken_for_an_infimum():
    assert solve("var x; minimize exp(x) + 1e-12*x^2").status == "within_gap"


@pytest.mark.parametrize("objective", ["x^3 + sin(y)", "x^3 + y^3 - 3*x*y"])
def test_a_ray_is_found(objective):
    assert solve(f"var x, y; minimize {objective}").status == "unbounded"


def test_a_term_that_is_defined_nowhere_makes_the_model_infeasible():
    assert solve("var x in [-3, 0]; minimize x st log(x) <= 1").status == "infeasible"
