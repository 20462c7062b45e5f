"""Orders of growth among the generators, and the signs that follow from them, from bounds and from factors."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from flint import fmpq

from exactopt.direct.analysis.journal import Addend, Journal, SignLine, times
from exactopt.direct.analysis.rewriting import Rewriter, Unproven
from exactopt.direct.analysis.terms import Poly, lifted, product_of, sum_of, unknown
from exactopt.trusted.algebra.atoms import EXP, SQUARE, factorial
from exactopt.trusted.algebra.polynomials import Monomial
from exactopt.trusted.checker.signs import NONNEGATIVE, NULL, POSITIVE
from exactopt.trusted.model.numbers import UNIT, ZERO, Extended

Order = tuple[int, ...]  # of a monomial: its exponent of each scale. They compare as the monomials grow
Oracle = Callable[
    [Poly], tuple[int, SignLine] | None
]  # a sign, and the line that the polynomial times it is >= 0 or > 0
_SPARE_POWERS, _MOST_POWERS = 4, 60  # of a rate that its exponential is shown to beat


class TooWide(Unproven):
    """A leading term has a sign, but the later terms outweigh it by this factor."""

    def __init__(self, excess: Extended) -> None:
        self.excess = excess


class TooShort(Unproven):
    """All terms have cancelled but a remainder."""


class Scale(NamedTuple):
    """Two positive generators whose product is 1. The large one beats every power of those of later scales."""

    small: int
    large: int


class Orders(Rewriter):
    def __init__(self, journal: Journal) -> None:
        super().__init__(journal)
        self.scales: list[Scale] = []
        self.remainders: set[int] = set()  # generators that stand for what a series leaves out
        self.positives: dict[int, SignLine] = {}  # of generators
        self.hypotheses: list[SignLine] = []  # inequalities, in normal form
        self._ratios: dict[tuple[int, ...], int] = {}  # bounded unknowns, each equal to a monomial

    @abstractmethod
    def boxed_inverse(self, j: int) -> int:
        """An unknown with bounds that is also rewritten."""

    @abstractmethod
    def boxed_product(self, exponentials: Sequence[int]) -> int:
        """Likewise, bounded by the sum of their arguments."""

    def with_new_bounds(self) -> Self:
        """A fork that takes account of bounds that generators have been given since."""
        twin = self.fork()
        twin._ratios = {}
        return twin

    def by_order(self, normal: Poly) -> dict[Order, Poly]:
        """The coefficients, from the leading one on."""
        places = {j: (k, step) for k, scale in enumerate(self.scales) for j, step in zip(scale, (-1, 1), strict=True)}

        def part(monomial: Monomial) -> tuple[Order, Monomial]:
            order = [0] * len(self.scales)
            for k, step in filter(None, map(places.get, monomial)):
                order[k] += step
            return tuple(order), tuple(j for j in monomial if j not in places)

        return dict(sorted(normal.grouped(part).items(), reverse=True))

    @property
    def bounded_order(self) -> Order:
        return (0,) * len(self.scales)

    def monomial(self, order: Order) -> Poly:
        return product_of(unknown(scale[e > 0], abs(e)) for scale, e in zip(self.scales, order, strict=True) if e)

    def parts(self, normal: Poly) -> tuple[Poly, Poly, Poly]:
        """Those that grow, that are bounded and that vanish."""
        found, flat = [Poly(), Poly(), Poly()], self.bounded_order
        for order, coefficient in self.by_order(normal).items():
            found[0 if order > flat else 1 if order == flat else 2].absorb(coefficient * self.monomial(order))
        return found[0], found[1], found[2]

    def leading_term(self, normal: Poly) -> Poly:
        order, coefficient = next(iter(self.by_order(normal).items()))
        return coefficient * self.monomial(order)

    def over(self, normal: Poly, leading: Order) -> Poly:
        """The quotient by a monomial that is no smaller, written so that the bounds do it justice."""
        return sum_of(
            self._with_squares(coefficient) * self._bounded(tuple(a - b for a, b in zip(order, leading, strict=True)))
            for order, coefficient in self.by_order(normal).items()
        )

    def _with_squares(self, polynomial: Poly) -> Poly:
        """The checker multiplies bounds, and so overlooks that a square is not negative."""
        result, journal = Poly(), self.journal
        for monomial, c in polynomial.items():
            factors = list(monomial)
            for j in set(monomial):
                if (pairs := monomial.count(j) // 2) and journal.bounds_of(j)[0] < 0 < journal.bounds_of(j)[1]:
                    if (j,) not in self._ratios:
                        square = self._ratios[j,] = journal.let(SQUARE, unknown(j))
                        self.solve(square, journal.definition(square))
                    factors = (
                        [i for i in factors if i != j] + [j] * (monomial.count(j) % 2) + [self._ratios[j,]] * pairs
                    )
            result.absorb({tuple(sorted(factors)): c})
        return result

    def _bounded(self, order: Order) -> Poly:
        """A monomial that does not grow, as a product of bounded unknowns."""
        first = next((k for k, e in enumerate(order) if e), 0)
        growing = next((k for k, e in enumerate(order) if e > 0), None)
        if growing is None:
            return self.monomial(order)
        scale, rest = self.scales[first], [0 if k < growing else e for k, e in enumerate(order)]
        kept = self.monomial(tuple(e + (k == first) if k < growing else 0 for k, e in enumerate(order)))
        [rate] = self.by_order(self.normal(self.journal.argument(scale.large)))
        if any(rate[:growing]):
            power = 1
        elif rate[growing]:
            power = rest[growing] // rate[growing] + 1
        else:
            rest[growing] = -1
            beaten = self._beaten_exponential(scale, self.scales[growing], order[growing] + 1)
            return kept * beaten * self._bounded(tuple(rest))
        reach = self.journal.range_of(self.journal.argument(scale.large))[0]
        power = max(power, min(power + _SPARE_POWERS, int(reach.floor()) if isinstance(reach, fmpq) else 0))
        ratio, weight = self._beaten_power(scale, power)
        return kept * ratio * weight * self._bounded(tuple(e - power * r for e, r in zip(rest, rate, strict=True)))

    def _beaten_exponential(self, scale: Scale, other: Scale, power: int) -> Poly:
        """The one's small generator times a power of the other's large one."""
        if (key := (scale.small, other.large, power)) not in self._ratios:
            self._ratios[key] = self.boxed_product([scale.small, *[other.large] * power])
        return unknown(self._ratios[key])

    def _beaten_power(self, scale: Scale, power: int) -> tuple[Poly, Poly]:
        """exp(-G)·G^k, which is at most k! by Taylor's theorem; and what takes G's coefficient out of it."""
        journal = self.journal
        atom, rate = journal.application(scale.large)[0], journal.argument(scale.large)
        if power > _MOST_POWERS or atom is not EXP:
            raise Unproven
        if (key := (scale.small, power)) not in self._ratios:
            small, most = unknown(scale.small), factorial(power)
            ratio, definition = journal.name(small * rate**power)
            self.solve(ratio, definition)
            if (expansion := journal.taylor(scale.large, ZERO, power)) is None:
                raise Unproven
            equation, (*lower, last) = expansion
            rest = small * sum_of(c * rate**k for k, c in enumerate(lower))
            self.seen.update(last.unknowns)
            balance = self.restated(-rest - last * unknown(ratio) + 1, times(equation, small))
            least = journal.range_of(last)[0]
            most = 1 / least if isinstance(least, fmpq) and least > 0 else most
            signs = journal.by_box(last - 1 / most, NONNEGATIVE), journal.by_box(unknown(ratio), NONNEGATIVE)
            journal.bound(
                journal.by_box(-unknown(ratio) + most, NONNEGATIVE, times(balance, most), Addend(signs, weight=most))
            )
            self._ratios[key] = ratio
        [(monomial, weight)] = rate.items()
        cofactor = lifted(1 / weight)
        for j in (j for j in monomial if not any(j in scale for scale in self.scales)):
            if not self.normal(unknown(j)).unknowns & {i for scale in self.scales for i in scale}:
                cofactor *= unknown(self.boxed_inverse(j))
        return unknown(self._ratios[key]), cofactor**power

    # Signs

    def sign_of(self, polynomial: Poly, deeper: Oracle | None = None) -> tuple[int, SignLine] | None:
        """An `Oracle`. `deeper` is asked about irreducible factors that have no plain sign."""
        normal = self.normal(polynomial)
        if not normal:
            return 1, self.restated(polynomial)
        groups = self.by_order(normal)
        leading, coefficient = next(iter(groups.items()))
        quotient = self.over(normal, leading)
        found = self._plain_sign(quotient)
        if len(groups) == 1 and (found is None or found[1].sign != POSITIVE):
            found = self._sign_by_factors(coefficient, deeper, found is None) or found
        if found is None:
            self._explain(coefficient, quotient)
            return None
        [monomial] = self.monomial(leading)
        factors = (found[1], *(self.positives[j] for j in monomial))
        return found[0], self.restated(polynomial * found[0], Addend(factors))

    def _explain(self, coefficient: Poly, quotient: Poly) -> None:
        low, high = self.journal.range_of(coefficient)
        least, most = self.journal.range_of(quotient)
        if isinstance(low, fmpq) and low > 0:
            raise TooWide(least * (-1 / low) + UNIT)
        if isinstance(high, fmpq) and high < 0:
            raise TooWide(most * (-1 / high) + UNIT)
        if coefficient.unknowns & self.remainders:
            raise TooShort

    def _plain_sign(self, polynomial: Poly) -> tuple[int, SignLine] | None:
        """By the bounds, with the help of one hypothesis at most."""
        journal, weak = self.journal, None
        low, high = journal.range_of(polynomial)
        if low > 0 or high < 0:
            sign = 1 if low > 0 else -1
            return sign, journal.by_box(polynomial * sign, POSITIVE)
        if low >= 0 or high <= 0:
            weak = (1 if low >= 0 else -1), list[Addend]()
        for line in (*self.hypotheses, *self.positives.values()):
            for monomial in line.polynomial.keys() & polynomial.keys() - {()}:
                weight = polynomial[monomial] / line.polynomial[monomial]
                sign = 1 if weight > 0 else -1
                least = journal.range_of((polynomial - line.polynomial * weight) * sign)[0]
                if least > 0 or (least == 0 and line.sign == POSITIVE):
                    return sign, journal.by_box(polynomial * sign, POSITIVE, times(line, abs(weight)))
                weak = weak or ((sign, [times(line, abs(weight))]) if least == 0 else None)
        return weak and (weak[0], journal.by_box(polynomial * weak[0], NONNEGATIVE, *weak[1]))

    def factored(self, normal: Poly) -> tuple[fmpq, list[tuple[Poly, int]]]:
        """The inverses are factors too. A variable that has a root is taken as its power."""
        inverses, numerator, _ = self.fraction(normal)
        for root, (power, equation) in self.power_equations.items():
            if (radicand := (unknown(root, power) - equation.polynomial).lone_unknown) is not None:
                numerator = sum_of(c * unknown(root, power * k) for k, c in numerator.by_powers(radicand).items())
        content, factors = numerator.factors()
        [monomial] = inverses
        return content, [*factors, *((unknown(j), monomial.count(j)) for j in sorted(set(monomial)))]

    def factor_sign(self, factor: Poly) -> tuple[int, SignLine] | None:
        found = self._plain_sign(self._with_squares(factor))
        return found and (found[0], self.restated(factor * found[0], times(found[1])))

    def _sign_by_factors(self, normal: Poly, deeper: Oracle | None, weak_will_do: bool) -> tuple[int, SignLine] | None:
        content, factors = self.factored(normal)
        if not content:
            return 1, self.restated(normal)
        sign, lines, root = 1 if content > 0 else -1, list[SignLine](), lifted(1)
        for factor, power in factors:
            found = self.factor_sign(factor)
            if deeper and (found is None or found[1].sign != POSITIVE):
                found = deeper(factor) or found
            if found:
                sign *= found[0] ** power
                lines += [found[1]] * power
            elif power % 2:
                return None
            else:
                root *= factor ** (power // 2)
        term = Addend(tuple(lines), root, abs(content))
        return (sign, self.restated(normal * sign, term)) if weak_will_do or term.sign == POSITIVE else None

    def shown(self, polynomial: Poly, sign: str) -> SignLine:
        if sign == NULL:
            return self.restated(polynomial)
        found = self.sign_of(polynomial)
        if found is None or found[0] < 0 or sign not in (found[1].sign, NONNEGATIVE):
            raise Unproven
        return found[1]

    def refuted(self, line: SignLine, deeper: Oracle | None = None) -> SignLine | None:
        """0 > 0, if the line's polynomial has another sign than it says."""
        reduced = self.rewritten(line)
        found = self.sign_of(reduced.polynomial, deeper)
        if found is None or POSITIVE not in (line.sign, found[1].sign):
            return None
        sign, other = found
        if sign > 0 and NULL not in (line.sign, other.sign):
            return None
        weights = (-sign, UNIT) if line.sign == NULL else (UNIT, -sign)
        return self.journal.absurd(times(reduced, weights[0]), times(other, weights[1]))
