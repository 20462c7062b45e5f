"""What the lines of one `psatz` step have shown so far: signs of polynomials, in the columns and in new unknowns."""

from typing import NamedTuple

from flint import arb, fmpq

from ..algebra import intervals
from ..algebra.atoms import AFFINE, Atom
from ..algebra.forms import Form
from ..algebra.intervals import Interval
from ..algebra.polynomials import Polynomial, added, as_polynomial, multiplied_out
from ..model import budget
from ..model.errors import CertificateError
from ..model.numbers import INF, NEG_INF, UNIT, ZERO, Extended
from . import syntax
from .cell import Cell
from .syntax import Json, require

POSITIVE, NONNEGATIVE, NULL = ">", ">=", "="


class KnownSign(NamedTuple):
    """A polynomial, and how it compares with 0 at every counterexample in the cell."""

    polynomial: Polynomial
    sign: str


class AppliedAtom(NamedTuple):
    """An unknown is this atom of this polynomial, which lies in the atom's domain."""

    atom: Atom
    argument: Polynomial


class Pi(Atom):
    """As a constant function."""

    name = "pi"

    def at(self, z: Extended, precision: int) -> Interval:
        return intervals.enclose(arb.pi, precision)

    def coefficient(self, k: int, z: Interval, precision: int) -> Interval:
        return ZERO, ZERO

    def curvature(self, z: Interval, precision: int) -> int:
        return AFFINE


PI = Pi()


class Scope:
    """The unknowns are the cell's columns, and then those that lines have added."""

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        self.known: list[KnownSign] = []
        self.added: list[AppliedAtom | None] = []  # None for a number of which only the lines speak
        self.bounds: dict[int, Interval] = {}  # where they are not the cell's
        self.multiplies_out = True  # until the line `lifted`

    def nested(self) -> "Scope":
        budget.make((len(self.known) + len(self.added) + len(self.bounds)) // 8)
        inner = Scope(self.cell)
        inner.known, inner.added, inner.bounds = self.known[:], self.added[:], self.bounds.copy()
        inner.multiplies_out = self.multiplies_out
        return inner

    @property
    def count(self) -> int:
        return len(self.cell.bounds) + len(self.added)

    def add(self, bounds: Interval, application: AppliedAtom | None = None) -> Polynomial:
        budget.keep(4 + len(application.argument if application else ()))
        j = self.count
        self.bounds[j] = bounds
        self.added.append(application)
        return {(j,): UNIT}

    def unknown(self, item: Json) -> int:
        """The new ones may be written -1, -2 and so on, which holds however many columns there are."""
        is_relative = type(item) is int and item < 0
        return syntax.index(len(self.cell.bounds) - 1 - item if is_relative else item, self.count)

    def bounds_of(self, j: int) -> Interval:
        return self.bounds.get(j) or self.cell.bounds[j]

    def range_of(self, polynomial: Polynomial) -> Interval:
        enclosures = []
        for monomial, c in polynomial.items():
            enclosure: Interval = (UNIT, UNIT)
            for bounds in map(self.bounds_of, monomial):
                budget.spend(8, sum(end.height_bits() for end in (*enclosure, *bounds)))
                enclosure = intervals.times(enclosure, bounds)
            enclosures.append((c, enclosure))
        return intervals.total(enclosures)

    def of_form(self, form: Form) -> Polynomial:
        return multiplied_out(self.cell.model, form) if self.multiplies_out else as_polynomial(form)

    def find_application(self, j: int) -> AppliedAtom | None:
        model = self.cell.model
        if j >= len(self.cell.bounds):
            return self.added[j - len(self.cell.bounds)]
        column = model.columns[j]
        if column.kind == "atom":
            return AppliedAtom(column.atom, self.of_form(column.arguments[0].form))
        return AppliedAtom(PI, {}) if column.kind == "pi" else None

    def application(self, item: Json) -> AppliedAtom:
        if (found := self.find_application(self.unknown(item))) is None:
            raise CertificateError(f"unknown {item} is no atom")
        return found

    def line(self, item: Json) -> KnownSign:
        return self.known[syntax.index(item, len(self.known))]

    def require_sign(self, item: Json, polynomial: Polynomial, sign: str) -> None:
        line = self.line(item)
        budget.spend(len(polynomial))
        require(line.polynomial == polynomial and sign in (line.sign, NONNEGATIVE), f"line {item} is not the premise")

    def polynomial(self, item: Json) -> Polynomial:
        """A list of [coefficient, unknowns]. An unknown is repeated as often as its exponent."""
        terms = []
        for c, unknowns in syntax.records(item, 2):
            budget.spend(1 + len(syntax.sequence(unknowns)))
            terms.append((syntax.number(c), {tuple(sorted(map(self.unknown, unknowns))): UNIT}))
        return added(terms)


def stated_interval(item: Json) -> Interval:
    """[low, high], with null for an infinite end."""
    low, high = syntax.sequence(item, 2)
    return NEG_INF if low is None else syntax.number(low), INF if high is None else syntax.number(high)


def constant(number: fmpq) -> Polynomial:
    return {(): number} if number else {}
