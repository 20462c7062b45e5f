"""A model as a nonlinear program in floats. Points are arrays over the variables, by position."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq

from exactopt.numeric.derivatives import Derivatives, Slopes
from exactopt.numeric.floats import FloatForms, FloatFunction, Floats, FloatValues, Indices, float_bounds, indices
from exactopt.points.local.rows import LocalRow, binding_rows, model_rows, with_margin
from exactopt.presolve.formulation import Formulation
from exactopt.proof.encoding import to_float
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, Form
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.numbers import ZERO

NEARLY_FEASIBLE = 1e-6  # relative violation that the exact stage can still remove
_STAGE_WORK, _ENTRIES_PER_WORK = 8, 60  # of a pass over the columns: for each of numpy's rounds, and for the numbers


class Intervals(NamedTuple):
    lower: Floats
    upper: Floats

    def of(self, chosen: Indices) -> "Intervals":
        return Intervals(self.lower[chosen], self.upper[chosen])

    def clip(self, point: Floats) -> Floats:
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def units(self, point: Floats) -> Floats:
        """For each coordinate, the size of a substantial move."""
        return np.minimum(np.maximum(abs(point), 1.0), self.upper - self.lower)


class Local(NamedTuple):
    """A nearly feasible point."""

    objective: float
    x: Floats
    earlier: Floats | None = None  # from the barrier method's path to it


class Program:
    """Minimise the first form, with the others within `limits`, the variables within `bounds` and `terms` defined.

    A *slack* is a variable that occurs in one row only, and is determined by it. Most often there is one, which
    stands for the objective. Solvers hold it at zero: they minimise Σ cost·form, within limits of their own.
    """

    def __init__(
        self,
        model: Lifted,
        objective: Form,
        rows: list[LocalRow],
        bounds: Sequence[Interval],
        terms: Iterable[int],
        scheduler: Scheduler,
    ) -> None:
        self.model, self.rows, self.scheduler, self.exact_bounds = model, rows, scheduler, bounds
        self.forms = FloatForms(model, [objective, *(row.form for row in rows)], model.variables, terms)
        self.limits = Intervals(*float_bounds([row.limits for row in rows]))
        self.bounds = Intervals(*float_bounds([bounds[j] for j in model.variables]))
        self.integer = np.array([variable.integer for variable in model.problem.variables], bool)
        self.costs = np.append(1.0, np.zeros(len(rows)))
        self.solver_limits = Intervals(self.limits.lower.copy(), self.limits.upper.copy())
        slacks = np.array(self._take_slacks(objective) if self.forms.stages else []).reshape(-1, 4)
        self.slacks, self._slack_rows = indices(slacks[:, 0]), indices(slacks[:, 1])
        self._slack_coefficients, self._slack_targets = slacks[:, 2:].T
        self.needed = np.isfinite(self.solver_limits.lower) | np.isfinite(self.solver_limits.upper)  # the rows
        self.solver_bounds = Intervals(self.bounds.lower.copy(), self.bounds.upper.copy())
        self.solver_bounds.lower[self.slacks] = self.solver_bounds.upper[self.slacks] = 0.0
        entries = sum(len(stage.inputs) for stage in (*self.forms.stages, self.forms.sums))
        self.pass_work = _STAGE_WORK * (2 + len(self.forms.stages)) + entries // _ENTRIES_PER_WORK
        scheduler.charge(10 * self.pass_work + entries)

    @staticmethod
    def as_stated(
        model: Lifted, scheduler: Scheduler, fixed: Mapping[int, fmpq] | None = None, margin: fmpq = ZERO
    ) -> "Program":
        """With the rows that bind where some variables are `fixed`. Strict ones keep the margin from their limits."""
        facts, bounds = binding_rows(model, fixed or {}), model.bounds[:]
        for j, value in (fixed or {}).items():
            bounds[j] = value, value
        if margin:
            facts, bounds = with_margin(model, facts, bounds, margin)
        return Program(model, model.objective, model_rows(model, facts), bounds, model.origins, scheduler)

    @staticmethod
    def as_presolved(formulation: Formulation, scheduler: Scheduler) -> "Program":
        facts = [formulation.model.facts[i] for i in formulation.rows]
        rows = [LocalRow(fact.form, (fact.lower, fact.upper)) for fact in facts]
        return Program(formulation.model, formulation.objective, rows, formulation.region, (), scheduler)

    def _take_slacks(self, objective: Form) -> list[tuple[int, int, float, float]]:
        """Each one's position, row and coefficient, and the limit at which that row is."""
        uses = Counter(self.forms.sums.inputs.tolist())
        uses.subtract(objective.keys())
        inner = {j for stage in self.forms.stages for j in stage.inputs.tolist()}
        lone = {j for j in self.model.variables if uses[j] == 1 and j not in inner and self.model.grain[j] is None}
        found, (lower, upper) = [], self.solver_limits
        for k, row in enumerate(self.rows if lone else ()):
            for j in sorted(row.form.keys() & lone):
                coefficient, cost = to_float(row.form[j]), to_float(objective.get(j, ZERO))
                ends = [coefficient * bounds[j - FIRST_VARIABLE] for bounds in self.bounds]
                is_pressed = cost and all(map(math.isinf, ends))
                limit = lower[k] if cost * coefficient > 0 else upper[k]
                if coefficient and math.isfinite(limit) and (lower[k] == upper[k] or is_pressed):
                    self.costs[k + 1] = -cost / coefficient
                    lower[k], upper[k] = limit - max(ends), limit - min(ends)
                    found.append((j - FIRST_VARIABLE, k, coefficient, limit))
                    break
        return found

    @cached_property
    def derivatives(self) -> Derivatives:
        """Raises TooDense."""
        derivatives = Derivatives(self.forms)
        self.scheduler.charge(10 * self.pass_work + 10 * derivatives.entry_count // _ENTRIES_PER_WORK)
        return derivatives

    def at(self, x: Floats) -> FloatValues:
        self.scheduler.poll()
        self.scheduler.charge(self.pass_work)
        return self.forms.at(x)

    def slopes(self, values: FloatValues) -> Slopes:
        self.scheduler.charge(2 * self.pass_work + self.derivatives.entry_count // _ENTRIES_PER_WORK)
        return self.derivatives.at(values)

    def hessian(self, slopes: Slopes, weights: Floats) -> Floats:
        """The entries, for Σ weight·form."""
        self.scheduler.charge(2 * self.pass_work + self.derivatives.hessian.entry_count // _ENTRIES_PER_WORK)
        return self.derivatives.hessian.at(slopes, weights)

    def assess(self, x: Floats) -> tuple[Local, float]:
        """The point with its slacks set, and its largest violation of a row or bound relative to the terms' size."""
        columns, forms = values = self.at(x)
        self.scheduler.charge(self.pass_work)
        if not values.are_defined:
            return Local(math.inf, x), math.inf
        if len(self.slacks):
            x = x.copy()
            x[self.slacks] += (self._slack_targets - forms[1:][self._slack_rows]) / self._slack_coefficients
            columns[self.forms.coordinates] = x
            forms = self.forms.sums.at(columns)
        excess = abs(forms[1:] - self.limits.clip(forms[1:]))
        rows = excess / (1 + self.forms.sums.sizes(columns)[1:]) if excess.any() else excess
        bounds = abs(x - self.bounds.clip(x)) / (1 + abs(x))
        return Local(float(forms[0]), x), max(rows.max(initial=0.0), bounds.max(initial=0.0))

    def with_defined(self, x: list[float], definitions: list[tuple[int, Form]]) -> list[float]:
        """With the variables that presolve has taken out."""
        point = np.array(x)
        for j, form in definitions:
            point[j - FIRST_VARIABLE] = FloatFunction(self.model, form, self.model.variables)(point)
        return list(map(float, point))

    def judged(self, x: Floats, tolerance: float = NEARLY_FEASIBLE) -> Local | None:
        local, violation = self.assess(x)
        return local if violation <= tolerance else None
