"""The shadow of a model's linear rows and bounds on a view, by linear programs."""

import numpy as np

from exactopt.lp.floating import FloatLP
from exactopt.numeric.floats import Floats, coefficients, float_bounds
from exactopt.plots.shapes import hull
from exactopt.plots.view import View

_MOST_PROGRAMS = 200
_VISIBLE_BULGE = 1e-3  # as a share of the window


class Region:
    def __init__(self, view: View) -> None:
        certified, self.axes = view.certified, view.axes
        model, size = certified.model, view.axes.shape[1]
        self.lp = FloatLP(np.zeros(size), *float_bounds(model.bounds[:size]), primal=True)
        facts = model.facts[1 : 1 + len(model.problem.rows)]
        linear = [fact for fact in facts if certified.is_linear(fact.form)]
        rows = [(list(fact.form), coefficients(fact.form)) for fact in linear]
        self.lp.add_rows(rows, *float_bounds([(fact.lower, fact.upper) for fact in linear]))
        self._first_limit = self.lp.row_count
        self.lp.add_dense_rows(self.axes, np.full(len(self.axes), -np.inf), np.full(len(self.axes), np.inf))
        units = np.eye(len(self.axes))
        # How far it reaches along each axis; NaN where it has no end, or no point.
        self.low, self.high = (np.array([self._farthest(side * unit) @ unit for unit in units]) for side in (-1, 1))

    def _farthest(self, direction: Floats) -> Floats:
        cost = -direction @ self.axes
        self.lp.set_costs(cost / abs(cost).max())
        return self.axes @ self.lp.x() if self.lp.solve() == "optimal" else np.full(len(self.axes), np.nan)

    def outline(self, low: Floats, high: Floats) -> Floats:
        """Its part within a window of two dimensions: each edge is pushed outward until it no longer moves."""
        for k in (0, 1):
            self.lp.set_row_bounds(self._first_limit + k, low[k], high[k])
        size = high - low
        points = [self._farthest(np.array(way) / size) for way in ((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0))]
        edges = [(points[k - 1], points[k]) for k in range(4)]
        for _ in range(_MOST_PROGRAMS):
            if not edges:
                break
            start, end = edges.pop(0)
            along = (end - start) / size
            if (length := np.hypot(*along)) > _VISIBLE_BULGE:
                normal = np.array([along[1], -along[0]]) / length / size
                if normal @ ((point := self._farthest(normal)) - start) > _VISIBLE_BULGE:
                    points.append(point)
                    edges += [(start, point), (point, end)]
        found = np.array(points)
        return hull(found[np.isfinite(found).all(1)])
