"""Certificates that keep to the core: written by hand, made by the solver, and drawn at random with no margin."""

import json
import random
from contextlib import suppress
from functools import cache

from flint import fmpq
from handmade import CUTOFF, LEVEL, X, Y, bound_certificate, by, certificate, close, model
from test_rules import HONEST

import exactopt
from exactopt.coq.core import CORE_RULES
from exactopt.coq.export import export
from exactopt.trusted.algebra.columns import image
from exactopt.trusted.algebra.forms import mix
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.values import Reals
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.checker.combination import Ceiling
from exactopt.trusted.checker.point import values_at
from exactopt.trusted.checker.proof import INAPPLICABLE, Proof
from exactopt.trusted.model.reader import parse

# One of each class that has a method of its own, and one of each claim.
MODELS = {
    "linear": "x, y >= 0 | maximize 3*x + 2*y | x + y <= 4; x + 3*y <= 6; x <= 3",
    "convex quadratic": "x, y | x^2 + x*y + y^2 - 3*x | x + y >= 2",
    "box quadratic": "x, y, z in [-1, 1] | x*y + x*z + y*z - x^2 + z/3",
    "separable concave": "x in [0, 5]; y in [0, 3] | 5*sin(pi*x/6) + 3*cos(pi*y/6) | 3*x + y >= 3; 2*y <= 3*x",
    "concave": "x, y >= 0 | -(x - y)^2 - x^2 + log(1 + x + y) | x + 2*y <= 4; 3*x + y <= 6",
    "reverse convex": "x, y >= 0 | 2*x + y | x + y <= 4; x^2 + y^2 >= 3",
    "rank two": "x, y in [0, 4] | (x + y + 1)*(x - 2*y + 3) | x + y <= 5",
    "fractional": "x, y in [1, 3] | (x + 2*y)/(x + y + 1) + 1/x + x*sqrt(x)/9",
    "one variable": "x in [-9, 9] | sin(x) + sin(10*x/3) + atan(x)/5",
    "free variable": "x | exp(x) - 2*x",
    "equation": "x, y in [0, 2] | x + y | x*y == 1/2",
    "whole linear": "x, y in [0, 9] integer | maximize 5*x + 4*y | 6*x + 4*y <= 25; 2*x + 4*y <= 13",
    "whole nonlinear": "n in [-5, 5] integer; x in [0, 3] | (n - 7/3)^2 + max(x, n/2) - min(x*n, 2) + abs(x - 1)",
    "variable exponent": "x in [1/4, 2]; y in [1, 2] | x^y - tanh(x) + cosh(y)/4",
    "cancelled exponent": "x in [-2, 2]; y in [1, 2] | x^(y/y) + 1/x + 2^sqrt(2) | x >= 1/2",
    "arcs": "x, y | asin(x)/2 - x + acos(y/2 - 1) + y^2 | x + y >= 1/4",
    "error function": "x; y in [1/4, 8] | x^2 - erf(2*x) + y - 3*log2(y)",
    "real powers": "x in [0, 2]; y in [0, 9] | x^pi - 2*x^(1/sqrt(2)) + y^(-log2(3)) + y/2",
    "whole exponents": "x in [-1, 1]; y in [0, 2] | x^max(2, 3) + y^min(2, 3) + x^sqrt(1) + (1 - pi)^max(1, 2)",
    "every function in an exponent": "x in [1/2, 2] | x^(3 - tan(1)/2 + tanh(1)*sinh(-1/3) + asin(1/3)^2 + (-pi)^(-3) "
    "+ log10(2)/cosh(1) + erf(1)^pi - acos(1/3)*abs(atan(2) - exp(1))/9 + min(sin(1), cos(1), 3)^(1/3)) - 3*x",
    "infeasible": "x, y | x | x^2 + y^2 <= 1; x + y >= 3/2",
}
STATEMENTS = {
    "proven": "var x in [0, 1]\nprove tan(x) <= 1.6*x + 0.01",
    "strict": "var x in [1, 3]\nvar n in [1, 2] integer\nprove log(x) < x*n",
    "vacuous": "var x in [0, 1]\nprove x >= 5\nsubject to\nx^2 >= 2",
    "refuted": "var x in [0, 2]\nprove exp(x) <= 1 + 3*x",
}


def exported(lines):
    return export(lines, check_lines(lines))


def by_hand():
    proofs = {name: bound_certificate(*proof) for name, proof in HONEST.items()}
    return {name: lines for name, lines in proofs.items() if set(check_lines(lines).rules) <= CORE_RULES}


@cache
def by_the_solver(name):
    if name in STATEMENTS:
        return list(exactopt.prove(STATEMENTS[name], time_limit=60).proof)
    return list(exactopt.solve(model(MODELS[name]), time_limit=60).proof)


_EXPONENTS = ["2", "3", "4", "0", "-1", "-2", "-3", "1/2", "1/3", "3/2", "-1/2", "0.37", "pi", "1 - sqrt(2)"]
FUNCTIONS = ["exp", "log", "log10", "abs", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "-"]
FUNCTIONS += ["log2", "asin", "acos", "erf"]
_SHAPES = [
    *[f"({{0}})^({exponent})" for exponent in _EXPONENTS],
    *[f"{name}({{0}})" for name in FUNCTIONS],
    *["sin(pi*({0}))", "cos(({0})*pi/3)", "2^(x + pi)", "(1 - 3*({0}))", "({0})*({0})^(-2)", "(2*({0}))*sqrt({0})"],
    *["({0} + 1)/({0})", "({0})*({1})*({0} - 1)", "max({0}, {1}, 1/2)", "({0})^(x - y/2)"],
    *2 * ["({0} + {1})", "({0} - 2*({1}))", "({0})*({1})", "({0})/({1})", "max({0}, {1})", "min({0}, {1})"],
]
_LEAVES = ["x", "y", "x", "y", "x", "(x + y)", "(2 - x)", "(x/3 - 2*y + 1)", "pi", "4", "0.5"]
_NUMBERS = ["0", "0", "1", "-1", "1/2", "1/6", "2", "4", "-3", "1/3", "-7/5", "22/7", "10", "-40", "1/1024", "3/2"]


def random_expression(draw, depth):
    if not depth:
        return draw.choice(_LEAVES)
    return draw.choice(_SHAPES).format(
        random_expression(draw, depth - 1), random_expression(draw, draw.randrange(depth))
    )


def _variable(draw, name):
    low, high = sorted(map(fmpq, draw.choices(_NUMBERS, k=2)))
    low, high = draw.choice([low] * 5 + ["-inf"]), draw.choice([high] * 5 + ["inf"])
    return f"{name} in [{low}, {high}]{draw.choice(['', '', ' integer'])}"


def _estimator(draw, lifted):
    terms = [j for j, column in enumerate(lifted.columns) if column.kind in ("atom", "product")]
    j = draw.choice(terms[-2:] or [X])  # the checker refuses a variable
    side = draw.choice([1, -1])
    if lifted.columns[j].kind == "product":
        return draw.choice([["mccormick", j, side, draw.choice([1, -1])], ["multilinear", [[j, X], [side, "1/3"]]]])
    points = sorted({fmpq(text) for text in draw.choices(_NUMBERS, k=3)})
    line = ["line", j, side, draw.choice(_NUMBERS), [str(point) for point in points]]
    return draw.choice([["secant", j, side], ["tangent", j, side, draw.choice(_NUMBERS)], line])


def _narrowing(draw, lifted, cell):
    """A step whose last cell is the one that stays open. It may well be rejected."""
    j, side, value = draw.randrange(X, len(lifted.columns)), draw.choice([1, -1]), draw.choice(_NUMBERS)
    user = draw.choice(lifted.users.get(j, [0]))
    end = image(lifted.columns[j], cell.bounds, cell.precision)[side < 0]
    atoms = [j for j, column in enumerate(lifted.columns) if column.kind == "atom"]
    return draw.choice(
        [
            ["tighten", by((draw.randrange(1, len(lifted.facts)), draw.choice([1, -1]))), [[j, side, value]]],
            ["propagate", [[j, side, value, [1, draw.choice([1, -1])]]]],
            ["propagate", [[j, side, value, ["user", user]]]],
            ["propagate", [[j, side, str(end), ["image"]]]],
            ["refresh", draw.choice([10, 53, 200])],
            ["fold", atoms[-1:]],
        ]
    )


def _tightest(draw):
    """Some steps, and then the highest level that one combination proves."""
    objective = random_expression(draw, draw.choice([1, 1, 2, 3]))
    row = f"{draw.choice([objective, 'x', 'x - y'])} {draw.choice(['<=', '>='])} {draw.choice(_NUMBERS)}"
    text = f"{_variable(draw, 'x')}; {_variable(draw, 'y')} | {draw.choice(['', '-'])}({objective}) | {row}"
    lifted = Lifted(parse(model(text)))
    reals = Reals(lifted, 200)
    if draw.random() < 0.15:
        point = {j: fmpq(draw.choice(_NUMBERS)) for j in (X, Y)}
        value = reals.enclosure(reals.total(lifted.objective, values_at(reals, lifted, point, [])))[1]
        return certificate(text, "limit", high=str(value), x={"x": str(point[X]), "y": str(point[Y])})
    proof, steps = Proof(lifted, reals, None), []
    [cell] = proof.cells
    for _ in range(draw.choice([0, 60])):
        with suppress(*INAPPLICABLE):
            step, before = _narrowing(draw, lifted, cell), (cell.bounds[:], cell.folded)
            proof.apply(step)
            steps += [step] * (before != (cell.bounds, cell.folded) or step[0] == "refresh")
    if cell.empty:
        return bound_certificate(text, None, [*steps, close()])
    pairs = [CUTOFF, *[(_estimator(draw, lifted), 1) for _ in range(draw.choice([0, 1, 1, 1]))]]
    form = mix((fmpq(1), proof.combine(cell, by(*pairs)).form), (fmpq(-1), {LEVEL: fmpq(1)}))
    return bound_certificate(text, -Ceiling(cell, form).value, [*steps, close(*pairs)])


def at_random(count, seed=0):
    """Few draws make a proof, so this draws until it has enough."""
    draw, proofs = random.Random(seed), {}
    while len(proofs) < count:
        with suppress(*INAPPLICABLE):
            lines = _tightest(draw)
            check_lines(lines)
            if len(lines[0]) < 2_000:
                proofs[f"{json.loads(lines[0])['problem']!r} {lines[1:]}"] = lines
    return proofs
