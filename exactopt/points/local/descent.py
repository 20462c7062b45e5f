"""A local solve in floats, by the method that suits what is left of the model."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactopt.lp.floating import FloatLP
from exactopt.numeric.floats import Floats, float_bounds
from exactopt.points.local.interior_point import InteriorPoint
from exactopt.points.local.program import Evaluation, Infeasibility, Program, Ranges, Smooth
from exactopt.points.local.projected_newton import minimise_within_bounds
from exactopt.points.local.rows import domain_rows

NEARLY_FEASIBLE = 1e-6  # relative violation that the exact stage can still remove
_ROUGHLY_FEASIBLE = 1e-2  # and from which the barrier method is worth another start
_FIRST_BARRIER, _RESTART_BARRIER = 1e-2, 1e-4
_MOST_DIVING_STEPS, _NEARLY_WHOLE = 6, 1e-3
_MOST_RESTARTS = 2
_DOMAIN_MARGINS = (1e-2, 1e-6)
_MOST_DOMAIN_STEPS, _OVERSHOOT = 8, 1.5  # a curved domain lies further than its tangent says
_SHAKE = 1e-3  # in units of the variables


class Local(NamedTuple):
    """A nearly feasible point."""

    objective: float
    x: Floats
    earlier: Floats | None = None  # from the barrier method's path to it


def restore_feasibility(problem: Smooth, start: Evaluation) -> Evaluation:
    """A local minimum of the violations."""
    if not (len(problem.moving) and len(start.rows)) or start.objective == math.inf:
        return start
    infeasibility = Infeasibility(problem, start)
    point = infeasibility.at(_shaken(start.x, problem.bounds, _SHAKE))
    if point.objective == math.inf:
        point = infeasibility.at(start.x)
    return problem.at(minimise_within_bounds(infeasibility, point).x)


def _shaken(x: Floats, bounds: Ranges, share: float) -> Floats:
    """Off any pole or plane of symmetry."""
    return bounds.clip(x + share * bounds.units(x) * np.sin(np.arange(1, len(x) + 1)))


class Descent:
    def __init__(self, program: Program) -> None:
        self.program = program
        self._restrictions: dict[bytes, tuple[Smooth, bool] | None] = {}

    def solve(self, start: Floats) -> Local | None:
        """From a point within the bounds, whose integer variables are whole and stay so."""
        return self._solve(start, self.program.integer)

    def dive(self, start: Floats) -> Local | None:
        """With the integer variables free at first. While rounding them all fails, a few more are fixed each time."""
        integer, fixed, x = self.program.integer, np.zeros(len(start), bool), start
        for _ in range(_MOST_DIVING_STEPS):
            if (relaxed := self._solve(x, fixed)) is None:
                break
            x = self.program.bounds.clip(relaxed.x)
            if local := self.solve(np.where(integer, np.rint(x), x)):
                return local
            fractional = integer & (abs(x - np.rint(x)) > _NEARLY_WHOLE)
            if not fractional.any():
                break
            # Up, since that switches on what a row needs, or makes the choice that settles a row of alternatives.
            fractions = np.where(fractional, x - np.floor(x), -1.0)
            raised = np.arange(len(x)) == fractions.argmax()
            settled = integer & ~fractional & (x > self.program.bounds.lower + _NEARLY_WHOLE)
            x = np.where(raised, np.ceil(x), np.where(settled, np.rint(x), x))
            fixed = fixed | raised | settled
        return None

    def feasible_near(self, start: Floats) -> Local | None:
        """Without regard to the objective."""
        if (placed := self._placed(start, self.program.integer)) is None:
            return None
        problem, _, point = placed
        return self._judged(problem, restore_feasibility(problem, point).x)

    def _placed(self, start: Floats, fixed: NDArray[np.bool_]) -> tuple[Smooth, bool, Evaluation] | None:
        """The problem that is left, whether it is linear, and a start at which it is defined."""
        key = fixed.tobytes() + (start[fixed] + 0.0).tobytes()
        if key not in self._restrictions:
            self._restrictions = {key: self.program.restricted(start, fixed)}
        if (restriction := self._restrictions[key]) is None:
            return None
        problem, is_linear = restriction
        point = self._defined_near(problem, problem.bounds.clip(start[problem.moving]))
        return None if point is None else (problem, is_linear, point)

    def _solve(self, start: Floats, fixed: NDArray[np.bool_]) -> Local | None:
        self.program.scheduler.counts["local_solves"] += 1
        if (placed := self._placed(start, fixed)) is None:
            return None
        problem, is_linear, point = placed
        if not len(problem.moving):
            return self._judged(problem, point.x)
        if is_linear and len(point.rows):
            return self._linear(problem, point)
        if not len(point.rows) and not problem.tape.kinks:
            return self._judged(problem, minimise_within_bounds(problem, point).x)
        return self._constrained(problem, point)

    def _judged(self, problem: Smooth, x: Floats, tolerance: float = NEARLY_FEASIBLE) -> Local | None:
        whole = self.program.completed(problem.whole(x))
        objective, violation = self.program.assess(whole)
        return Local(objective, whole) if violation <= tolerance else None

    def _linear(self, problem: Smooth, point: Evaluation) -> Local | None:
        gradients = problem.linearise(point)[1]
        constants = point.rows - gradients[1:] @ point.x
        lp = FloatLP(gradients[0], *problem.bounds)
        lp.add_dense_rows(gradients[1:], problem.limits.lower - constants, problem.limits.upper - constants)
        status = lp.solve(problem.scheduler.poll)
        problem.scheduler.charge(700 + gradients.size // 10)
        if status == "infeasible":
            return None
        return (status == "optimal" and self._judged(problem, lp.x())) or self._constrained(problem, point)

    def _constrained(self, problem: Smooth, point: Evaluation) -> Local | None:
        """Where the barrier method jams, feasibility is sought by itself, and the method starts again from there."""
        found: list[Local] = []
        shaken = problem.at(_shaken(point.x, problem.bounds, _SHAKE))
        start, weight = shaken if shaken.objective < math.inf else point, _FIRST_BARRIER
        unrestored = [start]
        for _ in range(_MOST_RESTARTS + 1):
            method = InteriorPoint(problem, start, weight)
            reached, converged = method.run()
            if converged and (local := self._judged(problem, reached.x)):
                if (earlier := method.earlier_point()) is not None:
                    local = local._replace(earlier=self.program.completed(problem.whole(earlier)))
                found.append(local)
                break
            start, weight = restore_feasibility(problem, reached), _RESTART_BARRIER
            local = self._judged(problem, start.x)
            if local is None and not found and unrestored:  # it may have jammed at a pole, or in a hollow
                start = restore_feasibility(problem, unrestored.pop())
                local = self._judged(problem, start.x)
            if local:
                found.append(local)
            elif not self._judged(problem, start.x, _ROUGHLY_FEASIBLE):
                break
        return min(found, key=lambda local: local.objective, default=None)

    def _defined_near(self, problem: Smooth, x: Floats) -> Evaluation | None:
        """A point at which every term is defined."""
        if (point := problem.at(x)).objective < math.inf:
            return point
        model, (lower, upper) = self.program.model, problem.bounds
        rows = [*domain_rows(model, poles=True), *domain_rows(model, poles=False)]
        matrix, (floor, ceiling) = (
            problem.tape.matrix([row.form for row in rows]),
            float_bounds([r.limits for r in rows]),
        )
        for margin in _DOMAIN_MARGINS:
            room = margin * np.minimum(problem.bounds.units(x), upper - lower)
            inner, domains = Ranges(lower + room, upper - room), Ranges(floor + margin, ceiling - margin)
            moved = inner.clip(_shaken(x, problem.bounds, margin))
            for _ in range(_MOST_DOMAIN_STEPS):
                if (point := problem.at(moved)).objective < math.inf:
                    return point
                point = point._replace(values=np.nan_to_num(point.values, posinf=0.0, neginf=0.0))
                arguments = matrix @ point.values
                shortfall = domains.clip(arguments) - arguments
                slopes = (matrix @ problem.linearise(point)[0].gradients)[shortfall != 0]
                if not slopes.size or not np.isfinite(slopes).all():
                    break
                moved = inner.clip(moved + _OVERSHOOT * np.linalg.lstsq(slopes, shortfall[shortfall != 0])[0])
        return None
