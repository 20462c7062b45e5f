"""A constructor for each step and each estimator of a certificate. docs/spec/README.md says what they mean.

Numbers and forms are given as they are, and encoded here. Multipliers come encoded, or as a `Combination`.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from exactopt.proof.encoding import Step, encode, encode_form, encode_weights
from exactopt.trusted.algebra.forms import Form


class Combination(NamedTuple):
    """Float multipliers. Their residue must vanish exactly on the `vague` columns, whose bounds cannot absorb it."""

    keys: list[Any]
    weights: list[float]
    vague: list[int]


Number = fmpq | float
Multipliers = Step | Combination
FactKey = int | str  # the number of a fact, or the name of a local one
Reference = Sequence[Any]  # a fact's key, or minus a column for its bound, and a side
Change = tuple[int, int, Number]  # column, side (1 is the lower one) and new bound
Reason = Step
Columns = tuple[int, ...]  # the factors of a monomial
# A weight, slacks, and a polynomial that is squared unless one of the slacks is zero.
SquareTerm = tuple[fmpq, Sequence[Reference], Mapping[Columns, fmpq]]


def _numbers(numbers: Iterable[Number]) -> Step:
    return [encode(number) for number in numbers]


def _references(references: Iterable[Reference]) -> Step:
    return [list(reference) for reference in references]


# Multipliers


def no_facts() -> Step:
    """For what follows from the cell's bounds alone."""
    return [[], []]


def one_fact(fact: FactKey, side: int) -> Step:
    return [[fact], [side]]


def both_limits(fact: FactKey) -> Step:
    """The contradiction of a row whose limits cross."""
    return [[fact, fact], [1, -1]]


# Steps on boxes


def close(multipliers: Multipliers) -> Step:
    return ["close", multipliers]


def close_empty() -> Step:
    return close(no_facts())


def taylor_model(
    multipliers: Multipliers,
    order: int,
    bits: int,
    atoms: Iterable[tuple[int, int, Number, Number]],
    pieces: Step,
    definitions: Iterable[tuple[int, FactKey | None]] = (),
    squares: Iterable[Form] = (),
) -> Step:
    """Each atom comes with the degree of its interpolant, and the range of its argument."""
    stated = [[j, degree, encode(low), encode(high)] for j, degree, low, high in atoms]
    roots = [encode_form(form) for form in squares]
    return ["taylor_model", multipliers, order, bits, stated, _references(definitions), roots, pieces]


def local_facts_of(step: Step) -> list[str]:
    """The names among the encoded multipliers of a `close` or a `taylor_model`."""
    return [key for key in step[1][0] if isinstance(key, str)]


def corner(raised: Iterable[int]) -> Step:
    """One piece, bounded from the corner at which these variables are at their upper ends."""
    return [list(raised)]


def halves(variable: int, lower: Step, upper: Step) -> Step:
    return [variable, lower, upper]


def tighten(multipliers: Multipliers, changes: Sequence[Change]) -> Step:
    return ["tighten", multipliers, [[j, side, encode(value)] for j, side, value in changes]]


def split(column: int, point: Number, first_side: int = -1) -> Step:
    """The first cell gets the point as its bound on `first_side`: by default it is the part below the point."""
    return ["split", column, first_side, encode(point)]


def branch(name: str, form: Form) -> Step:
    """The first cell gets the local fact `form < 0`, and the second `form >= 0`."""
    return ["branch", name, encode_form(form)]


def extreme(direction: Form) -> Step:
    return ["extreme", encode_form(direction)]


def propagate(entries: Iterable[tuple[int, int, Number, Reason]]) -> Step:
    """Each entry is a column, a side, its new bound and the reason."""
    return ["propagate", [[j, side, encode(value), reason] for j, side, value, reason in entries]]


def by_image() -> Reason:
    return ["image"]


def by_user(term: int) -> Reason:
    return ["user", term]


def by_fact(fact: FactKey, side: int) -> Reason:
    return [fact, side]


def refresh(precision: int) -> Step:
    return ["refresh", precision]


def fold(columns: Iterable[int]) -> Step:
    return ["fold", list(columns)]


# Steps that add a fact or a column at the root


def derive(multipliers: Multipliers, target: Form) -> Step:
    return ["derive", multipliers, encode_form(target)]


def column(form: Form) -> Step:
    return ["column", encode_form(form)]


def identity(form: Form, products: Iterable[tuple[fmpq, Form, Form]], kept: Iterable[int]) -> Step:
    encoded = [[encode(weight), encode_form(left), encode_form(right)] for weight, left, right in products]
    return ["identity", encode_form(form), encoded, list(kept)]


def product_column(left: Form, right: Form) -> Step:
    """An identity that says nothing, but gives the product a column."""
    return identity({}, [(fmpq(1), left, right), (fmpq(-1), left, right)], [])


def support(form: Form, point: Form, kept: Iterable[int]) -> Step:
    return ["support", encode_form(form), encode_form(point), list(kept)]


def product(first: Reference, second: Reference) -> Step:
    return ["product", list(first), list(second)]


# The papers' theorems


def vertex(row: Reference, constraints: Iterable[Reference]) -> Step:
    return ["vertex", list(row), _references(constraints)]


def cut(row: Reference, constraints: Iterable[Reference], lengths: Iterable[Number]) -> Step:
    return ["cut", list(row), _references(constraints), _numbers(lengths)]


def simplex(constraints: Iterable[Reference], lid: Reference, function: Form) -> Step:
    return ["simplex", _references(constraints), list(lid), encode_form(function)]


def cone(row: Reference, apex: int, reaches: Iterable[Number]) -> Step:
    return ["cone", list(row), apex, _numbers(reaches)]


def subdivide(weights: Mapping[int, int], reach: Number | None = None) -> Step:
    return ["subdivide", encode_weights(weights), *([] if reach is None else [encode(reach)])]


def exclude(*combinations: Multipliers) -> Step:
    return ["exclude", *combinations]


def cover(
    row: Reference,
    columns: Iterable[int],
    centre: Iterable[Number],
    points: Iterable[Iterable[Number]],
    facets: Iterable[tuple[Reference, Iterable[int]]],
) -> Step:
    encoded = [[list(limit), list(members)] for limit, members in facets]
    return ["cover", list(row), list(columns), _numbers(centre), [_numbers(point) for point in points], encoded]


def polygon(row: Reference, columns: Iterable[int], sides: Iterable[Reference]) -> Step:
    return ["polygon", list(row), list(columns), _references(sides)]


# Estimators, which are keys in multipliers


def secant(term: int, side: int) -> Step:
    return ["secant", term, side]


def tangent(term: int, side: int, point: Number) -> Step:
    return ["tangent", term, side, encode(point)]


def mccormick(term: int, first_side: int, second_side: int) -> Step:
    return ["mccormick", term, first_side, second_side]


def corners(weight: Number, slopes: Iterable[Number]) -> Step:
    return ["corners", encode(weight), _numbers(slopes)]


def line(term: int, side: int, slope: Number, points: Iterable[Number] = ()) -> Step:
    return ["line", term, side, encode(slope), _numbers(points)]


def multilinear(form: Mapping[int, Number]) -> Step:
    return ["multilinear", [list(form), _numbers(form.values())]]


def psatz(lines: Iterable[Step]) -> Step:
    """Each line is `["fact", key, side]`, `["definition", column]` or a `psatz_lemma`."""
    return ["psatz", list(lines)]


def refuting_sum(terms: Sequence[SquareTerm]) -> Step:
    """A `psatz` step without lemmas."""
    slacks = list(dict.fromkeys(tuple(slack) for _, own, _ in terms for slack in own))
    numbered = [(weight, [slacks.index(tuple(slack)) for slack in own], free) for weight, own, free in terms]
    return psatz([*(["fact", *slack] for slack in slacks), psatz_lemma(">", {}, numbered)])


def psatz_lemma(
    sign: str, claim: Mapping[Columns, fmpq], terms: Iterable[tuple[fmpq, Iterable[int], Mapping[Columns, fmpq]]]
) -> Step:
    """Each term is a weight, lines, and a polynomial that is squared unless one of the lines is an equation."""
    encoded = [[encode(weight), list(lines), _polynomial(free)] for weight, lines, free in terms]
    return [sign, _polynomial(claim), encoded]


def _polynomial(coefficients: Mapping[Columns, fmpq]) -> Step:
    return [[encode(c), list(monomial)] for monomial, c in coefficients.items()]
