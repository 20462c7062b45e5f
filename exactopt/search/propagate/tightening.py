"""Ranges narrowed by minimising and maximising each column over the relaxation, as far as that pays."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Flags, Floats
from exactopt.numeric.functions import INF
from exactopt.proof import steps
from exactopt.proof.inferences import Inference
from exactopt.run.accounts import Share
from exactopt.search.bound.relaxation import Estimate
from exactopt.search.box import short_bound
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.propagate.propagation import gains_in
from exactopt.search.propagate.propagator import propagate
from exactopt.search.visit import Turn, Visit

_RELOAD_BITS = 0.5  # a range that shrinks by so many halvings has the relaxation rebuilt for the next column
_MOST_BITS = 4.0  # credited for one bound
_NODES_PER_BIT = 0.9  # what each halving of a range earns, in the work of a node
_LPS_PER_NODE = 4
_NARROWEST = 1e-9  # relative, of a range that is tried, and of the room that is left beyond a new bound
_USUAL_NODE_WORK = 3000  # no more is credited for a node, since large relaxations are better split
_REPEATING_BITS = 0.3  # for each column: a pass that does this much is followed by another
_MOST_PASSES = 3  # below the root


class Thoroughness(NamedTuple):
    share: Share = Share(0.05, 40_000)
    least_gain: float = 0.08  # the share of a range that a step must remove
    root_passes: int = 15


_IN_A_TREE = Thoroughness()


def _idle_columns(context: Context) -> set[int]:
    """Once they are bounded. With integers, splits do more for binaries, and tangents for convex atoms."""
    formulation, floats = context.formulation, context.floats
    if not floats.integers:
        return set()
    needed = formulation.sides
    nonconvex = [j for j in formulation.terms if not all(formulation.has_tangents(j, side) for side in needed[j])]
    inputs = set(formulation.model.support(nonconvex, ()))
    return {j for j in floats.columns if j not in inputs or floats.upper[j] - floats.lower[j] == floats.grains[j]}


class Tightening(Part):
    name = "tightening"

    def __init__(self, context: Context, columns: Sequence[int] = (), thoroughness: Thoroughness = _IN_A_TREE) -> None:
        """By default the columns are those that the terms depend on, and integers without bounds."""
        super().__init__(context, thoroughness.share)
        _, self.least_gain, self.root_passes = thoroughness
        formulation, floats = context.formulation, context.floats
        endless = [j for j in floats.integers if floats.upper[j] - floats.lower[j] == INF]
        self.columns = list(columns) or sorted({*context.coordinates, *endless})
        arguments = [] if columns else formulation.arguments(formulation.terms)
        self._idle = set() if columns else _idle_columns(context)
        self.root_columns = [*self.columns, *sorted(set(arguments) - {*self.columns})]
        self._pass_work = 0  # of the last pass
        self._visit: Visit | None = None
        self._passes = 0

    def is_due(self, visit: Visit) -> bool:
        if visit is not self._visit:
            self._visit, self._passes = visit, 0
        if not self.columns or self._passes >= (_MOST_PASSES if visit.depth else self.root_passes):
            return False
        return self.account.credit >= self._pass_work / 2 and bool(self._candidates(visit))

    def _candidates(self, visit: Visit) -> list[int]:
        box, columns = visit.box, self.columns if visit.depth else self.root_columns
        return [j for j in columns if j not in self._idle or box.upper[j] - box.lower[j] == INF]

    def __call__(self, visit: Visit) -> Turn:
        if visit.x is None:
            return Turn.NEXT
        bits = self._pass(visit, visit.x)
        self._pass_work = self.account.work_of_this_call
        self._passes += 1 if bits > _REPEATING_BITS * len(self.columns) or not visit.depth else _MOST_PASSES
        return Turn.DONE if bits == INF else Turn.AGAIN if bits > 1 else Turn.NEXT

    def _pass(self, visit: Visit, x: Floats) -> float:
        """Returns by how many halvings the box has shrunk: infinitely many if it is closed."""
        context, box, relaxation, scheduler = self.context, visit.box, self.context.relaxation, self.context.scheduler
        relaxation.load(box, context.ceiling)
        columns = self._candidates(visit)
        reached, total, borrowed = self._reached(x), 0.0, self._pass_work / 2
        for side, j in ((side, j) for side in (-1, 1) for j in columns):
            if reached[int(side < 0), j] or box.upper[j] - box.lower[j] < _NARROWEST * (1e-3 + abs(box.upper[j])) < INF:
                continue
            if self.account.credit < -borrowed:
                break
            scheduler.poll()
            before, cost = scheduler.work, np.zeros(len(relaxation.cost))
            cost[j] = side
            estimate = relaxation.minimise(cost)
            node_work = min(_USUAL_NODE_WORK, _LPS_PER_NODE * (scheduler.work - before))
            bits = self._narrow(visit, j, side, estimate)
            self.account.earned += _NODES_PER_BIT * node_work * min(bits, _MOST_BITS)
            total += bits
            if bits == INF:
                break
            if estimate.x is not None:
                reached |= self._reached(estimate.x)
        return total

    def _reached(self, x: Floats) -> Flags:
        """The lower and the upper bounds that a point of the relaxation shows to be nearly as tight as can be."""
        lower, upper = self.context.relaxation.lower, self.context.relaxation.upper
        near = self.least_gain * np.minimum(upper - lower, 1 + 4 * abs(x))
        return np.array([x <= lower + near, x >= upper - near])

    def _narrow(self, visit: Visit, j: int, side: int, estimate: Estimate) -> float:
        """Returns the halvings."""
        context, box, relaxation = self.context, visit.box, self.context.relaxation
        value = side * (estimate.bound - _NARROWEST * float(relaxation.scale[j]))
        value = short_bound(value, side, box.upper[j] - value if side > 0 else value - box.lower[j])
        if estimate.bound < INF and not gains_in(box, j, side, value, self.least_gain):
            return 0.0
        combination, needs = relaxation.combination(estimate, False, margin=(estimate.bound - side * value) / 2)
        if estimate.x is None:
            visit.close(steps.close(combination), needs)
            return INF
        width = box.upper[j] - box.lower[j]
        changes = [(j, side, value)]
        if visit.narrow(changes, Inference([steps.tighten(combination, changes)], needs)) is Turn.DONE:
            return INF
        left = box.upper[j] - box.lower[j]
        bits = _RELOAD_BITS if left == INF else -math.log2(max(left / width, 2**-_MOST_BITS))
        if bits >= _RELOAD_BITS:
            if propagate(visit) is Turn.DONE:
                return INF
            own_basis, box.basis = box.basis, relaxation.basis(estimate.x)
            relaxation.load(box, context.ceiling)
            box.basis = own_basis
        return bits
