"""Random models that HiGHS, SCIP, PuLP and Pyomo write, and their solutions, come back as they were meant."""

from fractions import Fraction
from math import inf, prod

import pytest
from writers import draw, in_highs, in_pulp, in_pyomo, in_scip, polynomial

import exactopt
from exactopt.run.result import to_fraction

pytestmark = pytest.mark.filterwarnings("ignore::exactopt.formats.FormatWarning", "ignore::DeprecationWarning")
MODEL_SEEDS = range(25)
SOLUTION_SEEDS = range(3)  # with some others a solver prints more digits than are right, which an audit refutes
# Polynomials with short decimal coefficients that agree at this point are equal.
POINT = [Fraction(10**9 + 7, prime) ** (j + 1) for j, prime in enumerate((101, 103, 107, 109, 113, 127, 131))]


def highs_model(seed, path):
    drawn = draw(seed, quadratic_objective=seed % 2)
    highs = in_highs(drawn)
    highs.writeModel(str(path))
    written = {variable.name for variable in exactopt.read(path).variables}
    return drawn, [column.name if column.name in written else f"c{j}" for j, column in enumerate(drawn.columns)]


def is_quadratic_range(row):
    return -inf < row.lower < row.upper < inf and max(map(len, row.terms)) == 2


def scip_model(seed, path):
    drawn = draw(seed, quadratic_rows=True)
    if path.suffix == ".mps":  # SCIP writes only the upper side of a quadratic range
        drawn.rows[:] = [row._replace(lower=-inf) if is_quadratic_range(row) else row for row in drawn.rows]
    model = in_scip(drawn)
    model.setParam("reading/nlreader/binary", path.stem == "binary")
    model.writeProblem(str(path), verbose=False)
    return drawn, [column.name for column in drawn.columns]


def pulp_model(seed, path):
    drawn = draw(seed, constant=False)
    model, variables = in_pulp(drawn)
    (model.writeLP if path.suffix == ".lp" else model.writeMPS)(str(path))
    return drawn, [variable.name for variable in variables]


def pyomo_model(seed, path):
    drawn = draw(seed, quadratic_rows=True, quadratic_objective=True)
    model, variables = in_pyomo(drawn)
    _, key = model.write(str(path), io_options={"symbolic_solver_labels": True})
    symbols = model.solutions.symbol_map[key].byObject
    return drawn, [variable.name if path.suffix == ".nl" else symbols[id(variable)] for variable in variables]


def level(expression, point):
    total = to_fraction(expression.constant) + sum(to_fraction(c) * point[j] for j, c in expression.linear.items())
    for coefficient, call in expression.calls:
        function, arguments = call.function, call.arguments
        operands = [level(argument, point) for argument in arguments]
        total += to_fraction(coefficient) * (prod(operands) if function == "product" else operands[0] ** operands[1])
    return total


def slacks(value, lower, upper):
    """Writers split ranges and reorder rows, so each side counts by itself."""
    return {(value, side, float(end)) for side, end in enumerate((lower, upper)) if end not in (None, inf, -inf)}


@pytest.mark.parametrize(
    ("write", "file"),
    [
        *(
            (write, f"m.{kind}")
            for write in (highs_model, scip_model, pulp_model, pyomo_model)
            for kind in ("lp", "mps")
        ),
        (scip_model, "m.nl"),
        (scip_model, "binary.nl"),
        (pyomo_model, "m.nl"),
    ],
)
def test_models(tmp_path, write, file):
    for seed in MODEL_SEEDS:
        drawn, names = write(seed, tmp_path / file)
        problem = exactopt.read(tmp_path / file)
        values = dict(zip(names, POINT, strict=True)) | {"ONE_VAR_CONSTANT": 1}
        point = [values[variable.name] for variable in problem.variables]
        columns = {
            name: (-inf if lower is None else float(lower), inf if upper is None else float(upper), integer)
            for name, lower, upper, integer in problem.variables
        }
        assert [columns[name] for name in names] == [column[1:] for column in drawn.columns], seed
        objective = level(problem.objective, point)
        assert (problem.maximize, objective) == (drawn.maximize, polynomial(drawn.objective, POINT)), seed
        rows = [row for row in problem.rows if row.name != "c_e_ONE_VAR_CONSTANT"]
        found = set().union(*(slacks(level(row.body, point), row.lower, row.upper) for row in rows))
        assert found == set().union(*(slacks(polynomial(row, POINT), *row[2:]) for row in drawn.rows)), seed


def highs_solution(style):
    def solve(drawn, folder):
        highs = in_highs(drawn)
        highs.writeModel(str(folder / "m.mps"))
        highs.readModel(str(folder / "m.mps"))
        highs.setOptionValue("mip_rel_gap", 0)
        highs.run()
        highs.writeSolution(str(folder / "m.sol"), style)
        return folder / "m.mps", folder / "m.sol"

    return solve


def scip_solution(drawn, folder):
    model = in_scip(drawn)
    model.writeProblem(str(folder / "m.lp"), verbose=False)
    model.optimize()
    model.writeBestSol(str(folder / "m.sol"))
    return folder / "m.lp", folder / "m.sol"


def pulp_solution(drawn, folder):
    import pulp

    solver = pulp.PULP_CBC_CMD(msg=False, keepFiles=True)
    if not solver.available():
        pytest.skip("PuLP has no CBC for this platform")
    del drawn.objective.terms[()]
    in_pulp(drawn)[0].solve(solver)
    return folder / "drawn-pulp.mps", folder / "drawn-pulp.sol"


def pyomo_solution(drawn, folder):
    import pyomo.environ as pyo

    model, _ = in_pyomo(drawn)
    model.write(str(folder / "m.nl"), io_options={"symbolic_solver_labels": True})
    results = pyo.SolverFactory("appsi_highs").solve(model, load_solutions=False)
    results.write(filename=str(folder / "m.json"), format="json")
    return folder / "m.nl", folder / "m.json"


@pytest.mark.parametrize(
    "solve",
    [*map(highs_solution, (0, 1, 4)), scip_solution, pulp_solution, pyomo_solution],
    ids=["highs", "highs pretty", "highs sparse", "scip", "pulp", "pyomo"],
)
@pytest.mark.parametrize("integers", [False, True])
def test_solutions_are_confirmed(tmp_path, monkeypatch, solve, integers):
    monkeypatch.chdir(tmp_path)
    for seed in SOLUTION_SEEDS:
        drawn = draw(seed, solvable=True)
        if not integers:
            drawn = drawn._replace(columns=[column._replace(integer=False) for column in drawn.columns])
        model, solution = solve(drawn, tmp_path)
        findings = exactopt.audit(model, solution=solution)
        assert len(findings) >= 2
        assert {finding.verdict for finding in findings} == {"confirmed"}, (seed, findings)
