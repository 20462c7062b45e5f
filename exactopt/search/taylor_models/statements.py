"""The search of a statement by Taylor models alone. It goes depth first, so that a counterexample or a point at which
the two sides meet is reached soon."""

import math
import sys

import numpy as np

from exactopt.proof.tree import Node
from exactopt.run.accounts import Share
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.search.context import Context
from exactopt.search.part import Method, Part
from exactopt.search.taylor_models.inequalities import Inequalities
from exactopt.search.taylor_models.lookahead import JudgedBox, Lookahead
from exactopt.search.taylor_models.parts import TaylorBisection
from exactopt.search.tree import OpenNode, Tree
from exactopt.search.visit import Turn, Visit

_NARROWEST = 2.0**-20  # of a variable's range at the root


class Descents(Part):
    """A narrow counterexample is found sooner by descent than by bisection."""

    name = "local starts"
    share = Share(0.1, after=500_000)

    def __call__(self, visit: Visit) -> Turn:
        self.context.finder.multistart(self.context.floats.lower, self.context.floats.upper, effort=0)
        return Turn.NEXT


class StatementSearch:
    def __init__(self, context: Context) -> None:
        self.context, inequalities = context, Inequalities(context.formulation, context.formulation.rows, {})
        self._lookahead, box = Lookahead(context, inequalities, self._goes_on), context.root_box()
        box[self._lookahead.slot] = region = self._lookahead.region_of(box, np.zeros(len(inequalities.slacks)))
        self.root = Node()
        method = Method(context, [Descents(context), TaylorBisection(self._lookahead)], [], plunge=sys.maxsize)
        self.tree = Tree(method, [OpenNode(-math.inf, self.root, box)])
        variables = inequalities.variables
        corners = np.tile(np.nan_to_num(region.lower, neginf=0.0)[:, None], 2 ** len(variables))
        is_raised = np.arange(corners.shape[1]) >> np.arange(len(variables))[:, None] & 1
        corners[variables] = np.where(is_raised, region.upper[variables, None], corners[variables])
        self._lookahead.scout.look_at(corners)

    def _goes_on(self, region: JudgedBox, variable: int) -> bool:
        is_narrow = region.upper[variable] - region.lower[variable] < _NARROWEST * self.context.widths[variable]
        if is_narrow or self._lookahead.scout.has_met_a_tie:
            self.context.obstacle = Obstacle(Cause.TIE if self._lookahead.scout.has_met_a_tie else Cause.OPEN_CELL)
        return True
