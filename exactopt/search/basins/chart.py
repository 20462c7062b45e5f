"""The leaves that an expansion is taken in, the operations on them, and the constraints that are left."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.formulation import Formulation
from exactopt.presolve.independent import IndependentVariables
from exactopt.trusted.algebra.atoms import ABS
from exactopt.trusted.algebra.columns import Column
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.model.numbers import UNIT
from exactopt.trusted.model.walk import in_order


class ChartRow(NamedTuple):
    """A slack that is nonnegative, or 0 if its side is. It is that of a fact, of a column's bound, or of a kink."""

    slack: Form
    side: int
    fact: int | None = None
    kink: int | None = None  # an absolute value, which is at least its argument times the side


class Chart(IndependentVariables):
    """`corners` are atoms that have no expansion at the centre.

    They become leaves, held by their bounds and, for abs, by the lines on either side of its kink.
    """

    def __init__(self, formulation: Formulation, substitute: bool, corners: Sequence[int] = ()) -> None:
        super().__init__(formulation, substitute)
        self.corners = corners
        self.leaves += corners
        self.restrictions = [*self._of_rows(), *self._of_defined_variables(), *self._of_kinks()]

    def column(self, j: int) -> Column:
        """A defined variable is a sum."""
        return Column("sum", form=self.defined[j]) if j in self.defined else self.model.columns[j]

    def operations(self, forms: Iterable[Form]) -> list[int]:
        """The columns between the leaves and the forms, constants too, each after its inputs."""
        targets = [j for form in forms for j in form]
        return list(in_order(targets, self.inputs, {ONE, *self.leaves}))

    def inputs(self, j: int) -> list[int]:
        column = self.column(j)
        return list(column.form) if column.form else column.inputs

    def _of_rows(self) -> Iterator[ChartRow]:
        cell = self.formulation.derivation.cell
        for i in self.rows:
            fact = self.model.facts[i]
            for side in [0] if fact.lower == fact.upper else self.formulation.limited_sides(i):
                yield ChartRow(cell.slack([i, side]).form, side, fact=i)

    def _of_defined_variables(self) -> Iterator[ChartRow]:
        """The bounds that the model puts on them."""
        for j in self.defined:
            for side, stated, now in zip((1, -1), self.formulation.region[j], self.formulation.bounds[j], strict=True):
                if isinstance(now, fmpq) and now == stated:
                    yield ChartRow(mix((fmpq(side), {j: UNIT, ONE: -now})), side)

    def _of_kinks(self) -> Iterator[ChartRow]:
        for j in self.corners:
            column = self.model.columns[j]
            for side in (1, -1) if column.atom is ABS else ():
                yield ChartRow(mix((UNIT, {j: UNIT}), (fmpq(-side), column.arguments[0].form)), side, kink=j)
