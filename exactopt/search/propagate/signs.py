"""The signs of factors in a box: they close it, divide a row by a factor that is not 0, or suggest a split."""

import math

from flint import fmpq

from exactopt.presolve.factored import FactoredRow, Factorisation
from exactopt.proof import steps
from exactopt.proof.encoding import exactly, to_float
from exactopt.proof.inferences import Deduction, Inference, Lemma
from exactopt.run.accounts import Share
from exactopt.search.box import Box, Slot
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.propagate.sign_cases import SignCases, can_hold, case_name, unsupported
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.forms import ONE, mix
from exactopt.trusted.model.numbers import UNIT, ZERO

ASSUMED = Slot[tuple[FactoredRow, ...]]("assumed signs", ())  # the local facts that splits on signs have added
_WORK_PER_ROW, _WORK_PER_STEP = 6, 10
_NEAR_ZERO = 0.05  # of a factor's range
_PATIENT_DEPTH = 4  # from which a sign is split on wherever the relaxation's point lies


class Signs(Part):
    name = "signs"
    share = Share(0.2, 50_000, only_failures=True)

    def __init__(self, context: Context, factorisation: Factorisation) -> None:
        super().__init__(context)
        self.factors, self._rows, self._terms = factorisation
        self._columns = {j for factor in self.factors for j in factor.form}

    def rows_in(self, box: Box) -> list[FactoredRow]:
        rows = [row for row in self._rows if box.meets_condition(self.context.model, row.key)]
        for row in self._terms:
            [j] = row.slack
            if (least := box.lower[j] if row.side > 0 else -box.upper[j]) >= 0:
                rows.append(row._replace(strict=least > 0))
        return [*box[ASSUMED], *rows]

    def cases_in(self, box: Box, rows: list[FactoredRow]) -> SignCases:
        self.context.scheduler.charge(_WORK_PER_ROW * (len(rows) + len(self.factors)))
        bounds = {j: self.context.exact_range(box, j) for j in self._columns}
        ranges = [intervals.total((c, bounds[j]) for j, c in factor.form.items()) for factor in self.factors]
        return SignCases(self.factors, ranges, rows)

    def __call__(self, visit: Visit) -> Turn:
        cases = self.cases_in(visit.box, self.rows_in(visit.box))
        if cases.violated:
            proof = cases.contradiction(cases.violated)
            return visit.close_by(proof, visit.box.why[:]) if proof else Turn.NEXT
        needs, turn = visit.box.why[:], Turn.NEXT
        for k, sign in cases.deductions():
            turn = self._deduce(visit, cases, k, sign, needs) or turn
            if turn is Turn.DONE:
                break
        return turn

    def _deduce(self, visit: Visit, cases: SignCases, k: int, sign: int, needs: list[Inference | None]) -> Turn | None:
        """The bound that keeps a factor from having a sign, if it is a new one."""
        (form, _), j, box = self.factors[k], self.factors[k].column, visit.box
        if j is None:
            return None
        side, root = -sign if form[j] > 0 else sign, -form.get(ONE, ZERO) / form[j]
        value = to_float(root)
        if not math.isfinite(value):
            return None
        stands_for = self.context.floats.exact(j, value)
        if root != (stands_for if isinstance(stands_for, fmpq) else exactly(stands_for)):
            value = math.nextafter(value, -side * math.inf)
        if not (value > box.lower[j] if side > 0 else value < box.upper[j]) or not (proof := cases.refutation(k, sign)):
            return None
        self.context.scheduler.charge(_WORK_PER_STEP * len(proof))
        visit.record(lemma := Lemma(case_name(k, sign), mix((fmpq(-sign), form)), proof, needs))
        turn = visit.narrow([(j, side, value)], Deduction((j, side, root, steps.by_fact(lemma.name, 1)), [lemma]))
        return Turn.DONE if turn is Turn.DONE else Turn.AGAIN


class SignBranching(Part):
    """Into where a factor has a strict sign, so that a row can be divided by it, and where it has not."""

    name = "branching on signs"

    def __init__(self, signs: Signs) -> None:
        super().__init__(signs.context)
        self.signs = signs

    def is_due(self, visit: Visit) -> bool:
        return not visit.fractional and self.signs.account.is_affordable

    def __call__(self, visit: Visit) -> Turn:
        rows = self.signs.rows_in(visit.box)
        cases = self.signs.cases_in(visit.box, rows)
        for row in () if cases.violated else rows:
            for k, exponent in row.powers:
                possible = cases.signs[k]
                if 0 not in possible or len(row.powers) == exponent == 1 or not self._may_vanish(visit, k):
                    continue
                for sign in sorted(possible - {0}, reverse=True):
                    signs = cases.signs | {k: frozenset([sign])}
                    if not can_hold(row, signs) or any(other for _, other in unsupported(row, signs)):
                        return self._split(visit, k, sign)
        return Turn.NEXT

    def _may_vanish(self, visit: Visit, k: int) -> bool:
        """Whether the relaxation seems to make use of that."""
        (form, _), j, box = self.signs.factors[k], self.signs.factors[k].column, visit.box
        if j is None or visit.x is None or visit.depth >= _PATIENT_DEPTH:
            return True
        distance = abs(float(visit.x[j]) + to_float(form.get(ONE, ZERO) / form[j]))
        return distance <= _NEAR_ZERO * (box.upper[j] - box.lower[j])

    def _split(self, visit: Visit, k: int, sign: int) -> Turn:
        name, form = self.context.new_name(), self.signs.factors[k].form
        boxes = visit.divide([steps.branch(name, mix((fmpq(-sign), form)))], 2)
        for box, direction in zip(boxes, (sign * UNIT, -sign * UNIT), strict=True):
            box[ASSUMED] += (FactoredRow(name, 1, mix((direction, form)), direction == sign, direction, ((k, 1),)),)
        return Turn.DONE
