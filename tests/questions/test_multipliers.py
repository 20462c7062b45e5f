"""The optimum's rate of change with each row."""

import json
import math
import pickle

import pytest

import exactopt
from exactopt.interfaces.cli import main

DISC = "var x, y\n{} x + 2*y\nsubject to\ndisc: {}\nfar: x <= 5\n"
RATE = math.sqrt(5) / 4  # of sqrt(5*r), at r = 4


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (DISC.format("maximize", "x^2 + y^2 <= 4"), {"disc": RATE, "far": 0}),
        (DISC.format("minimize", "x^2 + y^2 == 4"), {"disc": -RATE, "far": 0}),
        (DISC.format("maximize", "-x^2 - y^2 >= -4"), {"disc": -RATE, "far": 0}),
        ("var x\nminimize x^2\nsubject to\nrange: 1 <= x <= 3", {"range": 2}),
        ("var x\nmaximize x^2\nsubject to\nrange: 1 <= x <= 3", {"range": 6}),
        ("var x\nmaximize -x^2\nsubject to\n1 <= x <= 3", {"1": -2}),
        ("var x, y >= 0\nmaximize 3*x + 2*y\nsubject to\n3*x + y <= 4\nb: x + 7*y <= 6", {"1": 0.95, "b": 0.15}),
        ("var x, y\nminimize abs(x) + max(y, -y)\nsubject to\nkink: x + 2*y >= 1", {"kink": 0.5}),
        ("var x, y in [0, 9]\nminimize 3*sqrt(x) + 2*sqrt(y)\nsubject to\ncusp: x + y >= 4", {"cusp": 0.5}),
        ("var x in (0, pi]\nminimize x^2\nsubject to\nopen: x > 1\nor: x <= 2 or x >= 3", {"open": 2, "or": None}),
        ("var x\nvar n integer\nminimize x^2 + n\nsubject to\nr: x + n >= 3.25\ncap: n <= 2", {"r": 2.5, "cap": None}),
        ("var x in [-1, 1]\nminimize x\nsubject to\nsteep: x^2 <= 0\nfar: x <= 5", {"steep": None, "far": 0}),
    ],
)
def test_rates_by_name(model, expected):
    assert exactopt.solve(model, time_limit=60).multipliers == pytest.approx(expected, abs=1e-5)


def test_many_rows():
    rows = "".join(f"r{k}: x{k}^2 <= {(k + 1) ** 2}\n" for k in range(25))
    names = [f"x{k}" for k in range(25)]
    result = exactopt.solve(f"var {', '.join(names)}\nmaximize {' + '.join(names)}\nsubject to\n{rows}", time_limit=60)
    assert result.multipliers == pytest.approx({f"r{k}": 0.5 / (k + 1) for k in range(25)})


def test_in_json_and_in_a_pickle(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "disc.xopt").write_text(DISC.format("maximize", "x^2 + y^2 <= 4"))
    assert main(["solve", "disc.xopt", "--json", "--no-cert"]) == 0
    assert json.loads(capsys.readouterr().out)["multipliers"]["disc"] == pytest.approx(RATE)
    result = pickle.loads(pickle.dumps(exactopt.solve("disc.xopt")))
    assert result.multipliers["disc"] == pytest.approx(RATE) and len(result) == 15


def test_there_are_none_without_an_optimum():
    assert exactopt.solve(DISC.format("maximize", "x^2 + y^2 <= -1")).multipliers is None
