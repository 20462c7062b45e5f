import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sympy.codegen.cfunctions import log10

from exactopt import from_arrays, from_sympy
from exactopt.formats.builders.numbers import exact_number
from exactopt.trusted.model.errors import InputError, LimitError, UnsupportedError
from exactopt.trusted.model.printer import format_problem
from exactopt.trusted.model.reader import parse

x, y = sp.symbols("x y")


def same(problem, text):
    assert parse(format_problem(problem))[:4] == problem[:4]
    return problem[:4] == parse(text.replace("; ", "\n"))[:4]


@pytest.mark.parametrize(
    "tenth",
    [
        *(0.1, np.float64(0.1), np.float32(0.1), np.float16(0.1), np.array(0.1), np.longdouble("0.1")),
        *(Fraction(1, 10), Decimal("0.10"), fmpq(1, 10), "1e-1", " 1 / 10 ", "0.5/5"),
        *(sp.Float(0.1), sp.Float("0.1", 50), sp.Rational(1, 10)),
    ],
    ids=repr,
)
def test_a_tenth_however_it_is_held(tenth):
    assert exact_number(tenth) == fmpq(1, 10)


def test_nothing_is_rounded():
    assert exact_number(0.1 + 0.2) == exact_number(sp.Float(0.1 + 0.2)) == fmpq(30000000000000004, 10**17)
    assert exact_number(np.int64(2**63 - 1)) == 2**63 - 1
    assert exact_number(10**5000) == 10**5000
    assert exact_number(np.True_) == 1
    assert exact_number(sp.Float("1e-400", 15)) == fmpq(1, 10**400)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_float_means_the_decimal_that_prints_it(number):
    assert exact_number(number) == fmpq(*Fraction(repr(number)).as_integer_ratio())


@pytest.mark.parametrize(
    "bad",
    [np.nan, np.float32("nan"), np.inf, Decimal("NaN"), sp.nan, sp.oo, sp.pi, None, 1j, "1/0", "1 2/3", "x", [1]],
    ids=repr,
)
def test_what_is_not_a_rational_is_refused(bad):
    with pytest.raises(InputError):
        exact_number(bad)


def test_huge_decimal_is_refused():
    with pytest.raises(LimitError):
        exact_number(Decimal("1e999999999"))


@pytest.mark.parametrize(
    "matrix",
    [
        list,
        np.array,
        lambda rows: np.array(rows, np.float32),
        lambda rows: np.array(rows, object),
        lambda rows: [[str(entry) for entry in row] for row in rows],
        lambda rows: sparse.csr_matrix(rows).todense(),
        sparse.csr_matrix,
        sparse.csc_array,
        sp.Matrix,
    ],
)
def test_every_kind_of_matrix(matrix):
    problem = from_arrays(
        [1, 0], matrix([[0.1, 0], [0, 0]]), [2, np.inf], matrix([[1, -1]]), 0.3, Q=matrix([[2, 1], [3, 0]])
    )
    assert same(problem, "var x0, x1 >= 0; min x0^2 + 2*x0*x1 + x0; s.t.; 0.1*x0 <= 2; 0 <= inf; x0 - x1 == 0.3")


def test_lists_keep_integers_that_floats_cannot_hold():
    problem = from_arrays([10**30 + 1, 0.5], [[10**30 + 1, Fraction(1, 3)]], [1], maximize=True, names=["a b", "c"])
    assert same(problem, 'var "a b", c >= 0; max (1e30 + 1)*"a b" + c/2; s.t.; (1e30 + 1)*"a b" + c/3 <= 1')


def test_repeated_sparse_entries_are_added_exactly():
    matrix = sparse.coo_array(([0.1, 0.2, 1, -1], ([0, 0, 0, 0], [0, 0, 1, 1])))
    assert from_arrays([0, 0], matrix, [1]).rows[0].body.linear == {0: fmpq(3, 10)}


@pytest.mark.parametrize(
    ("bounds", "wanted"),
    [
        (None, [(0, None)] * 2),
        ((None, 3), [(None, 3)] * 2),
        ([(1, 2)], [(1, 2)] * 2),
        ([(1, None), ("-inf", "4")], [(1, None), (None, 4)]),
        (np.array([[-np.inf, 1], [0, np.inf]]), [(None, 1), (0, None)]),
    ],
)
def test_array_bounds(bounds, wanted):
    assert [variable[1:3] for variable in from_arrays([1, 1], bounds=bounds).variables] == wanted


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A_ub": [[1, 2, 3]], "b_ub": [1]}, r"A_ub: expected the shape \(1, 2\)"),
        ({"A_ub": [1, 2], "b_ub": [1]}, "A_ub: expected the shape"),
        ({"A_ub": np.ones((2, 2)), "b_ub": [1]}, "A_ub: expected the shape"),
        ({"A_eq": [[1, 2]]}, "A_eq: expected the shape"),
        ({"b_eq": [1]}, "A_eq: expected the shape"),
        ({"A_eq": np.array([[1, np.nan]]), "b_eq": [1]}, "A_eq: 'nan' is not a number"),
        ({"A_eq": np.array([[1, None]]), "b_eq": [1]}, "A_eq: expected a rational number"),
        ({"A_ub": [[1, 2]], "b_ub": [-np.inf]}, "b_ub: no number satisfies"),
        ({"A_ub": [[1, 2]], "b_ub": [[1, 2], [3, 4]]}, "b_ub: expected a vector"),
        ({"Q": [[1]]}, "Q: expected the shape"),
        ({"bounds": [(0, 1)] * 3}, "bounds: expected"),
        ({"bounds": (np.nan, 1)}, "bounds: 'nan'"),
        ({"names": ["a", "a"]}, "names: expected 2 different"),
    ],
)
def test_bad_arrays_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        from_arrays([1, 1], **arguments)


def test_a_million_nonzeros_do_not_pass_through_sympy():
    script = """
import sys, numpy as np
from exactopt import from_arrays
assert from_arrays([1], [[2]], [3]).rows
problem = from_arrays(np.ones(1000), np.arange(10**6).reshape(1000, 1000) % 97 + 0.5, np.ones(1000))
print(sum(len(row.body.linear) for row in problem.rows), "sympy" in sys.modules, "scipy" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["1000000", "False", "False"]


@pytest.mark.parametrize(
    ("objective", "text"),
    [
        (0.1 * x + y / 3, "0.1*x + y/3"),
        (x / y, "x/y"),
        (x**0.5 + y, "sqrt(x) + y"),
        (sp.sin(sp.pi * x / 6) + y, "sin(pi*x/6) + y"),
        (sp.Abs(sp.log(x) + y), "abs(log(x) + y)"),
        (sp.Max(x, y), "max(x, y)"),
        (sp.E * x + y, "exp(1)*x + y"),
        (sp.exp(sp.cos(x - y)), "exp(cos(x - y))"),
    ],
    ids=str,
)
def test_sympy_objectives(objective, text):
    assert same(from_sympy(objective), f"var x, y; minimize {text}")


def test_sympy_rows_and_bounds():
    constraints = {"cap": sp.Le(2, x + y), "tie": sp.Eq(x, 2 * y), "loose": x <= sp.oo}
    problem = from_sympy(x, constraints, maximize=True, bounds={x: (0.1, sp.oo), "y": ("1/3", sp.pi)})
    assert same(
        problem, "var x >= 0.1; var y in [1/3, pi]; max x; s.t.; cap: x + y >= 2; tie: x == 2*y; loose: x <= inf"
    )


def test_variables_are_in_natural_order_and_may_be_indexed():
    v = sp.IndexedBase("v")
    problem = from_sympy(v[10] + v[2] + sp.Symbol("pi"), (v[2] >= 0) & (v[10] >= 0))
    assert [variable.name for variable in problem.variables] == ["pi", "v[2]", "v[10]"]
    assert len(problem.rows) == 2


def test_assumptions_become_bounds_so_collapsed_relations_hold():
    n, p = sp.Symbol("n", nonnegative=True), sp.Symbol("p", positive=True)
    problem = from_sympy(sp.sqrt(n**2) + p, [n >= 0], bounds={n: (-5, 5), p: (1, None)})
    assert same(problem, "var n in [0, 5]; var p >= 1; minimize n + p")


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("x + 1",), InputError, "found a string"),
        ((x, ["x <= 1"]), InputError, "not a sympy relation"),
        ((x, [x == 1]), InputError, "sympy.Eq"),
        ((x, [sp.Symbol("n", nonnegative=True) <= -1]), InputError, "is False"),
        ((x + sp.Symbol("x", real=True),), InputError, "two different symbols are named x"),
        ((x + sp.nan,), InputError, "not a number"),
        ((sp.Symbol("k", even=True),), UnsupportedError, "even variables are not supported: k"),
        ((sp.floor(x),), UnsupportedError, "floor is not supported"),
        ((sp.Function("sin")(x),), UnsupportedError, "sin is not supported"),
        ((sp.I * x,), UnsupportedError, "ImaginaryUnit"),
        ((x + sp.log(0),), UnsupportedError, "ComplexInfinity"),
    ],
)
def test_sympy_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        from_sympy(*arguments)


@pytest.mark.parametrize("bounds", [{"z": (0, 1)}, {x: (0, 1), "x": (0, 2)}, {x: 1}, [(0, 1)]])
def test_bad_sympy_bounds(bounds):
    with pytest.raises(InputError, match="bounds"):
        from_sympy(x, bounds=bounds)


def test_deep_sympy_expression_is_refused():
    deep = x
    for _ in range(400):
        deep = sp.sin(deep, evaluate=False)
    with pytest.raises(LimitError, match="nesting"):
        from_sympy(deep)


@pytest.mark.parametrize(
    ("assumptions", "bounds", "wanted"),
    [
        ({"extended_nonnegative": True}, (None, None), (0, None, False)),
        ({"extended_nonpositive": True}, (None, None), (None, 0, False)),
        ({"positive": True}, (sp.pi, 9), (0, 9, False)),
        ({"integer": True}, (None, 5), (None, 5, True)),
        ({"integer": True, "positive": True}, (None, None), (1, None, True)),
        ({"integer": True, "negative": True}, (-5, 5), (-5, -1, True)),
    ],
)
def test_assumptions_are_enforced(assumptions, bounds, wanted):
    symbol = sp.Symbol("k", **assumptions)
    assert from_sympy(symbol, bounds={symbol: bounds}).variables[0][1:] == wanted


def test_a_sympy_float_that_prints_too_few_digits_means_its_value():
    assert exact_number(sp.Float(1234567, 3)) == 1234688
    assert exact_number(sp.Float("0.1", 3)) == exact_number(sp.Float("0.1", 30)) == fmpq(1, 10)


@pytest.mark.parametrize(
    ("expression", "meant"),
    [
        (sp.erf(sp.tanh(sp.cosh(sp.sinh(sp.atan(x))))), "erf(tanh(cosh(sinh(atan(x)))))"),
        (sp.asin(sp.acos(sp.tan(x))), "asin(acos(tan(x)))"),
        (x**x, "x^x"),
        (x**sp.pi, "x^pi"),
        (sp.log(x, 2, evaluate=False), "log(x)/log(2)"),
        (log10(x), "log10(x)"),
        (sp.cot(x), "cos(x)/sin(x)"),
        (sp.sech(x), "1/cosh(x)"),
        (sp.erfc(x), "1 - erf(x)"),
        (sp.atanh(x), "(log(1 + x) - log(1 - x))/2"),
    ],
)
def test_sympy_functions(expression, meant):
    assert same(from_sympy(expression), f"var x; min {meant}")


def test_integrality_is_for_all_variables_or_for_each():
    assert same(from_arrays([1, 2], integrality=1), "var x0, x1 >= 0 integer; min x0 + 2*x1")
    assert same(
        from_arrays([1, 2], integrality=np.array([False, True])), "var x0 >= 0; var x1 >= 0 integer; min x0 + 2*x1"
    )
    with pytest.raises(InputError, match="integrality: expected 0"):
        from_arrays([1, 2], integrality=[1, 0, 1])
