"""Every kind of claim is a theorem, and Coq and the Python checker agree on which proofs hold."""

import json
import os
import random
from contextlib import suppress
from copy import deepcopy

import core_proofs
import pytest
from claim_proofs import CLAIMS, IRRATIONAL, LOGIC, RAYS, random_logic, solved
from commands import run
from core_proofs import exported
from handmade import CUTOFF, X, bound_certificate, close
from many_theorems import first_rejected
from test_rules import FORGED, places

import exactopt
from exactopt.coq import building
from exactopt.coq.core import CORE_RULES
from exactopt.coq.export import export
from exactopt.coq.project import write_project
from exactopt.proof.sections import sections
from exactopt.trusted.checker.certificate import Accepted, Checker, check_lines
from exactopt.trusted.checker.proof import INAPPLICABLE

pytestmark = [
    pytest.mark.coq,
    pytest.mark.skipif(not os.environ.get("EXACTOPT_COQ"), reason="scripts/test --coq runs these"),
]
LONG = os.environ.get("EXACTOPT_PROFILE") == "long"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    building.build_library(path := tmp_path_factory.mktemp("library"))
    return path


def test_logic_roots_and_rays(folder):
    exports = {name: exported(solved(text)) for name, text in CLAIMS.items()}
    assert all(exports[name].theorems == ("unbounded",) for name in RAYS)
    assert all("Root.v" in exports[name].files for name in IRRATIONAL)
    assert first_rejected(folder, {name: files for name, (files, _) in exports.items()}) is None


def test_random_logic(folder):
    texts = map(random_logic, range(200 if LONG else 8))
    assert first_rejected(folder, {text: exported(solved(text)).files for text in texts}) is None


def test_definitions_that_would_double_when_written_out(folder):
    nest = "; ".join(
        f"let f{k + 1}(a) = f{k}(sin(a) + cos(a))/2; let t{k + 1} = sin(t{k}) + sqrt(2 + cos(t{k}))" for k in range(40)
    )
    text = f"x in [-1, 0] | x | let t0 = x; let f0(a) = a; {nest}; t40 + f40(sin(x)) <= 9"
    assert first_rejected(folder, {"nest": exported(bound_certificate(text, -1, [close(CUTOFF)])).files}) is None


# A model, and a change that makes its theorem false, in the statement and in the data alike.
FALSIFIED = {
    "a row without a root": (
        IRRATIONAL["a system"],
        ("* y = 2.", "* y = 3."),
        ("(Col 2)) (Int (2)))", "(Col 2)) (Int (3)))"),
    ),
    "a ray that leaves a row": (
        RAYS["a quadratic ray"],
        ("y <= x.", "y <= 1."),
        ("(Col 3) (Col 2))\n", "(Col 3) (Int 1))\n"),
    ),
    "a ray that does not fall": (RAYS["a quadratic ray"], ("- 3 * x", "- 1 * x"), ("(Int (3))", "(Int (1))")),
    "a looser alternative": (LOGIC["nested guards"], ("x >= 5", "x >= 1"), ("(Int (5))", "(Int (1))")),
}


@pytest.mark.parametrize("name", FALSIFIED)
def test_coq_refuses_an_honest_proof_of_a_false_theorem(folder, name):
    text, in_statement, in_data = FALSIFIED[name]
    files = exported(solved(text)).files
    forged = {
        file: source.replace(*in_statement if file == "Statement.v" else in_data) for file, source in files.items()
    }
    assert forged["Statement.v"] != files["Statement.v"]
    rejected, why = first_rejected(folder, {"honest": files, name: forged})
    assert rejected == name and '"true = true"' in why  # a checker's run, and not the link to the statement


def test_no_forged_proof_becomes_a_theorem(folder):
    """The export is told that the Python checker has accepted each."""
    refusals = {}
    for name, proof in FORGED.items():
        lines = bound_certificate(proof.text, proof.level, proof.steps)
        with suppress(*INAPPLICABLE, LookupError, TypeError, ValueError, UnboundLocalError):  # it needs a whole proof
            checker = Checker(lines[0])
            files = export(lines, Accepted(checker.problem, checker.header["claim"], 0, [], checker.header)).files
            run_of_checker = files["Theorems.v"].partition(" = true.")[0]
            refusals[name] = files | {
                "Theorems.v": f"{run_of_checker} = false.\nProof. vm_cast_no_check (eq_refl false). Qed.\n"
            }
    assert len(refusals) > 30
    assert first_rejected(folder, refusals) is None


def mutated(lines, draw):
    steps = deepcopy([json.loads(line) for line in lines[1:]])
    container, key = draw.choice([(holder, k) for holder, k in places(steps) if not isinstance(holder[k], list)])
    container[key] = draw.choice([0, 1, -1, 2, 3, "1/2", "-1/3", "1000001/1000000", "999999/1000000"])
    return [lines[0], *map(json.dumps, steps)]


def test_a_mutated_proof_that_python_accepts_is_a_theorem(folder):
    draw, honest, accepted = random.Random(0), list(core_proofs.by_hand().values()), {}
    while len(accepted) < (1_500 if LONG else 60):
        lines = mutated(original := draw.choice([lines for lines in honest if lines[1:]]), draw)
        with suppress(exactopt.CertificateError):
            if lines != original and CORE_RULES.issuperset(check_lines(lines).rules):
                accepted["\n".join(lines)] = lines
    assert first_rejected(folder, {name: exported(lines).files for name, lines in accepted.items()}) is None


def test_each_listed_optimiser_is_a_theorem(folder):
    text = "var x in [-2, 2]\nvar optimiser_1 >= 0\nminimize optimiser_1\nsubject to\nx^4 + x^2 == 3"
    lines = list(exactopt.solve(text, all=True, time_limit=20).proof)
    files, theorems = export(sections(lines)[0], check_lines(lines))
    assert theorems == ("bound", "attained", "optimiser_1", "optimiser_2")
    assert first_rejected(folder, {"two roots": files}) is None


def halved(low, high):
    if high - low == 1:
        return [close(CUTOFF)]
    middle = (low + high) // 2
    return [["split", X, -1, f"{middle}/16"], *halved(low, middle), *halved(middle, high)]


def test_a_long_proof_is_built_in_parts(tmp_path):
    lines = bound_certificate("x in [0, 1] | x - x^2", "-1/16", halved(0, 16))
    files = export(lines, check_lines(lines), part_effort=150).files
    assert "Part2.v" in files
    outcomes = building.build(tmp_path, write_project(tmp_path, files))
    assert [outcome for outcome in outcomes.values() if not isinstance(outcome, str)] == []


def test_a_folder_of_certificates_is_one_project(tmp_path):
    listed = exactopt.solve("var x in [-2, 2]\nminimize (x^2 - 1)^2", all=True)
    (tmp_path / "library.cert").write_text("\n".join(line.rstrip() for line in listed.proof))
    (tmp_path / "false.cert").write_text("\n".join(bound_certificate("x in [0, 1] | x", 1, [close(CUTOFF)])))
    done = run("check", tmp_path, "--coq", tmp_path / "out", "--json")
    false, listed = sorted(map(json.loads, done.stdout.splitlines()), key=lambda record: record["file"])
    assert (done.returncode, false["exit"], listed["exit"]) == (1, 1, 0)
    assert listed["coq"]["theorems"] == ["bound", "attained", "optimiser_1", "optimiser_2", "Optimisers.statement"]
    assert "Classical_Prop.classic" in listed["coq"]["assumptions"]
    assert "library_1/Optimisers/Theorems.v" in (tmp_path / "out" / "_CoqProject").read_text()
