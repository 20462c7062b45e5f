"""Audits of float solvers' answers, and points as JSON and CSV."""

import json
from fractions import Fraction

import pytest

import exactopt
from exactopt.formats.solution import read_solution
from exactopt.interfaces.cli import main

DISC = "var x, y in [0, 2]\nmaximize x + 2*y\nsubject to\ndisc: x^2 + y^2 <= 1\n"  # sqrt(5), at (1, 2)/sqrt(5)
PLAN = exactopt.parse('var x, "f[1,2]", n\nminimize x')
POINT = {"x": "1.50", "f[1,2]": "-2e-3"}


def verdicts(model, **claims):
    return [finding.verdict for finding in exactopt.audit(model, time_limit=20, **claims)]


def test_a_solution_of_scip_is_confirmed(tmp_path, monkeypatch, capsys):
    scip = pytest.importorskip("pyscipopt")
    monkeypatch.chdir(tmp_path)
    model = scip.Model()
    model.hideOutput()
    x, y = model.addVar("x", ub=2), model.addVar("y", ub=2)
    model.addCons(x * x + y * y <= 1)
    model.setObjective(x + 2 * y, "maximize")
    model.optimize()
    model.writeBestSol("disc.sol")
    (tmp_path / "disc.xopt").write_text(DISC)
    assert main(["audit", "disc.xopt", "--sol", "disc.sol"]) == 1
    capsys.readouterr()
    assert main(["audit", "disc.xopt", "--solution", "disc.sol", "--within", "1e-5", "--json"]) == 0
    findings = json.loads(capsys.readouterr().out)
    assert [(f["claim"], f["evidence"]["within"]) for f in findings] == [
        (claim, "1/100000") for claim in ("feasibility", "value", "point")
    ]
    assert main(["check", "disc.audit.cert", "--problem", "disc.xopt"]) == 0


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        ("0.4472137", "0.8944273", ["confirmed", "confirmed"]),
        ("0.4472137", "0.8944290", ["refuted", "refuted"]),  # outside the disc
        ("0.4472", "0.8944", ["confirmed", "refuted"]),  # inside, and too poor
    ],
)
def test_a_point_must_be_nearly_feasible_and_nearly_optimal(x, y, expected):
    assert verdicts(DISC, point={"x": x, "y": y}, within="1e-6") == expected


@pytest.mark.parametrize(
    ("optimum", "value", "verdict"),
    [
        ("0", "0.01", "confirmed"),
        ("0", "-0.0101", "refuted"),
        ("1000", "990", "confirmed"),
        ("1000", "989.99", "refuted"),
        ("990", "1000", "confirmed"),
        ("-990", "-1000.01", "refuted"),
    ],
)
def test_a_value_is_measured_as_the_gap_is(optimum, value, verdict):
    assert verdicts(f"var x >= {optimum}\nminimize x", value=value, within="0.01") == [verdict]


def test_floats_may_miss_integers_and_the_edge_of_a_domain():
    model = "var x in [0, 1]\nvar on binary\nminimize sqrt(x) - on\nsubject to\non == 1 implies x <= 1/2"
    assert verdicts(model, point="x=-1e-9,on=0.9999999", within="1e-6") == ["confirmed", "confirmed"]
    assert verdicts(model, point="x=-1e-5,on=1", within="1e-6") == ["refuted", "refuted"]
    assert verdicts(model, point="x=0,on=0.99", within="1e-6") == ["refuted", "refuted"]
    assert verdicts(model, point="x=0.7,on=0.9999999", within="1e-6") == ["refuted", "refuted"]


@pytest.mark.parametrize("within", ["-1e-6", "1", "tight"])
def test_a_bad_allowance_is_an_error(within):
    with pytest.raises(exactopt.InputError, match="within"):
        exactopt.audit(DISC, value=1, within=within)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ('{"x": 1.50, "f[1,2]": "-2e-3"}', None),
        ('{"status": "ok", "objective": 7.0,\n "x": {"x": 1.50, "f[1,2]": -2e-3}}', "7.0"),
        ("x,1.50\nf[1,2],-2e-3", None),
        ('\ufeffMy plan\r\n\r\nname,lower,value\r\nx,0,1.50\r\n"f[1,2]",0,-2e-3\r\n,,\r\nobjective,,7.0', "7.0"),
        ("Variable;Wert\nx;1,50\nf[1,2];-2e-3", None),
        ("name\tvalue\nx\t1.50\nf[1,2]\t-2e-3", None),
        ('name,x\nx,1.50\n"f[1,2]",-2e-3', None),
        (',0\nx,1.50\n"f[1,2]",-2e-3', None),
        (',x,"f[1,2]",objective\n0,1.50,-2e-3,7.0', "7.0"),
    ],
)
def test_points_as_json_and_csv(text, value, tmp_path):
    (tmp_path / "point").write_text(text, encoding="utf-8")
    assert read_solution(tmp_path / "point", PLAN) == (value, POINT)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[1, 2]", "holds 2 values, and the model has 3"),
        ('{"x": 1, "x": 2}', "'x' is given twice"),
        ('{"x": null}', "expected a number for 'x'"),
        ('{"x": NaN}', "'x': "),
        ('{"x": 1,\n}', "line 2, column 1: this is not JSON"),
        ("xx,1\nn,2", "no variable 'xx'; the nearest declared name is 'x'"),
        ("name,value\nx,1,5", "line 2: there is a cell too many"),
        ("x,1,5\nn,2,0", "several columns"),
        ("x;1,234", "may mark decimals or thousands"),
        ("x,n\n1,2\n3,4", "line 3: expected one row of values"),
        ("x,\nn,2", "line 1"),
    ],
)
def test_what_is_unclear_in_a_point_is_named(text, complaint, tmp_path):
    (tmp_path / "point").write_text(text)
    with pytest.raises(exactopt.InputError, match=complaint):
        exactopt.audit(PLAN, solution=tmp_path / "point")


def test_a_result_and_a_list_are_points(tmp_path):
    model, path = "var x in [0, 2]\nvar y\nminimize x + y\nsubject to\nx^2 == 2\n3*y >= 1", tmp_path / "point.json"
    path.write_text(json.dumps(exactopt.solve(model).to_json()))
    assert verdicts(model, solution=path, within="1e-6") == ["confirmed", "confirmed"]
    path.write_text("[1.41421356, 0.33333333]")
    feasibility, point = exactopt.audit(model, solution=path, within="1e-6")
    assert point.verdict == "confirmed" and feasibility.evidence["violations"][0]["amount"] == Fraction(1, 10**8)
