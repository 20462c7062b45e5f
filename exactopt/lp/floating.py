"""The one wrapper around HiGHS: warm float solves with little overhead, and no silently altered model."""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from math import inf, isfinite
from typing import Any, Literal

import numpy as np
from highspy import _core
from numpy.typing import ArrayLike, NDArray

from exactopt.lp.program import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Basis
from exactopt.lp.threads import as_guest, inside_callback

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
FloatStatus = Literal["optimal", "infeasible", "unbounded", "failed", "stopped"]

_SMALLEST_ENTRY = 1e-12
_LARGEST_ENTRY = 1e15
_LARGEST_COST = 1e20
_PRIMAL_IF_FEASIBLE, _DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 0, 1, 4
_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": _SMALLEST_ENTRY,
    "infinite_bound": inf,  # by default a bound of 1e20 is dropped
}
_QUICK_START: dict[str, bool | int | float | str] = {
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact steepest edges would be worked out anew for each basis
}
_ROWWISE, _MINIMISE = _core.MatrixFormat.kRowwise.value, _core.ObjSense.kMinimize.value
_ERROR = _core.HighsStatus.kError.value
_TIME_LIMIT = _core.HighsModelStatus.kTimeLimit.value
_VERDICTS: dict[int, FloatStatus] = {
    _core.HighsModelStatus.kOptimal.value: "optimal",
    _core.HighsModelStatus.kInfeasible.value: "infeasible",
    _core.HighsModelStatus.kUnbounded.value: "unbounded",
}
_ITERATION_LIMIT = _core.HighsModelStatus.kIterationLimit.value
_OBJECTIVE_BOUND = _core.HighsModelStatus.kObjectiveBound.value
_HIGHS_STATUSES = [_core.HighsBasisStatus(status) for status in (AT_LOWER, BASIC, AT_UPPER, AT_ZERO)]
_STATUS_TABLE = np.array(_HIGHS_STATUSES, object)
_NO_INDICES = np.zeros(0, np.int32)
_NO_VALUES = np.zeros(0)

# Where unusable data was given: (row, column) for an entry, with a tag in place of the index that does not apply.
_Flaw = tuple[int, int]
_BOUNDS, _COST, _REJECTED = -1, -2, -3


class FloatLP:
    """Minimise cost.x over ranged rows and bounded columns; an infinite bound is no bound.

    Data that HiGHS cannot hold (NaN, huge entries or costs) is replaced by a placeholder, so that indices stay
    valid, and `solve` returns "failed" until that data is overwritten.
    `x`, `value`, `row_values` and `duals` describe the last optimal solve, also after later edits.
    """

    __slots__ = (
        "_columns",
        "_flaws",
        "_highs",
        "_in_callback",
        "_solution",
        "_strategy",
        "_value",
        "poll_seconds",
        "row_count",
    )

    def __init__(
        self, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike, *, primal: bool = False, replaced: bool = False
    ) -> None:
        """`primal` uses the primal simplex from a feasible basis, which is faster after small changes of cost.

        An LP that will be `replaced` often, by ones that are scaled already, is spared HiGHS's own set-up work.
        """
        self._highs: Any = _core._Highs()
        self._in_callback = inside_callback()
        self._strategy = _PRIMAL_IF_FEASIBLE if primal else _DUAL_SIMPLEX
        options = _OPTIONS | (_QUICK_START if replaced else {}) | {"simplex_strategy": self._strategy}
        for name, setting in options.items():
            if self._highs.setOptionValue(name, setting).value == _ERROR:
                raise RuntimeError(f"HiGHS rejects its option {name}")
        count = np.size(cost)
        self._columns = np.arange(count, dtype=np.int32)
        self._flaws: set[_Flaw] = set()
        self._solution: Any = self._highs.getSolution()
        self._value = 0.0
        self.row_count, self.poll_seconds = 0, 1.0
        self._highs.addVars(count, np.zeros(count), np.zeros(count))
        self._limit_iterations()
        self.set_costs(cost)
        self.set_bounds(lower, upper)

    @property
    def column_count(self) -> int:
        return len(self._columns)

    def add_rows(
        self,
        rows: Sequence[tuple[Sequence[int] | NDArray[Any], Sequence[float] | Floats]],
        lower: ArrayLike,
        upper: ArrayLike,
    ) -> None:
        """Append rows given as (column indices, values)."""
        starts = [0]
        for indices, values in rows:
            if len(indices) != len(values):
                raise ValueError("a row needs one value for each index")
            starts.append(starts[-1] + len(indices))
        count = starts.pop()
        self.add_compressed_rows(
            np.array(starts, np.int32),
            np.fromiter(chain.from_iterable(row[0] for row in rows), np.int32, count),
            np.fromiter(chain.from_iterable(row[1] for row in rows), np.float64, count),
            lower,
            upper,
        )

    def add_dense_rows(self, matrix: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        dense = np.asarray(matrix, np.float64)
        if len(dense):
            rows, columns = dense.nonzero()
            starts = rows.searchsorted(np.arange(len(dense))).astype(np.int32)
            self.add_compressed_rows(starts, columns.astype(np.int32), dense[rows, columns], lower, upper)

    def add_compressed_rows(
        self, starts: Indices, columns: Indices, values: Floats, lower: ArrayLike, upper: ArrayLike
    ) -> None:
        """Append rows whose entries begin at `starts` in `columns` and `values`."""
        count, first = len(starts), self.row_count
        lows, highs = _vector(lower, count), _vector(upper, count)
        if not abs(values).max(initial=0.0) < _LARGEST_ENTRY:
            usable = abs(values) < _LARGEST_ENTRY
            for entry in np.flatnonzero(~usable):
                self._flaws.add((first + int(starts.searchsorted(entry, "right")) - 1, int(columns[entry])))
            values = np.where(usable, values, 0.0)
        if not (usable := (lows < inf) & (highs > -inf)).all():
            self._flaws.update((first + int(row), _BOUNDS) for row in np.flatnonzero(~usable))
            lows, highs = np.where(usable, lows, -inf), np.where(usable, highs, inf)
        status = self._highs.addRows(count, lows, highs, len(values), starts, columns, values)
        self.row_count += count
        if status.value == _ERROR or self._highs.getNumRow() != self.row_count:
            missing = self.row_count - self._highs.getNumRow()
            zeros = np.zeros(missing)
            self._highs.addRows(missing, zeros, zeros, 0, np.zeros(missing, np.int32), _NO_INDICES, _NO_VALUES)
            self._flaws.update((row, _REJECTED) for row in range(first, self.row_count))
        self._limit_iterations()

    def keep_rows(self, count: int) -> None:
        """Delete all the later ones."""
        self._highs.deleteRows(self.row_count - count, np.arange(count, self.row_count, dtype=np.int32))
        self.row_count = count
        if self._flaws:
            self._flaws = {flaw for flaw in self._flaws if flaw[0] < count}

    def replace(
        self, bounds: tuple[Floats, Floats], rows: tuple[ArrayLike, Indices, Floats], limits: tuple[Floats, Floats]
    ) -> None:
        """A whole new LP, without costs. `rows` holds their starts, columns and values."""
        count, self.row_count, values = len(bounds[0]), len(limits[0]), rows[2]
        if count != len(self._columns):
            self._columns = np.arange(count, dtype=np.int32)
        sizes = (count, self.row_count, len(values), _ROWWISE, _MINIMISE, 0.0)
        status = self._highs.passModel(*sizes, np.zeros(count), *bounds, *limits, *rows, np.zeros(count, np.int32))
        usable = status.value != _ERROR and isfinite(values.sum()) and not np.isnan(np.add(*map(abs, limits))).any()
        self._flaws = set() if usable else {(_REJECTED, _REJECTED)}
        self._limit_iterations()

    def set_statuses(self, statuses: NDArray[np.int8]) -> None:
        """Start from a basis, given as the status of each column and then of each row."""
        listed, start = _STATUS_TABLE[statuses].tolist(), _core.HighsBasis()
        start.col_status, start.row_status = listed[: len(self._columns)], listed[len(self._columns) :]
        start.alien = False
        self._highs.setBasis(start)

    def set_costs(self, cost: ArrayLike) -> None:
        count = len(self._columns)
        costs = _vector(cost, count)
        if self._flaws:
            self._flaws = {flaw for flaw in self._flaws if flaw[0] != _COST}
        usable = abs(costs) < _LARGEST_COST
        if np.count_nonzero(usable) < count:
            self._flaws.update((_COST, int(column)) for column in np.flatnonzero(~usable))
            costs = np.where(usable, costs, 0.0)
        self._highs.changeColsCost(count, self._columns, costs)

    def set_hessian(self, rows: Mapping[int, tuple[NDArray[Any], Floats]]) -> None:
        """Add x'Hx/2 to the objective. H is positive semidefinite; each nonzero row is given as (columns, values)."""
        count, empty = len(self._columns), (_NO_INDICES, _NO_VALUES)
        entries = [rows.get(j, empty) for j in range(count)]
        starts = np.cumsum([0] + [len(columns) for columns, _ in entries]).astype(np.int32)
        columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        square = _core.HessianFormat.kSquare.value
        status = self._highs.passHessian(count, len(values), square, starts, columns.astype(np.int32), values)
        self._highs.setOptionValue("qp_iteration_limit", self._iteration_limit())
        self._record((_COST, _REJECTED), status.value != _ERROR and bool(np.isfinite(values).all()))

    def set_bounds(self, lower: ArrayLike, upper: ArrayLike) -> None:
        count = len(self._columns)
        lows, highs = _vector(lower, count), _vector(upper, count)
        if self._flaws:
            self._flaws = {flaw for flaw in self._flaws if flaw[0] != _BOUNDS}
        usable = (lows < inf) & (highs > -inf)
        if np.count_nonzero(usable) < count:
            self._flaws.update((_BOUNDS, int(column)) for column in np.flatnonzero(~usable))
            lows, highs = np.where(usable, lows, 0.0), np.where(usable, highs, 0.0)
        self._highs.changeColsBounds(count, self._columns, lows, highs)

    def set_row_bounds(self, row: int, lower: float, upper: float) -> None:
        done = lower < inf and upper > -inf and self._highs.changeRowBounds(row, lower, upper).value != _ERROR
        self._record((row, _BOUNDS), done)

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        done = abs(value) < _LARGEST_ENTRY and self._highs.changeCoeff(row, column, value).value != _ERROR
        self._record((row, column), done)

    def solve(self, poll: Callable[[], None] | None = None) -> FloatStatus:
        """Solve from the current basis. `poll` is called every `poll_seconds` and may raise."""
        if self._flaws:
            return "failed"
        if not len(self._columns):
            return self._solve_without_columns()
        status = self._run(poll)
        return self._retry(poll) if status == "failed" else status

    def solve_until(self, poll: Callable[[], None], enough: float, most_iterations: int | None = None) -> FloatStatus:
        """The dual simplex is "stopped" once its value is `enough`, or after so many iterations.

        `value` and `duals` are then those of a basis that is only dual feasible.
        """
        if self._flaws or not len(self._columns):
            return self.solve(poll)
        highs = self._highs
        highs.setOptionValue("objective_bound", enough)
        if most_iterations is not None:
            highs.setOptionValue("simplex_iteration_limit", most_iterations)
        try:
            status = self._run(poll)
        finally:
            highs.setOptionValue("objective_bound", inf)
            self._limit_iterations()
        if status != "failed":
            return status
        reason = highs.getModelStatus().value
        if reason == _OBJECTIVE_BOUND or (reason == _ITERATION_LIMIT and most_iterations is not None):
            self._value, self._solution = highs.getObjectiveValue(), highs.getSolution()
            if self._solution.dual_valid and isfinite(self._value):
                return "stopped"
        return self._retry(poll)

    def x(self) -> Floats:
        return np.array(self._solution.col_value)

    def value(self) -> float:
        return self._value

    def row_values(self) -> Floats:
        return np.array(self._solution.row_value)

    def duals(self) -> Floats:
        """Row multipliers y: cost - A^T y are the reduced costs, and y > 0 selects the row's lower bound."""
        return np.array(self._solution.row_dual)

    def reduced_costs(self) -> Floats:
        return np.array(self._solution.col_dual)

    def effort(self) -> int:
        """Roughly the microseconds that the last solve took, from counts alone, so that runs are reproducible."""
        size = self.row_count + len(self._columns) + self._highs.getNumNz() // 12
        status, iterations = self._highs.getInfoValue("simplex_iteration_count")
        return int(((iterations if status.value == 0 else 0) + 6) * size // 25)

    def cost_ranges(self) -> tuple[Floats, Floats] | None:
        """After "optimal": for each column, the least and the greatest cost for which the basis stays optimal."""
        status, ranging = self._solving(self._highs.getRanging)
        if status.value == _ERROR:
            return None
        count = len(self._columns)
        return np.array(ranging.col_cost_dn.value_[:count]), np.array(ranging.col_cost_up.value_[:count])

    def farkas(self) -> Floats | None:
        """After "infeasible": multipliers signed like `duals`, with cost 0. None if bounds are merely crossed."""
        if self._highs.getNumNz():
            _, exists, multipliers = self._solving(self._highs.getDualRay)
            return multipliers if exists else None
        # HiGHS runs no simplex on a zero matrix, so it has no ray.
        model = self._highs.getLp()
        signs: Floats = np.where(
            np.greater(model.row_lower_, 0), 1.0, np.where(np.less(model.row_upper_, 0), -1.0, 0.0)
        )
        return signs if signs.any() else None

    def ray(self) -> Floats | None:
        """After "unbounded": a feasible direction of descent."""
        if self._highs.getNumNz():
            _, exists, direction = self._solving(self._highs.getPrimalRay)
            return direction if exists else None
        model = self._highs.getLp()
        descent = -np.sign(model.col_cost_)
        signs = np.where(np.isinf(np.where(descent > 0, model.col_upper_, model.col_lower_)), descent, 0.0)
        return signs if signs.any() else None

    def basic_variables(self) -> Indices:
        """One entry for each row: column j as j, row i as -1-i."""
        if self._highs.getNumNz():
            status, variables = self._highs.getBasicVariables()
            if status.value != _ERROR:
                return variables  # type: ignore[no-any-return]
        return -1 - np.arange(self.row_count, dtype=np.int32)

    def inverse_row(self, place: int) -> Floats | None:
        """The weights of the rows that express the basic variable at that place of `basic_variables`."""
        status, weights = self._highs.getBasisInverseRow(place)
        return None if status.value == _ERROR else np.asarray(weights)

    def basis(self) -> Basis:
        """The current basis, or that of all rows if there is none."""
        basis = self._highs.getBasis()
        if not basis.valid:
            return Basis([AT_LOWER] * len(self._columns), [BASIC] * self.row_count)
        # HiGHS has a fifth status, nonbasic on no stated side.
        columns, rows = ([int(status) % 4 for status in side] for side in (basis.col_status, basis.row_status))
        return Basis(columns, rows)

    def set_basis(self, basis: Basis) -> None:
        """Start the next solve from `basis`, which HiGHS repairs if it is singular."""
        start = _core.HighsBasis()
        start.col_status = [_HIGHS_STATUSES[status] for status in basis.columns]
        start.row_status = [_HIGHS_STATUSES[status] for status in basis.rows]
        if (len(basis.columns), len(basis.rows)) == (len(self._columns), self.row_count) and self._highs.getNumNz():
            self._highs.setBasis(start)

    def _record(self, place: _Flaw, usable: bool) -> None:
        if not usable:
            self._flaws.add(place)
        elif self._flaws:
            self._flaws.discard(place)

    def _iteration_limit(self) -> int:
        return min(10_000 + 100 * (self.row_count + len(self._columns)), 2**31 - 1)

    def _limit_iterations(self) -> None:
        """Make a cycling solve fail instead of hanging."""
        self._highs.setOptionValue("simplex_iteration_limit", self._iteration_limit())

    def _solving(self, action: Callable[[], Any]) -> Any:
        """Every method of HiGHS that may solve is called through here."""
        return as_guest(self._highs, action, self._in_callback)

    def _run(self, poll: Callable[[], None] | None) -> FloatStatus:
        highs = self._highs
        outcome = self._solving(highs.run) if poll is None else self._run_in_slices(poll)
        status = "failed" if outcome.value == _ERROR else _VERDICTS.get(highs.getModelStatus().value, "failed")
        if status == "optimal":
            value = highs.getObjectiveValue()
            if not isfinite(value):
                return "failed"
            self._value, self._solution = value, highs.getSolution()
        return status

    def _run_in_slices(self, poll: Callable[[], None]) -> Any:
        highs = self._highs
        iterations = 0
        while True:
            # The limit counts the time of all earlier runs too.
            highs.setOptionValue("time_limit", highs.getRunTime() + self.poll_seconds)
            outcome = self._solving(highs.run)
            highs.setOptionValue("time_limit", inf)
            if highs.getModelStatus().value != _TIME_LIMIT:
                return outcome
            poll()
            iterations += max(highs.getInfo().simplex_iteration_count, 1000)
            if iterations > self._iteration_limit():
                return outcome

    def _retry(self, poll: Callable[[], None] | None) -> FloatStatus:
        """Solve from scratch, with the primal simplex if the dual fails again."""
        highs = self._highs
        # Passing the model anew also drops scale factors that suited only its earlier entries.
        model = highs.getLp()
        highs.passModel(model)
        # This option also says what HiGHS neglects in a Farkas sum; at its smallest, rounding noise spoils proofs.
        # It must stay below every entry, or the run deletes some.
        smallest_entry = np.abs(model.a_matrix_.value_).min(initial=inf)
        highs.setOptionValue("small_matrix_value", float(np.clip(smallest_entry / 2, _SMALLEST_ENTRY, 1e-9)))
        try:
            highs.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)
            status = self._run(poll)
            if status == "failed":
                highs.clearSolver()
                highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
                status = self._run(poll)
        finally:
            highs.setOptionValue("small_matrix_value", _SMALLEST_ENTRY)
            highs.setOptionValue("simplex_strategy", self._strategy)
        return status

    def _solve_without_columns(self) -> FloatStatus:
        if self.farkas() is not None:
            return "infeasible"
        self._value, self._solution = 0.0, _core.HighsSolution()
        self._solution.row_value = self._solution.row_dual = [0.0] * self.row_count
        return "optimal"


def _vector(values: ArrayLike, count: int) -> Floats:
    """HiGHS reads `count` numbers from an array whatever its length."""
    vector = np.asarray(values, np.float64)
    if vector.shape != (count,):
        raise ValueError(f"expected {count} numbers, got an array of shape {vector.shape}")
    return vector
