"""Witnesses for the rules that add facts."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.definitions import Definitions
from exactopt.coq.polynomials import combined, constant, difference, multiplied
from exactopt.coq.witnesses import Witness
from exactopt.trusted.algebra.forms import Form, dot
from exactopt.trusted.algebra.quadratic import expand, second_order, squares
from exactopt.trusted.model.numbers import UNIT


class Factor(NamedTuple):
    form: Form
    known: Witness
    is_zero: bool


def product(definitions: Definitions, left: Factor, right: Factor) -> Witness:
    if left.is_zero or right.is_zero:
        zero, other = (left, right) if left.is_zero else (right, left)
        known = by.multiple(other.known.poly, zero.known)
    else:
        known = by.product(left.known, right.known)
    pairs = [(a * b, {i: UNIT}, {j: UNIT}) for i, a in left.form.items() for j, b in right.form.items()]
    return by.add(known, _lifting(definitions, pairs))


def _lifting(definitions: Definitions, terms: Sequence[tuple[fmpq, Form, Form]]) -> Witness:
    """The correction from Σ weight·left·right to its lifted form."""
    model = definitions.model
    return by.add(*[by.scale(w, definitions.product(f, g, model.product(f, g))) for w, f, g in terms if w])


def identity(definitions: Definitions, form: Form, terms: Sequence[tuple[fmpq, Form, Form]], kept: set[int]) -> Witness:
    """Both sides become one polynomial, so their difference is that of their corrections."""
    products = combined(*[(w, multiplied(definitions.poly(f), definitions.poly(g))) for w, f, g in terms])
    others = by.add(definitions.expansion(form, kept), _lifting(definitions, terms))
    return by.add(definitions.without_sums(products, kept), by.scale(-1, others))


def support(definitions: Definitions, form: Form, point: Form, kept: set[int]) -> Witness:
    """A convex quadratic minus its tangent plane is a sum of squares."""
    parts = []
    for weight, base in squares(second_order(expand(definitions.model, form, kept))):
        parts.append(by.scale(weight, by.square(difference(definitions.poly(base), constant(dot(base, point))))))
    return by.add(*parts, by.scale(-1, definitions.expansion(form, kept)))
