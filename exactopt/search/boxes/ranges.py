"""Ranges narrowed by the relaxation: by its reduced costs, and by minimising each column over it."""

import math

import numpy as np

from exactopt.proof import steps
from exactopt.proof.inferences import Inference
from exactopt.search.boxes.context import BoxContext
from exactopt.search.boxes.visit import Visit, propagate
from exactopt.search.floats import indices
from exactopt.search.functions import INF
from exactopt.search.loop import Turn

_REDUCED_GAIN, _LP_GAIN = 0.2, 0.03  # the least share of a range that a step must remove
_RELOAD_GAIN = 0.3  # after which the relaxation is rebuilt for the next column
_MOST_BITS = 4.0  # credited for one bound, in halvings of its range
# A split halves one range for a few LPs, so tightening pays if it does better than this many halvings for each LP.
_PAYING_BITS, _REPEATING_BITS = 0.1, 0.25
_FRUITLESS_LPS = 12  # in a row, after which a pass is given up
_PASS_WORK = 400_000
_MOST_PASSES, _MOST_ROOT_PASSES = 3, 12
_LONGEST_PAUSE = 256  # nodes


class ReducedCosts:
    """A column with a reduced cost cannot move far before the bound reaches the cutoff."""

    def __init__(self, context: BoxContext) -> None:
        self.context = context
        formulation = context.formulation
        arguments = formulation.arguments(formulation.terms)
        self.columns = indices(sorted({*arguments, *context.coordinates, *context.network.integers}))

    def __call__(self, visit: Visit) -> Turn:
        context, estimate, box = self.context, visit.estimate, visit.box
        if estimate is None or not abs(slack := context.ceiling - estimate.bound) < INF:
            return Turn.NEXT
        relaxation, columns = context.relaxation, self.columns
        rates = abs(estimate.reduced[columns]) - 1e-12 * estimate.sizes[columns]
        reach = (max(slack, 0.0) * (1 + 1e-6) + 1e-14 * abs(context.ceiling)) / rates
        width = relaxation.upper[columns] - relaxation.lower[columns]
        enough = np.where(relaxation.is_whole[columns], width, (1 - _REDUCED_GAIN) * width)
        moving = (rates > 0) & (reach < enough) & ~estimate.vague[columns]
        changes = []
        for j, distance in zip(columns[moving].tolist(), reach[moving].tolist(), strict=True):
            side = -1 if estimate.reduced[j] > 0 else 1
            start = float(relaxation.lower[j] if side < 0 else relaxation.upper[j])
            value = start - side * (distance + 1e-14 * abs(start))
            if context.propagation.gains_in(box, j, side, value, _REDUCED_GAIN):
                changes.append((j, side, value))
        if changes:
            combination, needs = relaxation.combination(estimate, with_cutoff=True)
            visit.record(reason := Inference([steps.tighten(combination, changes)], needs))
            for j, side, value in changes:
                if not box.narrow(j, side, value, reason):
                    return visit.close_if_empty(j)
        return Turn.NEXT


class Tightening:
    """Minimises and maximises columns over the relaxation. It pauses for longer each time that this does not pay."""

    def __init__(self, context: BoxContext) -> None:
        self.context = context
        formulation, network = context.formulation, context.network
        endless = [j for j in network.integers if network.upper[j] - network.lower[j] == INF]
        self.columns = sorted({*context.coordinates, *endless})
        self.root_columns = sorted({*self.columns, *formulation.arguments(formulation.terms)})
        self._pause, self._next_node = 1, 0
        self._visit: Visit | None = None
        self._passes = 0

    def __call__(self, visit: Visit) -> Turn:
        context = self.context
        if visit is not self._visit:
            self._visit, self._passes = visit, 0
        if not self.columns or visit.x is None or context.nodes < self._next_node:
            return Turn.NEXT
        if self._passes >= (_MOST_PASSES if visit.depth else _MOST_ROOT_PASSES):
            return Turn.NEXT
        self._passes += 1
        before = context.monitor.counts["lps"]
        bits = self._pass(visit)
        rate = bits / max(1, context.monitor.counts["lps"] - before)
        if bits == INF:
            return Turn.DONE
        if self._passes == 1:
            self._pause = max(1, self._pause // 2) if rate > _PAYING_BITS else min(2 * self._pause, _LONGEST_PAUSE)
        if rate < (_REPEATING_BITS if visit.depth else _PAYING_BITS / 2):
            self._next_node = context.nodes + self._pause
        return Turn.AGAIN if bits > 1 else Turn.NEXT

    def _pass(self, visit: Visit) -> float:
        """Returns by how many halvings the box has shrunk: infinitely many if it is closed."""
        context, box, relaxation = self.context, visit.box, self.context.relaxation
        relaxation.load(box, context.ceiling)
        enough, bits, fruitless = context.monitor.work + _PASS_WORK, 0.0, 0
        columns = self.columns if visit.depth else self.root_columns
        reached = np.zeros((2, context.network.size), bool)
        x = visit.x
        for side, j in ((side, j) for side in (-1, 1) for j in columns):
            if x is not None:
                near = _LP_GAIN * np.minimum(relaxation.upper - relaxation.lower, 1 + 4 * abs(x))
                reached |= [x <= relaxation.lower + near, x >= relaxation.upper - near]
                x = None
            width = box.upper[j] - box.lower[j]
            if reached[int(side < 0), j] or width < 1e-9 * (1e-3 + abs(box.upper[j])) < INF:
                continue
            if context.monitor.work > enough or fruitless > _FRUITLESS_LPS:
                break
            context.monitor.poll()
            cost = np.zeros(context.network.size)
            cost[j] = side
            estimate = relaxation.minimise(cost)
            x, value = estimate.x, side * (estimate.bound - 1e-9 * float(relaxation.scale[j]))
            fruitless += 1
            if estimate.bound == INF:
                combination, needs = relaxation.combination(estimate, with_cutoff=False)
                visit.close([steps.close(combination)], needs)
                return INF
            if context.propagation.gains_in(box, j, side, value, _LP_GAIN):
                combination, needs = relaxation.combination(estimate, with_cutoff=False)
                visit.record(reason := Inference([steps.tighten(combination, [(j, side, value)])], needs))
                box.narrow(j, side, value, reason)
                if visit.close_if_empty(j) is Turn.DONE:
                    return INF
                left = (box.upper[j] - box.lower[j]) / width
                bits += min(_MOST_BITS, -math.log2(left)) if left > 0 else _MOST_BITS if left == 0 else 0.1
                fruitless = 0
                if not left > 1 - _RELOAD_GAIN and x is not None:
                    if propagate(visit) is Turn.DONE:
                        return INF
                    basis, box.basis = box.basis, relaxation.basis(x)
                    relaxation.load(box, context.ceiling)
                    box.basis = basis
        return bits
