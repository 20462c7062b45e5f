"""The `series` estimator and the `confine` rule: strictness, and their enclosures against sampling."""

from itertools import product

import pytest
from curve_proofs import HONEST, LOOSE, PLAIN, at_high, at_low, taylor
from flint import fmpq
from handmade import (
    CUTOFF,
    NOISE,
    X,
    bound_certificate,
    certificate,
    close,
    evaluate,
    expressions,
    mp,
    rationals,
    real,
    rejection,
    within,
)
from hypothesis import assume, given
from hypothesis import strategies as st

from exactopt.proof.encoding import encode_form
from exactopt.trusted.algebra.forms import mix
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.values import Reals
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.model.errors import ExactoptError
from exactopt.trusted.model.numbers import INF, NEG_INF
from exactopt.trusted.model.reader import parse
from exactopt.trusted.retired.asymptotics import Asymptotics, DefinedNowhere, power_of_s, term
from exactopt.trusted.retired.series import Curve, NotSmooth
from exactopt.trusted.retired.univariate import piece_floor


@pytest.mark.parametrize("name", LOOSE)
def test_a_loose_bound_is_accepted(name):
    assert check_lines(bound_certificate(*LOOSE[name])).steps == len(LOOSE[name].steps)


def strict_proof(domain, statement, ends, *methods, least=0):
    text = f"var x {domain}\nprove {statement}"
    margin = encode_form(mix((fmpq(1), Lifted(parse(text)).objective), (fmpq(least), {0: fmpq(1)})))
    steps = [close(CUTOFF, (["series", margin, least, X, 64, ends, list(methods)], 1))]
    return certificate("x | x", "proven", steps=steps, problem=text, format=2)


def test_a_bound_that_is_only_approached_is_strict():
    assert check_lines(strict_proof("<= -1", "exp(x) > 0", [None, -1], at_low())).steps == 1
    assert check_lines(strict_proof("in [0, 1]", "sin(x)/x < 1", [0, 1], at_low())).steps == 1


def test_a_bound_that_is_attained_at_an_end_is_not_strict():
    assert "no contradiction" in rejection(strict_proof("in [0, 1]", "sin(x) < x", [0, 1], at_low()))
    assert "no contradiction" in rejection(strict_proof("in [0, 2]", "x > 0", [0, 1, 2], PLAIN, PLAIN))
    assert "no contradiction" in rejection(strict_proof(">= 1", "1/x - 1/x^2 > 0", [1, None], at_high()))
    assert "no contradiction" in rejection(strict_proof(">= 1", "x > 1", [1, None], at_high(), least=1))


@pytest.mark.parametrize("version", [1, 3])
def test_only_format_2_has_either_rule(version):
    for name in ("series, a triple zero", "confine, a confined square"):
        text, level, steps = HONEST[name]
        assert "unknown" in rejection(certificate(text, "limit", str(level), steps=steps, format=version))


LEAVES = ("x", "x", "(2*x - 1)", "(x^2 + 1)", "pi", "2")
OUTER = [
    "{}",
    "tan({})",
    "asin({})",
    "acos({})",
    "atan({})",
    "sinh({})",
    "cosh({})",
    "tanh({})",
    "erf({})",
    "log10({})",
    "log2({})",
]
FUNCTIONS = st.builds(
    lambda outer, inner, other, join: f"{outer.format(inner)} {join} ({other})",
    st.sampled_from([*OUTER, "({})^pi", "({})^(-pi)", "{}", "{}", "{}"]),
    expressions(LEAVES),
    expressions(LEAVES),
    st.sampled_from("+-*/"),
)
SHARES = [fmpq(k, 7) for k in range(1, 7)] + [fmpq(1, 10**6), 1 - fmpq(1, 10**6)]


def lifted(function):
    try:
        return Lifted(parse(f"var x\nminimize {function}"))
    except ExactoptError:
        assume(False)


def values(columns, points):
    for point in points:
        try:
            yield evaluate(columns.problem.objective, [real(point)])
        except ArithmeticError:
            continue


@given(FUNCTIONS, rationals(), st.sampled_from([fmpq(1, 64), fmpq(1, 4), fmpq(2)]), st.integers(1, 6), rationals(2))
def test_no_sample_is_below_the_floor_of_a_piece(function, low, width, terms, offset):
    columns = lifted(function)
    curve, high = Curve(columns, columns.objective, X, columns.bounds, 64), low + width
    [cell] = Proof(columns, Reals(columns, 64), None).cells
    ends = [] if "pi" in function else [0, 1]  # the evaluator's sin(pi) is not 0, so it misses some poles
    samples = list(values(columns, [low + share * width for share in SHARES + ends]))
    for method in (PLAIN, taylor(str(low + offset * width), terms), at_low(terms), at_high(terms)):
        try:
            floor, _ = piece_floor(curve, cell, low, high, method)
        except ExactoptError:
            continue
        assert all(within(value, (floor, INF)) for value in samples if floor is not INF)
        assert floor is not INF or not samples


@given(FUNCTIONS, st.sampled_from([fmpq(1, 2), fmpq(5, 4), fmpq(9)]), st.sampled_from([1, -1]), st.integers(1, 5))
def test_every_sample_of_a_tail_is_enclosed(function, start, side, terms):
    columns, arithmetic = lifted(function), Asymptotics(start, terms, 64)
    samples = list(values(columns, [side * start * fmpq(k, 101) for k in (102, 120, 200, 300, 1100, 10**5)]))
    known = {X: power_of_s(1, (fmpq(side), fmpq(side)))}
    try:
        enclosure = arithmetic.enclosure(arithmetic.evaluate(columns, columns.objective, known, columns.bounds))
    except DefinedNowhere:
        assert not samples
    except ExactoptError:
        assume(False)
    else:
        assert enclosure[0] is not INF and enclosure[1] is not NEG_INF
        assert all(within(value, enclosure) for value in samples)


# One function or more for each branch of the two kinds of arithmetic.
CATALOGUE = [
    "cos(2*x + 1)*sin(x)", "cos(pi*x)*sin(pi*x/3 + 1)", "tan(x/9) + asin(x/99)*acos(x/99)", "asin(1 - x^2/99)",
    "atan(x)*erf(x) - tanh(x)", "sinh(x)*exp(-x) + cosh(2*x)/exp(x)", "log10(x^2 + 1) - log(x^2)", "x^pi - x^(-pi)",
    "(x - 3)^3/(x + 7)^2", "sqrt(x^2 + x + 1) + x^(1/3)", "abs(x - 1)*x + max(x, x^2/3)", "abs(x*sin(x)) - x",
    "1/(x*sin(x) + x)", "log(x*sin(x) + 2*x)", "log(x^2)^2/x^2", "x/log(x^2)", "log(x*log(x^2))", "x^9*exp(-x)",
    "log(x^2)*x^9*exp(-x)", "exp(x - x^2)", "exp(sqrt(x^2 + 1))", "exp(x*sin(x))", "exp(x*(2 + sin(x)))",
    "exp(-x*(2 + sin(x)))", "exp(2*log(x^2) + x)", "2^x - x^2", "log(1 + exp(x))", "exp(exp(1/x))*sin(1 + 1/x)",
    "(x^2)^x", "log(1 - x)*log(-x)", "1/(1/x - 1/(x + 1))",
]  # fmt: skip


def value_of(arithmetic, terms, s):
    """The least and the greatest value of an asymptotic sum at one s."""
    least = most = mp.zero
    for ((g, e, m), names), coefficient in terms.items():
        low, high = map(real, arithmetic.enclosure({((0, 0, 0), names): coefficient}))
        size = mp.exp(real(g) * s) * s ** real(e) * (mp.log(s) ** real(m) if m else 1)
        least, most = least + low * size, most + high * size
    return least, most


@pytest.mark.parametrize("function", CATALOGUE)
def test_an_asymptotic_sum_holds_the_value_at_each_s(function):
    columns, checked = Lifted(parse(f"var x\nminimize {function}")), 0
    for origin, side, (start, length) in product(
        (None, 0, 1), (1, -1), [(fmpq(1, 2), 2), (fmpq(5, 4), 1), (fmpq(4), 4)]
    ):
        arithmetic, direction = Asymptotics(start, length, 12), (fmpq(side), fmpq(side))  # few bits show any rounding
        z = power_of_s(1, direction) if origin is None else power_of_s(-1, direction) | term((fmpq(origin),) * 2)
        try:
            terms = arithmetic.evaluate(columns, columns.objective, {X: z}, columns.bounds)
        except DefinedNowhere:
            terms = None
        for s in (start * fmpq(1001, 1000), start * fmpq(13, 7), 9 * start):
            for value in values(columns, [side * s if origin is None else origin + side / s]):
                least, most = value_of(arithmetic, terms, real(s))
                assert least - NOISE <= value <= most + NOISE and within(value, arithmetic.enclosure(terms))
                checked += 1
    assert checked > 10


@pytest.mark.parametrize("function", CATALOGUE)
def test_taylor_coefficients_agree_with_numerical_differentiation(function):
    columns = Lifted(parse(f"var x\nminimize {function}"))
    curve = Curve(columns, columns.objective, X, columns.bounds, 64)
    [z, *_] = [z for z in (fmpq(7, 5), fmpq(-7, 5)) if list(values(columns, [z]))]
    expected = mp.taylor(lambda x: evaluate(columns.problem.objective, [x]), real(z), 2)
    assert [float(c) for c in curve.coefficients((z, z), 3)] == pytest.approx([float(c) for c in expected])


@pytest.mark.parametrize("function", ["sqrt(x)", "log(x)", "1/x", "asin(x + 1)", "x^pi", "abs(x)", "tan(x + pi/2)"])
def test_there_is_no_series_at_a_singular_point(function):
    columns = Lifted(parse(f"var x\nminimize {function}"))
    with pytest.raises(NotSmooth):
        Curve(columns, columns.objective, X, columns.bounds, 64).coefficients((fmpq(0), fmpq(0)), 1)
