import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, sparse

from exactopt.interfaces.linprog import linprog
from exactopt.trusted.model.errors import UnsupportedError


def test_answer_and_duals_are_exact():
    outcome = linprog([-1, -1], [[3, 1], [1, 7]], [0.1, 0.2])
    assert (outcome.success, outcome.status, outcome.fun) == (True, 0, Fraction(-1, 20))
    assert list(outcome.x) == [Fraction(1, 40), Fraction(1, 40)]
    assert list(outcome.ineqlin.marginals) == [Fraction(-3, 10), Fraction(-1, 10)]
    assert list(outcome.upper.residual) == [np.inf, np.inf]
    assert "proven optimal" in repr(outcome)


@pytest.mark.parametrize("seed", range(8))
def test_every_field_agrees_with_scipy(seed):
    random = np.random.default_rng(seed)
    arguments = {
        "c": random.normal(size=7).round(3),
        "A_ub": sparse.csr_array(random.normal(size=(4, 7)).round(3)),
        "b_ub": random.uniform(1, 2, 4).round(3),
        "A_eq": random.normal(size=(2, 7)).round(3),
        "b_eq": [0.1, -0.1],
        "bounds": [(-1, 1)] * 5 + [(0, 3), (0.05, 0.05)],
        "method": "highs-ds",
    }
    ours, theirs = linprog(**arguments), optimize.linprog(**arguments)
    assert ours.status == theirs.status == 0
    for field in ("x", "fun", "slack", "con"):
        assert np.asarray(getattr(ours, field), float) == pytest.approx(theirs[field], abs=1e-7)
    for group in ("ineqlin", "eqlin", "lower", "upper"):
        for field in ("residual", "marginals"):
            assert getattr(getattr(ours, group), field).astype(float) == pytest.approx(theirs[group][field], abs=1e-7)


def test_infeasibility_inside_float_tolerances_is_found():
    outcome = linprog([1], [[1]], [1], bounds=(1 + 1e-12, None))
    assert (outcome.status, outcome.success, outcome.x, outcome.fun) == (2, False, None, None)


def test_unbounded():
    assert linprog([-1e-12, 0], [[1, -1]], [1]).status == 3


def test_certificate_is_written_only_on_request(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert linprog([1], bounds=("1/3", None)).result.proof
    assert not list(tmp_path.iterdir())
    linprog([1], bounds=("1/3", None), certificate="lp.cert", options={"time_limit": 60, "disp": False})
    assert json.loads((tmp_path / "lp.cert").read_text().splitlines()[0])["claim"]["lower"] == "1/3"


@pytest.mark.parametrize("arguments", [{"callback": print}])
def test_refusals(arguments):
    with pytest.raises(UnsupportedError, match=next(iter(arguments))):
        linprog([1, 1], **arguments)


def test_the_result_is_used_as_scipys_is():
    outcome = linprog([-1, -1], [[3, 1], [1, 7]], [1, 2])
    assert outcome.keys() >= optimize.linprog([-1, -1], [[3, 1], [1, 7]], [1, 2]).keys()
    assert outcome["x"] is outcome.x and outcome.nit > 0
    assert np.allclose(outcome.x, [0.25, 0.25]) and np.allclose([0.25, 0.25], outcome.x)
    assert np.isclose(0.5, -outcome.fun) and np.isfinite(outcome.slack).all()
    np.testing.assert_allclose(outcome.fun, -0.5)
    np.testing.assert_allclose([0.25, 0.25], outcome.x)
    np.testing.assert_allclose(np.eye(2).dot(outcome.x), [0.25, 0.25])
    assert np.linalg.norm(outcome.x) == pytest.approx(0.125**0.5)
    assert outcome.x.round(1).tolist() == np.round(outcome.x, 1).tolist() == [0.2, 0.2]
    assert f"{-outcome.fun / 3:.20f} {outcome.x[0]:.1e} {outcome.fun}" == "0.16666666666666666667 2.5e-01 -1/2"
    assert pickle.loads(pickle.dumps(outcome)).fun == outcome.fun


def test_arithmetic_on_the_result_stays_exact():
    x = linprog([1, 1], bounds=("1/3", None)).x
    assert np.array([1, 2]) @ x == 1 and isinstance(np.sum(x), Fraction)
    assert list(3 * x + 1) == [2, 2] and np.int64(3) * x[0] == 1


def test_bounds_mean_what_they_do_in_scipy():
    assert linprog([1], bounds=np.array([(2, None)], float)).fun == 2
    assert linprog([1, 1], bounds=[(0, 1), (np.inf, np.inf)]).status == 2
    assert linprog([1], bounds=(None, -np.inf)).status == 2
    assert linprog([1], bounds=np.array([(0.1, 1)], np.float32)).fun == Fraction(1, 10)


def test_redundant_equations_say_by_how_little_they_miss():
    outcome = linprog([1], A_eq=[[1], [3]], b_eq=[1 / 3, 1])
    assert outcome.status == 2
    assert "2.5e-17" in outcome.message and "tolerance" in outcome.message


def test_integrality():
    outcome = linprog([-1, -2], [[2, 2], [0, 2]], [7, 3], integrality=[0, 1])
    assert (outcome.status, list(outcome.x), outcome.fun, outcome.mip_gap) == (0, [2.5, 1], -4.5, 0)


@pytest.mark.parametrize(("code", "need", "x"), [(2, 1, [0, 1]), (2, 2, [2.5, 0]), (3, 2, [3, 0])])
def test_semicontinuous_and_semi_integer_variables(code, need, x):
    outcome = linprog([1, 2], [[-1, -1]], [-need], bounds=[(2.5, 8), (0, 9)], integrality=[code, 0])
    assert (outcome.status, list(outcome.x), list(outcome.slack)) == (0, x, [sum(x) - need])
    assert list(outcome.lower.residual) == [x[0] - 2.5, x[1]]
