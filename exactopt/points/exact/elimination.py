"""Solving equations exactly, as far as they are linear in their unknowns."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from exactopt.trusted.algebra.columns import Column, Columns
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.values import Undefined
from exactopt.trusted.model.numbers import UNIT, ZERO

_LONGEST = 8_000  # bits of a coordinate; Python reads no more than 4,300 digits, and a box is better than that
_PRECISION = 32  # an irrational value is only to be recognised as such


class Equation(NamedTuple):
    form: Form  # is zero
    row: tuple[int, int] | None = None  # the fact and the side, if it says that a row is at a limit


class Pivot(NamedTuple):
    equation: Equation
    variable: int  # an unknown that it is to determine
    label: int  # by which the caller knows the equation


def split_off_definitions(model: Columns, pivots: Sequence[Pivot]) -> tuple[list[Pivot], list[Pivot]]:
    """The other pivots; and in order those whose variable is a linear term of its row that no other needs."""
    inner = {
        pivot.variable: {i for j in model.support(pivot.equation.form, ()) for i in model.columns[j].inputs}
        for pivot in pivots
    }
    remaining: list[Pivot] = []
    definitions: list[Pivot] = []
    for k in reversed(range(len(pivots))):
        (form, row), j, _ = pivots[k]
        others = (*pivots[:k], *remaining)
        needed = j in inner[j] or any(j in other.equation.form or j in inner[other.variable] for other in others)
        (definitions if row and j in form and not needed else remaining).append(pivots[k])
    return remaining[::-1], definitions[::-1]


class EquationSolver:
    """`known` holds the rational variables, and grows."""

    def __init__(self, model: Columns, known: dict[int, fmpq]) -> None:
        self.model, self.known = model, known
        self._constants: dict[int, Form | None] = {j: mix((c, {ONE: UNIT})) for j, c in known.items()}
        self._constants[ONE] = {ONE: UNIT}

    def solve(self, pivots: Sequence[Pivot]) -> list[Pivot]:
        """Returns the pivots left unsolved. Raises Undefined if the equations conflict, or a term has no value."""
        pending = list(pivots)
        while pending:
            expanded = self._expanded([pivot.equation.form for pivot in pending])
            linear = [form for form in expanded if form is not None]
            solved = _determined(linear)
            if not solved or max(c.height_bits() for c in solved.values()) > _LONGEST:
                break
            self.known.update(solved)
            self._constants.update({j: mix((c, {ONE: UNIT})) for j, c in solved.items()})
            unsolved = [pivot.variable for pivot in pending if pivot.variable not in solved]
            rests = {
                k: {j: c for j, c in form.items() if j != ONE and j not in solved}
                for k, form in enumerate(expanded)
                if form is not None
            }
            idle = {k for k, rest in rests.items() if not rest}
            if len(idle) < len(solved):  # x + y + z = 1 and y + z = 0 give x, and then say the same
                idle = rests.keys() - _independent(rests)
            left = [pivot for k, pivot in enumerate(pending) if k not in idle]
            if len(left) != len(unsolved):
                raise Undefined("the equations are dependent")
            spare = iter(sorted({*unsolved} - {pivot.variable for pivot in left}))
            pending = [pivot._replace(variable=next(spare)) if pivot.variable in solved else pivot for pivot in left]
        return pending

    def _expanded(self, forms: list[Form]) -> list[Form | None]:
        """Each as a rational affine form in the unknowns, if it is one."""
        affine = dict(self._constants)
        for j in self.model.support([j for form in forms for j in form], affine):
            column = self.model.columns[j]
            affine[j] = form = {j: UNIT} if column.kind == "given" else _operated(column, affine)
            if form is not None and form.keys() <= {ONE}:
                self._constants[j] = form
        return [_substituted(form, affine) for form in forms]


def _substituted(form: Form, affine: dict[int, Form | None]) -> Form | None:
    terms = [(c, term) for j, c in form.items() if (term := affine[j]) is not None]
    return mix(*terms) if len(terms) == len(form) else None


def _operated(column: Column, affine: dict[int, Form | None]) -> Form | None:
    if column.form:
        return _substituted(column.form, affine)
    operands = [_substituted(argument.form, affine) for argument in column.arguments]
    numbers = [form.get(ONE, ZERO) if form is not None and form.keys() <= {ONE} else None for form in operands]
    if column.kind == "product":
        for number, other in zip(numbers, operands[::-1], strict=True):
            if number == 0 or (number is not None and other is not None):
                return mix((number, other or {}))
    elif column.kind == "atom" and (number := numbers[0]) is not None:
        if not column.atom.defined_on((number, number)):
            raise Undefined(f"{column.atom.name} is undefined at the point")
        low, high = column.atom.at(number, _PRECISION)
        if isinstance(low, fmpq) and low == high:
            return mix((low, {ONE: UNIT}))
    return None


def _independent(forms: dict[int, Form]) -> set[int]:
    """The keys of a basis of their span, the earliest that there is."""
    keys, unknowns = list(forms), sorted({j for form in forms.values() for j in form})
    if not unknowns:
        return set()
    echelon, rank = fmpq_mat([[form.get(j, 0) for form in forms.values()] for j in unknowns]).rref()
    return {next(key for key, c in zip(keys, row, strict=True) if c) for row in echelon.table()[:rank]}


def _determined(equations: list[Form]) -> dict[int, fmpq]:
    """The unknowns that some linear equations fix."""
    unknowns = sorted({j for form in equations for j in form} - {ONE})
    if not unknowns:
        return {}
    position = {j: k for k, j in enumerate((*unknowns, ONE))}
    matrix = fmpq_mat(len(equations), len(position))
    for i, form in enumerate(equations):
        for j, c in form.items():
            matrix[i, position[j]] = c
    solved = {}
    for *coefficients, constant in matrix.rref()[0].table():
        used = [j for j, c in zip(unknowns, coefficients, strict=True) if c]
        if len(used) == 1:
            solved[used[0]] = -constant
        elif constant and not used:
            raise Undefined("the equations conflict")
    return solved
