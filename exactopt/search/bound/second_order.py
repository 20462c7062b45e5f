"""A bound on the whole objective in a box, from the expansion of its Lagrangian.

Its error falls with the cube of the box's size, and the relaxation's with the square. So each path down the tree starts
with relaxations, compares the two from time to time, and does without the LP once the expansion is ahead.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from exactopt.numeric.functions import INF, ROUNDING
from exactopt.proof import steps
from exactopt.proof.encoding import Step, exactly, to_float
from exactopt.proof.inferences import CUTOFF_KEY, Conclusion
from exactopt.proof.steps import Combination
from exactopt.search.box import Box
from exactopt.search.expansion.chart import Weighted
from exactopt.search.expansion.expansions import Allowance, Expansions
from exactopt.search.expansion.quadratic import Plane, Quadratic, work_of
from exactopt.search.loop import Turn
from exactopt.search.visit import Visit, relax
from exactopt.trusted.algebra.expansion import PRECISION, LagrangianRow, Setting
from exactopt.trusted.algebra.forms import ONE, Form, accumulate
from exactopt.trusted.algebra.intervals import working_precision
from exactopt.trusted.model.numbers import UNIT, ZERO

_PLANE_WORK = 150
_CENTRE_BITS = 10
_LEVELS_ALONE = 6  # of the tree, after which the LP gets its next chance
_AHEAD = 0.8  # the expansion's gap over the relaxation's, below which it takes over
_FEW_LEAVES = 3  # in so few dimensions, a split soon makes up for a weaker bound
_MOST_LEAVES_ALONE = 6  # in more dimensions, splits cannot stand in for the narrowing that the LP does
_MOST_LEAVES = 60  # beyond which no tree gets down to boxes that are small in every leaf
_LONGEST_PAUSE = 6  # levels
_WASTED_SHARE = 0.04  # of all work, for expansions that the relaxation beats
_TIE = 1e-7  # relative: nearer to the ceiling, floats are no guide


class Expanded(NamedTuple):
    """The objective is at least the plane plus the `flat` terms, whose variables are in no nonlinear term."""

    setting: Setting
    rows: list[Weighted]
    quadratic: Quadratic
    plane: Plane
    flat: Form
    bound: float


class SecondOrder:
    def __init__(self, expansions: Expansions) -> None:
        self.expansions, self.context = expansions, expansions.context
        self.chart = chart = expansions.charts()[0]
        formulation = self.context.formulation
        self.leaves, self.flat = chart.curved, {ONE, *chart.leaves}.difference(chart.curved)
        self.stated = [j for j in expansions.stated(chart) if j not in self.flat]
        # A quadratic is its own expansion, and the relaxation has better means for it.
        is_quadratic = all(map(formulation.is_monomial, formulation.terms))
        self.has_curved_definitions = not all(map(chart.is_linear, chart.defined.values()))
        self.applies = 0 < len(self.leaves) <= _MOST_LEAVES and (self.has_curved_definitions or not is_quadratic)
        self.waste = Allowance(self.context.scheduler, _WASTED_SHARE)
        self._compared: Visit | None = None

    def bound(self, visit: Visit) -> Turn:
        """In place of the relaxation, where the expansion was ahead when they were last compared and still gains."""
        box = visit.box
        if visit.round or box.depth >= box.relax_at or (found := self._expand(visit)) is None:
            return relax(visit)
        if self._closes(visit, found):
            return Turn.DONE
        split = self._split(box, found)
        if split is None or self._is_tie(found) or (box.origin and found.bound < box.origin.bound):
            visit.bound = -INF  # so that the LP's own bound is what gets compared
            return relax(visit)
        visit.split = split
        return Turn.SPLIT

    def compare(self, visit: Visit) -> Turn:
        """After the first relaxation."""
        context, box, few = self.context, visit.box, len(self.leaves) <= _FEW_LEAVES
        if not self.applies or visit is self._compared or visit.fractional:
            return Turn.NEXT
        if not few and (box.depth < box.expand_at or not self.waste.is_left):
            return Turn.NEXT
        self._compared, box.duals, before = visit, visit.row_duals(), context.scheduler.work
        found, relaxed = self._expand(visit), context.gap(visit.bound)
        if found and self._closes(visit, found):
            return Turn.DONE
        ratio = INF if found is None else context.gap(found.bound) / relaxed
        takes_over = ratio < _AHEAD and len(self.leaves) <= _MOST_LEAVES_ALONE
        if takes_over:
            box.relax_at = box.depth + _LEVELS_ALONE
        else:
            box.relax_at, box.expand_at = 0, box.depth + int(min(_LONGEST_PAUSE, math.log2(max(ratio, 1.0))))
            self.waste.spent += context.scheduler.work - before
        # The relaxation would split the defined variables too, which a few leaves settle more quickly.
        if found and (takes_over or (few and self.has_curved_definitions)) and not visit.split:
            visit.split = self._split(box, found)
            return Turn.SPLIT if visit.split and box.depth and not self._is_tie(found) else Turn.NEXT
        return Turn.NEXT

    def _is_tie(self, found: Expanded) -> bool:
        return self.context.ceiling - found.bound < _TIE * max(1.0, abs(found.bound))

    def _expand(self, visit: Visit) -> Expanded | None:
        context, box = self.context, visit.box
        if not all(box.upper[j] - box.lower[j] < INF for j in self.leaves):
            return None
        rows, objective = self._rows(box), context.formulation.objective
        lagrangian = accumulate(dict(objective), [(-row.multiplier, row.slack) for _, row in rows])
        flat = {j: c for j, c in lagrangian.items() if j in self.flat}
        form, bounds = accumulate(dict(objective), [(-UNIT, flat)]), self.expansions.bounds(box, self.stated)
        for centre in self._centres(visit):
            setting = self.chart.setting(form, {j: exactly(c) for j, c in centre.items()}, bounds, rows)
            try:
                with working_precision(PRECISION):
                    expansion = self.expansions.expander.expand(setting)
            except ArithmeticError:
                continue
            context.scheduler.charge(_PLANE_WORK + work_of(expansion))
            context.scheduler.counts["expansions"] += 1
            quadratic, rest = Quadratic(expansion), _least(flat, box)
            plane = quadratic.plane(context.ceiling - rest)
            return plane and Expanded(setting, rows, quadratic, plane, flat, plane.least + rest)
        return None

    def _rows(self, box: Box) -> list[Weighted]:
        rows, cell = [], self.context.formulation.derivation.cell
        for i in self.chart.rows:
            if dual := box.duals.get(i):
                reference = (i, 1 if dual > 0 else -1)
                rows.append(
                    Weighted(
                        reference, LagrangianRow(cell.slack(list(reference)).form, False, exactly(abs(dual)), ZERO)
                    )
                )
        return rows

    def _centres(self, visit: Visit) -> Iterator[dict[int, float]]:
        """The middle of the box; and in case a term is undefined there, a point near the relaxation's."""
        box = visit.box
        middle = {j: _middle(box.lower[j], box.upper[j]) for j in self.leaves}
        yield middle
        if visit.x is not None:
            yield {j: (3 * float(visit.x[j]) + c) / 4 for j, c in middle.items()}

    def _closes(self, visit: Visit, found: Expanded) -> bool:
        """The node keeps the proof of its best bound, which a later incumbent may make enough."""
        context, node = self.context, visit.node
        visit.bound = max(visit.bound, found.bound)
        if context.rounded(found.bound) > float(node.bound):
            node.bound = context.rounded(found.bound)
            closing = steps.close(Combination([CUTOFF_KEY, self._key(found)], [1.0, 1.0], []))
            node.closing = [*node.steps, Conclusion([closing], visit.box.reasons([*self.stated, *found.flat]))]
        return visit.is_closed

    def _key(self, found: Expanded) -> Step:
        setting, plane = found.setting, found.plane
        slopes = {j: exactly(slope) for j, slope in zip(found.quadratic.leaves, plane.slopes.tolist(), strict=True)}
        height = exactly(plane.height) - sum([slope * setting.centre[j] for j, slope in slopes.items()], ZERO)
        form = accumulate(dict(setting.form), [(-UNIT, slopes | {ONE: height})])
        return self.chart.key(setting._replace(form=form), found.rows, plane.shifts)

    def _split(self, box: Box, found: Expanded) -> tuple[int, float] | None:
        """The leaf with the largest terms of second order, whose uncertainty is what the bound loses."""
        quadratic = found.quadratic
        sizes = quadratic.reach * ((quadratic.radius + abs(quadratic.middle)) @ quadratic.reach)
        if not sizes.max() > 0:
            return None
        j = quadratic.leaves[sizes.argmax()]
        return j, _middle(box.lower[j], box.upper[j])


def _middle(low: float, high: float) -> float:
    """A short number near it."""
    grid = math.ldexp(1.0, math.frexp(high - low)[1] - _CENTRE_BITS)
    return min(max(round((low + high) / 2 / grid) * grid, low), high) if low < high else low


def _least(form: Form, box: Box) -> float:
    terms = [to_float(c) * (box.lower[j] if c > 0 else box.upper[j]) for j, c in form.items()]
    return sum(terms) - ROUNDING * len(terms) * sum(map(abs, terms))
