"""No stage runs long without a look at the clock. Python's calls stand in for time, so nothing here is timed."""

import sys
from contextlib import contextmanager

import pytest

import exactopt
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.checker.certificate import Checker
from exactopt.trusted.model import budget

CALLS_PER_SECOND = 1_000_000


@contextmanager
def counted_clock(monkeypatch):
    calls = 0

    def count(*_):
        nonlocal calls
        calls += 1

    def now():
        return calls / CALLS_PER_SECOND

    monkeypatch.setattr("time.perf_counter", now)
    sys.settrace(count)
    try:
        yield now
    finally:
        sys.settrace(None)


def text(size, bounds, goal, term, rows=()):
    lines = [f"var x{i} {bounds}" for i in range(size + 1)]
    lines.append(goal.format(" + ".join(term.format(i, i + 1) for i in range(size))))
    return "\n".join([*lines, *(["subject to", *rows] if rows else [])])


LONG_RUNNING = {
    "Taylor models": "var x, y, z, w in [1, 2]\nprove erf(9*x*y - 9*z*w) + erf(9*z*w - 9*x*y + sin(x)/10^9) >= -1e-7",
    "an elimination": text(1500, "in [-2, 2]", "minimize {}", "3*x{0}^2 + x{0}*x{1} - x{0}"),
    "a propagation": text(600, ">= 0", "minimize {}", "-x{0}^2", [f"x{i} - x{i + 1} <= 1" for i in range(600)])
    + "\nx600 <= 1",
}


@pytest.mark.parametrize("name", LONG_RUNNING)
def test_the_answer_comes_soon_after_the_limit(name, monkeypatch):
    problem, limit = exactopt.parse(LONG_RUNNING[name]), 0.5
    with counted_clock(monkeypatch) as now:
        answer = (exactopt.prove if problem.statement else exactopt.solve)(problem, time_limit=limit)
    assert "time limit" in answer.reason and now() < 1.2 * limit + 2
    assert exactopt.check(answer).status == "limit"


def test_a_model_that_there_is_no_time_to_lift_gets_a_certificate_that_claims_nothing():
    problem = exactopt.parse(text(1000, "in [-2, 2]", "maximize {}", "sin(x{0})*x{1}"))
    result = exactopt.solve(problem, time_limit=0)
    assert exactopt.check(result, problem)[:4] == ("limit", None, None, None)


def test_charges_for_exact_arithmetic_stop_work_that_never_polls():
    scheduler, charges = Scheduler(None), []

    def work():
        for _ in range(1000):
            charges.append(budget.spend(1000))

    assert scheduler.finishes(work)
    scheduler.interrupted = True
    assert not scheduler.finishes(work) and len(charges) < 1100


def test_work_that_has_run_out_is_a_stop():
    whole = Scheduler(None)
    part = Scheduler(None, most_work=10, within=whole)
    assert part.finishes(part.poll)
    part.charge(11)
    assert not part.finishes(part.poll) and part.stop.name == "WORK" and whole.finishes(whole.poll)


def test_time_is_set_aside_for_the_last_check(monkeypatch):
    now = 0.0
    monkeypatch.setattr("time.perf_counter", lambda: now)
    scheduler = Scheduler(10)
    scheduler.reserve(6)
    now = 1.2 * 10 + 2 - 6
    assert not scheduler.finishes(scheduler.poll)
    scheduler.wind_up(1.0)
    assert not scheduler.finishes(scheduler.poll)


def test_a_deeply_nested_value_is_written_once():
    nested = "sin(" * 30 + "x" + ")" * 30
    result = exactopt.solve(f"var x in [1, 1.5]\nminimize {nested}")
    assert result.closed_form == nested.replace("x", "1")


@pytest.mark.parametrize(("goal", "bounds"), [("minimize", (None, 1)), ("maximize", (4, None))])
def test_a_point_that_took_all_the_time_to_check_is_kept_without_a_second_check(goal, bounds, monkeypatch):
    now, read_header = 0, Checker.__init__

    def slowly(*arguments):
        nonlocal now
        now += 100
        read_header(*arguments)

    monkeypatch.setattr("time.perf_counter", lambda: now)
    monkeypatch.setattr(Checker, "__init__", slowly)
    result = exactopt.solve(f"var x, y in [0, 2]\n{goal} x + y\nsubject to\nx + y >= 1", time_limit=10)
    assert now == 100 and exactopt.check(result)[:3] == ("limit", *bounds)


def test_a_certificate_about_another_statement_is_never_given():
    strict = exactopt.parse("var x in [0, 1]\nprove x + 1 > 0")
    with pytest.raises(exactopt.ExactoptError, match="is not the model"):
        exactopt.prove(strict._replace(source="var x in [0, 1]\nprove x + 1 >= 0"))
