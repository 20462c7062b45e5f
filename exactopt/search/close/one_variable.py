"""Rows in one variable that fail all over a box, though perhaps by nothing at all at some point."""

from flint import fmpq

from exactopt.direct.univariate import Minimiser
from exactopt.presolve.separable import bases_of, term_count
from exactopt.proof import steps
from exactopt.proof.encoding import encode_multipliers
from exactopt.run.accounts import Share
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE, mix
from exactopt.trusted.algebra.series import Curve
from exactopt.trusted.model.numbers import UNIT, ZERO

_MOST_PIECES = 60
_WORK_PER_TERM = 25  # on one piece


class RowsInOneVariable(Part):
    """By the `series` estimator, which for a plain statement only the margin gets."""

    name = "rows in one variable"
    share = Share(0.15, 100_000, only_failures=True)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        formulation, bases = context.formulation, bases_of(context.model)
        self._rows: dict[tuple[int, int], int] = {}  # each fact and side, with the column that it is a function of
        for i in (*formulation.rows, *formulation.conditional):
            form = context.model.facts[i].form
            if len(own := {bases[j] for j in form} - {ONE}) == 1 and term_count(context.model, form, min(own)):
                self._rows |= {(i, side): min(own) for side in formulation.limited_sides(i)}
        self._witnesses: dict[tuple[int, int], list[fmpq]] = {row: [] for row in self._rows}  # where each holds

    def is_due(self, visit: Visit) -> bool:
        return bool(self._rows) and not visit.round and self.account.is_affordable

    def __call__(self, visit: Visit) -> Turn:
        context, model, cell = self.context, self.context.model, self.context.derivation.cell
        for (i, side), base in self._rows.items():
            low, high = context.exact_range(visit.box, base)
            if not visit.box.meets_condition(model, i) or any(low <= z <= high for z in self._witnesses[i, side]):
                continue
            violation, target = mix((-UNIT, context.formulation.slack(i, side))), (ZERO, not model.stated(i).strict)
            curve = Curve(model, violation, base, cell.bounds, context.incumbent.reals.precision)
            minimiser = Minimiser(curve, cell, low, high, target, context.scheduler.poll)
            fails = minimiser.reaches_target(_MOST_PIECES)
            context.scheduler.charge(_WORK_PER_TERM * minimiser.effort * term_count(model, violation, base))
            if fails:
                multipliers = encode_multipliers([(i, fmpq(side)), (minimiser.estimator(ZERO), UNIT)])
                return visit.close(steps.close(multipliers), visit.box.why[:])
            if isinstance(minimiser.best.z, fmpq) and (minimiser.best.high, False) < target:
                self._witnesses[i, side].append(minimiser.best.z)
        return Turn.NEXT
