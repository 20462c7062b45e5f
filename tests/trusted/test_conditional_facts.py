"""Proofs about strict and conditional rows: honest ones are accepted, and each misuse is rejected."""

import json

import pytest
from handmade import CUTOFF, X, Y, Z, bound_certificate, by, certificate, close, form, rejection

import exactopt
from exactopt.trusted.checker.certificate import FORMAT, check_lines

# Columns Y and Z are the selectors. Fact 1 is their sum, fact 2 is x <= -1 and fact 3 is x >= 2.
EITHER = "x in [-9, 9] | x | x <= -1 or x >= 2"
EITHER_ABOVE = "x in [0, 9] | x | x <= -1 or x >= 2"
ON, OFF = ["split", Z, 1, "1/2"], ["split", Z, -1, "1/2"]  # that half of the second selector comes first
# The selectors, then the guard of the logarithm. Fact 3 is log(g) >= 1, and fact 4 is g == x.
GUARDED = "x in [-1, 3] | x | x <= 0 or log(x) >= 1"
GUARD = Z + 1


def point(text, x, hidden=(), **members):
    return certificate(text, "limit", high="100", x=x, hidden=list(hidden), **members)


def statement(text, status, steps=(), x=None, high=None, hidden=(), version=FORMAT, **more):
    claim = {"status": status, "lower": None, "upper": high, "x": x} | more
    header = {"format": version, "problem": text, "claim": claim, "precision": 64, "hidden": list(hidden)}
    return [json.dumps(line) for line in (header, *steps)]


def ray(text, x, hidden, rates):
    return certificate(text, "unbounded", x={"x": x}, hidden=hidden, ray=rates)


BY_CASES = [ON, close((3, 1), CUTOFF), ["tighten", by((1, 1)), [[Y, 1, 1]]], close((2, -1))]
HALVES = "var x in [0, 1]\nprove x <= 1 or x > 2"  # its denial has the row x <= 2, and the margin 1 - x
CHAIN = "var x in [0, 1]\nprove x > 2 or x <= 1"  # its denial has the row x > 1, which no x meets


def product_is_positive(rows, terms=None):
    """That x*y <= 0, which is fact 3, contradicts facts 1 and 2. Column Z is the product."""
    facts = [["fact", 1, 1], ["fact", 2, 1], ["fact", 3, -1], ["fact", -Y, 1]]
    steps = [["psatz", [*facts, [">", [], [[1, [2], [[1, []]]], *(terms or [[1, [0, 1], [[1, []]]]])]]]]]
    return bound_certificate(f"x, y >= 0 | x | {rows}; x*y <= 0", None, steps)


HONEST = {
    "a product of strict facts": product_is_positive("x > 0; y > 0"),
    "a bound, by cases": bound_certificate(EITHER_ABOVE, 2, BY_CASES),
    "an indicator": bound_certificate(
        "x; b binary | x | b == 0 implies x >= 1; b == 1 implies x >= 2",
        1,
        [["split", Y, -1, "1/2"], close((1, 1), CUTOFF), close((2, 1), CUTOFF)],
    ),
    "strict rows": bound_certificate("x, y | x | x < y; y <= x", None, [close((1, -1), (2, -1))]),
    "a strict row of whole numbers": bound_certificate("n integer | n | 2*n > 1", 1, [close((1, "1/2"), CUTOFF)]),
    "a point in one alternative": point(EITHER, {"x": "2"}, ["0", "1"]),
    "a point outside a guarded domain": point(GUARDED, {"x": "-1"}, ["1", "0", "1"]),
    "a guard that its row defines": point(GUARDED, {"x": "3"}, ["0", "1", "3"], defined=[[3, 3, 1]]),
    "a ray within an alternative": ray("x | x | x < -1 or x >= 2", "-2", ["1", "0"], [-1, 0, 0]),
    "a statement": statement(HALVES, "proven", [close(CUTOFF)]),
    "a statement, by a row of its denial": statement(CHAIN, "proven", [close((1, 1))]),
    "contradictory hypotheses": statement(f"{CHAIN}\nsubject to\nx < 0", "proven", [close((1, -1))], vacuous=True),
    "a counterexample": statement("var x\nprove x < 1 or x > 1", "refuted", x={"x": "1"}, high="0"),
}


@pytest.mark.parametrize("lines", HONEST.values(), ids=HONEST)
def test_a_true_claim_is_accepted(lines):
    assert check_lines(lines).steps == len(lines) - 1


def bound(*steps):
    """x >= 2, which -9 refutes."""
    return bound_certificate(EITHER, 2, steps)


FORGED = {
    "a product with a closed fact as strict": (product_is_positive("x > 0; y >= 0"), "no contradiction"),
    "a strict fact times a column as strict": (
        product_is_positive("x > 0; y >= 0", [[1, [0, 3], [[1, []]]]]),
        "no contradiction",
    ),
    "a strict product with a root that is 0": (
        product_is_positive("x > 0; y >= 0", [[1, [0, 3], [[1, []]]], [1, [0], [[1, []], [-1, []]]]]),
        "no contradiction",
    ),
    "a square as strict": (
        bound_certificate(
            "x | x | x^2 <= 0", None, [close((1, -1), (["squares", form({Y: 1}), [[1, [], [], [[1, [X]]]]]], 1))]
        ),
        "no contradiction",
    ),
    "a selector that is not fixed": (bound(close((3, 1), CUTOFF)), "infinite"),
    "a selector that is off": (bound(OFF, close((3, 1), CUTOFF)), "infinite"),
    "a selector of the last cell": (bound(ON, close((3, 1), CUTOFF), close((3, 1), CUTOFF)), "line 4"),
    "another selector": (bound(["split", Y, 1, 1], close((3, 1), CUTOFF)), "infinite"),
    "tighten": (bound(["tighten", by((3, 1)), [[X, 1, 2]]]), "infinite"),
    "propagate": (bound(["propagate", [[X, 1, 2, [3, 1]]]]), "infinite"),
    "derive": (bound(["derive", by((3, 1)), form({X: 1, 0: -2})]), "infinite"),
    "derive within one case": (bound(ON, ["derive", by((3, 1)), form({X: 1, 0: -2})]), "one cell"),
    "product": (bound(["product", [3, 1], [-X, 1]]), "infinite"),
    "psatz": (bound(["psatz", [["fact", 3, 1]]]), "infinite"),
    "extreme, across a conditional row": (
        bound_certificate("x in [0, 9] | -x | x == 1 or x == 2", 0, [["extreme", form({X: 1})]]),
        "a row changes",
    ),
    "an indicator with the other value": (
        bound_certificate("x; b binary | x | b == 0 implies x >= 1", 1, [["split", Y, 1, 1], close((1, 1), CUTOFF)]),
        "infinite",
    ),
    "a guard's row as an equality": (bound_certificate(GUARDED, 0, [["product", [4, 0], [-X, 1]]]), "not an equality"),
    "a guard's domain": (bound_certificate(GUARDED, 0, [["propagate", [[X, 1, 0, ["user", GUARD + 1]]]]]), "other arg"),
    "a guard's domain, in the bounds": (bound_certificate(GUARDED, 0, [close(CUTOFF)]), "no contradiction"),
    "a closed row as strict": (
        bound_certificate("x | x | x <= 0 and x >= 0", None, [close((1, -1), (2, 1))]),
        "no con",
    ),
    "a strict row of reals, rounded": (bound_certificate("x | x | x > 0", 1, [close((1, 1), CUTOFF)]), "no con"),
    "a strict row met with equality": (point("x | x | x > 2", {"x": "2"}), "violates row 1"),
    "an open end": (point("x in [0, 1) | x", {"x": "1"}), "violates"),
    "a strict row of whole numbers, met with equality": (point("n integer | n | n > 2", {"n": "2"}), "violates"),
    "a strict row at an irrational limit": (
        point("x | x | x > pi", {"x": ["3", "4"]}, defined=[[0, 0, 1]]),
        "not as stated|violates",
    ),
    "!= with equal sides": (point("x | x | x != 1", {"x": "1"}, ["1", "0"]), "violates"),
    "no alternative chosen": (point(EITHER, {"x": "0"}, ["0", "0"]), "violates row 1"),
    "a false alternative chosen": (point(EITHER, {"x": "0"}, ["0", "1"]), "violates"),
    "half of each alternative": (point(EITHER, {"x": "0"}, ["1/2", "1/2"]), "integrality"),
    "a selector beyond 1": (point(EITHER, {"x": "0"}, ["2", "0"]), "bounds"),
    "no hidden values": (point(EITHER, {"x": "2"}), "a list of 2"),
    "a hidden variable in x": (point(EITHER, {"x": "2", "#1": "0"}, ["0", "1"]), "and no other"),
    "a guard that is not its argument": (point(GUARDED, {"x": "1"}, ["0", "1", "3"]), "violates"),
    "a ray out of its alternative": (ray("x | x | 0 <= x <= 1 or x >= 2", "1", ["1", "0"], [-1, 0, 0]), "may leave"),
    "a ray that turns its selector off": (ray("x | x | x >= 0 or x >= 2", "1", ["1", "0"], [-1, -1, 1]), "a bound"),
    "a ray that touches a strict limit": (ray("x | x | sin(x) < 1", "0", [], [-1]), "may leave"),
    "vacuous, by a row of the denial": (statement(CHAIN, "proven", [close((1, 1))], vacuous=True), "not an index"),
    "vacuous, by the statement's domain": (
        statement("var x in [-2, -1]\nprove sqrt(x) > 1 or x < 0", "proven", [close()], vacuous=True),
        "no contradiction",
    ),
    "a counterexample to one alternative": (statement(CHAIN, "refuted", x={"x": "0"}, high="0"), "violates the denial"),
    "a counterexample that is undefined": (
        statement("var x\nprove x > 0 or log(x) > 0", "refuted", x={"x": "-1"}, high="0"),
        "undefined",
    ),
    **{
        f"{text} in format {version}": (
            statement(f"var x\n{text}", "limit", version=version),
            "no strict rows or logic",
        )
        for text in ("prove x > 0 or x < 1", "subject to\nx > 0", "var y in (0, 1]")
        for version in (1, 2)
    },
}


@pytest.mark.parametrize(("lines", "complaint"), FORGED.values(), ids=FORGED)
def test_a_false_claim_is_rejected(lines, complaint):
    message = rejection(lines)
    assert any(part in message for part in complaint.split("|")), message


def test_a_bound_on_the_margin_of_one_comparison_is_not_reported_of_a_formula(tmp_path):
    lines = statement("var x in [0, 1]\nprove x >= 2 or x <= 1/2", "limit", [close(CUTOFF)], lower="-2")
    (tmp_path / "limit.cert").write_text("\n".join(lines))
    assert exactopt.check(tmp_path / "limit.cert")[:3] == ("limit", None, None)


def test_the_estimator_squares_is_never_strict_and_format_3_has_retired_it():
    """The cases x < 0 and x >= 0 of a plain model: in the first, x^2 <= 0 fails only by strictness."""
    square = ["squares", form({Y: 1}), [[1, [], [["n", 1], ["n", 1]], [[1, []]]]]]
    steps = [["branch", "n", form({X: 1})], close((1, -1), (square, 1)), close(("n", 1), CUTOFF)]
    header, *lines = bound_certificate("x | x | x^2 <= 0", 0, steps)
    assert "no contradiction" in rejection([header, *lines])
    assert "in format 3" in rejection([json.dumps(json.loads(header) | {"format": 3}), *lines])
