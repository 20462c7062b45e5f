"""The cells that a proof closes, found by replaying it."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import Floats
from exactopt.plots.shapes import hull
from exactopt.plots.view import View
from exactopt.proof.encoding import to_float
from exactopt.proof.replay import replayed
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, Form
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.model.numbers import UNIT

MOST_CELLS = 3000


class CellShape(NamedTuple):
    """Where slopes·coordinates + constant >= 0 for each row of `limits`, within the hull of any `corners`."""

    rule: str
    limits: Floats
    corners: Floats | None = None


def closed_cells(view: View) -> list[CellShape]:
    """The first MOST_CELLS of them. An annexed polytope comes as a shape of the rule `cover`."""
    return list(islice(_CellReplay(view).shapes(), MOST_CELLS))


class _CellReplay:
    def __init__(self, view: View) -> None:
        self.view, self.dimension = view, len(view.axes)
        self._placed: dict[int, Floats] = {}  # the columns that are functions of the coordinates
        self._examined = FIRST_VARIABLE

    def shapes(self) -> Iterator[CellShape]:
        """A cell is shown as it was cut from its parent, since range reduction often leaves nothing of it."""
        certified = self.view.certified
        proof = certified.proof
        as_opened: list[Cell | None] = [cell.copy() for cell in proof.cells]  # None within the proof of a lemma
        for step, before, after, _ in replayed(proof, certified.result.proof[1:]):
            opened = as_opened[-1]
            if not after:
                as_opened.pop()
                if opened and not opened.empty:
                    yield self._shape(opened, before, step)
            elif step[0] == "branch" and not self._divides_the_view(before.form(step[2])):
                as_opened.append(None)
            elif len(after) > 1:
                as_opened[-1:] = [cell.copy() if opened else None for cell in reversed(after)]

    def _divides_the_view(self, form: Form) -> bool:
        """A branch on any other form states a lemma, and its first cell is where that would fail."""
        return self.view.coefficients(form) is not None

    def _shape(self, opened: Cell, cell: Cell, step: list[Any]) -> CellShape:
        self._place_new_columns(cell)
        rule, limits = step[0], self._limits(opened)
        corners = None
        if rule == "cover":
            limits, corners = [], self._corners(step[2], [[fmpq(c) for c in point] for point in (step[3], *step[4])])
            if corners is None:
                rule, limits = "close", self._limits(opened)
        elif rule == "polygon":
            limits += self._rows(slack.form for slack in cell.slacks(step[3]))
        elif cell.simplex is not None:
            corners = self._corners(cell.simplex.columns, cell.simplex.corners.tolist())
        table = np.array(limits).reshape(-1, self.dimension + 1)
        return CellShape(rule, table[np.isfinite(table).all(1)], corners)

    def _place_new_columns(self, cell: Cell) -> None:
        columns = cell.model.columns
        for j in range(self._examined, len(columns)):
            if columns[j].kind in ("given", "sum") and (placed := self.view.coefficients({j: UNIT})) is not None:
                self._placed[j] = placed
        self._examined = len(columns)

    def _limits(self, cell: Cell) -> list[Floats]:
        bounds = [
            side * np.append(placed[:-1], placed[-1] - to_float(end))
            for j, placed in self._placed.items()
            if j < len(cell.bounds)
            for side, end in zip((1, -1), cell.bounds[j], strict=True)
        ]
        return bounds + self._rows(fact.form for fact in cell.local.values())

    def _rows(self, forms: Iterable[Form]) -> list[Floats]:
        return [row for form in forms if (row := self.view.coefficients(form)) is not None]

    def _corners(self, columns: list[int], points: list[list[fmpq]]) -> Floats | None:
        """The points in the view's coordinates, if enough of their columns are functions of those."""
        seen = [k for k, j in enumerate(columns) if j in self._placed]
        placed = np.array([self._placed[columns[k]] for k in seen]).reshape(-1, self.dimension + 1)
        if len(seen) < self.dimension or np.linalg.matrix_rank(placed[:, :-1]) < self.dimension:
            return None
        values = np.array([[to_float(point[k]) for k in seen] for point in points])
        corners: Floats = (values - placed[:, -1]) @ np.linalg.pinv(placed[:, :-1]).T
        if not np.isfinite(corners).all():
            return None
        return hull(corners) if self.dimension == 2 else corners
