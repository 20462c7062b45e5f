"""Domains that no hypothesis states, since the declared bounds or the values of constants keep an argument inside."""

from collections.abc import Sequence

from flint import fmpq

from exactopt.coq import images
from exactopt.coq import witnesses as by
from exactopt.coq.box import Bound, JustifiedBox
from exactopt.coq.definitions import Definitions
from exactopt.coq.polynomials import combined, constant
from exactopt.coq.rows import ShownRows
from exactopt.coq.witnesses import Premise, Step, Witness
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.columns import image
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, Form
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.model.numbers import UNIT

_PRECISION = 128


class DeclaredRanges:
    """A box of its own, whose bounds are lemmas."""

    def __init__(self, definitions: Definitions, rows: ShownRows, root: Cell) -> None:
        self.definitions, self.rows, self.model = definitions, rows, definitions.model
        self._box = JustifiedBox(definitions, root.copy(), [((), ())] * len(root.bounds))
        self._box.cell.bounds = [(UNIT, UNIT), *[intervals.LINE] * (len(root.bounds) - 1)]
        self._box.cell.precision = _PRECISION
        self._bounded = {ONE}

    def within(self, mapped: Witness, form: Form) -> Witness:
        """The form is the function's argument."""
        for j in self.model.support(form, self._bounded):
            self._bounded.add(j)
            self._bound(j)
        span = intervals.total((c, self._box.cell.bounds[j]) for j, c in form.items())
        ends = [(side, end) for side, end in zip((1, -1), span, strict=True) if isinstance(end, fmpq)]
        premises = [self._box.premises_for(combined((side, mapped.poly), (-side, constant(end)))) for side, end in ends]
        return by.within(mapped, span, 2 * _PRECISION, sum(premises, ()))

    def _bound(self, j: int) -> None:
        box = self._box
        if j in self.model.variables:
            for bound, known in self.declared(j):
                self._move(bound, [box.tighten(known, bound)])
            return
        for side, end in zip((1, -1), image(self.model.columns[j], box.cell.bounds, _PRECISION), strict=True):
            if isinstance(end, fmpq):
                self._move(Bound(j, side, end), images.by_image(box, Bound(j, side, end)))

    def declared(self, j: int) -> list[tuple[Bound, Witness]]:
        _, lower, upper, _ = self.model.problem.variables[j - FIRST_VARIABLE]
        bounds = [Bound(j, side, end) for side, end in ((1, lower), (-1, upper)) if end is not None]
        return [(bound, self.rows.inequality(self.rows.slack({j: UNIT}, bound.side, bound.value))) for bound in bounds]

    def _move(self, bound: Bound, steps: Sequence[Step]) -> None:
        premise = Premise()
        self.definitions.lemmas += [(premise, step) for step in steps]
        self._box.narrow(bound, premise)
