"""A convex Lagrangian is above its tangent plane at the centre, which is level. One line under each term shows that."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from flint import fmpq

from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers, shortened
from exactopt.proof.inferences import Lemma
from exactopt.search.basins.centre import GUARD_BITS
from exactopt.search.basins.chart import ChartRow
from exactopt.search.basins.lagrangian import Lagrangian
from exactopt.search.cones.planes import ConvexSet, lemma_of
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.atoms import bend
from exactopt.trusted.algebra.columns import span
from exactopt.trusted.algebra.forms import LEVEL, Form, accumulate
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.estimators import estimator
from exactopt.trusted.model.numbers import UNIT


class Underestimate(NamedTuple):
    """A form that is nonnegative, and its key and direction among multipliers."""

    form: Form
    key: Any
    direction: int = 1


class TangentProof:
    """The Lagrangian's chart must define no variable."""

    def __init__(
        self, lagrangian: Lagrangian, cell: Cell, convex: Mapping[int, ConvexSet], new_name: Callable[[], str]
    ) -> None:
        """`convex` has the terms that are convex only as a whole."""
        self.lagrangian, self.point, self.cell, self.convex = lagrangian, lagrangian.point, cell, convex
        self._new_name, self.bits = new_name, self.point.bits + GUARD_BITS
        self.columns = self.point.chart.operations([lagrangian.form])
        self.lemmas: list[Lemma] = []
        self._multipliers: list[tuple[Any, fmpq]] = []
        self._left = lagrangian.point.chart.formulation.objective | {LEVEL: -UNIT}

    @property
    def is_convex(self) -> bool:
        """By the sides from which the terms must be bounded, which is quick to tell."""
        sides = {j: {_side(c)} for j, c in self.lagrangian.form.items()}
        for j in reversed(self.columns):
            if j not in sides or j in self.convex or self.cell.model.constant[j]:
                continue
            if not all(self._has_line(j, side) for side in sides[j]):
                return False
            for i, slope in self.point.partials(j).items():
                sides.setdefault(i, set()).update(side * _side(slope) for side in sides[j] if slope)
        return True

    def steps(self, below_level: str) -> list[Step] | None:
        """They close the cell, given the lemmas and that fact. Raises what the checker's estimators raise."""
        cell, bits = self.cell, self.bits
        cell.refresh(bits)
        for row, multiplier in zip(self.lagrangian.rows, self.lagrangian.multipliers, strict=True):
            self._subtract(self._of_row(row), multiplier)
        for j in reversed(self.columns):
            if (weight := self._left.get(j)) and not cell.model.constant[j]:
                if (line := self._under(j, _side(weight))) is None:
                    return None
                self._subtract(line, shortened(abs(weight), bits))
        if cell.empty or intervals.total((c, cell.bounds[j]) for j, c in self._left.items())[0] < 0:
            return None
        return [steps.refresh(bits), steps.close(encode_multipliers([(below_level, UNIT), *self._multipliers]))]

    def _subtract(self, line: Underestimate, weight: fmpq) -> None:
        self._multipliers.append((line.key, weight * line.direction))
        accumulate(self._left, [(-weight, line.form)])

    def _of_row(self, row: ChartRow) -> Underestimate:
        if row.kink is None:
            return Underestimate(row.slack, row.fact, row.side or 1)
        [argument] = self.cell.model.columns[row.kink].arguments
        return self._estimated(steps.tangent(row.kink, 1, (row.side - argument.shift) / argument.scale))

    def _has_line(self, j: int, side: int) -> bool:
        """One that touches the column at the centre."""
        column, bounds = self.cell.model.columns[j], self.cell.bounds
        if column.kind == "atom":
            z = column.atom.clip(span(column.arguments[0], bounds))
            return z[0] == z[1] or bool(column.atom.curvature(z, self.cell.precision) & bend(side))
        return column.kind != "product" or any(self._is_fixed(factor.column) for factor in column.arguments)

    def _is_fixed(self, j: int) -> bool:
        return self.cell.model.constant[j] or self.cell.bounds[j][0] == self.cell.bounds[j][1]

    def _under(self, j: int, side: int) -> Underestimate | None:
        model, column = self.cell.model, self.cell.model.columns[j]
        if column.form:
            return Underestimate(self.cell.slack([model.definitions[j], -side]).form, model.definitions[j], -side)
        if j in self.convex and (plane := self._plane(j, side)):
            return plane
        if not self._has_line(j, side):
            return None
        if column.kind == "product":
            return self._estimated(steps.mccormick(j, 1, side))
        return self._estimated(steps.tangent(j, side, self.point.values[column.arguments[0].column]))

    def _estimated(self, key: Step) -> Underestimate:
        return Underestimate(estimator(self.cell, key), key)

    def _plane(self, j: int, side: int) -> Underestimate | None:
        convex = self.convex[j]
        try:
            plane = convex.sharp_plane_at({i: self.point.values[i] for i in (j, *convex.operands)}, self.bits)
        except ArithmeticError:
            return None
        if plane.form[j] != side:
            return None
        root = self.point.chart.formulation.derivation.cell
        self.lemmas.append(lemma := lemma_of(plane, self._new_name(), root.copy()))
        return Underestimate(plane.form, lemma.name)


def _side(number: fmpq) -> int:
    return 1 if number > 0 else -1
