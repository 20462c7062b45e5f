"""Points by descent from the relaxation's, where the optimum lies at a vertex or on an edge."""

from exactopt.run.frequency import Frequency
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

_NEAR = 1e-3  # a relative gap within which a descent is likely to find the optimum or a tie


class VertexDescents(Part):
    name = "vertex descents"

    def __init__(self, context: Context, frequency: Frequency) -> None:
        super().__init__(context)
        self.frequency = frequency
        # Ties matter where each must be cut off.
        self._seeks_ties = context.finder.shape.optimum_on_an_edge and not context.formulation.is_separable_concave()

    def __call__(self, visit: Visit) -> Turn:
        context, frequency = self.context, self.frequency
        if visit.x is None:
            return Turn.NEXT
        if self._seeks_ties and context.is_tie(visit.bound, _NEAR):
            frequency = frequency._replace(late_period=frequency.early_period)
        descend = frequency.is_due(context.nodes) and (visit.round == 1 or not visit.depth)
        if context.finder.consider(visit.x[: context.floats.size], descend):
            self.account.succeed()
        return visit.done_if_closed()
