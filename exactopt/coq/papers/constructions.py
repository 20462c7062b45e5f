"""The constructions of library/Curvatures.v, and the steps of Hulls.v, Least.v and Faces.v, packed."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import packing
from exactopt.coq.polynomials import Poly, constant
from exactopt.coq.witnesses import NOTHING, Premises, Step, Witness
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.model.numbers import UNIT

# In the order of library/Decoding.v.
_Part = IntEnum(
    "_Part",
    "INTERPOLANT UNITY WEIGHTED REWRITTEN COMPOSED APPLIED OF_DEGREE_ONE AS_CONCAVE LEVELLED ADDED MULTIPLIED GREATER",
    start=0,
)
_ON_HULL, _WHERE_LEAST, _SPLIT_OFF, _ON_FACES = 51, 52, 53, 54


class Construction(NamedTuple):
    """How a term is made, from which Coq finds its curvature on a hull and its values at the points."""

    code: bytes
    premises: Premises = ()


def _made(part: int, *fields: bytes | Witness | Construction, bounds: Premises = ()) -> Construction:
    code = b"".join([field if isinstance(field, bytes) else field.code for field in fields])
    premises = [premise for field in fields if not isinstance(field, bytes) for premise in field.premises]
    return Construction(packing.tokens(part) + code, (*premises, *bounds))


def _rationals(values: Sequence[fmpq]) -> bytes:
    return packing.listed([packing.rational(value) for value in values])


def interpolant(values: Sequence[fmpq]) -> Construction:
    """Σ weight·value over the corners."""
    return _made(_Part.INTERPOLANT, _rationals(values))


def unity(log_convex: bool = False) -> Construction:
    return _made(_Part.UNITY, packing.tokens(log_convex))


def weighted(factor: Poly, spelling: Witness, term: Construction, bounds: Premises = ()) -> Construction:
    """The bounds enclose the factor, which is treated as a constant. The spelling corrects it to its normal form."""
    return _made(_Part.WEIGHTED, packing.polynomial(factor), spelling, term, bounds=bounds)


def scaled(factor: fmpq, term: Construction) -> Construction:
    return term if factor == UNIT else weighted(constant(factor), NOTHING, term)


def rewritten(zero: Witness, term: Construction) -> Construction:
    return term if zero is NOTHING else _made(_Part.REWRITTEN, zero, term)


def composed(
    argument: Witness, convex: bool, span: Interval, term: Construction, bounds: Premises = ()
) -> Construction:
    """A function that is convex, or concave, on the span, and monotone there unless the term is affine."""
    return _made(_Part.COMPOSED, argument, packing.tokens(convex), *map(packing.endpoint, span), term, bounds=bounds)


def applied(argument: Witness, term: Construction) -> Construction:
    """A power, exp, ln or abs, of a term whose kind has a rule for it."""
    return _made(_Part.APPLIED, argument, term)


def of_degree_one(concave: Construction) -> Construction:
    return _made(_Part.OF_DEGREE_ONE, concave)


def as_concave(of_degree: Construction) -> Construction:
    """The degree is at most 1, or the box has the term at 0."""
    return _made(_Part.AS_CONCAVE, of_degree)


def levelled(level: fmpq, of_degree: Construction) -> Construction:
    """The same term, as a concave one with the value 2·level - level²/value at each point."""
    return _made(_Part.LEVELLED, packing.rational(level), of_degree)


def added(*terms: Construction) -> Construction:
    if len(terms) < 2:
        return terms[0] if terms else interpolant([])
    return _made(_Part.ADDED, added(*terms[: len(terms) // 2]), added(*terms[len(terms) // 2 :]))


def multiplied(left: Construction, right: Construction) -> Construction:
    return _made(_Part.MULTIPLIED, left, right)


def greater(distance: Witness, left: Construction, right: Construction) -> Construction:
    """(left + right + distance)/2, given left - right as the argument of abs."""
    return _made(_Part.GREATER, distance, left, right)


# Steps


class HalfSpace(NamedTuple):
    slacks: Sequence[fmpq]  # at the corners
    known: Witness  # with the box, shows that their interpolant is nonnegative


class HullClaim(NamedTuple):
    """That a concave term is nonnegative, or positive, as it is at the points that clipping leaves."""

    term: Construction
    strict: bool = False
    clips: Sequence[HalfSpace] = ()


def on_hull(number: int, bits: int, weights: Sequence[Witness], constants: Sequence[Witness], claim: HullClaim) -> Step:
    """Gives the claim as a fact. The constants are arguments of functions, whose values may cancel at a point."""
    term, strict, clips = claim
    code = packing.tokens(_ON_HULL, number, bits) + packing.listed([weight.code for weight in weights])
    code += packing.listed([_rationals(slacks) + known.code for slacks, known in clips])
    code += packing.listed([argument.code for argument in constants]) + packing.tokens(strict) + term.code
    witnesses = [*weights, *constants, *[clip.known for clip in clips]]
    return Step(code, (*[premise for known in witnesses for premise in known.premises], *term.premises))


def where_least(polys: Sequence[Poly], wanted: Sequence[dict[int, int]]) -> Step:
    """One cell for each polynomial, where it is least. `wanted` numbers the facts that the others are no less."""
    cases = [
        packing.polynomial(poly) + packing.listed([packing.tokens(number, i + 1) for i, number in others.items()])
        for poly, others in zip(polys, wanted, strict=True)
    ]
    return Step(packing.tokens(_WHERE_LEAST) + packing.listed(cases), cells=len(cases))


def split_off(number: int, column: int, side: int, value: fmpq) -> Step:
    """The top cell gets the fact that a bound fails, and the next one the bound."""
    return Step(packing.tokens(_SPLIT_OFF, number, column, side < 0) + packing.rational(value), cells=2)


def on_faces(goal: int, directions: Mapping[int, Sequence[tuple[int, fmpq]]]) -> Step:
    """Gives each direction's fact under its number. A direction has columns with their rates."""
    packed = [
        packing.tokens(number) + packing.listed([packing.tokens(j) + packing.rational(rate) for j, rate in rates])
        for number, rates in directions.items()
    ]
    return Step(packing.tokens(_ON_FACES, goal) + packing.listed(packed))
