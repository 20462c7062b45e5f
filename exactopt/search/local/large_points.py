"""The points of a nonlinear model that is too large for dense matrices: those of the relaxations, made exact."""

import numpy as np

from exactopt.exact.incumbent import Feasible, Incumbent, Stationary
from exactopt.exact.polish import Polisher
from exactopt.proof.encoding import exactly, to_float
from exactopt.run.monitor import Monitor
from exactopt.search.floats import Floats
from exactopt.search.local.descent import NEARLY_FEASIBLE, Local
from exactopt.search.local.sparse import SparseForms
from exactopt.search.local.tape import Tape


class LargePoints:
    def __init__(self, incumbent: Incumbent, monitor: Monitor) -> None:
        self.incumbent, self.monitor, model = incumbent, monitor, incumbent.model
        self.tape, self.forms = Tape(model), SparseForms(model, monitor)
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
        self.monitor.work += self.tape.size
        return self.forms.assess(self.tape.values(self.completed(x)))

    def descend(self, start: Floats) -> Local | None:
        objective, violation = self.assess(start)
        return Local(objective, self.completed(start)) if violation <= NEARLY_FEASIBLE else None

    dive = feasible_near = descend

    def converged(self, local: Local) -> Local:
        return local

    def exact(self, local: Local) -> Feasible | None:
        self.monitor.work += 100 * self.tape.size
        x = dict(zip(self.incumbent.model.variables, map(exactly, local.x.tolist()), strict=True))
        point = self.incumbent.evaluate(x)
        return point if point or self._has_integers else Polisher(self.incumbent, self.monitor.poll).feasible_near(x)

    def stationary(self, local: Local, bits: int) -> Stationary | None:
        return None
