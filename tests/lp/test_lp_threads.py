"""The caller's own HiGHS runs before, after and around ours."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

from exactopt.lp.floating import FloatLP


def ours():
    lp = FloatLP([1, 2], [0, 0], [4, 4])
    lp.add_dense_rows([[1, 1]], [5], [9])
    assert (lp.solve(), lp.value()) == ("optimal", 6)
    lp.set_bounds([0, 0], [1, 1])
    assert lp.solve() == "infeasible"


def theirs(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addCol(1, 1, 2, 0, [], [])
    return highs.run() == highspy.HighsStatus.kOk


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("they_start", [False, True])
def test_runs_alternate_on_a_fresh_thread(threads, they_start):
    def alternate():
        assert not they_start or theirs(threads)
        for _ in range(2):
            ours()
            assert theirs(threads)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(alternate).result()


CALLBACK = """
import highspy
from exactopt.lp.floating import FloatLP
highs = highspy.Highs()
highs.silent()
highs.setOptionValue("threads", 1)
highs.setOptionValue("presolve", "off")
x = highs.addBinaries(20)
for shift in (3, 7, 11):
    highs.addConstr(sum((10 + (j * shift) % 23) * x[j] for j in range(20)) <= 150)
def callback(*arguments):
    print(FloatLP([1], [2], [3]).solve())
{}
highs.setObjective(sum(-(20 + j * j % 17) * x[j] for j in range(20)))
highs.run()
print(highs.getModelStatus().name)
"""


@pytest.mark.parametrize(
    "subscription",
    [
        "highs.cbMipImprovingSolution.subscribe(callback)",
        "highs.setCallback(callback, None); highs.startCallback(highspy.cb.kCallbackMipImprovingSolution)",
    ],
)
def test_a_solve_inside_a_callback_leaves_the_outer_run_alive(subscription):
    lines = subprocess.check_output([sys.executable, "-c", CALLBACK.format(subscription)], text=True).split()
    assert (lines[0], lines[-1]) == ("optimal", "kOptimal")
