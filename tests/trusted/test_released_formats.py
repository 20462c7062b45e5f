"""Frozen files of each released format version must keep opening. Never regenerate them; add a folder instead."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

import exactopt
from exactopt.trusted.checker.proof import RULES

DATA = Path(__file__).parents[1] / "data"
SAMPLES = sorted(DATA.glob("format-*/*.cert"))


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_frozen_certificate_is_accepted_for_its_model(sample):
    stated = json.loads(sample.read_text(encoding="utf-8").splitlines()[0])["claim"]
    claim = exactopt.check(sample, sample.with_suffix(".xopt"))
    assert claim.status == stated["status"]
    assert [claim.lower, claim.upper] == [end and Fraction(end) for end in (stated["lower"], stated["upper"])]


def test_the_current_format_has_samples_of_every_rule_and_status():
    files = [path.read_text(encoding="utf-8").splitlines() for path in DATA.glob("format-1/*.cert")]
    assert {json.loads(line)[0] for lines in files for line in lines[1:]} == {
        name for name, entry in RULES.items() if entry.since == 1
    }
    statuses = {json.loads(lines[0])["claim"]["status"] for lines in files}
    assert statuses == {"optimal", "within_gap", "infeasible", "unbounded", "limit"}
