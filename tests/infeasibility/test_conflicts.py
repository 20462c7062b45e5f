"""A conflict is infeasible on its own; that of a linear program is irreducible, and its shortfall exact."""

import random
from fractions import Fraction
from pathlib import Path

import pytest
from answers import model, solve

import exactopt
from exactopt.infeasibility.conflict import find_conflict
from exactopt.run.report import row_names
from exactopt.run.scheduler import Scheduler

SHARED = Path(__file__).parents[3] / "shared" / "instances"


def status_with(problem, rows, bounds):
    """Of the model that has only these rows and these variables' bounds."""
    kept = [row for row, name in zip(problem.rows, row_names(problem), strict=True) if name in rows]
    variables = [v if v.name in bounds else v._replace(lower=None, upper=None) for v in problem.variables]
    return exactopt.solve(problem._replace(variables=variables, rows=kept, source=None), time_limit=20).status


def assert_irreducible_with_exact_shortfall(problem, conflict):
    rows, bounds = set(conflict.rows), set(conflict.bounds)
    assert conflict.irreducible and status_with(problem, rows, bounds) == "infeasible"
    assert "infeasible" not in [status_with(problem, rows - {name}, bounds - {name}) for name in rows | bounds]
    assert exactopt.solve(problem, tolerance=conflict.shortfall).status != "infeasible"
    nearly = exactopt.solve(problem, tolerance=conflict.shortfall * (1 - Fraction(1, 10**40)))
    assert (nearly.status, nearly.conflict.shortfall) == ("infeasible", conflict.shortfall)


def random_program(seed):
    draw = random.Random(seed)
    lines = [f"var x{j} {draw.choice(['in [-1, 1]', '>= 0', '<= 1', '== 1', ''])}" for j in range(5)]
    lines += ["minimize x0", "subject to"]
    for _ in range(12):
        body = " + ".join(f"({draw.randint(-2, 2)})*x{j}" for j in draw.sample(range(5), 3))
        side = draw.randint(-3, 3)
        lines.append(draw.choice([f"{body} <= {side}", f"{body} == {side}", f"{side} <= x0 + {body} <= {side + 1}"]))
    return exactopt.parse("\n".join(lines))


@pytest.mark.parametrize("seed", range(25))
def test_random_linear_programs(seed):
    problem = random_program(seed)
    assert_irreducible_with_exact_shortfall(problem, exactopt.solve(problem).conflict)


@pytest.mark.parametrize("name", ["netlib/galenet.mps.gz", "netlib/box1.mps.gz", "reports/near-combination.xopt"])
def test_real_linear_programs(name):
    if not SHARED.exists():
        pytest.skip("the shared instances are absent")
    problem = exactopt.read(SHARED / name)
    assert_irreducible_with_exact_shortfall(problem, exactopt.solve(problem).conflict)


@pytest.mark.parametrize(
    ("text", "rows", "bounds", "shortfall"),
    [
        ("var x in [2, 1]; var y >= 0; minimize y st y <= 1", [], ["x"], None),
        ("var x >= 0; minimize x st x <= 9; odd: 3 <= x <= 2", ["odd"], [], Fraction(1, 2)),
        ("var x >= 0; minimize x st x <= 9; x - x >= 2", ["2"], [], 2),
        ("var x, y, z in [0, 1]; minimize -x^2 - z^2 st z <= y; x + y >= 3", ["2"], ["x", "y"], 1),
        ("var x, y, z in [0, 1]; minimize z st z <= y; far: x^2 + y^2 >= 3", ["far"], ["x", "y"], None),
        ("var x, y in [-5, 5]; minimize x st x <= y; x^2 + y^2 <= -1", ["2"], [], None),
        ("var x in [0, pi]; var y in [0, 1]; minimize y st y <= 2; x >= 4", ["2"], ["x"], None),
        ("var x, y in [-3, -1]; minimize y st y <= 0; root: sqrt(x) + y <= 7", ["root"], ["x"], None),
        ("var x in [-3, 3]; minimize sqrt(x) st x <= 2; x <= -1", ["2"], [], None),
    ],
)
def test_what_is_named(text, rows, bounds, shortfall):
    assert solve(text).conflict[:3] == (rows, bounds, shortfall)


@pytest.mark.parametrize("method", ["auto", "rectangular", "conical"])
def test_a_bound_that_a_row_has_tightened_leads_back_to_the_row(method):
    text = "var x, y, z in [0, 9]; minimize x + z st a: x + y <= 2; b: x - y <= 1; c: y - x <= 1; d: x^2 + y^2 >= 2.6"
    conflict = solve(text, method).conflict
    assert conflict.rows == ["a", "b", "c", "d"] and {"x", "y"} <= set(conflict.bounds)


def test_without_time_the_whole_model_is_named():
    problem = exactopt.parse(model("var x, y >= 0; var z; minimize x st x <= -1; y <= z"))
    assert find_conflict(problem, exactopt.solve(problem).proof, Scheduler(0)) == (["1", "2"], ["x", "y"], None, False)


def test_the_text_names_the_conflict_and_suggests_a_tolerance_for_a_tiny_shortfall():
    tiny = repr(solve("var x >= 0; minimize x st cap: 3*x <= -3e-7"))
    assert "row cap\n    bounds of x\n  Shortfall 3e-7:" in tiny and "--tolerance 1e-6" in tiny
    assert "--tolerance" not in repr(solve("var x >= 0; minimize x st x <= -1"))


def test_the_manual_shows_what_its_command_prints():
    root = Path(__file__).parents[2]
    printed = repr(exactopt.solve(root / "certificates" / "blend.xopt")).split("Method")[0]
    assert printed in (root / "docs" / "infeasibility.md").read_text(encoding="utf-8")
