"""The lines of one `psatz` step so far, in terms of Coq: what they have shown, and the unknowns they have added."""

from collections.abc import Mapping
from copy import copy
from functools import reduce
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.box import JustifiedBox
from exactopt.coq.polynomials import Poly, combined, constant, variable
from exactopt.coq.witnesses import NOTHING, ElaborationError, Premise, Step, Witness
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.atoms import Atom
from exactopt.trusted.algebra.forms import ONE, Form
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.signs import PI
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT


class ShownSign(NamedTuple):
    known: Witness
    is_zero: bool


class ShownAtom(NamedTuple):
    function: Atom
    argument: Witness  # as the checker has it


class CoqScope:
    """Columns and unknowns go by Coq's numbers here. Those of new unknowns are beyond all columns, and rise."""

    def __init__(self, box: JustifiedBox, columns: int, stated: Mapping[Json, Witness], first_unknown: int) -> None:
        """The cell has so many columns. `stated` has the facts that lines name, by key and side."""
        self.box, self.definitions, self.stated = box, box.definitions, stated
        self.shown: list[ShownSign] = []
        self.unknowns: list[int] = []  # those that the certificate counts
        self.crossing: Witness | None = None  # a bound that is beyond the opposite one
        self.multiplies_out = True
        self._columns, self._next_number = columns, first_unknown
        self._atoms: dict[int, ShownAtom] = {}
        self._bounds: dict[int, Interval] = {}
        self._steps: list[Step] = []
        self._premises: dict[Premise, None] = {}

    def nested(self) -> "CoqScope":
        """Its steps are this one's too, and must close the cell that they begin in."""
        inner = copy(self)
        inner.shown, inner.unknowns = self.shown[:], self.unknowns[:]
        inner._atoms, inner._bounds = self._atoms.copy(), self._bounds.copy()
        return inner

    # Steps

    def take(self, step: Step) -> None:
        self._steps.append(step)

    def steps(self) -> list[Step]:
        if not self._steps:
            return []
        first, *others = self._steps
        return [first._replace(premises=(*first.premises, *self._premises)), *others]

    def fact_number(self) -> int:
        return next(self.definitions.fact_numbers)

    def kept(self, known: Witness) -> Witness:
        """As a fact of the cell, so that it is derived only once."""
        number = self.fact_number()
        self.take(by.derive(number, known))
        return by.fact(number, known.poly, strict=known.strict)._replace(image=known.image)

    def say(self, known: Witness, is_zero: bool = False) -> None:
        self.shown.append(ShownSign(self.kept(known), is_zero))

    # Unknowns

    def fresh(self, count: int = 1) -> int:
        """The first of so many new columns."""
        self._next_number += count
        return self._next_number - count

    def position(self, item: int) -> int:
        return self._columns - 1 - item if item < 0 else item

    def is_column(self, j: int) -> bool:
        return j < self._columns

    def number(self, item: int) -> int:
        j = self.position(item)
        return self.definitions.number(j) if self.is_column(j) else self.unknowns[j - self._columns]

    def polynomial(self, item: Json) -> Poly:
        terms = [(c, sorted((self.number(j) for j in unknowns if j != ONE), reverse=True)) for c, unknowns in item]
        return combined(*[(syntax.number(c), {tuple(monomial): UNIT}) for c, monomial in terms])

    def keep_columns(self) -> None:
        """From here on no form is multiplied out, so the model's atoms have other arguments."""
        self.multiplies_out = False
        self._atoms = {number: atom for number, atom in self._atoms.items() if number in self.unknowns}

    def expansion(self, form: Form) -> Witness:
        return self.definitions.multiplied_out(form) if self.multiplies_out else NOTHING

    def add_atom(self, function: Atom, argument: Witness) -> None:
        [(number,)] = argument.image
        self._atoms[number] = ShownAtom(function, argument)

    def atom(self, number: int) -> ShownAtom:
        if number not in self._atoms:
            definitions = self.definitions
            column = definitions.model.columns[j := definitions.checker_columns[number]]
            expansions = [self.expansion(argument.form) for argument in column.arguments]
            argument = self.kept(by.add(definitions.argument(j), *expansions))
            self._atoms[number] = ShownAtom(PI if column.kind == "pi" else column.atom, argument)
        return self._atoms[number]

    # Bounds

    def bounds_of(self, number: int) -> Interval:
        own = self._bounds.get(number, LINE)
        if (j := self.definitions.checker_columns.get(number)) is None:
            return own
        self._premises.update({premise: None for side in self.box.premises[j] for premise in side})
        return intervals.meet(own, self.box.cell.bounds[j])

    def range_of(self, poly: Poly) -> Interval:
        one: Interval = (UNIT, UNIT)
        return intervals.total(
            (c, reduce(intervals.times, map(self.bounds_of, monomial), one)) for monomial, c in poly.items()
        )

    def note_bounds(self, number: int, bounds: Interval) -> None:
        """Those that a step has given."""
        self._bounds[number] = intervals.meet(self._bounds.get(number, LINE), bounds)

    def tighten(self, known: Witness, number: int, side: int, end: fmpq) -> None:
        self.take(by.tighten(known, [(number, side, end)]))
        self.note_bounds(number, (end, INF) if side > 0 else (NEG_INF, end))
        low, high = self.bounds_of(number)
        if low > high:
            self.crossing = by.weaken(NOTHING, excess(number, side, end), strict=False)

    def contradiction(self, total: Witness) -> Witness:
        """From an inequality that the interval bound of its polynomial contradicts."""
        ceiling = self.range_of(total.poly)[1]
        if not isinstance(ceiling, fmpq):
            raise ElaborationError("the rest of a sum of squares")
        return by.majorised(total, ceiling, ())

    def by_bounds(self, sign: str, poly: Poly, zero: Witness = NOTHING) -> Witness:
        """That a polynomial has a sign, because its range does once the zero is taken off."""
        number = self.fact_number()
        return by.absurd(number, sign, poly, self.contradiction(by.add(by.denial(number, sign, poly), zero)))


def excess(number: int, side: int, end: fmpq) -> Poly:
    """What a bound says is nonnegative."""
    return combined((side, variable(number)), (-side, constant(end)))
