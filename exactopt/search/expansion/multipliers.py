"""Multipliers that make a point stationary: as many as possible positive, and exact wherever they can be."""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from exactopt.lp.floating import FloatLP
from exactopt.numeric.floats import Flags, Floats
from exactopt.proof.encoding import exactly, shortened, to_float
from exactopt.proof.steps import Reference
from exactopt.search.expansion.chart import Chart, Weighted
from exactopt.trusted.algebra.expansion import LagrangianRow
from exactopt.trusted.algebra.forms import ONE, Form, accumulate
from exactopt.trusted.algebra.gradient import ExactPoint
from exactopt.trusted.algebra.tape import Tape
from exactopt.trusted.algebra.values import Real, Reals
from exactopt.trusted.checker.cell import Slack
from exactopt.trusted.model.numbers import UNIT, ZERO

_TRUSTED_BITS = 0.8  # the share of a centre's bits within which a row or a bound counts as active
_POSITIVE = 1e-9  # a scaled multiplier below this is zero
_MISMATCH_COST = 1e5  # of a unit of gradient that the multipliers leave over, against a unit of positive multiplier
_STATIONARY = 1e-7  # the most that they may leave over, scaled
_DEPENDENT = 1e-12  # what is left of a scaled row that depends on others
_BITS_PER_ROUND = 35  # that one round of refinement gains at the least
_LONGEST_EXACT = 400  # bits of a coordinate, beyond which the point is taken for an approximation
_START_BITS, _MOST_FLOAT_BITS = 20, 900
_MOST_EXACT_ENTRIES = 40_000


class Stationarity(NamedTuple):
    rows: list[Weighted]
    slopes: Floats  # of those rows, by leaf
    is_exact: bool  # the rows are exactly active, and the Lagrangian exactly level wherever no bound holds a leaf


class _ActiveConstraint(NamedTuple):
    reference: Reference
    slack: Slack
    value: Real
    gradient: dict[int, Real]


def stationarity(chart: Chart, centre: Form, bits: int, reals: Reals) -> Stationarity | None:
    """None if the centre is no stationary point. Raises ArithmeticError where a term is undefined."""
    closeness = 2.0 ** -min(_TRUSTED_BITS * bits, _MOST_FLOAT_BITS)
    gradient, active = _linearise(chart, centre, closeness, reals)
    slopes = _in_floats(reals, chart.leaves, [gradient, *(row.gradient for row in active)])
    equalities = [row.slack.equality for row in active]
    found = _most_positive(slopes[0], slopes[1:], equalities, _pressure_signs(chart, centre, closeness))
    if found is None:
        return None
    guess, held = found
    used = np.array(equalities, bool) | (guess != 0)
    rows, slopes = list(compress(active, used)), slopes[1:][used]
    system = _System(reals, list(compress(chart.leaves, ~held)), gradient, [row.gradient for row in rows])
    start = [exactly(weight) for weight in guess[used].tolist()]
    is_rational = all(c.height_bits() <= _LONGEST_EXACT for c in centre.values())
    exact = system.solved(start) if is_rational and all(row.value == ZERO for row in rows) else None
    multipliers = system.refined(start, slopes[:, ~held]) if exact is None else exact
    weighted = [
        Weighted(
            reference, LagrangianRow(slack.form, slack.equality, weight if slack.equality else max(weight, ZERO), ZERO)
        )
        for (reference, slack, _, _), weight in zip(rows, multipliers, strict=True)
    ]
    return Stationarity(weighted, slopes, exact is not None)


def _linearise(
    chart: Chart, centre: Form, closeness: float, reals: Reals
) -> tuple[dict[int, Real], list[_ActiveConstraint]]:
    """The objective's gradient, and the rows that are active."""
    formulation = chart.formulation
    candidates = [(reference, formulation.derivation.cell.slack(list(reference))) for reference in _references(chart)]
    candidates += [((line.name, 1), Slack(line.form)) for line in chart.lines]
    columns = {j for _, slack in candidates for j in slack.form} | formulation.objective.keys()
    point = ExactPoint(reals, Tape(chart.model, chart.leaves, chart.defined, columns, (), ()), centre | {ONE: UNIT})
    size = max([1.0, *(abs(to_float(c)) for c in centre.values())])
    active = []
    for reference, slack in candidates:
        norm = max([abs(to_float(c)) for c in slack.form.values()], default=0.0)
        if slack.equality or abs(_float(reals, reals.total(slack.form, point.values))) <= closeness * norm * size:
            active.append(_ActiveConstraint(reference, slack, *point.jet(slack.form)))
    return point.jet(formulation.objective)[1], active


def _in_floats(reals: Reals, leaves: list[int], gradients: list[dict[int, Real]]) -> Floats:
    places, slopes = {j: place for place, j in enumerate(leaves)}, np.zeros((len(gradients), len(leaves)))
    for row, gradient in zip(slopes, gradients, strict=True):
        row[[places[j] for j in gradient]] = [_float(reals, slope) for slope in gradient.values()]
    return slopes


def _references(chart: Chart) -> Iterator[Reference]:
    """The rows, and the bounds that the model puts on defined variables."""
    for i in chart.rows:
        _, lower, upper, _ = chart.model.facts[i]
        sides = [0] if lower == upper else [side for side, end in ((1, lower), (-1, upper)) if isinstance(end, fmpq)]
        yield from ((i, side) for side in sides)
    for j in chart.defined:
        ends = zip((1, -1), chart.formulation.region[j], chart.formulation.bounds[j], strict=True)
        yield from ((-j, side) for side, stated, now in ends if isinstance(now, fmpq) and now == stated)


def _float(reals: Reals, value: Real) -> float:
    return to_float(reals.enclosure(value)[0])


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


class _System:
    """gradient = Σ multiplier·row, in the leaves that no bound holds."""

    def __init__(self, reals: Reals, leaves: list[int], gradient: dict[int, Real], rows: list[dict[int, Real]]) -> None:
        self.reals, self.leaves, self.gradient, self.rows = reals, leaves, gradient, rows

    def solved(self, start: list[fmpq]) -> list[fmpq] | None:
        """Exactly, with one equation for each leaf and symbol. Multipliers left free stay near their start."""
        start = [shortened(weight, _START_BITS) for weight in start]
        equations: dict[tuple[int, int], Form] = {}
        for k, row in enumerate((*self.rows, self.gradient)):
            for j in row.keys() & self.leaves:
                value = row[j]
                for symbol, c in ({ONE: value} if isinstance(value, fmpq) else value.symbols).items():
                    equations.setdefault((j, symbol), {})[k] = c
        count = len(start)
        if len(equations) * count > _MOST_EXACT_ENTRIES:
            return None
        matrix = fmpq_mat(len(equations), count + 1)
        for position, equation in enumerate(equations.values()):
            for k, c in equation.items():
                matrix[position, k] = c
            matrix[position, count] -= sum([c * start[k] for k, c in equation.items() if k < count], ZERO)
        reduced, rank = matrix.rref() if equations else (matrix, 0)
        multipliers, pivot = start[:], 0
        for position in range(rank):
            while not reduced[position, pivot]:
                pivot += 1
            if pivot == count:
                return None
            multipliers[pivot] += reduced[position, count]
        return multipliers

    def refined(self, start: list[fmpq], slopes: Floats) -> list[fmpq]:
        """By least squares in floats, on residuals in rationals, to the precision of the reals."""
        if not slopes.size:
            return start
        bits, norms = self.reals.precision, abs(slopes).max(1)
        norms[norms == 0] = 1.0
        inverse = np.linalg.pinv((slopes / norms[:, None]).T, rcond=_DEPENDENT) / norms[:, None]
        gradient, *rows = [
            {j: shortened(_rational(self.reals, value), 2 * bits) for j, value in row.items()}
            for row in (self.gradient, *self.rows)
        ]
        multipliers = start
        for _ in range(bits // _BITS_PER_ROUND):
            residual = accumulate(dict(gradient), zip([-weight for weight in multipliers], rows, strict=True))
            change = inverse @ [to_float(residual.get(j, ZERO)) for j in self.leaves]
            multipliers = [weight + exactly(step) for weight, step in zip(multipliers, change.tolist(), strict=True)]
        return [shortened(weight, bits) for weight in multipliers]


def _rational(reals: Reals, value: Real) -> fmpq:
    low = reals.enclosure(value)[0]
    return low if isinstance(low, fmpq) else ZERO
