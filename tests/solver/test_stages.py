"""Which class a model is put in, what that gets it, and how a solve that cannot finish ends."""

import signal

import pytest
from answers import assert_floats_sufficed, assert_proves, model, solve

import exactopt
from exactopt.formats.families import generate
from exactopt.presolve.classification import ProblemClass, classify
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler, Stopped
from exactopt.solver.formulating import formulate
from exactopt.solver.task import Task

BOX = "var w, x, y, z in [0, 2]"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{BOX}; minimize x - y st x + y <= 1", "LINEAR"),
        (f"{BOX}; minimize x^2 - x*y + y^2 st x + y >= 1", "CONVEX_QUADRATIC"),
        (f"{BOX}; minimize w^2 + x^2 + 2.000000001*x*y + y^2 + z^2", "CONVEX_QUADRATIC"),
        (f"{BOX}; minimize sqrt(x) - y^2", "CONCAVE"),
        ("var x, y in [-2, 2]; minimize -x^3 - y^2 st x + y >= 0; x - y >= 0", "CONCAVE"),
        ("var x, y >= 0; minimize log(5 - x - y) st x + 2*y <= 4", "CONCAVE"),
        (f"{BOX}; minimize (w + x)*(y - z)", "RANK_TWO"),
        (f"{BOX}; minimize exp(w + x) - (y - z)^2", "RANK_TWO"),
        (f"{BOX}; minimize abs(x - 1) - abs(y - z) st max(x, y) >= 1", "PIECEWISE_LINEAR"),
        (f"{BOX}; minimize x + y st x^2 + y^2 >= 1; exp(z) <= 2 + x", "REVERSE_CONVEX"),
        (f"{BOX}; minimize x + y st x^2 + y^2 >= 1; w^2 + z^2 >= 1", "GENERAL"),
        (f"{BOX}; minimize w*x - y*z + x*y", "GENERAL"),
        (f"{BOX}; minimize x + y st x^2 + y^2 == 1", "GENERAL"),
        (f"{BOX}; var t; minimize t st t == -x^2 - y^2", "CONCAVE"),
        (f"{BOX}; var t integer; minimize t st t == -x^2 - y^2", "GENERAL"),
        (f"{BOX}; var n binary; minimize n - x", "GENERAL"),
        (f"{BOX}; prove x + y >= 0", "GENERAL"),
        (f"{BOX}; var a in [3, 3]; minimize x^2 + y^2 st a*x + a^2*y >= 1", "CONVEX_QUADRATIC"),
    ],
)
def test_the_class_of_a_model(text, expected):
    incumbent = formulate(Task(exactopt.parse(model(text)), Options(), Scheduler(None)))
    assert classify(incumbent.formulation).problem_class is ProblemClass[expected]


@pytest.mark.parametrize("certify", [True, False])
@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var a in [3, 3]; var y in [-5, 5]; minimize y^2 + a*y + sqrt(a + 1)", -0.25),
        ("var a in [3, 3]; var y; minimize y^2 + a*y", -2.25),
        ("var y; var a in [3, 3]; minimize y^2 - (a - 1)*(1 - 2*y)", -6),
        ("var y; var a in [3, 3]; minimize y^2 + (a - 1)*(1 - 2*y)", -2),
        ("var a in [-2, -2]; var y <= 9; minimize y^2 st 2 <= a*y <= 6", 1),
    ],
)
def test_a_fixed_factor_leaves_a_convex_quadratic(text, optimum, certify):
    result = solve(text, certify=certify)
    assert result.value == pytest.approx(optimum, abs=1e-5)
    assert_floats_sufficed(result)
    if certify:
        assert_proves(result, optimum, exact=True)


@pytest.mark.parametrize("method", ["simplex", "simplicial", "conical", "annexation", "parametric"])
def test_the_papers_methods_refuse_integers(method):
    with pytest.raises(exactopt.UnsupportedError, match=f"the {method} method .*n is an integer"):
        solve("var n binary; minimize n", method)


def test_core_is_accepted_and_changes_nothing():
    text = f"{BOX}; minimize x^4 + y^4 - 4*x*y"
    assert solve(text, core=True).proof == solve(text).proof


def test_a_pole_in_a_papers_class_is_attempted():
    result = solve("var x in [1, 2]; minimize log(x - 1)")
    assert result.status == "unbounded" or (result.status == "limit" and "log(x - 1)" in result.reason)


@pytest.mark.parametrize("certify", [True, False])
def test_a_limit_has_its_reason(certify):
    text = generate("separable", (10, 20, 0), 1)
    assert "time limit of 0 s" in exactopt.solve(text, time_limit=0, certify=certify).reason
    assert exactopt.solve(text, certify=certify).reason is None


@pytest.mark.usefixtures("usual_interrupts")
def test_an_interrupt_has_its_reason_and_keeps_the_bound_reached():
    interrupts = [signal.SIGINT]

    def interrupt_once(lower, upper, nodes):
        if nodes > 20 and interrupts:
            signal.raise_signal(interrupts.pop())

    result = exactopt.solve(generate("separable", (20, 100, 0), 14), progress=interrupt_once)
    assert result.status == "limit" and "interrupted" in result.reason
    assert result.lower < result.upper


def test_winding_up_ends_before_the_result_is_due(monkeypatch):
    now = 0.0
    monkeypatch.setattr("time.perf_counter", lambda: now)
    scheduler = Scheduler(10)
    now = 10.1
    for _ in range(5):
        with pytest.raises(Stopped):
            scheduler.poll()
        scheduler.wind_up(0.6)
        scheduler.poll()
        now += 0.61 * (13.2 - now)
    scheduler.wind_up(1.0)
    now = 1.2 * 10 + 2
    with pytest.raises(Stopped):
        scheduler.poll()
