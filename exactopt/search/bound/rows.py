"""The rows of a box's relaxation: the facts, and for each term some estimators that follow the box's bounds."""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from exactopt.numeric.floats import Floats, Indices, indices
from exactopt.numeric.functions import INF
from exactopt.numeric.model import AtomTerm, FloatModel, Operand
from exactopt.proof import steps
from exactopt.search.bound.lines import AtomCurve
from exactopt.search.box import Box, Cut

_LINES_PER_SIDE = 3
_ATOMS_BETWEEN_POLLS = 64
_LARGEST_FACTOR = 1e40  # a McCormick row from a larger bound is as good as none


class SparseRows(NamedTuple):
    """Rows over the model's columns, none of them empty."""

    lengths: Indices
    columns: Indices
    values: Floats
    lower: Floats
    upper: Floats

    def first(self, rows: int, entries: int) -> "SparseRows":
        lengths, columns, values, lower, upper = self
        return SparseRows(lengths[:rows], columns[:entries], values[:entries], lower[:rows], upper[:rows])

    def with_cuts(self, cuts: Sequence[Cut]) -> "SparseRows":
        """A copy, with the cuts below."""
        if not cuts:
            return self._replace(values=self.values.copy(), lower=self.lower.copy(), upper=self.upper.copy())
        more: tuple[Any, ...] = (
            [len(cut.columns) for cut in cuts],
            list(chain.from_iterable([cut.columns for cut in cuts])),
            list(chain.from_iterable([cut.coefficients for cut in cuts])),
            [-cut.constant for cut in cuts],
            [INF] * len(cuts),
        )
        return SparseRows._make(np.concatenate(pair) for pair in zip(self, more, strict=True))


class Operands:
    """One operand of each of some terms, as arrays."""

    def __init__(self, operands: Sequence[Operand]) -> None:
        self.columns = indices(operand.column for operand in operands)
        self.scales = np.array([operand.scale for operand in operands])
        self.zeros = np.array([operand.zero for operand in operands])

    def at(self, x: Floats) -> Floats:
        values: Floats = self.scales * (x[self.columns] - self.zeros)
        return values


class _LineRows(NamedTuple):
    """The rows that hold the lines on one side of an atom."""

    term: AtomTerm
    side: int
    row: int
    entry: int
    size: int


class Rows:
    """Row 0 is the objective, which is free unless it is given the cutoff."""

    def __init__(self, floats: FloatModel, folded: Collection[int] = ()) -> None:
        """The `folded` atoms get no column and no rows, and then the objective cannot be given the cutoff."""
        self.floats = floats
        self.columns = indices([0, *(j for j in floats.columns if j not in folded)])  # 0 is for rows with no entry
        self.cost = np.zeros(floats.size)
        self.cost[floats.objective.columns] = floats.objective.coefficients
        self.keys: list[Any] = []
        self._rows: list[tuple[list[int], list[float], float, float]] = []
        self._about: list[tuple[int, int, int]] = []
        self._entries = 0
        objective = floats.objective._replace(columns=[], coefficients=[]) if folded else floats.objective
        for row in (objective, *floats.rows, *floats.cuts):
            self._append(row.key, row.columns, row.coefficients, row.lower, row.upper)
        self.fact_count = len(self.keys)
        self._add_conditional_rows()
        self._add_mccormick_rows()
        atoms = [term for term in floats.atoms if term.column not in folded]
        self._slots = [self._add_slots(term, side) for term in atoms for side in floats.formulation.sides[term.column]]
        self.follow_the_box = len(self.keys) > self.fact_count
        self._slot_columns = indices(slots.term.operand.column for slots in self._slots)
        self._loaded = np.full((2, len(self._slots)), np.nan)
        self._assemble()

    def _assemble(self) -> None:
        columns, values, lower, upper = zip(*self._rows, strict=True)
        self.matrix = SparseRows(
            indices(map(len, columns)),
            indices(chain.from_iterable(columns)),
            np.array(list(chain.from_iterable(values))),
            np.array(lower),
            np.array(upper),
        )
        about = np.array(self._about, np.intp)
        self.terms = about[:, 0]  # the column that each row estimates, or 0
        self.bounds_used = about[:, 1:]  # two for each row, numbered as in Box.why

    def _append(
        self,
        key: Any,
        columns: list[int],
        values: list[float],
        lower: float,
        upper: float = INF,
        about: tuple[int, int, int] = (0, 0, 0),
    ) -> None:
        self.keys.append(key)
        self._rows.append((columns or [0], values or [0.0], lower, upper))
        self._about.append(about)
        self._entries += len(columns) or 1

    def _add_conditional_rows(self) -> None:
        """They have limits only in a box that meets their conditions."""
        first, conditional = len(self.keys), self.floats.conditional
        for entry in conditional:
            self._append(entry.row.key, entry.row.columns, entry.row.coefficients, -INF, INF, (0, entry.place, 0))
        self._conditional_rows = slice(first, len(self.keys))
        self._selectors = indices(entry.selector for entry in conditional)
        self._values = np.array([float(entry.side > 0) for entry in conditional])
        self._limits = np.array(
            [[entry.row.lower for entry in conditional], [entry.row.upper for entry in conditional]]
        )

    def _add_mccormick_rows(self) -> None:
        """Each is sign·(first - a)·(second - b) >= 0 in the operands' columns, for their bounds a and b."""
        first_row, first_entry, terms, signs = len(self.keys), self._entries, [], []
        for term in self.floats.products:
            for side in self.floats.formulation.sides[term.column]:
                for corner in ((1, side), (-1, -side)):
                    places = [
                        2 * operand.column + (end * operand.scale < 0)
                        for operand, end in zip(term[1:], corner, strict=True)
                    ]
                    columns = [term.column, term.first.column, term.second.column]
                    key = steps.mccormick(term.column, *corner)
                    self._append(key, columns, [side, 0.0, 0.0], -INF, INF, (term.column, places[0], places[1]))
                    terms.append(term)
                    signs.append(side * term.first.scale * term.second.scale)
        self._product_rows, self._product_entries = slice(first_row, len(self.keys)), slice(first_entry, self._entries)
        self._first, self._second = Operands([term.first for term in terms]), Operands([term.second for term in terms])
        self._signs = np.array(signs)

    def _add_slots(self, term: AtomTerm, side: int) -> _LineRows:
        z = term.operand.column
        concave = AtomCurve(term, side, self.floats.lower[z], self.floats.upper[z]).bend < 0
        slots = _LineRows(term, side, len(self.keys), self._entries, 1 if concave else _LINES_PER_SIDE)
        places = (0, 0) if term.column in self.floats.formulation.convex_atoms else (2 * z, 2 * z + 1)
        for _ in range(slots.size):
            self._append(None, [term.column, z], [side, 0.0], -INF, INF, (term.column, *places))
        return slots

    def bounds(self, lower: list[float], upper: list[float]) -> tuple[Floats, Floats]:
        """Of all the columns that the rows use, given those of the model's."""
        return np.array(lower), np.array(upper)

    def move_to(self, box: Box, lower: Floats, upper: Floats) -> int:
        """`lower` and `upper` are the box's `bounds`. Returns how many atoms needed new lines."""
        if len(self._selectors):
            binds = (lower[self._selectors] == self._values) & (upper[self._selectors] == self._values)
            self.matrix.lower[self._conditional_rows] = np.where(binds, self._limits[0], -INF)
            self.matrix.upper[self._conditional_rows] = np.where(binds, self._limits[1], INF)
        if len(self._signs):
            self._move_mccormick_rows(np.stack([lower, upper], 1).ravel())
        if not self._slots:
            return 0
        ends = np.array([lower[self._slot_columns], upper[self._slot_columns]])
        moved = np.flatnonzero((ends != self._loaded).any(0))
        values, limits = self.matrix.values, self.matrix.lower
        for k, low, high in zip(moved.tolist(), *ends[:, moved].tolist(), strict=True):
            if k % _ATOMS_BETWEEN_POLLS == _ATOMS_BETWEEN_POLLS - 1:
                self.floats.formulation.derivation.poll()
            term, side, row, entry, count = self._slots[k]
            lines = AtomCurve(term, side, low, high).standing_lines()
            for place in range(count):
                slope, constant, key = (lines[place] if place < len(lines) else None) or (0.0, -INF, None)
                values[entry + 2 * place + 1], limits[row + place], self.keys[row + place] = -slope, constant, key
        self._loaded = ends
        return len(moved)

    def _move_mccormick_rows(self, bounds: Floats) -> None:
        first, second, places = self._first, self._second, self.bounds_used[self._product_rows]
        a, b = bounds[places[:, 0]] - first.zeros, bounds[places[:, 1]] - second.zeros
        usable = abs(a) + abs(b) < _LARGEST_FACTOR
        a, b = np.where(usable, a, 0.0), np.where(usable, b, 0.0)
        entries = self.matrix.values[self._product_entries]
        entries[1::3], entries[2::3] = -self._signs * b, -self._signs * a
        limits = -self._signs * (a * b + b * first.zeros + a * second.zeros)
        self.matrix.lower[self._product_rows] = np.where(usable, limits, -INF)
