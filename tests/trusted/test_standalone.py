"""The trusted folder runs when it is copied out, with python-flint and nothing else."""

import shutil
import subprocess
import sys
from pathlib import Path

import flint
import pytest

import exactopt.trusted

SAMPLE = Path(__file__).parents[2] / "certificates" / "illes.cert"


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sceptic")
    shutil.copytree(Path(exactopt.trusted.__file__).parent, folder / "copied")
    (folder / "flint").symlink_to(Path(flint.__file__).parent)

    def run(*words):
        # -S and -E leave only the standard library and the folder on the path.
        command = [sys.executable, "-S", "-E", "-m", "copied", *map(str, words)]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True)

    return run


def test_it_accepts_a_proof_and_shows_the_model(check):
    outcome = check(SAMPLE, "--problem", SAMPLE.with_suffix(".xopt"))
    assert (outcome.returncode, outcome.stderr) == (0, "")
    assert outcome.stdout.startswith("var ")
    assert '\nAccepted: {"status": "optimal"' in outcome.stdout


def test_it_rejects_a_proof_that_is_cut_short(check, tmp_path):
    short = tmp_path / "short.cert"
    short.write_text("".join(SAMPLE.read_text(encoding="utf-8").splitlines(keepends=True)[:-1]), encoding="utf-8")
    outcome = check(short)
    assert outcome.returncode == 1
    assert "open cell" in outcome.stdout


def test_an_empty_name_does_not_pass_for_a_model(check):
    outcome = check(SAMPLE, "--problem", "")
    assert (outcome.returncode, outcome.stdout) == (2, "")
    assert "Traceback" not in outcome.stderr
