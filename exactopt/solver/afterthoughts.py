"""What a result tells beyond its claim: multipliers, and a guess at a closed form. Both wait to be asked for."""

import json
import math
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from flint import fmpq

from exactopt.proof.encoding import exactly, magnitude, to_float
from exactopt.run.report import row_names
from exactopt.run.result import Result, to_fmpq
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.model.expression import Call, distinct_calls
from exactopt.trusted.model.flat import flatten
from exactopt.trusted.model.problem import LogicalRow, Problem, Row

if TYPE_CHECKING:
    from exactopt.points.sensitivity import Sensitivity

_LEAST_SECONDS = 0.2  # for the multipliers, however little of the time limit is left
_MULTIPLIER_DIGITS = 12  # the others are rounding errors
_FLOAT_BITS = 44  # to which the value at a polished point is taken to be the optimum
_WIDEST_GAP_BITS = 13  # with bounds that agree to fewer, the best point need not be near an optimiser
_LONG_BITS = 32  # of a denominator
_SMALL_MODEL = 60  # variables and rows, for which the multipliers take milliseconds


class Afterthoughts:
    def __init__(self, problem: Problem, result: Result, seconds: float) -> None:
        """The result's `x` still has the helper variables."""
        self._problem, self._result, self._seconds = problem, result, max(seconds, _LEAST_SECONDS)

    def multipliers(self) -> dict[str, float | None] | None:
        """A chain of comparisons is several rows of one name, whose rates add up."""
        problem, result = self._problem, self._result
        if result.status not in ("optimal", "within_gap", "uncertified") or result.x is None:
            return None
        rates: dict[str, float | None] = {}
        for i, (name, rate) in enumerate(zip(row_names(problem), self._rates(), strict=True)):
            if i not in problem.bound_rows:
                earlier = rates.get(name, 0.0)
                is_known = rate is not None and math.isfinite(rate)
                rates[name] = earlier + rate if is_known and rate is not None and earlier is not None else None
        return rates

    def _rates(self) -> list[float | None]:
        """By written row."""
        problem, duals = self._problem, self._result.duals
        if duals is not None:
            return [to_float(to_fmpq(dual)) for dual in duals]
        rates: list[float | None] = [None] * len(problem.rows)
        if self._linearised:
            origins, found = self._linearised
            for origin, rate in zip(origins, found.rates, strict=True):
                if origin is not None and rate is not None and _has_a_side(problem.rows[origin]):
                    rates[origin] = float(f"{-rate if problem.maximize else rate:.{_MULTIPLIER_DIGITS}g}")
        return rates

    @cached_property
    def _linearised(self) -> "tuple[list[int | None], Sensitivity] | None":
        """With the written row that each flat one comes from."""
        if not self._problem.rows:
            return None
        from exactopt.points.sensitivity import sensitivity

        scheduler, found = Scheduler(self._seconds), []

        def work() -> None:
            model, point = Lifted(self._problem), self._point()
            if len(point) == len(model.variables):  # a float search does not tell which alternatives it has chosen
                found.append(([row.origin for row in model.problem.rows], sensitivity(model, point, scheduler)))

        with suppress(*INAPPLICABLE):
            scheduler.finishes(work)
        return found[0] if found else None

    def _point(self) -> list[fmpq]:
        result = self._result
        point = [
            (to_fmpq(c[0]) + to_fmpq(c[1])) / 2 if isinstance(c, tuple) else to_fmpq(c)
            for c in (result.x or {}).values()
        ]
        hidden = json.loads(result.proof[0]).get("hidden", []) if result.proof and self._problem.has_logic else []
        return point + [fmpq(c) if isinstance(c, str) else (fmpq(c[0]) + fmpq(c[1])) / 2 for c in hidden]

    def conjecture(self) -> str | None:
        problem, result = self._problem, self._result
        is_open = result.status == "within_gap" or (result.status == "optimal" and result.closed_form is None)
        if not is_open or result.lower is None or result.upper is None or result.lower == result.upper:
            return None
        bounds = low, high = to_fmpq(result.lower), to_fmpq(result.upper)
        if low <= 0 <= high or (bits := -magnitude((high - low) / min(abs(low), abs(high))) - 1) < _WIDEST_GAP_BITS:
            return None
        from exactopt.points.constants import guessed

        if bits >= _FLOAT_BITS:
            return guessed((low + high) / 2, bits, bounds)
        if not result.value:
            return None
        guess = guessed(exactly(result.value), _FLOAT_BITS, bounds)
        is_small = len(problem.variables) + len(problem.rows) <= _SMALL_MODEL
        if guess is None and is_small and self._linearised and (gain := self._linearised[1].gain):
            # An exact point keeps a little inside its curved rows, and its value is the worse for that.
            guess = guessed(exactly(result.value + (gain if problem.maximize else -gain)), _FLOAT_BITS, bounds)
        return None if guess is None or _has_long_numbers(problem) else guess


def _has_long_numbers(problem: Problem) -> bool:
    """With 0.333333333333333 for 1/3, the optimum looks like that of another model to all the digits of a float."""
    flat = flatten(problem)
    roots = [flat.objective, *(row.body for row in flat.rows)]
    calls: set[Call] = set()
    for root in roots:
        calls.update(list(distinct_calls(root, calls)))
    ranges = [(row.lower, row.upper) for row in flat.rows] + [(v.lower, v.upper) for v in flat.variables]
    numbers = [end for ends in ranges for end in ends if end]
    for constant, linear, weighted in (*roots, *(argument for call in calls for argument in call.arguments)):
        numbers += [constant, *linear.values(), *(weight for weight, _ in weighted)]
    return any(number.q.bit_length() > _LONG_BITS for number in numbers)


def _has_a_side(row: Row | LogicalRow) -> bool:
    if isinstance(row, Row):
        return True
    return row.formula.comparison is not None and row.formula.comparison.strict
