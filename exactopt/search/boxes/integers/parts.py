"""Where the parts for integers go among the others."""

from exactopt.search.boxes.context import BoxContext
from exactopt.search.branch.lattice import LatticeBranching
from exactopt.search.close.integer_ties import IntegerTies
from exactopt.search.cut.chords import Chords
from exactopt.search.cut.root_cuts import RootCuts
from exactopt.search.cut.rounding_cuts import RoundingCuts
from exactopt.search.find.suggestions import Suggestions
from exactopt.search.loop import Parts
from exactopt.search.propagate.probing import Probing
from exactopt.search.visit import Visit


def with_integer_parts(context: BoxContext, parts: Parts[Visit]) -> Parts[Visit]:
    if not context.floats.integers:
        return parts
    root_cuts = RootCuts(context)
    cuts = (root_cuts, Probing(context, root_cuts), RoundingCuts(context, root_cuts), Chords(context))
    return parts._replace(
        finders=[IntegerTies(context), *parts.finders, Suggestions(context)],
        separators=[*cuts, *parts.separators],
        branch=LatticeBranching(context, parts.branch),
    )
