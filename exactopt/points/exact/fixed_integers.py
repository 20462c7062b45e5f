"""The exact optimum of what is left of a model with its integers fixed."""

from flint import fmpq

from exactopt.points.exact.polish import Polisher
from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.passes import common_passes, presolve
from exactopt.proof.derivation import Derivation
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.numbers import UNIT, ZERO


def best_with_integers_of(incumbent: Incumbent, start: Point, scheduler: Scheduler) -> Feasible | None:
    """A local optimum near a point that is whole where it must be; or one that keeps off the strict rows."""
    found = _best_with_margin(incumbent, start, ZERO, scheduler)
    if found or incumbent.is_decided or not any(row.strict for row in incumbent.model.problem.rows):
        return found
    found = _best_with_margin(incumbent, start, incumbent.target.allowance(UNIT), scheduler)
    return found and found._replace(is_held_back=True)


def _best_with_margin(incumbent: Incumbent, start: Point, margin: fmpq, scheduler: Scheduler) -> Feasible | None:
    model = incumbent.model
    variables = [
        variable._replace(lower=start[j], upper=start[j], integer=False) if variable.integer else variable
        for j, variable in zip(model.variables, model.problem.variables, strict=True)
    ]
    rows = []
    for i, row in enumerate(model.problem.rows, CUTOFF + 1):
        _, lower, upper, strict = model.fact_at(i, start)
        spare = margin if strict else ZERO
        least, most = (end if isinstance(end, fmpq) else None for end in (lower + spare, upper - spare))
        rows.append(row._replace(lower=least, upper=most, strict=False, condition=None))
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
