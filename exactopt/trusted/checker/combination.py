"""Weighted sums of facts and estimators, and how large such a sum can be in a cell."""

from collections.abc import Collection

from flint import fmpq, fmpq_poly

from ..algebra.forms import ONE, Form, accumulate, whole_height
from ..model import budget
from ..model.budget import SHORT
from ..model.numbers import INF, ZERO, Extended, height, polynomial_height
from . import syntax
from .cell import Cell, Slack
from .estimators import estimator_slack
from .syntax import Json, finite, require

_LONGEST_VECTOR = 2_000
_ENTRIES_PER_OPERATION = 20  # of a vector, that flint adds in the time of one operation here


def _vector_of(form: Form) -> fmpq_poly | None:
    """None for a form that is sparse, or much longer over one denominator."""
    if len(form) < 6 or max(form) > min(30 * len(form), _LONGEST_VECTOR):
        return None
    bits = whole_height(form.values())
    if bits > SHORT + 4 * height(form.values()):
        return None
    budget.make(len(form) + max(form) // _ENTRIES_PER_OPERATION, bits)
    return fmpq_poly([form.get(j, ZERO) for j in range(max(form) + 1)])


class Combiner:
    """Dense facts are added as polynomials, whose coefficient vectors flint sums in integers."""

    def __init__(self, version: int, used: set[str]) -> None:
        self.version, self.used = version, used
        self._vectors: dict[int | str, fmpq_poly | None] = {}

    def combine(self, cell: Cell, multipliers: Json) -> Slack:
        """[keys, weights]. A fact's positive weight takes its lower limit, a negative one its upper."""
        keys, weights = syntax.sequence(multipliers, 2)
        dense, sparse, constant, strict = fmpq_poly(), [], ZERO, False
        for key, weight in zip(keys, syntax.numbers(weights, len(syntax.sequence(keys))), strict=True):
            if type(key) is not int and type(key) is not str:
                require(weight.p > 0, "an estimator's weight must be positive")
                slack = estimator_slack(cell, key, self.version)
                sparse.append((weight, slack.form))
                strict = strict or slack.strict
                self.used.add(key[0])
            elif weight:
                fact = cell.fact(key)
                constant -= weight * finite(fact.lower if weight.p > 0 else fact.upper, "that side of the fact")
                if constant.height_bits() > SHORT:
                    budget.spend(1, constant.height_bits())
                strict = strict or fact.strict
                if type(key) is int and key not in self._vectors:
                    self._vectors[key] = _vector_of(fact.form)
                if (vector := self._vectors.get(key)) is None:
                    sparse.append((weight, fact.form))
                else:
                    if (bits := weight.height_bits()) > SHORT:
                        budget.spend(max(len(vector), len(dense)) // _ENTRIES_PER_OPERATION, bits)
                    dense += vector * weight
                    budget.spend(2 + len(dense) // _ENTRIES_PER_OPERATION, polynomial_height(dense))
        form = {}
        if dense:
            budget.spend(len(dense), polynomial_height(dense))
            form = {j: c for j, c in enumerate(dense.coeffs()) if c}
        form[ONE] = form.get(ONE, ZERO) + constant
        return Slack(accumulate(form, sparse), strict)


class Ceiling:
    """An upper bound over a cell on a form, leaving out the columns `kept`, as a sum of one peak per column.

    A column's piece is its own term plus its folded atoms. It is convex, so it peaks at an end.
    """

    def __init__(self, cell: Cell, form: Form, kept: Collection[int] = ()) -> None:
        self.cell, self.form = cell, form
        self.ends: dict[int, tuple[fmpq, fmpq]] = {}  # upper bounds on the pieces that have folded atoms
        self.peaks: dict[int, Extended] = {}
        self.unbounded: list[int] = []
        budget.spend(2 + len(form))
        rest = self._group_folded() if cell.folded else form
        if kept:
            require(not any(j in cell.folded or j in self.ends for j in kept), "a kept column is folded")
            rest = {j: c for j, c in rest.items() if j not in kept}
        bounds, peaks, total = cell.bounds, self.peaks, ZERO
        for z, (left, right) in self.ends.items():
            peak = peaks[z] = left if (left - right).p > 0 else right
            total += peak
            if total.height_bits() > SHORT:
                budget.spend_on_sum(total.height_bits(), peak.height_bits())
        for j, c in rest.items():
            end = bounds[j][c.p > 0]
            if type(end) is not fmpq:
                peaks[j] = INF
                self.unbounded.append(j)
            elif end:
                peak = peaks[j] = end * c
                total += peak
                if total.height_bits() > SHORT:
                    budget.spend_on_sum(total.height_bits(), peak.height_bits())
            else:
                peaks[j] = ZERO
        self.finite_sum = total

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
                left, right = low * c + weight * left if low or left else ZERO, high * c + weight * right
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
