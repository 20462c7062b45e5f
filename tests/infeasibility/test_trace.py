"""Written proofs, each of which rests on a premise in a way of its own. Every model has a spare row and variable."""

import json

import pytest
from answers import model

import exactopt
from exactopt.infeasibility.premises import Premises
from exactopt.infeasibility.trace import traced
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.checker.certificate import FORMAT, check_lines

# Columns: x is 2, y is 3, spare is 4, and the first term is 5. The spare row is fact 1.
BOX = "var x, y, spare in [0, 9]; minimize spare st spare <= 8; "
NOTHING = [[], []]


def rests_on(text, steps):
    claim = {"status": "infeasible", "lower": None, "upper": None, "x": None}
    header = {"format": FORMAT, "problem": model(text), "claim": claim, "precision": 64}
    lines = [json.dumps(line) for line in (header, *steps)]
    problem = check_lines(lines).problem
    rows, bounds = traced(Premises(Lifted(problem)), lines[1:], lambda: None)
    return [i + 1 for i in rows], "".join(problem.variables[j].name for j in bounds)


@pytest.mark.parametrize(
    ("text", "steps", "rows", "bounds"),
    [
        # A tightened bound stands for its row and the other columns' bounds, not for the bound that it replaced.
        (BOX + "x + y <= 2; x >= 3", [["tighten", [[2], [-1]], [[2, -1, 2]]], ["close", [[3], [1]]]], [2, 3], "y"),
        (BOX + "x + y <= 2; x >= 3", [["propagate", [[2, -1, 2, [2, -1]]]], ["close", [[3], [1]]]], [2, 3], "y"),
        (
            BOX + "x + y <= 2; x >= 3",
            [["derive", [[2], [-1]], [[0, 2], [2, -1]]], ["close", [[3, 4], [1, 1]]]],
            [2, 3],
            "y",
        ),
        # A Taylor model rests on its facts, and on the bounds of all that their terms depend on.
        (BOX + "x^2 - x <= -1", [["taylor_model", [[2], [-1]], 2, 40, [], [], [], [[]]]], [2], "x"),
        # Steps that nothing uses, and reasons that the checker does not read, name nothing.
        (BOX + "x >= 10", [["tighten", [[1], [-1]], [[4, -1, 8]]], ["close", [[2], [1]]]], [2], "x"),
        (BOX + "x >= 10", [["propagate", [[2, -1, 9, [1, 1]]]], ["close", [[2], [1]]]], [2], "x"),
        # Through a term: forward at once, forward by a step, and backward.
        (BOX + "x <= 2; x^2 >= 5", [["tighten", [[2], [-1]], [[2, -1, 2]]], ["close", [[3], [1]]]], [2, 3], "x"),
        (
            BOX + "x <= 2; x^2 >= 5",
            [["propagate", [[2, -1, 2, [2, -1]], [5, -1, 4, ["image"]]]], ["close", [[3], [1]]]],
            [2, 3],
            "x",
        ),
        (
            BOX + "x^2 <= 3; x - y >= 3",
            [["propagate", [[5, -1, 3, [2, -1]], [2, -1, 2, ["user", 5]]]], ["close", [[3], [1]]]],
            [2, 3],
            "xy",
        ),
        (BOX + "x*y >= 1; x <= 0", [["close", [[2, 3, ["mccormick", 5, 1, -1]], [1, -9, 1]]]], [2, 3], "xy"),
        (BOX + "x^2 - 2*x <= -2", [["close", [[2, ["tangent", 5, 1, 1]], [-1, 1]]]], [2], ""),
        # An empty cell rests on the bounds that cross, whatever its closing step says.
        (BOX + "y >= 10", [["propagate", [[3, 1, 10, [2, 1]]]], ["close", NOTHING]], [2], "y"),
        # Case distinctions rest on nothing, and both cases count.
        (
            BOX + "x <= 2; x >= 3",
            [["split", 2, -1, "5/2"], ["close", [[3], [1]]], ["close", [[2], [-1]]]],
            [2, 3],
            "",
        ),
        (
            BOX + "x - y >= 0; x - y <= -1",
            [["branch", "f", [[2, 3], [1, -1]]], ["close", [["f", 2], [1, 1]]], ["close", [["f", 3], [1, -1]]]],
            [2, 3],
            "",
        ),
        (
            "var x in [0.2, 0.8] integer; var y in [0, 1]; minimize y st y <= 1",
            [["close", NOTHING]],
            [],
            "x",
        ),
        # The domain of a term brings in a row that has it, but only if none is named yet.
        (BOX + "log(x - 5) <= 9; x <= 4", [["close", [[3], [-1]]]], [2, 3], ""),
        (BOX + "sqrt(x - 5) <= 9; x + sqrt(x - 5) <= 4", [["close", [[3], [-1]]]], [3], ""),
    ],
)
def test_what_a_proof_rests_on(text, steps, rows, bounds):
    assert rests_on(text, steps) == (rows, bounds)


def test_a_rule_that_is_unknown_here_leaves_nothing_out():
    problem = exactopt.parse(model(BOX + "x >= 10"))
    assert traced(Premises(Lifted(problem)), ['["novel"]'], lambda: None) == ([0, 1], [0, 1, 2])
