"""Rational vectors over one common denominator, which spares a gcd in every operation on their entries."""

from collections.abc import Sequence

from flint import fmpq, fmpq_mat, fmpz, fmpz_mat

# Numerators and their positive denominator, not necessarily in lowest terms.
Vector = tuple[list[fmpz], fmpz]

ZERO = fmpz(0)
ONE = fmpz(1)


def over_common_denominator(values: Sequence[fmpq | fmpz]) -> Vector:
    numerators, denominator = fmpq_mat(1, len(values), values).numer_denom()
    return numerators.entries(), denominator


def column_matrix(values: list[fmpz]) -> fmpz_mat:
    return fmpz_mat(len(values), 1, values)


def row_matrix(values: list[fmpz]) -> fmpz_mat:
    return fmpz_mat(1, len(values), values)


def magnitude(value: fmpq) -> int:
    """log2 |value| to within one, for a nonzero value of any size."""
    return value.p.bit_length() - value.q.bit_length()
