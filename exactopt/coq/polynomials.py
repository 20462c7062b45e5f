"""Polynomials in Coq's columns, as library/Polynomials.v has them."""

from collections.abc import Mapping
from functools import reduce

from flint import fmpq

from exactopt.trusted.model.numbers import UNIT

Monomial = tuple[int, ...]  # columns, falling
Poly = dict[Monomial, fmpq]  # no zero coefficients


def constant(value: fmpq) -> Poly:
    return {(): value} if value else {}


def variable(column: int) -> Poly:
    return {(column,): UNIT}


def combined(*terms: tuple[fmpq | int, Poly]) -> Poly:
    """Σ weight·polynomial."""
    total: Poly = {}
    for weight, poly in terms:
        for monomial, c in poly.items():
            total[monomial] = total[monomial] + weight * c if monomial in total else weight * c
    return {monomial: c for monomial, c in total.items() if c}


def difference(left: Poly, right: Poly) -> Poly:
    return combined((1, left), (-1, right))


def multiplied(left: Poly, right: Poly) -> Poly:
    rows = [(c, {tuple(sorted(m + n, reverse=True)): d for n, d in right.items()}) for m, c in left.items()]
    return combined(*rows)


def raised(base: Poly, exponent: int) -> Poly:
    result = constant(UNIT)
    for _ in range(exponent):
        result = multiplied(base, result)
    return result


def cofactor(poly: Poly, column: int) -> Poly:
    """The terms that have the column, divided by it once."""
    positions = {m: m.index(column) for m in poly if column in m}
    return {m[:i] + m[i + 1 :]: poly[m] for m, i in positions.items()}


def substituted(poly: Poly, values: Mapping[int, Poly]) -> Poly:
    """All at once. A column without a value stays."""
    factors = {monomial: [values.get(column, variable(column)) for column in monomial] for monomial in poly}
    return combined(*[(c, reduce(multiplied, factors[monomial], constant(UNIT))) for monomial, c in poly.items()])


def rate_of(poly: Poly, rates: Mapping[int, Poly]) -> Poly:
    """The derivative, by the product rule. A column without a rate is constant."""
    places = [(c, m, k) for m, c in poly.items() for k, column in enumerate(m) if column in rates]
    return combined(*[(c, multiplied({m[:k] + m[k + 1 :]: UNIT}, rates[m[k]])) for c, m, k in places])
