"""The exact value of a polynomial model at an irrational local optimiser, by arithmetic in its number field."""

from collections.abc import Mapping, Sequence
from typing import Any

from flint import arb, arb_poly, fmpq, fmpq_poly

from exactopt.auditing.reported import Point
from exactopt.auditing.solving import Clock
from exactopt.direct.squares.algebraic import AlgebraicPoint, recognised
from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Incumbent
from exactopt.presolve.formulation import Formulation
from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import to_float
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.algebra.intervals import working_precision
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.expression import Call, Expression, distinct_calls
from exactopt.trusted.model.problem import Problem

_BITS = 800  # that recognising a point takes
_MOST_VARIABLES, _HIGHEST_POWER = 30, 100


def rational_value_within(problem: Problem, digits: Point, near: Sequence[fmpq], clock: Clock) -> fmpq | None:
    """The objective at an exactly feasible point within the digits, if that is found and is rational."""
    if problem.has_logic or len(problem.variables) > _MOST_VARIABLES or not _is_polynomial(problem):
        return None
    centre = _stationary_point(problem, near, clock)
    point = centre and recognised(centre)
    if not point or point.modulus.degree() < 1:
        return None
    field = _NumberField(point)
    value = field.value(problem.objective)
    demands = [(field.value(row.body), row.lower, row.upper) for row in problem.plain_rows()]
    for j, (coordinate, (_, lower, upper, integer)) in enumerate(
        zip(point.coordinates, problem.variables, strict=True)
    ):
        if integer and (coordinate.degree() > 0 or coordinate[0].q != 1):
            return None
        demands.append((coordinate, lower, upper))
        demands += [(coordinate, digits[j].low, digits[j].high)] if j in digits else []
    with working_precision(_BITS):
        with_multiplicities: list[Any] = point.modulus.complex_roots()
        roots = [root.real for root, _ in with_multiplicities if root.imag == 0]
        is_feasible = any(all(_lies_between(*demand, root) for demand in demands) for root in roots)
    return value[0] if is_feasible and value.degree() <= 0 else None


def _is_polynomial(problem: Problem) -> bool:
    def is_power(call: Call) -> bool:
        if call.function != "power" or not call.arguments[1].is_rational:
            return False
        return call.arguments[1].constant.q == 1 and 0 < call.arguments[1].constant <= _HIGHEST_POWER

    bodies = [problem.objective, *(row.body for row in problem.plain_rows())]
    return all(call.function == "product" or is_power(call) for body in bodies for call in distinct_calls(body))


def _stationary_point(problem: Problem, near: Sequence[fmpq], clock: Clock) -> list[fmpq] | None:
    options, scheduler = Options(gap=fmpq(1, 2**_BITS)), Scheduler(clock.remaining())
    model, found = Lifted(problem), []
    finder = PointFinder(Incumbent(Formulation.of(Derivation(model, _BITS)), options.gap), scheduler, options)
    start = [0.0] * FIRST_VARIABLE + [to_float(c) for c in near]
    scheduler.finishes(lambda: found.append(finder.refined(start)))
    return [found[0].centre[j] for j in model.variables] if found and found[0] else None


class _NumberField:
    def __init__(self, point: AlgebraicPoint) -> None:
        self._coordinates: Mapping[int, fmpq_poly] = dict(enumerate(point.coordinates))
        self._modulus = point.modulus
        self._calls: dict[Call, fmpq_poly] = {}

    def value(self, expression: Expression) -> fmpq_poly:
        for call in distinct_calls(expression, self._calls):
            factors = [self._sum(argument) for argument in call.arguments]
            if call.function == "power":
                factors = factors[:1] * int(call.arguments[1].constant.p)
            product = fmpq_poly([1])
            for factor in factors:
                product = product * factor % self._modulus
            self._calls[call] = product
        return self._sum(expression)

    def _sum(self, expression: Expression) -> fmpq_poly:
        terms = [self._coordinates[j] * c for j, c in expression.linear.items()]
        return sum([*terms, *(self._calls[call] * c for c, call in expression.calls)], fmpq_poly([expression.constant]))


def _lies_between(number: fmpq_poly, lower: fmpq | None, upper: fmpq | None, root: arb) -> bool:
    slacks = [sign * (number - end) for sign, end in ((1, lower), (-1, upper)) if end is not None]
    return all(slack.is_zero() or arb_poly([arb(c) for c in slack.coeffs()])(root) > 0 for slack in slacks)
