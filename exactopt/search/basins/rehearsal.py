"""The elimination of elimination.py in floats, which tells whether it will succeed on a box and with what weights."""

import math
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Flags, Floats
from exactopt.proof.encoding import to_float
from exactopt.run.scheduler import Scheduler
from exactopt.search.basins.lagrangian import Lagrangian
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.atoms import ABS, SQUARE
from exactopt.trusted.algebra.columns import Bounds, span
from exactopt.trusted.checker.analysis import is_smooth

PRESSURE_USED = 0.99  # of a slope against a bound, or of a row's multiplier, that counts as curvature
# A row's penalty against the size of the Lagrangian's own terms. A nonlinear row's brings an error of its own.
_LINEAR_PENALTY, _PENALTIES = 1e5, (10.0, 1e3)
_FLAT = 1e-14  # an eigenvalue of a matrix with ones on its diagonal, below which floats cannot tell its sign
_LEVEL_BITS = 0.6  # the share of a centre's bits within which a slope counts as 0
_CANCELLED = 1e-9  # of its terms: a row with so small a gradient is an identity, and its square only noise
_OUTWARD = 1.01  # the proof states its bounds as short numbers
_BEND_BITS = 53
_ATTEMPT_WORK, _BEND_WORK, _STEP_WORK, _ENTRIES_PER_WORK = 300, 60, 40, 200


class _FloatOperation(NamedTuple):
    """An operation, by the places of columns. Its deviation is partials·inputs, plus a bend times the pair."""

    column: int
    inputs: list[int]
    partials: Floats
    pair: tuple[int, ...]
    scale: float  # of the bend


class Weights(NamedTuple):
    """What the exact elimination is to do, by column."""

    penalties: list[float]  # by row
    orders: dict[int, int]  # of the atoms' series
    pivots: dict[int, float]  # of the operations' remainders; infinite where one is 0
    lengths: dict[int, float]  # how far each column moves while the Lagrangian rises by 1
    entries: int  # of all the squares, multiplied out


class _Enclosed(NamedTuple):
    """The deviations' ranges, and the bends of the operations."""

    low: Floats
    high: Floats
    reach: Floats
    sizes: list[float]  # the greatest of each step's bend, or infinity for a kink or a pole
    orders: dict[int, int]
    matrix: Floats  # of the Lagrangian's terms of second order, in the columns


class _Metric(NamedTuple):
    """How far the columns move while the Lagrangian rises by 1."""

    spread: Floats  # to first order, along each of some conjugate directions
    spills: Floats  # by the remainders
    lengths: Floats  # in all


class FloatRehearsal:
    def __init__(self, lagrangian: Lagrangian, scheduler: Scheduler) -> None:
        self.lagrangian, self.point, self.scheduler = lagrangian, lagrangian.point, scheduler
        chart = self.point.chart
        operations = chart.operations([chart.formulation.objective, *(row.slack for row in lagrangian.rows)])
        self.columns = [*chart.leaves, *operations]
        self.moving = [j for j in self.columns if not chart.model.constant[j]]
        self._places, self._leaves = {j: place for place, j in enumerate(self.moving)}, len(chart.leaves)
        self._steps = [self._step(j) for j in self.moving[self._leaves :]]
        adjoints = self.point.adjoints(lagrangian.form)
        self._adjoints = np.array([to_float(adjoints[j]) if j in adjoints else 0.0 for j in self.moving])
        self._jacobian = np.eye(len(self.moving), self._leaves)
        for place, step in enumerate(self._steps, self._leaves):
            self._jacobian[place] = step.partials @ self._jacobian[step.inputs]
        self._slacks = np.zeros((len(lagrangian.rows), len(self.moving)))
        for dense, row in zip(self._slacks, lagrangian.rows, strict=True):
            for j in row.slack.keys() & self._places:
                dense[self._places[j]] = to_float(row.slack[j])
        self._is_linear = np.array([chart.is_linear(row.slack) for row in lagrangian.rows], bool)

    def _step(self, j: int) -> _FloatOperation:
        partials, column = self.point.partials(j), self.point.chart.column(j)
        factors = () if column.form else (column.arguments * 2)[:2]
        is_bent = factors and all(factor.column in self._places for factor in factors)
        pair = tuple(self._places[factor.column] for factor in factors) if is_bent else ()
        scale = math.prod(to_float(factor.scale) for factor in factors)
        return _FloatOperation(
            j, [self._places[i] for i in partials], np.array([*map(to_float, partials.values())]), pair, scale
        )

    def weights(self, bounds: Bounds, room: float) -> Weights | None:
        """`room` is how far the level is below the value at the centre."""
        with np.errstate(all="ignore"):
            if (box := self._on(bounds, room)) is None:
                return None
            for penalties in self._penalties(box):
                self.scheduler.charge(_ATTEMPT_WORK + box.matrix.size * self._leaves // _ENTRIES_PER_WORK**2)
                if found := self._attempt(box, penalties):
                    return found
        return None

    def split_off_an_edge(self, bounds: Bounds) -> tuple[int, float] | None:
        """If an atom's argument reaches 0, where it has no expansion: its column, and a point halfway to there."""
        for step in self._steps:
            column = self.point.chart.column(step.column)
            if column.kind == "atom" and column.atom is not ABS:
                [argument], [centre] = column.arguments, self.point.operands(column)
                z = span(argument, bounds)
                half = centre / 2
                if z[0] < half < z[1] and not is_smooth(column.atom, intervals.hull(z, (centre, centre))):
                    return argument.column, to_float((half - argument.shift) / argument.scale)
        return None

    def _on(self, bounds: Bounds, room: float) -> _Enclosed | None:
        values, ends = self.point.values, []
        for j in self.moving:
            ends.append([to_float(end - values[j]) for end in bounds[j]])
        low, high = np.array(ends).reshape(-1, 2).T
        slopes = self._adjoints[: self._leaves]
        falls = _highest(-slopes, low[: self._leaves], high[: self._leaves])
        noise = abs(self._adjoints).max(initial=0.0) * 2 ** -(_LEVEL_BITS * self.point.bits)
        if falls[abs(slopes) > noise].clip(0).sum() > room:
            return None
        box = _Enclosed(low, high, np.maximum(-low, high), [], {}, np.zeros((len(low), len(low))))
        for step, adjoint in zip(self._steps, self._adjoints[self._leaves :].tolist(), strict=True):
            least, most = self._bends(step, adjoint, bounds, box)
            box.sizes.append(max(-least, most) * abs(step.scale))
            if adjoint and step.pair and box.reach[step.pair[0]] and box.reach[step.pair[1]]:
                weight = adjoint * step.scale * (least if adjoint * step.scale > 0 else most)
                box.matrix[step.pair] += weight / 2
                box.matrix[step.pair[::-1]] += weight / 2
        return box if np.isfinite(box.matrix).all() else None

    def _bends(self, step: _FloatOperation, adjoint: float, bounds: Bounds, box: _Enclosed) -> tuple[float, float]:
        """The range of an operation's bend. Of two orders, the one that gives the Lagrangian more is noted."""
        column = self.point.chart.column(step.column)
        if column.kind != "atom" or column.atom.name == SQUARE.name:
            return 1.0, 1.0
        atom, [centre] = column.atom, self.point.operands(column)
        argument = span(column.arguments[0], bounds)
        z = intervals.hull(argument, (centre, centre))
        if atom is ABS:
            return 0.0, math.inf if z[0] < 0 < z[1] else 0.0
        if not is_smooth(atom, z):
            return -math.inf, math.inf
        self.scheduler.charge(_BEND_WORK)
        distance = argument[0] - centre, argument[1] - centre
        change = intervals.times(atom.coefficient(3, z, _BEND_BITS), distance)
        at_centre = atom.coefficient(2, (centre, centre), _BEND_BITS)
        ranges = {
            2: [to_float(end) for end in atom.coefficient(2, z, _BEND_BITS)],
            3: [to_float(first) + to_float(second) for first, second in zip(at_centre, change, strict=True)],
        }

        def merit(order: int) -> float:
            least, most = ranges[order]
            return least if adjoint > 0 else -most if adjoint < 0 else least - most

        order = box.orders[step.column] = max(ranges, key=merit)
        return ranges[order][0], ranges[order][1]

    def _penalties(self, box: _Enclosed) -> list[Floats]:
        """None at first. Then those that make each row's square so many times the Lagrangian's quadratic terms."""
        leaves, rows = self._leaves, self.lagrangian.rows
        reach = np.where(box.reach < np.inf, box.reach, 1.0)[:leaves]
        squares = ((self._slacks @ self._jacobian * reach) ** 2).sum(1)
        hessian = self._jacobian.T @ box.matrix @ self._jacobian
        size = (reach * (abs(hessian) @ reach)).max(initial=0.0) or (abs(self._adjoints[:leaves]) @ reach) or 1.0
        uncancelled = ((abs(self._slacks) @ abs(self._jacobian) * reach) ** 2).sum(1)
        weights = np.where(squares > _CANCELLED**2 * uncancelled, size / squares, 0.0)
        tops = _highest(self._slacks, box.low, box.high).sum(1)
        multipliers = np.array([to_float(weight) for weight in self.lagrangian.multipliers])
        is_inequality = np.array([row.side for row in rows], bool)
        allowed = np.where(is_inequality & (tops > 0), PRESSURE_USED * multipliers / tops, np.inf)
        strengths = _PENALTIES[:1] if self._is_linear.all() else _PENALTIES
        found = [np.minimum(weights * np.where(self._is_linear, _LINEAR_PENALTY, s), allowed) for s in strengths]
        return [np.zeros(len(rows)), *(penalties for penalties in found if 0 < penalties.sum() < np.inf)]

    def _is_kept(self, box: _Enclosed) -> Flags:
        """All but the fixed leaves."""
        kept: Flags = box.reach > 0
        kept[self._leaves :] = True
        return kept

    def _attempt(self, box: _Enclosed, penalties: Floats) -> Weights | None:
        slacks = self._slacks * self._is_kept(box)
        matrix = box.matrix + (slacks.T * penalties) @ slacks
        jacobian = self._jacobian * (box.reach[: self._leaves] > 0)
        hessian = jacobian.T @ matrix @ jacobian
        if not self._is_nonnegative(hessian, box):
            return None
        metric = self._metric(jacobian @ self._inverse_root(hessian, box), box)
        if not np.isfinite(metric.lengths).all():
            return None
        pivots, entries = {}, 0
        for place in reversed(range(self._leaves, len(matrix))):
            if count := int(np.count_nonzero(matrix[place, : place + 1])):
                self.scheduler.charge(_STEP_WORK + count**2 // _ENTRIES_PER_WORK)
                pivots[self.moving[place]] = self._eliminate(matrix, place, metric, box)
                entries += count**2
        final = matrix[: self._leaves, : self._leaves]
        if not self._is_nonnegative(final, box):
            return None
        lengths = dict(zip(self.moving, metric.lengths.tolist(), strict=True))
        kept = ~self._of_first_order(final, box)
        entries += _entries_of_squares(final[np.ix_(kept, kept)] != 0)
        return Weights(penalties.tolist(), box.orders, pivots, lengths, entries)

    def _metric(self, spread: Floats, box: _Enclosed) -> _Metric:
        metric = _Metric(spread, np.zeros(len(spread)), np.linalg.norm(spread, axis=1))
        for place, step in enumerate(self._steps, self._leaves):
            factor, bound = self._remainder(place, metric, box)
            own = bound * metric.lengths[factor]
            metric.spills[place] = abs(step.partials) @ metric.spills[step.inputs] + (own if own < math.inf else 0.0)
            metric.lengths[place] += metric.spills[place]
        return metric

    def _remainder(self, place: int, metric: _Metric, box: _Enclosed) -> tuple[int, float]:
        """A deviation, and a bound on the multiple of it that an operation's remainder is."""
        pair, size = self._steps[place - self._leaves].pair, box.sizes[place - self._leaves]
        if not (pair and size and box.reach[pair[0]] and box.reach[pair[1]]):
            return place, 0.0
        kept, bounded = sorted(pair, key=lambda k: -box.reach[k] / metric.lengths[k])
        return kept, _OUTWARD * size * box.reach[bounded]

    def _eliminate(self, matrix: Floats, place: int, metric: _Metric, box: _Enclosed) -> float:
        """Puts the operation's equation in for its deviation, and returns the weight of its remainder's square.

        With r for the remainder, the terms r·q + d·r² are at least -q²/(4·pivot) - (pivot - d)·r², and r is a bounded
        multiple of a deviation. The pivot makes those two losses equal, as measured against the Hessian.
        """
        step = self._steps[place - self._leaves]
        own, cross = matrix[place, place], 2 * matrix[place, :place]
        partials = np.zeros(place)
        partials[step.inputs] = step.partials * self._is_kept(box)[step.inputs]
        present = np.flatnonzero((cross != 0) | (partials != 0))
        block, cross, partials = np.ix_(present, present), cross[present], partials[present]
        half = np.outer(partials, cross + own * partials) / 2
        matrix[block] += half + half.T
        factor, bound = self._remainder(place, metric, box)
        if not bound:
            return math.inf
        slope = cross + 2 * own * partials
        length = np.linalg.norm(slope @ metric.spread[present]) + abs(slope) @ metric.spills[present]
        balanced = float(np.nan_to_num(length / (2 * bound * metric.lengths[factor])))
        pivot = max(balanced, own)
        if slope.any():
            matrix[block] -= np.outer(slope, slope) / (4 * pivot)
        if pivot > own:
            matrix[factor, factor] -= (pivot - own) * bound**2
        return balanced

    def _pressure(self, box: _Enclosed) -> Floats:
        """The slopes that press leaves against a bound."""
        slopes, low, high = (numbers[: self._leaves] for numbers in (self._adjoints, box.low, box.high))
        return np.where(np.where(slopes > 0, low >= 0, high <= 0), abs(slopes), 0.0)

    def _of_first_order(self, hessian: Floats, box: _Enclosed) -> Flags:
        """The leaves with one sign in the box, such that all their terms add up to their product with that sign."""
        low, high = box.low[: self._leaves], box.high[: self._leaves]
        signs = np.where(low >= 0, 1.0, np.where(high <= 0, -1.0, 0.0))
        losses = _highest(-signs[:, None] * (2 * hessian - np.diag(hessian.diagonal())), low, high)
        pressure = self._pressure(box)
        found: Flags = box.reach[: self._leaves] == 0
        while (more := ~found & (signs != 0) & (losses[:, ~found].sum(1) <= pressure)).any():
            found |= more
        return found

    def _with_pressure(self, hessian: Floats, box: _Enclosed) -> Floats:
        """A slope against a bound counts as curvature, since slope·D >= slope·D²/reach there."""
        reach = box.reach[: self._leaves]
        curvatures: Floats = np.where(reach > 0, PRESSURE_USED * self._pressure(box) / reach, 0.0)
        return hessian + np.diag(curvatures)

    def _is_nonnegative(self, hessian: Floats, box: _Enclosed) -> bool:
        if not np.isfinite(hessian).all():
            return False
        kept = ~self._of_first_order(hessian, box)
        kept &= hessian[:, kept].any(1)
        matrix = self._with_pressure(hessian, box)[np.ix_(kept, kept)]
        if not (matrix.diagonal() > 0).all():
            return False
        unit = matrix.diagonal() ** -0.5
        return bool(np.linalg.eigvalsh(_scaled(matrix, unit)).min(initial=0.0) > -_FLAT)

    def _inverse_root(self, hessian: Floats, box: _Enclosed) -> Floats:
        """Its product with its transpose is about the inverse of the Hessian. A flat direction is long."""
        matrix = self._with_pressure(hessian, box)
        sizes = abs(matrix.diagonal())
        unit = np.where(sizes > 0, sizes, _FLAT * (sizes.max(initial=0.0) or 1.0)) ** -0.5
        values, vectors = np.linalg.eigh(_scaled(matrix, unit))
        root: Floats = unit[:, None] * vectors / np.sqrt(np.maximum(abs(values), _FLAT))
        return root


def _highest(factors: Floats, low: Floats, high: Floats) -> Floats:
    """Of each factor times a number in its column's range, which may be infinite."""
    return np.where(factors > 0, factors * high, np.where(factors < 0, factors * low, 0.0))


def _scaled(matrix: Floats, unit: Floats) -> Floats:
    """An entry that overflows is far from those of a definite matrix anyway."""
    scaled: Floats = np.nan_to_num(matrix * unit * unit[:, None]).clip(-1 / _FLAT, 1 / _FLAT)
    return scaled


def _entries_of_squares(pattern: Flags) -> int:
    """For a matrix with that pattern, if the shortest row is always the next to go."""
    entries, counts = 0, pattern.sum(1).astype(float)
    for _ in range(len(pattern)):
        place = counts.argmin()
        row = np.flatnonzero(pattern[place])
        pattern[np.ix_(row, row)] = True
        pattern[:, place] = False
        counts[row], counts[place] = pattern[row].sum(1), np.inf
        entries += len(row) ** 2
    return entries
