"""Points that tie with another optimiser, and points of models with terms by cases."""

import pytest
import sympy
from flint import fmpq

import exactopt
from exactopt.auditing.symmetry import Image, is_invariant
from exactopt.interfaces.cli import main

TWINS = "var x in [-2, 2]\nminimize x^4 - x^2"


def test_a_rounded_twin_is_confirmed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "twins.xopt").write_text(TWINS)
    assert main(["audit", "twins.xopt", "--point", "x=0.7071"]) == 0
    assert "A global optimiser lies within its digits" in capsys.readouterr().out
    assert exactopt.check("twins.audit.bound.cert").status == "proven"
    assert main(["audit", "twins.xopt", "--point", "x=0.7072"]) == 1


@pytest.mark.parametrize(
    ("model", "point", "verdict", "reason"),
    [
        ("var x in [0, 10]\nmaximize sin(x)", "x=1.5708", "confirmed", "symmetry"),
        ("var x in [-3, 3]\nmaximize x*sin(x)", "x=2.029", "confirmed", "symmetry"),
        ("var x in [-3, 3]\nminimize (x^2 - 2)^2*(x - 1)^2", "x=1.414", "confirmed", "exact value 0"),
        ("var x in [-3, 3]\nminimize (x^2 - 2)^2*(x - 1)^2 + 1e-40*(x - 1)^2", "x=1.414", "undecided", "no exact tie"),
        (f"{TWINS} + 1e-40*x", "x=0.7071", "undecided", "no exact tie"),
    ],
)
def test_a_tie_is_confirmed_only_if_it_is_exact(model, point, verdict, reason):
    _, finding = exactopt.audit(model, point=point, time_limit=60)
    assert finding.verdict == verdict and reason in finding.summary


@pytest.mark.parametrize(
    ("rest", "expected"),
    [
        ("(x + y)^2 + cos(x - 1) + cos(y + 1)", True),
        ("tan(x)*tan(y) + max(x, -y) + 1/(x*y)", True),
        ("0\nsubject to\nx + y <= 1\n-x - y <= 1\nx < 0 or y > 0", True),
        ("sin(x) + sin(y)", False),
        ("x^2 + y^2 + 0*log(x)", False),
        ("0\nsubject to\nx + y <= 1", False),
        ("0\nsubject to\nx < 0 or y >= 0", False),
    ],
)
def test_a_symmetry_keeps_values_rows_and_domains(rest, expected):
    swapped_and_reflected = {0: Image(1, -1, fmpq(0)), 1: Image(0, -1, fmpq(0))}
    assert is_invariant(exactopt.parse(f"var x, y\nminimize {rest}"), swapped_and_reflected) == expected


@pytest.mark.parametrize(
    ("point", "within", "verdicts"),
    [
        ("x=1.0986", None, ["confirmed", "confirmed"]),
        ("x=1/2", None, ["confirmed", "refuted"]),
        ("x=3.5", None, ["refuted", "refuted"]),  # no case holds
        ("x=1.0986123", "1e-6", ["confirmed", "confirmed"]),
    ],
)
def test_a_point_of_a_model_with_a_term_by_cases(point, within, verdicts):
    x = sympy.Symbol("x", real=True)
    cost = sympy.Piecewise((3 - x, x <= 1), (sympy.exp(x) - 3 * x + 2, x <= 3))
    findings = exactopt.audit(exactopt.from_sympy(cost, bounds={x: (0, 4)}), point=point, within=within, time_limit=60)
    assert [finding.verdict for finding in findings] == verdicts and "piecewise" not in repr(findings)
