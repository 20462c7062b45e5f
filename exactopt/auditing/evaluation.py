"""A model at one point, in exact arithmetic."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from exactopt.auditing.reported import defining_rows
from exactopt.proof.encoding import shortened
from exactopt.run.report import row_names
from exactopt.run.result import Coordinate, to_fraction
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, Form
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.algebra.values import Real, Reals, Undefined
from exactopt.trusted.checker.point import model_columns, solved_for
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT
from exactopt.trusted.model.problem import Problem

_PRECISIONS = (256, 4096)
_SHOWN_BITS = 128


class Violation(NamedTuple):
    kind: str  # row, bound, integrality or domain
    name: str
    amount: Coordinate | None = None  # None outside a domain, and beyond the range of numbers


class PointEvaluation(NamedTuple):
    feasible: bool | None  # None: an irrational value is too near a limit to tell
    violations: list[Violation]  # the proven ones, largest first
    objective: Interval | None


def as_evidence(enclosure: Interval | None) -> Coordinate | None:
    low, high = enclosure or (None, None)
    if not (isinstance(low, fmpq) and isinstance(high, fmpq)):
        return None
    if low == high:
        return to_fraction(low)
    return to_fraction(shortened(low, _SHOWN_BITS, 1)), to_fraction(shortened(high, _SHOWN_BITS, -1))


def evaluate(problem: Problem, point: Mapping[int, fmpq]) -> PointEvaluation:
    """`point` is by position. Variables that it lacks are solved from their defining rows."""
    model = Lifted(problem)
    for precision in _PRECISIONS:
        evaluation = _PointEvaluator(model, point, precision).run()
        if evaluation.feasible is not None:
            break
    return evaluation


class _PointEvaluator:
    def __init__(self, model: Lifted, point: Mapping[int, fmpq], precision: int) -> None:
        self.model, self.reals = model, Reals(model, precision)
        self.values: dict[int, Real] = {ONE: UNIT, **{j + FIRST_VARIABLE: c for j, c in point.items()}}
        self.violations: list[Violation] = []
        self.in_doubt = False

    def run(self) -> PointEvaluation:
        model, problem = self.model, self.model.problem.written
        for position, row in defining_rows(problem).items():
            if (j := position + FIRST_VARIABLE) not in self.values:
                value = self._value(solved_for(model, j, row + CUTOFF + 1, 1))
                self.values |= {} if value is None else {j: value}
        self.violations.clear()  # the next line meets every undefined term again
        self._complete(model_columns(model))
        for kind, name, form, limits in self._constraints():
            self._compare(kind, name, self._enclosure(form), limits)
        for j, variable in enumerate(problem.variables, FIRST_VARIABLE):
            if variable.integer:
                self._require_whole(variable.name, self.values.get(j))
        objective = self._enclosure(model.objective)
        if objective and problem.maximize:
            objective = intervals.scaled(-UNIT, objective)
        feasible = False if self.violations else None if self.in_doubt else True
        return PointEvaluation(feasible, sorted(self.violations, key=_severity, reverse=True), objective)

    def _constraints(self) -> Iterator[tuple[str, str, Form, Interval]]:
        problem = self.model.problem.written
        for j, (name, lower, upper, _) in enumerate(problem.variables, FIRST_VARIABLE):
            yield "bound", name, {j: UNIT}, (NEG_INF if lower is None else lower, INF if upper is None else upper)
        for i, name in enumerate(row_names(problem)):
            form, low, high, _ = self.model.facts[CUTOFF + 1 + i]
            yield "bound" if i in problem.bound_rows else "row", name, form, (low, high)

    def _require_whole(self, name: str, value: Real | None) -> None:
        if not isinstance(value, fmpq):
            self.in_doubt = True
        elif value.q != 1:
            distance = min(value - value.floor(), value.ceil() - value)
            self.violations.append(Violation("integrality", name, to_fraction(distance)))

    def _value(self, form: Form) -> Real | None:
        self._complete(list(form))
        return self.reals.total(form, self.values) if form.keys() <= self.values.keys() else None

    def _enclosure(self, form: Form) -> Interval | None:
        known = form.keys() <= self.values.keys()
        return self.reals.enclosure(self.reals.total(form, self.values)) if known else None

    def _complete(self, targets: list[int]) -> None:
        """Columns that rest on an undefined term stay without a value."""
        for j in self.model.support(targets, self.values):
            column = self.model.columns[j]
            if column.kind == "given" or not all(i in self.values for i in column.inputs):
                continue
            try:
                self.reals.complete(self.values, [j])
            except Undefined:
                low, high = self.reals.enclosure(self.reals.total(column.arguments[0].form, self.values))
                if low == high or (column.atom.nonnegative_domain and high < 0):
                    self.violations.append(Violation("domain", self.model.describe(j)))
                else:
                    self.in_doubt = True

    def _compare(self, kind: str, name: str, value: Interval | None, limits: Interval) -> None:
        if value is None:
            self.in_doubt = True
        elif value[1] < limits[0]:
            self.violations.append(Violation(kind, name, _distance(value, (limits[0], limits[0]))))
        elif value[0] > limits[1]:
            self.violations.append(Violation(kind, name, _distance((limits[1], limits[1]), value)))
        elif value[0] < limits[0] or value[1] > limits[1]:
            self.in_doubt = True


def _distance(below: Interval, above: Interval) -> Coordinate | None:
    return as_evidence(intervals.total([(UNIT, above), (-UNIT, below)]))


def _severity(violation: Violation) -> tuple[bool, Fraction]:
    amount = violation.amount
    return amount is None, amount[0] if isinstance(amount, tuple) else amount or Fraction(0)
