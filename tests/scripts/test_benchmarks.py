"""The benchmark gives SCIP the model that we solve, and its plot can be drawn again from the saved times."""

from pathlib import Path

import pytest
from answers import model

import exactopt


@pytest.fixture(autouse=True)
def scripts(monkeypatch):
    folder = str(Path(__file__).parents[2] / "scripts")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", folder, prepend=":")


@pytest.mark.parametrize(
    "term",
    [
        *(f"{name}(x/2)" for name in ("tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "log10", "sqrt")),
        "x^n + 2^x + x^pi",
        "max(x, n, 1) - min(x, 2)*abs(x - n)",
        "(x - n)^3*x/n + sin(pi*x)*exp(1)",
    ],
)
def test_scip_gets_each_function_and_the_integers(term):
    from benchmarks.scip import solve

    problem = exactopt.parse(
        model(f"var x in [0.5, 1.5]; var n in [1, 9] integer; maximize {term} + n st x + n <= 3.9")
    )
    assert solve(problem, 20)["value"] == pytest.approx(exactopt.solve(problem, time_limit=20).value, abs=1e-4)


def test_a_function_that_scip_lacks_is_no_solve():
    from benchmarks.scip import solve

    run = solve(exactopt.parse(model("var x in [0, 1]; minimize erf(x)")), 20)
    assert (run["solved"], run["status"]) == (False, "lacks erf")


def test_a_folder_is_timed_and_drawn(tmp_path, capsys):
    from benchmarks import folder

    (tmp_path / "corner.xopt").write_text(model("var x, y in [0, 1]; minimize -x^2 - y^2 st x + y <= 1.5"))
    (tmp_path / "statement.xopt").write_text(model("var x; prove x^2 >= 0"))
    (tmp_path / "notes.txt").write_text("no model")
    folder.measure(folder.models_in([tmp_path]), 60, tmp_path / "times.csv")
    [line] = folder.load(tmp_path / "times.csv")
    assert (line.model, line.exactopt_status, line.scip_status) == ("corner.xopt", "optimal", "optimal")
    assert not list(tmp_path.glob("*.cert"))
    lines = [line._replace(exactopt=0.5, scip=2.0), line._replace(exactopt=None, scip=None)]
    folder.summarise(lines)
    assert "| 2 | 1 | 1 | 0.25 | 0.25 |" in capsys.readouterr().out
    folder.draw(lines, tmp_path / "solved.png")
    assert (tmp_path / "solved.png").read_bytes().startswith(b"\x89PNG")


def test_the_smt_experiment_counts_the_answers(tmp_path, capsys):
    from benchmarks.smt import compare

    for name, side in (("sat", "1"), ("unsat", "0")):
        script = f"(set-logic QF_NRA)(declare-const x Real)(assert (< (* x x) {side}))(check-sat)"
        (tmp_path / f"{name}.smt2").write_text(script)
    compare(tmp_path, 60)
    table = capsys.readouterr().out
    assert "| exactopt | 2 | 1 | 1 | 0 | 0 |" in table and "| Z3 | 2 | 1 | 1 | 0 | 0 |" in table
    assert "Disagreement" not in table


def test_the_experiment_on_inequalities_gives_z3_the_same_statements(tmp_path, capsys):
    from benchmarks.inequalities import compare

    for name, bound in (("true", "2"), ("false", "2.001")):
        (tmp_path / f"{name}.xopt").write_text(f"var x\nprove sqrt(abs(x)) + 1/sqrt(abs(x)) >= {bound}")
    compare(tmp_path, 60)
    table = capsys.readouterr().out
    assert "| exactopt | 2 | 1 | 1 | 0 | 0 |" in table and "| Z3 | 2 | 1 | 1 | 0 | 0 |" in table
    assert "Disagreement" not in table
