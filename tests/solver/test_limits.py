"""Input beyond the limits is refused cheaply, large input is ordinary, and no failure harms a certificate."""

import gzip
import json
import os
import resource
import signal
import stat
import subprocess
import sys
import tracemalloc
from fractions import Fraction
from pathlib import Path

import pytest
from commands import COMMAND, EXAMPLES, PATIENCE, python, run

import exactopt

# Address space is only limited reliably on Linux. The processor time is a guard against hangs, not a measurement.
THRIFT = {resource.RLIMIT_CPU: 20} | ({resource.RLIMIT_AS: 700_000_000} if sys.platform == "linux" else {})
ILLES = EXAMPLES / "illes.xopt"
OLDER = b"an older certificate\n"
BEYOND = {
    "decimal exponent": "1e999999999*x",
    "negative decimal exponent": "1e-999999999*x",
    "tower": "9^9^9^9*x",
    "powers of powers": "((9^999)^999)^999*x",
    "exp": "exp(1e12)*x",
    "power of a variable": "x^1000000000",
    "brackets": "(" * 100_000 + "x" + ")" * 100_000,
    "calls": "abs(" * 100_000 + "x" + ")" * 100_000,
    "chain of powers": "x" + "^1" * 100_000,
    "digits": "9" * 1_000_000 + "*x",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def objective_model(objective: str) -> str:
    return f"var x in [0, 1]\nminimize {objective}\n"


def write(text: str, name: str = "model.xopt") -> str:
    Path(name).write_text(text)
    return name


def header(problem: str, lower: str | None = None, **fields) -> str:
    claim = {"status": "limit", "lower": lower, "upper": None, "x": None}
    return json.dumps({"format": 1, "precision": 64, "problem": problem, "claim": claim} | fields) + "\n"


@pytest.mark.parametrize("kind", BEYOND)
def test_a_model_beyond_a_limit_is_refused(kind):
    done = run("solve", write(objective_model(BEYOND[kind])), limits=THRIFT)
    assert (done.returncode, done.stdout) == (2, "")
    assert "limit" in done.stderr and "--raise-limits" in done.stderr and len(done.stderr) < 1000


@pytest.mark.parametrize(
    "content",
    [
        *(pytest.param(header(objective_model(BEYOND[kind])), id=kind) for kind in ("tower", "exp", "brackets")),
        pytest.param(header(objective_model("x"), precision=10**12), id="precision"),
        pytest.param(header(objective_model("x"), "0") + '["refresh", 1000000000000]\n', id="precision of a step"),
        pytest.param(header(objective_model("x"), "9" * 2_000_000), id="digits of a bound"),
    ],
)
def test_a_certificate_beyond_a_limit_is_rejected(content):
    done = run("check", write(content, "big.cert"), limits=THRIFT)
    assert done.returncode == 1 and "limit" in done.stdout and len(done.stdout) < 1000


def test_deeply_nested_json_is_rejected():
    done = run("check", write(header(objective_model("x"), "0") + "[" * 100_000, "deep.cert"), limits=THRIFT)
    assert done.returncode == 1 and "line 2" in done.stdout


def test_a_huge_exponential_at_a_claimed_point_costs_little():
    claim = {"status": "limit", "lower": None, "upper": "0", "x": {"x": str(10**12)}}
    done = run("check", write(header("var x\nminimize exp(x)\n", claim=claim), "big.cert"), limits=THRIFT)
    assert done.returncode == 1


@pytest.mark.parametrize("flags", [["--gap", "1e-999999999"], ["--gap", "1e-9000"]], ids=["exponent", "precision"])
def test_a_gap_beyond_the_limits_is_bad_usage(flags):
    done = run("solve", ILLES, *flags, limits=THRIFT)
    assert done.returncode == 2 and "gap" in done.stderr and "limit" in done.stderr


@pytest.mark.parametrize(
    "objective", ["1e20000*x", "(" * 150 + "x" + ")" * 150, "x + x^1500"], ids=["exponent", "nesting", "power"]
)
def test_raise_limits_lifts_them_for_solve_and_check(objective):
    assert run("solve", write(objective_model(objective))).returncode == 2
    assert run("solve", "model.xopt", "--raise-limits", 3, "--time-limit", 60).returncode == 0
    refused = run("check", "model.cert")
    assert refused.returncode == 1 and "--raise-limits" in refused.stdout
    assert run("check", "model.cert", "--raise-limits", 3).returncode == 0


@pytest.mark.parametrize(("command", "name"), [("solve", "bomb.xopt.gz"), ("solve", "bomb.mps.gz"), ("check", "a.gz")])
def test_a_gzip_bomb_is_refused(command, name):
    Path(name).write_bytes(gzip.compress(b" " * 10_000_000) * 1000)  # 10 GB, since members concatenate
    done = run(command, name, limits=THRIFT)
    assert done.returncode in (1, 2) and "bytes limit" in done.stdout + done.stderr


def test_a_sum_of_a_hundred_thousand_terms_is_ordinary():
    terms = " + ".join(f"{k % 7}*x{k % 100}" for k in range(100_000))
    names = ", ".join(f"x{j}" for j in range(100))
    result = exactopt.solve(f"var {names} in [0, 1]\nmaximize {terms}\n", time_limit=PATIENCE)
    assert (result.status, result.upper) == ("optimal", sum(k % 7 for k in range(100_000)))


def peak_memory_of_checking(depth: int) -> int:
    """Of a proof that x >= 0 by a full binary tree of needless splits."""

    def tree(low: Fraction, high: Fraction, levels: int):
        if levels == 0:
            yield '["close", [[0], [-1]]]\n'
            return
        middle = (low + high) / 2
        yield f'["split", 2, -1, "{middle}"]\n'
        yield from tree(low, middle, levels - 1)
        yield from tree(middle, high, levels - 1)

    write(header(objective_model("x"), "0") + "".join(tree(Fraction(0), Fraction(1), depth)), "tree.cert")
    tracemalloc.start()
    try:
        assert exactopt.check("tree.cert").steps == 2 ** (depth + 1) - 1
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_the_checker_streams():
    peak_memory_of_checking(1)  # imports the checker
    assert peak_memory_of_checking(13) < 2 * peak_memory_of_checking(8) + 50_000


@pytest.mark.parametrize("name", ["proof.cert", "proof.cert.gz"])
@pytest.mark.parametrize("older", [True, False], ids=["over an older one", "new"])
def test_a_full_disk_leaves_no_half_certificate(name, older):
    if older:
        Path(name).write_bytes(OLDER)
    done = run("solve", ILLES, "--certificate", name, limits={resource.RLIMIT_FSIZE: 100})
    assert done.returncode == 2 and f"cannot write {name}" in done.stderr
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == ({name: OLDER} if older else {})


KILLED_WHILE_WRITING = """
import os, signal, sys
from exactopt.interfaces.cli import main
setattr(os, sys.argv[1], lambda *_: os.kill(os.getpid(), signal.SIGKILL))
main(sys.argv[2:])
"""


@pytest.mark.parametrize("moment", ["fsync", "replace"])
def test_a_killed_process_leaves_the_older_certificate(moment):
    Path("illes.cert").write_bytes(OLDER)
    assert python(KILLED_WHILE_WRITING, moment, "solve", ILLES).returncode == -signal.SIGKILL
    assert Path("illes.cert").read_bytes() == OLDER
    assert [name for name in os.listdir() if not name.startswith(".")] == ["illes.cert"]


def test_a_closed_pipe_is_quiet_and_the_certificate_whole():
    reader, writer = os.pipe()
    os.close(reader)
    done = run("solve", ILLES, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (2, "")
    assert exactopt.check("illes.cert", ILLES).status == "optimal"


def test_a_refused_model_leaves_the_older_certificate():
    Path("illes.cert").write_bytes(OLDER)
    assert run("solve", ILLES, "--method", "simplex").returncode == 2
    assert Path("illes.cert").read_bytes() == OLDER


def test_replacing_a_certificate_keeps_its_link_and_its_permissions():
    Path("kept.cert").write_bytes(OLDER)
    os.chmod("kept.cert", 0o600)
    os.symlink("kept.cert", "link.cert")
    exactopt.solve(ILLES, certificate="link.cert")
    assert Path("link.cert").is_symlink() and stat.S_IMODE(os.stat("kept.cert").st_mode) == 0o600
    assert exactopt.check("kept.cert").status == "optimal"


def test_a_certificate_can_go_through_a_named_pipe_to_the_checker():
    os.mkfifo("pipe")
    with subprocess.Popen([*COMMAND, "check", "pipe"], stdout=subprocess.DEVNULL) as checker:
        try:
            assert run("solve", ILLES, "--certificate", "pipe").returncode == 0
            assert checker.wait(PATIENCE) == 0
        finally:
            checker.kill()
    assert Path("pipe").is_fifo()
