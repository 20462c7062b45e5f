"""What `check --coq` does before Coq runs. The exporter verifies each of its own inequalities as it goes."""

import os
import re

import core_proofs
import pytest
from commands import EXAMPLES, run
from core_proofs import MODELS, STATEMENTS, by_the_solver, exported
from handmade import CUTOFF, X, bound_certificate, by, certificate, close

import exactopt
from exactopt.coq import project
from exactopt.coq.core import CORE_RULES
from exactopt.coq.names import identifiers
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.checker.estimators import ESTIMATORS
from exactopt.trusted.checker.proof import RULES
from exactopt.trusted.model.errors import UnsupportedError

TRIVIAL = bound_certificate("x in [0, 1] | x", 0, [close(CUTOFF)])
CLAIMS = {"infeasible": "infeasible", "vacuous": "proven", "strict": "proven", "proven": "proven", "refuted": "refuted"}


@pytest.mark.parametrize("name", [*MODELS, *STATEMENTS])
def test_core_finishes_every_kind_of_model_by_core_rules(name):
    accepted = check_lines(by_the_solver(name))
    assert accepted.claim["status"] in ([CLAIMS[name]] if name in CLAIMS else ["optimal", "within_gap"])
    assert set(accepted.rules) <= CORE_RULES
    assert exported(by_the_solver(name)).theorems


def test_the_proofs_by_hand_use_every_core_rule():
    used = {rule for lines in core_proofs.by_hand().values() for rule in check_lines(lines).rules}
    assert used == CORE_RULES <= RULES.keys() | ESTIMATORS.keys()


def test_proofs_without_a_margin_are_exported():
    """A step that Python accepts and the exporter cannot justify may be a flaw in either."""
    proofs = core_proofs.by_hand() | core_proofs.at_random(100)
    assert [name for name, lines in proofs.items() if not exported(lines).theorems] == []


def test_unused_steps_are_dropped():
    text, idle = "x, y in [0, 4] | x | y >= 1", ["tighten", by((1, 1)), [[X + 1, 1, 1]]]
    short, long = [close(CUTOFF)], [idle, ["split", X + 1, 1, 2], close(CUTOFF), close(CUTOFF)]
    assert exported(bound_certificate(text, 0, long)) == exported(bound_certificate(text, 0, short))


def test_the_statement_reads_like_the_model():
    text = "x in [0, 2]; n >= 1 integer | maximize -x^2 - 1.5*log(n) | cap: x/n <= 1/3"
    lines = certificate(text, "within_gap", "0", "0", {"x": "0", "n": "1"}, [close(CUTOFF)], gap="0")
    assert " ".join(exported(lines).files["Statement.v"].split()) == (
        "(** The model, and what Theorems.v proves about it. *) From Coq Require Import Reals. Open Scope R_scope. "
        r"Definition feasible (x : R) (n : Z) : Prop := 0 <= x <= 2 /\ IZR n >= 1 /\ (* cap *) x / IZR n <= 1 / 3 /\ "
        r"IZR n <> 0 /\ 0 < IZR n. "
        "Definition objective (x : R) (n : Z) : R := - x ^ 2 - 1.5 * ln (IZR n). "
        "Definition bound : Prop := forall (x : R) (n : Z), feasible x n -> objective x n <= 0. "
        r"Definition attained : Prop := let x := 0 in let n := (1)%Z in feasible x n /\ objective x n >= 0."
    )


def test_names_become_distinct_identifiers():
    names = ["x[1]", "x_1", "α", "PI", "fun", "é", "2nd", "", "*) Axiom a : False. (*", "名"]
    assert identifiers(names) == ["x_1_1", "x_1", "alpha", "PI_1", "fun_1", "e", "v2nd", "v", "Axiom_a___False", "v_1"]


def test_nothing_in_the_library_is_admitted():
    folder = EXAMPLES.parent / "exactopt" / "coq"
    assert "library/Models.v" in project.LIBRARY
    escapes = re.compile(r"\b(Admitted|admit|Axioms?|Parameters?|Conjecture|Unset|native_compute|bypass_check)\b")
    assert [name for name in project.LIBRARY if escapes.search((folder / name).read_text("utf-8"))] == []


def test_a_retired_rule_is_named(tmp_path):
    released = EXAMPLES.parent / "tests" / "data" / "format-2" / "series.cert"
    [rule, *_] = sorted(set(exactopt.check(released).rules) - CORE_RULES)
    done = run("check", released, "--coq", tmp_path / "out")
    assert done.returncode == 2
    assert rule in done.stderr and "again" in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        (bound_certificate("x, y in [1, 2] | x^(pi*y/y)", 0, [close(CUTOFF)]), "exponent"),
        (certificate("x | x", "limit"), "nothing to prove"),
    ],
)
def test_what_coq_cannot_say_is_refused(lines, complaint):
    with pytest.raises(exactopt.UnsupportedError, match=complaint):
        exported(lines)


def test_a_missing_coq_gets_the_command_that_installs_it(tmp_path):
    (tmp_path / "a.cert").write_text("\n".join(TRIVIAL))
    done = run("check", tmp_path / "a.cert", "--coq", tmp_path / "out", env=os.environ | {"PATH": str(tmp_path)})
    assert done.returncode == 2
    assert "apt-get install coq libcoq-interval libcoq-bignums" in done.stderr


def test_only_an_earlier_export_is_overwritten(tmp_path):
    files = exported(TRIVIAL).files
    for _ in range(2):
        project.write_project(tmp_path / "ours", files)
    (tmp_path / "Statement.v").write_text("mine")
    with pytest.raises(exactopt.InputError, match="Statement.v that exactopt did not write"):
        project.write_project(tmp_path, files)
    with pytest.raises(exactopt.InputError, match="cannot write"):
        project.write_project(tmp_path / "Statement.v", files)
    assert (tmp_path / "Statement.v").read_text() == "mine"


def statement_of(lines):
    return " ".join(exported(lines).files["Statement.v"].split())


def test_the_statement_keeps_definitions_and_kleenes_logic():
    text = "var x in (0, 2]\nlet h = 1/2\nlet gap(x, y) = x - log(y)\nlet idle = sqrt(x)\n"
    text += "prove x > 3 implies gap(h, x - 3) < x\nsubject to\nx <= 1 or not sqrt(x - 1) > h"
    assert statement_of(list(exactopt.prove(text, time_limit=60).proof)).partition("R_scope. ")[2] == (
        "Definition h : R := 1 / 2. Definition gap_defined (x y : R) : Prop := 0 < y. "
        "Definition gap (x y : R) : R := x - ln y. "
        r"Definition hypotheses (x : R) : Prop := 0 < x <= 2 /\ (x <= 1 \/ ~ (0 <= x - 1 -> sqrt (x - 1) > h)). "
        "Definition statement : Prop := forall (x : R), hypotheses x -> "
        "x > 3 -> (gap_defined h (x - 3) -> gap h (x - 3) < x)."
    )


def test_nested_definitions_stay_short():
    nest = "; ".join(f"let t{k + 1} = sin(t{k}) + sqrt(2 + cos(t{k}))" for k in range(40))
    files = exported(bound_certificate(f"x in [0, 1] | x | let t0 = x; {nest}; t40 <= 9", 0, [close(CUTOFF)])).files
    assert sum(map(len, files.values())) < 50_000


def test_a_plain_model_is_exported_alike_from_formats_2_and_3():
    older = [TRIVIAL[0].replace('"format": 3', '"format": 2'), *TRIVIAL[1:]]
    assert older != TRIVIAL and exported(older) == exported(TRIVIAL)


def test_a_tie_between_varying_terms_at_an_irrational_argument_is_refused_before_coq_runs():
    text = "x, y >= 0 | log(x + exp(1) + 1) - log(exp(y + 1) + 1) + y | x + y <= 1"
    lines = bound_certificate(text, 0, [["cut", CUTOFF, [[-2, 1], [-3, 1]], [1, 1]], close((5, 1), (1, -1))])
    with pytest.raises(UnsupportedError, match="violation on a hull"):
        exported(lines)
