"""Coordinates such as π/2, and the identities that make functions of them exact. docs/spec/enclosure.md has them."""

from collections.abc import Mapping
from typing import NamedTuple

from flint import fmpq

from ..algebra.atoms import EXP, LOG, Atom, Power, Sine
from ..algebra.columns import Column, Columns
from ..algebra.forms import ONE
from ..algebra.values import Irrational, Real, Reals, Undefined
from ..model.numbers import UNIT, ZERO
from . import syntax
from .signs import PI
from .syntax import Json, finite, require

_NAMED = {atom.name: atom for atom in (PI, EXP, LOG)}


class ClosedForm(NamedTuple):
    """scale·function(argument) + shift. The function is a name, or the exponent of a power."""

    function: str | fmpq
    argument: fmpq
    scale: fmpq = UNIT
    shift: fmpq = ZERO


def read_closed_form(item: Json) -> ClosedForm:
    name, *numbers = syntax.sequence(item, 4)
    closed = ClosedForm(
        name if type(name) is str and name in _NAMED else syntax.number(name), *map(syntax.number, numbers)
    )
    require(closed.function != PI.name or not closed.argument, "pi takes no argument")
    return closed


class RealsWithIdentities(Reals):
    """It knows which of its symbols are an atom at a rational."""

    def __init__(self, model: Columns, precision: int) -> None:
        super().__init__(model, precision)
        self._calls: dict[int, tuple[Atom, fmpq]] = {}

    def of(self, closed: ClosedForm) -> Real:
        atom = _NAMED[closed.function] if isinstance(closed.function, str) else Power(closed.function)
        return self.total({1: closed.scale, ONE: closed.shift}, {1: self._call(atom, closed.argument), ONE: UNIT})

    def _call(self, atom: Atom, argument: fmpq) -> Real:
        if not atom.defined_on((argument, argument)):
            raise Undefined(f"{atom.name} is undefined at the point")
        value = self.named(f"{atom.name} at {argument}", atom.at(argument, self.precision))
        if isinstance(value, Irrational):
            self._calls.update(dict.fromkeys(value.symbols, (atom, argument)))
        return value

    def _operate(self, column: Column, values: Mapping[int, Real]) -> Real:
        if column.kind == "pi":
            return self._call(PI, ZERO)
        if column.kind != "atom":
            return super()._operate(column, values)
        operand = self.total(column.arguments[0].form, values)
        if isinstance(operand, fmpq):
            return self._call(column.atom, operand)
        (symbol, factor), *others = operand.symbols.items()
        if not others and symbol in self._calls:
            value = self._composed(column.atom, factor, *self._calls[symbol])
            if value is not None:
                return value
        return super()._operate(column, values)

    def _composed(self, outer: Atom, factor: fmpq, inner: Atom, r: fmpq) -> Real | None:
        """outer(factor·inner(r)), where the factor is not 0. Each of these is then defined."""
        if inner is PI and isinstance(outer, Sine) and not outer.half_turns:
            return self._call(Sine(outer.phase, True), factor)
        if inner is LOG and outer is EXP:
            return self._radical(r, factor)
        if inner is EXP and outer is LOG and factor == UNIT:
            return r
        if not isinstance(outer, Power) or outer.denominator > 1:
            return None
        if inner is EXP:
            return self._times_a_power(self._call(EXP, outer.exponent * r), factor, outer.exponent)
        if isinstance(inner, Power) and r > 0:
            return self._times_a_power(self._radical(r, outer.exponent * inner.exponent), factor, outer.exponent)
        return None

    def _radical(self, base: fmpq, exponent: fmpq) -> Real:
        """Of a positive base. Exponents that differ by a whole number share a symbol."""
        whole = fmpq(exponent.floor())
        return self._times_a_power(self._call(Power(exponent - whole), base), base, whole)

    def _times_a_power(self, value: Real, base: fmpq, whole: fmpq) -> Real:
        """A whole power of a rational other than 0 is exact."""
        return self.total({1: finite(Power(whole).at(base, self.precision)[0], "a power")}, {1: value})
