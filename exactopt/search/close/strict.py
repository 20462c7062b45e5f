"""Boxes that only strictness empties: their relaxation has points, but all at the limit of a strict row."""

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF
from exactopt.points.exact.interior import interior
from exactopt.presolve.bounding import implied_bounds
from exactopt.proof import steps
from exactopt.proof.encoding import Step, to_float
from exactopt.run.accounts import Share
from exactopt.search.box import Box
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.propagate.signs import ASSUMED
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE, Fact
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.model import numbers

_TOUCHING = 1e-7  # of a row's range in the box
_NEAR = 1e-9  # relative to its limit
_SWEEPS = 3
_SIMPLE_BITS = 40  # a longer bound is itself the result of rounding
_SOLVE_WORK, _WORK_PER_ENTRY = 600, 20


class StrictTies(Part):
    """Floats tell whether a strict row can get off its limit. If not, the exact LP looks for the contradiction."""

    name = "strict ties"
    share = Share(0.15, 100_000, only_failures=True)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        formulation, model = context.formulation, context.model
        strict = [i for i in (*formulation.rows, *formulation.conditional) if model.stated(i).strict]
        self._slacks = {i: formulation.slack(i, formulation.stated_sides(i)[0]) for i in strict}

    def is_due(self, visit: Visit) -> bool:
        return visit.x is not None and self.account.is_affordable

    def __call__(self, visit: Visit) -> Turn:
        context, box = self.context, visit.box
        is_tie = context.model.problem.statement is not None and context.is_tie(visit.bound)
        if visit.x is None or not (is_tie or self._is_pinned(box, visit.x)):
            return Turn.NEXT
        cell = context.exact_cell(box)
        cell.local = {str(row.key): Fact(row.slack, numbers.ZERO, numbers.INF, row.strict) for row in box[ASSUMED]}
        proof = self._exact_bounds(cell)
        multipliers = steps.no_facts() if cell.empty else self._contradiction(cell)
        return visit.close_by([*proof, steps.close(multipliers)], box.why[:]) if multipliers else Turn.NEXT

    def _is_pinned(self, box: Box, x: Floats) -> bool:
        """Whether some strict rows are at their limits all over the relaxation."""
        context, relaxation = self.context, self.context.relaxation
        slacks = [slack for i, slack in self._slacks.items() if box.meets_condition(context.model, i)]
        slacks += [row.slack for row in box[ASSUMED] if row.strict]
        if not slacks:
            return False
        rows = np.zeros((len(slacks), len(x)))
        for row, slack in zip(rows, slacks, strict=True):
            row[list(slack)] = [to_float(c) for c in slack.values()]
        constants, rows[:, ONE] = rows[:, ONE].copy(), 0.0
        sizes = abs(rows) @ relaxation.scale + _NEAR * abs(constants) + 1e-300
        touching = rows @ x + constants <= _TOUCHING * sizes
        if touching.any():
            relaxation.load(box, context.cutoff)
        while touching.any():
            if (point := relaxation.minimise(-(touching / sizes) @ rows).x) is None:
                return True
            if not (freed := touching & (rows @ point + constants > _TOUCHING * sizes)).any():
                return True
            touching &= ~freed
        return False

    def _exact_bounds(self, cell: Cell) -> list[Step]:
        """Takes the steps by which rows make exact the bounds that floats have rounded outward."""
        formulation, taken = self.context.formulation, list[Step]()
        keys: list[steps.FactKey] = [*formulation.rows, *formulation.conditional, *cell.local]
        keys += formulation.links(formulation.columns)
        for _ in range(_SWEEPS):
            count = len(taken)
            for key in keys:
                _, lower, upper, _ = cell.fact(key)
                for side in [side for side, limit in ((1, lower), (-1, upper)) if isinstance(limit, fmpq)]:
                    implied = [] if cell.empty else implied_bounds(cell, cell.slack([key, side]).form)
                    if changes := [change for change in implied if change[2].height_bits() <= _SIMPLE_BITS]:
                        taken.append(steps.tighten(steps.one_fact(key, side), changes))
                        self.context.derivation.trial(cell, taken[-1])
            if len(taken) == count:
                break
        return taken

    def _contradiction(self, cell: Cell) -> Step | None:
        context = self.context
        lp = context.formulation.relax(cell)
        for name, fact in cell.local.items():
            lp.add(name, *fact)
        if context.cutoff < INF:
            lp.add_facts(context.model, [context.formulation.cutoff[0]])
        context.scheduler.counts["exact_lps"] += 1
        context.scheduler.charge(_SOLVE_WORK + _WORK_PER_ENTRY * sum(map(len, lp.forms)))
        return interior(lp, context.scheduler.poll).contradiction
