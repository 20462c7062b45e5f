"""The points of a linear model: with its integer variables fixed, a linear program is left."""

from functools import cached_property

import numpy as np

from exactopt.lp.floating import FloatLP
from exactopt.numeric.floats import Floats, float_bounds
from exactopt.points.incumbent import Feasible, Incumbent, Stationary
from exactopt.points.local.descent import NEARLY_FEASIBLE, Local
from exactopt.points.local.program import Ranges
from exactopt.points.local.sparse import SparseForms
from exactopt.proof.encoding import exactly
from exactopt.proof.exact_lp import ExactLP
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import FIRST_VARIABLE


class LinearPoints:
    def __init__(self, incumbent: Incumbent, scheduler: Scheduler) -> None:
        self.incumbent, self.scheduler, model = incumbent, scheduler, incumbent.model
        self.forms = SparseForms(model, scheduler)
        self.bounds = Ranges(*float_bounds([model.bounds[j] for j in model.variables]))
        self.integer = np.array([variable.integer for variable in model.problem.variables], bool)
        self.movable = np.flatnonzero(self.integer)

    @cached_property
    def _floats(self) -> FloatLP:
        return self.forms.linear_program(self.bounds)

    @cached_property
    def _rationals(self) -> ExactLP:
        model = self.incumbent.model
        lp = ExactLP({j: model.bounds[j] for j in model.variables})
        lp.add_facts(self.incumbent.formulation.model, self.forms.facts)
        return lp

    def completed(self, x: Floats) -> Floats:
        return x

    def assess(self, x: Floats) -> tuple[float, float]:
        return self.forms.assess(np.concatenate((np.zeros(FIRST_VARIABLE), x)))

    def descend(self, start: Floats) -> Local | None:
        if not self.integer.all():
            lp = self._floats
            lp.set_bounds(*(np.where(self.integer, start, ends) for ends in self.bounds))
            self.scheduler.charge(200 + self.forms.size // 2)
            if (status := lp.solve(self.scheduler.poll)) == "infeasible":
                return None
            start = np.where(self.integer, start, lp.x()) if status == "optimal" else start
        objective, violation = self.assess(start)
        return Local(objective, start) if violation <= NEARLY_FEASIBLE else None

    dive = feasible_near = descend

    def converged(self, local: Local) -> Local:
        return local

    def exact(self, local: Local) -> Feasible | None:
        model = self.incumbent.model
        self.scheduler.charge(100 + 3 * self.forms.size)
        x = {int(k) + FIRST_VARIABLE: exactly(float(local.x[k])) for k in np.flatnonzero(self.integer)}
        if self.integer.all():
            return self.incumbent.verify(x)
        self.scheduler.charge(1000 + 20 * self.forms.size)
        lp = self._rationals
        lp.bounds.update({j: (c, c) for j, c in x.items()})
        lp.basis = self._floats.basis()
        solution = lp.minimise(model.objective, self.scheduler.poll)
        if solution.status == "unbounded":
            self.incumbent.try_ray(lp.located(solution.x), lp.located(solution.ray))
        return None if solution.status == "infeasible" else self.incumbent.verify(lp.located(solution.x))

    def stationary(self, local: Local, bits: int) -> Stationary | None:
        """Nothing is curved, so the relaxation's own multipliers serve."""
        return None
