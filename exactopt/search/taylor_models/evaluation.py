"""The columns' Taylor models in floats, on a batch of boxes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Flags, Floats, Indices
from exactopt.search.taylor_models.arithmetic import BatchArithmetic, Models, shares
from exactopt.search.taylor_models.inequalities import Slacks
from exactopt.trusted.algebra.forms import ONE

Ranges = tuple[Floats, Floats]
_WORTH_A_DEGREE = 0.9  # the most that is left of an atom's error, if its interpolant is to have one more term
_FLOAT_ERROR = 1e-11  # relative


class AtomChoice(NamedTuple):
    """What became of an atom in each box."""

    degree: Indices  # 0 where only its range is used
    low: Floats  # of the range of its argument, as stated
    high: Floats
    blame: Floats  # by variable: its share of the argument's width, times how far the atom is from a polynomial


class BatchModels:
    """As the checker's `ColumnModels`, which it must not beat."""

    def __init__(self, slacks: Slacks, arithmetic: BatchArithmetic, lower: Floats, upper: Floats) -> None:
        """The bounds are by column and box."""
        self.slacks, self.arithmetic, self.lower, self.upper = slacks, arithmetic, lower, upper
        self.ranges: dict[int, Ranges] = {}
        self.models: dict[int, Models] = {}
        self.atoms: dict[int, AtomChoice] = {}
        self.is_empty: dict[int, Flags] = {}  # by defined variable: whether its definition misses its bounds
        self._zero = np.zeros(lower.shape[1])
        for j in slacks.constants:
            self.ranges[j] = lower[j], upper[j]
            self.models[j] = arithmetic.between(lower[j], upper[j])
        for position, j in enumerate(slacks.variables):
            self.ranges[j] = lower[j], upper[j]
            self.models[j] = arithmetic.variable(position, lower[j], upper[j])
        for j in slacks.columns:
            self._enclose(j)

    def model_of(self, form: Mapping[int, float]) -> Models:
        terms = [(c, self.models[j]) for j, c in form.items()] or [(0.0, self.models[ONE])]
        return terms[0][1] if len(terms) == 1 and terms[0][0] == 1 else self.arithmetic.sum(terms)

    def error_of(self, form: Mapping[int, float]) -> Floats:
        return sum((abs(c) * self.models[j].error for j, c in form.items()), self._zero)

    def range_of(self, form: Mapping[int, float]) -> Ranges:
        low = high = self._zero
        for j, c in form.items():
            least, most = self.ranges[j] if c > 0 else self.ranges[j][::-1]
            low, high = low + c * least, high + c * most
        return low, high

    def _enclose(self, j: int) -> None:
        slacks = self.slacks
        if j in slacks.forms:
            form = slacks.forms[j]
            model, (low, high) = self.model_of(form), self.range_of(form)
            if j in slacks.defined:  # no slack says that it is within its bounds
                margin = _FLOAT_ERROR * sum(abs(c) * np.abs(self.ranges[i]).max(axis=0) for i, c in form.items())
                self.is_empty[j] = (high + margin < self.lower[j]) | (low - margin > self.upper[j])
        elif j in slacks.atoms:
            model, (low, high) = self._atom(j)
        else:
            left, right = slacks.arguments[j]
            model = self.arithmetic.product(self.model_of(left), self.model_of(right))
            (a, b), (c, d) = self.range_of(left), self.range_of(right)
            products = np.array([a * c, a * d, b * c, b * d])
            products[np.isnan(products)] = 0.0
            low, high = products.min(axis=0), products.max(axis=0)
            low = np.maximum(low, 0.0) if left == right else low
        radius = model.size - model.norms[0]
        low, high = np.fmax(low, model.coefficients[0] - radius), np.fmin(high, model.coefficients[0] + radius)
        least, most = self.lower[j], self.upper[j]
        misses = (high < least) | (low > most)  # the fact behind the bound will close such a box
        self.ranges[j] = np.where(misses, low, np.maximum(low, least)), np.where(misses, high, np.minimum(high, most))
        self.models[j] = model

    def _atom(self, j: int) -> tuple[Models, Ranges]:
        arithmetic, atom, [form] = self.arithmetic, self.slacks.atoms[j], self.slacks.arguments[j]
        argument, boxes = self.model_of(form), np.arange(len(self._zero))
        least, most = (np.clip(end, *atom.function.domain) for end in self.range_of(form))
        image = atom.image(least, most)
        low, high = atom.stated(least, most)
        scaled = arithmetic.sum([(2 / (high - low), argument), ((low + high) / (low - high), self.models[ONE])])
        coefficients, errors = atom.interpolants(low, high, arithmetic.order)
        expected = errors + (np.abs(coefficients) * arithmetic.errors_of_powers(scaled)).sum(axis=1)
        handicaps = _WORTH_A_DEGREE ** -np.arange(arithmetic.order)[:, None]
        chosen = np.nan_to_num(expected * handicaps, nan=np.inf, posinf=np.inf).argmin(axis=0)
        polynomial = coefficients[chosen, : chosen.max() + 2, boxes].T
        model = arithmetic.polynomial(polynomial, errors[chosen, boxes], scaled)
        plain = arithmetic.between(*image)
        is_used = model.error < plain.error
        widths = arithmetic.powers[: len(argument.coefficients)].T @ np.abs(argument.coefficients)
        roughness = np.fmin(model.error / plain.error, 1.0) ** (1 / arithmetic.order)
        blame = roughness * shares(widths)
        self.atoms[j] = AtomChoice(np.where(is_used, chosen + 1, 0), low, high, blame)
        return model if is_used.all() else arithmetic.either(is_used, model, plain), image
