"""The rule `psatz`: signs of polynomials in the columns, each shown by a sum of squares, that end in 0 > 0."""

from collections.abc import Sequence
from typing import NamedTuple

from ..algebra import intervals
from ..algebra.atoms import ABS, Power
from ..algebra.polynomials import Polynomial, added, multiplied, multiplied_out
from ..model import budget
from ..model.errors import CertificateError
from ..model.numbers import UNIT, Extended
from . import syntax
from .cell import Cell
from .state import State
from .syntax import Fields, Json, require

POSITIVE, NONNEGATIVE, NULL = ">", ">=", "="


class KnownSign(NamedTuple):
    """A polynomial, and how it compares with 0 at every counterexample in the cell."""

    polynomial: Polynomial
    sign: str


def psatz(state: State, cell: Cell, fields: Fields) -> None:
    [lines] = syntax.sequence(fields, 1)
    known: list[KnownSign] = []
    for line in syntax.sequence(lines):
        known.append(_line(cell, line, known))
        for monomial, c in known[-1].polynomial.items():
            budget.keep(2 + len(monomial) // 8, c.height_bits())
    require(known and known[-1] == KnownSign({}, POSITIVE), "the last line is not 0 > 0")
    state.close()


def _line(cell: Cell, line: Json, known: list[KnownSign]) -> KnownSign:
    require(syntax.sequence(line), "a line is empty")
    if line[0] == "fact":
        form, strict, equality = cell.slack(line[1:])
        return KnownSign(multiplied_out(cell.model, form), NULL if equality else POSITIVE if strict else NONNEGATIVE)
    if line[0] == "definition":
        return KnownSign(definition(cell, syntax.index(syntax.sequence(line, 2)[1], len(cell.bounds))), NULL)
    sign, polynomial, terms = syntax.sequence(line, 3)
    require(sign in (POSITIVE, NONNEGATIVE, NULL), "a line is of no known kind")
    claim = KnownSign(_polynomial(cell, polynomial), sign)
    budget.spend(len(known))
    _refute(cell, terms, [*known, _negation(claim)])
    return claim


def definition(cell: Cell, j: int) -> Polynomial:
    """What is 0 because column j is a rational power or an absolute value."""
    column = cell.model.columns[j]
    if column.kind == "atom" and isinstance(column.atom, Power):
        p, q = column.atom.numerator, column.atom.denominator
    elif column.kind == "atom" and column.atom is ABS:
        p, q = 2, 2
    else:
        raise CertificateError(f"column {j} is no rational power and no absolute value")
    argument = multiplied_out(cell.model, column.arguments[0].form)
    left = multiplied([_power({(j,): UNIT}, q), _power(argument, max(-p, 0))])
    return added([(UNIT, left), (-UNIT, _power(argument, max(p, 0)))])


def _power(base: Polynomial, exponent: int) -> Polynomial:
    budget.spend(exponent)
    return multiplied(base for _ in range(exponent))


def _negation(claim: KnownSign) -> KnownSign:
    if claim.sign == NULL:
        return KnownSign(_power(claim.polynomial, 2), POSITIVE)
    return KnownSign(added([(-UNIT, claim.polynomial)]), NONNEGATIVE if claim.sign == POSITIVE else POSITIVE)


def _refute(cell: Cell, terms: Json, known: Sequence[KnownSign]) -> None:
    """No term is negative, and yet the cell's bounds keep their sum below 0, or at most 0 though a term is positive."""
    summands, has_positive_term = [], False
    for number, references, item in syntax.records(terms, 3):
        weight, free = syntax.number(number), _polynomial(cell, item)
        factors = [known[syntax.index(i, len(known))] for i in syntax.sequence(references)]
        signs = {factor.sign for factor in factors}
        require(weight > 0, "a term's weight is not positive")
        has_positive_term = has_positive_term or (signs <= {POSITIVE} and free.keys() == {()})
        first = free if NULL in signs else _power(free, 2)
        budget.spend(1 + len(factors))
        summands.append((weight, product := multiplied([first, *(factor.polynomial for factor in factors)])))
        budget.keep(len(product))
    peak = _ceiling(cell, added(summands))
    require(peak <= 0 if has_positive_term else peak < 0, "the terms are no contradiction")


def _ceiling(cell: Cell, rest: Polynomial) -> Extended:
    enclosures = []
    for monomial, c in rest.items():
        enclosure: intervals.Interval = (UNIT, UNIT)
        for j in monomial:
            budget.spend(8, sum(end.height_bits() for end in (*enclosure, *cell.bounds[j])))
            enclosure = intervals.times(enclosure, cell.bounds[j])
        enclosures.append((c, enclosure))
    return intervals.total(enclosures)[1]


def _polynomial(cell: Cell, item: Json) -> Polynomial:
    """A list of [coefficient, columns]. A column is repeated as often as its exponent."""
    terms = []
    for c, columns in syntax.records(item, 2):
        budget.spend(1 + len(syntax.sequence(columns)))
        monomial = tuple(sorted(syntax.index(j, len(cell.bounds)) for j in columns))
        terms.append((syntax.number(c), {monomial: UNIT}))
    return added(terms)
