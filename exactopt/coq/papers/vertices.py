"""The rules at a vertex: Phillips and Rosen's test, and Tuy's cut."""

from contextlib import ExitStack
from itertools import pairwise

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.box import Bound, JustifiedBox
from exactopt.coq.estimators import line_below
from exactopt.coq.papers.frames import Frame, JustifiedCone, justified_cone, rise, slack_of, value_at, weighted
from exactopt.coq.papers.hulls import above_corners, violating
from exactopt.coq.papers.spelling import ExactValue, Spelling, exact_value
from exactopt.coq.papers.workspace import Workspace, constants, precisions
from exactopt.coq.polynomials import combined, constant
from exactopt.coq.replay import Replay
from exactopt.coq.witnesses import ElaborationError, Premise, Step, Witness
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.columns import image
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form, dot, mix
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.papers.phillips_rosen import chord_slopes, is_fixed
from exactopt.trusted.checker.syntax import Json, finite
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO, Extended


def cut(replay: Replay, reference: Json, constraints: Json, items: Json) -> None:
    """Where the cut fails, the slacks over the lengths are the weights of the tip's corners."""
    row, violation = slack_of(replay, reference), mix((-UNIT, replay.before.slack(reference).form))
    cone, lengths = justified_cone(replay, constraints), syntax.numbers(items)
    poly = replay.definitions.poly(replay.model.facts[-1].form)
    premise, number = Premise(), next(replay.definitions.fact_numbers)

    def elaborate(box: JustifiedBox) -> list[Step]:
        at_apex = by.fact(number, combined((-1, poly)))
        weights = [by.scale(1 / length, known) for (known, _), length in zip(cone.edges, lengths, strict=True)]
        corners = [cone.cone.along(edge, length) for (_, edge), length in zip(cone.edges, lengths, strict=True)]
        tip = Frame([at_apex, *weights], [cone.apex, *corners], cone.closed)
        return [by.refute(number, at_apex.poly), *violating(box, tip, row, violation)]

    replay.record([premise], [], elaborate)
    replay.facts[len(replay.model.facts) - 1] = {1: by.fact(number, poly, (premise,), strict=True)}


def vertex(replay: Replay, reference: Json, constraints: Json) -> None:
    cell, row, cone = replay.before, slack_of(replay, reference), justified_cone(replay, constraints)
    violation = mix((-UNIT, cell.slack(reference).form))
    replay.leaf(lambda box: _EdgeGains(box, cell, cone, violation).steps(row))


class _EdgeGains:
    """Each atom gains at least Σ slack·step·slope over the edges, whichever way its argument has moved."""

    def __init__(self, box: JustifiedBox, cell: Cell, cone: JustifiedCone, violation: Form) -> None:
        self.box, self.cell, self.cone, self.violation = box, cell, cone, violation
        self.linear = {j: c for j, c in violation.items() if j in cone.apex}
        others = {j: c for j, c in violation.items() if j not in cone.apex}
        self.fixed = {j: c for j, c in others.items() if cell.model.constant[j] or is_fixed(cell, j, cone.cone)}
        self.atoms = {j: c for j, c in others.items() if j not in self.fixed}
        self.at_apex, self.cancels = self._enclosed_at_apex()
        self.workspace = Workspace(
            box, {j: z for j, z in self.at_apex.items() if j not in self.atoms}, box.cell.precision
        )
        self.spelling = Spelling(self.workspace.box)

    def _enclosed_at_apex(self) -> tuple[dict[int, Interval], bool]:
        """Finely enough to see that the row fails there, unless the value is 0 as irrational parts cancel."""
        model, apex = self.cell.model, self.cone.apex
        order = model.support(self.violation, {ONE, LEVEL, *apex})
        point = constants(self.box.definitions, [*self.violation]) | {j: (c, c) for j, c in apex.items()}
        fixed = {*self.fixed, *model.support(self.fixed, point)}
        for precision in precisions(self.cell.reals.precision):
            values = dict(point)
            for j in order:
                values[j] = image(model.columns[j], values, precision)
            enclosed = intervals.total((c, values[j]) for j, c in self.violation.items())[0] >= 0
            if enclosed or exact_value(self.cell, self.violation, point, fixed) == ExactValue(ZERO, []):
                self.box.cell.precision = max(precision, self.cell.precision)
                return values, not enclosed
        raise ElaborationError("the value at a vertex")

    def steps(self, row: Witness) -> list[Step]:
        edges, steps, known = self.cone.edges, [], [row, rise(self.linear, self.cone.closed)]
        if self.cancels:
            known.append(by.scale(-1, self.spelling.correction(self.fixed)))
        rises = [dot(self.linear, edge) for _, edge in edges]
        for j in self.atoms:
            z, down, up = chord_slopes(self.cell, j, self.atoms[j], self.cone.cone)
            gains = [step * (up if step > 0 else down) for step in (edge.get(z, ZERO) for _, edge in edges)]
            more, gain = self._gain(j, z, {-1: down, 1: up}, gains)
            steps += more
            known.append(gain)
            rises = [total + gain for total, gain in zip(rises, gains, strict=True)]
        total = by.add(*known, weighted(zip(rises, (slack for slack, _ in edges), strict=True)))
        return steps + self.workspace.with_bounds([self.workspace.box.close(total)], self._held)

    def _held(self, bound: Bound) -> list[Step] | None:
        """The cell itself fixes the coordinates that the other terms rest on."""
        if bound.column not in self.cone.apex:
            return None
        return [self.box.tighten(self.box.implied(self.box.excess(bound)), bound)]

    def _gain(self, j: int, z: int, slopes: dict[int, fmpq], gains: list[fmpq]) -> tuple[list[Step], Witness]:
        """That the weighted atom is at least its value at the apex plus Σ slack·gain, piece by piece."""
        box, cone, middle, twin = self.box, self.cone, self.cone.apex[z], self._twin(j)
        low, high = box.cell.bounds[z]
        knots = [middle - 1] * (twin is not None and low is NEG_INF) + [middle]
        knots += [middle + 1] * (twin is not None and high is INF)
        knots = [knot for knot in knots if low < knot < high]
        pieces = []
        for ends in pairwise([low, *knots, high]):
            side = 1 if ends[0] >= middle else -1
            with ExitStack() as within:
                for bound in [Bound(z, s, end) for s, end in zip((1, -1), ends, strict=True) if isinstance(end, fmpq)]:
                    within.enter_context(box.supposing(bound))
                first, chord = self._chord(j, z, slopes[side], ends[side > 0], twin)
            steps_along = [slopes[side] * edge.get(z, ZERO) for _, edge in cone.edges]
            spare = [(own - gain, slack) for own, gain, (slack, _) in zip(steps_along, gains, cone.edges, strict=True)]
            pieces.append((first, by.add(chord, weighted(spare), rise({z: slopes[side]}, cone.closed))))
        if not knots:
            return pieces[0]
        number, poly = next(box.definitions.fact_numbers), pieces[0][1].poly
        steps, denied = [by.branch(number, poly)], by.fact(number, combined((-1, poly)), strict=True)
        for knot, (first, known) in zip([*knots, None], pieces, strict=True):
            steps += [] if knot is None else [by.split(*box.in_coq(Bound(z, -1, knot)))]
            steps += [*first, box.close(by.add(known, denied))]
        return steps, by.fact(number, poly)

    def _twin(self, j: int) -> int | None:
        """The fixed column that has an atom's irrational value at the apex, if that has to cancel."""
        column, (low, high) = self.cell.model.columns[j], self.at_apex[j]
        if not self.cancels or low == high:
            return None
        argument = constant(value_at(column.arguments[0].form, self.cone.apex))
        if (twin := self.spelling.column_with(column.atom, argument)) is None:
            raise ElaborationError("the value at a vertex")
        return twin

    def _chord(self, j: int, z: int, slope: fmpq, far: Extended, twin: int | None) -> tuple[list[Step], Witness]:
        """That the weighted atom gains at least the slope, from the apex toward the far end."""
        box, weight, apex = self.box, self.atoms[j], self.cone.apex
        line = {j: weight, z: -slope, ONE: slope * apex[z]}
        low, high = (finite(end, "a value at a vertex") for end in intervals.scaled(weight, self.at_apex[j]))
        if twin is None:
            return [], line_below(box, j, line | {ONE: line[ONE] - low})
        if not isinstance(far, fmpq):  # the piece does not reach the apex, so there is a margin
            below = line_below(box, twin, {twin: -weight, ONE: high})
            return [], by.add(line_below(box, j, line | {ONE: line[ONE] - high}), below)
        held = [i for i in apex if i != z and box.cell.bounds[i] == (apex[i], apex[i])]
        share = mix((1 / (far - apex[z]), {z: UNIT, ONE: -apex[z]}))
        weights = [box.implied(box.definitions.poly(f)) for f in (mix((UNIT, {ONE: UNIT}), (-UNIT, share)), share)]
        start = {i: apex[i] for i in (z, *held)}
        segment = Frame(weights, [start, start | {z: far}], [(box.equality(i), {i: UNIT}) for i in held])
        number, form = next(box.definitions.fact_numbers), mix((UNIT, line), (-weight, {twin: UNIT}))
        return above_corners(box, segment, form, [ZERO, ZERO], number), by.fact(number, box.definitions.poly(form))
