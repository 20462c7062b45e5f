"""A polynomial near an atom on a range, and a bound on their distance."""

from functools import cache
from typing import NamedTuple

from flint import arb, fmpq, fmpq_mat, fmpq_poly, fmpz_poly

from ..model import budget
from ..model.numbers import HALF, UNIT, ZERO, height
from .atoms import Atom
from .intervals import working_precision


class Nodes(NamedTuple):
    """Distinct points in (-1, 1), near Chebyshev's. Their node polynomial is the monic one with these roots."""

    points: list[fmpq]
    basis: fmpq_mat  # in each column, the coefficients of the node polynomial without one root
    heights: list[fmpq]  # of each of those at that root
    sensitivity: fmpq  # if no value moves by more than 1, that polynomial moves by no more than this on [-1, 1]
    peak: fmpq  # bounds the size of the node polynomial on [-1, 1]
    at_ends: fmpq  # its lesser size at -1 and 1


@cache
def nodes(degree: int) -> Nodes:
    bits = 8 + 3 * degree  # of a node
    with working_precision(64 + bits):
        cosines = [arb.cos_pi_fmpq(fmpq(2 * i + 1, 2 * degree + 2)).mid().fmpq() for i in range(degree + 1)]
    points = [fmpq((cosine * 2**bits + HALF).floor(), 2**bits) for cosine in cosines]
    monic = fmpq_poly([1])
    for point in points:
        monic *= fmpq_poly([-point, 1])
    excess = monic - fmpq_poly(fmpz_poly.chebyshev_t(degree + 1)) / 2**degree
    peak = sum(map(abs, excess.coeffs()), fmpq(1, 2**degree))
    basis = [monic // fmpq_poly([-point, 1]) for point in points]
    heights = [polynomial(point) for polynomial, point in zip(basis, points, strict=True)]
    sizes = [(sum(map(abs, p.coeffs()), ZERO) / abs(top)).ceil() for p, top in zip(basis, heights, strict=True)]
    columns = fmpq_mat([polynomial.coeffs() for polynomial in basis]).transpose()
    return Nodes(points, columns, heights, fmpq(sum(sizes)), peak, min(abs(monic(1)), abs(monic(-1))))


def interpolant(atom: Atom, low: fmpq, high: fmpq, degree: int, precision: int) -> tuple[list[fmpq], fmpq] | None:
    """The coefficients of q, and a bound on |atom(centre + radius·s) - q(s)| for s in [-1, 1]. Needs low < high.

    The distance is the node polynomial times a divided difference. That is a Taylor coefficient somewhere in the
    range; and it is monotone in s if the next derivative has one sign, so that it is largest at an end.
    """
    budget.spend((degree + 3) ** 2, degree * (height((low, high)) + precision) // 2)
    budget.spend(degree**4 // 16)
    if not atom.defined_on((low, high)):
        return None
    points, basis, heights, sensitivity, peak, at_ends = nodes(degree)
    centre, radius = (low + high) / 2, (high - low) / 2
    values, width = [], ZERO
    for point in (*points, UNIT, -UNIT):
        least, most = atom.at(centre + radius * point, precision)
        if not isinstance(least, fmpq) or not isinstance(most, fmpq):
            return None
        budget.spend(degree, least.height_bits() + most.height_bits())
        values.append(least)
        width = max(width, most - least)
    *inside, right, left = values
    unit = 1 << precision  # Lagrange's weights are rounded, which moves each value by less than its height over this
    weights = [value.p * unit * top.q // (value.q * top.p) for value, top in zip(inside, heights, strict=True)]
    coefficients = (basis * fmpq_mat(degree + 1, 1, weights) / unit).entries()
    blur = (width + max(map(abs, heights)) / unit) * sensitivity  # between q and the interpolant of the true values
    least, most = atom.coefficient(degree + 2, (low, high), precision)
    if least >= 0 or most <= 0:
        q = fmpq_poly(coefficients)
        difference = (max(abs(right - q(1)), abs(left - q(-1))) + width + blur) / at_ends
    else:
        least, most = atom.coefficient(degree + 1, (low, high), precision)
        if not isinstance(least, fmpq) or not isinstance(most, fmpq):
            return None
        difference = max(-least, most) * radius ** (degree + 1)
    return coefficients, difference * peak + blur
