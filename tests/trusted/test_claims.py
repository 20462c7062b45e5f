"""The first line of a certificate: its format, its point, its ray, and the limits on what a file may cost."""

import gzip
import json
import re
from fractions import Fraction
from pathlib import Path

import pytest
from handmade import CUTOFF, X, Y, bound_certificate, certificate, close, form, lower, model, rejection, upper

from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.values import Reals
from exactopt.trusted.checker.certificate import Checker, check_lines, read_lines
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.checker.ray import check_ray
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import CertificateError, LimitError
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.reader import parse

BEAT = [close(CUTOFF)]
UNIT_BOX = "x in [0, 1] | x"
ROOT = "x in [2, 3]; y | x | y == sqrt(x)"
ROOT_2 = 1414213562373095048801688724209  # the first 30 decimals


def hairs(count):
    return f"{count}/{10**30}"


def at(text, **x):
    """The claim that a point is feasible, and no more."""
    return certificate(text, "limit", x=x)


def root_at(y, defined=((1, 0, 1),)):
    return certificate(ROOT, "limit", x={"x": "2", "y": y}, defined=defined)


def ray(text, start, direction, **members):
    return certificate(text, "unbounded", x=dict(zip("xy", map(str, start), strict=False)), ray=direction, **members)


def with_claim(lines, **members):
    header = json.loads(lines[0])
    header["claim"] |= members
    return [json.dumps(header), *lines[1:]]


def boxed(text, status, low=None, high=None, x=(), **members):
    """With x in a box around the root of x^2 = 2, where x^2 is the column after the variables."""
    equation = form({X + 1 + len(x): 1, 0: -2})
    box = {"variables": [0], "equations": [equation], "inverse": [form({0: "7/20"})], "combinations": []}
    point = {"x": [hairs(ROOT_2), hairs(ROOT_2 + 1)], **dict(x)}
    return certificate(text, status, low, high, point, enclosure=box | {"precision": 200}, **members)


def statement(text, status, x=None, steps=(), **members):
    lines = certificate(text.replace("|", "| maximize", 1), status, x=x, steps=steps)
    return with_claim([lines[0].replace("maximize", "prove"), *lines[1:]], **members)


OPTIMAL = certificate(UNIT_BOX, "optimal", "0", "0", {"x": "0"}, BEAT)
TRUE = {
    "optimal": OPTIMAL,
    "a maximum": certificate("x in [0, 2] | maximize x", "optimal", "2", "2", {"x": "2"}, BEAT),
    "within a gap": certificate(UNIT_BOX, "within_gap", "0", "1/8", {"x": "1/8"}, BEAT, gap="1/8"),
    "within a relative gap": certificate("x >= -8 | x", "within_gap", "-8", "-7", {"x": "-7"}, BEAT, gap="1/8"),
    "nothing known": certificate(UNIT_BOX, "limit"),
    "blank lines": [OPTIMAL[0], "\n", OPTIMAL[1], ""],
    "equal irrationals cancel": at("x, y | x | exp(x) - exp(y) == 0", x="1", y="1"),
    "the edge of a domain": at("x | sqrt(x)", x="0"),
    "rational sines": at("x | x | sin(pi*x) == 1/2; cos(4*pi*x) == -1/2; cos(6*pi*x) == -1", x="1/6"),
    "maxima that share their columns": at("x | " + 40 * "max(" + "x" + 40 * ", 1)", x="0"),
    "a rational root": at("x | x | x^(2/3) == 4/9", x="8/27"),
    "a maximum is an operand": at("x | x | max(exp(x), 1) == exp(x); min(x, 2) == 1", x="1"),
    "a defined variable": root_at([hairs(ROOT_2), hairs(ROOT_2 + 1)]),
    "a rational defined variable": certificate(
        "x, y | x | 2*y + 1 <= x^2", "limit", x={"x": "3", "y": "4"}, defined=[[1, 0, -1]]
    ),
    "a point in a box": boxed("x | x | x^2 == 2", "limit"),
    "a rational optimum in a box": boxed("x | x^2 | x^2 == 2", "optimal", "2", "2", steps=[close(CUTOFF, (1, 1))]),
    "a statement with its bound": statement("x in [0, 1] | x >= 0", "proven", steps=BEAT, lower="0"),
    "a whole point": at("x in [0, 5] integer | x", x="4/2"),
    "rational values of newer functions": at("x | x | log10(100*x) + acos(x) + cosh(x - 1) + 0^pi == 3", x="1"),
    "a real power at zero": at("x | x^pi", x="0"),
    "a statement": statement("x in [0, 1] | x >= 0", "proven", steps=BEAT),
    "a statement from above": statement("x in [0, 1] | x <= 1", "proven", steps=BEAT, vacuous=False),
    "a strict statement": statement("x in [1, 2] | x > 0", "proven", steps=BEAT),
    "a vacuous statement": statement("x in [1, 0] | x > 5", "proven", steps=[close()], vacuous=True),
    "a counterexample": statement("x | x >= 0", "refuted", {"x": "-1"}),
    "a tie against a strict statement": statement("x | x^2 > 0", "refuted", {"x": "0"}),
    "an undecided statement": statement("x | x >= 0", "limit"),
    "a whole ray": ray("x integer; y | -x | 2*y == x", (0, 0), [1, "1/2"]),
    "a ray under exp and atan": ray("x | -atan(x) - exp(x)", (0,), [1]),
    "a ray under sinh": ray("x | sinh(x)", (0,), [-1]),
    "a ray under cosh": ray("x | -cosh(x)", (0,), [-1]),
    "a ray under log10": ray("x | -log10(x) | tanh(x) <= 1; erf(x) >= 0", (1,), [1]),
    "a ray under a real power": ray("x | -x^(pi - 3)", (0,), [1]),
    "a ray beside asin and tan": ray("x, y | asin(y) + tan(y) - x", (0, 1), [1, 0]),
    "a linear ray": ray("x, y >= 0 | -x | x - y <= 1", (1, 0), [1, 1]),
    "a quadratic ray": ray("x | 9*x - x^2", (5,), [1]),
    "a bilinear ray": ray("x, y | x*y", (0, 0), [1, -1]),
    "a ray under a tower of powers": ray("x | -" + 11 * "(" + "x" + 11 * "^8)", (0,), [1]),
    "a ray under a root": ray("x | -sqrt(x)", (0,), [1]),
    "a ray under a logarithm": ray("x | maximize log(x)", (1,), [1]),
    "a ray past a bounded term": ray("x | sin(x)/2 - x | sin(x) <= 1; cos(x) >= -1", (0,), [1]),
    "a ray with a constant factor": ray("x | -pi*x", (0,), [1]),
    "a ray with a defined variable": ray("x, y | y | y == -exp(x)", (0, -1), [1], defined=[[1, 0, 1]]),
}

FALSE = {
    "another version": (certificate(UNIT_BOX, "limit", format=4), "unknown format"),
    "true as a version": (certificate(UNIT_BOX, "limit", format=True), "unknown format"),
    "another status": (certificate(UNIT_BOX, "solved"), "unknown status"),
    "an unchecked member": (with_claim(OPTIMAL, value=-5), "more or less"),
    "an unchecked gap": (with_claim(certificate(UNIT_BOX, "limit"), gap="0"), "more or less"),
    "a repeated key": ([OPTIMAL[0].replace('"lower"', '"lower": "1", "lower"'), OPTIMAL[1]], "a key is repeated"),
    "a float": ([OPTIMAL[0], '["close", [[0], [-1.0]]]'], "line 2: -1.0 is not an integer"),
    "not a number": ([OPTIMAL[0], '["close", [[0], [NaN]]]'], "line 2: NaN is not an integer"),
    "a box in format 1": (boxed("x | x | x^2 == 2", "limit", format=1), "format 1 has no"),
    "a ray from a box": (boxed("x, y | y | x^2 == 2", "unbounded", x={"y": "0"}, ray=[0, -1]), "cannot start in a box"),
    "an irrational optimum in a box": (
        boxed("x | x | x^2 == 2", "optimal", hairs(ROOT_2), hairs(ROOT_2 + 1)),
        "not known exactly",
    ),
    "a vacuous optimum": (with_claim(OPTIMAL, vacuous=True), "more or less"),
    "a fractional point": (at("x in [0, 5] integer | x", x="3/2"), "integrality"),
    "an irrational integer": (
        certificate(
            "x; y integer | x | y == sqrt(x)",
            "limit",
            x={"x": "2", "y": [hairs(ROOT_2), hairs(ROOT_2 + 1)]},
            defined=[[1, 0, 1]],
        ),
        "integrality",
    ),
    "outside the domain of asin": (at("x | asin(2*x)", x="3/4"), "undefined"),
    "a negative base of a real power": (at("x | x^pi", x="-1"), "undefined"),
    "a negative real power at zero": (at("x | x^(-pi)", x="0"), "undefined"),
    "a pole of tan": (certificate("x | x + tan(pi/2)", "limit"), "undefined"),
    "an exponent that may be negative": (at("x >= 0 | x^min(0, sin(pi^2/pi))", x="0"), "too near 0"),
    "a definition by a row without the variable": (
        certificate("x, y | x | y == 1", "limit", x={"x": "0", "y": "1"}, defined=[[0, 0, 1]]),
        "no term of the row",
    ),
    "an exponent of unknown sign": (certificate("x >= 0 | x^sin(pi^2/pi)", "limit"), "too near 0"),
    "a ray of half steps": (ray("x integer; y | -x | 2*y == x", (0, 0), ["1/2", "1/4"]), "not whole"),
    "an integer that follows a row": (
        ray("x; y integer | -x | y == atan(x)", (0, 0), [1], defined=[[1, 0, 1]]),
        "follows a row",
    ),
    **{
        f"a ray under {term}, which levels off": (ray(f"x | {term}", (1,), [rate]), "not shown to fall")
        for term, rate in [("-atan(x)", 1), ("-tanh(x)", 1), ("-erf(x)", 1), ("exp(x)", -1), ("x^(-pi)", 1)]
    },
    "a ray up cosh": (ray("x | cosh(x)", (0,), [-1]), "not shown to fall"),
    "a ray through a pole of tan": (ray("x | -tan(x)", (0,), [1]), "leave the domain"),
    "a ray out of the domain of asin": (ray("x | -x - asin(x)", (0,), [1]), "leave the domain"),
    "a strict statement with a tie": (statement("x in [0, 1] | x > 0", "proven", steps=BEAT), "no contradiction"),
    "a statement the wrong way": (statement("x in [0, 1] | x <= 0", "proven", steps=BEAT), "no contradiction"),
    "a statement without a proof": (statement("x | x >= 0", "proven"), "open cell"),
    "a statement at a lower level": (statement("x >= -1 | x >= 0", "proven", steps=BEAT, lower="-1"), "no contra"),
    "a statement with a wider margin": (statement("x >= 0 | x >= 0", "proven", steps=BEAT, lower="1"), "only known"),
    "a statement with a point": (statement("x >= 0 | x >= 0", "proven", {"x": "0"}, BEAT), "has no point"),
    "a statement that is not vacuous": (statement("x >= 0 | x >= 0", "proven", steps=BEAT, vacuous=True), "no contra"),
    "a word for vacuous": (statement("x >= 0 | x >= 0", "proven", steps=BEAT, vacuous="no"), "more or less"),
    "a tie against a weak statement": (statement("x | x^2 >= 0", "refuted", {"x": "0"}), "may hold"),
    "a point where a strict statement holds": (statement("x | x > 0", "refuted", {"x": "1"}), "may hold"),
    "a counterexample outside the hypotheses": (statement("x | x >= 0 | x >= 1", "refuted", {"x": "-1"}), "violates"),
    "no counterexample": (statement("x | x >= 0", "refuted"), "needs a point"),
    "a counterexample with a bound": (statement("x | x >= 0", "refuted", {"x": "-1"}, lower="-1"), "no lower bound"),
    "a model that is proven": (certificate(UNIT_BOX, "proven", steps=BEAT), "unknown status"),
    "an optimal statement": (statement("x >= 0 | x >= 0", "optimal", {"x": "0"}, BEAT, lower="0", upper="0"), "status"),
    "a negative tolerance": (certificate(UNIT_BOX, "limit", tolerance="-1"), "tolerance"),
    "a newer rule in format 1": (
        certificate(UNIT_BOX, "limit", "0", steps=[["propagate", []], *BEAT], format=1),
        "unknown rule in format 1",
    ),
    "a newer estimator in format 1": (
        certificate(UNIT_BOX, "limit", "0", steps=[close(CUTOFF, (["multilinear", form({})], 1))], format=1),
        "unknown estimator in format 1",
    ),
    "format 0": (certificate(UNIT_BOX, "limit", format=0), "unknown format"),
    "a row in a comment": (certificate("x in [0, 1] | x | # the floor\rx >= 1/2", "limit", x={"x": "0"}), r"U\+000D"),
    "true as a fact": ([OPTIMAL[0], '["close", [[false], [1]]]'], "line 2: close: expected a list"),
    "true as a column": ([OPTIMAL[0], '["split", true, 1, 0]'], "line 2: split: True is not an index"),
    "true as a side": ([OPTIMAL[0], '["split", 2, true, 0]'], "line 2: split: a side"),
    "false as a side": ([OPTIMAL[0], '["product", [-1, false], [-1, 1]]'], "line 2: product: a side"),
    "a column too far": ([OPTIMAL[0], '["split", 3, 1, 0]'], "line 2: split: 3 is not an index"),
    "a string as a list": ([OPTIMAL[0], '["close", ["0", "1"]]'], "line 2: close: expected a list"),
    "a decimal": (with_claim(OPTIMAL, lower="0.0"), "not a ratio"),
    "an empty file": ([], "line 1: claim"),
    "no proof": (OPTIMAL[:1], "1 open cell"),
    "half a line": ([OPTIMAL[0], OPTIMAL[1][:-2]], "line 2: not a complete line"),
    "deep brackets": ([OPTIMAL[0], "[" * 100_000], "line 2: not a complete line"),
    "infeasible without a proof": (certificate(UNIT_BOX, "infeasible"), "1 open cell"),
    "infeasible with a bound": (certificate(UNIT_BOX, "infeasible", "0", steps=BEAT), "has no bounds"),
    "infeasible with a point": (certificate(UNIT_BOX, "infeasible", x={"x": "0"}), "has no point"),
    "unbounded without a point": (certificate(UNIT_BOX, "unbounded"), "needs a point"),
    "unbounded with a bound": (with_claim(TRUE["a linear ray"], lower="-9"), "has no bounds"),
    "optimal without a point": (certificate(UNIT_BOX, "optimal", "-1", steps=BEAT), "needs a point"),
    "a value without a point": (certificate(UNIT_BOX, "limit", None, "-1"), "needs a point"),
    "a value too good": (certificate(UNIT_BOX, "limit", None, "-1", {"x": "0"}), "outside the bounds"),
    "an optimum misstated": (certificate(UNIT_BOX, "optimal", "1", "1", {"x": "0"}, BEAT), "outside the bounds"),
    "a point not optimal": (certificate(UNIT_BOX, "optimal", "1", "1", {"x": "1"}, BEAT), "no contradiction"),
    "a minimum as a maximum": (
        certificate("x in [0, 2] | maximize x", "optimal", "0", "0", {"x": "0"}, BEAT),
        "no contradiction",
    ),
    "a rational optimum blurred": (with_claim(OPTIMAL, upper=hairs(1)), "too far apart"),
    "an irrational optimum blurred": (
        certificate("x >= 2 | sqrt(x)", "optimal", "1", "2", {"x": "2"}),
        "too far apart",
    ),
    "a wider gap": (with_claim(TRUE["within a gap"], gap="1/9"), "the gap is wider"),
    "a wider relative gap": (with_claim(TRUE["within a relative gap"], gap="1/9"), "the gap is wider"),
    "a gap with one end": (with_claim(TRUE["within a gap"], lower=None), "a bound is infinite"),
    "a variable too many": (at(UNIT_BOX, x="0", y="0"), "every variable"),
    "below a bound": (at(UNIT_BOX, x=hairs(-1)), "violates the bounds of 'x'"),
    "above a bound": (at(UNIT_BOX, x="2"), "violates the bounds of 'x'"),
    "off a row": (at("x | x | x >= 0; cap: x <= 1", x="2"), "violates row 'cap'"),
    "too near a row to tell": (at("x | x | exp(x) <= exp(x - 1e-99)", x="1"), "violates row 1"),
    "too near a row, from below": (at("x | x | exp(x) >= exp(x + 1e-99)", x="1"), "violates row 1"),
    "different functions do not cancel": (at("x | x | sin(x) == cos(x)", x="1"), "violates row 1"),
    "a maximum too close to tell": (at("x | x | max(exp(x), exp(x + 1e-99)) == exp(x)", x="1"), "violates row 1"),
    "a maximum barely above zero": (at("x | x | max(exp(-x), 0) <= 0", x="40000"), "violates row 1"),
    "a root of a negative constant": (at("x | x + (-8)^(1/3)", x="0"), "too near the edge of its domain"),
    "a pole that merges away": (at("x | x/x", x="0"), "undefined"),
    "a domain times zero": (at("x | 0*log(x)", x="0"), "undefined"),
    "a domain to the power zero": (at("x | sqrt(x)^0", x="-1"), "undefined"),
    "a domain that cancels": (at("x | log(x) - log(x)", x="-1"), "undefined"),
    "an undefined constant": (at("x | x + log(sin(pi))", x="0"), "undefined"),
    "a variable exponent": (at("x | x^x", x="0"), "undefined"),
    "a defined variable too low": (root_at([hairs(ROOT_2 - 1), hairs(ROOT_2)]), "not as stated"),
    "a defined variable too high": (root_at([hairs(ROOT_2 + 1), hairs(ROOT_2 + 2)]), "not as stated"),
    "a defined variable blurred": (root_at(["1", "2"]), "not as stated"),
    "an interval without a definition": (root_at(["1", "2"], ()), "expected a ratio"),
    "a variable defined twice": (root_at("1", 2 * [(1, 0, 1)]), "given twice"),
    "a variable defined by itself": (
        certificate("x | x | x == exp(x)", "limit", x={"x": "0"}, defined=[[0, 0, 1]]),
        "no value",
    ),
    "a definition by a missing side": (
        certificate("x | x | x <= 1", "limit", x={"x": "1"}, defined=[[0, 0, 1]]),
        "defining row is infinite",
    ),
    "a ray from outside": (ray("x, y | x | y >= 1; y <= 0", (0, 0), [-1, 0]), "violates row 1"),
    "a ray of zero": (ray("x >= 0 | x", (0,), [0]), "not shown to fall"),
    "a ray uphill": (ray("x >= 0 | x", (0,), [1]), "not shown to fall"),
    "a ray too short": (ray("x, y | x | x >= y; y >= 0", (0, 0), [-1]), "a list of 2"),
    "a ray through a lower bound": (ray("x >= 0 | x", (0,), [-1]), "leaves a bound"),
    "a ray through an upper bound": (ray("x <= 9 | -x", (0,), [1]), "leaves a bound"),
    "a ray through a row": (ray("x | -x | x >= 0; x^2 <= 9", (0,), [1]), "may leave row 2"),
    "a ray through a wave": (ray("x >= 0 | -x | sin(x) <= 1/2", (0,), [1]), "may leave row 1"),
    "a ray out of a domain": (ray("x | x + 0*log(x + x^3)", (1,), [-1]), "leave the domain"),
    "a ray through a pole": (ray("x | x + 0/x", (1,), [-1]), "leave the domain"),
    "a ray that turns up": (ray("x | x^2 - 9*x", (0,), [1]), "not shown to fall"),
    "a ray to an asymptote": (ray("x | exp(x)", (0,), [-1]), "not shown to fall"),
    "a ray to a hyperbola's asymptote": (ray("x >= 1 | 1/x", (1,), [1]), "not shown to fall"),
    "a ray under a bounded root": (ray("x >= 1 | -sqrt(1 - 1/x)", (1,), [1]), "not shown to fall"),
    "a ray under a bounded logarithm": (ray("x >= 1 | -log(2 - 1/x)", (1,), [1]), "not shown to fall"),
    "a ray where growth cancels": (ray("x >= 0 | sqrt(x + 1) - sqrt(x)", (0,), [1]), "not shown to fall"),
    "a ray with a fading factor": (ray("x >= 0 | -x*exp(-x)", (0,), [1]), "not shown to fall"),
    "a ray with a fading first factor": (ray("x >= 0 | -exp(-x)*sqrt(x + 1)", (0,), [1]), "not shown to fall"),
    "a ray under a root as a power": (ray("x >= 0 | x^2 - x^(3/2)", (0,), [1]), "not shown to fall"),
    "a ray through the square of a term": (ray("x >= 0 | -x | exp(x)^2 <= 9", (0,), [1]), "may leave row 1"),
    "a ray where a root is no polynomial": (ray("x >= 0 | -x | x^(3/2) >= x^3", (0,), [1]), "may leave row 1"),
    "a ray that a defined variable blocks": (
        ray("x; y <= 9 | -x | y == exp(x)", (0, 1), [1], defined=[[1, 0, 1]]),
        "leaves a bound",
    ),
}

CHAIN = [f"x{i}" for i in range(60)]
COSTLY = {
    "a huge exponential": (certificate("x | exp(1e12)*x", "limit"), "exponent"),
    "a tower of powers": (certificate("x in [2, 3] | ((x^1000)^1000)^1000", "limit"), "work"),
    "a disguised exponent": (certificate("x in [2, 3] | x^abs(1e100)", "limit"), "power"),
    "a huge constant": (certificate("x | x + (1e9999*pi)^20", "limit"), "digits"),
    "a huge precision": (certificate(UNIT_BOX, "limit", precision=10**9), "precision"),
    "products of bounds": (
        bound_certificate("x, y in [0, 3] | x", 1, [["product", lower(j), lower(j + 1)] for j in range(X, 60)]),
        "work",
    ),
    "squares of a number": (
        bound_certificate("x | x | 3 >= 0", 1, [["product", [i, 1], [i, 1]] for i in range(1, 60)]),
        "products",
    ),
    "products of defined variables": (
        certificate(
            f"{', '.join(CHAIN)} | x0 | " + ";".join(f"x{i + 2} == x{i}*x{i + 1}" for i in range(58)),
            "limit",
            x=dict.fromkeys(CHAIN, "3"),
            defined=[[i + 2, i, 1] for i in range(58)],
        ),
        "work",
    ),
}
SUM = form({X: 1, Y: 1})
DENSE = {
    "a square": [["identity", form({}), [[1, SUM, SUM]], []]],
}


@pytest.mark.parametrize("name", TRUE)
def test_a_true_claim_is_accepted(name):
    assert check_lines(TRUE[name]).claim == json.loads(TRUE[name][0])["claim"]


@pytest.mark.parametrize("name", FALSE)
def test_a_false_or_malformed_claim_is_rejected(name):
    lines, complaint = FALSE[name]
    assert re.search(complaint, rejection(lines))


@pytest.mark.parametrize("name", COSTLY)
def test_a_short_file_cannot_demand_unbounded_work(name):
    lines, limit = COSTLY[name]
    assert f"beyond the {limit} limit" in rejection(lines)


@pytest.mark.parametrize("name", DENSE)
def test_dense_steps_are_limited(name, monkeypatch):
    monkeypatch.setitem(limits.current, "entries", 3)
    lines = bound_certificate("x, y >= 0 | x | x + y <= 1; x - y >= 0", 0, DENSE[name])
    assert "beyond the entries limit" in rejection(lines)


def test_the_deepest_nesting_allowed_is_lifted():
    text = "x"
    for _ in range(limits.current["nesting"] - 1):
        text = f"x/sin({text})^2"
    assert check_lines(certificate(f"x in [1, 2] | {text}", "limit")).steps == 0


def test_a_long_row_with_many_denominators_is_checked():
    names = [f"x{i}" for i in range(1, 5001)]
    objective = " + ".join(f"{name}/{name[1:]}" for name in names)
    lines = certificate(f"{', '.join(names)} >= 0 | {objective}", "optimal", "0", "0", dict.fromkeys(names, "0"), BEAT)
    assert check_lines(lines).steps == 1


def test_steps_leave_no_irrationals_behind():
    lifted = Lifted(parse(model("x in [2, 3] | log(x)")))
    reals = Reals(lifted, 64)
    Proof(lifted, reals, None).apply(["simplex", [lower(X)], upper(X), form({3: 1})])
    assert len(reals.enclosures) == 1


def test_the_example_in_the_specification_is_accepted():
    page = (Path(__file__).parents[2] / "docs" / "spec" / "README.md").read_text(encoding="utf-8")
    assert check_lines(page.split("```text\n")[1].split("```")[0].splitlines()).steps == 5


def test_a_ray_needs_a_direction_for_every_variable():
    lifted = Lifted(parse(model("x, y | -x | x <= y")))
    with pytest.raises(CertificateError, match="no direction"):
        check_ray(Reals(lifted, 64), lifted, {X: ZERO, Y: ZERO}, {X: UNIT}, [])


def test_the_model_must_be_the_one_expected():
    assert check_lines(OPTIMAL, parse("var x in [0, 1.0]  # the same\nminimise 1*x")).steps == 1
    assert "another model" in rejection(OPTIMAL, parse("var x in [-1, 1]\nminimize x"))


def test_files_may_be_gzipped_and_must_be_text(tmp_path, monkeypatch):
    path = tmp_path / "box.cert.gz"
    path.write_bytes(gzip.compress("\r\n".join(OPTIMAL).encode("utf-8-sig")))
    assert check_lines(read_lines(path)).steps == 1
    monkeypatch.setitem(limits.current, "bytes", 20)
    with pytest.raises(LimitError):
        list(read_lines(path))
    path.write_bytes(b"\xff\xfe{")
    with pytest.raises(CertificateError, match="not UTF-8"):
        list(read_lines(path))


@pytest.mark.parametrize("first", ['{"format": 1', '"format": 1}'])
def test_a_broken_first_line_is_called_no_certificate(first):
    assert "no certificate" in rejection([first])


def test_blank_lines_are_no_steps():
    assert check_lines([OPTIMAL[0], "\n", OPTIMAL[1], " "]).steps == 1


@pytest.mark.parametrize(
    "step",
    [
        ["propagate", [[X, 1, 1, [1, 1]], [X, 1, 2, [1, 1]]]],
        ["propagate", [[X, 1, 1, [1, 1]], [X, 1, 2, ["user", 4]]]],
        ["split", X, 1, "1000001/1000000"],  # its power is too long
        ["branch", "a", form({9: 1})],
        ["product", [2, 1], [2, 1]],  # the columns that it makes are too long
        "no step",
    ],
    ids=lambda step: str(step)[:20],
)
def test_after_a_rejected_step_the_checker_is_as_it_was(step, monkeypatch):
    text = "x in [0, 3]; y in [0, 1] | x | x >= 1; x^1000 + y >= 0"
    checker = Checker(bound_certificate(text, 1, [])[0])
    monkeypatch.setitem(limits.current, "digits", 80)

    def state():
        model = checker.proof.model
        users = {j: terms for j, terms in model.users.items() if terms}
        cells = [(cell.bounds, cell.local, cell.empty) for cell in checker.proof.cells]
        return repr([cells, len(model.columns), len(model.grain), model.facts, users, checker.proof.used])

    before = state()
    with pytest.raises(CertificateError, match="line 2"):
        checker.feed(json.dumps(step))
    assert state() == before
    checker.feed(json.dumps(close(CUTOFF, (1, 1))))
    assert checker.finish()[2:4] == (1, ["close"])


@pytest.mark.parametrize("share", [(1, 1), (-1, 2)])
def test_a_share_that_would_verify_nothing_is_refused(share):
    with pytest.raises(CertificateError, match="no such share"):
        check_lines(OPTIMAL, share=share)


@pytest.mark.parametrize("denominator", [lambda j: 7, lambda j: 10**9 + j], ids=["shared", "each its own"])
def test_a_long_row_is_evaluated_exactly(denominator):
    point = {f"x{j}": Fraction(j % 3, denominator(j)) for j in range(40)}
    value = sum(Fraction(j + 1, 3) * c for j, c in enumerate(point.values()))
    row, x = " + ".join(f"{j + 1}/3*x{j}" for j in range(40)), {name: str(c) for name, c in point.items()}
    assert check_lines(certificate(f"{', '.join(x)} | 0 | {row} == {value}", "limit", x=x)).steps == 0
    assert "violates" in rejection(certificate(f"{', '.join(x)} | 0 | {row} == {value} + 1e-900", "limit", x=x))
