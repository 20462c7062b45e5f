"""CVXPY problems: each atom against CVXPY's own evaluation, and convex problems against its own solvers."""

from fractions import Fraction

import numpy as np
import pytest
from commands import python

import exactopt
from exactopt.auditing.evaluation import evaluate
from exactopt.formats.builders.numbers import exact_number
from exactopt.trusted.model.printer import format_problem

cp = pytest.importorskip("cvxpy")

from scipy import sparse  # noqa: E402

from exactopt.cvxpy import exact_value, from_cvxpy, result  # noqa: E402
from exactopt.interfaces.cvxpy import atoms  # noqa: E402
from exactopt.interfaces.cvxpy.translation import Translation  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

A = np.array([[1, -2, 0.5], [0, 3, 1.25]])
P = np.array([[2, 0.5, 0], [0.5, 1, -0.25], [0, -0.25, 3]])
NAMES = {"cp": cp, "np": np, "sparse": sparse, "A": A, "P": P}
# x and X are positive, y has both signs, T has three axes, and b and c are boolean.
EXPRESSIONS = """
    -x + 2*y - 1; x / 4; y / x; cp.multiply(x, y); cp.multiply(A, X); X + x; x @ y; A @ x; X @ P; X.T @ X; X @ y
    sparse.csr_array(A) @ y; X @ sparse.csc_matrix(P); T @ P; A.T @ T; T @ y; cp.outer(x, y); cp.vdot(X, A)
    x[::-1]; X[1, 1:]; X[[0, 1], [2, 0]]; X[A > 0]; X.T; cp.transpose(T, (1, 2, 0)); T[1, :, ::2]
    cp.reshape(X, (3, 2), order="C"); cp.vec(X, order="F"); cp.hstack([X, A]); cp.vstack([x, y]); cp.diff(X, axis=1)
    cp.concatenate([T, T], axis=1); cp.bmat([[X], [P]]); cp.broadcast_to(x, (2, 3)); cp.diag(y, 1); cp.diag(X.T @ A)
    cp.trace(X @ A.T + 1); cp.kron(A, X); cp.kron(X, A); cp.convolve(A[0, :2], y); cp.conv(A[0], y)
    cp.real(x) + cp.imag(x) + cp.conj(y); cp.psd_wrap(X.T @ X); cp.mean(X, axis=0); cp.einsum("ij,j->i", X, y)
    cp.sum(T, axis=(0, 2)); cp.sum(T, axis=1, keepdims=True); cp.sum(T, axis=-1); cp.prod(X, axis=0)
    cp.cumsum(T, axis=2); cp.cumsum(X, axis=None); cp.cumprod(y); cp.cummax(X, axis=1); cp.max(X, axis=0); cp.min(T)
    cp.abs(y); cp.pos(y); cp.neg(y); cp.maximum(x, y, 0.5); cp.minimum(X, y); cp.scalene(y, 2, 3); cp.huber(y, 0.5)
    cp.square(y); x**3; y**4; y**0; x**(1/3); cp.power(x, 1.7, approx=False); cp.sqrt(x); cp.inv_pos(x); cp.inv_prod(x)
    cp.exp(y); cp.log(x); cp.log1p(x); cp.logistic(y); cp.xexp(x); cp.entr(x); cp.kl_div(x, X[0]); cp.rel_entr(x, X[0])
    cp.nlp.sin(y); cp.nlp.cos(y); cp.nlp.tan(y); cp.nlp.sinh(y); cp.nlp.tanh(y); cp.nlp.asinh(y); cp.nlp.atanh(x / 2)
    cp.nlp.normcdf(y); cp.log_sum_exp(X, axis=1); cp.geo_mean(x); cp.geo_mean(x, [1, 0, 2]); cp.harmonic_mean(x)
    cp.norm(y); cp.norm(y, 1); cp.norm(y, "inf"); cp.norm(X, "fro"); cp.norm(X - 1, 1); cp.norm(X, 2, axis=0); cp.tv(y)
    cp.pnorm(y, 3); cp.pnorm(y, 4); cp.pnorm(x, 0.5); cp.norm(y[0]); cp.mixed_norm(X, 2, 1); cp.ptp(y); cp.std(y)
    cp.sum_squares(y); cp.sum_squares(X, axis=0); cp.quad_over_lin(y, x[0]); cp.quad_form(y, P); cp.quad_form(y, -P)
    cp.quad_form(y, sparse.csr_array(P)); cp.matrix_frac(X.T, cp.Constant(P)); cp.sum_largest(y, 2)
    cp.cumsum(X, axis=1); cp.sum_largest(X, 2.5); cp.sum_smallest(y, 2); cp.dotsort(y, [3, -1]); x * cp.lambda_max(P)
    cp.upper_tri(A.T @ X); ~b; b & c; b | c; cp.logic.Xor(b, c, ~b)
"""
EXPRESSIONS = [text.strip() for line in EXPRESSIONS.strip().splitlines() for text in line.split(";")]


def solved(objective, constraints=(), **settings):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(method="exactopt", time_limit=20, **settings)
    assert exactopt.check(result(problem)).status == result(problem).status
    return problem


def built(text):
    draw = np.random.default_rng(1)
    shapes = {"x": (3,), "y": (3,), "X": (2, 3), "T": (2, 2, 3)}
    leaves = {name: cp.Variable(shape, name, value=draw.integers(1, 99, shape) / 64) for name, shape in shapes.items()}
    leaves["y"].value = np.array([-1.25, 0.375, 0.75])
    for name, value in (("b", [1, 0, 1, 0]), ("c", [1, 1, 0, 0])):
        leaves[name] = cp.Variable(4, name, boolean=True, value=value)
    return eval(text, NAMES | leaves)


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_an_atom_has_the_value_that_cvxpy_gives_it(text):
    expression = built(text)
    weights = np.random.default_rng(2).integers(1, 99, expression.shape)  # so that a misplaced entry shows
    total = cp.sum(cp.multiply(weights, expression))
    translation = Translation(cp.Problem(cp.Minimize(total)), epigraphs=False)
    point = {}
    for variable in total.variables():
        for entry, value in zip(translation.draft.tensors[variable.id].flat, np.ravel(variable.value), strict=True):
            point |= dict.fromkeys(entry.linear, exact_number(value))
    feasible, _, (value, _), *_ = evaluate(translation.problem, point)
    assert feasible and float(value) == pytest.approx(np.vdot(weights, expression.value), rel=1e-12)
    assert exactopt.parse(format_problem(translation.problem))[:4] == translation.problem[:4]


def test_every_atom_of_the_tables_is_among_those_compared():
    met = {atom.__name__ for text in EXPRESSIONS for atom in built(text).atoms()}
    older_names = {"power", "geo_mean", "trace", "GeoMean", "Pnorm"}
    assert {*atoms.ELEMENTWISE, *atoms.REDUCTIONS, *atoms.ARRAY_FUNCTIONS} - met <= older_names


CONVEX = [
    ("cp.Minimize(cp.norm(A @ x - 1, 1) + cp.norm(x, 'inf'))", "[]"),
    ("cp.Maximize(cp.min(x) - cp.sum_largest(P @ x, 1.5))", "[cp.abs(x) <= 2, cp.sum(x) == 1]"),
    ("cp.Minimize(cp.dotsort(x, [3, -1]) + cp.max(cp.cummax(x)))", "[A @ x == 1, cp.minimum(x, 2 * x) >= -3]"),
    ("cp.Minimize(cp.quad_form(x, P) - x[0])", "[x >= 0, cp.sum(x) == 1]"),
    ("cp.Minimize(cp.sum_squares(A @ x - 1) + 0.5 * cp.norm1(x))", "[]"),
    ("cp.Minimize(cp.sum(cp.huber(P @ x - [1, 5, -4], 0.5)))", "[cp.abs(x) <= 1]"),
    ("cp.Minimize(A[0] @ x)", "[cp.norm(x) <= 1]"),
    ("cp.Minimize(A[0] @ x)", "[cp.SOC(cp.Constant(2), x - 1)]"),
    ("cp.Maximize(cp.sum(cp.log(x)))", "[P @ x <= 3]"),
    ("cp.Maximize(cp.sum(cp.entr(x)))", "[cp.sum(x) == 1, x[0] >= 0.5]"),
    ("cp.Maximize(cp.sum(cp.entr(x)))", "[cp.sum(x) == 1, x[0] <= 0, x[1] == 0.25]"),
    ("cp.Minimize(cp.log_sum_exp(x))", "[cp.sum(x) == 1, cp.abs(x) <= 2]"),
    ("cp.Minimize(cp.sum(x**3) + cp.sum(x))", "[x >= -1, x <= 1]"),
    ("cp.Minimize(cp.sum(cp.inv_pos(x)))", "[cp.sum(x) <= 3]"),
    ("cp.Minimize(cp.abs(x[0] - 1.4) + x[1] + x[2])", "[cp.FiniteSet(x, [0.5, 2, -1])]"),
]


@pytest.mark.parametrize(("objective", "constraints"), CONVEX)
def test_convex_problems_agree_with_cvxpys_solvers(objective, constraints):
    x = cp.Variable(3)
    problem = solved(*(eval(text, NAMES | {"x": x}) for text in (objective, constraints)))
    status, value, at_x = problem.status, problem.value, problem.objective.value
    assert all(np.all(constraint.violation() < 1e-12) for constraint in problem.constraints)
    x.value = None
    problem.solve(solver="HIGHS" if "FiniteSet" in constraints else "CLARABEL")
    assert status == problem.status == "optimal"
    assert (value, at_x) == pytest.approx((problem.value, problem.value), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
def test_a_linear_program_has_cvxpys_duals(sense):
    X = cp.Variable((2, 3))
    rows = [X >= -1, cp.NonNeg(2 - X), cp.sum(X, axis=0) == [1, 0.5, 2], X[0] <= np.array([1.5, np.inf, 9])]
    problem = solved(sense(cp.vdot(A, X)), rows)
    ours = [X.value, *(row.dual_value for row in rows)]
    problem.solve(solver="HIGHS")
    for mine, theirs in zip(ours, [X.value, *(row.dual_value for row in rows)], strict=True):
        assert mine == pytest.approx(theirs, abs=1e-9)


def test_a_convex_function_is_maximised_exactly(tmp_path):
    x = cp.Variable(2, "x", nonneg=True)
    problem = solved(cp.Maximize(cp.sum_squares(x)), [x[0] + 2 * x[1] <= 2, 3 * x[0] <= 5], certificate=tmp_path / "p")
    assert not problem.is_dcp() and (problem.status, problem.value) == ("optimal", 101 / 36)
    assert list(x.value) == [5 / 3, 1 / 6] and list(exact_value(problem, x)) == [Fraction(5, 3), Fraction(1, 6)]
    assert result(problem).x == {"x[0]": Fraction(5, 3), "x[1]": Fraction(1, 6)}
    assert exactopt.check(tmp_path / "p", from_cvxpy(problem)).upper == Fraction(101, 36)


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        ("cp.Maximize(cp.norm1(x))", 4),
        ("cp.Maximize(cp.square(cp.minimum(cp.abs(x[0]), 1)))", 1),  # relaxing the minimum would be unbounded
        ("cp.Minimize(cp.multiply(cp.minimum(cp.abs(x[0]), 1), -cp.abs(x[1])))", -2),
        ("cp.Maximize(cp.sum_largest(x, 1) - x[0])", 3),
        ("cp.Minimize(x[0] * x[1])", -2),
        ("cp.Minimize(cp.entr(cp.pos(x[0]) / 2))", 0),
    ],
)
def test_problems_that_break_the_dcp_rules(objective, optimum):
    x = cp.Variable(2, bounds=[-1, 2])
    assert solved(eval(objective, NAMES | {"x": x})).value == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize(
    "attributes",
    [
        {"nonneg": True},
        {"nonpos": True},
        {"symmetric": True},
        {"diag": True},
        {"sparsity": [(0, 1), (1, 1)]},
        {"bounds": [np.array([[-1, -np.inf], [0.5, 0]]), 1.25]},
        {"boolean": True},
        {"integer": True},
        {"integer": True, "bounds": [-0.5, 7]},
        {"integer": [(0, 1), (1, 1)]},
        {"boolean": [(0, 1), (1, 0)], "integer": [(1,), (1,)]},
    ],
)
@pytest.mark.filterwarnings("ignore:Reading from a sparse")
def test_attributes_mean_what_they_do_in_cvxpy(attributes):
    X = cp.Variable((2, 2), **attributes)
    problem = solved(cp.Minimize(cp.vdot([[1, 2], [4, 8]], cp.abs(X - np.array([[-1.7, 2.6], [0.4, 1.8]])))))
    value, ours = problem.value, X.value
    problem.solve(solver="HIGHS")
    assert value == pytest.approx(problem.value)
    assert ours == pytest.approx(X.value.toarray() if sparse.issparse(X.value) else X.value, abs=1e-6)


def test_parameters_are_read_at_each_solve():
    x, cap, weights = cp.Variable(2, name="x"), cp.Parameter(name="cap"), cp.Parameter(2, value=[0.1, 0.2])
    y = cp.Variable(name="x", bounds=[0, cap])
    problem = cp.Problem(cp.Maximize(weights @ x + y), [x <= cap**2])
    with pytest.raises(exactopt.InputError, match="parameter cap has no value"):
        problem.solve(method="exactopt")
    for cap.value, optimum in ((1, "1.3"), (0.1, "0.103")):
        assert problem.solve(method="exactopt", warm_start=True) == float(optimum)
        assert (result(problem).upper, exact_value(problem, y)) == (Fraction(optimum), Fraction(str(cap.value)))


def test_variables_with_one_name_stay_apart():
    x, twin = cp.Variable(name="x"), cp.Variable(name="x")
    assert result(solved(cp.Minimize(x + twin), [x >= 1, twin >= 2])).x == {"x": 1, "x#2": 2}


@pytest.mark.parametrize(("sense", "sign"), [(cp.Minimize, 1), (cp.Maximize, -1)])
def test_infeasible_and_unbounded_problems(sense, sign):
    x = cp.Variable(2, "x", value=[1, 1])
    problem = solved(sense(x[0]), [x >= 1, (cp.sum(x) <= 1).set_label("budget")])
    assert (problem.status, problem.value, x.value, exact_value(problem, x)) == (
        "infeasible",
        sign * np.inf,
        None,
        None,
    )
    assert result(problem).conflict.rows == ["c0[0]", "c0[1]", "budget"]
    problem = solved(sense(x[0]), [x[1] >= 1])
    assert (problem.status, problem.value, x.value) == ("unbounded", -sign * np.inf, None)


def test_a_near_miss_suggests_a_tolerance():
    x = cp.Variable()
    with pytest.warns(UserWarning, match="tolerance=1e-6"):
        problem = solved(cp.Minimize(x), [x >= 1.000001, x <= 1])
    assert problem.solve(method="exactopt", tolerance=1e-6) == 1


def test_a_tolerance_loosens_a_norm_once():
    x = cp.Variable(2, bounds=[0, 9])
    problem = solved(cp.Maximize(cp.sum(x)), [cp.norm1(x) <= 1], tolerance="1/4")
    assert problem.value == pytest.approx(1.25)
    assert exactopt.check(result(problem), from_cvxpy(problem, epigraphs=False), tolerance="1/4").tolerance == 0.25


def test_a_stop_is_a_user_limit():
    x = cp.Variable(6, bounds=[-1, 2])
    problem = cp.Problem(cp.Maximize(cp.sum_squares(x)), [cp.sum(x) == 1])
    with pytest.warns(UserWarning, match="exactopt"):
        problem.solve(method="exactopt", time_limit=0)
    assert (problem.status, result(problem).status) == ("user_limit", "limit")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("cp.Problem(cp.Minimize(cp.lambda_max(X)))", "atom lambda_max"),
        ("cp.Problem(cp.Minimize(1 + cp.sum(cp.ceil(X))))", "atom ceil"),
        ("cp.Problem(cp.Minimize(0), [X >> 0])", r"constraint PSD \(c0\)"),
        ("cp.Problem(cp.Minimize(cp.trace(cp.Variable((2, 2), PSD=True))))", "attribute PSD"),
        ("cp.Problem(cp.Minimize(cp.abs(X[0, 0] + 1j)))", "complex"),
    ],
)
def test_a_refusal_names_its_cause(text, named):
    with pytest.raises(exactopt.UnsupportedError, match=named) as refusal:
        eval(text, NAMES | {"X": cp.Variable((2, 2))}).solve(method="exactopt")
    assert isinstance(refusal.value, cp.SolverError)


def test_there_is_no_exact_result_of_another_solver():
    problem = solved(cp.Minimize(cp.Variable(nonneg=True)))
    problem.solve(solver="HIGHS")
    with pytest.raises(exactopt.InputError, match="not last solved"):
        result(problem)


def test_without_cvxpy_the_import_says_how_to_install_it():
    done = python("import sys; sys.modules['cvxpy'] = None; import exactopt.cvxpy")
    assert "ModuleNotFoundError: exactopt.cvxpy needs cvxpy; install it with" in done.stderr
