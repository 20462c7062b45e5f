"""The functions of one argument. Each encloses its values and slopes, and knows its curvature."""

from abc import ABC, abstractmethod

from flint import arb, fmpq

from exactopt.trusted.algebra.intervals import LINE, Interval, enclose, hull, meet, scaled, times
from exactopt.trusted.model import limits
from exactopt.trusted.model.numbers import HALF, INF, NEG_INF, UNIT, ZERO, Extended, Infinity, limit_growth

CONVEX, CONCAVE = 1, 2
AFFINE = CONVEX | CONCAVE
NONNEGATIVE: Interval = (ZERO, INF)


def bend(sign: fmpq | int) -> int:
    """The curvature that a function needs for `sign` times it to be convex."""
    return CONVEX if sign > 0 else CONCAVE


class Atom(ABC):
    """Intervals given to an atom may reach outside its domain; the answers hold for the part inside."""

    name: str
    nonnegative_domain = False
    pole_at_zero = False

    @abstractmethod
    def at(self, z: Extended, precision: int) -> Interval:
        """Encloses the value at z, or at an end of the domain the limit (from the right, at zero)."""

    @abstractmethod
    def slope(self, z: Interval, precision: int) -> Interval:
        """Encloses the slope of every chord over z."""

    @abstractmethod
    def curvature(self, z: Interval, precision: int) -> int: ...

    def image(self, z: Interval, precision: int) -> Interval:
        """As written here, right for functions that are monotone on either side of zero."""
        low, high = self.clip(z)
        ends = (low, high, ZERO) if low < 0 < high else (low, high)
        return hull(*[self.at(end, precision) for end in ends])

    def clip(self, z: Interval) -> Interval:
        return (max(z[0], ZERO), max(z[1], ZERO)) if self.nonnegative_domain else z

    def defined_on(self, z: Interval) -> bool:
        return not (self.nonnegative_domain and z[0] < 0) and not (self.pole_at_zero and z[0] <= 0 <= z[1])


class Power(Atom):
    def __init__(self, exponent: fmpq) -> None:
        self.exponent = exponent
        self.name = f"power {exponent}"
        self.numerator, self.denominator = int(exponent.p), int(exponent.q)
        self.nonnegative_domain = self.denominator > 1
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
        root = z if self.denominator == 1 else self._rational_root(z)
        if root is None:
            return meet(NONNEGATIVE, enclose(lambda: arb(z) ** arb(self.exponent), precision))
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

    def slope(self, z: Interval, precision: int) -> Interval:
        if self.pole_at_zero and self.clip(z)[0] < 0 < z[1]:
            return LINE
        return scaled(self.exponent, Power(self.exponent - 1).image(z, precision))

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
        return meet(NONNEGATIVE, enclose(lambda: arb(z).exp(), precision))

    def slope(self, z: Interval, precision: int) -> Interval:
        return self.image(z, precision)

    def curvature(self, z: Interval, precision: int) -> int:
        return CONVEX


class Log(Atom):
    name = "log"
    nonnegative_domain = pole_at_zero = True

    def at(self, z: Extended, precision: int) -> Interval:
        if isinstance(z, Infinity):
            return INF, INF
        return enclose(lambda: arb(z).log(), precision) if z else (NEG_INF, NEG_INF)

    def image(self, z: Interval, precision: int) -> Interval:
        low, high = super().image(z, precision)
        return low, ZERO if high is NEG_INF else high

    def slope(self, z: Interval, precision: int) -> Interval:
        return Power(-UNIT).image(self.clip(z), precision)

    def curvature(self, z: Interval, precision: int) -> int:
        return CONCAVE


class Abs(Atom):
    name = "abs"

    def at(self, z: Extended, precision: int) -> Interval:
        size = -z if z < 0 else z
        return size, size

    def slope(self, z: Interval, precision: int) -> Interval:
        return (UNIT, UNIT) if z[0] >= 0 else (-UNIT, -UNIT) if z[1] <= 0 else (-UNIT, UNIT)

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
        if self.half_turns or not z:
            return meet((-UNIT, UNIT), enclose(lambda: arb.sin_pi_fmpq(z + self.phase), precision))
        return meet((-UNIT, UNIT), enclose(lambda: (arb(z) + arb.pi() * self.phase).sin(), precision))

    def image(self, z: Interval, precision: int) -> Interval:
        low, high = self._angle(z, precision)
        if isinstance(low, Infinity) or isinstance(high, Infinity):
            return -UNIT, UNIT
        peaks = [(s, s) for s in (UNIT, -UNIT) if ((low - s / 2) / 2).ceil() <= ((high - s / 2) / 2).floor()]
        return hull(self.at(z[0], precision), self.at(z[1], precision), *peaks)

    def slope(self, z: Interval, precision: int) -> Interval:
        cosine = Sine(self.phase + HALF, self.half_turns).image(z, precision)
        return times(cosine, enclose(arb.pi, precision)) if self.half_turns else cosine

    def curvature(self, z: Interval, precision: int) -> int:
        low, high = self._angle(z, precision)
        if isinstance(low, Infinity) or high > fmpq(low.floor() + 1):
            return 0
        return CONVEX if low.floor() % 2 else CONCAVE


SQUARE, EXP, LOG, ABS = Power(fmpq(2)), Exp(), Log(), Abs()
