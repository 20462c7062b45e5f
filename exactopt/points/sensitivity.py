"""The multipliers at an optimiser: the duals of the model's linearisation there, within a small trust region.

That needs no guess at the active set. Integer variables and the chosen alternatives stay as they are.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.lp.exact import solve_exact
from exactopt.lp.program import LinearProgram
from exactopt.proof.encoding import exactly, to_float
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.atoms import ABS
from exactopt.trusted.algebra.forms import ONE, Argument, Form
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.algebra.values import Reals
from exactopt.trusted.checker.point import values_at
from exactopt.trusted.model.numbers import Extended

Gradient = dict[int, float]  # by the unknown of the LP
_RADIUS = 1e-5  # of the trust region, in units of each variable's size
_PRECISION = 128
_IMBALANCE = 1e-3  # the share of the objective's gradient that the multipliers may leave unexplained
_FLAT = 1e-5  # a gradient that is no more than this share of the objective counts as none
_LARGEST_EXACT = 400  # entries of an LP that is solved in rationals sooner than numpy is loaded


class Sensitivity(NamedTuple):
    """Of the minimised objective."""

    rates: list[float | None]  # by row of the flat model; None where the optimum has no rate of change
    gain: float | None  # that would come of moving onto the limits which the point all but touches


class _Limit(NamedTuple):
    """lower <= gradient·step <= upper, for a step in units of the trust region."""

    gradient: Gradient
    lower: float
    upper: float

    @property
    def is_in_reach(self) -> bool:
        reach = _size(self.gradient)
        return self.lower >= -reach or self.upper <= reach


def _size(gradient: Gradient) -> float:
    return sum(map(abs, gradient.values()))


class _Linearisation:
    def __init__(self, model: Lifted, point: Sequence[fmpq], scheduler: Scheduler) -> None:
        self.model, self.scheduler, self.reals = model, scheduler, Reals(model, _PRECISION)
        self.values = values_at(self.reals, model, dict(zip(model.variables, point, strict=True)), ())
        self.gradients: dict[int, Gradient] = {}
        self.bounds: list[tuple[float, float]] = []  # of each unknown, before the trust region cuts them
        self.reaches: list[float] = []
        self.auxiliary: list[_Limit] = []  # for kinks and cusps
        for j in model.variables:
            if model.grain[j] is None:
                size = max(1.0, abs(to_float(self.value({j: fmpq(1)}))))
                _, lower, upper = self.limit({j: fmpq(1)}, *model.bounds[j])
                self.gradients[j] = {self._unknown(lower / size, upper / size, 1.0): size}
        for j in model.support(sorted(model.origins), {ONE, *model.variables}):
            self.gradients[j] = {} if model.constant[j] else self._of_column(j)

    def _unknown(self, lower: float, upper: float, reach: float) -> int:
        self.bounds.append((lower, upper))
        self.reaches.append(reach)
        return len(self.bounds) - 1

    def value(self, form: Form) -> fmpq:
        low, high = self.reals.enclosure(self.reals.total(form, self.values))
        if not (isinstance(low, fmpq) and isinstance(high, fmpq)):
            raise OverflowError
        return (low + high) / 2

    def gradient(self, weights: Mapping[int, fmpq]) -> Gradient:
        total: Gradient = {}
        self.scheduler.poll()
        for j, weight in weights.items():
            if inner := self.gradients.get(j):
                factor = to_float(weight)
                for k, slope in inner.items():
                    total[k] = total.get(k, 0.0) + factor * slope
        if not math.isfinite(_size(total)):
            raise OverflowError
        return total

    def limit(self, form: Form, lower: Extended, upper: Extended) -> _Limit:
        """A float point, or the middle of an enclosure, may miss a limit by a hair. It counts as being on it."""
        value = self.value(form)
        below, above = to_float(lower - value) / _RADIUS, to_float(upper - value) / _RADIUS
        return _Limit(self.gradient(form), min(below, 0.0), max(above, 0.0))

    def _of_column(self, j: int) -> Gradient:
        column = self.model.columns[j]
        if column.kind == "sum":
            return self.gradient(column.form)
        first, second = column.arguments[0], column.arguments[-1]
        if column.kind == "max":
            return self._of_maximum(first, second)
        if column.kind == "product":
            partials = {first.column: first.scale * self.value(second.form)}
            partials[second.column] = partials.get(second.column, 0) + second.scale * self.value(first.form)
            return self.gradient(partials)
        if column.atom is ABS:
            return self._of_maximum(first, first._replace(scale=-first.scale, shift=-first.shift))
        at = self.value(first.form)
        slope, steepest = column.atom.slope((at, at), _PRECISION)
        if isinstance(slope, fmpq) and isinstance(steepest, fmpq):
            return self.gradient({first.column: first.scale * slope})
        self.auxiliary.append(_Limit(self.gradient(first.form), 0.0, 0.0))  # no multiplier would pay for leaving a cusp
        return {}

    def _of_maximum(self, first: Argument, second: Argument) -> Gradient:
        """At a kink it is an unknown of its own, above both pieces."""
        pieces = sorted([first.form, second.form], key=self.value)
        below, above = map(self.gradient, pieces)
        lead, reach = to_float(self.value(pieces[1]) - self.value(pieces[0])) / _RADIUS, _size(below) + _size(above)
        if lead >= reach:
            return above
        unknown = self._unknown(-math.inf, math.inf, 2.0)
        for piece, slack in ((below, lead), (above, 0.0)):
            self.auxiliary.append(_Limit(piece | {unknown: -reach}, -math.inf, slack))
        return {unknown: reach}


def sensitivity(model: Lifted, point: Sequence[fmpq], scheduler: Scheduler) -> Sensitivity:
    """Raises ArithmeticError where a term or its slope is undefined, or beyond floats."""
    linear = _Linearisation(model, point, scheduler)
    facts = (model.fact_at(i, linear.values) for i in range(CUTOFF + 1, CUTOFF + 1 + len(model.problem.rows)))
    limits = [linear.limit(form, lower, upper) for form, lower, upper, _ in facts]
    rates: list[float | None] = [None if limit.is_in_reach else 0.0 for limit in limits]
    active = [i for i, limit in enumerate(limits) if limit.is_in_reach and _size(limit.gradient)]
    if not active:
        return Sensitivity(rates, None)
    cost, rows = linear.gradient(model.objective), [*(limits[i] for i in active), *linear.auxiliary]
    duals = _duals(cost, rows, linear, scheduler)
    gain = None if duals is None else _gain(cost, rows, duals, linear)
    if duals is not None and gain is not None:
        for i, dual in zip(active, duals, strict=False):
            rates[i] = dual
    return Sensitivity(rates, gain)


def _gain(cost: Gradient, rows: list[_Limit], duals: list[float], linear: _Linearisation) -> float | None:
    """None unless the duals and the bounds balance the gradient."""
    reduced, gain, imbalance = dict(cost), 0.0, 0.0
    for (gradient, lower, upper), dual in zip(rows, duals, strict=True):
        slack = lower if dual > 0 else upper
        gain -= dual * slack if math.isfinite(slack) else 0.0
        for k, slope in gradient.items():
            reduced[k] = reduced.get(k, 0.0) - dual * slope
    for k, slope in reduced.items():
        distance = linear.bounds[k][slope < 0]
        if abs(distance) <= linear.reaches[k]:
            gain -= slope * distance
        else:
            imbalance += abs(slope)
    objective = abs(to_float(linear.value(linear.model.objective)))
    return gain * _RADIUS if imbalance <= _IMBALANCE * _size(cost) + _FLAT * max(1.0, objective) else None


def _duals(cost: Gradient, rows: list[_Limit], linear: _Linearisation, scheduler: Scheduler) -> list[float] | None:
    """The cost and each row are scaled to the size 1."""
    lower = [max(low, -reach) for (low, _), reach in zip(linear.bounds, linear.reaches, strict=True)]
    upper = [min(high, reach) for (_, high), reach in zip(linear.bounds, linear.reaches, strict=True)]
    unit, sizes = _size(cost) or 1.0, [_size(row.gradient) or 1.0 for row in rows]
    scaled = [
        _Limit({k: slope / size for k, slope in gradient.items() if slope}, low / size, high / size)
        for (gradient, low, high), size in zip(rows, sizes, strict=True)
    ]
    solve = _in_rationals if len(rows) * len(lower) <= _LARGEST_EXACT else _in_floats
    duals = solve([cost.get(k, 0.0) / unit for k in range(len(lower))], scaled, lower, upper, scheduler)
    return duals and [dual * unit / size for dual, size in zip(duals, sizes, strict=True)]


def _in_rationals(
    cost: list[float], rows: list[_Limit], lower: list[float], upper: list[float], scheduler: Scheduler
) -> list[float] | None:
    def ends(numbers: list[float]) -> list[fmpq | None]:
        return [exactly(number) if math.isfinite(number) else None for number in numbers]

    matrix = [{k: exactly(slope) for k, slope in row.gradient.items()} for row in rows]
    limits = [row.lower for row in rows], [row.upper for row in rows], lower, upper
    program = LinearProgram({k: exactly(c) for k, c in enumerate(cost) if c}, matrix, *map(ends, limits))
    solution = solve_exact(program, floats=False, poll=scheduler.poll)
    return [to_float(solution.duals.get(i, fmpq())) for i in range(len(rows))] if solution.status == "optimal" else None


def _in_floats(
    cost: list[float], rows: list[_Limit], lower: list[float], upper: list[float], scheduler: Scheduler
) -> list[float] | None:
    from exactopt.lp.floating import FloatLP

    lp = FloatLP(cost, lower, upper)
    matrix = [(list(row.gradient), list(row.gradient.values())) for row in rows]
    lp.add_rows(matrix, [row.lower for row in rows], [row.upper for row in rows])
    return list(lp.duals().tolist()) if lp.solve(scheduler.poll) == "optimal" else None
