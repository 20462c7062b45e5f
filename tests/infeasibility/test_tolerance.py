"""A tolerance loosens rows and nothing else, and every interface says so."""

import json
from fractions import Fraction

import pytest
from answers import model, solve

import exactopt
from exactopt.interfaces.cli import main

NEAR = model("var x in [0, 1]; minimize x st need: x == 1.0000003")
MICRO = Fraction(1, 10**6)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var x; minimize x st x == 1", Fraction(3, 4)),
        ("var x; maximize x st 0 <= 2*x <= 1", Fraction(5, 8)),
        ("var x >= 1; minimize x st x >= 1", 1),
        ("var x in [0, sqrt(4)]; maximize x st x <= 2", 2),
    ],
)
def test_rows_move_and_bounds_stay(text, optimum):
    result = solve(text, tolerance="1/4")
    assert result.lower <= optimum <= result.upper <= result.lower + 2 * MICRO
    assert result.tolerance == Fraction(1, 4) and "Tolerance 0.25" in repr(result)


@pytest.mark.parametrize("tolerance", ["-1e-6", "nan", "inf", "tight", None])
def test_a_bad_tolerance_is_an_input_error(tolerance):
    with pytest.raises(exactopt.InputError, match="the tolerance"):
        exactopt.solve(NEAR, tolerance=tolerance)


def test_a_certificate_is_about_the_problem_only_with_the_same_tolerance():
    loose, strict = exactopt.solve(NEAR, tolerance=1e-6), exactopt.solve(NEAR)
    assert exactopt.check(loose).tolerance == exactopt.check(loose, NEAR, tolerance="0.000001").tolerance == MICRO
    for result, tolerance in ((loose, 0), (loose, "1e-5"), (strict, "1e-6")):
        with pytest.raises(exactopt.CertificateError, match="loosened by the tolerance"):
            exactopt.check(result, NEAR, tolerance=tolerance)
    with pytest.raises(exactopt.InputError, match="needs the problem"):
        exactopt.check(loose, tolerance="1e-6")


@pytest.mark.parametrize("claimed", ["0", "1/1000000000"])
def test_a_header_cannot_understate_its_tolerance(claimed):
    result = exactopt.solve(NEAR, tolerance="1e-6")
    header = json.dumps(json.loads(result.proof[0]) | {"tolerance": claimed})
    with pytest.raises(exactopt.CertificateError, match="another model"):
        exactopt.check(result._replace(proof=(header, *result.proof[1:])), NEAR, tolerance=claimed)


def test_the_commands(tmp_path, monkeypatch, capsys):
    def answer(*words):
        return main([*words, "--json"]), json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "near.xopt").write_text(NEAR)
    conflict = {"rows": ["need"], "bounds": ["x"], "shortfall": "3/10000000", "irreducible": True}
    assert answer("solve", "near.xopt")[1]["conflict"] == conflict
    code, result = answer("solve", "near.xopt", "--tolerance", "1e-6")
    assert (code, result["status"], result["tolerance"], result["conflict"]) == (0, "optimal", "1/1000000", None)
    assert answer("check", "near.cert")[1]["tolerance"] == "1/1000000"
    assert answer("check", "near.cert", "--problem", "near.xopt")[0] == 1
    assert main(["check", "near.cert", "--problem", "near.xopt", "--tolerance", "1e-6"]) == 0
    assert "Tolerance 1e-6" in capsys.readouterr().out
    assert answer("audit", "near.xopt", "--value", "0.9999993", "--tolerance", "1e-6")[0] == 0
    assert exactopt.check("near.audit.cert", "near.xopt", tolerance="1e-6").status == "optimal"


def test_linprog():
    arguments = {"c": [1], "A_eq": [[1]], "b_eq": [1.0000003], "bounds": (0, 1)}
    assert "tolerance=1e-6" in exactopt.linprog(**arguments).message
    for asked in ({"tolerance": 1e-6}, {"options": {"tolerance": 1e-6}}):
        loose = exactopt.linprog(**arguments, **asked)
        assert (loose.fun, loose.con[0]) == (Fraction("0.9999993"), MICRO) and "loosened" in loose.message


def test_pyomo():
    pyomo = pytest.importorskip("pyomo.environ")
    near = pyomo.ConcreteModel()
    near.x = pyomo.Var(bounds=(0, 1))
    near.cost = pyomo.Objective(expr=near.x)
    near.need = pyomo.Constraint(expr=near.x == 1.0000003)
    solver = pyomo.SolverFactory("asl:exactopt")
    message = solver.solve(near, load_solutions=False, symbolic_solver_labels=True).solver.message
    assert "row need and the bounds of x" in message and "tolerance=1e-6" in message
    assert "loosened" in solver.solve(near, options={"tolerance": 1e-6}).solver.message
    assert near.x.value == 0.9999993


@pytest.mark.parametrize(("sense", "sign"), [("minimize", ""), ("maximize", "-")])
@pytest.mark.parametrize(
    ("x", "feasibility", "within"),
    [("0.999999999000", "confirmed", True), ("1.100000000", "confirmed", False), ("0.900000000", "refuted", False)],
)
def test_an_audit_tells_a_near_miss_from_a_wrong_answer(sense, sign, x, feasibility, within):
    text = model(f"var x in [0, 2]; {sense} {sign}x st x >= 1")
    feasible, value, point = exactopt.audit(text, value=sign + x, point={"x": x}, tolerance="1e-6")
    assert (feasible.verdict, feasible.evidence["tolerance"]) == (feasibility, MICRO)
    assert (value.verdict, value.evidence["within_tolerance"]) == ("refuted", within)
    assert point.evidence.get("within_tolerance", False) == within and "tolerance 1e-6" in point.summary


def test_no_tolerance_is_suggested_for_a_model_without_rows():
    result = exactopt.solve("var x, y in [1, 2]\nminimize sin(x*y)", time_limit=0)
    assert (result.status, result.x) == ("limit", None) and "tolerance" not in repr(result)
