"""Random nested models with equalities and poles, against dense sampling in high precision."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from answers import model
from handmade import evaluate, expressions, mp, real
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import exactopt
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.solver import driver
from exactopt.solver.task import Task
from exactopt.trusted.model.errors import ExactoptError

SAMPLES = 120
WORK, SECONDS = 150_000, 5  # all that is asserted also holds of a solve that was stopped
LEAST_SHARE_DECIDED = 0.6
REACH = 2
OF_X = ("x", "x", "(2 - x)", "(3*x + 1)", "1/x", "1/(x - 1/2)", "pi")


class Curve(NamedTuple):
    """Rows that tie y to a function of x, and the values of y that satisfy them."""

    rows: str
    solutions: Callable


def cube_root(value):
    return [mp.sign(value) * mp.cbrt(abs(value))]


CURVES = [
    Curve("y == {0}", lambda value: [value]),
    Curve("y^3 == {0}", cube_root),
    Curve("y^3 <= {0}; y^3 >= {0}", cube_root),
    Curve("y^3 == {0}; 2*y^3 == 2*({0})", cube_root),
    Curve("(y^3 - ({0}))^2 == 0", cube_root),
    Curve("y^2 + ({0})^2 == 3", lambda value: [sign * mp.sqrt(3 - value**2) for sign in (1, -1) if value**2 <= 3]),
    Curve("y*({0}) == 1", lambda value: [1 / value]),
    Curve("y*(y - ({0})) == 0", lambda value: [mp.mpf(0), value]),
    Curve("exp(y) == {0}", lambda value: [mp.log(value)] if value > 0 else []),
    Curve("1/y >= {0}", lambda value: [mp.mpf(k) / 2 for k in (-3, -1, 1, 3) if 2 / mp.mpf(k) >= value]),
]


def sampled_values(problem, inner, curve):
    for k in range(SAMPLES):
        x = REACH * (2 * (k + 1 / mp.e) / SAMPLES - 1)
        try:
            solutions = curve.solutions(evaluate(inner.objective, [x]))
            yield from (evaluate(problem.objective, [x, y]) for y in solutions if abs(y) <= REACH)
        except ArithmeticError:
            continue


def assert_nearly_feasible(problem, result):
    """The middle of a box misses a row by little. Near the edge of a domain it may be outside."""
    point = [real(sum(c) / 2 if isinstance(c, tuple) else c) for c in result.x.values()]
    assert all(abs(coordinate) <= REACH for coordinate in point)
    try:
        rows = [(evaluate(row.body, point), row) for row in problem.rows]
        value = evaluate(problem.objective, point)
    except ArithmeticError:
        return
    for body, row in rows:
        assert row.lower is None or body >= real(row.lower) - 1e-18
        assert row.upper is None or body <= real(row.upper) + 1e-18
    assert value <= real(result.upper) + mp.mpf(10) ** -18


def test_no_sample_beats_a_proven_bound():
    statuses = []

    @settings(max_examples=settings.default.max_examples * 3 // 4)
    @given(expressions(), expressions(OF_X), st.sampled_from(CURVES))
    def solve_and_sample(objective, function, curve):
        statuses.append(checked_status(objective, function, curve))

    solve_and_sample()
    assert sum(status != "limit" for status in statuses) >= LEAST_SHARE_DECIDED * len(statuses) > 0


def checked_status(objective, function, curve):
    try:
        inner = exactopt.parse(model(f"var x; minimize {function}"))
        text = f"var x, y in [-{REACH}, {REACH}]; minimize {objective} st {curve.rows.format(function)}"
        problem = exactopt.parse(model(text))
        result = driver.solve(Task(problem, Options(), Scheduler(SECONDS, WORK)))
    except ExactoptError as error:
        assume("undefined" not in str(error) and "limit" not in str(error) and "zero" not in str(error))
        raise
    least = min(sampled_values(problem, inner, curve), default=None)
    assert exactopt.check(result).status == result.status
    assert result.status != "unbounded"  # no ray lies in a box
    if least is not None:
        assert result.status != "infeasible"
        assert result.lower is None or real(result.lower) <= least + mp.mpf(10) ** -60
    if result.x is not None:
        assert_nearly_feasible(problem, result)
    if result.status == "within_gap":
        assert result.upper - result.lower <= Fraction(1, 10**6) * max(1, abs(result.lower), abs(result.upper))
        assert len(str(result.lower) + str(result.upper)) < 1000
    return result.status
