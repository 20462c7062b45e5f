"""Rows in one variable that fail all over a box, though perhaps by nothing at all at some point."""

from flint import fmpq

from exactopt.direct.univariate import Minimiser
from exactopt.presolve.formulation import Reference
from exactopt.presolve.open_ends import VANISHING_ORDER, SingleLimit, rows_in_one_variable, single_limits
from exactopt.presolve.separable import term_count
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers, magnitude
from exactopt.run.accounts import Share
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import LEVEL, Form, mix
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.series import Curve
from exactopt.trusted.model.numbers import UNIT, ZERO

_MOST_PIECES = 60
_WORK_PER_TERM = 25  # on one piece
_CUSHION_BITS = 60  # the cushion of an open end stays so far below 1 within a box


class RowsInOneVariable(Part):
    """By the `series` estimator. A violation may vanish at an open end a, if it stays above some c·(z - a)^16."""

    name = "rows in one variable"
    share = Share(0.15, 100_000, only_failures=True)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._rows, self._limits = rows_in_one_variable(context.formulation), single_limits(context.formulation)
        self._cushions = dict(context.formulation.cushions)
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
            open_ends = [limit for limit in limits if limit.row[0] in self._cushions and limit.value in (low, high)]
            holding = [z for z in self._witnesses[row] if all(z != end.value for end in open_ends)]
            if low > high or any(low <= z <= high for z in holding):
                continue
            for end in (*open_ends,) or (None,):
                if closing := self._refutation(row, (low, high), end):
                    exact_ends = steps.propagate((base, end.side, end.value, steps.by_fact(*end.row)) for end in limits)
                    return visit.close_by([exact_ends, closing], box.why[:])
        return Turn.NEXT

    def _refutation(self, row: Reference, ends: Interval, open_end: SingleLimit | None) -> Step | None:
        context, model, base = self.context, self.context.model, self._rows[row]
        violation = {j: -c for j, c in context.formulation.slack(*row).items() if j != LEVEL}  # a statement's is 0
        multipliers: list[tuple[object, fmpq]] = [(row[0], fmpq(row[1]))]
        is_strict = model.stated(row[0]).strict
        if open_end and not is_strict and isinstance(width := ends[1] - ends[0], fmpq) and width:
            cushion = self._cushions[open_end.row[0]]
            weight = fmpq(2) ** -(_CUSHION_BITS + VANISHING_ORDER * max(0, magnitude(width)))
            multipliers.append((self._positive(cushion, open_end), weight))
            violation, is_strict = mix((UNIT, violation), (-weight, cushion)), True
        target, cell = (ZERO, not is_strict), context.derivation.cell
        curve = Curve(model, violation, base, cell.bounds, context.incumbent.reals.precision)
        minimiser = Minimiser(curve, cell, *ends, target, context.scheduler.poll)
        fails = minimiser.reaches_target(_MOST_PIECES)
        context.scheduler.charge(_WORK_PER_TERM * minimiser.effort * term_count(model, violation, base))
        if fails:
            return steps.close(encode_multipliers([*multipliers, (minimiser.estimator(ZERO), UNIT)]))
        if isinstance(minimiser.best.z, fmpq) and (minimiser.best.high, False) < target:
            self._witnesses[row].append(minimiser.best.z)
        return None

    def _positive(self, cushion: Form, end: SingleLimit) -> Step:
        """The strict estimator of a power of the distance from an open end."""
        scale = self.context.formulation.slack(*end.row)[end.column]
        return steps.squares(cushion, [(scale**-VANISHING_ORDER, (), [end.row] * VANISHING_ORDER, {(): UNIT})])
