"""Brings rational data of any size into the range of floats, by powers of two."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from math import ldexp
from typing import Any

import numpy as np
from flint import fmpq, fmpz
from numpy.typing import NDArray

from exactopt.lp.floating import Floats
from exactopt.lp.integers import magnitude
from exactopt.lp.program import LinearProgram

_MANTISSA_BITS = 62
_LARGEST_EXPONENT = 900
_NEGLIGIBLE_BITS = -25
_LEAST_SQUARES_STEPS = 300
# HiGHS scales entries within this range well enough by itself.
_SMALLEST_PLAIN_ENTRY, _LARGEST_PLAIN_ENTRY = 1e-7, 1e7


def scaled_float(numerator: fmpz, denominator: fmpz, shift: int) -> float:
    """About numerator / denominator * 2^shift, but always finite."""
    if not numerator:
        return 0.0
    exponent = numerator.bit_length() - denominator.bit_length()
    excess = exponent - _MANTISSA_BITS
    mantissa = (numerator >> excess if excess > 0 else numerator << -excess) // denominator
    return ldexp(int(mantissa), min(excess + shift, _LARGEST_EXPONENT))


def scaled_floats(values: Sequence[fmpq | None], shifts: Sequence[int], missing: float) -> Floats:
    if not any(shifts):
        with suppress(OverflowError):
            plain = np.array([0.0 if value is None else float(value) for value in values])
            if np.isfinite(plain).all():
                return np.where([value is None for value in values], missing, plain)
    return np.array(
        [
            missing if value is None else scaled_float(value.p, value.q, shift) if value else 0.0
            for value, shift in zip(values, shifts, strict=True)
        ]
    )


class ScaledMatrix:
    """A program's rows in floats, with column j in units of 2^unit_exponents[j], and after the columns the rows."""

    def __init__(self, program: LinearProgram) -> None:
        lengths = np.array([len(row) for row in program.rows], np.int32)
        self._column_count = len(program.lower)
        self._rows = np.repeat(np.arange(len(lengths)), lengths)
        self.starts = (np.cumsum(lengths) - lengths).astype(np.int32)
        self.columns = np.fromiter(chain.from_iterable(program.rows), np.int32)
        self.unit_exponents = [0] * (self._column_count + len(lengths))
        entries = list(chain.from_iterable(row.values() for row in program.rows))
        plain = _plain_floats(entries)
        self.values = self._balanced(entries) if plain is None else plain

    def activities(self, x: Floats) -> Floats:
        return np.bincount(self._rows, self.values * x[self.columns], len(self.starts)).astype(np.float64)

    def combination(self, y: Floats) -> Floats:
        return np.bincount(self.columns, self.values * y[self._rows], self._column_count).astype(np.float64)

    def _balanced(self, entries: list[fmpq]) -> Floats:
        """Choose units in which the largest entry of every row and column is about 1."""
        nonzero = np.array([bool(entry) for entry in entries])
        sizes = np.array([magnitude(entry) for entry in entries if entry], np.float64)
        rows, columns = self._rows[nonzero], self.columns[nonzero]
        candidates = []
        # No column scaling suits a few stray entries; least squares suits columns in very different units.
        for guess in np.zeros(self._column_count), _least_squares_units(rows, columns, sizes, self._column_count):
            row_units = _largest(rows, sizes + guess[columns], len(self.starts))
            column_units = -_largest(columns, sizes - row_units[rows], self._column_count)
            lost = np.count_nonzero(sizes + column_units[columns] - row_units[rows] < _NEGLIGIBLE_BITS)
            candidates.append((lost, row_units, column_units))
        _, row_units, column_units = min(candidates, key=lambda candidate: candidate[0])
        self.unit_exponents = np.concatenate([column_units, row_units]).astype(int).tolist()
        shifts = column_units[self.columns] - row_units[self._rows]
        return scaled_floats(entries, shifts.astype(int).tolist(), 0.0)


def _least_squares_units(rows: NDArray[Any], columns: NDArray[Any], sizes: Floats, column_count: int) -> Floats:
    """Column exponents that make the sizes within each row as equal as possible, by conjugate gradients."""
    row_lengths = np.bincount(rows)[rows]

    def deviations(entries: Floats) -> Floats:
        """For each column, the sum of how far its entries lie above the means of their rows."""
        means = np.bincount(rows, entries)[rows] / row_lengths
        return np.bincount(columns, entries - means, column_count).astype(np.float64)

    units = np.zeros(column_count)
    residual = direction = -deviations(sizes)
    for _ in range(_LEAST_SQUARES_STEPS):
        error = residual @ residual
        if error < 0.1:
            break
        image = deviations(direction[columns])
        step = error / (direction @ image)
        units += step * direction
        residual = residual - step * image
        direction = residual + (residual @ residual / error) * direction
    return units.round()


def _largest(groups: NDArray[Any], sizes: Floats, count: int) -> Floats:
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, groups, sizes)
    return np.where(np.isinf(largest), 0.0, largest)


def _plain_floats(entries: list[fmpq]) -> Floats | None:
    """The entries as they are, unless they need scaling."""
    try:
        values = np.fromiter(map(float, entries), np.float64, len(entries))
    except OverflowError:
        return None
    sizes = abs(values)
    if sizes.max(initial=0.0) > _LARGEST_PLAIN_ENTRY or any(
        entries[k] for k in np.flatnonzero(sizes < _SMALLEST_PLAIN_ENTRY)
    ):
        return None
    return values
