"""The papers' own work on the whole region: subproblems over its relaxation, and the rows that they prove."""

from typing import NamedTuple

from flint import fmpq

from exactopt.certify.multipliers import exact_weights
from exactopt.numeric.floats import FloatFunction, Floats
from exactopt.numeric.functions import INF
from exactopt.presolve.coordinates import ReverseConvex
from exactopt.proof import steps
from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import Step, exactly, magnitude, on_grid
from exactopt.proof.tree import Node
from exactopt.search.bound.relaxation import Estimate
from exactopt.search.close.ties import is_attained_tie
from exactopt.search.context import Context
from exactopt.search.cut.pool import facts_as_cuts
from exactopt.search.cut.tangents import tangent_cuts
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.checker.combination import Ceiling
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.model.numbers import UNIT

_TANGENT_ROUNDS = 60
_CUTS_PER_COLUMN = 2  # beyond that, those that do not bind are dropped
_VIOLATED = 1e-9  # the least violation of a reverse convex row that floats can tell


class RootLP:
    """With the cutoff, it relaxes only the points that are better than the level, and has the concavity cuts."""

    def __init__(self, context: Context, with_cutoff: bool) -> None:
        self.context, self.relaxation, self.with_cutoff = context, context.relaxation, with_cutoff
        self.box = context.root_box()
        self._known_cuts = 0

    def minimise(self, cost: Floats, offset: float = 0.0, enough: float = INF) -> Estimate:
        """Tangents are added until the bound is `enough`, or they cure no more."""
        context, relaxation, box = self.context, self.relaxation, self.box
        if self.with_cutoff:
            box.cuts += tuple(facts_as_cuts(context, context.formulation.cuts[self._known_cuts :]))
            self._known_cuts = len(context.formulation.cuts)
        for rounds_left in reversed(range(_TANGENT_ROUNDS)):
            context.scheduler.poll()
            relaxation.load(box, context.ceiling if self.with_cutoff else INF)
            estimate = relaxation.minimise(cost, offset)
            if estimate.x is None:
                break
            box.basis = relaxation.basis(estimate.x)
            if estimate.bound > enough or not rounds_left or not context.floats.atoms:
                break
            if not (cuts := tangent_cuts(context, box, estimate.x, relaxation.errors(estimate, estimate.x))):
                break
            if len(box.cuts) > _CUTS_PER_COLUMN * len(context.floats.columns):
                relaxation.drop_slack_cuts(box)
            box.cuts += tuple(cuts)
        if self.with_cutoff and estimate.bound == INF:
            context.derivation.attempt(steps.close(self.multipliers(estimate)))
        return estimate

    def multipliers(self, estimate: Estimate, margin: float = 0.0) -> Step:
        """Of the last solve, as they are or shortened."""
        combination, _ = self.relaxation.combination(estimate, with_cutoff=False, margin=margin)
        return exact_weights(combination, self.context.formulation.cutoff)


class RelaxedOptimum(NamedTuple):
    """Where the methods for a reverse convex row start: the optimum without that row."""

    point: Floats | None  # in the coordinates; None if its bound settles the matter, or floats fail
    lp: RootLP


def relaxed_optimum(context: Context, node: Node, structure: ReverseConvex, excess: FloatFunction) -> RelaxedOptimum:
    """The node is given its bound."""
    without_the_row = context.variant(
        formulation=context.formulation._replace(rows=tuple(structure.others), implied=())
    )
    lp = RootLP(without_the_row, with_cutoff=False)
    estimate = lp.minimise(lp.relaxation.cost, without_the_row.floats.offset)
    if estimate.bound > -INF:
        combination, _ = lp.relaxation.combination(estimate, with_cutoff=estimate.bound < INF)
        node.bound, node.closing = estimate.bound, [steps.close(combination)]
    if estimate.x is None or context.closes(estimate.bound):
        return RelaxedOptimum(None, lp)
    context.finder.consider(estimate.x, descend=True)
    point = estimate.x[excess.coordinates]
    is_settled = context.closes(estimate.bound) or is_attained_tie(context, estimate.bound, estimate.x)
    return RelaxedOptimum(point if excess(point) > _VIOLATED and not is_settled else None, lp)


def exact_multipliers(context: Context, form: Form) -> Step | None:
    """Those of minimising the form over the relaxation of the points better than the level."""
    formulation = context.incumbent.formulation
    lp = formulation.relax(context.derivation.cell)
    lp.add_facts(formulation.model, [formulation.cutoff[0]])
    solution = lp.minimise(form, context.scheduler.poll)
    context.scheduler.counts["exact_repairs"] += 1
    if solution.status == "infeasible":
        context.derivation.apply(steps.close(lp.multipliers(solution)))
    return lp.multipliers(solution) if solution.status == "optimal" else None


def derive_limit(context: Context, form: Form, multipliers: Step | None, room: float = 0.0) -> int | None:
    """The fact `form + constant >= 0`, from the multipliers of minimising the form, with a constant that is short."""
    limit = _proven_limit(context.derivation, form, multipliers) if multipliers else None
    if limit is None and (multipliers := exact_multipliers(context, form)):
        limit = _proven_limit(context.derivation, form, multipliers)
    if limit is None or multipliers is None:
        return None
    constant = on_grid(limit, magnitude(exactly(room)) - 1, -1) if room > 0 else limit
    return context.derivation.derive(multipliers, mix((UNIT, form), (constant, {ONE: UNIT})))


def _proven_limit(derivation: Derivation, form: Form, multipliers: Step) -> fmpq | None:
    """The least constant for which the multipliers prove `form + constant >= 0`."""
    try:
        total = derivation.proof.combine(derivation.cell, multipliers).form
    except INAPPLICABLE:  # floats have misjudged where an estimator holds
        return None
    peak = Ceiling(derivation.cell, mix((UNIT, total), (-UNIT, form))).value
    return peak if isinstance(peak, fmpq) else None
