"""Phillips and Rosen's test points at the incumbent, screened in floats. The checker repeats them exactly."""

import numpy as np

from exactopt.numeric.floats import grouped, indices
from exactopt.points.exact.lowest_vertex import contains, located, lowest_vertex
from exactopt.proof import steps
from exactopt.proof.encoding import Step, to_float
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.checker.geometry import cone_of
from exactopt.trusted.checker.proof import INAPPLICABLE

_LEAST_RISE = 1e-9  # relative: a flatter edge is left to the exact side


class VertexTest(Part):
    """Closes a box in which no edge at the incumbent descends at its test point."""

    name = "vertex test"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        formulation = context.formulation
        self.relaxation, self.groups = context.relaxation, grouped(context.model, formulation.terms)
        self.arguments = indices(formulation.arguments(formulation.terms))
        self.version = 0
        self.point = np.zeros(0)
        self.step: Step | None = None
        self.prepared = False

    def _prepare(self) -> None:
        context, formulation = self.context, self.context.formulation
        cell, self.prepared = context.derivation.cell, True
        vertex = contains(cell, self.exact, formulation.columns) and lowest_vertex(
            formulation, cell, formulation.objective, self.exact, context.scheduler.poll
        )
        if not vertex or any(self.exact[j] != c for j, c in vertex.point.items()):
            return
        try:
            cone = cone_of([cell.slack(reference) for reference in vertex.constraints])
        except INAPPLICABLE:
            return
        edges = np.zeros((len(cone.edges), len(self.relaxation.cost)))
        for k, edge in enumerate(cone.edges):
            edges[k, list(edge)] = [to_float(c) for c in edge.values()]
        self.ups, self.downs = np.maximum(edges, 0.0), np.minimum(edges, 0.0)
        self.step = steps.vertex(formulation.cutoff, vertex.constraints)

    def is_due(self, visit: Visit) -> bool:
        """Whether the box holds the incumbent, and that is a vertex."""
        incumbent, lower, upper = self.context.incumbent, self.relaxation.lower, self.relaxation.upper
        if incumbent.best is None:
            return False
        if self.version != incumbent.improvements:
            self.version, self.step, self.prepared = incumbent.improvements, None, False
            self.exact = located(incumbent, incumbent.best)
            self.point = np.array(
                [to_float(self.exact[j]) if j in self.exact else 0.0 for j in range(len(self.relaxation.cost))]
            )
        if ((self.point < lower) | (self.point > upper))[self.arguments].any():
            return False
        if not self.prepared:
            self._prepare()
        return self.step is not None

    def __call__(self, visit: Visit) -> Turn:
        point, lower, upper = self.point, self.relaxation.lower, self.relaxation.upper
        down, up = self.relaxation.cost.copy(), self.relaxation.cost.copy()
        for group in self.groups:
            here, weights = point[group.first], self.relaxation.cost[group.members]
            left, right = (
                (group.of(end) - group.of(here)) / (end - here) for end in (lower[group.first], upper[group.first])
            )
            left, right = np.where(np.isnan(left), right, left), np.where(np.isnan(right), left, right)
            down += np.bincount(group.first, weights * np.nan_to_num(left), len(down))
            up += np.bincount(group.first, weights * np.nan_to_num(right), len(up))
        rises = self.ups @ up + self.downs @ down
        passes = (rises >= _LEAST_RISE * (self.ups @ abs(up) - self.downs @ abs(down))).all()
        if not (passes and self.step):
            return Turn.NEXT
        self.context.scheduler.counts["vertex_tests"] += 1
        return visit.close(self.step, visit.box.why)
