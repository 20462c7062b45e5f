"""The bounds and rows of a box's relaxation in rationals, from which cuts are derived without rounding errors."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF
from exactopt.proof.encoding import exactly, shortened, to_float
from exactopt.proof.inferences import Inference
from exactopt.search.box import Box, Cut
from exactopt.search.context import Context
from exactopt.search.cut.rounding import RowSlack
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO, Extended

_BOUND_BITS = 30  # a bound that floats have found is relaxed to so many
_ESTIMATOR_ERROR = 1e-12  # relative: an estimator in floats differs from the checker's by less


def exact_cut(name: str, form: Form, needs: Sequence[Inference | None], term: int = 0) -> Cut:
    """The local fact `form >= 0`."""
    columns = [j for j in form if j != ONE]
    return Cut(columns, [to_float(form[j]) for j in columns], to_float(form.get(ONE, ZERO)), name, needs, term, form)


class ExactRows:
    """Rows are numbered as in the relaxation that is loaded."""

    def __init__(self, context: Context) -> None:
        self.floats, self.formulation, self.relaxation = context.floats, context.formulation, context.relaxation
        self._slacks: dict[tuple[int, int], RowSlack] = {}
        self._standing_grains: list[float] = []

    def bound(self, box: Box, j: int, side: int) -> Extended:
        """It holds once the box's reason for it is in the proof."""
        floats, at_root = self.floats, self.formulation.bounds[j][side < 0]
        value = box.lower[j] if side > 0 else box.upper[j]
        if value == (floats.lower[j] if side > 0 else floats.upper[j]) or abs(value) == INF:
            return at_root
        grain = self.formulation.model.grain[j]
        if grain is not None:
            if abs(value) < 2**_BOUND_BITS * box.grains[j]:
                return grain * (exactly(value) / grain + HALF).floor()
            return side * grain * (shortened(exactly(side * value), _BOUND_BITS) / grain).floor()
        exact = floats.exact(j, value)
        own = exact if isinstance(exact, fmpq) else shortened(exactly(exact), _BOUND_BITS, side)
        return max(own, at_root) if side > 0 else min(own, at_root)

    def grains(self) -> Floats:
        """Of the rows' slacks, or 0."""
        rows, model = self.relaxation.rows, self.formulation.model
        if not self._standing_grains:
            self._standing_grains = [0.0] * len(rows.keys)
            for row in range(1, rows.fact_count):
                side = 1 if rows.matrix.lower[row] > -INF else -1
                if slack := self.slack(row, side):
                    self._standing_grains[row] = to_float(model.grain_of(slack.form) or ZERO)
        of_cuts = [to_float(model.grain_of(cut.form or {}) or ZERO) for cut in self.relaxation.cuts]
        return np.array(self._standing_grains + of_cuts)

    def needs(self, row: int) -> list[Inference | None]:
        rows, why = self.relaxation.rows, self.relaxation.box.why
        if row >= len(rows.keys):
            return list(self.relaxation.cuts[row - len(rows.keys)].needs)
        return [why[place] for place in rows.bounds_used[row].tolist()]

    def slack(self, row: int, side: int) -> RowSlack | None:
        rows, matrix = self.relaxation.rows, self.relaxation.matrix
        if not row or abs(matrix.lower[row] if side > 0 else matrix.upper[row]) == INF:
            return None
        if row < rows.fact_count + len(self.floats.conditional):
            return self._fact(rows.keys[row], side)
        cut = self.relaxation.cuts[row - len(rows.keys)] if row >= len(rows.keys) else None
        if cut and cut.form:
            return RowSlack(cut.key, 1, cut.form)
        return self._weakened(row, cut.key if cut else rows.keys[row])

    def _fact(self, fact: int, side: int) -> RowSlack:
        if (fact, side) not in self._slacks:
            lower, upper = self.formulation.model.stated(fact)[1:3]
            form = self.formulation.slack(fact, side)
            self._slacks[fact, side] = RowSlack(fact, side, form, lower == upper)
        return self._slacks[fact, side]

    def _weakened(self, row: int, key: object) -> RowSlack | None:
        """A form that is no less than the checker's anywhere in the box."""
        relaxation = self.relaxation
        matrix, start = relaxation.matrix, relaxation.starts[row]
        entries = slice(start, start + matrix.lengths[row])
        columns, values = matrix.columns[entries], matrix.values[entries]
        reach = np.maximum(abs(relaxation.lower[columns]), abs(relaxation.upper[columns]))
        error = _ESTIMATOR_ERROR * float(abs(values) @ reach + abs(matrix.lower[row]))
        if not error < INF:
            return None
        terms = [(exactly(c), {j: UNIT}) for j, c in zip(columns.tolist(), values.tolist(), strict=True)]
        return RowSlack(key, 1, mix(*terms, (exactly(error - float(matrix.lower[row])), {ONE: UNIT})))
