"""The lines of one `psatz` step, as they are found. Only those that the conclusion rests on are written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from exactopt.direct.analysis.terms import Poly, lifted, product_of, sum_of, unknown
from exactopt.proof.encoding import Step, encode, magnitude, on_grid
from exactopt.proof.steps import FactKey
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.atoms import Atom, Power
from exactopt.trusted.algebra.forms import Form
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.algebra.polynomials import Monomial, Polynomial
from exactopt.trusted.checker import analysis, psatz
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.signs import NONNEGATIVE, NULL, POSITIVE, AppliedAtom, KnownSign, Scope
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO, Extended, Infinity

IDENTITY = Power(UNIT)
_NAMES = {atom.name: name for name, atom in analysis.FUNCTIONS.items()}
_SHORT_BITS, _SPARE_BITS = 24, 10  # an end that is longer is rounded to so many bits of the interval's width
_SILENT = ("bound", "lifted")  # lines that no later one names
_EXTREME_BITS = 1000  # of the magnitude of a stated end


class SignLine:
    """A polynomial of known sign."""

    __slots__ = ("entry", "polynomial", "sign")

    def __init__(self, polynomial: Poly, sign: str, entry: _Note | None = None) -> None:
        self.polynomial, self.sign, self.entry = polynomial, sign, entry


class Addend(NamedTuple):
    """The product of a weight, some lines and `free`, which is squared unless one of the lines is an equation."""

    lines: tuple[SignLine, ...]
    free: Poly = lifted(1)
    weight: fmpq = UNIT

    @property
    def sign(self) -> str:
        signs = {line.sign for line in self.lines}
        return NULL if NULL in signs else POSITIVE if signs <= {POSITIVE} and self.free.number else NONNEGATIVE

    @property
    def value(self) -> Poly:
        first = self.free if self.sign == NULL else self.free**2
        return product_of([first * self.weight, *(line.polynomial for line in self.lines)])


def times(line: SignLine, factor: Poly | fmpq | int = 1) -> Addend:
    """A multiple of an equation, or a positive multiple of an inequality."""
    if line.sign == NULL or isinstance(factor, Poly):
        return Addend((line,), lifted(factor))
    return Addend((line,), weight=fmpq(factor))


class MeanValue(NamedTuple):
    """The equation is a function, less its value at the start, less the way from there times its slope between."""

    at_start: Poly
    slope: Poly
    ordering: list[SignLine]
    equation: SignLine


class Contradiction(Exception):
    """The present case is refuted, although that was not the aim: a term has turned out to be undefined."""

    def __init__(self, line: SignLine) -> None:
        self.line = line


class Exhausted(Exception):
    """The effort that was allowed is spent."""


class _Unknown(NamedTuple):
    index_in_journal: int


class _Note:
    """A line of the certificate. Its fields still hold lines, unknowns and polynomials, which get numbers later."""

    __slots__ = ("adds", "fields", "is_needed", "says")

    def __init__(self, fields: list[Any], says: Sequence[SignLine], adds: Sequence[int]) -> None:
        self.fields, self.says, self.adds, self.is_needed = fields, says, adds, False
        for line in says:
            line.entry = self


class _Passage(NamedTuple):
    assumption: SignLine | None
    entries: list[_Note]


class Journal(Scope):
    """The cell's bounds must be no tighter than the checker's will be."""

    def __init__(self, cell: Cell, precision: int, poll: Callable[[], None], most_effort: int) -> None:
        super().__init__(cell)
        self.precision, self._poll, self._most_effort = precision, poll, most_effort
        self.effort = 0  # in terms of polynomials
        self._entries: list[_Note] = []
        self._makers: dict[int, _Note] = {}
        self._ranges: dict[Monomial, Interval] = {}

    def poll(self) -> None:
        self._poll()
        if self.effort > self._most_effort:
            raise Exhausted

    def _record(self, fields: list[Any], says: Sequence[SignLine] = (), first_new: int | None = None) -> None:
        adds = range(self.count if first_new is None else first_new, self.count)
        self._entries.append(entry := _Note(fields, says, adds))
        self._makers.update(dict.fromkeys(adds, entry))
        self.effort += 4 + sum(len(line.polynomial) for line in says)
        self.poll()

    def _say(self, fields: list[Any], polynomial: Polynomial, sign: str) -> SignLine:
        self._record(fields, [line := SignLine(Poly(polynomial), sign)])
        return line

    def range_of(self, polynomial: Polynomial) -> Interval:
        return intervals.total((c, self._monomial_range(monomial)) for monomial, c in polynomial.items())

    def _monomial_range(self, monomial: Monomial) -> Interval:
        if not monomial:
            return UNIT, UNIT
        if monomial not in self._ranges:
            self._ranges[monomial] = intervals.times(self._monomial_range(monomial[:-1]), self.bounds_of(monomial[-1]))
        return self._ranges[monomial]

    def argument(self, j: int) -> Poly:
        return Poly(self.application(j).argument)

    def expanded(self, form: Form) -> Poly:
        return Poly(self.of_form(form))

    # Algebra

    def keep_columns(self) -> None:
        """From here on no form is multiplied out."""
        self.multiplies_out = False
        self._record(["lifted"])

    def fact(self, key: FactKey, side: int, slack: Form, sign: str) -> SignLine:
        return self._say(["fact", key, side], self.expanded(slack), sign)

    def column_bound(self, j: int, side: int, end: fmpq) -> SignLine:
        """The cell's own bound may be tighter."""
        slack = (self.expanded({j: UNIT}) - end) * side
        return self.by_box(slack, NONNEGATIVE, times(self._say(["fact", -j, side], slack, NONNEGATIVE)))

    def definition(self, j: int) -> SignLine:
        return self._say(["definition", _Unknown(j)], psatz.defining(self, j), NULL)

    def total(self, terms: Iterable[Addend], polynomial: Poly | None = None) -> SignLine:
        """`polynomial` saves adding the terms up."""
        terms = [term for term in terms if term.free]
        signs = {term.sign for term in terms}
        sign = POSITIVE if POSITIVE in signs else NONNEGATIVE if NONNEGATIVE in signs else NULL
        polynomial = sum_of(term.value for term in terms) if polynomial is None else polynomial
        if len(terms) == 1 and terms[0] == Addend(terms[0].lines[:1]) and terms[0].lines:
            return terms[0].lines[0]
        return self._say(["sum", terms], polynomial, sign)

    def lemma(self, polynomial: Poly, sign: str, terms: Callable[[SignLine], Iterable[Addend]]) -> SignLine:
        """`terms` is given the opposite, which has the lemma's own number."""
        line = opposite(polynomial, sign)
        self._record([sign, polynomial, [term for term in terms(line) if term.free]], [line])
        line.polynomial, line.sign = polynomial, sign
        return line

    def by_box(self, polynomial: Poly, sign: str, *terms: Addend) -> SignLine:
        """The bounds give that sign to its difference from the terms."""
        return self.lemma(polynomial, sign, lambda assumed: [Addend((assumed,)), *terms])

    def absurd(self, *terms: Addend) -> SignLine:
        return self.lemma(Poly(), POSITIVE, lambda _: terms)

    def squeezed(self, lower: SignLine, upper: SignLine) -> SignLine:
        """P = 0, from P >= 0 and -P >= 0."""
        return self.lemma(lower.polynomial, NULL, lambda assumed: [times(assumed), Addend((lower, upper))])

    def inverse_sign(self, j: int, sign: int, positive: SignLine, equation: SignLine) -> SignLine:
        """sign·t > 0 for unknown t, from the equation t·U - 1 and the line sign·U >= 0."""
        return self.lemma(unknown(j) * sign, POSITIVE, lambda assumed: [Addend((assumed, positive)), times(equation)])

    def bound(self, line: SignLine) -> None:
        [j] = line.polynomial.unknowns
        weight = line.polynomial[j,]
        end = -line.polynomial.get((), ZERO) / weight
        self.bounds[j] = intervals.meet(self.bounds_of(j), (end, INF) if weight > 0 else (NEG_INF, end))
        self._ranges = {}
        self._record(["bound", _Unknown(j), line])

    def suppose(self, polynomial: Poly, sign: str, refute: Callable[[SignLine], SignLine | None]) -> SignLine | None:
        """That sign, if `refute` gets from the opposite to 0 > 0. Nothing that it finds may be used afterwards."""
        outer, bounds, assumption = self._entries, self.bounds, opposite(polynomial, sign)
        self._entries, self.bounds = [], dict(bounds)
        try:
            block = self._ended(assumption, lambda: refute(assumption))
        finally:
            self._entries, self.bounds, self._ranges = outer, bounds, {}
        return block and self._say(["suppose", sign, polynomial, block], polynomial, sign)

    def _ended(self, assumption: SignLine | None, refute: Callable[[], SignLine | None]) -> _Passage | None:
        try:
            last = refute()
        except Contradiction as found:
            last = found.line
        if last and (not self._entries or last.entry is not self._entries[-1]):
            self.absurd(times(last))
        return _Passage(assumption, self._entries) if last else None

    # Atoms

    @staticmethod
    def can_name(atom: Atom) -> bool:
        """Whether `let` has a name for the function."""
        return isinstance(atom, Power) or atom.name in _NAMES

    def let(self, atom: Atom, argument: Poly, positive: SignLine | None = None, boxed: bool = True) -> int:
        """Without `boxed` it gets no bounds."""
        stated, j = LINE, self.count
        if boxed:
            z = self.range_of(argument)
            stated = _outward(atom.image((max(z[0], ZERO), max(z[1], ZERO)) if positive else z, self.precision))
        self.add(stated, AppliedAtom(atom, argument))
        name = atom.exponent if isinstance(atom, Power) else _NAMES[atom.name]
        self._record(["let", name, argument, list(stated), positive], first_new=j)
        return j

    def name(self, polynomial: Poly) -> tuple[int, SignLine]:
        """A new unknown, and the equation of it less the polynomial."""
        j = self.let(IDENTITY, polynomial)
        return j, self.definition(j)

    def domain(self, j: int) -> SignLine:
        atom, argument = self.application(j)
        return self._say(["domain", _Unknown(j)], argument, POSITIVE if atom.pole_at_zero else NONNEGATIVE)

    def law(self, name: str, atoms: Sequence[int], premises: Sequence[SignLine], conclusion: KnownSign) -> SignLine:
        return self._say(["law", name, [_Unknown(j) for j in atoms], list(premises)], *conclusion)

    def taylor(self, j: int, centre: fmpq, order: int) -> tuple[SignLine, list[Poly]] | None:
        """The equation and its coefficients. None where the atom may not be smooth."""
        atom, argument = self.application(j)
        z, first = intervals.hull(self.range_of(argument), (centre, centre)), self.count
        if not analysis.is_smooth(atom, z):
            return None
        stated = [*atom.coefficients((centre, centre), order - 1, self.precision)]
        stated = [*map(_outward, [*stated, atom.coefficient(order, z, self.precision)])]
        meanings = [AppliedAtom(atom, lifted(centre)), *[None] * order]
        found = [
            lifted(low) if isinstance(low, fmpq) and low == high else Poly(self.add((low, high), meaning))
            for (low, high), meaning in zip(stated, meanings, strict=True)
        ]
        step = Poly(argument) - centre
        line = SignLine(unknown(j) - sum_of(c * step**k for k, c in enumerate(found)), NULL)
        self._record(["taylor", _Unknown(j), centre, [list(ends) for ends in stated]], [line], first)
        return line, found

    def mean_value(
        self,
        x: int,
        start: Poly,
        side: int,
        order: SignLine,
        function: Poly,
        atoms: list[int],
        positives: list[SignLine],
    ) -> MeanValue:
        """Raises CertificateError where the theorem may not apply."""
        first, self.known = self.count, [KnownSign(line.polynomial, line.sign) for line in (order, *positives)]
        numbers = list(range(1, len(self.known)))
        at_start, slope, said = analysis.between(self, x, start, side, 0, function, atoms, numbers)
        *ordering, equation = lines = [SignLine(Poly(polynomial), sign) for polynomial, sign in said]
        listed = [_Unknown(j) for j in atoms]
        self._record(["mean", _Unknown(x), start, side, order, function, listed, positives], lines, first)
        return MeanValue(Poly(at_start), Poly(slope), ordering, equation)

    def level(self, form: Form, point: dict[int, fmpq]) -> SignLine:
        """The form at the point is no less than the level."""
        first = self.count
        line = SignLine(Poly(analysis.above_level(self, form, point)), NONNEGATIVE)
        fields = [[list(part), list(part.values())] for part in (form, point)]
        self._record(["level", *fields], [line], first)
        return line

    # Writing

    def refutation(self, refute: Callable[[], SignLine | None]) -> Step | None:
        """The step that closes the cell, if `refute` gets to 0 > 0."""
        block = self._ended(None, refute)
        return block and ["psatz", self._written(block)]

    def narrowing(self) -> Step:
        """The step that keeps the bounds that columns have been given."""
        return ["narrow", self._written(_Passage(None, self._entries))]

    def _written(self, block: _Passage) -> Step:
        waiting: list[Any] = [block]
        while waiting:
            item = waiting.pop()
            if isinstance(item, _Passage):
                waiting += [item.entries[-1], *(entry for entry in item.entries if entry.fields[0] in _SILENT)]
            elif isinstance(item, _Note) and not item.is_needed:
                item.is_needed = True
                waiting += item.fields
            elif isinstance(item, SignLine):
                waiting.append(item.entry)
            elif isinstance(item, Poly):
                waiting += map(self._makers.get, item.unknowns)
            elif isinstance(item, _Unknown):
                waiting.append(self._makers.get(item.index_in_journal))
            elif isinstance(item, list | tuple):
                waiting += item
        return _Numbering().block(block, 0, 0)


class _Numbering:
    def __init__(self) -> None:
        self.lines: dict[SignLine, int] = {}
        self.unknowns: dict[int, int] = {}

    def block(self, block: _Passage, lines: int, unknowns: int) -> Step:
        """So many lines and new unknowns precede it."""
        written = []
        if block.assumption:
            self.lines[block.assumption], lines = lines, lines + 1
        for entry in block.entries:
            if entry.is_needed:
                self.lines.update((line, lines + k) for k, line in enumerate(entry.says))
                fields = entry.fields
                written.append(
                    [self.block(f, lines, unknowns) if isinstance(f, _Passage) else self._item(f) for f in fields]
                )
                self.unknowns.update((j, -1 - unknowns - k) for k, j in enumerate(entry.adds))
                lines, unknowns = lines + len(entry.says), unknowns + len(entry.adds)
        return written

    def _item(self, item: Any) -> Any:
        if isinstance(item, SignLine):
            return self.lines[item]
        if isinstance(item, Poly):
            return [[encode(c), [self.unknowns.get(j, j) for j in monomial]] for monomial, c in item.items()]
        if isinstance(item, _Unknown):
            return self.unknowns.get(item.index_in_journal, item.index_in_journal)
        if isinstance(item, Addend):
            return [encode(item.weight), [self.lines[line] for line in item.lines], self._item(item.free)]
        if isinstance(item, list):
            return [self._item(part) for part in item]
        return encode(item) if isinstance(item, fmpq) else None if isinstance(item, Infinity) else item


def opposite(polynomial: Poly, sign: str) -> SignLine:
    if sign == NULL:
        return SignLine(polynomial**2, POSITIVE)
    return SignLine(-polynomial, NONNEGATIVE if sign == POSITIVE else POSITIVE)


def _outward(interval: Interval) -> Interval:
    """With short ends of the same signs, which leave room for a checker that rounds otherwise."""
    low, high = interval
    if low == high:
        return interval
    width = high - low
    return _lowered(low, width), -_lowered(-high, width)


def _lowered(end: Extended, width: Extended) -> Extended:
    if isinstance(end, Infinity) or end.height_bits() <= _SHORT_BITS:
        return end
    if magnitude(end) > _EXTREME_BITS:
        return fmpq(2) ** _EXTREME_BITS if end > 0 else NEG_INF
    if magnitude(end) < -_EXTREME_BITS:
        return ZERO if end > 0 else -(fmpq(2) ** (1 - _EXTREME_BITS))
    size = min(abs(end), width) if isinstance(width, fmpq) else abs(end)
    exponent = magnitude(size) - _SPARE_BITS
    return on_grid(end, exponent, 1) - fmpq(2) ** exponent
