"""The functions of one argument. Each encloses its values and slopes, and knows its curvature."""

from abc import ABC, abstractmethod

from flint import arb, fmpq, fmpz

from ..model import budget, limits
from ..model.numbers import HALF, INF, NEG_INF, UNIT, ZERO, Extended, Infinity, height, limit_growth
from .intervals import LINE, Interval, enclose, hull, meet, scaled, times

CONVEX, CONCAVE = 1, 2
AFFINE = CONVEX | CONCAVE
NONNEGATIVE: Interval = (ZERO, INF)


def bend(sign: fmpq | int) -> int:
    """The curvature that a function needs for `sign` times it to be convex."""
    return CONVEX if sign > 0 else CONCAVE


def _nonnegative(enclosure: Interval) -> Interval:
    return enclosure if enclosure[0].p >= 0 else (ZERO, enclosure[1])


def factorial(k: int) -> fmpq:
    return fmpq(fmpz.fac_ui(fmpz(k)))


class Atom(ABC):
    """Intervals given to an atom may reach outside its domain; the answers hold for the part inside."""

    name: str
    domain = LINE  # its closure
    pole_at_zero = False

    @property
    def nonnegative_domain(self) -> bool:
        return self.domain is NONNEGATIVE

    @abstractmethod
    def at(self, z: Extended, precision: int) -> Interval:
        """Encloses the value at z, or at an end of the domain the limit (from the right, at zero)."""

    @abstractmethod
    def coefficient(self, k: int, z: Interval, precision: int) -> Interval:
        """Encloses the k-th derivative over k!, for k >= 1 and z within the domain's closure."""

    def coefficients(self, z: Interval, order: int, precision: int) -> list[Interval]:
        """Encloses the Taylor coefficients 0 to `order` at every point of z. They are everything across a pole."""
        inside = self.clip(z)
        budget.spend(10 * order * order, order * order)
        return [self.image(z, precision), *[self.coefficient(k, inside, precision) for k in range(1, order + 1)]]

    def slope(self, z: Interval, precision: int) -> Interval:
        """Encloses the slope of every chord over z."""
        return self.coefficient(1, self.clip(z), precision)

    @abstractmethod
    def curvature(self, z: Interval, precision: int) -> int: ...

    def image(self, z: Interval, precision: int) -> Interval:
        """As written here, right for functions that are monotone on either side of zero."""
        low, high = self.clip(z)
        ends = (low, high, ZERO) if low.p < 0 < high.p else (low, high)
        return hull(*[self.at(end, precision) for end in ends])

    def infinite_limit(self, end: Infinity) -> Infinity | None:
        """The limit toward an end of the line, if that end is in the domain's closure and the limit is infinite."""
        limit = self.at(end, 2)[0] if end in self.domain else None
        return limit if isinstance(limit, Infinity) and limit is self.at(end, 2)[1] else None

    def clip(self, z: Interval) -> Interval:
        if self.domain is LINE or (self.domain is NONNEGATIVE and z[0].p >= 0 and z[1].p >= 0):
            return z
        least, most = self.domain
        return min(max(z[0], least), most), min(max(z[1], least), most)

    def defined_on(self, z: Interval) -> bool:
        return self.closure_holds(z) and not (self.pole_at_zero and z[0] <= 0 <= z[1])

    def closure_holds(self, z: Interval) -> bool:
        if self.domain is NONNEGATIVE:
            return z[0].p >= 0
        return self.domain is LINE or (self.domain[0] <= z[0] and z[1] <= self.domain[1])

    def defined_nowhere_on(self, z: Interval) -> bool:
        low, high = z if self.domain is LINE else meet(z, self.domain)
        return low > high or (self.pole_at_zero and low == high == ZERO)


class Power(Atom):
    def __init__(self, exponent: fmpq) -> None:
        self.exponent = exponent
        self.name = f"power {exponent}"
        self.numerator, self.denominator = int(exponent.p), int(exponent.q)
        self.domain = NONNEGATIVE if self.denominator > 1 else LINE
        self.pole_at_zero = self.numerator < 0
        self.odd = self.denominator == 1 and self.numerator % 2 == 1

    def at(self, z: Extended, precision: int) -> Interval:
        if not self.numerator:
            return UNIT, UNIT
        if isinstance(z, Infinity):
            limit = ZERO if self.pole_at_zero else z if self.odd else INF
            return limit, limit
        if not z:
            return (INF, INF) if self.pole_at_zero else (ZERO, ZERO)
        limit_growth(z.height_bits() * abs(self.numerator) // self.denominator)
        if self.denominator > 1:
            budget.spend(3, z.height_bits())
        root = z if self.denominator == 1 else self._rational_root(z)
        if root is None:
            return _nonnegative(enclose(lambda: arb(z) ** arb(self.exponent), precision))
        value = root**self.numerator
        return value, value

    def _rational_root(self, z: fmpq) -> fmpq | None:
        if self.denominator > z.height_bits():
            return UNIT if z == UNIT else None
        root = fmpq(z.p.root(self.denominator), z.q.root(self.denominator))
        return root if root**self.denominator == z else None

    def image(self, z: Interval, precision: int) -> Interval:
        if self.pole_at_zero and self.odd and z[0] < 0 <= z[1]:
            return LINE if z[1] > 0 else (NEG_INF, self.at(z[0], precision)[1])
        low, high = super().image(z, precision)
        return ZERO if low is INF else low, high

    def coefficient(self, k: int, z: Interval, precision: int) -> Interval:
        if self.pole_at_zero and z[0] < 0 < z[1]:
            return LINE
        binomial = self.exponent
        budget.spend(10 + k, k * self.exponent.height_bits())
        for n in range(1, k):
            binomial *= (self.exponent - n) / (n + 1)
        return scaled(binomial, Power(self.exponent - k).image(z, precision)) if binomial else (ZERO, ZERO)

    def curvature(self, z: Interval, precision: int) -> int:
        right = CONCAVE if 0 < self.numerator < self.denominator else CONVEX
        if not self.odd and not self.pole_at_zero or self.nonnegative_domain or z[0] >= 0:
            return right
        if z[1] < 0 or (z[1] == 0 and not self.pole_at_zero):
            return CONCAVE if self.odd else CONVEX
        return 0


class Exp(Atom):
    name = "exp"

    def at(self, z: Extended, precision: int) -> Interval:
        reach = fmpq(3 * limits.current["exponent"])  # further out, the ends alone would exhaust memory
        if isinstance(z, Infinity) or abs(z) > reach:
            return (
                (self.at(reach, precision)[0], INF)
                if z > 0
                else (ZERO, ZERO if z is NEG_INF else self.at(-reach, precision)[1])
            )
        return _nonnegative(enclose(lambda: arb(z).exp(), precision))

    def infinite_limit(self, end: Infinity) -> Infinity | None:
        return INF if end is INF else None

    def coefficient(self, k: int, z: Interval, precision: int) -> Interval:
        return scaled(1 / factorial(k), self.image(z, precision))

    def curvature(self, z: Interval, precision: int) -> int:
        return CONVEX


class Log(Atom):
    name = "log"
    domain, pole_at_zero = NONNEGATIVE, True

    def at(self, z: Extended, precision: int) -> Interval:
        if isinstance(z, Infinity):
            return INF, INF
        return enclose(lambda: arb(z).log(), precision) if z else (NEG_INF, NEG_INF)

    def image(self, z: Interval, precision: int) -> Interval:
        low, high = super().image(z, precision)
        return low, ZERO if high is NEG_INF else high

    def coefficient(self, k: int, z: Interval, precision: int) -> Interval:
        return scaled(fmpq(1 if k % 2 else -1, k), Power(fmpq(-k)).image(z, precision))

    def curvature(self, z: Interval, precision: int) -> int:
        return CONCAVE


class Abs(Atom):
    name = "abs"

    def at(self, z: Extended, precision: int) -> Interval:
        size = -z if z < 0 else z
        return size, size

    def coefficient(self, k: int, z: Interval, precision: int) -> Interval:
        """With 0 as an end, that of the linear piece. On [0, 0] this is the right-hand piece."""
        if k > 1:
            return LINE if z[0] < 0 < z[1] else (ZERO, ZERO)
        return (UNIT, UNIT) if z[0] >= 0 else (-UNIT, -UNIT) if z[1] <= 0 else (-UNIT, UNIT)

    def coefficients(self, z: Interval, order: int, precision: int) -> list[Interval]:
        """At the kink alone there is no derivative: which piece counts depends on the side that it is left to."""
        if z[0] == z[1] == ZERO:
            return [z, (-UNIT, UNIT), *[LINE] * order][: order + 1]
        return super().coefficients(z, order, precision)

    def curvature(self, z: Interval, precision: int) -> int:
        return AFFINE if z[0] >= 0 or z[1] <= 0 else CONVEX


class Sine(Atom):
    """sin(z + π·phase), or sin(π·z + π·phase), whose inflections are then rational."""

    def __init__(self, phase: fmpq, half_turns: bool) -> None:
        self.phase, self.half_turns = phase, half_turns
        self.name = f"sine {phase} {half_turns}"

    def _angle(self, z: Interval, precision: int) -> Interval:
        """The angle as a multiple of π."""
        turns = z if self.half_turns else times(z, enclose(lambda: 1 / arb.pi(), precision))
        return scaled(UNIT, turns, self.phase)

    def at(self, z: Extended, precision: int) -> Interval:
        if isinstance(z, Infinity):
            return -UNIT, UNIT
        budget.spend(10, z.height_bits())
        if self.half_turns or not z:
            return meet((-UNIT, UNIT), enclose(lambda: arb.sin_pi_fmpq(z + self.phase), precision))
        return meet((-UNIT, UNIT), enclose(lambda: (arb(z) + arb.pi() * self.phase).sin(), precision))

    def image(self, z: Interval, precision: int) -> Interval:
        low, high = self._angle(z, precision)
        if isinstance(low, Infinity) or isinstance(high, Infinity):
            return -UNIT, UNIT
        budget.spend(30, height((low, high)))
        peaks = [(s, s) for s in (UNIT, -UNIT) if ((low - s / 2) / 2).ceil() <= ((high - s / 2) / 2).floor()]
        return hull(self.at(z[0], precision), self.at(z[1], precision), *peaks)

    def coefficient(self, k: int, z: Interval, precision: int) -> Interval:
        wave = scaled(1 / factorial(k), Sine(self.phase + k * HALF, self.half_turns).image(z, precision))
        return times(wave, enclose(lambda: arb.pi() ** k, precision)) if self.half_turns else wave

    def curvature(self, z: Interval, precision: int) -> int:
        low, high = self._angle(z, precision)
        if isinstance(low, Infinity) or high > fmpq(low.floor() + 1):
            return 0
        return CONVEX if low.floor() % 2 else CONCAVE


SQUARE, EXP, LOG, ABS = Power(fmpq(2)), Exp(), Log(), Abs()
