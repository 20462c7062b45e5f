"""What `exactopt check` shows, and that costly certificates end in a refusal."""

import json
import resource
from fractions import Fraction
from pathlib import Path

import pytest
from commands import EXAMPLES, run
from flint import fmpq
from handmade import CUTOFF, X, certificate, close

from exactopt.interfaces.cli import main
from exactopt.run.result import to_fraction

FAULTS = Path(__file__).parents[3] / "shared" / "faults" / "certificates"


@pytest.fixture
def wide_gap(tmp_path):
    steps = [["split", X, 1, 1], close(CUTOFF), close(CUTOFF, (["tangent", 3, 1, 0], 1))]
    path = tmp_path / "wide.cert"
    path.write_text("\n".join(certificate("x in [-1, 1] | x^2", "within_gap", "-1", "1", {"x": "1"}, steps, gap="2")))
    return str(path)


def test_the_gap_that_a_certificate_chose_is_shown(wide_gap, capsys):
    assert main(["check", wide_gap]) == 0
    assert "relative gap at most 2\n" in capsys.readouterr().out


def test_json_lists_the_rules_and_the_gap(wide_gap, capsys):
    assert main(["check", wide_gap, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["rules"], answer["gap"]) == (["close", "split", "tangent"], "2")


def test_an_unset_shell_variable_does_not_pass_for_a_model(capsys):
    assert main(["check", str(EXAMPLES / "illes.cert"), "--problem", ""]) == 2
    assert capsys.readouterr().out == ""


def test_long_bounds_become_fractions_without_a_gcd(monkeypatch):
    wanted = Fraction(-(3**4000), 2**5000)
    monkeypatch.delattr("math.gcd")
    assert to_fraction(fmpq(wanted.numerator, wanted.denominator)) == wanted


@pytest.mark.skipif(not FAULTS.exists(), reason="the collected faults are not part of the project")
@pytest.mark.parametrize("name", ["growing-sum", "copied-bound", "many-corners"])
def test_a_costly_certificate_is_refused_by_name(name):
    done = run("check", FAULTS / f"{name}.cert", limits={resource.RLIMIT_AS: 500 << 20})
    assert done.returncode == 1
    assert " limit " in done.stdout
