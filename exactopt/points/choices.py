"""Local solves for a model with logic. Each choice of alternatives is a program of its own, with the rows that bind."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq

from exactopt.numeric.conditions import Misses
from exactopt.numeric.floats import FloatForms, Floats
from exactopt.points.exact.from_floats import ExactStage
from exactopt.points.exact.interior import allowance
from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.points.local.descent import Descent
from exactopt.points.local.program import Local, Program
from exactopt.presolve.alternatives import has_strict_rows, stated_rows
from exactopt.proof.encoding import exactly, magnitude, to_float
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE
from exactopt.trusted.model.numbers import ZERO

_MOST_PROGRAMS = 64  # that are kept
_WORK_PER_ROW = 6
_WIDEST_MARGIN = fmpq(1, 1000)
_NARROWINGS = (0, 3, 6, 12, 30)  # powers of ten, by which a margin that leaves no point is divided in turn
_VISIBLE = 1e-9  # floats overlook a smaller margin, so only the exact stage is given it
_FLOAT_MARGIN = fmpq(1, 10**7)  # without certifying


class Chosen(NamedTuple):
    """The two stages of a local solve."""

    descent: Descent
    exact: ExactStage


class Choices:
    """Points are arrays over the variables, by position."""

    def __init__(self, incumbent: Incumbent, scheduler: Scheduler, prefers_rational: bool) -> None:
        self.incumbent, self.scheduler, self._prefers_rational = incumbent, scheduler, prefers_rational
        self.model = model = incumbent.model
        self.alternatives, self._has_strict_rows = incumbent.alternatives, has_strict_rows(model)
        self._forms = FloatForms(model, [], model.variables, model.origins)
        self._misses = Misses(model, list(model.conditionals))
        self._strict = Misses(model, [i for i in stated_rows(model) if model.stated(i).strict])
        self._conditions = sorted({conditional.selector for conditional in model.conditionals.values()})
        self._programs: dict[tuple[str, str], Chosen] = {}

    def completed(self, x: Floats) -> Floats:
        """With the alternatives that the point comes nearest to."""
        if not self.alternatives.selectors:
            return x
        columns = self._forms.at(x).columns
        self.scheduler.charge(_WORK_PER_ROW * len(self.model.conditionals))
        listed = columns.tolist()
        taken, _ = self.alternatives.choice(
            listed, self._misses.at(columns), self.incumbent.formulation.bounds.__getitem__
        )
        x = x.copy()
        for j, value in self.alternatives.hidden_values(taken, listed).items():
            x[j - FIRST_VARIABLE] = to_float(value)
        return x

    def chosen(self, x: Floats, margin: fmpq = ZERO) -> Chosen:
        """For the point's selectors. Each strict row keeps the margin from its limit."""
        listed = [0.0] * FIRST_VARIABLE + x.tolist()
        fixed = {j: exactly(listed[j]) for j in self._conditions}
        fixed |= self.alternatives.hidden_values([j for j in self.alternatives.selectors if listed[j]], listed)
        if (key := (str(fixed), str(margin))) not in self._programs:
            if len(self._programs) >= _MOST_PROGRAMS:
                del self._programs[next(iter(self._programs))]
            self.scheduler.charge(_WORK_PER_ROW * len(self.model.facts))
            descent = Descent(Program.as_stated(self.model, self.scheduler, fixed, margin))
            self._programs[key] = Chosen(descent, ExactStage(self.incumbent, descent, self._prefers_rational))
        return self._programs[key]

    def touches_strict_rows(self, x: Floats) -> bool:
        if not self._has_strict_rows:
            return False
        misses, values = self._strict.at(self._forms.at(x).columns), dict(enumerate(x.tolist(), FIRST_VARIABLE))
        selectors = {j: exactly(values[j]) for j in self._conditions}
        return any(miss and self.model.fact_at(i, selectors).strict for i, miss in misses.items())

    def solve(self, start: Floats) -> Local | None:
        """At the limit of a strict row another alternative may hold, as at the joint of two pieces."""
        local = self.chosen(start).descent.solve(start)
        if local and self.touches_strict_rows(local.x) and not np.array_equal(x := self.completed(local.x), local.x):
            return self.chosen(x).descent.solve(x) or local
        return local

    def converged(self, local: Local) -> Local | None:
        """As accurate as floats allow, and inside the strict rows."""
        margin = _FLOAT_MARGIN if self.touches_strict_rows(local.x) else ZERO
        descent, exact = self.chosen(local.x, margin)
        inside = descent.solve(local.x) if margin else local
        return inside and exact.converged(inside)

    def exact(self, local: Local) -> Feasible | None:
        """With as wide a margin as the gap pays for. A linear program's exact stage finds its own."""
        point = self.chosen(local.x).exact.exact(local)
        if not self.model.origins or not self._has_strict_rows:
            return point
        is_statement = self.model.problem.statement is not None
        loss = allowance(exactly(local.objective), self.incumbent.target.gap, is_statement)
        enough = exactly(local.objective) + max(loss, exactly(_VISIBLE * abs(local.objective)))
        if (point and point.high <= enough) or not self.touches_strict_rows(local.x):
            return point
        for inner in self._inner_points(local, loss):
            point = inner if point is None or inner.high < point.low else point
            if point.high <= enough:
                break
        return point

    def _inner_points(self, local: Local, loss: fmpq) -> Iterator[Feasible]:
        widest = _WIDEST_MARGIN if self.model.objective.keys() <= {ONE} else min(_WIDEST_MARGIN, loss or _WIDEST_MARGIN)
        widest = fmpq(10) ** (magnitude(widest) * 3 // 10 - 1)
        for digits in _NARROWINGS:
            margin = widest / 10**digits
            descent, exact = self.chosen(local.x, margin)
            start = descent.program.bounds.clip(local.x)
            inside = descent.solve(start) if to_float(margin) >= _VISIBLE else local._replace(x=start)
            if inside and (point := exact.exact(inside)):
                yield point._replace(is_held_back=point.low > exactly(local.objective))
