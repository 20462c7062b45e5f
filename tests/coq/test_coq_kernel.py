"""Coq accepts the theorems, on the axioms of its libraries alone, and rejects forged ones."""

import json
import os
import re
import subprocess

import core_proofs
import pytest
from commands import EXAMPLES, run
from core_proofs import MODELS, STATEMENTS, by_the_solver, exported
from handmade import CUTOFF, bound_certificate, certificate, close
from many_theorems import coqc, first_rejected

import exactopt
from exactopt.coq import building

pytestmark = [
    pytest.mark.coq,
    pytest.mark.skipif(not os.environ.get("EXACTOPT_COQ"), reason="scripts/test --coq runs these"),
]
SHARED = EXAMPLES.parents[1] / "shared" / "instances"
AXIOMS = {
    "ClassicalDedekindReals.sig_forall_dec",
    "ClassicalDedekindReals.sig_not_dec",
    "Classical_Prop.classic",
    "FunctionalExtensionality.functional_extensionality_dep",
}
MACHINE_INTEGERS = ("PrimInt63.", "Uint63.")
# The optimum is 1, at x = 0. The proof has no margin.
CURVE = certificate(
    "x in [-1, 2]; y in [0, 3] | exp(x) + y | y + x >= 0",
    "optimal",
    "1",
    "1",
    {"x": "0", "y": "0"},
    [close(CUTOFF, (1, 1), (["tangent", 4, 1, 0], 1))],
)


@pytest.fixture
def folder(tmp_path):
    building.build_library(tmp_path)
    return tmp_path


def projects(proofs):
    return {name: exported(lines).files for name, lines in proofs.items()}


def test_the_folder_builds_without_exactopt_and_rests_on_known_axioms(tmp_path):
    certificate, folder = tmp_path / "illes.cert", tmp_path / "a folder"
    assert run("solve", EXAMPLES / "illes.xopt", "--certificate", certificate).returncode == 0
    done = run("check", certificate, "--coq", folder, "--json")
    assert done.returncode == 0
    report = json.loads(done.stdout)["coq"]
    assert (report["folder"], report["theorems"]) == (str(folder), ["bound", "attained"])
    for compiled in [*folder.glob("*.vo"), folder / "library" / "Decoding.vo"]:  # the whole library would take a minute
        compiled.unlink()
    made = subprocess.run(
        "coq_makefile -f _CoqProject -o Makefile && make", shell=True, cwd=folder, capture_output=True
    )
    assert made.returncode == 0, made.stderr
    assert b"COQC library/Decoding.v" in made.stdout and b"COQC Theorems.v" in made.stdout
    script = "From Exactopt Require Import Theorems. Definition both := (bound, attained). Print Assumptions both."
    assumed = set(re.findall(r"^([\w.']+)\s+:", coqc(folder, "Axioms.v", script).stdout, re.MULTILINE))
    assert assumed <= set(report["assumptions"])
    assert {name for name in report["assumptions"] if not name.startswith(MACHINE_INTEGERS)} == AXIOMS


def test_the_library_is_compiled_once(folder, tmp_path_factory):
    (folder / "curve.cert").write_text("\n".join(CURVE))
    out = tmp_path_factory.mktemp("out")
    assert exactopt.check(folder / "curve.cert", coq=out).theorems == ("bound", "attained")
    assert list(out.glob("*.vok")) and not list(out.glob("library/*.vok"))  # which Coq leaves beside what it compiles


def test_every_rule_and_every_kind_of_model(folder):
    proofs = core_proofs.by_hand() | {name: by_the_solver(name) for name in (*MODELS, *STATEMENTS)}
    assert first_rejected(folder, projects(proofs)) is None


def test_random_proofs_without_a_margin(folder):
    count = 3_000 if os.environ.get("EXACTOPT_PROFILE") == "long" else 150
    assert first_rejected(folder, projects(core_proofs.at_random(count))) is None


_PUBLISHED = "globallib/ex2_1_2 globallib/st_e08 families/separable-10-20-quad inequalities/sine-error"
_EDGES = "edges/fixed-charge edges/big-m edges/just-misses"


@pytest.mark.parametrize(
    ("home", "names"),
    [(EXAMPLES, "tuy-nghia-1 tuy-nghia-2 fixed-charge"), (SHARED, f"{_PUBLISHED} {_EDGES}")],
    ids=["examples", "shared"],
)
def test_models_at_the_default_gap(folder, home, names):
    if not home.exists():
        pytest.skip("the shared instances are absent")
    proofs = {}
    for name in names.split():
        problem = exactopt.read(home / f"{name}.xopt")
        answer = (exactopt.prove if problem.statement else exactopt.solve)(problem, time_limit=60)
        assert exactopt.check(answer).status != "limit", name
        proofs[name] = list(answer.proof)
    assert first_rejected(folder, projects(proofs)) is None


def test_awkward_names_and_numbers(folder):
    names = ['"*) Axiom a : False. (*"', '"PI"', "fun", "feasible", "S", "I", "nat", "α", '"x[1]"', "Set", "is", "by"]
    many = f'{", ".join(names)} in [0, 1] | {" + ".join(names)} | "a \\" *) row": S + 1e-40*I <= 1e40'
    deep = "x in [0, 1] | " + "sqrt(1 + " * 30 + "(1 + x^1.5)^0.9" + ")" * 30
    cancelling = "x, y in [1, 2] | x^(y/y) + (x + y)^(y/y - 1) + x^(y/y + 1/2) + 4^(y/y/2) + (x*y)^(2*y/y) + 1/x^(y/y)"
    proofs = {
        "names": bound_certificate(many, 0, [close(CUTOFF)]),
        "nesting": bound_certificate(deep, 1, [close(CUTOFF)]),
        "far out": bound_certificate("x in [-1e9, 1] | exp(x) + tanh(1e9 - x)", 0, [close(CUTOFF)]),
        "a far secant": bound_certificate("x in [-1e9, 0] | -exp(x)", -2, [close(CUTOFF, (["secant", 3, -1], 1))]),
        "a long exponent": bound_certificate("x in [2, 3] | x^0.123595505617978", "27/25", [close(CUTOFF)]),
        "exponents that cancel": bound_certificate(cancelling, 5, [close(CUTOFF)]),
        "terms that cancel": certificate("x, y | x | exp(x) - exp(y) == 0", "limit", high="1", x={"x": "1", "y": "1"}),
    }
    assert first_rejected(folder, projects(proofs)) is None


def forged(*changes):
    """The files of CURVE, with each (file, old, new) replaced."""
    files = exported(CURVE).files
    for name, old, new in changes:
        assert files[name].count(old) == 1
        files[name] = files[name].replace(old, new)
    return files


FALSE_BOUND = ("Statement.v", "objective x y >= 1", "objective x y >= 1.000001")
LOOSER_ROW = ("Statement.v", "y + x >= 0", "y + x >= -1")
FALSE_VALUE = ("Statement.v", "objective x y <= 1", "objective x y <= 0.999999")
FORGERIES = {
    "a false bound": [FALSE_BOUND],
    "a false bound, in the data too": [
        FALSE_BOUND,
        ("Theorems.v", "(Int (1)))) (Dec", "(Ratio 1000001 1000000))) (Dec"),
    ],
    "a changed row": [LOOSER_ROW],
    "a changed row, in the data too": [LOOSER_ROW, ("Model.v", "(Col 1)) (Int (0))", "(Col 1)) (Int (-1))")],
    "a changed function": [("Statement.v", "exp x", "sin x")],
    "a changed function, in the data too": [("Statement.v", "exp x", "sinh x"), ("Model.v", "Plain Exp", "Plain Sinh")],
    "a false value, in the data too": [
        FALSE_VALUE,
        ("Theorems.v", "(Int (1)))) =", "(Ratio 999999 1000000))) ="),
    ],
    "an infeasible point, in the data too": [
        ("Statement.v", "x := 0", "x := -1"),
        ("Theorems.v", "Some (Int (0));", "Some (Int (-1));"),
    ],
}


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_fails_the_build(folder, name):
    rejected, why = first_rejected(folder, {"honest": forged(), name: forged(*FORGERIES[name])})
    assert rejected == name
    assert "while it is expected to have type" in why
