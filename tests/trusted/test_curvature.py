"""Curvature verdicts, sums of squares, cones, polygons and copositivity, against sampling and brute force."""

from itertools import combinations, product

import pytest
from flint import fmpq, fmpq_mat
from handmade import SHARES, X, Y, evaluate, expressions, model, mp, rationals, real
from hypothesis import assume, given
from hypothesis import strategies as st

from exactopt.trusted.algebra.atoms import AFFINE, CONCAVE, CONVEX
from exactopt.trusted.algebra.curvature import Curvature
from exactopt.trusted.algebra.forms import ONE, dot, mix
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.quadratic import add_product, semidefinite, squares
from exactopt.trusted.algebra.values import Reals
from exactopt.trusted.checker.cell import Slack
from exactopt.trusted.checker.geometry import FormFunction, cone_of
from exactopt.trusted.checker.papers.kuno import copositive, triangles
from exactopt.trusted.model.errors import ExactoptError
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.reader import parse

NEITHER = 0
POSITIVE, AROUND_ZERO = (fmpq(1, 4), fmpq(4)), (fmpq(-2), fmpq(2))
MARGIN = mp.mpf(2) ** -60
VERDICTS = [
    ("x - 2*y + pi", AROUND_ZERO, AFFINE),
    ("pi*x", AROUND_ZERO, AFFINE),
    ("sin(pi*1/7)*x^2", AROUND_ZERO, CONVEX),
    ("(3 - pi)*x^2", AROUND_ZERO, CONCAVE),
    ("(exp(1e-99) - 1 - 2e-99)*x^2", AROUND_ZERO, NEITHER),
    ("x^2 + x*y + y^2", AROUND_ZERO, CONVEX),
    ("x^2 + 3*x*y + y^2", AROUND_ZERO, NEITHER),
    ("x^2 + x*y + y^2 - exp(x)", AROUND_ZERO, NEITHER),
    ("x*y - x^2 - y^2 - exp(x)", AROUND_ZERO, CONCAVE),
    ("(x + y)^2 - 2*x*y", AROUND_ZERO, CONVEX),
    ("2*(x^2 - 1)^2 - x^2*y + y^2", AROUND_ZERO, NEITHER),
    ("x*y", POSITIVE, NEITHER),
    ("x^3", AROUND_ZERO, NEITHER),
    ("1/x", AROUND_ZERO, NEITHER),
    ("x^-2", AROUND_ZERO, NEITHER),
    ("sqrt(x)", AROUND_ZERO, NEITHER),
    ("sqrt(x*y)", POSITIVE, CONCAVE),
    ("sqrt(x*y + 1)", POSITIVE, NEITHER),
    ("(x*y)^(2/3)", POSITIVE, NEITHER),
    ("x^(1/3)*y^(2/3)", POSITIVE, CONCAVE),
    ("sqrt(x)*y^(2/3)", POSITIVE, NEITHER),
    ("sqrt(x + 2)*sqrt(y^2 + 1)", AROUND_ZERO, NEITHER),
    ("(sqrt(x) - 1)*sqrt(y)", POSITIVE, NEITHER),
    ("log(x*y)", POSITIVE, CONCAVE),
    ("1/(x*y)", POSITIVE, CONVEX),
    ("1/(-x*y)", POSITIVE, NEITHER),
    ("sqrt(x^2 + y^2 + 1)", AROUND_ZERO, CONVEX),
    ("sqrt(x^2 + y^2 - 1/16)", POSITIVE, NEITHER),
    ("(x^2 + y^2 + 1)^(1/3)", AROUND_ZERO, NEITHER),
    ("sqrt(x^2 + exp(y))", AROUND_ZERO, NEITHER),
    ("log(exp(x) + exp(y) + 1)", AROUND_ZERO, CONVEX),
    ("log(exp(x) - 1)", POSITIVE, NEITHER),
    ("log(99 - exp(x))", POSITIVE, CONCAVE),
    ("log(exp(x) - exp(-y))", POSITIVE, NEITHER),
    ("log(exp(x) + y^2)", AROUND_ZERO, NEITHER),
    ("log(exp(-x^2) + 1)", AROUND_ZERO, NEITHER),
    ("sin(exp(x))", AROUND_ZERO, NEITHER),
    ("exp(sqrt(x))", POSITIVE, NEITHER),
    ("exp(x^2)", AROUND_ZERO, CONVEX),
    ("exp(-x^2)", AROUND_ZERO, NEITHER),
    ("(x^2 - 1)^2", AROUND_ZERO, NEITHER),
    ("(-x^2 - 1)^2", AROUND_ZERO, CONVEX),
    ("max(x^2, y)", AROUND_ZERO, CONVEX),
    ("max(-x^2, y)", AROUND_ZERO, NEITHER),
    ("max(y, -x^2)", AROUND_ZERO, NEITHER),
    ("min(sqrt(x), y)", POSITIVE, CONCAVE),
]


def on_box(text, box):
    lifted = Lifted(parse(model(f"x, y | {text}")))
    return Curvature(lifted, dict(zip((X, Y), box, strict=True)), 64), lifted


@pytest.mark.parametrize(("text", "side", "verdict"), VERDICTS, ids=[text for text, _, _ in VERDICTS])
def test_known_verdicts(text, side, verdict):
    curvature, lifted = on_box(text, (side, side))
    assert curvature.of(lifted.objective) == verdict


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("x*y - 1", True),
        ("1 - x^2", True),
        ("1 - x*y", False),
        ("x*y - x", False),
        ("x*y + exp(x) - 5", False),
        ("(x - 1)*y - 1", False),
    ],
)
def test_which_forms_have_the_sign_of_a_concave_function(text, verdict):
    curvature, lifted = on_box(text, (POSITIVE, POSITIVE))
    assert curvature.sign_concave(lifted.objective) == verdict


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("sqrt(2 - x^2 - y^2)", CONCAVE),
        ("(x^2 + y^2 - 1/2)^2", NEITHER),
        ("(1/2 - x^2)^3", NEITHER),
        ("(sqrt(x + 2) - 3/2)^3", NEITHER),
    ],
)
def test_corners_bound_a_concave_column_only_from_below(text, verdict):
    lifted = Lifted(parse(model(f"x, y | {text}")))
    corners = [{X: fmpq(x), Y: fmpq(y)} for x, y in ((-1, 1), (1, 1), (1, -1))]
    _, curvature = FormFunction(Reals(lifted, 64), {ONE: UNIT}, lifted.objective, (X, Y)).on_hull(corners)
    assert curvature.of(lifted.objective) == verdict


POINTS = st.tuples(rationals(), rationals()) | st.tuples(SHARES, SHARES)


@given(expressions(), st.lists(POINTS, min_size=3, max_size=3), st.booleans())
def test_verdicts_hold_along_chords(text, corners, on_hull):
    try:
        curvature, lifted = on_box(text, [(min(side), max(side)) for side in zip(*corners, strict=True)])
        if on_hull:
            function = FormFunction(Reals(lifted, 64), {ONE: UNIT}, lifted.objective, (X, Y))
            _, curvature = function.on_hull([{X: x, Y: y} for x, y in corners])
        shape, sign_concave = curvature.of(lifted.objective), curvature.sign_concave(lifted.objective)
        points = [mp.matrix([real(c) for c in corner]) for corner in corners]
        points.append(sum(points[1:], points[0]) / 3)
        chords = [
            [evaluate(lifted.problem.objective, p + (q - p) * k / 4) for k in range(5)]
            for p, q in combinations(points, 2)
        ]
    except (ArithmeticError, ExactoptError):
        assume(False)
    for values in chords:
        for left, middle, right in zip(values, values[1:], values[2:], strict=False):
            assert not shape & CONVEX or 2 * middle <= left + right + MARGIN
            assert not shape & CONCAVE or 2 * middle >= left + right - MARGIN
            assert not sign_concave or min(left, right) <= MARGIN or middle > 0


def symmetric(entries):
    a, b, c, d, e, f = map(fmpq, entries)
    return [[a, b, c], [b, d, e], [c, e, f]]


def principal_submatrices(a):
    return [fmpq_mat([[a[i][j] for j in rows] for i in rows]) for n in (1, 2, 3) for rows in combinations(range(3), n)]


def least_on_simplex(a):
    """The least of λᵀaλ over the stationary points of every face. Singular faces have their least on a smaller one."""
    values = []
    for block in principal_submatrices(a):
        n = block.nrows()
        system = fmpq_mat([*([*row, -1] for row in block.tolist()), [1] * n + [0]])
        if system.det():
            *weights, value = system.solve(fmpq_mat([[0]] * n + [[1]])).entries()
            values += [value] if min(weights) >= 0 else []
    return min(values)


def check_matrix(a):
    assert copositive(a) == (least_on_simplex(a) >= 0)
    sparse = {i: {j: c for j, c in enumerate(row) if c} for i, row in enumerate(a) if any(row)}
    assert semidefinite(sparse, 1) == all(block.det() >= 0 for block in principal_submatrices(a))
    rebuilt = {}
    for weight, form in squares(sparse):
        add_product(rebuilt, weight, form, form)
    assert rebuilt == sparse


def test_every_small_matrix():
    diagonal, off = (-1, 0, 1, 2), (-2, -1, 0, 1)
    for entries in product(diagonal, off, off, diagonal[1:], off, diagonal[1:]):
        check_matrix(symmetric(entries))


@given(st.tuples(*6 * [rationals(9)]))
def test_random_matrices(entries):
    check_matrix(symmetric(entries))


ROWS = st.builds(lambda *c: mix((UNIT, dict(zip((ONE, X, Y), c, strict=True)))), rationals(), rationals(), rationals())


def in_cone(point, generators):
    """By Carathéodory's theorem, some independent generators hold the point if any do."""
    target = fmpq_mat([[point[j]] for j in (ONE, X, Y)])
    for chosen in (subset for n in (1, 2, 3) for subset in combinations(generators, n)):
        basis = fmpq_mat([[generator.get(j, ZERO) for generator in chosen] for j in (ONE, X, Y)])
        if basis.rank() == len(chosen):
            weights = (basis.transpose() * basis).solve(basis.transpose() * target)
            if basis * weights == target and min(weights.entries()) >= 0:
                return True
    return False


@given(st.lists(ROWS, max_size=4))
def test_triangles_cover_exactly_their_polygon(rows):
    pieces = triangles([X, Y], rows)
    for x, y in product((-5, -1, 0, 1, 5), repeat=2):
        point = {ONE: UNIT, X: fmpq(x), Y: fmpq(y)}
        assert any(in_cone(point, piece) for piece in pieces) == all(dot(row, point) >= 0 for row in rows)


@given(ROWS, ROWS, st.booleans())
def test_each_edge_of_a_cone_loosens_one_constraint(first, second, equality):
    assume(first.get(X, ZERO) * second.get(Y, ZERO) != first.get(Y, ZERO) * second.get(X, ZERO))
    cone = cone_of([Slack(first, equality=equality), Slack(second)])
    assert [dot(row, cone.apex | {ONE: UNIT}) for row in (first, second)] == [0, 0]
    assert [[dot(row, edge) for row in (first, second)] for edge in cone.edges] == [[1, 0], [0, 1]][equality:]
