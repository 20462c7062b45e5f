"""Coq accepts the papers' rules wherever the checker does, and its theorems on hulls and faces refuse each misuse."""

import os
import re

import paper_proofs
from core_proofs import exported
from many_theorems import coqc, first_rejected
from test_coq_kernel import folder, pytestmark  # noqa: F401

from exactopt.trusted.checker.certificate import check_lines

LONG = os.environ.get("EXACTOPT_PROFILE") == "long"


def projects(proofs):
    return {name: exported(lines).files for name, lines in proofs.items()}


def test_each_method_with_its_own_argument(folder):  # noqa: F811
    proofs = {name: paper_proofs.by_the_method(name) for name in paper_proofs.METHODS}
    used = {rule for lines in proofs.values() for rule in check_lines(lines).rules}
    assert used >= {"vertex", "simplex", "subdivide", "cone", "corners", "cover", "polygon"}
    assert first_rejected(folder, projects(proofs)) is None


def test_each_verdict_on_curvature(folder):  # noqa: F811
    assert first_rejected(folder, projects(paper_proofs.for_each_verdict())) is None


def test_splits_into_faces(folder):  # noqa: F811
    proofs = paper_proofs.on_faces()
    assert all("extreme" in check_lines(lines).rules for lines in proofs.values())
    assert first_rejected(folder, projects(proofs)) is None


def test_random_proofs_without_a_margin(folder):  # noqa: F811
    assert first_rejected(folder, projects(paper_proofs.at_random(500 if LONG else 12))) is None


# Column 1 is x, in [0, 1]. Facts 1 and 2 are the weights of its ends, and fact 3 says that column 2 is f(u).
PRELUDE = """From Exactopt Require Import Hulls Faces.
Definition q := ratio. Definition z := of_Z.
Definition x := variable 1. Definition t := variable 2. Definition c n := constant (z n).
Definition passes {A} (result : option A) := if result then true else false.
Definition anywhere := {| bounds := PositiveMap.empty _; facts := PositiveMap.empty _ |}.
Arguments with_fact k%positive.
Definition cell_with f u :=
  with_fact 1 (Nonnegative, sub (c 1) x) (with_fact 2 (Nonnegative, x) (with_fact 3 (Argument f t, u)
    (with_fact 4 (Argument Ln (variable 3), c 2) (with_fact 5 (Argument (Power 2) (mul x x), x)
      (with_bound 3 false (q 69 100) (with_bound 3 true (q 70 100) anywhere)))))).
Definition claims f u weights clips strictly e :=
  passes (on_hull (cell_with f u) (HullArgument 60 weights clips [Fact 4] strictly e)).
Definition holds_for f u := claims f u [Fact 1; Fact 2] [] false.
Definition ends a b := Interpolant [z a; z b].
Definition minus_of := Weighted (c (-1)) Nothing.
Definition plus_one e := Added e (Unity false).
Definition concave a b := Composed (Fact 3) false (Some (z a)) (Some (z b)).
Definition rooted e := Added (concave 0 1 (ends 0 1)) e.
Definition degree := OfDegreeOne (ends 0 1).
Definition square := Applied (Fact 5) (ends 0 1).
Definition less_ln2 a b := Added (concave a b (ends a b)) (Weighted (neg (variable 3)) Nothing (Unity false)).
Definition moves goal rows :=
  let known := combine [2; 4; 6; 8; 10]%positive ((Positive, goal) :: (MapsTo (Power 2) t, x) :: rows) in
  passes (on_faces (fold_right (fun '(k, f) => with_fact k f) anywhere known) 2 [(1%positive, [(1%positive, z 1)])]).
Definition both_bounds := [(Nonnegative, x); (Nonnegative, sub (c 1) x)].
"""
ROOT = "(Root 1 2) x"
# A true claim, and the change that makes it false.
FORGERIES = {
    "a corner's value": (f"holds_for {ROOT} (rooted (Interpolant [z 0; q (-1000) 1000]))", "(-1000)", "(-1001)"),
    "strictness": (f"claims {ROOT} [Fact 1; Fact 2] [] false (rooted (ends 0 0))", "false", "true"),
    "a convex function": (f"holds_for {ROOT} (rooted (ends 0 (-1)))", "Root 1 2", "Root 3 2"),
    "a convex term": (
        "holds_for Exp x (Added (minus_of (Composed (Fact 3) true None None (ends 0 1))) (ends 1 3))",
        "minus_of",
        "Rewritten Nothing",
    ),
    "another argument": (f"holds_for {ROOT} (rooted (ends 0 (-1)))", ") x", ") (mul x x)"),
    "a point beyond the shape": (
        "holds_for (Sine false 0) (scale (z 2) x) (plus_one (concave 0 3 (ends 0 2)))",
        "2",
        "7",
    ),
    "weights that are not all": (f"claims {ROOT} [Fact 1; Fact 2] [] false (ends 1 1)", "Fact 1; ", ""),
    "a weight without a sign": (f"claims {ROOT} [Fact 1; Fact 2] [] false (ends 1 1)", "Fact 2", "Fact 3"),
    "a half-space without a reason": (
        f"claims {ROOT} [Fact 1; Fact 2] [([z 0; z 1], Fact 2)] false (ends 0 1)",
        "[z 0; z 1]",
        "[z (-1); z 1]",
    ),
    "a degree above 1": (f"holds_for {ROOT} (AsConcave (Applied (Fact 3) degree))", "Root 1 2", "Root 3 2"),
    "a degree of a negative term": (
        f"holds_for {ROOT} (plus_one (AsConcave (OfDegreeOne (ends 0 1))))",
        "0 1",
        "(-1) 1",
    ),
    "a low power of a norm": (
        "holds_for (Root 1 2) (mul x x) (plus_one (minus_of (Applied (Fact 3) square)))",
        "1 2",
        "1 3",
    ),
    "another constant": ("holds_for Ln (add x (c 2)) (less_ln2 2 3)", "(c 2)) (less_ln2 2 3", "(c 1)) (less_ln2 1 2"),
    "a convex objective": ("moves (sub t x) both_bounds", "sub t x", "sub x t"),
    "an open direction": ("moves t both_bounds", "both_bounds", "[(Nonnegative, x)]"),
    "a curved row": ("moves t both_bounds", "both_bounds", "((Nonnegative, sub t x) :: both_bounds)"),
    "a term that moves": ("moves t both_bounds", "both_bounds", "((MapsTo Exp (variable 3), x) :: both_bounds)"),
    "an integer": ("moves t both_bounds", "both_bounds", "((Whole, x) :: both_bounds)"),
}


def test_each_misuse_of_a_hull_or_a_face_is_refused(folder):  # noqa: F811
    claims = [claim for honest, old, new in FORGERIES.values() for claim in (honest, honest.replace(old, new))]
    done = coqc(folder, "Misuses.v", PRELUDE + "".join(f"Eval vm_compute in {claim}.\n" for claim in claims))
    assert not done.returncode, done.stderr
    answers = re.findall(r"= (true|false)", done.stdout)
    assert dict(zip(FORGERIES, zip(answers[::2], answers[1::2], strict=True), strict=True)) == dict.fromkeys(
        FORGERIES, ("true", "false")
    )
