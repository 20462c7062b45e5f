"""Each column as its value at the centre plus a deviation, and each operation as an equation in those.

That equation is  D = Σ partial·D_input + bend·D_u·D_v + rest,  where the bend has bounds, and the rest is what rounding
has left. There is no rest if the values at the centre are rational, or are kept as symbols.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.analysis.journal import Journal, SignLine, times
from exactopt.direct.analysis.rewriting import Unproven
from exactopt.direct.analysis.terms import Poly, lifted, product_of, sum_of, unknown
from exactopt.search.basins.centre import CentreValues
from exactopt.search.basins.chart import ChartRow
from exactopt.search.basins.constants import AtomFacts, is_polynomial
from exactopt.trusted.algebra.atoms import ABS, EXP, LOG, SQUARE, Atom, Power
from exactopt.trusted.algebra.forms import Form
from exactopt.trusted.checker.analysis import COS, SIN
from exactopt.trusted.checker.signs import NONNEGATIVE, NULL
from exactopt.trusted.model.numbers import UNIT, ZERO

_RECIPROCAL = Power(-UNIT)


class DeviationEquation(NamedTuple):
    """The line is an operation's deviation less all the other terms of its equation.

    For an absolute value whose kink is in the box, the line is only nonnegative.
    """

    line: SignLine
    partials: dict[int, Poly]  # by column
    bend: Poly
    pair: tuple[int, ...]  # the columns whose deviations the bend multiplies


class Deviations(AtomFacts):
    """With numbers at the centre. Raises Unproven where an atom has no expansion on the box."""

    def __init__(self, journal: Journal, point: CentreValues) -> None:
        super().__init__(journal)
        self.point, self.chart = point, point.chart
        self.unknowns: dict[int, int] = {}  # the deviation of each column that moves
        self.centres: dict[int, Poly] = {}
        self._columns: dict[int, int] = {}  # by deviation
        self._errors: set[int] = set()  # unknowns as small as a rounding error

    def introduce(self, columns: Iterable[int]) -> None:
        """Each comes after its inputs."""
        self.journal.keep_columns()
        for j in columns:
            if self.chart.model.constant[j]:
                self._settle_constant(j)
            else:
                self.centres[j] = self._centre(j)
                self.unknowns[j] = deviation = self.shift(j, self.centres[j])
                self._columns[deviation] = j

    def slack(self, row: ChartRow) -> SignLine:
        journal = self.journal
        if row.fact is not None:
            return self.rewritten(journal.fact(row.fact, row.side, row.slack, NONNEGATIVE if row.side else NULL))
        if row.kink is not None:
            return self.rewritten(self.above_piece(row.kink, row.side))
        return self.rewritten(journal.by_box(journal.expanded(row.slack), NONNEGATIVE))

    def linear_part(self, polynomial: Poly) -> dict[int, Poly]:
        """Its coefficients of single deviations, by column, but for those as small as a rounding error."""
        found: dict[int, Poly] = {}
        for monomial, c in polynomial.items():
            moving = [j for j in monomial if j in self._columns]
            if len(moving) == 1 and self._errors.isdisjoint(monomial):
                factor = tuple(j for j in monomial if j != moving[0])
                found.setdefault(self._columns[moving[0]], Poly())[factor] = c
        return found

    def equation(self, j: int, order: int) -> DeviationEquation:
        """An atom's series is taken to that order."""
        line = self.rewritten(self._defining_line(j, order))
        line = self.journal.total([times(line, 1 / line.polynomial[self.unknowns[j],])])
        others = unknown(self.unknowns[j]) - line.polynomial
        column = self.chart.column(j)
        factors = () if column.form else column.arguments * 2
        pair = tuple(factor.column for factor in factors[:2])
        if not all(i in self.unknowns for i in pair):  # a constant factor
            pair = ()
        divisor = [self.unknowns[i] for i in pair]
        return DeviationEquation(line, self.linear_part(others), _quotient(others, divisor) if pair else Poly(), pair)

    def _centre(self, j: int) -> Poly:
        return lifted(self.point.values[j])

    def _settle_constant(self, j: int) -> None:
        application = self.journal.find_application(j)
        if application is None:
            self.solve(j, self.journal.definition(j))
        elif self.journal.can_name(application.atom):
            sharp = self.new_atom(application.atom, self.normal(Poly(application.argument)))
            self._approximate(unknown(sharp), self.point.values[j])
            self.solve(j, self.law("same", j, sharp))
        else:
            self._approximate(unknown(j), self.point.values[j])

    def _approximate(self, coefficient: Poly, number: fmpq) -> None:
        if (j := coefficient.lone_unknown) is not None:
            self._errors.add(self.shift(j, lifted(number)))

    def _defining_line(self, j: int, order: int) -> SignLine:
        chart, journal = self.chart, self.journal
        if j in chart.defined:
            return journal.fact(chart.facts[j], 0, journal.cell.slack([chart.facts[j], 0]).form, NULL)
        column = chart.column(j)
        if column.kind != "atom" or column.atom.name == SQUARE.name:
            return journal.definition(j)
        if column.atom is not ABS:
            return self._of_atom(j, order)
        side = 1 if self.point.operands(column)[0] > 0 else -1
        has_kink = journal.range_of(self.normal(journal.argument(j)) * side)[0] < 0
        return self.above_piece(j, side) if has_kink else self.linear_piece(j, side)

    def _of_atom(self, j: int, order: int) -> SignLine:
        column = self.chart.column(j)
        line, (value, slope, *_) = self._series(j, self.point.operands(column)[0], order)
        [(inner, scale, _)] = column.arguments
        self._approximate(value, self.point.values[j])
        self._approximate(slope, self.point.partials(j)[inner] / scale)
        return line

    def _series(self, j: int, centre: fmpq, order: int) -> tuple[SignLine, list[Poly]]:
        if (found := self.journal.taylor(j, centre, order)) is None:
            raise Unproven
        return found


class SymbolicDeviations(Deviations):
    """With symbols for the irrational values at a rational centre, so that they cancel against the level."""

    def above_level(self, form: Form, point: Form) -> SignLine:
        """The form at the point, less the level, is nonnegative. This comes before all else."""
        journal, model, first = self.journal, self.chart.model, self.journal.count
        line = journal.level(form, point)
        constants = [j for j in model.support(form, ()) if model.constant[j] and journal.find_application(j)]
        for j in (*constants, *range(first, journal.count)):
            self._settle_constant(j)
        return self.rewritten(line)

    def _at_centre(self, form: Form) -> Poly:
        constant = self.journal.expanded({j: c for j, c in form.items() if j not in self.centres})
        return sum_of([self.normal(constant), *(self.centres[j] * form[j] for j in form.keys() & self.centres)])

    def _centre(self, j: int) -> Poly:
        if j in self.point.centre:
            return lifted(self.point.centre[j])
        column = self.chart.column(j)
        if column.form:
            return self._at_centre(column.form)
        operands = [self._at_centre(argument.form) for argument in column.arguments]
        return product_of(operands) if column.kind == "product" else self.value(column.atom, operands[0])

    def _settle_constant(self, j: int) -> None:
        if self.normal(unknown(j)) != unknown(j):
            return
        application = self.journal.find_application(j)
        if application is None or is_polynomial(application.atom):
            self.solve(j, self.journal.definition(j))
        elif self.journal.can_name(application.atom):
            self.identify(j)

    def _of_atom(self, j: int, order: int) -> SignLine:
        """A law moves the series to a point at which its coefficients are rational."""
        atom, argument = self.journal.application(j).atom, self.normal(self.journal.argument(j))
        centre = self._at_centre(self.chart.column(j).arguments[0].form)
        if centre.number is not None and self.centres[j].number is not None:
            return self._series(j, centre.number, order)[0]
        if is_polynomial(atom):
            return self.journal.definition(j)
        step = argument - centre
        if atom is EXP:
            return self.law("exp of sum", j, self.symbol(EXP, centre), self._expanded(EXP, step, ZERO, order))
        if atom.name in (SIN.name, COS.name):
            waves = [self.symbol(SIN, centre), self.symbol(COS, centre)]
            waves += [self._expanded(wave, -step, ZERO, order) for wave in (SIN, COS)]
            return self.law("sin of difference" if atom.name == SIN.name else "cos of difference", j, *waves)
        if atom is not LOG and not isinstance(atom, Power):
            return self._unmoved(j, centre, order)
        ratio, premise = self._ratio(centre, step)
        name = "log of product" if atom is LOG else "power of product"
        return self.law(name, j, self.symbol(atom, centre), self._expanded(atom, ratio, UNIT, order), given=premise)

    def _unmoved(self, j: int, centre: Poly, order: int) -> SignLine:
        """Only its value is a known symbol. Its slope is a new one, which cancels against nothing."""
        if centre.number is None:
            raise Unproven
        line, (value, *_) = self._series(j, centre.number, order)
        for symbol in value.unknowns:
            self.identify(symbol)
        return line

    def _expanded(self, atom: Atom, argument: Poly, centre: fmpq, order: int) -> int:
        """A new atom, which gives way to its series."""
        j = self.new_atom(atom, argument)
        self.solve(j, self._series(j, centre, order)[0])
        return j

    def _ratio(self, centre: Poly, step: Poly) -> tuple[Poly, SignLine | None]:
        """1 + step/centre; and for a symbol, the equation of centre + step less the centre times that."""
        if centre.number is not None:
            return step * (1 / centre.number) + 1, None
        inverse = self.symbol(_RECIPROCAL, centre)
        return step * unknown(inverse) + 1, self.journal.total([times(self.journal.definition(inverse), -step)])


def _quotient(polynomial: Poly, divisor: list[int]) -> Poly:
    """Of the terms that have all those unknowns."""
    found = Poly()
    for monomial, c in polynomial.items():
        rest = Counter(monomial)
        rest.subtract(divisor)
        if min(rest.values()) >= 0:
            found[tuple(rest.elements())] = c
    return found
