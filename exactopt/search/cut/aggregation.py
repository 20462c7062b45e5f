"""Combinations of the relaxation's rows that give violated rounding cuts, as judged in floats."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Floats, Indices
from exactopt.numeric.functions import INF
from exactopt.search.bound.relaxation import Relaxation

_INSIDE = 1e-6  # of a column's scale: nearer to a bound, it is at that bound
_ZERO = 1e-11  # relative to the terms that cancel in it
_LEAST_FRACTION = 0.02
_LEAST_EFFICACY = 1e-4
_MOST_DIVISORS = 6
_MULTIPLES = np.array([1.0, 2.0, 4.0, 8.0])
_MOST_ROWS = 6  # in a path, besides variable bounds
_LOOSEST_ROW = 0.3  # a row's slack, over its largest scaled entry
_WORK_PER_BASE, _ENTRIES_PER_WORK = 120, 60

Weights = dict[int, float]  # of the rows' slacks


class CutCandidate(NamedTuple):
    efficacy: float  # how far the cut is from the point, in scaled columns
    normal: Floats  # of unit length there
    weights: Weights
    sides: Indices  # the bound from which each column is measured


class SlackTableau:
    """The rows of the last solve as dense slacks, each on the side of its nearer limit."""

    def __init__(self, relaxation: Relaxation, x: Floats, column_grains: Floats, row_grains: Floats) -> None:
        matrix, self.relaxation, self.x = relaxation.matrix, relaxation, x
        self.column_grains, self.row_grains = column_grains, row_grains
        self.rows = np.zeros((len(matrix.lengths), len(x)))
        np.add.at(self.rows, (relaxation.row_of, matrix.columns), matrix.values)
        activities = self.rows @ x
        self.row_sides = np.where(activities - matrix.lower <= matrix.upper - activities, 1, -1)
        limits = np.where(self.row_sides > 0, matrix.lower, matrix.upper)
        self.usable = np.isfinite(limits)
        self.slacks = np.maximum(self.row_sides * (activities - limits), 0.0)
        self.looseness = np.where(self.usable, self.slacks / relaxation.norms, INF)
        self.rows *= self.row_sides[:, None]
        self.is_equality = matrix.lower == matrix.upper
        self.lower, self.upper = lower, upper = relaxation.lower, relaxation.upper
        self.is_fixed, self.is_free = lower == upper, (lower == -INF) & (upper == INF)
        self.distances = np.minimum(np.minimum(x - lower, upper - x) / relaxation.scale, 1.0)
        self.inside = self.distances > _INSIDE
        self.nearer = np.where(x - lower <= upper - x, 1, -1)
        self.is_whole = column_grains > 0

    def gomory_candidates(self, columns: list[int]) -> Iterator[CutCandidate]:
        """From the rows of the basis inverse, for some basic columns."""
        relaxation = self.relaxation
        places = {int(j): place for place, j in enumerate(relaxation.lp.basic_variables())}
        for j in columns:
            place = places.get(int(relaxation.position[j]))
            if place is None or (scaled := relaxation.lp.inverse_row(place)) is None:
                continue
            weights = np.where(abs(scaled) > _ZERO * abs(scaled).max(), scaled * self.row_sides / relaxation.norms, 0)
            rows, pivot = np.flatnonzero(weights), float(weights @ self.rows[:, j])
            if pivot and self.usable[rows].all():
                combination = dict(zip(rows.tolist(), (weights[rows] / pivot).tolist(), strict=True))
                if found := self.best_cut(combination, is_tableau_row=True):
                    yield found

    def total(self, weights: Weights) -> Floats:
        rows, factors = self.rows[list(weights)], np.array(list(weights.values()))
        total = factors @ rows
        return np.where(abs(total) > _ZERO * (abs(factors) @ abs(rows)), total, 0.0)

    def best_cut(self, weights: Weights, is_tableau_row: bool) -> CutCandidate | None:
        """Over some divisors of the combination, and some choices of the bounds that whole columns start from."""
        self.relaxation.scheduler.charge(_WORK_PER_BASE + len(weights) * len(self.x) // _ENTRIES_PER_WORK)
        base = self.total(weights) * ~self.is_fixed
        inner = np.flatnonzero((base != 0) & self.inside & self.is_whole)
        if not len(inner):
            return None
        if is_tableau_row:
            return self._cut(weights, base, self.nearer, _MULTIPLES[:2])
        divisors = np.array(sorted(set(abs(base[inner]) * self.column_grains[inner]))[-_MOST_DIVISORS:])
        divisors = np.append(divisors, (abs(base) * self.column_grains).max())
        factors = np.outer(1 / divisors, _MULTIPLES).ravel()
        best = self._cut(weights, base, self.nearer, factors)
        for side, ends in ((1, self.lower), (-1, self.upper)):
            sides = self.nearer.copy()
            sides[inner[np.isfinite(ends[inner])]] = side
            other = self._cut(weights, base, sides, factors) if (sides != self.nearer).any() else None
            best = other if other and (best is None or other.efficacy > best.efficacy) else best
        return best

    def _cut(self, weights: Weights, base: Floats, sides: Indices, factors: Floats) -> CutCandidate | None:
        """The formula of `rounding`, for each factor at once."""
        self.relaxation.scheduler.charge(_WORK_PER_BASE)
        columns, rows = np.flatnonzero(base), [row for row in weights if not self.is_equality[row]]
        signs, is_free = sides[columns], self.is_free[columns]
        ends = np.where(is_free, 0.0, np.where(signs > 0, self.lower[columns], self.upper[columns]))
        values = np.concatenate([signs * (self.x[columns] - ends), self.slacks[rows]])
        coefficients = np.outer(factors, np.concatenate([signs * base[columns], [-weights[row] for row in rows]]))
        grains = np.concatenate([self.column_grains[columns], self.row_grains[rows]])
        fractions = (coefficients @ values)[:, None] % 1.0
        units = np.where(grains > 0, grains, 1.0)
        rests = coefficients - (grains > 0) * (np.floor(coefficients * units - fractions) + 1) / units
        rests[abs(rests) < _ZERO * abs(coefficients)] = 0.0
        cuts = rests / np.where(rests > 0, fractions, fractions - 1)
        violations = 1 - cuts @ values
        sound = (abs(fractions[:, 0] - 0.5) < 0.5 - _LEAST_FRACTION) & ~cuts[:, : len(columns)][:, is_free].any(1)
        if not (hopeful := np.flatnonzero(sound & (violations > _LEAST_FRACTION))).size:
            return None
        normals = cuts[hopeful, len(columns) :] @ self.rows[rows]
        normals[:, columns] += cuts[hopeful, : len(columns)] * signs
        normals *= self.relaxation.scale * ~self.is_fixed
        lengths = np.linalg.norm(normals, axis=1) + 1e-12
        best = int((violations[hopeful] / lengths).argmax())
        efficacy, factor = float(violations[hopeful[best]] / lengths[best]), float(factors[hopeful[best]])
        if not efficacy > _LEAST_EFFICACY:
            return None
        return CutCandidate(efficacy, normals[best] / lengths[best], {i: factor * w for i, w in weights.items()}, sides)


class Paths:
    """Marchand and Wolsey's heuristic: rows are added to cancel the continuous columns that are between bounds."""

    def __init__(self, tableau: SlackTableau) -> None:
        self.tableau = tableau
        self.nonzero = (tableau.rows != 0) & ~tableau.is_fixed
        self.distances = tableau.distances * ~tableau.is_whole  # from the nearest bound, variable ones included
        self.variable_bounds = self._variable_bounds()
        self.linking = tableau.looseness < _LOOSEST_ROW
        self.linking[list(self.variable_bounds.values())] = False
        hopeful = self.linking & (self.nonzero & tableau.inside).any(1)
        facts = np.flatnonzero(hopeful[: tableau.relaxation.rows.fact_count])
        self.starts: list[int] = facts[tableau.looseness[facts].argsort(kind="stable")].tolist()

    def _variable_bounds(self) -> dict[int, int]:
        """For a continuous column, a row with one whole column that is nearer than its own bounds."""
        tableau, nonzero, found = self.tableau, self.nonzero, {}
        pairs = tableau.usable & (nonzero.sum(1) == 2) & ((nonzero & tableau.is_whole).sum(1) == 1)
        for row in np.flatnonzero(pairs).tolist():
            j = int((nonzero[row] & ~tableau.is_whole).argmax())
            distance = tableau.slacks[row] / abs(tableau.rows[row, j]) / tableau.relaxation.scale[j]
            if distance < self.distances[j] + (_INSIDE if tableau.nearer[j] < 0 else -_INSIDE):
                found[j], self.distances[j] = row, distance
        return found

    def candidate_from(self, start: int) -> CutCandidate | None:
        tableau, path, unused = self.tableau, {start: 1.0}, self.linking.copy()
        unused[start] = False
        for _ in range(_MOST_ROWS):
            base = tableau.total(path)
            bounded = [(j, row) for j in np.flatnonzero(base).tolist() if (row := self.variable_bounds.get(j))]
            weights = path | {row: -base[j] / tableau.rows[row, j] for j, row in bounded}
            if found := tableau.best_cut(weights, is_tableau_row=False):
                return found
            loose = np.flatnonzero((base != 0) & (self.distances > _INSIDE))
            loose = loose[self.nonzero[:, loose][unused].any(0)]
            if not len(loose):
                break
            j = int(loose[self.distances[loose].argmax()])
            others = np.flatnonzero(unused & self.nonzero[:, j])
            row = int(others[(tableau.looseness[others] + _INSIDE * self.nonzero[others].sum(1)).argmin()])
            path[row], unused[row] = -base[j] / tableau.rows[row, j], False
        return None
