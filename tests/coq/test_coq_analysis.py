"""Coq accepts the Taylor models that the checker does, however little room they leave, and refuses the forged ones."""

import json
import os
import random
from contextlib import suppress

from core_proofs import FUNCTIONS, exported, random_expression
from flint import fmpq
from handmade import bound_certificate, model
from many_theorems import first_rejected
from test_coq_kernel import folder, pytestmark  # noqa: F401
from test_taylor_models import interpolations, pieces

from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.checker.taylor_model import ColumnModels
from exactopt.trusted.model.reader import parse

_CENTRES = ["0", "0", "1", "-1", "1/2", "1/3", "2", "-7/5", "22/7", "10"]
_ATOMS = [*[f"{name}(x)" for name in FUNCTIONS], "sin(pi*x)", "x^5", "x^-2", "sqrt(x)", "x^(-4/3)", "x^pi"]


def tight_model(draw, objective, box):
    """The highest level that one Taylor model proves, or nearly so."""
    text = f"{box} | {objective}"
    cell = Cell(Lifted(parse(model(text))))
    order, bits, cover = draw.randint(1, 5), draw.choice([20, 44, 44, 90]), pieces(draw)
    atoms = interpolations(cell, draw.randint(1, 7))
    form = {j: -c for j, c in cell.model.objective.items()}
    peak = ColumnModels(cell, [form], order, bits, atoms, {}).ceiling(form, [], cover)
    if not isinstance(peak, fmpq):
        return None
    level = -peak - draw.choice([fmpq(8, 2**bits), (1 + abs(peak)) / 10**6])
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
