"""Where the model that is read may differ from the one that was meant, the user is told."""

import math
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy

import exactopt

LP = "Maximize\n profit: 3 steel{} + wood\nSubject To\n cap: steel + wood <= 4\nBounds\n steel{} <= 3\nEnd\n"
MPS = "ROWS\n N cost\nCOLUMNS\n x cost 1\nBOUNDS\n{}ENDATA\n{}"


@pytest.fixture
def read(tmp_path):
    def from_text(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return exactopt.read(tmp_path / name)

    with warnings.catch_warnings():
        warnings.simplefilter("error", exactopt.ModelWarning)
        yield from_text


@pytest.mark.parametrize("mark", "\xad\u200b\u200e\u200f\u202c\u2060\u2069\ufeff")
def test_marks_of_layout_are_no_part_of_a_name(read, mark):
    assert exactopt.solve(read("m.lp", LP.format(mark, ""))).x == {"steel": 3, "wood": 1}


@pytest.mark.parametrize("character", "\0\x08\x7f\u200d\u2063\u3164\ufe0f\U000e0041")
def test_another_invisible_character_is_named(read, character):
    code = f"U\\+{ord(character):04X}"
    with pytest.raises(exactopt.InputError, match=f"{code}, which makes it a second variable"):
        read("m.lp", LP.format(character, ""))
    with pytest.raises(exactopt.InputError, match=code):
        read("m.mps", MPS.format(f" UP b x{character} 1\n", ""))
    with pytest.warns(exactopt.FormatWarning, match=f"{code}, which is read as part of it"):
        read("m.lp", LP.replace("steel +", "steel{0} +").replace("{}", "{0}").format(character))


def test_text_after_endata_is_ignored_with_a_warning(read):
    with pytest.warns(exactopt.FormatWarning, match="line 8: the text after ENDATA"):
        problem = read("m.mps", MPS.format(" LO b x 2\n", "IMPORTANCES\nx 2\n"))
    assert exactopt.solve(problem).upper == 2
    assert exactopt.solve(read("m.mps", MPS.format(" LO b x 2\n", "* a comment\n"))).upper == 2


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("m.mps", MPS.format(" LO b x 2\n BV b x\n", ""), "BV disagrees"),
        ("m.mps", MPS.format(" FX b x 0\n BV b x\n", ""), "BV disagrees"),
        ("m.mps", MPS.format(" BV b x\n LO b x 2\n", ""), "neither 0 nor 1"),
        ("m.lp", "Minimize\n x\nBounds\n x >= 2\nBinaries\n x\nEnd\n", "neither 0 nor 1"),
    ],
)
def test_bounds_that_disagree_with_binary(read, name, text, complaint):
    with pytest.warns(exactopt.FormatWarning) as caught:
        read(name, text)
    assert any(complaint in str(warning.message) for warning in caught)


@pytest.mark.parametrize(("text", "hint"), [("e^x", r"exp\(x\)"), ("2*E^-x", r"exp\(x\)"), ("sin(π*x)", "as pi")])
def test_a_constant_that_is_not_ours_gets_its_spelling(text, hint):
    with pytest.raises(exactopt.InputError, match=hint):
        exactopt.parse(f"var x\nminimize {text}")


class Labelled(np.ndarray):
    """An array with `axes` and `iloc`, by which the objects of pandas are known."""

    iloc = None


def labelled(values, *axes):
    array = np.array(values).view(Labelled)
    array.axes = [list(axis) for axis in axes]
    return array


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        ({"c": labelled([1, 2], "ba")}, "c and A_ub disagree: 'b' is matched with 'a'"),
        ({"b_ub": labelled([3, 4], "sr")}, "A_ub and b_ub"),
        ({"bounds": labelled([[0, 1], [0, 2]], "ba", "lu")}, "c and bounds"),
        ({"Q": labelled([[0, 0], [0, 0]], "ab", "ba")}, "c and Q"),
        ({"names": ["b", "a"]}, "c and names"),
        ({"c": labelled([1, 2], [0, 1]), "names": ["x", "y"]}, None),
        ({}, None),
    ],
)
def test_labels_in_two_orders_get_a_warning(changed, complaint):
    arrays = {"c": labelled([1, 2], "ab"), "A_ub": labelled(np.eye(2), "rs", "ab"), "b_ub": labelled([3, 4], "rs")}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = exactopt.from_arrays(**arrays | changed)
    assert [complaint in str(warning.message) for warning in caught] == ([True] if complaint else [])
    assert problem.objective.linear == {0: 1, 1: 2}


@pytest.mark.parametrize("arguments", [{"bounds": (0, 1e20)}, {"A_ub": [[1]], "b_ub": [1e30]}])
def test_linprog_warns_of_what_scipy_takes_for_infinity(arguments):
    with pytest.warns(exactopt.ModelWarning, match="1e20 or more"):
        assert exactopt.linprog([-1], **arguments).fun <= -(10**20)


@pytest.mark.parametrize("seconds", [np.int64(60), np.float32(60), np.array(60), Fraction(60), Decimal(60), 10**400])
def test_any_kind_of_number_is_a_time_limit(seconds):
    model = "var x in [1, 2]\nminimize x"
    assert exactopt.linprog([1], options={"time_limit": seconds}).success
    assert exactopt.solve(model, time_limit=seconds, jobs=np.int64(1)).status == "optimal"
    assert exactopt.audit(model, value=1, time_limit=seconds)[0].verdict == "confirmed"


@pytest.mark.parametrize("seconds", [np.float32("nan"), np.int8(-1), np.ones(2), "60", 1j])
def test_what_is_no_time_limit(seconds):
    with pytest.raises(exactopt.InputError, match="number of seconds"):
        exactopt.solve("var x in [1, 2]\nminimize x", time_limit=seconds)


x, n, i = sympy.Symbol("x"), sympy.Symbol("n", integer=True), sympy.Idx("i", (1, 4))


@pytest.mark.parametrize(
    ("objective", "bounds", "optimum"),
    [
        (i**2, {}, 1),
        (i**2, {i: (2.5, 9)}, 9),
        (-sympy.Idx("j", 5), {}, -4),
        (-sympy.Idx("k", (0, 2 * n)), {n: (0, 3)}, -6),
        (sympy.cos(sympy.pi * n) + n / 10, {n: (0, 5)}, -0.9),
        ((-2) ** n, {n: (0, 4)}, -8),
        (-sympy.Abs(x * sympy.exp(-x)), {x: (0, 3)}, -1 / math.e),
        (sympy.Abs(sympy.exp(x**2)) - x * sympy.conjugate(x), {x: (-1, 1)}, 1),
        (sympy.asinh(x), {x: (-1e5, 3)}, math.asinh(-1e5)),
        (-sympy.acosh(x), {x: (-1e9, 1e9)}, -math.acosh(1e9)),
        (sympy.atanh(x), {x: (Fraction(1 - 10**15, 10**15), 5)}, -math.log(2e15) / 2),
    ],
    ids=str,
)
def test_what_sympy_makes_of_a_model_is_solved(objective, bounds, optimum):
    result = exactopt.solve(exactopt.from_sympy(objective, bounds=bounds), time_limit=20)
    assert result.status in ("optimal", "within_gap") and result.value == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize(
    ("objective", "advice"),
    [
        (sympy.re(sympy.asin(x)), "real=True"),
        ((-1) ** x, "integer=True"),
        (sympy.IndexedBase("a")[i] + i, "cannot be an index"),
        (sympy.Idx(n + 1) - n, "labelled by a symbol"),
    ],
    ids=str,
)
def test_what_cannot_be_taken_from_sympy_says_why(objective, advice):
    with pytest.raises(exactopt.UnsupportedError, match=advice):
        exactopt.from_sympy(objective)
