"""How much work a model's walk is worth."""

from typing import NamedTuple

from exactopt.presolve.classification import nonlinear_equalities
from exactopt.presolve.formulation import Formulation

_MANY_VARIABLES = 12
_LEAST_WORK = 30_000  # less than the import of numpy, which it may save
_WORK_FOR_A_VARIABLE, _MOST_WORK = 10_000, 600_000


class WalkEffort(NamedTuple):
    first_work: int  # before the tree
    share: float  # of the tree's work


def walk_effort(formulation: Formulation) -> WalkEffort:
    """Boxes do badly in many variables with nonlinear terms, and a walk does badly on curved equalities."""
    count = len(formulation.model.problem.written.variables)
    if count < _MANY_VARIABLES or not formulation.terms or nonlinear_equalities(formulation):
        return WalkEffort(_LEAST_WORK, 0.25)
    return WalkEffort(min(_WORK_FOR_A_VARIABLE * count, _MOST_WORK), 0.5)
