"""The cutoff of an objective that moves in whole steps: a better point is better by a whole step."""

from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.proof.inferences import CUTOFF_KEY
from exactopt.trusted.algebra.forms import ONE, mix
from exactopt.trusted.model.numbers import UNIT, ZERO, Extended


class Cutoff(NamedTuple):
    """The fact that keeps the objective below the level, and the steps that establish it."""

    key: steps.FactKey
    side: int
    steps: list[Step]


def objective_grain(formulation: Formulation) -> fmpq | None:
    """The step between the objective's values, if it has one."""
    varying = {j: c for j, c in formulation.objective.items() if j != ONE}
    if not varying or not formulation.model.facts[formulation.cutoff[0]].strict:
        return None
    return formulation.model.grain_of(varying)


def greatest_below(formulation: Formulation, grain: fmpq, level: fmpq) -> fmpq:
    """The greatest value below the level that the objective can take."""
    offset = formulation.objective.get(ONE, ZERO)
    return offset + grain * (((level - offset) / grain).ceil() - 1)


def cutoff_at(formulation: Formulation, level: Extended) -> Cutoff:
    fact, side = formulation.cutoff
    grain = objective_grain(formulation)
    if grain is None or not isinstance(level, fmpq):
        return Cutoff(fact, side, [])
    room = mix((greatest_below(formulation, grain, level), {ONE: UNIT}), (-UNIT, formulation.objective))
    return Cutoff(CUTOFF_KEY, 1, [steps.branch(CUTOFF_KEY, room), steps.close([[CUTOFF_KEY, fact], [1, side]])])
