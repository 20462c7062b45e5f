"""Ranges narrowed by the relaxation's reduced costs."""

import numpy as np

from exactopt.numeric.floats import indices
from exactopt.numeric.functions import INF, ROUNDING
from exactopt.proof import steps
from exactopt.proof.inferences import Inference
from exactopt.search.box import short_bound
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.propagate.propagation import gains_in
from exactopt.search.visit import Turn, Visit

_LEAST_GAIN = 0.2  # the share of a range that a step must remove
_MARGIN = 1e-3  # of the room below the ceiling: half of it pays for shorter multipliers


class ReducedCosts(Part):
    """A column with a reduced cost cannot move far before the bound reaches the cutoff."""

    name = "reduced costs"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        arguments = context.formulation.arguments(context.formulation.terms)
        columns = {*arguments, *context.coordinates, *context.floats.integers} - context.floats.tangent_sums
        self.columns = indices(sorted(columns))

    def __call__(self, visit: Visit) -> Turn:
        context, estimate, relaxation, columns = self.context, visit.estimate, self.context.relaxation, self.columns
        if estimate is None or not abs(room := context.ceiling - estimate.bound) < INF:
            return Turn.NEXT
        room = max(room, 0.0)
        reach = relaxation.reaches(estimate, columns, room * (1 + _MARGIN) + 4 * ROUNDING * abs(context.ceiling))
        width = relaxation.upper[columns] - relaxation.lower[columns]
        moving = reach < np.where(relaxation.is_whole[columns], width, (1 - _LEAST_GAIN) * width)
        changes = []
        for j, distance in zip(columns[moving].tolist(), reach[moving].tolist(), strict=True):
            side = -1 if estimate.reduced[j] > 0 else 1
            start = float(relaxation.lower[j] if side < 0 else relaxation.upper[j])
            value = short_bound(start - side * (distance + 4 * ROUNDING * abs(start)), side, distance)
            if gains_in(visit.box, j, side, value, _LEAST_GAIN):
                changes.append((j, side, value))
        if not changes:
            return Turn.NEXT
        combination, needs = relaxation.combination(estimate, with_cutoff=True, margin=room * _MARGIN / 2)
        return visit.narrow(changes, Inference([steps.tighten(combination, changes)], needs))
