"""The rule `psatz`: honest proofs, and a forgery for each condition."""

from handmade import CUTOFF, INFEASIBLE, Forged, Honest, X, Y

UNITY, DIFFERENCE = [[1, []]], [[1, [X]], [-1, [Y]]]
GOAL = ["fact", *CUTOFF]
T = X + 1  # the first atom of a model with one variable
NO_CONTRADICTION = "no contradiction"


def term(*lines, weight=1, free=UNITY):
    return [weight, list(lines), free]


def absurd(*terms):
    return [">", [], list(terms)]


def psatz(*lines):
    return [["psatz", list(lines)]]


def forged(text, witness, complaint, *lines, level=0):
    return Forged(text, level, witness, psatz(*lines), complaint)


_HONEST = {
    "a square": Honest("x, y | x^2 - 2*x*y + y^2", 0, psatz(GOAL, absurd(term(0), term(free=DIFFERENCE)))),
    "an equation": Honest(
        "x, y | x*y - y^2 | x - y == 0", 0, psatz(GOAL, ["fact", 1, 0], absurd(term(0), term(1, free=[[1, [Y]]])))
    ),
    "a rest within the box": Honest("x, y in [1, 2] | x*y", 1, psatz(GOAL, absurd(term(0)))),
    "a root": Honest(
        "x | x - 2*sqrt(x) + 1",
        0,
        psatz(GOAL, ["definition", T], absurd(term(0), term(free=[[1, [T]], [-1, []]]), term(1, free=[[-1, []]]))),
    ),
    "columns as they are lifted": Honest(
        "x, y | x*y - y^2 | x - y == 0",
        0,
        psatz(
            ["lifted"],
            GOAL,
            ["fact", 1, 0],
            ["definition", Y + 1],
            ["definition", Y + 2],
            absurd(term(0), term(1, free=[[1, [Y]]]), term(2), term(3, free=[[-1, []]])),
        ),
    ),
    "a strict row": Honest(
        "x | x | x^2 < 0", INFEASIBLE, psatz(["fact", 1, -1], absurd(term(0), term(free=[[1, [X]]])))
    ),
    "a lemma that is an equation": Honest(
        "x | x | x^2 <= 0",
        0,
        psatz(GOAL, ["fact", 1, -1], ["=", [[1, [X]]], [term(2), term(1)]], absurd(term(0), term(2))),
    ),
}
_FORGED = {
    "another polynomial": forged(
        "x, y | x^2 + y^2 - 3*x*y", (1, 1), NO_CONTRADICTION, GOAL, absurd(term(0), term(free=DIFFERENCE))
    ),
    "a negative weight": forged("x | x", (-1,), "weight", absurd(term(weight=-1))),
    "a weight of 0": forged("x | x", (-1,), "weight", absurd(term(weight=0))),
    "no terms": forged("x | x", (-1,), NO_CONTRADICTION, absurd()),
    "no lines": forged("x | x", (-1,), "last line"),
    "a last line that is true": forged("x | x", (-1,), "last line", [">=", [], [term(0)]]),
    "a last line that is not 0": forged("x | x", (-1,), "last line", GOAL),
    "an unknown sign": forged("x | x", (-1,), "no known kind", ["<", [], [term(0)]], absurd(term(0))),
    "its own opposite as strict": forged("x | x", (-1,), NO_CONTRADICTION, absurd(term(0))),
    "a later line": forged("x | x", (-1,), "not an index", absurd(term(1)), absurd(term(0))),
    "an opposite that outlives its lemma": forged(
        "x | x", (-1,), NO_CONTRADICTION, [">=", [], [term(0)]], absurd(term(0))
    ),
    "a square of 0 as positive": forged("x | x", (-1,), NO_CONTRADICTION, absurd(term(free=[[0, []]]))),
    "a square as positive": forged(
        "x | x - 1 | x^2 <= 0", (0,), NO_CONTRADICTION, ["fact", 1, -1], absurd(term(0), term(free=[[1, [X]]]))
    ),
    "an equation as positive": forged(
        "x | x - 1 | x == 0", (0,), NO_CONTRADICTION, ["fact", 1, 0], absurd(term(0), term(0, free=[[-1, []]]))
    ),
    "an inequality times any polynomial": forged(
        "x | -x | x >= 0", (1,), NO_CONTRADICTION, GOAL, ["fact", 1, 1], absurd(term(0), term(1, free=[[-1, []]]))
    ),
    "an inequality as an equation": forged("x | -x | x >= 0", (1,), "not an equality", ["fact", 1, 0], absurd()),
    "an equation from one side": forged(
        "x >= 0 | -x",
        (1,),
        NO_CONTRADICTION,
        GOAL,
        ["=", [[1, [X]]], [term(1)]],
        absurd(term(0), term(1, free=[[-1, []]])),
    ),
    "a rest that the box does not bound": forged(
        "x, y in [-1, 2] | x*y", (-1, 2), NO_CONTRADICTION, GOAL, absurd(term(0))
    ),
    "a variable as an absolute value": forged("x | x", (-1,), "no rational power", ["definition", X], absurd()),
    "a product as one of its factors": forged(
        "x, y | x*y - x", (1, 0), NO_CONTRADICTION, ["lifted"], GOAL, ["definition", Y + 1], absurd(term(0), term(1))
    ),
    "a sum with another form": forged(
        "x, y | (x + y)^2 - 1", (0, 0), NO_CONTRADICTION, ["definition", Y + 1], absurd(term(0))
    ),
    "a column that is no longer multiplied out": forged(
        "x, y | x^2 - 3*x*y + y^2", (1, 1), NO_CONTRADICTION, ["lifted"], GOAL, absurd(term(0), term(free=DIFFERENCE))
    ),
    "another function as a power": forged("x | exp(x) - 2", (0,), "no rational power", ["definition", T], absurd()),
    "a root as its argument": forged(
        "x | sqrt(x) - x", (4,), NO_CONTRADICTION, GOAL, ["definition", T], absurd(term(0), term(1))
    ),
}
HONEST = {f"psatz, {name}": proof for name, proof in _HONEST.items()}
FORGED = {f"psatz, {name}": proof for name, proof in _FORGED.items()}
