"""The points of a nonlinear model that is too large for dense matrices: those of the relaxations, made exact."""

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.points.exact.polish import Polisher
from exactopt.points.incumbent import Feasible, Incumbent, Stationary
from exactopt.points.local.descent import NEARLY_FEASIBLE, Local
from exactopt.points.local.sparse import SparseForms
from exactopt.points.local.tape import Tape
from exactopt.proof.encoding import exactly, to_float
from exactopt.run.scheduler import Scheduler


class LargePoints:
    def __init__(self, incumbent: Incumbent, scheduler: Scheduler) -> None:
        self.incumbent, self.scheduler, model = incumbent, scheduler, incumbent.model
        self.tape, self.forms = Tape(model), SparseForms(model, scheduler)
        self.movable = np.arange(len(model.variables))
        self._definitions = [(j, {i: to_float(c) for i, c in form.items()}) for j, form in incumbent.definitions()]
        self._has_integers = any(variable.integer for variable in model.problem.variables)

    def completed(self, x: Floats) -> Floats:
        """With the variables that rows define."""
        if not self._definitions:
            return x
        values = self.tape.values(x)
        for j, form in self._definitions:
            values[j] = sum(c * values[i] for i, c in form.items())
        return values[self.tape.variables]

    def assess(self, x: Floats) -> tuple[float, float]:
        self.scheduler.charge(self.tape.size)
        return self.forms.assess(self.tape.values(self.completed(x)))

    def descend(self, start: Floats) -> Local | None:
        objective, violation = self.assess(start)
        return Local(objective, self.completed(start)) if violation <= NEARLY_FEASIBLE else None

    dive = feasible_near = descend

    def converged(self, local: Local) -> Local:
        return local

    def exact(self, local: Local) -> Feasible | None:
        self.scheduler.charge(100 * self.tape.size)
        x = dict(zip(self.incumbent.model.variables, map(exactly, local.x.tolist()), strict=True))
        point = self.incumbent.evaluate(x)
        return point if point or self._has_integers else Polisher(self.incumbent, self.scheduler.poll).feasible_near(x)

    def stationary(self, local: Local, bits: int) -> Stationary | None:
        return None
