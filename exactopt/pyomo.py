"""Importing this module gives Pyomo a solver `exactopt`, whose results carry the proven bounds. See docs/pyomo.md."""

import os
import shutil
import sys
from typing import Any

from pyomo.opt import SolverFactory
from pyomo.solvers.plugins.solvers.ASL import ASL

from exactopt.interfaces.ampl import BOUND_SUFFIXES

__all__: list[str] = []


class ExactoptSolver(ASL):  # type: ignore[misc]
    """Pyomo's reader of .sol files leaves `results.problem` alone, and this is all that the class adds."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.options.solver = "exactopt"

    def _default_executable(self) -> Any:
        """That of this very Python, whose folder a notebook seldom has on its PATH."""
        return shutil.which("exactopt", path=os.path.dirname(sys.executable)) or super()._default_executable()

    def process_output(self, rc: int) -> Any:
        self._suffixes: list[str] = [*self._suffixes, *BOUND_SUFFIXES]
        results = super().process_output(rc)
        reported = results.solution(0).objective.get("o0", {}) if len(results.solution) else {}
        for name in BOUND_SUFFIXES:
            if name in reported:
                setattr(results.problem, name, reported[name])
        return results


SolverFactory.register("exactopt", doc="exactopt, a global optimiser whose answers are proven")(ExactoptSolver)
