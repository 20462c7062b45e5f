"""The rectangular and simplicial methods: how concave models may be written, and each setting."""

import json
from fractions import Fraction

import pytest
import sympy
from answers import TIME_LIMIT, assert_agree, assert_floats_sufficed, assert_proves, solve
from commands import EXAMPLES

import exactopt
from exactopt.formats.families import generate

ILLES = EXAMPLES / "illes.xopt"
POLYGON = "x + 2*y <= 4; 3*x + y <= 6"  # with x, y >= 0: (0, 0), (2, 0), (8/5, 6/5), (0, 2)
every_method = pytest.mark.parametrize("method", ["auto", "rectangular", "simplicial"])


@every_method
@pytest.mark.parametrize(
    "objective",
    [
        "minimize -(x - 2)^2 - y^2",
        "minimize -(x - 2)**2 - y*y",
        "minimize (2 - x)*(x - 2) - y^2",
        "minimize -x*x + 4*x - 4 - y*y",
        "minimize x*(4 - x) - (y^2 + 4)",
        "minimize -((x + y - 2)^2 + (x - y - 2)^2)/2",
        "minimize x^2 - 2*x^2 + 4*x - 4 - y^2",
        "minimize -abs(x - 2)^2 - y^2",
        "minimize -(x - 2)^2 - y^3/2",
    ],
)
def test_ways_of_writing_one_objective(method, objective):
    result = solve(f"var x, y >= 0; {objective} st {POLYGON}", method)
    assert_proves(result, -8, exact=True)
    assert result.x == {"x": 0, "y": 2}


@every_method
@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var t; minimize t st t == -x^2 - 2*y^2", "-8"),
        ("var t; minimize t st t >= -x^2 - 2*y^2", "-8"),
        ("var t; minimize t st x^2 + 2*y^2 + 2*t == 0", "-4"),
        ("var t in [-100, 100]; minimize t st t == -x^2 - 2*y^2", "-8"),
        ("var t; maximize 2*t + 1 st t <= exp(x) + y^2", "1 + 2*exp(2)"),
        ("var t, u; maximize t + u st t == exp(x); u == y^2", "exp(2)"),
        ("var t, u; maximize t st t == u^2; u == x - 2*y", "16"),
    ],
)
def test_objective_variables(method, text, optimum):
    assert_proves(solve(f"var x, y >= 0; {text}; {POLYGON}", method), optimum, exact=True)


@every_method
def test_an_irrational_defined_variable_is_a_narrow_interval(method):
    result = solve("var x in [2, 3]; var t; minimize t st t == sqrt(x)", method)
    low, high = result.x["t"]
    assert low**2 < 2 < high**2 and high - low <= Fraction(1, 10**30)
    assert result.to_json()["x"] == {"x": "2", "t": [str(low), str(high)]}


@every_method
@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var x, y; maximize x^2 + y^2 st -1 <= x + y <= 3; -2 <= x - y <= 1", "13/2"),
        ("var x, y; minimize sqrt(x) + 2*sqrt(y) st x + y >= 2", "sqrt(2)"),
        ("var x, y >= 0; minimize log(1 + x) + log(1 + y) st x + 2*y >= 4; 3*x + y >= 6", "log(5)"),
        ("var x, y >= 0; minimize (2*x + y)^0.6 + y st x + y >= 2", "4**(3/5)"),
        ("var x, y; minimize -(x - y)^2 st -1 <= x - y <= 2", "-4"),
        ("var x >= 0; minimize -exp(-x)", "-1"),
        ("var x >= 0; minimize sqrt(x) - x/1000", "-oo"),
        ("var x >= 0; minimize 100*x - exp(x)", "-oo"),
        ("var x; minimize -abs(x)", "-oo"),
    ],
)
def test_missing_bounds(method, text, optimum):
    assert_proves(solve(text, method), optimum, exact=True)


@every_method
@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        ("maximize sqrt(x^2 + 2*y^2)", "sqrt(8)"),
        ("maximize sqrt((x - 1)^2 + (y - x)^2 + 1)", "sqrt(6)"),
        ("maximize max(x - y, 2*y - x, 1)", "4"),
        ("minimize min(x + y, 1 - x - y)", "-9/5"),
        ("maximize abs(x - 2*y) + x", "4"),
        ("maximize (x + y)^3 + x^4", "(14/5)**3 + (8/5)**4"),
        ("maximize (x + 2*y)^1.5 + x", "8 + 8/5"),
        ("maximize exp(x + y) + exp(x - y)", "exp(14/5) + exp(2/5)"),
        ("maximize 2^x + 3^y", "10"),
        ("maximize log(exp(x) + exp(2*y))", "log(1 + exp(4))"),
        ("minimize log(5 - x - y) + sqrt(3 - x)", "log(11/5) + sqrt(7/5)"),
        ("maximize 1/(3 - x) + 1/(4 - y)", "5/4"),
        ("minimize x/(1 + x) + y/(2 + y) - x - y", "8/13 + 3/8 - 14/5"),
        ("minimize sqrt((3 - x)*(4 - y))", "sqrt(98/25)"),
        ("minimize log((3 - x)*(4 - y))", "log(98/25)"),
        ("minimize sin(x + y) - x", "sin(14/5) - 8/5"),
    ],
)
def test_kinds_of_objective(method, objective, optimum):
    result = solve(f"var x, y >= 0; {objective} st {POLYGON}", method)
    assert_proves(result, optimum, exact=True)
    assert_floats_sufficed(result)
    assert abs(sympy.sympify(f"({result.closed_form}) - ({optimum})", rational=True).evalf(50)) < 1e-40


@every_method
def test_an_undecidable_tie_falls_back_to_the_gap(method):
    assert_proves(solve("var x, y >= 0; minimize sqrt(x) + 2*sqrt(y) st x + 4*y >= 2", method), "sqrt(2)")


@pytest.mark.parametrize("tighten", [True, False])
@pytest.mark.parametrize("branching", ["balanced", "sensitivity"])
def test_the_lecture_example_is_minimised_at_exactly_its_vertex(branching, tighten):
    result = exactopt.solve(ILLES, method="rectangular", branching=branching, tighten=tighten, time_limit=TIME_LIMIT)
    assert_proves(result, "5*sin(pi/9) + 3*sqrt(3)/2", exact=True)
    assert result.x == {"x1": Fraction(2, 3), "x2": 1}
    assert result.closed_form == "5*sin(pi/9) + 3*sqrt(3)/2"


@pytest.mark.parametrize("kind", [0, 1, 2], ids=["quadratic", "sqrt", "log"])
def test_branching_rules_differ_in_the_tree_but_not_the_answer(kind):
    text = generate("separable", [6, 10, kind], 1)
    balanced, sensitivity = (
        solve(text, "rectangular", branching=rule, tighten=False) for rule in ("balanced", "sensitivity")
    )
    assert balanced.status == sensitivity.status == "optimal"
    assert balanced.x == sensitivity.x
    assert balanced.proof[1:] != sensitivity.proof[1:]


def test_the_vertex_test_closes_cells_of_a_transcendental_objective():
    result = solve(generate("separable", [6, 10, 2], 1), "rectangular")
    assert result.stats["vertex_tests"] > 0
    assert any(line.startswith('["vertex"') for line in result.proof)


@pytest.mark.parametrize("tighten", [True, False])
@pytest.mark.parametrize(
    "settings",
    [{"k": 2}, {"k": 3}, {"k": 5}, {"k": 1000}, {"subdivision": "omega"}, {"subdivision": "bisection"}],
    ids=str,
)
def test_every_subdivision_proves_the_same_optimum(settings, tighten):
    text = generate("simplicial", [8, 12, 4], 2)
    result = solve(text, "simplicial", tighten=tighten, **settings)
    assert result.status == "optimal"
    assert_agree(result, solve(text, "rectangular"))
    assert_floats_sufficed(result)
    assert tighten or result.stats["branchings"] > 0


def test_ksection_with_a_large_k_enumerates_no_subsets():
    class Enough(Exception):
        pass

    def stop_after_a_few(lower, upper, nodes):
        if nodes > 50:
            raise Enough

    with pytest.raises(Enough):  # one branching would never end if it tried the 10^11 subsets
        solve(generate("simplicial", [30, 50, 40], 1), "simplicial", k=20, progress=stop_after_a_few)


def test_simplices_are_in_the_nonlinear_dimensions_only():
    result = solve(generate("simplicial", [10, 30, 3], 1), "simplicial", tighten=False)
    (first_simplex,) = [step for step in map(json.loads, result.proof[1:]) if step[0] == "simplex"]
    assert len(first_simplex[1]) == 3


@every_method
def test_a_tridiagonal_concave_quadratic_ends_optimal(method):
    names = [f"x{j}" for j in range(6)]
    objective = " + ".join([*(f"2*{x}^2" for x in names), *(f"-2*x{j}*x{j + 1}" for j in range(5))])
    text = f"var {', '.join(names)} in [0, 1]; maximize {objective} st {' + '.join(names)} <= 2.5"
    assert_proves(solve(text, method), "9/2", exact=True)
