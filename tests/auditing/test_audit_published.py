"""The audit of the papers' printed figures."""

from fractions import Fraction

import pytest

import exactopt
from exactopt.auditing import audit_published, illes, tuy_nghia
from exactopt.auditing.figures import read_figure
from exactopt.auditing.published import example
from exactopt.auditing.solving import Clock, ProvenOptimum
from exactopt.run.result import to_fmpq


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    found = audit_published(folder=tmp_path_factory.mktemp("published"))
    return {(finding.subject, finding.claim): finding for finding in found}


def refuted(module, subject):
    found = module.findings(subject, ProvenOptimum(example(subject), Clock(None)))
    return {finding.claim for finding in found if finding.verdict != "confirmed"}


def test_verdicts(findings):
    assert len(findings) == 33
    assert {
        key: finding.verdict for key, finding in findings.items() if finding.verdict != "confirmed"
    } == dict.fromkeys(
        [
            ("tuy-nghia-1", "value"),
            ("tuy-nghia-2", "value"),
            ("tuy-nghia-2", "point"),
            ("illes", "vertex P45"),
            ("illes", "secants LP2"),
            ("illes", "relaxation LP2"),
            ("illes", "cover"),
        ],
        "refuted",
    )


def test_every_certificate_is_accepted_and_is_the_finding_s_own(findings):
    pairs = {path: finding.proofs[role] for finding in findings.values() for role, path in finding.certificates.items()}
    assert len(pairs) >= 10
    for path, proof in pairs.items():
        assert exactopt.check(path)[:3] == (proof.status, proof.lower, proof.upper)


@pytest.mark.parametrize(
    ("subject", "method", "rule"),
    [
        ("tuy-nghia-1", "annexation", "cover"),
        ("tuy-nghia-2", "annexation", "cover"),
        ("illes", "rectangular", "vertex"),
    ],
)
def test_the_paper_s_own_argument_settles_the_printed_value(findings, subject, method, rule):
    finding = findings[subject, "value"]
    claim = exactopt.check(finding.certificates[method], example(subject))
    assert rule in claim.rules and claim.lower == finding.evidence[method]["lower"]
    printed = read_figure(finding.evidence["claimed"])
    assert printed.matches((to_fmpq(claim.lower), to_fmpq(claim.upper))) == (finding.verdict == "confirmed")


def test_witnesses(findings):
    first, second = (findings[subject, "value"] for subject in ("tuy-nghia-1", "tuy-nghia-2"))
    assert exactopt.check(first.certificates["model"], example("tuy-nghia-1")).lower > Fraction("-66.5306475")
    assert exactopt.check(second.certificates["model"], example("tuy-nghia-2")).upper < -30055
    vertex = findings["illes", "vertex P45"].evidence
    assert vertex["violations"] == [{"kind": "row", "name": "5", "amount": Fraction(2, 11)}]
    assert vertex["vertices_with_that_value"] == [[Fraction(45, 11), Fraction(31, 11)]]
    cover = findings["illes", "cover"].evidence
    assert Fraction("3.29393") < cover["witness"]["x1"] < Fraction("3.29394") and cover["proven_harmless"]
    assert findings["illes", "sensitivity LP"].evidence["ranges"] == [*map(Fraction, ("1/5", "3/2", "-5/2", "-1/3"))]
    assert findings["illes", "sensitivity LP1"].evidence["vertex"] == [Fraction(2, 3), 1]


def test_verdicts_on_tuy_and_nghia_follow_the_figures(monkeypatch):
    corrected = tuy_nghia.PRINTED["tuy-nghia-1"]._replace(value="-66.530610")
    monkeypatch.setitem(tuy_nghia.PRINTED, "tuy-nghia-1", corrected._replace(h="0.570000"))
    assert refuted(tuy_nghia, "tuy-nghia-1") == {"h(x*)", "relaxed value"}


def test_verdicts_on_illes_follow_the_figures(monkeypatch):
    monkeypatch.setitem(illes.TABLE, "P45", ("45/11 31/11", "4.4914"))
    monkeypatch.setitem(illes.TABLE, "P12", ("7/2 1/2", "7.7275"))
    monkeypatch.setattr(illes, "BRANCHING_BRACKET", "3.29394 3.29395")
    root, right = illes.RELAXATIONS["LP"], illes.RELAXATIONS["LP2"]
    monkeypatch.setitem(illes.RELAXATIONS, "LP", root._replace(ranges=("0.2 1.6", "-2.5 -0.33")))
    monkeypatch.setitem(illes.RELAXATIONS, "LP2", right._replace(x1="3.29393 5", value="3.982455", solution="4.6 1.8"))
    assert refuted(illes, "illes") == {"vertex P12", "branching point", "sensitivity LP", "secants LP2", "solution LP2"}


def test_running_out_of_time_reverses_no_verdict(findings):
    hurried = audit_published(time_limit=0)
    assert "undecided" in {finding.verdict for finding in hurried}
    for finding in hurried:
        assert finding.verdict in ("undecided", findings[finding.subject, finding.claim].verdict)
