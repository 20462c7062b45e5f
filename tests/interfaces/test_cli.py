"""The commands as a user meets them: output, exit codes, files and signals."""

import gzip
import json
import os
import pty
import re
import select
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import pytest
from answers import model
from commands import COMMAND, EXAMPLES, PATIENCE, python, run

import exactopt
from exactopt.formats.families import FAMILIES, generate
from exactopt.interfaces.cli import main

THIRD = "var x, y, idle >= 0; minimize x^2 + y^2 + idle st x + y >= 1; x <= 1/3"  # 5/9 at (1/3, 2/3, 0)
KEYS = {
    "status",
    "multipliers",
    "conjecture",
    "lower",
    "upper",
    "value",
    "x",
    "closed_form",
    "method",
    "certificate",
    "stats",
}
KEYS |= {"conflict", "reason", "tolerance", "warnings"}


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(THIRD)


@pytest.fixture
def cli(capfd):
    """The command within this process, which spares most tests a start-up."""

    def call(*words) -> Outcome:
        try:
            code = main(list(map(str, words)))
        except SystemExit as stop:
            code = stop.code
        return Outcome(code, *capfd.readouterr())

    return call


def write(text: str, name: str = "model.xopt") -> str:
    Path(name).write_text(model(text), encoding="utf-8")
    return name


def write_hard_model() -> str:
    return write(generate("separable", [60, 120, 1], 1), "hard.xopt")


def test_the_script_and_the_module_give_the_version():
    script = subprocess.run(["exactopt", "--version"], capture_output=True, text=True, check=True)
    assert script.stdout == run("--version").stdout == f"exactopt {exactopt.__version__}\n"


@pytest.mark.parametrize("command", ["", "solve", "check", "convert", "generate"])
def test_help(cli, command):
    code, out, err = cli(*command.split(), "--help")
    assert (code, err) == (0, "") and out.startswith(f"usage: exactopt {command}")


def test_solve_for_people_and_the_command_it_suggests(cli):
    code, out, err = cli("solve", write(THIRD, "my model.xopt"))
    assert (code, err) == (0, "")
    assert out.startswith("Optimal") and "0.555555555555 <= optimum <= 0.555555555556" in out
    assert "5/9" in out and "x = 1/3" in out and "y = 2/3" in out and "idle" not in out
    suggested = shlex.split(out[out.index("exactopt check") :])
    assert suggested[2:] == ["my model.cert"]
    code, out, err = cli(*suggested[1:])
    assert (code, err) == (0, "") and out.startswith("Accepted")


def test_solve_as_json(cli):
    code, out, err = cli("solve", "model.xopt", "--json", "--certify")
    result = json.loads(out)
    assert (code, err, set(result)) == (0, "", KEYS)
    assert (result["status"], result["lower"], result["upper"], result["value"]) == ("optimal", "5/9", "5/9", 5 / 9)
    assert (result["x"], result["closed_form"]) == ({"x": "1/3", "y": "2/3", "idle": "0"}, "5/9")
    header = json.loads(Path(result["certificate"]).read_text().splitlines()[0])
    assert header["format"] == 3 and exactopt.parse(header["problem"]).variables
    assert header["claim"] == {key: result[key] for key in ("status", "lower", "upper", "x")}


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ("var x in [0, 1]; minimize x st x >= 2", "infeasible", "Infeasible"),
        ("var x >= 0; maximize x^2", "unbounded", "Unbounded"),
        ("var x in [0, 2]; minimize x st x^2 >= 2", "within_gap", "Within the gap"),
        ("var x in [0, 1e400]; maximize x", "optimal", "Optimal"),
    ],
)
def test_every_proven_status_exits_with_zero(cli, text, status, words):
    code, out, _ = cli("solve", write(text), "--json")
    result = json.loads(out)
    assert (code, result["status"], set(result)) == (0, status, KEYS)
    assert (result["value"] is None) == (status != "within_gap")
    assert cli("solve", "model.xopt").out.startswith(words)
    code, out, _ = cli("check", "model.cert", "--json", "--problem", "model.xopt")
    assert (code, json.loads(out)["accepted"], json.loads(out)["status"]) == (0, True, status)


def test_no_certify_is_marked_unproven_and_writes_nothing(cli):
    code, out, _ = cli("solve", "model.xopt", "--no-certify", "--json")
    result = json.loads(out)
    assert (code, result["status"], result["certificate"], result["lower"]) == (0, "uncertified", None, None)
    assert result["value"] == pytest.approx(5 / 9, abs=1e-5)
    assert cli("solve", "model.xopt", "--no-certify").out.startswith("Unproven")
    assert os.listdir() == ["model.xopt"]


def test_the_certificate_goes_to_the_current_folder_or_where_asked(cli):
    assert cli("solve", EXAMPLES / "illes.xopt").code == 0
    assert cli("solve", EXAMPLES / "illes.xopt", "--certificate", "packed.gz").code == 0
    assert sorted(os.listdir()) == ["illes.cert", "model.xopt", "packed.gz"]
    assert gzip.decompress(Path("packed.gz").read_bytes()) == Path("illes.cert").read_bytes()
    assert cli("check", "packed.gz").code == 0


@pytest.mark.parametrize(
    ("example", "method", "flags"),
    [
        ("illes", "rectangular", "--branching sensitivity --no-tighten"),
        ("illes", "rectangular", "--jobs 2"),
        ("illes", "simplicial", "--k 3 --subdivision ksection"),
        ("tuy-nghia-1", "conical", "--ratio 0.4 --no-surrogate"),
        ("tuy-nghia-1", "annexation", "--gap 1e-30"),
    ],
)
def test_methods_and_their_flags(cli, example, method, flags):
    code, out, _ = cli("solve", EXAMPLES / f"{example}.xopt", "--json", "--method", method, *flags.split())
    result = json.loads(out)
    assert (code, result["method"]) == (0, method)
    assert Fraction(result["upper"]) - Fraction(result["lower"]) <= (1e-28 if "gap" in flags else 1e-4)


def test_plot(cli):
    assert cli("solve", EXAMPLES / "illes.xopt", "--plot", "search.svg").code == 0
    assert "<svg" in Path("search.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "COMMAND"),
        ("optimise model.xopt", "optimise"),
        ("solve", "MODEL"),
        ("solve absent.xopt", "absent.xopt"),
        ("solve .", "."),
        ("solve model.xopt --method newton", "newton"),
        ("solve model.xopt --method simplex", "^2"),
        ("solve model.xopt --gap wide", "gap"),
        ("solve model.xopt --gap=-1", "gap"),
        ("solve model.xopt --gap nan", "gap"),
        ("solve model.xopt --time-limit -1", "time limit"),
        ("solve model.xopt --time-limit nan", "time limit"),
        ("solve model.xopt --jobs 0", "--jobs"),
        ("solve model.xopt --k 1", "k must"),
        ("solve model.xopt --ratio 0.9", "ratio"),
        ("solve model.xopt --plot picture.bmp", "picture.bmp"),
        ("solve model.xopt --no-certify --certificate a.cert", "certificate"),
        ("solve model.xopt --certificate absent/a.cert", "no such folder"),
        ("solve model.xopt --certificate .", "folder"),
        ("solve model.xopt --certificate model.xopt", "the model itself"),
        ("check absent.cert", "absent.cert"),
        ("check absent.cert --problem absent.xopt", "absent"),
        ("convert absent.lp", "absent.lp"),
        ("generate", "separable"),
        ("generate cubic", "cubic"),
        ("generate saddle 1 2 3 4", "sizes"),
        ("generate saddle 0 0", "at least 1"),
    ],
)
def test_bad_usage_exits_with_two_and_names_the_cause(cli, words, cause):
    code, out, err = cli(*words.split())
    assert (code, out) == (2, "") and cause in err
    assert os.listdir() == ["model.xopt"] and Path("model.xopt").read_text() == model(THIRD)


def test_an_error_in_a_model_gives_its_place_and_the_nearest_name():
    done = run("solve", write("var speed >= 0; minimize 2*sped"), "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert re.search(r"\b2\b.*\b12\b", done.stderr) and "speed" in done.stderr


def test_a_rejected_certificate_exits_with_one(cli):
    cli("solve", "model.xopt")
    other = cli("check", "model.cert", "--problem", write(THIRD.replace("1/3", "1/4"), "other.xopt"))
    assert other.code == 1 and "another model" in other.out
    Path("model.cert").write_text(Path("model.cert").read_text().splitlines()[0])
    done = run("check", "model.cert", "--json")
    verdict = json.loads(done.stdout)
    assert (done.returncode, verdict["accepted"]) == (1, False) and "open cell" in verdict["reason"]
    assert cli("check", "model.xopt").code == 1


def test_convert_shows_what_was_read(cli):
    Path("small.lp").write_text("Maximize\n obj: 0.1 x + y\nSubject To\n c: x + 2 y <= 4\nEnd\n")
    code, out, err = cli("convert", "small.lp")
    assert (code, err) == (0, "") and exactopt.solve(out).upper == 2
    assert cli("convert", "small.lp", "small.xopt") == (0, "", "")
    assert Path("small.xopt").read_text() == out
    cli("solve", "small.lp")
    assert cli("check", "small.cert", "--problem", "small.xopt").code == 0


@pytest.mark.parametrize("family", FAMILIES)
def test_generate_depends_on_the_seed_alone(cli, family):
    first = cli("generate", family, "--seed", 3)
    assert (first.code, first.err) == (0, "") and exactopt.parse(first.out).rows
    assert cli("generate", family, "--seed", 3, "-o", "again.xopt").out == ""
    assert Path("again.xopt").read_text() == first.out
    assert cli("generate", family, "--seed", 4).out.splitlines()[1:] != first.out.splitlines()[1:]


def assert_stopped_with_a_certificate(code: int, out: str) -> None:
    result, claim = json.loads(out), exactopt.check("hard.cert", "hard.xopt")
    assert (code, result["status"], claim.status) == (3, "limit", "limit")
    assert Fraction(result["lower"]) == claim.lower < claim.upper == Fraction(result["upper"])


def test_the_time_limit_ends_with_proven_bounds_and_no_progress_in_a_pipe():
    done = run("solve", write_hard_model(), "--time-limit", 3, "--json")
    assert_stopped_with_a_certificate(done.returncode, done.stdout)
    assert done.stderr == ""


def test_progress_shows_on_a_terminal_and_ctrl_c_ends_with_proven_bounds():
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, "solve", write_hard_model(), "--json", "--time-limit", str(PATIENCE)],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs inherit SIG_IGN
    ) as process:
        os.close(terminal)
        shown, interrupted = b"", False
        with suppress(OSError):  # on Linux, how a terminal tells that its last writer has gone
            while select.select([screen], [], [], PATIENCE)[0] and (more := os.read(screen, 4096)):
                shown += more
                if not interrupted and re.search(rb"gap \d.* \d\d+ nodes", shown):
                    process.send_signal(signal.SIGINT)
                    interrupted = True
        out = process.communicate(timeout=PATIENCE)[0]
    os.close(screen)
    assert interrupted and b"Traceback" not in shown
    assert_stopped_with_a_certificate(process.returncode, out)


def test_control_characters_in_names_never_reach_the_terminal(cli):
    name = "x\x1b[2J\x07\x9b"
    Path("odd.mps").write_text(
        f"NAME odd\nROWS\n N cost\n G row\nCOLUMNS\n {name} cost 1 row 1\nRHS\n rhs row 2\nENDATA\n", encoding="utf-8"
    )
    outcomes = [
        cli("solve", "odd.mps", "--certificate", "a\x1b[2J.cert"),
        cli("check", "a\x1b[2J.cert"),
        cli("convert", "odd.mps"),
        cli("solve", "absent\x1b[2J.xopt"),
        cli("solve", write("var x >= 0; minimize x \x1b[2J")),
        cli("solve", "odd.mps", "--json"),
    ]
    assert [outcome.code for outcome in outcomes] == [0, 0, 0, 2, 2, 0]
    assert json.loads(outcomes[-1].out)["x"] == {name: "2"}
    for _, out, err in outcomes:
        assert not re.search("[\x1b\x07\x9b]", out + err)


def test_accented_names_survive_an_ascii_terminal():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = run("solve", write("var année in [1, 2]; minimize année"), env=environment)
    assert done.returncode == 0 and "ann\\xe9e = 1" in done.stdout


def test_a_model_can_come_through_a_pipe():
    done = run("solve", "/dev/stdin", "--json", "--certificate", "piped.cert", input=model(THIRD))
    assert json.loads(done.stdout)["upper"] == "5/9"


@pytest.mark.parametrize(("example", "method"), [("illes", "auto"), ("tuy-nghia-1", "annexation")])
def test_two_runs_write_the_same_bytes(example, method):
    for seed in "12":
        words = "solve", EXAMPLES / f"{example}.xopt", "--method", method, "--certificate", f"{seed}.cert.gz"
        assert run(*words, env=os.environ | {"PYTHONHASHSEED": seed}).returncode == 0
    assert Path("1.cert.gz").read_bytes() == Path("2.cert.gz").read_bytes()


@pytest.mark.parametrize("example", ["illes", "tuy-nghia-1"])
def test_check_imports_no_solver(example):
    script = (
        "import sys; from exactopt.interfaces.cli import main; print(main(sys.argv[1:]), *sys.modules, file=sys.stderr)"
    )
    done = python(script, "check", EXAMPLES / f"{example}.cert", "--problem", EXAMPLES / f"{example}.xopt")
    code, *modules = done.stderr.split()
    assert code == "0" and "flint" in modules
    assert not {"numpy", "highspy", "sympy", "cdd", "exactopt.solver.driver"} & set(modules)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_output_to_a_full_disk_is_an_error():
    with open("/dev/full", "w") as full:
        done = run("generate", "saddle", stdout=full)
    assert done.returncode == 2 and "No space" in done.stderr
