"""Each function of one argument in floats. Nothing here raises: an overflow gives an infinity.

The formulas call a library, by default `math`. With numpy's functions, values and derivatives take arrays.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from exactopt.proof.encoding import to_float
from exactopt.trusted.algebra.atoms import Atom, Power, Sine
from exactopt.trusted.algebra.transcendental import RealPower

INF = math.inf
EMPTY = (INF, -INF)
ROUNDING = 2e-15  # covers the relative error of a few operations, or of one call of the math library
_TINY = 1e-300  # covers an underflow
_MOST_WAVES = 4  # half waves, beyond which a sine is known by its range alone
Span = tuple[float, float]
Library = Any
Formula = Callable[[float], float]


class FloatAtom:
    """As written here, a function that rises throughout its domain and is concave."""

    domain: Span = (-INF, INF)
    extent: Span = (-INF, INF)  # of its values
    special: float | None = None  # a pole or a kink, at which a range is best split
    has_pole = False

    def value(self, u: float) -> float:
        raise NotImplementedError

    def slope(self, u: float) -> float:
        raise NotImplementedError

    def second(self, u: float) -> float:
        """The second derivative."""
        raise NotImplementedError

    def inverse(self, t: float, near: float) -> float:
        """Where the function is t, on its monotone piece around `near`."""
        raise NotImplementedError

    def bend(self, u: float) -> int:
        """1 where the function is convex, and -1 where it is concave."""
        return -1

    def turns(self, low: float, high: float) -> list[float]:
        """The first few points inside at which a monotone piece ends."""
        return []

    def inflections(self, low: float, high: float) -> list[float] | None:
        """The points inside at which `bend` changes; None if there is a pole, or there are too many."""
        return []

    def image(self, low: float, high: float) -> Span:
        """Rounded outward, over the part within the domain."""
        low, high = max(low, self.domain[0]), min(high, self.domain[1])
        if low > high or (self.has_pole and low == high == self.special):
            return EMPTY
        least, most = self._hull(low, high)
        least, most = least * (1 - math.copysign(ROUNDING, least)), most * (1 + math.copysign(ROUNDING, most))
        if not most and (low or high):
            most = _TINY
        return max(least, self.extent[0]), min(most, self.extent[1])

    def _hull(self, low: float, high: float) -> Span:
        values = [self.value(low), self.value(high), *map(self.value, self.turns(low, high))]
        return min(values), max(values)


def _zero_inside(low: float, high: float) -> list[float]:
    return [0.0] if low < 0 < high else []


class FloatPower(FloatAtom):
    def __init__(self, exponent: float, whole: bool, library: Library = math) -> None:
        self._pow: Callable[[float, float], float] = library.pow
        self.exponent, self.odd = exponent, whole and exponent % 2 == 1
        self.domain = (-INF if whole else 0.0, INF)
        self.extent = (-INF if self.odd else 0.0, INF)
        self.has_pole = exponent < 0
        self.special = 0.0 if self.has_pole else None

    def _power(self, u: float, exponent: float) -> float:
        try:
            return self._pow(u, exponent)
        except (OverflowError, ValueError):
            return -INF if u < 0 and exponent % 2 == 1 else INF

    def value(self, u: float) -> float:
        return self._power(u, self.exponent)

    def slope(self, u: float) -> float:
        return self.exponent * self._power(u, self.exponent - 1)

    def second(self, u: float) -> float:
        return self.exponent * (self.exponent - 1) * self._power(u, self.exponent - 2)

    def inverse(self, t: float, near: float) -> float:
        return math.copysign(self._power(abs(t), 1 / self.exponent), near)

    def bend(self, u: float) -> int:
        return -1 if 0 < self.exponent < 1 or (self.odd and u < 0) else 1

    def turns(self, low: float, high: float) -> list[float]:
        return _zero_inside(low, high)

    def inflections(self, low: float, high: float) -> list[float] | None:
        if self.has_pole and low < 0 < high:
            return None
        return _zero_inside(low, high) if self.odd else []

    def _hull(self, low: float, high: float) -> Span:
        if self.has_pole and self.odd and low < 0 <= high:
            return -INF, INF if high > 0 else self.value(low)
        least, most = super()._hull(low, high)
        if self.domain[0] == 0:  # the exponent itself is rounded, and its error grows with the value's logarithm
            return least * (1 - 64 * ROUNDING), most * (1 + 64 * ROUNDING)
        return least, most


class FloatAbs(FloatAtom):
    extent = (0.0, INF)
    special = 0.0

    def value(self, u: float) -> float:
        return abs(u)

    def slope(self, u: float) -> float:
        return math.copysign(1.0, u)

    def second(self, u: float) -> float:
        return 0.0

    def inverse(self, t: float, near: float) -> float:
        return math.copysign(t, near)

    def bend(self, u: float) -> int:
        return 1

    def turns(self, low: float, high: float) -> list[float]:
        return _zero_inside(low, high)


def _multiples(low: float, high: float, offset: float, period: float, most: int) -> list[float]:
    """The first few of offset + k·period that lie in a finite range."""
    first, last = math.ceil((low - offset) / period), math.floor((high - offset) / period)
    return [offset + k * period for k in range(first, min(last + 1, first + most))]


def _periodic(function: Formula, angle: float) -> float:
    try:
        return function(angle)
    except ValueError:  # the angle is infinite
        return 0.0


class FloatSine(FloatAtom):
    """sin(rate·u + π·phase)."""

    extent = (-1.0, 1.0)

    def __init__(self, rate: float, phase: float, library: Library) -> None:
        self._sin, self._cos = library.sin, library.cos
        self.rate, self.shift, self.half_wave = rate, math.pi * phase, math.pi / rate

    def value(self, u: float) -> float:
        return _periodic(self._sin, self.rate * u + self.shift)

    def slope(self, u: float) -> float:
        return self.rate * _periodic(self._cos, self.rate * u + self.shift)

    def second(self, u: float) -> float:
        return -self.rate * self.rate * self.value(u)

    def inverse(self, t: float, near: float) -> float:
        k = round((self.rate * near + self.shift) / math.pi)
        angle = math.asin(min(1.0, max(-1.0, t)))
        return (k * math.pi + (-angle if k % 2 else angle) - self.shift) / self.rate

    def bend(self, u: float) -> int:
        return -1 if self.value(u) > 0 else 1

    def turns(self, low: float, high: float) -> list[float]:
        if high - low == INF:
            return []
        return _multiples(low, high, (math.pi / 2 - self.shift) / self.rate, self.half_wave, _MOST_WAVES)

    def inflections(self, low: float, high: float) -> list[float] | None:
        if not high - low < _MOST_WAVES * self.half_wave:
            return None
        blur = self._error(low, high)  # the checker cannot place an irrational inflection exactly either
        return _multiples(low - blur, high + blur, -self.shift / self.rate, self.half_wave, _MOST_WAVES + 1)

    def _error(self, low: float, high: float) -> float:
        return ROUNDING * (1 + self.rate * max(abs(low), abs(high)))

    def _hull(self, low: float, high: float) -> Span:
        if not high - low < 2 * self.half_wave:
            return self.extent
        least, most = super()._hull(low, high)
        return least - self._error(low, high), most + self._error(low, high)


class FloatTangent(FloatAtom):
    def __init__(self, library: Library) -> None:
        self._tan = library.tan

    def value(self, u: float) -> float:
        return _periodic(self._tan, u)

    def slope(self, u: float) -> float:
        return 1 + self.value(u) ** 2

    def second(self, u: float) -> float:
        return 2 * self.value(u) * self.slope(u)

    def inverse(self, t: float, near: float) -> float:
        return math.atan(t) + math.pi * round(near / math.pi)

    def bend(self, u: float) -> int:
        return 1 if self.value(u) > 0 else -1

    def _near(self, low: float, high: float, offset: float) -> list[float]:
        blur = ROUNDING * max(abs(low), abs(high))
        return _multiples(low - blur, high + blur, offset, math.pi, _MOST_WAVES)

    def turns(self, low: float, high: float) -> list[float]:
        return self._near(low, high, math.pi / 2) if high - low < INF else []

    def inflections(self, low: float, high: float) -> list[float] | None:
        return None if high - low == INF or self.turns(low, high) else self._near(low, high, 0.0)

    def _hull(self, low: float, high: float) -> Span:
        return self.extent if self.inflections(low, high) is None else (self.value(low), self.value(high))


def _guarded(function: Formula, u: float) -> float:
    """The function, or beyond its domain or range the infinity on that side."""
    try:
        return function(u)
    except (OverflowError, ValueError, ZeroDivisionError):
        return INF if u > 0 else -INF


class Monotone(FloatAtom):
    """A monotone function, whose bend may change at zero."""

    def __init__(
        self,
        function: Formula,
        derivative: Formula,
        second: Callable[[float, float], float],
        inverse: Formula,
        bends: tuple[int, int],
        domain: Span = (-INF, INF),
        extent: Span = (-INF, INF),
    ) -> None:
        """`second` is given the argument and the slope there."""
        self._function, self._derivative, self._inverse, self._bends = function, derivative, inverse, bends
        self._second = second
        self.domain, self.extent = domain, extent
        self.has_pole = domain[0] == 0  # a logarithm
        self.special = 0.0 if self.has_pole else None

    def value(self, u: float) -> float:
        return _guarded(self._function, u)

    def slope(self, u: float) -> float:
        try:
            return self._derivative(u)
        except (OverflowError, ValueError, ZeroDivisionError):
            return math.copysign(INF, self._derivative(0.5))

    def second(self, u: float) -> float:
        return self._second(u, self.slope(u))

    def inverse(self, t: float, near: float) -> float:
        return _guarded(self._inverse, t)

    def bend(self, u: float) -> int:
        return self._bends[u > 0]

    def inflections(self, low: float, high: float) -> list[float] | None:
        return _zero_inside(low, high) if self._bends[0] != self._bends[1] else []


class FloatCosh(FloatAtom):
    extent = (1.0, INF)

    def __init__(self, library: Library) -> None:
        self._cosh, self._sinh = library.cosh, library.sinh

    def value(self, u: float) -> float:
        return _guarded(self._cosh, abs(u))

    def slope(self, u: float) -> float:
        return _guarded(self._sinh, u)

    def second(self, u: float) -> float:
        return self.value(u)

    def inverse(self, t: float, near: float) -> float:
        return math.copysign(math.acosh(max(t, 1.0)), near)

    def bend(self, u: float) -> int:
        return 1

    def turns(self, low: float, high: float) -> list[float]:
        return _zero_inside(low, high)


def _inverse_erf(t: float) -> float:
    from statistics import NormalDist

    return NormalDist().inv_cdf((t + 1) / 2) / math.sqrt(2)


@cache
def _named(m: Library) -> dict[str, FloatAtom]:
    positive, unit, line = (0.0, INF), (-1.0, 1.0), (-INF, INF)
    erf_slope = 2 / math.sqrt(math.pi)

    def based_logarithm(function: Callable[[float], Any], base: int) -> Monotone:
        natural, inverse = math.log(base), partial(m.pow, base)
        return Monotone(
            function, lambda u: 1 / (u * natural), lambda _, d: -d * d * natural, inverse, (-1, -1), positive
        )

    def arcsine_slope(u: float) -> Any:
        return 1 / m.sqrt((1 - u) * (1 + u))

    return {
        "abs": FloatAbs(),
        "tan": FloatTangent(m),
        "cosh": FloatCosh(m),
        "exp": Monotone(m.exp, m.exp, lambda _, d: d, m.log, (1, 1), line, positive),
        "log": Monotone(m.log, lambda u: 1 / u, lambda _, d: -d * d, m.exp, (-1, -1), positive),
        "log10": based_logarithm(m.log10, 10),
        "log2": based_logarithm(m.log2, 2),
        "asin": Monotone(m.asin, arcsine_slope, lambda u, d: u * d * d * d, m.sin, (-1, 1), unit),
        "acos": Monotone(
            m.acos, lambda u: -arcsine_slope(u), lambda u, d: u * d * d * d, m.cos, (1, -1), unit, positive
        ),
        "atan": Monotone(m.atan, lambda u: 1 / (1 + u * u), lambda u, d: -2 * u * d * d, m.tan, (1, -1)),
        "sinh": Monotone(m.sinh, m.cosh, lambda u, d: d * m.tanh(u), m.asinh, (-1, 1)),
        "tanh": Monotone(
            m.tanh, lambda u: 1 - m.tanh(u) ** 2, lambda u, d: -2 * d * m.tanh(u), m.atanh, (1, -1), line, unit
        ),
        "erf": Monotone(
            m.erf, lambda u: erf_slope * m.exp(-u * u), lambda u, d: -2 * u * d, _inverse_erf, (1, -1), line, unit
        ),
    }


def in_floats(atom: Atom, library: Library = math) -> FloatAtom:
    if isinstance(atom, Power):
        return FloatPower(to_float(atom.exponent), atom.denominator == 1, library)
    if isinstance(atom, Sine):
        return FloatSine(math.pi if atom.half_turns else 1.0, to_float(atom.phase), library)
    if isinstance(atom, RealPower):
        return FloatPower(to_float(atom.exponent_enclosure(64)[0]), False, library)
    return _named(library)[atom.name]
