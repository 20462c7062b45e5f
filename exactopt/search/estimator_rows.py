"""The rows of a float relaxation that stand in for nonlinear terms and move with the cell."""

from typing import Any

import numpy as np

from exactopt.lp.floating import FloatLP
from exactopt.numeric.floats import Floats, Group, Indices
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import exactly, to_float
from exactopt.proof.exact_lp import estimator_keys
from exactopt.trusted.algebra.atoms import bend
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.checker.estimators import estimator
from exactopt.trusted.checker.proof import MALFORMED
from exactopt.trusted.model.numbers import ZERO

Planes = tuple[Floats, Floats, Floats]  # term ≈ a·first + b·second + c, in the arguments' columns
_LARGEST_ENTRY = 1e14  # HiGHS refuses a row with an entry ten times as large


def secants(group: Group, lower: Floats, upper: Floats) -> Planes:
    low, high = lower[group.first], upper[group.first]
    left, width = group.of(low), high - low
    slope = (group.of(high) - left) / np.where(width > 0, width, 1.0)
    return slope, slope, left - slope * low


def _through(group: Group, a: Floats, b: Floats) -> Planes:
    """The planes that meet the products wherever the first factor is a or the second is b."""
    return b * group.scales[0], a * group.scales[1], b * group.shifts[0] + a * group.shifts[1] - a * b


class Slots:
    """One row for each term of a group: side·(term - plane) >= 0."""

    def __init__(self, formulation: Formulation, group: Group, side: int, variant: int, first_row: int) -> None:
        self.formulation, self.group, self.side, self.variant, self.first_row = (
            formulation,
            group,
            side,
            variant,
            first_row,
        )
        members = group.members.tolist()
        self.corner = (1, side) if variant == 0 else (-1, -side)
        self.mixed = not group.is_product and not formulation.bends(members[0]) & bend(-side)
        self.keys: list[Any] = [
            steps.mccormick(j, *self.corner) if group.is_product else steps.secant(j, side) for j in members
        ]
        self.loaded = np.full((3, len(members)), np.nan)

    def planes(self, lower: Floats, upper: Floats) -> Planes:
        group = self.group
        if group.is_product:
            return _through(group, *(group.span(k, lower, upper)[self.corner[k] < 0] for k in (0, 1)))
        return self._mixed_planes(lower, upper) if self.mixed else secants(group, lower, upper)

    def _mixed_planes(self, lower: Floats, upper: Floats) -> Planes:
        """Where the curvature varies from cell to cell, the checker's own estimators say what holds."""
        cell = self.formulation.derivation.cell.copy()
        slopes, constants = np.zeros(len(self.keys)), np.full(len(self.keys), -self.side * np.inf)
        for k, (j, z) in enumerate(zip(self.group.members.tolist(), self.group.first.tolist(), strict=True)):
            for side, bound in ((1, float(lower[z])), (-1, float(upper[z]))):
                if bound != to_float(cell.bounds[z][side < 0]):
                    cell.restrict(z, side, exactly(bound))
            try:
                keys = estimator_keys(cell, j, self.side)
                self.keys[k] = keys[self.variant % len(keys)]
                form = estimator(cell, self.keys[k])
            except MALFORMED:
                continue
            slopes[k], constants[k] = (-self.side * to_float(form.get(i, ZERO)) for i in (z, ONE))
        return slopes, slopes, constants

    def load(self, lp: FloatLP, position: Indices, planes: Planes) -> None:
        rows = np.array(planes) * -self.side
        if not (usable := abs(rows).max(0) < _LARGEST_ENTRY).all():
            rows[:, ~usable] = np.array([[0.0], [0.0], [np.inf]])
        group, changed = self.group, np.flatnonzero((rows != self.loaded).any(0))
        self.loaded = rows
        columns = position[group.first[changed]].tolist(), position[group.second[changed]].tolist()
        for k, first, second, (a, b, c) in zip(changed.tolist(), *columns, rows.T[changed].tolist(), strict=True):
            row = self.first_row + k
            lp.set_coefficient(row, first, a)
            if group.is_product:
                lp.set_coefficient(row, second, b)
            lp.set_row_bounds(row, -c, np.inf)
