"""Weighted sums of facts and estimators, and how large such a sum can be in a cell."""

from collections.abc import Collection

from flint import fmpq, fmpq_poly

from ..algebra.forms import Form, accumulate
from ..model.numbers import INF, ZERO, Extended
from . import syntax
from .cell import Cell, Slack
from .estimators import estimator_slack
from .syntax import Json, finite, require

_LONGEST_VECTOR = 2_000


class Combiner:
    """Dense facts are added as polynomials, whose coefficient vectors flint sums in integers."""

    def __init__(self, version: int, used: set[str]) -> None:
        self.version, self.used = version, used
        self._vectors: dict[int, fmpq_poly | None] = {}

    def _vector(self, key: int, form: Form) -> fmpq_poly | None:
        if key not in self._vectors:
            # One denominator serves a whole vector, so a long one costs the square of its length.
            dense = len(form) >= 6 and max(form) <= min(30 * len(form), _LONGEST_VECTOR)
            self._vectors[key] = fmpq_poly([form.get(j, ZERO) for j in range(max(form) + 1)]) if dense else None
        return self._vectors[key]

    def combine(self, cell: Cell, multipliers: Json) -> Slack:
        """[keys, weights]. A fact's positive weight takes its lower limit, a negative one its upper."""
        keys, weights = syntax.sequence(multipliers)
        dense, sparse, constant, strict = fmpq_poly(), [], ZERO, False
        for key, weight in zip(syntax.sequence(keys), syntax.numbers(weights), strict=True):
            if type(key) is not int and type(key) is not str:
                require(weight.p > 0, "an estimator's weight must be positive")
                slack = estimator_slack(cell, key, self.version)
                sparse.append((weight, slack.form))
                strict = strict or slack.strict
                self.used.add(key[0])
            elif weight:
                fact = cell.fact(key)
                constant -= weight * finite(fact.lower if weight.p > 0 else fact.upper, "that side of the fact")
                strict = strict or fact.strict
                vector = self._vector(key, fact.form) if type(key) is int else None
                if vector is None:
                    sparse.append((weight, fact.form))
                else:
                    dense += vector * weight
        form = {j: c for j, c in enumerate((dense + constant).coeffs()) if c}
        return Slack(accumulate(form, sparse) if sparse else form, strict)


class Ceiling:
    """An upper bound over a cell on a form, leaving out the columns `kept`, as a sum of one peak per column.

    A column's piece is its own term plus its folded atoms. It is convex, so it peaks at an end.
    """

    def __init__(self, cell: Cell, form: Form, kept: Collection[int] = ()) -> None:
        self.cell, self.form = cell, form
        self.ends: dict[int, tuple[fmpq, fmpq]] = {}  # upper bounds on the pieces that have folded atoms
        ends, bounds, folded = self.ends, cell.bounds, cell.folded
        rest = form.copy()
        for j in folded.intersection(form):
            weight = rest.pop(j)
            z, low, high, left, right = cell.chord(j, weight.p > 0)
            if z in ends:
                ends[z] = (ends[z][0] + weight * left, ends[z][1] + weight * right)
            else:
                c = rest.pop(z, ZERO)
                ends[z] = (low * c + weight * left if low or left else ZERO, high * c + weight * right)
        require(not any(j in folded or j in ends for j in kept), "a kept column is folded")
        self.peaks: dict[int, Extended] = {z: a if (a - b).p > 0 else b for z, (a, b) in ends.items()}
        self.peaks |= {j: bounds[j][c.p > 0] * c for j, c in rest.items() if j not in kept}
        self.unbounded = [j for j, peak in self.peaks.items() if peak is INF]
        self.finite_sum = sum([peak for peak in self.peaks.values() if peak and type(peak) is fmpq], ZERO)

    @property
    def value(self) -> Extended:
        return INF if self.unbounded else self.finite_sum

    def excludes(self, z: int, side: int, value: fmpq, strict: bool) -> bool:
        """Whether the form is negative (at most zero, if `strict`) wherever column z is beyond the new bound."""
        cell = self.cell
        low, high = cell.bounds[z]
        if not cell.is_tighter(z, side, value):
            return True
        if z in cell.folded or any(j != z for j in self.unbounded):
            return False
        peak, c = self.peaks.get(z, ZERO), self.form.get(z, ZERO)
        others = self.finite_sum - peak if isinstance(peak, fmpq) else self.finite_sum
        far, near = (low if side > 0 else high) * c, value * c
        if z in self.ends:
            require(value <= high if side > 0 else value >= low, "a folded column's new bound is outside its range")
            far = self.ends[z][side < 0]
            for j in cell.folded.intersection(cell.model.users[z]):
                weight = self.form.get(j, ZERO)
                near += weight * cell.value_at(j, value, weight.p > 0)
        return near + others <= 0 and (far + others <= 0 if strict else far + others < 0)
