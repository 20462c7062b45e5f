"""Weighted sums of facts and estimators, and how large such a sum can be in a cell."""

from collections.abc import Container

from flint import fmpq, fmpq_poly

from exactopt.algebra.atoms import CONCAVE, CONVEX
from exactopt.algebra.forms import Form, accumulate
from exactopt.algebra.intervals import Interval
from exactopt.checker import syntax
from exactopt.checker.cell import Cell, Ends, Slack
from exactopt.checker.estimators import estimator
from exactopt.checker.syntax import Json, finite, require
from exactopt.model.numbers import INF, ZERO, Extended

_LONGEST_VECTOR = 2_000


class Combiner:
    """Dense facts are added as polynomials, whose coefficient vectors flint sums in integers."""

    def __init__(self) -> None:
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
        facts = cell.model.facts
        dense, sparse, constant, strict = fmpq_poly(), [], ZERO, False
        for key, weight in zip(syntax.sequence(keys), syntax.numbers(weights), strict=True):
            if type(key) is not int:
                require(weight.p > 0, "an estimator's weight must be positive")
                sparse.append((weight, estimator(cell, key)))
            elif weight:
                fact = facts[syntax.index(key, len(facts))]
                constant -= weight * finite(fact.lower if weight.p > 0 else fact.upper, "that side of the fact")
                strict = strict or fact.strict
                vector = self._vector(key, fact.form)
                if vector is None:
                    sparse.append((weight, fact.form))
                else:
                    dense += vector * weight
        return Slack(accumulate(dict(enumerate((dense + constant).coeffs())), sparse), strict)


class Ceiling:
    """An upper bound over a cell on a form, leaving out the columns `kept`, as a sum of one peak per column."""

    def __init__(self, cell: Cell, form: Form, kept: Container[int] = ()) -> None:
        self.cell, self.form = cell, form
        self.atoms: dict[int, list[tuple[int, fmpq]]] = {}
        self.peaks: dict[int, Extended] = {}
        bounds, columns = cell.bounds, cell.model.columns
        folded = cell.folded.intersection(form)
        for j in folded:
            z = columns[j].arguments[0].column
            require(z not in kept and j not in kept, "a kept column is folded")
            self.atoms.setdefault(z, []).append((j, form[j]))
        for z in self.atoms:
            require(all(isinstance(end, fmpq) for end in bounds[z]), "a folded term's argument is unbounded")
            self.peaks[z] = max(self.at_ends(z, bounds[z], [cell.ends(j) for j, _ in self.atoms[z]]))
        for j, c in form.items():
            if j not in folded and j not in self.atoms and j not in kept:
                self.peaks[j] = bounds[j][c.p > 0] * c
        self.unbounded = [j for j, peak in self.peaks.items() if peak is INF]
        self.finite_sum = sum([peak for peak in self.peaks.values() if isinstance(peak, fmpq)], ZERO)

    @property
    def value(self) -> Extended:
        return INF if self.unbounded else self.finite_sum

    def at_ends(self, z: int, interval: Interval, ends: list[Ends]) -> Interval:
        """Upper bounds on column z's piece at the two ends of an interval on which the piece is convex."""
        c = self.form.get(z, ZERO)
        left, right = interval[0] * c, interval[1] * c
        for (_, weight), (curvature, at_lower, at_upper) in zip(self.atoms.get(z, ()), ends, strict=True):
            positive = weight.p > 0
            require(curvature & (CONVEX if positive else CONCAVE), "a folded term bends the wrong way")
            left += weight * finite(at_lower[positive], "a folded term")
            right += weight * finite(at_upper[positive], "a folded term")
        return left, right

    def excludes(self, z: int, side: int, value: fmpq, strict: bool) -> bool:
        """Whether the form is negative (at most zero, if `strict`) wherever column z is beyond the new bound."""
        low, high = self.cell.bounds[z]
        if value <= low if side > 0 else value >= high:
            return True
        if z in self.cell.folded or any(j != z for j in self.unbounded):
            return False
        peak = self.peaks.get(z, ZERO)
        others = self.finite_sum - peak if isinstance(peak, fmpq) else self.finite_sum
        dropped = (low, value) if side > 0 else (value, high)
        ends = [self.cell.ends_over(j, dropped) for j, _ in self.atoms.get(z, ())]
        far, near = self.at_ends(z, dropped, ends)[::side]
        return near + others <= 0 and (far + others <= 0 if strict else far + others < 0)
