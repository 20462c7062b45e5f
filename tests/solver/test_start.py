"""A starting point is a hint."""

import json
from fractions import Fraction

import pytest
from answers import assert_proves, model

import exactopt
from exactopt.interfaces.cli import main

# Descents find the well only from nearby.
NARROW_WELL = model("var x, y in [-50, 50]; minimize (x*y)^2/1e7 - exp(-40*(x - 31)^2 - 40*(y + 17)^2) st x + y <= 60")
CONCAVE = model("var x, y in [0, 3]; minimize -x^2 - 2*y^2 + x*y st x + y <= 4")
NL = """g3 1 1 0
 2 0 1 0 0
 0 1
 0 0
 0 2 0
 0 0 0 1
 0 0 0 0 0
 0 2
 0 0
 0 0 0 0 0
O0 0
o41
o2
v0
v1
x{count}
{values}
b
0 0 3
0 0 3
G0 2
0 0
1 0
"""


def successes(stats):
    return stats["parts"].get("the given start", {}).get("successes")


def test_a_start_gives_the_first_point():
    uppers = []
    result = exactopt.solve(
        NARROW_WELL, start={"x": 31.05, "y": "-169/10"}, progress=lambda _, up, __: uppers.append(up)
    )
    assert result.status != "limit" and successes(result.stats) and uppers[0] < -0.9


@pytest.mark.parametrize("start", [{}, {"x": 1, "y": 3}, {"x": 1e9}, {"x": 3, "y": 3}, {"y": "1e400"}, {"x": (1, 2)}])
def test_no_start_changes_the_answer(start):
    assert_proves(exactopt.solve(CONCAVE, start=start), "-18", exact=True)
    whole = exactopt.solve(model("var x, y in [0, 3] integer; minimize x*y - x - 2*y st x + y == 4"), start=start)
    assert_proves(whole, "-4", exact=True)


@pytest.mark.parametrize(
    ("start", "complaint"),
    [
        ({"z": 1}, "no variable 'z'"),
        ({"x": "one"}, "start of 'x'"),
        ({"x": float("nan")}, "start of 'x'"),
        ([1], "dict"),
    ],
)
def test_a_bad_start_is_an_error(start, complaint):
    with pytest.raises(exactopt.InputError, match=complaint):
        exactopt.solve(CONCAVE, start=start)


def test_the_command_starts_from_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "well.xopt").write_text(NARROW_WELL)
    (tmp_path / "start.json").write_text('{"x": 31, "y": -17}')
    assert main(["solve", "well.xopt", "--start", "start.json", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert successes(result["stats"]) and Fraction(result["upper"]) < -0.9


@pytest.mark.parametrize(("values", "is_used"), [("0 2\n1 2.4", True), ("0 nan\n7 1\nx y\n1", False)])
def test_the_initial_values_of_an_nl_file_are_a_start(tmp_path, values, is_used):
    (path := tmp_path / "wave.nl").write_text(NL.format(count=len(values.splitlines()), values=values))
    result = exactopt.solve(path)
    assert_proves(result, "-1")
    assert bool(successes(result.stats)) == is_used
