"""The parts that work on a box, in their order."""

from collections.abc import Callable

from exactopt.search.boxes.basins import Basins
from exactopt.search.boxes.branching import Branching
from exactopt.search.boxes.context import BoxContext
from exactopt.search.boxes.convex_parts import ConvexParts
from exactopt.search.boxes.cycles import OddCycles
from exactopt.search.boxes.envelopes import Envelopes, Ranges
from exactopt.search.boxes.expansions import Expansions
from exactopt.search.boxes.free_variables import FreeVariables
from exactopt.search.boxes.integers.parts import with_integer_parts
from exactopt.search.boxes.points import Points
from exactopt.search.boxes.pool import Pool
from exactopt.search.boxes.rays import Rays
from exactopt.search.boxes.reduced_costs import ReducedCosts
from exactopt.search.boxes.second_order import SecondOrder
from exactopt.search.boxes.tangents import Tangents, resolve_with_cuts
from exactopt.search.boxes.ties import Ties
from exactopt.search.boxes.tightening import Tightening
from exactopt.search.boxes.visit import Visit, propagate, relax
from exactopt.search.loop import Parts, Turn


def parts_for(context: BoxContext, branching: Branching) -> Parts[Visit]:
    analytic = not context.options.core
    bound: Callable[[Visit], Turn] = relax
    whole_expressions: list[Callable[[Visit], Turn]] = []
    if analytic and context.formulation.terms:
        expansions = Expansions(context)
        second_order = SecondOrder(expansions)
        bound = second_order.bound
        whole_expressions = [Basins(expansions), second_order.compare, ConvexParts(expansions)]
    points = Points(context)
    parts = Parts(
        propagators=[propagate, *([Ranges(context)] if analytic else [])],
        bound=bound,
        finders=[Rays(context), points, *([FreeVariables(context)] if analytic else [])],
        separators=[
            *whole_expressions,
            Tangents(context),
            Pool.of_implied_rows(context),
            OddCycles(context),
            *([Envelopes(context)] if analytic else []),
            Ties(context),
            resolve_with_cuts,
        ],
        reducers=[ReducedCosts(context), Tightening(context)] if context.options.tighten else [],
        branch=points.before(branching),
    )
    return with_integer_parts(context, parts)
