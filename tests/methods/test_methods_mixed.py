"""Quadratics of any curvature, and mixes of convex and concave terms and rows."""

from fractions import Fraction

import pytest
from answers import assert_floats_sufficed, assert_proves, solve

pytestmark = pytest.mark.parametrize("method", ["auto", "rectangular"])


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var x, y; minimize (x - 1)^2 + (y - 2)^2 + x*y", "1"),
        ("var x, y; minimize (x - y - 1)^2", "0"),
        ("var x, y; minimize (x - y)^2 + x", "-oo"),
        ("var x, y, z; minimize x^2 + 2*y^2 + 3*z^2 st x + y + z == 1", "6/11"),
        ("var x, y >= 0; maximize 3*x + y - x^2 - x*y - y^2 st x + y <= 1", "2"),
        ("var x, y; minimize y st y >= x^2 - 2*x", "-1"),
        ("var x, y in [-1, 1]; minimize x^2 + 2*x*y + (1 + 1e-40)*y^2", "0"),
    ],
)
def test_convex_quadratics_end_optimal(method, text, optimum):
    assert_proves(solve(text, method), optimum, exact=True)


def test_curvature_is_decided_exactly(method):
    result = solve("var x, y in [-1, 1]; minimize x^2 + 2*x*y + (1 - 1e-40)*y^2", method)
    assert_proves(result, "-10**-40")
    assert result.lower < 0


def test_an_indefinite_quadratic_is_polished_to_its_kkt_point(method):
    result = solve("var x, y, z >= 0; maximize x*y + 2*y*z + 2*x*z st x + y + z == 1", method)
    assert_proves(result, "4/7")
    assert result.x == {"x": Fraction(2, 7), "y": Fraction(2, 7), "z": Fraction(3, 7)}


def test_an_indefinite_quadratic_whose_exact_repairs_could_swell(method):
    text = (
        "var x >= 1; var y >= -1; var z >= 0; "
        "minimize 7.06*x*x - 40.4*x*y + 46.2*x*z + 52*y*y - 108*y*z + 58.12*z*z - 3.7*x + 0.9*y - 1.7*z - 3"
        " st 3.9*x + 2.9*y - 1.5*z <= 19; -3*x + 0.6*y - 4.9*z <= -13.3; -1.3*x - 4*z <= -6.2; x + y + z <= 8"
    )
    assert_proves(solve(text, method), "-4839653348233/376929985450")


def test_motzkin_straus_on_a_five_cycle(method):
    text = "var a, b, c, d, e >= 0; maximize a*b + b*c + c*d + d*e + e*a st a + b + c + d + e == 1"
    assert_proves(solve(text, method), "1/4")


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var x; minimize exp(x) - x", "1"),
        ("var x >= 0; minimize x + 4/x", "4"),
        ("var x, y; minimize abs(x - 1) + abs(y + 2) + abs(x - y)", "3"),
        ("var x, y; minimize max(x + y, 1 - x, 2 - y)", "1"),
        ("var x, y; minimize sqrt(x^2 + y^2) st x + 2*y >= 5", "sqrt(5)"),
        ("var x, y >= 0; maximize log(x) + 2*log(y) st x + y <= 3", "log(4)"),
        ("var x, y >= 0; maximize sqrt(x) + sqrt(y) st x + y <= 3", "sqrt(6)"),
        ("var x, y in [-2, 2]; minimize x^4 - 2*x^2 + exp(y) - y", "0"),
        ("var x, y in [-2, 2]; minimize 100*(y - x^2)^2 + (1 - x)^2", "0"),
        ("var x in [0, pi]; minimize sin(x) + x/10 st x >= 1", "pi/10"),
        ("var x, y; minimize x + y st x^2 + y^2 <= 1", "-sqrt(2)"),
        ("var x, y; minimize x + y st x^2 + y^2 <= 0", "0"),
        ("var x, y; minimize x st x^2 + y^2 <= 1; (x - 2)^2 + y^2 <= 1", "1"),
        ("var x, y; minimize x st x^2 + y^2 <= 1; x + y >= 2", "oo"),
        ("var x, y >= 0; minimize x + y st x*y >= 4", "4"),
        ("var x, y; maximize x^2 + y st x^2 + y^2 <= 1", "5/4"),
        ("var x, y in [0, 3]; minimize sqrt(x) + y^2 st x^2 + y^2 >= 4; exp(y) <= 2", "sqrt(2)"),
    ],
)
def test_mixed_terms_and_rows(method, text, optimum):
    result = solve(text, method)
    assert_proves(result, optimum)
    assert_floats_sufficed(result)


def test_a_convex_row_to_thirty_digits(method):
    assert_proves(solve("var x, y; minimize x + y st x^2 + y^2 <= 1", method, gap="1e-30"), "-sqrt(2)", gap="1e-30")


@pytest.mark.parametrize(
    ("text", "optimum"), [("var x; minimize x^4 - 2*x^2", "-1"), ("var x, y; minimize -x st y >= x^2", "-oo")]
)
def test_an_open_region_is_solved_or_explained_but_never_left_to_the_clock(method, text, optimum):
    result = solve(text, method)
    if result.status == "limit":
        assert "bounds" in result.reason
    else:
        assert_proves(result, optimum)


def test_a_fit_by_absolute_errors_has_its_exact_point_before_the_tree(method):
    samples = [(k, k * k % 7, 37 * k % 11) for k in range(14)]
    errors = " + ".join(f"abs(a + {u}*b + {v}*c - {y})" for u, v, y in samples)
    result = solve(f"var a, b, c in [-50, 50]; minimize {errors}", method)
    assert result.status == "optimal" and "tightening" not in result.stats["parts"]
