"""Models with logic, definitions, irrational points and rays, and their certificates."""

import random
from functools import cache

import exactopt

LOGIC = {
    "a guard": "var x in [-1, 3]\nminimize x\nsubject to\nx <= 0 or log(x) >= 1",
    "a guard in two spellings": "var x in [-3, 3]\nminimize x\nsubject to\nsqrt(x + 1) >= 1 or sqrt(1 + x) <= 0.5",
    "nested guards": "var x in [-2, 9]\nminimize x\nsubject to\nx >= 5 or sqrt(log(x)) >= 0.5 and 1/(x - 1) > 0",
    "domains by bounds and constants": (
        "var x in [0, 1/3]\nminimize x\nsubject to\nx >= 0.3 or sqrt(1/3 - x) <= sqrt(sqrt(2) - 1.25) or acos(x) < 0"
    ),
    "a domain from another row": (
        "var x in [-1, 2]\nminimize x\nsubject to\nlog(x + 0.5) >= -1\nx > 1 or log(0.5 + x) > 0"
    ),
    "switches": (
        "var x in [0, 9]\nvar on, b binary\nmaximize x - 3*on - b\nsubject to\n"
        "on == 0 implies x <= 2\nb != 0 or 2*on < 1 or x <= 7\nb != 1 or on != 0"
    ),
    "whole numbers that differ": "var m, n in [0, 4] integer\nminimize (m - 2)^2 + (n - 2)^2\nsubject to\nm != n",
    "shared formulas": (
        "var x, y in [-2, 2]\nlet big(a) = a > 1 or log(-a) > 0\nlet both = big(x) and big(y)\n"
        "prove both implies (x != 0 and (both or false)) and not (big(sqrt(y)) and y < 1)"
    ),
    "a power as a parameter": "var x in [1, 2]\nlet f(a, n) = -a^n/n\nlet h = 2*1.26\nprove f(x, 2) + f(x, x) < 1/h",
    "a counterexample beside an undefined term": "var x in [-1, 1]\nprove x >= 0 and sqrt(x) <= 1",
    "a vanishing exponential": "var x in [1e12, 2e12]\nprove 1 + exp(-x) >= 2",
    "contradictory hypotheses": "var x > 0\nprove log(-x) > 0 or x < 0\nsubject to\nx < 0",
}
IRRATIONAL = {
    "a root": "var x in [0, 2]\nvar y in [0, 9]\nminimize y\nsubject to\nx^3 + x == 3\ny >= x",
    "a system": "var x, y in [0, 3]\nminimize x\nsubject to\nx^2 + y^2 == 5\nx*y == 1\n2*x*y == 2",
    "a double root": "var x in [0, 2]\nminimize x\nsubject to\n(x^2 - 2)^2 == 0",
    "closed forms": (
        "var x, y, z in [0, 3]\nminimize x + y + z\nsubject to\n"
        "sin(x) == 1\ny*y*y*y - 4*y^2 + 4 <= 0\nexp(2*z) - 4*exp(z) + 4 <= 0"
    ),
    "a defined variable": "var x in [1, 2]\nvar y, z\nminimize z\nsubject to\ny == exp(x)\nz == y^2 + sin(y)",
    "a root at a kink": "var x in [1, 2]\nminimize x\nsubject to\n9*x^2 + max(x^2, 2) + abs(x^2 - 2) == 20",
    "a counterexample": "var x in [0, 2]\nlet f(t) = cos(t) - t\nprove f(x) != 0 or log(x - 1) > 0 and x > 5",
}
RAYS = {
    "a linear ray": "var x >= 1/3\nvar n >= 0 integer\nmaximize x + n\nsubject to\nx - n == 1/3",
    "a quadratic ray": "var x, y >= 0\nminimize x^2 - 3*x*y\nsubject to\ny <= x",
    "a slow ray": "var x >= 0\nminimize -log(1 + x) - sqrt(x)",
    "a ray along a curve": "var x >= 0\nvar y\nlet g = exp(x)\nmaximize y\nsubject to\ny == g + 1",
    "a ray through kinks": "var x >= 0\nminimize max(x - 9, 0) + min(7, x) + abs(x - 5) - 4*x",
    "a ray against a root": "var x >= 1\nminimize sqrt(x) + tanh(1 - x) - x\nsubject to\natan(x - 9) <= x + 2",
    "a ray whose domain needs a slope": "var x >= 1\nminimize -x\nsubject to\nlog(2*x - sqrt(x)) >= 0",
    "a slow ray through a maximum": "var x >= 9\nmaximize max(log(x), log(x)/2 + 1/4)",
    "a ray in an alternative": "var x\nminimize x\nsubject to\nx < -1 or log(x) > 0",
}
CLAIMS = LOGIC | IRRATIONAL | RAYS


@cache
def solved(text):
    problem = exactopt.parse(text)
    return list((exactopt.prove if problem.statement else exactopt.solve)(problem, time_limit=20).proof)


_TERMS = ["x", "y", "n", "b", "x + y", "1 - 2*b", "-x", "f(x)", "f(y - 1)", "sqrt(x)", "1/y", "log(sqrt(y))", "2*n - x"]
_SIDES = ["0", "1", "-0.5", "2", "h", "y"]


def _formula(draw, depth, names):
    if not depth:
        comparison = f"{draw.choice(_TERMS)} {draw.choice(['<', '<=', '>', '>=', '==', '!='])} {draw.choice(_SIDES)}"
        return draw.choice([comparison] * 6 + [*names, "b == 1", "b != 1", "true"])
    parts = [_formula(draw, draw.randrange(depth), names) for _ in range(draw.choice([2, 2, 3]))]
    return f"{draw.choice(['', '', 'not '])}({draw.choice([' and ', ' or ', ' or ', ' implies ']).join(parts)})"


def random_logic(seed):
    draw = random.Random(seed)
    lines = ["var x in [-1, 2]", "var y in (-2, 3]", "var n in [-1, 2] integer", "var b binary"]
    lines += ["let h = 1/2", "let f(x) = h*log(x + 1) - y", f"let p(x) = {_formula(draw, 1, [])}"]
    names = ["p(x)", "p(y)", "p(sqrt(x))"]
    goal = draw.choice([f"prove {_formula(draw, 2, names)}", "minimize x + n - y"])
    return "\n".join([*lines, goal, "subject to", *(_formula(draw, 2, names) for _ in range(2))])
