"""An LP over a model's linear rows, in which tangents stand in for convex terms."""

from collections.abc import Iterable

import numpy as np

from exactopt.lp.floating import FloatLP, FloatStatus
from exactopt.numeric.floats import Flags, Floats, coefficients, float_bounds, grouped, indices
from exactopt.presolve.formulation import Formulation
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import ONE

_CALL_WORK = 400  # what calling HiGHS costs, beside its pivots
_TANGENT_ROUNDS = 25
_TANGENT_ERROR = 3e-9  # a smaller one lies within the LP's tolerance
_LESSER_ERROR = 1e-3  # of the worst: such a term gets no tangent
_FIRST_TANGENTS = (0.0, 0.25, 0.5, 0.75, 1.0)  # shares of the range
_EDGE = 2.0**-29  # of a range: a tangent keeps this far from a pole, or from the edge of a domain
_STEEPEST, _LARGEST_CONSTANT = 1e12, 1e18  # of a tangent that HiGHS can hold
# Idle tangents go once there are more than a few and so many for each term, except the latest.
_FEW_TANGENTS, _TANGENTS_PER_TERM, _LATEST_PER_TERM = 40, 12, 4


class TangentLP:
    """Vectors are over all the model's columns. The first `free_rows` rows are the caller's to fill."""

    def __init__(self, formulation: Formulation, scheduler: Scheduler, columns: Iterable[int], free_rows: int) -> None:
        model, self._scheduler = formulation.model, scheduler
        facts = [i for i in formulation.rows if formulation.is_linear(model.facts[i].form)]
        in_rows = {j for i in facts for j in model.facts[i].form}
        used = model.support([ONE, *columns, *in_rows, *(set(model.variables) - formulation.eliminated)], ())
        self.size, self._columns = len(model.columns), indices(sorted(used))
        self.position = np.zeros(self.size, np.intp)
        self.position[self._columns] = np.arange(len(used))
        self.lower, self.upper = float_bounds(formulation.bounds)
        self._root = self.lower, self.upper
        self.lp = FloatLP(np.zeros(len(used)), self.lower[self._columns], self.upper[self._columns])
        self.lp.add_rows([((), ())] * free_rows, np.full(free_rows, -np.inf), np.full(free_rows, np.inf))
        rows = [model.facts[i] for i in (*facts, *formulation.links(used))]
        entries = [(self.position[indices(row.form)], coefficients(row.form)) for row in rows]
        self.lp.add_rows(entries, *float_bounds([(row.lower, row.upper) for row in rows]))
        self._first_tangent = self.lp.row_count
        terms = set(formulation.terms) & set(used)
        self._groups = grouped(model, terms)
        self._sides = np.zeros(self.size)  # on which a term has tangents
        for side in (1, -1):
            self._sides[[j for j in terms if side in formulation.sides[j] and formulation.has_tangents(j, side)]] = side
        self.x = np.zeros(self.size)
        for share in _FIRST_TANGENTS if self._sides.any() else ():
            self.add_tangents(self.lower + share * (self.upper - self.lower))

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """The terms' bounds are tightened in place."""
        for group in self._groups:
            members, (low, high) = group.members, group.image(lower, upper)
            lower[members], upper[members] = np.fmax(lower[members], low), np.fmin(upper[members], high)
        self.lower, self.upper = lower, upper
        self.lp.set_bounds(lower[self._columns], upper[self._columns])

    def add_tangents(self, values: Floats, wanted: Flags | None = None) -> bool:
        count = self.lp.row_count
        for group in self._groups:
            chosen = self._sides[group.members] != 0 if wanted is None else wanted[group.members]
            if not chosen.any():
                continue
            low, high = (ends[group.first] for ends in self._root)
            width = np.where(np.isfinite(high - low), high - low, 1.0)
            margin = _EDGE * width if group.atom.nonnegative_domain or group.atom.pole_at_zero else 0.0
            points = np.clip(values[group.first], low + margin, high - margin)
            slopes = group.slope(points)
            constants = group.of(points) - slopes * points
            chosen &= (abs(slopes) < _STEEPEST) & (abs(constants) < _LARGEST_CONSTANT)
            members, sides = group.members[chosen], self._sides[group.members[chosen]]
            self.lp.add_compressed_rows(
                2 * np.arange(len(members), dtype=np.int32),
                self.position[np.column_stack([members, group.first[chosen]])].ravel().astype(np.int32),
                np.column_stack([sides, -sides * slopes[chosen]]).ravel(),
                sides * constants[chosen],
                np.full(len(members), np.inf),
            )
        return self.lp.row_count > count

    def minimise(self, cost: Floats) -> FloatStatus:
        """Solve, and add tangents until the convex terms are met."""
        self.lp.set_costs(cost[self._columns])
        status = self._solve()
        for _ in range(_TANGENT_ROUNDS if self._sides.any() else 0):
            if status != "optimal":
                break
            errors = np.zeros(self.size)
            for group in self._groups:
                errors[group.members] = (group.at(self.x) - self.x[group.members]) * self._sides[group.members]
            self._drop_idle_tangents()
            if not self.add_tangents(self.x, errors > max(_TANGENT_ERROR, _LESSER_ERROR * np.nanmax(errors))):
                break
            status = self._solve()
        return status

    def _solve(self) -> FloatStatus:
        self._scheduler.poll()
        self._scheduler.counts["lps"] += 1
        status = self.lp.solve(self._scheduler.poll)
        self._scheduler.charge(_CALL_WORK + self.lp.effort())
        if status == "optimal":
            self.x = np.zeros(self.size)
            self.x[self._columns] = self.lp.x()
        return status

    def _drop_idle_tangents(self) -> None:
        tangents, terms = np.arange(self._first_tangent, self.lp.row_count), np.count_nonzero(self._sides)
        if len(tangents) > _FEW_TANGENTS + _TANGENTS_PER_TERM * terms:
            older = tangents[: -_LATEST_PER_TERM * terms]
            self.lp.delete_rows(np.intersect1d(older, -1 - self.lp.basic_variables()))
