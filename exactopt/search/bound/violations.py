"""Where the point of a relaxation is at odds with the terms that it relaxes."""

from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Floats, indices
from exactopt.numeric.model import FloatModel
from exactopt.search.bound.relaxation import BoxRelaxation, Estimate
from exactopt.search.bound.rows import Operands

_NOISE = 1e-10  # relative to a term's size
_UNPRICED = 1e-3  # the share of the dearest error that one without a multiplier is given, for its relative size


class Errors(NamedTuple):
    """By column."""

    excess: Floats  # of a term's true value over the point's, where that matters
    costs: Floats  # roughly, in the objective


class Violations:
    def __init__(self, floats: FloatModel, relaxation: BoxRelaxation) -> None:
        self.floats, self.relaxation = floats, relaxation
        self.products = indices(term.column for term in floats.products)
        self.first = Operands([term.first for term in floats.products])
        self.second = Operands([term.second for term in floats.products])
        self.atoms = indices(term.column for term in floats.atoms)
        sides = floats.formulation.sides
        self.below, self.above = (np.array([s in sides.get(j, ()) for j in range(floats.size)]) for s in (1, -1))

    def at(self, estimate: Estimate, x: Floats) -> Errors:
        """Of the relaxation's last solve."""
        true, point = x.copy(), x.tolist()
        if len(self.products):
            true[self.products] = self.first.at(x) * self.second.at(x)
        true[self.atoms] = [
            function.value(min(max(operand.at(point[operand.column]), function.domain[0]), function.domain[1]))
            for _, operand, function in self.floats.atoms
        ]
        relaxation = self.relaxation
        sizes = np.maximum(relaxation.scale, abs(x))
        excess = np.minimum(np.maximum(true - x, -1e6 * sizes), 1e6 * sizes)
        excess *= np.where(excess > 0, self.below, self.above) & (abs(excess) > _NOISE * sizes)
        owners = np.append(relaxation.rows.terms, indices(cut.term for cut in relaxation.cuts))
        prices = np.bincount(owners, abs(estimate.weights), len(x)) + abs(estimate.reduced)
        costs = abs(excess) * prices
        relative = np.minimum(1.0, abs(excess) / sizes)
        return Errors(excess, costs + _UNPRICED * (costs.max() or 1.0) * relative / (relative.max() or 1.0))
