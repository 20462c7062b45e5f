"""The estimators `series` and `squares`, and the rule `confine`: honest proofs, and a forgery for each condition."""

from handmade import CUTOFF, LEVEL, Forged, Honest, X, Y, Z, by, close, model

from exactopt.proof.encoding import encode_form
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.reader import parse

PLAIN = ["plain"]
BELOW = "may be below its bound"
NOT_CONFINED = "not shown to be confined"


def taylor(centre, degree=6):
    return ["taylor", centre, degree]


def at_low(length=4):
    return ["leading", 1, length]


def at_high(length=4):
    return ["leading", -1, length]


def by_series(text, level, ends, methods):
    """The objective is at least the level."""
    objective = encode_form(Lifted(parse(model(text))).objective)
    return [close(CUTOFF, (["series", objective, level, X, 64, ends, methods], 1))]


def honest(text, level, ends, *methods):
    return Honest(text, level, by_series(text, level, ends, list(methods)))


def forged(text, level, witness, ends, *methods, complaint=BELOW):
    return Forged(text, level, witness, by_series(text, level, ends, list(methods)), complaint)


def far(column, side, multiplier=CUTOFF, quotients=(), sectors=1):
    return [column, side, by(multiplier), 3, sectors, list(quotients)]


def confine(start, powers, *cases):
    return ["confine", start, list(powers), list(powers.values()), list(cases)]


BEAT = close(CUTOFF)
ALL_SIDES = [far(j, side) for j in (X, Y) for side in (1, -1)]
IN_SECTORS = [far(j, side, sectors=4) for j in (X, Y) for side in (1, -1)]
QUARTIC = "x, y | x^4 + y^4 - 4*x*y"
BOX = "x, y, z >= 0 | -x | x*y <= 1; x*z <= 1; x*(y*z) >= 1"  # x*y, x*z, y*z and x*(y*z) are columns 5 to 8
BOX_ROWS = ["propagate", [[5, -1, 1, [1, -1]], [6, -1, 1, [2, -1]]]]
_HONEST = {
    "a triple zero": honest("x in [0, 4] | x - sin(x)", 0, [0, 1, 4], at_low(), taylor(2)),
    "a zero with irrational coefficients": honest(
        "x in [1/2, 5/4] | exp(x) - exp(1)*x", 0, ["1/2", 1, "5/4"], at_high(), at_low()
    ),
    "a multiple of pi": honest("x in [0, 1/2] | pi*x - sin(pi*x)", 0, [0, "1/2"], at_low(6)),
    "both tails": honest("x | exp(x) - x - 1", 0, [None, -2, 0, 2, None], at_low(), at_high(), at_low(), at_high()),
    "the edge of a domain": honest("x in [0, 1/9] | -x*log(x)", 0, [0, "1/9"], at_low()),
    "a limit at infinity": honest("x >= 9 | 1/x - log(1 + 1/x)", 0, [9, None], at_high()),
    "a removable pole": honest("x in [0, 1] | -sin(x)/x", -1, [0, 1], at_low()),
    "a confined square": Honest("x | x^2", 0, [confine(1, {X: 1}, far(X, 1), far(X, -1)), BEAT]),
}
LOOSE = {  # honest proofs of a level below the optimum
    "nowhere defined": honest("x in [-1, 2] | sqrt(x^2 - 4) + x", "3/2", [-1, "3/2", 2], PLAIN, PLAIN),
    "both signs of a kink": honest("x in [-1, 1] | -abs(x - sin(x))", "-1/6", [-1, 1], taylor(0, 9)),
    "a parameter": honest("x >= 4; y in [1, 2] | x^2 - x*y", 7, [4, None], at_high()),
    "two free variables": Honest(QUARTIC, -36, [confine(3, {X: 1, Y: 1}, *ALL_SIDES), BEAT]),
    "sectors": Honest("x, y | x^4 + y^4 - x^2*y^2", -99, [confine(3, {X: 1, Y: 1}, *IN_SECTORS), BEAT]),
    "either side of a pole": honest("x in [3/2, 5/3] | tan(x)^2", 99, ["3/2", "5/3"], PLAIN),
    "unequal powers": Honest("x, y | x^6 + y^2 - x*y", -16, [confine(2, {X: 1, Y: 3}, *ALL_SIDES), BEAT]),
    "quotients": Honest(BOX, -2, [BOX_ROWS, confine(2, {X: 1}, far(X, 1, (3, 1), [[Y, 5], [Z, 6]])), BEAT]),
}
_FORGED = {
    "a gap below": forged("x in [0, 2] | x", 1, (0,), [1, 2], PLAIN, complaint="do not cover"),
    "a gap above": forged("x >= 0 | -x", -1, (2,), [0, 1], PLAIN, complaint="do not cover"),
    "ends that turn back": forged("x in [0, 2] | x", 1, (0,), [0, -1, 2], PLAIN, PLAIN, complaint="do not increase"),
    "a piece without a method": forged("x in [0, 2] | -x", -1, (2,), [0, 1, 2], PLAIN, complaint="a list of 2"),
    "an unknown method": forged("x in [0, 2] | x", 1, (0,), [0, 2], ["trust"], complaint="unknown method"),
    "plain intervals": forged("x in [0, 2] | x", 1, (0,), [0, 2], PLAIN),
    "a remainder": forged("x in [-1, 1] | x^2 - 9*x^8", -1, (1,), [-1, 1], taylor(0, 4)),
    "the left side": forged("x in [-1, 1] | x^3", 0, (-1,), [-1, 1], taylor(0)),
    "the right side": forged("x in [-1, 1] | -x^3", 0, (1,), [-1, 1], taylor(0)),
    "a dip between the ends": forged("x in [0, 1] | x^2 - x", 0, ("1/2",), [0, 1], taylor(0)),
    "a centre beyond a pole": forged("x in [-2, -1] | 1/x", 0, (-1,), [-2, -1], taylor(9, 1)),
    "a pole inside": forged("x in [-1, 1] | -x^(-2)", -99, ("1/99",), [-1, 1], taylor(1)),
    "a pole of tan": forged("x in [1, 2] | tan(x)", -9, ("8/5",), [1, 2], taylor(1)),
    "the left of a pole": forged("x in [1, 8/5] | tan(x)^2", 9, (1,), [1, "8/5"], PLAIN),
    "the right of a pole": forged("x in [-1/9, 1] | (1/x)^2", 9, (1,), ["-1/9", 1], PLAIN),
    "two poles": forged("x in [3/2, 24/5] | tan(x)^2", 9, (3,), ["3/2", "24/5"], PLAIN),
    "one side of a kink": forged("x in [-3, 1] | -abs(x)", -2, (-3,), [-3, 1], taylor(1)),
    "the other side of a kink": forged("x in [-1, 3] | -abs(x)", -2, (3,), [-1, 3], taylor(-1)),
    "no terms": forged("x in [0, 2] | x", 1, (0,), [0, 2], taylor(1, 0), complaint="at least 1"),
    "a series on a tail": forged("x >= 0 | -x", -1, (2,), [0, None], taylor(0), complaint="is infinite"),
    "a tail across 0": forged("x >= -2 | x", 1, (0,), [-2, None], at_high(), complaint="must not reach 0"),
    "a leading term that leads too late": forged("x >= 1 | x^2 - 9*x", 0, (2,), [1, None], at_high()),
    "a tail from 0": forged("x >= 0 | x", 1, (0,), [0, None], at_high(), complaint="must not reach 0"),
    "a piece across 0": forged("x in [-1, 2] | (x + 1)^2 - (x + 1)^3/2", 0, (2,), [-1, 2], at_low()),
    "an isolated point that is just below": forged(
        "x in [1, 2] | sqrt(1 - x^3) + exp(x) - exp(1 + 1e-90)", 0, (1,), [1, "9/8", 2], at_low(), PLAIN
    ),
    "a value that is just below": forged("x in [1, 2] | exp(x) - exp(1 + 1e-90)", 0, (1,), [1, 2], at_low()),
    "terms that are cut off": forged("x in [0, 1] | x^2 - 9*x^7", 0, (1,), [0, 1], at_low(1)),
    "a term that rises before it falls": forged("x >= 1 | -x^9*exp(-x)", -1, (9,), [1, None], at_high()),
    "a logarithm that rises first": forged("x >= 1.1 | -log(x)/x", "-1/4", (3,), ["11/10", None], at_high()),
    "constants that differ": forged("x in [0, 1e-99] | exp(1 + x) - exp(1 + 1e-40)", 0, (0,), [0, "1/9"], at_low()),
    "a parameter's worst value": forged("x >= 4; y in [1, 5] | x^2 - x*y", 0, (4, 5), [4, None], at_high()),
    "the level as the variable": Forged(
        "x in [0, 1] | x",
        1,
        (0,),
        [close(CUTOFF, (["series", [[LEVEL], [-1]], 0, LEVEL, 64, [0, 1], [at_low()]], 1))],
        "a constant is used",
    ),
    "a missing case": Forged("x | x^3", -1, (-2,), [confine(1, {X: 1}, far(X, 1)), BEAT], "lacks a case"),
    "a side that is not confined": Forged(
        "x | x^3", -1, (-2,), [confine(1, {X: 1}, far(X, 1), far(X, -1)), BEAT], NOT_CONFINED
    ),
    "a start too near": Forged("x >= 0 | x^2 - 9*x", -9, (4,), [confine(1, {X: 1}, far(X, 1)), BEAT], NOT_CONFINED),
    "a start of 0": Forged("x >= 0 | -x", 0, (1,), [confine(0, {X: 1}, far(X, 1)), BEAT], "must be positive"),
    "a power of 0": Forged("x >= 0 | -x", -1, (2,), [confine(1, {X: 0}, far(X, 1)), BEAT], "at least 1"),
    "another column as far out": Forged(
        "x, y | x^2 + y^2 - 3*x*y", -3, (2, 2), [confine(1, {X: 1, Y: 1}, *ALL_SIDES), BEAT], NOT_CONFINED
    ),
    "another column on its open side": Forged(
        "x, y >= 0 | x^2 + y^2 - 3*x*y", -3, (2, 2), [confine(1, {X: 1, Y: 1}, *ALL_SIDES), BEAT], NOT_CONFINED
    ),
    "the first sector": Forged(
        "x, y | x^2 + y^2 + 2.1*x*y", -9, (20, -20), [confine(1, {X: 1, Y: 1}, *IN_SECTORS), BEAT], NOT_CONFINED
    ),
    "a sector in the middle": Forged(
        "x, y | (x - 3*y)^2 - x^2/9", -99, (60, 20), [confine(1, {X: 1, Y: 1}, *IN_SECTORS), BEAT], NOT_CONFINED
    ),
    "no sectors": Forged("x, y >= 0 | -x", -1, (2, 0), [confine(1, {X: 1}, far(X, 1, sectors=0)), BEAT], "at least 1"),
    "a row that is only met": Forged(
        "x >= 0 | -x | x/x >= 1", -1, (2,), [confine(1, {X: 1}, far(X, 1, (1, 1))), BEAT], NOT_CONFINED
    ),
    "a divisor that may be 0": Forged(
        "x >= 0; y; z in [0, 1] | -x | y*z <= 1; y*z >= 0; x <= y",
        -1,
        (2, 2, 0),
        [confine(1, {X: 1}, far(X, 1, (3, -1), [[Y, 5]])), BEAT],
        "may be 0",
    ),
    "a quotient of another product": Forged(
        BOX, "-1/2", (1, 1, 1), [BOX_ROWS, confine("1/2", {X: 1}, far(X, 1, (3, 1), [[Y, 6]])), BEAT], "no factor"
    ),
    "a quotient of no product": Forged(
        BOX, "-1/2", (1, 1, 1), [confine("1/2", {X: 1}, far(X, 1, (3, 1), [[Y, Z]])), BEAT], "not a product"
    ),
}


def by_squares(text, *terms):
    objective = encode_form(Lifted(parse(model(text))).objective)
    return [close(CUTOFF, (["squares", objective, list(terms)], 1))]


def squared(text, *terms):
    return Honest(text, 0, by_squares(text, *terms))


def missquared(text, witness, complaint, *terms):
    return Forged(text, 0, witness, by_squares(text, *terms), complaint)


DIFFERENCE, UNITY = [[1, [X]], [-1, [Y]]], [[1, []]]
_HONEST_SQUARES = {
    "signed factors": squared(
        "x, y >= 0 | x^3 + y^3 - x*y*(x + y)", [1, [X], [], DIFFERENCE], [1, [Y], [], DIFFERENCE]
    ),
    "denominators": squared("x, y >= 0 | x/y + y/x - 2", [1, [], [], DIFFERENCE]),
    "a denominator of either sign": squared("x | (1/x - 1)^2", [1, [], [], [[1, [X]], [-1, []]]]),
    "an equality": squared("x, y | x*y - y^2 | x - y == 0", [1, [Y], [[1, 0]], UNITY]),
    "an inequality": squared("x, y | x^3 - y*x^2 | x - y >= 0", [1, [], [[1, 1]], [[1, [X]]]]),
}
_FORGED_SQUARES = {
    "another polynomial": missquared("x, y | x^2 + y^2 - 3*x*y", (1, 1), "differ", [1, [], [], DIFFERENCE]),
    "a negative weight": missquared("x, y | -(x - y)^2", (1, 0), "negative weight", [-1, [], [], DIFFERENCE]),
    "a factor of either sign": missquared("x | x", (-1,), "may be negative", [1, [X], [], UNITY]),
    "an inequality as an equality": missquared("x | -x | x >= 0", (1,), "not an equality", [-1, [], [[1, 0]], UNITY]),
    "an inequality reversed": missquared("x | -x | x >= 0", (1,), "negative weight", [-1, [], [[1, 1]], UNITY]),
    "a denominator that may be negative": missquared("x | 1/x", (-1,), "differ", [1, [], [], UNITY]),
    "a hypothesis over such a one": missquared("x | -1 | 1/x <= 0", (-1,), "differ", [1, [], [[1, -1]], UNITY]),
    "a root as a whole power": missquared("x >= 0 | sqrt(x) - x", (4,), "differ"),
}


def _by_rule(proofs):
    return {f"{'series' if len(proof.steps) == 1 else 'confine'}, {name}": proof for name, proof in proofs.items()}


HONEST, FORGED = _by_rule(_HONEST), _by_rule(_FORGED)
HONEST |= {f"squares, {name}": proof for name, proof in _HONEST_SQUARES.items()}
FORGED |= {f"squares, {name}": proof for name, proof in _FORGED_SQUARES.items()}
