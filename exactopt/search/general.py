"""The search of any model: its parts, in their order."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from exactopt.points.finder import PointFinder
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.independent import IndependentVariables, has_entropies
from exactopt.search.bound.linear import LinearBound
from exactopt.search.branch.pseudocosts import Branching
from exactopt.search.close.ties import IntegerTies, Ties
from exactopt.search.cones.screening import may_have_convex_sets
from exactopt.search.context import Context
from exactopt.search.cut.cycles import OddCycles
from exactopt.search.cut.pool import ImpliedRows
from exactopt.search.cut.tangents import AnotherRound, MoreCuts, OuterApproximation, Tangents
from exactopt.search.find.jumps import jumps_if_suited
from exactopt.search.find.points import LocalStarts, RelaxedPoint, StartsBeforeBranching
from exactopt.search.find.rays import Rays
from exactopt.search.part import Method, Part
from exactopt.search.propagate.propagator import Propagator
from exactopt.search.propagate.reduced_costs import ReducedCosts
from exactopt.search.propagate.tightening import Tightening

if TYPE_CHECKING:
    from exactopt.search.cones.recognition import FoundSet
    from exactopt.search.cut.root_cuts import RootCuts

# Most small models with integers end within so much work, by branching alone. Any other then starts again from its
# root, with the points and the pseudocosts found so far, and now with cuts and with HiGHS's points.
PLAIN_WORK = 150_000
_MOST_FOR_BASINS = 150  # variables, in a model with integers: dense expansions then cost more than all its tree
_WITH_ALTERNATIVES = 10  # times as much, since those have hull cuts from the start


def work_before_cuts(formulation: Formulation, plain_work: float = PLAIN_WORK) -> float:
    return plain_work * _WITH_ALTERNATIVES if formulation.conditional else plain_work


def general(context: Context, plain_work: float = PLAIN_WORK) -> Method:
    """A model is spared the import of the parts that it has no use for."""
    whole, early_bounds, narrowing = _WholeBounds(), list[Part](), list[Part]()
    basins, planes, envelopes, free_variables = list[Part](), list[Part](), list[Part](), list[Part]()
    if context.formulation.terms:
        from exactopt.search.cut.envelopes import Envelopes, TrueRanges
        from exactopt.search.propagate.free_variables import FreeVariables

        sets = _convex_sets(context.formulation)
        context, basins = _with_basins(context, sets)
        whole = _taylor_bounds(context)
        early_bounds = [TrueRanges(context)]
        planes, envelopes, free_variables = (
            _tangent_planes(context, sets),
            [Envelopes(context)],
            [FreeVariables(context)],
        )
    if context.options.tighten:
        narrowing = [ReducedCosts(context), Tightening(context)]
    for_integers = _integer_parts(context, work_before_cuts(context.formulation, plain_work))
    for_logic = _logic_parts(context)
    starts = LocalStarts(
        context, plain_work if for_integers.dives and not context.formulation.conditional else math.inf
    )
    parts = [
        *whole.for_all_others,
        Propagator(context),
        *for_logic.before_the_relaxation,
        *early_bounds,
        LinearBound(context),
        *for_integers.ties,
        Rays(context),
        RelaxedPoint(context),
        starts,
        *jumps_if_suited(context),
        *free_variables,
        *for_integers.points_and_cuts,
        *basins,
        *whole.after_the_relaxation,
        *planes,
        Tangents(context),
        ImpliedRows(context),
        OddCycles(context),
        *envelopes,
        Ties(context),
        AnotherRound(context),
        *narrowing,
        *for_integers.dives,
    ]
    branching = [
        *for_logic.before_branching,
        *for_integers.branching,
        StartsBeforeBranching(starts),
        Branching(context, plain_work if context.formulation.terms else math.inf),
        *([MoreCuts(context)] if context.floats.integers else []),
    ]
    return Method(context, parts, branching, rebuild=general)


class _WholeBounds(NamedTuple):
    """Parts that bound the objective as one expression, by where they stand in."""

    for_all_others: Sequence[Part] = ()
    after_the_relaxation: Sequence[Part] = ()


def _with_basins(context: Context, sets: "list[FoundSet]") -> tuple[Context, list[Part]]:
    """The context knows which optima they can prove exactly."""
    from exactopt.search.close.basins import Basins, LocalOptima

    optima = LocalOptima(context.formulation, context.scheduler)
    finder = PointFinder(context.incumbent, context.scheduler, context.options, may_be_optimal=optima.is_strict)
    context = context.variant(finder=finder)
    is_large = context.floats.integers and len(context.model.variables) > _MOST_FOR_BASINS
    return context, [] if is_large or _is_whole_quadratic(context) else [
        Basins(context, optima, [found.convex for found in sets])
    ]


def _is_whole_quadratic(context: Context) -> bool:
    """A box with fixed integers is then a rational point, which an LP settles."""
    formulation, floats = context.formulation, context.floats
    is_whole = all(floats.grains[j] for j in floats.columns if j in context.model.variables)
    return is_whole and all(map(formulation.is_monomial, formulation.terms))


def _taylor_bounds(context: Context) -> _WholeBounds:
    independent = IndependentVariables(context.formulation)
    if not independent.suits_taylor_models:
        return _WholeBounds()
    if has_entropies(context.formulation):
        from exactopt.search.bound.entropy_bound import entropy_bounds

        parts = entropy_bounds(context, independent)
        return _WholeBounds([part.bisection for part in parts], parts)
    from exactopt.search.bound.taylor_bound import TaylorCompared

    compared = TaylorCompared(context, independent)
    return _WholeBounds([compared.bisection], [compared])


def _convex_sets(formulation: Formulation) -> "list[FoundSet]":
    if not may_have_convex_sets(formulation):
        return []
    from exactopt.search.cones.recognition import convex_sets

    return convex_sets(formulation)


def _tangent_planes(context: Context, sets: "list[FoundSet]") -> list[Part]:
    if not sets:
        return []
    from exactopt.search.cut.convex_parts import ConvexParts

    return [ConvexParts(context, sets)]


class _LogicParts(NamedTuple):
    before_the_relaxation: Sequence[Part] = ()
    before_branching: Sequence[Part] = ()


def _logic_parts(context: Context) -> _LogicParts:
    formulation = context.formulation
    if not formulation.has_logic:
        return _LogicParts()
    from exactopt.search.close.one_variable import RowsInOneVariable
    from exactopt.search.close.strict import StrictTies
    from exactopt.search.propagate.signs import SignBranching, Signs

    signs = [Signs(context, formulation.factorisation)] if formulation.factorisation else []
    return _LogicParts([*signs, RowsInOneVariable(context)], [StrictTies(context), *map(SignBranching, signs)])


class _IntegerParts(NamedTuple):
    ties: Sequence[Part] = ()
    points_and_cuts: Sequence[Part] = ()
    dives: Sequence[Part] = ()  # last, since they leave the relaxation on another box
    branching: Sequence[Part] = ()


def _hull_cuts(context: Context, root_cuts: "RootCuts") -> list[Part]:
    if not context.formulation.conditional:
        return []
    from exactopt.search.cut.hulls import HullCuts

    return [HullCuts(context, root_cuts)]


def _perspective_cuts(context: Context) -> list[Part]:
    if not context.formulation.switches:
        return []
    from exactopt.search.cut.perspectives import Perspectives

    return [Perspectives(context)]


def _integer_parts(context: Context, plain_work: float) -> _IntegerParts:
    if not context.floats.integers:
        return _IntegerParts([IntegerTies(context)] if context.formulation.has_logic else [])
    from exactopt.search.branch.lattice import LatticeBranching
    from exactopt.search.cut.chords import Chords
    from exactopt.search.cut.root_cuts import RootCuts
    from exactopt.search.cut.rounding_cuts import RoundingCuts
    from exactopt.search.find.dives import Dives
    from exactopt.search.find.suggestions import Neighbourhoods, Suggestions
    from exactopt.search.propagate.probing import Probing

    root_cuts = RootCuts(context)
    points_and_cuts = [
        Suggestions(context, after=plain_work),
        root_cuts,
        *_hull_cuts(context, root_cuts),
        Probing(context, root_cuts, after=plain_work),
        RoundingCuts(context, root_cuts, after=plain_work),
        Chords(context),
        OuterApproximation(context),
        *_perspective_cuts(context),
    ]
    dives = (
        [Dives(context, after=plain_work), Neighbourhoods(context, after=plain_work)]
        if context.formulation.terms
        else []
    )
    return _IntegerParts([IntegerTies(context)], points_and_cuts, dives, [LatticeBranching(context)])
