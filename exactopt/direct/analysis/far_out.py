"""Bounds for variables that have none: a row fails wherever one of them is large, by its leading terms."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from random import Random

from flint import fmpq

from exactopt.direct.analysis.algebra import Algebra
from exactopt.direct.analysis.expansion import new_algebra
from exactopt.direct.analysis.germs import scaled_to_infinity
from exactopt.direct.analysis.journal import Addend, Journal, SignLine, times
from exactopt.direct.analysis.orders import TooWide
from exactopt.direct.analysis.rewriting import Unproven
from exactopt.direct.analysis.samples import Sample, drawn
from exactopt.direct.analysis.situation import Hypothesis, Situation
from exactopt.direct.analysis.terms import Poly, lifted, unknown
from exactopt.proof.encoding import Step, to_float
from exactopt.trusted.algebra.atoms import ABS, Power
from exactopt.trusted.checker import laws
from exactopt.trusted.checker.signs import NONNEGATIVE, POSITIVE
from exactopt.trusted.model.numbers import HALF, UNIT

_LENGTH = 3  # of a series
_SAMPLES, _FURTHER = 10, 30  # for each leader and side; every other one lies so many times further out
_FURTHEST_POWER = 4
_MOST_EFFORT = 40_000  # in terms of polynomials
_MOST_SECTORS = 24  # of the directions in which one variable leads


class FarOut:
    """A proof of |x| <= start^w for some variables x, each with its power w.

    The *size* of x is |x|^(1/w). Beyond the bounds, the variable of the largest size *leads*, and each of the others is
    that size to the power w, times a number in [-1, 1].
    """

    def __init__(
        self,
        situation: Situation,
        powers: Mapping[int, int],
        floors: Mapping[int, Hypothesis],
        quotients: Mapping[int, int],
    ) -> None:
        """The situation has one premise. `floors` bound the terms of single variables, and stand in for them while
        another leads. `quotients` has variables, each with a bounded product of it and the leader."""
        self.situation, self.powers, self.floors, self.quotients = situation, powers, floors, quotients
        self.journal: Journal = situation.journal(_MOST_EFFORT)
        self._sectors_left = 0

    def seems_to_hold(self, start: fmpq) -> bool:
        """Whether the row fails at some random points beyond the bounds."""
        journal, [premise] = self.journal, self.situation.premises
        row, model = journal.expanded(premise.slack), journal.cell.model
        variables = [j for j in model.support(premise.slack, ()) if j in model.variables]
        samples = drawn(journal, variables, 2 * _SAMPLES * len(self.powers))
        random = Random(0)
        for (leader, side), k in product(product(self.powers, (1, -1)), range(_SAMPLES)):
            size, values = float(start) * (1 + k % 2 * _FURTHER), next(samples).variables
            for j, w in self.powers.items():
                ratio = side if j == leader else random.choice((0, 1, -1, random.uniform(-1, 1)))
                low, high = map(to_float, journal.bounds_of(j))
                values[j] = min(max(ratio * size**w, low), high)
            for j in values.keys() - self.powers.keys() if k % 2 else ():  # any other may be further out still
                low, high = map(to_float, journal.bounds_of(j))
                values[j] = min(max(random.choice((1, -1)) * size ** random.randrange(_FURTHEST_POWER), low), high)
            values.update(dict.fromkeys(self.quotients, 1 / size))
            if abs(values[leader]) >= size ** self.powers[leader] and Sample(journal, values).value(row) >= 0:
                return False
        return True

    def step(self, start: fmpq) -> Step | None:
        """Raises TooWide if a later start might do."""
        journal = self.journal
        [self._row] = self.situation.lines(journal)
        self._absolutes = {j: journal.let(ABS, unknown(j)) for j in self.powers}
        self._sizes = {j: journal.let(Power(fmpq(1, w)), unknown(self._absolutes[j])) for j, w in self.powers.items()}
        largest, self._gaps, self._distances = self._maximum()
        bound = journal.suppose(-largest + start, NONNEGATIVE, partial(self._beyond, largest))
        if bound is None:
            return None
        for j in self.powers:
            for line in self._limits(j, lifted(start), journal.total([times(bound), times(self._gaps[j])])):
                journal.bound(line)
        return journal.narrowing()

    def _above(self, absolute: int, sign: int) -> SignLine:
        """|u| - sign·u >= 0."""
        journal, t = self.journal, unknown(absolute)
        nonnegative, definition = journal.by_box(t, NONNEGATIVE), journal.definition(absolute)
        return journal.lemma(
            t - journal.argument(absolute) * sign,
            NONNEGATIVE,
            lambda excess: [
                Addend((excess, excess)),
                Addend((excess, nonnegative), weight=2 * UNIT),
                times(definition),
            ],
        )

    def _maximum(self) -> tuple[Poly, dict[int, SignLine], dict[int, int]]:
        """The largest size, the lines that it is above each, and the absolute values that it is made of."""
        journal, (first, *others) = self.journal, self.powers
        largest, gaps, distances = unknown(self._sizes[first]), {first: journal.by_box(Poly(), NONNEGATIVE)}, {}
        for j in others:
            distance = distances[j] = journal.let(ABS, largest - unknown(self._sizes[j]))
            rise = times(self._above(distance, 1), HALF)
            gaps = {k: journal.total([times(gap), rise]) for k, gap in gaps.items()}
            gaps[j] = journal.total([times(self._above(distance, -1), HALF)])
            largest = (largest + unknown(self._sizes[j]) + unknown(distance)) * HALF
        return largest, gaps, distances

    def _limits(self, j: int, top: Poly, gap: SignLine) -> list[SignLine]:
        """top^w ± x >= 0, from the line that `top` is at least the size of x."""
        journal, w = self.journal, self.powers[j]
        upper, lower = (journal.by_box(end, NONNEGATIVE) for end in (top, unknown(self._sizes[j])))
        terms = [Addend((gap, *[upper] * k, *[lower] * (w - 1 - k))) for k in range(w)]
        terms.append(times(journal.definition(self._sizes[j])))
        return [journal.total([*terms, times(self._above(self._absolutes[j], sign))]) for sign in (1, -1)]

    def _beyond(self, largest: Poly, is_far: SignLine) -> SignLine | None:
        """No variable can lead, so the largest size is above each, and so above itself."""
        journal, above = self.journal, None
        for j in self.powers:
            own = journal.suppose(largest - unknown(self._sizes[j]), POSITIVE, partial(self._leading, j, is_far))
            if own is None:
                return None
            above = self._above_both(above, own, self._distances[j]) if above else own
        return above

    def _above_both(self, first: SignLine, second: SignLine, distance: int) -> SignLine:
        """The least of two positive numbers is positive."""
        definition = self.journal.definition(distance)
        return self.journal.lemma(
            (first.polynomial + second.polynomial - unknown(distance)) * HALF,
            POSITIVE,
            lambda excess: [
                *(Addend((excess, line)) for line in (excess, first, second)),
                Addend((first, second)),
                times(definition, fmpq(-1, 4)),
            ],
        )

    def _leading(self, j: int, is_far: SignLine, leads: SignLine) -> SignLine | None:
        self.journal.bound(far := self.journal.total([times(is_far), times(leads)]))
        nonnegative = self.journal.suppose(unknown(j), NONNEGATIVE, partial(self._toward, j, -1, far, leads))
        return nonnegative and self._toward(j, 1, far, leads, nonnegative)

    def _toward(self, j: int, side: int, far: SignLine, leads: SignLine, sign: SignLine) -> SignLine | None:
        journal, size = self.journal, self._sizes[j]
        name = "abs" if side > 0 else "abs of negative"
        conclusion = laws.instance(journal, laws.LAWS[name], [self._absolutes[j]])[1]
        equation = journal.total(
            [times(journal.definition(size)), times(journal.law(name, [self._absolutes[j]], [sign], conclusion))]
        )
        end = journal.bounds_of(j)[side > 0]
        if isinstance(end, fmpq) and journal.range_of(unknown(size, self.powers[j]))[0] > side * end:
            return journal.absurd(times(equation, -1))
        algebra = new_algebra(journal, _LENGTH)
        scaled_to_infinity(unknown(size), far, algebra)
        algebra.solve(j, equation)
        ratios = [self._ratio(algebra, k, size, leads) for k in self.powers if k != j]
        for k, bounded in self.quotients.items():
            self._quotient(algebra, k, bounded)
        floors = [times(journal.fact(*floor)) for k, floor in self.floors.items() if k != j]
        self._sectors_left = _MOST_SECTORS
        return self._by_sectors(algebra, algebra.rewritten(journal.total([times(self._row), *floors])), ratios)

    def _ratio(self, algebra: Algebra, k: int, size: int, leads: SignLine) -> int:
        journal, w, small = self.journal, self.powers[k], algebra.scales[0].small
        ratio, definition = journal.name(unknown(k) * unknown(small, w))
        algebra.seen.add(ratio)
        algebra.divide(k, journal.total([times(definition, -1)]))
        gap = journal.total([times(leads), times(self._gaps[k])])
        for sign, limit in zip((1, -1), self._limits(k, unknown(size), gap), strict=True):
            journal.bound(
                algebra.restated(unknown(ratio) * -sign + 1, Addend((limit, *[algebra.positives[small]] * w)))
            )
        return ratio

    def _quotient(self, algebra: Algebra, k: int, bounded: int) -> None:
        journal = self.journal
        value, definition = journal.name(journal.expanded({bounded: UNIT}))
        algebra.seen.add(value)
        for side, end in zip((1, -1), journal.bounds_of(bounded), strict=True):
            if isinstance(end, fmpq):
                journal.bound(journal.total([times(journal.column_bound(bounded, side, end)), times(definition, side)]))
        algebra.divide(k, definition)

    def _by_sectors(self, algebra: Algebra, row: SignLine, ratios: Sequence[int]) -> SignLine | None:
        journal = self.journal
        try:
            if found := algebra.with_new_bounds().refuted(row):
                return found
        except TooWide:
            raise
        except Unproven:
            pass
        leading = algebra.leading_term(row.polynomial) if row.polynomial else Poly()
        widths = {k: journal.bounds_of(k)[1] - journal.bounds_of(k)[0] for k in ratios if k in leading.unknowns}
        self._sectors_left -= 1
        if not widths or self._sectors_left < 0:
            return None
        low, high = journal.bounds_of(ratio := max(widths, key=widths.__getitem__))
        if not isinstance(middle := (low + high) * HALF, fmpq):
            return None

        def within(limit: SignLine) -> SignLine | None:
            journal.bound(limit)
            return self._by_sectors(algebra, row, ratios)

        upper = journal.suppose(unknown(ratio) - middle, NONNEGATIVE, within)
        return upper and within(upper)
