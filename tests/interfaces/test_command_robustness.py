"""The command's exit code and flags, whatever its surroundings do."""

import json
import os
import subprocess

import pytest
from commands import COMMAND, PATIENCE, python, run

from exactopt.interfaces.cli.arguments import parser

RELEASED_FLAGS = {
    "solve": "json raise-limits certify no-certify certificate method gap tolerance core time-limit jobs scheduler "
    "plot tighten no-tighten branching subdivision k ratio surrogate no-surrogate selection",
    "prove": "json raise-limits certificate core time-limit jobs",
    "check": "json raise-limits problem tolerance coq",
    "audit": "json raise-limits value point solution tolerance published certificate time-limit",
    "convert": "raise-limits output",
    "generate": "seed output",
    "": "version",
}
VALUES = {"method": "simplex", "branching": "balanced", "subdivision": "omega", "selection": "best"}
SWITCHES = {"json", "certify", "core", "tighten", "surrogate", "published", "help", "version"}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "m.xopt").write_text("var x in [1, 2]\nminimize x\n")
    (tmp_path / "s.xopt").write_text("var x in [1, 2]\nprove x >= 0\n")
    return tmp_path


@pytest.mark.parametrize("command", RELEASED_FLAGS)
def test_every_abbreviation_of_a_released_flag_keeps_its_meaning(command):
    flags, top = ["help", *RELEASED_FLAGS[command].split()], parser()

    def parsed(spelling, flag):
        value = [] if flag.removeprefix("no-") in SWITCHES else [VALUES.get(flag, "3")]
        try:
            return top.parse_args([*([command, "file"] if command else []), f"--{spelling}", *value])
        except SystemExit as ending:
            return ending.code

    for flag in flags:
        assert (meaning := parsed(flag, flag)) != 2
        for prefix in (flag[:length] for length in range(1, len(flag))):
            if sum(other.startswith(prefix) for other in flags) == 1:
                assert parsed(prefix, flag) == meaning, prefix


@pytest.mark.parametrize("redirection", [">&-", "2>&-", "<&- >&- 2>&-", "2>/dev/full"])
def test_closed_streams_do_not_change_the_exit_code(folder, redirection):
    if "/dev/full" in redirection and not os.path.exists("/dev/full"):
        pytest.skip("there is no /dev/full")
    for words, code in (("solve m.xopt --verbose", 0), ("check m.cert", 0), ("convert m.xopt", 0), ("solve none", 2)):
        line = ["sh", "-c", f'"$@" {words} {redirection}', "sh", *COMMAND]
        done = subprocess.run(line, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)
        assert done.returncode == code and "Traceback" not in done.stderr and "exactopt: " not in done.stdout


SLIPPING = """
import exactopt, exactopt.api, exactopt.interfaces.cli as cli
def slip(*_, **__): raise {}
exactopt.api.prove = slip
cli.run()
"""


@pytest.mark.parametrize("error", ["KeyError(3)", "RecursionError", "exactopt.CertificateError('an open cell')"])
def test_an_internal_error_does_not_exit_as_a_refutation_does(error):
    done = python(SLIPPING.format(error), "prove", "s.xopt")
    assert done.returncode == 3 and "internal error" in done.stderr and "Traceback" not in done.stderr


# Like many a compiled library, this import turns an exception into another error.
INTERRUPTED_IMPORT = """
import signal, sys
import exactopt.interfaces.cli as cli
class Finder:
    def find_spec(name, *_):
        if name == "flint.pyflint":
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError from None
sys.meta_path.insert(0, Finder)
signal.signal(signal.SIGINT, signal.default_int_handler)
cli.run()
"""


def test_ctrl_c_during_an_import_is_a_clean_exit(folder):
    done = python(INTERRUPTED_IMPORT, "solve", folder / "m.xopt")
    assert (done.returncode, done.stderr) == (3, "exactopt: interrupted\n")


@pytest.mark.parametrize(
    "words", ["convert m.xopt out.lp", "convert m.xopt -o out.MPS.gz", "generate saddle -o out.nl"]
)
def test_xopt_is_not_written_under_another_formats_name(folder, words):
    done = run(*words.split(), cwd=folder)
    assert done.returncode == 2 and "writes only .xopt" in done.stderr and not list(folder.glob("out*"))


@pytest.mark.parametrize("command", ["solve", "prove"])
def test_verbose_prints_the_table_of_parts_to_standard_error(folder, command):
    goal = "minimize x*y - sin(x + y)" if command == "solve" else "prove x*y - sin(x + y) >= -9/2"
    (folder / "m.xopt").write_text(f"var x, y in [-1, 2]\n{goal}\nsubject to\nx^2 + y^3 <= 3\n")
    done = run(command, "m.xopt", "--verbose", "--json", cwd=folder)
    heading, *rows = (line.replace(",", "").rsplit(maxsplit=3) for line in done.stderr.splitlines())
    table = {name: dict(zip(heading[1:], map(int, numbers), strict=True)) for name, *numbers in rows}
    assert table and table == json.loads(done.stdout)["stats"]["parts"]


LEAN_IMPORT = """
import sys
from exactopt.interfaces.cli.lean_flint import import_flint_lazily
import_flint_lazily()
from flint import arb, ctx, fmpq, fmpq_mat
print(fmpq_mat([[2]]).inv()[0, 0], "flint.types.fq_default" in sys.modules)
import flint
print(flint.fq_default_ctx(5).prime(), (flint.arb, flint.ctx, flint.fmpq) == (arb, ctx, fmpq), hasattr(flint, "none"))
"""


def test_flint_is_loaded_in_part_until_more_of_it_is_asked_for():
    assert python(LEAN_IMPORT).stdout.split() == ["1/2", "False", "5", "True", "False"]
