"""The rules at a vertex: Phillips and Rosen's test, and Tuy's cut."""

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.box import Bound, JustifiedBox
from exactopt.coq.estimators import line_below
from exactopt.coq.papers.frames import Frame, JustifiedCone, justified_cone, rise, slack_of, weighted
from exactopt.coq.papers.hulls import violating
from exactopt.coq.papers.workspace import Workspace, constants, precisions
from exactopt.coq.polynomials import combined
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
from exactopt.trusted.model.numbers import UNIT, ZERO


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
        self.atoms = {
            j: weight
            for j, weight in violation.items()
            if j not in cone.apex and not cell.model.constant[j] and not is_fixed(cell, j, cone.cone)
        }

    def steps(self, row: Witness) -> list[Step]:
        box, edges = self.box, self.cone.edges
        at_apex = self._at_apex()
        steps, known = [], [row, rise(self.linear, self.cone.closed)]
        rises = [dot(self.linear, edge) for _, edge in edges]
        for j, weight in self.atoms.items():
            z, down, up = chord_slopes(self.cell, j, weight, self.cone.cone)
            gains = [step * (up if step > 0 else down) for step in (edge.get(z, ZERO) for _, edge in edges)]
            start = finite(intervals.scaled(weight, at_apex[j])[0], "a value at a vertex")
            more, gain = self._gain(j, z, start, {-1: down, 1: up}, gains)
            steps += more
            known.append(gain)
            rises = [total + gain for total, gain in zip(rises, gains, strict=True)]
        total = by.add(*known, weighted(zip(rises, (slack for slack, _ in edges), strict=True)))
        workspace = Workspace(box, {j: at_apex[j] for j in at_apex if j not in self.atoms}, box.cell.precision)
        return steps + workspace.with_bounds([workspace.box.close(total)], self._held)

    def _at_apex(self) -> dict[int, Interval]:
        """Encloses the columns finely enough to see that the row fails there, and leaves the box at that precision."""
        model, apex = self.cell.model, self.cone.apex
        order = model.support(self.violation, {ONE, LEVEL, *apex})
        for precision in precisions(self.cell.reals.precision):
            values = constants(self.box.definitions, [*self.violation]) | {j: (c, c) for j, c in apex.items()}
            for j in order:
                values[j] = image(model.columns[j], values, precision)
            if intervals.total((c, values[j]) for j, c in self.violation.items())[0] >= 0:
                self.box.cell.precision = max(precision, self.cell.precision)
                return values
        raise ElaborationError("the value at a vertex")

    def _held(self, bound: Bound) -> list[Step] | None:
        """The cell itself fixes the coordinates that the other terms rest on."""
        if bound.column not in self.cone.apex:
            return None
        return [self.box.tighten(self.box.implied(self.box.excess(bound)), bound)]

    def _gain(
        self, j: int, z: int, start: fmpq, slopes: dict[int, fmpq], gains: list[fmpq]
    ) -> tuple[list[Step], Witness]:
        """That the weighted atom is at least `start` plus Σ slack·gain."""
        box, cone, middle = self.box, self.cone, self.cone.apex[z]

        def on_side(side: int) -> Witness:
            slope = slopes[side]
            chord = line_below(box, j, {j: self.atoms[j], z: -slope, ONE: slope * middle - start})
            spare = [
                (slope * edge.get(z, ZERO) - gain, slack) for (slack, edge), gain in zip(cone.edges, gains, strict=True)
            ]
            return by.add(chord, weighted(spare), rise({z: slope}, cone.closed))

        low, high = box.cell.bounds[z]
        if not low < middle < high:
            return [], on_side(1 if low >= middle else -1)
        cases = []
        for side in (1, -1):
            with box.supposing(Bound(z, side, middle)):
                cases.append(on_side(side))
        number, poly = next(box.definitions.fact_numbers), cases[0].poly
        denied = by.fact(number, combined((-1, poly)), strict=True)
        steps = [by.branch(number, poly), by.split(*box.in_coq(Bound(z, 1, middle)))]
        return steps + [box.close(by.add(case, denied)) for case in cases], by.fact(number, poly)
