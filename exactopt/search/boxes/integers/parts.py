"""Where the parts for integers go among the others."""

from exactopt.search.boxes.context import BoxContext
from exactopt.search.boxes.integers.chords import Chords
from exactopt.search.boxes.integers.cuts import RoundingCuts
from exactopt.search.boxes.integers.lattice import LatticeBranching
from exactopt.search.boxes.integers.probing import Probing
from exactopt.search.boxes.integers.root_cuts import RootCuts
from exactopt.search.boxes.integers.suggestions import Suggestions
from exactopt.search.boxes.integers.ties import IntegerTies
from exactopt.search.boxes.visit import Visit
from exactopt.search.loop import Parts


def with_integer_parts(context: BoxContext, parts: Parts[Visit]) -> Parts[Visit]:
    if not context.network.integers:
        return parts
    root_cuts = RootCuts(context)
    cuts = (root_cuts, Probing(context, root_cuts), RoundingCuts(context, root_cuts), Chords(context))
    return parts._replace(
        finders=[IntegerTies(context), *parts.finders, Suggestions(context)],
        separators=[*cuts, *parts.separators],
        branch=LatticeBranching(context, parts.branch),
    )
