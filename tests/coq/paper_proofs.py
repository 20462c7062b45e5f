"""Certificates with the papers' rules: for each verdict on curvature, drawn at random, and made by the methods."""

import random
from contextlib import suppress
from functools import cache
from itertools import product

from core_proofs import random_expression
from flint import fmpq
from handmade import CUTOFF, INFEASIBLE, ONE, X, Y, bound_certificate, by, certificate, close, form, lower, model, upper
from test_curvature import VERDICTS

import exactopt
from exactopt.trusted.algebra.atoms import CONVEX
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.values import Reals
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.checker.geometry import FormFunction
from exactopt.trusted.checker.proof import INAPPLICABLE, Proof
from exactopt.trusted.model.reader import parse

ORTHANT, LID = [lower(X), lower(Y)], [1, -1]
CONCAVE_TERMS = [
    *[(f"{'-' * (verdict == CONVEX)}({text})", *side) for text, side, verdict in VERDICTS if verdict],
    ("sqrt(x*y) + min(0, log(x + 2))", 0, 2),
    ("log(x*y + 0*x) - log(4) + pi*x - 2*pi + sqrt(sqrt(y) + 1) - sqrt(sqrt(2) + 1)", 2, 3),
    ("sqrt(9 - x^2 - y^2)", 0, 2),
    ("sin(sqrt(x + y)) - abs(x - y) + abs(x + 1)", 0, 2),
    ("-(x^2 + y^2)^(3/4) - (x^2 - x*y + y^2)^3", -1, 2),
    ("-(pi*x - y)^2 + (1 - pi)*exp(y)", -1, 1),
    ("cos(pi*x/2) + tanh(y + 1) + acos(x/2 + 1/2)", -1, 1),
    ("-x^pi + erf(y) - (2*x*sqrt(y + 1) + 0*x)^(-3/2)", 1, 2),
]
SIGN_CONCAVE_TERMS = [("x*y", 1, 3), ("x*y^2 + pi", 1, 3), ("x^3", 0, 2)]


def _triangle(low, high):
    low, high = fmpq(low), fmpq(high)
    corners = [{X: low, Y: low}, {X: high, Y: low}, {X: low, Y: high}]
    return f"x, y >= {low}", f"x + y <= {low + high}", corners


def _lifted(text):
    lifted = Lifted(parse(model(text)))
    return lifted, Reals(lifted, 200)


def _least(term, corners):
    """The lower end of the enclosure at the worst corner, which leaves the checker no margin."""
    lifted, reals = _lifted(f"x, y | {term}")
    function = FormFunction(reals, {ONE: fmpq(1)}, lifted.objective, (X, Y))
    return min(function.at(corner)[0] for corner in corners)


def by_simplices(term, low, high):
    variables, lid, corners = _triangle(low, high)
    text = f"{variables} | {term} | {lid}"
    objective = {j: str(c) for j, c in _lifted(text)[0].objective.items()}
    leaf = close(CUTOFF, (["corners", 1, [0, 0]], 1))
    steps = [["simplex", ORTHANT, LID, form(objective)], ["subdivide", form({2: 1, 0: 2, 1: 1})], leaf, leaf, leaf]
    return bound_certificate(text, _least(term, corners) - fmpq(1, 2**190), steps)


def by_a_cut(term, low, high):
    variables, lid, corners = _triangle(low, high)
    text, length = f"{variables} | {term} | {lid}", fmpq(high) - fmpq(low)
    number = len(_lifted(text)[0].facts)
    steps = [["cut", CUTOFF, ORTHANT, [str(length)] * 2], close((number, str(length)), (1, -1))]
    return bound_certificate(text, _least(term, corners), steps)


def _reverse_convex(term, low, high, steps):
    variables, lid, corners = _triangle(low, high)
    limit = _least(term, corners) - fmpq(1, 2**100)
    return bound_certificate(f"{variables} | x | {lid}; {term} <= {limit}", INFEASIBLE, steps)


def by_cones(term, low, high):
    middle = (fmpq(low) + fmpq(high)) / 2
    steps = [
        ["simplex", ORTHANT, LID, form({})],
        ["cone", [2, -1], 0, [1, 1, 1]],
        ["subdivide", form({1: 1, 2: 2}), "2/3"],
        ["branch", "left", form({ONE: str(middle), X: -1})],
        ["exclude", by(("left", 1))],
        ["exclude", by(("left", 1)), by((["corners", 1, [0, 0]], 1))],
        ["exclude"],
    ]
    return _reverse_convex(term, low, high, steps)


def by_a_cover(term, low, high):
    """The polytope is the triangle itself, with a point on one side so that two facets share a plane."""
    corners = _triangle(low, high)[2]
    centre = [str(sum(corner[j] for corner in corners) / 3) for j in (X, Y)]
    points = [[str(corner[X]), str(corner[Y])] for corner in corners] + [[str((fmpq(low) + fmpq(high)) / 2)] * 2]
    facets = [[lower(Y), [0, 1]], [lower(X), [0, 2]], [LID, [1, 3]], [LID, [3, 2]]]
    return _reverse_convex(term, low, high, [["cover", [2, -1], [X, Y], centre, points, facets]])


_STAR = [[2, 2], [1, 0], [2, -2], [-2, -2], [-2, 2]]
_STAR_FACETS = [[upper(X), [0, 1]], [upper(X), [1, 2]], [lower(Y), [2, 3]], [lower(X), [3, 4]], [upper(Y), [4, 0]]]
_SPECIAL = {
    "a polytope that is not convex": (
        "x, y in [-1, 1] | x | x^2 + y^2 >= 9",
        INFEASIBLE,
        [["cover", [1, 1], [X, Y], [0, 0], _STAR, _STAR_FACETS]],
    ),
    "a simplex that is a point": (
        "x, y >= 1 | sqrt(x) - y^2 | x + y <= 2",
        0,
        [
            ["simplex", ORTHANT, LID, form({4: 1, 5: -1})],
            ["subdivide", form({0: 1, 1: 1})],
            *[close(CUTOFF, (["corners", 1, [0, 0]], 1))] * 2,
        ],
    ),
    "a simplex within an equation": (
        "x, y >= 0 | -x^2 - y^2 | x + y <= 2; x - y == 0",
        -2,
        [["simplex", [lower(X), [2, 0]], LID, form({4: -1, 5: -1})], close(CUTOFF, (["corners", 1, [0, 0]], 1))],
    ),
    "a cut where a product is 0": (
        "x, y >= 0 | -y | x*y <= 0; y <= x; x <= 1",
        0,
        [
            ["derive", by(CUTOFF), form({Y: 1})],
            ["cut", [1, -1], [[4, 1], [2, -1]], [1, 1]],
            close((5, 1), (3, -1)),
        ],
    ),
    "a constant that cancels toward an open end": ("x >= 2 | log(x) - log(2)", 0, [["vertex", CUTOFF, [lower(X)]]]),
    "constants that cancel on both sides": (
        "x in [1, 5]; y in [2, 2] | 2*sqrt(x) - sqrt(y) - sqrt(2) + pi*y - 2*pi | x >= 2",
        0,
        [["vertex", CUTOFF, [[1, 1], [-Y, 0]]]],
    ),
    "a tie between two terms that both vary": (
        "x, y >= 0 | log(x + 2) - log(exp(y) + 1) + y | x + y <= 1",
        0,
        [["cut", CUTOFF, [lower(X), lower(Y)], [1, 1]], close((4, 1), (1, -1))],
    ),
    "a cut that leaves the apex of a product": (
        "x, y >= 1 | x | x*y <= 1; x > 1; x + y <= 3",
        INFEASIBLE,
        [["cut", [1, -1], [[2, 1], lower(Y)], [1, 1]], close((4, 1), (3, -1))],
    ),
}


_BY_BOUNDS = close(CUTOFF)
FACES = {
    "two variables along a row": (
        "x, y >= 0 | x*y + exp(x + y) | x + y == 1",
        1,
        [["extreme", form({X: 2, Y: -2})], _BY_BOUNDS, _BY_BOUNDS],
    ),
    "one direction within another": (
        "x, y in [0, 1] | pi*x + x*y - (x + 2*y)^2 + 9",
        0,
        [["extreme", form({X: 1})], *[["extreme", form({Y: -1})], _BY_BOUNDS, _BY_BOUNDS] * 2],
    ),
    "a variable with one value": ("x in [1, 1] | -x^2", -1, [["extreme", form({X: 1})], _BY_BOUNDS, _BY_BOUNDS]),
    "no objective to beat": (
        "x, y in [0, 1] | x^2 - 2*x^2 | y >= 2",
        INFEASIBLE,
        [["extreme", form({X: 1})], *[close((1, 1))] * 2],
    ),
}
_PENTAGON = "a, b, c, d, e, f in [0, 1/2] | maximize a*b + b*c + c*d + d*e + e*a | a + b + c + d + e + f == 1"


def on_faces():
    solved = {"a pentagon": list(exactopt.solve(model(_PENTAGON), time_limit=60).proof)}
    return solved | {name: bound_certificate(*proof) for name, proof in FACES.items()}


def for_each_verdict(makers=(by_simplices, by_a_cut, by_cones, by_a_cover)):
    """Each term gets one of the rules in turn, and each sign-concave one all that take it."""
    proofs = {f"{term}: {k}": makers[k % len(makers)](term, *ends) for k, (term, *ends) in enumerate(CONCAVE_TERMS)}
    for (term, *ends), make in product(SIGN_CONCAVE_TERMS, (by_a_cut, by_cones, by_a_cover)):
        proofs[f"{term}: {make.__name__}"] = make(term, *ends)
    return proofs | {name: bound_certificate(*proof) for name, proof in _SPECIAL.items()}


def _on_a_hull(draw):
    term = f"{draw.choice(['', '-'])}({random_expression(draw, draw.choice([1, 2, 2, 3]))})"
    low = fmpq(draw.choice(["0", "0", "1", "1/4", "-1", "-3", "1/6"]))
    make = draw.choice([by_simplices, by_a_cut, by_cones, by_a_cover])
    return make(term, low, low + fmpq(draw.choice(["1", "1/2", "3", "1/3"])))


def _at_a_vertex(draw):
    """The optimum is claimed exactly, so that an irrational cutoff is symbolic."""
    shapes = ["sqrt({})", "log({} + 1)", "-({} - 1)^2", "-exp({})", "-abs({} - 1)", "sin({}/2)", "atan({})", "pi - {}"]
    term = " + ".join(
        f"{draw.randint(1, 3)}*({draw.choice(shapes).format(name)})" for name in draw.choice(["xy", "xxy"])
    )
    x, y = (fmpq(draw.choice(["0", "1/2", "1", "2"])) for _ in "xy")
    high = draw.choice(["2", "3", "inf"])
    rows = [f"{draw.randint(-3, 3)}*(x - {x}) + {draw.randint(-3, 3)}*(y - {y}) >= 0" for _ in "xy"]
    text = f"x, y in [0, {high}] | {term} + {draw.randint(-9, 9)}*x + {draw.randint(-9, 9)}*y | {'; '.join(rows)}"
    lifted, reals = _lifted(text)
    ends = FormFunction(reals, {ONE: fmpq(1)}, lifted.objective, (X, Y)).at({X: x, Y: y})
    steps = [["refresh", 200], ["vertex", CUTOFF, [[1, 1], [2, 1]]]]
    return certificate(text, "optimal", *map(str, ends), {"x": str(x), "y": str(y)}, steps)


def _on_a_polygon(draw):
    """The highest whole level that the rule proves. Small numbers make ties, segments and open regions common."""
    term = " + ".join(f"{draw.randint(-2, 2)}*{part}" for part in ("x^2", "x*y", "(y + 1)^2", "x", "y"))
    rows = [
        f"{draw.randint(-1, 1)}*x + {draw.randint(-1, 1)}*y <= {draw.randint(-1, 2)}" for _ in range(draw.randrange(7))
    ]
    text = " | ".join(["x, y", term, *["; ".join(rows)] * bool(rows)])
    step = ["polygon", CUTOFF, [X, Y], [[k + 1, -1] for k in range(len(rows))]]
    for level in map(fmpq, range(9, -9, -1)):
        with suppress(*INAPPLICABLE):
            Proof(*_lifted(text), level).apply(step)
            break
    return bound_certificate(text, level, [step])


def at_random(count, seed=0):
    """So many of each of three kinds."""
    draw, proofs = random.Random(seed), {}
    for kind, make in enumerate((_on_a_hull, _at_a_vertex, _on_a_polygon), 1):
        while len(proofs) < kind * count:
            with suppress(*INAPPLICABLE):
                lines = make(draw)
                check_lines(lines)
                proofs["\n".join(lines)] = lines
    return proofs


_REVERSE_CONVEX = "x, y, z >= 0 | 2*x + y + 3*z/2 | x + y + z <= 9; x + 2*y >= 1; x^2 + x*y + 2*y^2 + z^2 >= 5"
METHODS = {
    "rectangular": "x in [0, 5]; y in [0, 3] | 5*sin(pi*x/6) + 3*cos(pi*y/6) | 3*x + y >= 3; 2*y <= 3*x; x - y <= 3",
    "simplicial": "x, y >= 0 | -(x - y)^2 - x^2 + log(1 + x + y) | x + 2*y <= 4; 3*x + y <= 6; y - x <= 1",
    "conical": _REVERSE_CONVEX,
    "annexation": _REVERSE_CONVEX,
    "parametric": "x, y, z in [0, 4] | (x + y + z + 1)*(x - 2*y + 3) | x + y + 2*z <= 5",
}


@cache
def by_the_method(name):
    """Without tightening, which would leave the method's own argument little to do."""
    return list(exactopt.solve(model(METHODS[name]), method=name, tighten=False, time_limit=60).proof)
