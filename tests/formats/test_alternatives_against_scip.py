"""Random models with sets, indicators and semicontinuous variables, in the files of real writers."""

import random

import pytest

import exactopt

scip = pytest.importorskip("pyscipopt")
highspy = pytest.importorskip("highspy")
pytestmark = pytest.mark.filterwarnings("ignore::exactopt.FormatWarning")


def assert_same_optimum(path, optimum):
    result = exactopt.solve(path, time_limit=60)
    if optimum is None:
        assert result.status == "infeasible"
    else:
        assert result.status in ("optimal", "within_gap") and result.value == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_sets_and_indicators_from_scip(seed, tmp_path):
    draw, model = random.Random(seed), scip.Model()
    model.hideOutput()
    x = [
        model.addVar(f"x{j}", lb=draw.choice([0, 0, -3]), ub=draw.randint(1, 9), obj=draw.randint(-9, 4))
        for j in range(7)
    ]

    def some_row():
        return scip.quicksum(draw.choice([-2, 1, 2, 3]) * v for v in draw.sample(x, 3)) <= draw.randint(-2, 9)

    for k in range(2):
        model.addCons(some_row())
        switch = model.addVar(f"z{k}", vtype="B", obj=draw.randint(-9, 9))
        model.addConsIndicator(some_row(), switch, activeone=bool(k), name=f"if{k}")
    model.addConsSOS1(draw.sample(x, 3), name="one")
    model.addConsSOS2(draw.sample(x, 5), draw.sample(range(9), 5), name="two")
    paths = [str(tmp_path / name) for name in ("m.lp", "m.mps")]
    for path in paths:
        model.writeProblem(path, verbose=False)
    model.optimize()
    for path in paths:
        assert_same_optimum(path, model.getObjVal() if model.getStatus() == "optimal" else None)


@pytest.mark.parametrize("seed", range(4))
def test_semicontinuous_variables_from_highs(seed, tmp_path):
    draw, model = random.Random(seed), highspy.Highs()
    model.silent()
    kinds = [highspy.HighsVarType.kSemiContinuous, highspy.HighsVarType.kSemiInteger]
    x = [
        model.addVariable(draw.randint(2, 8) / 2, draw.randint(5, 9), draw.randint(1, 9), kinds[j % 2])
        for j in range(5)
    ]
    for _ in range(3):
        model.addConstr(sum(draw.randint(1, 4) * v for v in draw.sample(x, 3)) >= draw.randint(1, 20))
    paths = [str(tmp_path / name) for name in ("m.lp", "m.mps")]
    for path in paths:
        model.writeModel(path)
    oracle = scip.Model()
    oracle.hideOutput()
    oracle.readProblem(paths[0])
    oracle.optimize()
    for path in paths:
        assert_same_optimum(path, oracle.getObjVal())
