"""The witnesses and steps of library/Witnesses.v and library/Steps.v, each packed and with what it concludes."""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import packing
from exactopt.coq.polynomials import Poly, combined, constant, difference, multiplied, raised
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.numbers import UNIT

# In the order of library/Decoding.v.
_Rule = IntEnum(
    "_Rule",
    "FACT NOTHING UNIT SQUARE POWERED SCALE MULTIPLE WEAKEN TOTAL DOMAIN RAISE LINE "
    "SUM PRODUCT SQUEEZE ROUND RAMP INSIDE RENAME CONGRUENCE HALF_TURNS "
    "MAJORISED DEFINING INDICATED WITHIN SUPPOSE ABSURD CONDITIONAL",
    start=0,
)
_ARC_DOMAIN, _REFUTE = 30, 50
_Conditional = IntEnum("_Conditional", "DISCHARGE EITHER APART SAME_CLAMP", start=0)
Consequence = IntEnum("Consequence", "IS_WHOLE AT_LEAST_ZERO AT_MOST_ONE ONLY_IF WHENEVER", start=0)
_SIGNS = (">", ">=", "=")
_Step = IntEnum("_Step", "CLOSE DERIVE TIGHTEN SPLIT BRANCH", start=0)


class ElaborationError(UnsupportedError):
    """The Python checker has accepted something for which no witness was found."""

    def __init__(self, what: str) -> None:
        super().__init__(f"{what} could not be put in terms of the Coq checker")


class Premise:
    """A fact or a bound. The step that gives it is exported only if an exported step uses it."""

    __slots__ = ("used",)

    def __init__(self) -> None:
        self.used = False


Premises = tuple[Premise, ...]


class Witness(NamedTuple):
    """Shows that `poly` has some property: it is nonnegative, zero, whole, or the argument of a function."""

    poly: Poly
    code: bytes
    premises: Premises = ()
    strict: bool = False  # of an inequality
    image: Poly = {}  # of an argument: the function's value there
    condition: Poly = {}  # of a conditional fact: it holds where this is positive


class Step(NamedTuple):
    code: bytes
    premises: Premises = ()
    cells: int = 1  # that replace the current one
    effort: int = 1  # Coq's time for each byte of the code, relative to a step of plain arithmetic


NOTHING = Witness({}, packing.tokens(_Rule.NOTHING))  # 0 = 0
WHOLE_ONE = Witness(constant(UNIT), packing.tokens(_Rule.UNIT))


def made(rule: int, fields: bytes, parts: Sequence[Witness], poly: Poly, strict: bool = False) -> Witness:
    code = packing.tokens(rule) + fields + b"".join([part.code for part in parts])
    return Witness(poly, code, sum([part.premises for part in parts], ()), strict)


def fact(number: int, poly: Poly, premises: Premises = (), strict: bool = False) -> Witness:
    return Witness(poly, packing.tokens(_Rule.FACT, number), premises, strict)


def given(position: int, poly: Poly, strict: bool = False) -> Witness:
    """The facts of the first cell have the even numbers, which leaves the odd ones to the steps."""
    return fact(2 * position, poly, strict=strict)


# Inequalities and equations


def square(base: Poly) -> Witness:
    return made(_Rule.SQUARE, packing.polynomial(base), [], multiplied(base, base))


def scale(factor: fmpq | int, known: Witness) -> Witness:
    """The factor of an inequality is positive, and that of a whole number is whole."""
    if factor == 1 or known is NOTHING:
        return known
    return made(_Rule.SCALE, packing.rational(fmpq(factor)), [known], combined((factor, known.poly)), known.strict)


def multiple(factor: Poly, zero: Witness) -> Witness:
    if not factor or not zero.poly:
        return NOTHING
    if factor.keys() == {()}:
        return scale(factor[()], zero)
    return made(_Rule.MULTIPLE, packing.polynomial(factor), [zero], multiplied(factor, zero.poly))


def add(*parts: Witness) -> Witness:
    """Adding a zero keeps any property. Halving keeps the merges of long sums short."""
    parts = tuple(part for part in parts if part is not NOTHING)
    if len(parts) < 2:
        return parts[0] if parts else NOTHING
    left, right = add(*parts[: len(parts) // 2]), add(*parts[len(parts) // 2 :])
    total = made(_Rule.SUM, b"", [left, right], combined((1, left.poly), (1, right.poly)), left.strict or right.strict)
    return total._replace(image=left.image or right.image)


def product(left: Witness, right: Witness) -> Witness:
    return made(_Rule.PRODUCT, b"", [left, right], multiplied(left.poly, right.poly), left.strict and right.strict)


def squeeze(above: Witness, below: Witness) -> Witness:
    """From p >= 0 and -p >= 0, p = 0."""
    return made(_Rule.SQUEEZE, b"", [above, below], above.poly)


def weaken(known: Witness, target: Poly, strict: bool, bounds: Premises = ()) -> Witness:
    """The target exceeds the known inequality, within these bounds."""
    result = made(_Rule.WEAKEN, packing.tokens(strict) + packing.polynomial(target), [known], target, strict)
    return result._replace(premises=result.premises + bounds)


def majorised(known: Witness, ceiling: fmpq, bounds: Premises) -> Witness:
    """The inequality, with the interval bound of each monomial in its place. Coq's ceiling may be lower."""
    result = made(_Rule.MAJORISED, b"", [known], constant(ceiling), known.strict)
    return result._replace(premises=result.premises + bounds)


def defining(argument: Witness, equation: Poly) -> Witness:
    """The polynomial equation of a rational power, or of an absolute value."""
    return made(_Rule.DEFINING, b"", [argument], equation)


# Conditions. A supposition is a fact, whose number holds only within the witness that discharges it.


def certain() -> Witness:
    """1 > 0."""
    return weaken(NOTHING, constant(UNIT), strict=True)


def denial(number: int, sign: str, poly: Poly) -> Witness:
    """The supposition that the polynomial does not have this sign."""
    return fact(number, multiplied(poly, poly) if sign == "=" else combined((-1, poly)), strict=sign != ">")


def absurd(number: int, sign: str, poly: Poly, contradiction: Witness) -> Witness:
    fields = packing.tokens(number, _SIGNS.index(sign)) + packing.polynomial(poly)
    return made(_Rule.ABSURD, fields, [contradiction], poly, sign == ">")


def suppose(number: int, condition: Poly, known: Witness) -> Witness:
    result = made(_Rule.SUPPOSE, packing.tokens(number) + packing.polynomial(condition), [known], known.poly)
    return result._replace(strict=known.strict, condition=condition)


def discharge(conditional: Witness, positive: Witness) -> Witness:
    fields = packing.tokens(_Conditional.DISCHARGE)
    return made(_Rule.CONDITIONAL, fields, [conditional, positive], conditional.poly, conditional.strict)


def either(first: Witness, second: Witness) -> Witness:
    """One fact under each of two conditions holds under their sum."""
    result = made(_Rule.CONDITIONAL, packing.tokens(_Conditional.EITHER), [first, second], first.poly, first.strict)
    return result._replace(condition=combined((1, first.condition), (1, second.condition)))


def apart(nonzero: Witness, nonnegative: Witness) -> Witness:
    """The second polynomial is the first or its negative, and so is positive."""
    return made(_Rule.CONDITIONAL, packing.tokens(_Conditional.APART), [nonzero, nonnegative], nonnegative.poly, True)


def same_clamp(first: Witness, second: Witness) -> Witness:
    """Two guards of one function and one argument are equal."""
    fields = packing.tokens(_Conditional.SAME_CLAMP)
    return made(_Rule.CONDITIONAL, fields, [first, second], difference(first.image, second.image))


def indicated(which: Consequence, indicator: Witness) -> Witness:
    """What follows for a polynomial that is 1 where its condition is positive, and otherwise 0."""
    own, condition = indicator.poly, indicator.condition
    result = made(_Rule.INDICATED, packing.tokens(which), [indicator], own)
    if which == Consequence.ONLY_IF:
        return result._replace(poly=condition, condition=own, strict=True)
    if which == Consequence.WHENEVER:
        return result._replace(condition=condition, strict=True)
    return result._replace(poly=difference(constant(UNIT), own)) if which == Consequence.AT_MOST_ONE else result


# Whole numbers


def rounded(whole: Witness, known: Witness, bounds: Premises = ()) -> Witness:
    """A whole number is nonnegative, as the known inequality and the bounds put it above -1."""
    result = made(_Rule.ROUND, b"", [whole, known], whole.poly)
    return result._replace(premises=result.premises + bounds)


def ramp(factor: fmpq, absolute: Witness, whole: Witness) -> Witness:
    """factor·(u + |u|) is whole, given the argument u of abs and that 2·factor·u is whole."""
    poly = combined((factor, absolute.poly), (factor, absolute.image))
    return made(_Rule.RAMP, packing.rational(factor), [absolute, whole], poly)


# Arguments of functions


def powered(base: Poly, exponent: int) -> Witness:
    result = made(_Rule.POWERED, packing.polynomial(base) + packing.tokens(exponent), [], base)
    return result._replace(image=raised(base, exponent))


def total(mapped: Witness) -> Witness:
    """The argument of a function that is defined everywhere."""
    return made(_Rule.TOTAL, b"", [mapped], mapped.poly)._replace(image=mapped.image)


def inside(mapped: Witness, hypothesis: Witness) -> Witness:
    """The argument of a function, which the hypothesis puts in its domain."""
    return made(_Rule.INSIDE, b"", [mapped, hypothesis], mapped.poly)._replace(image=mapped.image)


def within(mapped: Witness, span: Interval, bits: int, bounds: Premises) -> Witness:
    """The argument of a function that is defined on a span, in which these bounds keep it."""
    result = made(_Rule.WITHIN, packing.tokens(bits) + b"".join(map(packing.endpoint, span)), [mapped], mapped.poly)
    return result._replace(image=mapped.image, premises=result.premises + bounds)


def domain(argument: Witness) -> Witness:
    """The argument of a root or a logarithm is nonnegative."""
    return made(_Rule.DOMAIN, b"", [argument], argument.poly)


def arc_domain(argument: Witness) -> dict[int, Witness]:
    """The slacks of an arcsine's argument in [-1, 1], by side."""
    slacks = {side: combined((side, argument.poly), (1, constant(UNIT))) for side in (1, -1)}
    return {side: made(_ARC_DOMAIN, packing.tokens(side < 0), [argument], poly) for side, poly in slacks.items()}


def next_power(argument: Witness) -> Witness:
    return made(_Rule.RAISE, b"", [argument], argument.poly)._replace(image=multiplied(argument.image, argument.poly))


def rename(argument: Witness, zero: Witness) -> Witness:
    """Adds the zero to the function's value."""
    result = made(_Rule.RENAME, b"", [argument, zero], argument.poly)
    return result._replace(image=combined((1, argument.image), (1, zero.poly)))


def congruence(first: Witness, second: Witness) -> Witness:
    """One function has one value at one argument."""
    if first.poly != second.poly:
        raise ElaborationError("a term that occurs twice")
    return made(_Rule.CONGRUENCE, b"", [first, second], difference(first.image, second.image))


def half_turns(turns: Poly, sine: Witness, pi: Witness) -> Witness:
    """The sine of π·turns, as a function of the turns."""
    return made(_Rule.HALF_TURNS, packing.polynomial(turns), [sine, pi], turns)._replace(image=sine.image)


class Minorant(NamedTuple):
    """weight·f(u) + tilt·u + offset."""

    weight: fmpq
    tilt: fmpq
    offset: fmpq


class Cover(NamedTuple):
    """Why a line is nonnegative on an interval: the reason for each piece, and the points between the pieces."""

    span: Interval
    reasons: list[bytes]
    cuts: list[fmpq]
    bits: int


def line(argument: Witness, claimed: Minorant, cover: Cover, bounds: Premises = ()) -> Witness:
    cuts = [reason + packing.rational(cut) for reason, cut in zip(cover.reasons, cover.cuts, strict=False)]
    fields = [packing.tokens(cover.bits), *map(packing.rational, claimed), packing.endpoint(cover.span[0])]
    fields += [packing.listed(cuts), cover.reasons[-1], packing.endpoint(cover.span[1])]
    poly = combined((claimed.weight, argument.image), (claimed.tilt, argument.poly), (1, constant(claimed.offset)))
    result = made(_Rule.LINE, b"".join(fields), [argument], poly)
    return result._replace(premises=result.premises + bounds)


# Steps. A bound is a column of Coq's, a side (1 for the lower bound, -1 for the upper) and a value.


def _bound(column: int, side: int, value: fmpq) -> bytes:
    return packing.tokens(column, side < 0) + packing.rational(value)


def close(known: Witness, bounds: Premises) -> Step:
    return Step(packing.tokens(_Step.CLOSE) + known.code, known.premises + bounds, cells=0)


def derive(number: int, known: Witness) -> Step:
    return Step(packing.tokens(_Step.DERIVE, number) + known.code, known.premises)


def tighten(known: Witness, changes: Iterable[tuple[int, int, fmpq]], bounds: Premises = ()) -> Step:
    listed = packing.listed([_bound(*change) for change in changes])
    return Step(packing.tokens(_Step.TIGHTEN) + known.code + listed, known.premises + bounds)


def split(column: int, side: int, value: fmpq) -> Step:
    return Step(packing.tokens(_Step.SPLIT) + _bound(column, side, value), cells=2)


def branch(number: int, poly: Poly) -> Step:
    """The top cell gets the fact -poly > 0 under this number, and the next one poly >= 0."""
    return Step(packing.tokens(_Step.BRANCH, number) + packing.polynomial(poly), cells=2)


def refute(number: int, poly: Poly) -> Step:
    """The top cell gets the fact poly >= 0 under this number, and the next one -poly > 0."""
    return Step(packing.tokens(_REFUTE, number) + packing.polynomial(poly), cells=2)
