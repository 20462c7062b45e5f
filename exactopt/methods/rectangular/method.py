"""The parts of the rectangular method, for the papers' classes."""

from exactopt.methods.rectangular.branching import WorstTerm
from exactopt.methods.rectangular.folding import FoldedRelaxation, Folding, can_be_folded
from exactopt.methods.rectangular.vertex_test import VertexTest
from exactopt.run.frequency import Frequency
from exactopt.search.bound.linear import LinearBound
from exactopt.search.close.ties import VertexTies
from exactopt.search.context import Context
from exactopt.search.cut.concavity import ConcavityCuts
from exactopt.search.cut.pool import ImpliedRows
from exactopt.search.cut.tangents import AnotherRound, MoreCuts, Tangents
from exactopt.search.find.vertices import VertexDescents
from exactopt.search.part import Method
from exactopt.search.propagate.propagator import Propagator
from exactopt.search.propagate.reduced_costs import ReducedCosts
from exactopt.search.propagate.tightening import Tightening

_CUT_AFTER = 30  # nodes without a better incumbent: it is then likely to be the optimum
_DESCENTS = Frequency(always_below=8, early_period=8, early_below=128, late_period=64)  # each costs several LPs


def rectangular(context: Context) -> Method:
    """The objective's concave terms are folded if there are no others."""
    if can_be_folded(context.formulation):
        return _separable(context.variant(make_relaxation=FoldedRelaxation))
    arguments = context.formulation.arguments(context.formulation.terms)
    narrowing = [ReducedCosts(context), Tightening(context, columns=arguments)] if context.options.tighten else []
    parts = [
        Propagator(context),
        LinearBound(context),
        VertexDescents(context, _DESCENTS),
        ConcavityCuts(context, _CUT_AFTER, only_if_sharp=True),
        ImpliedRows(context),
        VertexTies(context),
        Tangents(context),
        AnotherRound(context),
        *narrowing,
    ]
    return Method(context, parts, [WorstTerm(context), MoreCuts(context)], rebuild=rectangular)


def _separable(context: Context) -> Method:
    parts = [
        Folding(context),
        LinearBound(context),
        VertexDescents(context, _DESCENTS),
        VertexTest(context),
        VertexTies(context),
        *([ReducedCosts(context)] if context.options.tighten else []),
    ]
    return Method(context, parts, [WorstTerm(context)], rebuild=rectangular)
