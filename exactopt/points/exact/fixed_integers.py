"""The exact optimum of what is left of a model with its integers fixed."""

from exactopt.points.exact.polish import Polisher
from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.passes import common_passes, presolve
from exactopt.proof.derivation import Derivation
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.model.errors import UnsupportedError


def best_with_integers_of(incumbent: Incumbent, start: Point, scheduler: Scheduler) -> Feasible | None:
    """A local optimum near a point that is whole where it must be. There is none on a strict row."""
    model = incumbent.model
    variables = [
        variable._replace(lower=start[j], upper=start[j], integer=False) if variable.integer else variable
        for j, variable in zip(model.variables, model.problem.variables, strict=True)
    ]
    rows = [row._replace(condition=None, strict=False) for row in model.problem.rows]
    for i, (selector, value, _) in model.conditionals.items():
        if start[selector] != value:
            rows[i - CUTOFF - 1] = rows[i - CUTOFF - 1]._replace(lower=None, upper=None)
    try:
        precision = incumbent.reals.precision
        rest = Formulation.of(Derivation(Lifted(model.problem._replace(variables=variables, rows=rows)), precision))
        rest = presolve(rest, common_passes("auto"), scheduler)
        if rest.derivation.is_complete:
            return None
        polisher = Polisher(Incumbent(rest, incumbent.target.gap), scheduler.poll)
        polisher.improve({j: start[j] for j in model.variables})
    except UnsupportedError:
        return None
    if ray := polisher.incumbent.ray:
        incumbent.try_ray(start | ray.start.x, ray.direction)
        return None
    found = polisher.incumbent.best
    return found and incumbent.verify(found.x, found.defined)
