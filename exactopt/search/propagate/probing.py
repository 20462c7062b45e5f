"""Probing at the root: what propagation finds for each value of a binary.

A value may be impossible, both may imply a bound, or the two bounds of a column may give a cut that is linear in the
binary. Each is a lemma, proven by the split and the two propagations.
"""

from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import Floats
from exactopt.proof import steps
from exactopt.proof.inferences import Conclusion, Deduction, Lemma
from exactopt.proof.tree import Node
from exactopt.run.accounts import Share
from exactopt.search.box import Box, Cut
from exactopt.search.context import Context
from exactopt.search.cut.exact_rows import ExactRows, exact_cut
from exactopt.search.cut.root_cuts import RootCuts
from exactopt.search.part import Part
from exactopt.search.propagate.propagation import gains_in
from exactopt.search.propagate.propagator import propagate
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.model.numbers import UNIT

_MOST_WORK = 200_000
_SWEEPS = 4
_LEAST_GAIN = 0.05  # the share of a range that a common bound must remove
_LEAST_VIOLATION = 0.02  # of a column's scale
_MOST_CUTS, _MOST_ROUNDS = 30, 10
_WORK_PER_PROBE, _COLUMNS_PER_WORK = 40, 10


class _BinaryCase(NamedTuple):
    """One value of the binary."""

    box: Box
    deductions: list[Any]
    closing: Conclusion | None


class _Probe(NamedTuple):
    column: int
    low: float
    cases: list[_BinaryCase]  # for the lower value, and for the upper
    ends: Floats  # by case, side and column: the lower bounds, and minus the upper ones


class Probing(Part):
    name = "probing"

    def __init__(self, context: Context, root_cuts: RootCuts, after: float) -> None:
        super().__init__(context, Share(0.0, _MOST_WORK, after=after))
        self.root_cuts, self.rows, self._rounds = root_cuts, ExactRows(context), 0
        self._root: Node | None = None
        self._probes: dict[int, _Probe] = {}

    def is_due(self, visit: Visit) -> bool:
        if visit.depth:
            self._probes.clear()
        return not visit.depth and self.account.age >= self.account.share.after

    def __call__(self, visit: Visit) -> Turn:
        scheduler, box, x = self.context.scheduler, visit.box, visit.x
        if x is None:
            return Turn.NEXT
        if visit.node is not self._root:
            self._root, self._probes = visit.node, {}
        narrowed = False
        for j in visit.fractional:
            if box.upper[j] - box.lower[j] == 1 and j not in self._probes and self.account.is_affordable:
                scheduler.poll()
                probe = self._probe(box, j)
                self._probes[j], bounds = probe, self._implied_bounds(box, probe)
                if bounds and self._narrow(visit, probe, bounds) is Turn.DONE:
                    return Turn.DONE
                narrowed = narrowed or bool(bounds)
        if narrowed:
            return Turn.AGAIN
        if visit.fractional and self._rounds < _MOST_ROUNDS:
            self._rounds += 1
            self.root_cuts.add(visit, self._cuts(visit, x))
        return Turn.NEXT

    def _probe(self, box: Box, j: int) -> _Probe:
        cases = []
        for side in (-1, 1):
            part, deductions = box.copy(), list[Any]()
            part.narrow(j, side, box.lower[j] + 0.5, None)
            cases.append(
                _BinaryCase(
                    part, deductions, self.context.propagation.run(part, deductions, _SWEEPS, self.context.ceiling)
                )
            )
        self.context.scheduler.charge(_WORK_PER_PROBE + len(box.lower) // _COLUMNS_PER_WORK)
        ends = np.array([[case.box.lower, np.negative(case.box.upper)] for case in cases])
        return _Probe(j, box.lower[j], cases, ends)

    def _implied_bounds(self, box: Box, probe: _Probe) -> list[tuple[int, int]]:
        """The columns and sides on which every possible case is tighter than the box."""
        if any(case.closing for case in probe.cases):
            return [(probe.column, 1 if probe.cases[0].closing else -1)]
        common = probe.ends.min(0)
        moved = np.argwhere(common > [box.lower, np.negative(box.upper)]).tolist()
        sides = [(j, -1 if upper else 1, float(common[upper, j])) for upper, j in moved]
        return [(j, side) for j, side, end in sides if gains_in(box, j, side, side * end, _LEAST_GAIN)]

    def _narrow(self, visit: Visit, probe: _Probe, bounds: list[tuple[int, int]]) -> Turn:
        possible = [case for case in probe.cases if not case.closing] or probe.cases[1:]
        for j, side in bounds:
            end = (min if side > 0 else max)(self.rows.bound(case.box, j, side) for case in possible)
            if isinstance(end, fmpq):
                value = float(np.nextafter(float(end), -side * np.inf)) - side * visit.box.grains[j] / 2
                lemma = self._lemma(visit, probe, j, mix((fmpq(side), {j: UNIT, ONE: -end})))
                deduction = Deduction((j, side, end, steps.by_fact(lemma.name, 1)), [lemma])
                if visit.narrow([(j, side, value)], deduction) is Turn.DONE:
                    return Turn.DONE
        return propagate(visit)

    def _lemma(self, visit: Visit, probe: _Probe, j: int, form: Form) -> Lemma:
        """A form in the binary and column j, which the bounds of each case show to be nonnegative."""
        name = self.context.new_name()
        proof: list[Any] = [steps.split(probe.column, probe.low + 0.5)]
        for box, deductions, closing in probe.cases:
            by_bounds = Conclusion([steps.close(steps.one_fact(name, 1))], box.reasons([j, probe.column]))
            proof += [*deductions, closing or by_bounds]
        visit.record(lemma := Lemma(name, form, proof, ()))
        return lemma

    def _cuts(self, visit: Visit, x: Floats) -> list[Cut]:
        violated = []
        for j in visit.fractional:
            probe = self._probes.get(j)
            if probe and not any(case.closing for case in probe.cases):
                share = x[j] - probe.low
                bounds = (1 - share) * probe.ends[0] + share * probe.ends[1]
                violations = (bounds - [x, -x]) / self.context.relaxation.scale
                for upper, column in np.argwhere(violations > _LEAST_VIOLATION).tolist():
                    violated.append((violations[upper, column], j, column, -1 if upper else 1))
                self.context.scheduler.charge(_WORK_PER_PROBE)
        deepest: dict[tuple[int, int], int] = {}  # one cut for each bound
        for _, j, column, side in sorted(violated, reverse=True):
            deepest.setdefault((column, side), j)
        cuts = [self._cut(visit, self._probes[j], *bound) for bound, j in [*deepest.items()][:_MOST_CUTS]]
        return [cut for cut in cuts if cut]

    def _cut(self, visit: Visit, probe: _Probe, j: int, side: int) -> Cut | None:
        low, high = (self.rows.bound(case.box, j, side) for case in probe.cases)
        if j == probe.column or not (isinstance(low, fmpq) and isinstance(high, fmpq)):
            return None
        line = {probe.column: high - low, ONE: low - (high - low) * int(probe.low)}
        form = mix((fmpq(side), {j: UNIT}), (-fmpq(side), line))
        lemma = self._lemma(visit, probe, j, form)
        self.context.scheduler.counts["probing_cuts"] += 1
        return exact_cut(lemma.name, form, [lemma])
