"""Coq accepts the Taylor models and the lines about atoms that the checker does, and refuses forged ones."""

import json
import os
import random
from contextlib import suppress

import pytest
import taylor_model_proofs
from atom_proofs import ANY, exactly
from core_proofs import FUNCTIONS, exported, random_expression
from flint import fmpq
from handmade import X, bound_certificate, model
from many_theorems import first_rejected
from psatz_proofs import GOAL, absurd, psatz, term
from test_coq_kernel import folder, pytestmark  # noqa: F401
from test_taylor_models import interpolations, pieces

import exactopt
from exactopt.coq.export import export
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.certificate import Accepted, Checker, check_lines
from exactopt.trusted.checker.laws import LAWS, instance
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.checker.psatz import take_line
from exactopt.trusted.checker.signs import Scope
from exactopt.trusted.checker.taylor_model import ColumnModels
from exactopt.trusted.model.errors import CertificateError
from exactopt.trusted.model.reader import parse

_CENTRES = ["0", "0", "1", "-1", "1/2", "1/3", "2", "-7/5", "22/7", "10"]
_ATOMS = [*[f"{name}(x)" for name in FUNCTIONS], "sin(pi*x)", "x^5", "x^-2", "sqrt(x)", "x^(-4/3)", "x^pi"]


def tight_model(draw, objective, box):
    """The highest level that one Taylor model proves, or nearly so."""
    text = f"{box} | {objective}"
    cell = Cell(Lifted(parse(model(text))))
    order, bits, cover = draw.randint(1, 5), draw.choice([20, 44, 44, 90]), pieces(draw)
    atoms = interpolations(cell, draw.choice([1, 2, 3, 4, 5, 6, 11, 24]))
    form = {j: -c for j, c in cell.model.objective.items()}
    peak = ColumnModels(cell, [form], order, bits, atoms, {}).ceiling(form, [], cover)
    if not isinstance(peak, fmpq):
        return None
    level = -peak - draw.choice([fmpq(2**10, 2**bits), (1 + abs(peak)) / 10**7])
    stated = [[j, degree, str(low), str(high)] for j, (degree, low, high) in atoms.items()]
    lines = bound_certificate(text, level, [["taylor_model", [[0], [-1]], order, bits, stated, [], [], cover]])
    check_lines(lines)
    return lines


def random_box(draw):
    starts, width = [fmpq(text) for text in draw.choices(_CENTRES, k=2)], fmpq(1, draw.choice([1, 4, 30]))
    starts = [start - width * draw.choice([0, 1, fmpq(1, 3)]) for start in starts]
    return "; ".join(f"{name} in [{start}, {start + width}]" for name, start in zip("xy", starts, strict=True))


def random_models(count, seed=0):
    """One for each function, and then for any expression."""
    draw, proofs = random.Random(seed), {}
    while len(proofs) < count:
        objective = (
            f"{_ATOMS[len(proofs)]} - x" if len(proofs) < len(_ATOMS) else random_expression(draw, draw.randint(1, 3))
        )
        with suppress(*INAPPLICABLE):
            if (lines := tight_model(draw, objective, random_box(draw))) and len(lines[0]) < 2_000:
                proofs[f"{json.loads(lines[0])['problem']!r} {lines[1:]}"] = lines
    return proofs


def test_random_taylor_models_with_little_room(folder):  # noqa: F811
    count = 1_000 if os.environ.get("EXACTOPT_PROFILE") == "long" else 50
    assert first_rejected(folder, {name: exported(lines).files for name, lines in random_models(count).items()}) is None


WHERE_SIDES_MEET = [
    "var x >= 0\nprove x^pi >= 1 + pi*(x - 1)",
    "var x >= 0\nlet r = tan(1)*log2(3) + 2^(1/3) + pi^pi/cosh(4)\nprove x^r >= 1 + r*(x - 1)",
    "var x >= 0\nprove erf(x) <= 2*x/sqrt(pi)",
    "var x, y\nprove abs(sin(x) - sin(y)) <= abs(x - y)",
]
AT_AN_IRRATIONAL_LEVEL = "var x in [-1, 1]\nminimize cosh(x) + exp(1 + x^2) + x^4"


def test_the_solver_s_proofs_about_atoms(folder):  # noqa: F811
    proofs = {text: list(exactopt.prove(text, time_limit=60).proof) for text in WHERE_SIDES_MEET}
    proofs["level"] = list(exactopt.solve(AT_AN_IRRATIONAL_LEVEL, gap=0, time_limit=60).proof)
    written_out = "".join(line for lines in proofs.values() for line in lines[1:])
    assert all(f'"{word}"' in written_out for word in ("let", "law", "power", "taylor", "mean", "level"))
    assert first_rejected(folder, {text: exported(lines).files for text, lines in proofs.items()}) is None


def refuted(lines):
    """The files of a forged certificate, whose theorem is instead that Coq's checker says no."""
    with pytest.raises(CertificateError):
        check_lines(lines)
    header = json.loads(lines[0])
    files = export(lines, Accepted(parse(header["problem"]), header["claim"], len(lines) - 1, [], header)).files
    run = files["Theorems.v"].partition("Qed.")[0].replace("= true.\n", "= false.\n").replace("refl true", "refl false")
    return files | {"Theorems.v": run + "Qed.\n"}


def test_forged_taylor_models_are_refused(folder):  # noqa: F811
    well_formed = (taylor_model_proofs.NO_CONTRADICTION, taylor_model_proofs.LEAVES_THE_RANGE)
    forged = {
        name: refuted(bound_certificate(proof.text, proof.level, proof.steps))
        for name, proof in taylor_model_proofs.FORGED.items()
        if proof.complaint in well_formed
    }
    assert len(forged) > 15
    assert first_rejected(folder, forged) is None


def with_lines(*lines, box="[1/4, 1/2]"):
    """The claim is true, and line 0 contradicts the box. So the proof stands or falls with the lines between."""
    return bound_certificate(f"x, y, z, w in {box} | x", -9, psatz(GOAL, *lines, absurd(term(0))))


def written(polynomial):
    return [[str(c), list(monomial)] for monomial, c in polynomial.items()]


def by_law(name, left_out=0):
    """Its premises follow from line 0, and a lemma needs its very conclusion."""
    functions = {"f": "erf", "power": "2/3", "sqrt": "1/2"}
    atoms = [pattern.split() for pattern in LAWS[name].atoms.split(", ")]
    lines = [
        ["let", functions.get(f, f), [] if f == "pi" else [[1, [X + "abcd".index(letter)]]], ANY, None]
        for f, letter in atoms
    ]
    scope, unknowns = Scope(Checker(with_lines()[0]).proof.cells[0]), [-1 - k for k in range(len(atoms))]
    for line in lines:
        take_line(scope, line)
    premises, (conclusion, sign) = instance(scope, LAWS[name], unknowns)
    lines += [[premise.sign, written(premise.polynomial), [term(0)]] for premise in premises]
    said = 1 + len(premises)
    lines.append(["law", name, unknowns, [*[0] * left_out, *range(1 + left_out, said)]])
    multiple = written({monomial: -c for monomial, c in conclusion.items()})
    return with_lines(
        *lines, [sign, written(conclusion), [term(said + 1), term(said, free=multiple) if sign == "=" else term(said)]]
    )


def test_every_law_with_its_premises_and_without(folder):  # noqa: F811
    honest = {name: exported(by_law(name)).files for name in LAWS}
    forged = {f"{name}, forged": refuted(by_law(name, left_out=1)) for name, law in LAWS.items() if law.zeros}
    assert first_rejected(folder, honest | forged) is None


_x = [[1, [X]]]
_SHIFTED = [[1, [X]], ["-3/8", []]]  # changes its sign in the box
_POSITIVE = [">", _x, [term(0)]]


def series(function, centre, *stated, argument=_x):
    return [["let", function, argument, ANY, None], ["taylor", -1, centre, list(stated)]]


def journey(start, side=1):
    """From `start` to x, with log(x) and 1/x."""
    order = [">", [[side, [X]], [f"{-side * fmpq(start)}", []]], [term(0)]]
    atoms = [["let", "log", _x, ANY, None], ["let", -1, _x, ANY, None]]
    return [*atoms, order, ["mean", X, [[start, []]], 1, 1, [[1, [-1]]], [-1, -2], []]]


def crossed(*bound):
    """The opposite is x < 0, and its square is contradicted only once it has become a bound."""
    return [["suppose", ">=", _x, [*bound, absurd(term(1, 1))]]]


# Honest lines, and forged ones that are much like them.
TWINS = {
    "a domain": ([["let", "log", _x, ANY, None]], [["let", "log", _SHIFTED, ANY, None]]),
    "a positive argument": ([_POSITIVE, ["let", "log", _x, ANY, 1]], [_POSITIVE, ["let", "log", _SHIFTED, ANY, 1]]),
    "a slope": (series("exp", 0, *exactly(1, 1), ANY), series("exp", 0, *exactly(1, 2), ANY)),
    "a remainder's lower end": (series("exp", 0, ANY, ANY, ["1/2", 1]), series("exp", 0, ANY, ANY, ["501/1000", 1])),
    "a remainder's upper end": (series("erf", 0, ANY, [0, "1129/1000"]), series("erf", 0, ANY, [0, "1128/1000"])),
    "a pole on the way": (series(-1, 1, *exactly(1, -1), ANY), series(-1, -1, *exactly(-1, -1), ANY)),
    "the end of a domain": (series("1/2", 1, *exactly(1, "1/2"), ANY), series("1/2", 0, *exactly(0), ANY)),
    "a journey across a pole": (journey(1), journey(-1)),
    "a journey's direction": (journey("1/8"), journey("1/8", side=-1)),
    "crossed bounds": (crossed(["bound", X, 1]), crossed()),
    "a level": ([["level", [[X], [1]], [[X], [-9]]]], [["level", [[X], [1]], [[X], [-10]]]]),
}


def test_a_forged_line_is_refused_where_its_twin_is_not(folder):  # noqa: F811
    honest = {name: exported(with_lines(*lines)).files for name, (lines, _) in TWINS.items()}
    forged = {f"{name}, forged": refuted(with_lines(*lines)) for name, (_, lines) in TWINS.items()}
    assert first_rejected(folder, honest | forged) is None
