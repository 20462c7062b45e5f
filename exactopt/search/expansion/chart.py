"""The leaves that an expansion is taken in, and how a certificate states it."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.formulation import Formulation
from exactopt.presolve.independent import IndependentVariables
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.proof.steps import Reference
from exactopt.search.expansion.quadratic import Shifts
from exactopt.trusted.algebra.atoms import ABS
from exactopt.trusted.algebra.columns import Columns
from exactopt.trusted.algebra.expansion import LagrangianRow, Setting
from exactopt.trusted.algebra.forms import Form, mix
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.model.numbers import UNIT


class Weighted(NamedTuple):
    """A row of a Lagrangian, and how a certificate refers to it."""

    reference: Reference
    row: LagrangianRow


class ChartLemma(NamedTuple):
    """The local fact `form >= 0`, which the estimator proves."""

    name: str
    form: Form
    estimator: Step


def _line(model: Columns, j: int, side: int) -> ChartLemma:
    [argument] = model.columns[j].arguments
    form = mix((UNIT, {j: UNIT}), (fmpq(-side), argument.form))
    return ChartLemma(f"abs {j} {side}", form, steps.tangent(j, 1, (side - argument.shift) / argument.scale))


class Chart(IndependentVariables):
    """`corners` are atoms that have no slope where they are to be expanded.

    They become leaves, held by their bounds and, for abs, by the lines on either side of its kink.
    """

    def __init__(self, formulation: Formulation, substitute: bool, corners: Sequence[int] = ()) -> None:
        super().__init__(formulation, substitute)
        self.corners = corners
        self.leaves += corners
        self.lines = [
            _line(self.model, j, side) for j in corners if self.model.columns[j].atom is ABS for side in (1, -1)
        ]

    def setting(
        self,
        form: Form,
        centre: Form,
        bounds: Mapping[int, Interval],
        rows: Sequence[Weighted] = (),
        convex: Collection[int] = (),
    ) -> Setting:
        return Setting(form, centre, bounds, self.defined, [row for _, row in rows], convex)

    def key(self, setting: Setting, rows: Sequence[Weighted], shifts: Shifts, radii: Form | None = None) -> Step:
        return steps.taylor(
            setting.form,
            setting.centre,
            {j: ends for j, ends in setting.bounds.items() if ends != LINE},
            self.facts.items(),
            [(reference, row.multiplier, row.weight) for reference, row in rows],
            setting.convex,
            zip(*shifts, strict=True),
            radii or {},
        )
