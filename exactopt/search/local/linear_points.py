"""The points of a linear model: with its integer variables fixed, a linear program is left."""

import math

import numpy as np

from exactopt.exact.incumbent import Feasible, Incumbent, Stationary
from exactopt.lp.floating import FloatLP
from exactopt.presolve.exact_lp import ExactLP
from exactopt.proof.encoding import exactly, to_float
from exactopt.run.monitor import Monitor
from exactopt.search.floats import Floats, float_bounds, indices
from exactopt.search.local.descent import NEARLY_FEASIBLE, Local
from exactopt.search.local.program import Ranges
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE
from exactopt.trusted.algebra.lifting import CUTOFF


class LinearPoints:
    def __init__(self, incumbent: Incumbent, monitor: Monitor) -> None:
        self.incumbent, self.monitor, model = incumbent, monitor, incumbent.model
        self.facts = range(CUTOFF + 1, CUTOFF + 1 + len(model.problem.rows))
        self.bounds = Ranges(*float_bounds([model.bounds[j] for j in model.variables]))
        self.integer = np.array([variable.integer for variable in model.problem.variables], bool)
        self.movable = np.flatnonzero(self.integer)
        forms = [model.objective, *(model.facts[i].form for i in self.facts)]
        entries = [(i, j, c) for i, form in enumerate(forms) for j, c in form.items() if j != ONE]
        self._forms = indices(i for i, _, _ in entries)
        self._positions = indices(j - FIRST_VARIABLE for _, j, _ in entries)
        self._coefficients = np.array([to_float(c) for _, _, c in entries])
        self._constants = np.array([to_float(form[ONE]) if ONE in form else 0.0 for form in forms])
        self.limits = Ranges(*float_bounds([model.facts[i][1:3] for i in self.facts]))
        self._floats: FloatLP | None = None
        self._rationals: ExactLP | None = None
        monitor.work += 100 + 2 * len(entries)

    def completed(self, x: Floats) -> Floats:
        return x

    def assess(self, x: Floats) -> tuple[float, float]:
        self.monitor.work += 30 + len(self._forms) // 50
        terms, count = self._coefficients * x[self._positions], len(self._constants)
        forms = self._constants + np.bincount(self._forms, terms, count)
        if not math.isfinite(forms.sum()):
            return math.inf, math.inf
        sizes = 1 + np.bincount(self._forms, abs(terms), count)[1:]
        return float(forms[0]), float((abs(forms[1:] - self.limits.clip(forms[1:])) / sizes).max(initial=0.0))

    def descend(self, start: Floats) -> Local | None:
        if not self.integer.all():
            lp = self._float_program()
            lp.set_bounds(*(np.where(self.integer, start, ends) for ends in self.bounds))
            self.monitor.work += 200 + len(self._forms) // 2
            if (status := lp.solve(self.monitor.poll)) == "infeasible":
                return None
            start = np.where(self.integer, start, lp.x()) if status == "optimal" else start
        objective, violation = self.assess(start)
        return Local(objective, start) if violation <= NEARLY_FEASIBLE else None

    def _float_program(self) -> FloatLP:
        if self._floats is None:
            starts = self._forms.searchsorted(np.arange(1, len(self._constants) + 1))
            first, costs = starts[0], np.zeros(len(self.integer))
            costs[self._positions[:first]] = self._coefficients[:first]
            self._floats = FloatLP(costs, *self.bounds)
            self._floats.add_compressed_rows(
                (starts[:-1] - first).astype(np.int32),
                self._positions[first:].astype(np.int32),
                self._coefficients[first:],
                self.limits.lower - self._constants[1:],
                self.limits.upper - self._constants[1:],
            )
        return self._floats

    def exact(self, local: Local) -> Feasible | None:
        model = self.incumbent.model
        self.monitor.work += 100 + 3 * len(self._forms)
        x = {int(k) + FIRST_VARIABLE: exactly(float(local.x[k])) for k in np.flatnonzero(self.integer)}
        if self.integer.all():
            return self.incumbent.verify(x)
        if self._rationals is None:
            self._rationals = ExactLP({j: model.bounds[j] for j in model.variables})
            self._rationals.add_facts(self.incumbent.formulation, self.facts)
        self.monitor.work += 1000 + 20 * len(self._forms)
        lp = self._rationals
        lp.bounds.update({j: (c, c) for j, c in x.items()})
        lp.basis = self._float_program().basis()
        solution = lp.minimise(model.objective, self.monitor.poll)
        if solution.status == "unbounded":
            self.incumbent.try_ray(lp.located(solution.x), lp.located(solution.ray))
        return None if solution.status == "infeasible" else self.incumbent.verify(lp.located(solution.x))

    def stationary(self, local: Local, bits: int) -> Stationary | None:
        """Nothing is curved, so the relaxation's own multipliers serve."""
        return None
