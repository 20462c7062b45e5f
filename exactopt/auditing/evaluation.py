"""A model at one point, in exact arithmetic."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from exactopt.auditing.reported import defining_rows
from exactopt.formats.common import mentioned_variables
from exactopt.proof.encoding import shortened
from exactopt.run.report import row_names
from exactopt.run.result import Coordinate, to_fraction
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, Form
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.algebra.values import Real, Reals, Undefined
from exactopt.trusted.checker.point import model_columns, solved_for
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.expression import Call, Expression
from exactopt.trusted.model.formula import Comparison, Formula, pushed_inward, subformulas
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO, Extended
from exactopt.trusted.model.problem import Problem, Row, Variable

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
    doubt: Extended = ZERO  # the most by which a row or bound that is not among the violations may be missed


def as_evidence(enclosure: Interval | None) -> Coordinate | None:
    low, high = enclosure or (None, None)
    if not (isinstance(low, fmpq) and isinstance(high, fmpq)):
        return None
    if low == high:
        return to_fraction(low)
    return to_fraction(shortened(low, _SHOWN_BITS, 1)), to_fraction(shortened(high, _SHOWN_BITS, -1))


def evaluate(
    problem: Problem, point: Mapping[int, fmpq], in_formulas: Mapping[int, fmpq] | None = None
) -> PointEvaluation:
    """`point` is by position. Variables that it lacks are solved from their defining rows.

    The formulas may be judged at another point.
    """
    blank = ex.number(ZERO)
    rows = [row if isinstance(row, Row) else Row(row.name, blank, None, None) for row in problem.rows]
    if problem.has_logic:
        Lifted(problem)  # it refuses a constant that cannot be told to be defined or undefined
    model, defining = Lifted(problem._replace(rows=rows)), defining_rows(problem)
    for precision in _PRECISIONS:
        evaluator = _PointEvaluator(model, point, precision)
        evaluator.solve_for(defining)
        if problem.has_logic:
            evaluator.judge_formulas(problem, in_formulas or point)
        if (evaluation := evaluator.run()).feasible is not None:
            break
    return evaluation


class _Truth(NamedTuple):
    """Whether a formula is true, or None if that cannot be told. If it is not: how far off, where that is known."""

    holds: bool | None
    miss: Coordinate | None = None


def _joined(connective: str, parts: list[_Truth]) -> _Truth:
    """With no negation left, a part that is undefined counts as one that is false."""
    outcomes, decisive = {part.holds for part in parts}, connective == "or"
    holds = decisive if decisive in outcomes else None if None in outcomes else not decisive
    misses = [part.miss for part in parts if part.holds is False]
    return _Truth(holds, (min if decisive else max)(misses, key=_size, default=None) if holds is False else None)


def _alone(expression: Expression, point: Mapping[int, fmpq], precision: int) -> PointEvaluation:
    """An expression is lifted alone, so that no other term's domain bears on it. Feasible then means defined."""
    places = {j: k for k, j in enumerate(sorted(set(mentioned_variables(expression))))}
    variables = [Variable(str(j), point[j], point[j]) for j in places]
    renumbered = with_variables_replaced(expression, {j: ex.variable(k) for j, k in places.items()})
    try:
        model = Lifted(Problem(variables, False, renumbered, []))
    except UnsupportedError:  # an undefined constant
        return PointEvaluation(False, [], None)
    return _PointEvaluator(model, {k: point[j] for j, k in places.items()}, precision).run()


def value_at(expression: Expression, point: Mapping[int, fmpq]) -> Interval | None:
    """None unless it is found to be defined."""
    evaluation = _alone(expression, point, _PRECISIONS[0])
    return evaluation.objective if evaluation.feasible else None


def is_true(formula: Formula, point: Mapping[int, fmpq]) -> bool | None:
    """None if that cannot be told."""
    return _truth(pushed_inward(formula, {}), point, _PRECISIONS[-1], {}).holds


def _truth(root: Formula, point: Mapping[int, fmpq], precision: int, truths: dict[Formula, _Truth]) -> _Truth:
    """Of a formula with no negation. `truths` remembers its subformulas."""
    for formula in subformulas(root, truths):
        if formula.comparison:
            truths[formula] = _truth_of(formula.comparison, point, precision)
        else:
            truths[formula] = _joined(formula.connective, [truths[part] for part in formula.parts])
    return truths[root]


def _truth_of(comparison: Comparison, point: Mapping[int, fmpq], precision: int) -> _Truth:
    is_defined, _, value, _ = _alone(ex.subtract(comparison.left, comparison.right), point, precision)
    if not is_defined or value is None:
        return _Truth(False if is_defined is False else None)
    (low, high), relation = value, comparison.relation
    signs = {sign for sign, is_possible in (("<", low < 0), ("=", low <= 0 <= high), (">", high > 0)) if is_possible}
    allowed = set("<>" if relation == "!=" else relation)
    if not signs.isdisjoint(allowed):
        return _Truth(True if signs <= allowed else None)
    return _Truth(False, None if relation == "!=" else as_evidence(value if low >= 0 else (-high, -low)))


def with_variables_replaced(root: Expression, values: Mapping[int, Expression]) -> Expression:
    calls: dict[Call, Call] = {}

    def moved(expression: Expression) -> Expression:
        terms = [(c, values.get(j, ex.variable(j))) for j, c in expression.linear.items()]
        terms += [(c, ex.of_call(calls[call])) for c, call in expression.calls]
        return ex.weighted_sum([(UNIT, ex.number(expression.constant)), *terms])

    for call in ex.distinct_calls(root):
        calls[call] = Call(call.function, tuple(map(moved, call.arguments)))
    return moved(root)


class _PointEvaluator:
    def __init__(self, model: Lifted, point: Mapping[int, fmpq], precision: int) -> None:
        self.model, self.reals = model, Reals(model, precision)
        self.values: dict[int, Real] = {ONE: UNIT, **{j + FIRST_VARIABLE: c for j, c in point.items()}}
        self.violations: list[Violation] = []
        self.doubt: Extended = ZERO

    def solve_for(self, defining: Mapping[int, int]) -> None:
        for position, row in defining.items():
            if (j := position + FIRST_VARIABLE) not in self.values:
                value = self._value(solved_for(self.model, j, row + CUTOFF + 1, 1))
                self.values |= {} if value is None else {j: value}
        self.violations.clear()  # `run` meets every undefined term again

    def judge_formulas(self, problem: Problem, point: Mapping[int, fmpq]) -> None:
        inward: dict[Formula, tuple[Formula, Formula]] = {}
        truths: dict[Formula, _Truth] = {}
        for i, (name, row) in enumerate(zip(row_names(problem), problem.rows, strict=True)):
            if isinstance(row, Row):
                continue
            holds, miss = _truth(pushed_inward(row.formula, inward), point, self.reals.precision, truths)
            if holds is None:
                self.doubt = INF
            elif not holds:
                self.violations.append(Violation("bound" if i in problem.bound_rows else "row", name, miss))

    def run(self) -> PointEvaluation:
        model, problem = self.model, self.model.problem.written
        self._complete(model_columns(model))
        for kind, name, form, limits in self._constraints():
            self._compare(kind, name, self._enclosure(form), limits)
        for j, variable in enumerate(problem.variables, FIRST_VARIABLE):
            if variable.integer:
                self._require_whole(variable.name, self.values.get(j))
        objective = self._enclosure(model.objective)
        if objective and problem.maximize:
            objective = intervals.scaled(-UNIT, objective)
        feasible = False if self.violations else None if self.doubt > 0 else True
        largest_first = sorted(self.violations, key=lambda violation: _size(violation.amount), reverse=True)
        return PointEvaluation(feasible, largest_first, objective, self.doubt)

    def _constraints(self) -> Iterator[tuple[str, str, Form, Interval]]:
        problem = self.model.problem.written
        for j, (name, lower, upper, _) in enumerate(problem.variables, FIRST_VARIABLE):
            yield "bound", name, {j: UNIT}, (NEG_INF if lower is None else lower, INF if upper is None else upper)
        for i, name in enumerate(row_names(problem)):
            form, low, high, _ = self.model.facts[CUTOFF + 1 + i]
            yield "bound" if i in problem.bound_rows else "row", name, form, (low, high)

    def _require_whole(self, name: str, value: Real | None) -> None:
        if not isinstance(value, fmpq):
            self.doubt = INF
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
                    self.doubt = INF

    def _compare(self, kind: str, name: str, value: Interval | None, limits: Interval) -> None:
        if value is None:
            self.doubt = INF
        elif value[1] < limits[0]:
            self.violations.append(Violation(kind, name, _distance(value, (limits[0], limits[0]))))
        elif value[0] > limits[1]:
            self.violations.append(Violation(kind, name, _distance((limits[1], limits[1]), value)))
        elif value[0] < limits[0] or value[1] > limits[1]:
            self.doubt = max(self.doubt, value[1] - value[0])


def _distance(below: Interval, above: Interval) -> Coordinate | None:
    return as_evidence(intervals.total([(UNIT, above), (-UNIT, below)]))


def _size(amount: Coordinate | None) -> tuple[bool, Fraction]:
    return amount is None, amount[0] if isinstance(amount, tuple) else amount or Fraction(0)
