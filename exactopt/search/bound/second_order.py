"""For a model with entropies, a bound on the whole objective in a box, from the expansion of its Lagrangian.

Its error falls with the cube of the box's size, and the relaxation's with the square. So each path down the tree starts
with relaxations, compares the two from time to time, and does without the LP once the expansion is ahead.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from exactopt.numeric.functions import INF, ROUNDING
from exactopt.proof import steps
from exactopt.proof.encoding import Step, exactly, to_float
from exactopt.proof.inferences import CUTOFF_KEY
from exactopt.proof.steps import Combination
from exactopt.run.accounts import Share
from exactopt.search.box import Box, Slot
from exactopt.search.context import Context
from exactopt.search.expansion.chart import Weighted
from exactopt.search.expansion.expansions import FREE_WORK, Expansions, exact_bounds, stated_columns
from exactopt.search.expansion.quadratic import PlaneBelow, Quadratic, work_of
from exactopt.search.part import Part
from exactopt.search.patience import NEAR_TIE
from exactopt.search.visit import Turn, Visit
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


class _Plan(NamedTuple):
    """For a box and those below it."""

    expand_at: int = 0  # the depth from which an expansion is next compared with the LP
    relax_at: int = 0  # the depth from which the LP is solved again
    duals: Mapping[int, float] = {}  # the rows' multipliers in the expansions


_PLAN = Slot("second order", _Plan())


class Expanded(NamedTuple):
    """The objective is at least the plane plus the `flat` terms, whose variables are in no nonlinear term."""

    setting: Setting
    rows: list[Weighted]
    quadratic: Quadratic
    plane: PlaneBelow
    flat: Form
    bound: float


class SecondOrder:
    """What the two parts below share."""

    def __init__(self, context: Context, expansions: Expansions) -> None:
        self.expansions, self.context = expansions, context
        self.chart = chart = expansions.charts()[0]
        self.leaves, self.flat = chart.curved, {ONE, *chart.leaves}.difference(chart.curved)
        self.stated = [j for j in stated_columns(context, chart) if j not in self.flat]
        self.has_curved_definitions = chart.has_curved_definitions
        self.applies = 0 < len(self.leaves) <= _MOST_LEAVES

    def is_tie(self, found: Expanded) -> bool:
        return self.context.is_tie(found.bound, NEAR_TIE)

    def expand(self, visit: Visit) -> Expanded | None:
        context, box = self.context, visit.box
        if not all(box.upper[j] - box.lower[j] < INF for j in self.leaves):
            return None
        rows, objective = self._rows(box), context.formulation.objective
        lagrangian = accumulate(dict(objective), [(-row.multiplier, row.slack) for _, row in rows])
        flat = {j: c for j, c in lagrangian.items() if j in self.flat}
        form, bounds = accumulate(dict(objective), [(-UNIT, flat)]), exact_bounds(context, box, self.stated)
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
        rows, cell = [], self.context.derivation.cell
        for i in self.chart.rows:
            if dual := box[_PLAN].duals.get(i):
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

    def closes(self, visit: Visit, found: Expanded) -> bool:
        context, node = self.context, visit.node
        visit.bound = max(visit.bound, found.bound)
        if context.rounded(found.bound) > float(node.bound):
            closing = steps.close(Combination([CUTOFF_KEY, self._key(found)], [1.0, 1.0], []))
            visit.prove_bound(found.bound, closing, visit.box.reasons([*self.stated, *found.flat]))
        return visit.is_closed

    def _key(self, found: Expanded) -> Step:
        setting, plane = found.setting, found.plane
        slopes = {j: exactly(slope) for j, slope in zip(found.quadratic.leaves, plane.slopes.tolist(), strict=True)}
        height = exactly(plane.height) - sum([slope * setting.centre[j] for j, slope in slopes.items()], ZERO)
        form = accumulate(dict(setting.form), [(-UNIT, slopes | {ONE: height})])
        return self.chart.key(setting._replace(form=form), found.rows, plane.shifts)

    def split(self, box: Box, found: Expanded) -> tuple[int, float] | None:
        """The leaf with the largest terms of second order, whose uncertainty is what the bound loses."""
        quadratic = found.quadratic
        sizes = quadratic.reach * ((quadratic.radius + abs(quadratic.middle)) @ quadratic.reach)
        if not sizes.max() > 0:
            return None
        j = quadratic.leaves[sizes.argmax()]
        return j, _middle(box.lower[j], box.upper[j])


class ExpansionInstead(Part):
    """In place of the relaxation, where the expansion was ahead when they were last compared and still gains."""

    name = "expansion for the relaxation"

    def __init__(self, second_order: SecondOrder) -> None:
        super().__init__(second_order.context)
        self.second_order = second_order

    def is_due(self, visit: Visit) -> bool:
        return not visit.round and visit.depth < visit.box[_PLAN].relax_at

    def __call__(self, visit: Visit) -> Turn:
        second_order, box = self.second_order, visit.box
        if (found := second_order.expand(visit)) is None:
            return Turn.NEXT
        if second_order.closes(visit, found):
            return Turn.DONE
        split = second_order.split(box, found)
        if split is None or second_order.is_tie(found) or (box.origin and found.bound < box.origin.bound):
            visit.bound = -INF  # so that the LP's own bound is what gets compared
            return Turn.NEXT
        visit.proposal = split
        return Turn.SPLIT


class ExpansionCompared(Part):
    """After a box's first relaxation."""

    name = "expansion"
    share = Share(0.04, FREE_WORK, only_failures=True)

    def __init__(self, second_order: SecondOrder) -> None:
        super().__init__(second_order.context)
        self.second_order, self.has_few_leaves = second_order, len(second_order.leaves) <= _FEW_LEAVES
        self._compared: Visit | None = None

    def is_due(self, visit: Visit) -> bool:
        if not self.second_order.applies or visit is self._compared or visit.fractional:
            return False
        return self.has_few_leaves or (visit.depth >= visit.box[_PLAN].expand_at and self.account.is_affordable)

    def __call__(self, visit: Visit) -> Turn:
        context, second_order, box = self.context, self.second_order, visit.box
        self._compared = visit
        box[_PLAN] = plan = box[_PLAN]._replace(duals=_multipliers_of_facts(visit))
        found, relaxed = second_order.expand(visit), context.gap(visit.bound)
        if found and second_order.closes(visit, found):
            return Turn.DONE
        ratio = INF if found is None else context.gap(found.bound) / relaxed
        takes_over = ratio < _AHEAD and len(second_order.leaves) <= _MOST_LEAVES_ALONE
        if takes_over:
            box[_PLAN] = plan._replace(relax_at=box.depth + _LEVELS_ALONE)
            self.account.succeed()
        else:
            pause = int(min(_LONGEST_PAUSE, math.log2(max(ratio, 1.0))))
            box[_PLAN] = plan._replace(relax_at=0, expand_at=box.depth + pause)
        # The relaxation would split the defined variables too, which a few leaves settle more quickly.
        splits_better = takes_over or (self.has_few_leaves and second_order.has_curved_definitions)
        if found and splits_better and not visit.proposal:
            visit.proposal = second_order.split(box, found)
            return Turn.SPLIT if visit.proposal and box.depth and not second_order.is_tie(found) else Turn.NEXT
        return Turn.NEXT


def _multipliers_of_facts(visit: Visit) -> dict[int, float]:
    """Of the last relaxation. A positive one takes the lower limit."""
    rows = visit.context.relaxation.rows
    weights = [] if visit.estimate is None else visit.estimate.weights[1 : rows.fact_count].tolist()
    return {key: weight for key, weight in zip(rows.keys[1:], weights, strict=False) if weight}


def _middle(low: float, high: float) -> float:
    """A short number near it."""
    grid = math.ldexp(1.0, math.frexp(high - low)[1] - _CENTRE_BITS)
    return min(max(round((low + high) / 2 / grid) * grid, low), high) if low < high else low


def _least(form: Form, box: Box) -> float:
    terms = [to_float(c) * (box.lower[j] if c > 0 else box.upper[j]) for j, c in form.items()]
    return sum(terms) - ROUNDING * len(terms) * sum(map(abs, terms))
