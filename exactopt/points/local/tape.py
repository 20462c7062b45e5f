"""The values of a model's columns at a float point, and their first and second derivatives."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Floats, indices
from exactopt.numeric.functions import FloatAbs, FloatAtom, in_floats
from exactopt.proof.encoding import to_float
from exactopt.trusted.algebra.forms import ONE, Argument, Form
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.algebra.lifting import Lifted

STEEPEST = 1e40  # stands for an infinite derivative, so that zero times it is zero
_TO_THE_EDGE = 0.99  # the share of the way to ±1 that the estimate of a kink's slope may go in one step
_Operand = tuple[int, float, float]  # column, scale and shift


class SmoothAbs(FloatAtom):
    """sqrt(u² + width²), which Newton's method can follow into the kink.

    The true curvature is nearly zero outside the kink, so steps would overshoot it. Instead `second`, called once
    for each step, keeps an estimate of the slope at the optimum (Chan, Golub and Mulet, "A nonlinear primal-dual
    method for total variation-based image restoration").
    """

    def __init__(self) -> None:
        self.smooth(0.0)

    def smooth(self, width: float) -> None:
        self.width = width
        if not width:
            self._estimate = self._last_argument = self._last_slope = self._last_second = 0.0

    def value(self, u: float) -> float:
        return math.hypot(u, self.width)

    def slope(self, u: float) -> float:
        return u / self.value(u) if u else 0.0

    def second(self, u: float) -> float:
        if not self.width:
            return 0.0
        predicted = self._last_slope + self._last_second * (u - self._last_argument)
        lowest, highest = (self._estimate + _TO_THE_EDGE * (edge - self._estimate) for edge in (-1, 1))
        self._estimate = min(max(predicted, lowest), highest)
        self._last_argument, self._last_slope = u, self.slope(u)
        self._last_second = (1 - self._estimate * self._last_slope) / self.value(u)
        return self._last_second


class _Layer:
    """Columns whose inputs all lie in earlier layers."""

    def __init__(self) -> None:
        self.sums: list[tuple[int, list[tuple[int, float]]]] = []
        self.products: list[tuple[int, _Operand, _Operand]] = []
        self.atoms: list[tuple[int, _Operand, FloatAtom]] = []


class Dependence(NamedTuple):
    """Sets of variables, with bit j for column j."""

    on: int = 0
    curved: int = 0  # those that occur in a nonlinear term
    bent: int = 0  # those in which it is not affine even with all the others held


def _operand(argument: Argument) -> _Operand:
    return argument.column, to_float(argument.scale), to_float(argument.shift)


class _Operands:
    def __init__(self, operands: list[_Operand]) -> None:
        table = np.array(operands, float).reshape(-1, 3)
        self.columns, self.scales, self.shifts = table[:, 0].astype(np.intp), table[:, 1], table[:, 2]

    def at(self, values: Floats) -> Floats:
        operands: Floats = values[self.columns] * self.scales + self.shifts
        return operands


class Tape:
    """The columns that the problem itself gives rise to. Those in `held` are constants."""

    def __init__(self, model: Lifted, held: Mapping[int, float] | None = None) -> None:
        self.model = model
        self.variables = slice(model.variables.start, model.variables.stop)
        self.size = max(model.origins, default=model.variables.stop - 1) + 1
        self.kinks: list[SmoothAbs] = []
        self.cornered: list[int] = []  # the terms with a kink, or with an edge that belongs to their domain
        self._blank = [0.0] * self.size
        self._blank[ONE] = 1.0
        self._layers: list[_Layer] = []
        depths = [0] * self.size
        for j in range(model.variables.stop, self.size):
            if held and j in held:
                self._blank[j] = held[j]
            elif model.columns[j].kind == "pi":
                self._blank[j] = math.pi
            else:
                depths[j] = 1 + max([depths[i] for i in model.columns[j].inputs])
                self._record(j, depths[j])
        self._link()

    def _record(self, j: int, depth: int) -> None:
        if depth > len(self._layers):
            self._layers.append(_Layer())
        layer, column = self._layers[depth - 1], self.model.columns[j]
        if column.kind == "product":
            layer.products.append((j, _operand(column.arguments[0]), _operand(column.arguments[1])))
        elif column.kind == "atom":
            function = in_floats(column.atom)
            if isinstance(function, FloatAbs):
                self.kinks.append(function := SmoothAbs())
            if isinstance(function, SmoothAbs) or (column.atom.domain is not LINE and not column.atom.pole_at_zero):
                self.cornered.append(j)
            layer.atoms.append((j, _operand(column.arguments[0]), function))
        else:
            layer.sums.append((j, [(i, to_float(c)) for i, c in column.form.items()]))

    def _link(self) -> None:
        """An edge from each input to its column carries a partial derivative. A column's edges are adjacent."""
        edges: list[tuple[int, int, float]] = []
        product_edges, atom_edges, self._spans = [], [], []
        for layer in self._layers:
            first = len(edges)
            for j, terms in layer.sums:
                edges += [(j, i, c) for i, c in terms]
            for j, left, right in layer.products:
                product_edges.append(len(edges))
                edges += [(j, left[0], 0.0), (j, right[0], 0.0)]
            for j, operand, _ in layer.atoms:
                atom_edges.append(len(edges))
                edges.append((j, operand[0], 0.0))
            owners, inputs = indices(edge[0] for edge in edges[first:]), indices(edge[1] for edge in edges[first:])
            starts = indices(
                k - first for k in range(first, len(edges)) if k == first or edges[k][0] != edges[k - 1][0]
            )
            self._spans.append((slice(first, len(edges)), owners, inputs, starts, owners[starts]))
        self.edge_count = len(edges)
        self._fixed_partials = np.array([edge[2] for edge in edges])
        self._product_edges, self._atom_edges = indices(product_edges), indices(atom_edges)
        products = [product for layer in self._layers for product in layer.products]
        atoms = [atom for layer in self._layers for atom in layer.atoms]
        self._left, self._right = _Operands([p[1] for p in products]), _Operands([p[2] for p in products])
        self._arguments, self._functions = _Operands([atom[1] for atom in atoms]), [atom[2] for atom in atoms]
        self._divisors = _Operands([operand for _, operand, function in atoms if function.has_pole])
        self._products, self._atoms = indices(p[0] for p in products), indices(atom[0] for atom in atoms)

    def crosses_a_pole(self, before: Floats, after: Floats) -> bool:
        """Whether a divisor has another sign in the second values of the columns."""
        divisors = self._divisors
        return bool(len(divisors.columns) and (divisors.at(before) * divisors.at(after) < 0).any())

    def smooth_kinks(self, width: float) -> None:
        for kink in self.kinks:
            kink.smooth(width)

    def matrix(self, forms: list[Form]) -> Floats:
        matrix = np.zeros((len(forms), self.size))
        for row, form in zip(matrix, forms, strict=True):
            row[list(form)] = [to_float(c) for c in form.values()]
        return matrix

    def values(self, x: Floats) -> Floats:
        """Of all columns. One that is undefined is infinite or NaN."""
        values = self._blank[:]
        values[self.variables] = x.tolist()
        for layer in self._layers:
            for j, terms in layer.sums:
                total = 0.0
                for i, c in terms:
                    total += c * values[i]
                values[j] = total
            for j, (i, a, b), (k, c, d) in layer.products:
                values[j] = (a * values[i] + b) * (c * values[k] + d)
            for j, (i, a, b), function in layer.atoms:
                values[j] = function.value(a * values[i] + b)
        return np.array(values)

    def seeds(self, moving: Iterable[int]) -> Floats:
        """The gradients of the variables themselves, with respect to those at the positions `moving`."""
        columns = indices(moving) + self.variables.start
        seeds = np.zeros((self.size, len(columns)))
        seeds[columns, np.arange(len(columns))] = 1.0
        return seeds

    def differentiate(self, values: Floats, seeds: Floats) -> "Derivatives":
        partials, arguments = self._fixed_partials.copy(), []
        if len(self._products):
            partials[self._product_edges] = self._right.at(values) * self._left.scales
            partials[self._product_edges + 1] = self._left.at(values) * self._right.scales
        if self._functions:
            arguments = self._arguments.at(values).tolist()
            slopes = [function.slope(u) for function, u in zip(self._functions, arguments, strict=True)]
            partials[self._atom_edges] = _finite(slopes) * self._arguments.scales
        gradients = seeds.copy()
        for edges, _, inputs, starts, columns in self._spans:
            gradients[columns] = np.add.reduceat(gradients[inputs] * partials[edges, None], starts)
        return Derivatives(values, gradients, partials, arguments)

    def hessian(self, derivatives: "Derivatives", weights: Floats) -> Floats:
        """Of Σ weight·column."""
        _, gradients, partials, arguments = derivatives
        for edges, owners, inputs, _, _ in self._spans[:0:-1]:
            weights = weights + np.bincount(inputs, weights[owners] * partials[edges], self.size)
        hessian: Floats
        if self._functions:
            seconds = [function.second(u) for function, u in zip(self._functions, arguments, strict=True)]
            inner = gradients[self._arguments.columns]
            hessian = (inner.T * (_finite(seconds) * weights[self._atoms] * self._arguments.scales**2)) @ inner
        else:
            hessian = np.zeros((gradients.shape[1],) * 2)
        if len(self._products):
            factors = weights[self._products] * self._left.scales * self._right.scales
            half = (gradients[self._left.columns].T * factors) @ gradients[self._right.columns]
            hessian += half + half.T
        return hessian

    def dependence(self, moving: Iterable[int], forms: Iterable[Iterable[int]]) -> list[Dependence]:
        """How each form depends on the variables with the columns `moving`."""
        found = [Dependence()] * self.size
        for j in moving:
            found[j] = Dependence(1 << j)

        def of_sum(columns: Iterable[int]) -> Dependence:
            on = curved = bent = 0
            for i in columns:
                term = found[i]
                on, curved, bent = on | term.on, curved | term.curved, bent | term.bent
            return Dependence(on, curved, bent)

        for layer in self._layers:
            for j, terms in layer.sums:
                found[j] = of_sum([i for i, _ in terms])
            for j, (i, _, _), (k, _, _) in layer.products:
                left, right = found[i], found[k]
                on = left.on | right.on
                curved = on if left.on and right.on else left.curved | right.curved
                found[j] = Dependence(on, curved, left.bent | right.bent | (left.on & right.on))
            for j, (i, _, _), _ in layer.atoms:
                found[j] = Dependence(found[i].on, found[i].on, found[i].on)
        return [of_sum(form) for form in forms]

    def cost(self, moving: int) -> int:
        """About the microseconds that values, gradients and a Hessian take."""
        return 40 + 8 * len(self._layers) + self.size + self.edge_count * moving * (moving + 100) // 15_000


class Derivatives(NamedTuple):
    values: Floats
    gradients: Floats  # a row for each column
    partials: Floats
    arguments: list[float]  # of the atoms


def _finite(derivatives: list[float]) -> Floats:
    return np.fmax(np.fmin(derivatives, STEEPEST), -STEEPEST)
