"""Closed forms for numbers that are known to many digits."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from flint import arb, fmpq, fmpz_mat

from exactopt.direct.analysis.journal import Journal
from exactopt.direct.analysis.terms import Poly, lifted, unknown
from exactopt.proof.encoding import magnitude, simplest_between
from exactopt.trusted.algebra.atoms import Power
from exactopt.trusted.algebra.intervals import working_precision
from exactopt.trusted.checker.analysis import FUNCTIONS
from exactopt.trusted.checker.closed_forms import ClosedForm
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO, Extended

_LARGEST_WEIGHT = 2000
_HIGHEST_ROOT = 6
_SAFETY = 3  # a rational is believed if it has at most this part of the known bits


class Landmark(NamedTuple):
    """A number, and how to write it in a journal."""

    near: fmpq
    written: Callable[[Journal], Poly]
    is_rational: bool = False


def rational(number: fmpq) -> Landmark:
    return Landmark(number, lambda _: lifted(number), is_rational=True)


def integer_relation(values: Sequence[Extended], bits: int, largest: int) -> list[int] | None:
    """Small whole weights whose sum with the values is 0 to so many bits."""
    numbers = [value for value in values if isinstance(value, fmpq)]
    if len(numbers) < max(2, len(values)):
        return None
    scale = fmpq(2) ** (bits - max(magnitude(number) for number in numbers))
    rows = [[int(i == k) for i in range(len(numbers))] + [(number * scale).floor()] for k, number in enumerate(numbers)]
    *weights, miss = map(int, fmpz_mat(rows).lll().tolist()[0])
    return weights if max(map(abs, weights)) <= largest and abs(miss) <= len(numbers) * largest else None


def _simple(value: fmpq, bits: int) -> fmpq | None:
    radius = max(abs(value), UNIT) / fmpq(2) ** bits
    simplest = simplest_between(value - radius, value + radius)
    return simplest if _SAFETY * simplest.height_bits() <= bits else None


def _written(closed: ClosedForm) -> Callable[[Journal], Poly]:
    function, argument, scale, shift = closed
    atom = FUNCTIONS[function] if isinstance(function, str) else Power(function)
    return lambda journal: unknown(journal.let(atom, lifted(argument))) * scale + shift


def recognised(z: fmpq, bits: int, constants: Sequence[Landmark]) -> Landmark | None:
    """A short expression that agrees with z to so many bits. It may use some constants."""
    if (simple := _simple(z, bits)) is not None:
        return rational(simple)
    with working_precision(bits + 32):
        return next((Landmark(z, written) for written in _guesses(z, bits, constants)), None)


def closed_forms_near(z: fmpq, bits: int) -> list[ClosedForm]:
    """Those that a certificate's point can have, the likeliest first. A square root is of a number without squares."""
    with working_precision(bits + 32):
        forms = [*_multiples_of_constants(z, bits), *_values_of_functions(z, bits)]
    return [_without_squares(closed) if closed.function == HALF else closed for closed in forms]


def _without_squares(root: ClosedForm) -> ClosedForm:
    radicand = fmpq(math.prod(prime for prime, power in (root.argument.p * root.argument.q).factor() if power % 2))
    square = root.argument / radicand
    return root._replace(argument=radicand, scale=root.scale * fmpq(square.p.isqrt(), square.q.isqrt()))


def _middle(ball: arb) -> fmpq:
    return ball.mid().fmpq()


def _guesses(z: fmpq, bits: int, constants: Sequence[Landmark]) -> Iterator[Callable[[Journal], Poly]]:
    yield from map(_written, _multiples_of_constants(z, bits))
    for constant in constants:
        if line := _line_through(z, constant.near, bits):
            yield _affine(constant, *line)
    yield from map(_written, _values_of_functions(z, bits))
    if abs(z) < fmpq(3, 2) and (slope := _simple(_middle(arb(z).tan()), bits)):
        yield _written(ClosedForm("atan", slope))


def _line_through(z: fmpq, constant: fmpq, bits: int) -> tuple[fmpq, fmpq] | None:
    """A simple scale and shift that make z of the constant."""
    found = integer_relation([z, UNIT, constant], bits, _LARGEST_WEIGHT)
    return (fmpq(-found[2], found[0]), fmpq(-found[1], found[0])) if found and found[0] else None


def _multiples_of_constants(z: fmpq, bits: int) -> Iterator[ClosedForm]:
    for name, argument, value in (("pi", ZERO, arb.pi()), ("exp", UNIT, arb(1).exp())):
        if line := _line_through(z, _middle(value), bits):
            yield ClosedForm(name, argument, *line)


def _values_of_functions(z: fmpq, bits: int) -> Iterator[ClosedForm]:
    if (found := integer_relation([z * z, z, UNIT], bits, _LARGEST_WEIGHT)) and found[0]:
        centre = fmpq(-found[1], 2 * found[0])
        if (square := centre**2 - fmpq(found[2], found[0])) > 0:
            yield ClosedForm(HALF, square, UNIT if z > centre else -UNIT, centre)
    sign = UNIT if z > 0 else -UNIT
    for degree in range(2, _HIGHEST_ROOT + 1):
        if power := _simple(abs(z) ** degree, bits):
            yield ClosedForm(fmpq(1, degree), power, sign)
    if exponent := _simple(_middle(arb(abs(z)).log()), bits):
        yield ClosedForm("exp", exponent, sign)
    for multiple in range(1, _HIGHEST_ROOT) if abs(z) < _HIGHEST_ROOT else ():
        if (power := _simple(_middle(arb(z * multiple).exp()), bits)) and power > 0:
            yield ClosedForm("log", power, fmpq(1, multiple))


def _affine(constant: Landmark, scale: fmpq, shift: fmpq) -> Callable[[Journal], Poly]:
    return lambda journal: constant.written(journal) * scale + shift
