"""A linear program in floats alone, for `--no-certify`."""

from exactopt.exact.incumbent import Incumbent
from exactopt.run.monitor import Monitor
from exactopt.search.relaxation import Relaxation


def estimate_linear(incumbent: Incumbent, monitor: Monitor) -> None:
    formulation = incumbent.formulation
    relaxation = Relaxation(formulation, monitor, formulation.objective, formulation.rows)
    status = relaxation.solve(monitor.poll)
    if status == "optimal":
        incumbent.estimate = (relaxation.value, relaxation.x.tolist())
    elif status != "infeasible":
        monitor.facts["float_finding"] = status
