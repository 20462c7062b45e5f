"""A convex atom of a whole column lies above the chord between any two neighbouring values.

This makes the square of a binary exact, and a cut off the whole grid deeper than any tangent.
"""

import math

from flint import fmpq

from exactopt.numeric.model import AtomTerm
from exactopt.proof import steps
from exactopt.proof.encoding import encode_multipliers, shortened
from exactopt.proof.inferences import Lemma
from exactopt.search.bound.lines import AtomCurve
from exactopt.search.box import Cut
from exactopt.search.context import Context
from exactopt.search.cut.exact_rows import exact_cut
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.forms import ONE, mix
from exactopt.trusted.model.numbers import HALF, UNIT

_MOST_STEPS = 10_000  # from 0, in grains: on a finer grid a chord is no better than a tangent
_FEW_STEPS = 2  # of a range whose chords the root gets at once
_LEAST_GAIN = 0.1  # over the tangent, as a share of the chord's violation
_LEAST_VIOLATION = 1e-6  # relative
_PRECISION, _VALUE_BITS = 64, 48
_WORK_PER_ATOM, _WORK_PER_CHORD = 15, 100


class Chords(Part):
    name = "chords"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        floats = context.floats
        self.terms = [term for term in floats.atoms if floats.grains[term.operand.column]]

    def is_due(self, visit: Visit) -> bool:
        return bool(self.terms and visit.fractional)

    def __call__(self, visit: Visit) -> Turn:
        if visit.x is None:
            return Turn.NEXT
        box, scheduler = visit.box, self.context.scheduler
        for term in self.terms:
            j, z = term.column, term.operand.column
            if not visit.depth and visit.round == 1 and box.upper[z] - box.lower[z] <= _FEW_STEPS * box.grains[z]:
                self._add_all(visit, term)
                continue
            grain, here = box.grains[z], float(visit.x[z])
            place = here / grain
            if not abs(place) < _MOST_STEPS or abs(place - round(place)) < _LEAST_VIOLATION:
                continue
            below = math.floor(place)
            for side in self.context.formulation.sides[j]:
                scheduler.charge(_WORK_PER_ATOM)
                curve = AtomCurve(term, side, box.lower[z], box.upper[z])
                left, right = (curve.value(k * grain) for k in (below, below + 1))
                chord = left + (place - below) * (right - left)
                violation = chord - side * float(visit.x[j])
                is_deep = _LEAST_VIOLATION * (1 + abs(chord)) < violation < (chord - curve.value(here)) / _LEAST_GAIN
                if curve.bend > 0 and is_deep and (cut := self._chord(visit, term, side, below)):
                    visit.add_cut(cut)
        return Turn.NEXT

    def _add_all(self, visit: Visit, term: AtomTerm) -> None:
        """One at a time, each would only move the point to another gap."""
        box, z = visit.box, term.operand.column
        first, last = (round(ends[z] / box.grains[z]) for ends in (box.lower, box.upper))
        for side in self.context.formulation.sides[term.column] if abs(first) < _MOST_STEPS else ():
            is_convex = AtomCurve(term, side, box.lower[z], box.upper[z]).bend > 0
            for below in range(first, last) if is_convex else ():
                if cut := self._chord(visit, term, side, below):
                    visit.add_cut(cut)

    def _chord(self, visit: Visit, term: AtomTerm, side: int, below: int) -> Cut | None:
        """On either side of the gap between the two values, the tangent at the nearer one lies above the chord."""
        model, j = self.context.model, term.column
        atom, [(z, scale, shift)] = model.columns[j].atom, model.columns[j].arguments
        grain = model.grain[z] or UNIT
        ends, values = [below * grain, (below + 1) * grain], []
        for end in ends:
            u = end * scale + shift
            least, most = intervals.scaled(fmpq(side), atom.at(u, _PRECISION))
            slopes = atom.slope((u, u), _PRECISION)
            if not (isinstance(least, fmpq) and atom.defined_on((u, u)) and all(isinstance(s, fmpq) for s in slopes)):
                return None
            values.append(least if least == most else shortened(least - abs(least) / 2**_VALUE_BITS, _VALUE_BITS))
        slope = (values[1] - values[0]) / grain
        form = mix((UNIT, {j: fmpq(side), z: -slope, ONE: slope * ends[0] - values[0]}))
        name = self.context.new_name()
        closings = [[(name, UNIT), (steps.tangent(j, side, end), UNIT)] for end in ends]
        proof = [steps.split(z, ends[0] + grain * HALF), *(steps.close(encode_multipliers(c)) for c in closings)]
        visit.record(lemma := Lemma(name, form, proof, visit.box.reasons([z])))
        self.context.scheduler.charge(_WORK_PER_CHORD)
        return exact_cut(name, form, [lemma], j)
