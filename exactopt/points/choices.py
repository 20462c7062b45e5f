"""Local solves for a model with logic. Each choice of alternatives is a program of its own, with the rows that bind."""

import math
from typing import NamedTuple

import numpy as np
from flint import fmpq

from exactopt.numeric.conditions import Misses
from exactopt.numeric.floats import FloatForms, Floats
from exactopt.points.exact.from_floats import ExactStage
from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.points.local.descent import Descent
from exactopt.points.local.program import Local, Program
from exactopt.presolve.alternatives import has_strict_rows, stated_rows
from exactopt.proof.encoding import exactly, magnitude, to_float
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.model.numbers import ZERO

_MOST_PROGRAMS = 64  # that are kept
_WORK_PER_ROW = 6
_VISIBLE_MARGINS = (fmpq(1, 10**3), fmpq(1, 10**5), fmpq(1, 10**7))
_NARROWINGS = (2, 7, 27)  # powers of ten, by which the margin that the gap suggests is divided in turn
_STEP_ASIDE = 0.1  # in units of the variables
_NOISE = 1e-14  # relative


class Chosen(NamedTuple):
    """The two stages of a local solve."""

    descent: Descent
    exact: ExactStage


class Choices:
    """Points are arrays over the variables, by position."""

    def __init__(self, incumbent: Incumbent, scheduler: Scheduler) -> None:
        self.incumbent, self.scheduler = incumbent, scheduler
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
            self._programs[key] = Chosen(descent, ExactStage(self.incumbent, descent))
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
        margin = _VISIBLE_MARGINS[-1] if self.touches_strict_rows(local.x) else ZERO
        descent, exact = self.chosen(local.x, margin)
        inside = descent.solve(local.x) if margin else local
        return inside and exact.converged(inside)

    def exact(self, local: Local) -> Feasible | None:
        """With as wide a margin as the gap pays for. A linear program's exact stage finds its own."""
        closed = self.chosen(local.x).exact
        if not self.model.origins or not self.touches_strict_rows(local.x):
            return closed.exact(local)
        infimum, best = exactly(local.objective), None
        loss = self.incumbent.target.allowance(infimum)
        enough = to_float(infimum + loss)
        for margin in _margins(loss):
            descent, exact = self.chosen(local.x, margin)
            start = local._replace(x=descent.program.bounds.clip(local.x))
            is_visible = margin in _VISIBLE_MARGINS
            inside = self._solve_near(descent, start.x) if is_visible else start
            is_wanted = inside and (inside.objective <= enough or not (best or self.incumbent.best))
            if inside and is_wanted and (point := exact.exact(inside)) and (best is None or point.high < best.low):
                is_worse = to_float(point.low - infimum) > _NOISE * abs(local.objective)
                best = point._replace(is_held_back=is_worse or not is_visible)
                if to_float(best.high) <= enough + _NOISE * abs(enough):
                    break
        return best or closed.exact(local)

    def _solve_near(self, descent: Descent, x: Floats) -> Local | None:
        """The limit of a strict row is often a singular point, as 0 is of x == z^2, and so a poor start."""
        if (local := descent.solve(x)) or self.incumbent.best or self.incumbent.closest:
            return local
        program = descent.program
        moved = program.bounds.clip(x + _STEP_ASIDE * program.bounds.units(x) * ~program.integer)
        return descent.solve(moved)


def _margins(loss: fmpq) -> list[fmpq]:
    """The widest first. Floats overlook the later ones, so only the exact stage is given those."""
    start = min(_VISIBLE_MARGINS[-1], loss or _VISIBLE_MARGINS[-1])
    power_of_ten = fmpq(10) ** math.floor(magnitude(start) * math.log10(2))
    return [*_VISIBLE_MARGINS, *(power_of_ten / 10**digits for digits in _NARROWINGS)]
