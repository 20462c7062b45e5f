"""Columns in floating point, for many points at once."""

import math
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactopt.numeric.functions import in_floats
from exactopt.proof.encoding import to_float
from exactopt.trusted.algebra.atoms import ABS, EXP, LOG, Atom, Power, Sine
from exactopt.trusted.algebra.columns import Columns
from exactopt.trusted.algebra.forms import ONE, Form
from exactopt.trusted.algebra.intervals import Interval

TINY = 1e-300  # added to a denominator that may be zero
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
_DOMAIN_SLACK = 1e-9
_HALVINGS = np.append(0.0, 0.125 ** np.arange(14.0)[::-1])


def indices(columns: Iterable[int]) -> Indices:
    return np.fromiter(columns, np.intp)


def coefficients(form: Form) -> Floats:
    try:
        return np.fromiter(map(float, form.values()), np.float64, len(form))
    except OverflowError:
        return np.array([to_float(c) for c in form.values()])


def dense(form: Form, size: int) -> Floats:
    vector = np.zeros(size)
    vector[list(form)] = coefficients(form)
    return vector


def float_bounds(bounds: Sequence[Interval]) -> tuple[Floats, Floats]:
    return np.array([to_float(low) for low, _ in bounds]), np.array([to_float(high) for _, high in bounds])


def atom_value(atom: Atom, z: Any) -> Any:
    if atom.nonnegative_domain:
        z = np.where(z > -_DOMAIN_SLACK, np.maximum(z, 0.0), np.nan)
    if isinstance(atom, Power):
        return z * z if (atom.numerator, atom.denominator) == (2, 1) else z ** (atom.numerator / atom.denominator)
    if isinstance(atom, Sine):
        return np.sin(z * (math.pi if atom.half_turns else 1.0) + math.pi * float(atom.phase))
    function = {EXP.name: np.exp, LOG.name: np.log, ABS.name: np.abs}.get(atom.name)
    return function(z) if function else _entry_by_entry(in_floats(atom).value, atom, z)


def _entry_by_entry(function: Callable[[float], float], atom: Atom, z: Floats) -> Floats:
    low, high = in_floats(atom).domain
    values = [function(u) if low <= u <= high else math.nan for u in np.ravel(z).tolist()]
    return np.reshape(values, np.shape(z))


def atom_slope(atom: Atom, z: Any) -> Any:
    """Near the edge of a domain, a steep slope stands in for an infinite one."""
    if atom.nonnegative_domain:
        z = np.maximum(z, 1e-12)
    if isinstance(atom, Power):
        exponent = atom.numerator / atom.denominator
        return exponent * z ** (exponent - 1)
    if isinstance(atom, Sine):
        rate = math.pi if atom.half_turns else 1.0
        return rate * np.cos(z * rate + math.pi * float(atom.phase))
    function = {EXP.name: np.exp, LOG.name: np.reciprocal, ABS.name: np.sign}.get(atom.name)
    return function(z) if function else _entry_by_entry(in_floats(atom).slope, atom, z)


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
        self.plain = all((scale == 1).all() for scale in self.scales) and not np.any(self.shifts)

    def argument(self, k: int, values: Floats) -> Floats:
        """The first (0) or second (1) arguments, given the values of their columns in the last axis."""
        return values if self.plain else values * self.scales[k] + self.shifts[k]

    def of(self, first: Floats, second: Floats | None = None) -> Floats:
        if second is not None and self.is_product:
            return self.argument(0, first) * self.argument(1, second)
        values: Floats = atom_value(self.atom, self.argument(0, first))
        return values

    def at(self, values: Floats) -> Floats:
        return self.of(values[..., self.first], values[..., self.second] if self.is_product else None)

    def slope(self, first: Floats) -> Floats:
        slopes: Floats = atom_slope(self.atom, self.argument(0, first)) * self.scales[0]
        return slopes

    def span(self, k: int, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        columns = self.second if k else self.first
        low, high = self.argument(k, lower[columns]), self.argument(k, upper[columns])
        return (low, high) if self.plain else (np.minimum(low, high), np.maximum(low, high))

    def image(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        low, high = self.span(0, lower, upper)
        if self.is_product:
            values = np.array([a * b for a in (low, high) for b in self.span(1, lower, upper)])
        elif isinstance(self.atom, Sine):
            return np.full(len(low), -1.0), np.ones(len(low))
        else:
            nearest_zero = np.minimum(np.maximum(low, 0.0), high)
            values = atom_value(self.atom, np.array([low, high, nearest_zero]))
        return values.min(0), values.max(0)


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
    """Some forms as a dense matrix over the columns that they use."""

    def __init__(self, forms: Sequence[Form], members: Iterable[int] = ()) -> None:
        self.members = indices(members)
        self.inputs = indices(sorted({j for form in forms for j in form}))
        self.matrix = np.zeros((len(self.inputs), len(forms)))
        for k, form in enumerate(forms):
            self.matrix[self.inputs.searchsorted(list(form)), k] = coefficients(form)

    def at(self, values: Floats) -> Floats:
        return values[..., self.inputs] @ self.matrix


class Evaluator:
    """Some forms as functions of the `known` columns."""

    def __init__(self, model: Columns, forms: Sequence[Form], known: Container[int]) -> None:
        order = [
            j for j in model.support((j for form in forms for j in form), known) if model.columns[j].kind != "given"
        ]
        self.size = len(model.columns)
        self.pis = [j for j in order if model.columns[j].kind == "pi"]
        depth: dict[int, int] = {}
        for j in order:
            depth[j] = 1 + max((depth.get(i, 0) for i in model.columns[j].inputs), default=0)
        self.stages: list[Group | Sums] = []
        for level in sorted(set(depth.values())):
            layer = [j for j in order if depth[j] == level and j not in self.pis]
            self.stages += grouped(model, (j for j in layer if not model.columns[j].form))
            if sums := [j for j in layer if model.columns[j].form]:
                self.stages.append(Sums([model.columns[j].form for j in sums], sums))
        self.forms = Sums(forms)

    def complete(self, values: Floats) -> Floats:
        """Fills in the other columns of `values`, and returns the forms' values."""
        values[..., ONE] = 1.0
        if self.pis:
            values[..., self.pis] = math.pi
        for stage in self.stages:
            values[..., stage.members] = stage.at(values)
        return self.forms.at(values)

    def gradient(self, values: Floats) -> Floats:
        """Of the first form, at one completed point."""
        weights = np.zeros(self.size)
        weights[self.forms.inputs] = self.forms.matrix[:, 0]
        for stage in reversed(self.stages):
            own = weights[stage.members]
            weights[stage.members] = 0.0
            if isinstance(stage, Sums):
                weights[stage.inputs] += stage.matrix @ own
            elif stage.is_product:
                for k, (columns, other) in enumerate(((stage.first, stage.second), (stage.second, stage.first))):
                    weights += np.bincount(
                        columns, own * stage.scales[k] * stage.argument(1 - k, values[other]), self.size
                    )
            else:
                weights += np.bincount(stage.first, own * stage.slope(values[stage.first]), self.size)
        return weights


class Function:
    """One form as a function of some coordinates."""

    def __init__(self, model: Columns, form: Form, coordinates: Sequence[int]) -> None:
        self.coordinates = indices(coordinates)
        self.evaluator = Evaluator(model, [form], set(coordinates))

    def __call__(self, points: Floats) -> Floats:
        values = np.zeros((*points.shape[:-1], self.evaluator.size))
        values[..., self.coordinates] = points
        return self.evaluator.complete(values)[..., 0]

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
