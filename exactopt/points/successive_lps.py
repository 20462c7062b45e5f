"""Local descent in floats: successive LPs with tangents for convex terms and gradients for all others."""

import math
from collections.abc import Iterator

import numpy as np

from exactopt.lp.floating import FloatStatus
from exactopt.numeric.floats import Evaluator, Floats, dense, float_bounds, indices
from exactopt.points.tangent_lp import TangentLP
from exactopt.presolve.formulation import Formulation
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import ONE, Form

FEASIBILITY = 1e-7
_SHARES = np.array([1.0, 0.75, 0.5, 0.25, 0.125, 2.0**-5, 2.0**-8])[:, None]
_STEPS, _STEPS_IN_A_BOX = 12, 30
_STEPS_TO_FEASIBILITY = 5
_LEAST_GAIN = 1e-11  # relative
_LEAST_WIDTH, _LARGEST_WIDTH = 1e-9, 1e9  # stand in for ranges that are nil or infinite
_RADII = (1e2, 1e4, 1e6)


def _tangents_suffice(formulation: Formulation, j: int, side: int) -> bool:
    """Whether tangents alone bound a column on one side as closely as need be."""
    column = formulation.model.columns[j]
    if j in formulation.linear or formulation.model.constant[j]:
        return True
    if column.form:
        return all(_tangents_suffice(formulation, i, side if c > 0 else -side) for i, c in column.form.items())
    return formulation.has_tangents(j, side) and column.arguments[0].column in formulation.linear


class _Plane:
    """A form to first order in its nonconvex part, over columns that an LP can hold."""

    def __init__(self, formulation: Formulation, form: Form) -> None:
        model = formulation.model
        kept = {j: c for j, c in form.items() if _tangents_suffice(formulation, j, 1 if c > 0 else -1)}
        if form is formulation.objective and any(model.columns[j].kind == "product" for j in form):
            kept = {j: c for j, c in kept.items() if j in formulation.linear}  # squares alone would mislead
        self.curved = {j: c for j, c in form.items() if j not in kept}
        below = model.support(self.curved, formulation.linear)
        factors = {
            j
            for j in below
            if model.columns[j].kind == "sum" and j not in form and _tangents_suffice(formulation, j, 1)
        }
        known = formulation.linear | factors
        inputs = {i for j in model.support(self.curved, known) for i in model.columns[j].inputs if i in known}
        self.columns = sorted({ONE, *kept, *inputs})
        self.moving = indices(sorted({ONE, *inputs}))
        self.kept = dense(kept, len(model.columns))
        self.evaluator = Evaluator(model, [self.curved], known)

    def at(self, values: Floats) -> Floats:
        gradient = np.nan_to_num(self.evaluator.gradient(values), posinf=0.0, neginf=0.0)
        gradient[ONE] = 0.0
        gradient[ONE] = np.nan_to_num(self.evaluator.forms.at(values)[0] - gradient[self.moving] @ values[self.moving])
        return self.kept + gradient


class SuccessiveLPs:
    def __init__(self, formulation: Formulation, scheduler: Scheduler, concave: bool) -> None:
        model = formulation.model
        self.concave, self.variables = concave, indices(model.variables)
        forms = [formulation.objective, *map(formulation.violation, formulation.nonlinear_rows())]
        self.evaluator = Evaluator(model, forms, model.variables)
        self.objective, *self.rows = (_Plane(formulation, form) for form in forms)
        columns = {j for plane in (self.objective, *self.rows) for j in plane.columns}
        self.relaxation = relaxation = TangentLP(formulation, scheduler, columns, len(self.rows))
        for row, plane in enumerate(self.rows):
            for j in plane.columns:
                relaxation.lp.set_coefficient(row, relaxation.position[j], plane.kept[j])
        self.lower, self.upper = float_bounds(formulation.bounds)
        known = [j for j in formulation.linear if j < len(formulation.region)]
        self.lower[known], self.upper[known] = float_bounds([formulation.region[j] for j in known])
        relaxation.set_bounds(self.lower.copy(), self.upper.copy())

    def assess(self, points: Floats) -> tuple[Floats, Floats]:
        """All columns' values, and the objective: infinite where a nonlinear row is broken."""
        values = np.zeros((*points.shape[:-1], self.evaluator.size))
        values[..., self.variables] = points[..., self.variables]
        forms = self.evaluator.complete(values)
        feasible = (forms[..., 1:] <= FEASIBILITY).all(-1) & ~np.isnan(forms[..., 0])
        return values, np.where(feasible, forms[..., 0], np.inf)

    def _solve(self, cost: Floats, with_curved_rows: bool) -> FloatStatus:
        for row, plane in enumerate(self.rows):
            self.relaxation.lp.set_row_bounds(row, -math.inf, 0.0 if with_curved_rows or not plane.curved else math.inf)
        return self.relaxation.minimise(cost)

    def _step(self, point: Floats, feasible: bool) -> FloatStatus:
        relaxation, violation = self.relaxation, np.zeros(self.relaxation.size)
        for row, plane in enumerate(self.rows):
            if plane.curved:
                violation += (entries := plane.at(point))
                for j, entry in zip(
                    relaxation.position[plane.moving].tolist(), entries[plane.moving].tolist(), strict=True
                ):
                    relaxation.lp.set_coefficient(row, j, entry)
        status = self._solve(self.objective.at(point), True)
        return self._solve(violation, False) if status == "infeasible" and not feasible else status

    def starts(self, count: int) -> list[Floats]:
        """The optimum of the objective's slope at the centre, and corners that fixed pseudo-random costs pick."""
        lower, upper = self.relaxation.lower, self.relaxation.upper
        centre = np.where(np.isfinite(upper - lower), (lower + upper) / 2, np.clip(1.0, lower, upper))
        costs = [self.objective.at(self.assess(centre)[0])]
        moving = indices(sorted({j for plane in (self.objective, *self.rows) for j in plane.moving.tolist()} - {ONE}))
        for k in range(1, count if len(moving) else 1):
            costs.append(np.zeros(len(lower)))
            costs[-1][moving] = (
                np.sin(np.arange(1, len(moving) + 1) ** 2 * (1.0 + k * k))
                / np.clip(upper - lower, _LEAST_WIDTH, _LARGEST_WIDTH)[moving]
            )
        return [self.relaxation.x for cost in costs if self._solve(cost, False) == "optimal"]

    def descend(self, start: Floats, steps: int = _STEPS) -> tuple[Floats, float]:
        """From a point that satisfies the linear rows."""
        point, objective = self.assess(start)
        best = float(objective)
        for step in range(steps):
            if self._step(point, math.isfinite(best)) != "optimal":
                break
            if self.concave or not math.isfinite(best):
                reached, value = self.assess(self.relaxation.x)
            else:
                points, values = self.assess(point + _SHARES * (self.relaxation.x - point))
                reached, value = points[values.argmin()], np.asarray(values.min())
            if math.isfinite(best) and not value < best - _LEAST_GAIN * max(1.0, abs(best)):
                break
            stuck = not math.isfinite(value) and (step > _STEPS_TO_FEASIBILITY or np.allclose(reached, point))
            point, best = reached, float(value)
            if stuck:
                break
        return point, best

    def descend_in_boxes(self) -> Iterator[tuple[Floats, float]]:
        """In an unbounded region: within ever larger boxes, until one does not hold the descent back."""
        relaxation, variables = self.relaxation, self.variables
        centre = np.clip(0.0, self.lower[variables], self.upper[variables])
        for radius in _RADII:
            lower, upper = self.lower.copy(), self.upper.copy()
            lower[variables] = np.maximum(lower[variables], centre - radius)
            upper[variables] = np.minimum(upper[variables], centre + radius)
            relaxation.add_tangents(self.assess(np.clip(1.0, lower, upper))[0])
            relaxation.set_bounds(lower, upper)
            for start in self.starts(1):
                point, value = self.descend(start, _STEPS_IN_A_BOX)
                yield point, value
                if abs(point[variables] - centre).max() < radius / 2:
                    return
