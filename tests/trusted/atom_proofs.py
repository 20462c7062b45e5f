"""The lines of `psatz` about atoms and cases, and the rule `narrow`: honest proofs, and forgeries."""

from handmade import CUTOFF, Forged, Honest, X, Y, close
from psatz_proofs import GOAL, NO_CONTRADICTION, T, absurd, forged, psatz, term

ANY, NOT_HELD, NOT_THE_PREMISE = [None, None], "may not hold its value", "is not the premise"
MINUS_ONE, x, y, t = [[-1, []]], [[1, [X]]], [[1, [Y]]], [[1, [T]]]
NOTHING, IS_POSITIVE = ["sum", []], [">", x, [term(1)]]


def exactly(*numbers):
    return [[number, number] for number in numbers]


def by_box(sign, polynomial, own, *terms):
    return [sign, polynomial, [term(own), *terms]]


def above_its_tangent(remainder, centre=0, slope=1):
    """exp(x) = 1 + x + r·x², with r >= 0."""
    return [
        GOAL,
        ["taylor", T, centre, [*exactly(1, slope), remainder]],
        by_box(">=", [[1, [-1]]], 2),
        absurd(term(0), term(1), term(2, free=x)),
    ]


def from_zero(function, listed, side=1, positives=(), order=IS_POSITIVE):
    """For x > 0, which is line 1."""
    return [GOAL, order, ["mean", X, [], side, 1, function, listed, list(positives)]]


AT_LEAST_ONE = [by_box(">=", [[1, [X]], [-1, []]], 1, term(0)), ["bound", X, 1]]
SINE = [
    ["let", "cos", x, ANY, None],
    *from_zero([[1, [X]], [-1, [T]]], [T, -1], order=["fact", 1, 1]),
    ["let", "cos", [[1, [-2]]], [-1, 1], None],
    ["let", "sin", [], [0, 0], None],
    NOTHING,
    ["law", "same", [-6, -7], [5]],
    ["law", "same", [-3, -8], [5]],
    by_box(">=", [[1, []], [-1, [-7]]], 8),
    absurd(term(0), term(4), term(1, 8), term(6, free=[[-1, [X]]]), term(7, free=MINUS_ONE)),
]
_HONEST = {
    "psatz, Taylor's theorem": Honest("x | exp(x) - x - 1", 0, psatz(*above_its_tangent([0, None]))),
    "psatz, the mean value theorem": Honest("x | x - sin(x) | x > 0", 0, psatz(*SINE)),
    "psatz, a law": Honest(
        "x | exp(log(x)) - x", 0, psatz(GOAL, NOTHING, ["law", "exp of log", [T + 1, T], [1]], absurd(term(0), term(2)))
    ),
    "psatz, a series that starts at the atom's value": Honest(
        "x in [1, 2] | atan(x) - atan(1)",
        0,
        psatz(
            GOAL,
            ["taylor", T, 1, [[0, 1], [0, 1]]],
            NOTHING,
            ["law", "same", [-1, T + 1], [2]],
            by_box(">=", [[1, [X]], [-1, []]], 4),
            by_box(">=", [[1, [-2]]], 5),
            absurd(term(0), term(1), term(3), term(4, 5)),
        ),
    ),
    "psatz, a domain": Honest("x | x + 0*log(x)", 0, psatz(GOAL, ["domain", T], absurd(term(0), term(1)))),
    "psatz, a supposition": Honest(
        "x | x^2", 0, psatz(GOAL, ["suppose", ">", x, [absurd(term(0), term(free=x))]], absurd(term(0), term(1, 1)))
    ),
    "narrow, a bound": Honest("x | x | x >= 1", 1, [["narrow", [["fact", 1, 1], *AT_LEAST_ONE]], close(CUTOFF)]),
}
_FORGED = {
    "a remainder's sign": forged("x | x + 1 - exp(x)", (1,), NOT_HELD, ["taylor", T, 0, [*exactly(1, 1), [None, 0]]]),
    "a remainder at the centre alone": forged("x | exp(x) - 9", (0,), NOT_HELD, *above_its_tangent(["1/2", None])),
    "another slope": forged("x | exp(x) - 2*x - 1", (1,), NOT_HELD, *above_its_tangent([0, None], slope=2)),
    "another centre": forged("x | exp(x) - 9", (0,), NOT_HELD, *above_its_tangent([0, None], centre=1)),
    "a centre beyond the range": forged(
        "x in [1, 2] | exp(x) - 9", (1,), NOT_HELD, ["taylor", T, 0, [*exactly(1), [2, 9]]]
    ),
    "a series across a pole": forged("x in [-2, -1] | 1/x", (-1,), "smooth", ["taylor", T, 1, [*exactly(1), ANY]]),
    "a series across a kink": forged("x | -abs(x)", (-1,), "smooth", ["taylor", T, 1, [*exactly(1, 1), ANY]]),
    "a series at the end of a domain": forged("x | -sqrt(x)", (1,), "smooth", ["taylor", T, 0, [*exactly(0), ANY]]),
    "a series without a remainder": forged("x | exp(x) - 1", (-1,), "too few", ["taylor", T, 0, exactly(1)]),
    "a series of a variable": forged("x | x", (-1,), "no atom", ["taylor", X, 0, [ANY, ANY]]),
    "a root of any number": forged("x | x", (-1,), "domain", ["let", "1/2", x, ANY, None]),
    "an inverse of 0": forged("x >= 0 | x - 1", (0,), "domain", ["let", -1, x, ANY, None]),
    "an inverse of what is only not negative": forged(
        "x >= 0 | x - 1", (0,), NOT_THE_PREMISE, ["fact", -X, 1], ["let", -1, x, ANY, 0]
    ),
    "an arcsine of a positive number": forged(
        "x >= 1 | -x", (2,), "domain", GOAL, IS_POSITIVE, ["let", "asin", x, ANY, 1]
    ),
    "a new atom's bounds": forged("x | x", (-1,), NOT_HELD, ["let", "exp", x, [1, None], None]),
    "the domain of a total function": forged("x | x + 0*exp(x)", (-1,), "may be negative", ["domain", T]),
    "a root's domain as strict": forged(
        "x | -1 + 0*sqrt(x) | x <= 0", (0,), NO_CONTRADICTION, ["domain", T], ["fact", 1, -1], absurd(term(0), term(1))
    ),
    "a law without its premise": forged(
        "x, y | exp(x) - exp(y)", (0, 1), NOT_THE_PREMISE, NOTHING, ["law", "same", [Y + 1, Y + 2], [0]]
    ),
    "a law with an inequality for an equation": forged(
        "x, y | exp(y) - exp(x) | x - y >= 0",
        (1, 0),
        NOT_THE_PREMISE,
        ["fact", 1, 1],
        ["law", "same", [Y + 2, Y + 1], [0]],
    ),
    "a law of other functions": forged(
        "x | sin(x) - exp(x)", (0,), "another function", NOTHING, ["law", "same", [T, T + 1], [0]]
    ),
    "a law of other arguments": forged(
        "x, y | sinh(x) - exp(y)", (0, 1), "arguments differ", ["law", "sinh", [Y + 1, Y + 2], []]
    ),
    "a law of powers for sines": forged(
        "x | sin(x)", (-1,), "no power", NOTHING, ["law", "power of product", [T, T, T], [0]]
    ),
    "a mean value across a pole": forged("x >= 1/4 | 1/(x - 1)", ("1/2",), "smooth", *from_zero(t, [T], positives=[1])),
    "a mean value with a dip between": forged(
        "x >= 1/4 | log((x - 1)^2)",
        ("1/2",),
        "smooth",
        ["domain", T + 1],
        IS_POSITIVE,
        by_box(">", [[1, []]], 2),
        ["let", -1, [[1, [X, X]], [-2, [X]], [1, []]], ANY, 0],
        ["mean", X, [], 1, 1, [[1, [T + 1]]], [T + 1, -1], [0, 2]],
    ),
    "a mean value on the wrong side": forged("x >= 1/4 | -x", (1,), NOT_THE_PREMISE, *from_zero(x, [], side=-1)),
    "a mean value in a listed atom": forged(
        "x >= 0 | -exp(x)", (1,), "listed as an atom", GOAL, [">", t, [term(1)]], ["mean", T, [], 1, 1, t, [T], []]
    ),
    "a derivative that is not listed": forged("x >= 1/4 | sin(x)", (4,), "not listed", *from_zero(t, [T])),
    "a derivative of another function": forged(
        "x >= 1/4 | -abs(x + 1)", (4,), "smooth|not in the table", *from_zero(t, [T])
    ),
    "a level above the point": forged("x | x", (-1,), "below the level", ["level", [[X], [1]], [[X], [-1]]]),
    "a level whose copies keep a column that moves": forged(
        "x, y | exp(x + y) - 1", (-1, 0), "does not fix", ["lifted"], ["level", [[Y + 2, 0], [1, -1]], [[X, Y], [0, 0]]]
    ),
    "a later coefficient as the atom's value": forged(
        "x | exp(x) - 2",
        (0,),
        "no atom",
        ["taylor", T, 1, [[2, 3], [2, 3], ANY]],
        NOTHING,
        ["law", "same", [-1, -2], [1]],
    ),
    "a level at no point": forged("x | log(x)", ("1/2",), "undefined", ["level", [[T], [1]], [[X], [0]]]),
    "a level at an atom's value": forged("x | -exp(x)", (0,), "no point", ["level", [[T], [1]], [[T], [1]]]),
    "a supposition that is not refuted": forged("x | x", (-1,), "last line", ["suppose", ">=", x, []]),
    "an opposite that outlives its supposition": forged(
        "x | x",
        (-1,),
        NO_CONTRADICTION,
        ["suppose", ">", [[1, []]], [absurd(term(0))]],
        absurd(term(0)),
    ),
    "a bound that outlives its supposition": forged(
        "x | x | x <= 2",
        (-1,),
        NO_CONTRADICTION,
        GOAL,
        ["suppose", ">=", [[-1, [X]], [1, []]], [["bound", X, 1], absurd(term(0))]],
        absurd(term(0)),
    ),
    "a bound from a sum": forged("x, y | x + y", (-1, 0), "no bound", ["fact", *CUTOFF], ["bound", X, 0]),
    "a sum of inequalities as an equation": forged(
        "x >= 0 | -x",
        (1,),
        "weight|no contradiction",
        GOAL,
        ["fact", -X, 1],
        ["sum", [term(1)]],
        absurd(term(0), term(2, free=MINUS_ONE)),
    ),
}
HONEST = _HONEST
FORGED = {f"psatz, {name}": proof for name, proof in _FORGED.items()}
FORGED["narrow, the other side"] = Forged(
    "x | x | x <= 1", 1, (0,), [["narrow", [["fact", 1, -1], ["bound", X, 0]]], close(CUTOFF)], NO_CONTRADICTION
)
