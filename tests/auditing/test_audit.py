"""Audits of values, points and solution files."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

import exactopt
from exactopt import InputError, UnsupportedError, audit
from exactopt.auditing.figures import read_figure
from exactopt.auditing.reported import parse_point
from exactopt.interfaces.cli import main
from exactopt.run.result import to_fraction

EXAMPLES = Path(__file__).parents[2] / "certificates"
ILLES, TUY_NGHIA = EXAMPLES / "illes.xopt", EXAMPLES / "tuy-nghia-1.xopt"
THIRDS = "var x, y >= 0\nmaximize x + y\nsubject to\nwide: 2*x + y <= 1\ntall: x + 2*y <= 1\n"
ROOT = "var x in [0, 2]\nminimize x\nsubject to\nx^2 >= 2\n"
DEFINED = "var x in [1, 2]\nvar t\nminimize t\nsubject to\nt == log(x + 1)\n"
INFEASIBLE = "var x in [0, 1]\nminimize x\nsubject to\nx^2 >= 2\n"
UNBOUNDED = "var x >= 0\nmaximize x\n"


def verdicts(model, **claims):
    return {finding.claim: finding.verdict for finding in audit(model, **claims)}


@pytest.mark.parametrize(
    ("number", "centre", "radius"),
    [
        ("4.308", "4.308", "0.0005"),
        ("4.3080", "4.308", "0.00005"),
        ("\N{MINUS SIGN}1.5E-3", "-0.0015", "0.00005"),
        ("12e2", "1200", "50"),
        ("7", "7", "0.5"),
        ("7.", "7", "0.5"),
        ("2/3", "2/3", "0"),
        (7, "7", "0"),
        (Fraction(1, 8), "1/8", "0"),
        (0.25, "0.25", "0.005"),
    ],
)
def test_a_figure_stands_for_what_rounds_to_it(number, centre, radius):
    figure = read_figure(number)
    assert (to_fraction(figure.centre), to_fraction(figure.radius)) == (Fraction(centre), Fraction(radius))


def test_names_in_a_point_may_hold_commas():
    assert parse_point('x[1,2]=1, "a=b,c"=2.5,y(3,4) =0,') == {"x[1,2]": "1", "a=b,c": "2.5", "y(3,4)": "0"}


@pytest.mark.parametrize(
    ("model", "value", "verdict"),
    [
        (ILLES, "4.3082", "confirmed"),
        (ILLES, "4.3081", "refuted"),
        (ILLES, "4.30820", "refuted"),
        (ILLES, "4.308176927981659605511667585670106", "confirmed"),
        (ILLES, "4.308176927981659605511667585670107", "refuted"),
        (THIRDS, "2/3", "confirmed"),
        (THIRDS, "0.667", "confirmed"),
        (THIRDS, "667/1000", "refuted"),
        (ROOT, "1.41421356237309504880", "confirmed"),
        (ROOT, "1.41421356237309504881", "refuted"),
        (ROOT, "665857/470832", "refuted"),
        ("var x in [0.25, 1]\nminimize x\n", "0.2", "confirmed"),
        ("var x in [0.25, 1]\nminimize x\n", "0.3", "confirmed"),
        (INFEASIBLE, "1", "refuted"),
        (UNBOUNDED, "1", "refuted"),
    ],
)
def test_a_value_is_judged_to_its_digits(model, value, verdict):
    assert verdicts(model, value=value) == {"value": verdict}


@pytest.mark.parametrize(("value", "words"), [("0.60", "a feasible point is better"), ("0.70", "no feasible point is")])
def test_a_refuted_maximum_has_its_witness_and_certificate(tmp_path, value, words):
    [finding] = audit(THIRDS, value=value, certificate=tmp_path / "proof.cert")
    assert finding.verdict == "refuted" and words in finding.summary
    assert finding.evidence["witness"] == {"x": Fraction(1, 3), "y": Fraction(1, 3)}
    assert exactopt.check(finding.certificates["model"], THIRDS).upper == Fraction(2, 3)


def test_a_rounded_optimum_is_confirmed_although_it_breaks_a_row():
    feasibility, point = audit(ROOT, point={"x": "1.414"})
    assert (feasibility.verdict, point.verdict) == ("confirmed", "confirmed")
    evidence = feasibility.evidence
    assert evidence["exactly_feasible"] is False
    assert evidence["violations"] == [{"kind": "row", "name": "1", "amount": 2 - Fraction("1.414") ** 2}]
    assert evidence["witness"]["x"] ** 2 >= 2 and evidence["witness"]["x"] <= Fraction("1.4145")


def test_an_infeasible_point_lists_what_it_breaks_and_is_certified(tmp_path):
    feasibility, point = audit(THIRDS, point="x=0.90,y=-0.10", certificate=tmp_path / "proof.cert")
    assert (feasibility.verdict, point.verdict) == ("refuted", "refuted")
    assert feasibility.evidence["violations"] == [
        {"kind": "row", "name": "wide", "amount": Fraction(7, 10)},
        {"kind": "bound", "name": "y", "amount": Fraction(1, 10)},
    ]
    assert exactopt.check(tmp_path / "proof.cert").status == "infeasible"


def test_a_beaten_point_has_two_certificates(tmp_path):
    _, point = audit(THIRDS, point="x=0.50", certificate=tmp_path / "proof.cert.gz")
    assert point.verdict == "refuted"
    assert point.certificates["digits"] == str(tmp_path / "proof.digits.cert.gz")
    assert (
        exactopt.check(point.certificates["digits"]).upper < exactopt.check(point.certificates["model"], THIRDS).lower
    )


@pytest.mark.parametrize(
    ("model", "point", "feasibility", "optimality"),
    [
        (THIRDS, "x=1/3,y=1/3", "confirmed", "confirmed"),
        (THIRDS, "x=0.333,y=0.333", "confirmed", "confirmed"),
        (THIRDS, "x=333/1000,y=333/1000", "confirmed", "refuted"),
        (THIRDS, "x=0.334,y=0.334", "refuted", "refuted"),
        (THIRDS, "x=0,y=0", "confirmed", "refuted"),
        (ROOT, "x=1.415", "confirmed", "refuted"),
        (ROOT, "x=1.414213562373095", "confirmed", "confirmed"),
        (ROOT, "x=1.414213562373096", "confirmed", "refuted"),
        (ROOT, "x=1", "refuted", "refuted"),
        (TUY_NGHIA, "x1=0.685,x5=0.315,x7=1.456", "confirmed", "confirmed"),
        (TUY_NGHIA, "x1=0.685,x5=0.315", "confirmed", "refuted"),
        (DEFINED, "x=1", "confirmed", "confirmed"),
        (DEFINED, "x=1,t=0.6931", "confirmed", "confirmed"),
        (DEFINED, "x=1.0000,t=0.6900", "refuted", "refuted"),
        (DEFINED, "x=2", "confirmed", "refuted"),
        (INFEASIBLE, "x=1.0", "refuted", "refuted"),
        (UNBOUNDED, "x=5", "confirmed", "refuted"),
    ],
)
def test_a_point_is_judged_to_its_digits(model, point, feasibility, optimality):
    assert verdicts(model, point=point) == {"feasibility": feasibility, "point": optimality}


@pytest.mark.parametrize("objective", ["-x^2 - y^2", "sqrt(x) + sqrt(y)"])
@pytest.mark.parametrize("point", ["x=2", "y=2"])
def test_each_of_two_optimisers_is_confirmed(objective, point):
    model = f"var x, y in [0, 2]\nminimize {objective}\nsubject to\nx + y == 2\n"
    assert verdicts(model, point=point)["point"] == "confirmed"


def test_a_tie_between_bracketed_optima_is_confirmed():
    model = "var x in [-2, 2]\nminimize abs(x)\nsubject to\nx^2 >= 2\n"
    assert verdicts(model, point="x=1.414") == {"feasibility": "confirmed", "point": "confirmed"}


@pytest.mark.parametrize(
    ("point", "verdict"),
    [("x=0.50", "confirmed"), ("x=0.500", "refuted"), ("x=0.50,y=0/1", "refuted"), ("x=1", "refuted")],
)
def test_zeros_have_the_places_of_the_finest_decimal(point, verdict):
    assert verdicts("var x in [0, 1]\nvar y in [0.004, 1]\nminimize y\n", point=point)["feasibility"] == verdict


@pytest.mark.parametrize(("term", "x"), [("log(x)", "0"), ("sqrt(x)", "-0.5"), ("1/x", "0")])
def test_an_undefined_term_makes_a_point_infeasible(term, x):
    model = f"var x in [-1, 2]\nminimize {term}\nsubject to\nx >= 1\n"
    feasibility, point = audit(model, point={"x": x})
    assert (feasibility.verdict, point.verdict) == ("refuted", "refuted")
    assert [violation["kind"] for violation in feasibility.evidence["violations"]] == ["domain", "row"]


def test_an_identity_between_irrationals_is_not_called_a_violation():
    model = "var x in [0, 1]\nminimize x\nsubject to\nsin(x)^2 + cos(x)^2 <= 1\n"
    feasibility = audit(model, point="x=1/2", time_limit=0)[0]
    assert feasibility.evidence["exactly_feasible"] is None
    assert (feasibility.verdict, feasibility.evidence["violations"]) == ("undecided", [])


def test_a_model_that_the_solver_refuses_still_has_its_point_evaluated(monkeypatch):
    def refuse(*_, **__):
        raise UnsupportedError("not of a supported class")

    monkeypatch.setattr("exactopt.auditing.solving.solve", refuse)
    model = "var x >= 1\nminimize 1/x\n"
    with pytest.raises(UnsupportedError):
        audit(model, value="0")
    assert verdicts(model, point="x=2") == {"feasibility": "confirmed", "point": "undecided"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("objective value: 0.666666666666667\nx 0.333333333333333 (obj:1)\ny 0.333333333333333\nquadobjvar 3", "ccc"),
        ("# Objective value = 0.666666667666667\nx 0.333333334333333\ny 0.333333333333333", "rrr"),
        ("objective value: 1\nx 0.500", "crr"),
        ("objective value: 0.6667", "c"),
    ],
)
def test_solution_files(tmp_path, text, expected):
    (tmp_path / "answer.sol").write_text(text)
    assert "".join(finding.verdict[0] for finding in audit(THIRDS, solution=tmp_path / "answer.sol")) == expected


def test_a_solution_that_scip_wrote(tmp_path):
    scip = pytest.importorskip("pyscipopt").Model()
    model = tmp_path / "model.lp"
    model.write_text("Minimize\n obj: x + [ - 4 x^2 - 2 y^2 ] / 2\nSubject To\n c: x + y <= 3\nBounds\n x <= 2\nEnd\n")
    scip.hideOutput()
    scip.readProblem(str(model))
    scip.optimize()
    scip.writeBestSol(str(tmp_path / "model.sol"))
    feasibility, value, _ = audit(model, solution=tmp_path / "model.sol")
    assert abs(feasibility.evidence["objective"] + 9) < Fraction(1, 10**4)
    assert value.evidence["lower"] == value.evidence["upper"] == -9


@pytest.mark.parametrize(
    ("claims", "words"),
    [
        ({}, "nothing to audit"),
        ({"value": "nan"}, "the value"),
        ({"value": "inf"}, "finite"),
        ({"value": "1", "time_limit": -1}, "time limit"),
        ({"point": "xx=1"}, "nearest declared name is 'x'"),
        ({"point": "x=1,x=2"}, "twice"),
        ({"point": "x=2,5"}, "decimal mark"),
        ({"point": ""}, "name=number"),
        ({"point": "x=one"}, "the value of 'x'"),
        ({"point": [1, 2]}, "map names"),
        ({"point": "x=1", "solution": "answer.sol"}, "not both"),
    ],
)
def test_bad_claims_are_refused(claims, words):
    with pytest.raises(InputError, match=words):
        audit(THIRDS, **claims)


@pytest.mark.parametrize(
    ("words", "code"),
    [
        ([str(ILLES), "--value", "4.3082", "--point", "x1=0.667,x2=1"], 0),
        ([str(ILLES), "--value", "4.4914"], 1),
        ([str(TUY_NGHIA), "--value", "-66.530610", "--time-limit", "0"], 3),
        ([str(ILLES), "--point", "x3=1"], 2),
        ([str(ILLES), "--value", "1", "--certificate", str(ILLES)], 2),
        ([str(ILLES)], 2),
        (["--value", "1"], 2),
        (["--published", "--value", "1"], 2),
        (["--published", "--certificate", "missing"], 2),
    ],
)
def test_exit_codes(tmp_path, monkeypatch, words, code):
    monkeypatch.chdir(tmp_path)
    assert main(["audit", *words]) == code


def test_the_command_prints_json_and_writes_a_certificate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["audit", str(ILLES), "--value", "4.4914", "--json"]) == 1
    [finding] = json.loads(capsys.readouterr().out)
    assert (finding["subject"], finding["claim"], finding["verdict"]) == ("illes", "value", "refuted")
    assert finding["evidence"]["witness"] == {"x1": "2/3", "x2": "1"}
    assert finding["certificates"] == {"model": "illes.audit.cert"}
    assert main(["check", "illes.audit.cert", "--problem", str(ILLES)]) == 0


def test_names_cannot_steer_the_terminal():
    [feasibility, _] = audit('var "a\\u001b[2J\\n" in [0, 1]\nminimize "a\\u001b[2J\\n"\n', point={"a\x1b[2J\n": "2"})
    assert "\x1b" not in repr(feasibility) and "[2J" in repr(feasibility)
