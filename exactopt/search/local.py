"""Local descent in floats: successive linear programs on the nonconvex terms' tangent planes."""

import math
from collections.abc import Iterator

import numpy as np

from exactopt.algebra.forms import mix
from exactopt.lp.floating import FloatStatus
from exactopt.model.numbers import UNIT
from exactopt.monitor import Monitor
from exactopt.presolve.encoding import to_float
from exactopt.presolve.formulation import Formulation
from exactopt.search.floats import Evaluator, Floats, dense, float_bounds, indices
from exactopt.search.relaxation import Relaxation

FEASIBILITY = 1e-7
_SHARES = np.array([1.0, 0.75, 0.5, 0.25, 0.125, 2.0**-5, 2.0**-8])[:, None]


class LocalSearch:
    def __init__(self, formulation: Formulation, monitor: Monitor, concave: bool) -> None:
        model = formulation.model
        self.concave = concave
        rows = [formulation.violation(row) for row in formulation.nonlinear_rows()]
        self.evaluator = Evaluator(model, [formulation.objective, *rows], model.variables)
        # Where products abound, their planes would make a large LP; the objective's gradient makes a small one.
        self.by_gradient = not rows and any(model.columns[j].kind == "product" for j in formulation.terms)
        objective = {} if self.by_gradient else formulation.objective
        self.relaxation = Relaxation(formulation, monitor, objective, formulation.rows, fold=True)
        nonconvex = [
            row for row, form in zip(formulation.nonlinear_rows(), rows, strict=True) if not formulation.is_convex(form)
        ]
        self.nonconvex = {
            formulation.rows.index(i): (to_float(model.facts[i].lower), to_float(model.facts[i].upper))
            for i, _ in nonconvex
        }
        self.violation = dense(mix(*[(UNIT, formulation.violation(row)) for row in nonconvex]), self.relaxation.size)
        self.variables = indices(model.variables)
        self.lower, self.upper = (bounds.copy() for bounds in self.relaxation.root)
        linear = [j for j in formulation.linear if j < len(formulation.region)]
        self.lower[linear], self.upper[linear] = float_bounds([formulation.region[j] for j in linear])
        nonlinear = [j for j in formulation.sides if model.columns[j].form and not model.constant[j]]
        self.lower[nonlinear], self.upper[nonlinear] = -np.inf, np.inf
        if self.by_gradient:
            self.relaxation.load(self.lower, self.upper)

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
            if self.by_gradient:
                relaxation.set_cost(np.nan_to_num(self.evaluator.gradient(point)))
            else:
                relaxation.load(self.lower.copy(), self.upper.copy(), point)
            status = relaxation.refine(25)
            if status == "infeasible" and not math.isfinite(best):
                status = self._toward_feasibility()
            if status != "optimal":
                break
            if self.concave or not math.isfinite(best):
                reached, value = self.assess(relaxation.x)
            else:
                points, values = self.assess(point + _SHARES * (relaxation.x[: len(point)] - point))
                reached, value = points[values.argmin()], values.min()
            if math.isfinite(best) and not value < best - 1e-11 * max(1.0, abs(best)):
                break
            stuck = not math.isfinite(value) and (step > 5 or np.allclose(reached, point))
            point, best = reached, float(value)
            if stuck:
                break
        return point, best

    def descend_in_boxes(self) -> Iterator[tuple[Floats, float]]:
        """In an unbounded region: within ever larger boxes, until one does not hold the descent back."""
        relaxation, lower, upper = self.relaxation, self.lower, self.upper
        variables = self.variables
        for radius in (1e2, 1e4, 1e6):
            self.lower, self.upper = lower.copy(), upper.copy()
            centre = np.clip(0.0, lower[variables], upper[variables])
            self.lower[variables] = np.maximum(lower[variables], centre - radius)
            self.upper[variables] = np.minimum(upper[variables], centre + radius)
            start = self.assess(np.clip(np.ones(len(lower)), self.lower, self.upper))[0]
            relaxation.add_tangents(start, relaxation.convex != 0)
            relaxation.load(self.lower.copy(), self.upper.copy(), start)
            if relaxation.refine(40) == "optimal":
                point, value = self.descend(relaxation.x, 30)
                yield point, value
                if abs(point[variables] - centre).max() < radius / 2:
                    break

    def _toward_feasibility(self) -> FloatStatus:
        """The tangent planes leave no point, so minimise what they say of the rows' violation instead."""
        relaxation = self.relaxation
        for row in self.nonconvex:
            relaxation.lp.set_row_bounds(row, -math.inf, math.inf)
        relaxation.set_cost(self.violation)
        status = relaxation.refine(5)
        relaxation.set_cost(relaxation.cost)
        for row, limits in self.nonconvex.items():
            relaxation.lp.set_row_bounds(row, *limits)
        return status
