"""Ranges narrowed by minimising and maximising each column over the relaxation, as far as that pays."""

import math

import numpy as np

from exactopt.numeric.floats import Flags, Floats
from exactopt.numeric.functions import INF
from exactopt.proof import steps
from exactopt.proof.inferences import Inference
from exactopt.search.bound.relaxation import Estimate
from exactopt.search.boxes.context import BoxContext
from exactopt.search.loop import Turn
from exactopt.search.visit import Visit, propagate

_LEAST_GAIN = 0.08  # the share of a range that a step must remove
_RELOAD_BITS = 0.5  # a range that shrinks by so many halvings has the relaxation rebuilt for the next column
_MOST_BITS = 4.0  # credited for one bound
# The work allowed: a sum to start with, a share of all other work, and for each halving of a range what a node costs.
_ALLOWANCE, _SHARE, _NODES_PER_BIT = 40_000, 0.05, 0.9
_USUAL_NODE_WORK = 3000  # no more is credited for a node, since large relaxations are better split
_REPEATING_BITS = 0.3  # for each column: a pass that does this much is followed by another
_MOST_PASSES, _MOST_ROOT_PASSES = 3, 15


class Tightening:
    def __init__(self, context: BoxContext) -> None:
        self.context = context
        formulation, floats = context.formulation, context.floats
        endless = [j for j in floats.integers if floats.upper[j] - floats.lower[j] == INF]
        self.columns = sorted({*context.coordinates, *endless})
        self.root_columns = [*self.columns, *sorted(set(formulation.arguments(formulation.terms)) - {*self.columns})]
        self._start, self._spent, self._earned = context.scheduler.work, 0, 0.0
        self._pass_work = 0  # of the last pass
        self._visit: Visit | None = None
        self._passes = 0

    def _credit(self) -> float:
        other_work = self.context.scheduler.work - self._start - self._spent
        return _ALLOWANCE + _SHARE * other_work + self._earned - self._spent

    def __call__(self, visit: Visit) -> Turn:
        if visit is not self._visit:
            self._visit, self._passes = visit, 0
        if not self.columns or visit.x is None or self._passes >= (_MOST_PASSES if visit.depth else _MOST_ROOT_PASSES):
            return Turn.NEXT
        if self._credit() < self._pass_work / 2:
            return Turn.NEXT
        before = self._spent
        bits = self._pass(visit, visit.x)
        self._pass_work = self._spent - before
        self._passes += 1 if bits > _REPEATING_BITS * len(self.columns) or not visit.depth else _MOST_PASSES
        return Turn.DONE if bits == INF else Turn.AGAIN if bits > 1 else Turn.NEXT

    def _pass(self, visit: Visit, x: Floats) -> float:
        """Returns by how many halvings the box has shrunk: infinitely many if it is closed."""
        context, box, relaxation, scheduler = self.context, visit.box, self.context.relaxation, self.context.scheduler
        relaxation.load(box, context.ceiling)
        columns = self.columns if visit.depth else self.root_columns
        reached, total, borrowed = self._reached(x), 0.0, self._pass_work / 2
        for side, j in ((side, j) for side in (-1, 1) for j in columns):
            if reached[int(side < 0), j] or box.upper[j] - box.lower[j] < 1e-9 * (1e-3 + abs(box.upper[j])) < INF:
                continue
            if self._credit() < -borrowed:
                break
            scheduler.poll()
            before, cost = scheduler.work, np.zeros(context.floats.size)
            cost[j] = side
            estimate = relaxation.minimise(cost)
            node_work = min(_USUAL_NODE_WORK, 4 * (scheduler.work - before))
            bits = self._narrow(visit, j, side, estimate)
            self._spent += scheduler.work - before
            self._earned += _NODES_PER_BIT * node_work * min(bits, _MOST_BITS)
            total += bits
            if bits == INF:
                break
            if estimate.x is not None:
                reached |= self._reached(estimate.x)
        return total

    def _reached(self, x: Floats) -> Flags:
        """The lower and the upper bounds that a point of the relaxation shows to be nearly as tight as can be."""
        lower, upper = self.context.relaxation.lower, self.context.relaxation.upper
        near = _LEAST_GAIN * np.minimum(upper - lower, 1 + 4 * abs(x))
        return np.array([x <= lower + near, x >= upper - near])

    def _narrow(self, visit: Visit, j: int, side: int, estimate: Estimate) -> float:
        """Returns the halvings."""
        context, box, relaxation = self.context, visit.box, self.context.relaxation
        value = side * (estimate.bound - 1e-9 * float(relaxation.scale[j]))
        if estimate.bound < INF and not context.propagation.gains_in(box, j, side, value, _LEAST_GAIN):
            return 0.0
        combination, needs = relaxation.combination(estimate, with_cutoff=False)
        if estimate.x is None:
            visit.close([steps.close(combination)], needs)
            return INF
        width = box.upper[j] - box.lower[j]
        visit.record(reason := Inference([steps.tighten(combination, [(j, side, value)])], needs))
        box.narrow(j, side, value, reason)
        if visit.close_if_empty(j) is Turn.DONE:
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
