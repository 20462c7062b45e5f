"""Several processes, or a Dask cluster on loopback, give one ordinary certificate."""

import json
import os
import signal

import pytest
from commands import run
from dask.distributed import Client, LocalCluster

import exactopt
from exactopt.formats.families import generate
from exactopt.trusted.checker.certificate import check_lines

SEPARABLE = generate("separable", (20, 100, 0), 14)
SEARCHES = {
    "rectangular": SEPARABLE,
    "conical": generate("conical", (30, 50, 10), 12),
    "simplicial": "var a, b, c, d, e in [0, 1]\nmaximize a^2 + b^2 + c^2 + d^2 + e^2 - a*b - b*c - c*d - 0.9*d*e\n"
    "subject to\na + b + c + d + e <= 2.5\n",
}


@pytest.fixture(scope="module")
def alone():
    return exactopt.solve(SEPARABLE)


@pytest.fixture
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2, "threads_per_worker": 1}
    with LocalCluster(**settings) as cluster, Client(cluster) as connection:
        yield connection


@pytest.mark.parametrize("method", SEARCHES)
def test_jobs_prove_what_one_process_does(method, tmp_path):
    model, proof = tmp_path / "model.xopt", tmp_path / "proof.cert"
    model.write_text(SEARCHES[method])
    shared = json.loads(run("solve", model, "--method", method, "--jobs", 2, "--certificate", proof, "--json").stdout)
    single = exactopt.solve(model, method=method)
    assert shared["stats"]["tasks"] > 0
    assert not shared["stats"].get("failed_tasks")
    claim = exactopt.check(proof, model)
    assert claim.status == single.status == shared["status"]
    assert claim.lower <= single.upper and single.lower <= claim.upper


def test_jobs_without_certifying(alone):
    estimate = exactopt.solve(SEPARABLE, jobs=2, certify=False)
    assert estimate.stats["tasks"] > 0
    assert estimate.value == pytest.approx(alone.value, rel=1e-5)


def test_a_stopped_parallel_search_still_proves_its_bounds():
    result = exactopt.solve(generate("separable", (60, 200, 1), 1), jobs=2, time_limit=3)
    assert exactopt.check(result).status == "limit"
    assert result.lower < result.upper


def test_a_cluster_survives_a_killed_worker(client, alone):
    victims = [min(client.run(os.getpid).values())]
    reports = []

    def kill_midway(lower, upper, nodes):
        reports.append(nodes)
        if nodes > 150 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    result = exactopt.solve(SEPARABLE, method="rectangular", client=client, progress=kill_midway)
    assert not victims and min(n for n in reports if n > 150) < result.stats["nodes"]
    assert result.stats["tasks"] > 0
    assert exactopt.check(result)[:3] == ("optimal", alone.lower, alone.upper)


def test_the_scheduler_flag(client, alone, tmp_path):
    model, proof = tmp_path / "model.xopt", tmp_path / "proof.cert"
    model.write_text(SEPARABLE)
    options = "--method", "rectangular", "--scheduler", client.scheduler.address
    done = run("solve", model, *options, "--certificate", proof, "--json")
    assert json.loads(done.stdout)["stats"]["tasks"] > 0
    assert exactopt.check(proof, model)[:3] == ("optimal", alone.lower, alone.upper)


@pytest.mark.parametrize("rule", ["close", "tighten"])
def test_a_false_step_is_rejected_by_exactly_one_share(alone, rule):
    lines = list(alone.proof)
    k = [k for k, line in enumerate(lines) if line.startswith(f'["{rule}"')][100]
    lines[k] = json.dumps([rule, [[], []], *json.loads(lines[k])[2:]])
    rejections = []
    for share in range(3):
        try:
            check_lines(lines, share=(share, 3))
        except exactopt.CertificateError as error:
            rejections.append(str(error))
    assert len(rejections) == 1
    assert rejections[0].startswith(f"line {k + 1}: {rule}")


@pytest.mark.parametrize("share", [(2, 2), (-1, 2), (0, 0)])
def test_a_share_that_would_verify_nothing_is_rejected(alone, share):
    with pytest.raises(exactopt.CertificateError, match="no such share"):
        check_lines(alone.proof, share=share)


def test_a_dask_task_solves_in_one_process(client, alone):
    assert client.submit(exactopt.solve, SEPARABLE, jobs=2).result().lower == alone.lower


def test_a_cluster_or_a_closed_client_is_refused(client):
    closed = Client(client.cluster, set_as_default=False)
    closed.close()
    for wrong, message in ((client.cluster, "not a LocalCluster"), (closed, "is closed")):
        with pytest.raises(exactopt.InputError, match=message):
            exactopt.solve(SEPARABLE, client=wrong)
