"""What the proof must reach: the incumbent's own value, for exact optimality, or a level within the gap below it."""

import math

from flint import fmpq

from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import exactly, magnitude, shortened, to_float
from exactopt.trusted.algebra.values import Real
from exactopt.trusted.model.numbers import INF, UNIT, Extended

FLOAT_GAP = 1e-8  # floats are not asked to close a smaller gap
_GAP_USED = fmpq(7, 10)  # the rest is left for rounding the level and the bounds to short decimals
_SHARE_FOR_STRICT_ROWS, _ALLOWANCE_BITS = fmpq(1, 16), 2
_WITHOUT_A_GAP = fmpq(1, 10**30)


def decimal_below(value: fmpq, tolerance: fmpq) -> fmpq:
    """A short decimal at most `tolerance` below the value."""
    grid = fmpq(10) ** math.floor((magnitude(tolerance) - 1) * math.log10(2))
    return grid * (value / grid).floor()


def within_gap_of(low: fmpq, high: fmpq, gap: fmpq) -> fmpq:
    """The level for a point whose value is between `low` and `high`."""
    room = gap * max(UNIT, min(abs(low), abs(high))) / (1 + gap)
    return decimal_below(high - room * _GAP_USED, room / 10) if room else low


class Target:
    """The level only falls, which keeps every earlier step of the proof valid."""

    def __init__(self, derivation: Derivation, gap: fmpq) -> None:
        self.derivation, self.gap = derivation, gap
        self.level: Extended = INF  # no less than the level of the proof
        self.is_exact = False  # the level is the best point's own value
        self._best: tuple[fmpq, fmpq] | None = None  # encloses that value

    def follow(self, value: Real, low: fmpq, high: fmpq, may_be_optimal: bool) -> None:
        """A better point has this value, between `low` and `high`."""
        self._best = low, high
        self.is_exact = may_be_optimal and high <= self.level
        if self.is_exact:
            self.level = high
            self.derivation.assume(value)
        else:
            self.settle_for_gap()

    def allowance(self, infimum: fmpq, widest_gap: fmpq = UNIT) -> fmpq:
        """By how much a point may be worse than an infimum, to keep off the limits of strict rows."""
        if self.derivation.model.problem.statement and infimum <= 0:
            return -infimum / 2  # a counterexample's margin must keep its sign
        gap = min(self.gap, widest_gap) or _WITHOUT_A_GAP
        return shortened(_SHARE_FOR_STRICT_ROWS * gap * max(UNIT, abs(infimum)), _ALLOWANCE_BITS)

    def follow_estimate(self, value: float) -> None:
        """Without certifying."""
        room = max(to_float(self.gap), 2 * FLOAT_GAP) * max(1.0, abs(value))
        self.lower_to(exactly(value - to_float(_GAP_USED) * room))

    def settle_for_gap(self) -> None:
        if self.derivation.is_complete:
            return
        self.is_exact = False
        if self._best:
            self.lower_to(within_gap_of(*self._best, self.gap))

    def lower_to(self, level: fmpq) -> None:
        if self.derivation.is_complete:
            return
        self.is_exact = False
        self.level = lowest = min(level, self.level) if isinstance(self.level, fmpq) else level
        self.derivation.assume(lowest)
