"""Rows in one variable that fail all over a box, though perhaps by nothing at all at some point."""

from flint import fmpq

from exactopt.direct.analysis.situation import Hypothesis, Situation
from exactopt.direct.analysis.sweep import Sweeper
from exactopt.presolve.formulation import Reference
from exactopt.presolve.open_ends import SingleLimit, rows_in_one_variable, single_limits
from exactopt.presolve.separable import term_count
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.run.accounts import Share
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.checker.signs import NONNEGATIVE, POSITIVE

_MOST_PIECES = 60
_WORK_PER_TERM = 100  # on one piece


class RowsInOneVariable(Part):
    name = "rows in one variable"
    share = Share(0.15, 100_000, only_failures=True)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._rows, self._limits = rows_in_one_variable(context.formulation), single_limits(context.formulation)
        self._witnesses: dict[Reference, list[fmpq]] = {row: [] for row in self._rows}  # where each holds

    def is_due(self, visit: Visit) -> bool:
        return bool(self._rows) and not visit.round and self.account.is_affordable

    def __call__(self, visit: Visit) -> Turn:
        context, box = self.context, visit.box
        for row, base in self._rows.items():
            if not box.meets_condition(context.model, row[0]):
                continue
            limits = [limit for limit in self._limits.get(base, ()) if box.meets_condition(context.model, limit.row[0])]
            low, high = context.exact_range(box, base)
            low = max([low, *(limit.value for limit in limits if limit.side > 0)])
            high = min([high, *(limit.value for limit in limits if limit.side < 0)])
            if low > high or any(low <= z <= high for z in self._witnesses[row]):
                continue
            if closing := self._refutation(row, (low, high), [limit for limit in limits if limit.value in (low, high)]):
                exact_ends = steps.propagate((base, end.side, end.value, steps.by_fact(*end.row)) for end in limits)
                return visit.close_by([exact_ends, *closing], box.why[:])
        return Turn.NEXT

    def _premise(self, row: Reference) -> Hypothesis:
        sign = POSITIVE if self.context.model.stated(row[0]).strict else NONNEGATIVE
        return Hypothesis(*row, self.context.formulation.slack(*row), sign)

    def _refutation(self, row: Reference, ends: Interval, limits: list[SingleLimit]) -> list[Step] | None:
        context, base = self.context, self._rows[row]
        open_ends = [premise for limit in limits if (premise := self._premise(limit.row)).sign == POSITIVE]
        premises = [self._premise(row), *open_ends]
        situation = Situation(
            context.derivation.cell, premises, context.incumbent.reals.precision, context.scheduler.poll
        )
        sweeper = Sweeper(situation, base)
        closing = sweeper.closing(ends, _MOST_PIECES)
        context.scheduler.charge(_WORK_PER_TERM * sweeper.effort * term_count(context.model, premises[0].slack, base))
        self._witnesses[row] += [] if sweeper.witness is None else [sweeper.witness]
        return closing
