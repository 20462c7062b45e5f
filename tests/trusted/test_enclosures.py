"""Enclosures, slopes, estimators and the lifted model, against 400-bit arithmetic by mpmath."""

from itertools import combinations, product

import pytest
from flint import fmpq
from handmade import (
    EXPONENTS,
    LEVEL,
    NOISE,
    ONE,
    SHARES,
    X,
    Y,
    evaluate,
    expressions,
    model,
    mp,
    rationals,
    real,
    within,
)
from hypothesis import assume, given
from hypothesis import strategies as st

from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.atoms import ABS, CONCAVE, CONVEX, EXP, LOG, Power, Sine
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.algebra.transcendental import TRANSCENDENTAL
from exactopt.trusted.algebra.values import Reals
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.estimators import estimator
from exactopt.trusted.checker.point import values_at
from exactopt.trusted.model.errors import CertificateError, ExactoptError
from exactopt.trusted.model.numbers import HALF, INF, NEG_INF, UNIT, ZERO
from exactopt.trusted.model.reader import parse


def real_power(text, exponent):
    return Lifted(parse(model(f"x | x^({text})"))).columns[-1].atom, lambda z: mp.power(z, exponent)


ATOMS = {
    **{f"(z)^({e})": (Power(fmpq(e)), lambda z, e=e: mp.power(z, real(e))) for e in EXPONENTS},
    "exp(z)": (EXP, mp.exp),
    "log(z)": (LOG, mp.log),
    "abs(z)": (ABS, abs),
    "sin(z)": (Sine(ZERO, False), mp.sin),
    "cos(z)": (Sine(HALF, False), mp.cos),
    "sin(pi*(z))": (Sine(ZERO, True), mp.sinpi),
    "cos(pi*(z))": (Sine(HALF, True), mp.cospi),
    **{f"{atom.name}(z)": (atom, getattr(mp, atom.name)) for atom in TRANSCENDENTAL},
    **{f"(z)^({text})": real_power(text, r) for text, r in [("pi", mp.pi), ("pi - 3", mp.pi - 3), ("-pi", -mp.pi)]},
}
EDGES = [NEG_INF, fmpq(-4), fmpq(-1, 3), ZERO, HALF, UNIT, fmpq(7, 2), INF]
INSIDE = [fmpq(n, 6) for n in (-240, -24, -9, -2, -1, 0, 1, 3, 4, 6, 9, 15, 21, 240)]
PRECISIONS = st.sampled_from([2, 10, 53, 200])


def samples(function, points):
    """The points in the function's domain, each with its value."""
    found = []
    for z in points:
        try:
            value = function(real(z))
        except ZeroDivisionError:
            continue
        if isinstance(value, mp.mpf) and mp.isfinite(value):
            found.append((real(z), value))
    return found


def check_atom(name, z, points, precision):
    atom, function = ATOMS[name]
    graph = samples(function, sorted(set(points)))
    image, slope, curvature = atom.image(z, precision), atom.slope(z, precision), atom.curvature(z, precision)
    assert image[0] is not INF and image[1] is not NEG_INF
    assert all(within(value, image) for _, value in graph)
    assert not atom.defined_on(z) or len(graph) == len(set(points))
    assert not (graph and atom.defined_nowhere_on(z))
    chords = [(b - a) / (q - p) for (p, a), (q, b) in zip(graph, graph[1:], strict=False)]
    assert all(within(chord, slope) for chord in chords)
    for before, after in zip(chords, chords[1:], strict=False):
        margin = NOISE * 2**20 * (1 + abs(before))
        assert not curvature & CONVEX or before <= after + margin
        assert not curvature & CONCAVE or after <= before + margin


@pytest.mark.parametrize("name", ATOMS)
def test_atoms_at_poles_domain_edges_and_infinity(name):
    for low, high in [*combinations(EDGES, 2), (ZERO, ZERO), (UNIT, UNIT)]:
        check_atom(name, (low, high), [z for z in INSIDE if low <= z <= high], 53)


@given(st.sampled_from(list(ATOMS)), rationals(12), rationals(12), st.lists(SHARES, max_size=5), PRECISIONS)
def test_atoms_on_random_intervals(name, a, b, shares, precision):
    check_atom(name, (min(a, b), max(a, b)), [a, b, *(a + share * (b - a) for share in shares)], precision)


ORDER = 5


@pytest.mark.parametrize("name", ATOMS)
def test_taylor_coefficients_are_enclosed_and_tight_at_a_point(name):
    atom, function = ATOMS[name]
    for z in (fmpq(-7, 3), fmpq(-2, 5), fmpq(1, 7), fmpq(9, 10), fmpq(3)):
        if atom.defined_on((z, z)):
            with mp.workprec(120):
                wanted = mp.taylor(function, real(z), ORDER)
            margins = [LOOSE * (1 + abs(c)) for c in wanted]
            for span in [(z, z), (z - HALF, z), (z, z + 2), (NEG_INF, z), (z, INF), (NEG_INF, INF)]:
                for c, margin, (low, high) in zip(wanted, margins, atom.coefficients(span, ORDER, 90), strict=True):
                    assert real(low) - margin <= c <= real(high) + margin, (z, span)
                    assert span != (z, z) or real(high) - real(low) <= margin


@pytest.mark.parametrize(
    ("name", "z", "series"),
    [
        ("exp(z)", 0, "1 1 1/2 1/6"),
        ("log(z)", 1, "0 1 -1/2 1/3"),
        ("(z)^(1/2)", 4, "2 1/4 -1/64 1/512"),
        ("sin(z)", 0, "0 1 0 -1/6"),
        ("tan(z)", 0, "0 1 0 1/3"),
        ("asin(z)", 0, "0 1 0 1/6"),
        ("atan(z)", 0, "0 1 0 -1/3"),
        ("cosh(z)", 0, "1 0 1/2 0"),
        ("tanh(z)", 0, "0 1 0 -1/3"),
    ],
)
def test_rational_coefficients_are_exact(name, z, series):
    assert ATOMS[name][0].coefficients((fmpq(z), fmpq(z)), 3, 53) == [(fmpq(c), fmpq(c)) for c in series.split()]


@pytest.mark.parametrize("name", ["sinh(z)", "cosh(z)", "tanh(z)", "erf(z)", "atan(z)"])
@pytest.mark.parametrize("z", [fmpq(54), fmpq(-54), fmpq(10**6), fmpq(-(10**6))])
def test_far_values_are_enclosed(name, z):
    atom, function = ATOMS[name]
    assert within(function(real(z)), atom.at(z, 53))


FOUND_RATIONAL = {
    **{f"{name}(z)": [0] for name in ("exp", "sin", "cos", "tan", "asin", "atan", "sinh", "cosh", "tanh", "erf")},
    **{
        "log(z)": [1],
        "acos(z)": [1],
        "log10(z)": ["1/100", 1, 10],
        "log2(z)": ["1/2", 1],
        "(z)^(pi)": [0, 1],
        "(z)^(-pi)": [1],
    },
    "sin(pi*(z))": [0, "1/6", "1/2", 1, 10, 20],
}


@pytest.mark.parametrize("name", FOUND_RATIONAL)
@pytest.mark.parametrize("precision", [24, 53, 300])
def test_values_are_as_exact_and_as_accurate_as_specified(name, precision):
    atom, function = ATOMS[name]
    for z in map(fmpq, [0, "1/100", "1/6", "1/3", "1/2", "99/100", 1, 10, 20]):
        if atom.defined_on((z, z)):
            low, high = atom.at(z, precision)
            assert (low == high) == (z in map(fmpq, FOUND_RATIONAL[name])), z
            slope = real(atom.slope((z, z), 64)[1])
            scale = abs(function(real(z))) + (1 + real(z)) * abs(slope)
            assert real(high - low) <= mp.mpf(2) ** (5 - precision) * scale, z


def test_a_pole_of_tan_is_told_from_its_nearest_neighbours():
    below = fmpq(int(mp.floor(mp.pi / 2 * 10**60)), 10**60)
    above, tan = below + fmpq(1, 10**60), ATOMS["tan(z)"][0]
    assert tan.defined_on((ZERO, below)) and tan.defined_on((above, fmpq(3)))
    assert not tan.defined_on((below, above))


@pytest.mark.parametrize("z", [sign * size for sign in (UNIT, -UNIT) for size in (10**12, 30_000 + HALF**99, 29_999)])
def test_far_exponentials_are_enclosed_by_short_numbers(z):
    low, high = EXP.at(z, 53)
    assert real(low) <= mp.exp(real(z)) <= real(high)
    assert all(end is INF or end.height_bits() < 50_000 for end in (low, high))


def test_the_sine_of_a_huge_number_is_enclosed():
    assert Sine(ZERO, False).at(fmpq(10) ** 9999, 53) == (-1, 1)
    assert Sine(HALF, True).at(fmpq(10) ** 9999, 53) == (1, 1)


def test_products_of_intervals_hold_every_product():
    spans = list(combinations(EDGES, 2))
    for left, right in product(spans, spans):
        low, high = intervals.times(left, right)
        ends = [[end for end in span if isinstance(end, fmpq)] for span in (left, right)]
        assert all(low <= a * b <= high for a, b in product(*ends))


def weigh(form, values):
    return sum(real(c) * values[j] for j, c in form.items())


@pytest.mark.parametrize("name", ATOMS)
def test_secants_tangents_and_lines_are_nonnegative(name):
    built = 0
    for argument, (scale, shift) in {"x": (1, 0), "1 - 2*x": (-2, 1)}.items():
        for low, high in [("-inf", 0), (0, "inf"), (-1, 2), (0, "1/2"), ("1/6", "1/3"), (1, 3), (-2, -1)]:
            lifted = Lifted(parse(model(f"x in [{low}, {high}] | {name.replace('z', argument)}")))
            cell, j = Cell(lifted), len(lifted.columns) - 1
            if lifted.columns[j].arguments[0].column != X:
                continue
            points = [x for x in INSIDE if cell.bounds[X][0] <= x <= cell.bounds[X][1]]
            graph = samples(lambda x, a=scale, b=shift: ATOMS[name][1](a * x + b), points)
            keys = [["secant", j, side] for side in (1, -1)]
            keys += [["tangent", j, side, p] for side in (1, -1) for p in (-1, 0, "1/4", 1, 2)]
            keys += [["line", j, side, slope, [0, "1/4", 1]] for side in (1, -1) for slope in (-2, "1/2")]
            for key in keys if graph else ():
                try:
                    row = estimator(cell, key)
                except CertificateError:
                    continue
                built += 1
                assert all(weigh(row, {ONE: 1, X: x, j: t}) >= -NOISE * (1 + abs(t)) for x, t in graph), (key, low)
    assert built


def lifted_at(text, low, high, shares):
    """A model on a box, a point of the box, and there the objective by mpmath and every column by the checker."""
    box = [sorted(ends) for ends in zip(low, high, strict=True)]
    point = {j: a + share * (b - a) for j, (a, b), share in zip((X, Y), box, shares, strict=True)}
    try:
        problem = parse(model("x in [{}, {}]; y in [{}, {}] | ".format(*box[0], *box[1]) + text))
        expected = evaluate(problem.objective, [real(c) for c in point.values()])
        lifted = Lifted(problem)
        reals = Reals(lifted, 500)
        values = values_at(reals, lifted, point, [])
    except (ArithmeticError, ExactoptError):
        assume(False)
    return lifted, expected, {j: real(reals.enclosure(value)[0]) for j, value in values.items()}


PAIRS = st.tuples(rationals(), rationals())
IDENTITIES = [
    "(3*x + 1)/(2*x - 5)",
    "2*sqrt(2*x + 2)*(x + 1)",
    "x^2*(x + 1) + x^3*y",
    "(2*x + 1)*(3 - x) + (2*x)*(3*y) + (x + 1)*y",
    "sin(pi*x + pi/3) + cos(2*pi*(y + 1)) + sin((pi + 1)*x) + sin(pi*x + 1)",
    "min(x, y, 1) + max(2*x + 1, x - y, -y)",
    "3^(x + y) + x^0 + y^abs(1) + (-2*x - 4*y + 1)^2",
]
LOOSE = mp.mpf(2) ** -60  # roots magnify mpmath's own rounding next to zero


def check_lifting(lifted, expected, values):
    assert abs(weigh(lifted.objective, values) - expected) <= LOOSE * (1 + abs(expected))
    for fact in lifted.facts[CUTOFF + 1 :]:
        assert real(fact.lower) - LOOSE <= weigh(fact.form, values) <= real(fact.upper) + LOOSE
    cell = Cell(lifted)
    assert all(within(values[j], bounds) for j, bounds in enumerate(cell.bounds) if j != LEVEL)
    for j, column in enumerate(lifted.columns):
        for sides in product((1, -1), repeat=2) if column.kind == "product" else ():
            if all(isinstance(end, fmpq) for i in column.inputs for end in cell.bounds[i]):
                assert weigh(estimator(cell, ["mccormick", j, *sides]), values) >= -LOOSE


@given(expressions(("x", "y", "(x/2 + 1/3)", "(2*x - 4*y)", "(x*y)", "3")), st.integers(-4, 4), st.integers(-4, 4))
def test_a_column_is_a_whole_multiple_of_its_grain(text, x, y):
    try:
        lifted = Lifted(parse(model(f"x, y integer | {text}")))
        values = values_at(Reals(lifted, 64), lifted, {X: fmpq(x), Y: fmpq(y)}, [])
    except (ArithmeticError, ExactoptError):
        assume(False)
    assert all(grain is None or (values[j] / grain).q == 1 for j, grain in enumerate(lifted.grain))


@pytest.mark.parametrize(
    ("text", "grain"),
    [
        ("(x + 1/2)*(y + 1/3)", "1/6"),
        ("(x/2 + y/3)^2", "1/36"),
        ("abs(2*x + 4)", "2"),
        ("max(2*x, 3)", "1"),
        ("max(2*x, 4*y)", "2"),
        *[(text, None) for text in ("x*z", "max(x, z)", "abs(x + z)", "1/x", "sqrt(x)", "exp(x)", "abs(pi*x)")],
    ],
)
def test_grains(text, grain):
    assert Lifted(parse(model(f"x, y integer; z | {text}"))).grain[-1] == (grain and fmpq(grain))


@given(st.lists(rationals(), min_size=7, max_size=7), st.tuples(PAIRS, PAIRS, PAIRS))
def test_a_multilinear_form_is_zero_at_its_least_corner(weights, box):
    declared = "; ".join(f"{name} in [{min(ends)}, {max(ends)}]" for name, ends in zip("xyz", box, strict=True))
    lifted = Lifted(parse(model(f"{declared} | (2*x - 1)*(3 - y) + x*z + (y + 1)*z")))
    row = estimator(Cell(lifted), ["multilinear", [[ONE, *range(X, 8)], list(map(str, weights))]])
    corners = [values_at(Reals(lifted, 64), lifted, dict(enumerate(corner, X)), []) for corner in product(*box)]
    assert min(sum((c * values[j] for j, c in row.items()), ZERO) for values in corners) == 0


def test_columns_and_facts_are_numbered_as_specified():
    lifted = Lifted(parse(model("x in [0, 1]; y in [2, 3] | sqrt(4*y - 2*x + 1) + max(x, y) | x*y <= 1")))
    assert [column.kind for column in lifted.columns[4:]] == ["sum", "atom", "sum", "atom", "max", "product"]
    assert [fact.form for fact in lifted.facts] == [
        {5: 1, 8: 1, LEVEL: -1},
        {9: 1},
        {X: HALF, Y: -1, 4: -1},
        {4: -4, ONE: 1},
        {X: 1, Y: -1, 6: -1},
        {X: HALF, Y: HALF, 7: HALF, 8: -1},
    ]
    assert Cell(lifted).bounds[8] == (2, 3)
    assert [lifted.describe(j) for j in (Y, 9)] == ["y", "x*y"]


@given(expressions(), PAIRS, PAIRS, st.tuples(SHARES, SHARES))
def test_the_lifted_model_holds_at_every_point(text, low, high, shares):
    check_lifting(*lifted_at(text, low, high, shares))


@pytest.mark.parametrize("text", IDENTITIES)
@pytest.mark.parametrize("shares", [(fmpq(1, 7), fmpq(8, 9)), (fmpq(6, 7), fmpq(1, 9))])
def test_rewritten_terms_keep_their_value(text, shares):
    check_lifting(*lifted_at(text, (fmpq(-1), fmpq(-2)), (fmpq(2), fmpq(3)), shares))
