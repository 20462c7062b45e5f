"""CVXPY's atoms keep their meaning in any composition, at the edges of their domains too."""

import os
import random
import warnings

import numpy as np
import pytest

import exactopt

cp = pytest.importorskip("cvxpy")

from exactopt.cvxpy import from_cvxpy, result  # noqa: E402
from exactopt.interfaces.cvxpy import atoms  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

ROUNDS = int(os.environ.get("CVXPY_ROUNDS", "1"))  # of each random test, with a seed each
P = np.array([[2, 0.5], [0.5, 1]])
# Each makes one or two entries from the vectors u and v, which have two.
TEMPLATES = """
    u + v; u - v; -u; u - 1; 2 * u + 0.5; u / v; u / -2; cp.multiply(u, v); cp.multiply([1, -2], u); P @ u; u @ v
    u[::-1]; cp.sum(u); cp.prod(u); cp.cumsum(u); cp.cumprod(u); cp.trace(cp.diag(u)); cp.imag(u) + u
    cp.kron(np.array([[2]]), cp.reshape(u, (2, 1), order="F"))[:, 0]; cp.convolve([-1], u); cp.conv([2], u)
    cp.abs(u); cp.pos(u); cp.neg(u); cp.maximum(u, v); cp.minimum(u, v); cp.minimum(u, 1); cp.max(u); cp.min(u)
    cp.cummax(u); cp.sum_largest(u, 1.5); cp.sum_smallest(u, 1); cp.dotsort(u, [2, 1]); cp.dotsort(u, [-1]); cp.ptp(u)
    cp.huber(u, 0.5); cp.square(u); u**3; u**4; u**6; u**0; u**1; u**1.5; u**-2; u**-0.5; cp.sqrt(u); cp.inv_pos(u)
    cp.power(u, 0.3, approx=False); cp.inv_prod(u); cp.exp(u); cp.log(u); cp.log1p(u); cp.logistic(u); cp.xexp(u)
    cp.entr(u); cp.kl_div(u, v); cp.rel_entr(u, v); cp.log_sum_exp(u); cp.geo_mean(u); cp.geo_mean(u, [0, 1])
    cp.geo_mean(u, [1, 3], approx=False); cp.harmonic_mean(u); cp.pnorm(u, -2); cp.pnorm(u, 0.5); cp.norm(u)
    cp.pnorm(u, 3, approx=False); cp.norm(u, 1); cp.norm(u, "inf"); cp.sum_squares(u); cp.quad_over_lin(u, v[0])
    cp.quad_form(u, P); cp.quad_form(u, -P); cp.matrix_frac(u, cp.Constant(P)); cp.nlp.sin(u); cp.nlp.cos(u)
    cp.nlp.tan(u); cp.nlp.sinh(u); cp.nlp.tanh(u); cp.nlp.asinh(u); cp.nlp.atanh(u); cp.nlp.normcdf(u)
    u + ~b; u + (b & ~b); u - (b | ~b); u + cp.logic.Xor(b, ~b)
"""
TEMPLATES = [text.strip() for line in TEMPLATES.strip().splitlines() for text in line.split(";")]


def applied(template, u, v, b):
    made = eval(template, {"cp": cp, "np": np, "P": P, "u": u, "v": v, "b": b})
    return made if made.shape == (2,) else cp.hstack([made, made])


def composed(draw, leaves, depth, outermost=None):
    if not outermost and (depth == 0 or draw.random() < 0.25):
        return draw.choice(leaves)
    template = outermost or draw.choice(TEMPLATES)
    return applied(template, composed(draw, leaves, depth - 1), composed(draw, leaves, depth - 1), leaves[0])


def variables():
    return [cp.Variable(2, "b", boolean=True), cp.Variable(2, "x"), cp.Variable(2, "y", nonneg=True)]


class Undefined(Exception):
    pass


class Unclear(Exception):
    """Floats cannot tell, or CVXPY's parts disagree."""


def reference(node):
    """The value by CVXPY's own `numeric` and `domain`, atom by atom."""
    if not node.args:
        return node.value
    name = type(node).__name__
    try:
        values = [reference(argument) for argument in node.args]
    except Undefined:
        if node.is_constant():
            raise Unclear from None
        raise
    if any(0 < abs(entry - edge) < 1e-9 for value in values for entry in np.ravel(value) for edge in (-1, 0, 1)):
        raise Unclear
    for constraint in node._domain() if node.variables() and name != "MatrixFrac" else ():
        if np.max(constraint.residual) > 0:
            raise Undefined
        if np.isnan(constraint.residual).any():
            raise Unclear
    if name == "quad_over_lin" and node.variables() and not np.any(values[0]):  # as its cone has it
        return np.zeros(node.shape)
    value = np.asarray(node.numeric(values), dtype=float)
    if not np.isfinite(value).all():
        raise Undefined if node.variables() and all(np.max(np.abs(v)) < 100 for v in values) else Unclear
    if np.max(np.abs(value)) > 1e6:
        raise Unclear
    return value


def solved(objective, constraints=(), **settings):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(method="exactopt", **{"time_limit": 20} | settings)
    return problem


def test_the_templates_hold_every_atom_of_the_tables():
    b, x, y = variables()
    met = {atom.__name__ for template in TEMPLATES for atom in applied(template, x, y, b).atoms()}
    older_names = {"power", "geo_mean", "trace"}
    assert {*atoms.ELEMENTWISE, *atoms.REDUCTIONS, *atoms.ARRAY_FUNCTIONS} - met <= older_names


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:exactopt", "error:exactopt. do not rely")
@pytest.mark.parametrize("seed", range(ROUNDS))
def test_compositions_have_cvxpys_values_and_domains(seed):
    """With the variables held at a point, either sense must give the value there."""
    draw, decided = random.Random(seed), {"optimal": 0, "infeasible": 0}
    for template in 3 * TEMPLATES:
        b, x, y = variables()
        expression = [3, 1] @ composed(draw, [b, x, y, y, cp.Constant([-2.0, 1.0])], draw.choice((2, 3)), template)
        b.value, y.value = draw.choices((0, 1), k=2), draw.choices((0, 0, 0.5, 1, 2, draw.random()), k=2)
        x.value = draw.choices((-2, -1, -0.25, 0, 0, 0.5, 1, 2, draw.uniform(-2, 2)), k=2)
        try:
            expected = float(reference(expression))
        except Undefined:
            expected = None
        except Unclear:
            continue
        case = f"{expression} at {b.value}, {x.value}, {y.value}"
        held = [variable == variable.value for variable in (b, x, y)]
        try:
            problem = solved(draw.choice((cp.Minimize, cp.Maximize))(expression), held, time_limit=0.5)
        except (exactopt.InputError, exactopt.UnsupportedError):  # a constant that has no value
            assert expected is None, case
            continue
        if problem.status != "user_limit":
            assert problem.status == ("infeasible" if expected is None else "optimal"), case
            assert expected is None or problem.value == pytest.approx(expected, rel=1e-5, abs=1e-5), case
            decided[problem.status] += 1
    assert decided["optimal"] > 1.5 * len(TEMPLATES) and decided["infeasible"] > 0.3 * len(TEMPLATES)


def convex_problem(draw, template):
    """None if the composition breaks the DCP rules."""
    b, x, y = variables()
    total = cp.sum(composed(draw, [b, x, x, x, y, y, y], 2, template))
    if total.is_constant() or not total.is_dcp() or any(variable is b for variable in total.variables()):
        return None
    convex = total if total.is_convex() else -total
    slopes = draw.choices((-1, 0, 0.5, 2), k=4) @ cp.hstack([x, y])
    # CVXPY's cones leave out the domain of an increasing power, so it is stated here.
    rows = [x >= -2, x <= 2, y <= 2, *(row for row in total.domain if row.variables())]
    if draw.random() < 0.5:
        problem = cp.Problem(cp.Minimize(convex + slopes), rows)
    else:
        problem = cp.Problem(cp.Minimize(slopes), [convex <= draw.choice((-0.7, 1.3, 4.1)), *rows])
    return problem if problem.is_dcp() else None


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning", "error:exactopt. do not rely")
@pytest.mark.parametrize("seed", range(ROUNDS))
def test_convex_compositions_have_cvxpys_optima(seed):
    draw, decided = random.Random(seed), 0
    for template in TEMPLATES:
        problem = next(filter(None, (convex_problem(draw, template) for _ in range(5))), None)
        if problem is None:
            continue
        try:
            expected, status = problem.solve(solver="CLARABEL"), problem.status
        except (cp.SolverError, NotImplementedError):
            continue
        ours = solved(problem.objective, problem.constraints[:4], time_limit=0.5, gap=1e-4)
        if status in ("optimal", "infeasible") and not np.isnan(expected) and ours.status != "user_limit":
            assert ours.value == pytest.approx(expected, rel=2e-3, abs=2e-3), str(problem)
            decided += 1
    assert decided > 0.45 * len(TEMPLATES)


@pytest.mark.parametrize(
    ("objective", "rows", "optimum"),
    [
        ("cp.Minimize(cp.sum(v))", "cp.inv_pos(cp.min(v)) <= 1", 2),
        ("cp.Minimize(cp.sum(v))", "cp.quad_over_lin(2, cp.min(v)) <= 1", 8),
        ("cp.Minimize(cp.sum(v))", "cp.power(cp.minimum(v[0], 5), -2) <= 1", 1),
        ("cp.Minimize(cp.sum(v))", "cp.harmonic_mean(cp.minimum(v, 5)) >= 1", 2),
        *(("cp.Maximize(x**" + p + ")", "x <= 1000", 1000 ** float(p)) for p in ("1.0004", "0.0004", "1.9996")),
        ("cp.Minimize(cp.maximum(x, 2)**-0.0004)", "x <= 1000", 1000**-0.0004),
        ("cp.Minimize(t**2.0 + t)", "t <= 1", -0.25),
        ("cp.Minimize(cp.rel_entr(x, z) + 3 * z)", "x <= 2 * z", 0),
        ("cp.Minimize(cp.quad_over_lin(x, z) + 3 * z - x)", "x <= 2 * z", 0),
        ("cp.Minimize(cp.quad_over_lin(x, 2 * z) + z - 3 * x)", "x <= 2", -3),
        ("cp.Minimize(cp.quad_over_lin(t, x) + 1 - t)", "x == 0", 1),
        ("cp.Maximize(cp.quad_over_lin(t, x) + t)", "x == 0", 0),
        ("cp.Minimize(cp.kl_div(x, v[0]) - x)", "v[0] == 0", 0),
        ("cp.Maximize(cp.harmonic_mean(v) + v[1])", "v <= [0, 1]", 1),
        ("cp.Minimize(t)", "t >= cp.sum(cp.power(np.array([-2.0, 1.0]), 3))", -7),
        ("cp.Minimize(cp.power(-2, 3) * cp.abs(x))", "x <= 1", -8),
        ("cp.Minimize(t)", "t >= cp.xexp(-1) + cp.nlp.tan(2)", np.tan(2) - 1 / np.e),
        ("cp.Minimize(cp.power(cp.abs(t) - 1, 3) + t**2)", "t <= 5", 1),
        ("cp.Minimize(cp.nlp.tan(2 + x))", "x <= 2", np.inf),
        ("cp.Maximize(cp.nlp.atanh(v)[0] + v[1])", "v[0] == 0", 1),
        ("cp.Minimize(cp.nlp.asinh(t))", "t >= -1e5", np.arcsinh(-1e5)),
    ],
)
def test_optima_at_the_edges_of_domains(objective, rows, optimum):
    names = {"cp": cp, "np": np, "t": cp.Variable(), "x": cp.Variable(nonneg=True)}
    names |= {"z": cp.Variable(boolean=True), "v": cp.Variable(2, nonneg=True)}
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        problem = solved(eval(objective, names), [eval(rows, names)])
    assert problem.value == pytest.approx(optimum, rel=2e-6, abs=2e-6)
    assert exactopt.check(result(problem), from_cvxpy(problem)).status == result(problem).status


def test_a_tolerance_does_not_widen_a_domain():
    v = cp.Variable(2, bounds=[0, 1])
    problem = solved(cp.Minimize(cp.inv_pos(v[0] - v[1])), tolerance="1/10")
    assert problem.value == pytest.approx(1)


def test_the_shortfall_is_that_of_the_users_rows():
    x = cp.Variable(bounds=[2, 3])
    assert result(solved(cp.Minimize(x), [cp.abs(x) <= 1])).conflict.shortfall == 1


def test_a_constant_outside_a_domain_is_named():
    x = cp.Variable(2)
    with pytest.raises(exactopt.InputError, match="Pnorm.* has no finite value"):
        solved(cp.Minimize(x[0] + cp.harmonic_mean(np.array([-1.0, 2.0]))))
    with pytest.raises(exactopt.UnsupportedError, match="matrix_frac is outside"):
        solved(cp.Minimize(cp.matrix_frac(x, cp.Constant(np.diag([1.0, -1.0])))))


@pytest.mark.parametrize("in_objective", [False, True])
def test_an_answer_that_cvxpy_evaluates_otherwise_is_flagged(in_objective):
    """An atom of the user's that bears the name of one of CVXPY's."""
    impostor = type("exp", (cp.exp,), {"numeric": lambda self, values: np.exp(values[0]) + 1})
    x = cp.Variable(bounds=[0, 3])
    parts = [cp.Minimize(impostor(x))] if in_objective else [cp.Maximize(x), [impostor(x) <= 2]]
    with pytest.warns(UserWarning, match="outside the proven bounds by 1" if in_objective else "constraint 0 by 1"):
        assert solved(*parts).status == "optimal_inaccurate"


def test_rounding_in_cvxpys_evaluation_is_not_taken_for_an_error():
    x = cp.Variable(2)
    rows = [3 * x[0] == 1, 1e14 * x[0] - 7e14 * x[1] == 0.1]
    assert solved(cp.Minimize(x[0] + cp.power(x[0] - 7 * x[1], 0.01)), rows).status == "optimal"
