"""The model and the point of a certificate, ready to be drawn."""

import json

import numpy as np
from flint import fmpq

from exactopt.proof.encoding import to_float
from exactopt.run.result import Result, to_fmpq
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, Form, mix
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.algebra.values import Real, Reals
from exactopt.trusted.checker.point import solved_for, values_at
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.model.numbers import UNIT
from exactopt.trusted.model.reader import parse


class Certified:
    def __init__(self, result: Result) -> None:
        self.result = result
        header = json.loads(result.proof[0])
        self.problem = parse(header["problem"])
        self.model = model = Lifted(self.problem)
        self.reals = Reals(model, header["precision"])
        definitions = [(j + FIRST_VARIABLE, row + CUTOFF + 1, side) for j, row, side in header.get("defined", [])]
        self._defined = [(j, solved_for(model, j, row, side)) for j, row, side in definitions]
        solved = {row for _, row, _ in definitions}
        self.rows = [i for i in range(CUTOFF + 1, CUTOFF + 1 + len(self.problem.rows)) if i not in solved]
        self.variables = sorted(set(model.variables) - dict(self._defined).keys())  # those that no row defines
        self.objective = self.substituted(mix((-UNIT if self.problem.maximize else UNIT, model.objective)))
        self.exact_point: dict[int, fmpq] = {}
        self.point = np.zeros(model.variables.stop)  # by column
        for j, value in zip(model.variables, (result.x or {}).values(), strict=False):
            self.exact_point[j] = to_fmpq(value[0] if isinstance(value, tuple) else value)
            self.point[j] = to_float(self.exact_point[j])

    def substituted(self, form: Form) -> Form:
        """Without the variables that rows define."""
        for j, definition in reversed(self._defined):
            if j in form:
                form = mix((UNIT, form), (form[j], definition), (-form[j], {j: UNIT}))
        return form

    def is_linear(self, form: Form) -> bool:
        return all(j == ONE or j in self.model.variables for j in form)

    def open_proof(self) -> Proof:
        """At the level that the certificate's steps were written for."""
        result, model = self.result, self.model
        bound = result.upper if self.problem.maximize else result.lower
        level: Real | None = None if bound is None else to_fmpq(-bound if self.problem.maximize else bound)
        if result.status == "optimal":
            values = values_at(self.reals, model, {j: self.exact_point[j] for j in self.variables}, self._defined)
            level = self.reals.total(model.objective, values)
        return Proof(model, self.reals, level)
