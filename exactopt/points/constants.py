"""Guessing a short closed form for a number, from integer relations that lattice reduction finds.

Some relation fits any number. So one counts only if it takes far fewer bits to write down than it explains.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from flint import arb, fmpq, fmpz, fmpz_mat

from exactopt.points.closed_form import format_terms
from exactopt.trusted.algebra.intervals import working_precision
from exactopt.trusted.model.numbers import UNIT

_SPARE_BITS = 19  # by which a relation is shorter than what it explains: few numbers in 10,000 have one by chance
_MOST_BITS, _GUARD_BITS = 200, 40
_HIGHEST_DEGREE, _BITS_PER_DEGREE = 8, 10
_HIGHEST_ROOT = 6
_HAIR = 2**20  # one part in so many of the error, by which a root at an end comes to lie inside
_LARGEST_LOGARITHM = 20


class FormFamily(NamedTuple):
    """Closed forms of one kind: the numbers at which whole multiples of some terms add up to 0."""

    terms: Callable[[arb], list[arb]]
    spelled: Callable[[list[int], fmpq], str | None]  # from the multiples, and a number close by


def guessed(value: fmpq, bits: int, bounds: tuple[fmpq, fmpq]) -> str | None:
    """The shortest closed form within the bounds that agrees with the value, which is not 0, to so many bits."""
    bits = min(bits, _MOST_BITS)
    error = abs(value) / 2**bits
    ends = max(bounds[0], value - error), min(bounds[1], value + error)
    if ends[0] > ends[1]:
        return None
    ends = ends[0] - error / _HAIR, ends[1] + error / _HAIR
    found: list[tuple[float, str]] = []
    with working_precision(bits + _GUARD_BITS):
        for family in _families(value, bits):
            multiples = _relation(family.terms(arb(value)), bits)
            length = sum(math.log2(2 * abs(m) + 1) for m in multiples)
            is_found = length + _SPARE_BITS <= bits and _has_root(family, multiples, ends)
            if is_found and (text := family.spelled(multiples, value)):
                found.append((length, text))
    return min(found, key=lambda guess: guess[0])[1] if found else None


def _relation(numbers: list[arb], bits: int) -> list[int]:
    """The last multiple is not negative."""
    middles = [number.mid().fmpq() for number in numbers]
    size, scale = len(numbers), 2**bits / max(map(abs, middles))
    rows = [[fmpz(int(i == k)) for k in range(size)] + [(scale * c).floor()] for i, c in enumerate(middles)]
    multiples = [int(m) for m in fmpz_mat(rows).lll().tolist()[0][:size]]
    return multiples if multiples[-1] >= 0 else [-m for m in multiples]


def _total(terms: list[arb], multiples: list[int]) -> arb:
    return sum([term * m for term, m in zip(terms, multiples, strict=True)], arb(0))


def _has_root(family: FormFamily, multiples: list[int], ends: tuple[fmpq, fmpq]) -> bool:
    first, last = (_total(family.terms(arb(end)), multiples) for end in ends)
    return multiples[-1] != 0 and first * last < 0


def _families(value: fmpq, bits: int) -> Iterator[FormFamily]:
    yield FormFamily(lambda t: [arb(1), t], lambda m, _: format_terms([(fmpq(-m[0], m[1]), "")]))
    for degree in range(2, _HIGHEST_ROOT + 1):
        yield FormFamily(partial(_one_and_power, degree), partial(_radical, degree))
    for degree in range(2, min(_HIGHEST_DEGREE, bits // _BITS_PER_DEGREE) + 1):
        yield FormFamily(partial(_powers, degree), _quadratic_root if degree == 2 else _polynomial_root)
    pi, e = arb.pi(), arb(1).exp()
    added = {"pi": pi, "exp(1)": e, "exp(-1)": 1 / e, "log(2)": arb(2).log(), "log(3)": arb(3).log()}
    factors = {"pi^2": pi * pi, "exp(2)": e * e, "exp(-2)": 1 / (e * e)}
    for name, constant in (added | factors).items():
        yield FormFamily(partial(_beside, [constant]), partial(_combination, [name]))
    for name, constant in {"pi": pi, "pi^2": pi * pi}.items():
        yield FormFamily(partial(_beside, [1 / constant]), partial(_quotient, name))
    for name, constant in added.items():
        yield FormFamily(partial(_beside, [arb(1), constant]), partial(_combination, ["", name]))
    for name, square in {"exp(-1/2)": 1 / e, "sqrt(pi)": pi, "pi": pi * pi}.items():
        yield FormFamily(partial(_square_beside, square), partial(_root_times, name))
    if abs(value) != 1:
        yield FormFamily(lambda t: [arb(1), abs(t).log()], _exponential)
    if abs(value) < _LARGEST_LOGARITHM:
        yield FormFamily(lambda t: [arb(1), t.exp()], lambda m, _: f"log({fmpq(-m[0], m[1])})")


def _one_and_power(degree: int, t: arb) -> list[arb]:
    return [arb(1), t**degree]


def _powers(degree: int, t: arb) -> list[arb]:
    return [t**k for k in range(degree + 1)]


def _beside(constants: list[arb], t: arb) -> list[arb]:
    return [*constants, t]


def _square_beside(square: arb, t: arb) -> list[arb]:
    return [square, t * t]


def _sign(number: fmpq) -> fmpq:
    return UNIT if number > 0 else -UNIT


def _root_of(radicand: fmpq, degree: int) -> tuple[fmpq, str]:
    """A rational factor, and the root of a whole number that holds no power of this degree."""
    outside, inside = fmpq(1, radicand.q), 1
    for prime, count in (radicand.p * radicand.q ** (degree - 1)).factor():
        outside, inside = outside * prime ** (count // degree), inside * int(prime) ** (count % degree)
    return outside, "" if inside == 1 else f"sqrt({inside})" if degree == 2 else f"{inside}^(1/{degree})"


def _radical(degree: int, multiples: list[int], near: fmpq) -> str:
    factor, root = _root_of(abs(fmpq(multiples[0], multiples[1])), degree)
    return format_terms([(_sign(near) * factor, root)])


def _root_times(name: str, multiples: list[int], near: fmpq) -> str:
    factor, root = _root_of(abs(fmpq(multiples[0], multiples[1])), 2)
    return format_terms([(_sign(near) * factor, f"{root}*{name}" if root else name)])


def _quadratic_root(multiples: list[int], near: fmpq) -> str | None:
    c, b, a = multiples
    middle = fmpq(-b, 2 * a)
    if (square := middle**2 - fmpq(c, a)) <= 0:
        return None
    factor, root = _root_of(square, 2)
    terms = [(middle, ""), (_sign(near - middle) * factor, root)]
    return format_terms([term for term in terms if term[0]]) if root else None


def _polynomial_root(multiples: list[int], near: fmpq) -> str | None:
    from flint import fmpz_poly

    if [factor.degree() for factor, _ in fmpz_poly(multiples).factor()[1]] != [len(multiples) - 1]:
        return None
    terms = [(fmpq(m), "" if k == 0 else "t" if k == 1 else f"t^{k}") for k, m in enumerate(multiples) if m]
    return f"a root of {format_terms(terms[::-1])}"


def _combination(names: list[str], multiples: list[int], near: fmpq) -> str:
    terms = [(fmpq(-m, multiples[-1]), name) for name, m in zip(names, multiples, strict=False) if m]
    return format_terms(terms)


def _quotient(name: str, multiples: list[int], near: fmpq) -> str:
    top = fmpq(-multiples[0], multiples[1])
    return f"{top.p}/{name}" if top.q == 1 else f"{top.p}/({top.q}*{name})"


def _exponential(multiples: list[int], near: fmpq) -> str | None:
    return format_terms([(_sign(near), f"exp({fmpq(-multiples[0], multiples[1])})")]) if multiples[0] else None
