"""Fixed columns in a normal form, so that equal irrational values cancel, as they do in the checker."""

from collections.abc import Container, Mapping
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.box import JustifiedBox
from exactopt.coq.papers.frames import weighted
from exactopt.coq.polynomials import Poly, combined
from exactopt.coq.witnesses import NOTHING, Witness
from exactopt.trusted.algebra.atoms import Atom
from exactopt.trusted.algebra.columns import Column
from exactopt.trusted.algebra.forms import ONE, Form
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.values import Real, Reals
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import UNIT


class ExactValue(NamedTuple):
    value: fmpq
    unnamed: list[tuple[Atom, fmpq]]  # the functions, each with its argument, whose irrational values need a column


def exact_value(cell: Cell, form: Form, point: Mapping[int, Interval], fixed: Container[int]) -> ExactValue | None:
    """The form's value where some columns have the one value of their interval, if Coq can see that it is rational.

    For that, each irrational value of a function must be that of a fixed column, or be taken at a rational.
    """
    reals, columns = Reals(cell.model, cell.reals.precision), cell.model.columns
    values: dict[int, Real] = {j: finite(low, "a coordinate") for j, (low, _) in point.items()}
    total, named = reals.value(form, values), [value for j, value in values.items() if j in fixed]
    spelled: set[int] = set()
    unnamed = []
    for j, value in values.items():
        column = columns[j]
        inputs = [argument.column for argument in column.arguments] or column.inputs
        if j in point or j in fixed or _is_plain(column, value):
            spelled.add(j)
        elif spelled.issuperset(inputs):
            if column.kind != "atom" or value in named:
                spelled.add(j)
            elif isinstance(argument := reals.total(column.arguments[0].form, values | {ONE: UNIT}), fmpq):
                spelled.add(j)
                unnamed.append((column.atom, argument))
    return ExactValue(total, unnamed) if isinstance(total, fmpq) and spelled.issuperset(form) else None


def _is_plain(column: Column, value: Real) -> bool:
    """Whether interval arithmetic gives the value exactly. A sum may be rational only as its terms cancel."""
    return isinstance(value, fmpq) and column.kind != "sum"


class Spelling:
    """The normal form is a polynomial in the first column that has each irrational value of a function."""

    def __init__(self, box: JustifiedBox) -> None:
        self.box, self.definitions = box, box.definitions
        self.arguments: dict[int, Witness] = {}  # of those columns, in normal form themselves
        self._corrections: dict[int, Witness] = {ONE: NOTHING}

    def correction(self, form: Form) -> Witness:
        """From a form of fixed columns to its normal form."""
        for j in form:
            if j not in self._corrections:
                self._corrections[j] = self._of_column(j)
        return weighted((c, self._corrections[j]) for j, c in form.items())

    def column_with(self, atom: Atom, argument: Poly) -> int | None:
        """Of the columns spelled so far, the one that is the atom at an argument in normal form."""
        columns, known = self.box.cell.model.columns, self.arguments.items()
        return next((j for j, own in known if columns[j].atom.name == atom.name and own.poly == argument), None)

    def _of_column(self, j: int) -> Witness:
        definitions, column, (low, high) = self.definitions, self.box.cell.model.columns[j], self.box.cell.bounds[j]
        if low == high:
            return by.scale(-1, self.box.equality(j))
        if column.kind == "sum":
            return by.add(by.scale(-1, definitions.equation(j)), self.correction(column.form))
        if column.kind == "product":
            left, right = (argument.form for argument in column.arguments)
            to_left, to_right = self.correction(left), self.correction(right)
            spelled = combined((1, definitions.poly(left)), (1, to_left.poly))
            corrections = by.multiple(definitions.poly(right), to_left), by.multiple(spelled, to_right)
            return by.add(by.scale(-1, definitions.equation(j)), *corrections)
        if column.kind == "atom":
            argument = by.add(definitions.argument(j), self.correction(column.arguments[0].form))
            if (first := self.column_with(column.atom, argument.poly)) is not None:
                return by.congruence(self.arguments[first], argument)
            self.arguments[j] = argument
        return NOTHING
