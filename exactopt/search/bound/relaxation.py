"""The LP of a box, scaled to that box, and the bound that its multipliers prove whatever its tolerances."""

import math
from collections.abc import Sequence
from operator import is_
from typing import Any, NamedTuple

import numpy as np

from exactopt.lp.floating import FloatLP
from exactopt.lp.program import AT_LOWER, AT_UPPER, BASIC
from exactopt.numeric.floats import Flags, Floats, Indices, indices
from exactopt.numeric.functions import INF
from exactopt.numeric.model import FloatModel
from exactopt.proof.inferences import CUTOFF_KEY, Inference
from exactopt.proof.steps import Combination
from exactopt.run.scheduler import Scheduler
from exactopt.search.bound.rows import Rows, SparseRows
from exactopt.search.bound.violations import Errors, Violations
from exactopt.search.box import Box, Cut

_ROUNDING = 1e-14  # relative, of a combination's entries against the checker's exact ones
_NOISE = 1e-12  # a scaled multiplier below this is dropped
_RESIDUE = 1e-8  # a scaled reduced cost below this is taken to be zero in exact arithmetic
_NEGLIGIBLE = 1e-10  # relative, of a bound
_WIDE = 1e3  # a range this many times its end's size says little about the size of the solution
_NARROWEST = 1e-6  # relative: scaling a narrower range up would only magnify rounding errors
_FAR = 1e6  # in scaled units: where an unbounded LP is fenced in, to get a point to branch at
_LARGEST_LIMIT = 1e15  # of a scaled row
_TINY_NORM = 1e-200
_MOST_MISSCALED = 1e3  # the factor by which a column's scale may be off, in an LP that is edited in place
_LEAST_SLACK_SHARE = 0.4  # of the cuts: dropping fewer would not make up for loading the LP anew
_BEYOND = 1e-6  # scaled: by so much the dual simplex must pass a bound that is enough
_LOAD_WORK, _ENTRIES_PER_WORK, _BOUNDS_WORK, _EDIT_WORK, _SOLVE_WORK, _CURVE_WORK = 150, 8, 60, 3, 200, 15


class Estimate(NamedTuple):
    """What one solve found. Vectors are indexed by the model's columns, and `weights` by rows."""

    bound: float  # proven by the weights; infinite if the LP is infeasible
    x: Floats | None
    weights: Floats
    reduced: Floats
    sizes: Floats  # of the entries that add up to each reduced cost
    vague: Flags  # the columns whose reduced cost must be made exactly zero
    tolerance: float  # of the bound, that is set aside for bounds that the proof does without


class Relaxation:
    """From box to box the LP is edited in place, unless loading it anew is cheaper or its scaling no longer fits."""

    def __init__(self, floats: FloatModel, scheduler: Scheduler, rows: Rows | None = None) -> None:
        self.floats, self.scheduler = floats, scheduler
        self.rows = rows = rows or Rows(floats)
        self.columns, self.cost = rows.columns, rows.cost
        self.position = np.zeros(len(self.cost), np.int32)
        self.position[self.columns] = np.arange(len(self.columns))
        self.root_lower, self.root_upper = rows.bounds(floats.lower, floats.upper)
        self.is_whole = np.zeros(len(self.cost), bool)
        self.is_whole[: floats.size] = np.array(floats.grains) > 0
        self.violations = Violations(floats, len(self.cost))
        self.lp = FloatLP([], [], [], replaced=True)
        self.cuts: tuple[Cut, ...] = ()
        self._loaded: SparseRows | None = None  # as HiGHS has them, before scaling
        self._ranges: Floats | None = None  # of the rows within the root's bounds, once they are asked for
        self._cost: Floats | None = None  # as HiGHS has it, before scaling
        self._cost_norm = 1.0
        self._warm: Any = None  # the basis that HiGHS has, if it has been handed out

    def load(self, box: Box, cutoff: float = INF) -> None:
        """With a cutoff, the objective becomes a row."""
        self.box = box
        self.lower, self.upper = lower, upper = self.rows.bounds(box.lower, box.upper)
        self.scheduler.charge(_CURVE_WORK * self.rows.move_to(box, lower, upper))
        self.rows.matrix.upper[0] = cutoff - self.floats.offset
        if box.basis is None or not self._edit():
            self._replace()
        if box.basis is not None and box.basis is not self._warm:
            missing = len(self.columns) + len(self.starts) - len(box.basis)
            self.lp.set_statuses(np.append(box.basis, np.full(missing, BASIC)) if missing else box.basis)

    def _column_scales(self, width: Floats, size: Floats) -> Floats:
        """A column's range, unless that is so wide or so narrow that the LP's tolerances would mean nothing."""
        usual = _WIDE * np.maximum(size, 1.0)
        wide = np.where(width < _FAR * usual, np.sqrt(width * usual), usual / 100)
        least = np.where((width == 0) | self.is_whole, np.minimum(1.0, size + 1e-3), _NARROWEST * size + 1e-12)
        scales: Floats = np.maximum(np.where(width <= usual, width, wide), least)
        return scales

    def _replace(self) -> None:
        self.cuts, self._warm, self._widths = self.box.cuts, None, self.upper - self.lower
        self.origin = np.minimum(np.maximum(self.lower, 0.0), self.upper)
        self.scale = scale = self._column_scales(self._widths, abs(self.origin))
        self._hold(matrix := self.rows.matrix.with_cuts(self.cuts))
        entries = matrix.values * scale[matrix.columns]
        self.norms = np.maximum.reduceat(abs(entries), self.starts) + _TINY_NORM
        rows = self.starts, self.position[matrix.columns], entries / self.norms[self.row_of]
        self.lp.replace(self._scaled_bounds(), rows, self._scaled_limits())
        self._cost = None
        self.scheduler.charge(_LOAD_WORK + len(entries) // _ENTRIES_PER_WORK + len(self.cuts))

    def _hold(self, matrix: SparseRows) -> None:
        self.matrix = self._loaded = matrix
        self.starts = matrix.lengths.cumsum() - matrix.lengths
        self.row_of = np.repeat(np.arange(len(self.starts)), matrix.lengths)
        self._ranges = None

    def _edit(self) -> bool:
        """Returns False, and changes nothing, if the LP is better replaced."""
        loaded, cuts = self._loaded, self.box.cuts
        shared = len(cuts) if cuts is self.cuts else [*map(is_, cuts, self.cuts), False].index(False)
        has_other_cuts = shared < max(len(cuts), len(self.cuts))
        if loaded is None or (has_other_cuts and not self.floats.integers):  # spatial splits want a fresh scaling
            return False
        rows_may_differ = self.rows.follow_the_box or self.rows.matrix.upper[0] != loaded.upper[0]
        if not self._scaling_fits() or (rows_may_differ and not self._edit_rows(loaded)):
            return False
        if has_other_cuts:
            self._exchange_cuts(shared, cuts[shared:])
        self.cuts = cuts
        self.lp.set_bounds(*self._scaled_bounds())
        self.scheduler.charge(_BOUNDS_WORK)
        return True

    def _exchange_cuts(self, kept: int, new: Sequence[Cut]) -> None:
        """The LP's first cuts stay, and the new ones take the place of the others."""
        count, matrix = len(self.rows.keys) + kept, self.matrix
        first = int(self.starts[count]) if count < len(self.starts) else len(matrix.values)
        if count < len(self.starts):
            self.lp.keep_rows(count)
            self._warm = None
        self._hold(matrix := matrix.first(count, first).with_cuts(new))
        self.norms = self.norms[:count]
        if new:
            starts, columns = self.starts[count:] - first, matrix.columns[first:]
            entries = matrix.values[first:] * self.scale[columns]
            self.norms = np.append(self.norms, np.maximum.reduceat(abs(entries), starts) + _TINY_NORM)
            rows = starts.astype(np.int32), self.position[columns], entries / self.norms[self.row_of[first:]]
            self.lp.add_compressed_rows(*rows, *(ends[count:] for ends in self._scaled_limits()))
        self.scheduler.charge(_BOUNDS_WORK + (len(matrix.values) - first) // _ENTRIES_PER_WORK + len(new))

    def _scaling_fits(self) -> bool:
        """Whether the box is about as wide as the one that the LP was scaled to, and not far from it."""
        width, scaled_to, reach = self.upper - self.lower, self._widths, _MOST_MISSCALED * self.scale
        is_alike = (width <= _MOST_MISSCALED * scaled_to) & ((scaled_to <= _MOST_MISSCALED * width) | (width == 0))
        return bool((is_alike & (self.lower - self.origin <= reach) & (self.origin - self.upper <= reach)).all())

    def _edit_rows(self, loaded: SparseRows) -> bool:
        standing, count = self.rows.matrix, len(self.rows.keys)
        entries = (standing.values != loaded.values[: len(standing.values)]).nonzero()[0]
        is_moved = (standing.lower != loaded.lower[:count]) | (standing.upper != loaded.upper[:count])
        is_moved[self.row_of[entries]] = True
        rows = is_moved.nonzero()[0]
        work = _EDIT_WORK * (len(entries) + len(rows))
        if _BOUNDS_WORK + work > _LOAD_WORK + len(loaded.values) // _ENTRIES_PER_WORK:
            return False
        values = standing.values[entries] * self.scale[loaded.columns[entries]] / self.norms[self.row_of[entries]]
        if not abs(values).max(initial=0.0) <= _MOST_MISSCALED:
            return False
        loaded.values[entries], self._ranges = standing.values[entries], None
        loaded.lower[rows], loaded.upper[rows] = standing.lower[rows], standing.upper[rows]
        places = self.row_of[entries].tolist(), self.position[loaded.columns[entries]].tolist()
        for row, column, value in zip(*places, values.tolist(), strict=True):
            self.lp.set_coefficient(row, column, value)
        limits = (ends[rows].tolist() for ends in self._scaled_limits()) if len(rows) else ((), ())
        for row, least, most in zip(rows.tolist(), *limits, strict=True):
            self.lp.set_row_bounds(row, least, most)
        self.scheduler.charge(work)
        return True

    def _scaled_bounds(self, fence: float = INF) -> tuple[Floats, Floats]:
        lower, upper = (((ends - self.origin) / self.scale)[self.columns] for ends in (self.lower, self.upper))
        return (lower, upper) if fence == INF else (np.maximum(lower, -fence), np.minimum(upper, fence))

    def _scaled_limits(self) -> tuple[Floats, Floats]:
        matrix = self.matrix
        shifts = np.add.reduceat(matrix.values * self.origin[matrix.columns], self.starts)
        lower, upper = (matrix.lower - shifts) / self.norms, (matrix.upper - shifts) / self.norms
        return np.minimum(lower, _LARGEST_LIMIT), np.maximum(upper, -_LARGEST_LIMIT)

    def minimise_objective(self, enough: float = INF) -> Estimate:
        return self.minimise(self.cost, self.floats.offset, enough)

    def rough_minimum(self, enough: float, most_iterations: int) -> float:
        """Of the objective, as far as so many pivots show it. It proves nothing."""
        at_origin = self._set_cost(self.cost) + self.floats.offset
        status = self._solve((enough - at_origin) / self._cost_norm, most_iterations)
        if status in ("optimal", "stopped"):
            return at_origin + self._cost_norm * self.lp.value()
        return INF if status == "infeasible" else -INF

    def _set_cost(self, cost: Floats) -> float:
        """Returns its value at the origin of the scaled columns."""
        if self._cost is None or (cost != self._cost).any():  # a simplex edits its costs in place
            scaled = (cost * self.scale)[self.columns]
            self._cost, self._cost_norm = cost.copy(), float(abs(scaled).max()) or 1.0
            self.lp.set_costs(scaled / self._cost_norm)
        return float(cost @ self.origin)

    def minimise(self, cost: Floats, offset: float = 0.0, enough: float = INF) -> Estimate:
        """It may stop, without a point, at a bound above `enough`."""
        at_origin, norm = self._set_cost(cost) + offset, self._cost_norm
        status = self._solve((enough - at_origin) / norm + _BEYOND)
        if status == "stopped":
            proof = self._proven(cost, offset, self.lp.duals(), norm, self._point())
            if proof.bound > enough:
                return proof._replace(x=None)
            status = self._solve()
        if status == "unbounded":
            self.lp.set_bounds(*self._scaled_bounds(_FAR))
            status = self._solve()
            self.lp.set_bounds(*self._scaled_bounds())
        if status == "optimal":
            return self._proven(cost, offset, self.lp.duals(), norm, self._point())
        if status == "infeasible" and (ray := self.lp.farkas()) is not None:
            proof = self._proven(np.zeros(len(cost)), 0.0, ray / (abs(ray).max() or 1.0), 1.0, self.origin)
            if proof.bound > 0:
                return proof._replace(bound=INF, x=None)
        return Estimate(-INF, None, np.zeros(len(self.starts)), 0 * cost, 0 * cost, cost != cost, 0.0)

    def _point(self) -> Floats:
        x = self.origin.copy()
        x[self.columns] += self.lp.x() * self.scale[self.columns]
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def _solve(self, enough: float = INF, most_iterations: int | None = None) -> str:
        self._warm, poll = None, self.scheduler.poll  # HiGHS can stall on the smallest LP
        may_stop = enough < INF or most_iterations is not None
        status = self.lp.solve_until(poll, enough, most_iterations) if may_stop else self.lp.solve(poll)
        self.scheduler.counts["lps"] += 1
        self.scheduler.charge(_SOLVE_WORK + self.lp.effort())
        return status

    def _proven(self, cost: Floats, offset: float, duals: Floats, norm: float, x: Floats) -> Estimate:
        """Neumaier and Shcherbina's bound: what the multipliers leave over is taken at its worst in the box."""
        matrix = self.matrix
        limits = np.where(duals > 0, matrix.lower, matrix.upper)
        usable = (abs(duals) > _NOISE) & (abs(limits) < INF)
        weights = np.where(usable, duals * norm / self.norms, 0.0)
        sides = weights * np.where(usable, limits, 0.0)
        entries = matrix.values * weights[self.row_of]
        reduced = cost - np.bincount(matrix.columns, entries, len(cost))
        sizes = np.bincount(matrix.columns, abs(entries), len(cost)) + abs(cost)
        errors, widths = _ROUNDING * sizes, self.upper - self.lower
        corners = np.where(reduced > 0, self.lower, self.upper)
        tolerance = _NEGLIGIBLE * min(norm, max(1.0, abs(float(cost @ x) + offset)))
        vague = widths > 2 * self.scale
        if vague.any():
            reach = np.where(abs(reduced) > errors, abs(corners), np.maximum(abs(self.lower), abs(self.upper)))
            terms = np.where(sizes > 0, np.where(reduced != 0, reduced * corners, 0.0) - errors * reach, 0.0)
            at_point = reduced * x - errors * abs(x)
            vague &= ~(at_point - terms < 8 * tolerance) & (abs(reduced) * self.scale < _RESIDUE * norm)
            rest = float(np.where(vague, at_point, terms).sum())
        else:
            rest = float(reduced @ corners - errors @ (abs(corners) + widths))
        total = float(sides.sum()) + rest + offset
        bound = total - _ROUNDING * (float(abs(sides).sum()) + abs(offset)) - tolerance
        return Estimate(bound if bound == bound else -INF, x, weights, reduced, sizes, vague, tolerance)

    def errors(self, estimate: Estimate, x: Floats) -> Errors:
        """Of the last solve, whose point is x."""
        return self.violations.at(x, self.scale, self.prices(estimate))

    def prices(self, estimate: Estimate) -> Floats:
        """By column, what a unit of a term's error costs in the objective."""
        owners = np.append(self.rows.terms, indices(cut.term for cut in self.cuts)) if self.cuts else self.rows.terms
        prices: Floats = np.bincount(owners, abs(estimate.weights), len(estimate.reduced)) + abs(estimate.reduced)
        return prices

    def reaches(self, estimate: Estimate, columns: Indices, room: float) -> Floats:
        """How far each column can move from its cheaper end before the bound has risen by `room`."""
        rates = abs(estimate.reduced[columns]) - _NOISE * estimate.sizes[columns]
        return np.where((rates > 0) & ~estimate.vague[columns], room / rates, INF)

    def cost_range(self, j: int) -> tuple[float, float] | None:
        """The least and the greatest cost of a column for which the last basis stays optimal."""
        if (ranges := self.lp.cost_ranges()) is None:
            return None
        least, most = (float(ends[self.position[j]] * self._cost_norm / self.scale[j]) for ends in ranges)
        return least, most

    def combination(
        self, estimate: Estimate, with_cutoff: bool, margin: float = 0.0
    ) -> tuple[Combination, list[Inference | None]]:
        """The multipliers of the last solve, shortened as far as `margin` pays for, and the inferences they need."""
        keys, cuts, standing = self.rows.keys, self.cuts, len(self.rows.keys)
        rounded = self.shortened_weights(estimate, margin)
        active = rounded.nonzero()[0]
        first_cut = int(active.searchsorted(standing))
        used_cuts = [cuts[row - standing] for row in active[first_cut:].tolist()]
        named = [keys[row] for row in active[:first_cut].tolist()] + [cut.key for cut in used_cuts]
        weights = rounded[active].tolist()
        if named and named[0] == CUTOFF_KEY:
            weights[0] = -weights[0]
        if with_cutoff:
            named.append(CUTOFF_KEY)
            weights.append(1.0)
        needs = self.reasons(estimate, active[:first_cut]) + [reason for cut in used_cuts for reason in cut.needs]
        return Combination(named, weights, estimate.vague.nonzero()[0].tolist()), needs

    def reasons(self, estimate: Estimate, rows: Indices) -> list[Inference | None]:
        """For the bounds that some standing rows rest on, and those without which the bound would fall noticeably."""
        reduced, errors, why = estimate.reduced, _ROUNDING * estimate.sizes, self.box.why
        share = estimate.tolerance / (2 * len(self.columns))
        lower = ((reduced + errors) * (self.lower - self.root_lower) > share).nonzero()[0]
        upper = ((errors - reduced) * (self.root_upper - self.upper) > share).nonzero()[0]
        places = np.concatenate([self.rows.bounds_used[rows].ravel(), 2 * lower, 2 * upper + 1])
        return [reason for place in set(places.tolist()) if (reason := why[place])]

    def shortened_weights(self, estimate: Estimate, margin: float) -> Floats:
        """Rounding a weight moves the combination by that much of its row's range within the root's bounds."""
        weights, matrix = estimate.weights, self.matrix
        if not 0 < margin < INF or estimate.vague.any():
            return weights
        if self._ranges is None:
            widths = (self.root_upper - self.root_lower)[matrix.columns]
            self._ranges = np.add.reduceat(np.where(matrix.values != 0, abs(matrix.values) * widths, 0.0), self.starts)
        ranges = float(self._ranges[weights != 0].sum())
        if not 0 < ranges < INF:
            return weights
        grid = min(1.0, math.ldexp(1.0, math.frexp(margin / ranges)[1] - 1))
        return (weights / grid).round() * grid if grid > _ROUNDING * abs(weights).max() else weights

    def basis(self, x: Floats) -> Any:
        """Of the last solve: a status for each of the LP's columns, and then for each row."""
        count = len(self.columns)
        self._warm = statuses = np.full(count + len(self.starts), AT_LOWER, np.int8)
        statuses[:count][(self.upper - x < x - self.lower)[self.columns]] = AT_UPPER
        basic = self.lp.basic_variables()
        statuses[np.where(basic >= 0, basic, count - 1 - basic)] = BASIC
        return statuses

    def drop_slack_cuts(self, box: Box) -> None:
        """Those that do not bind in the box's basis. Cuts added since that was found stay."""
        if box.basis is None or not box.cuts:
            return
        standing = len(self.columns) + len(self.rows.keys)
        binding = box.basis[standing:] != BASIC
        is_edited = self.floats.integers or not self.rows.follow_the_box
        if is_edited and np.count_nonzero(~binding) < _LEAST_SLACK_SHARE * len(box.cuts):
            return
        kept = [cut for cut, binds in zip(box.cuts, binding.tolist(), strict=False) if binds]
        box.cuts = (*kept, *box.cuts[len(binding) :])
        box.basis = np.concatenate([box.basis[:standing], box.basis[standing:][binding]])
