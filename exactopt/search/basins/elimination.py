"""The proof that a Lagrangian is nowhere below the level in a box, as the lines of one `psatz` step.

The Lagrangian less the level is linear in the columns' deviations. From the last operation to the first, each deviation
gives way to its equation. That leaves a quadratic in the leaves, whose squares are completed one by one. Every change
subtracts a term that is not negative, and in the end the box shows that what is left is not negative either.
"""

from collections.abc import Iterable
from math import inf, log2

from flint import fmpq

from exactopt.direct.analysis.journal import Addend, SignLine, times
from exactopt.direct.analysis.rewriting import Unproven
from exactopt.direct.analysis.terms import Poly, lifted, sum_of, unknown
from exactopt.proof.encoding import exactly, shortened
from exactopt.search.basins.deviations import DeviationEquation, Deviations
from exactopt.search.basins.lagrangian import Lagrangian
from exactopt.search.basins.rehearsal import PRESSURE_USED, Weights
from exactopt.trusted.checker.signs import NONNEGATIVE, NULL
from exactopt.trusted.model.numbers import UNIT, ZERO, Extended

Linear = dict[int, Poly]  # the coefficients of deviations, by column; they may hold symbols
_WEIGHT_BITS = 24  # of a penalty or a pivot, which may cancel against others
_LONGEST_EXACT = 2  # times the bits of a rounded coefficient


class BasinElimination:
    """With `has_room`, the value at the centre is above the level, by enough to cover rounding errors."""

    def __init__(self, deviations: Deviations, weights: Weights, has_room: bool) -> None:
        self.deviations, self.journal, self.weights, self.has_room = deviations, deviations.journal, weights, has_room
        self.bits = deviations.point.bits
        self.terms: list[Addend] = []  # their sum is minus what is left
        self._slopes: Linear = {}
        self._rows: dict[int, Linear] = {j: {} for j in deviations.unknowns}  # both rows share a product's coefficient
        self._ranges = {j: self.journal.bounds_of(step) for j, step in deviations.unknowns.items()}
        self._fixed = {j for j, (low, high) in self._ranges.items() if low == high == ZERO}

    def refutation(self, lagrangian: Lagrangian, premises: Iterable[SignLine]) -> SignLine | None:
        """The premises add up to the level less the objective, which is positive."""
        for line in premises:
            self._subtract(line, UNIT)
        for row, multiplier, penalty in zip(
            lagrangian.rows, lagrangian.multipliers, self.weights.penalties, strict=True
        ):
            if multiplier or penalty:
                self._add_row(self.deviations.slack(row), multiplier, _rough(penalty))
        for j in reversed(list(self._rows)):
            if j not in self.deviations.point.centre:
                self._substitute(j)
        self._take_first_order()
        for j in list(self._rows):
            self._turn_pressure_into_curvature(j)
        while self._rows:
            self._complete_square(min(self._rows, key=lambda j: len(self._rows[j])))
        left = sum_of(term.value for term in self.terms)
        return self.journal.absurd(*self.terms) if self.journal.range_of(left)[1] <= 0 else None

    # Bookkeeping

    def _step(self, j: int) -> Poly:
        return unknown(self.deviations.unknowns[j])

    def _total(self, linear: Linear) -> Poly:
        return sum_of(factor * self._step(j) for j, factor in linear.items())

    def _add_slopes(self, linear: Linear, factor: Poly | fmpq) -> None:
        for j, c in linear.items():
            self._slopes.setdefault(j, Poly()).absorb(c * factor)

    def _add_entry(self, i: int, k: int, coefficient: Poly) -> None:
        """A product with a fixed column is left for the box."""
        if i not in self._fixed and k not in self._fixed:
            if k not in self._rows[i]:
                self._rows[i][k] = self._rows[k][i] = Poly()
            self._rows[i][k].absorb(coefficient)

    def _add_product(self, left: Linear, right: Linear) -> None:
        for i, a in left.items():
            for k, b in right.items():
                self._add_entry(i, k, a * b)

    def _add_square(self, base: Linear, weight: fmpq) -> None:
        items = list(base.items())
        for place, (i, a) in enumerate(items):
            self._add_entry(i, i, a * a * weight)
            doubled = a * (2 * weight)
            for k, b in items[:place]:
                self._add_entry(i, k, doubled * b)

    def _take_row(self, j: int) -> Linear:
        row = self._rows.pop(j)
        for k in row.keys() - {j}:
            del self._rows[k][j]
        return {k: coefficient for k, coefficient in row.items() if coefficient}

    def _subtract(self, line: SignLine, weight: fmpq) -> None:
        if weight:
            self.terms.append(times(line, weight))
            self._add_slopes(self.deviations.linear_part(line.polynomial), -weight)

    def _nonnegative(self, polynomial: Poly) -> SignLine:
        if self.journal.range_of(polynomial)[0] < 0:
            raise Unproven
        return self.journal.by_box(polynomial, NONNEGATIVE)

    def _subtract_square(self, base: Poly, factor: Poly) -> None:
        """Times a factor that the box keeps nonnegative."""
        if factor.number is None:
            self.terms.append(Addend((self._nonnegative(factor),), base))
        elif factor:
            self.terms.append(Addend((), base, factor[()]))

    # Rows and operations

    def _add_row(self, slack: SignLine, multiplier: fmpq, penalty: fmpq) -> None:
        """Subtracts slack·(multiplier - penalty·slack)."""
        is_equation, top = slack.sign == NULL, self.journal.range_of(slack.polynomial)[1]
        if not is_equation and penalty * top > multiplier:
            penalty = shortened(multiplier / top, _WEIGHT_BITS) if isinstance(top, fmpq) else ZERO
        if not penalty:
            self._subtract(slack, multiplier)
            return
        factor = slack.polynomial * -penalty + multiplier
        self.terms.append(times(slack, factor) if is_equation else Addend((slack, self._nonnegative(factor))))
        linear = self.deviations.linear_part(slack.polynomial)
        self._add_slopes(linear, 2 * penalty * slack.polynomial.get((), ZERO) - multiplier)
        self._add_square(linear, penalty)

    def _substitute(self, j: int) -> None:
        slope, (cross, own) = self._rounded_slope(j), self._rounded_row(j)
        if not (slope or cross or own):
            return
        motion = self.deviations.motion(j, self.weights.orders.get(j, 2))
        self._add_slopes(motion.partials, slope)
        if motion.line.sign != NULL:
            self._pass_kink(motion, slope, cross, own)
            return
        step = self._step(j)
        self.terms.append(times(motion.line, slope + self._total(cross) + (step * 2 - motion.line.polynomial) * own))
        self._add_product(motion.partials, cross)
        if own:
            self._add_square(motion.partials, own)
        if motion.bend:
            first, second = motion.pair
            self._add_entry(first, second, slope * motion.bend)
            if (cross or own) and self._fixed.isdisjoint(motion.pair):
                self._bound_remainder(j, motion, cross, own)

    def _pass_kink(self, motion: DeviationEquation, slope: Poly, cross: Linear, own: fmpq) -> None:
        """An inequality will do for a column that is in no product and has a positive coefficient."""
        if cross or own:
            raise Unproven
        self.terms.append(Addend((motion.line, self._nonnegative(slope))))

    def _bound_remainder(self, j: int, motion: DeviationEquation, cross: Linear, own: fmpq) -> None:
        """The remainder r has the terms r·q + own·r². Completing their square leaves only multiples of q² and r²."""
        partner = dict(cross)
        for i, partial in motion.partials.items() if own else ():
            partner[i] = partner.get(i, Poly()) + partial * (2 * own)
        partner = {i: c for i, c in partner.items() if c and i not in self._fixed}
        balanced = self.weights.pivots.get(j, inf)
        pivot = max(_rough(balanced) if balanced < inf else UNIT, own) if partner else max(own, ZERO)
        if partner and pivot <= 0:
            raise Unproven
        kept, bounded = sorted(motion.pair, key=self._looseness)[::-1]
        multiple = motion.bend * self._step(bounded)
        if pivot:
            self._subtract_square(
                multiple * self._step(kept) * (2 * pivot) + self._total(partner), lifted(1 / (4 * pivot))
            )
            self._add_square(partner, -1 / (4 * pivot))
        self._add_entry(kept, kept, multiple**2 * (own - pivot))

    def _looseness(self, j: int) -> float:
        """Of a product's two factors, the one whose bounds are tighter for its length is replaced by them."""
        low, high = self._ranges[j]
        reach = max(-low, high)
        return float(reach) / self.weights.lengths[j] if isinstance(reach, fmpq) and self.weights.lengths[j] else inf

    # Rounding

    def _is_bounded(self, j: int) -> bool:
        return all(isinstance(end, fmpq) for end in self._ranges[j])

    def _is_short(self, coefficient: Poly) -> bool:
        return coefficient.number is not None and coefficient.number.height_bits() <= _LONGEST_EXACT * self.bits

    def _rounded_slope(self, j: int) -> Poly:
        slope = self._slopes.pop(j, Poly())
        if self.has_room and self._is_bounded(j) and not self._is_short(slope) and slope.number is not None:
            return lifted(shortened(slope.number, self.bits))
        return slope

    def _rounded_row(self, j: int) -> tuple[Linear, fmpq]:
        """Takes a row out, with short numbers: those of the column's products with others, and of its square."""
        row = self._rows[j]
        cross = {k: self._rounded_product(j, k) for k in list(row) if k != j and row[k]}
        diagonal = self._take_row(j).get(j, Poly())
        least = self.journal.range_of(diagonal)[0]
        if not isinstance(least, fmpq):
            raise Unproven
        own = least if self._is_short(diagonal) else shortened(least, self.bits)
        if diagonal.number is None or not (self.has_room and self._is_bounded(j)):
            self._subtract_square(self._step(j), diagonal - own)
        return {k: c for k, c in cross.items() if c}, own

    def _rounded_product(self, i: int, k: int) -> Poly:
        """What rounding changes is left for the box if there is room. Otherwise the two squares pay for it."""
        coefficient = self._rows[i][k]
        if self._is_short(coefficient):
            return coefficient
        low, high = map(_finite, self.journal.range_of(coefficient))
        rounded = shortened(low, self.bits)
        if self.has_room and low == high and self._is_bounded(i) and self._is_bounded(k):
            return lifted(rounded)
        error, lengths = coefficient - rounded, self.weights.lengths
        ratio = fmpq(2) ** round(log2(lengths[i] / lengths[k])) if lengths[i] and lengths[k] else UNIT
        self._subtract_square(self._step(i) + self._step(k) * ratio, error * (1 / (2 * ratio)))
        self._add_entry(i, i, error * (-1 / (2 * ratio)))
        self._add_entry(k, k, error * (-ratio / 2))
        return lifted(rounded)

    # Leaves

    def _sign(self, j: int) -> int:
        """Of a deviation all over the box, or 0."""
        low, high = self._ranges[j]
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def _take_first_order(self) -> None:
        """A leaf is done with if the sum of its terms is its product with a factor of its own sign."""
        count = 0
        while count != len(self._rows):
            count = len(self._rows)
            for j in [j for j in self._rows if self._sign(j)]:
                factor = (self._slopes.get(j, Poly()) + self._total(self._rows[j])) * self._sign(j)
                if j in self._fixed or self.journal.range_of(factor)[0] >= 0:
                    self._take_row(j)
                    self._subtract_signed(j, factor)

    def _subtract_signed(self, j: int, factor: Poly) -> None:
        """The size of a deviation that has one sign, times a nonnegative factor. The box sees to a plain multiple."""
        self._slopes.pop(j, None)
        if j not in self._fixed and factor.number is None:
            self.terms.append(Addend((self._nonnegative(self._step(j) * self._sign(j)), self._nonnegative(factor))))

    def _turn_pressure_into_curvature(self, j: int) -> None:
        sign, (low, high) = self._sign(j), self._ranges[j]
        pressure = self._slopes.get(j, Poly()) * sign
        least, reach = self.journal.range_of(pressure)[0], max(-low, high)
        if isinstance(least, fmpq) and least > 0:
            curvature = (
                shortened(least * exactly(PRESSURE_USED) / reach, self.bits) if isinstance(reach, fmpq) else ZERO
            )
            self._subtract_signed(j, pressure - self._step(j) * (sign * curvature))
            self._add_entry(j, j, lifted(curvature))

    def _complete_square(self, j: int) -> None:
        """Terms without a positive pivot are left for the box, as is a slope that only rounding has made."""
        slope, (cross, own) = self._rounded_slope(j), self._rounded_row(j)
        if own <= 0:
            return
        if self.has_room and self._is_bounded(j):
            slope = Poly()
        self._subtract_square(self._step(j) * (2 * own) + self._total(cross) + slope, lifted(1 / (4 * own)))
        self._add_square(cross, -1 / (4 * own))
        self._add_slopes(cross, slope * (-1 / (2 * own)))


def _rough(number: float) -> fmpq:
    return shortened(exactly(number), _WEIGHT_BITS)


def _finite(end: Extended) -> fmpq:
    if not isinstance(end, fmpq):
        raise Unproven
    return end
