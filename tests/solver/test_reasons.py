"""A reason follows from what happened, and its advice could help the model at hand."""

import random
from itertools import count

import pytest

import exactopt

HARD_AT_A_POLE_OR_A_TIE = [
    "var z in [0, 1]; maximize 1/z; subject to; z == pi/4",
    "var y in [0, 3] integer; minimize y/y + y",
    "var n in [0, 4] integer; minimize tan(acos(n))",
    "var x in [1, 3]; var y in [0, 1]; maximize y; subject to; y == tan(x)",
    "var y in [-1, 2]; var z in [-1, 4]; maximize z/y; subject to; z == -1 - y*y",
    "var x in [-1, 2]; var y in [-2, 2]; minimize x^2*(y/x)",
    "var x in [-3, 1]; minimize -1/x; subject to; x^3 <= 0",
    "var x in [0, 3]; maximize (x - sin(x))/x^3",
    "var x in [0, 4]; minimize x; subject to; sin(x) == 1",
    "var x >= 0; prove log(x)/x <= exp(-1)",
    "var x in [0, 1]; prove x - x^3 <= 2/(3*sqrt(3))",
]


def reason_checked(text, monkeypatch, looks=300):
    """The time runs out at so many looks at the clock."""
    clock = count()
    monkeypatch.setattr("time.perf_counter", lambda: next(clock) * 100 / looks)
    problem = exactopt.parse(text.replace("; ", "\n"))
    answer = (exactopt.prove if problem.statement else exactopt.solve)(problem, time_limit=100)
    if (reason := answer.reason) is None:
        return None
    has_point = (answer.near if problem.statement else answer.x) is not None
    has_bound = (answer.upper if problem.maximize else answer.lower) is not None
    if "--gap" in reason:
        assert has_point and has_bound and not problem.statement
    if "--tolerance" in reason or "rows" in reason:
        assert problem.rows and not has_point
    if "--" in reason:
        assert not problem.statement
    if "margin" in reason:
        assert problem.statement
    if "feasible point was found" in reason:
        assert not has_point
    if "no bound yet" in reason:
        assert not has_bound
    if "add bounds on" in reason:
        name = reason.partition("add bounds on ")[2][0]
        assert any(v.name == name and None in (v.lower, v.upper) for v in problem.variables)
    if "undefined" in reason:
        assert any(word in text for word in ("/", "log", "tan"))
    assert reason[0].isupper() and reason.endswith(".") and reason.count(";") <= 1
    return reason


@pytest.mark.parametrize("text", HARD_AT_A_POLE_OR_A_TIE)
def test_advice_fits_the_model(text, monkeypatch):
    reason = reason_checked(text, monkeypatch)
    assert "pi/4" not in text or "without limit" not in (reason or "")


def test_advice_fits_random_models(monkeypatch):
    draw, unfinished = random.Random(1).choice, 0
    terms = ["x*y", "y/x", "log(x)", "x^3", "sin(x*y)", "tan(y)", "exp(-x)", "x/x", "sqrt(y)", "y"]
    for _ in range(60):
        ranges = [draw(["in [-1, 2]", "in [0, 3]", ">= 0", "in [0, 3] integer"]) for _ in "xy"]
        goal = draw(["minimize {}", "maximize {}", "prove {} >= 0"]).format(f"{draw(terms)} - {draw(terms)}")
        rows = draw(["", f"; subject to; {draw(terms)} {draw(['==', '<='])} 1"])
        text = f"var x {ranges[0]}; var y {ranges[1]}; {goal}{rows}"
        unfinished += reason_checked(text, monkeypatch, draw([12, 30, 80])) is not None
    assert unfinished >= 15
