"""Audits of models with nonlinear equalities, integers, poles and free variables."""

from fractions import Fraction

import pytest
from answers import TIME_LIMIT, model

import exactopt
from exactopt.auditing.point import PointAudit
from exactopt.auditing.reported import read_point
from exactopt.auditing.solving import Clock, ProvenOptimum

CIRCLE = "var x, y in [-9, 9]; minimize x + y st round: x^2 + y^2 == 3"
WHOLE = "var n in [0, 9] integer; var y >= 0; minimize (n - 2.4)^2 + y st y^2 >= n"


def audit(text, **claims):
    return exactopt.audit(model(text), time_limit=TIME_LIMIT, **claims)


def feasibility(text, point):
    problem = exactopt.parse(model(text))
    return PointAudit("model", ProvenOptimum(problem, Clock(TIME_LIMIT)), read_point(problem, point)).feasibility()


@pytest.mark.parametrize(
    ("text", "value", "point", "verdicts"),
    [
        (CIRCLE, "-2.449", "x=-1.225,y=-1.225", "ccc"),
        (CIRCLE, "2.449", "x=1.225,y=1.225", "crr"),
        (CIRCLE, "-2.452", "x=-1.226,y=-1.226", "rrr"),
        (CIRCLE, "2.449", "x=1.2247448713915890,y=1.2247448713915890", "crr"),
        (
            "var x, y in [-9, 9]; maximize x st x^2 + y^2 == 3",
            "1.0",
            "x=1.0000000000000000,y=1.4142135623730950",
            "crr",
        ),
        (WHOLE, "1.574", "n=2,y=1.414", "ccc"),
        (WHOLE, "2.092", "n=3,y=1.732", "crr"),
        (WHOLE, "1.5", "n=2.24,y=1.50", "rrr"),
        ("var x in [-3, 3]; minimize 1/x^2 + x^2 - x/10", "1.899", "x=1.01", "ccc"),
        ("var x; minimize cosh(x - 1) + atan(x)", "1.637", "x=0.24", "crr"),
    ],
)
def test_verdicts(text, value, point, verdicts):
    findings = audit(text, value=value, point=point)
    assert "".join(finding.verdict[0] for finding in findings) == verdicts
    for proof in (proof for finding in findings for proof in finding.proofs.values()):
        assert exactopt.check(proof).status == proof.status


def test_a_point_with_more_digits_than_a_float_lies_on_an_equality():
    finding = feasibility(CIRCLE, "x=1.0000000000000000000001,y=1.4142135623730950488016")
    assert finding.verdict == "confirmed" and not finding.evidence["exactly_feasible"]
    assert exactopt.check(finding.proofs["nearby"]).x == finding.evidence["witness"]


def test_a_miss_in_the_last_digits_is_refuted_and_put_in_proportion():
    finding = feasibility(CIRCLE, "x=1.0000000000000000000001,y=1.4142135623730950488116")
    assert finding.verdict == "refuted" and exactopt.check(finding.proofs["digits"]).status == "infeasible"
    assert finding.evidence["nearby"] and "at most 6.7e-21" in finding.summary and "--within" in finding.summary


@pytest.mark.parametrize(("n", "verdict", "amount"), [("1.9999999", "refuted", "1e-7"), ("2.04e0", "refuted", "0.04")])
def test_integrality_is_exact(n, verdict, amount):
    finding = feasibility(WHOLE, f"n={n},y=3.0")
    assert finding.verdict == verdict and "the integrality of n" in finding.summary
    assert finding.evidence["violations"] == [{"kind": "integrality", "name": "n", "amount": Fraction(amount)}]


def test_a_tolerance_leaves_integrality_alone():
    assert audit(WHOLE, point="n=1.9999999,y=3.0", tolerance="1e-3")[0].verdict == "refuted"


def test_a_statement_is_not_audited():
    with pytest.raises(exactopt.InputError, match="exactopt prove"):
        audit("var x; prove x^2 >= 0", value="0")
