"""Ranges narrowed by the relaxation's reduced costs."""

import numpy as np

from exactopt.numeric.floats import indices
from exactopt.numeric.functions import INF
from exactopt.proof import steps
from exactopt.proof.inferences import Inference
from exactopt.search.boxes.context import BoxContext
from exactopt.search.loop import Turn
from exactopt.search.visit import Visit

_REDUCED_GAIN = 0.2  # the least share of a range that a step must remove


class ReducedCosts:
    """A column with a reduced cost cannot move far before the bound reaches the cutoff."""

    def __init__(self, context: BoxContext) -> None:
        self.context = context
        formulation = context.formulation
        arguments = formulation.arguments(formulation.terms)
        self.columns = indices(sorted({*arguments, *context.coordinates, *context.floats.integers}))

    def __call__(self, visit: Visit) -> Turn:
        context, estimate, box = self.context, visit.estimate, visit.box
        if estimate is None or not abs(slack := context.ceiling - estimate.bound) < INF:
            return Turn.NEXT
        relaxation, columns = context.relaxation, self.columns
        rates = abs(estimate.reduced[columns]) - 1e-12 * estimate.sizes[columns]
        reach = (max(slack, 0.0) * (1 + 1e-6) + 1e-14 * abs(context.ceiling)) / rates
        width = relaxation.upper[columns] - relaxation.lower[columns]
        enough = np.where(relaxation.is_whole[columns], width, (1 - _REDUCED_GAIN) * width)
        moving = (rates > 0) & (reach < enough) & ~estimate.vague[columns]
        changes = []
        for j, distance in zip(columns[moving].tolist(), reach[moving].tolist(), strict=True):
            side = -1 if estimate.reduced[j] > 0 else 1
            start = float(relaxation.lower[j] if side < 0 else relaxation.upper[j])
            value = start - side * (distance + 1e-14 * abs(start))
            if context.propagation.gains_in(box, j, side, value, _REDUCED_GAIN):
                changes.append((j, side, value))
        if changes:
            combination, needs = relaxation.combination(estimate, with_cutoff=True)
            visit.record(reason := Inference([steps.tighten(combination, changes)], needs))
            for j, side, value in changes:
                if not box.narrow(j, side, value, reason):
                    return visit.close_if_empty(j)
        return Turn.NEXT
