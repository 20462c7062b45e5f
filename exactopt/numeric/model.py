"""A formulation in scalar floats: its terms, its rows, and which of them a column takes part in."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import FloatForms
from exactopt.numeric.functions import INF, ROUNDING, FloatAtom, Span, in_floats
from exactopt.presolve.cutoff import objective_grain
from exactopt.presolve.formulation import Formulation
from exactopt.proof.encoding import to_float
from exactopt.proof.inferences import CUTOFF_KEY
from exactopt.proof.steps import FactKey, Number
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, LEVEL, ONE, Argument, Form
from exactopt.trusted.model.numbers import ZERO

_LONG_SUM = 5  # entries


class Operand:
    """scale·(column - zero). A bound that is the float `zero` stands for the exact one, where a pole may lie."""

    __slots__ = ("column", "scale", "zero")

    def __init__(self, argument: Argument) -> None:
        self.column, self.scale = argument.column, to_float(argument.scale)
        self.zero = to_float(-argument.shift / argument.scale)

    def at(self, z: float) -> float:
        return self.scale * (z - self.zero)

    def where(self, u: float) -> float:
        return self.zero + u / self.scale

    def span(self, low: float, high: float) -> Span:
        """Rounded outward, but never across zero."""
        zero, scale = self.zero, self.scale
        least, most = low - zero, high - zero
        if least:
            rounded = least - ROUNDING * (abs(low) + abs(zero))
            least = rounded if rounded * least > 0 else 0.0
        if most:
            rounded = most + ROUNDING * (abs(high) + abs(zero))
            most = rounded if rounded * most > 0 else 0.0
        return (scale * least, scale * most) if scale > 0 else (scale * most, scale * least)


class AtomTerm(NamedTuple):
    column: int
    operand: Operand
    function: FloatAtom


class PairTerm(NamedTuple):
    """A product, or a maximum."""

    column: int
    first: Operand
    second: Operand


class FloatRow(NamedTuple):
    key: FactKey
    columns: list[int]
    coefficients: list[float]
    lower: float
    upper: float
    defines: int = ONE  # the sum that it is the definition of


def float_row(key: FactKey, form: Form, lower: float, upper: float, defines: int = ONE) -> FloatRow:
    columns, constant = [j for j in form if j != ONE], to_float(form.get(ONE, ZERO))
    return FloatRow(key, columns, [to_float(form[j]) for j in columns], lower - constant, upper - constant, defines)


class ConditionalRow(NamedTuple):
    """It binds where the selector's bound on `side` has reached the other: where it is 1 for side 1, else 0."""

    row: FloatRow
    selector: int
    side: int

    @property
    def place(self) -> int:
        """Of that bound, numbered as in Box.why."""
        return 2 * self.selector + (self.side < 0)


class FloatModel:
    """Lists are indexed by the model's columns."""

    def __init__(self, formulation: Formulation) -> None:
        model = formulation.model
        self.formulation, self.size = formulation, len(model.columns)
        self.columns = [j for j in formulation.columns if j not in (ONE, LEVEL)]
        self.lower = [to_float(low) for low, _ in formulation.bounds]
        self.upper = [to_float(high) for _, high in formulation.bounds]
        self.grains = [0.0 if grain is None else to_float(grain) for grain in model.grain]
        self.integers = [j for j in self.columns if j in model.variables and self.grains[j]]
        self.declared_integers = [j for j in self.integers if j - FIRST_VARIABLE < len(model.problem.written.variables)]
        self.atoms: list[AtomTerm] = []
        self.products: list[PairTerm] = []
        self.maxima: list[PairTerm] = []
        self._zeros: dict[tuple[int, float], fmpq] = {}
        for j in self.columns:
            if not model.constant[j]:
                self._add_term(j)
        sums = {model.definitions[j]: j for j in self.columns if j in model.definitions}

        self.rows = [self._row(i, sums.get(i, ONE)) for i in (*formulation.links(self.columns), *formulation.rows)]
        self.conditional = [
            ConditionalRow(self._row(i, ONE), selector, 1 if value else -1)
            for i in formulation.conditional
            for selector, value, _ in [model.conditionals[i]]
        ]
        implied = [row for i in formulation.cuts if (row := self._row(i, ONE)).columns]  # so they are not propagated
        self.cuts = [row for row in implied if row.upper < INF]  # always in the relaxation
        self.pool = [row for row in implied if row.upper == INF]  # there only while they bind
        self.objective = float_row(CUTOFF_KEY, formulation.objective, -INF, INF)
        self.offset = to_float(formulation.objective.get(ONE, ZERO))
        self.grain = objective_grain(formulation)

    def _row(self, i: int, defines: int) -> FloatRow:
        form, lower, upper, _ = self.formulation.model.stated(i)
        return float_row(i, form, to_float(lower), to_float(upper), defines)

    def _add_term(self, j: int) -> None:
        column = self.formulation.model.columns[j]
        operands = [Operand(argument) for argument in column.arguments]
        if column.kind == "atom":
            self.atoms.append(AtomTerm(j, operands[0], in_floats(column.atom)))
        elif column.kind in ("product", "max"):
            (self.products if column.kind == "product" else self.maxima).append(PairTerm(j, *operands))
        for argument, operand in zip(column.arguments, operands, strict=True):
            self._zeros[operand.column, operand.zero] = -argument.shift / argument.scale

    @cached_property
    def tangent_sums(self) -> set[int]:
        """With integers, the long sums that only convex atoms take. Their ranges cost much and tell the LP nothing."""
        formulation, model = self.formulation, self.formulation.model
        if not self.integers:
            return set()
        others = model.support(set(formulation.terms) - formulation.convex_atoms, ())
        arguments = formulation.arguments(list(formulation.convex_atoms))
        return {j for j in arguments if len(model.columns[j].form) >= _LONG_SUM}.difference(others)

    def completed(self, variables: list[float]) -> list[float]:
        """The value of every column, given those of the variables."""
        with np.errstate(all="ignore"):
            values: list[float] = self._forms.at(np.array(variables, float)).columns.tolist()
        return values

    @cached_property
    def _forms(self) -> FloatForms:
        model = self.formulation.model
        return FloatForms(model, [], model.variables, self.columns)

    def exact(self, j: int, bound: float) -> Number:
        """The number that a bound on a column stands for."""
        return self._zeros.get((j, bound), bound)
