"""The rules of format 2 that need no analysis: honest proofs by each, and a forgery for each condition."""

from handmade import (
    CUTOFF,
    INFEASIBLE,
    ONE,
    Forged,
    Honest,
    X,
    Y,
    Z,
    by,
    close,
    form,
)

BY_CUTOFF = close(CUTOFF)
EMPTY = close()
IMAGE = ["image"]


def propagate(*entries):
    return ["propagate", [list(entry) for entry in entries]]


def branch(name, coefficients):
    return ["branch", name, form(coefficients)]


def line(*fields):
    return close(CUTOFF, (["line", *fields], 1))


def multilinear(coefficients):
    return close(CUTOFF, (["multilinear", form(coefficients)], 1))


def leaves(count):
    names = [f"x{j}" for j in range(count)]
    return f"{', '.join(names)} in [0, 1] | {' + '.join(f'x0*{name}' for name in names[1:])}"


TWO_ATOMS = "x in [0, 2] | -x^2 - x^4"
TRIANGLE = "x, y, z in [0, 1] | x*y + x*z + y*z - x - y - z"
TRIANGLE_FORM = {5: 1, 6: 1, 7: 1, X: -1, Y: -1, Z: -1}
# x + y <= 3/2 on whole numbers; the cut x + y <= 1 holds on both sides of x <= 0 or x >= 1, with y rounded.
KNAPSACK = "x, y in [0, 5] {} | -x - y | 2*x + 2*y <= 3"
ROUNDING = [branch("cut", {ONE: 1, X: -1, Y: -1}), close(("cut", 2), (1, -1)), close(CUTOFF, ("cut", 1))]
SPLIT_CUT = "x in [0, 1] {}; y in [0, 9] | -y | y <= 2*x; y <= 2 - 2*x"
BOTH_SIDES = [
    branch("cut", {Y: -1}),
    branch("side", {X: 1, ONE: -1}),
    close(("cut", 1), ("side", 2), (1, -1)),
    close(("cut", 1), ("side", 2), (2, -1)),
    close(CUTOFF, ("cut", 1)),
]

HONEST = {
    "branch, a lemma": Honest(
        "x in [0, 4] | x | x >= 1",
        1,
        [branch("a", {X: 1, ONE: -1}), close(("a", 1), (1, 1)), close(CUTOFF, ("a", 1))],
    ),
    "branch, a rounding cut": Honest(KNAPSACK.format("integer"), -1, ROUNDING),
    "branch, a split cut": Honest(SPLIT_CUT.format("integer"), 0, BOTH_SIDES),
    "branch, a name is shadowed": Honest(
        "x in [0, 4] | x | x >= 1",
        1,
        [branch("a", {X: 1}), close(("a", 1)), branch("a", {X: 1, ONE: -1}), close(("a", 1), (1, 1))]
        + [propagate((X, 1, 1, ["a", 1])), BY_CUTOFF],
    ),
    "split, whole numbers": Honest(
        "x in [0, 5] integer | (x - 5/2)^2", "1/4", [["split", X, -1, "5/2"], BY_CUTOFF, BY_CUTOFF]
    ),
    "split, a product of whole numbers": Honest(
        "x, y in [0, 5] integer | x*y | 2*x*y >= 1", 1, [["tighten", by((1, 1)), [[4, 1, "1/2"]]], BY_CUTOFF]
    ),
    "propagate, forward": Honest(
        "x in [0, 4] | x^2 | x >= 2", 4, [propagate((X, 1, 2, [1, 1]), (3, 1, 4, IMAGE)), BY_CUTOFF]
    ),
    "propagate, a sum": Honest(
        "x, y in [0, 4] | abs(x + y) | x >= 2; y >= 1",
        3,
        [propagate((X, 1, 2, [1, 1]), (Y, 1, 1, [2, 1]), (4, 1, 3, IMAGE), (5, 1, 3, IMAGE)), BY_CUTOFF],
    ),
    "propagate, backward": Honest(
        "x in [0, 9] integer | x | x^2 >= 3", 2, [propagate((3, 1, 3, [1, 1]), (X, 1, "3/2", ["user", 3])), BY_CUTOFF]
    ),
    "propagate, one fact for two columns": Honest(
        "x, y in [0, 2] | x*y | x + y >= 4",
        4,
        [propagate((X, 1, 2, [1, 1]), (Y, 1, 2, [1, 1]), (4, 1, 4, IMAGE)), BY_CUTOFF],
    ),
    "propagate, no point of the domain": Honest(
        "x in [-3, 0] | log(x)", INFEASIBLE, [propagate((3, 1, 99, IMAGE), (3, -1, -99, IMAGE)), EMPTY]
    ),
    "propagate, only the pole": Honest("x in [0, 0] | 1/x", INFEASIBLE, [propagate((X, 1, 1, ["user", 3])), EMPTY]),
    "propagate, from above": Honest(
        "x in [0, 9] integer | -x | x^2 <= 5",
        -2,
        [propagate((3, -1, 5, [1, -1]), (X, -1, "5/2", ["user", 3]), (3, -1, 4, IMAGE)), BY_CUTOFF],
    ),
    "propagate, reasons in an empty cell": Honest("x in [1, 0] | x", INFEASIBLE, [propagate((X, 1, 5, None)), EMPTY]),
    "propagate, a maximum": Honest(
        "x in [0, 3]; y in [0, 1] | -max(x, y) - max(y, x)", -6, [propagate((6, -1, 3, IMAGE)), BY_CUTOFF]
    ),
    "fold, two atoms of one column": Honest(TWO_ATOMS, -20, [["fold", [3, 4]], BY_CUTOFF]),
    "multilinear, eight leaves": Honest(leaves(8), 0, [multilinear(dict.fromkeys(range(10, 17), 1))]),
    "propagate, no tighter": Honest("x in [0, 4] | x", 0, [propagate((X, 1, 0, None), (X, -1, 5, None)), BY_CUTOFF]),
    "extreme, a concave variable": Honest(
        "x in [0, 1] | x - x^2", 0, [["extreme", form({X: 1})], BY_CUTOFF, BY_CUTOFF]
    ),
    "line, concave": Honest("x in [1, 4] | sqrt(x) - x", -2, [line(3, 1, 1, [])]),
    "line, convex on the whole line": Honest("x | exp(x) - x", 1, [line(3, 1, 1, [0])]),
    "line, from above": Honest("x >= 0 | x - log(x)", 1, [line(3, -1, -1, [1])]),
    "line, across an inflection": Honest("x in [-1, 3] | x^3 - 3*x", -2, [line(3, 1, 3, [-7, 0, 1, 8])]),
    "line, a scaled argument": Honest("x | exp(2 - 2*x) + 2*x", 3, [line(3, 1, -2, [1])]),
    "multilinear, a triangle": Honest(TRIANGLE, -1, [multilinear(TRIANGLE_FORM)]),
    "multilinear, shifted factors": Honest("x, y in [0, 3] | (2*x - 1)*(3*y - 2) + x", -7, [multilinear({4: 1, X: 1})]),
}

FORGED = {
    "branch, a continuous form is rounded": Forged(KNAPSACK.format(""), -1, ("3/2", 0), ROUNDING, "no contradiction"),
    "branch, one continuous column is rounded": Forged(
        "x in [0, 5] integer; y in [0, 5] | -x - y | 2*x + 2*y <= 3", -1, (1, "1/2"), ROUNDING, "no contradiction"
    ),
    "branch, the constant is left out of the grain": Forged(
        "x in [0, 5] integer | x",
        1,
        (0,),
        [branch("a", {X: 1, ONE: "-1/2"}), close(("a", 1)), propagate((X, 1, "1/2", ["a", 1])), BY_CUTOFF],
        "line 3: .* no contradiction",
    ),
    "branch, a split cut on a continuous column": Forged(
        SPLIT_CUT.format(""), 0, ("1/2", 1), BOTH_SIDES, "line 4: .* no contradiction"
    ),
    "branch, a cut that holds on one side only": Forged(
        "x in [0, 1] integer; y in [0, 9] | -y | y <= 2*x; y <= 3 - 2*x", 0, (1, 1), BOTH_SIDES, "line 5: .* no contra"
    ),
    "branch, the rounded side is taken as strict": Forged(
        "x in [0, 5] integer | x", 1, (0,), [branch("a", {X: 1, ONE: -1}), close(("a", 1))], "no contradiction"
    ),
    "branch, the second side is taken as strict": Forged(
        "x in [-1, 0] | x | x >= 0",
        1,
        (0,),
        [branch("a", {X: 1}), close(("a", 1), (1, 1)), close(("a", 1))],
        "line 4: .* no contradiction",
    ),
    "branch, a fact outlives its cell": Forged(
        "x in [0, 4] | x",
        2,
        (0,),
        [["split", X, 1, 2], branch("a", {X: 1, ONE: -2}), close(("a", 1)), BY_CUTOFF, close(CUTOFF, ("a", 1))],
        "line 6: .* no fact named 'a'",
    ),
    "branch, a negative weight": Forged(
        "x in [0, 4] | -x", 0, (4,), [branch("a", {X: 1}), close(("a", 1)), close(CUTOFF, ("a", -1))], "infinite"
    ),
    "branch, a local fact is made global": Forged(
        "x in [0, 4] | x",
        2,
        (0,),
        [branch("a", {X: -1, ONE: 2}), ["derive", by(("a", 1)), form({X: 1, ONE: -2})]],
        "one cell",
    ),
    "branch, a hidden fact is used for the one that hides it": Forged(
        "a, b, c, d, e, f in [0, 1] | a + b + c + d + e + f",
        1,
        (0,) * 6,
        [branch("a", dict.fromkeys(range(X, X + 6), 1) | {ONE: 1}), close(("a", 1))]
        + [branch("a", dict.fromkeys(range(X, X + 6), 1) | {ONE: 2}), close(("a", 1)), close(("a", 1))],
        "line 6: .* no contradiction",
    ),
    "branch, a name that a reason cannot use": Forged("x in [0, 4] | x", 2, (0,), [branch("user", {X: 1})], "no fact"),
    "branch, a long name": Forged("x in [0, 4] | x", 2, (0,), [branch("a" * 101, {X: 1})], "short string"),
    "close, a strict estimator without weight": Forged(
        "x in [0, 1] | x",
        1,
        (0,),
        [close((["series", form({X: 1}), -1, X, 53, [0, 1], [["plain"]]], 0))],
        "must be positive",
    ),
    "fold, two atoms at the right end": Forged(TWO_ATOMS, -19, (2,), [["fold", [3, 4]], BY_CUTOFF], "no contradiction"),
    "fold, two atoms at the left end": Forged(
        TWO_ATOMS.replace("0, 2", "-2, 0"), -19, (-2,), [["fold", [3, 4]], BY_CUTOFF], "no contradiction"
    ),
    "propagate, an estimator as a reason": Forged(
        "x in [0, 2] | x^2", 1, (0,), [propagate((3, 1, 1, [["tangent", 3, 1, 1], 1]))], "no estimator"
    ),
    "propagate, a maximum below its first argument": Forged(
        "x in [0, 3]; y in [0, 1] | -max(x, y)", -1, (3, 0), [propagate((6, -1, 1, IMAGE)), BY_CUTOFF], "entry 0"
    ),
    "multilinear, nine leaves": Forged(
        leaves(9), 1, (0,) * 9, [multilinear(dict.fromkeys(range(11, 19), 1))], "too many leaves"
    ),
    "multilinear, nine leaves and no product": Forged(
        leaves(9), 1, (0,) * 9, [multilinear(dict.fromkeys(range(X, 11), 1))], "too many leaves"
    ),
    "branch, a number for a name": Forged("x in [0, 4] | x", 2, (0,), [branch(0, {X: 1})], "short string"),
    "split, a value is skipped": Forged(
        "x in [0, 4] integer | (x - 2)^2", 1, (2,), [["split", X, -1, 2], BY_CUTOFF, BY_CUTOFF], "line 3: .* no contra"
    ),
    "split, a value is skipped in the second cell": Forged(
        "x in [0, 4] integer | (x - 2)^2", 1, (2,), [["split", X, -1, "3/2"], BY_CUTOFF, BY_CUTOFF], "line 4: .* no con"
    ),
    "split, a continuous column is rounded": Forged(
        "x in [0, 5] | (x - 5/2)^2",
        "1/4",
        ("5/2",),
        [["split", X, -1, "5/2"], BY_CUTOFF, BY_CUTOFF],
        "no contradiction",
    ),
    "tighten, a mixed product is rounded": Forged(
        "x in [0, 5] integer; y in [0, 5] | x*y | 2*x*y >= 1",
        1,
        (1, "1/2"),
        [["tighten", by((1, 1)), [[4, 1, "1/2"]]], BY_CUTOFF],
        "no contradiction",
    ),
    "propagate, beyond the image below": Forged(
        "x in [2, 4] | x^2", 5, (2,), [propagate((3, 1, 5, IMAGE)), BY_CUTOFF], "entry 0"
    ),
    "propagate, beyond the image above": Forged(
        "x in [2, 4] | -x^2", -15, (4,), [propagate((3, -1, 15, IMAGE)), BY_CUTOFF], "entry 0"
    ),
    "propagate, the image of a variable": Forged("x in [0, 4] | x", 1, (0,), [propagate((X, 1, 1, IMAGE))], "entry 0"),
    "propagate, the domain's edge is a point of it": Forged(
        "x in [-3, 0] | sqrt(x)", 1, (0,), [propagate((3, 1, 1, IMAGE)), BY_CUTOFF], "entry 0"
    ),
    "propagate, a piece that ends at the pole": Forged(
        "x in [0, 1] | x | 1/x >= 1", 1, ("1/2",), [propagate((X, 1, 1, ["user", 3])), BY_CUTOFF], "entry 0"
    ),
    "propagate, the piece cut off holds a point": Forged(
        "x in [-3, 3] | x | x^2 >= 4", 1, (-2,), [propagate((3, 1, 4, [1, 1]), (X, 1, 1, ["user", 3]))], "entry 1"
    ),
    "propagate, the piece cut off above holds a point": Forged(
        "x in [-3, 3] | -x | x^2 >= 4", 1, (2,), [propagate((3, 1, 4, [1, 1]), (X, -1, -1, ["user", 3]))], "entry 1"
    ),
    "propagate, the image touches the lower bound": Forged(
        "x in [-2, 3] | x | x^2 >= 4", 1, (-2,), [propagate((3, 1, 4, [1, 1]), (X, 1, 1, ["user", 3]))], "entry 1"
    ),
    "propagate, the image touches the upper bound": Forged(
        "x in [2, 3] | x | x^2 <= 4", 3, (2,), [propagate((3, -1, 4, [1, -1]), (X, 1, 3, ["user", 3]))], "entry 1"
    ),
    "propagate, a user of another column": Forged(
        "x, y in [0, 4] | x | y^2 >= 0", 1, (0, 0), [propagate((X, 1, 1, ["user", 4]))], "other arguments"
    ),
    "propagate, beyond the fact": Forged(
        "x in [0, 4] | x | x >= 1", 2, (1,), [propagate((X, 1, 2, [1, 1]))], "entry 0"
    ),
    "propagate, the fact's other limit": Forged(
        "x in [0, 4] | x | 0 <= x <= 2", 2, (0,), [propagate((X, 1, 2, [1, -1]))], "entry 0"
    ),
    "propagate, the previous fact is used": Forged(
        "x, y in [0, 2] | y | x + y >= 3; y <= 5",
        2,
        (2, 1),
        [propagate((X, 1, 1, [1, 1]), (Y, 1, 2, [2, -1]))],
        "entry 1",
    ),
    "extreme, a convex variable": Forged(
        "x in [0, 1] | x^2 - x", 0, ("1/2",), [["extreme", form({X: 1})]], "not concave"
    ),
    "line, a convex piece by its ends": Forged("x in [-1, 1] | x^2", 1, (0,), [line(3, 1, 0, [])], "no contradiction"),
    "line, the greater end": Forged("x in [1, 4] | sqrt(x) - x", 0, (4,), [line(3, 1, 1, [])], "no contradiction"),
    "line, the best piece": Forged("x in [-3, 3] | x^3 - 3*x", -2, (-3,), [line(3, 1, 3, [0, 1])], "no contradiction"),
    "line, points out of order": Forged("x in [-2, 2] | x^2", 1, (0,), [line(3, 1, 0, [1, -1])], "must increase"),
    "line, across a pole": Forged("x in [-1, 1] | 1/x", -1, ("-1/2",), [line(3, 1, 0, [])], "infinite"),
    "line, up to a pole from the left": Forged("x in [-1, 1] | 1/x", -1, ("-1/2",), [line(3, 1, 0, [0])], "infinite"),
    "line, across a pole of tan": Forged("x in [1, 2] | tan(x)", -3, ("8/5",), [line(3, 1, 0, [])], "infinite"),
    "line, down to the edge of log": Forged("x in [0, 1] | log(x)", -1, ("1/9",), [line(3, 1, 0, [])], "infinite"),
    "line, a concave tail": Forged("x >= 0 | sqrt(x) - x", 0, (4,), [line(3, 1, 1, [])], "infinite"),
    "line, a tail to the left": Forged("x <= 0 | exp(x) + x", 0, (-9,), [line(3, 1, -1, [])], "infinite"),
    "line, a constant argument": Forged("x in [0, 1] | exp(1)", 3, (0,), [line(3, 1, -40, [])], "no contradiction"),
    "line, no atom": Forged("x, y in [0, 1] | x*y", 1, (0, 0), [line(4, 1, 0, [])], "not a function of one"),
    "multilinear, a square at its corners": Forged(
        "x in [-1, 1] | x^2", 1, (0,), [multilinear({3: 1})], "no contradiction"
    ),
    "multilinear, an unbounded leaf": Forged(
        "x in [0, 1]; y <= 0 | x*y", 0, (1, -1), [multilinear({4: 1})], "infinite"
    ),
    "multilinear, above the least corner": Forged(TRIANGLE, 0, (1, 0, 0), [multilinear(TRIANGLE_FORM)], "no contra"),
}
