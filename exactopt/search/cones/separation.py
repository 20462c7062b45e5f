"""The planes that a search has found of one convex set, which are proven once and used again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.proof.encoding import to_float
from exactopt.search.box import Box
from exactopt.search.cones.planes import ConvexSet, SupportingPlane
from exactopt.trusted.algebra.forms import ONE

_INWARD = (0.0, 1e-3, 0.1)  # shares of the way to the box's middle: on its faces a slope may be infinite
_STEEPEST = 1e9
_DEEP_ENOUGH = 0.7  # of a new plane's depth, for a known one to be taken instead
_MOST_KNOWN = 500


class NamedPlane(NamedTuple):
    name: str
    plane: SupportingPlane


class KnownPlanes:
    def __init__(self, convex: ConvexSet) -> None:
        self.convex = convex
        self._columns = [ONE, *sorted({convex.term, *convex.operands} - {ONE})]
        self._planes: list[NamedPlane] = []
        self._normals = np.zeros((0, len(self._columns)))

    def touching(self, point: Sequence[float], box: Box) -> SupportingPlane | None:
        """A new one."""
        for share in _INWARD:
            try:
                plane = self.convex.plane_at(_moved_inward(point, self.convex.operands, box, share) if share else point)
            except (ArithmeticError, ValueError):  # undefined there, or beyond floats
                continue
            if all(abs(to_float(c)) < _STEEPEST for j, c in plane.form.items() if j != ONE):
                return plane
        return None

    def _normal(self, plane: SupportingPlane) -> Floats:
        row = np.array([to_float(plane.form[j]) if j in plane.form else 0.0 for j in self._columns])
        return np.asarray(row / (np.linalg.norm(row[1:]) or 1.0))

    def depth(self, plane: SupportingPlane, x: Floats) -> float:
        """How far the point is on its wrong side."""
        return -float(self._normal(plane) @ x[self._columns])

    def nearly_as_deep(self, depth: float, x: Floats) -> NamedPlane | None:
        if not self._planes:
            return None
        depths = -self._normals @ x[self._columns]
        return self._planes[depths.argmax()] if depths.max() >= _DEEP_ENOUGH * depth else None

    def keep(self, named: NamedPlane) -> None:
        self._planes = [*self._planes, named][-_MOST_KNOWN:]
        self._normals = np.vstack([self._normals, self._normal(named.plane)])[-_MOST_KNOWN:]


def _moved_inward(point: Sequence[float], columns: list[int], box: Box, share: float) -> list[float]:
    moved = list(point)
    for j in columns:
        low, high = box.lower[j], box.upper[j]
        start = min(max(point[j], low), high)
        middle = (max(low, start - 1 - abs(start)) + min(high, start + 2 + abs(start))) / 2
        moved[j] = start + share * (middle - start)
    return moved
