"""Divided differences of a function φ of one argument, between a centre c and any u of a range.

The slope φ[c, u] and the bend φ[c, c, u] are what make these identities hold:
φ(u) = φ(c) + slope·(u - c) = φ(c) + φ'(c)·(u - c) + bend·(u - c)².
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from flint import arb, ctx, fmpq

from ...algebra.atoms import ABS, EXP, LOG, Atom, Power, Sine
from .ranges import EVERYTHING, NOUGHT, UNKNOWN, Range, narrower, spanning, to_interval

Signs = tuple[int, int, int, int]
_UNIT, _HALF = arb(1), arb(1) / 2
_SIGN_BALL = arb(0, 1)
_ENOUGH_BITS = 24  # a difference with fewer has suffered cancellation


class Differences(NamedTuple):
    image: Range
    slope: arb
    bend: Range


NOTHING_KNOWN = Differences(EVERYTHING, UNKNOWN, EVERYTHING)


class ScalarFunction(ABC):
    @abstractmethod
    def at(self, u: arb) -> tuple[arb, arb]:
        """The value, which is not finite outside the domain, and the derivative."""

    @abstractmethod
    def over(self, low: arb, high: arb, centre: arb, value: arb, derivative: arb) -> Differences:
        """What holds for each u of the range that lies in the domain."""


class Signed(ScalarFunction):
    """A function whose derivatives keep their signs.

    A divided difference of order k is a mean of the k-th derivative over k!, so it has that derivative's sign, and
    moves with u as the next derivative's sign says. It is then enclosed by its values at the ends of the range.
    """

    nonnegative_domain = True
    least = NOUGHT

    @abstractmethod
    def value(self, u: arb) -> arb:
        """At an end of the domain, the limit if it is finite."""

    @abstractmethod
    def half_second(self, u: arb) -> arb:
        """Half the second derivative."""

    @abstractmethod
    def signs(self, low: arb, high: arb, centre: arb) -> Signs | None:
        """Of the derivatives 0 to 3 between the centre and the range; None at a pole.

        The sign of derivative k + 1 may be 0, for unknown, only where derivative k is convex and at least `least`.
        """

    def over(self, low: arb, high: arb, centre: arb, value: arb, derivative: arb) -> Differences:
        if self.nonnegative_domain and not low > NOUGHT:
            low = NOUGHT
        signs = self.signs(low, high, centre)
        if signs is None:
            return NOTHING_KNOWN
        left, right = self._at_end(low, centre, value, derivative), self._at_end(high, centre, value, derivative)
        image, (first, last), bend = [self._between(left[k], right[k], signs[k], signs[k + 1]) for k in range(3)]
        return Differences(image, first.union(last), bend)

    def _at_end(self, end: arb, centre: arb, value: arb, derivative: arb) -> tuple[arb, arb, arb]:
        height, step = self.value(end), end - centre
        slope = (height - value) / step
        bend = (slope - derivative) / step
        if bend.rel_accuracy_bits() < _ENOUGH_BITS:
            between = end.union(centre)
            slope, bend = narrower(slope, self.at(between)[1]), narrower(bend, self.half_second(between))
        return height, slope, bend

    def _between(self, left: arb, right: arb, sign: int, trend: int) -> Range:
        low, high = (left, right) if trend > 0 else (right, left) if trend < 0 else (self.least, left.max(right))
        if sign > 0 and not low.is_finite():
            return NOUGHT, high
        if sign < 0 and not high.is_finite():
            return low, NOUGHT
        return low, high


class Exponential(Signed):
    nonnegative_domain = False

    def value(self, u: arb) -> arb:
        return u.exp()

    def at(self, u: arb) -> tuple[arb, arb]:
        value = u.exp()
        return value, value

    def half_second(self, u: arb) -> arb:
        return u.exp() * _HALF

    def signs(self, low: arb, high: arb, centre: arb) -> Signs:
        return 1, 1, 1, 1


class Logarithm(Signed):
    def value(self, u: arb) -> arb:
        return u.log()

    def at(self, u: arb) -> tuple[arb, arb]:
        return u.log(), _UNIT / u

    def half_second(self, u: arb) -> arb:
        return -_HALF / (u * u)

    def signs(self, low: arb, high: arb, centre: arb) -> Signs:
        return 0, 1, -1, 1


class Entropy(Signed):
    """u·log(u), whose differences stay finite as u falls to 0, while those of its two factors do not."""

    least = -_HALF

    def value(self, u: arb) -> arb:
        return NOUGHT if u.is_zero() else u * u.log()

    def at(self, u: arb) -> tuple[arb, arb]:
        logarithm = u.log()
        return u * logarithm, logarithm + _UNIT

    def half_second(self, u: arb) -> arb:
        return _HALF / u

    def signs(self, low: arb, high: arb, centre: arb) -> Signs:
        rising, falling = low.min(centre) > _HALF, 3 * high.max(centre) < _UNIT  # the turn is at 1/e
        return 0, rising - falling, 1, -1


class RationalPower(Signed):
    def __init__(self, atom: Power) -> None:
        self.atom, self.nonnegative_domain = atom, atom.nonnegative_domain
        self.exponent = arb(atom.exponent)
        r = atom.exponent
        first, second, third = (1 if factor > 0 else -1 for factor in (r, r * (r - 1), r * (r - 1) * (r - 2)))
        parity = -1 if atom.odd else 1
        self.right: Signs = (1, first, second, third)
        self.left: Signs = (parity, -parity * first, parity * second, -parity * third)
        self.across: Signs | None = None if atom.pole_at_zero else (0, 1, 0, 1) if atom.odd else (1, 0, 1, 0)

    def value(self, u: arb) -> arb:
        return u**self.exponent

    def at(self, u: arb) -> tuple[arb, arb]:
        return u**self.exponent, self.exponent * u ** (self.exponent - 1)

    def half_second(self, u: arb) -> arb:
        return self.exponent * (self.exponent - 1) * _HALF * u ** (self.exponent - 2)

    def signs(self, low: arb, high: arb, centre: arb) -> Signs | None:
        if self.nonnegative_domain or (low >= NOUGHT and centre >= NOUGHT):
            return self.right
        return self.left if high <= NOUGHT and centre <= NOUGHT else self.across


class Magnitude(ScalarFunction):
    """abs. At the kink, the derivative encloses both one-sided ones, and the bend is nonnegative for either."""

    def at(self, u: arb) -> tuple[arb, arb]:
        return abs(u), _UNIT if u > NOUGHT else -_UNIT if u < NOUGHT else _SIGN_BALL

    def over(self, low: arb, high: arb, centre: arb, value: arb, derivative: arb) -> Differences:
        if low >= NOUGHT and centre > NOUGHT:
            return Differences((low, high), _UNIT, (NOUGHT, NOUGHT))
        if high <= NOUGHT and centre < NOUGHT:
            return Differences((-high, -low), -_UNIT, (NOUGHT, NOUGHT))
        return Differences((NOUGHT, abs(low).max(abs(high))), _SIGN_BALL, (NOUGHT, _HALF / value))


class Smooth(ScalarFunction):
    """Any other function, by Taylor's theorem."""

    @abstractmethod
    def coefficients(self, low: arb, high: arb, order: int) -> list[arb]:
        """The derivatives 0 to `order`, each over k!, on a range. None is finite where it does not exist."""

    def over(self, low: arb, high: arb, centre: arb, value: arb, derivative: arb) -> Differences:
        image, first, second, third = self.coefficients(low.min(centre), high.max(centre), 3)
        step = low.union(high) - centre
        bend = narrower(second, self.coefficients(centre, centre, 2)[2] + third * step)
        slope = narrower(first, derivative + bend * step)
        return Differences((image.lower(), image.upper()), slope, (bend.lower(), bend.upper()))


class Wave(Smooth):
    def __init__(self, atom: Sine) -> None:
        self.half_turns, self.phase = atom.half_turns, arb(atom.phase)
        self.rate = arb.pi() if atom.half_turns else _UNIT
        self.offset = arb.pi() * self.phase

    def _sin_cos(self, u: arb) -> tuple[arb, arb]:
        return (u + self.phase).sin_cos_pi() if self.half_turns else (u + self.offset).sin_cos()

    def at(self, u: arb) -> tuple[arb, arb]:
        sine, cosine = self._sin_cos(u)
        return sine, cosine * self.rate

    def coefficients(self, low: arb, high: arb, order: int) -> list[arb]:
        whole = low.union(high)
        sine, cosine = self._sin_cos(whole) if whole.is_finite() else (_SIGN_BALL, _SIGN_BALL)
        first, squared = cosine * self.rate, self.rate * self.rate
        return [sine, first, sine * squared / -2, first * squared / -6]


class AnyAtom(Smooth):
    def __init__(self, atom: Atom) -> None:
        self.atom = atom

    def at(self, u: arb) -> tuple[arb, arb]:
        if not self.atom.defined_on(to_interval(u, u)):
            return UNKNOWN, UNKNOWN
        value, derivative = self.coefficients(u, u, 1)
        return value, derivative

    def coefficients(self, low: arb, high: arb, order: int) -> list[arb]:
        return [spanning(interval) for interval in self.atom.coefficients(to_interval(low, high), order, ctx.prec)]


ENTROPY = Entropy()
_PLAIN: dict[Atom, ScalarFunction] = {EXP: Exponential(), LOG: Logarithm(), ABS: Magnitude()}


def function_of(atom: Atom) -> ScalarFunction:
    if isinstance(atom, Power) and atom.exponent not in (fmpq(0), fmpq(1), fmpq(2)):
        return RationalPower(atom)
    return Wave(atom) if isinstance(atom, Sine) else _PLAIN.get(atom) or AnyAtom(atom)
