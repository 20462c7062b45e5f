"""A quadratic in the columns' deviations, and the terms of a `psatz` lemma that have been subtracted from it so far."""

from math import log2

from flint import fmpq

from exactopt.direct.analysis.journal import Addend, SignLine
from exactopt.direct.analysis.rewriting import Unproven
from exactopt.direct.analysis.terms import Poly, lifted, sum_of, unknown
from exactopt.proof.encoding import shortened
from exactopt.search.basins.centre import GUARD_BITS
from exactopt.search.basins.deviations import Deviations
from exactopt.trusted.checker.signs import NONNEGATIVE
from exactopt.trusted.model.numbers import UNIT, ZERO

Linear = dict[int, Poly]  # the coefficients of deviations, by column; they may hold symbols
_LONGEST_EXACT = 2  # times the bits of a rounded coefficient


class DeviationQuadratic:
    """It does not keep the terms that the box will see to: rounding errors, and products with a fixed leaf.

    With `has_room`, its constant is positive, by enough to cover rounding errors.
    """

    def __init__(self, deviations: Deviations, lengths: dict[int, float], has_room: bool) -> None:
        self.journal, self.bits, self.lengths = deviations.journal, deviations.point.bits + GUARD_BITS, lengths
        self._unknowns, self._has_room = deviations.unknowns, has_room
        self.subtracted: list[Addend] = []
        self.slopes: Linear = {}
        self.rows: dict[int, Linear] = {j: {} for j in self._unknowns}  # two rows share a product's coefficient
        self.ranges = {j: self.journal.bounds_of(deviation) for j, deviation in self._unknowns.items()}
        self.fixed = {j for j, (low, high) in self.ranges.items() if low == high == ZERO}
        self.fixed_leaves = self.fixed.intersection(deviations.point.centre)  # a fixed operation still ties its inputs

    def deviation(self, j: int) -> Poly:
        return unknown(self._unknowns[j])

    def total(self, linear: Linear) -> Poly:
        return sum_of(factor * self.deviation(j) for j, factor in linear.items())

    def absorbs_errors(self, j: int) -> bool:
        """Whether a tiny multiple of that deviation may be left for the box."""
        return self._has_room and all(isinstance(end, fmpq) for end in self.ranges[j])

    def add_slopes(self, linear: Linear, factor: Poly | fmpq) -> None:
        for j, c in linear.items():
            self.slopes.setdefault(j, Poly()).absorb(c * factor)

    def add_entry(self, i: int, k: int, coefficient: Poly) -> None:
        if i not in self.fixed_leaves and k not in self.fixed_leaves:
            if k not in self.rows[i]:
                self.rows[i][k] = self.rows[k][i] = Poly()
            self.rows[i][k].absorb(coefficient)

    def add_product(self, left: Linear, right: Linear) -> None:
        for i, a in left.items():
            for k, b in right.items():
                self.add_entry(i, k, a * b)

    def add_square(self, base: Linear, weight: fmpq) -> None:
        items = list(base.items()) if weight else []
        for place, (i, a) in enumerate(items):
            self.add_entry(i, i, a * a * weight)
            doubled = a * (2 * weight)
            for k, b in items[:place]:
                self.add_entry(i, k, doubled * b)

    def nonnegative(self, polynomial: Poly) -> SignLine:
        """By the box."""
        if self.journal.range_of(polynomial)[0] < 0:
            raise Unproven
        return self.journal.by_box(polynomial, NONNEGATIVE)

    def note_square(self, base: Poly, factor: Poly) -> None:
        """The caller subtracts it, times a factor that the box keeps nonnegative."""
        if factor.number is None:
            self.subtracted.append(Addend((self.nonnegative(factor),), base))
        elif factor:
            self.subtracted.append(Addend((), base, factor[()]))

    def drop(self, j: int) -> None:
        self.slopes.pop(j, None)
        for k in self.rows.pop(j).keys() - {j}:
            del self.rows[k][j]

    def take(self, j: int) -> tuple[Poly, Linear, fmpq]:
        """Drops a column, and gives its slope, its products with others and its square, with short numbers."""
        slope, row = self.slopes.get(j, Poly()), self.rows[j]
        if slope.number is not None and self.absorbs_errors(j) and not self._is_short(slope):
            slope = lifted(shortened(slope.number, self.bits))
        products = {k: self._rounded_product(j, k) for k in list(row) if k != j and row[k]}
        square = self._rounded_square(j)
        self.drop(j)
        return slope, {k: c for k, c in products.items() if c}, square

    def _is_short(self, coefficient: Poly) -> bool:
        return coefficient.number is not None and coefficient.number.height_bits() <= _LONGEST_EXACT * self.bits

    def _below(self, coefficient: Poly) -> fmpq:
        least = self.journal.range_of(coefficient)[0]
        if not isinstance(least, fmpq):
            raise Unproven
        return least if self._is_short(coefficient) else shortened(least, self.bits)

    def _rounded_square(self, j: int) -> fmpq:
        coefficient = self.rows[j].get(j, Poly())
        rounded = self._below(coefficient)
        if coefficient.number is None or not self.absorbs_errors(j):
            self.note_square(self.deviation(j), coefficient - rounded)
        return rounded

    def _rounded_product(self, i: int, k: int) -> Poly:
        """Where the box cannot absorb what rounding changes, the squares of the two deviations pay for it."""
        coefficient, lengths = self.rows[i][k], self.lengths
        if self._is_short(coefficient):
            return coefficient
        rounded = self._below(coefficient)
        if coefficient.number is None or not (self.absorbs_errors(i) and self.absorbs_errors(k)):
            ratio = fmpq(2) ** round(log2(lengths[i]) - log2(lengths[k])) if lengths[i] and lengths[k] else UNIT
            weight = (coefficient - rounded) * (1 / (2 * ratio))
            self.note_square(self.deviation(i) + self.deviation(k) * ratio, weight)
            self.add_entry(i, i, -weight)
            self.add_entry(k, k, -weight * ratio**2)
        return lifted(rounded)
