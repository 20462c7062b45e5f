"""Weighted sums of facts and estimators, and how large such a sum can be in a cell."""

from collections.abc import Collection
from itertools import repeat, starmap
from operator import mul
from typing import NamedTuple

from flint import fmpq, fmpq_poly, fmpz_poly

from ..algebra.forms import ONE, Form, accumulate, common_denominator, sum_of, whole_height
from ..model import budget
from ..model.budget import SHORT
from ..model.numbers import INF, UNIT, ZERO, Extended, height
from . import syntax
from .cell import Cell, Slack
from .estimators import estimator_slack
from .syntax import Json, finite, require

_LONGEST_VECTOR = 2_000
_HARMLESS_BITS = 20_000  # a common denominator of this length is quicker to build than to foresee
_ENTRIES_PER_OPERATION = 20  # of a vector, that flint adds in the time of one operation here


class _Vector(NamedTuple):
    """A dense form, as whole coefficients of a polynomial times a rational, plus its term in the last column."""

    numerators: fmpz_poly
    unit: fmpq
    bits: int  # of the numerators
    last: Form  # kept apart, since a sum's own column may lie far beyond those that it adds up


def _vector_of(whole: Form) -> _Vector | None:
    """None for a form that is sparse, or much longer over one denominator."""
    if len(whole) < 6:
        return None
    form = dict(whole)
    last = {max(whole): form.pop(max(whole))}
    if max(form) > min(30 * len(whole), _LONGEST_VECTOR):
        return None
    lengths = list(map(fmpq.height_bits, form.values()))
    longest = SHORT + 4 * max(lengths)
    if sum(lengths) > _HARMLESS_BITS and whole_height(form.values()) > longest:
        return None
    budget.spend(len(form), max(lengths))
    polynomial = fmpq_poly(list(map(form.get, range(max(form) + 1), repeat(ZERO))))
    numerators = polynomial.numer()
    bits = numerators.height_bits()
    budget.make(len(form) + len(numerators) // _ENTRIES_PER_OPERATION, bits)
    return _Vector(numerators, UNIT / polynomial.denom(), bits, last) if bits <= longest else None


def _dense_sum(terms: list[tuple[fmpq, _Vector]]) -> Form:
    """Over one denominator, so that flint adds whole numbers."""
    weights = [weight * vector.unit for weight, vector in terms]
    common = common_denominator(weights)
    bits = common.bit_length() + height(weights) + max([vector.bits for _, vector in terms])
    length = max([len(vector.numerators) for _, vector in terms])
    budget.spend(len(terms) * (2 + length // _ENTRIES_PER_OPERATION) + length, bits)
    total = fmpz_poly()
    for weight, (_, vector) in zip(weights, terms, strict=True):
        total += vector.numerators * (weight * common).p
    return {j: c for j, c in enumerate(fmpq_poly(total, common).coeffs()) if c}


class Combiner:
    """Remembers the dense facts as vectors."""

    def __init__(self, version: int, used: set[str]) -> None:
        self.version, self.used = version, used
        self._vectors: dict[int | str, _Vector | None] = {}

    def combine(self, cell: Cell, multipliers: Json) -> Slack:
        """[keys, weights]. A fact's positive weight takes its lower limit, a negative one its upper."""
        keys, weights = syntax.sequence(multipliers, 2)
        dense, sparse, limits, strict = [], [], [], False
        for key, weight in zip(keys, syntax.numbers(weights, len(syntax.sequence(keys))), strict=True):
            if type(key) is not int and type(key) is not str:
                require(weight.p > 0, "an estimator's weight must be positive")
                slack = estimator_slack(cell, key, self.version)
                sparse.append((weight, slack.form))
                strict = strict or slack.strict
                self.used.add(key[0])
            elif weight:
                fact = cell.fact(key)
                limits.append((weight, finite(fact.lower if weight.p > 0 else fact.upper, "that side of the fact")))
                strict = strict or fact.strict
                if type(key) is int and key not in self._vectors:
                    self._vectors[key] = _vector_of(fact.form)
                if (vector := self._vectors.get(key)) is None:
                    sparse.append((weight, fact.form))
                else:
                    dense.append((weight, vector))
                    sparse.append((weight, vector.last))
        form = _dense_sum(dense) if dense else {}
        form[ONE] = form.get(ONE, ZERO) - sum_of(starmap(mul, limits))
        return Slack(accumulate(form, sparse), strict)


class Ceiling:
    """An upper bound over a cell on a form, leaving out the columns `kept`, as a sum of one peak per column.

    A column's piece is its own term plus its folded atoms. It is convex, so it peaks at an end.
    """

    def __init__(self, cell: Cell, form: Form, kept: Collection[int] = ()) -> None:
        self.cell, self.form = cell, form
        self.ends: dict[int, tuple[fmpq, fmpq]] = {}  # upper bounds on the pieces that have folded atoms
        self.unbounded: list[int] = []
        budget.spend(2 + len(form))
        rest = self._group_folded() if cell.folded else form
        if kept:
            require(not any(j in cell.folded or j in self.ends for j in kept), "a kept column is folded")
            rest = {j: c for j, c in rest.items() if j not in kept}
        bounds = cell.bounds
        peaks = {z: left if (left - right).p > 0 else right for z, (left, right) in self.ends.items()}
        for j, c in rest.items():
            end = bounds[j][c.p > 0]
            if type(end) is not fmpq:
                self.unbounded.append(j)
            else:
                peaks[j] = end * c if end else ZERO
        self.finite_sum = sum_of(filter(None, peaks.values()))
        self.peaks: dict[int, Extended] = {**peaks, **dict.fromkeys(self.unbounded, INF)}

    def _group_folded(self) -> Form:
        """Fills `ends`, and returns the terms that are in no group."""
        cell, ends, rest = self.cell, self.ends, self.form.copy()
        for j in cell.folded.intersection(self.form):
            weight = rest.pop(j)
            z, low, high, left, right = cell.chord(j, weight.p > 0)
            if z in ends:
                left, right = ends[z][0] + weight * left, ends[z][1] + weight * right
            else:
                c = rest.pop(z, ZERO)
                left = low * c + weight * left if low or left else ZERO
                right = high * c + weight * right if high or right else ZERO
            ends[z] = left, right
            if (bits := left.height_bits() + right.height_bits()) > SHORT:
                budget.spend(3, bits)
        return rest

    @property
    def value(self) -> Extended:
        return INF if self.unbounded else self.finite_sum

    def excludes(self, z: int, side: int, value: fmpq, strict: bool) -> bool:
        """Whether the form is negative (at most zero, if `strict`) wherever column z is beyond the new bound."""
        cell = self.cell
        low, high = cell.bounds[z]
        if not cell.is_tighter(z, side, value):
            return True
        if z in cell.folded or (self.unbounded and self.unbounded != [z]):
            return False
        peak, c = self.peaks.get(z, ZERO), self.form.get(z, ZERO)
        others = self.finite_sum - peak if isinstance(peak, fmpq) else self.finite_sum
        far, near = (low if side > 0 else high) * c, value * c
        if z in self.ends:
            require(value <= high if side > 0 else value >= low, "a folded column's new bound is outside its range")
            far = self.ends[z][side < 0]
            budget.spend(len(cell.model.users[z]))
            for j in cell.folded.intersection(cell.model.users[z]):
                weight = self.form.get(j, ZERO)
                near += weight * cell.value_at(j, value, weight.p > 0)
                budget.spend(2, near.height_bits())
        near, beyond = near + others, far + others
        if (bits := near.height_bits() + beyond.height_bits()) > SHORT:
            budget.spend(3, bits)
        return near.p <= 0 and (beyond.p <= 0 if strict else beyond.p < 0)
