"""Inequalities that presolving has derived, such as products of rows, added to a relaxation only where violated."""

from itertools import chain

import numpy as np

from exactopt.numeric.floats import indices
from exactopt.search.box import Cut
from exactopt.search.boxes.context import BoxContext
from exactopt.search.loop import Turn
from exactopt.search.visit import Visit

_LEAST_VIOLATION = 1e-4  # of a row's largest entry, in the units of the box
_CUTS_PER_COLUMN = 0.5  # in one round


class Pool:
    def __init__(self, context: BoxContext, least_violation: float = _LEAST_VIOLATION) -> None:
        self.context, self.least_violation = context, least_violation
        self.cuts: list[Cut] = []

    @staticmethod
    def of_implied_rows(context: BoxContext) -> "Pool":
        pool = Pool(context)
        pool.keep([Cut(row.columns, row.coefficients, -row.lower, row.key) for row in context.floats.pool])
        return pool

    def keep(self, cuts: list[Cut]) -> None:
        """They must hold in every box."""
        self.cuts = rows = self.cuts + cuts
        lengths = indices(len(row.columns) for row in rows)
        self.starts = lengths.cumsum() - lengths
        self.columns = indices(chain.from_iterable(row.columns for row in rows))
        self.values = np.array(list(chain.from_iterable(row.coefficients for row in rows)))
        self.limits = np.array([-row.constant for row in rows])

    def __call__(self, visit: Visit) -> Turn:
        if not self.cuts or visit.x is None:
            return Turn.NEXT
        context = self.context
        sizes = np.maximum.reduceat(abs(self.values) * context.relaxation.scale[self.columns], self.starts)
        violations = (self.limits - np.add.reduceat(self.values * visit.x[self.columns], self.starts)) / sizes
        most = 1 + int(_CUTS_PER_COLUMN * len(context.floats.columns))
        worst = np.argsort(-violations, kind="stable")[:most]
        for k in worst[violations[worst] > self.least_violation].tolist():
            visit.add_cut(self.cuts[k])
        context.scheduler.charge(30 + len(self.values) // 100)
        return Turn.NEXT
