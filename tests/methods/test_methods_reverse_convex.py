"""The conical and annexation methods, and boxes on reverse convex rows."""

import sys
from itertools import product
from types import SimpleNamespace

import cdd.gmp
import pytest
import sympy
from answers import assert_agree, assert_floats_sufficed, assert_proves, solve

from exactopt import ExactoptError
from exactopt.auditing.published import example
from exactopt.formats.families import generate
from exactopt.methods.annexation.cross_check import cross_check
from exactopt.run.scheduler import Scheduler, Stopped
from exactopt.trusted.checker.certificate import Checker

METHODS = ["auto", "rectangular", "conical", "annexation"]
every_method = pytest.mark.parametrize("method", METHODS)
BOX = "var x, y in [0, 3]"


def rules(result) -> set[str]:
    return {line.split('"')[1] for line in result.proof[1:]}


@every_method
@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (f"{BOX}; minimize x + y st 4 - x*x - 2*y*y <= 0", "sqrt(2)"),
        (f"{BOX}; minimize x + y st sqrt(x^2 + 2*y^2) >= 2", "sqrt(2)"),
        (f"{BOX}; var t; minimize x + y st t == x^2 + 2*y^2; t >= 4", "sqrt(2)"),
        (f"{BOX}; minimize x + y st 4 <= x^2 + 2*y^2 <= 9", "sqrt(2)"),
        (f"{BOX}; minimize x + y st x^2 - 2*x*y + y^2 >= 1", "1"),
        (f"{BOX}; minimize x + y st max(x, 2*y) >= 1", "1/2"),
        (f"{BOX}; minimize x + y st exp(x) + exp(y) >= 5", "log(4)"),
        (f"{BOX}; maximize x + y st sqrt(x) + sqrt(y) <= 2", "10 - 4*sqrt(3)"),
        (f"{BOX}; maximize x + y st log(1 + x) + log(1 + y) <= 2", "2 + exp(2)/4"),
        (f"{BOX}; maximize x + y st x*y <= 1", "10/3"),
        (f"{BOX}; maximize x + y st x*y <= 0", "3"),
        (f"{BOX}; var z in [0, 3]; maximize x + y + z st (x + 1)*(y + 1)*(z + 1) <= 10", "9/2"),
        (f"{BOX}; maximize x + y st (x^2 + 1)*(y^2 + 1) <= 12", "3 + sqrt(1/5)"),
        (f"{BOX}; var z in [0, 1]; minimize 3*x + 3*y + z st x^2 + y^2 + 2*z >= 3", "4"),
        ("var x, y >= 0; maximize x + y st sqrt(x) + sqrt(y) <= 2", "4"),
        ("var x, y in [-3, 3]; minimize (x - 1/2)^2 + y^2 st x^2 + y^2 >= 4", "9/4"),
        ("var x, y; minimize x st x^2 + y^2 <= 4; (x + 2)^2 + y^2 >= 1", "-7/4"),
    ],
)
def test_kinds_of_row(method, text, optimum):
    result = solve(text, method)
    assert_proves(result, optimum)
    assert_floats_sufficed(result)


@every_method
@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (f"{BOX}; minimize x + y st exp(x) + exp(y) >= 5", "log(4)"),
        (f"{BOX}; maximize x + y st sqrt(x) + sqrt(y) <= 2", "10 - 4*sqrt(3)"),
    ],
)
def test_a_transcendental_surface_to_thirty_digits(method, text, optimum):
    assert_proves(solve(text, method, gap="1e-30"), optimum, gap="1e-30")


@every_method
def test_a_quadratic_surface_gives_a_closed_form(method):
    result = solve("var x, y >= 0; minimize 3*x + y + 1/2 st y - x <= 1; x^2 + y^2 >= 3; x + y <= 9", method)
    assert sympy.simplify(sympy.sympify(result.closed_form) - sympy.sympify("2*sqrt(5) - 1/2")) == 0
    assert result.x["x"] ** 2 + result.x["y"] ** 2 >= 3


@pytest.mark.parametrize("method", ["auto", "rectangular"])
def test_several_reverse_convex_rows(method):
    text = "var x, y in [0, 4]; minimize x + y st x^2 + y^2 >= 4; (x - 3)^2 + y^2 >= 4; x^2 + (y - 3)^2 >= 4"
    assert_proves(solve(text, method), "3/2 + sqrt(7)/2")


@pytest.mark.parametrize("kind", range(7))
def test_the_seven_function_types(kind):
    text = generate("annexation", [8, 4, 3, kind], 1)
    results = [solve(text, method) for method in METHODS]
    assert_agree(*results)
    for result in results:
        assert_floats_sufficed(result)
    assert results[-1].stats["cdd_cross_check"] == "agrees"


@pytest.mark.parametrize("convex", [0, 1], ids=["affine", "convex"])
@pytest.mark.parametrize("factors", [2, 3])
def test_products_of_factors(factors, convex):
    text = generate("multiplicative", [6, 4, factors, convex], 1)
    assert_agree(*(solve(text, method) for method in METHODS))


@pytest.mark.parametrize("tighten", [True, False])
@pytest.mark.parametrize("surrogate", [True, False])
@pytest.mark.parametrize(
    "settings", [{}, {"k": 3}, {"subdivision": "omega"}, {"subdivision": "bisection"}, {"ratio": 0.25}], ids=str
)
def test_every_conical_setting_proves_the_same_optimum(settings, surrogate, tighten):
    text = generate("conical", [5, 15, 4], 2)
    result = solve(text, "conical", surrogate=surrogate, tighten=tighten, **settings)
    assert_agree(result, solve(text, "rectangular"))
    assert_floats_sufficed(result)


def test_surrogate_bounds_are_proven_as_such_and_save_cones():
    text = generate("conical", [6, 18, 5], 1)
    on, off = (solve(text, "conical", surrogate=switch, tighten=False, ratio=0.5) for switch in (True, False))
    assert_agree(on, off)
    assert on.stats["surrogate_closures"] > 0 and "exclude" in rules(on)
    assert off.stats["surrogate_closures"] == 0 and "exclude" not in rules(off)
    assert 0 < on.stats["branchings"] <= off.stats["branchings"]


@pytest.mark.parametrize(("ratio", "share"), [(0.5, 1 / 2), (0.25, 1 / 4)])
def test_bisection_divides_between_the_generators_however_far_the_surface_is(ratio, share):
    text = "var x, y >= 0; minimize x + 9*y st x^2 + 100*y^2 >= 1; x + y <= 2; x - 10*y <= 0.3; 10*y - x <= 0.3"
    result = solve(text, "conical", ratio=ratio, tighten=False, surrogate=False)
    checker, rays = Checker(result.proof[0]), []
    for line in result.proof[1:]:
        checker.feed(line)
        if line.startswith('["subdivide"'):
            rays.append([(x, y) for x, y in checker.proof.cells[-1].simplex.corners.tolist() if x and y])
    [(x, y)] = next(filter(None, rays))
    assert float(min(x, y) / (x + y)) == pytest.approx(share, abs=0.02)


def test_a_polytope_that_the_proof_does_not_use_is_not_reported():
    result = solve(example("tuy-nghia-1").source, "annexation", gap="1e-30")
    assert "cover" not in rules(result) and "pycddlib" not in repr(result)
    assert result.stats["cdd_cross_check"] == "no vertices" and "final_vertices" not in result.stats


def test_annexation_counts_as_the_paper_does_and_proves_a_cover():
    result = solve(generate("annexation", [12, 6, 3, 0], 1), "annexation", tighten=False)
    stats = result.stats
    assert "cover" in rules(result)
    assert 0 < stats["cuts"] <= stats["iterations"] <= stats["subproblems"]
    assert stats["optimum_found_at"] <= stats["iterations"] and stats["improvements"] <= stats["iterations"]
    assert 4 <= stats["final_vertices"] <= stats["most_vertices"] <= stats["vertices_generated"]


def test_cdd_enumerates_the_final_vertices_again():
    result = solve(generate("annexation", [8, 4, 3, 0], 1), "annexation")
    assert result.stats["cdd_cross_check"] == "agrees"
    assert "pycddlib enumerated the same" in repr(result)


def test_without_cdd_the_proof_is_the_same(monkeypatch):
    text = generate("annexation", [8, 4, 3, 0], 1)
    with_cdd = solve(text, "annexation")
    monkeypatch.setitem(sys.modules, "cdd", None)
    without = solve(text, "annexation")
    assert without.proof == with_cdd.proof
    assert without.stats["cdd_cross_check"] == "not installed"
    assert "pycddlib is not installed" in repr(without)


def test_a_disagreement_with_cdd_is_not_passed_over(monkeypatch):
    text, honest = generate("annexation", [8, 4, 3, 0], 1), cdd.gmp.copy_generators
    monkeypatch.setattr(cdd.gmp, "copy_generators", lambda polar: SimpleNamespace(array=honest(polar).array[1:]))
    with pytest.raises(ExactoptError, match="pycddlib"):
        solve(text, "annexation")


def cross_polytope(dimension):
    return [[str(sign * (i == j)) for j in range(dimension)] for i in range(dimension) for sign in (1, -1)]


def cube(dimension):
    return list(product(("1", "-1"), repeat=dimension))


def test_a_large_cross_check_runs_apart_and_can_be_stopped():
    points, vertices = cross_polytope(9), cube(9)
    assert cross_check(points, vertices, lambda: None) == "agrees"
    assert cross_check(points, vertices[1:], lambda: None) == "disagrees"
    with pytest.raises(Stopped):
        cross_check(cross_polytope(24), vertices, Scheduler(0).poll)  # 16 million vertices
    assert cross_check(cross_polytope(11), cube(11), lambda: None) == "too many vertices"


@pytest.mark.parametrize(
    ("method", "sizes", "seed", "gap"),
    [("conical", [10, 30, 10], 6, "1e-4"), ("annexation", [50, 18, 7, 0], 9, "1e-5")],
)
def test_probing_ends_a_search_that_would_run_long(method, sizes, seed, gap):
    text = generate(method, sizes, seed)
    result = solve(text, method, gap=gap)
    assert_agree(result, solve(text, gap=gap))
    assert_floats_sufficed(result)
    assert result.stats["probing_boxes"] > 0 and result.stats["lps"] < 1500
