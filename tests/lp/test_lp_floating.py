"""The float wrapper: its sign conventions, its edits, and its guards against data that HiGHS mishandles."""

from math import inf, nan

import numpy as np
import pytest

from exactopt.lp.floating import FloatLP
from exactopt.lp.program import AT_LOWER, AT_UPPER, BASIC, Basis


def small():
    """min -x - y with x + 2y <= 4 and -3x - y >= -6, optimal at (1.6, 1.2)."""
    model = FloatLP(np.array([-1.0, -1.0]), np.zeros(2), np.full(2, inf))
    model.add_rows([([0, 1], [1.0, 2.0]), ([0, 1], [-3.0, -1.0])], [-inf, -6.0], [4.0, inf])
    return model


def optimum(model):
    assert model.solve() == "optimal"
    return pytest.approx(model.value())


def test_solution_and_signs(capfd):
    model = small()
    assert optimum(model) == -2.8
    assert model.x() == pytest.approx([1.6, 1.2])
    assert model.row_values() == pytest.approx([4, -6])
    assert model.duals() == pytest.approx([-0.4, 0.2])
    assert model.reduced_costs() == pytest.approx([0, 0])
    assert sorted(model.basic_variables()) == [0, 1]
    assert model.basis() == Basis([BASIC, BASIC], [AT_UPPER, AT_LOWER])
    assert (model.row_count, model.column_count) == (2, 2)
    assert capfd.readouterr() == ("", "")


def test_results_outlive_edits():
    model = small()
    model.solve()
    model.set_costs(np.ones(2))
    assert model.value() == pytest.approx(-2.8)
    assert model.x() == pytest.approx([1.6, 1.2])


def test_edits():
    model = small()
    model.add_dense_rows(np.array([[0.0, 0.0], [1.0, 0.0]]), [-1.0, -inf], [1.0, 1.0])
    assert optimum(model) == -2.5
    model.set_row_bounds(3, -inf, inf)
    model.set_bounds([0.0, 0.0], [inf, 0.0])
    assert optimum(model) == -2
    assert sorted(model.basic_variables()) == [-4, -3, -1, 0]
    model.set_coefficient(1, 0, -2.0)
    assert optimum(model) == -3
    model.set_row_bounds(1, -1.0, inf)
    assert optimum(model) == -0.5


def test_farkas_and_ray():
    model = small()
    model.add_rows([([0, 1], [1.0, 1.0])], [5.0], [inf])
    assert model.solve() == "infeasible"
    y = model.farkas()
    assert y[0] <= 0 <= min(y[1:])
    assert max(y @ [[1, 2], [-3, -1], [1, 1]]) <= 1e-9 < y @ [4, -6, 5]
    model.set_row_bounds(0, -inf, inf)
    model.set_row_bounds(1, -inf, inf)
    assert model.solve() == "unbounded"
    assert min(model.ray()) >= 0 < sum(model.ray())


def test_zero_matrices():
    model = FloatLP(np.array([-1.0, 1.0]), np.zeros(2), np.full(2, inf))
    assert model.solve() == "unbounded"
    assert list(model.ray()) == [1, 0]
    for empty in (model, FloatLP([], [], [])):
        empty.set_costs(np.zeros(empty.column_count))
        empty.add_rows([([], [])], [-1.0], [1.0])
        assert optimum(empty) == 0
        assert list(empty.basic_variables()) == [-1]
        empty.set_row_bounds(0, -inf, -1.0)
        assert empty.solve() == "infeasible"
        assert list(empty.farkas()) == [-1]


@pytest.mark.parametrize("bad", [nan, inf, 1e25])
def test_unusable_entries_and_costs_fail_until_replaced(bad):
    model = small()
    edits = [
        (lambda: model.set_costs(np.array([bad, 1.0])), lambda: model.set_costs(-np.ones(2))),
        (lambda: model.set_coefficient(0, 0, bad), lambda: model.set_coefficient(0, 0, 1.0)),
        (lambda: model.add_rows([([0], [bad])], [0.0], [9.0]), lambda: model.set_coefficient(2, 0, 1.0)),
        (lambda: model.add_dense_rows([[1.0, bad]], [0.0], [9.0]), lambda: model.set_coefficient(3, 1, 1.0)),
    ]
    for spoil, mend in edits:
        spoil()
        assert model.solve() == "failed"
        mend()
        assert optimum(model) == -2.8


@pytest.mark.parametrize("bad", [nan, inf])
def test_unusable_bounds_fail_until_replaced(bad):
    model = small()
    edits = [
        (lambda: model.set_bounds([bad, 0.0], [inf, inf]), lambda: model.set_bounds([0.0, 0.0], [inf, inf])),
        (lambda: model.set_bounds([0.0, 0.0], [inf, -bad]), lambda: model.set_bounds([0.0, 0.0], [inf, inf])),
        (lambda: model.set_row_bounds(0, bad, 4.0), lambda: model.set_row_bounds(0, -inf, 4.0)),
        (lambda: model.add_rows([([0], [1.0])], [bad], [inf]), lambda: model.set_row_bounds(2, 0.0, inf)),
    ]
    for spoil, mend in edits:
        spoil()
        assert model.solve() == "failed"
        mend()
        assert optimum(model) == -2.8


def test_repeated_indices_fail():
    model = small()
    model.add_rows([([0, 0], [1.0, 1.0])], [0.0], [1.0])
    assert model.solve() == "failed"


def test_a_huge_bound_is_not_dropped():
    model = FloatLP([-1.0], [0.0], [1e25])
    model.add_rows([([0], [1.0])], [1.0], [inf])
    assert optimum(model) == -1e25


def test_wrong_lengths_are_refused():
    with pytest.raises(ValueError, match="expected 2"):
        small().set_costs(np.ones(1))


def test_a_replaced_lp_starts_from_the_statuses_given():
    model = FloatLP([], [], [], replaced=True)
    rows = np.array([0, 2]), np.array([0, 1, 0, 1], np.int32), np.array([1.0, 2.0, 3.0, 1.0])
    for limit, status in ((nan, "failed"), (4.0, "optimal")):
        model.replace((np.zeros(2), np.full(2, inf)), rows, (np.full(2, -inf), np.array([limit, 6.0])))
        model.set_costs(-np.ones(2))
        model.set_statuses(np.array([BASIC, BASIC, AT_UPPER, AT_UPPER], np.int8))
        assert model.solve() == status
    assert model.value() == pytest.approx(-2.8) and model.basis() == Basis([BASIC, BASIC], [AT_UPPER, AT_UPPER])


def test_a_long_solve_is_polled_and_can_go_on():
    model = small()

    def abort():
        raise TimeoutError

    model.poll_seconds = 0.0
    with pytest.raises(TimeoutError):
        model.solve(abort)
    assert model.solve(lambda: setattr(model, "poll_seconds", 60.0)) == "optimal"
    assert model.value() == pytest.approx(-2.8)


def test_primal_warm_solves():
    model = FloatLP([-1.0, 0.0], [0.0, 0.0], [inf, inf], primal=True)
    model.add_dense_rows([[1.0, 2.0]], [-inf], [4.0])
    assert optimum(model) == -4
    model.set_costs([0.0, -1.0])
    assert optimum(model) == -2


def test_a_retry_keeps_tiny_entries():
    model = FloatLP([-1.0, 0.0], [0.0, 1e10], [inf, 1e10])
    model.add_dense_rows([[1.0, 1e-10]], [-inf], [4.0])
    assert model._retry(None) == "optimal"
    assert model.value() == pytest.approx(-3)
    assert optimum(model) == -3


def test_the_dual_simplex_stops_at_a_value_that_is_enough():
    size = 30
    model = FloatLP(np.arange(1.0, size + 1), np.zeros(size), np.full(size, 9.0), replaced=True)
    model.add_rows([([j, j + 1], [1.0, 1.0]) for j in range(size - 1)], np.ones(size - 1), np.full(size - 1, inf))
    assert model.solve_until(lambda: None, inf, most_iterations=2) == "stopped"
    early = model.value()
    assert model.solve_until(lambda: None, 100.0) == "stopped"
    assert early < 100 < model.value() == pytest.approx(model.duals().sum())
    assert optimum(model) == 225
    model.keep_rows(1)
    assert optimum(model) == 1
