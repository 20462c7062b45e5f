"""Kuno's PRSM: a simplex tableau that stays optimal while one column's value moves, one pivot at each breakpoint."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Flags, Floats, Indices
from exactopt.run.scheduler import Scheduler

_PIVOT, _TIE = 1e-9, 1e-11
_REFACTOR_EVERY = 400
_STALLS_BEFORE_BLAND = 50
_PIVOTS_PER_VARIABLE = 20  # after which floats are taken to cycle


class Segment(NamedTuple):
    """Values start + t·rate for t up to `length`, over the LP's columns and then its rows."""

    start: Floats
    rate: Floats
    length: float
    nonbasic: Indices
    reduced: Floats  # costs of the nonbasic variables, at the start


class Sweep:
    """Minimises (costs[0] + ζ·costs[1])·v, where v holds the columns x and the rows A·x, and ζ is v[parameter]."""

    def __init__(
        self,
        matrix: Floats,
        bounds: tuple[Floats, Floats],
        basic: Indices,
        values: Floats,
        parameter: int,
        scheduler: Scheduler,
    ) -> None:
        """From a feasible basis."""
        self.whole = np.hstack([matrix, -np.eye(len(matrix))])
        (self.lower, self.upper), self.parameter, self.scheduler = bounds, parameter, scheduler
        self.basic, self.values, self.costs = basic, values, np.zeros((2, len(values)))
        self.nonbasic = np.flatnonzero(np.bincount(basic, minlength=len(values)) == 0)
        self.stalls = self.pivots = 0
        self.wall: Floats | None = None  # reduced costs that show why the parameter can go no further
        self._factor()
        self._scratch = np.empty_like(self.tableau)

    def _factor(self) -> None:
        """basic = tableau·nonbasic. Two more rows hold the reduced costs."""
        body = -np.linalg.solve(self.whole[:, self.basic], self.whole[:, self.nonbasic])
        self.tableau = np.vstack([body, self.costs[:, self.nonbasic] + self.costs[:, self.basic] @ body])
        self.values[self.basic] = body @ self.values[self.nonbasic]

    def _pivot(self, row: int, k: int) -> None:
        tableau = self.tableau
        column, pivot_row = tableau[:, k].copy(), tableau[row] / -tableau[row, k]
        pivot_row[k] = 1 / column[row]
        tableau[:, k] = 0.0
        tableau += np.dot(column[:, None], pivot_row[None], out=self._scratch)
        tableau[row] = pivot_row
        self.basic[row], self.nonbasic[k] = self.nonbasic[k], self.basic[row]
        self.pivots += 1
        self.scheduler.counts["pivots"] += 1
        if not self.pivots % _REFACTOR_EVERY:
            self._factor()

    def hold_parameter(self) -> bool:
        """Make the parameter nonbasic. False if the rows leave it only one value."""
        rows = np.flatnonzero(self.basic == self.parameter)
        return not len(rows) or any(self._dual_pivot(int(rows[0]), push) for push in (1.0, -1.0))

    def optimise(self, costs: Floats) -> bool:
        """Primal pivots for new costs, at the parameter's present value. False if there is no optimum."""
        self.costs, self.stalls = costs, 0
        self.tableau[-2:] = costs[:, self.nonbasic] + costs[:, self.basic] @ self.tableau[:-2]
        for _ in range(_PIVOTS_PER_VARIABLE * len(self.values)):
            reduced, (may_rise, may_fall) = self.reduced(), self._freedom()
            improving = np.flatnonzero((may_rise & (reduced < -_PIVOT)) | (may_fall & (reduced > _PIVOT)))
            if not len(improving):
                return True
            self.scheduler.poll()
            steepness = abs(reduced[improving]) / np.sqrt(1 + (self.tableau[:-2, improving] ** 2).sum(0))
            k = int(improving[self._choose(np.zeros(len(improving)), steepness, self.nonbasic[improving])])
            if not self._primal_pivot(k, -np.sign(reduced[k])):
                break
        return False

    def _freedom(self) -> tuple[Flags, Flags]:
        """Whether each nonbasic variable may rise, and whether it may fall."""
        values, movable = self.values[self.nonbasic], self.nonbasic != self.parameter
        return movable & (values < self.upper[self.nonbasic]), movable & (values > self.lower[self.nonbasic])

    def _choose(self, ratios: Floats, sizes: Floats, names: Indices) -> int:
        """Among ties the largest pivot, or after many degenerate steps the least index, which cannot cycle."""
        ties = np.flatnonzero(ratios <= ratios.min() + _TIE)
        return int(ties[names[ties].argmin() if self.stalls > _STALLS_BEFORE_BLAND else sizes[ties].argmax()])

    def _blocking(self, rate: Floats) -> tuple[int, float]:
        room = np.where(rate > 0, self.upper[self.basic], self.lower[self.basic]) - self.values[self.basic]
        ratios = np.where(abs(rate) > _PIVOT, np.maximum(room / rate, 0.0), np.inf)
        if not len(ratios):
            return 0, math.inf
        row = self._choose(ratios, abs(rate), self.basic)
        return row, float(ratios[row])

    def reduced(self) -> Floats:
        reduced: Floats = self.tableau[-2] + self.values[self.parameter] * self.tableau[-1]
        return reduced

    def _dual_pivot(self, row: int, push: float) -> bool:
        """Let a nonbasic variable move basic variable `row` in the direction `push`. False if none can."""
        entries, (may_rise, may_fall) = self.tableau[row] * push, self._freedom()
        able = (may_rise & (entries > _PIVOT)) | (may_fall & (entries < -_PIVOT))
        if able.any():
            self._pivot(
                row, self._choose(np.where(able, abs(self.reduced() / entries), np.inf), abs(entries), self.nonbasic)
            )
        return bool(able.any())

    def _primal_pivot(self, k: int, sign: float) -> bool:
        """A reduced cost has changed sign. False if the objective is then unbounded."""
        entering, rate = self.nonbasic[k], sign * self.tableau[:-2, k]
        row, length = self._blocking(rate)
        own = abs((self.upper if sign > 0 else self.lower)[entering] - self.values[entering])
        if min(own, length) == math.inf:
            return False
        self.values[self.basic] += min(own, length) * rate
        self.stalls = 0 if min(own, length) > _TIE else self.stalls + 1
        if own <= length:
            self.values[entering] = (self.upper if sign > 0 else self.lower)[entering]
        else:
            self.values[entering] += sign * length
            self._leave_at_bound(row, rate[row])
            self._pivot(row, k)
        return True

    def _leave_at_bound(self, row: int, rate: float) -> None:
        self.values[self.basic[row]] = (self.upper if rate > 0 else self.lower)[self.basic[row]]

    def segments(self, direction: float) -> Iterator[Segment]:
        """Until the parameter can move no further up (1) or down (-1)."""
        parameter, self.wall, self.stalls = self.parameter, None, 0
        while self.stalls < _PIVOTS_PER_VARIABLE * len(self.values):
            self.scheduler.poll()
            rate = direction * self.tableau[:-2, int((self.nonbasic == parameter).argmax())]
            row, primal = self._blocking(rate)
            drift, (may_rise, may_fall) = direction * self.tableau[-1], self._freedom()
            turning = np.where(
                (may_rise & (drift < -_PIVOT)) | (may_fall & (drift > _PIVOT)), abs(self.reduced() / drift), np.inf
            )
            k = self._choose(turning, abs(drift), self.nonbasic)
            own = abs((self.upper if direction > 0 else self.lower)[parameter] - self.values[parameter])
            length = float(min(primal, turning[k], own))
            self.stalls = 0 if length > _TIE else self.stalls + 1
            if length > _TIE:
                rates = np.zeros(len(self.values))
                rates[self.basic], rates[parameter] = rate, direction
                yield Segment(self.values.copy(), rates, length, self.nonbasic.copy(), self.reduced())
            if length == math.inf:
                return
            self.values[parameter] += direction * length
            self.values[self.basic] += length * rate
            if length == own:
                return
            if length == primal:
                self._leave_at_bound(row, rate[row])
                if not self._dual_pivot(row, -np.sign(rate[row])):
                    self.wall = np.sign(rate[row]) * self.tableau[row]
                    return
            elif not self._primal_pivot(k, -np.sign(drift[k])):
                return
