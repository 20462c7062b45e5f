"""Basins, Taylor models and convex parts in the search."""

import pytest
from answers import assert_floats_sufficed, assert_proves, solve
from recipes import solve_by, without

import exactopt
from exactopt.search.general import general

CONVEX = {
    "norms": (
        "var x, y; minimize sqrt(x^2 + y^2) + sqrt((x - 2)^2 + y^2) + sqrt(x^2 + (y - 2)^2)",
        "sqrt(2) + sqrt(6)",
    ),
    "log-sum-exp": ("var x, y; minimize log(exp(x + y) + 2*exp(-x) + exp(-y))", "log(3) + log(2)/3"),
    "Cobb-Douglas": ("var x, y >= 0; maximize x^(1/3)*y^(1/2) st x + y^2 <= 7", "4^(1/3)*3^(1/4)"),
    "a posynomial": ("var x, y >= 0; minimize 1/(x*y) + x + 2*y", "3*2^(1/3)"),
    "relative entropy": ("var x, y >= 0; minimize x*log(x/y) + y^2", "-exp(-2)/4"),
    "a kink": ("var x, y; minimize exp(x) + exp(-2*y) + 3*abs(x - y)", "3*2^(1/3)/2"),
}
RATIONAL = {
    "a curved valley": ("var x, y in [-2, 2]; minimize 10*(y - x^2)^2 + (1 - x)^2 + x*y - x - y", -1),
    "a curved equality": ("var x, y in [1/9, 3]; minimize 2*x + 3*y st x^2*y^3 == 1", 5),
    "an active inequality": ("var x, y in [0, 3]; maximize x*y^2 st x^2 + 2*y^2 <= 3", 1),
    "an irrational multiplier": ("var x, y >= 0; minimize x*log(x) + y*log(y) st x + y == 1", "-log(2)"),
    "an irrational value": ("var x, y in [0, 4]; maximize x*y^2*exp(-x - y)", "4*exp(-3)"),
    "two optima": ("var x, y in [-2, 2]; minimize x^4 + y^4 - 4*x*y", -2),
    "symbols within symbols": (
        "var x, y in [-1, 1]; minimize pi*sqrt(exp(1 + x^2) + y^2) + sin(1 + x^2*y^2 + y^2)",
        "pi*exp(1/2) + sin(1)",
    ),
    "functions without a law": (
        "var x, y in [1, 2]; minimize atan(x*y) + tanh(x + y)*erf(x)",
        "atan(1) + tanh(2)*erf(1)",
    ),
    "a power whose range reaches 0": ("var x, y in [0, 4]; minimize (x + y)^(5/2) - 20*x + x*y - 19*y", -48),
    "a kink beside the optimum": ("var x, y in [-2, 2]; minimize exp(x - 1) + abs(x + y) + (y - 1/2)^2 - 2*x", "1/4"),
    "a long multiplier beside an irrational row": (
        "var x, y in [0, 3]; minimize x + 2*y st (x*y^2 - 1)*(1.234567891*x + y)^5 == 0; x + y >= 1; exp(x) <= 9",
        3,
    ),
    "a flat direction": ("var x, y, q in [0, 2]; minimize (x - 1)^2*exp(x) + 3*y - q*y", 0),
    "the edge of a root": ("var x, y in [-1, 2]; minimize sqrt(x^2 + y^2) - cos(x)*cos(y)", -1),
}


@pytest.mark.parametrize("name", CONVEX)
def test_a_convex_model_takes_few_boxes_at_any_gap(name):
    text, optimum = CONVEX[name]
    result = solve(text, gap="1e-30")
    assert_proves(result, optimum, gap="1e-30")
    assert_floats_sufficed(result)
    assert result.stats["nodes"] < 12


def test_a_convex_model_with_bounds_closes_by_one_line_under_each_term():
    waves = " + ".join(f"exp({k}*x - y + pi*z/{k}) + (z - {k})^2/9" for k in range(1, 6))
    result = solve(
        f"var x, y, z in [-9, 9]; minimize {waves} + abs(x - y) - log(z + 9) + x^4 st x + y <= z", gap="1e-30"
    )
    assert result.status == "within_gap" and result.stats["nodes"] == result.stats["basins"] == 1
    assert "psatz" not in exactopt.check(result).rules


@pytest.mark.parametrize(
    "text",
    [
        "var x, y, z in [0, 1]; minimize x*log(x) + y*log(y) + z*log(z) + y/3 st x + y + z == 1; x + 2*y <= 3*z - 1",
        "var x, y in [-9, 9]; minimize log(1 + exp(x + y)) + log(2 + exp(1 - 3*x)) + sqrt(x^2 + (y + 1)^2 + 2)",
        "var x, y in [1/9, 9]; minimize 3/(x*y) + x + 2*y - x^(1/3)*y^(1/2)",
    ],
)
def test_planes_at_the_optimum_are_as_sharp_as_the_gap_needs(text):
    result = solve(text, gap="1e-40")
    assert result.status == "within_gap" and result.stats["nodes"] == result.stats["basins"] == 1
    assert "tangent_planes" not in result.stats  # none went into an LP


@pytest.mark.parametrize("name", RATIONAL)
def test_a_rational_optimiser_is_optimal(name):
    result = solve(RATIONAL[name][0])
    assert_proves(result, RATIONAL[name][1], exact=True)
    assert_floats_sufficed(result)


def test_an_objective_at_its_bound_needs_no_basin():
    text = "var t in [1/3, 5]; var x, y, z in [0, 2]; minimize t st t*exp(z) + x*y >= 2"
    result = solve_by(lambda context: without(general(context), "basins"), text)
    assert_proves(result, "1/3", exact=True)
    assert result.stats["nodes"] == result.stats["parts"]["ties"]["successes"] == 1


def test_a_tiny_gap_takes_few_more_boxes_than_the_default():
    text = "var x, y in [-2, 2]; minimize (4 - 2.1*x^2 + x^4/3)*x^2 + x*y + (4*y^2 - 4)*y^2"
    usual, tiny = solve(text), solve(text, gap="1e-40")
    assert tiny.status == "within_gap" and usual.lower <= tiny.lower <= tiny.upper <= usual.upper
    assert tiny.stats["basins"] >= 2 and tiny.stats["nodes"] <= usual.stats["nodes"] + 40


def test_a_valley_of_optima_is_not_called_optimal_without_a_proof():
    result = solve("var x, y in [1/2, 2]; minimize exp(x*y) - 3*x*y")
    assert_proves(result, "3 - 3*log(3)")
    assert result.status == "within_gap"


def test_a_gap_of_zero_at_an_irrational_optimiser_keeps_the_bounds_and_says_why():
    result = solve("var x, y in [-2, 2]; minimize x + y st x^2 + y^2 == 3", gap=0)
    assert result.status == "limit" and "irrational" in result.reason
    assert result.upper**2 <= 6 <= result.lower**2 and result.upper - result.lower < 1e-11


def test_terms_that_cancel_are_bounded_together_and_mostly_without_an_lp():
    text = "var x, y in [1, 3]; minimize (x + y)^4*exp(-x) - (x^2 + 2*x*y + y^2)^2*exp(-x) + (x - y)^2 + sin(x + y)"
    result = solve(text)
    assert_proves(result, -1)
    assert_floats_sufficed(result)
    assert result.stats["parts"]["Taylor models"]["calls"] > result.stats["nodes"] / 2 and result.stats["nodes"] < 600


def test_tangent_planes_bound_a_convex_part_of_a_model_that_is_not_convex():
    distances = " + ".join(f"sqrt((x - {a})^2 + (y - {b})^2 + z^2)" for a, b in ((0, 0), (2, 0), (0, 2)))
    result = solve(f"var x, y, z in [-9, 9]; var w in [0, 3]; minimize {distances} - (w - 1)^2 st w + z^2 <= 3")
    assert_proves(result, "sqrt(2) + sqrt(6) - 4")
    assert_floats_sufficed(result)
    assert result.stats["tangent_planes"] and result.stats["nodes"] < 10
