"""The LP of a box, scaled to that box, and the bound that its multipliers prove whatever its tolerances."""

from typing import Any, NamedTuple

import numpy as np

from exactopt.lp.floating import FloatLP
from exactopt.lp.program import AT_LOWER, AT_UPPER, BASIC
from exactopt.numeric.floats import Flags, Floats, indices
from exactopt.numeric.functions import INF
from exactopt.numeric.model import FloatModel
from exactopt.proof.inferences import CUTOFF_KEY, Inference
from exactopt.proof.steps import Combination
from exactopt.run.scheduler import Scheduler
from exactopt.search.bound.rows import Rows
from exactopt.search.box import Box

_ROUNDING = 1e-14  # relative, of a combination's entries against the checker's exact ones
_NOISE = 1e-12  # a scaled multiplier below this is dropped
_RESIDUE = 1e-8  # a scaled reduced cost below this is taken to be zero in exact arithmetic
_NEGLIGIBLE = 1e-10  # relative, of a bound
_WIDE = 1e3  # a range this many times its end's size says little about the size of the solution
_NARROWEST = 1e-6  # relative: scaling a narrower range up would only magnify rounding errors
_FAR = 1e6  # in scaled units: where an unbounded LP is fenced in, to get a point to branch at
_LOAD_WORK, _SOLVE_WORK, _CURVE_WORK = 150, 200, 15


class Estimate(NamedTuple):
    """What one solve found. Vectors are indexed by the model's columns, and `weights` by rows."""

    bound: float  # proven by the weights; infinite if the LP is infeasible
    x: Floats | None
    weights: Floats
    reduced: Floats
    sizes: Floats  # of the entries that add up to each reduced cost
    vague: Flags  # the columns whose reduced cost must be made exactly zero
    tolerance: float  # of the bound, that is set aside for bounds that the proof does without


class BoxRelaxation:
    def __init__(self, floats: FloatModel, scheduler: Scheduler) -> None:
        self.floats, self.scheduler, self.rows = floats, scheduler, Rows(floats)
        self.columns = indices([0, *floats.columns])  # the constant, for rows with no other entry
        self.position = np.zeros(floats.size, np.int32)
        self.position[self.columns] = np.arange(len(self.columns))
        self.cost = np.zeros(floats.size)
        self.cost[floats.objective.columns] = floats.objective.coefficients
        self.root_lower, self.root_upper = np.array(floats.lower), np.array(floats.upper)
        self.is_whole = np.array(floats.grains) > 0
        self.lp = FloatLP([], [], [], replaced=True)

    def load(self, box: Box, cutoff: float = INF) -> None:
        """With a cutoff, the objective becomes a row."""
        self.box = box
        self.lower, self.upper = lower, upper = np.array(box.lower), np.array(box.upper)
        moved = self.rows.move_to(lower, upper)
        self.rows.matrix.upper[0] = cutoff - self.floats.offset
        self.matrix = matrix = self.rows.matrix.with_cuts(box.cuts)
        self.cuts = box.cuts
        self.origin = np.minimum(np.maximum(lower, 0.0), upper)
        self.scale = self._column_scales(upper - lower, abs(self.origin))
        ends = matrix.lengths.cumsum()
        self.starts = starts = ends - matrix.lengths
        self.row_of = np.repeat(np.arange(len(starts)), matrix.lengths)
        entries = matrix.values * self.scale[matrix.columns]
        self.norms = norms = np.maximum.reduceat(abs(entries), starts) + 1e-200
        shifts = np.add.reduceat(matrix.values * self.origin[matrix.columns], starts)
        self.limits = (lower - self.origin) / self.scale, (upper - self.origin) / self.scale
        self.lp.replace(
            (self.limits[0][self.columns], self.limits[1][self.columns]),
            (starts, self.position[matrix.columns], entries / norms[self.row_of]),
            (np.minimum((matrix.lower - shifts) / norms, 1e15), np.maximum((matrix.upper - shifts) / norms, -1e15)),
        )
        if box.basis is not None:
            missing = len(self.columns) + len(starts) - len(box.basis)
            self.lp.set_statuses(np.append(box.basis, np.full(missing, BASIC)) if missing else box.basis)
        self.scheduler.charge(_LOAD_WORK + _CURVE_WORK * moved + len(entries) // 8 + len(box.cuts))

    def _column_scales(self, width: Floats, size: Floats) -> Floats:
        """A column's range, unless that is so wide or so narrow that the LP's tolerances would mean nothing."""
        usual = _WIDE * np.maximum(size, 1.0)
        wide = np.where(width < _FAR * usual, np.sqrt(width * usual), usual / 100)
        least = np.where((width == 0) | self.is_whole, np.minimum(1.0, size + 1e-3), _NARROWEST * size + 1e-12)
        scales: Floats = np.maximum(np.where(width <= usual, width, wide), least)
        return scales

    def minimise_objective(self) -> Estimate:
        return self.minimise(self.cost, self.floats.offset)

    def minimise(self, cost: Floats, offset: float = 0.0) -> Estimate:
        scaled = (cost * self.scale)[self.columns]
        norm = float(abs(scaled).max()) or 1.0
        self.lp.set_costs(scaled / norm)
        status = self._solve()
        if status == "unbounded":
            fence = np.maximum(self.limits[0], -_FAR), np.minimum(self.limits[1], _FAR)
            self.lp.set_bounds(*(ends[self.columns] for ends in fence))
            status = self._solve()
            self.lp.set_bounds(*(ends[self.columns] for ends in self.limits))
        if status == "optimal":
            x = self.origin.copy()
            x[self.columns] += self.lp.x() * self.scale[self.columns]
            x = np.minimum(np.maximum(x, self.lower), self.upper)
            return self._proven(cost, offset, self.lp.duals(), norm, x)
        if status == "infeasible" and (ray := self.lp.farkas()) is not None:
            proof = self._proven(np.zeros(len(cost)), 0.0, ray / (abs(ray).max() or 1.0), 1.0, self.origin)
            if proof.bound > 0:
                return proof._replace(bound=INF, x=None)
        return Estimate(-INF, None, np.zeros(len(self.starts)), 0 * cost, 0 * cost, cost != cost, 0.0)

    def _solve(self) -> str:
        status = self.lp.solve(self.scheduler.poll if len(self.row_of) > 5000 else None)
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
        errors = _ROUNDING * sizes
        corners = np.where(reduced > 0, self.lower, self.upper)
        reach = np.where(abs(reduced) > errors, abs(corners), np.maximum(abs(self.lower), abs(self.upper)))
        terms = np.where(sizes > 0, np.where(reduced != 0, reduced * corners, 0.0) - errors * reach, 0.0)
        at_point = reduced * x - errors * abs(x)
        tolerance = _NEGLIGIBLE * min(norm, max(1.0, abs(float(cost @ x) + offset)))
        vague = ~(at_point - terms < 8 * tolerance) & (abs(reduced) * self.scale < _RESIDUE * norm)
        vague &= self.upper - self.lower > 2 * self.scale
        total = float(sides.sum() + np.where(vague, at_point, terms).sum()) + offset
        bound = total - _ROUNDING * (float(abs(sides).sum()) + abs(offset)) - tolerance
        return Estimate(bound if bound == bound else -INF, x, weights, reduced, sizes, vague, tolerance)

    def combination(self, estimate: Estimate, with_cutoff: bool) -> tuple[Combination, list[Inference | None]]:
        """The multipliers of the last solve, and the inferences that they need."""
        keys, cuts, why, standing = self.rows.keys, self.cuts, self.box.why, len(self.rows.keys)
        active = estimate.weights.nonzero()[0]
        first_cut = int(active.searchsorted(standing))
        used_cuts = [cuts[row - standing] for row in active[first_cut:].tolist()]
        named = [keys[row] for row in active[:first_cut].tolist()] + [cut.key for cut in used_cuts]
        weights = estimate.weights[active].tolist()
        if named and named[0] == CUTOFF_KEY:
            weights[0] = -weights[0]
        if with_cutoff:
            named.append(CUTOFF_KEY)
            weights.append(1.0)
        places = {*self.rows.bounds_used[active[:first_cut]].ravel().tolist(), *self._bounds_leant_on(estimate)}
        needs = [reason for place in places if (reason := why[place])]
        needs += [reason for cut in used_cuts for reason in cut.needs]
        return Combination(named, weights, estimate.vague.nonzero()[0].tolist()), list(needs)

    def _bounds_leant_on(self, estimate: Estimate) -> list[int]:
        """Those without which the bound would fall by more than its tolerance, numbered as in Box.why."""
        reduced, errors = estimate.reduced, _ROUNDING * estimate.sizes
        share = estimate.tolerance / (2 * len(self.columns))
        lower = np.flatnonzero((reduced + errors) * (self.lower - self.root_lower) > share)
        upper = np.flatnonzero((errors - reduced) * (self.root_upper - self.upper) > share)
        places: list[int] = np.concatenate([2 * lower, 2 * upper + 1]).tolist()
        return places

    def basis(self, x: Floats) -> Any:
        """Of the last solve: a status for each of the LP's columns, and then for each row."""
        count = len(self.columns)
        statuses = np.full(count + len(self.starts), AT_LOWER, np.int8)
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
        kept = [cut for cut, binds in zip(box.cuts, binding.tolist(), strict=False) if binds]
        box.cuts = (*kept, *box.cuts[len(binding) :])
        box.basis = np.concatenate([box.basis[:standing], box.basis[standing:][binding]])
