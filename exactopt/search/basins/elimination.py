"""The proof that a Lagrangian is nowhere below the level in a box, as the lines of one `psatz` step.

The Lagrangian less the level is linear in the columns' deviations. From the last operation to the first, each deviation
gives way to its equation. That leaves a quadratic in the leaves, whose squares are completed one by one. Every change
subtracts a term that is not negative, and in the end the box shows that what is left is not negative either.
"""

from collections.abc import Iterable
from math import inf

from flint import fmpq

from exactopt.direct.analysis.journal import Addend, SignLine, times
from exactopt.direct.analysis.rewriting import Unproven
from exactopt.direct.analysis.terms import Poly, lifted, sum_of
from exactopt.proof.encoding import exactly, shortened, to_float
from exactopt.search.basins.deviations import DeviationEquation, Deviations
from exactopt.search.basins.lagrangian import Lagrangian
from exactopt.search.basins.quadratic import DeviationQuadratic, Linear
from exactopt.search.basins.rehearsal import PRESSURE_USED, Weights
from exactopt.trusted.checker.signs import NULL
from exactopt.trusted.model.numbers import UNIT, ZERO, Extended

_WEIGHT_BITS = 24  # of a penalty or a pivot, which may cancel against others


class BasinElimination:
    def __init__(self, deviations: Deviations, weights: Weights, has_room: bool) -> None:
        self.deviations, self.journal, self.weights = deviations, deviations.journal, weights
        self.left = DeviationQuadratic(deviations, weights.lengths, has_room)

    def refutation(self, lagrangian: Lagrangian, premises: Iterable[SignLine]) -> SignLine | None:
        """The premises add up to the level less the objective, which is positive."""
        left, penalties = self.left, map(_rough, self.weights.penalties)
        for line in premises:
            self._subtract(line, UNIT)
        for row, multiplier, penalty in zip(lagrangian.rows, lagrangian.multipliers, penalties, strict=True):
            if multiplier or penalty:
                self._subtract_row(self.deviations.slack(row), multiplier, penalty)
        for j in reversed(list(left.rows)):
            if j not in self.deviations.point.centre:
                self._substitute(j)
        self._take_first_order()
        for j in left.rows:
            self._turn_pressure_into_curvature(j)
        while left.rows:
            self._complete_square(min(left.rows, key=lambda j: len(left.rows[j])))
        total = sum_of(term.value for term in left.subtracted)
        return self.journal.absurd(*left.subtracted) if self.journal.range_of(total)[1] <= 0 else None

    def _subtract(self, line: SignLine, weight: fmpq) -> None:
        if weight:
            self.left.subtracted.append(times(line, weight))
            self.left.add_slopes(self.deviations.linear_part(line.polynomial), -weight)

    def _subtract_row(self, slack: SignLine, multiplier: fmpq, penalty: fmpq) -> None:
        """slack·(multiplier - penalty·slack). For an inequality, the second factor must stay nonnegative."""
        left, is_equation, top = self.left, slack.sign == NULL, self.journal.range_of(slack.polynomial)[1]
        if not is_equation and penalty * top > multiplier:
            penalty = shortened(multiplier / top, _WEIGHT_BITS) if isinstance(top, fmpq) else ZERO
        if not penalty:
            self._subtract(slack, multiplier)
            return
        factor = slack.polynomial * -penalty + multiplier
        left.subtracted.append(times(slack, factor) if is_equation else Addend((slack, left.nonnegative(factor))))
        linear = self.deviations.linear_part(slack.polynomial)
        left.add_slopes(linear, 2 * penalty * slack.polynomial.get((), ZERO) - multiplier)
        left.add_square(linear, penalty)

    # Operations

    def _substitute(self, j: int) -> None:
        left = self.left
        slope, products, square = left.take(j)
        if not (slope or products or square):
            return
        equation = self.deviations.equation(j, self.weights.orders.get(j, 2))
        left.add_slopes(equation.partials, slope)
        if equation.line.sign != NULL:  # an inequality will do only for a positive multiple of the column itself
            if products or square:
                raise Unproven
            left.subtracted.append(Addend((equation.line, left.nonnegative(slope))))
            return
        both_sides = left.deviation(j) * 2 - equation.line.polynomial
        left.subtracted.append(times(equation.line, slope + left.total(products) + both_sides * square))
        left.add_product(equation.partials, products)
        left.add_square(equation.partials, square)
        if equation.bend and left.fixed.isdisjoint(equation.pair):
            first, second = equation.pair
            left.add_entry(first, second, slope * equation.bend)
            if products or square:
                self._bound_remainder(equation, products, square, self.weights.pivots.get(j, inf))

    def _bound_remainder(self, equation: DeviationEquation, products: Linear, square: fmpq, balanced: float) -> None:
        """The remainder r has the terms r·q + square·r². Completing their square leaves multiples of q² and r²."""
        left, partner = self.left, dict(products)
        for i, partial in equation.partials.items():
            partner[i] = partner.get(i, Poly()) + partial * (2 * square)
        partner = {i: c for i, c in partner.items() if c and i not in left.fixed_leaves}
        wanted = ZERO if not partner else _rough(balanced) if balanced < inf else UNIT
        pivot = max(wanted, square)
        bounded, kept = sorted(equation.pair, key=self._looseness)
        multiple = equation.bend * left.deviation(bounded)
        if pivot:
            remainder = multiple * left.deviation(kept)
            left.note_square(remainder * (2 * pivot) + left.total(partner), lifted(1 / (4 * pivot)))
            left.add_square(partner, -1 / (4 * pivot))
        left.add_entry(kept, kept, multiple**2 * (square - pivot))

    def _reach(self, j: int) -> Extended:
        low, high = self.left.ranges[j]
        return max(-low, high)

    def _looseness(self, j: int) -> float:
        """Of a product's two factors, the one whose bounds are tighter for its length is replaced by them."""
        length = self.weights.lengths[j]
        return to_float(self._reach(j)) / length if length else inf

    # Leaves

    def _sign(self, j: int) -> int:
        """Of a deviation all over the box, or 0."""
        low, high = self.left.ranges[j]
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def _take_first_order(self) -> None:
        """A leaf is done with if the sum of its terms is its product with a factor of its own sign."""
        left, count = self.left, 0
        while count != len(left.rows):
            count = len(left.rows)
            for j in [j for j in left.rows if self._sign(j)]:
                factor = (left.slopes.get(j, Poly()) + left.total(left.rows[j])) * self._sign(j)
                if j in left.fixed or self.journal.range_of(factor)[0] >= 0:
                    left.drop(j)
                    self._note_multiple(j, factor)

    def _note_multiple(self, j: int, factor: Poly) -> None:
        """Of the size of a deviation that has one sign. The box sees to it if the factor is a number."""
        left = self.left
        if j not in left.fixed and factor.number is None:
            size = left.deviation(j) * self._sign(j)
            left.subtracted.append(Addend((left.nonnegative(size), left.nonnegative(factor))))

    def _turn_pressure_into_curvature(self, j: int) -> None:
        left, sign, reach = self.left, self._sign(j), self._reach(j)
        pressure = left.slopes.get(j, Poly()) * sign
        least = self.journal.range_of(pressure)[0]
        if isinstance(least, fmpq) and least > 0:
            used = least * exactly(PRESSURE_USED)
            curvature = shortened(used / reach, left.bits) if isinstance(reach, fmpq) else ZERO
            del left.slopes[j]
            self._note_multiple(j, pressure - left.deviation(j) * (sign * curvature))
            left.add_entry(j, j, lifted(curvature))

    def _complete_square(self, j: int) -> None:
        """Terms without a positive pivot are left for the box, as is a slope that only rounding has made."""
        left = self.left
        slope, products, square = left.take(j)
        if square <= 0:
            return
        if left.absorbs_errors(j):
            slope = Poly()
        left.note_square(left.deviation(j) * (2 * square) + left.total(products) + slope, lifted(1 / (4 * square)))
        left.add_square(products, -1 / (4 * square))
        left.add_slopes(products, slope * (-1 / (2 * square)))


def _rough(number: float) -> fmpq:
    return shortened(exactly(number), _WEIGHT_BITS)
