"""The bounds and rows of a box in rationals, from which cuts are derived without rounding errors."""

from collections.abc import Sequence

from flint import fmpq

from exactopt.proof.encoding import exactly, shortened, to_float
from exactopt.proof.inferences import Inference
from exactopt.search.boxes.box import Box, Cut
from exactopt.search.boxes.context import BoxContext
from exactopt.search.functions import INF
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO, Extended

_BOUND_BITS = 30  # a bound that floats have found is relaxed to so many


class ExactCut(Cut):
    """A cut whose floats are those nearest to a form."""

    form: Form


class ExactRows:
    def __init__(self, context: BoxContext) -> None:
        self.network, self.formulation = context.network, context.formulation
        self._slacks: dict[tuple[int, int], Form] = {}

    def bound(self, box: Box, j: int, side: int) -> Extended:
        """It holds once the box's reason for it is in the proof."""
        network, at_root = self.network, self.formulation.bounds[j][side < 0]
        value = box.lower[j] if side > 0 else box.upper[j]
        if value == (network.lower[j] if side > 0 else network.upper[j]) or abs(value) == INF:
            return at_root
        grain = self.formulation.model.grain[j]
        if grain is not None and abs(value) < 2**_BOUND_BITS * box.grains[j]:
            return grain * (exactly(value) / grain + HALF).floor()
        exact = network.exact(j, value)
        own = exact if isinstance(exact, fmpq) else shortened(exactly(exact), _BOUND_BITS, side)
        return max(own, at_root) if side > 0 else min(own, at_root)

    def bound_slack(self, box: Box, j: int, side: int) -> Form:
        end = self.bound(box, j, side)
        return mix((fmpq(side), {j: UNIT, ONE: -end if isinstance(end, fmpq) else ZERO}))

    def fact_slack(self, fact: int, side: int) -> Form:
        if (fact, side) not in self._slacks:
            self._slacks[fact, side] = self.formulation.derivation.cell.slack([fact, side]).form
        return self._slacks[fact, side]


def exact_cut(name: str, form: Form, needs: Sequence[Inference | None], term: int = 0) -> ExactCut:
    """The local fact `form >= 0`."""
    columns = [j for j in form if j != ONE]
    cut = ExactCut(columns, [to_float(form[j]) for j in columns], to_float(form.get(ONE, ZERO)), name, needs, term)
    cut.form = form
    return cut
