"""The steps of library/Extensions.v, packed as library/Decoding.v reads them."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import packing
from exactopt.coq.polynomials import Poly
from exactopt.coq.witnesses import Step, Witness
from exactopt.trusted.algebra.atoms import Atom, Power, Sine
from exactopt.trusted.algebra.intervals import Interval

_EXTEND = 31
_NEW_ATOM, _ATOM_AGAIN, _TAYLOR_SERIES, _MEAN_VALUE, _LAW = range(5)
_POWER, _ROOT, _SINE, _FIRST_PLAIN = range(4)
_PLAIN = "exp log log10 log2 abs tan asin acos atan sinh cosh tanh erf pi"
_LAWS = (
    "same, abs, abs of negative, exp, exp of sum, exp of log, log of exp, log of product, log2, log10, power, "
    "power of product, sinh, cosh, tanh, sinpi, sin of difference, cos of difference, tan, tan of atan, atan of tan, "
    "atan of difference, atan of reciprocal, asin, acos, positive argument"
)


def _step(tag: int, fields: Sequence[bytes], used: Sequence[Witness]) -> Step:
    return Step(packing.tokens(_EXTEND, tag) + b"".join(fields), sum([known.premises for known in used], ()))


def _function(atom: Atom) -> bytes:
    if isinstance(atom, Power):
        numerator = packing.rational(fmpq(atom.numerator))
        if atom.denominator == 1:
            return packing.tokens(_POWER) + numerator
        return packing.tokens(_ROOT) + numerator + packing.rational(fmpq(atom.denominator))
    if isinstance(atom, Sine):
        return packing.tokens(_SINE, atom.half_turns) + packing.rational(2 * atom.phase)
    return packing.tokens(_FIRST_PLAIN + _PLAIN.split().index(atom.name))


def _range(interval: Interval) -> bytes:
    return b"".join(map(packing.endpoint, interval))


def _witnesses(given: Sequence[Witness]) -> bytes:
    return packing.listed([known.code for known in given])


def new_atom(column: int, fact: int, function: Atom, argument: Poly, positive: Witness) -> Step:
    """The fact puts the argument in the domain only if the witness says that it is positive."""
    fields = [packing.tokens(column, fact), _function(function), packing.polynomial(argument), positive.code]
    return _step(_NEW_ATOM, fields, [positive])


def atom_again(column: int, fact: int, original: Witness, argument: Poly) -> Step:
    return _step(_ATOM_AGAIN, [packing.tokens(column, fact), original.code, packing.polynomial(argument)], [original])


def taylor_series(column: int, fact: int, bits: int, centre: fmpq, stated: Sequence[Interval], atom: Witness) -> Step:
    *coefficients, remainder = map(_range, stated)
    fields = [packing.tokens(column, fact, bits), packing.rational(centre), packing.listed(coefficients), remainder]
    return _step(_TAYLOR_SERIES, [*fields, atom.code], [atom])


def law(fact: int, name: str, given: Sequence[Witness]) -> Step:
    """`given` has the atoms and then the premises. One law in Coq serves both sines of half turns."""
    position = _LAWS.split(", ").index("sinpi" if name == "cospi" else name)
    return _step(_LAW, [packing.tokens(fact, position), _witnesses(given)], given)


class Mover(NamedTuple):
    """As in library/MeanValues.v."""

    column: int
    function: Atom
    operand: Poly
    at_start: Witness
    at_finish: Witness
    positivity: Witness
    speed: Poly
    slope_atoms: Sequence[Witness]


class Journey(NamedTuple):
    moving: int
    start: Poly
    finish: Poly
    side: int
    apart: Witness


def mean_value(fact: int, way: Journey, movers: Sequence[Mover], quantity: Poly) -> Step:
    fields = [packing.tokens(fact, way.moving), packing.polynomial(way.start), packing.polynomial(way.finish)]
    fields += [packing.rational(fmpq(way.side)), way.apart.code, packing.listed([*map(_mover, movers)])]
    used = [known for mover in movers for known in (mover.at_finish, mover.positivity, *mover.slope_atoms)]
    return _step(_MEAN_VALUE, [*fields, packing.polynomial(quantity)], [way.apart, *used])


def _mover(mover: Mover) -> bytes:
    ends = [packing.polynomial(known.image) + known.code for known in (mover.at_start, mover.at_finish)]
    fields = [packing.tokens(mover.column), _function(mover.function), packing.polynomial(mover.operand), *ends]
    return b"".join([*fields, mover.positivity.code, packing.polynomial(mover.speed), _witnesses(mover.slope_atoms)])
