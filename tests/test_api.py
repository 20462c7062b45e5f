"""`exactopt.solve`, `check` and `Result` from Python."""

import json
import math
import os
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import flint
import numpy as np
import pytest
from answers import assert_proves, model, solve
from commands import EXAMPLES, python

import exactopt
from exactopt.formats.families import generate

TEXT = model("var x, y >= 0; maximize x^2 + y^2 + y st x + 2*y <= 4; 3*x + 7*y <= 6")  # 4 at (2, 0)
ROOT = model("var x in [0, 2]; minimize x st x^2 >= 2")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_public_name_exists():
    assert all(getattr(exactopt, name) for name in exactopt.__all__)
    assert not hasattr(exactopt, "minimise")


def test_the_errors_are_one_family():
    for error in (exactopt.InputError, exactopt.LimitError, exactopt.UnsupportedError, exactopt.CertificateError):
        assert issubclass(error, exactopt.ExactoptError)


def test_importing_loads_no_solver():
    assert not {"numpy", "highspy", "sympy"} & set(python("import exactopt, sys; print(*sys.modules)").stdout.split())


def test_a_model_is_text_a_path_or_a_problem():
    Path("a.xopt").write_text(TEXT)
    models = (TEXT, "a.xopt", Path("a.xopt"), exactopt.read("a.xopt"), exactopt.parse(TEXT))
    assert len({exactopt.solve(given).proof for given in models}) == 1


def test_a_problem_can_be_solved_again():
    problem = exactopt.parse(TEXT)
    first = exactopt.solve(problem, method="rectangular")
    exactopt.solve(problem, method="simplicial")
    assert exactopt.solve(problem, method="rectangular").proof == first.proof


def test_a_result_holds_fractions_and_writes_no_file(capfd):
    result = exactopt.solve(TEXT, method="rectangular")
    assert (result.status, result.lower, result.upper, result.value, result.x) == ("optimal", 4, 4, 4, {"x": 2, "y": 0})
    assert {type(number) for number in (result.lower, result.upper, *result.x.values())} == {Fraction}
    assert (result.certificate, os.listdir(), tuple(capfd.readouterr())) == (None, [], ("", ""))


def test_a_result_prints_pickles_and_converts():
    result = exactopt.solve(TEXT)
    assert str(result).startswith("Optimal") and "x = 2" in str(result)
    assert "&lt;= optimum" in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)) == result
    assert json.loads(json.dumps(result.to_json()))["x"] == {"x": "2", "y": "0"}


def test_numbers_longer_than_python_prints():
    result = solve("var x in [0, 1]; maximize x st 7^999*7^999*7^999*7^999*7^999*7^999*x <= 1")
    assert result.upper == Fraction(1, 7**5994)
    assert len(result.to_json()["upper"]) > 4300 and len(repr(result)) < 1000


def test_a_certificate_is_written_at_once_or_later():
    result = exactopt.solve(TEXT, certificate=Path("now.cert"))
    result.save("later.cert")
    assert result.certificate == "now.cert" and Path("now.cert").read_bytes() == Path("later.cert").read_bytes()
    assert exactopt.check("later.cert", TEXT) == ("optimal", 4, 4, result.x, len(result.proof) - 1)


def test_an_uncertified_result_has_nothing_to_save_or_check():
    result = exactopt.solve(TEXT, certify=False)
    with pytest.raises(exactopt.InputError, match="no certificate"):
        result.save("none.cert")
    with pytest.raises(exactopt.ExactoptError, match="no certificate"):
        exactopt.check(result)


@pytest.mark.parametrize("gap", ["1e-12", 1e-12, Fraction(1, 10**12), f"1/{10**12}", np.float64(1e-12)], ids=repr)
def test_a_gap_is_the_decimal_it_spells(gap):
    result = exactopt.solve(ROOT, gap=gap)
    assert json.loads(result.proof[0])["claim"]["gap"] == f"1/{10**12}"
    assert_proves(result, "sqrt(2)", gap="1e-12")


def test_a_zero_gap_is_met_where_it_can_be_and_is_a_limit_elsewhere():
    assert solve(TEXT, gap=0).status == "optimal"
    result = exactopt.solve(ROOT, gap=0, time_limit=1)
    assert result.status == "limit" and result.lower**2 < 2 < result.upper**2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "newton"}, "newton"),
        ({"gap": -1}, "gap"),
        ({"gap": math.nan}, "gap"),
        ({"gap": None}, "gap"),
        ({"time_limit": -1}, "time limit"),
        ({"time_limit": "soon"}, "time limit"),
        ({"jobs": 0}, "jobs"),
        ({"k": 1.5}, "k must"),
        ({"ratio": 0.0}, "ratio"),
        ({"branching": "random"}, "sensitivity"),
        ({"tolerance": -1e-9}, "tolerance"),
        ({"epsilon": 1e-9}, "epsilon"),
        ({"certify": False, "certificate": "a.cert"}, "certificate"),
    ],
    ids=str,
)
def test_bad_settings_are_input_errors(settings, cause):
    with pytest.raises(exactopt.InputError, match=cause):
        exactopt.solve(TEXT, **settings)


@pytest.mark.parametrize("function", [exactopt.solve, exactopt.check])
@pytest.mark.parametrize("given", [None, 3.5, ["x"], "absent.xopt", "", "nul\0.xopt"], ids=repr)
def test_what_is_no_model_or_certificate_is_an_input_error(function, given):
    with pytest.raises(exactopt.InputError):
        function(given)


@pytest.mark.parametrize(("sense", "sign"), [("maximize", 1), ("minimize -", -1)])
def test_duals_of_a_linear_program(sense, sign):
    result = solve(f"var x, y >= 0; {sense}(x + y) st x + 2*y <= 4; 3*x + y <= 6; x <= 9")
    assert result.duals == [sign * Fraction(2, 5), sign * Fraction(1, 5), 0]


def test_progress_and_history_bracket_the_optimum_of_a_maximisation():
    seen = []
    text = generate("simplicial", [8, 12, 5], 1)
    result = solve(text, "simplicial", tighten=False, progress=lambda *report: seen.append(report))
    assert seen and result.history
    for lower, upper in [report[:2] for report in seen] + [entry[1:] for entry in result.history]:
        assert lower - 1e-5 <= result.value <= upper + 1e-5


def test_an_error_in_the_progress_callback_reaches_the_caller():
    def fail(*_):
        raise ValueError("from the callback")

    with pytest.raises(ValueError, match="from the callback"):
        solve(generate("separable", [6, 10, 1], 1), "rectangular", progress=fail)


def test_a_solve_leaves_the_process_as_it_found_it():
    def state():
        return signal.getsignal(signal.SIGINT), flint.ctx.prec, np.geterr()

    before = state()
    exactopt.solve(EXAMPLES / "illes.xopt", method="simplicial")
    assert state() == before


def test_solves_in_threads_agree_with_a_lone_one():
    def proof(method: str):
        return exactopt.solve(EXAMPLES / "illes.xopt", method=method, time_limit=60).proof

    methods = ["rectangular", "simplicial"]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(proof, methods * 3)) == list(map(proof, methods)) * 3
