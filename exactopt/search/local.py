"""Local descent in floats: successive linear programs on the nonconvex terms' tangent planes."""

import math

import numpy as np

from exactopt.monitor import Monitor
from exactopt.presolve.formulation import Formulation
from exactopt.search.floats import Evaluator, Floats, float_bounds, indices
from exactopt.search.relaxation import Relaxation

FEASIBILITY = 1e-7
_SHARES = np.array([1.0, 0.75, 0.5, 0.25, 0.125, 2.0**-5, 2.0**-8])[:, None]


class LocalSearch:
    def __init__(self, formulation: Formulation, monitor: Monitor, concave: bool) -> None:
        model = formulation.model
        self.concave = concave
        rows = [formulation.violation(row) for row in formulation.nonlinear_rows()]
        self.evaluator = Evaluator(model, [formulation.objective, *rows], model.variables)
        self.relaxation = Relaxation(formulation, monitor, formulation.objective, formulation.rows, fold=True)
        self.variables = indices(model.variables)
        self.lower, self.upper = (bounds.copy() for bounds in self.relaxation.root)
        linear = [j for j in formulation.linear if j < len(formulation.region)]
        self.lower[linear], self.upper[linear] = float_bounds([formulation.region[j] for j in linear])
        nonlinear = [j for j in formulation.sides if model.columns[j].form and not model.constant[j]]
        self.lower[nonlinear], self.upper[nonlinear] = -np.inf, np.inf

    def assess(self, points: Floats) -> tuple[Floats, Floats]:
        """All columns' values, and the objective: infinite where a nonlinear row is broken."""
        values = np.zeros((*points.shape[:-1], self.evaluator.size))
        values[..., self.variables] = points[..., self.variables]
        forms = self.evaluator.complete(values)
        feasible = (forms[..., 1:] <= FEASIBILITY).all(-1) & ~np.isnan(forms[..., 0])
        return values, np.where(feasible, forms[..., 0], np.inf)

    def descend(self, start: Floats, steps: int = 12) -> tuple[Floats, float]:
        """From a point that satisfies the linear rows."""
        point, objective = self.assess(start)
        best, relaxation = float(objective), self.relaxation
        for step in range(steps):
            relaxation.load(self.lower.copy(), self.upper.copy(), point)
            if relaxation.refine(25) != "optimal":
                break
            if self.concave or not math.isfinite(best):
                reached, value = self.assess(relaxation.x)
            else:
                points, values = self.assess(point + _SHARES * (relaxation.x[: len(point)] - point))
                reached, value = points[values.argmin()], values.min()
            if math.isfinite(best) and not value < best - 1e-11 * max(1.0, abs(best)):
                break
            point, best = reached, float(value)
            if step > 4 and not math.isfinite(best):
                break
        return point, best
