"""Propagation, as a part."""

from exactopt.proof import steps
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

_SWEEPS, _ROOT_SWEEPS = 6, 40


def propagate(visit: Visit) -> Turn:
    context, sweeps = visit.context, _SWEEPS if visit.depth else _ROOT_SWEEPS
    closing = context.propagation.run(visit.box, visit.node.steps, sweeps, context.ceiling)
    return Turn.NEXT if closing is None else visit.close(steps.close_empty(), closing.needs)


class Propagator(Part):
    name = "propagation"

    def __call__(self, visit: Visit) -> Turn:
        return propagate(visit)
