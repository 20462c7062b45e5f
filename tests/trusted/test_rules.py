"""Each rule proves a true bound, and refuses each misuse that would prove a false one.

Columns are 0 (one), 1 (the level), the variables, then the terms from left to right.
"""

import copy
import re
from fractions import Fraction

import atom_proofs
import curve_proofs
import format_2_proofs
import psatz_proofs
import pytest
import taylor_model_proofs
from flint import fmpq
from handmade import (
    CUTOFF,
    INFEASIBLE,
    LEVEL,
    ONE,
    Forged,
    Honest,
    X,
    Y,
    bound_certificate,
    by,
    certificate,
    close,
    form,
    lower,
    mp,
    refutes,
    rejection,
    upper,
)
from hypothesis import given
from hypothesis import strategies as st

from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.checker.proof import RULES
from exactopt.trusted.model.reader import parse

BEAT = close(CUTOFF)  # the bounds alone keep the objective from beating the level
ORTHANT = [lower(X), lower(Y)]
NO_CONTRADICTION = "close: the combination is no contradiction"
NOT_IMPLIED = "tighten: the new bound of column . does not follow"
SEVEN = "a, b, c, d, e, f, g >= 0 | a + b + c + d + e + f + 2*g | a + b + c + d + e + f + g >= 3"
BOWL = "x, y >= 0 | -x^2 - y^2 | x + y <= 2"
RING = "x, y >= 0 | x + y | x + y <= 4; x^2 + y^2 >= 4"
TRIANGLE = ["simplex", ORTHANT, [1, -1], form({})]
SEGMENT = ["simplex", [lower(X)], upper(X), form({})]
RING_CONE = [TRIANGLE, ["cone", [2, 1], 0, [1, "1/4", "1/4"]]]
CORNERS = [[1, 1], [-1, 1], [-1, -1], [1, -1]]
SIDES = [[upper(Y), [0, 1]], [lower(X), [2, 1]], [lower(Y), [2, 3]], [upper(X), [3, 0]]]
# Each misses the truth by less than the width of an enclosure, so only the right end of one tells.
ABOVE_LOG_2 = Fraction(int(mp.ceil(mp.log(2) * 10**90)), 10**90)
CHORD, NUDGE = Fraction(int(mp.log(4) / 3 * 10**40), 10**40), Fraction(1, 10**25)
GRAZING = "x in [2, 3] | x | log(x) <= log(2 + 1e-99)"
DIFFERENCE = form({X: 1, Y: -1})


def fold(*columns):
    return ["fold", list(columns)]


def tighten(multiplier, *change):
    return ["tighten", by(multiplier), [list(change)]]


def beat_with(*estimator):
    return close(CUTOFF, (list(estimator), 1))


def line_cover(*facets, centre=0, points=(-1, 1)):
    return ["cover", [1, 1], [X], [centre], [[point] for point in points], list(facets)]


def square_cover(facets, points=CORNERS):
    return ["cover", [1, 1], [X, Y], [0, 0], points, facets]


ELLIPTIC = form({4: 1, 5: -1, 6: 1, X: -3})

HONEST = {
    "close": Honest("x, y >= 0 | x + y | x + 2*y >= 2", 1, [close(CUTOFF, (1, "1/2"))]),
    "close, dense rows": Honest(SEVEN, 3, [close(CUTOFF, (1, 1))]),
    "close, a repeated key adds": Honest("x | 2*x | x >= 1", 2, [close(CUTOFF, (1, 1), (1, 1))]),
    "close, crossed bounds": Honest("x in [1, 0] | x", INFEASIBLE, [close()]),
    "close, crossed rows": Honest("x | x | x >= 1; x <= 0", INFEASIBLE, [close((1, 1), (2, -1))]),
    "close, a domain": Honest("x, y | x + y | sqrt(x + y - 1) <= 5", 1, [close(CUTOFF, (2, 1), (3, 1))]),
    "tighten, lower": Honest("x | x | x >= 3", 3, [tighten((1, 1), X, 1, 3), BEAT]),
    "tighten, upper": Honest("x in [0, 9] | -x^3 | x <= 2", -8, [tighten((1, -1), X, -1, 2), BEAT]),
    "tighten, nested terms follow": Honest("x | sqrt(abs(x)) | x >= 4", 2, [tighten((1, 1), X, 1, 4), BEAT]),
    "tighten, nothing new": Honest("x >= 0 | x", 0, [["tighten", by(), [[X, 1, 0]]], BEAT]),
    "tighten, a folded argument": Honest(
        "x in [0, 4] | sqrt(x) | x >= 1", 1, [fold(3), tighten(CUTOFF, X, -1, 1), tighten((1, 1), X, 1, 1), BEAT]
    ),
    "fold": Honest("x in [0, 4] | sqrt(x) - x/2", 0, [fold(3), BEAT]),
    "fold, reflected": Honest("x in [0, 4] | sqrt(4 - x) + x/2", 2, [fold(3), BEAT]),
    "split": Honest(
        "x in [-1/2, 2] | x | x^2 >= 1",
        1,
        [["split", X, -1, 0], close((1, 1)), ["split", X, 1, 1], BEAT, close(CUTOFF, (1, 1), (["secant", 3, -1], 1))],
    ),
    "derive": Honest("x | x | 2*x >= 2", 1, [["derive", by((1, "1/2")), form({X: 1, ONE: -1})], close(CUTOFF, (2, 1))]),
    "derive, strict": Honest("x >= 0 | x", 0, [["derive", by(CUTOFF), form({X: -1})], close((1, 1))]),
    "column": Honest(
        "x, y | x + y | x + y >= 1",
        1,
        [["column", form({X: 2, Y: 2})], ["tighten", by((1, 1), (2, -1)), [[4, 1, 1]]], close(CUTOFF, (2, 1))],
    ),
    "identity": Honest(
        "x, y | x^2 - 2*x*y + y^2",
        0,
        [["identity", form({4: 1, 5: -2, 6: 1}), [[1, DIFFERENCE, DIFFERENCE]], []], close(CUTOFF, (2, 1))],
    ),
    "identity, a kept sum": Honest(
        "x, y | (x + y)^2 - 2*(x + y)",
        -1,
        [
            ["identity", form({5: 1, 4: -2}), [[1, form({4: 1}), form({4: 1, ONE: -2})]], [4]],
            close(CUTOFF, (1, -2), (["tangent", 5, 1, 1], 1)),
        ],
    ),
    "product": Honest("x, y >= 1 | x*y - x - y", -1, [["product", *ORTHANT], close(CUTOFF, (1, 1))]),
    "support": Honest(
        "x, y | x^2 - x*y + y^2 - 3*x", -3, [["support", ELLIPTIC, form({X: 2, Y: 1}), []], close(CUTOFF, (1, 1))]
    ),
    "product, an equality": Honest(
        "x, y >= 0 | x*y - x^2 | x == y", 0, [["product", [1, 0], lower(X)], close(CUTOFF, (2, -1))]
    ),
    "product, an equality second": Honest(
        "x, y >= 0 | x*y - x^2 | x == y", 0, [["product", lower(X), [1, 0]], close(CUTOFF, (2, -1))]
    ),
    "tighten, upper bounds follow": Honest("x >= 0 | -sqrt(x^3) | x <= 4", -8, [tighten((1, -1), X, -1, 4), BEAT]),
    "tangent, shifted": Honest("x | exp(x - 1) - x", 0, [beat_with("tangent", 3, 1, 1)]),
    "refresh": Honest("x in [1, 2] | exp(x)", "271828182845904523536/1" + 20 * "0", [["refresh", 200], BEAT]),
    "secant": Honest("x in [1, 4] | sqrt(x) - x/3", "2/3", [beat_with("secant", 3, 1)]),
    "secant, one point": Honest("x in [4, 4] | sqrt(x)", 2, [beat_with("secant", 3, 1)]),
    "tangent, square": Honest("x | x^2 - 2*x", -1, [beat_with("tangent", 3, 1, 1)]),
    "tangent, convex": Honest("x | exp(x) - x", 1, [beat_with("tangent", 3, 1, 0)]),
    "tangent, concave": Honest("x >= 0 | x/2 - sqrt(x)", "-1/2", [beat_with("tangent", 3, -1, 1)]),
    "mccormick": Honest("x, y in [1, 2] | x*y - 2*x - y", -3, [beat_with("mccormick", 4, 1, 1)]),
    "mccormick, above": Honest("x, y in [1, 2] | 2*x + y - x*y", 2, [beat_with("mccormick", 4, 1, -1)]),
    "vertex": Honest("x, y in [0, 4] | sqrt(x) + 2*sqrt(y) | x + y >= 1", 1, [["vertex", CUTOFF, [[1, 1], lower(Y)]]]),
    "vertex, an equality": Honest("x, y >= 0 | sqrt(x) - y | x + y == 1", -1, [["vertex", CUTOFF, [[1, 0], lower(X)]]]),
    "vertex, no upper end": Honest("x >= 0 | sqrt(x)", 0, [["vertex", CUTOFF, [lower(X)]]]),
    "vertex, a fixed term": Honest("x in [2, 2]; y in [3, 3] | x*y", 6, [["vertex", CUTOFF, ORTHANT]]),
    "vertex, reflected": Honest("x in [0, 4] | sqrt(4 - x) + x/2", 2, [["vertex", CUTOFF, [upper(X)]]]),
    "cut, a strict row": Honest(BOWL, -4, [["cut", CUTOFF, ORTHANT, [2, 2]], close((2, 1), (1, "-1/2"))]),
    "cut, a margin": Honest(
        "x, y >= 0 | x | x^2 + y^2 >= 5; x + y <= 2",
        INFEASIBLE,
        [["cut", [1, 1], ORTHANT, [2, 2]], close((3, 2), (2, -1))],
    ),
    "cut, a strict constraint": Honest(
        "x >= 1; y >= 0 | x + y/2 | x^2 + y^2 >= 4; x + y/2 <= 1",
        INFEASIBLE,
        [["derive", by(), form({X: 1})], ["cut", [1, 1], [[3, 1], lower(Y)], [1, 2]], close((4, 1), (2, -1))],
    ),
    "simplex": Honest(BOWL, -4, [["simplex", ORTHANT, [1, -1], form({4: -1, 5: -1})], beat_with("corners", 1, [0, 0])]),
    "subdivide": Honest(
        "x in [0, 2] | -x^2 | x <= 1",
        -1,
        [
            ["simplex", [lower(X)], upper(X), form({3: -1})],
            ["subdivide", form({0: 1, 1: 1})],
            close(CUTOFF, (["corners", 1, [3]], 1), (1, -3)),
            beat_with("corners", 1, [0]),
        ],
    ),
    "cone": Honest(
        "x in [0, 4] | x | x^2 >= 4; x <= 1",
        INFEASIBLE,
        [SEGMENT, ["cone", [1, 1], 0, [1, "3/8"]], close((["corners", "3/2", [1]], 1), (2, -1))],
    ),
    "exclude": Honest(
        "x, y >= 0 | x | x + y <= 4; x^2 + y^2 >= 4; x <= 1; y <= 1",
        INFEASIBLE,
        [*RING_CONE, ["subdivide", form({1: 1, 2: 1}), "1/2"], *2 * [["exclude", by((3, -1)), by((4, -1))]]],
    ),
    "cover": Honest("x, y in [-1, 1] | x | x^2 + y^2 >= 3", INFEASIBLE, [square_cover(SIDES)]),
    "cover, a line": Honest("x in [-1, 1] | x | x^2 >= 3", INFEASIBLE, [line_cover([lower(X), [0]], [upper(X), [1]])]),
    "cover, off the origin": Honest(
        "x in [4, 6] | x | (x - 5)^2 >= 3",
        INFEASIBLE,
        [line_cover([lower(X), [0]], [upper(X), [1]], centre=5, points=(4, 6))],
    ),
    "polygon": Honest("x, y >= 1 | x*y", 1, [["polygon", CUTOFF, [X, Y], ORTHANT]]),
}

FORGED = {
    "close, a raised level": Forged("x >= 0 | x", "1/1000", (0,), [BEAT], NO_CONTRADICTION),
    "close, nothing strict": Forged("x >= 0 | x | x <= 0", INFEASIBLE, (0,), [close((1, -1))], NO_CONTRADICTION),
    "close, the cutoff at weight 0": Forged("x | x", 0, (-1,), [close((0, 0))], NO_CONTRADICTION),
    "close, an unbounded leftover": Forged("x | x", 0, (-1,), [BEAT], NO_CONTRADICTION),
    "close, no level": Forged("x >= 1 | x", INFEASIBLE, (1,), [BEAT], NO_CONTRADICTION),
    "close, a missing side": Forged("x | x | x <= 2", 2, (0,), [close(CUTOFF, (1, 1))], "close: that side .* infinite"),
    "fold, a value at the end 0": Forged("x in [-1, 0] | -exp(x)", "-1/2", (0,), [fold(3), BEAT], "no contradiction"),
    "close, a weight too few": Forged("x | x", 0, (-1,), [["close", [[0, 0], [-1]]]], "close: expected a list of 2"),
    "close, a negative fact": Forged("x | x", 0, (-1,), [close((-1, -1))], "close: -1 is not an index"),
    "close, an estimator reversed": Forged(
        "x | -x^2", 0, (1,), [close(CUTOFF, (["tangent", 3, 1, 0], -1))], "close: an estimator's weight"
    ),
    "close, an unknown estimator": Forged("x | -x^2", 0, (1,), [beat_with("guess", 3, 1)], "close: unknown estimator"),
    "close, an empty half only": Forged("x in [0, 1] | x", 1, (0,), [["split", X, 1, 2], close()], "1 open cell"),
    "tighten, too far": Forged("x in [0, 9] | x | x >= 3", 4, (3,), [tighten((1, 1), X, 1, 4), BEAT], NOT_IMPLIED),
    "tighten, too far down": Forged("x | -x | x <= 3", -2, (3,), [tighten((1, -1), X, -1, 2), BEAT], NOT_IMPLIED),
    "tighten, wrong end": Forged("x in [0, 9] | x | x <= 5", 6, (0,), [tighten((1, -1), X, 1, 6), BEAT], NOT_IMPLIED),
    "tighten, wrong end, strict": Forged("x in [0, 9] | x", 5, (0,), [tighten(CUTOFF, X, 1, 6), BEAT], NOT_IMPLIED),
    "tighten, by nothing": Forged("x in [0, 1] | x", 1, (0,), [["tighten", by(), [[X, 1, 1]]], BEAT], NOT_IMPLIED),
    "tighten, a free partner": Forged(
        "x, y | x | x + y >= 3", 3, (0, 3), [tighten((1, 1), X, 1, 3), BEAT], NOT_IMPLIED
    ),
    "tighten, its own peak counted": Forged(
        "x in [-9, -1] | x | x >= -3", -2, (-3,), [tighten((1, 1), X, 1, -2), BEAT], NOT_IMPLIED
    ),
    "tighten, one": Forged("x | x", 0, (-1,), [["tighten", by(), [[ONE, 1, 2]]], close()], NOT_IMPLIED),
    "tighten, the level": Forged("x in [0, 1] | x", 1, (0,), [tighten(CUTOFF, LEVEL, -1, 0), close()], NOT_IMPLIED),
    "tighten, a folded term": Forged(
        "x in [1, 4] | sqrt(x)", "3/2", (1,), [fold(3), tighten(CUTOFF, 3, -1, "1/2"), close()], NOT_IMPLIED
    ),
    "tighten, a folded argument": Forged(
        "x in [0, 9] | sqrt(x) | x >= 1", 2, (1,), [fold(3), tighten(CUTOFF, X, -1, "1/4"), close((1, 1))], NOT_IMPLIED
    ),
    "tighten, out of the domain": Forged(
        "x in [0, 4] | sqrt(x)", 1, (0,), [fold(3), tighten(CUTOFF, X, -1, -1), close()], "tighten: .* its range"
    ),
    "tighten, side 0": Forged("x in [0, 1] | x", 1, (0,), [tighten(CUTOFF, X, 0, 1)], "tighten: a side is 1 or -1"),
    "fold, convex": Forged("x in [-1, 1] | x^2", 1, (0,), [fold(3), BEAT], "close: .* does not bend"),
    "fold, unbounded": Forged("x >= 0 | sqrt(x) - x", 0, (4,), [fold(3), BEAT], "close: .* is infinite"),
    "fold, a pole on the left": Forged("x in [0, 1] | log(x)", 0, ("1/2",), [fold(3), BEAT], "close: .* is infinite"),
    "fold, a pole on the right": Forged("x in [0, 1] | log(1 - x)", 0, ("1/2",), [fold(3), BEAT], "close: .* infinite"),
    "fold, a product": Forged("x, y in [0, 1] | -x*y", 0, (1, 1), [fold(4), BEAT], "fold: cannot fold"),
    "fold, a term and its argument": Forged(
        "x in [1, 16] | sqrt(x) + sqrt(sqrt(x))", 3, (1,), [fold(3, 4), BEAT], "fold: cannot fold"
    ),
    "split, a missing leaf": Forged("x in [0, 2] | x", 1, (0,), [["split", X, 1, 1], BEAT], "1 open cell"),
    "split, the other half": Forged("x in [0, 2] | x", 1, (0,), [["split", X, 1, 1], BEAT, BEAT], NO_CONTRADICTION),
    "split, one": Forged("x | x", 0, (-1,), [["split", ONE, 1, 1], close(), close()], NO_CONTRADICTION),
    "split, the level": Forged("x >= 0 | x", INFEASIBLE, (0,), [["split", LEVEL, -1, 0], BEAT, BEAT], NO_CONTRADICTION),
    "split, an old secant": Forged(
        "x in [0, 4] | sqrt(x) - 2*x | x <= 1",
        0,
        (1,),
        [["tighten", by((["secant", 3, 1], 1)), []], tighten((1, -1), X, -1, 1), beat_with("secant", 3, 1)],
        NO_CONTRADICTION,
    ),
    "split, a sibling's secant": Forged(
        "x in [0, 4] | sqrt(x) - x",
        "-1/2",
        (4,),
        [["split", X, -1, 1], beat_with("secant", 3, 1), beat_with("secant", 3, 1)],
        f"line 4: {NO_CONTRADICTION}",
    ),
    "derive, too much": Forged(
        "x >= 0 | x", 1, (0,), [["derive", by(), form({X: 1, ONE: -1})], close(CUTOFF, (1, 1))], "derive: the row does"
    ),
    "derive, not strict": Forged(
        "x in [0, 0] | x", INFEASIBLE, (0,), [["derive", by(), form({X: 1})], close((1, 1))], NO_CONTRADICTION
    ),
    "derive, in one half": Forged(
        "x in [0, 2] | x",
        1,
        (0,),
        [["split", X, 1, 1], ["derive", by(), form({X: 1, ONE: -1})], BEAT, close(CUTOFF, (1, 1))],
        "derive: .* only while one cell is open",
    ),
    "derive, a repeated column": Forged(
        "x >= 0 | x", 1, (0,), [["derive", by(), [[X, X], [1, 1]]]], "derive: an index is repeated"
    ),
    "column, in one half": Forged(
        "x, y | x", 1, (0, 0), [["split", X, 1, 1], ["column", DIFFERENCE]], "column: .* one cell is open"
    ),
    "identity, false": Forged(
        "x, y | x^2 - 3*x*y + y^2",
        0,
        (1, 1),
        [["identity", form({4: 1, 5: -3, 6: 1}), [[1, DIFFERENCE, DIFFERENCE]], []], close(CUTOFF, (2, 1))],
        "identity: the two sides differ",
    ),
    "identity, a cube as a square": Forged(
        "x | x^3",
        0,
        (-1,),
        [["identity", form({3: 1}), [[1, form({X: 1}), form({X: 1})]], []], close(CUTOFF, (1, 1))],
        "identity: the two sides differ",
    ),
    "identity, in one half": Forged(
        "x | x", 1, (0,), [["split", X, 1, 1], ["identity", form({}), [], []]], "identity: .* one cell is open"
    ),
    "product, in one half": Forged(
        "x in [0, 2] | x",
        1,
        (0,),
        [["split", X, 1, 1], ["product", lower(X), lower(LEVEL)]],
        "product: .* one cell is open",
    ),
    "fold, a term that is zero at a bound that is not": Forged(
        "x in [1, 2] | 3*sqrt(x - 1) - x", "-1/2", (1,), [fold(3), BEAT], NO_CONTRADICTION
    ),
    "support, a saddle": Forged(
        "x, y | x^2 - 3*x*y + y^2",
        0,
        (1, 1),
        [["support", form({4: 1, 5: -3, 6: 1}), form({}), []], close(CUTOFF, (1, 1))],
        "support: the quadratic is not convex",
    ),
    "support, too high": Forged(
        "x, y | x^2 - x*y + y^2 - 3*x",
        -2,
        (2, 1),
        [["support", ELLIPTIC, form({X: 2, Y: 1}), []], close(CUTOFF, (1, 1))],
        NO_CONTRADICTION,
    ),
    "support, in a branch": Forged(
        "x in [0, 2] | x^2",
        1,
        (0,),
        [["split", X, 1, 1], ["support", form({3: 1}), form({}), []]],
        "support: .* one cell",
    ),
    "product, reversed": Forged(
        "x, y >= 0 | -x*y", 0, (1, 1), [["product", *ORTHANT], close(CUTOFF, (1, -1))], "close: that side .* infinite"
    ),
    "product, no equality": Forged(
        "x, y >= 0 | -x*y",
        0,
        (1, 1),
        [["product", [-X, 0], lower(Y)], close(CUTOFF, (1, -1))],
        "product: -2 is not an equality",
    ),
    "product, a missing bound": Forged("x, y | x*y", 0, (1, -1), [["product", *ORTHANT]], "product: .* is infinite"),
    "product, not strict": Forged(
        "x, y in [0, 0] | y", 1, (0, 0), [["product", CUTOFF, lower(X)], close((1, 1))], NO_CONTRADICTION
    ),
    "refresh, the last digit": Forged(
        "x in [1, 2] | exp(x)", "271828182845904523537/1" + 20 * "0", (1,), [["refresh", 200], BEAT], NO_CONTRADICTION
    ),
    "secant, convex": Forged("x in [-1, 1] | x^2", 1, (0,), [beat_with("secant", 3, 1)], "close: .* does not bend"),
    "secant, across a pole": Forged(
        "x in [-1, 1] | x - 1/x", 0, ("1/2",), [beat_with("secant", 3, -1)], "close: .* does not bend"
    ),
    "secant, at a pole": Forged("x in [0, 1] | log(x)", 0, ("1/2",), [beat_with("secant", 3, 1)], "close: .* infinite"),
    "secant, unbounded": Forged("x >= 0 | sqrt(x) - x", 0, (4,), [beat_with("secant", 3, 1)], "close: .* is infinite"),
    "secant, of a product": Forged(
        "x, y in [1, 2] | x - x*y", 0, (1, 2), [beat_with("secant", 4, -1)], "close: .* not a function of one"
    ),
    "tangent, concave": Forged("x in [-1, 1] | -x^2", 0, (1,), [beat_with("tangent", 3, -1, 0)], NO_CONTRADICTION),
    "tangent, concave and free": Forged("x | -x^2", 0, (1,), [beat_with("tangent", 3, -1, 0)], "close: .* is infinite"),
    "tangent, a kink and free": Forged("x | -abs(x)", 0, (1,), [beat_with("tangent", 3, -1, 0)], "close: .* infinite"),
    "tangent, across a pole": Forged(
        "x in [-2, 2] | 1/x + x", 2, (-1,), [beat_with("tangent", 3, 1, 1)], "close: .* is infinite"
    ),
    "tangent, outside the domain": Forged(
        "x in [0, 4] | -sqrt(x)", 0, (1,), [beat_with("tangent", 3, -1, -1)], "close: .* undefined at the tangent"
    ),
    "tangent, of a product": Forged(
        "x, y in [0, 2] | x*y - x", 0, (1, 0), [beat_with("tangent", 4, 1, 1)], "close: .* not a function of one"
    ),
    "mccormick, wrong corner": Forged(
        "x, y in [1, 2] | x*y - 2*x - y", "-3/2", (2, 1), [beat_with("mccormick", 4, 1, -1)], NO_CONTRADICTION
    ),
    "mccormick, free": Forged("x, y | x*y", 0, (1, -1), [beat_with("mccormick", 4, 1, 1)], "close: .* is infinite"),
    "mccormick, of a maximum": Forged(
        "x, y in [0, 1] | x - max(x, y)", 0, (0, 1), [beat_with("mccormick", 6, 1, -1)], "close: .* not a product"
    ),
    "vertex, a raised level": Forged(
        "x >= 0 | sqrt(x)", 1, (0,), [["vertex", CUTOFF, [lower(X)]]], "vertex: the row h"
    ),
    "vertex, local only": Forged(
        "x in [0, 4] | sqrt(x) - x", 0, (4,), [["vertex", CUTOFF, [lower(X)]]], "vertex: edge 0 descends"
    ),
    "vertex, local only, no upper end": Forged(
        "x >= 0 | sqrt(x) - x/9", 0, (100,), [["vertex", CUTOFF, [lower(X)]]], "vertex: edge 0 descends"
    ),
    "vertex, local only, no lower end": Forged(
        "x <= 0 | -exp(x) + x/2", -1, (-9,), [["vertex", CUTOFF, [upper(X)]]], "vertex: edge 0 descends"
    ),
    "vertex, a step down": Forged(
        "x in [0, 4] | sqrt(x) - x/2 | x <= 1",
        "1/2",
        (0,),
        [["vertex", CUTOFF, [[1, -1]]]],
        "vertex: edge 0 descends",
    ),
    "vertex, reflected": Forged(
        "x in [0, 4] | sqrt(4 - x) + x/2 | x <= 3", "5/2", (0,), [["vertex", CUTOFF, [[1, -1]]]], "vertex: edge 0 desc"
    ),
    "vertex, convex": Forged(
        "x in [0, 1] | x^2 - x", 0, ("1/2",), [["vertex", CUTOFF, [lower(X)]]], "vertex: .* does not bend"
    ),
    "vertex, a pole": Forged(
        "x in [0, 1] | log(x)", 0, ("1/2",), [["vertex", CUTOFF, [upper(X)]]], "vertex: a chord's slope is infinite"
    ),
    "vertex, a product": Forged(
        "x, y in [0, 1] | -x*y", 0, (1, 1), [["vertex", CUTOFF, ORTHANT]], "vertex: .* not a function of one"
    ),
    "vertex, one factor fixed": Forged(
        "x in [1, 1]; y in [0, 1] | -x*y", 0, (1, 1), [["vertex", CUTOFF, ORTHANT]], "vertex: .* not a function of one"
    ),
    "vertex, fixed away from the apex": Forged(
        "x, y in [1, 1] | -x*y | x + y >= 1",
        0,
        (1, 1),
        [["vertex", CUTOFF, [[1, 1], lower(Y)]]],
        "vertex: .* not a fun",
    ),
    "vertex, not strict": Forged(
        "x >= 0 | x | x <= 0", INFEASIBLE, (0,), [["vertex", [1, -1], [lower(X)]]], "vertex: the row is not strict"
    ),
    "vertex, a column left out": Forged(
        "x >= 0; y | x + y", 0, (0, -1), [["vertex", CUTOFF, [lower(X)]]], "vertex: .* has no value"
    ),
    "vertex, too few constraints": Forged(
        "x, y | x | x + y >= 0", 0, (-1, 1), [["vertex", CUTOFF, [[1, 1]]]], "vertex: .* as many constraints"
    ),
    "vertex, dependent constraints": Forged(
        "x, y | x | x + y >= 0", 0, (-1, 1), [["vertex", CUTOFF, [[1, 1], [1, 1]]]], "not independent"
    ),
    "vertex, the level as a coordinate": Forged(
        "x >= 0 | x", 1, (0,), [["vertex", CUTOFF, [lower(X), upper(LEVEL)]]], "vertex: a constant is used"
    ),
    "vertex, no level": Forged("x >= 0 | x", INFEASIBLE, (0,), [["vertex", CUTOFF, [lower(X)]]], "vertex: .* no value"),
    "cut, too deep": Forged(
        BOWL, -3, (2, 0), [["cut", CUTOFF, ORTHANT, [2, 2]], close((2, 1), (1, "-1/2"))], "cut: the row holds at a"
    ),
    "cut, the apex is feasible": Forged(
        "x in [0, 2] | x | x <= 1",
        INFEASIBLE,
        (0,),
        [["cut", [1, -1], [lower(X)], [2]], close((2, 1))],
        "cut: the row h",
    ),
    "cut, touching": Forged(
        "x, y >= 0 | x | x^2 + y^2 >= 4; x/2 + y <= 1",
        INFEASIBLE,
        (2, 0),
        [["cut", [1, 1], ORTHANT, [2, 1]], close((3, 1), (2, -1))],
        "cut: the row may hold",
    ),
    "cut, touching along the strict edge": Forged(
        "x >= 1; y >= 0 | x | x^2 + y^2 >= 4; x/2 + y <= 1",
        INFEASIBLE,
        (2, 0),
        [["derive", by(), form({X: 1})], ["cut", [1, 1], [[3, 1], lower(Y)], [2, 1]], close((4, 1), (2, -1))],
        "cut: the row may hold",
    ),
    "cut, backwards": Forged(
        "x >= 0 | x | x >= 1", INFEASIBLE, (1,), [["cut", [1, 1], [lower(X)], [-1]], close((2, 1))], "cut: .* positive"
    ),
    "cut, a convex row": Forged(
        "x in [0, 2] | x | (x - 1)^2 <= 1/4",
        INFEASIBLE,
        (1,),
        [["cut", [1, -1], [lower(X)], [2]], close((2, 1))],
        "cut: .* reverse convex",
    ),
    "cut, a length too few": Forged(BOWL, -3, (0, 2), [["cut", CUTOFF, ORTHANT, [1]]], "cut: expected a list of 2"),
    "cut, in one half": Forged(
        "x in [0, 2] | x | x <= 1",
        INFEASIBLE,
        (0,),
        [["split", X, 1, "3/2"], ["cut", [1, -1], [lower(X)], [1]], close((2, 1)), close((2, 1))],
        "cut: .* one cell is open",
    ),
    "simplex, convex": Forged(
        "x in [-1, 1] | x^2",
        1,
        (0,),
        [["simplex", [lower(X)], upper(X), form({3: 1})], beat_with("corners", 1, [0])],
        "simplex: .* concave",
    ),
    "simplex, an open lid": Forged(
        "x, y >= 0 | -y | x - y <= 2", 0, (0, 1), [TRIANGLE, beat_with("corners", 0, [0, -1])], "simplex: the lid does"
    ),
    "simplex, a parallel lid": Forged("x, y >= 0 | -y | x <= 2", 0, (0, 1), [TRIANGLE], "simplex: the lid does"),
    "simplex, a lid that moves": Forged(
        "x, y, z >= 0 | -y | x + y - z <= 2",
        -2,
        (0, 3, 1),
        [TRIANGLE, beat_with("corners", 0, [0, -1])],
        "simplex: the lid has other columns",
    ),
    "simplex, a pole at a corner": Forged(
        "x in [0, 1] | log(x)", 0, ("1/2",), [["simplex", [lower(X)], upper(X), form({3: 1})]], "simplex: .* undefined"
    ),
    "corners, a negative weight": Forged(
        "x in [-1, 1] | x^2",
        1,
        (0,),
        [["simplex", [lower(X)], upper(X), form({3: -1})], beat_with("corners", -1, [0])],
        "close: the weight of the corner values is negative",
    ),
    "corners, a slope too few": Forged(
        BOWL, 0, (2, 0), [TRIANGLE, beat_with("corners", 1, [0])], "close: expected a list of 2"
    ),
    "corners, no simplex": Forged(BOWL, 0, (2, 0), [beat_with("corners", 1, [0, 0])], "close: .* no simplex"),
    "subdivide, no simplex": Forged("x | x", 0, (-1,), [["subdivide", form({0: 1})]], "subdivide: .* no simplex"),
    "subdivide, no weights": Forged(BOWL, 0, (2, 0), [TRIANGLE, ["subdivide", form({})]], "subdivide: bad weights"),
    "subdivide, a negative weight": Forged(
        BOWL, 0, (2, 0), [TRIANGLE, ["subdivide", form({0: 2, 1: -1})]], "subdivide: bad weights"
    ),
    "subdivide, at the apex": Forged(
        RING, 3, (2, 0), [*RING_CONE, ["subdivide", form({0: 3, 1: 1})]], "subdivide: bad weights"
    ),
    "subdivide, a missing child": Forged(
        "x in [0, 2] | x", 1, (0,), [SEGMENT, ["subdivide", form({0: 1, 1: 1})], beat_with("corners", 0, [1])], "1 open"
    ),
    "subdivide, too long a reach": Forged(
        RING, 3, (2, 0), [*RING_CONE, ["subdivide", form({1: 1, 2: 1}), "3/4"]], "subdivide: the point reached"
    ),
    "cone, reaching the surface": Forged(
        RING, 3, (2, 0), [TRIANGLE, ["cone", [2, 1], 0, [1, "1/2", "1/2"]]], "cone: the point reached"
    ),
    "cone, a corner's value": Forged(
        RING, "21/10", (2, 0), [*RING_CONE, beat_with("corners", 1, [1, 1])], "close: the"
    ),
    "cone, backwards": Forged(
        RING,
        INFEASIBLE,
        (2, 0),
        [TRIANGLE, ["cone", [2, 1], 0, [1, "-1/4", "-1/4"]], close((["corners", 1, [0, 0]], 1))],
        "cone: a reach must",
    ),
    "cone, beyond the simplex": Forged(
        "x in [0, 1] | x | cos(x) <= 3/4",
        INFEASIBLE,
        (1,),
        [SEGMENT, ["cone", [1, -1], 0, [1, 6]], close((["corners", 1, [0]], 1))],
        "cone: a reach must",
    ),
    "cone, a feasible apex": Forged(
        "x in [0, 1] | x | x <= 0", 1, (0,), [SEGMENT, ["cone", [1, -1], 0, [1, 1]]], "cone: the apex does not"
    ),
    "cone, a convex row": Forged(
        "x in [0, 2] | x | (x - 1)^2 <= 1/4",
        INFEASIBLE,
        (1,),
        [SEGMENT, ["cone", [1, -1], 0, [1, 1]], ["exclude"]],
        "cone: .* reverse convex",
    ),
    "exclude, a corner on the surface": Forged(
        RING + "; x + y <= 2", INFEASIBLE, (2, 0), [*RING_CONE, ["exclude", by((3, -1))]], "exclude: the row holds"
    ),
    "exclude, a corner on the plane": Forged(
        RING, INFEASIBLE, (2, 0), [*RING_CONE, ["exclude", by((1, -1))]], "exclude: the row holds"
    ),
    "exclude, the level": Forged(
        RING, "21/10", (2, 0), [*RING_CONE, ["exclude", by(CUTOFF)]], "exclude: the row holds"
    ),
    "exclude, no level": Forged(
        RING, INFEASIBLE, (2, 0), [*RING_CONE, ["exclude", by(CUTOFF)]], "exclude: .* infinite"
    ),
    "exclude, no cone": Forged(
        RING, INFEASIBLE, (2, 0), [[*TRIANGLE[:3], form({ONE: 1})], ["exclude"]], "exclude: exclusion needs a cone"
    ),
    "exclude, three rows": Forged(RING, 3, (2, 0), [*RING_CONE, ["exclude", *3 * [by()]]], "exclude: .* at most two"),
    "exclude, a folded coordinate": Forged(
        "x in [2, 4] | x - x^2/16 | x >= 3",
        INFEASIBLE,
        (4,),
        [SEGMENT, ["cone", [1, 1], 0, [1, "1/4"]], fold(3), ["exclude", by((["tangent", 3, 1, 4], 1))]],
        "exclude: a kept column is folded",
    ),
    "cover, a facet of no points": Forged(
        "x in [-5, 5] | x | x^2 >= 3", INFEASIBLE, (2,), [line_cover([lower(X), []])], "cover: .* as many points"
    ),
    "cover, no facets": Forged("x | x | x^2 >= 3", INFEASIBLE, (2,), [line_cover()], "cover: there is no facet"),
    "cover, a missing facet": Forged(
        "x >= -1; y in [-1, 1] | x | x^2 + y^2 >= 3", INFEASIBLE, (2, 0), [square_cover(SIDES[:3])], "cover: a ridge"
    ),
    "cover, one side twice": Forged(
        "x >= -1 | x | x^2 >= 3", INFEASIBLE, (2,), [line_cover([lower(X), [0]], [lower(X), [0]])], "cover: a ridge"
    ),
    "cover, a flat cone": Forged(
        "x >= -1; y | x | x^2 + y^2 >= 9",
        INFEASIBLE,
        (3, 0),
        [square_cover(2 * [[lower(X), [0, 1]]], [[-1, 0], [-2, 0]])],
        "cover: a facet's cone is flat",
    ),
    "cover, a point on the surface": Forged(
        "x, y in [-1, 1] | x | x^2 + y^2 >= 2", INFEASIBLE, (1, 1), [square_cover(SIDES)], "cover: the row holds"
    ),
    "cover, a facet too far out": Forged(
        "x, y in [-1, 2] | x | x^2 + y^2 >= 3", INFEASIBLE, (2, 0), [square_cover(SIDES)], "cover: .* reaches beyond"
    ),
    "cover, the centre outside": Forged(
        "x >= 2 | x | x^2 >= 3", INFEASIBLE, (2,), [line_cover([lower(X), [0]], [lower(X), [1]])], "cover: the centre"
    ),
    "cover, a facet that is zero": Forged(
        "x | x | x^2 >= 3; 0 >= 0", INFEASIBLE, (2,), [line_cover([[2, 1], [0]], [[2, 1], [1]])], "cover: the centre"
    ),
    "cover, a facet that moves": Forged(
        "x >= -1; y | x | x^2 >= 3; x - y <= 1",
        INFEASIBLE,
        (2, 1),
        [line_cover([lower(X), [0]], [[2, -1], [1]])],
        "cover: .* other columns",
    ),
    "cover, a hole": Forged(
        "x in [-1, 1] | x | -(x - 1/2)^2 >= 0",
        INFEASIBLE,
        ("1/2",),
        [line_cover([lower(X), [0]], [upper(X), [1]])],
        "cover: .* reverse convex",
    ),
    "polygon, a direction": Forged(
        "x >= -1; y >= 0 | x*y", -9, (-1, 10), [["polygon", CUTOFF, [X, Y], ORTHANT]], "polygon: the row holds"
    ),
    "polygon, not strict": Forged(
        "x, y >= 0 | x | x*y <= 0",
        INFEASIBLE,
        (0, 0),
        [["polygon", [1, -1], [X, Y], ORTHANT]],
        "polygon: .* not strict",
    ),
    "polygon, no level": Forged(
        "x, y >= 0 | x*y", INFEASIBLE, (0, 0), [["polygon", CUTOFF, [X, Y], ORTHANT]], "polygon: the level is infinite"
    ),
    "polygon, another term": Forged(
        "x, y >= 0 | x*y - exp(x)", 0, (0, 0), [["polygon", CUTOFF, [X, Y], ORTHANT]], "polygon: .* not a quadratic"
    ),
    "polygon, a row that moves": Forged(
        "x, z; y >= 0 | x*y | x + z >= 0",
        0,
        (-1, 1, 1),
        [["polygon", CUTOFF, [X, 4], [[1, 1], lower(4)]]],
        "polygon: a row has other columns",
    ),
    "polygon, one as a column": Forged(
        "x | x", 0, (-1,), [["polygon", CUTOFF, [ONE, X], []]], "polygon: a row has other"
    ),
    "close, a dense row's last column": Forged(
        "a, b, c, d, e, f in [0, 0]; g | a | a + b + c + d + e + f + g >= 3",
        INFEASIBLE,
        (0, 0, 0, 0, 0, 0, 3),
        [close((1, 1))],
        NO_CONTRADICTION,
    ),
    "tighten, a folded argument from above": Forged(
        "x in [0, 4] | -sqrt(4 - x) + 2*sqrt(x)",
        0,
        (0,),
        [fold(4), tighten(CUTOFF, X, 1, 9), close()],
        "tighten: .* range",
    ),
    "tighten, a folded argument's far end": Forged(
        "x in [0, 4] | sqrt(x)", 1, (0,), [fold(3), tighten(CUTOFF, X, 1, 1), BEAT], NOT_IMPLIED
    ),
    "fold, an old chord above": Forged(
        "x in [-4, 2] | 4*x - x^2 | x >= -1",
        -4,
        (-1,),
        [fold(3), ["tighten", by(CUTOFF), []], tighten((1, 1), X, 1, -1), BEAT],
        NO_CONTRADICTION,
    ),
    "fold, counted twice": Forged("x in [1, 4] | sqrt(x)", "3/2", (1,), [fold(3), BEAT], NO_CONTRADICTION),
    "exclude, a coordinate counted twice": Forged(
        "x in [2, 4] | x | x >= 3; x <= 4",
        INFEASIBLE,
        (3,),
        [SEGMENT, ["cone", [1, 1], 0, [1, "1/4"]], ["exclude", by((2, -1))]],
        "exclude: the row holds",
    ),
    "exclude, a folded term as a coordinate": Forged(
        "x in [2, 4] | x | x^2 >= 9; x^2 <= 16",
        INFEASIBLE,
        (3,),
        [
            ["simplex", [lower(3)], upper(3), form({})],
            ["cone", [1, 1], 0, [1, "1/4"]],
            fold(3),
            ["exclude", by((1, 1))],
        ],
        "exclude: a kept column is folded",
    ),
    "cone, the corners' values alone": Forged(
        RING, INFEASIBLE, (2, 0), [*RING_CONE, close((["corners", 1, [0, 0]], 1))], NO_CONTRADICTION
    ),
    "cone, a reach checked behind the apex": Forged(
        "x in [0, 4] | x | x >= 1",
        4,
        (1,),
        [SEGMENT, ["cone", [1, 1], 0, [1, 1]], beat_with("corners", 4, [1])],
        "cone: the point reached",
    ),
    "cone, a grazing apex": Forged(GRAZING, 3, (2,), [SEGMENT, ["cone", [1, -1], 0, [1, 1]]], "cone: the apex does"),
    "cone, a grazing reach": Forged(GRAZING, 3, (2,), [SEGMENT, ["cone", [1, -1], 1, [1, 1]]], "cone: the point"),
    "exclude, a grazing corner": Forged(
        GRAZING, 3, (2,), [SEGMENT, ["cone", [1, -1], 1, ["1/2", 1]], ["exclude"]], "exclude: the row holds"
    ),
    "subdivide, a value rounded up": Forged(
        "x in [2, 3] | log(x)",
        ABOVE_LOG_2,
        (2,),
        [[*SEGMENT[:3], form({3: 1})], ["subdivide", form({0: 1})], beat_with("corners", 1, [0])],
        NO_CONTRADICTION,
    ),
    "vertex, a value rounded up": Forged(
        "x in [2, 3] | log(x)", ABOVE_LOG_2, (2,), [["vertex", CUTOFF, [lower(X)]]], "vertex: the row holds"
    ),
    "vertex, a chord's end rounded up": Forged(
        f"x in [1, 4] | log(x) - {CHORD + NUDGE}*x",
        -CHORD - NUDGE,
        (4,),
        [["vertex", CUTOFF, [lower(X)]]],
        "vertex: edge 0 descends",
    ),
    "vertex, a chord's start rounded down": Forged(
        f"x in [1, 4] | log(x) - {CHORD - NUDGE}*x",
        2 * NUDGE - CHORD,
        (1,),
        [["vertex", CUTOFF, [upper(X)]]],
        "vertex: edge 0 descends",
    ),
    "an unknown rule": Forged("x | x", 0, (-1,), [["trust"]], "trust: unknown rule"),
}
HONEST |= format_2_proofs.HONEST | curve_proofs.HONEST | taylor_model_proofs.HONEST | psatz_proofs.HONEST
FORGED |= format_2_proofs.FORGED | curve_proofs.FORGED | taylor_model_proofs.FORGED | psatz_proofs.FORGED
HONEST |= atom_proofs.HONEST
FORGED |= atom_proofs.FORGED
BOUNDED = [name for name, proof in HONEST.items() if proof.level is not INFEASIBLE]


def raised(proof, steps):
    return bound_certificate(proof.text, Fraction(proof.level) + Fraction(1, 10**18), steps)


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_proof_is_accepted(name):
    assert check_lines(bound_certificate(*HONEST[name])).steps == len(HONEST[name].steps)


@pytest.mark.parametrize("name", BOUNDED)
def test_an_honest_proof_shows_no_more_than_the_optimum(name):
    assert re.match(r"line \d: [a-z_]+: ", rejection(raised(HONEST[name], HONEST[name].steps)))


@pytest.mark.parametrize("name", FORGED)
def test_a_misuse_is_rejected(name):
    text, level, witness, steps, complaint = FORGED[name]
    assert refutes(text, level, witness)
    assert re.search(complaint, rejection(bound_certificate(text, level, steps)))


def test_every_rule_is_used_and_misused():
    assert {step[0] for proof in HONEST.values() for step in proof.steps} == RULES.keys()
    assert {name.split(",")[0] for name in FORGED} >= RULES.keys()


def test_a_step_after_the_last_cell_is_rejected():
    assert "line 3: close: every cell is closed" in rejection(bound_certificate("x >= 0 | x", 0, [BEAT, BEAT]))


def test_a_chord_in_an_empty_cell_takes_no_root_of_a_negative_number():
    steps = [["derive", by((["secant", 3, 1], 1)), form({})]]
    assert "outside its domain" in rejection(bound_certificate("x in [-9, -4] | sqrt(x)", INFEASIBLE, steps))


def test_a_lid_below_the_apex_is_rejected():
    assert "simplex: the lid does not close" in rejection(
        bound_certificate("x, y >= 0 | x | x + y <= -1", 0, [TRIANGLE])
    )


def test_a_vertex_proves_an_irrational_optimum():
    digits = "693147180559945309417232121458"
    low, high = f"{digits}/{10**30}", f"{int(digits) + 1}/{10**30}"
    lines = certificate("x in [2, 4] | log(x)", "optimal", low, high, {"x": "2"}, [["vertex", CUTOFF, [lower(X)]]])
    assert check_lines(lines).claim["status"] == "optimal"


def test_the_level_of_an_optimum_is_its_value_and_not_its_lower_bound():
    digits = "693147180559945309417232121458"
    low, high = f"{digits}/{10**30}", f"{int(digits) + 1}/{10**30}"
    steps = [["vertex", CUTOFF, [lower(X)]]]
    lines = certificate("x in [2 - 1e-40, 4] | log(x)", "optimal", low, high, {"x": "2"}, steps)
    assert "vertex: the row holds" in rejection(lines)


def places(item):
    for k, entry in enumerate(item):
        yield item, k
        if isinstance(entry, list):
            yield from places(entry)


ODD = [None, True, "", "x", "12", "1/0", {}, {"0": 1}, [], [[]], [[], []], 0.5, 10**30, "-1/3", *range(-4, 7)]


@given(st.sampled_from(BOUNDED), st.data())
def test_no_damage_to_a_proof_gets_a_false_bound_accepted(name, data):
    steps = copy.deepcopy(HONEST[name].steps)
    for _ in range(data.draw(st.integers(1, 3))):
        holder, k = data.draw(st.sampled_from(list(places(steps))))
        holder[k] = copy.deepcopy(data.draw(st.sampled_from([*ODD, [holder[k]], *holder])))
    assert rejection(raised(HONEST[name], steps)).startswith("line ")


@given(st.lists(st.tuples(st.sampled_from([1, -1]), st.integers(1, 31), st.sampled_from([20, 53])), max_size=6))
def test_a_chord_that_is_kept_through_new_bounds_equals_a_fresh_one(moves):
    lifted = Lifted(parse("var x in [0, 4]\nminimize sqrt(2*x + 1) - exp(-x)"))
    root, growth = (j for j, column in enumerate(lifted.columns) if column.kind == "atom")
    cell = Cell(lifted)
    cell.folded = frozenset([root, growth])
    for side, eighths, precision in moves:
        cell.chord(root, False), cell.chord(growth, True)
        cell.restrict(X, side, fmpq(eighths, 8))
        if cell.empty:
            break
        if precision != cell.precision:
            cell.refresh(precision)
        fresh = Cell(lifted)
        fresh.bounds[X], fresh.precision = cell.bounds[X], precision
        assert cell.chord(root, False) == fresh.chord(root, False)
        assert cell.chord(growth, True) == fresh.chord(growth, True)
        assert cell.value_at(root, cell.bounds[X][0], True) == fresh.value_at(root, cell.bounds[X][0], True)


@pytest.mark.parametrize("end", [0, 1])
def test_the_chord_over_one_point_is_not_taken_for_a_longer_one(end):
    cell = Cell(Lifted(parse("var x in [1, 3]\nminimize x^2")))
    narrow = cell.copy()
    narrow.bounds[X] = (cell.bounds[X][end],) * 2
    narrow.chord(3, True)
    assert cell.chord(3, True) == (X, 1, 3, 1, 9)
