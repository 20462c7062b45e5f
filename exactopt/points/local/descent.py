"""A local solve in floats, by the method that suits what is left of the program."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from exactopt.numeric.derivatives import Derivatives, TooDense
from exactopt.numeric.floats import Flags, FloatForms, Floats, float_bounds, totals
from exactopt.points.covers import bilinear_covers
from exactopt.points.local.dense import DensePoint, DenseProblem, SquaredViolations
from exactopt.points.local.interior_point import InteriorPoint
from exactopt.points.local.program import Intervals, Local, Program
from exactopt.points.local.projected_newton import minimise_within_bounds
from exactopt.points.local.restriction import Restriction, restricted
from exactopt.points.local.rows import domain_rows
from exactopt.points.local.successive_lps import TIGHT, SuccessiveLPs

_MOST_FOR_DENSE = 150  # variables that move
_FIRST_BARRIER, _RESTART_BARRIER, _MOST_RESTARTS = 1e-2, 1e-4, 2
_ROUGHLY_FEASIBLE = 1e-2  # relative violation from which another start is worth its cost
_KINK_WIDTHS = (1e-2, 1e-5, 1e-8)
_MOST_DIVING_STEPS, _NEARLY_WHOLE = 6, 1e-3
_MOST_ALTERNATIONS, _LEAST_GAIN = 8, 1e-6
_DOMAIN_MARGINS = (1e-2, 1e-6)
_MOST_DOMAIN_STEPS, _OVERSHOOT = 12, 1.5  # a curved domain lies further than its tangent says
_RADII = (1e2, 1e4, 1e6)
_SHAKE = 1e-3  # in units of the variables


def _shaken(x: Floats, bounds: Intervals, share: float) -> Floats:
    """Off any pole or plane of symmetry."""
    return bounds.clip(x + share * bounds.units(x) * np.sin(np.arange(1, len(x) + 1)))


def _restored(problem: DenseProblem, start: DensePoint) -> DensePoint:
    """A local minimum of the violations."""
    if not len(start.rows) or start.objective == math.inf:
        return start
    violations = SquaredViolations(problem, start)
    point = violations.at(_shaken(start.x, problem.bounds, _SHAKE))
    if point.objective == math.inf:
        point = violations.at(start.x)
    return problem.at(minimise_within_bounds(violations, point).x)


class Descent:
    """Starts lie within the bounds, and their integer variables are whole."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._last_restriction: dict[bytes, Restriction | None] = {}
        self._is_too_dense = False

    @cached_property
    def lps(self) -> SuccessiveLPs:
        return SuccessiveLPs(self.program)

    def as_it_is(self, x: Floats) -> Local | None:
        return self.program.judged(x, TIGHT)

    def solve(self, start: Floats) -> Local | None:
        return self._solve(start, self.program.integer, self.program.costs)

    @cached_property
    def covers(self) -> list[set[int]]:
        return bilinear_covers(self.program.model)

    def alternate(self, start: Floats) -> Local | None:
        """LPs with either factor of each product fixed in turn. Unlike a barrier, they keep the start's zeros."""
        program, best = self.program, None
        fixed = [program.integer | np.isin(program.model.variables, list(cover)) for cover in self.covers]
        for step in range(_MOST_ALTERNATIONS):
            reached = self._solve(best.x if best else start, fixed[step % 2], program.costs)
            if reached and (not best or reached.objective < best.objective - _LEAST_GAIN * abs(best.objective)):
                best = reached
            elif step:
                break
        return best

    def feasible_near(self, start: Floats) -> Local | None:
        """Without regard to the objective."""
        return self.program.judged(start, 0.0) or self._solve(start, self.program.integer, 0 * self.program.costs)

    def solve_in_growing_boxes(self) -> Iterator[Local]:
        """In an unbounded region, until a box does not hold the descent back."""
        bounds = self.program.solver_bounds
        centre, x = bounds.clip(np.zeros(len(bounds.lower))), bounds.clip(np.ones(len(bounds.lower)))
        for radius in _RADII:
            box = Intervals(bounds.clip(centre - radius), bounds.clip(centre + radius))
            start = self._defined_near(box.clip(x), box)
            restriction = Restriction(box, self.program.needed, is_linear=False)
            if start is not None and (local := self._nonlinear(restriction, start, self.program.costs)):
                yield local
                if abs((x := box.clip(local.x)) - centre).max() < radius / 2:
                    return

    def dive(self, start: Floats) -> Local | None:
        """With the integer variables free at first. While rounding them all fails, a few more are fixed each time."""
        integer, fixed, x = self.program.integer, np.zeros(len(start), bool), start
        for _ in range(_MOST_DIVING_STEPS):
            if (relaxed := self._solve(x, fixed, self.program.costs)) is None:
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

    def _solve(self, start: Floats, fixed: Flags, costs: Floats) -> Local | None:
        self.program.scheduler.counts["local_solves"] += 1
        if not self._is_too_dense:
            try:
                return self._solve_restricted(start, fixed, costs)
            except TooDense:
                self._is_too_dense = True
        return self.program.judged(start)

    def _solve_restricted(self, start: Floats, fixed: Flags, costs: Floats) -> Local | None:
        key = fixed.tobytes() + (start[fixed] + 0.0).tobytes()
        if key not in self._last_restriction:
            self._last_restriction = {key: restricted(self.program, start, fixed)}
        if (restriction := self._last_restriction[key]) is None:
            return None
        x = restriction.bounds.clip(start)
        if not restriction.moving.any():
            return self.program.judged(x)
        if restriction.is_linear:
            if (status := self.lps.minimise_at(x, restriction.bounds)) == "infeasible":
                return None
            if local := self.program.judged(restriction.bounds.clip(self.lps.lp.x()) if status == "optimal" else x):
                return local
        defined = self._defined_near(x, restriction.bounds)
        return None if defined is None else self._nonlinear(restriction, defined, costs)

    def _nonlinear(self, restriction: Restriction, start: Floats, costs: Floats) -> Local | None:
        if restriction.moving.sum() > _MOST_FOR_DENSE:
            return self.program.judged(self._sparse(restriction, start, costs))
        problem = DenseProblem(self.program, restriction)
        point = problem.at(start[problem.pattern.moving])
        if not costs.any():
            return self.program.judged(problem.whole(_restored(problem, point).x))
        if not len(point.rows) and not problem.derivatives.kinks:
            return self.program.judged(problem.whole(minimise_within_bounds(problem, point).x))
        return self._constrained(problem, point)

    def _constrained(self, problem: DenseProblem, start: DensePoint) -> Local | None:
        """Where the barrier method jams, feasibility is sought by itself, and the method starts again from there."""
        found: list[Local] = []
        judged, weight, unrestored = self.program.judged, _FIRST_BARRIER, [start]
        for _ in range(_MOST_RESTARTS + 1):
            method = InteriorPoint(problem, start, weight)
            reached, has_converged = method.run()
            if has_converged and (local := judged(problem.whole(reached.x))):
                if (earlier := method.earlier_point()) is not None:
                    local = local._replace(earlier=self.program.assess(problem.whole(earlier))[0].x)
                found.append(local)
                break
            start, weight = _restored(problem, reached), _RESTART_BARRIER
            local = judged(problem.whole(start.x))
            if local is None and not found and unrestored:  # it may have jammed at a pole, or in a hollow
                start = _restored(problem, unrestored.pop())
                local = judged(problem.whole(start.x))
            if local:
                found.append(local)
            elif not judged(problem.whole(start.x), _ROUGHLY_FEASIBLE):
                break
        return min(found, key=lambda local: local.objective, default=None)

    def _sparse(self, restriction: Restriction, x: Floats, costs: Floats) -> Floats:
        from exactopt.points.local.uno import UnoSolve

        derivatives = self.program.derivatives
        try:
            for width in _KINK_WIDTHS if derivatives.kinks else (0.0,):
                derivatives.smooth_kinks(width)
                x = UnoSolve(self.program, restriction, costs, x).run()
        finally:
            derivatives.smooth_kinks(0.0)
        return x

    @cached_property
    def _domains(self) -> tuple[Derivatives, Intervals]:
        model = self.program.model
        rows = [*domain_rows(model, poles=True), *domain_rows(model, poles=False)]
        forms = FloatForms(model, [row.form for row in rows], model.variables)
        return Derivatives(forms), Intervals(*float_bounds([row.limits for row in rows]))

    def _defined_near(self, x: Floats, bounds: Intervals) -> Floats | None:
        """A point at which every term is defined."""
        for moved in (_shaken(x, bounds, _SHAKE), x):
            if self.program.at(moved).are_defined:
                return moved
        (derivatives, domains), (lower, upper) = self._domains, bounds
        for margin in _DOMAIN_MARGINS:
            room = margin * bounds.units(x)
            inner, limits = (
                Intervals(lower + room, upper - room),
                Intervals(domains.lower + margin, domains.upper - margin),
            )
            moved = inner.clip(_shaken(x, bounds, margin))
            for _ in range(_MOST_DOMAIN_STEPS):
                if self.program.at(moved).are_defined:
                    return moved
                self.program.scheduler.charge(4 * self.program.pass_work)
                slopes = derivatives.at(values := derivatives.forms.at(moved))
                squares = totals(
                    derivatives.rows, slopes.jacobian**2 * (room > 0)[derivatives.columns], len(values.forms)
                )
                shares = np.nan_to_num((limits.clip(values.forms) - values.forms) / squares, posinf=0.0, neginf=0.0)
                if not shares.any():
                    break
                moved = inner.clip(moved + _OVERSHOOT * derivatives.gradient(slopes, shares))
        return None
