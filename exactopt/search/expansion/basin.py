"""Boxes around a stationary point, in which its Lagrangian shows that nothing is below the level."""

import math
from collections.abc import Mapping

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import Floats
from exactopt.proof.encoding import Step, exactly, shortened
from exactopt.run.scheduler import Scheduler
from exactopt.search.expansion.chart import Chart, Weighted
from exactopt.search.expansion.multipliers import Stationarity
from exactopt.search.expansion.quadratic import Quadratic, work_of
from exactopt.trusted.algebra.expansion import Expander, Setting
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.paraboloid import Shift, least_value
from exactopt.trusted.algebra.ranges import NOUGHT, ball
from exactopt.trusted.algebra.values import Real
from exactopt.trusted.checker.taylor import is_convex_throughout, neighbourhood, refined
from exactopt.trusted.model.numbers import UNIT, Infinity

# A row's penalty against the size of the Lagrangian's own terms. A nonlinear row's brings an error of its own.
_LINEAR_PENALTY, _PENALTIES = 1e5, (10.0, 1e3)
_NEIGHBOURHOODS = (fmpq(1, 2**12), fmpq(1, 2**26))  # relative radii; the larger allows a less accurate centre
_ROUGH_BITS = 8  # of a radius or a penalty's weight, of which only the size matters
_SHIFTS_WORK, _CURVATURE_WORK, _EXACT_SLOWDOWN = 150, 15, 5


class Basin:
    """All of it works at the expansions' precision."""

    def __init__(
        self, chart: Chart, expander: Expander, centre: Form, stationary: Stationarity, scheduler: Scheduler
    ) -> None:
        self.chart, self.expander, self.centre, self.stationary = chart, expander, centre, stationary
        self.margin = chart.formulation.objective | {LEVEL: -UNIT}
        self._linear = np.array([chart.is_linear(row.slack) for _, row in stationary.rows], bool)
        self.reals = chart.formulation.derivation.reals
        self.scheduler = scheduler
        self._failures, self._pause = 0, 0.0

    def by_convexity(self, bounds: Mapping[int, Interval], level: Real) -> Step | None:
        """The key of an estimator `objective - level`, if the Lagrangian is convex on the box."""
        rows = self.stationary.rows
        setting = self.chart.setting(self.margin, self.centre, bounds, rows)
        if not self._is_convex(setting):
            return None
        curved = sorted(setting.lagrangian.keys() - self.chart.formulation.linear)
        key, _ = self._attempt(setting._replace(convex=curved), rows, level, {})
        # The tangent plane is level but for rounding, which an infinite range makes too much.
        is_endless = any(isinstance(end, Infinity) for j in self.centre for end in bounds[j])
        for share in _NEIGHBOURHOODS if is_endless else ():
            radii = {j: shortened(share * (1 + abs(c)), _ROUGH_BITS) for j, c in self.centre.items()}
            key = key or self._penalised(setting, level, radii)
        return key

    def _is_convex(self, setting: Setting) -> bool:
        """A smaller box may make it so, but seldom does: each failure doubles the pause."""
        self._pause -= 1
        if self._pause > 0:
            return False
        formulation = self.chart.formulation
        self.scheduler.charge(_CURVATURE_WORK * len(formulation.columns))
        if formulation.is_quadratic(setting.lagrangian):
            expansion = self.expander.expand(setting)
            self.scheduler.charge(work_of(expansion))
            if Quadratic(expansion).is_indefinite():
                self._pause = math.inf
                return False
        if is_convex_throughout(self.chart.model, setting):
            return True
        self._failures += 1
        self._pause = 2**self._failures
        return False

    def by_expansion(self, bounds: Mapping[int, Interval], level: Real) -> Step | None:
        """The same, if the Lagrangian curves upward along the active rows and bounds."""
        return self._penalised(self.chart.setting(self.margin, self.centre, bounds, self.stationary.rows), level, {})

    def _penalised(self, setting: Setting, level: Real, radii: Form) -> Step | None:
        rows = self.stationary.rows
        key, quadratic = self._attempt(setting, rows, level, radii)
        if key or not rows:
            return key
        weights = self._penalty_weights(quadratic)
        if radii:
            weights *= self._linear & [row.equality for _, row in rows]
        for penalty in _PENALTIES if np.isfinite(weights).all() and weights.any() else ():
            strengths = np.where(self._linear, _LINEAR_PENALTY, penalty)
            rows = [
                Weighted(reference, row._replace(weight=shortened(exactly(weight), _ROUGH_BITS)))
                for (reference, row), weight in zip(rows, (weights * strengths).tolist(), strict=True)
            ]
            key, _ = self._attempt(setting._replace(rows=[row for _, row in rows]), rows, level, radii)
            if key or radii or self._linear.all():
                break
        return key

    def _penalty_weights(self, quadratic: Quadratic) -> Floats:
        """Those that make each row's square as large, on the box, as the Lagrangian's quadratic terms."""
        reach = np.where(quadratic.reach < np.inf, quadratic.reach, 1.0)
        places = np.isin(self.chart.leaves, quadratic.leaves)  # both are in the centre's order
        squares = ((self.stationary.slopes[:, places] * reach) ** 2).sum(1)
        size = (reach * (abs(quadratic.middle) @ reach)).max(initial=0.0) or (abs(quadratic.gradient) @ reach) or 1.0
        return np.where(squares > 0, size / squares, 0.0)

    def _attempt(
        self, stated: Setting, rows: list[Weighted], level: Real, radii: Form
    ) -> tuple[Step | None, Quadratic]:
        """The key, if the checker will accept it given what is convex; and the expansion in floats."""
        setting, walls = neighbourhood(stated, radii) if radii else (stated, [])
        expansion = self.expander.expand(setting, self.reals.enclosure(level))
        self.scheduler.charge(_SHIFTS_WORK + work_of(expansion))
        quadratic = Quadratic(expansion)
        if (shifts := quadratic.shifts_at_centre()) is None:
            return None, quadratic
        exact = {j: Shift(*[ball(exactly(number)) for number in numbers]) for j, *numbers in zip(*shifts, strict=True)}
        if not least_value(expansion, exact, walls) >= NOUGHT:
            symbols = len(self.reals.enclosures)
            expansion = refined(expansion, setting, self.reals, {ONE: UNIT, LEVEL: level})
            self.reals.truncate(symbols)
            self.scheduler.charge(_EXACT_SLOWDOWN * work_of(expansion))
            if not least_value(expansion, exact, walls) >= NOUGHT:
                return None, quadratic
        return self.chart.key(stated, rows, shifts, radii), quadratic
