"""Taylor models for an objective with entropies, which are steep all along the boundary of the region.

Boxes can follow a boundary only where it is a bound of one of their own variables. So over a simplex, as of mole
fractions, the variable that the equation defines is in each box one that keeps away from 0.
"""

import math
from collections.abc import Mapping, Sequence

from exactopt.presolve.independent import IndependentVariables
from exactopt.proof.encoding import to_float
from exactopt.search.bound.taylor_bound import FEW_VARIABLES, TaylorCompared
from exactopt.search.box import Box, short_bound
from exactopt.search.context import Context
from exactopt.search.taylor_models.entropies import Entropies
from exactopt.search.taylor_models.inequalities import Inequalities
from exactopt.search.taylor_models.lookahead import Lookahead
from exactopt.search.visit import Turn, Visit

_AWAY = 0.25  # of its upper bound: a variable is split there, to keep it away from 0


def entropy_bounds(context: Context, independent: IndependentVariables) -> list["EntropyBound"]:
    """One for each choice of the defined variables."""
    fractions = _fractions(independent)
    choices = [dict.fromkeys([j], *independent.facts.values()) for j in fractions] or [independent.facts]
    return [EntropyBound(context, independent, definitions, fractions) for definitions in choices]


def _fractions(independent: IndependentVariables) -> list[int]:
    """The variables of the only equation, if it is linear and has three or more, which may all be near 0."""
    if len(independent.defined) != 1 or independent.has_curved_definitions or not _has_few(independent):
        return []
    formulation, [(defined, form)] = independent.formulation, independent.defined.items()
    variables = [defined, *(j for j in form if j in formulation.model.variables)]
    ranges = [map(to_float, formulation.bounds[j]) for j in variables]
    are_steep = all(0 <= low < _AWAY * high for low, high in ranges)
    return variables if len(variables) > 2 and are_steep else []


def _has_few(independent: IndependentVariables) -> bool:
    """Then Taylor models lead from the root, since terms that cancel cost the relaxation many rounds of cuts."""
    return len(independent.curved) <= FEW_VARIABLES and not independent.formulation.nonlinear_rows()


class EntropyBound(TaylorCompared):
    def __init__(
        self,
        context: Context,
        independent: IndependentVariables,
        definitions: Mapping[int, int],
        fractions: Sequence[int],
    ) -> None:
        inequalities = Inequalities(context.formulation, independent.rows, definitions)
        self.entropies, self.fractions = Entropies(context, inequalities), fractions
        super().__init__(context, independent, Lookahead(context, inequalities, self.is_gaining, self.entropies))
        if _has_few(independent):
            self.ahead = math.inf

    def is_due(self, visit: Visit) -> bool:
        self.entropies.root_lemmas.follow(visit)
        is_chosen = not self.fractions or self._furthest_from_zero(visit.box) in self.inequalities.definitions
        return is_chosen and super().is_due(visit)

    def _furthest_from_zero(self, box: Box) -> int:
        return max(self.fractions, key=lambda j: box.lower[j] / box.upper[j] if box.lower[j] > 0 else 0.0)

    def __call__(self, visit: Visit) -> Turn:
        box = visit.box
        if self.fractions and all(2 * box.lower[j] < _AWAY * box.upper[j] for j in self.fractions):
            widest = max(self.fractions, key=box.upper.__getitem__)
            visit.proposal = widest, short_bound(_AWAY * box.upper[widest], 1, box.upper[widest])
            return Turn.SPLIT
        return super().__call__(visit)
