"""A model's columns in floating point, as arrays: in time linear in its size, and for many points at once."""

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactopt.numeric.functions import in_floats
from exactopt.proof.encoding import to_float
from exactopt.trusted.algebra.atoms import ABS
from exactopt.trusted.algebra.columns import Columns
from exactopt.trusted.algebra.forms import ONE, Form
from exactopt.trusted.algebra.intervals import Interval

TINY = 1e-300  # added to a denominator that may be zero
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
_DOMAIN_SLACK = 1e-9  # an argument that is negative by less counts as zero
_BESIDE_ZERO = 1e-12  # the derivatives here stand in for those at the edge of a domain, which may be infinite
_TO_THE_EDGE = 0.99  # the share of the way to ±1 that the estimate of a kink's slope may go in one step
_LEAST_FULL = 1000  # entries of a matrix that is worth holding dense, if they fill half of it
_HALVINGS = np.append(0.0, 0.125 ** np.arange(14.0)[::-1])


def indices(columns: Iterable[int]) -> Indices:
    return np.fromiter(columns, np.intp)


def coefficients(form: Form) -> Floats:
    try:
        return np.fromiter(map(float, form.values()), np.float64, len(form))
    except OverflowError:
        return np.array([to_float(c) for c in form.values()])


def totals(places: Indices, terms: Floats, count: int) -> Floats:
    """For each place up to `count`, the sum of its terms."""
    return np.bincount(places, terms, count).astype(float, copy=False)


def dense(form: Form, size: int) -> Floats:
    vector = np.zeros(size)
    vector[list(form)] = coefficients(form)
    return vector


def float_bounds(bounds: Sequence[Interval]) -> tuple[Floats, Floats]:
    return np.array([to_float(low) for low, _ in bounds]), np.array([to_float(high) for _, high in bounds])


class _ArrayLibrary:
    """numpy, with the rest of what `math` has."""

    pow = operator.pow  # it is quicker than numpy's function for squares and roots
    erf = np.vectorize(math.erf, otypes=[float])

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


ARRAYS = _ArrayLibrary()


class _SmoothAbs:
    """sqrt(u² + width²), which Newton's method can follow into the kink.

    The true curvature is nearly zero outside the kink, so steps would overshoot it. Instead `second`, called once
    for each step, keeps an estimate of the slope at the optimum (Chan, Golub and Mulet, "A nonlinear primal-dual
    method for total variation-based image restoration").
    """

    def __init__(self) -> None:
        self.width = 0.0
        self._estimate = self._last_argument = self._last_slope = self._last_second = np.zeros(1)

    def value(self, u: Floats) -> Floats:
        return np.hypot(u, self.width)

    def slope(self, u: Floats) -> Floats:
        return u / (self.value(u) + TINY)

    def second(self, u: Floats) -> Floats:
        if not self.width:
            return np.zeros(len(u))
        predicted = self._last_slope + self._last_second * (u - self._last_argument)
        lowest, highest = (self._estimate + _TO_THE_EDGE * (edge - self._estimate) for edge in (-1, 1))
        self._estimate = np.fmin(np.fmax(predicted, lowest), highest)
        self._last_argument, self._last_slope = u, self.slope(u)
        self._last_second = (1 - self._estimate * self._last_slope) / self.value(u)
        return self._last_second


class Group:
    """Terms with the same operation, as arrays. For an atom, the second argument repeats the first."""

    def __init__(self, model: Columns, members: Sequence[int]) -> None:
        columns = [model.columns[j] for j in members]
        self.members = indices(members)
        self.atom = columns[0].atom
        self.is_product = columns[0].kind == "product"
        self.first, self.second = (indices(column.arguments[k].column for column in columns) for k in (0, -1))
        self.scales = [np.array([to_float(column.arguments[k].scale) for column in columns]) for k in (0, -1)]
        self.shifts = [np.array([to_float(column.arguments[k].shift) for column in columns]) for k in (0, -1)]
        self.plain = all(a.scale == 1 and not a.shift for column in columns for a in column.arguments)
        self._function: Any = _SmoothAbs() if self.atom is ABS else in_floats(self.atom, ARRAYS)
        self.owners = np.concatenate([self.members] * (1 + self.is_product))
        self.inputs = np.concatenate([self.first, self.second][: 1 + self.is_product])

    def smooth_kinks(self, width: float) -> None:
        """For a group of absolute values. A width of zero ends a series of ever smaller ones."""
        if width:
            self._function.width = width
        else:
            self._function = _SmoothAbs()

    def argument(self, k: int, values: Floats) -> Floats:
        """The first (0) or second (1) arguments, given the values of their columns in the last axis."""
        return values if self.plain else values * self.scales[k] + self.shifts[k]

    def of(self, first: Floats, second: Floats | None = None) -> Floats:
        if second is not None and self.is_product:
            return self.argument(0, first) * self.argument(1, second)
        u = self.argument(0, first)
        if self.atom.nonnegative_domain:
            u = np.where(u > -_DOMAIN_SLACK, np.maximum(u, 0.0), np.nan)
        values: Floats = self._function.value(u)
        return values

    def at(self, values: Floats) -> Floats:
        return self.of(values[..., self.first], values[..., self.second] if self.is_product else None)

    def _inside(self, first: Floats) -> Floats:
        u = self.argument(0, first)
        return np.where(u > 0, u, _BESIDE_ZERO) if self.atom.nonnegative_domain else u

    def slope(self, first: Floats) -> Floats:
        slopes: Floats = self._function.slope(self._inside(first)) * self.scales[0]
        return slopes

    def partials(self, values: Floats) -> list[Floats]:
        """Of each of `owners` with respect to its entry in `inputs`, in parts."""
        if not self.is_product:
            return [self.slope(values[self.first])]
        left, right = self.argument(0, values[self.first]), self.argument(1, values[self.second])
        return [right * self.scales[0], left * self.scales[1]]

    def curvatures(self, values: Floats) -> Floats:
        """The c for which a term's second-order part is c·Δfirst·Δsecond."""
        scale: Floats = self.scales[0] * self.scales[1]
        return scale if self.is_product else scale / 2 * self._function.second(self._inside(values[self.first]))


def grouped(model: Columns, terms: Iterable[int]) -> list[Group]:
    """Inputs come first."""
    depth: dict[int, int] = {}
    members: dict[tuple[int, str, str], list[int]] = {}
    for j in sorted(terms):
        column = model.columns[j]
        depth[j] = 1 + max(depth.get(argument.column, 0) for argument in column.arguments)
        members.setdefault((depth[j], column.kind, column.atom.name), []).append(j)
    return [Group(model, members[key]) for key in sorted(members)]


class Sums:
    """Some forms as a sparse matrix."""

    def __init__(self, forms: Sequence[Form], members: Iterable[int]) -> None:
        self.members = indices(members)
        self._rows = np.arange(len(forms)).repeat([len(form) for form in forms])
        self.owners, self.inputs = self.members[self._rows], indices(chain.from_iterable(forms))
        self._weights = np.concatenate([np.zeros(0), *map(coefficients, forms)])
        self._used = np.flatnonzero(np.bincount(self.inputs))
        self._is_full = len(self.inputs) > max(_LEAST_FULL, len(forms) * len(self._used) / 2)

    @cached_property
    def _dense(self) -> Floats:
        matrix = np.zeros((len(self._used), len(self.members)))
        matrix[self._used.searchsorted(self.inputs), self._rows] = self._weights
        return matrix

    def at(self, values: Floats) -> Floats:
        if values.ndim > 1 or self._is_full:
            return values[..., self._used] @ self._dense
        return totals(self._rows, self._weights * values[self.inputs], len(self.members))

    def sizes(self, values: Floats) -> Floats:
        """With every term taken as positive."""
        return totals(self._rows, abs(self._weights * values[self.inputs]), len(self.members))

    def partials(self, values: Floats) -> list[Floats]:
        return [self._weights]


class FloatValues(NamedTuple):
    """An undefined one is infinite or NaN."""

    columns: Floats
    forms: Floats

    @property
    def are_defined(self) -> bool:
        return math.isfinite(self.columns.sum() + self.forms.sum())


class FloatForms:
    """Some forms as functions of the columns `coordinates`. Those in `held` are constants.

    The columns that the forms rest on are worked out, and so are `terms`.
    """

    def __init__(
        self,
        model: Columns,
        forms: Sequence[Form],
        coordinates: Iterable[int],
        terms: Iterable[int] = (),
        held: Mapping[int, float] | None = None,
    ) -> None:
        self.coordinates, self.size, self._held = indices(coordinates), len(model.columns), {ONE: 1.0, **(held or {})}
        depths = dict.fromkeys([*self.coordinates.tolist(), *self._held], 0)
        layers: dict[int, list[int]] = {}
        for j in model.support({*terms}.union(*forms) - depths.keys(), depths):
            column = model.columns[j]
            depths[j] = 1 + max(map(depths.__getitem__, column.inputs), default=-1)
            layers.setdefault(depths[j], []).append(j)
        self._held.update({j: math.pi for j in layers.pop(0, ()) if model.columns[j].kind == "pi"})
        self.layers: list[list[Group | Sums]] = []  # each has its inputs in earlier ones
        for _, layer in sorted(layers.items()):
            sums = {j: form for j in layer if (form := model.columns[j].form)}
            self.layers.append([*grouped(model, set(layer) - sums.keys())])
            if sums:
                self.layers[-1].append(Sums(list(sums.values()), sums))
        self.stages = [stage for layer in self.layers for stage in layer]
        self.sums = Sums(forms, range(self.size, self.size + len(forms)))  # as if they were further columns

    def at(self, points: Floats) -> FloatValues:
        """The coordinates are in the last axis."""
        columns = np.zeros((*points.shape[:-1], self.size))
        for j, value in self._held.items():
            columns[..., j] = value
        columns[..., self.coordinates] = points
        for stage in self.stages:
            columns[..., stage.members] = stage.at(columns)
        return FloatValues(columns, self.sums.at(columns))


class FloatFunction:
    """One form as a function of some coordinates."""

    def __init__(self, model: Columns, form: Form, coordinates: Iterable[int]) -> None:
        self._forms = FloatForms(model, [form], coordinates)
        self.coordinates = self._forms.coordinates

    @np.errstate(all="ignore")
    def __call__(self, points: Floats) -> Floats:
        return self._forms.at(points).forms[..., 0]

    def reaches(self, start: Floats, ends: Floats, floor: float = 0.0, rounds: int = 3, points: int = 64) -> Floats:
        """For each end, how far from the start toward it the function stays above `floor`, as a fraction."""
        steps, rows = ends - start, np.arange(len(ends))
        grid = np.broadcast_to(_HALVINGS, (len(ends), len(_HALVINGS)))
        for _ in range(rounds + 1):
            heights = self(start + grid[..., None] * steps[:, None]) - floor
            above = heights > 0
            last = np.where(above.any(1), grid.shape[1] - 1 - above[:, ::-1].argmax(1), 0)
            beyond = np.minimum(last + 1, grid.shape[1] - 1)
            low, high = grid[rows, last], grid[rows, beyond]
            grid = low[:, None] + (high - low)[:, None] * (np.arange(points + 1) / points)
        # A concave function lies above its chord, so the chord's root is still inside.
        chord = np.nan_to_num(
            heights[rows, last] / (heights[rows, last] - heights[rows, beyond]), posinf=0.0, neginf=0.0
        )
        fractions: Floats = low + (high - low) * np.clip(chord - 2.0**-16, 0.0, 1.0)
        return fractions
