"""Float solves that propose bases to the exact simplex: a first one, then corrections by iterative refinement."""

from collections.abc import Callable
from math import inf

import numpy as np
from flint import fmpq, fmpz

from exactopt.lp.floating import FloatLP, Floats, FloatStatus
from exactopt.lp.integers import magnitude
from exactopt.lp.program import AT_LOWER, BASIC, Basis, LinearProgram
from exactopt.lp.scaling import ScaledMatrix, scaled_float, scaled_floats
from exactopt.lp.simplex import RationalSimplex

# Far bounds and large costs are cut to these sizes, so that they do not drown what is to be decided.
_FAR_BOUND = 1e15
_FAR_BOUND_IN_CORRECTION = 1e9
_LARGE_COST_IN_CORRECTION = 1e6
_COMFORTABLE_BITS = 20
_NARROW_BITS = -20


class FloatGuide:
    """Nothing that it proposes is trusted. `status` and `witness` describe its last float solve."""

    def __init__(self, program: LinearProgram, poll: Callable[[], None] | None) -> None:
        self._program = program
        self._poll = poll
        self._matrix = ScaledMatrix(program)
        self._correction: FloatLP | None = None
        self._primal_zoom = 0
        self._dual_zoom = 0
        self.status: FloatStatus = "failed"
        self.witness: int | None = None

    def first_basis(self, start: Basis | None) -> Basis:
        program, matrix = self._program, self._matrix
        count = len(program.lower)
        units = matrix.unit_exponents
        costs = [program.cost.get(j) for j in range(count)]
        lower, upper = program.lower + program.row_lower, program.upper + program.row_upper
        sizes = [magnitude(cost) + unit for cost, unit in zip(costs, units, strict=False) if cost]
        self._dual_zoom = _zoom(max(sizes, default=0))
        sizes = sorted(magnitude(bound) - unit for bound, unit in zip(lower + upper, units * 2, strict=True) if bound)
        self._primal_zoom = _zoom(sizes[len(sizes) // 2] if sizes else 0)
        shifts = [self._primal_zoom - unit for unit in units]
        lows, highs = _near(scaled_floats(lower, shifts, -inf), scaled_floats(upper, shifts, inf), _FAR_BOUND)
        float_costs = scaled_floats(costs, [self._dual_zoom + unit for unit in units[:count]], 0.0)
        model = FloatLP(float_costs, lows[:count], highs[:count])
        model.add_compressed_rows(matrix.starts, matrix.columns, matrix.values, lows[count:], highs[count:])
        if start is not None:
            model.set_basis(Basis(start.columns, start.rows + [BASIC] * (model.row_count - len(start.rows))))
        self.status = model.solve(self._poll)
        basis = model.basis()
        self.witness = self._find_witness(model, basis)
        return basis

    def refined_basis(self, simplex: RationalSimplex) -> Basis:
        """Move the origin to the exact basic solution, magnify its errors to about 1, and solve again in floats."""
        form = simplex.form
        count = form.column_count
        # One float unit of variable j is scales[j] * 2^units[j] in the standard form.
        scales = [fmpz(1)] * count + form.row_scales
        units = self._matrix.unit_exponents
        bits = [scale.bit_length() + unit for scale, unit in zip(scales, units, strict=True)]
        # Floats cannot tell the two ends of a narrow range apart.
        simplex.flip_to_cheaper_bounds(lambda j, width: magnitude(width) - bits[j] + self._primal_zoom < _NARROW_BITS)
        values, denominator = simplex.point()
        costs, cost_denominator = simplex.reduced_costs()
        # A side without errors keeps its zoom, or correcting the other side would undo it.
        if violations := simplex.violations():
            self._primal_zoom = denominator.bit_length() - max(
                magnitude(gap) - bits[j] for j, gap in violations.items()
            )
        if descending := simplex.descending(costs):
            self._dual_zoom = cost_denominator.bit_length() - max(costs[j].bit_length() + bits[j] for j in descending)

        def distances(bounds: list[fmpq | None], missing: float) -> Floats:
            return np.array(
                [
                    missing
                    if bound is None
                    else scaled_float(
                        bound.p * denominator - value * bound.q, bound.q * scale * denominator, self._primal_zoom - unit
                    )
                    for bound, value, scale, unit in zip(bounds, values, scales, units, strict=True)
                ]
            )

        float_costs = [
            scaled_float(cost * scale, cost_denominator, self._dual_zoom + unit)
            for cost, scale, unit in zip(costs, scales, units, strict=True)
        ]
        model = self._correction_model()
        model.set_costs(np.clip(float_costs, -_LARGE_COST_IN_CORRECTION, _LARGE_COST_IN_CORRECTION))
        model.set_bounds(*_near(distances(form.lower, -inf), distances(form.upper, inf), _FAR_BOUND_IN_CORRECTION))
        current = simplex.basis()
        model.set_basis(Basis(current.columns + current.rows, [AT_LOWER] * form.row_count))
        self.status = model.solve(self._poll)
        states, equations = model.basis()
        # An equation's own slack is parallel to the column of its activity.
        rows = [
            BASIC if equation == BASIC else state for state, equation in zip(states[count:], equations, strict=True)
        ]
        basis = Basis(states[:count], rows)
        self.witness = self._find_witness(model, basis)
        return basis

    def _correction_model(self) -> FloatLP:
        """A x - activities = 0, since in a correction the activities have costs."""
        if self._correction is None:
            matrix = self._matrix
            count, row_count = len(self._program.lower), len(matrix.starts)
            zeros = np.zeros(count + row_count)
            rows = np.arange(row_count, dtype=np.int32)
            self._correction = FloatLP(zeros, zeros, zeros)
            self._correction.add_compressed_rows(
                matrix.starts + rows,
                np.insert(matrix.columns, matrix.starts, count + rows),
                np.insert(matrix.values, matrix.starts, -1.0),
                zeros[count:],
                zeros[count:],
            )
        return self._correction

    def _find_witness(self, model: FloatLP, basis: Basis) -> int | None:
        """The basic variable whose row shows infeasibility, or the nonbasic one whose edge is unbounded."""
        is_basic = np.array(basis.columns + basis.rows) == BASIC
        if self.status == "infeasible" and (y := model.farkas()) is not None:
            return int(np.argmax(abs(np.concatenate([self._matrix.combination(y), y])) * is_basic))
        if self.status == "unbounded" and (ray := model.ray()) is not None:
            x = ray[: len(basis.columns)]
            return int(np.argmax(abs(np.concatenate([x, self._matrix.activities(x)])) * ~is_basic))
        return None


def _zoom(bits: int) -> int:
    return 0 if -_COMFORTABLE_BITS // 2 <= bits <= _COMFORTABLE_BITS else -bits


def _near(lower: Floats, upper: Floats, far: float) -> tuple[Floats, Floats]:
    """Pull finite bounds in to at most `far`."""
    return (
        np.where(np.isinf(lower), lower, lower.clip(-far, far)),
        np.where(np.isinf(upper), upper, upper.clip(-far, far)),
    )
