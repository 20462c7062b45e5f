"""Frozen files of each released format version must keep opening. Never regenerate them; add a folder instead."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

import exactopt
from exactopt.trusted.checker.certificate import FORMAT
from exactopt.trusted.checker.estimators import ESTIMATORS
from exactopt.trusted.checker.proof import RULES

DATA = Path(__file__).parents[1] / "data"
SAMPLES = sorted(DATA.glob("format-*/*.cert"))


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_frozen_certificate_is_accepted_for_its_model(sample):
    stated = json.loads(sample.read_text(encoding="utf-8").splitlines()[0])["claim"]
    claim = exactopt.check(sample, sample.with_suffix(".xopt"))
    assert claim.status == stated["status"]
    assert [claim.lower, claim.upper] == [end and Fraction(end) for end in (stated["lower"], stated["upper"])]


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_format_has_samples_of_every_rule_that_it_introduced(version):
    used = {rule for path in DATA.glob(f"format-{version}/*.cert") for rule in exactopt.check(path).rules}
    assert used >= {name for name, entry in (RULES | ESTIMATORS).items() if entry.since == version}


def test_there_are_samples_of_every_status_and_header_key():
    headers = [json.loads(path.read_text(encoding="utf-8").splitlines()[0]) for path in SAMPLES]
    statuses = {header["claim"]["status"] for header in headers}
    assert statuses == {"optimal", "within_gap", "infeasible", "unbounded", "limit", "proven", "refuted"}
    assert {key for header in headers for key in header} >= {"defined", "ray", "enclosure", "hidden"}
