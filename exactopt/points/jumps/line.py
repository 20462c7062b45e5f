"""A line, cut at the roots of some polynomials. Place 2k + 1 is root k, and the even places lie between roots."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import NamedTuple, cast

from flint import acb, fmpq, fmpq_poly

from exactopt.points.jumps.clauses import Places, PlacesBySign, SignedPolynomial
from exactopt.proof.encoding import simplest_between
from exactopt.trusted.algebra.intervals import Interval, working_precision
from exactopt.trusted.model.numbers import UNIT, ZERO

_ROOT_BITS = 64
_CLEARANCE = fmpq(1, 16)  # the share of a place that is left free at each end


class RealRoot(NamedTuple):
    value: fmpq
    multiplicity: int
    is_exact: bool


class Section(NamedTuple):
    """A polynomial along a line."""

    roots: list[RealRoot]  # in descending order
    last_sign: int  # beyond them


def section(polynomial: fmpq_poly) -> Section:
    degree = polynomial.degree()
    leading = polynomial[max(degree, 0)]
    roots = [RealRoot(-polynomial[0] / leading, 1, True)] if degree == 1 else []
    for factor, multiplicity in polynomial.factor()[1] if degree > 1 else ():
        if factor.degree() == 1:
            roots.append(RealRoot(-factor[0] / factor[1], multiplicity, True))
        else:
            roots += [RealRoot(value, multiplicity, False) for value in _irrational_roots(factor)]
    return Section(sorted(roots, reverse=True), (leading > 0) - (leading < 0))


def _irrational_roots(factor: fmpq_poly) -> list[fmpq]:
    if factor.degree() == 2 and factor[1] ** 2 < 4 * factor[0] * factor[2]:
        return []
    with working_precision(_ROOT_BITS):
        roots = cast(list[tuple[acb, int]], factor.complex_roots())
        return [root.real.mid().fmpq() for root, _ in roots if root.imag.is_zero()]


class CutLine:
    def __init__(self, sections: Mapping[SignedPolynomial, Section], bounds: Interval, is_integer: bool) -> None:
        self._is_integer = is_integer
        roots = [root for found in sections.values() for root in found.roots]
        ends = [RealRoot(end, 1, True) for end in bounds if isinstance(end, fmpq)]
        self._cuts: list[RealRoot] = []
        ranks: dict[int, int] = {}  # by a root's identity, since rationals are slow to hash
        for root in sorted(chain(roots, ends), key=lambda root: root.value):
            if not self._cuts or self._cuts[-1].value != root.value:
                self._cuts.append(root)
            ranks[id(root)] = 2 * len(self._cuts) - 1
        self.size = 2 * len(self._cuts) + 1
        self.everywhere: Places = (1 << self.size) - 1
        first = ranks[id(ends[0])] if isinstance(bounds[0], fmpq) else 0
        last = ranks[id(ends[-1])] if isinstance(bounds[1], fmpq) else self.size - 1
        self.within_bounds = range(first, last + 1)
        self.by_sign = {
            polynomial: self._by_sign(found, [ranks[id(root)] for root in found.roots])
            for polynomial, found in sections.items()
        }

    def _by_sign(self, found: Section, ranks: Iterable[int]) -> PlacesBySign:
        places, sign, rest = [0, 0, 0], found.last_sign, self.everywhere
        for root, rank in zip(found.roots, ranks, strict=True):
            places[sign] |= rest >> (rank + 1) << (rank + 1)
            places[0] |= 1 << rank
            rest &= (1 << rank) - 1
            sign = -sign if root.multiplicity % 2 else sign
        places[sign] |= rest
        return places

    def is_exact(self, place: int) -> bool:
        return place % 2 == 0 or self._cuts[place // 2].is_exact

    def point(self, place: int, near: fmpq | None = None) -> fmpq | None:
        """A simple one, or else the given one if it lies there. None where there is no whole number, and must be."""
        k = place // 2
        if place % 2:
            value = self._cuts[k].value
            return value if not self._is_integer or (value.q == 1 and self._cuts[k].is_exact) else None
        low, high = self._cuts[k - 1].value if k else None, self._cuts[k].value if k < len(self._cuts) else None
        if near is not None and (low is None or low < near) and (high is None or near < high):
            return near
        whole = ZERO if low is None else max(ZERO, low.floor() + UNIT)
        whole = whole if high is None else min(whole, high.ceil() - UNIT)
        if low is None or high is None or low < whole:
            return whole
        margin = _CLEARANCE * (high - low)
        return None if self._is_integer else simplest_between(low + margin, high - margin)
