"""Ranges and envelope cuts for whole functions of one column, where relaxing term by term loses their cancellation."""

import math
from itertools import pairwise
from typing import NamedTuple

from exactopt.direct.univariate import Minimiser
from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF, in_floats
from exactopt.presolve.separable import bases_of, by_base, term_count
from exactopt.proof import steps
from exactopt.proof.encoding import Step, exactly, shortened, to_float
from exactopt.proof.inferences import Inference, Lemma
from exactopt.search.box import Box, Cut
from exactopt.search.boxes.context import BoxContext
from exactopt.search.loop import Turn
from exactopt.search.visit import Visit
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.series import Curve
from exactopt.trusted.model.numbers import UNIT, Infinity

_PRECISION, _SHORT_BITS = 80, 50
_SAMPLES = 40  # of a function, from which the slope of its envelope is estimated
_CLOSE = 1e-4  # of the range: a sample this near the point gives the slope of a tangent
_LEAST_COST = 0.05  # of all errors, for a function to be looked at
_LEAST_CURE = 0.3  # of a function's error, for a cut to be proven
_SLACK = 0.03  # of the cure, which the proof may give away
_CUT_PIECES, _RANGE_PIECES = 60, 150
_RANGE_TOLERANCE = 1e-9  # relative: a product of such functions is then closed by its ranges alone
_RANGE_GAIN = 0.01
_WORK_PER_PIECE, _WORK_PER_ENTRY = 700, 50  # searching and checking, and for each entry of the function
# A cut costs several nodes, so cuts get an allowance and then a share of all work.
_ALLOWANCE, _SHARE = 600_000, 0.15


class _Function(NamedTuple):
    """A form whose columns are all functions of `base`."""

    form: Form
    base: int
    order: list[int]  # the columns between them


class _OneVariablePart:
    """What ranges and cuts share: bounding a function on a box, within a budget."""

    def __init__(self, context: BoxContext) -> None:
        self.context, self.model = context, context.formulation.model
        self.bases = bases_of(self.model)
        self._start, self._spent = context.scheduler.work, 0

    def outermost(self) -> list[int]:
        """The nested functions of one column that are used as a whole by something which rests on others too."""
        formulation, bases = self.context.formulation, self.bases
        used = {j for i in formulation.rows for j in self.model.facts[i].form} | formulation.objective.keys()
        used |= {i for j in formulation.columns if bases[j] == j for i in self.model.columns[j].inputs}
        return sorted(j for j in used if bases[j] != ONE and term_count(self.model, {j: UNIT}, bases[j]) > 1)

    @property
    def can_afford(self) -> bool:
        return self._spent < _ALLOWANCE + _SHARE * (self.context.scheduler.work - self._start)

    def charge(self, work: int) -> None:
        self.context.scheduler.charge(work)
        self._spent += work

    def least(self, form: Form, base: int, box: Box, tolerance: float, most_pieces: int) -> tuple[float, Step] | None:
        """A lower bound on the form in the box, and the estimator that proves it."""
        context, cell = self.context, self.context.formulation.derivation.cell
        curve = Curve(self.model, form, base, cell.bounds, _PRECISION)
        minimiser = Minimiser(curve, cell, *context.exact_range(box, base), None, context.scheduler.poll)
        allowed = exactly(tolerance)
        minimiser.refine(lambda: minimiser.within(allowed), most_pieces)
        self.charge(minimiser.effort * (_WORK_PER_PIECE + _WORK_PER_ENTRY * curve.size))
        floor = minimiser.floor[0]
        if isinstance(floor, Infinity) or not math.isfinite(least := to_float(shortened(floor, _SHORT_BITS))):
            return None
        least = least if exactly(least) <= floor else math.nextafter(least, -INF)
        return least, minimiser.estimator(exactly(least))


class Ranges(_OneVariablePart):
    """At the root, the true range of each function in which its argument occurs more than once, such as x·log(x)."""

    def __init__(self, context: BoxContext) -> None:
        super().__init__(context)
        self.columns = [j for j in self.outermost() if self._repeats_its_base(j)]
        self._done: dict[int, bool] = {}  # with whether the base was bounded then

    def _repeats_its_base(self, j: int) -> bool:
        varying = [i for i in self.model.support([j], {self.bases[j]}) if not self.model.constant[i]]
        return sum(not self.model.constant[i] for k in varying for i in self.model.columns[k].inputs) > len(varying)

    def __call__(self, visit: Visit) -> Turn:
        box, turn = visit.box, Turn.NEXT
        for j in () if visit.depth else self.columns:
            base = self.bases[j]
            bounded = box.upper[base] - box.lower[base] < INF
            if self._done.get(j) == bounded or not self.can_afford:
                continue
            self._done[j] = bounded
            for side in (1, -1):
                size = min(abs(box.lower[j]), abs(box.upper[j]), 1.0) or 1.0
                found = self.least({j: side * UNIT}, base, box, _RANGE_TOLERANCE * size, _RANGE_PIECES)
                if found and self.context.propagation.gains_in(box, j, side, side * found[0], _RANGE_GAIN):
                    step = steps.tighten([[found[1]], [1]], [(j, side, side * found[0])])
                    visit.record(reason := Inference([step], box.reasons([base])))
                    if not box.narrow(j, side, side * found[0], reason):
                        return visit.close_if_empty(j)
                    turn = Turn.AGAIN
        return turn


class Envelopes(_OneVariablePart):
    """Lines under the convex envelope of a function's terms together, each proven once as a lemma."""

    def __init__(self, context: BoxContext) -> None:
        super().__init__(context)
        formulation, model = context.formulation, self.model
        sums = [model.columns[j].form for j in formulation.columns if self.bases[j] == j]
        forms = [formulation.objective, *(model.facts[i].form for i in formulation.rows), *sums]
        candidates = [part for form in forms for part in by_base(form, self.bases).values()]
        arguments = set(formulation.arguments(formulation.terms))
        candidates += [{j: UNIT} for j in self.outermost() if j in arguments]
        functions = {}
        for part in candidates:
            base = self.bases[next(iter(part))]
            form = {j: c for j, c in sorted(part.items()) if j != base}
            if base != ONE and term_count(model, form, base) > 1:
                form = mix((1 / max(form.values(), key=abs), form))
                functions[str(form)] = _Function(form, base, model.support(form, {base}))
        self.functions = list(functions.values())

    def __call__(self, visit: Visit) -> Turn:
        if visit.errors is None or visit.x is None or not self.functions or not self.can_afford:
            return Turn.NEXT
        costs = visit.errors.costs
        priced = [(float(costs[function.order].sum()), k) for k, function in enumerate(self.functions)]
        least_cost = min(_LEAST_COST, 1 / len(priced)) * float(costs.sum()) / 2
        if sum(cost for cost, _ in priced) < _LEAST_CURE * float(costs.sum()):
            return Turn.NEXT
        for cost, k in sorted(priced, reverse=True):
            if cost > least_cost and self.can_afford:
                self._separate(visit, self.functions[k], visit.x)
        return Turn.NEXT

    def _separate(self, visit: Visit, function: _Function, x: Floats) -> None:
        form, base, order = function
        low, high = visit.box.lower[base], visit.box.upper[base]
        if not 0 < (width := high - low) < INF:
            return
        z = min(max(float(x[base]), low), high)
        shares = [_CLOSE, 1 - _CLOSE, *(k / _SAMPLES for k in range(_SAMPLES + 1))]
        nearby = [min(max(z + step * width, low), high) for step in (-_CLOSE, 0.0, _CLOSE)]
        grid = sorted({*nearby, *(low + share * width for share in shares)})
        samples = [(u, v) for u, v in zip(grid, self._values(function, grid), strict=True) if math.isfinite(v)]
        self.charge(_SAMPLES * (2 + len(order)))
        if len(samples) < _SAMPLES // 2:
            return
        relaxed = sum(to_float(c) * float(x[j]) for j, c in form.items())
        error = min(samples, key=lambda sample: abs(sample[0] - z))[1] - relaxed
        side = 1 if error > 0 else -1
        slope, envelope = _supporting_line([(u, side * v) for u, v in samples], z)
        cure = envelope - side * relaxed
        if not (cure > _LEAST_CURE * abs(error) and math.isfinite(cure + slope)):
            return
        tilted = mix((side * UNIT, form), (-exactly(slope), {base: UNIT}))
        found = self.least(tilted, base, visit.box, _SLACK * cure, _CUT_PIECES)
        if found and found[0] + slope * z - side * relaxed > cure / 2:
            self._add_cut(visit, tilted, base, *found)

    def _add_cut(self, visit: Visit, form: Form, base: int, least: float, estimator: Step) -> None:
        name, stated = self.context.new_name(), mix((UNIT, form), (-exactly(least), {ONE: UNIT}))
        lemma = Lemma(name, stated, [steps.close([[name, estimator], [1, 1]])], visit.box.reasons([base]))
        visit.record(lemma)
        visit.add_cut(Cut(list(form), [to_float(c) for c in form.values()], -least, name, [lemma], max(form)))
        self.context.scheduler.counts["envelope_cuts"] += 1

    def _values(self, function: _Function, grid: list[float]) -> list[float]:
        """In floats; not finite where the function is undefined."""
        known = {function.base: grid}

        def total(form: Form) -> list[float]:
            weighted = [[weight * v for v in known[j]] for j, c in form.items() if (weight := to_float(c))]
            return [sum(parts) for parts in zip(*weighted, strict=True)] or [0.0] * len(grid)

        for j in function.order:
            column = self.model.columns[j]
            affine = [(to_float(a), to_float(b), known[i]) for i, a, b in column.arguments]
            operands = [[a * v + b for v in values] for a, b, values in affine]
            if self.model.constant[j]:
                known[j] = [self.context.floats.lower[j]] * len(grid)
            elif column.form:
                known[j] = total(column.form)
            elif column.kind == "product":
                known[j] = [u * v for u, v in zip(*operands, strict=True)]
            else:
                atom = in_floats(column.atom)
                known[j] = [atom.value(u) if atom.domain[0] <= u <= atom.domain[1] else math.nan for u in operands[0]]
        return total(function.form)


def _supporting_line(samples: list[tuple[float, float]], z: float) -> tuple[float, float]:
    """The slope of the samples' lower hull at z, and its height there. The samples are in order."""
    hull: list[tuple[float, float]] = []
    for u, v in samples:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], (u, v)):
            hull.pop()
        hull.append((u, v))
    edges = list(pairwise(hull))
    left, right = next((edge for edge in edges if edge[1][0] > z), edges[-1])
    return _slope(left, right), left[1] + _slope(left, right) * (z - left[0])


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
