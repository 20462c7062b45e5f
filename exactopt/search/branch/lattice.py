"""Splits of whole forms, which end where splits of variables with long or infinite ranges would not.

A reduced basis of the lattice that suits some tight rows gives the forms. See Aardal, Hurkens and Lenstra, "Solving a
system of linear Diophantine equations with lower and upper bounds on the variables".
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from exactopt.numeric.floats import Floats
from exactopt.numeric.model import FloatRow
from exactopt.proof import steps
from exactopt.proof.encoding import exactly, to_float
from exactopt.search.cut.exact_rows import exact_cut
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE, Form, dot, mix
from exactopt.trusted.model.numbers import UNIT, ZERO

_LONG_RANGE = 1e4  # splits of a longer range may take as many steps
_FIRST_DEPTH, _PERIOD = 6, 3  # below the root, variables are split so far, and then two times in three
_MOST_COLUMNS = 60  # reduction takes about the fourth power of their number
_MOST_SINGLE_ROWS = 10  # that are tried each by itself
_TIGHT, _FRACTIONAL = 1e-12, 1e-10  # relative to the terms of a sum
_LEAST_FRACTION = 1e-5
_WORK_PER_ENTRY = 5


def whole_forms(rows: Sequence[Form], integers: Sequence[int]) -> tuple[list[Form], list[Form]]:
    """A basis of whole forms in the rows' integers: those that the rows determine, and others, flattest first."""
    used = {j for row in rows for j in row}
    whole = [j for j in integers if j in used]
    others = sorted(used.difference(whole))
    if not whole or len(used) > _MOST_COLUMNS:
        return [], []
    echelon, rank = fmpq_mat([[row.get(j, ZERO) for j in (*others, *whole)] for row in rows]).rref()
    pure = [row[len(others) :] for row in echelon.tolist()[:rank] if not any(row[: len(others)])]
    if not pure:
        return [], []
    system = fmpq_mat(pure).numer_denom()[0]
    # So heavy a weight on the rows brings the vectors of their kernel to the front.
    weight = 2 ** len(whole) * sum(map(abs, system.entries())) ** len(pure)
    images = (system * weight).transpose().tolist()
    vectors = fmpz_mat([[*(int(i == k) for i in range(len(whole))), *image] for k, image in enumerate(images)]).lll()
    dual = fmpq_mat([vector[: len(whole)] for vector in vectors.tolist()]).inv().transpose().tolist()
    forms = [{j: c for j, c in zip(whole, row, strict=True) if c} for row in reversed(dual)]
    return forms[: len(pure)], forms[len(pure) :]


class LatticeBranching(Part):
    name = "lattice branching"

    def is_due(self, visit: Visit) -> bool:
        box, depth = visit.box, visit.depth
        has_its_turn = not depth or (depth >= _FIRST_DEPTH and depth % _PERIOD == 0)
        return has_its_turn and any(box.upper[j] - box.lower[j] > _LONG_RANGE for j in visit.fractional)

    def __call__(self, visit: Visit) -> Turn:
        if (x := visit.x) is None:
            return Turn.NEXT
        for form in self._forms(visit, x):
            value = dot(form, {j: exactly(float(x[j])) for j in form})
            noise = _LEAST_FRACTION + _FRACTIONAL * sum(abs(to_float(c) * x[j]) for j, c in form.items())
            if len(form) > 1 and noise < to_float(value - value.floor()) < 1 - noise:
                self._split(visit, mix((UNIT, form), (-fmpq(value.ceil()), {ONE: UNIT})))
                return Turn.DONE
        return Turn.NEXT

    def _forms(self, visit: Visit, x: Floats) -> Iterator[Form]:
        """From ever more of the tight constraints, since fewer give a split that cuts off more."""
        box, floats = visit.box, self.context.floats
        fixed = {j for j in floats.columns if box.lower[j] == box.upper[j]}
        equalities = [row for row in floats.rows if row.lower == row.upper]
        determined, free = self._basis(equalities, fixed)
        yield from determined
        if not visit.depth:
            return
        ends = {j for j in floats.columns for end in (box.lower[j], box.upper[j]) if _meets(x[j : j + 1], end)}
        held = fixed | {j for j in ends if not box.grains[j]}
        tight = [
            row
            for row in floats.rows
            if row.lower < row.upper and any(_meets(x[row.columns] * row.coefficients, end) for end in row[3:5])
        ]
        for more in ([], *([row] for row in tight[:_MOST_SINGLE_ROWS])):
            yield from self._basis(equalities + more, held)[0]
        yield from free
        yield from self._basis(equalities + tight, held)[0]

    def _basis(self, rows: list[FloatRow], held: set[int]) -> tuple[list[Form], list[Form]]:
        facts = self.context.model.facts
        forms = [{j: facts[int(row.key)].form[j] for j in row.columns if j not in held} for row in rows]
        self.context.scheduler.charge(_WORK_PER_ENTRY * sum(map(len, forms)))
        return whole_forms(forms, self.context.floats.integers)

    def _split(self, visit: Visit, form: Form) -> None:
        """The form is at most -1 in the first part, and at least 0 in the second."""
        name = self.context.new_name()
        boxes = visit.divide([steps.branch(name, form)], 2)
        for box, slack in zip(boxes, (mix((-UNIT, form), (-UNIT, {ONE: UNIT})), form), strict=True):
            box.cuts += (exact_cut(name, slack, ()),)


def _meets(terms: Floats, limit: float) -> bool:
    return math.isfinite(limit) and bool(abs(np.sum(terms) - limit) <= _TIGHT * (1 + abs(terms).sum()))
