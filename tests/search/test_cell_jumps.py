"""The walk alone finds counterexamples, and the checker accepts them."""

from fractions import Fraction

import pytest
from flint import fmpq, fmpq_poly
from hypothesis import given
from hypothesis import strategies as st

import exactopt
from exactopt.points.jumps.line import CutLine, section
from exactopt.trusted.algebra.intervals import LINE


@given(st.lists(st.lists(st.lists(st.integers(-2, 2), max_size=3), min_size=1, max_size=3), min_size=1, max_size=3))
def test_a_polynomial_has_the_stated_sign_at_the_point_of_each_place(factored):
    polynomials = [fmpq_poly([1]) for _ in factored]
    for k, factors in enumerate(factored):
        for factor in factors:
            polynomials[k] *= fmpq_poly(factor)
    line = CutLine(dict(enumerate(map(section, polynomials))), LINE, is_integer=False)
    for place in line.within_bounds:
        for k, polynomial in enumerate(polynomials):
            value = polynomial(line.point(place))
            sign = 0 if abs(value) < fmpq(1, 10**14) else 1 if value > 0 else -1
            assert [s for s in (-1, 0, 1) if line.by_sign[k][s] >> place & 1] == [sign]


def counterexample(declarations, formula):
    statement = f"{declarations}\nprove not ({formula})\n"
    verdict = exactopt.prove(statement, time_limit=20)
    assert exactopt.check(verdict, statement).status == "refuted"
    assert verdict.stats["parts"]["cell jumps"]["successes"] == 1
    return verdict.x


@pytest.mark.parametrize(
    "declarations, formula",
    [
        ("var x, y", "1 < x^3 < 1 + 1e-25 and (x*y < -5 or y^2 < 0)"),
        ("var a, b, c, d >= 0", "a*(b*c + d) < a*d + b and c*d > c + d and b*c > a*b and (a > d or a*c == 1/7)"),
        ("var m, n integer\nvar on binary", "m*n > 391 and 5 < m^2 < 10 and (on == 1 or m > n^2) and 2*n != 7"),
        ("var x, y", "x^2 + y^2 == 1 and x > 0.3 and y > 0.3"),
    ],
)
def test_a_rational_counterexample(declarations, formula):
    assert all(isinstance(value, Fraction) for value in counterexample(declarations, formula).values())


def test_an_algebraic_counterexample():
    x = counterexample("var r, s, t", "r^2 == 2 and (s^3 == r + 1 or s^2 < 0) and t == 3*s and r < 0")
    low, high = x["r"]
    assert high**2 < 2 < low**2 and float(x["t"][0]) == pytest.approx(-3 * (2**0.5 - 1) ** (1 / 3))
