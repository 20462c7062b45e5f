"""Which variables' widths the errors of Taylor models are due to."""

from collections.abc import Mapping

import numpy as np

from exactopt.numeric.floats import TINY, Floats
from exactopt.search.taylor_models.arithmetic import shares
from exactopt.search.taylor_models.evaluation import BatchModels


class ErrorSources:
    """Each column's error is handed on as the arithmetic hands it on. Arrays are by variable and box."""

    def __init__(self, models: BatchModels, losses: Mapping[int, tuple[Mapping[int, float], Floats]]) -> None:
        """`losses` gives what a tangent loses of some columns, in the boxes where it stands in, and its argument."""
        self.models, slacks = models, models.slacks
        self._none = np.zeros((len(slacks.variables), models.lower.shape[1]))
        self._sources: dict[int, Floats] = {}
        for j in slacks.columns:
            if j in slacks.forms:
                self._sources[j] = self.of(slacks.forms[j])
            else:
                found = self._of_atom(j) if j in slacks.atoms else self._of_product(j)
                self._sources[j] = np.nan_to_num(found, posinf=0.0)
        for j, (argument, loss) in losses.items():
            self._sources[j] = np.where(loss > 0, loss * shares(self._spread(argument)), self._sources[j])

    def of(self, form: Mapping[int, float]) -> Floats:
        return sum((abs(c) * self._sources[j] for j, c in form.items() if j in self._sources), self._none)

    def _spread(self, form: Mapping[int, float]) -> Floats:
        """How far each variable moves the form."""
        spread, powers = self.of(form), self.models.arithmetic.powers
        for j, c in form.items():
            coefficients = self.models.models[j].coefficients
            spread = spread + abs(c) * (powers[: len(coefficients)].T @ np.abs(coefficients))
        return spread

    def _size(self, form: Mapping[int, float]) -> Floats:
        return np.asarray(np.abs(self.models.range_of(form)).max(axis=0))

    def _of_product(self, j: int) -> Floats:
        left, right = self.models.slacks.arguments[j]
        left_size, right_size = self._size(left), self._size(right)
        inherited = self.of(left) * right_size + self.of(right) * left_size
        own = np.maximum(self.models.models[j].error - inherited.sum(axis=0), 0.0)
        spread = self._spread(left) * right_size + self._spread(right) * left_size
        return np.asarray(inherited + own * shares(spread))

    def _of_atom(self, j: int) -> Floats:
        [argument], error = self.models.slacks.arguments[j], self.models.models[j].error
        (low, high), spread, before = self.models.ranges[j], self._spread(argument), self.of(argument)
        slope = (high - low) / 2 / (spread.sum(axis=0) + TINY)
        inherited = np.fmin(slope * before.sum(axis=0), error)
        return np.asarray(inherited * shares(before) + (error - inherited) * shares(spread))
