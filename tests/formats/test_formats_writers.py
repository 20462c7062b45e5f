"""Models and solutions as Pyomo, SCIP and HiGHS really write them."""

from pathlib import Path

import highspy
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from exactopt import audit
from exactopt.formats import read
from exactopt.formats.solution import read_solution
from exactopt.trusted.model.errors import InputError

PLANT = Path(__file__).parents[1] / "data" / "formats" / "plant.xopt"
LINEAR = "max\n obj: 3 x + 2 y - z\nst\n a: 3 x + y + z <= 4\n b: x + 7 y <= 6\nend\n"
POINT = {"café": fmpq(3, 7), "tea": fmpq(-5, 11), "stock": fmpq(2, 13), "x": fmpq(17), "y": fmpq(19), "z": fmpq(23)}


def value(expression, point):
    total = expression.constant + sum(c * point[j] for j, c in expression.linear.items())
    for coefficient, call in expression.calls:
        function, arguments = call.function, call.arguments
        first, second = (value(argument, point) for argument in arguments)
        total += coefficient * (first * second if function == "product" else first ** int(second))
    return total


def summary(problem):
    """What does not depend on the order of terms or the names of rows, to the digits that writers keep."""
    point = [POINT[variable.name.replace("cafe", "café")] for variable in problem.variables]

    def rounded(*numbers):
        return tuple(None if number is None else round(float(number), 10) for number in numbers)

    bounds = {rounded(at, *variable[1:]) for at, variable in zip(point, problem.variables, strict=True)}
    rows = {rounded(value(row.body, point), row.lower, row.upper) for row in problem.rows}
    return problem.maximize, rounded(value(problem.objective, point)), bounds, rows


@pytest.fixture
def linear(tmp_path):
    (tmp_path / "linear.lp").write_text(LINEAR)
    return tmp_path / "linear.lp"


def highs_with(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    return highs


def scip_with(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    return model


@pytest.mark.parametrize("kind", ["lp", "mps", "nl"])
def test_pyomo_models(tmp_path, kind):
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.cafe, m.tea, m.stock = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(-1.5, 2500.25)), pyo.Var()
    m.square = pyo.Expression(expr=m.cafe**2)
    m.profit = pyo.Objective(expr=1.5 * m.square + m.cafe * m.tea / 4 + 0.1 * m.cafe - 2 * m.tea + m.stock, sense=-1)
    m.budget = pyo.Constraint(expr=m.cafe + 2.5 * m.tea <= 1100.5)
    m.balance = pyo.Constraint(expr=m.cafe - m.tea + m.stock == 0.3)
    m.reach = pyo.Constraint(expr=m.square + 3 * m.tea**2 >= 1)
    m.write(str(tmp_path / f"m.{kind}"), io_options={"symbolic_solver_labels": True})
    assert summary(read(tmp_path / f"m.{kind}")) == summary(read(PLANT))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["lp", "mps"])
def test_scip_and_highs_models(linear, kind):
    scip, highs = linear.with_name(f"scip.{kind}"), linear.with_name(f"highs.{kind}")
    scip_with(linear).writeProblem(str(scip), verbose=False)
    highs_with(linear).writeModel(str(highs))
    assert summary(read(scip)) == summary(read(highs)) == summary(read(linear))


@pytest.mark.parametrize(("style", "zeros"), [(0, {"z": "0"}), (1, {"z": "0"}), (4, {})])
def test_highs_solutions(linear, style, zeros):
    highs = highs_with(linear)
    highs.run()
    highs.writeSolution(str(linear.with_suffix(".sol")), style)
    assert read_solution(linear.with_suffix(".sol"), read(linear)) == ("4.7", {"x": "1.1", "y": "0.7", **zeros})


def test_scip_solution(linear):
    model = scip_with(linear)
    model.optimize()
    model.writeBestSol(str(linear.with_suffix(".sol")))
    assert read_solution(linear.with_suffix(".sol"), read(linear)) == ("4.7", {"x": "1.1", "y": "0.7"})


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("# Solution for model m\n# Objective value = 4.70e+00\nx[1] 1.100\n", ("4.70e+00", {"x[1]": "1.100"})),
        ("solution status: optimal solution found\nobjective value: 1/3\nx 2/3 (obj:1)", ("1/3", {"x": "2/3"})),
        ("=obj= -5\ntwo words 1", ("-5", {"two words": "1"})),
        ("Stopped on time - objective value 2.50\n 0 c 9 0\n** 0 x 1 0", ("2.50", {"x": "1"})),
        (
            "done\n\nOptions\n2\n1\n1\n1\n1\n3\n3\n9\n1\n2\n3.0\nobjno 0 0",
            (None, {"café": "1", "tea": "2", "stock": "3.0"}),
        ),
        ("x 1", (None, {"x": "1"})),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_digits_are_kept_as_printed(tmp_path, text, wanted, encoding):
    (tmp_path / "m.sol").write_text(text, encoding, newline="\r\n")
    assert read_solution(tmp_path / "m.sol", read(PLANT)) == wanted


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("solution status: infeasible\nno solution available", "reports no solution"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone", "reports no solution"),
        ("x 1\nx 2", "line 2: 'x' is given twice"),
        ("x 1,5", "line 1: '1,5' is not a number"),
        ("x", "expected a name and a number"),
        ("# a remark\u2028x 1\ny 2", "line 1: the character U.2028"),
        ("done\n\nOptions\n0\n0\n0\n1\n1\n5", "1 values, and the model has 3"),
        ('{"Solution": [{"number of solutions": 0}]}', "Pyomo's results with a solution"),
        ("c Problem: m", "GLPK"),
    ],
)
def test_bad_solutions(tmp_path, text, message):
    (tmp_path / "m.sol").write_text(text)
    with pytest.raises(InputError, match=message):
        read_solution(tmp_path / "m.sol", read(PLANT))


RANGED = "ROWS\n N cost\n G need\nCOLUMNS\n x cost -1 need 1\nRHS\n B need 1\nRANGES\n R need 3\nENDATA"


@pytest.mark.parametrize(
    ("model", "solution"),
    [
        ("min x + 5 Constant\nst\n x >= 2\nbounds\n Constant = 1\nend", "# Objective value = 7\nx 2"),
        ("min x + #y\nst\n #y >= 2\nend", "# Objective value = 2\n#seed 5\nx 0\n#y 2"),
        (RANGED, "# Objective value = -4\nx 4\nMPS_Rgneed 3"),
    ],
    ids=["constant", "hash", "range"],
)
def test_gurobi_solutions_are_confirmed(tmp_path, model, solution):
    (tmp_path / "m").write_text(model)
    (tmp_path / "m.sol").write_text(solution)
    assert {finding.verdict for finding in audit(tmp_path / "m", solution=tmp_path / "m.sol")} == {"confirmed"}


LINES = [
    "Model status",
    "Columns",
    "Rows",
    "# Columns 1",
    "# Columns -1",
    "Objective",
    "Options",
    "1",
    "Optimal - objective value 1",
    "x 1",
    "0 BS 0 1 2 3 x",
    "=obj= 1",
]


@given(st.lists(st.sampled_from(LINES) | st.text(max_size=6)))
def test_any_solution_file_gives_an_error_or_numbers(tmp_path_factory, lines):
    path = tmp_path_factory.getbasetemp() / "fuzzed.sol"
    path.write_text("\n".join(lines), "utf-8")
    try:
        solution = read_solution(path, read(PLANT))
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert solution.value or solution.point
