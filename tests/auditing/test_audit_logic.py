"""Audits of models with strict rows and alternatives."""

from fractions import Fraction

import pytest

import exactopt

GUARDED = "var x in (-1, 4]\nminimize (x - 2)^2\nsubject to\nguard: x <= 0 or log(x) >= 1\nx != 3"


@pytest.mark.parametrize(
    ("x", "violations"),
    [
        ("-1/2", []),
        ("7/2", []),
        ("1/10", [("row", "guard", Fraction(1, 10))]),
        ("3", [("row", "2", None)]),
        ("-1", [("bound", "x", 0)]),
    ],
)
def test_a_point_is_judged_by_kleenes_logic(x, violations):
    feasibility, _ = exactopt.audit(GUARDED, point={"x": Fraction(x)}, time_limit=20)
    assert [tuple(violation.values()) for violation in feasibility.evidence["violations"]] == violations
    assert feasibility.evidence["exactly_feasible"] == (not violations)


@pytest.mark.parametrize(
    ("value", "x", "verdicts"),
    [
        ("0.5159", "2.718", ["confirmed", "confirmed", "confirmed"]),
        ("4.000", "0.000", ["confirmed", "refuted", "refuted"]),
        ("0.000", "2.000", ["refuted", "refuted", "refuted"]),
    ],
)
def test_values_and_digits_are_judged_across_alternatives(value, x, verdicts):
    findings = exactopt.audit(GUARDED, value=value, point={"x": x}, time_limit=20)
    assert [finding.verdict for finding in findings] == verdicts
