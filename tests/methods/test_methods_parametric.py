"""The parametric method: finding the two forms, closed forms, open regions and the paper's families."""

from fractions import Fraction

import pytest
from answers import assert_agree, assert_floats_sufficed, assert_proves, solve

from exactopt.formats.families import generate

every_method = pytest.mark.parametrize("method", ["auto", "parametric"])


@every_method
@pytest.mark.parametrize(
    "text",
    [
        "minimize (x - y + z)*(x + y - 3)",
        "minimize x^2 - y^2 + x*z + y*z - 3*x + 3*y - 3*z",
        "minimize (x - y + z)*(x + y) - 3*(x - y + z)",
        "minimize ((2*x + z - 3)^2 - (z - 2*y + 3)^2)/4",
        "minimize (2*y - 2*x - 2*z)*(3 - x - y)/2",
        "var u, v; minimize u*v st u == x - y + z; v == x + y - 3",
        "var t; minimize t st t >= (x - y + z)*(x + y - 3)",
    ],
)
def test_ways_of_hiding_the_two_forms(method, text):
    result = solve(f"var x, y, z in [0, 2]; {text}", method)
    assert_proves(result, "-25/4", exact=True)
    assert (result.method, result.closed_form) == ("parametric", "-25/4")


@every_method
@pytest.mark.parametrize("selection", ["depth", "best"])
@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var x, y in [0, 2]; minimize exp(x) - 2*y st y <= x", "2 - 2*log(2)"),
        ("var x, y in [0, 2]; minimize x^2 - x*exp(-y) st x + y <= 3", "-1/4"),
        ("var x, y in [0, 2]; minimize abs(x - 1) - y^2 st y <= x", "-3"),
        ("var x, y in [0, 2]; minimize x^4 - 2*y^2 st y <= x", "-1"),
        ("var x, y, z in [0, 2]; minimize (x + y + 1)/(y + z + 2) st x + y + z >= 1", "1/4"),
        ("var x, y >= 0; minimize x^2 - x*exp(-y)", "-1/4"),
        ("var x, y >= 0; minimize (x + 1)*exp(y) st x + y >= 2", "3"),
        ("var x, y >= 0; minimize x^2 - x*y", "-oo"),
    ],
)
def test_kinds_of_saddle(method, selection, text, optimum):
    result = solve(text, method, selection=selection)
    assert_proves(result, optimum)
    assert_floats_sufficed(result)


@every_method
@pytest.mark.parametrize("gap", ["1e-9", "1e-30"])
def test_a_smooth_minimum_inside_an_edge_to_a_tiny_gap(method, gap):
    text = "var x, y in [0, 2]; minimize exp(x) - 2*y - (y - x)^2 st y <= x; y >= x - 1/10"
    assert_proves(solve(text, method, gap=gap), "2 - 2*log(2)", gap=gap)


def test_a_quadratic_has_a_rational_minimiser_inside_an_edge():
    result = solve("var x, y >= 0; maximize x*y st 3*x + 7*y <= 1", "parametric")
    assert (result.status, result.x) == ("optimal", {"x": Fraction(1, 6), "y": Fraction(1, 14)})


def test_the_float_sweep_sees_inside_a_region_that_is_one_segment():
    text = (
        "var x in [0, 3]; var y in [-3, 2]; minimize -2.56*x^2 - 1.6*x*y + 12*y^2 - 2.4*x - 6*y"
        " st -4*x + 4.9*y <= -3; x <= 2.5; -2*x + 0.4*y <= -3; -3.9*x - 0.6*y <= -9.75"
    )
    assert solve(text, "parametric", certify=False).value == pytest.approx(-289 / 12)


@pytest.mark.parametrize("selection", ["depth", "best"])
@pytest.mark.parametrize("form", [1, 2, 3])
def test_the_papers_families(form, selection):
    text = generate("saddle", [20, 15, form], 2)
    result = solve(text, "parametric", selection=selection)
    assert_agree(result, solve(text, "rectangular"))
    assert_floats_sufficed(result)
    assert result.stats["pivots"] > 0
    assert (result.status, result.stats["branchings"]) == ("optimal", 0) if form == 1 else result.stats["branchings"]


def test_the_sweep_pivots_instead_of_solving_lps_and_proves_few_edges():
    result = solve(generate("saddle", [60, 50, 1], 1), "parametric")
    assert result.stats["lps"] < result.stats["pivots"] / 2
    assert len(result.proof) < result.stats["pivots"] / 2


def test_branchings_grow_by_a_constant_for_two_digits():
    text = generate("saddle", [40, 30, 3], 1)
    counts = [solve(text, "parametric", gap=f"1e-{k}", certify=False).stats["branchings"] for k in (5, 7, 9)]
    assert 0 < counts[0] < counts[2] <= counts[1] + 20 <= counts[0] + 40
