"""The user is told of points that a proof leaves out because a term is undefined there."""

import json
import math
import pickle
import time
import warnings

import pytest
import sympy
from commands import run

import exactopt
from exactopt.domains.bases import base_warnings

WHOLE_POWER = "var m in [-2, 2] integer\nvar n in [1, 3] integer\n"


@pytest.fixture
def stopped_clock(monkeypatch):
    """The search for an undefined term has a second, which a busy machine may spend on imports."""
    monkeypatch.setattr(time, "perf_counter", lambda: 0.0)


@pytest.mark.parametrize(
    ("model", "named"),
    [
        (f"{WHOLE_POWER}minimize m^n", r"m\^n is"),
        ("var x in [0, 1]\nvar y in [1, 2]\nmaximize x^y", r"x\^y is"),
        ("var x in [0, 2]\nvar y in [1, 2]\nminimize y\nsubject to\n(x - 1)^y >= 1", r"\(x - 1\)\^y is"),
        (f"{WHOLE_POWER}minimize (m - 1/2)^n + m^(n + 1)", "or of 1 more such power is"),
        ("var x in [-1, 1]\nvar y in [1, 2]\nmaximize x^(y/y)", r"base of x\^"),
    ],
)
def test_a_base_that_may_be_zero_or_less_gets_a_warning(model, named):
    with pytest.warns(exactopt.ModelWarning, match=named) as caught:
        result = exactopt.solve(model, time_limit=20)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.warnings == (str(caught[0].message),) == exactopt.check(result).warnings
    assert result.warnings[0] in repr(result) and result.to_json()["warnings"] == list(result.warnings)
    assert pickle.loads(pickle.dumps(result)).warnings == result.warnings


@pytest.mark.parametrize(
    "model",
    [
        "var x in [1, 2]\nminimize x^x + 2^x",
        "var x in [-1, 2]\nminimize x^3 + (x^2 + 1)^x",
        "var x <= 2\nvar y in [1, 2]\nmaximize exp(x)^y",
        "var x, y in [0, 2]\nminimize x^y\nsubject to\n2*x >= 1",
        "var n in [0.5, 3] integer\nminimize (n - 0.75)^n",
    ],
)
def test_a_positive_base_gets_none(model):
    with warnings.catch_warnings():
        warnings.simplefilter("error", exactopt.ModelWarning)
        assert exactopt.solve(model, time_limit=20).warnings == ()


def test_sympys_powers_get_the_warning():
    x, y = sympy.symbols("x y")
    with pytest.warns(exactopt.ModelWarning, match=r"x\^y"):
        exactopt.solve(exactopt.from_sympy(x**y, maximize=True, bounds={x: (0, 1), y: (1, 2)}))


def test_pyomo_gets_the_warning_in_the_message():
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.m, model.n = pyo.Var(bounds=(-2, 2), domain=pyo.Integers), pyo.Var(bounds=(1, 3), domain=pyo.Integers)
    model.cost = pyo.Objective(expr=model.m**model.n)
    results = pyo.SolverFactory("asl:exactopt").solve(model, symbolic_solver_labels=True)
    assert "base of m^n is 0 or less" in results.solver.message


def test_the_command_warns_in_its_text_and_on_standard_error(tmp_path):
    (tmp_path / "s.xopt").write_text(f"{WHOLE_POWER}prove m^n > -1\n")
    done = run("prove", "s.xopt", cwd=tmp_path)
    assert done.returncode == 0 and done.stderr.count("warning: points where the base of m^n") == 1
    assert "Warning: points where the base of m^n" in done.stdout
    assert "but m^n is undefined. The proof leaves such points out." in done.stdout
    assert "base of m^n" in run("check", "s.cert", cwd=tmp_path).stdout
    assert int(json.loads(run("prove", "s.xopt", "--json", cwd=tmp_path).stdout)["undefined_at"]["m"]) <= 0


@pytest.mark.parametrize(
    ("bounds", "statement", "term", "low", "high"),
    [
        ("[0, 1]", "sin(x)/x <= 1", "1/x", 0, 0),
        ("[-1, 1]", "sqrt(x) >= 0", "sqrt(x)", -1, -1e-9),
        ("[-1, 1]", "x^pi >= 0", "x^pi", -1, -1e-9),
        ("[0, 1]", "x^(-1/2) >= 0", "x^(-0.5)", 0, 0),
        ("[0, 1]", "log(x) <= 0", "log(x)", 0, 0),
        ("[-2, -1]", "log10(x) >= 0", "log10(x)", -2, -1),
        ("[0, 2]", "asin(x) <= 2", "asin(x)", 1 + 1e-9, 2),
        ("[-2, 0]", "acos(x) >= 0", "acos(x)", -2, -1 - 1e-9),
        ("[4, 5]", "tan(x)^2 >= 0", "tan(x)", 1.5 * math.pi - 1e-9, 1.5 * math.pi + 1e-9),
        ("[0, 2]", "(x^2 - 2)^-2 >= 0", "(x^2 - 2)^(-2)", 1.414213, 1.414214),
        ("[0, 2]", "sqrt(x) + log(x - 1) <= 9\nsubject to\n2*x >= 1", "log(x - 1)", 0.5, 1),
    ],
)
def test_a_point_where_a_term_is_undefined_is_reported(stopped_clock, bounds, statement, term, low, high):
    verdict = exactopt.prove(f"var x in {bounds}\nprove {statement}")
    x = verdict.undefined_at["x"]
    assert verdict and verdict.undefined_term == term and low <= (x[0] if isinstance(x, tuple) else x) <= high
    assert f"{term} is undefined" in repr(verdict)


@pytest.mark.parametrize(
    "statement",
    [
        "var x in [0, 1]\nprove sqrt(x) + asin(x) + tan(x) >= 0",
        "var x in [-1, 1]\nprove x^max(2, 3) >= -1",
        "var x\nprove 1/(x^2 - 2*x + 2) <= 1",
        "var x, y >= 0\nprove log(x + y) >= 0\nsubject to\nx*y >= 1",
        "var x in [-1, 1]\nprove log(x) <= 0\nsubject to\nlog(x) >= -1",
    ],
)
def test_no_point_is_reported_where_the_hypotheses_keep_the_terms_defined(statement):
    verdict = exactopt.prove(statement)
    assert verdict and verdict.undefined_at is verdict.to_json()["undefined_at"] is None


def test_the_search_has_no_time_beyond_the_limit():
    assert exactopt.prove("var x in [0, 1]\nprove log(x) <= 0", time_limit=0).undefined_at is None


def test_results_unpack_as_released():
    assert len(exactopt.prove("var x in [0, 1]\nprove log(x) <= 0")) == 9
    assert len(exactopt.solve("var x in [0, 1]\nminimize x")) == 15


@pytest.mark.parametrize(
    ("statement", "term"),
    [
        ("x <= 0 or log(x) < 5", None),
        ("x >= 0 and sqrt(x) <= 1/2", None),
        ("x != 0 implies abs(1/x) >= 1", None),
        ("x < 0 or log(x) < 5", "log(x)"),
        ("log(x) < 5 or sqrt(x) < 5", "log(x)"),
        ("-2 < sqrt(x) < 2", "sqrt(x)"),
    ],
)
def test_only_a_term_that_leaves_a_statement_neither_true_nor_false_is_reported(stopped_clock, statement, term):
    verdict = exactopt.prove(f"var x in [-1, 1]\nprove {statement}", time_limit=20)
    assert verdict.verdict != "undecided" and verdict.undefined_term == term
    assert term is None or (verdict.undefined_at.keys() == {"x"} and verdict.undefined_at["x"] <= 0)


@pytest.mark.parametrize(
    ("declaration", "row", "warns"),
    [
        ("in (0, 1]", "x^y >= 1/2", False),
        ("in [0, 1)", "x^y >= 1/2", True),
        ("in [-1, 1]", "x <= 0 or x^y >= 1/2", False),
        ("in [-1, 1]", "y > 3/2 or x^y >= 1/2", True),
    ],
)
def test_the_warning_about_bases_follows_open_ends_and_guards(declaration, row, warns):
    problem = exactopt.parse(f"var x {declaration}\nvar y in [1, 2]\nsubject to\n{row}")
    assert ["base of x^y is" in warning for warning in base_warnings(problem)] == [True] * warns
