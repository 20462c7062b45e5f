"""A bound on the whole objective in a box, from a Taylor model of its Lagrangian.

Its error falls faster with the box's size than the relaxation's does. So each path down the tree starts with
relaxations, compares the two from time to time, and does without the LP for as long as Taylor models gain.
"""

import math

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.presolve.independent import IndependentVariables
from exactopt.run.accounts import Share
from exactopt.search.box import Slot
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.patience import NEAR_TIE
from exactopt.search.taylor_models.inequalities import Inequalities
from exactopt.search.taylor_models.lookahead import JudgedBox, Lookahead
from exactopt.search.taylor_models.parts import TaylorBisection, follow
from exactopt.search.taylor_models.squares import squared_terms
from exactopt.search.visit import Turn, Visit

_AHEAD = 0.8  # the Taylor model's gap over the relaxation's, below which it takes over
_AHEAD_IN_A_FIT = 20.0  # there its gap falls by about that much in one split, and the relaxation's hardly at all
_FEWEST_RESIDUALS = 4
_LONGEST_PAUSE = 6  # levels
_FREE_FAILURES = 32  # boxes that may be handed back to the relaxation, beyond as many as Taylor models close
FEW_VARIABLES = 3
_GAINING = 0.5  # of the gap, that may be left once each variable has been split

_NEXT_COMPARISON = Slot("depth of the next Taylor model", 0)


class TaylorCompared(Part):
    """After a box's first relaxation."""

    name = "Taylor model against the relaxation"
    share = Share(0.06, 30_000, only_failures=True, after=20_000)

    def __init__(self, context: Context, independent: IndependentVariables, lookahead: Lookahead | None = None) -> None:
        super().__init__(context)
        self.lookahead = lookahead or Lookahead(
            context, Inequalities(context.formulation, independent.rows, independent.facts), self.is_gaining
        )
        self.inequalities = self.lookahead.inequalities
        # The relaxation would split the defined variables too, which a few others settle more quickly.
        has_few = len(independent.curved) <= FEW_VARIABLES
        self._chooses_splits = has_few and independent.has_curved_definitions
        self.bisection = TaylorBisection(self.lookahead)  # for the boxes that it takes over
        self._compared: Visit | None = None
        self._handed_back = 0
        self.ahead = _AHEAD_IN_A_FIT if len(squared_terms(self.inequalities)) >= _FEWEST_RESIDUALS else _AHEAD

    def is_due(self, visit: Visit) -> bool:
        box, context = visit.box, self.context
        if visit is self._compared or visit.fractional:
            return False
        is_its_turn = visit.depth >= box[_NEXT_COMPARISON] and self.account.is_affordable
        is_bounded = 0 < sum(box.upper[j] - box.lower[j] for j in self.inequalities.variables) < math.inf
        has_a_gap = context.cutoff < math.inf and not context.is_tie(visit.bound, NEAR_TIE)
        return is_bounded and has_a_gap and (is_its_turn or self._chooses_splits)

    def __call__(self, visit: Visit) -> Turn:
        context, box, self._compared = self.context, visit.box, visit
        region = self.lookahead.region_of(box, self._multipliers(visit))
        self.lookahead.judge_alone(region)
        ratio = context.gap(region.bound) / context.gap(visit.bound)
        if ratio < self.ahead and self._pays and not context.is_tie(region.bound, NEAR_TIE):
            self.lookahead.halve(region)
        else:
            box[_NEXT_COMPARISON] = box.depth + int(min(_LONGEST_PAUSE, math.log2(ratio) if ratio > 1 else 0))
        visit.bound = max(visit.bound, region.bound)
        turn = follow(visit, region, self.lookahead)
        if turn is Turn.NEXT and self._chooses_splits and region.split and not visit.proposal:
            visit.proposal = region.split
            return Turn.SPLIT if box.depth and not context.is_tie(visit.bound, NEAR_TIE) else Turn.NEXT
        return turn

    def _multipliers(self, visit: Visit) -> Floats:
        """Of the last relaxation, by slack. There a positive one takes a fact's lower limit."""
        rows = self.context.relaxation.rows
        weights = [] if visit.estimate is None else visit.estimate.weights[1 : rows.fact_count].tolist()
        duals = dict(zip(rows.keys[1:], weights, strict=False))
        return np.array([max(0.0, side * duals.get(fact, 0.0)) for fact, side in self.inequalities.references])

    @property
    def _pays(self) -> bool:
        """It does not where many rows bind, since the multipliers are then poor and nothing narrows the box."""
        return self._handed_back < _FREE_FAILURES + self.lookahead.closed

    def is_gaining(self, region: JudgedBox, variable: int) -> bool:
        context, levels = self.context, len(self.inequalities.variables) + 1
        if not region.above or context.is_tie(region.bound, NEAR_TIE):
            return False
        gap, earlier = context.gap(region.bound), [context.gap(bound) for bound in region.above]
        is_gaining = gap < earlier[0] and (len(earlier) < levels or gap < _GAINING * earlier[levels - 1])
        self._handed_back += not is_gaining
        return is_gaining and self._pays
