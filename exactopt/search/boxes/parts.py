"""The parts that work on a box, in their order."""

from exactopt.search.boxes.branching import Branching
from exactopt.search.boxes.context import BoxContext
from exactopt.search.boxes.cycles import OddCycles
from exactopt.search.boxes.envelopes import Envelopes, Ranges
from exactopt.search.boxes.free_variables import FreeVariables
from exactopt.search.boxes.points import Points
from exactopt.search.boxes.reduced_costs import ReducedCosts
from exactopt.search.boxes.tangents import Tangents, resolve_with_cuts
from exactopt.search.boxes.ties import Ties
from exactopt.search.boxes.tightening import Tightening
from exactopt.search.boxes.visit import Visit, propagate, relax
from exactopt.search.loop import Parts


def parts_for(context: BoxContext, branching: Branching) -> Parts[Visit]:
    analytic = not context.options.core
    return Parts(
        propagators=[propagate, *([Ranges(context)] if analytic else [])],
        bound=relax,
        finders=[Points(context), *([FreeVariables(context)] if analytic else [])],
        separators=[
            Tangents(context),
            OddCycles(context),
            *([Envelopes(context)] if analytic else []),
            Ties(context),
            resolve_with_cuts,
        ],
        reducers=[ReducedCosts(context), Tightening(context)] if context.options.tighten else [],
        branch=branching,
    )
