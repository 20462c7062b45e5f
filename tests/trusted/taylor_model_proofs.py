"""Honest and forged uses of `taylor_model`, which test_rules.py runs."""

from handmade import CUTOFF, INFEASIBLE, Forged, Honest, X, Y, Z, by

NO_CONTRADICTION = "taylor_model: the Taylor model shows no contradiction"
LEAVES_THE_RANGE = "taylor_model: the argument of column . may leave the stated range"


def by_model(*pairs, order=4, bits=40, ranges=(), degree=None, defined=(), squares=(), pieces=([],)):
    atoms = [[j, order if degree is None else degree, low, high] for j, low, high in ranges]
    return [["taylor_model", by(*(pairs or [CUTOFF])), order, bits, atoms, list(defined), list(squares), list(pieces)]]


HONEST = {
    "taylor_model, a domain that is never met": Honest(
        "x in [0, 1] | x | sqrt(x*(1 - x) - x^2/9 - 3/5) >= 0", INFEASIBLE, by_model((1, 1))
    ),
    "taylor_model, a combination": Honest(
        "x, y in [1, 2] | x | exp(x) - x*y >= 0; x*y - exp(x) >= y^2/10", INFEASIBLE, by_model((1, 1), (2, 1))
    ),
    "taylor_model, an atom": Honest(
        "x in [0, 1] | x | exp(x) - x <= 9/10", INFEASIBLE, by_model((1, -1), ranges=[(Y, 0, 1)])
    ),
    "taylor_model, a root at the end of its domain": Honest(
        "x in [-1, 1] | x | sqrt(x) - x >= 9/10", INFEASIBLE, by_model((1, 1), order=2, ranges=[(Y, 0, 1)])
    ),
    "taylor_model, a least value inside": Honest(
        "x in [0, 1] | x | x^2 - x <= -0.2500001", INFEASIBLE, by_model((1, -1))
    ),
    "taylor_model, pieces": Honest(
        "x, y in [-1, 1] | x*y", f"-{10**40 + 1}/{10**40}", by_model(bits=160, pieces=[X, [[Y]], [[X]]])
    ),
    "taylor_model, a square": Honest(
        "x, y in [-1, 1] | x^2 - 2*x*y + y^2", f"-1/{10**40}", by_model(bits=160, squares=[[[X, Y], [1, -1]]])
    ),
    "taylor_model, a defined variable": Honest(
        "x, y in [-1, 1] | y^2 - x^2*y | y == x^2", f"-1/{10**40}", by_model(bits=160, defined=[[Y, 1]])
    ),
    "taylor_model, a sum as a variable": Honest(
        "x, y in [0, 1] | x | (x + y)^2 - (x + y)^3 >= 1/5",
        INFEASIBLE,
        by_model((1, 1), defined=[[Z, None]], ranges=[(Z + 2, 0, 2)], pieces=[Z, [Z, [[Z]], [Z, [[Z]], [[]]]], [[]]]),
    ),
    "taylor_model, a tie with a strict fact": Honest("x in [0, 1] | x^3", 0, by_model()),
}

FORGED = {
    "taylor_model, nothing strict": Forged(
        "x in [0, 1] | x | x^3 <= 0", INFEASIBLE, (0,), by_model((1, -1)), NO_CONTRADICTION
    ),
    "taylor_model, a range that starts too late": Forged(
        "x in [-1, 1] | abs(x) + x/2", "1/100", (0,), by_model(ranges=[(Y, 0, 1)]), LEAVES_THE_RANGE
    ),
    "taylor_model, a range that ends too soon": Forged(
        "x in [-1, 1] | -abs(x) - x", "-1", (1,), by_model(ranges=[(Y, -1, 0)]), LEAVES_THE_RANGE
    ),
    "taylor_model, a range of one point": Forged(
        "x in [1, 1] | exp(x)", 3, (1,), by_model(ranges=[(Y, 1, 1)]), LEAVES_THE_RANGE
    ),
    "taylor_model, across a kink": Forged(
        "x in [-1, 1] | abs(x)", "1/10", (0,), by_model(order=1, ranges=[(Y, -1, 1)]), NO_CONTRADICTION
    ),
    "taylor_model, across a pole": Forged(
        "x in [-1, 1] | -1/x^2", -50, ("1/10",), by_model(order=1, ranges=[(Y, -1, 1), (Z, 0, 1)]), NO_CONTRADICTION
    ),
    "taylor_model, without the error at a root's end": Forged(
        "x in [0, 1] | sqrt(x)", "1/100", (0,), by_model(ranges=[(Y, 0, 1)]), NO_CONTRADICTION
    ),
    "taylor_model, without the error of a wave": Forged(
        "x in [-9, 9] | cos(x)", "-999/1000", ("22/7",), by_model(order=1, ranges=[(Y, -9, 9)]), NO_CONTRADICTION
    ),
    "taylor_model, without the terms beyond the order": Forged(
        "x, y in [-1, 1] | x*y", "-1/2", (1, -1), by_model(order=1), NO_CONTRADICTION
    ),
    "taylor_model, without the rounding": Forged(
        "x in [0, 1] | -x/9", "-1/10", (1,), by_model(bits=2), NO_CONTRADICTION
    ),
    "taylor_model, the wrong corner": Forged(
        "x, y in [0, 1] | x*y + x", "1/2", (0, 0), by_model(pieces=[[X, Y]]), NO_CONTRADICTION
    ),
    "taylor_model, a mixed term": Forged(
        "x, y in [0, 1] | x^2 + y^2 - 2*x*y^2 - x^2*y", "-999/1000", (1, 1), by_model(), NO_CONTRADICTION
    ),
    "taylor_model, a least value inside": Forged(
        "x in [0, 1] | x^2 - x", "-249999/1000000", ("1/2",), by_model(), NO_CONTRADICTION
    ),
    "taylor_model, an unbounded variable": Forged("x >= 0 | -x^2", -1, (2,), by_model(), NO_CONTRADICTION),
    "taylor_model, order 0": Forged("x in [0, 1] | x", "1/4", (0,), by_model(order=0), "is at least 1"),
    "taylor_model, degree 0": Forged(
        "x in [0, 1] | exp(x)", 2, (0,), by_model(ranges=[(Y, 0, 1)], degree=0), "is at least 1"
    ),
    "taylor_model, a low degree": Forged(
        "x in [0, 1] | exp(x) - 2*x", "31/50", ("7/10",), by_model(ranges=[(Y, 0, 1)], degree=1), NO_CONTRADICTION
    ),
    "taylor_model, the lower half": Forged(
        "x in [0, 1] | x", "1/4", (0,), by_model(pieces=[X, [[]], [[]]]), NO_CONTRADICTION
    ),
    "taylor_model, the upper half": Forged(
        "x in [0, 1] | -x", "-99/100", (1,), by_model(pieces=[X, [[]], [X, [[]], [[]]]]), NO_CONTRADICTION
    ),
    "taylor_model, a missing half": Forged(
        "x in [0, 1] | -x", "-3/4", (1,), by_model(pieces=[X, [[]]]), "expected a list of 3"
    ),
    "taylor_model, malformed pieces that are not needed": Forged(
        "x >= 0 | -x^2", -1, (2,), by_model(pieces=[3]), "expected a list"
    ),
    "taylor_model, a square does not lower": Forged(
        "x in [1, 2] | x", 2, (1,), by_model(squares=[[[X], [9]]]), NO_CONTRADICTION
    ),
    "taylor_model, defined by an inequality": Forged(
        "x, y in [0, 1] | x - y | y <= x", "1/9", (0, 0), by_model(defined=[[Y, 1]]), "is not an equality"
    ),
    "taylor_model, a constant as a variable": Forged(
        "x in [0, 1] | x", "1/9", (0,), by_model(defined=[[0, None]]), "cannot be defined"
    ),
    "taylor_model, a term as a variable": Forged(
        "x in [0, 1] | x^2 - x", "-1/5", ("1/2",), by_model(defined=[[Y, None]]), NO_CONTRADICTION
    ),
    "taylor_model, defined by itself": Forged(
        "x, y in [0, 1] | x | y == x*y", "1/9", (0, 0), by_model(defined=[[Y, 1]]), "cannot be defined"
    ),
    "taylor_model, defined by another's row": Forged(
        "x, y in [0, 1] | y | x == 1", "1/9", (1, 0), by_model(defined=[[Y, 1]]), "cannot be defined"
    ),
}
