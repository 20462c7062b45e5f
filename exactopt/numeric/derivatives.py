"""Sparse first and second derivatives of a model's forms.

Where each can be nonzero is worked out once. A column's gradient is a run of *entries*, one for each coordinate that
it depends on. An *edge* leads from an input to its column, and carries a partial derivative.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Flags, FloatForms, Floats, FloatValues, Group, Indices, totals
from exactopt.trusted.algebra.atoms import ABS

_STEEPEST = 1e40  # stands for an infinite derivative, so that zero times it is zero
_MOST_ENTRIES = 5_000_000  # that one step may go through


class TooDense(ArithmeticError):
    """The derivatives would take too much memory."""


class Slopes(NamedTuple):
    values: FloatValues
    partials: Floats  # by edge
    entries: Floats
    jacobian: Floats  # the entries of the forms


class _LayerPlan(NamedTuple):
    """How a layer's entries come about: each target gains the product of an edge and a source."""

    own_edges: slice
    own_entries: slice
    edges: Indices
    sources: Indices
    targets: Indices


def _joined(parts: Iterable[Indices]) -> Indices:
    return np.concatenate([np.zeros(0, np.intp), *parts])


def _finite(parts: Iterable[Floats]) -> Floats:
    derivatives: Floats = np.fmin(np.concatenate([np.zeros(0), *parts]), _STEEPEST)
    return np.maximum(derivatives, -_STEEPEST)


class Derivatives:
    """`rows` and `columns` place the Jacobian's entries, by form and by coordinate, in that order."""

    def __init__(self, forms: FloatForms) -> None:
        self.forms, self.count = forms, len(forms.coordinates)
        self._stages = [*forms.stages, forms.sums]
        self._groups = [stage for stage in forms.stages if isinstance(stage, Group)]
        self.kinks = [group for group in self._groups if group.atom is ABS and not group.is_product]
        self._edge_owners = _joined(stage.owners for stage in self._stages)
        self._edge_inputs = _joined(stage.inputs for stage in self._stages)
        self._terms = _joined(group.members for group in self._groups)
        self.first, self.second = _joined(g.first for g in self._groups), _joined(g.second for g in self._groups)
        self._size = forms.size + len(forms.sums.members)
        self._starts, self.lengths = np.zeros((2, self._size), np.intp)  # of each column's run
        self._starts[forms.coordinates], self.lengths[forms.coordinates] = np.arange(self.count), 1
        self._owners, self.places = forms.coordinates, np.arange(self.count)  # each entry's column and coordinate
        self._plans: list[_LayerPlan] = []
        last_edge, layers = 0, forms.layers + [[forms.sums]]
        for layer in layers:
            first_edge, last_edge = last_edge, last_edge + sum(len(stage.inputs) for stage in layer)
            self._add_plan(slice(first_edge, last_edge), _joined(stage.members for stage in layer))
        self._of_forms = self._plans[-1].own_entries
        self.rows, self.columns = self._owners[self._of_forms] - forms.size, self.places[self._of_forms]
        self.entry_count = len(self._edge_inputs) + sum(len(plan.edges) for plan in self._plans)

    def entries_of(self, columns: Indices) -> tuple[Indices, Indices]:
        """Their runs, one after another: each entry's position in `columns`, and the entry."""
        lengths = self.lengths[columns]
        if lengths.sum() > _MOST_ENTRIES:
            raise TooDense
        positions = np.arange(len(columns)).repeat(lengths)
        return positions, np.arange(len(positions)) + (self._starts[columns] - lengths.cumsum() + lengths)[positions]

    def _add_plan(self, own_edges: slice, members: Indices) -> None:
        edges, sources = self.entries_of(self._edge_inputs[own_edges])
        edges += own_edges.start
        keys, targets = np.unique(self._edge_owners[edges] * self.count + self.places[sources], return_inverse=True)
        (owners, places), known = np.divmod(keys, self.count), len(self._owners)
        starts, ends = owners.searchsorted(members), owners.searchsorted(members, "right")
        self._starts[members], self.lengths[members] = known + starts, ends - starts
        self._owners, self.places = _joined([self._owners, owners]), _joined([self.places, places])
        self._plans.append(_LayerPlan(own_edges, slice(known, len(self._owners)), edges, sources, targets))

    def smooth_kinks(self, width: float) -> None:
        for group in self.kinks:
            group.smooth_kinks(width)

    def at(self, values: FloatValues) -> Slopes:
        partials = _finite(part for stage in self._stages for part in stage.partials(values.columns))
        entries = np.ones(len(self._owners))
        for _, own, edges, sources, targets in self._plans:
            entries[own] = np.bincount(targets, partials[edges] * entries[sources])
        return Slopes(values, partials, entries, entries[self._of_forms])

    def gradient(self, slopes: Slopes, weights: Floats) -> Floats:
        """Of Σ weight·form."""
        return totals(self.columns, weights[self.rows] * slopes.jacobian, self.count)

    def dense_gradients(self, slopes: Slopes, columns: Indices) -> Floats:
        """A row for each of the model's columns that is named. The forms count as further columns."""
        positions, entries = self.entries_of(columns)
        gradients = np.zeros((len(columns), self.count))
        gradients[positions, self.places[entries]] = slopes.entries[entries]
        return gradients

    def reaches(self, slopes: Slopes, moves: Floats) -> Floats:
        """For each column and then each form, the most that it changes to first order, within those moves."""
        return totals(self._owners, abs(slopes.entries) * moves[self.places], self._size)

    def curved(self, moving: Flags) -> Flags:
        """Which forms are not affine in the coordinates that move."""
        moves, curved = np.zeros((2, self._size), bool)
        moves[self._owners[moving[self.places]]] = True
        curved[self._terms] = moves[self.first] & moves[self.second]
        for edges, *_ in self._plans:
            curved[self._edge_owners[edges][curved[self._edge_inputs[edges]]]] = True
        return np.array(curved[self.forms.size :])

    @cached_property
    def hessian(self) -> "Hessian":
        return Hessian(self)

    def curvatures(self, slopes: Slopes, weights: Floats) -> Floats:
        """Of each term, times its weight in Σ weight·form."""
        adjoints = np.concatenate((np.zeros(self.forms.size), weights))
        for edges, *_ in self._plans[:0:-1]:
            np.add.at(adjoints, self._edge_inputs[edges], adjoints[self._edge_owners[edges]] * slopes.partials[edges])
        return adjoints[self._terms] * _finite(group.curvatures(slopes.values.columns) for group in self._groups)


class Hessian:
    """Its lower triangle. Each term adds the products of its first argument's entries with its second's."""

    def __init__(self, derivatives: Derivatives) -> None:
        self._derivatives, count = derivatives, derivatives.count
        first, second, lengths = derivatives.first, derivatives.second, derivatives.lengths
        products = int(lengths[first] @ lengths[second])
        self._is_full = products > count * max(count, len(first))  # then a product of dense matrices is quicker
        if self._is_full and count * max(count, len(first)) <= _MOST_ENTRIES:
            self.rows, self.columns = np.tril_indices(count)
            self.entry_count = count * (count + 2 * len(first))
            return
        terms, left = derivatives.entries_of(first)
        positions, self._right = derivatives.entries_of(second[terms])
        self._terms, self._left, self.entry_count = terms[positions], left[positions], products
        i, k = derivatives.places[self._left], derivatives.places[self._right]
        self._doubled = 1.0 + (i == k)
        keys, self._targets = np.unique(np.maximum(i, k) * count + np.minimum(i, k), return_inverse=True)
        self.rows, self.columns = np.divmod(keys, count)

    def at(self, slopes: Slopes, weights: Floats) -> Floats:
        """The entries, for Σ weight·form."""
        derivatives = self._derivatives
        curvatures = derivatives.curvatures(slopes, weights)
        if self._is_full:
            left, right = (derivatives.dense_gradients(slopes, c) for c in (derivatives.first, derivatives.second))
            half: Floats = (left.T * curvatures) @ right
            return half[self.rows, self.columns] + half[self.columns, self.rows]
        products = curvatures[self._terms] * slopes.entries[self._left] * slopes.entries[self._right]
        return totals(self._targets, products * self._doubled, len(self.rows))

    def dense(self, slopes: Slopes, weights: Floats) -> Floats:
        matrix = np.zeros((self._derivatives.count,) * 2)
        matrix[self.rows, self.columns] = matrix[self.columns, self.rows] = self.at(slopes, weights)
        return matrix
