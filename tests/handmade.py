"""Certificates written by hand, and an evaluator that shares no arithmetic with the checker."""

import json
from fractions import Fraction
from typing import NamedTuple

import mpmath
import pytest
from flint import fmpq
from hypothesis import strategies as st

from exactopt.trusted.checker.certificate import FORMAT, check_lines
from exactopt.trusted.checker.estimators import ESTIMATORS
from exactopt.trusted.checker.proof import RULES
from exactopt.trusted.model.errors import CertificateError
from exactopt.trusted.model.numbers import Infinity
from exactopt.trusted.model.reader import parse

ONE, LEVEL, X, Y, Z = range(5)
CUTOFF = (0, -1)  # both the reference to `objective < level` and its multiplier
INFEASIBLE = None

mp = mpmath.mp.clone()
mp.prec = 400
mp.log2 = lambda value: mp.log(value, 2)
NOISE = mp.mpf(2) ** -300


def form(coefficients):
    return [list(coefficients), list(coefficients.values())]


def by(*pairs):
    return [[key for key, _ in pairs], [weight for _, weight in pairs]]


def close(*pairs):
    return ["close", by(*pairs)]


def lower(column):
    return [-column, 1]


def upper(column):
    return [-column, -1]


def model(text):
    """`declarations | objective | rows` with semicolons for line ends."""
    variables, objective, *rows = text.split("|")
    lines = [f"var {declaration}" for declaration in variables.split(";")]
    lines.append(objective if "maximize" in objective else f"minimize {objective}")
    return "\n".join([*lines, "subject to", *(rows[0].split(";") if rows else ())])


def certificate(text, status, low=None, high=None, x=None, steps=(), gap=None, **members):
    claim = {"status": status, "lower": low, "upper": high, "x": x} | ({} if gap is None else {"gap": gap})
    header = {"format": FORMAT, "problem": model(text), "claim": claim, "precision": 200} | members
    return [json.dumps(line) for line in (header, *steps)]


def bound_certificate(text, level, steps):
    if level is INFEASIBLE:
        return certificate(text, "infeasible", steps=steps, format=last_format(steps))
    return certificate(text, "limit", str(level), steps=steps, format=last_format(steps))


def last_format(item):
    """The newest that has every rule and estimator that is named in some steps."""
    if not isinstance(item, list) or not item or item[0] in ("psatz", "narrow"):
        return FORMAT
    entry = (RULES | ESTIMATORS).get(item[0]) if isinstance(item[0], str) else None
    return min(entry.until if entry else FORMAT, *map(last_format, item))


def rejection(lines, expected=None):
    with pytest.raises(CertificateError) as caught:
        check_lines(lines, expected)
    return str(caught.value)


class Honest(NamedTuple):
    """A proof of a level that is the true optimum, or of infeasibility."""

    text: str
    level: object
    steps: list


class Forged(NamedTuple):
    """A proof of a claim that the point `witness` refutes."""

    text: str
    level: object
    witness: tuple
    steps: list
    complaint: str


def real(number):
    if isinstance(number, Infinity):
        return number.sign * mp.inf
    if isinstance(number, fmpq):
        return mp.mpf(int(number.p)) / int(number.q)
    return real(fmpq(*Fraction(number).as_integer_ratio()))


def within(value, interval):
    margin = NOISE * (1 + abs(value))
    return real(interval[0]) - margin <= value <= real(interval[1]) + margin


def evaluate(expression, point):
    """Raises ArithmeticError outside the domain, and OverflowError where a value is too large to compare."""
    value = real(expression.constant) + sum(real(c) * point[j] for j, c in expression.linear.items())
    for c, call in expression.calls:
        function, arguments = call.function, call.arguments
        term = _FUNCTIONS[function](*[evaluate(argument, point) for argument in arguments])
        if not isinstance(term, mp.mpf) or not mp.isfinite(term):
            raise ArithmeticError(function)
        if abs(term) > 10**12:
            raise OverflowError(function)
        value += real(c) * term
    return value


NEWER_FUNCTIONS = ("tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf", "log10", "log2")
_FUNCTIONS = {
    "pi": lambda: +mp.pi,
    "product": lambda *factors: mp.fprod(factors),
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "abs": abs,
    **{name: getattr(mp, name) for name in ("power", "exp", "log", "sin", "cos", *NEWER_FUNCTIONS)},
}


def refutes(text, level, witness):
    problem, point = parse(model(text)), [real(coordinate) for coordinate in witness]
    ranges = [(value, v.lower, v.upper) for value, v in zip(point, problem.variables, strict=True)]
    ranges += [(evaluate(row.body, point), row.lower, row.upper) for row in problem.rows]
    feasible = all((a is None or real(a) <= value) and (b is None or value <= real(b)) for value, a, b in ranges)
    whole = all(value == int(value) for value, v in zip(point, problem.variables, strict=True) if v.integer)
    return feasible and whole and (level is INFEASIBLE or evaluate(problem.objective, point) < real(level))


def rationals(reach=4):
    return st.builds(fmpq, st.integers(-reach, reach), st.sampled_from([1, 1, 2, 3]))


SHARES = st.builds(fmpq, st.integers(0, 8), st.just(8))
EXPONENTS = ["2", "3", "4", "-1", "-2", "-3", "1/2", "1/3", "3/2", "2/3", "-1/2"]


def expressions(leaves=("x", "y", "x", "y", "(x + y)", "(2 - x)", "(x - 2*y + 1)", "pi", "2")):
    def grow(inner):
        shapes = [f"({{0}})^({exponent})" for exponent in EXPONENTS]
        shapes += [f"{name}({{0}})" for name in ("exp", "log", "abs", "sin", "cos", "-")]
        shapes += [f"{name}({{0}})" for name in NEWER_FUNCTIONS] + ["({0})^pi"]
        shapes += ["sin(pi*({0}))", "cos(({0})*pi/3)", "2^({0})", "(1 - 3*({0}))", "({0})*({0})^(-2)"]
        pairs = ["({0} + {1})", "({0} - 2*({1}))", "({0})*({1})", "({0})/({1})", "max({0}, {1})", "min({0}, {1})"]
        return st.builds(str.format, st.sampled_from(shapes + 2 * pairs), inner, inner)

    return st.recursive(st.sampled_from(leaves), grow, max_leaves=6)
