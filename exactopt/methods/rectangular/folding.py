"""A separable concave objective needs no rows for its terms: their secants go into the costs."""

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import Floats, Indices, grouped
from exactopt.numeric.functions import INF, ROUNDING
from exactopt.numeric.model import FloatModel
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.inferences import Inference
from exactopt.run.scheduler import Scheduler
from exactopt.search.bound.relaxation import Estimate, Relaxation
from exactopt.search.bound.rows import Rows
from exactopt.search.bound.violations import Errors
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

# Each reduction of a range is a step to check. It pays only on a column that has this share of its root range left,
# and only if it leaves at most that share of the present one.
_WIDE, _WORTHWHILE = 0.15, 0.6
_CURVATURE_ROUNDS = 2
_NOISE = 1e-13  # relative: a smaller error is rounding


def can_be_folded(formulation: Formulation) -> bool:
    bounds, arguments = formulation.bounds, formulation.arguments(formulation.terms)
    is_bounded = all(isinstance(end, fmpq) for j in (*formulation.terms, *arguments) for end in bounds[j])
    only_in_the_objective = not formulation.cuts and formulation.objective.keys() >= set(formulation.terms)
    return is_bounded and only_in_the_objective and formulation.is_separable_concave()


class Folding(Part):
    """Tells the checker, which then takes each term together with its argument."""

    name = "folding"

    def is_due(self, visit: Visit) -> bool:
        return not visit.depth and not visit.round and bool(self.context.formulation.terms)

    def __call__(self, visit: Visit) -> Turn:
        visit.node.steps.append(steps.fold(self.context.formulation.terms))
        return Turn.NEXT


class FoldedRelaxation(Relaxation):
    def __init__(self, floats: FloatModel, scheduler: Scheduler) -> None:
        formulation = floats.formulation
        super().__init__(floats, scheduler, Rows(floats, folded=set(formulation.terms)))
        self.groups = grouped(formulation.model, formulation.terms)

    def minimise_objective(self, enough: float = INF) -> Estimate:
        """A term's place in the estimate holds its secant's value."""
        cost, offset, secants = self.cost.copy(), self.floats.offset, []
        for group in self.groups:
            low, high, weights = self.lower[group.first], self.upper[group.first], self.cost[group.members]
            left, right = group.of(low), group.of(high)
            slopes = (right - left) / np.where(high > low, high - low, 1.0)
            constants = left - slopes * low
            cost += np.bincount(group.first, weights * slopes, len(cost))
            cost[group.members] = 0.0
            sizes = abs(left) + abs(right) + abs(constants)
            offset += float(weights @ constants - 4 * ROUNDING * abs(weights) @ sizes)
            secants.append((slopes, constants))
        estimate = self.minimise(cost, offset, enough)
        if (x := estimate.x) is not None:
            for group, (slopes, constants) in zip(self.groups, secants, strict=True):
                x[group.members] = slopes * x[group.first] + constants
        return estimate

    def errors(self, estimate: Estimate, x: Floats) -> Errors:
        excess = np.zeros(len(x))
        for group in self.groups:
            excess[group.members] = group.at(x) - x[group.members]
        return Errors(excess, abs(excess * self.cost) * (abs(excess) > _NOISE * np.maximum(1.0, abs(x))))

    def reaches(self, estimate: Estimate, columns: Indices, room: float) -> Floats:
        """A term lies above its secant, so the bound rises sooner than the reduced cost says."""
        reduced, width = estimate.reduced, self.upper - self.lower
        reach = np.full(len(width), INF)
        reach[columns] = super().reaches(estimate, columns, room)
        moving = (reach < width) & (width > _WIDE * (self.root_upper - self.root_lower))
        if not moving.any():
            return np.full(len(columns), INF)
        direction, start = np.sign(reduced), np.where(reduced > 0, self.lower, self.upper)
        reach = np.where(moving, reach, width)
        for _ in range(_CURVATURE_ROUNDS):
            rise = abs(reduced) * reach
            for group in self.groups:
                z = group.first
                near, far = group.of(start[z]), group.of(start[z] + direction[z] * width[z])
                bulge = group.of(start[z] + direction[z] * reach[z]) - near - (far - near) * reach[z] / width[z]
                rise += np.bincount(z, np.where(np.isnan(bulge), 0.0, self.cost[group.members] * bulge), len(rise))
            reach = np.where(moving, reach * np.minimum(1.0, room / rise), reach)
        return np.where(moving & (reach < _WORTHWHILE * width), reach, INF)[columns]

    def reasons(self, estimate: Estimate, rows: Indices) -> list[Inference | None]:
        """Each secant rests on both bounds of its argument."""
        return list(set(self.box.why))
