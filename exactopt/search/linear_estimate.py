"""A linear program in floats alone, for `--no-certify`."""

from exactopt.points.incumbent import Incumbent
from exactopt.run.scheduler import Scheduler
from exactopt.search.relaxation import Relaxation


def estimate_linear(incumbent: Incumbent, scheduler: Scheduler) -> None:
    formulation = incumbent.formulation
    relaxation = Relaxation(formulation, scheduler, formulation.objective, formulation.rows)
    status = relaxation.solve(scheduler.poll)
    if status == "optimal":
        incumbent.estimate = (relaxation.value, relaxation.x.tolist())
    elif status != "infeasible":
        scheduler.facts["float_finding"] = status
