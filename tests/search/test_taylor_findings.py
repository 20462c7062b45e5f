"""The Taylor models in floats must never show more than the checker's."""

from collections import Counter
from random import Random

import numpy as np
from flint import fmpq
from hypothesis import settings
from random_models import box, declarations, expression

from exactopt.presolve.formulation import Formulation
from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import exactly, to_float
from exactopt.search.taylor_models.arithmetic import BatchArithmetic
from exactopt.search.taylor_models.findings import Findings
from exactopt.search.taylor_models.inequalities import Inequalities
from exactopt.trusted.algebra.forms import LEVEL
from exactopt.trusted.model.errors import ExactoptError
from exactopt.trusted.model.reader import parse

SHAPES = (
    "{}",
    "({})^2 + (x - y)^2",
    "{} + 900*(x - y)*(x - y + 1/9) + x*y",
    "{} + 9000*(x*y - {y}*x - {x}*y)",
)


def findings_at(level, derivation, order):
    derivation.assume(level)
    formulation = Formulation.of(derivation)
    inequalities = Inequalities(formulation, formulation.rows, {})
    if not inequalities.variables:
        return None
    lower, upper = np.array([[to_float(end) for end in ends] for ends in formulation.bounds]).T[:, :, None]
    lower[LEVEL] = upper[LEVEL] = to_float(level)
    arithmetic = BatchArithmetic(len(inequalities.variables), order, 60)
    return Findings(inequalities, arithmetic, lower, upper, np.zeros((len(inequalities.slacks), 1)))


@np.errstate(all="ignore")
def test_the_checker_accepts_each_bound_and_each_closing():
    random, seen = Random(2), Counter()
    for _ in range(draws := 2 * settings().max_examples):
        share, order = random.choice((1, 4, 30)), random.randint(2, 4)
        ranges = {name: (low, low + (high - low) / share) for name, (low, high) in box(random).items()}
        middle = {name: f"({(low + high) / 2})" for name, (low, high) in ranges.items()}
        objective = random.choice(SHAPES).format(expression(random, random.choice((1, 2, 3))), **middle)
        try:
            derivation = Derivation(parse(f"{declarations(ranges)}minimize {objective}"), 64)
        except ExactoptError:
            continue
        if derivation.cell.empty or not (findings := findings_at(fmpq(0), derivation.fork(), order)):
            continue
        shortfall, usage = findings.shortfall(0)
        if not abs(shortfall) < 1e12:
            continue
        at_the_bound, level = derivation.fork(), -exactly(shortfall)
        at_the_bound.assume(level)
        assert at_the_bound.attempt(findings.step(0, usage)), (objective, ranges)
        seen.update(bounds=1, squares=bool(usage.squares), tangents=bool(findings.slacks.has_tangents[0]))
        lower = findings_at(level - exactly(findings.slacks.spreads[0, 0]) / 5, derivation, order)
        for usage in lower.closings(32).values():
            assert derivation.attempt(lower.step(0, usage)), (objective, ranges)
            seen.update(pieces=len(usage.pieces) > 1)
    assert seen["bounds"] > draws / 3
    assert min(seen["squares"], seen["tangents"], seen["pieces"]) > draws / 50
