"""A model's objective and rows as a sparse matrix over its columns."""

import math

import numpy as np

from exactopt.lp.floating import FloatLP
from exactopt.numeric.floats import Floats, float_bounds, indices
from exactopt.points.local.program import Ranges
from exactopt.proof.encoding import to_float
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted


class SparseForms:
    def __init__(self, model: Lifted, scheduler: Scheduler) -> None:
        self.scheduler = scheduler
        self.facts = range(CUTOFF + 1, CUTOFF + 1 + len(model.problem.rows))
        forms = [model.objective, *(model.facts[i].form for i in self.facts)]
        entries = [(i, j, c) for i, form in enumerate(forms) for j, c in form.items() if j != ONE]
        self.size = len(entries)
        self._forms, self._columns = indices(i for i, _, _ in entries), indices(j for _, j, _ in entries)
        self._coefficients = np.array([to_float(c) for _, _, c in entries])
        self._constants = np.array([to_float(form[ONE]) if ONE in form else 0.0 for form in forms])
        self._limits = Ranges(*float_bounds([model.facts[i][1:3] for i in self.facts]))
        scheduler.charge(100 + 2 * self.size)

    def assess(self, values: Floats) -> tuple[float, float]:
        """The objective, and the largest violation of a row relative to the size of its terms."""
        self.scheduler.charge(30 + self.size // 50)
        terms, count = self._coefficients * values[self._columns], len(self._constants)
        forms = self._constants + np.bincount(self._forms, terms, count)
        if not math.isfinite(forms.sum() + values.sum()):
            return math.inf, math.inf
        sizes = 1 + np.bincount(self._forms, abs(terms), count)[1:]
        return float(forms[0]), float((abs(forms[1:] - self._limits.clip(forms[1:])) / sizes).max(initial=0.0))

    def linear_program(self, bounds: Ranges) -> FloatLP:
        """For a linear model."""
        starts = self._forms.searchsorted(np.arange(1, len(self._constants) + 1))
        first, positions = starts[0], (self._columns - FIRST_VARIABLE).astype(np.int32)
        costs = np.zeros(len(bounds.lower))
        costs[positions[:first]] = self._coefficients[:first]
        lp = FloatLP(costs, *bounds)
        lower, upper = (ends - self._constants[1:] for ends in self._limits)
        lp.add_compressed_rows(
            (starts[:-1] - first).astype(np.int32), positions[first:], self._coefficients[first:], lower, upper
        )
        return lp
