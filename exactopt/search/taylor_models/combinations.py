"""For each box, the nonnegative combination of slacks whose Taylor model comes nearest to being negative."""

from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import TINY, Flags, Floats, Indices
from exactopt.search.taylor_models.arithmetic import BatchArithmetic
from exactopt.search.taylor_models.evaluation import BatchModels

_ROUNDS = 3  # each changes one weight
_WEIGHT_BITS = 12
_SAFETY = 1.02  # on the error, since the checker's polynomial is not quite the same
_FLOAT_ERROR = 1e-11  # relative


class Combined(NamedTuple):
    weights: Floats  # by slack
    coefficients: Floats
    excess: Floats  # the ceiling over the model's spread: negative where the box is closed
    active: Flags  # by slack: whether it may be negative in the box


def _shortened(weights: Floats) -> Floats:
    mantissa, exponent = np.frexp(weights)
    return np.asarray(np.ldexp(np.round(mantissa * 2**_WEIGHT_BITS), exponent - _WEIGHT_BITS))


class SlackModels:
    def __init__(self, models: BatchModels) -> None:
        self.arithmetic: BatchArithmetic = models.arithmetic
        slacks = models.inequalities.slacks
        self.lows, self.highs = np.array([models.range_of(slack) for slack in slacks]).transpose(1, 0, 2)
        self.coefficients = np.zeros((len(self.arithmetic.powers), *self.lows.shape))  # by monomial, slack and box
        self.errors = np.zeros(self.lows.shape)
        for k, model in enumerate(map(models.model_of, slacks)):
            self.coefficients[: len(model.coefficients), k] = model.coefficients
            self.errors[k] = _SAFETY * model.error + _FLOAT_ERROR * model.size
        self.spreads = np.abs(self.coefficients[1:]).sum(axis=0) + self.errors + TINY
        self.active = self.coefficients[0] < self.spreads

    def _ceilings(self, coefficients: Floats) -> Floats:
        return self.arithmetic.ceiling(coefficients.reshape(len(coefficients), -1)).reshape(coefficients.shape[1:])

    def best(self) -> Combined:
        """One slack if that is enough. Otherwise others are added to the best one, or to the cutoff's."""
        excesses = np.nan_to_num((self._ceilings(self.coefficients) + self.errors) / self.spreads, nan=np.inf)
        excesses[self.highs < -_FLOAT_ERROR] = -np.inf
        leader, excess = excesses.argmin(axis=0), excesses.min(axis=0)
        weights = (np.arange(len(excesses))[:, None] == leader).astype(float)
        usable = self.active & np.isfinite(self.errors)
        for start in (np.zeros_like(leader), leader):
            is_new = (leader > 0) | (start is not leader)
            is_worthwhile = (excess >= 0) & (usable.sum(axis=0) > 1) & usable[start, np.arange(len(start))] & is_new
            if len(boxes := np.flatnonzero(is_worthwhile)):
                found, relative = self._descend(start[boxes], boxes, usable[:, boxes])
                better = relative < excess[boxes]
                weights[:, boxes[better]], excess[boxes[better]] = found[:, better], relative[better]
        return Combined(weights, (self.coefficients * weights).sum(axis=1), excess, self.active)

    def _descend(self, start: Indices, boxes: Indices, usable: Flags) -> tuple[Floats, Floats]:
        """Moves one weight at a time, to a value at which one of the slopes vanishes."""
        count, each = self.arithmetic.variables, np.arange(len(boxes))
        slacks, errors = self.coefficients[:, :, boxes], np.where(usable, self.errors[:, boxes], 0.0)
        weights = (np.arange(len(errors))[:, None] == start).astype(float)
        movable = usable & (weights == 0)
        ceiling = self._ceilings(slacks[:, start, each]) + errors[start, each]
        for _ in range(_ROUNDS):
            total, error = (slacks * weights).sum(axis=1), (errors * weights).sum(axis=0)
            targets = _shortened(weights - total[1 : 1 + count, None] / slacks[1 : 1 + count])
            is_allowed = movable & (ceiling >= 0) & (targets > 0) & np.isfinite(targets) & (targets != weights)
            variable, slack, box = np.nonzero(is_allowed)
            moves = targets[variable, slack, box] - weights[slack, box]
            trials = np.full(targets.shape, np.inf)
            moved = self._ceilings(total[:, box] + moves * slacks[:, slack, box]) if len(box) else moves
            trials[variable, slack, box] = moved + error[box] + moves * errors[slack, box]
            variable, slack = np.unravel_index(trials.reshape(-1, len(boxes)).argmin(axis=0), targets.shape[:2])
            if not (better := trials[variable, slack, each] < ceiling).any():
                break
            chosen = variable[better], slack[better], each[better]
            weights[chosen[1:]], ceiling[better] = targets[chosen], trials[chosen]
        return weights, ceiling / (np.where(usable, self.spreads[:, boxes], 0.0) * weights).sum(axis=0)
