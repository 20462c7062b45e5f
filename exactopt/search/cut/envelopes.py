"""Ranges and envelope cuts for whole functions of one column, whose terms cancel in part."""

import math
from typing import NamedTuple

from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF, in_floats
from exactopt.presolve.separable import bases_of, by_base, term_count
from exactopt.proof import steps
from exactopt.proof.encoding import exactly, shortened, to_float
from exactopt.proof.inferences import Deduction, Lemma
from exactopt.run.accounts import Share
from exactopt.search.bound.lines import supporting_line
from exactopt.search.box import Box, Cut
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.propagate.propagation import gains_in
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE, Form, mix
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
_WORK_PER_PIECE, _WORK_PER_TERM = 700, 200  # searching and checking, and for each term of the function


class _Univariate(NamedTuple):
    """A form whose columns are all functions of `base`."""

    form: Form
    base: int
    order: list[int]  # the columns between them


class _OneVariablePart(Part):
    """What ranges and cuts share: bounding a function on a box, which costs as much as several nodes."""

    share = Share(0.15, 600_000)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.model = context.model
        self.bases = bases_of(self.model)

    def outermost(self) -> list[int]:
        """The nested functions of one column that are used as a whole by something which rests on others too."""
        formulation, bases = self.context.formulation, self.bases
        used = {j for i in formulation.rows for j in self.model.facts[i].form} | formulation.objective.keys()
        used |= {i for j in formulation.columns if bases[j] == j for i in self.model.columns[j].inputs}
        return sorted(j for j in used if bases[j] != ONE and term_count(self.model, {j: UNIT}, bases[j]) > 1)

    def least(self, form: Form, base: int, box: Box, tolerance: float, most_pieces: int) -> tuple[float, Lemma] | None:
        """A lower bound on the form in the box, and the lemma that proves it."""
        from exactopt.direct.analysis.minimum import Minimiser
        from exactopt.direct.analysis.situation import Situation

        context, name = self.context, self.context.new_name()
        situation = Situation(context.derivation.cell, [], _PRECISION, context.scheduler.poll)
        minimiser = Minimiser(
            situation.within(base, context.exact_range(box, base)), base, form, name, exactly(tolerance)
        )
        minimiser.refine(most_pieces)
        context.scheduler.charge(
            minimiser.effort * (_WORK_PER_PIECE + _WORK_PER_TERM * term_count(self.model, form, base))
        )
        floor = minimiser.floor
        if isinstance(floor, Infinity) or not math.isfinite(least := to_float(shortened(floor, _SHORT_BITS))):
            return None
        least = least if exactly(least) <= floor else math.nextafter(least, -INF)
        stated = mix((UNIT, form), (-exactly(least), {ONE: UNIT}))
        return least, Lemma(name, stated, minimiser.closing(), box.reasons([base]))


class TrueRanges(_OneVariablePart):
    """At the root, the true range of each function in which its argument occurs more than once, such as x·log(x)."""

    name = "true ranges"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.columns = [j for j in self.outermost() if self._repeats_its_base(j)]
        self._done: dict[int, bool] = {}  # with whether the base was bounded then

    def _repeats_its_base(self, j: int) -> bool:
        varying = [i for i in self.model.support([j], {self.bases[j]}) if not self.model.constant[i]]
        return sum(not self.model.constant[i] for k in varying for i in self.model.columns[k].inputs) > len(varying)

    def is_due(self, visit: Visit) -> bool:
        return bool(self.columns) and not visit.depth

    def __call__(self, visit: Visit) -> Turn:
        box, turn = visit.box, Turn.NEXT
        for j in self.columns:
            base = self.bases[j]
            bounded = box.upper[base] - box.lower[base] < INF
            if self._done.get(j) == bounded or not self.account.is_affordable:
                continue
            self._done[j] = bounded
            for side in (1, -1):
                size = min(abs(box.lower[j]), abs(box.upper[j]), 1.0) or 1.0
                found = self.least({j: side * UNIT}, base, box, _RANGE_TOLERANCE * size, _RANGE_PIECES)
                if found and gains_in(box, j, side, side * found[0], _RANGE_GAIN):
                    lemma, change = found[1], (j, side, side * found[0])
                    visit.record(lemma)
                    if visit.narrow([change], Deduction((*change, steps.by_fact(lemma.name, 1)), [lemma])) is Turn.DONE:
                        return Turn.DONE
                    turn = Turn.AGAIN
        return turn


class Envelopes(_OneVariablePart):
    """Lines under the convex envelope of a function's terms together, each proven once as a lemma."""

    name = "envelopes"

    def __init__(self, context: Context) -> None:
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
                functions[str(form)] = _Univariate(form, base, model.support(form, {base}))
        self.functions = list(functions.values())

    def is_due(self, visit: Visit) -> bool:
        return bool(self.functions) and self.account.is_affordable

    def __call__(self, visit: Visit) -> Turn:
        if visit.errors is None or visit.x is None:
            return Turn.NEXT
        costs = visit.errors.costs
        priced = [(float(costs[function.order].sum()), k) for k, function in enumerate(self.functions)]
        least_cost = min(_LEAST_COST, 1 / len(priced)) * float(costs.sum()) / 2
        if sum(cost for cost, _ in priced) < _LEAST_CURE * float(costs.sum()):
            return Turn.NEXT
        served = visit.served_terms
        for cost, k in sorted(priced, reverse=True):
            if cost > least_cost and not served.issuperset(self.functions[k].form) and self.account.is_affordable:
                self._separate(visit, self.functions[k], visit.x)
        return Turn.NEXT

    def _separate(self, visit: Visit, function: _Univariate, x: Floats) -> None:
        form, base, order = function
        low, high = visit.box.lower[base], visit.box.upper[base]
        if not 0 < (width := high - low) < INF:
            return
        z = min(max(float(x[base]), low), high)
        shares = [_CLOSE, 1 - _CLOSE, *(k / _SAMPLES for k in range(_SAMPLES + 1))]
        nearby = [min(max(z + step * width, low), high) for step in (-_CLOSE, 0.0, _CLOSE)]
        grid = sorted({*nearby, *(low + share * width for share in shares)})
        samples = [(u, v) for u, v in zip(grid, self._values(function, grid), strict=True) if math.isfinite(v)]
        self.context.scheduler.charge(_SAMPLES * (2 + len(order)))
        if len(samples) < _SAMPLES // 2:
            return
        relaxed = sum(to_float(c) * float(x[j]) for j, c in form.items())
        error = min(samples, key=lambda sample: abs(sample[0] - z))[1] - relaxed
        side = 1 if error > 0 else -1
        slope, envelope = supporting_line([(u, side * v) for u, v in samples], z)
        cure = envelope - side * relaxed
        if not (cure > _LEAST_CURE * abs(error) and math.isfinite(cure + slope)):
            return
        tilted = mix((side * UNIT, form), (-exactly(slope), {base: UNIT}))
        found = self.least(tilted, base, visit.box, _SLACK * cure, _CUT_PIECES)
        if found and found[0] + slope * z - side * relaxed > cure / 2:
            self._add_cut(visit, tilted, *found)

    def _add_cut(self, visit: Visit, form: Form, least: float, lemma: Lemma) -> None:
        visit.record(lemma)
        visit.add_cut(Cut(list(form), [to_float(c) for c in form.values()], -least, lemma.name, [lemma], max(form)))
        self.context.scheduler.counts["envelope_cuts"] += 1

    def _values(self, function: _Univariate, grid: list[float]) -> list[float]:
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
