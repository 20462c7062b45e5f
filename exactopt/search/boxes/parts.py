"""The parts that work on a box, in their order."""

from collections.abc import Callable

from exactopt.search.bound.second_order import SecondOrder
from exactopt.search.boxes.context import BoxContext
from exactopt.search.boxes.integers.parts import with_integer_parts
from exactopt.search.branch.pseudocosts import Branching
from exactopt.search.close.basins import Basins
from exactopt.search.close.ties import Ties
from exactopt.search.cut.convex_parts import ConvexParts
from exactopt.search.cut.cycles import OddCycles
from exactopt.search.cut.envelopes import Envelopes, Ranges
from exactopt.search.cut.pool import Pool
from exactopt.search.cut.tangents import Tangents, resolve_with_cuts
from exactopt.search.expansion.expansions import Expansions
from exactopt.search.find.points import Points
from exactopt.search.find.rays import Rays
from exactopt.search.loop import Parts, Turn
from exactopt.search.propagate.free_variables import FreeVariables
from exactopt.search.propagate.reduced_costs import ReducedCosts
from exactopt.search.propagate.tightening import Tightening
from exactopt.search.visit import Visit, propagate, relax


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
