"""Multipliers that make a point stationary: as many as possible positive, and exact wherever they can be."""

from itertools import compress
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from exactopt.lp.floating import FloatLP
from exactopt.numeric.floats import Flags, Floats
from exactopt.points.exact.simple import simple_near
from exactopt.proof.encoding import exactly, shortened, to_float
from exactopt.search.basins.centre import CentreValues
from exactopt.search.basins.chart import Chart, ChartRow
from exactopt.trusted.algebra.forms import Form, accumulate
from exactopt.trusted.model.numbers import UNIT, ZERO

_TRUSTED_BITS = 0.8  # the share of a centre's bits within which a row or a bound counts as active
_POSITIVE = 1e-9  # a scaled multiplier below this is zero
_MISMATCH_COST = 1e5  # of a unit of gradient that the multipliers leave over, against a unit of positive multiplier
_STATIONARY = 1e-7  # the most that they may leave over, scaled
_DEPENDENT = 1e-12  # what is left of a scaled row that depends on others
_BITS_PER_ROUND = 35  # that one round of refinement gains at the least
_START_BITS, _MOST_FLOAT_BITS = 20, 900
_MOST_EXACT_ENTRIES = 40_000


class Lagrangian(NamedTuple):
    """The objective, less the multiples of the active rows' slacks."""

    point: CentreValues
    rows: list[ChartRow]
    multipliers: list[fmpq]
    is_rational: bool  # none of its values and slopes at the centre is rounded
    is_exact: bool  # the rows are exactly active, and it is exactly level wherever no bound holds a leaf

    @property
    def may_be_exact(self) -> bool:
        """Where the centre's values are rounded, only symbols can tell. Its multipliers must not be."""
        if self.is_rational:
            return self.is_exact
        return all(weight.height_bits() < self.point.bits for weight in self.multipliers)

    @property
    def form(self) -> Form:
        multiples = [(-weight, row.slack) for row, weight in zip(self.rows, self.multipliers, strict=True)]
        return accumulate(dict(self.point.chart.formulation.objective), multiples)


def stationary_lagrangian(point: CentreValues) -> Lagrangian | None:
    """None if the centre is no stationary point. Raises ArithmeticError where a slope is undefined."""
    chart, closeness = point.chart, 2.0 ** -min(_TRUSTED_BITS * point.bits, _MOST_FLOAT_BITS)
    active = _active_rows(point, closeness)
    gradient, *normals = [point.gradient(form) for form in (chart.formulation.objective, *(r.slack for r in active))]
    slopes, equalities = _in_floats(chart.leaves, [gradient, *normals]), [not row.side for row in active]
    found = _most_positive(slopes[0], slopes[1:], equalities, _pressure_signs(chart, point.centre, closeness))
    if found is None:
        return None
    guess, held = found
    used = np.array(equalities, bool) | (guess != 0)
    rows = list(compress(active, used))
    system = _System(list(compress(chart.leaves, ~held)), gradient, list(compress(normals, used)))
    start = [exactly(weight) for weight in guess[used].tolist()]
    is_rational = point.is_exact_for([chart.formulation.objective, *(row.slack for row in rows)])
    exact = system.solved(start) if is_rational or system.is_shorter_than(point.bits) else None
    multipliers = system.refined(start, slopes[1:][used][:, ~held], point.bits) if exact is None else exact
    signed = [max(weight, ZERO) if row.side else weight for row, weight in zip(rows, multipliers, strict=True)]
    is_exact = is_rational and exact == signed and not any(point.value(row.slack) for row in rows)
    return Lagrangian(point, rows, signed, is_rational, is_exact)


def _active_rows(point: CentreValues, closeness: float) -> list[ChartRow]:
    size = max([1.0, *(abs(to_float(c)) for c in point.centre.values())])

    def is_active(row: ChartRow) -> bool:
        norm = max([abs(to_float(c)) for c in row.slack.values()], default=0.0)
        return not row.side or abs(to_float(point.value(row.slack))) <= closeness * norm * size

    return list(filter(is_active, point.chart.restrictions))


def _in_floats(leaves: list[int], gradients: list[Form]) -> Floats:
    places, slopes = {j: place for place, j in enumerate(leaves)}, np.zeros((len(gradients), len(leaves)))
    for row, gradient in zip(slopes, gradients, strict=True):
        row[[places[j] for j in gradient]] = [to_float(slope) for slope in gradient.values()]
    return slopes


def _pressure_signs(chart: Chart, centre: Form, closeness: float) -> list[tuple[bool, bool]]:
    """Whether each leaf may be pressed against a lower bound, and against an upper one."""
    signs = []
    for j in chart.leaves:
        (low, high), whole = chart.formulation.bounds[j], bool(chart.model.grain[j])
        margin = closeness * (1 + abs(to_float(centre[j])))
        signs.append((whole or to_float(centre[j] - low) <= margin, whole or to_float(high - centre[j]) <= margin))
    return signs


def _most_positive(
    gradient: Floats, jacobian: Floats, equalities: list[bool], signs: list[tuple[bool, bool]]
) -> tuple[Floats, Flags] | None:
    """The rows' multipliers, and the leaves whose bounds have one. Those that can be positive count up to 1, scaled."""
    if not (np.isfinite(gradient).all() and np.isfinite(jacobian).all()):
        return None
    scale, norms = max(abs(gradient).max(initial=0.0), _STATIONARY), abs(jacobian).max(1, initial=0.0)
    normals = jacobian / np.where(norms > 0, norms, 1.0)[:, None]
    at_lower, at_upper = np.array(signs, bool).reshape(-1, 2).T
    free = np.concatenate([np.array(equalities, bool), at_lower & at_upper])
    present = np.concatenate([norms > 0, at_lower | at_upper])
    rows, count, size = len(jacobian), len(gradient), len(free)
    # Each multiplier is a part up to 1, which is rewarded, and a rest. The last columns take up any mismatch.
    program = FloatLP(
        np.concatenate([-np.ones(size), np.zeros(size), np.full(2 * count, _MISMATCH_COST)]),
        np.concatenate([np.zeros(size), np.where(present & free, -np.inf, 0.0), np.zeros(2 * count)]),
        np.concatenate([1.0 * (present & ~free), np.where(present, np.inf, 0.0), np.full(2 * count, np.inf)]),
    )
    equations = []
    for k, column in enumerate(normals.T):
        places = np.append(column.nonzero()[0], rows + k)
        values = np.append(column[places[:-1]], 1.0 if at_lower[k] else -1.0)
        mismatch = [2 * size + k, 2 * size + count + k]
        equations.append((np.concatenate([places, size + places, mismatch]), np.concatenate([values, values, [1, -1]])))
    program.add_rows(equations, gradient / scale, gradient / scale)
    if program.solve() != "optimal" or (solution := program.x())[2 * size :].max(initial=0.0) > _STATIONARY:
        return None
    weights = solution[:size] + solution[size : 2 * size]
    weights[abs(weights) < _POSITIVE] = 0.0
    return weights[:rows] * scale / np.where(norms > 0, norms, 1.0), (weights[rows:] != 0) | free[rows:]


class _System(NamedTuple):
    """gradient = Σ multiplier·row, in the leaves that no bound holds."""

    leaves: list[int]
    gradient: Form
    rows: list[Form]

    def is_shorter_than(self, bits: int) -> bool:
        """Then it has no rounded number, though the centre's values may."""
        return all(row[j].height_bits() < bits for row in (self.gradient, *self.rows) for j in row.keys() & self.leaves)

    def solved(self, start: list[fmpq]) -> list[fmpq] | None:
        """Exactly. Multipliers that are left free stay near their start."""
        start = [shortened(weight, _START_BITS) for weight in start]
        count, places = len(start), {j: place for place, j in enumerate(self.leaves)}
        if len(places) * count > _MOST_EXACT_ENTRIES:
            return None
        matrix = fmpq_mat(len(places), count + 1)
        for k, row in enumerate((*self.rows, self._residual(start))):
            for j in row.keys() & places:
                matrix[places[j], k] = row[j]
        reduced, rank = matrix.rref() if places else (matrix, 0)
        multipliers, pivot = start[:], 0
        for position in range(rank):
            while not reduced[position, pivot]:
                pivot += 1
            if pivot == count:
                return None
            multipliers[pivot] += reduced[position, count]
        return multipliers

    def refined(self, start: list[fmpq], slopes: Floats, bits: int) -> list[fmpq]:
        """By least squares in floats, on residuals in rationals. One that is near a simple ratio becomes that."""
        if not slopes.size:
            return start
        norms = abs(slopes).max(1)
        norms[norms == 0] = 1.0
        inverse = np.linalg.pinv((slopes / norms[:, None]).T, rcond=_DEPENDENT) / norms[:, None]
        multipliers = start
        for _ in range(1 + bits // _BITS_PER_ROUND):
            residual = self._residual(multipliers)
            change = inverse @ [to_float(residual.get(j, ZERO)) for j in self.leaves]
            multipliers = [weight + exactly(step) for weight, step in zip(multipliers, change.tolist(), strict=True)]
        return [_simplified(weight, bits) for weight in multipliers]

    def _residual(self, multipliers: list[fmpq]) -> Form:
        return accumulate(dict(self.gradient), zip([-weight for weight in multipliers], self.rows, strict=True))


def _simplified(number: fmpq, bits: int) -> fmpq:
    simple = simple_near(number, max(abs(number), UNIT) / 2**bits)
    return shortened(number, bits) if simple is None else simple
