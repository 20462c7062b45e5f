"""Coordinates with a closed form: honest claims, a forgery for each identity, and random compositions."""

from random import Random

import pytest
from flint import fmpq
from handmade import certificate, mp, real, rejection

from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.values import Undefined
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.checker.closed_forms import RealsWithIdentities, read_closed_form
from exactopt.trusted.model.reader import parse

HALF_PI, ROOT_2, LOG_2, E = ["pi", 0, "1/2", 0], ["1/2", 2, 1, 0], ["log", 2, 1, 0], ["exp", 1, 1, 0]
TINY = "1e-70"


def value_of(closed):
    name, argument, scale, shift = closed[0], *(real(fmpq(number)) for number in closed[1:])
    named = {"pi": lambda _: mp.pi, "exp": mp.exp, "log": mp.log}
    return scale * (named[name](argument) if name in named else argument ** real(fmpq(name))) + shift


def claim(row, closed, near=None, variable="x", status="limit", entries=1, **members):
    centre = fmpq(int(mp.nint((value_of(closed) if near is None else near) * 10**40)), 10**40)
    x = {"x": [str(centre + side * fmpq(1, 10**35)) for side in (-1, 1)]}
    enclosure = {"precision": 200, "variables": [], "equations": [], "inverse": [], "combinations": []}
    enclosure["closed_forms"] = [[0, closed]] * entries
    low, high = x["x"] if status == "optimal" else (None, "99")
    return certificate(f"{variable} | x | {row}", status, low, high, x, enclosure=enclosure, **members)


HONEST = {
    "a sine": claim("sin(x) == 1", HALF_PI),
    "a shifted cosine": claim("cos(2*x - 2) <= -1", ["pi", 0, "1/2", 1]),
    "powers of a root": claim("x^4 - 4*x^2 + 4 == 0", ROOT_2),
    "a root of the model": claim("x - x^3 >= 2/(3*sqrt(3))", ["1/2", 3, "1/3", 0]),
    "exponentials": claim("exp(2*x) - 4*exp(x) + 4 == 0", LOG_2),
    "a logarithm of the model": claim("exp(x) - 2*x == 2 - 2*log(2)", LOG_2),
    "a logarithm and a reciprocal": claim("log(x)/x >= exp(-1)", E),
}
FORGED = {
    "another multiple of pi": (claim("sin(x) == 1", ["pi", 0, "3/2", 0]), "violates"),
    "a shift that is too small to see": (claim(f"sin(x + {TINY}) == 1", HALF_PI), "violates"),
    "a second symbol beside pi": (claim("sin(x + log(2)) == 1", HALF_PI), "violates"),
    "half turns of pi": (claim("sin(pi*x) == 1", HALF_PI), "violates"),
    "a sine of another constant": (claim("sin(x) == 1", ["exp", 1, "1/2", 0]), "violates"),
    "a factor under a logarithm": (claim("log(x) == 1", ["exp", 1, 2, 0]), "violates"),
    "a factor under an exponential": (claim("exp(x) == 2", ["log", 2, 2, 0]), "violates"),
    "an odd power of a negative factor": (claim("x^3 == 2*sqrt(2)", ["1/2", 2, -1, 0]), "violates"),
    "a root of a negative multiple": (claim("x^(4/3) >= 0", ["1/2", 2, -1, 0]), "undefined"),
    "a logarithm of a negative multiple": (claim("log(x) == 1", ["exp", 1, -1, 0]), "undefined"),
    "a form without a value": (claim("exp(x) == -2", ["log", -2, 1, 0], near=0), "undefined"),
    "an argument of pi": (claim("sin(x) == 1", ["pi", 1, "1/2", 0]), "no argument"),
    "another coordinate in the claim": (claim("sin(x) == 1", HALF_PI, near=1), "not as stated"),
    "a bound": (claim("sin(x) == 1", HALF_PI, variable="x in [0, 1.57]"), "the bounds"),
    "an integer": (claim("sin(x) == 1", HALF_PI, variable="x integer"), "integrality"),
    "two forms": (claim("sin(x) == 1", HALF_PI, entries=2), "given twice"),
    "an exact optimum": (claim("sin(x) == 1", HALF_PI, status="optimal"), "not known exactly"),
    "an earlier format": (claim("sin(x) == 1", HALF_PI, format=2), ""),
}


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_point_is_accepted(name):
    assert check_lines(HONEST[name]).claim["x"]


@pytest.mark.parametrize("name", FORGED)
def test_a_forged_point_is_rejected(name):
    lines, complaint = FORGED[name]
    assert complaint in rejection(lines)


def test_random_compositions_have_their_true_values():
    random, exact = Random(0), 0
    functions = {"sin({})": mp.sin, "cos({})": mp.cos, "exp({})": mp.exp, "log({})": mp.log}
    functions |= {f"({{}})^({n})": lambda u, n=n: u ** real(fmpq(n)) for n in ("2", "3", "4", "-1", "-2", "3/2")}
    for _ in range(600):
        name, scale = (
            random.choice(["pi", "exp", "log", "1/2", "-1/3", "5/2"]),
            random.choice([1, -1, 2, "1/2", "-2/3"]),
        )
        closed = [name, 0 if name == "pi" else random.choice([2, "1/3"]), scale, 0]
        text, true = "x", value_of(closed)
        for pattern in random.choices(list(functions), k=random.randint(1, 2)):
            text, true = pattern.format(text), functions[pattern](true) if true else mp.nan
        model = Lifted(parse(f"var x\nminimize {text}"))
        reals = RealsWithIdentities(model, 64)
        try:
            value = reals.value(model.objective, {ONE: fmpq(1), FIRST_VARIABLE: reals.of(read_closed_form(closed))})
        except Undefined:
            continue
        if mp.isfinite(true) and abs(true) < 10**6:
            low, high = map(real, reals.enclosure(value))
            assert low - 10**-12 <= true <= high + 10**-12, (text, closed)
            exact += isinstance(value, fmpq)
    assert exact > 50
