"""A polytope that grows a point at a time. Its facets are the vertices of Tuy and Nghia's polar polytope M."""

import numpy as np
from flint import fmpq, fmpq_mat

from exactopt.proof.encoding import to_float
from exactopt.trusted.model.numbers import UNIT, ZERO

Vector = list[fmpq]
_NOISE = 1e-12  # relative: a point this near a facet is placed in rationals


class Hull:
    """Facets are simplices. Points are given from a centre inside, and a facet's normal t has t·point = 1 on it."""

    def __init__(self, simplex: list[Vector]) -> None:
        self.points = simplex
        self.dimension = len(simplex) - 1
        self.members: list[tuple[int, ...]] = []
        self.exact: list[Vector] = []
        self.normals = np.zeros((64, self.dimension))  # zero for facets that are gone
        self.alive: set[int] = set()
        self._ones = fmpq_mat(self.dimension, 1, [UNIT] * self.dimension)
        for left_out in range(len(simplex)):
            self._add_facet(tuple(i for i in range(len(simplex)) if i != left_out))

    def _add_facet(self, members: tuple[int, ...]) -> int:
        facet = len(self.members)
        normal = fmpq_mat([self.points[i] for i in members]).solve(self._ones).entries()
        if facet == len(self.normals):
            self.normals = np.concatenate([self.normals, np.zeros_like(self.normals)])
        self.members.append(members)
        self.exact.append(normal)
        self.normals[facet] = [to_float(c) for c in normal]
        self.alive.add(facet)
        return facet

    def height(self, facet: int, point: Vector) -> fmpq:
        return sum([t * c for t, c in zip(self.exact[facet], point, strict=True)], ZERO)

    def add(self, point: Vector) -> list[int]:
        """Annex a point, and return the new facets."""
        rounded = np.array([to_float(c) for c in point])
        heights, noise = self.normals @ rounded - 1, _NOISE * (abs(self.normals) @ abs(rounded) + 1)
        visible = np.flatnonzero(heights > noise).tolist()
        visible += [facet for facet in np.flatnonzero(abs(heights) <= noise).tolist() if self.height(facet, point) > 1]
        horizon: dict[tuple[int, ...], None] = {}
        for facet in visible:
            members = self.members[facet]
            for k in range(len(members)):
                ridge = (*members[:k], *members[k + 1 :])
                if ridge in horizon:
                    del horizon[ridge]
                else:
                    horizon[ridge] = None
        self.alive.difference_update(visible)
        self.normals[visible] = 0.0
        self.points.append(point)
        return [self._add_facet((*ridge, len(self.points) - 1)) for ridge in horizon]
