"""Conflicts and tolerances where rows are strict or have alternatives."""

from collections import Counter
from fractions import Fraction
from random import Random

import pytest
from hypothesis import settings

import exactopt
from exactopt.infeasibility.tolerance import checked_tolerance, loosened
from exactopt.run.report import row_names


def status_with(problem, rows, bounds):
    """Of the model that has only these rows and these variables' bounds, open ends included."""
    named = enumerate(zip(problem.rows, row_names(problem), strict=True))
    kept = [row for i, (row, name) in named if name in (bounds if i in problem.bound_rows else rows)]
    variables = [v if v.name in bounds else v._replace(lower=None, upper=None) for v in problem.variables]
    part = problem._replace(variables=variables, rows=kept, source=None, bound_rows={})
    return exactopt.solve(part, time_limit=1).status


@pytest.mark.parametrize(
    ("text", "rows", "bounds", "shortfall"),
    [
        ("var x, y\nsubject to\nx < y\nx <= 5\ny <= x", ["1", "3"], [], 0),
        ("var x in (0, 1]\nvar y > 0\nsubject to\ncap: x <= -1/2", ["cap"], ["x"], Fraction(1, 2)),
        ("var x in (0, 0]\nsubject to\nx <= 1", [], ["x"], None),
        ("var x in [0, 1]\nvar y\nsubject to\ny > 0 or y < -1\nfar: x < -1 or x > 2", ["far"], ["x"], None),
        ("var x, y\nsubject to\ny != 0\nx <= 0 or log(x) >= 1\n1 <= x <= 2", ["2", "3"], [], None),
        (
            "var x\nvar b binary\nsubject to\nb == 0 implies x < 0\nb == 1 implies x < 1\nx >= 1",
            list("123"),
            ["b"],
            None,
        ),
    ],
)
def test_a_conflict_names_the_rows_as_written(text, rows, bounds, shortfall):
    conflict = exactopt.solve(text, time_limit=20).conflict
    assert (conflict.rows, conflict.bounds, conflict.shortfall) == (rows, bounds, shortfall)


def comparison(random, terms, relations):
    return f"{random.choice(terms)} {random.choice(relations)} {random.choice((-1, 0, 0, 1, 2))}"


def test_a_random_conflict_is_infeasible_on_its_own():
    random, statuses = Random(1), Counter()
    terms = ("x", "x", "y", "b", "b", "x + y", "x - b", "sqrt(x)", "log(y)")
    for _ in range(settings().max_examples):
        sides = [comparison(random, terms, ("<", ">", "<=", ">=", "==", "!=")) for _ in range(8)]
        rows = [f"{sides[k]} {random.choice(('or', 'and', 'implies'))} {sides[k + 1]}" for k in (0, 2, 4)]
        declarations = ["var x in [0, 2]", random.choice(["var y in (0, 3)", "var y in [-1, 1]"]), "var b binary"]
        problem = exactopt.parse("\n".join([*declarations, "subject to", *rows, sides[6]]))
        if conflict := exactopt.solve(problem, time_limit=1).conflict:
            status = status_with(problem, conflict.rows, conflict.bounds)
            assert status in ("infeasible", "limit"), problem.source
            statuses[status] += 1
    assert statuses["infeasible"] > settings().max_examples / 4


def test_a_conflict_of_strict_linear_rows_is_irreducible_and_its_shortfall_an_infimum():
    random, shortfalls = Random(2), Counter()
    terms = ("x", "y", "x - y", "y - z", "z - x", "x + y + z")
    for _ in range(settings().max_examples // 2):
        rows = [
            f"{random.choice(terms)} {random.choice(('<', '>', '<=', '=='))} {random.choice('0001')}" for _ in range(4)
        ]
        problem = exactopt.parse("\n".join(["var x > 0", "var y in [0, 1)", "var z", "subject to", *rows]))
        if conflict := exactopt.solve(problem, time_limit=1).conflict:
            rows, bounds = set(conflict.rows), set(conflict.bounds)
            assert conflict.irreducible and status_with(problem, rows, bounds) == "infeasible", problem.source
            assert "infeasible" not in [status_with(problem, rows - {n}, bounds - {n}) for n in rows | bounds]
            hair = Fraction(1, 1000)
            assert exactopt.solve(problem, tolerance=conflict.shortfall + hair).x, problem.source
            assert exactopt.solve(problem, tolerance=conflict.shortfall * (1 - hair)).status == "infeasible"
            shortfalls[conflict.shortfall > 0] += 1
    assert min(shortfalls[True], shortfalls[False]) >= 3


@pytest.mark.parametrize(
    ("row", "loose"),
    [
        ("x < 1 or x >= y", "x < 1.5 or x >= y - 0.5"),
        ("not (x <= 1 and y != 2)", "x > 0.5 or y >= 1.5 and y <= 2.5"),
        ("x == 1 implies y > 2", "x != 1 or y > 1.5"),
    ],
)
def test_a_tolerance_loosens_each_comparison_but_differences_and_open_ends(row, loose):
    problem, wanted = (exactopt.parse(f"var x > 0\nvar y\nsubject to\n{text}") for text in (row, loose))
    assert loosened(problem, checked_tolerance("0.5")).is_same_model(wanted)
