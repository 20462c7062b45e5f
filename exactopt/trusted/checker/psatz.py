"""The rule `psatz`: signs of polynomials, each shown by a sum of squares or a theorem on atoms, that end in 0 > 0."""

from collections.abc import Callable, Sequence

from flint import fmpq

from ..algebra.atoms import ABS, Power
from ..algebra.intervals import meet
from ..algebra.polynomials import Polynomial, added, as_polynomial, difference, multiplied, raised
from ..model import budget
from ..model.errors import CertificateError
from ..model.numbers import INF, NEG_INF, UNIT, ZERO
from . import analysis, laws, syntax
from .cell import Cell
from .signs import NONNEGATIVE, NULL, POSITIVE, KnownSign, Scope
from .state import State
from .syntax import Fields, Json, require

__all__ = ["NONNEGATIVE", "NULL", "POSITIVE", "defining", "definition", "narrow", "psatz", "take_line"]


def psatz(state: State, cell: Cell, fields: Fields) -> None:
    [lines] = syntax.sequence(fields, 1)
    if state.verify and not cell.empty:
        _contradict(Scope(cell), lines)
    state.close()


def narrow(state: State, cell: Cell, fields: Fields) -> None:
    """Lines that need not end in 0 > 0. The bounds that they give to columns stay."""
    scope, columns = Scope(cell), len(cell.bounds)
    for line in () if cell.empty else syntax.sequence(syntax.sequence(fields, 1)[0]):
        take_line(scope, line)
    for j, ends in scope.bounds.items():
        for side, end in zip((1, -1), ends, strict=True):
            if j < columns and isinstance(end, fmpq):
                cell.restrict(j, side, end)


def _contradict(scope: Scope, lines: Json) -> None:
    for line in syntax.sequence(lines):
        take_line(scope, line)
    require(scope.known and scope.known[-1] == KnownSign({}, POSITIVE), "the last line is not 0 > 0")


def take_line(scope: Scope, line: Json) -> None:
    require(syntax.sequence(line), "a line is empty")
    require(type(line[0]) is str and line[0] in _LINES, "a line is of no known kind")
    for said in _LINES[line[0]](scope, line):
        for monomial, c in said.polynomial.items():
            budget.keep(2 + len(monomial) // 8, c.height_bits())
        scope.known.append(said)


def _fact(scope: Scope, line: Fields) -> list[KnownSign]:
    form, strict, equality = scope.cell.slack(line[1:])
    return [KnownSign(scope.of_form(form), NULL if equality else POSITIVE if strict else NONNEGATIVE)]


def _lifted(scope: Scope, line: Fields) -> list[KnownSign]:
    syntax.sequence(line, 1)
    scope.multiplies_out = False
    return []


def _definition(scope: Scope, line: Fields) -> list[KnownSign]:
    return [KnownSign(defining(scope, scope.unknown(syntax.sequence(line, 2)[1])), NULL)]


def definition(cell: Cell, j: int) -> Polynomial:
    """What is 0 because column j is a sum, a product, a rational power or an absolute value."""
    return defining(Scope(cell), j)


def defining(scope: Scope, j: int) -> Polynomial:
    if j < len(scope.cell.bounds) and (column := scope.cell.model.columns[j]).kind in ("sum", "max", "product"):
        factors = [column.form] if column.form else [argument.form for argument in column.arguments]
        return difference({(j,): UNIT}, multiplied(map(as_polynomial, factors)))
    atom, argument = scope.find_application(j) or (None, {})
    if isinstance(atom, Power):
        p, q = atom.numerator, atom.denominator
    elif atom is ABS:
        p, q = 2, 2
    else:
        raise CertificateError(f"column {j} is no rational power and no absolute value")
    left = multiplied([raised({(j,): UNIT}, q), raised(argument, max(-p, 0))])
    return added([(UNIT, left), (-UNIT, raised(argument, max(p, 0)))])


def _claim(scope: Scope, sign: Json, polynomial: Json) -> KnownSign:
    require(sign in (POSITIVE, NONNEGATIVE, NULL), "a sign is of no known kind")
    return KnownSign(scope.polynomial(polynomial), sign)


def _negation(claim: KnownSign) -> KnownSign:
    if claim.sign == NULL:
        return KnownSign(raised(claim.polynomial, 2), POSITIVE)
    return KnownSign(added([(-UNIT, claim.polynomial)]), NONNEGATIVE if claim.sign == POSITIVE else POSITIVE)


def _lemma(scope: Scope, line: Fields) -> list[KnownSign]:
    """No term is negative, and yet the bounds keep their sum below 0, or at most 0 though a term is positive."""
    sign, polynomial, terms = syntax.sequence(line, 3)
    claim = _claim(scope, sign, polynomial)
    budget.spend(len(scope.known) // 8)
    total = _total(scope, terms, [*scope.known, _negation(claim)])
    peak = scope.range_of(total.polynomial)[1]
    require(peak <= 0 if total.sign == POSITIVE else peak < 0, "the terms are no contradiction")
    return [claim]


def _sum(scope: Scope, line: Fields) -> list[KnownSign]:
    return [_total(scope, syntax.sequence(line, 2)[1], scope.known)]


def _total(scope: Scope, terms: Json, known: Sequence[KnownSign]) -> KnownSign:
    summands, found = [], set()
    for number, references, item in syntax.records(terms, 3):
        weight, free = syntax.number(number), scope.polynomial(item)
        factors = [known[syntax.index(i, len(known))] for i in syntax.sequence(references)]
        signs = {factor.sign for factor in factors}
        require(weight > 0, "a term's weight is not positive")
        found.add(NULL if NULL in signs else POSITIVE if signs <= {POSITIVE} and free.keys() == {()} else NONNEGATIVE)
        first = free if NULL in signs else raised(free, 2)
        budget.spend(1 + len(factors))
        summands.append((weight, product := multiplied([first, *(factor.polynomial for factor in factors)])))
        budget.keep(len(product))
    return KnownSign(added(summands), POSITIVE if POSITIVE in found else NONNEGATIVE if NONNEGATIVE in found else NULL)


def _suppose(scope: Scope, line: Fields) -> list[KnownSign]:
    """A lemma whose opposite is refuted by lines of its own."""
    _, sign, polynomial, lines = syntax.sequence(line, 4)
    claim, inner = _claim(scope, sign, polynomial), scope.nested()
    inner.known.append(_negation(claim))
    _contradict(inner, lines)
    return [claim]


def _bound(scope: Scope, line: Fields) -> list[KnownSign]:
    _, unknown, reference = syntax.sequence(line, 3)
    j, polynomial = scope.unknown(unknown), scope.line(reference).polynomial
    require(polynomial.keys() - {()} == {(j,)}, "the line is no bound on that unknown")
    end = -polynomial.get((), ZERO) / polynomial[j,]
    budget.make(1, end.height_bits())
    scope.bounds[j] = meet(scope.bounds_of(j), (end, INF) if polynomial[j,] > 0 else (NEG_INF, end))
    return []


_LINES: dict[str, Callable[[Scope, Fields], list[KnownSign]]] = {
    "fact": _fact,
    "lifted": _lifted,
    "definition": _definition,
    **dict.fromkeys((POSITIVE, NONNEGATIVE, NULL), _lemma),
    "sum": _sum,
    "suppose": _suppose,
    "bound": _bound,
    "let": analysis.let,
    "domain": analysis.domain,
    "taylor": analysis.taylor,
    "mean": analysis.mean_value,
    "level": analysis.level,
    "law": laws.law,
}
