"""`method` and `stats` say what happened."""

import json
from collections import Counter

import pytest
from answers import model, solve

import exactopt
from exactopt.auditing.published import example
from exactopt.formats.families import generate


@pytest.mark.parametrize(
    ("text", "asked", "method", "route"),
    [
        ("var x, y >= 0; minimize x + y st x + 2*y >= 1", "auto", "simplex", "simplex"),
        ("var x, y in [0, 2]; minimize -x^2 - y^2 st x + y <= 3", "auto", "rectangular", "rectangular"),
        ("var x, y in [0, 2]; minimize -x^2 - y^2 st x + y <= 3", "simplicial", "simplicial", "simplicial"),
        ("var n, m in [0, 9] integer; maximize n*m st 2*n + 3*m <= 17", "auto", "rectangular", "rectangular"),
        ("var n, m in [1, 9] integer; maximize log(n)*m st 2*n + 3*m <= 17", "auto", "rectangular", "general"),
        ("var x in [0, 9]; minimize sin(x) + sin(3*x)", "auto", "rectangular", "separable"),
    ],
)
def test_the_route_tells_apart_what_the_method_does_not(text, asked, method, route):
    result = solve(text, asked)
    assert (result.method, result.to_json()["stats"]["route"]) == (method, route)
    assert (f"route {route}" in repr(result)) == (route != method)


def test_a_verdict_has_a_route():
    assert exactopt.prove(model("var x, y; prove x^2 + y^2 >= 2*x*y")).stats["route"] == "squares"


@pytest.mark.parametrize(
    ("problem", "method", "counter"),
    [
        (example("illes"), "auto", "vertex_tests"),
        (example("illes"), "rectangular", "vertex_tests"),
        (example("tuy-nghia-1"), "auto", "concavity_cuts"),
        (generate("conical", [6, 18, 5], 1), "conical", "surrogate_closures"),
    ],
    ids=["exact", "floats", "cuts", "cones"],
)
def test_the_counters_of_steps_are_those_of_the_certificate(problem, method, counter):
    result = exactopt.solve(problem, method=method, gap="1e-30" if counter == "concavity_cuts" else "1e-6")
    steps = Counter(step[0] for step in map(json.loads, result.proof[1:]) if len(step) > 1)
    rule = {"vertex_tests": "vertex", "concavity_cuts": "cut", "surrogate_closures": "exclude"}[counter]
    assert result.stats[counter] == steps[rule] > 0
