"""Perspective cuts, after Frangioni and Gentile: a tangent that is raised to meet the term where it is switched off."""

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import indices
from exactopt.numeric.functions import INF
from exactopt.presolve.formulation import Switch
from exactopt.proof import steps
from exactopt.proof.encoding import encode_multipliers, exactly, shortened, to_float
from exactopt.proof.inferences import Lemma
from exactopt.search.bound.lines import AtomCurve, Line
from exactopt.search.box import Cut, short_bound
from exactopt.search.context import Context
from exactopt.search.cut.exact_rows import exact_cut
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE, mix
from exactopt.trusted.model.numbers import HALF, UNIT

_NEARLY_WHOLE = 1e-4
_LEAST_VIOLATION = 1e-4  # of the line's rise over the argument's move
_MARGIN = 1e-12  # relative: a tangent in floats differs from the checker's by less
_CONSTANT_BITS = 36
_WORK_PER_ROUND, _WORK_PER_LINE, _WORK_PER_CUT = 30, 20, 70


class Perspectives(Part):
    name = "perspective cuts"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.switches = context.formulation.switches
        self.terms = {term.column: term for term in context.floats.atoms}
        self.binaries = indices(switch.binary for switch in self.switches)
        self.arguments = indices(self.terms[switch.term].operand.column for switch in self.switches)
        self.off_values = np.array([switch.off for switch in self.switches])
        self.rests = np.array([to_float(switch.argument) for switch in self.switches])

    def is_due(self, visit: Visit) -> bool:
        return bool(visit.fractional)

    def __call__(self, visit: Visit) -> Turn:
        if (x := visit.x) is None:
            return Turn.NEXT
        box, scheduler = visit.box, self.context.scheduler
        scheduler.charge(_WORK_PER_ROUND)
        on, moves = abs(x[self.binaries] - self.off_values), x[self.arguments] - self.rests
        for k in np.flatnonzero((on > _NEARLY_WHOLE) & (on < 1 - _NEARLY_WHOLE) & (moves != 0)).tolist():
            scheduler.charge(_WORK_PER_LINE)
            switch, z, rest = self.switches[k], int(self.arguments[k]), float(self.rests[k])
            curve = AtomCurve(self.terms[switch.term], switch.side, box.lower[z], box.upper[z])
            move = float(moves[k] / on[k])  # of the argument, in that part of the point which is switched on
            line = curve.line_at(short_bound(rest + move, 1, abs(move))) if curve.bend > 0 else None
            if line is None or curve.high - curve.low == INF:
                continue
            lift = switch.side * to_float(switch.value) - line.slope * rest - line.constant
            height = line.slope * x[z] + line.constant + lift * (1 - on[k])
            if height - switch.side * x[switch.term] > _LEAST_VIOLATION * (abs(line.slope * move) + lift):
                scheduler.charge(_WORK_PER_CUT)
                visit.add_cut(self._cut(visit, switch, z, line))
        return Turn.NEXT

    def _cut(self, visit: Visit, switch: Switch, z: int, line: Line) -> Cut:
        """Switched on, it is the tangent. Switched off, the term and its argument are fixed, and meet it."""
        box, side, slope = visit.box, fmpq(switch.side), exactly(line.slope)
        margin = _MARGIN * (abs(line.slope) * max(-box.lower[z], box.upper[z]) + abs(line.constant))
        if_on = shortened(exactly(line.constant - margin), _CONSTANT_BITS)
        if_off = shortened(side * switch.value - slope * switch.argument, _CONSTANT_BITS)
        at_0, at_1 = (if_on, if_off) if switch.off else (if_off, if_on)
        form = mix((UNIT, {switch.term: side, z: -slope, ONE: -at_0}), (at_0 - at_1, {switch.binary: UNIT}))
        name = self.context.new_name()
        proof = [
            steps.split(switch.binary, HALF, 1 if switch.off else -1),
            *switch.fixing,
            steps.close(steps.one_fact(name, 1)),
            steps.close(encode_multipliers([(name, UNIT), (line.key, UNIT)])),
        ]
        visit.record(lemma := Lemma(name, form, proof, box.reasons([z])))
        return exact_cut(name, form, [lemma], switch.term)
