"""The exact value and gradient of an expansion. Irrational parts stay symbolic, so that equal ones cancel."""

from collections.abc import Iterable, Mapping

from flint import fmpq

from ...algebra import intervals
from ...algebra.atoms import ABS, EXP, Power
from ...algebra.columns import Column
from ...algebra.forms import ONE, Form
from ...algebra.values import Real, Reals, Undefined
from ...model.numbers import UNIT, ZERO
from .tape import Tape


class _Values(dict[int, Real]):
    def __missing__(self, j: int) -> Real:
        raise Undefined(f"column {j} has no value")  # the level, in a proof that there is no feasible point


class ExactPoint:
    """The values of a tape's columns, where `known` gives the leaves and the constants."""

    def __init__(self, reals: Reals, tape: Tape, known: Mapping[int, Real]) -> None:
        self.reals, self.tape, self.values = reals, tape, _Values(known)
        for j in tape.order:
            column = tape.column(j)
            if column.kind == "sum":
                self.values[j] = reals.total(column.form, self.values)
            else:
                reals.complete(self.values, [j])

    def jet(self, form: Form, squares: Iterable[tuple[fmpq, Form]] = ()) -> tuple[Real, dict[int, Real]]:
        """The value of form + Σ weight·slack², and its derivatives by the leaves that it rests on."""
        reals, values = self.reals, self.values
        value = reals.total(form, values)
        shares: dict[int, list[tuple[fmpq, Real]]] = {j: [(c, UNIT)] for j, c in form.items()}
        for weight, slack in squares:
            size = reals.total(slack, values)
            value = _total(reals, [(UNIT, value), (weight, _times(reals, size, size))])
            for j, c in slack.items():
                shares.setdefault(j, []).append((2 * weight * c, size))
        for j in reversed(self.tape.order):
            if j in shares and not self.tape.model.constant[j]:
                adjoint = _total(reals, shares[j])
                for i, factor, derivative in _partials(reals, self.tape.column(j), values[j], values):
                    shares.setdefault(i, []).append((factor, _times(reals, adjoint, derivative)))
        return value, {j: _total(reals, terms) for j, terms in shares.items() if j in self.tape.leaves}


def _times(reals: Reals, left: Real, right: Real) -> Real:
    for first, second in ((left, right), (right, left)):
        if isinstance(first, fmpq):
            return reals.total({1: first}, {1: second})
    operands = sorted([str(left), str(right)])
    return reals.named(f"times {operands}", intervals.times(reals.enclosure(left), reals.enclosure(right)))


def _total(reals: Reals, terms: list[tuple[fmpq, Real]]) -> Real:
    return reals.total(dict(enumerate(c for c, _ in terms)), dict(enumerate(value for _, value in terms)))


def _partials(reals: Reals, column: Column, own: Real, values: Mapping[int, Real]) -> list[tuple[int, fmpq, Real]]:
    """Each input, and the column's derivative by it as a rational times a real."""
    operands = [reals.total({j: scale, ONE: shift}, values) for j, scale, shift in column.arguments]
    if column.kind == "product":
        return [(j, scale, other) for (j, scale, _), other in zip(column.arguments, operands[::-1], strict=True)]
    if column.kind == "atom":
        return [(column.arguments[0].column, column.arguments[0].scale, _derivative(reals, column, operands[0], own))]
    return [(j, c, UNIT) for j, c in column.form.items()]


def _derivative(reals: Reals, column: Column, operand: Real, own: Real) -> Real:
    atom, z = column.atom, reals.enclosure(operand)
    if atom is EXP:
        return own
    if isinstance(atom, Power) and atom.exponent == 2:
        return _total(reals, [(atom.exponent, operand)])
    if isinstance(atom, Power) and isinstance(operand, fmpq) and operand:
        return _total(reals, [(atom.exponent / operand, own)])
    if atom is ABS and z[0] <= ZERO <= z[1]:
        return reals.unknown((-UNIT, UNIT))  # two kinks may be left to opposite sides, so they share no symbol
    enclosure = atom.coefficients(z, 1, reals.precision)[1]
    if not all(isinstance(end, fmpq) for end in enclosure):
        raise Undefined("a term has no finite slope at the centre")  # times 0, it would pass for a slope of 0
    return reals.named(f"slope of {atom.name} {operand}", enclosure)
