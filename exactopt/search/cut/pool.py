"""Inequalities that hold in every box, and are added to a relaxation only where they are violated."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from exactopt.numeric.floats import indices
from exactopt.numeric.model import float_row
from exactopt.proof.encoding import to_float
from exactopt.search.box import Cut
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE

_LEAST_VIOLATION = 1e-4  # of a row's largest entry, in the units of the box
_CUTS_PER_COLUMN = 0.5  # in one round
_ROUND_WORK, _ENTRIES_PER_WORK = 30, 100


class CutPool:
    def __init__(self, context: Context, least_violation: float = _LEAST_VIOLATION) -> None:
        self.context, self.least_violation = context, least_violation
        self.cuts: list[Cut] = []

    def keep(self, cuts: list[Cut]) -> None:
        """They must hold in every box."""
        self.cuts = rows = self.cuts + cuts
        lengths = indices(len(row.columns) for row in rows)
        self.starts = lengths.cumsum() - lengths
        self.columns = indices(chain.from_iterable(row.columns for row in rows))
        self.values = np.array(list(chain.from_iterable(row.coefficients for row in rows)))
        self.limits = np.array([-row.constant for row in rows])

    def separate(self, visit: Visit) -> None:
        """Adds those that the relaxation's point violates most."""
        if not self.cuts or visit.x is None:
            return
        context = self.context
        sizes = np.maximum.reduceat(abs(self.values) * context.relaxation.scale[self.columns], self.starts)
        violations = (self.limits - np.add.reduceat(self.values * visit.x[self.columns], self.starts)) / sizes
        most = 1 + int(_CUTS_PER_COLUMN * len(context.floats.columns))
        worst = np.argsort(-violations, kind="stable")[:most]
        for k in worst[violations[worst] > self.least_violation].tolist():
            visit.add_cut(self.cuts[k])
        context.scheduler.charge(_ROUND_WORK + len(self.values) // _ENTRIES_PER_WORK)


class ImpliedRows(Part):
    """The facts that only strengthen a relaxation: products of rows, and concavity cuts as they are found."""

    name = "implied rows"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.pool, self._known = CutPool(context), 0

    def is_due(self, visit: Visit) -> bool:
        return bool(self.context.formulation.cuts)

    def __call__(self, visit: Visit) -> Turn:
        facts = self.context.formulation.cuts
        if self._known < len(facts):
            self.pool.keep(facts_as_cuts(self.context, facts[self._known :]))
            self._known = len(facts)
        self.pool.separate(visit)
        return Turn.NEXT


def facts_as_cuts(context: Context, facts: Sequence[int]) -> list[Cut]:
    """Those with a lower limit alone, in columns that the relaxation has. Equalities are among its standing rows."""
    columns, cuts = {ONE, *context.floats.columns}, []
    for i in facts:
        form, lower, upper, _ = context.model.facts[i]
        row = float_row(i, form, to_float(lower), to_float(upper))
        if row.columns and row.upper == math.inf and form.keys() <= columns:
            cuts.append(Cut(row.columns, row.coefficients, -row.lower, i))
    return cuts
