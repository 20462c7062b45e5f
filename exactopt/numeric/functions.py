"""Each function of one argument in scalar floats. Nothing here raises: an overflow gives an infinity."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from exactopt.proof.encoding import to_float
from exactopt.trusted.algebra.atoms import Atom, Power, Sine

INF = math.inf
EMPTY = (INF, -INF)
ROUNDING = 2e-15  # covers the relative error of a few operations, or of one call of the math library
_TINY = 1e-300  # covers an underflow
_MOST_WAVES = 4  # half waves, beyond which a sine is known by its range alone
Span = tuple[float, float]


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


def _power(u: float, exponent: float) -> float:
    try:
        return math.pow(u, exponent)
    except (OverflowError, ValueError):
        return -INF if u < 0 and exponent % 2 == 1 else INF


class FloatPower(FloatAtom):
    def __init__(self, exponent: float, whole: bool) -> None:
        self.exponent, self.odd = exponent, whole and exponent % 2 == 1
        self.domain = (-INF if whole else 0.0, INF)
        self.extent = (-INF if self.odd else 0.0, INF)
        self.has_pole = exponent < 0
        self.special = 0.0 if self.has_pole else None

    def value(self, u: float) -> float:
        return _power(u, self.exponent)

    def slope(self, u: float) -> float:
        return self.exponent * _power(u, self.exponent - 1)

    def second(self, u: float) -> float:
        return self.exponent * (self.exponent - 1) * _power(u, self.exponent - 2)

    def inverse(self, t: float, near: float) -> float:
        return math.copysign(_power(abs(t), 1 / self.exponent), near)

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


class FloatSine(FloatAtom):
    """sin(rate·u + π·phase)."""

    extent = (-1.0, 1.0)

    def __init__(self, rate: float, phase: float) -> None:
        self.rate, self.shift, self.half_wave = rate, math.pi * phase, math.pi / rate

    def value(self, u: float) -> float:
        return math.sin(self.rate * u + self.shift) if abs(u) < 1e300 else 0.0

    def slope(self, u: float) -> float:
        return self.rate * math.cos(self.rate * u + self.shift) if abs(u) < 1e300 else 0.0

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
    def value(self, u: float) -> float:
        return math.tan(u) if abs(u) < INF else 0.0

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


def _guarded(function: Callable[[float], float], u: float) -> float:
    """The function, or beyond its domain or range the infinity on that side."""
    try:
        return function(u)
    except (OverflowError, ValueError, ZeroDivisionError):
        return INF if u > 0 else -INF


class Monotone(FloatAtom):
    """A monotone function, whose bend may change at zero."""

    def __init__(
        self,
        function: Callable[[float], float],
        derivative: Callable[[float], float],
        second: Callable[[float, float], float],
        inverse: Callable[[float], float],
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

    def value(self, u: float) -> float:
        return _guarded(math.cosh, abs(u))

    def slope(self, u: float) -> float:
        return _guarded(math.sinh, u)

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


def _arcsine_slope(sign: float, u: float) -> float:
    return sign / math.sqrt((1 - u) * (1 + u))


_POSITIVE, _UNIT, _LINE = (0.0, INF), (-1.0, 1.0), (-INF, INF)
_NAMED: dict[str, FloatAtom] = {
    "abs": FloatAbs(),
    "tan": FloatTangent(),
    "cosh": FloatCosh(),
    "exp": Monotone(math.exp, math.exp, lambda _, d: d, math.log, (1, 1), _LINE, _POSITIVE),
    "log": Monotone(math.log, lambda u: 1 / u, lambda _, d: -d * d, math.exp, (-1, -1), _POSITIVE),
    "log10": Monotone(
        math.log10,
        lambda u: 1 / (u * math.log(10)),
        lambda _, d: -d * d * math.log(10),
        partial(math.pow, 10),
        (-1, -1),
        _POSITIVE,
    ),
    "asin": Monotone(math.asin, partial(_arcsine_slope, 1.0), lambda u, d: u * d * d * d, math.sin, (-1, 1), _UNIT),
    "acos": Monotone(
        math.acos, partial(_arcsine_slope, -1.0), lambda u, d: u * d * d * d, math.cos, (1, -1), _UNIT, _POSITIVE
    ),
    "atan": Monotone(math.atan, lambda u: 1 / (1 + u * u), lambda u, d: -2 * u * d * d, math.tan, (1, -1)),
    "sinh": Monotone(math.sinh, math.cosh, lambda u, d: d * math.tanh(u), math.asinh, (-1, 1)),
    "tanh": Monotone(
        math.tanh,
        lambda u: 1 - math.tanh(u) ** 2,
        lambda u, d: -2 * d * math.tanh(u),
        math.atanh,
        (1, -1),
        _LINE,
        _UNIT,
    ),
    "erf": Monotone(
        math.erf,
        lambda u: math.exp(-u * u) * 2 / math.sqrt(math.pi),
        lambda u, d: -2 * u * d,
        _inverse_erf,
        (1, -1),
        _LINE,
        _UNIT,
    ),
}


def in_floats(atom: Atom) -> FloatAtom:
    if isinstance(atom, Power):
        return FloatPower(to_float(atom.exponent), atom.denominator == 1)
    if isinstance(atom, Sine):
        return FloatSine(math.pi if atom.half_turns else 1.0, to_float(atom.phase))
    if atom.name in _NAMED:
        return _NAMED[atom.name]
    real_power: Any = atom
    return FloatPower(to_float(real_power.exponent_enclosure(64)[0]), False)
