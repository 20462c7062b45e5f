"""The model and the point of a certificate, ready to be drawn."""

import numpy as np

from exactopt.proof.encoding import to_float
from exactopt.run.result import Result, to_fmpq
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, Form, mix
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.checker.certificate import Checker
from exactopt.trusted.checker.point import solved_for
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.numbers import UNIT


class CertifiedModel:
    def __init__(self, result: Result) -> None:
        self.result = result
        checker = Checker(result.proof[0])
        header, self.problem, self.proof = checker.header, checker.problem, checker.proof  # no step is taken yet
        self.model = model = self.proof.model
        if model.conditionals or len(model.variables) > len(self.problem.variables):
            raise UnsupportedError("The region is not drawn: it has alternatives, which each cell chooses between.")
        definitions = [(j + FIRST_VARIABLE, row + CUTOFF + 1, side) for j, row, side in header.get("defined", [])]
        self._defined = [(j, solved_for(model, j, row, side)) for j, row, side in definitions]
        solved = {row for _, row, _ in definitions}
        self.rows = [i for i in range(CUTOFF + 1, CUTOFF + 1 + len(model.problem.rows)) if i not in solved]
        self.variables = sorted(set(model.variables) - dict(self._defined).keys())  # those that no row defines
        self.objective = self.substituted(mix((-UNIT if self.problem.maximize else UNIT, model.objective)))
        self.point = np.zeros(model.variables.stop)  # by column
        for j, value in zip(model.variables, (result.x or {}).values(), strict=False):
            self.point[j] = to_float(to_fmpq(value[0] if isinstance(value, tuple) else value))

    def substituted(self, form: Form) -> Form:
        """Without the variables that rows define."""
        for j, definition in reversed(self._defined):
            if j in form:
                form = mix((UNIT, form), (form[j], definition), (-form[j], {j: UNIT}))
        return form

    def is_linear(self, form: Form) -> bool:
        return all(j == ONE or j in self.model.variables for j in form)
