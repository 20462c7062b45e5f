"""Exact values of columns at a point. Irrational parts stay symbolic, so that equal ones cancel."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from flint import fmpq

from ..model import budget
from ..model.numbers import UNIT, ZERO, height, limit_growth
from . import intervals
from .atoms import SQUARE
from .columns import Column, Columns, image
from .forms import ONE, Form, mix
from .intervals import Interval

_CHARACTERS_PER_NUMBER = 20  # that are written in the time of one operation


class Undefined(ArithmeticError):
    """A column has no value at the point, or none that can be established."""


class Irrational(NamedTuple):
    """A linear form over a `Reals` table's symbols, of which ONE is 1."""

    symbols: Form


Real = fmpq | Irrational


class Reals:
    """A table of the irrational numbers met so far, each enclosed at `precision` bits."""

    def __init__(self, model: Columns, precision: int) -> None:
        self.model, self.precision = model, precision
        self.enclosures: list[Interval] = [(UNIT, UNIT)]
        self._symbols: dict[str, int] = {}

    def truncate(self, size: int) -> None:
        """Forget the symbols met since the table had this size."""
        while len(self.enclosures) > size:
            self.enclosures.pop()
            self._symbols.popitem()

    def unknown(self, enclosure: Interval) -> Irrational:
        """A fresh symbol, for one number of which only this is known."""
        symbol = self._symbols[f"unknown {len(self.enclosures)}"] = len(self.enclosures)
        self.enclosures.append(enclosure)
        return Irrational({symbol: UNIT})

    def enclosure(self, value: Real) -> Interval:
        if isinstance(value, fmpq):
            return value, value
        return intervals.total((c, self.enclosures[symbol]) for symbol, c in value.symbols.items())

    def total(self, form: Form, values: Mapping[int, Real]) -> Real:
        rational, irrational = ZERO, []
        budget.spend(len(form))
        for j, c in form.items():
            value = values[j]
            if isinstance(value, Irrational):
                irrational.append((c, value.symbols))
            elif value:
                rational += (term := c * value)
                if rational.height_bits() > budget.SHORT:
                    budget.spend_on_sum(rational.height_bits(), term.height_bits())
        if not irrational:
            return rational
        symbols = mix((rational, {ONE: UNIT}), *irrational)
        return Irrational(dict(sorted(symbols.items()))) if symbols.keys() - {ONE} else symbols.get(ONE, ZERO)

    def complete(self, values: dict[int, Real], order: Iterable[int]) -> dict[int, Real]:
        """Add the columns of `order`, inputs first, to `values`."""
        columns = self.model.columns
        for j in order:
            column = columns[j]
            if column.kind == "given":
                raise Undefined(f"column {j} has no value")
            value = values[j] = (
                self.total(column.form, values) if column.kind == "sum" else self._operate(column, values)
            )
            if isinstance(value, fmpq):
                budget.make(2, value.height_bits())
            else:
                budget.make(2 + len(value.symbols), height(value.symbols.values()))
        return values

    def value(self, form: Form, values: dict[int, Real]) -> Real:
        return self.total(form, self.complete(values, self.model.support(form, values)))

    def _operate(self, column: Column, values: Mapping[int, Real]) -> Real:
        if column.kind == "product" or column.atom is SQUARE:
            (j, a, b), (k, c, d) = column.arguments[0], column.arguments[-1]
            if isinstance(left := values[j], fmpq) and isinstance(right := values[k], fmpq):
                left, right = left * a + b, right * c + d
                if left and right:
                    limit_growth(left.height_bits() + right.height_bits())
                return left * right
        operands = [
            value * scale + shift
            if isinstance(value := values[j], fmpq)
            else self.total({j: scale, ONE: shift}, values)
            for j, scale, shift in column.arguments
        ]
        if column.kind == "atom":
            operand = operands[0]
            if not column.atom.defined_on(self.enclosure(operand)):
                raise Undefined(f"{column.atom.name} is undefined at the point")
            if isinstance(operand, fmpq):
                return self._symbol(column, operands, column.atom.at(operand, self.precision))
        elif column.kind == "product":
            for first, second in (operands, operands[::-1]):
                if isinstance(first, fmpq):
                    return self.total({1: first}, {1: second})
        elif column.kind == "max":
            low, high = self.enclosure(self.total({1: UNIT, 2: -UNIT}, dict(enumerate(operands, 1))))
            if low >= 0 or high <= 0:
                return operands[0 if low >= 0 else 1]
        bounds = {argument.column: self.enclosure(values[argument.column]) for argument in column.arguments}
        return self._symbol(column, operands, image(column, bounds, self.precision))

    def _symbol(self, column: Column, operands: list[Real], enclosure: Interval) -> Real:
        return self.named(f"{column.kind} {column.atom.name} {operands}", enclosure)

    def named(self, name: str, enclosure: Interval) -> Real:
        """The number that the name stands for, which must be the same whenever the name is."""
        if isinstance(enclosure[0], fmpq) and enclosure[0] == enclosure[1]:
            return enclosure[0]
        budget.make(4, height(enclosure))
        budget.make(len(name) // _CHARACTERS_PER_NUMBER)
        symbol = self._symbols.setdefault(name, len(self.enclosures))
        if symbol == len(self.enclosures):
            self.enclosures.append(enclosure)
        return Irrational({symbol: UNIT})
