"""Boxes around a stationary point, in which its Lagrangian shows that nothing is below the level."""

from collections.abc import Mapping

import numpy as np

from exactopt.proof.encoding import Step, exactly, shortened
from exactopt.run.monitor import Monitor
from exactopt.search.floats import Floats
from exactopt.search.taylor.chart import Chart, Weighted
from exactopt.search.taylor.multipliers import Stationarity
from exactopt.search.taylor.quadratic import Quadratic, work_of
from exactopt.trusted.algebra.expansion import Expander, Expansion, Setting
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.paraboloid import Shift, least_value
from exactopt.trusted.algebra.ranges import NOUGHT, ball
from exactopt.trusted.algebra.values import Real
from exactopt.trusted.checker.taylor import has_convex_terms, refined
from exactopt.trusted.model.numbers import UNIT

# A row's penalty against the size of the Lagrangian's own terms. A nonlinear row's brings an error of its own.
_LINEAR_PENALTY, _PENALTIES = 1e5, (10.0, 1e3)
_SHIFTS_WORK, _EXACT_SLOWDOWN = 150, 5


class Basin:
    """All of it works at the expansions' precision."""

    def __init__(
        self, chart: Chart, expander: Expander, centre: Form, stationary: Stationarity, monitor: Monitor
    ) -> None:
        self.chart, self.expander, self.centre, self.stationary = chart, expander, centre, stationary
        self.margin = chart.formulation.objective | {LEVEL: -UNIT}
        linear = np.array([chart.is_linear(row.slack) for _, row in stationary.rows], bool)
        strengths = [np.where(linear, _LINEAR_PENALTY, penalty) for penalty in _PENALTIES]
        self._strengths = strengths[:1] if linear.all() else strengths
        self.reals = chart.formulation.derivation.reals
        self.monitor = monitor

    def by_convexity(self, bounds: Mapping[int, Interval], level: Real) -> Step | None:
        """The key of an estimator `objective - level`, if the Lagrangian is convex on the box."""
        rows = self.stationary.rows
        setting = self.chart.setting(self.margin, self.centre, bounds, rows)
        setting = setting._replace(
            convex=sorted(j for j in setting.lagrangian if j not in self.chart.formulation.linear)
        )
        expansion = self._expand(setting, level)
        return (
            self._verified(setting, rows, expansion, level)
            if has_convex_terms(self.chart.model, setting, expansion)
            else None
        )

    def by_expansion(self, bounds: Mapping[int, Interval], level: Real) -> Step | None:
        """The same, if the Lagrangian curves upward along the active rows and bounds."""
        rows = self.stationary.rows
        setting = self.chart.setting(self.margin, self.centre, bounds, rows)
        expansion = self._expand(setting, level)
        if (key := self._verified(setting, rows, expansion, level)) or not rows:
            return key
        weights = self._penalty_weights(Quadratic(expansion))
        for strengths in self._strengths if np.isfinite(weights).all() else ():
            rows = [
                Weighted(reference, row._replace(weight=shortened(exactly(weight), 8)))
                for (reference, row), weight in zip(rows, (weights * strengths).tolist(), strict=True)
            ]
            setting = self.chart.setting(self.margin, self.centre, bounds, rows)
            if key := self._verified(setting, rows, self._expand(setting, level), level):
                return key
        return None

    def _penalty_weights(self, quadratic: Quadratic) -> Floats:
        """Those that make each row's square as large, on the box, as the Lagrangian's quadratic terms."""
        reach = np.where(quadratic.reach < np.inf, quadratic.reach, 1.0)
        places = [self.chart.leaves.index(j) for j in quadratic.leaves]
        squares = ((self.stationary.slopes[:, places] * reach) ** 2).sum(1)
        size = (reach * (abs(quadratic.middle) @ reach)).max(initial=0.0) or (abs(quadratic.gradient) @ reach) or 1.0
        return np.where(squares > 0, size / squares, 0.0)

    def _expand(self, setting: Setting, level: Real) -> Expansion:
        expansion = self.expander.expand(setting, self.reals.enclosure(level))
        self.monitor.work += _SHIFTS_WORK + work_of(expansion)
        return expansion

    def _verified(self, setting: Setting, rows: list[Weighted], expansion: Expansion, level: Real) -> Step | None:
        shifts = Quadratic(expansion).shifts_at_centre()
        if shifts is None:
            return None
        stated = {j: Shift(*[ball(exactly(number)) for number in numbers]) for j, *numbers in zip(*shifts, strict=True)}
        if not least_value(expansion, stated) >= NOUGHT:
            symbols = len(self.reals.enclosures)
            expansion = refined(expansion, setting, self.reals, {ONE: UNIT, LEVEL: level})
            self.reals.truncate(symbols)
            self.monitor.work += _EXACT_SLOWDOWN * work_of(expansion)
            if not least_value(expansion, stated) >= NOUGHT:
                return None
        return self.chart.key(setting, rows, shifts)
