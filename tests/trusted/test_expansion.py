"""Each stage of the estimator `taylor` by itself, against values computed independently at the worst points.

A whole proof has so much slack that a wrong sign in one stage seldom shows in it.
"""

from contextlib import suppress
from itertools import combinations, combinations_with_replacement, product
from random import Random

import pytest
from flint import arb, fmpq
from handmade import ONE, X, Y, Z, model, mp, real
from reference import OutsideDomain, Unsure, value_of
from test_enclosures import ATOMS

from exactopt.trusted.algebra.atoms import CONCAVE, CONVEX
from exactopt.trusted.algebra.intervals import working_precision
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.values import Reals, Undefined
from exactopt.trusted.model.errors import ExactoptError
from exactopt.trusted.model.reader import parse
from exactopt.trusted.retired.taylor.convexity import Convexity
from exactopt.trusted.retired.taylor.differences import ENTROPY, function_of
from exactopt.trusted.retired.taylor.entropy import written_out
from exactopt.trusted.retired.taylor.expansion import PRECISION, Expander, Expansion, LagrangianRow, Setting
from exactopt.trusted.retired.taylor.gradient import ExactPoint
from exactopt.trusted.retired.taylor.paraboloid import Shift, least_value
from exactopt.trusted.retired.taylor.ranges import spanning, times, to_interval


@pytest.fixture(autouse=True)
def precision():
    with working_precision(PRECISION):
        yield


def holds(low, high, value):
    """Whether a value is between the bottom of one ball and the top of another."""
    least, most = map(real, to_interval(low, high))
    rounding = 1e-45 * (1 + abs(value))
    return least - rounding <= value <= most + rounding


# Divided differences

FUNCTIONS = {name: (lambda atom=atom: function_of(atom), value) for name, (atom, value) in ATOMS.items()}
FUNCTIONS["entropy"] = (lambda: ENTROPY, lambda z: z * mp.log(z))
MARKS = [fmpq(n, 10) for n in (-25, -7, 0, 3, 4, 20)]
HAIR = fmpq(1, 10**19)  # so near the centre that the differences cancel
PLACES = [
    *product(combinations(MARKS, 2), MARKS),
    *[((c + a * HAIR, c + b * HAIR), c) for c in MARKS if c for a, b in ((-1, 2), (1, 2), (-3, -1))],
    *[((c + fmpq(a, 50), c + fmpq(b, 50)), c) for c in MARKS for a, b in ((-1, 2), (1, 3))],
]


def real_value(function, z):
    with suppress(ZeroDivisionError):
        if isinstance(value := function(real(z)), mp.mpf) and mp.isfinite(value):
            return value
    return None


@pytest.mark.parametrize("name", FUNCTIONS)
def test_divided_differences_are_enclosed_at_the_ends_of_a_range(name):
    function, exact = FUNCTIONS[name][0](), FUNCTIONS[name][1]
    values, slopes, finite = {}, {}, 0
    for (low, high), centre in PLACES:
        for z in {low, high, centre, (low + high) / 2} - values.keys():
            values[z] = real_value(exact, z)
        value, derivative = function.at(arb(centre))
        if values[centre] is None:
            assert not value.is_finite()
            continue
        if centre and centre not in slopes:
            slopes[centre] = mp.diff(exact, real(centre))
            assert holds(derivative, derivative, slopes[centre])
        image, slope, bend = function.over(arb(low), arb(high), arb(centre), value, derivative)
        for u in (low, high, (low + high) / 2):
            if values[u] is not None and u != centre:
                quotient = (values[u] - values[centre]) / real(u - centre)
                assert holds(*image, values[u]) and holds(slope, slope, quotient), (low, high, centre)
                assert not centre or holds(*bend, (quotient - slopes[centre]) / real(u - centre)), (low, high, centre)
                finite += slope.is_finite()
    assert finite > 20


@pytest.mark.parametrize("name", FUNCTIONS)
def test_divided_differences_are_enclosed_on_a_range_without_an_end(name):
    function, exact = FUNCTIONS[name][0](), FUNCTIONS[name][1]
    centre = fmpq(1, 2)
    value, derivative = function.at(arb(centre))
    here, rate = exact(real(centre)), mp.diff(exact, real(centre))
    for low, high, points in ((arb(0), arb.nan(), (fmpq(3, 4), 30)), (arb.nan(), arb(1), (fmpq(1, 4), -30))):
        image, slope, bend = function.over(low, high, arb(centre), value, derivative)
        for u in points:
            if (there := real_value(exact, u)) is not None:
                quotient = (there - here) / real(u - centre)
                assert holds(*image, there) and holds(slope, slope, quotient)
                assert holds(*bend, (quotient - rate) / real(u - centre))


# Ranges, slopes and the quadratic

EXPANDED = [
    "exp(x*y)",
    "((x + 1)*(2 - 3*y))^2",
    "(x^2 + 1)^2 + (2*x - y)^2",
    "-(x*y - y)^2",
    "(x*y + x)*(y^2 - x)",
    "x*y*x*y - 3*(x - y)^2",
    "x^2*exp(y) - y*exp(x)",
    "exp(x + y) + exp(x - y) - exp(2*y - x)",
    "-abs(x*y - 1/4)*y",
    "sin(x^2 - y)^2",
    "(x + 3)*log((x + 3)/(y + 3))",
    "(x + 3)*(log(x + 3) + y + 2)",
    "max(x*y, y)^2",
    "(x + 4)*log(x + 3)",
    "(x + 3)*log(-(x + 3)*(y - 3))",
]


def columns_at(lifted, point):
    reals = Reals(lifted, 300)
    values = reals.complete({ONE: fmpq(1), **point}, range(Y + 1, len(lifted.columns)))
    return {j: reals.enclosure(value) for j, value in values.items()}


@pytest.mark.parametrize("text", EXPANDED)
def test_an_expansion_holds_at_the_corners_of_its_box(text):
    lifted, random = Lifted(parse(model(f"x, y in [-2, 2] | {text} | x*y - x + y^2 >= -5"))), Random(text)
    expander, slack = Expander(lifted), lifted.facts[1].form | {ONE: fmpq(5)}
    for _ in range(25):
        width = random.choice([fmpq(1, 8), fmpq(1, 2), fmpq(2)])
        box = {j: (low := fmpq(random.randint(-8, 0), 4) + random.choice([0, 2 - width]), low + width) for j in (X, Y)}
        centre = {j: low + width * fmpq(random.randint(-1, 5), 4) for j, (low, _) in box.items()}
        point = {j: random.choice(ends) for j, ends in box.items()}
        there, here = ({j: ends[0] for j, ends in columns_at(lifted, at).items()} for at in (point, centre))
        stated = random.randrange(Y + 1, len(lifted.columns))
        bounds = box | {stated: (there[stated] - 1, there[stated] + HAIR)}
        rows = random.choice([[], [LagrangianRow(slack, False, fmpq(random.randint(1, 4), 8), fmpq(9))]])
        expansion = expander.expand(Setting(lifted.objective, centre, bounds, rows=rows))
        steps = {j: arb(point[j] - centre[j]) for j in point}
        for j, node in expansion.tape.nodes.items():
            if node in expansion.tape.spread:
                change = sum([entry * steps[i] for i, entry in node.slope.items()], arb(0))
                assert holds(*node.range, real(there[j])) and holds(change, change, real(there[j] - here[j]))
        below = sum([expansion.gradient[j] * step for j, step in steps.items()], expansion.value)
        below += sum(q * steps[i] * steps[j] for i, row in expansion.matrix.items() for j, q in row.items())
        assert all(i <= j for i, row in expansion.matrix.items() for j in row)
        assert holds(below, arb.nan(), sum(real(c * there[j]) for j, c in lifted.objective.items()))
        for weight, _ in expansion.squares:
            assert real(weight.fmpq() * sum(c * there[j] for j, c in slack.items())) <= real(rows[0].multiplier)


def test_a_product_of_ranges_holds_the_products_of_their_ends():
    for left, right in product(combinations((-3, -1, 0, 2, 5), 2), repeat=2):
        low, high = times(tuple(map(arb, left)), tuple(map(arb, right)))
        assert (low, high) == (min(products := [a * b for a in left for b in right]), max(products))


@pytest.mark.parametrize(
    "text", ["sqrt(exp(x))", "x*log(x)", "x*(log(x) + y)", "x*log(x*y)", "x*log(x/y)", "max(x, y)", "max(x, 0)"]
)
def test_the_exact_value_and_slopes_are_those_of_the_expansion_whichever_columns_are_leaves(text):
    lifted = Lifted(parse(model(f"x, y in [1, 9] | {text}")))
    for extra in range(Y, len(lifted.columns)):
        setting = Setting(lifted.objective, {X: fmpq(2), Y: fmpq(3), extra: fmpq(7)}, {})
        expansion, reals = Expander(lifted).expand(setting), Reals(lifted, 200)
        value, slopes = ExactPoint(reals, expansion.tape, setting.centre | {ONE: fmpq(1)}).jet(lifted.objective)
        assert spanning(reals.enclosure(value)).overlaps(expansion.value)
        for j, slope in expansion.gradient.items():
            assert spanning(reals.enclosure(slopes.get(j, fmpq(0)))).overlaps(slope)


def test_two_kinks_have_no_exact_slope_and_their_sides_have():
    lifted = Lifted(parse(model("x | abs(sin(1)^2 + cos(1)^2 - 1 + x) + abs(sin(1)^2 + cos(1)^2 - 1 - x)")))
    for centre, wanted in ((0, (-2, 2)), (1, (2, 2)), (-1, (-2, -2))):
        setting, reals = Setting(lifted.objective, {X: fmpq(centre)}, {}), Reals(lifted, 200)
        point = ExactPoint(reals, Expander(lifted).expand(setting).tape, setting.centre | {ONE: fmpq(1)})
        assert reals.enclosure(point.jet(lifted.objective)[1][X]) == wanted


ENTROPIES = {
    "x in [1, 2]; y in [1, 2] | x*log(x*y)": True,
    "x in [1, 2]; y in [1, 2] | (x + 1)*log(x)": False,
    "x in [1, 2]; y in [1, 2] | x*log(x*y + 1)": False,
    "x in [1, 2]; y in [0, 2] | x*log(-x*y)": False,
    "x in [1, 2]; y in [1, 2] | x*log(exp(x))": False,
    "x in [-2, 2]; y in [-2, 2] | x*log(x*y)": False,
}


@pytest.mark.parametrize("text", ENTROPIES)
def test_a_product_is_written_out_only_if_it_holds_an_entropy(text):
    lifted = Lifted(parse(model(text)))
    assert bool(written_out(lifted, len(lifted.columns) - 1, {X, Y})) == ENTROPIES[text]


def test_a_quadratic_is_its_own_expansion():
    lifted = Lifted(parse(model("x, y, z | (x + 2*y - z)^2 + (x - y)^2 - (y + z + 1)^2 + (x + z)*(y + x)")))
    expansion = Expander(lifted).expand(Setting(lifted.objective, dict.fromkeys((X, Y, Z), fmpq(0)), {}))
    wanted = {(X, X): 3, (X, Y): 3, (X, Z): -1, (Y, Y): 4, (Y, Z): -5, (Z, Z): 0}
    assert all(expansion.matrix[i][j].contains(q) for (i, j), q in wanted.items())


def test_a_centre_outside_a_domain_is_refused():
    lifted = Lifted(parse(model("x | log(x)")))
    with pytest.raises(Undefined):
        Expander(lifted).expand(Setting(lifted.objective, {X: fmpq(-1)}, {}))


# The least value


def random_quadratic(random):
    """With uncertain coefficients, on a box that may be flat or miss the centre."""

    def ball(reach):
        return arb(random.randint(-reach, reach), random.choice([0, 0, 1, 2]))

    leaves = (X, Y, Z)[: random.randint(1, 3)]
    matrix = {i: {} for i in leaves}
    for i, j in combinations_with_replacement(leaves, 2):
        matrix[i][j] = ball(3) + (random.choice([0, 4]) if i == j else 0)
    steps = {j: tuple(map(arb, random.choice([(-1, 1), (-2, 1), (0, 2), (-1, 0), (0, 0), (1, 2)]))) for j in leaves}
    return Expansion(arb(0), {j: ball(5) for j in leaves}, matrix, steps, [], None)


def lowest(expansion, ranges):
    """The least of the quadratic's lower ends on a grid."""
    grids = [[low + (high - low) * k / 4 for k in range(5)] for low, high in ranges.values()]
    values = []
    for coordinates in product(*grids):
        t = dict(zip(ranges, coordinates, strict=True))
        value = sum(q * (t[i] * t[j]) for i, row in expansion.matrix.items() for j, q in row.items())
        values.append((value + sum(g * t[j] for j, g in expansion.gradient.items())).lower())
    return min(values)


def test_the_least_value_is_a_lower_bound_and_no_wall_is_below_the_centre():
    random, bounded, walled = Random(1), 0, 0
    for _ in range(600):
        expansion = random_quadratic(random)
        steps = expansion.steps
        shifts = {
            j: Shift(arb(random.randint(-6, 1)), arb(random.randint(1, 3)), arb(random.randint(-1, 1)))
            for j in steps
            if random.random() < 0.5
        }
        if (least := least_value(expansion, shifts)).is_finite():
            assert least.lower() <= lowest(expansion, steps) + 1e-6
            bounded += 1
        j, side = random.choice(list(steps)), random.choice([1, -1])
        if side * (end := steps[j][side < 0]) < 0 and least_value(expansion, shifts, [(j, side)]).is_finite():
            assert lowest(expansion, steps | {j: (end, end)}) >= -1e-6
            walled += 1
    assert bounded > 400 and walled > 20


@pytest.mark.parametrize("second_order", [False, True])
def test_the_least_value_of_a_parabola_is_reached_but_not_passed(second_order):
    """Its slope is uncertain, so each side of the centre has its own worst case."""
    for slope, doubt, square in product((-4, 0, 2), (0, 2), (1, 2)):
        gradient, steps = {X: arb(slope, doubt)}, {X: (arb(-4), arb(4))}
        expansion = Expansion(arb(0), gradient, {X: {X: arb(square)}}, steps, [], None)
        least = -((abs(slope) + doubt) ** 2) / (4 * square)
        shifts = [{X: Shift(arb(square) / 2, arb(1), arb(step) / 4)} if second_order else {} for step in range(-16, 17)]
        best = max(least_value(expansion, shift).lower() for shift in shifts)
        assert best <= least
        assert best > least - 1e-6 or (second_order and doubt)  # one tangent cannot serve both sides


def test_a_zero_pivot_needs_a_zero_row():
    matrix, steps = {X: {X: arb(0), Y: arb(1)}, Y: {Y: arb(9)}}, dict.fromkeys((X, Y), (arb(-1), arb(1)))
    shifts = dict.fromkeys((X, Y), Shift(arb(0), arb(1), arb(0)))
    assert not least_value(Expansion(arb(0), dict.fromkeys((X, Y), arb(0)), matrix, steps, [], None), shifts) >= 0


# Convexity

INNER = ["{0}", "({0} - 1)", "({0})^2", "({0} - 1)^2", "sqrt({0})", "1/{0}", "{0}^(-1/2)", "{0}^(-2)", "exp({0})"]
ALTERED = ["({0})", "({0})", "({0} + 1)", "({0} - 1/2)", "(-{0})", "(9 - {0})"]
JOINED = ["{0} + {1}", "{0} - {1}/4", "{0}*{1}", "{0}/{1}", "{0}"]
OUTER = ["{0}", "{0}", "log({0})", "sqrt({0})", "({0})^2", "({0})^(-1)", "({0})^(-1/2)", "({0})^(3/2)", "({0})^(1/4)"]
OUTER += ["x*log({0})", "(x - 1)*log({0})", "x*log(x/({0}))", "x*log(x*({0}))", "y*(log({0}) - log(y))"]
NEARLY_CONVEX = [  # each misses one condition of a rule
    *["1/(1/x - 1/y/20)", "sqrt(x^2 - y^2/200)", "1/(1/x - 1/4)", "(1/x - 1/4)^(1/4)", "(9 - x^2)^2", "x^2/y^2"],
    *["(x - 1)^2/y^(3/2)", "(x + 1)*log(x)", "x*log(x + 9)*9 - x*log(x)", "x*log(x/(y + 1)^2)", "x*log(x*(y - 1)^2)"],
    *["x*log(x^2/(x + 9))", "(x + 9)*log(x)", "x*log(x/(y - 1)^2)", "x*log(x*(1 - y)^(-2))", "x*log(-x*(y - 1))"],
]
COORDINATES = [fmpq(n, 4) for n in (1, 2, 3, 7, 12)]
CHORDS = [
    (a, b)
    for a, b in combinations(product(COORDINATES, repeat=2), 2)
    if Random(str((a, b))).random() < 0.12  # in all directions, near and far
]


def curved_expression(random):
    operands = [random.choice(ALTERED).format(random.choice(INNER).format(random.choice(v))) for v in ("x", "xyy")]
    return random.choice(OUTER).format(random.choice(JOINED).format(*operands))


def test_a_verdict_of_convexity_holds_along_chords():
    random, verdicts, box = Random(1), 0, dict.fromkeys((X, Y), (COORDINATES[0], COORDINATES[-1]))
    for text in {*NEARLY_CONVEX, *(curved_expression(random) for _ in range(1500))}:
        with suppress(ExactoptError):
            lifted = Lifted(parse(model(f"x, y | {text}")))
            nothing_cancels = set(lifted.support(lifted.objective, ())) >= lifted.origins.keys()
            if nothing_cancels and (shape := Convexity(lifted, box, 64).of(lifted.objective)):
                verdicts += 1
                check_chords(text, shape)
    assert verdicts > 300


@pytest.mark.parametrize("text", ["x*log(x)", "x*(log(x) - log(y))", "x*log(x/y)"])
def test_an_entropy_is_not_convex_if_a_column_inside_it_is_a_leaf(text):
    lifted, side = Lifted(parse(model(f"x, y | {text}"))), (fmpq(1), fmpq(2))
    assert Convexity(lifted, {X: side, Y: side}, 64).of(lifted.objective) == CONVEX
    for j in range(Y + 1, len(lifted.columns) - 1):
        if X in lifted.support([j], ()):
            for bounds in (side, (fmpq(-1), fmpq(2))):
                assert not Convexity(lifted, {X: side, Y: side, j: bounds}, 64).of(lifted.objective)


def check_chords(text, shape):
    def at(*point):
        return value_of(text, {name: f"{c}" for name, c in zip("xy", point, strict=True)})

    for (a, b), (c, d) in CHORDS:
        try:
            ends = at(a, b) + at(c, d)
        except (OutsideDomain, Unsure):
            continue
        with suppress(Unsure):
            excess = ends - 2 * at((a + c) / 2, (b + d) / 2)  # the domain is convex too
            assert excess >= -1e-80 or not shape & CONVEX, text
            assert excess <= 1e-80 or not shape & CONCAVE, text
