"""Large dense objectives that only the rounding of their data keeps from being convex."""

import random

import pytest
from answers import assert_floats_sufficed, solve

import exactopt

SIZE = 34


def tracking(kind, concavity):
    """Three squares in all the variables, multiplied out and then disturbed. Their sum is least where x0 = 1."""
    draw = random.Random(0)
    rows = [[0] + [draw.randint(1, 9) for _ in range(SIZE - 1)] for _ in range(3)]
    terms = []
    for i in range(SIZE):
        for j in range(i + 1):
            entry = sum(row[i] * row[j] for row in rows)
            terms.append(f"{entry if i == j else 2 * entry}.{'0' * 26}{draw.randint(1, 9)}*x{i}*x{j}")
    names = [f"x{i}" for i in range(SIZE)]
    objective = f"{' + '.join(terms)} - {concavity}*x0^2"
    return f"var {', '.join(names)} in [0, 3] {kind}; minimize {objective} st {' + '.join(names)} == 1"


@pytest.mark.parametrize("kind", ["", "integer"])
def test_a_slightly_indefinite_objective_becomes_squares(kind):
    result = solve(tracking(kind, "0.001"))
    assert result.stats["parts"]["presolve: rounded squares"]["successes"] == 1
    assert result.status == exactopt.check(result).status == "within_gap"
    assert result.lower <= result.value == pytest.approx(-0.001, abs=1e-6)
    assert_floats_sufficed(result)
