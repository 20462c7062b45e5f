"""The atoms beyond powers, exp, log, abs and sines."""

from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache

from flint import arb, fmpq, fmpq_poly, fmpz

from ..model import budget
from ..model.numbers import HALF, INF, NEG_INF, UNIT, ZERO, Extended, Infinity, limit_growth
from .atoms import CONCAVE, CONVEX, EXP, LOG, NONNEGATIVE, SQUARE, Atom, Log, Power, factorial
from .forms import Form
from .intervals import LINE, Interval, enclose, hull, meet, polynomial_image, scaled, times, total

_REMEMBERED = 256  # polynomials of derivatives
_Z = fmpq_poly([0, 1])
_SIGNS: Interval = (-UNIT, UNIT)


class Analytic(Atom):
    """An atom whose derivatives have a formula, which may overestimate on a wide interval."""

    @abstractmethod
    def formula(self, k: int, z: Interval, precision: int) -> Interval:
        """Encloses the k-th derivative over k! on z, for k >= 1, and its limits at the ends of z."""

    def coefficient(self, k: int, z: Interval, precision: int) -> Interval:
        rough = self.formula(k, z, precision)
        if z[0] == z[1]:
            return rough
        least, most = self.formula(k + 1, z, precision)
        if least < 0 < most:
            return rough
        first, last = (self.formula(k, (end, end), precision) for end in (z if least >= 0 else z[::-1]))
        return meet(rough, (first[0], last[1]))

    def curvature(self, z: Interval, precision: int) -> int:
        least, most = self.formula(2, self.clip(z), precision)
        return CONVEX if least >= 0 else CONCAVE if most <= 0 else 0


@lru_cache(_REMEMBERED)
def _in_own_value(sign: int, k: int) -> fmpq_poly:
    """The k-th derivative over k! of a function t with t' = 1 + sign·t², as a polynomial in t."""
    polynomial = _Z
    for n in range(1, k + 1):
        polynomial = polynomial.derivative() * (1 + sign * _Z**2) / n
    return polynomial


@lru_cache(_REMEMBERED)
def _over_quadratic(sign: int, doubled_power: int, k: int) -> fmpq_poly:
    """P such that f^(k)/k! = P·q^(r - k + 1), where f' = q^r, q = 1 + sign·z² and r is half of `doubled_power`."""
    polynomial = fmpq_poly([1])
    for n in range(1, k):
        chain = sign * (doubled_power - 2 * n + 2) * _Z * polynomial
        polynomial = (polynomial.derivative() * (1 + sign * _Z**2) + chain) / (n + 1)
    return polynomial


@lru_cache(_REMEMBERED)
def _over_gaussian(k: int) -> fmpq_poly:
    """P such that f^(k)/k! = P·exp(-z²), where f' = exp(-z²)."""
    polynomial = fmpq_poly([1])
    for n in range(1, k):
        polynomial = (polynomial.derivative() - 2 * _Z * polynomial) / (n + 1)
    return polynomial


class Tan(Analytic):
    name = "tan"

    def defined_on(self, z: Interval) -> bool:
        """The poles are irrational, and the precision follows the ends' length, so that it tells them apart."""
        low, high = z
        if isinstance(low, Infinity) or isinstance(high, Infinity):
            return False
        if low == high:
            return True
        bits = 64 + max(low.height_bits(), high.height_bits())
        first, last = scaled(UNIT, times(z, enclose(lambda: 1 / arb.pi(), bits)), HALF)
        return isinstance(first, fmpq) and isinstance(last, fmpq) and first.ceil() > last.floor()

    def at(self, z: Extended, precision: int) -> Interval:
        return LINE if isinstance(z, Infinity) else enclose(lambda: arb(z).tan(), precision)

    def image(self, z: Interval, precision: int) -> Interval:
        return (self.at(z[0], precision)[0], self.at(z[1], precision)[1]) if self.defined_on(z) else LINE

    def formula(self, k: int, z: Interval, precision: int) -> Interval:
        if not self.defined_on(z):
            return LINE
        return polynomial_image(_in_own_value(1, k), self.image(z, precision))


class Arcsine(Analytic):
    """asin, or acos, which is π/2 - asin."""

    domain = _SIGNS

    def __init__(self, name: str) -> None:
        self.name, self.direction = name, UNIT if name == "asin" else -UNIT

    def at(self, z: Extended, precision: int) -> Interval:
        if isinstance(z, Infinity):
            return LINE
        # As an angle in the plane, since a ball around a point near ±1 would reach outside the domain.
        if self.direction > 0:
            return enclose(lambda: arb.atan2(arb(z), arb(1 - z * z).sqrt()), precision)
        return enclose(lambda: arb.atan2(arb(1 - z * z).sqrt(), arb(z)), precision)

    def formula(self, k: int, z: Interval, precision: int) -> Interval:
        root = Power(HALF - k).image(scaled(-UNIT, SQUARE.image(z, precision), UNIT), precision)
        return scaled(self.direction, times(polynomial_image(_over_quadratic(-1, -1, k), z), root))


class Atan(Analytic):
    name = "atan"

    def at(self, z: Extended, precision: int) -> Interval:
        if isinstance(z, Infinity):
            return scaled(HALF * z.sign, enclose(arb.pi, precision))
        return enclose(lambda: arb(z).atan(), precision)

    def formula(self, k: int, z: Interval, precision: int) -> Interval:
        if z[0] is INF or z[1] is NEG_INF:
            return ZERO, ZERO
        quadratic = scaled(UNIT, SQUARE.image(z, precision), UNIT)
        quotient = times(polynomial_image(_over_quadratic(1, -2, k), z), Power(fmpq(-k)).image(quadratic, precision))
        # The coefficient is also ±Im (z - i)^-k / k.
        return meet(quotient, times((fmpq(-1, k), fmpq(1, k)), Power(fmpq(-(k // 2))).image(quadratic, precision)))


class Hyperbolic(Analytic):
    """sinh or cosh, each the derivative of the other."""

    def __init__(self, name: str) -> None:
        self.name, self.odd = name, name == "sinh"

    def at(self, z: Extended, precision: int) -> Interval:
        if isinstance(z, fmpq) and abs(z) <= 1:
            ball = enclose(lambda: arb(z).sinh() if self.odd else arb(z).cosh(), precision)
            return ball if self.odd else meet(ball, (UNIT, INF))
        return total([(HALF, EXP.at(z, precision)), (-HALF if self.odd else HALF, EXP.at(-z, precision))])

    def infinite_limit(self, end: Infinity) -> Infinity | None:
        return end if self.odd else INF

    def formula(self, k: int, z: Interval, precision: int) -> Interval:
        derivative = SINH if self.odd == (k % 2 == 0) else COSH
        return scaled(1 / factorial(k), derivative.image(z, precision))

    def coefficient(self, k: int, z: Interval, precision: int) -> Interval:
        return self.formula(k, z, precision)


class Sigmoid(Analytic):
    """An odd function that rises from -1 to 1."""

    ball: Callable[[arb], arb]

    def at(self, z: Extended, precision: int) -> Interval:
        if isinstance(z, Infinity):
            return fmpq(z.sign), fmpq(z.sign)
        if abs(z) > precision:  # the distance from ±1 is below exp(-abs(z))
            return scaled(UNIT if z > 0 else -UNIT, (1 - HALF**precision, UNIT))
        return meet(_SIGNS, enclose(lambda: self.ball(arb(z)), precision))

    def curvature(self, z: Interval, precision: int) -> int:
        return CONCAVE if z[0] >= 0 else CONVEX if z[1] <= 0 else 0


class Tanh(Sigmoid):
    name, ball = "tanh", staticmethod(arb.tanh)

    def formula(self, k: int, z: Interval, precision: int) -> Interval:
        t = self.image(z, precision)
        derivative = scaled(-UNIT, SQUARE.image(t, precision), UNIT)
        return times(polynomial_image(_in_own_value(-1, k) // (1 - _Z**2), t), derivative)


class Erf(Sigmoid):
    name, ball = "erf", staticmethod(arb.erf)

    def at(self, z: Extended, precision: int) -> Interval:
        budget.spend(precision // 8, precision)  # its series takes far longer than an elementary function's
        return super().at(z, precision)

    def formula(self, k: int, z: Interval, precision: int) -> Interval:
        if z[0] is INF or z[1] is NEG_INF:
            return ZERO, ZERO
        gaussian = EXP.image(scaled(-UNIT, SQUARE.image(z, precision)), precision)
        factor = enclose(lambda: 2 / arb.pi().sqrt(), precision)
        return times(polynomial_image(_over_gaussian(k), z), times(gaussian, factor))


class BasedLog(Log):
    """To the base 2 or 10."""

    def __init__(self, base: int, log_of_base: Callable[[], arb]) -> None:
        self.name, self.base, self.log_of_base = f"log{base}", base, log_of_base

    def at(self, z: Extended, precision: int) -> Interval:
        if isinstance(z, fmpq) and 1 in (z.p, z.q) and z:
            budget.spend(1, z.height_bits())
            whole = z.p * z.q
            zeros = whole.bit_length() - 1 if self.base == 2 else len(str(whole)) - 1
            if whole == fmpz(self.base) ** zeros:
                value = fmpq(zeros if z.q == 1 else -zeros)
                return value, value
        return self._rescaled(LOG.at(z, precision), precision)

    def coefficient(self, k: int, z: Interval, precision: int) -> Interval:
        return self._rescaled(LOG.coefficient(k, z, precision), precision)

    def _rescaled(self, natural: Interval, precision: int) -> Interval:
        return times(natural, enclose(lambda: 1 / self.log_of_base(), max(precision, 16)))


class RealPower(Analytic):
    """z^r on z >= 0, for a constant r that is not known to be rational. The sign of r is known."""

    domain = NONNEGATIVE

    def __init__(self, exponent: Form, exponent_enclosure: Callable[[int], Interval], negative: bool) -> None:
        self.name, self.exponent = f"real power {sorted(exponent.items())}", exponent
        self.exponent_enclosure, self.pole_at_zero = exponent_enclosure, negative

    def at(self, z: Extended, precision: int) -> Interval:
        return self._shifted(0, z, precision)

    def _shifted(self, k: int, z: Extended, precision: int) -> Interval:
        """z^(r - k), or its limit."""
        low, high = scaled(UNIT, self.exponent_enclosure(precision), fmpq(-k))
        if isinstance(low, Infinity) or isinstance(high, Infinity):
            return NONNEGATIVE
        if isinstance(z, Infinity) or not z:
            limit = INF if (z is INF) == (low > 0) else ZERO
            return NONNEGATIVE if low <= 0 <= high else (limit, limit)
        limit_growth(z.height_bits() * int(max(-low, high).ceil()))
        return meet(NONNEGATIVE, enclose(lambda: arb(z) ** arb(low).union(arb(high)), precision))

    def _shifted_image(self, k: int, z: Interval, precision: int) -> Interval:
        low, high = hull(*[self._shifted(k, end, precision) for end in self.clip(z)])
        return ZERO if low is INF else low, high

    def image(self, z: Interval, precision: int) -> Interval:
        return self._shifted_image(0, z, precision)

    def formula(self, k: int, z: Interval, precision: int) -> Interval:
        exponent = self.exponent_enclosure(precision)
        binomial: Interval = (UNIT, UNIT)
        for n in range(k):
            binomial = times(binomial, scaled(fmpq(1, n + 1), exponent, fmpq(-n, n + 1)))
        return times(binomial, self._shifted_image(k, z, precision))

    def coefficient(self, k: int, z: Interval, precision: int) -> Interval:
        return self.formula(k, z, precision)


SINH, COSH = Hyperbolic("sinh"), Hyperbolic("cosh")
LOG10, LOG2 = BasedLog(10, arb.const_log10), BasedLog(2, arb.const_log2)
TRANSCENDENTAL = (Tan(), Arcsine("asin"), Arcsine("acos"), Atan(), SINH, COSH, Tanh(), Erf(), LOG10, LOG2)
