"""The best exactly feasible point, and the level that the proof must then reach."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.formulation import Formulation
from exactopt.proof.encoding import exactly, magnitude, to_float
from exactopt.trusted.algebra.values import Real
from exactopt.trusted.checker.point import first_violation, solved_for, values_at
from exactopt.trusted.checker.proof import MALFORMED
from exactopt.trusted.checker.ray import check_ray
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import INF, UNIT, ZERO, Extended

FLOAT_GAP = 1e-8  # floats are not asked to close a smaller gap


class Feasible(NamedTuple):
    x: dict[int, fmpq]  # the variables that no row defines
    values: dict[int, Real]
    objective: Real
    low: fmpq
    high: fmpq
    candidate: bool = False  # it may be exactly optimal, so a proof of that is worth a try
    closed_form: str | None = None  # of the irrational optimum that it approaches


class Unbounded(Exception):
    def __init__(self, start: Feasible, direction: dict[int, fmpq]) -> None:
        self.start, self.direction = start, direction


def decimal_below(value: fmpq, tolerance: fmpq) -> fmpq:
    """A short decimal at most `tolerance` below the value."""
    grid = fmpq(10) ** math.floor((magnitude(tolerance) - 1) * math.log10(2))
    return grid * (value / grid).floor()


class Incumbent:
    def __init__(self, formulation: Formulation, gap: fmpq) -> None:
        self.formulation, self.gap = formulation, gap
        self.model, self.reals = formulation.model, formulation.derivation.reals
        self.best: Feasible | None = None
        self.level: Extended = INF  # no less than the level of the proof
        self.exact = False  # the level is the best point's own value
        self.improvements = 0
        self.estimate: tuple[float, list[float]] | None = None  # without certifying: a float value and its point

    @property
    def upper(self) -> float:
        return self.estimate[0] if self.estimate else to_float(self.best.high) if self.best else math.inf

    def float_point(self) -> list[float] | None:
        """The variables' values, without certifying."""
        if self.best and not self.estimate:
            point = [to_float(self.reals.enclosure(self.best.values[j])[0]) for j in self.model.variables]
        else:
            point = [self.estimate[1][j] for j in self.model.variables] if self.estimate else [math.nan]
        return point if all(map(math.isfinite, point)) else None

    def definitions(self) -> list[tuple[int, dict[int, fmpq]]]:
        return [(j, solved_for(self.model, j, row, side)) for j, row, side in self.formulation.defined]

    def evaluate(self, point: Mapping[int, fmpq]) -> Feasible | None:
        definitions = self.definitions()
        defined = dict(definitions)
        x = {j: point[j] for j in self.model.variables if j not in defined}
        try:
            values = values_at(self.reals, self.model, x, definitions)
            if first_violation(self.reals, self.model, values):
                return None
            objective = self.reals.total(self.model.objective, values)
            low, high = self.reals.enclosure(objective)
            return Feasible(x, values, objective, finite(low, "the objective"), finite(high, "the objective"))
        except MALFORMED:
            return None

    def offer(self, feasible: Feasible | None) -> bool:
        if feasible is None or (self.best and feasible.high >= self.best.low):
            return False
        self.best = feasible
        self.improvements += 1
        self.exact = feasible.candidate and feasible.high <= self.level
        if self.exact:
            self.level = feasible.high
            self.formulation.derivation.assume(feasible.objective)
        else:
            self.settle_for_gap()
        return True

    def adopt(self, x: dict[int, fmpq], candidate: bool, closed_form: str | None) -> bool:
        """A point found under another formulation, or in another process."""
        feasible = self.evaluate(x)
        return self.offer(feasible and feasible._replace(candidate=candidate, closed_form=closed_form))

    def guess(self, value: float, point: list[float]) -> None:
        """Without certifying, a float point is taken at its word."""
        self.estimate = (value, point)
        self.improvements += 1
        self.lower_level(exactly(value - 0.7 * max(to_float(self.gap), 2 * FLOAT_GAP) * max(1.0, abs(value))))

    def settle_for_gap(self) -> None:
        self.exact = False
        if self.best:
            room = self.gap * max(UNIT, min(abs(self.best.low), abs(self.best.high))) / (1 + self.gap)
            self.lower_level(decimal_below(self.best.high - room * fmpq(7, 10), room / 10) if room else self.best.low)

    def lower_level(self, level: fmpq) -> None:
        self.exact = False
        self.level = lowest = level if not isinstance(self.level, fmpq) else min(level, self.level)
        self.formulation.derivation.assume(lowest)

    def try_ray(self, start: Mapping[int, fmpq], direction: Mapping[int, fmpq]) -> None:
        """Raises Unbounded if the objective provably falls without limit from somewhere along the ray."""
        size = max((abs(direction.get(j, ZERO)) for j in self.model.variables), default=ZERO)
        for exponent in (None, 0, 4, 16, 64, 256, 2048) if size else ():
            distance = ZERO if exponent is None else fmpq(2) ** exponent / size
            far = self.evaluate({j: c + distance * direction.get(j, ZERO) for j, c in start.items()})
            if far:
                moving = {j: direction.get(j, ZERO) for j in far.x}
                try:
                    check_ray(self.reals, self.model, far.values, moving, self.definitions())
                except MALFORMED:
                    continue
                raise Unbounded(far, moving)
