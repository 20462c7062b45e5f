"""HiGHS's solver for mixed-integer programs, as a source of points."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from highspy import _core
from numpy.typing import ArrayLike

from exactopt.lp.floating import FloatLP, Floats

_OPTIONS: dict[str, bool | int | float | str] = {
    "presolve": "on",
    "solver": "choose",
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
    "small_matrix_value": 1e-9,
    "mip_rel_gap": 1e-7,
    "mip_improving_solution_save": True,
}
_QUICK_SEARCH: dict[str, bool | int | float | str] = {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
}
_COMPLETE = (_core.HighsModelStatus.kOptimal.value, _core.HighsModelStatus.kInfeasible.value)
_INTERRUPT = _core.cb.HighsCallbackType.kCallbackMipInterrupt
_START_EFFORT, _ITERATION_EFFORT, _NODE_EFFORT = 20_000, 80, 500
_QUICK_ENTRY_EFFORT, _QUICKER = 200, 2


class Found(NamedTuple):
    points: list[Floats]  # the best first
    is_complete: bool
    effort: int  # roughly the microseconds that it took, from counts alone


class FloatMIP(FloatLP):
    def __init__(
        self, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike, integers: Sequence[int], quick: bool = False
    ) -> None:
        """A `quick` search does without all that makes HiGHS's first node dear, and whose work it does not count."""
        super().__init__(cost, lower, upper)
        self._quick = quick
        for name, setting in (_OPTIONS | (_QUICK_SEARCH if quick else {})).items():
            self._highs.setOptionValue(name, setting)
        self._highs.changeColsIntegrality(len(integers), np.array(integers, np.int32), np.ones(len(integers), np.uint8))

    def search(self, most_nodes: int, poll: Callable[[], None], seconds: float) -> Found:
        """`poll` may raise. The seconds are for the stages in which HiGHS does not call it."""
        highs, raised = self._highs, list[BaseException]()
        if self._flaws:
            return Found([], True, _START_EFFORT)

        def look_up(kind: int, message: str, output: Any, answer: Any, data: object) -> None:
            try:
                poll()
            except BaseException as error:  # it must not pass through HiGHS
                raised.append(error)
            answer.user_interrupt = bool(raised)

        highs.setOptionValue("mip_max_nodes", most_nodes)
        highs.setOptionValue("time_limit", max(seconds, 0.0))
        highs.setCallback(look_up, None)
        highs.startCallback(_INTERRUPT)
        self._solving(highs.run)
        highs.stopCallback(_INTERRUPT)
        highs.setCallback(None, None)
        if raised:
            raise raised[0]
        info, solution = highs.getInfo(), highs.getSolution()
        points = [np.array(saved.col_value) for saved in highs.getSavedMipSolutions()][::-1]
        if not points and solution.value_valid:
            points = [np.array(solution.col_value)]
        size = self.row_count + self.column_count
        iterations, nodes = max(info.simplex_iteration_count, 0), max(info.mip_node_count, 0)
        effort = _START_EFFORT + (iterations + size) * (_ITERATION_EFFORT + size // 30) + nodes * _NODE_EFFORT
        if self._quick:
            steps = iterations * (_ITERATION_EFFORT + size // 30) + nodes * _NODE_EFFORT
            effort = (_START_EFFORT + size * _QUICK_ENTRY_EFFORT + steps) // _QUICKER
        usable = [x for x in points if len(x) == self.column_count and np.isfinite(x).all()]
        return Found(usable, highs.getModelStatus().value in _COMPLETE, effort)
