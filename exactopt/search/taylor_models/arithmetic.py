"""The checker's Taylor models in floats, for many boxes at once. The last axis of every array runs over the boxes."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import TINY, Flags, Floats, Indices

_FLOAT_ERROR = 1e-13  # relative; it keeps each error here above the checker's


def shares(sizes: Floats) -> Floats:
    return np.asarray(sizes / (sizes.sum(axis=0) + TINY))


def with_bits(numbers: Floats, bits: int) -> Floats:
    """Rounded to so many significant bits, since short numbers are quick to check."""
    mantissa, exponent = np.frexp(numbers)
    return np.asarray(np.ldexp(np.round(mantissa * 2.0**bits), exponent - bits))


class Models(NamedTuple):
    coefficients: Floats  # of the monomials up to some degree
    norms: Floats  # by degree
    error: Floats  # infinite in a box that has no model

    @property
    def size(self) -> Floats:
        return np.asarray(self.norms.sum(axis=0) + self.error)


class Bounded(NamedTuple):
    ceiling: Floats
    attained: Floats  # at the corner or in the middle
    rises: Floats  # from the corner to the ceiling, by variable


class BatchArithmetic:
    def __init__(self, variables: int, order: int, bits: int) -> None:
        self.variables, self.order, self.bits = variables, order, bits
        monomials = [m for d in range(order + 1) for m in combinations_with_replacement(range(variables), d)]
        self.powers = np.array([[monomial.count(i) for i in range(variables)] for monomial in monomials])
        self.degrees = self.powers.sum(axis=1)
        self.work = 0  # entries of arrays
        self._by_degree = (self.degrees == np.arange(order + 1)[:, None]).astype(float)
        self._tables: dict[tuple[int, int], tuple[Indices, Indices, Indices]] = {}
        exponents = np.arange(order + 1)
        binomials = np.array([[comb(n, k) for n in exponents] for k in exponents])
        self._from_one = binomials[self.powers[:, None], self.powers[None]].prod(axis=2)  # for t = 1 + s
        self._shift = (-2.0) ** self.degrees[:, None] * self._from_one  # for t = 1 - 2s
        self._means = (self.powers / np.maximum(self.degrees, 1)[:, None]).T[:, variables + 1 :]
        self._squares = [monomials.index((i, i)) for i in range(variables)]
        corners = np.arange(2**variables) >> np.arange(variables)[:, None] & 1
        self._flips = 1.0 - 2 * (self.powers @ corners % 2)  # by monomial, and by the set of variables that turn

    @cached_property
    def _to_upper_half(self) -> list[Floats]:
        """For each variable, the matrix of t = (1 + s)/2."""
        lost = self.degrees - self.degrees[:, None]
        return [self._from_one * (own - own[:, None] == lost) / 2.0**own for own in self.powers.T]

    def rounded(self, coefficients: Floats, error: Floats) -> Models:
        terms = len(coefficients)
        norms = self._by_degree[: self.degrees[terms - 1] + 1, :terms] @ np.abs(coefficients)
        error = error + (terms + self.order + 2) * 2.0**-self.bits + _FLOAT_ERROR * norms.sum(axis=0)
        self.work += coefficients.size
        if not (is_finite := np.isfinite(error)).all():
            coefficients, norms = np.where(is_finite, coefficients, 0.0), np.where(is_finite, norms, 0.0)
            error = np.where(is_finite, error, np.inf)
        return Models(coefficients, norms, error)

    def padded(self, model: Models) -> Floats:
        """The coefficients of all monomials."""
        coefficients = np.zeros((len(self.powers), len(model.error)))
        coefficients[: len(model.coefficients)] = model.coefficients
        return coefficients

    def between(self, low: Floats, high: Floats) -> Models:
        return self.rounded((low + high)[None] / 2, (high - low) / 2)

    def variable(self, position: int, low: Floats, high: Floats) -> Models:
        coefficients = np.zeros((1 + self.variables, len(low)))
        coefficients[0], coefficients[1 + position] = (low + high) / 2, (high - low) / 2
        return self.rounded(coefficients, np.zeros(len(low)))

    def sum(self, terms: Sequence[tuple[Floats | float, Models]]) -> Models:
        longest = max((model.coefficients for _, model in terms), key=len)
        coefficients, error = np.zeros_like(longest), np.zeros(longest.shape[1])
        for weight, model in terms:
            coefficients[: len(model.coefficients)] += weight * model.coefficients
            error += np.abs(weight) * model.error
        return self.rounded(coefficients, error)

    def either(self, is_first: Flags, first: Models, second: Models) -> Models:
        coefficients = np.zeros_like(max(first.coefficients, second.coefficients, key=len))
        coefficients[: len(first.coefficients)] = np.where(is_first, first.coefficients, 0.0)
        coefficients[: len(second.coefficients)] += np.where(is_first, 0.0, second.coefficients)
        return self.rounded(coefficients, np.where(is_first, first.error, second.error))

    def _table(self, lefts: int, rights: int) -> tuple[Indices, Indices, Indices]:
        """The pairs of monomials within the order, sorted by their product, and where each product's pairs start."""
        if (lefts, rights) not in self._tables:
            left, right = np.nonzero(self.degrees[:lefts, None] + self.degrees[:rights] <= self.order)
            codes = self.powers @ (self.order + 1) ** np.arange(self.variables)
            ranked = np.argsort(codes)
            targets = ranked[np.searchsorted(codes[ranked], codes[left] + codes[right])]
            pairs = np.argsort(targets, kind="stable")
            starts = np.searchsorted(targets[pairs], np.arange(targets.max() + 1))
            self._tables[lefts, rights] = left[pairs], right[pairs], starts
        return self._tables[lefts, rights]

    def product(self, left: Models, right: Models, shift: Floats | float = 0.0) -> Models:
        first, second, starts = self._table(len(left.coefficients), len(right.coefficients))
        products = left.coefficients[first] * right.coefficients[second]
        coefficients = products if len(starts) == len(first) else np.add.reduceat(products, starts)
        coefficients[0] += shift
        self.work += products.size
        error = left.error * right.size + right.error * left.norms.sum(axis=0)
        for degree in range(self.order + 2 - len(right.norms), len(left.norms)):
            error += left.norms[degree] * right.norms[self.order + 1 - degree :].sum(axis=0)
        return self.rounded(coefficients, error)

    def polynomial(self, coefficients: Floats, error: Floats, argument: Models) -> Models:
        model = self.rounded(coefficients[-1:], np.zeros_like(error))
        for coefficient in coefficients[-2::-1]:
            model = self.product(model, argument, coefficient)
        return self.rounded(model.coefficients, model.error + error)

    def errors_of_powers(self, argument: Models) -> Floats:
        """About those of its powers from 0 up to the order, judging by the norms alone."""
        power, errors = np.zeros((2, self.order + 1, len(argument.error)))
        power[0], size = 1.0, argument.size
        for exponent in range(1, self.order + 1):
            lower, power = power, np.zeros_like(power)
            for degree, norm in enumerate(argument.norms):
                power[degree:] += norm * lower[: len(lower) - degree]
            errors[exponent] = size**exponent - power.sum(axis=0)
        return np.asarray(errors)

    def halves(self, coefficients: Floats, variables: Indices) -> tuple[Floats, Floats]:
        """Each polynomial on the lower and on the upper half of the range of its own variable."""
        lower, upper = np.empty((2, *coefficients.shape))
        for variable in sorted(set(variables.tolist())):  # np.unique would import numpy.ma
            chosen, signs = variables == variable, self._flips[:, [1 << variable]]
            upper[:, chosen] = self._to_upper_half[variable] @ coefficients[:, chosen]
            lower[:, chosen] = signs * (self._to_upper_half[variable] @ (signs * coefficients[:, chosen]))
        self.work += 8 * coefficients.size
        return lower, upper

    def bends(self, coefficients: Floats) -> Floats:
        """By variable, its part in the terms of second and higher order."""
        return np.asarray(self.powers[1 + self.variables :].T @ np.abs(coefficients[1 + self.variables :]))

    def raised(self, coefficients: Floats) -> Flags:
        """By variable, whether it is at its upper bound in the corner that the slopes favour."""
        return coefficients[1 : 1 + self.variables] >= 0

    def ceiling(self, coefficients: Floats) -> Floats:
        return self.bounded(coefficients).ceiling

    def bounded(self, coefficients: Floats) -> Bounded:
        """Of polynomials with all their coefficients, from that corner."""
        turned = 2 ** np.arange(self.variables) @ ~self.raised(coefficients)
        shifted = self._shift @ (coefficients * self._flips[:, turned])
        self.work += 4 * coefficients.size
        slopes, higher = shifted[1 : 1 + self.variables], shifted[1 + self.variables :]
        bends = self._means @ np.maximum(higher, 0.0) + np.minimum(shifted[self._squares], 0.0)
        peaks_inside = (slopes > 0) & (slopes < -2 * bends)
        rises = np.where(peaks_inside, slopes**2 / (-4 * bends), np.maximum(slopes + bends, 0.0))
        return Bounded(shifted[0] + rises.sum(axis=0), np.maximum(shifted[0], coefficients[0]), rises)
