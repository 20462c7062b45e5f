"""The estimator `taylor`: honest proofs, a forgery for each condition, and expansions against sampled values.

Columns are 0 (one), 1 (the level), the variables, then the terms from left to right.
"""

import re
from fractions import Fraction

import pytest
from flint import arb, fmpq
from handmade import (
    CUTOFF,
    INFEASIBLE,
    LEVEL,
    ONE,
    SHARES,
    Forged,
    Honest,
    X,
    Y,
    Z,
    bound_certificate,
    certificate,
    close,
    evaluate,
    expressions,
    form,
    model,
    mp,
    rationals,
    real,
    refutes,
    rejection,
)
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from exactopt.proof.encoding import encode_form
from exactopt.trusted.algebra.atoms import CONCAVE, CONVEX
from exactopt.trusted.algebra.intervals import working_precision
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.values import Reals
from exactopt.trusted.checker.certificate import Checker, check_lines
from exactopt.trusted.model.errors import ExactoptError
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT
from exactopt.trusted.model.reader import parse
from exactopt.trusted.retired.taylor.convexity import Convexity
from exactopt.trusted.retired.taylor.expansion import PRECISION, Expander, LagrangianRow, Setting
from exactopt.trusted.retired.taylor.gradient import ExactPoint
from exactopt.trusted.retired.taylor.paraboloid import Shift, least_value
from exactopt.trusted.retired.taylor.ranges import spanning, to_interval

NOT_SHOWN = "does not show the form to be nonnegative"


def lifted(text):
    return Lifted(parse(model(text)))


def expand(text, centre, box=None, defined=(), rows=(), convex=False, shifts=(), radii=None):
    """Closes the root by `objective - level >= 0`. The box is the declared one unless it is given."""
    columns = lifted(text)
    if box is None:
        box = [[j, *(str(end) if isinstance(end, fmpq) else None for end in columns.bounds[j])] for j in centre]
    terms = list(range(X, len(columns.columns))) if convex else []
    margin = encode_form(columns.objective | {LEVEL: -UNIT})
    return [
        close(
            CUTOFF,
            (
                [
                    "taylor",
                    margin,
                    form(centre),
                    box,
                    list(defined),
                    list(rows),
                    terms,
                    list(shifts),
                    form(radii or {}),
                ],
                1,
            ),
        )
    ]


def honest(text, level, centre, **fields):
    return Honest(text, level, expand(text, centre, **fields))


def forged(text, level, witness, centre, complaint=NOT_SHOWN, **fields):
    return Forged(text, level, witness, expand(text, centre, **fields), complaint)


def second_order(*leaves, diagonal=0, step=0):
    return [[leaf, diagonal, 1, step] for leaf in leaves]


DISC = "x, y in [0, 2] | -x - y | x^2 + y^2 <= 2"
SADDLE = "x, y in [-1, 1] | 3*x*y - x^2 - y^2 | x - y == 0"
VALLEY = "x, y in [9999/10000, 10001/10000] | 10*(y - x^2)^2 + (1 - x)^2"
BOTH, CURVED = second_order(X, Y), second_order(X, Y, diagonal="1/9")

HONEST = {
    "a slope that leads into the box": honest("x in [0, 1] | sin(x) + x^2*cos(x)/4", 0, {X: 0}),
    "a curved valley": honest(VALLEY, 0, {X: 1, Y: 1}, shifts=second_order(X, Y, diagonal="1/20")),
    "free variables": honest("x, y | x^2 + x*y + y^2", 0, {X: 0, Y: 0}, shifts=BOTH),
    "a tangent plane away from the centre": honest(
        "x in [0, 4] | x^2 - 2*x", -1, {X: 2}, shifts=second_order(X, step=-1)
    ),
    "entropy up to its edge": honest("x >= 0 | x*log(x) - x", -1, {X: 1}),
    "a relative entropy": honest("x in [0, 3]; y in [1, 1] | x*log(x/y) - x", -1, {X: 1, Y: 1}),
    "convex, from a neighbourhood": honest(
        "x, y | exp(x) + exp(y - x) + exp(-y)", 3, {X: 0, Y: 0}, shifts=CURVED, radii={X: "1/99", Y: "1/99"}
    ),
    "a multiplier": honest(DISC, -2, {X: 1, Y: 1}, rows=[[[1, -1], "1/2", 0]]),
    "a penalty": honest(SADDLE, 0, {X: 0, Y: 0}, rows=[[[1, 0], 0, 5]], shifts=BOTH),
    "a definition": honest(SADDLE, 0, {X: 0}, defined=[[Y, 1]]),
    "a maximum at its kink": honest("x in [0, 1] | max(x, 0) + x^2", 0, {X: 0, 3: 0}, box=[[X, 0, 1], [3, 0, 1]]),
    "a norm": honest("x, y | sqrt(x^2 + y^2) - 3*x/5 - 4*y/5", 0, {X: 3, Y: 4}, convex=True),
    "a geometric mean": honest("x, y >= 0 | x + y - 2*sqrt(x)*sqrt(y)", 0, {X: 1, Y: 1}, convex=True),
}

HILL = "x in [-1, 1] | -x^2"
CROSS = "x, y in [-1, 1] | x^2 + 3*x*y + y^2"
LINE = "x, y in [0, 1] | x | x - y {} 0"
HAIR = Fraction(1, 10**70)

FORGED = {
    "two kinks, whose slopes do not cancel": forged("x in [0, 1] | -abs(x) - abs(-x)", 0, (1,), {X: 0}, convex=True),
    "a level without a value": forged("x in [0, 1] | x", INFEASIBLE, (0,), {X: 0}, "column 1 has no value"),
    "an infinite slope times zero": forged(
        "x, y in [0, 1] | -sqrt(x*y)", 0, (1, 1), {X: 0, Y: 0}, "no finite slope", convex=True
    ),
    "a maximum, with its hidden abs as a leaf": forged(
        "x in [-1, 1] | max(x, 0)", 5, (0,), {X: 100, 3: -100}, box=[[X, -1, 1], [3, 0, 1]]
    ),
    "a maximum, with its hidden difference as a leaf": forged(
        "x, y in [1, 2] | max(x, y)", 5, (1, 1), {X: 100, Y: -100, 4: 0}, box=[[X, 1, 2], [Y, 1, 2], [4, -1, 1]]
    ),
    "a maximum that is convex only while its hidden abs follows it": forged(
        "x in [-1, 1] | max(x, 0)^3", 100, (0,), {X: 0, 3: -10}, "not convex", box=[[X, -1, 1], [3, 0, 1]], convex=True
    ),
    "a constant as a leaf": forged(
        "x in [0, 1] | -pi^2", 0, (0,), {X: 0, 3: 0}, "is a constant", box=[[3, 3, 4]], convex=True
    ),
    "the value at the centre": forged("x in [0, 1] | exp(x)", 1 + HAIR, (0,), {X: 0}),
    "a slight slope": forged("x | x^2 + 1e-60*x", 0, ("-1e-61",), {X: 0}, shifts=second_order(X, diagonal="1/2")),
    "a slope downward": forged("x in [0, 1] | x", 1, (0,), {X: 1}),
    "a slope along a free variable": forged("x | x/1000", 0, (-1,), {X: 0}),
    "a hill": forged(HILL, 0, (1,), {X: 0}),
    "a hill, as a zero row": forged(HILL, 0, (1,), {X: 0}, shifts=second_order(X)),
    "a hill, shifted away": forged(HILL, 0, (1,), {X: 0}, shifts=second_order(X, diagonal=-2)),
    "a saddle": forged(CROSS, 0, (1, -1), {X: 0, Y: 0}, shifts=BOTH),
    "a saddle with zero pivots": forged("x, y in [-1, 1] | x*y", 0, (1, -1), {X: 0, Y: 0}, shifts=BOTH),
    "a saddle, to first order": forged(CROSS, 0, (1, -1), {X: 0, Y: 0}),
    "a saddle, one leaf of each order": forged(CROSS, 0, (1, -1), {X: 0, Y: 0}, shifts=second_order(X)),
    "an uncertain product": forged(
        "x, y, z in [-1, 1] | x^2 + y^2 + z^2 + 9*x*y*z",
        0,
        (1, 1, -1),
        {X: 0, Y: 0, Z: 0},
        shifts=second_order(X, Y, Z),
    ),
    "a negative scale": forged(CROSS, 0, (1, -1), {X: 0, Y: 0}, "must be positive", shifts=[[X, 0, -1, 0]]),
    "a step that costs nothing": forged("x in [1, 2] | x^2", 2, (1,), {X: 0}, shifts=second_order(X, step=2)),
    "a shift of no leaf": forged(HILL, 0, (1,), {X: 0}, "only a leaf", shifts=second_order(3)),
    "a box above the cell": forged("x in [0, 2] | x", 1, (0,), {X: 1}, "leaves the box", box=[[X, 1, 2]]),
    "a box below the cell": forged("x in [0, 2] | -x", -1, (2,), {X: 1}, "leaves the box", box=[[X, 0, 1]]),
    "a term's range": forged("x in [0, 2] | -x^2", -1, (2,), {3: 1}, "leaves the box", box=[[3, 0, 1]]),
    "a variable that is no leaf": forged("x, y in [0, 1] | x - y", 0, (0, 1), {X: 0}, "no function of the leaves"),
    "the level as a leaf": forged("x in [0, 1] | x", 1, (0,), {X: 0, LEVEL: 0}, "a leaf is a constant", box=[]),
    "a centre outside the domain": forged("x in [-1, 1] | x - sqrt(x)", 0, ("1/4",), {X: -1}, "undefined"),
    "an infinite slope": forged("x in [0, 1] | x - sqrt(x)", 0, ("1/4",), {X: 0}, "no finite slope"),
    "across a pole": forged("x in [-2, 2] | x + 1/x", 2, (-1,), {X: 1}),
    "across a pole of tan": forged("x in [0, 2] | tan(x)", 0, (2,), {X: 0}),
    "across a kink": forged("x in [-3, 3] | x - abs(x)", 0, (-1,), {X: 1}),
    "at a kink": forged("x in [-1, 0] | -abs(x)", 0, (-1,), {X: 0}),
    "at a kink, as convex": forged("x in [-1, 0] | -x - 2*abs(x)", 0, (-1,), {X: 0}, convex=True),
    "a negative multiplier": forged(LINE.format("<="), 1, (0, 0), {X: 1, Y: 1}, "is negative", rows=[[[1, -1], -1, 0]]),
    "an inequality as an equality": forged(
        LINE.format("<="), 1, (0, 0), {X: 1, Y: 1}, "not an equality", rows=[[[1, 0], 1, 0]]
    ),
    "a penalty beyond the multiplier": forged(
        "x in [0, 1] | x/2 - x^2 | x >= 0", 0, (1,), {X: 0}, rows=[[[1, 1], "1/2", 9]]
    ),
    "a penalty on an unbounded slack": forged("x >= 0 | x - x^2 | x >= 0", 0, (2,), {X: 0}, rows=[[[1, 1], 1, 9]]),
    "a definition by an inequality": forged(
        "x, y in [0, 1] | x - y | x - y <= 0", 0, (0, 1), {X: 0}, "not an equality", defined=[[Y, 1]]
    ),
    "a definition of the constant": forged(
        "x in [0, 1] | x | x == 1", 2, (1,), {X: 2}, "cannot define", defined=[[ONE, 1]]
    ),
    "a definition by a row without the variable": forged(
        "x, y in [0, 1] | -y | x == 1", 0, (1, 1), {X: 1}, "cannot define", defined=[[Y, 1]]
    ),
    "a definition of a leaf": forged(LINE.format("=="), 1, (0, 0), {X: 1, Y: 1}, "cannot define", defined=[[Y, 1]]),
    "definitions in a circle": forged(LINE.format("=="), 1, (0, 0), {}, "no function", defined=[[X, 1], [Y, 1]]),
    "a neighbourhood of a local optimum": forged("x | x^2 - x^4", 0, (2,), {X: 0}, "not convex", radii={X: "1/2"}),
    "a neighbourhood with a low upper wall": forged("x >= 0 | (x - 2)^2", 1, (2,), {X: 0}, radii={X: "1/9"}),
    "a neighbourhood with a low lower wall": forged("x <= 0 | (x + 2)^2", 1, (-2,), {X: 0}, radii={X: "1/9"}),
    "a neighbourhood with a wall that is low at its edge": forged(
        "x >= 0; y in [0, 1] | 9*(x - y)^2 - y + x/2 + 1", "3/4", (1, 1), {X: 0, Y: 0}, radii={X: "1/99"}
    ),
    "a neighbourhood with a definition": forged(
        "x, y | y | y == x^2 - x^4", 0, (2, -12), {X: 0}, "not convex", defined=[[Y, 1]], radii={X: "1/2"}
    ),
    "a neighbourhood with a curved penalty": forged(
        "x | -x/9 | x^2 == x", 0, (1,), {X: 0}, "not convex", rows=[[[1, 0], 0, 99]], radii={X: "1/9"}
    ),
    "a neighbourhood with an inequality's penalty": forged(
        "x | -x/9 | x >= 0", "-1/2", (9,), {X: 0}, "not convex", rows=[[[1, 1], 1, 99]], radii={X: "1/9"}
    ),
    "terms that are not convex": forged(HILL, 0, (1,), {X: 0}, "not convex", convex=True),
    "convex on the box, not up to the centre": forged(
        "x in [0, 1] | x^3 - 3*x", 2, (1,), {X: -1}, "not convex", convex=True
    ),
    "convex in a defined variable alone": forged(
        "x in [-1, 1]; y | exp(y) | y + x^2 == 0", 1, (1, -1), {X: 0}, defined=[[Y, 1]], convex=True
    ),
}


@pytest.mark.parametrize("name", HONEST)
def test_an_optimum_is_proven_exactly_and_nothing_above_it(name):
    text, level, steps = HONEST[name]
    assert check_lines(bound_certificate(text, level, steps)).steps == len(steps)
    assert NOT_SHOWN in rejection(bound_certificate(text, level + HAIR, steps))


@pytest.mark.parametrize("name", FORGED)
def test_a_misuse_is_rejected(name):
    text, level, witness, steps, complaint = FORGED[name]
    assert refutes(text, level, [Fraction(coordinate) for coordinate in witness])
    assert re.search(complaint, rejection(bound_certificate(text, level, steps)))


def test_irrational_values_and_slopes_cancel_as_symbols():
    text = "x, y in [0, 1] | x*log(x) + y*log(y) | x + y == 1"
    least = Fraction(int(mp.log(2) * -(10**40)), 10**40)
    ends = str(least - Fraction(1, 10**35)), str(least + Fraction(1, 10**35))
    steps = expand(text, {X: "1/2"}, defined=[[Y, 1]])
    assert (
        check_lines(certificate(text, "optimal", *ends, {"x": "1/2", "y": "1/2"}, steps, format=2)).claim["status"]
        == "optimal"
    )


@pytest.mark.parametrize("version", [1, 3])
def test_only_format_2_has_the_estimator(version):
    text, level, steps = HONEST["free variables"]
    assert "estimator" in rejection(certificate(text, "limit", str(level), steps=steps, format=version))


# Expansions against values that are computed independently

LEAVES = (
    "x",
    "y",
    "x",
    "y",
    "(x + y)",
    "(2 - x)",
    "x*log(x)",
    "(3*y + 3)*(2 - log(y + 1))",
    "atan(x)",
    "x*log(2*x/sqrt(x + y))",
    "(1 - y)*(log(2 - 2*y) - log(x) + x)",
    "x*log(x*y)",
    "tan(y)",
    "pi",
)
WIDTHS = st.sampled_from([fmpq(0), fmpq(1, 10**12), fmpq(1, 50), fmpq(1, 2), fmpq(1, 2), fmpq(3)])


@st.composite
def sides(draw):
    """A range, a centre that may lie outside it, and a point in it."""
    low, width = draw(rationals()), draw(WIDTHS)
    centre, point = low + width * (draw(SHARES) * 3 / 2 - fmpq(1, 4)), low + width * draw(SHARES)
    endless = draw(st.integers(0, 9))
    return (NEG_INF if endless == 8 else low, INF if endless == 9 else low + width), centre, point


def at_most(ball, value):
    return real(to_interval(ball, ball)[0]) <= value + 1e-80 * (1 + abs(value))


@settings(max_examples=5 * settings().max_examples)
@given(expressions(LEAVES), sides(), sides(), st.lists(rationals(), min_size=4, max_size=4), st.integers(0, 3))
def test_an_expansion_lies_below_its_function(objective, first, second, numbers, orders):
    problem = parse(model(f"x, y | {objective} | x*y + x >= 0"))
    (bounds, centre, point) = ({X: a, Y: b} for a, b in zip(first, second, strict=True))
    with working_precision(PRECISION):
        try:
            columns, value = Lifted(problem), evaluate(problem.objective, [real(c) for c in point.values()])
            feasible = point[X] * (point[Y] + 1) >= 0
            rows = (
                [LagrangianRow(columns.facts[1].form, False, abs(numbers[0]), abs(numbers[1]))]
                if feasible and orders
                else []
            )
            setting = Setting(columns.objective, centre, bounds, rows=rows)
            expansion = Expander(columns).expand(setting)
        except (ArithmeticError, ExactoptError):
            assume(False)
        steps = {j: arb(point[j] - centre[j]) for j in point if bounds[j] != (centre[j], centre[j])}
        total = sum([expansion.gradient[j] * step for j, step in steps.items()], expansion.value)
        for i, row in expansion.matrix.items():
            total += sum([entry * steps[i] * steps[j] for j, entry in row.items() if {i, j} <= steps.keys()], arb(0))
        assert at_most(total, value)
        shifts = {j: Shift(arb(-abs(numbers[2]) * 9), arb(j), arb(numbers[j] / 9)) for j in (X, Y) if orders & (j - 1)}
        assert at_most(least_value(expansion, shifts), value)
        if all(slope.is_finite() for slope in expansion.gradient.values()):
            reals, squares = Reals(columns, 200), [(weight.fmpq(), slack) for weight, slack in expansion.squares]
            exact, slopes = ExactPoint(reals, expansion.tape, centre | {ONE: UNIT}).jet(setting.lagrangian, squares)
            assert spanning(reals.enclosure(exact)).overlaps(expansion.value)
            assert all(spanning(reals.enclosure(slopes[j])).overlaps(expansion.gradient[j]) for j in slopes)


SHAPES = {
    "x*log(x)": CONVEX,
    "-(2*x + y)*(3 + log(2*x + y))": CONCAVE,
    "x*log(x/y)": CONVEX,
    "x*log(y/x)": CONCAVE,
    "x*(log(x) - log(x + y))": CONVEX,
    "x*log(x/y^2)": 0,
    "x*log(x*y)": 0,
    "x*log(y)": 0,
    "(x - 1)^2/(y + 1)": CONVEX,
    "(x^2 + y^2)/(y + 1)": CONVEX,
    "x^2/(y + 1)^2": 0,
    "x^2/(y^2 + 1)": 0,
    "(x + 1)^(-1/2)*(y + 1)^(-3)": CONVEX,
    "((x + 1)^(-2) + 2*(y + 1)^(-2))^(-1/2)": CONCAVE,
    "((x + 1)^(-2) + 2*(y + 1)^(-1))^(-1)": 0,
    "log(1/(x + 1) + 1/(y + 1))": CONVEX,
    "(sqrt(x) + sqrt(y))^2": CONCAVE,
    "(sqrt(x) + y)^2": 0,
    "((x - 1)^4 + (y - 2)^4 + 1)^(1/4)": CONVEX,
    "(x^4 + y^2)^(1/4)": 0,
    "1/(x*y)": CONVEX,
    "0.9^x*(1 + exp(y^2))/(x + y)": CONVEX,
    "exp(x)*(exp(y) - 9)": 0,
    "1/(x - 1)": 0,
    "log(4 - x^2 - y^2) + sqrt(1 - x)": CONCAVE,
    "log(x^2 + y^2 - 1)": 0,
    "(x - y)^(3/2)": CONVEX,
    "(x - y)^3": 0,
}


def shape_of(objective, box):
    columns = lifted(f"x, y | {objective}")
    return Convexity(columns, box, 64).of(columns.objective)


@pytest.mark.parametrize("objective", SHAPES)
def test_the_further_rules_of_curvature(objective):
    assert shape_of(objective, dict.fromkeys((X, Y), (fmpq(0), fmpq(3)))) == SHAPES[objective]


def curved_expressions():
    def grow(inner):
        shapes = [f"({{0}})^({exponent})" for exponent in ("2", "4", "3", "-1", "-2", "1/2", "1/4", "-1/2", "3/2")]
        shapes += ["log({0})", "exp({0})", "({0} + {1})", "({0})*({1})", "({0})/({1})", "({0} + 1)", "(9 - {0})"]
        shapes += ["x*log({0})", "x*log(x/({0}))", "(-x)*(log(x*({0})) - 2*log({1}))", "({0})^2/({1})"]
        return st.builds(str.format, st.sampled_from(shapes), inner, inner)

    return st.recursive(st.sampled_from(["x", "y", "(x + y)", "(x - 1)"]), grow, max_leaves=5)


@settings(max_examples=5 * settings().max_examples)
@given(curved_expressions(), st.sampled_from([fmpq(0), fmpq(1, 4)]))
def test_a_verdict_of_curvature_holds_at_midpoints(objective, low):
    try:
        shape = shape_of(objective, dict.fromkeys((X, Y), (low, fmpq(3))))
    except ExactoptError:
        assume(False)
    expression = parse(model(f"x, y | {objective}")).objective
    points = [(real(a), real(b)) for a in ("1/4", "3/4", "3") for b in ("1/4", "3/2", "3")]
    for k, (a, b) in enumerate(points if shape else ()):
        for c, d in points[:k]:
            try:
                ends = evaluate(expression, [a, b]) + evaluate(expression, [c, d])
                excess = ends - 2 * evaluate(expression, [(a + c) / 2, (b + d) / 2])
            except ArithmeticError:
                continue
            assert excess >= -1e-80 or not shape & CONVEX
            assert excess <= 1e-80 or not shape & CONCAVE


def test_the_box_of_one_cell_is_forgotten_in_the_next():
    """The first cell is empty, so any box holds it. Its bound on pi must not stay on the tape that both cells use."""
    text = "x in [0, 1] | abs(pi + x)"
    proof = Checker(certificate(text, "limit", "4", format=2)[0]).proof
    proof.apply(["split", 3, 1, 4])
    ranges = []
    for cell, box in zip(proof.cells[::-1], ([[3, 4, None]], []), strict=True):
        key = ["taylor", form({5: 1}), form({X: 0}), [[X, 0, 1], *box], [], [], [], [], form({})]
        proof.combine(cell, [[key], [1]])
        [tape] = cell.helper(Expander)._tapes.values()
        ranges.append(tape.nodes[3].range[0])
    assert ranges[0] > 3.5 > ranges[1]
