"""For each box, nonnegative combinations of slacks whose Taylor models come near to being negative."""

from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import TINY, Floats, Indices
from exactopt.search.taylor_models.arithmetic import BatchArithmetic, Models, with_bits
from exactopt.search.taylor_models.evaluation import BatchModels
from exactopt.search.taylor_models.squares import ResidualTangents, squared_terms

_ROUNDS = 3  # each changes one weight
_WEIGHT_BITS = 20
_SAFETY = 1.02  # on the error, since the checker's polynomial is not quite the same
_FLOAT_ERROR = 1e-11  # relative


class Combined(NamedTuple):
    weights: Floats  # by slack
    excess: Floats  # the ceiling over the model's spread: negative where the box is closed


class SlackModels:
    """Each slack's error is added to its constant term, so that the polynomial lies above the slack."""

    def __init__(self, models: BatchModels) -> None:
        self.arithmetic: BatchArithmetic = models.arithmetic
        slacks = models.slacks.slacks
        self.polynomials = np.stack([self._above(models.model_of(slack)) for slack in slacks], axis=1)
        lows, highs = np.array([models.range_of(slack) for slack in slacks]).transpose(1, 0, 2)
        self.is_negative = highs < -_FLOAT_ERROR * np.maximum(1.0, np.abs(lows))  # by its columns' ranges alone
        for j in models.slacks.supports[0].intersection(models.is_empty):
            self.is_negative[0] |= models.is_empty[j]
        self.errors = errors = np.array([models.error_of(slack) for slack in slacks])
        self.has_tangents = np.zeros(self.polynomials.shape[2], dtype=bool)
        squares = squared_terms(models.slacks)
        self.tangents = ResidualTangents(models, squares) if squares else None
        if self.tangents:
            linearised = self._above(self.tangents.model)
            is_lower = self._ceilings(linearised) < self._ceilings(self.polynomials[:, 0])
            self.has_tangents = is_lower & ~self.is_negative[0]
            self.polynomials[:, 0] = np.where(self.has_tangents, linearised, self.polynomials[:, 0])
            errors[0] = np.where(self.has_tangents, self.tangents.model.error, errors[0])
        self.spreads = np.abs(self.polynomials[1:]).sum(axis=0) + errors + TINY
        self.active = ~(self.polynomials[0] >= self.spreads + errors)  # it may be negative in the box
        self.usable = self.active & np.isfinite(self.polynomials[0])
        self.usable[0] = np.isfinite(self.polynomials[0, 0])

    def _above(self, model: Models) -> Floats:
        polynomial = self.arithmetic.padded(model)
        polynomial[0] += _SAFETY * model.error + _FLOAT_ERROR * model.size
        return polynomial

    def _ceilings(self, polynomials: Floats) -> Floats:
        ceilings = self.arithmetic.ceiling(polynomials.reshape(len(polynomials), -1)).reshape(polynomials.shape[1:])
        return np.where(np.isfinite(ceilings), ceilings, np.inf)

    def total(self, weights: Floats, boxes: Indices) -> Floats:
        return np.asarray((np.where(weights > 0, self.polynomials[:, :, boxes], 0.0) * weights).sum(axis=1))

    def combinations(self, hints: Floats) -> tuple[Combined, Combined]:
        """The best in which the cutoff has the weight 1, found from the hints; and the best of all."""
        ceilings, each = self._ceilings(self.polynomials), np.arange(hints.shape[1])
        excesses = np.where(self.is_negative, -np.inf, np.nan_to_num(ceilings / self.spreads, nan=np.inf))
        leader, slacks = excesses.argmin(axis=0), np.arange(len(excesses))[:, None]
        best = Combined((slacks == leader).astype(float), excesses[leader, each])
        bounding = Combined(np.tile((slacks == 0).astype(float), len(each)), excesses[0].copy())
        has_a_choice = self.usable.sum(axis=0) > 1
        if len(boxes := np.flatnonzero(has_a_choice & self.usable[0] & (best.excess >= 0))):
            hinted = np.where(self.usable[:, boxes], hints[:, boxes], 0.0)
            hinted[0] = 1.0
            is_better = self._ceilings(self.total(hinted, boxes)) < ceilings[0, boxes]
            found = self._descend(np.where(is_better, hinted, slacks == 0), np.zeros_like(boxes), boxes)
            bounding.weights[:, boxes], bounding.excess[boxes] = found
            _keep_the_better(best, found, boxes)
        if len(boxes := np.flatnonzero(has_a_choice & self.usable[leader, each] & (leader > 0) & (best.excess >= 0))):
            _keep_the_better(best, self._descend((slacks == leader[boxes]).astype(float), leader[boxes], boxes), boxes)
        return bounding, best

    def _descend(self, weights: Floats, fixed: Indices, boxes: Indices) -> Combined:
        """Moves one weight at a time, to 0 or to a value at which one of the slopes vanishes."""
        count, each, usable = self.arithmetic.variables, np.arange(len(boxes)), self.usable[:, boxes]
        slacks = np.where(usable, self.polynomials[:, :, boxes], 0.0)
        movable = usable & (np.arange(len(usable))[:, None] != fixed)
        ceiling = self._ceilings((slacks * weights).sum(axis=1))
        for _ in range(_ROUNDS):
            total = (slacks * weights).sum(axis=1)
            targets = np.maximum(weights - total[1 : 1 + count, None] / slacks[1 : 1 + count], 0.0)
            targets = with_bits(targets, _WEIGHT_BITS)
            is_allowed = movable & (ceiling >= 0) & np.isfinite(targets) & (targets != weights)
            variable, slack, box = np.nonzero(is_allowed)
            if not len(box):
                break
            moves, trials = targets[variable, slack, box] - weights[slack, box], np.full(targets.shape, np.inf)
            trials[variable, slack, box] = self._ceilings(total[:, box] + moves * slacks[:, slack, box])
            variable, slack = np.unravel_index(trials.reshape(-1, len(boxes)).argmin(axis=0), targets.shape[:2])
            if not (better := trials[variable, slack, each] < ceiling).any():
                break
            chosen = variable[better], slack[better], each[better]
            weights[chosen[1:]], ceiling[better] = targets[chosen], trials[chosen]
        return Combined(weights, ceiling / (np.where(usable, self.spreads[:, boxes], 0.0) * weights).sum(axis=0))


def _keep_the_better(best: Combined, found: Combined, boxes: Indices) -> None:
    better = found.excess < best.excess[boxes]
    best.weights[:, boxes[better]], best.excess[boxes[better]] = found.weights[:, better], found.excess[better]
