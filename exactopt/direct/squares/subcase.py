"""What is to be refuted in one cell: the facts that hold there, and the columns that are their unknowns."""

from collections.abc import Iterable
from functools import cached_property
from math import comb

from flint import fmpq

from exactopt.presolve.alternatives import hidden_selectors, stated_rows
from exactopt.presolve.formulation import Formulation, Reference
from exactopt.trusted.algebra.atoms import ABS, Power
from exactopt.trusted.algebra.forms import LEVEL, ONE
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.model.numbers import UNIT, ZERO

_MOST_COLUMNS, _MOST_UNKNOWNS, _MOST_ROWS = 300, 12, 24
_HIGHEST_DEGREE, _HIGHEST_ROOT = 36, 6
_MOST_EXPANDED = 400_000  # monomials that multiplying out could give


def exponent_of(model: Lifted, j: int) -> fmpq | None:
    column = model.columns[j]
    return column.atom.exponent if column.kind == "atom" and isinstance(column.atom, Power) else None


def is_absolute(model: Lifted, j: int) -> bool:
    return model.columns[j].kind == "atom" and model.columns[j].atom is ABS


def root_order(model: Lifted, j: int) -> int:
    """1 for a column that is no radical."""
    return 2 if is_absolute(model, j) else int((exponent_of(model, j) or UNIT).q)


def sign_name(j: int) -> str:
    """Of the local fact that gives the sign of an absolute value's argument."""
    return f"abs{j}"


def _transcendental(model: Lifted, columns: Iterable[int]) -> set[int]:
    atoms = [j for j in model.support(columns, ()) if model.columns[j].kind in ("atom", "pi")]
    return {j for j in atoms if not exponent_of(model, j) and not is_absolute(model, j)}


class Subcase:
    """The level must be at most `level`, or is not used if that is None.

    `signs` has the absolute values on which the cell is split, each with its argument's sign.
    """

    def __init__(
        self, formulation: Formulation, cell: Cell, level: fmpq | None = ZERO, signs: dict[int, int] | None = None
    ) -> None:
        self.formulation, self.model, self.cell = formulation, formulation.model, cell
        self.level, self.signs = level, signs or {}

    @cached_property
    def _rows(self) -> list[Reference]:
        """As they were written, which is simpler than what presolving makes of them, unless it removed variables."""
        formulation, selectors = self.formulation, set(hidden_selectors(self.model))
        rows = [*formulation.rows, *formulation.conditional] if formulation.eliminated else stated_rows(self.model)
        references = []
        for i in rows:
            form, lower, upper, _ = self.cell.fact(i)
            if selectors.isdisjoint(form):
                sides = [side for side, limit in ((1, lower), (-1, upper)) if isinstance(limit, fmpq)]
                references += [(i, side) for side in ([0] if lower == upper else sides)]
        return references

    @cached_property
    def goal(self) -> Reference:
        """The inequality that the others are to contradict. In a model with logic, the denial's rows come last."""
        inequalities = [(i, side) for i, side in self._rows if side]
        if not inequalities or (self.level is not None and self.formulation.objective.keys() - {ONE}):
            return self.formulation.cutoff
        return max(inequalities, key=lambda row: (self.cell.fact(row[0]).strict, row[0]))

    @cached_property
    def hypotheses(self) -> list[Reference]:
        """The other rows, but for those that would bring more transcendental terms."""
        return [
            row
            for row in self._rows
            if row != self.goal and _transcendental(self.model, self.cell.fact(row[0]).form) <= self._transcendental
        ]

    @cached_property
    def _transcendental(self) -> set[int]:
        return _transcendental(self.model, self.cell.fact(self.goal[0]).form)

    @cached_property
    def columns(self) -> list[int]:
        """Those that the facts depend on, down to the variables and the transcendental terms."""
        used = {j for i, _ in (self.goal, *self.hypotheses) for j in self.cell.fact(i).form}
        algebraic = self.model.support(used, {ONE, LEVEL, *self._transcendental})
        used.update(i for j in algebraic for i in self.model.columns[j].inputs)
        return sorted({*algebraic, *(used & self._transcendental)})

    @cached_property
    def variables(self) -> list[int]:
        """A transcendental term counts as one, of which only the bounds are known."""
        return [j for j in self.columns if j in self.model.variables or j in self._transcendental]

    @cached_property
    def reciprocals(self) -> list[int]:
        return [j for j in self.columns if (power := exponent_of(self.model, j)) and power.q == 1 and power < 0]

    @cached_property
    def radicals(self) -> list[int]:
        return [j for j in self.columns if root_order(self.model, j) > 1 and j not in self.signs]

    @property
    def is_algebraic(self) -> bool:
        return not self._transcendental

    @property
    def is_a_box(self) -> bool:
        return all(isinstance(end, fmpq) for j in self.variables for end in self.cell.bounds[j])

    def is_cheap_to_read(self) -> bool:
        model, degrees = self.model, {ONE: 0}
        if len(model.origins) > _MOST_COLUMNS or not self.variables:
            return False
        for j in self.columns:
            inputs = [] if j in self.variables else [degrees[i] for i in model.columns[j].inputs]
            if exponent := exponent_of(model, j):
                degrees[j] = max(inputs[0], 1) * abs(int(exponent.p))
            else:
                degrees[j] = sum(inputs) if model.columns[j].kind == "product" else max(inputs, default=1)
        degree = max(degrees.values()) + sum(degrees[j] for j in self.reciprocals)
        if degree > _HIGHEST_DEGREE or any(root_order(model, j) > _HIGHEST_ROOT for j in self.radicals):
            return False
        return comb(len(self.variables) + degree, degree) <= _MOST_EXPANDED

    def is_small(self) -> bool:
        """Enough for a semidefinite programme."""
        if len(self.model.origins) > _MOST_COLUMNS or len(self._rows) > _MOST_ROWS:
            return False
        return len(self.variables) + len(self.radicals) <= _MOST_UNKNOWNS and self.is_cheap_to_read()
