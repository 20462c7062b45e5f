"""Points from the optimum of an exact relaxation."""

from flint import fmpq

from exactopt.points.exact.fixed_integers import best_with_integers_of
from exactopt.points.incumbent import Feasible
from exactopt.presolve.continuous_rest import ContinuousRest
from exactopt.proof.encoding import shortened
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.rational.bound import tangents_at
from exactopt.search.rational.cell import CELL, FEASIBLE, LEARNED, RELAXED
from exactopt.search.rational.projection import Projection
from exactopt.search.visit import Turn, Visit

# A point whose terms err by e lies about 2^4·e from a feasible one. That step is tried where it would use little
# of the room below the incumbent, and where that room is too small for the usual radius.
_SHORT_STEP, _ROOM_IN_ERRORS, _SMALL_ROOM = 2**4, 2**8, fmpq(1, 2**16)
_RADIUS_BITS = 4


def _is_power_of_two(count: int) -> bool:
    return count.bit_count() == 1


class ExactPoints(Part):
    name = "exact points"

    def __call__(self, visit: Visit) -> Turn:
        incumbent, finder, nodes = self.context.incumbent, self.context.finder, self.context.nodes
        bound, (_, _, point, worst, *_) = visit.node.bound, visit.box[RELAXED]
        visit.box[FEASIBLE] = feasible = incumbent.evaluate(point)
        better = feasible is not None and (incumbent.best is None or feasible.high < incumbent.best.low)
        variables = {j: point[j] for j in incumbent.model.variables}
        due = _is_power_of_two(nodes) and (feasible is None or nodes > 1)
        learned = (better or due) and finder.improve(variables)
        if feasible is None and worst and incumbent.best and isinstance(bound, fmpq):
            room = incumbent.best.low - bound
            if 0 < _ROOM_IN_ERRORS * worst.cost < room < _SMALL_ROOM:
                learned |= finder.improve(variables, shortened(_SHORT_STEP * worst.cost, _RADIUS_BITS))
        visit.box[LEARNED] = learned | (better and finder.accept(point))
        return visit.done_if_closed()


class WholePoints(Part):
    """Where the integers are whole: the exact optimum of what is left of the model."""

    name = "exact points"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.rest = ContinuousRest(context.formulation)
        self._optima: dict[tuple[fmpq, ...], Feasible | None] = {}  # for each choice of the integers

    def __call__(self, visit: Visit) -> Turn:
        context, incumbent, box = self.context, self.context.incumbent, visit.box
        tangents, _, point, worst, _, fractional, is_held_back = box[RELAXED]
        box[LEARNED] = False
        if fractional:
            return Turn.NEXT
        found = incumbent.evaluate(point)
        learned = incumbent.offer(found and found._replace(is_held_back=is_held_back))
        if worst and self.rest.degrees[worst.term] > 1:
            choice = tuple(point[j] for j in incumbent.integers)
            if choice not in self._optima or _is_power_of_two(context.nodes):
                self._optima[choice] = best_with_integers_of(incumbent, point, context.scheduler)
                learned |= incumbent.offer(self._optima[choice])
            # Another choice of the integers may tie with the incumbent, and then needs the tangents at its own optimum.
            own = tangents_at(context, box[CELL], self._optima[choice])
            if fresh := [tangent for tangent in own if tangent not in tangents]:
                box[RELAXED], learned = box[RELAXED]._replace(tangents=(*tangents, *fresh)), True
        box[LEARNED] = learned
        return visit.done_if_closed()


class UnattainedBounds(Part):
    """A box whose bound no point attains is left as it is, since another may yet hold a point with that very value."""

    name = "unattained bounds"

    def is_due(self, visit: Visit) -> bool:
        return visit.box[RELAXED].is_held_back

    def __call__(self, visit: Visit) -> Turn:
        context, best, bound = self.context, self.context.incumbent.best, visit.node.bound
        if best is None or not isinstance(bound, fmpq) or best.high - bound > 2 * context.target.allowance(bound):
            return Turn.NEXT
        if not context.target.gap:
            context.obstacle = Obstacle(Cause.OPEN_END)
        context.patience.unattained(bound)
        return Turn.DONE


class LiftedPoints(Part):
    """A point of a projection is either cut off, or lifted to a better incumbent."""

    name = "projection"

    def __init__(self, context: Context, projection: Projection) -> None:
        super().__init__(context)
        self.projection = projection

    def __call__(self, visit: Visit) -> Turn:
        visit.box[LEARNED] = self.projection.resolve(visit.box[RELAXED].point)
        return visit.done_if_closed()
