"""Certified solves on one shared clock, tightened as far as a verdict needs."""

import time
from collections.abc import Iterator, Mapping

from flint import fmpq

from exactopt.api import solve
from exactopt.infeasibility.tolerance import marked
from exactopt.run.obstacle import INTERRUPTED
from exactopt.run.options import checked_seconds
from exactopt.run.result import Result, to_fmpq, to_fraction
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.model.errors import ExactoptError, LimitError, UnsupportedError
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO, Extended
from exactopt.trusted.model.problem import Problem

_FIRST_GAP = fmpq(1, 10**6)
_WAYPOINT = fmpq(1, 10**30)
_SHARES_OF_A_DIGIT = (fmpq(1, 100), fmpq(1, 10**8), fmpq(1, 10**20))
_RESOLUTION_OF_AN_EXACT_CLAIM = fmpq(1, 10**10)


class Clock:
    def __init__(self, seconds: float | None) -> None:
        seconds = checked_seconds(seconds)
        self._deadline = None if seconds is None else time.perf_counter() + seconds

    def stop(self) -> None:
        self._deadline = time.perf_counter()

    def remaining(self) -> float | None:
        return None if self._deadline is None else max(0.0, self._deadline - time.perf_counter())


class ProvenOptimum:
    """What has been proven so far about one model, whose rows have been loosened by `tolerance` already."""

    def __init__(
        self,
        problem: Problem,
        clock: Clock,
        tolerance: fmpq = ZERO,
        method: str = "auto",
        as_written: Problem | None = None,
    ) -> None:
        self.as_written = as_written or problem
        self.problem, self.clock, self.tolerance, self.method = problem, clock, tolerance, method
        self.result: Result | None = None
        self.refusal: ExactoptError | None = None
        self.stopped: str | None = None  # the reason
        self._gap: Extended = INF

    @property
    def status(self) -> str | None:
        return self.result.status if self.result else None

    @property
    def enclosure(self) -> Interval:
        """Of the optimum, in the model's own sense."""
        return _enclosure(self.result) if self.result else LINE

    @property
    def minimised(self) -> Interval:
        """Of the optimum, negated if the model is maximised; infinite if it is infeasible or unbounded."""
        if self.status in ("infeasible", "unbounded"):
            return (INF, INF) if self.status == "infeasible" else (NEG_INF, NEG_INF)
        return intervals.scaled(-UNIT if self.problem.maximize else UNIT, self.enclosure)

    @property
    def obstacle(self) -> str | None:
        """Why nothing more can be proven, if that is known."""
        if self.refusal:
            return f"the solver refuses the model: {self.refusal}"
        return self.stopped and f"the solver stopped early ({self.stopped.removesuffix('.')})"

    def proofs(self, role: str) -> dict[str, Result]:
        return {role: self.result} if self.result else {}

    def adopt(self, result: Result) -> None:
        self.result = marked(result, self.tolerance)

    def tighten(self, gap: fmpq = _FIRST_GAP, share_of_time: float = 1.0) -> "ProvenOptimum":
        low, high = self.minimised
        if self.obstacle or low == high or gap >= self._gap:
            return self
        self._gap, remaining = gap, self.clock.remaining()
        seconds = remaining and remaining * share_of_time
        own_clock = Clock(seconds)
        try:
            result = solve(self.problem, method=self.method, gap=to_fraction(gap), time_limit=seconds)
        except (UnsupportedError, LimitError) as refusal:
            self.refusal = refusal
            return self
        self.stopped = result.reason
        if self.stopped and own_clock.remaining() == 0:
            self.stopped = "The time ran out."  # the solver's reason would quote its share, not the user's limit
        if result.reason and result.reason.startswith(INTERRUPTED):
            self.clock.stop()  # so that one Ctrl-C ends the whole audit
        # A looser proof never replaces one that an earlier verdict rests on.
        least, most = _enclosure(result)
        lost_optimality = self.status == "optimal" and result.status != "optimal"
        if not (self.stopped or lost_optimality) or (least >= self.enclosure[0] and most <= self.enclosure[1]):
            self.adopt(result)
        return self


def _enclosure(result: Result) -> Interval:
    lower, upper = result.lower, result.upper
    return NEG_INF if lower is None else to_fmpq(lower), INF if upper is None else to_fmpq(upper)


def gaps(resolution: fmpq) -> Iterator[fmpq]:
    """Ever smaller gaps, to tell numbers apart whose relative distance is about `resolution` (0: unknown)."""
    yield _FIRST_GAP
    if 0 < resolution < _WAYPOINT:
        yield _WAYPOINT  # far cheaper than hundreds of digits, and enough to refute most claims
    for share in _SHARES_OF_A_DIGIT:
        wanted = (resolution or _RESOLUTION_OF_AN_EXACT_CLAIM) * share
        if wanted < _FIRST_GAP:
            yield UNIT / 10 ** len(str((1 / wanted).ceil() - 1))


def restricted(problem: Problem, box: Mapping[int, tuple[fmpq | None, fmpq | None]]) -> Problem:
    """The model with further bounds, by position."""
    variables = list(problem.variables)
    for j, (low, high) in box.items():
        lower, upper = variables[j].lower, variables[j].upper
        lowers, uppers = ([end for end in pair if end is not None] for pair in ((lower, low), (upper, high)))
        variables[j] = variables[j]._replace(lower=max(lowers, default=None), upper=min(uppers, default=None))
    return problem._replace(variables=variables, source=None)
