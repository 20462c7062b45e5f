"""Local solves of large programs, by the sparse barrier method of Uno (Vanaret and Leyffer)."""

import math
import signal
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import unopy

from exactopt.numeric.derivatives import Derivatives, Slopes
from exactopt.numeric.floats import Flags, Floats, FloatValues
from exactopt.points.local.program import Program
from exactopt.points.local.restriction import Pattern, Restriction

# Uno's SQP method is quicker on small models, but its QP solver can loop for ever, out of reach of any interrupt.
_BARRIER_METHOD = "ipopt"
_OPTIONS: dict[str, float | int | str] = {
    "logger": "SILENT",
    "linear_solver": "MUMPS",  # whatever else is installed, so that runs are reproducible
    "max_iterations": 120,
    "primal_tolerance": 1e-9,
    "dual_tolerance": 1e-9,
    "barrier_initial_parameter": 1e-2,
    "barrier_k_mu": 0.1,
    "barrier_k_epsilon": 30.0,
    "bound_relaxation_factor": 0.0,
}
_LEAST_SCALE = 1e-4  # a form that is steeper at the start must still meet the tolerances at the end
_FLAT = 1e-8  # a slope at the start, below which it says nothing about a scale
_SETUP_WORK, _STEP_WORK, _WORK_PER_UNKNOWN = 300, 40, 2
_ENTRIES_PER_UNKNOWN = 8
_ONE_AT_A_TIME = threading.Lock()  # its linear solver keeps global state


class UnoSolve:
    """One run. Uno sees only the variables that move and the rows that are needed."""

    def __init__(self, program: Program, restriction: Restriction, costs: Floats, start: Floats) -> None:
        """The objective is Σ cost·form. Raises TooDense."""
        self._program, pattern = program, Pattern.of(program, restriction)
        self._moving, self._rows, self._in_jacobian, _, self._in_hessian, _ = pattern
        self._jacobian_places, self._hessian_places = _lists(*pattern.jacobian_places), _lists(*pattern.hessian_places)
        self._bounds, self._x = restriction.bounds.of(self._moving), start.copy()
        self._point, self._values = start[self._moving].tobytes(), program.at(start)
        self._slopes: Slopes | None = program.slopes(self._values)
        self._raised: BaseException | None = None
        self._has_started = False

        scales = _scales(program.derivatives, self._slopes, costs, restriction.moving)
        self._costs, self._row_scales = scales[0] * costs, scales[self._rows]
        self._jacobian_scales = self._row_scales[pattern.jacobian_places[0]]

    def _model(self) -> Any:
        bounds, guarded = _lists(*self._bounds), self._guarded
        model = unopy.Model(unopy.PROBLEM_NONLINEAR, len(self._moving), *bounds, unopy.ZERO_BASED_INDEXING)
        model.set_objective(unopy.MINIMIZE, guarded(self._objective), guarded(self._gradient))
        if len(self._rows):
            limits = _lists(*(ends * self._row_scales for ends in self._program.solver_limits.of(self._rows - 1)))
            jacobian = len(self._in_jacobian), *self._jacobian_places, guarded(self._jacobian)
            model.set_constraints(len(self._rows), guarded(self._row_values), *limits, *jacobian)
        model.set_lagrangian_hessian(
            len(self._in_hessian), unopy.LOWER_TRIANGLE, *self._hessian_places, guarded(self._curvature)
        )
        model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
        model.set_initial_primal_iterate(self._x[self._moving].tolist())
        return model

    def run(self) -> Floats:
        """The last iterate, which need not be feasible."""
        solver, model, scheduler = unopy.UnoSolver(), self._model(), self._program.scheduler
        solver.set_preset(_BARRIER_METHOD)
        for name, setting in _OPTIONS.items():
            solver.set_option(name, setting)
        with _ONE_AT_A_TIME:
            result = solver.optimize(model)
        if result.optimization_status.name == "USER_INTERRUPTION":  # it came before we had the signal back
            signal.raise_signal(signal.SIGINT)
        if self._raised:
            raise self._raised
        entries = len(self._in_jacobian) + len(self._in_hessian)
        size = len(self._moving) + len(self._rows) + entries // _ENTRIES_PER_UNKNOWN
        scheduler.charge(_SETUP_WORK + result.number_subproblems_solved * (_STEP_WORK + _WORK_PER_UNKNOWN * size))
        return self._whole(result.primal_solution[: len(self._moving)])

    def _guarded(self, callback: Callable[..., float | None]) -> Callable[..., float | None]:
        """Uno takes an exception for a point outside the domain. So it is kept, and calls fail until Uno gives up."""

        def call(*arguments: Any) -> float | None:
            if self._raised:
                raise ArithmeticError
            try:
                if not self._has_started:
                    self._has_started = True
                    _take_back_interrupts()
                return callback(*arguments)
            except BaseException as error:
                self._raised = error
                raise

        return call

    def _whole(self, x: Floats) -> Floats:
        self._x[self._moving] = self._bounds.clip(x)
        return self._x

    def _at(self, x: Floats) -> FloatValues:
        if (point := x.tobytes()) != self._point:
            self._point, self._values, self._slopes = point, self._program.at(self._whole(x)), None
        return self._values

    def _slopes_at(self, x: Floats) -> Slopes:
        values = self._at(x)
        self._slopes = self._slopes or self._program.slopes(values)
        return self._slopes

    def _objective(self, x: Floats) -> float:
        values = self._at(x)
        return float(self._costs @ values.forms) if values.are_defined else math.inf

    def _gradient(self, x: Floats, out: Floats) -> None:
        out[:] = self._program.derivatives.gradient(self._slopes_at(x), self._costs)[self._moving]

    def _row_values(self, x: Floats, out: Floats) -> None:
        out[:] = self._at(x).forms[self._rows] * self._row_scales

    def _jacobian(self, x: Floats, out: Floats) -> None:
        out[:] = self._slopes_at(x).jacobian[self._in_jacobian] * self._jacobian_scales

    def _curvature(self, x: Floats, objective_weight: float, multipliers: Floats, out: Floats) -> None:
        weights = objective_weight * self._costs
        weights[self._rows] += multipliers * self._row_scales
        out[:] = self._program.hessian(self._slopes_at(x), weights)[self._in_hessian]


def _take_back_interrupts() -> None:
    """Uno handles Ctrl-C itself while it runs, and forgets one that comes during its last step."""
    if threading.current_thread() is threading.main_thread() and (ours := signal.getsignal(signal.SIGINT)) is not None:
        signal.signal(signal.SIGINT, ours)


def _scales(derivatives: Derivatives, slopes: Slopes, costs: Floats, moves: Flags) -> Floats:
    """Factors that give the objective and each row a largest slope of 1, unless it is flat at this point."""
    steepest = np.zeros(len(costs))
    np.maximum.at(steepest, derivatives.rows, abs(slopes.jacobian) * moves[derivatives.columns])
    steepest[0] = abs(derivatives.gradient(slopes, costs)[moves]).max()
    return np.where(steepest > _FLAT, np.maximum(1 / steepest, _LEAST_SCALE), 1.0)


def _lists(*arrays: Any) -> list[list[Any]]:
    """Uno reads these faster."""
    return [array.tolist() for array in arrays]
