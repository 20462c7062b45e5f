"""Where the point of a relaxation is at odds with the terms that it relaxes."""

from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Floats, indices
from exactopt.numeric.model import FloatModel
from exactopt.search.bound.rows import Operands

_NOISE, _LARGEST = 1e-10, 1e6  # of an error, relative to a term's size
_UNPRICED = 1e-3  # the share of the dearest error that one without a multiplier is given, for its relative size


class Errors(NamedTuple):
    """By column."""

    excess: Floats  # of a term's true value over the point's, where that matters
    costs: Floats  # roughly, in the objective


class Violations:
    def __init__(self, floats: FloatModel, size: int) -> None:
        """`size` counts the relaxation's own columns too."""
        self.floats = floats
        self.products = indices(term.column for term in floats.products)
        self.first = Operands([term.first for term in floats.products])
        self.second = Operands([term.second for term in floats.products])
        self.atoms = indices(term.column for term in floats.atoms)
        sides = floats.formulation.sides
        self.below, self.above = (np.array([s in sides.get(j, ()) for j in range(size)]) for s in (1, -1))

    def at(self, x: Floats, scale: Floats, prices: Floats) -> Errors:
        """A term's price is what a unit of its error costs in the objective."""
        true, point = x.copy(), x.tolist()
        if len(self.products):
            true[self.products] = self.first.at(x) * self.second.at(x)
        true[self.atoms] = [
            function.value(min(max(operand.at(point[operand.column]), function.domain[0]), function.domain[1]))
            for _, operand, function in self.floats.atoms
        ]
        sizes = np.maximum(scale, abs(x))
        excess = np.minimum(np.maximum(true - x, -_LARGEST * sizes), _LARGEST * sizes)
        excess *= np.where(excess > 0, self.below, self.above) & (abs(excess) > _NOISE * sizes)
        costs = abs(excess) * prices
        relative = np.minimum(1.0, abs(excess) / sizes)
        return Errors(excess, costs + _UNPRICED * (costs.max() or 1.0) * relative / (relative.max() or 1.0))
