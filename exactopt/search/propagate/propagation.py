"""Bounds passed forward and backward through the rows and terms, in sweeps, until little changes."""

from collections.abc import Sequence
from heapq import heapify, heappop, heappush
from typing import Any

from exactopt.numeric.functions import INF, ROUNDING
from exactopt.numeric.model import FloatModel
from exactopt.presolve.cutoff import cutoff_at
from exactopt.proof import steps
from exactopt.proof.inferences import Conclusion, Deduction, Inference
from exactopt.proof.steps import Reason
from exactopt.run.scheduler import Scheduler
from exactopt.search.box import Box
from exactopt.search.propagate.contractors import (
    AtomContractor,
    ConditionalSide,
    MaximumContractor,
    ProductContractor,
    RowSide,
)
from exactopt.trusted.model.numbers import ZERO

_LARGEST, _SMALLEST = 1e40, 1e-60  # bounds beyond these sizes are rounded outward, which keeps the proof short
_WHOLE_GAIN = 0.01  # the share of a whole column's range that is always worth a step
_NOISE = 1e-13  # relative
_WORK_PER_CONTRACTION, _WORK_PER_DEDUCTION = 5, 4


class _Emptied(Exception):
    """A column's bounds have crossed."""


class Propagation:
    def __init__(self, floats: FloatModel, scheduler: Scheduler) -> None:
        self.floats, self.scheduler = floats, scheduler
        last = floats.size
        ordered: list[tuple[int, Any]] = [(term.column, AtomContractor(term)) for term in floats.atoms]
        ordered += [(term.column, ProductContractor(term)) for term in floats.products]
        ordered += [(term.column, MaximumContractor(term)) for term in floats.maxima]
        for row in floats.rows:
            sides = [side for side, limit in ((1, row.lower), (-1, row.upper)) if abs(limit) < INF]
            ordered += [(row.defines or last, RowSide(row, side, floats.grains)) for side in sides]
        for conditional in floats.conditional:
            sides = floats.formulation.stated_sides(int(conditional.row.key))
            ordered += [(last, ConditionalSide(conditional, side, floats.grains)) for side in sides]
        self.objective = RowSide(floats.objective, -1, floats.grains)
        cutoff = cutoff_at(floats.formulation, ZERO)
        self.objective.reason = steps.by_fact(cutoff.key, cutoff.side)
        self.contractors = [*(entry[1] for entry in sorted(ordered, key=lambda entry: entry[0])), self.objective]
        self.watchers: list[list[int]] = [[] for _ in range(2 * floats.size)]
        self.watchers_below_root: list[list[int]] = [[] for _ in range(2 * floats.size)]
        for number, contractor in enumerate(self.contractors):
            is_idle = isinstance(contractor, RowSide) and contractor.defines in floats.tangent_sums
            for place in contractor.watched:
                self.watchers[place].append(number)
                self.watchers_below_root[place] += [] if is_idle else [number]
        self.box = Box([], [], [])  # the one in hand
        self._record: list[Any] = []

    def run(self, box: Box, record: list[Any], sweeps: int, ceiling: float = INF) -> Conclusion | None:
        """Narrows the box and records why. Returns the step that closes it, if it has become empty."""
        offset = self.floats.offset
        self.objective.limit = offset - ceiling - ROUNDING * (abs(ceiling) + abs(offset))
        self.box, self._record, before = box, record, len(record)
        try:
            self._sweep(sweeps)
        except _Emptied as emptied:
            return Conclusion([steps.close_empty()], box.reasons(emptied.args))
        finally:
            self.scheduler.charge(_WORK_PER_DEDUCTION * (len(record) - before))
            box.changed = []
        return None

    def _sweep(self, sweeps: int) -> None:
        """Contractors take their turns from the variables up to the rows, then back down, and so on."""
        box, contractors = self.box, self.contractors
        watchers = self.watchers_below_root if box.depth else self.watchers
        waiting = {number for place in box.changed for number in watchers[place]} | {len(contractors) - 1}
        changed = box.changed = []
        direction = 1
        for _ in range(sweeps):
            turns = [direction * number for number in waiting]
            heapify(turns)
            while turns:
                turn = heappop(turns)
                own = direction * turn
                contractors[own].contract(self)
                self.scheduler.charge(_WORK_PER_CONTRACTION)
                for place in changed:
                    for number in watchers[place]:
                        if number not in waiting:
                            waiting.add(number)
                            if direction * number > turn:
                                heappush(turns, direction * number)
                changed.clear()
                waiting.discard(own)
            if not waiting:
                break
            direction = -direction

    def gains(self, j: int, side: int, value: float, share: float) -> bool:
        return gains_in(self.box, j, side, value, share)

    def deduce(self, j: int, side: int, value: float, reason: Reason, needs: Sequence[Inference | None]) -> None:
        if side * value > _LARGEST:
            value = side * _LARGEST
        elif abs(value) < _SMALLEST:
            value = 0.0 if side * value >= 0 else -side * _SMALLEST
        self.infer(j, side, value, Deduction((j, side, self.floats.exact(j, value), reason), needs))

    def infer(self, j: int, side: int, value: float, inference: Inference) -> None:
        self._record.append(inference)
        if not self.box.narrow(j, side, value, inference):
            raise _Emptied(j)


def gains_in(box: Box, j: int, side: int, value: float, share: float) -> bool:
    """Whether a bound removes that share of a column's range, or settles its sign."""
    low, high = box.lower[j], box.upper[j]
    if box.grains[j]:
        value, share = box.rounded(j, side, value), min(share, _WHOLE_GAIN)
    if side < 0:
        low, high, value = -high, -low, -value
    if not (value > low and value > -_LARGEST) or low >= _LARGEST or (low >= 0 and value < _SMALLEST):
        return False
    if low == -INF or value > high or low < 0 <= value:
        return True
    # In a range that spans orders of magnitude, the nearer end's own size is the measure.
    return value - low > share * min(high - low, 4 * abs(low) + 1) and value - low > _NOISE * abs(low)
