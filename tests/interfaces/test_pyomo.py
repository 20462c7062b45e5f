"""The AMPL protocol, by itself and through the real Pyomo."""

import os
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from exactopt.interfaces import ampl
from exactopt.interfaces.cli import main
from exactopt.run.result import Result
from exactopt.trusted.model.reader import parse

pyo = pytest.importorskip("pyomo.environ")
Termination = pyo.TerminationCondition


@pytest.fixture
def solver(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return pyo.SolverFactory("asl:exactopt")


@pytest.fixture
def model():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.first = pyo.Constraint(expr=3 * m.x + m.y <= 4)
    m.second = pyo.Constraint(expr=m.x + 7 * m.y <= 6)
    m.goal = pyo.Objective(expr=3 * m.x + 2 * m.y, sense=pyo.maximize)
    return m


def test_pyomo_finds_the_solver(solver):
    assert solver.available()


def test_linear_program_with_duals(solver, model, tmp_path):
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert pyo.check_optimal_termination(solver.solve(model))
    assert (model.x.value, model.y.value) == (1.1, 0.7)
    assert (model.dual[model.first], model.dual[model.second]) == (0.95, 0.15)
    assert not list(tmp_path.iterdir())


def test_reduced_costs(solver, model):
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.x.setub(0.5)
    solver.solve(model)
    assert (model.rc[model.x], model.rc[model.y]) == (19 / 7, 0)


def test_integer_variables(solver, model):
    model.y.domain = pyo.Integers
    assert pyo.check_optimal_termination(solver.solve(model))
    assert (model.x.value, model.y.value) == (4 / 3, 0)


def test_the_arguments_of_jump(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model.write("stub.nl")
    assert ampl.main(["stub.nl", "-AMPL", 'method="simplex"', 'certificate="m.cert"', "wantsol=11"]) == 0
    assert Path("m.cert").exists() and Path("stub.sol").exists()
    assert capsys.readouterr().out == "v0 1.1\nv1 0.7\n"


def test_the_message_gives_the_reason_in_one_line():
    result = Result("limit", None, None, None, None, None, None, None, {}, reason='Row "a\n\nb" has a pole.')
    assert ampl.format_sol(parse("var x\nminimize x"), result, 0).split("\n")[0].endswith('; Row "a b" has a pole')


def test_nonconvex_model_with_options(solver, model, tmp_path):
    model.goal.expr = model.x**2 + 3 * model.y**2
    options = {"gap": 1e-9, "time_limit": 60, "certificate": "my proof.cert"}
    assert pyo.check_optimal_termination(solver.solve(model, options=options, symbolic_solver_labels=True))
    assert (model.x.value, model.y.value) == pytest.approx((1.1, 0.7))
    assert "first:" in (tmp_path / "my proof.cert").read_text()


def test_infeasible(solver, model):
    model.third = pyo.Constraint(expr=model.x + model.y >= 1.8 + 1e-12)
    assert solver.solve(model, load_solutions=False).solver.termination_condition == Termination.infeasible


def test_unbounded(solver, model):
    model.second.deactivate()
    model.x.setlb(None)
    assert solver.solve(model, load_solutions=False).solver.termination_condition == Termination.unbounded


def test_time_limit_does_not_read_as_optimal(solver, model):
    model.goal.expr = model.x**2 + 3 * model.y**2
    results = solver.solve(model, options={"time_limit": 0}, load_solutions=False)
    assert results.solver.termination_condition == Termination.maxIterations


def test_refusal_reaches_the_user(solver, model, caplog):
    from pyomo.common.errors import ApplicationError

    model.goal.expr = pyo.floor(model.y)
    with pytest.raises(ApplicationError):
        solver.solve(model, symbolic_solver_labels=True)
    assert "the operator floor" in caplog.text


@pytest.mark.parametrize("status", ["limit", "uncertified"])
def test_nothing_unproven_reads_as_optimal(tmp_path, status):
    from pyomo.opt import ReaderFactory

    point = {"x": (Fraction(1), Fraction(2)), "y": Fraction(-(10**400))}
    result = Result(status, None, Fraction(1), 1.0, point, None, "rectangular", None, {})
    (tmp_path / "m.sol").write_text(ampl.format_sol(parse("var x, y\nminimize x"), result, 0))
    results = ReaderFactory("sol")(str(tmp_path / "m.sol"))
    assert results.solver.termination_condition == Termination.maxIterations
    assert [entry["Value"] for entry in results.solution(0).variable.values()] == [1.5, float("-inf")]


def test_arguments_override_the_environment(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.write("stub.nl")
    monkeypatch.setenv("exactopt_options", 'method=nonsense jobs 1 certificate="a b.cert"')
    assert ampl.main(["stub", "-AMPL", "method=simplex"]) == 0
    assert "1.1\n0.7\nobjno 0 0\nsuffix 4 2 3 0 0\nrc\n0 0.0\n1 0.0\n" in Path("stub.sol").read_text()
    assert Path("a b.cert").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "usage"),
        (["absent"], "cannot read absent.nl"),
        (["stub.nl", "epsilon=1"], "unknown option 'epsilon'"),
        (["stub.nl", "jobs=two"], "jobs cannot be 'two'"),
        (["stub.nl", "gap"], "gap needs a value"),
    ],
)
def test_bad_invocations(arguments, message, capsys):
    assert main([*arguments, "-AMPL"]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("form", ["SOS2", "INC"])
def test_piecewise(solver, form):
    m = pyo.ConcreteModel()
    m.amount, m.price = pyo.Var(bounds=(2, 9)), pyo.Var()
    curve = {"pw_pts": [2, 4, 6, 9], "f_rule": [9, 4, 3.5, 0.5], "pw_constr_type": "EQ", "pw_repn": form}
    m.curve = pyo.Piecewise(m.price, m.amount, **curve)
    m.revenue = pyo.Objective(expr=m.amount * m.price, sense=pyo.maximize)
    assert pyo.check_optimal_termination(solver.solve(m, options={"time_limit": 60}))
    assert (m.amount.value, m.price.value) == pytest.approx((6, 3.5), abs=1e-4)


def test_a_set_and_an_if_then_else(solver, model):
    model.set = pyo.SOSConstraint(rule=lambda m: ([m.x, m.y], [1, 2]), sos=1)
    model.goal.expr = 3 * model.x + pyo.Expr_if(model.y >= 0.5, 7 * model.y, 0)
    assert pyo.check_optimal_termination(solver.solve(model, options={"time_limit": 60}))
    assert (model.x.value, model.y.value) == pytest.approx((0, 6 / 7))


def test_duals_and_bounds_of_a_nonlinear_model(solver, model):
    import exactopt.pyomo  # noqa: F401

    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.first.set_value((1, model.x**2 + model.y**2, 1.3))
    results = pyo.SolverFactory("exactopt").solve(model)
    assert (model.dual[model.first], model.dual[model.second]) == pytest.approx((10**0.5 / 2, 0), abs=1e-4)
    assert results.problem.lower_bound <= 16.9**0.5 <= results.problem.upper_bound < results.problem.lower_bound + 1e-5
    model.goal.deactivate()
    assert pyo.check_optimal_termination(pyo.SolverFactory("exactopt").solve(model))


def test_bounds_and_some_duals_as_suffixes(solver, model):
    model.dual, model.upper_bound = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    model.y.domain = pyo.Integers
    model.second.set_value(model.y <= 1)
    solver.solve(model, options={"digits": 3})
    assert model.dual[model.first] == 1
    assert model.second not in model.dual and model.upper_bound[model.goal] == 5
