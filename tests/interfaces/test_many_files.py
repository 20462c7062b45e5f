"""Many statements and certificates in one run."""

import gzip
import json
import os
import pty
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from commands import COMMAND, PATIENCE, run
from dask.distributed import Client, LocalCluster

import exactopt

TRUE, FALSE = "var x in [1, 2]\nprove x^2 >= 1/2\n", "var x in [1, 2]\nprove x >= 3/2\n"
# True, but the sides nearly meet everywhere, so the search goes on until it is stopped.
ENDLESS = "var x, y, z, w in [1, 2]\nprove erf(9*x*y - 9*z*w) + erf(9*z*w - 9*x*y + 1e-9*sin(x)) >= -1e-7\n"


def written(folder, **statements):
    folder.mkdir(exist_ok=True)
    for name, text in statements.items():
        (folder / f"{name}.xopt").write_text(text)
    return folder


def lines_by_name(output):
    return {os.path.basename(line["file"]).split(".")[0]: line for line in map(json.loads, output.splitlines())}


def test_each_file_gets_a_line_and_the_exit_is_the_worst(tmp_path):
    folder = written(tmp_path / "in", bad="var x\nprove y >= 0\n", false=FALSE, slow=ENDLESS, true=TRUE)
    for other in ("expected.json", "notes.txt", "._true.xopt"):
        (folder / other).write_text("{}")
    (folder / "packed.xopt.gz").write_bytes(gzip.compress(TRUE.encode()))
    words = ("--certificates", tmp_path / "out", "--time-limit", 1, "--json")
    done = run("prove", folder, folder / "true.xopt", tmp_path / "missing.xopt", "--jobs", 2, *words)
    lines = lines_by_name(done.stdout)
    assert {name: (line["verdict"], line["exit"]) for name, line in lines.items()} == {
        **dict.fromkeys(("bad", "missing"), (None, 2)),
        **dict.fromkeys(("true", "packed"), ("proven", 0)),
        "false": ("refuted", 1),
        "slow": ("undecided", 3),
    }
    assert done.returncode == 2 and "line 2" in lines["bad"]["error"] and len(set(map(frozenset, lines.values()))) == 1
    assert "6 statements" in done.stderr and "2 proven, 1 refuted, 1 undecided, 2 refused" in done.stderr
    assert exactopt.check(lines["false"]["certificate"], folder / "false.xopt").status == "refuted"
    for names, code in (("slow false", 1), ("true slow", 3), ("true", 0)):
        paths = [folder / f"{name}.xopt" for name in names.split()]
        assert run("prove", *paths, *words, "--time-limit", 0).returncode == code


def test_only_a_certificate_that_settles_the_very_statement_is_kept(tmp_path):
    folder, out = written(tmp_path / "in", cut=TRUE, edited=TRUE, false=FALSE, kept=TRUE, open=TRUE), tmp_path / "out"
    first = exactopt.prove_many(folder, certificates=out)
    assert not any(record["skipped"] for record in first)
    (out / "cut.cert").write_text((out / "cut.cert").read_text().splitlines()[0] + "\n")
    (folder / "edited.xopt").write_text(FALSE)
    (folder / "open.xopt").write_text(ENDLESS)
    assert exactopt.prove(folder / "open.xopt", time_limit=0, certificate=out / "open.cert").verdict == "undecided"
    seen = []
    second = exactopt.prove_many([folder], certificates=out, time_limit=1, progress=seen.append)
    assert [(record["verdict"], record["skipped"]) for record in second] == [
        ("proven", False), ("refuted", False), ("refuted", True), ("proven", True), ("undecided", False)
    ]  # fmt: skip
    assert seen == second and second[2]["x"] == first[2]["x"]


def test_a_proof_beyond_the_core_does_not_settle_a_run_with_the_core(tmp_path):
    released = Path(__file__).parent.parent / "data" / "format-2"
    folder = written(tmp_path / "in", series=(released / "series.xopt").read_text())
    shutil.copy(released / "series.cert", tmp_path)
    assert exactopt.prove_many(folder, certificates=tmp_path, time_limit=0)[0]["skipped"]
    assert not exactopt.prove_many(folder, certificates=tmp_path, core=True, time_limit=0)[0]["skipped"]


def test_a_folder_of_certificates_is_checked(tmp_path):
    for name, text in (("true.cert", TRUE), ("false.cert.gz", FALSE)):
        exactopt.prove(text, certificate=tmp_path / name)
    assert run("check", tmp_path, "--jobs", 2).returncode == 0
    (tmp_path / "forged\x1b[2J.cert").write_text((tmp_path / "true.cert").read_text().replace("1/2", "3/2"))
    done = run("check", tmp_path)
    assert done.returncode == 1 and "2 accepted, 1 rejected" in done.stdout and "\x1b" not in done.stdout
    records = exactopt.check_many([tmp_path, tmp_path / "missing.cert"])
    assert [(record["accepted"], record["exit"]) for record in records] == [
        (True, 0),
        (False, 1),
        (True, 0),
        (False, 2),
    ]
    assert json.loads(run("check", tmp_path / "true.cert", "--json").stdout).items() <= records[2].items()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("prove a b --certificates out", "would share the certificate"),
        ("prove a --cert out", "--certificate is for one statement"),
        ("prove a --certificates b/s.xopt", "cannot make the folder"),
        ("prove .", "a is left out"),
        ("check a", "there is no .cert file"),
        ("check a b --problem a/s.xopt", "--problem is for one certificate"),
    ],
)
def test_bad_usage_is_refused_before_any_work(tmp_path, words, message):
    for folder in "ab":
        written(tmp_path / folder, s=TRUE)
    done = run(*words.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr and not (tmp_path / "out").exists()


@contextmanager
def busy_run(tmp_path):
    """A run whose one worker has proven `a`, is at `b` for ever, and has `c` to come."""
    folder = written(tmp_path / "in", a=TRUE, b=ENDLESS, c=TRUE)
    words = [*COMMAND, "prove", folder, "--certificates", tmp_path / "out", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(words, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes) as process:
        try:
            assert json.loads(process.stdout.readline())["verdict"] == "proven"
            [worker] = psutil.Process(process.pid).children()
            spent = worker.cpu_times().user
            wait_until(lambda: worker.cpu_times().user > spent + 0.2)
            yield process, worker
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(holds):
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_worker_that_is_killed_loses_only_its_own_statement(tmp_path):
    with busy_run(tmp_path) as (process, worker):
        worker.kill()
        lines = lines_by_name(process.communicate(timeout=PATIENCE)[0])
    assert (process.returncode, lines["b"]["verdict"], lines["c"]["verdict"]) == (3, "undecided", "proven")
    assert "died" in lines["b"]["error"]


def test_ctrl_c_ends_with_a_summary_and_no_worker(tmp_path):
    with busy_run(tmp_path) as (process, worker):
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=PATIENCE)
        assert has_ended(worker)
    assert (process.returncode, output) == (3, "") and "1 proven, 2 not finished" in errors
    assert "Traceback" not in errors and os.listdir(tmp_path / "out") == ["a.cert"]


def test_a_killed_run_leaves_no_worker_and_resumes(tmp_path):
    with busy_run(tmp_path) as (process, worker):
        process.kill()
        wait_until(lambda: has_ended(worker))
    (tmp_path / "in" / "b.xopt").unlink()
    records = exactopt.prove_many(tmp_path / "in", certificates=tmp_path / "out")
    assert [(record["verdict"], record["skipped"]) for record in records] == [("proven", True), ("proven", False)]


def test_a_terminal_gets_a_bar_and_a_pipe_only_the_results(tmp_path):
    ours, theirs = pty.openpty()
    settings = {"stderr": theirs, "cwd": tmp_path, "env": os.environ | {"TERM": "xterm", "COLUMNS": "100"}}
    done = run("prove", written(tmp_path / "in", a=TRUE, b=TRUE), "--json", **settings)
    os.close(theirs)
    shown = b""
    with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(1 << 16):
            shown += chunk
    assert b"2/2" in shown and list(lines_by_name(done.stdout)) == ["a", "b"] and (tmp_path / "a.cert").exists()


def test_a_cluster_proves_files_that_it_cannot_see(tmp_path):
    written(tmp_path / "in", bad="prove", false=FALSE, true=TRUE)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "threads_per_worker": 2}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        words = ("--certificates", "out", "--scheduler", cluster.scheduler_address, "--json")
        lines = lines_by_name(run("prove", "in", "missing.xopt", *words, cwd=tmp_path).stdout)
        again = exactopt.prove_many(tmp_path / "in", certificates=tmp_path / "out", client=client)
        assert all(psutil.Process(pid).children() == [] for pid in client.run(os.getpid).values())
    assert {name: line["exit"] for name, line in lines.items()} == {"bad": 2, "false": 1, "true": 0, "missing": 2}
    assert lines["bad"]["error"].startswith("in/bad.xopt: ") and lines["true"]["certificate"] == "out/true.cert"
    assert [record["skipped"] for record in again] == [False, True, True]
