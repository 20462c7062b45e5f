"""Significant digits of an optimum, however small it is. A gap is absolute below 1, so it may take several solves."""

import math
from fractions import Fraction

from flint import fmpq

from exactopt.proof.encoding import magnitude
from exactopt.run.options import gap_for_digits
from exactopt.run.report import decimal
from exactopt.run.result import Result, to_fmpq
from exactopt.solver.side_solves import SideSolves
from exactopt.solver.task import Task
from exactopt.trusted.model import limits
from exactopt.trusted.model.numbers import UNIT

# An optimum of exactly 0 may never be told from a tiny one. So below this gap, each look for a first digit is short.
_PROBABLY_ZERO, _WORK_OF_A_LOOK = fmpq(1, 10**60), 3_000_000
_SHARE_OF_THE_PRECISION = 4  # one part in so many of the limit is the most that a gap may take


def with_digits(result: Result, task: Task, digits: int, share: fmpq = UNIT) -> tuple[Result, fmpq]:
    """The result with bounds that are so close, or else with the status `limit`; and the gap that they took.

    Each solve aims at that share of its gap, as that of the given result has.
    """
    solves, wanted, gap = SideSolves(task), gap_for_digits(digits), task.options.gap
    while result.status in ("optimal", "within_gap") and result.lower is not None and result.upper is not None:
        low, high = to_fmpq(result.lower), to_fmpq(result.upper)
        size, holds_zero = min(abs(low), abs(high)), low <= 0 <= high
        if high - low <= (0 if holds_zero else share * wanted * size):
            gap = wanted * min(UNIT, size or UNIT)
            break
        gap = _power_of_ten(min(gap, high - low) ** 2 if holds_zero else min(wanted * size, gap / 2))
        is_a_look = holds_zero and gap < _PROBABLY_ZERO
        closer = None
        if solves.has_time and -magnitude(gap) * _SHARE_OF_THE_PRECISION < limits.current["precision"]:
            closer = solves.solve(task.problem, gap * share, _WORK_OF_A_LOOK if is_a_look else math.inf)
        if closer is None or closer.status == "limit":
            best = closer if closer and _is_within(closer, result) else result
            result = best._replace(status="limit", reason=_reason(best, digits, solves.stopped_by()))
        else:
            result = closer
    return solves.with_statistics(result), gap


def _power_of_ten(most: fmpq) -> fmpq:
    return fmpq(1, 10 ** len(str((1 / most).ceil() - 1)))


def _is_within(inner: Result, outer: Result) -> bool:
    if inner.lower is None or inner.upper is None or outer.lower is None or outer.upper is None:
        return False
    return outer.lower <= inner.lower and inner.upper <= outer.upper


def _reason(result: Result, digits: int, stop: str | None) -> str:
    low, high = result.lower or Fraction(0), result.upper or Fraction(0)
    asked = f"{digits} digit{'s' * (digits != 1)}"
    if stop:
        return f"{stop} before the optimum was known to {asked}; allow more time, or ask for fewer."
    if low <= 0 <= high:
        reach = decimal(max(-low, high), 1, 1)
        return f"The optimum is within {reach} of 0 and may be exactly 0, which has no digits; ask for a gap instead."
    return f"The optimum could not be found to {asked}; ask for fewer, or raise the limit on precision."
