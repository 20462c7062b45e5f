"""Over linear rows, HiGHS alone finds the float optimum of a linear or a convex quadratic objective."""

from collections.abc import Iterable

import numpy as np

from exactopt.lp.floating import FloatLP, FloatStatus
from exactopt.numeric.floats import Floats, Indices, coefficients, dense, float_bounds, indices
from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Incumbent
from exactopt.presolve.formulation import Formulation
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.algebra.quadratic import expand, second_order


def _region(formulation: Formulation, columns: Iterable[int]) -> tuple[FloatLP, Indices]:
    """The LP of the rows, and the model's columns that it has: those given, and all that it needs."""
    model = formulation.model
    in_rows = {j for i in formulation.rows for j in model.facts[i].form}
    used = indices(sorted(model.support([ONE, *columns, *in_rows, *model.variables], ())))
    lp = FloatLP(np.zeros(len(used)), *float_bounds([formulation.bounds[j] for j in used]))
    facts = [model.facts[i] for i in (*formulation.rows, *formulation.links(used.tolist()))]
    rows = [(used.searchsorted(indices(fact.form)), coefficients(fact.form)) for fact in facts]
    lp.add_rows(rows, *float_bounds([(fact.lower, fact.upper) for fact in facts]))
    return lp, used


def _minimise(lp: FloatLP, used: Indices, cost: Floats, scheduler: Scheduler) -> tuple[FloatStatus, Floats]:
    x = np.zeros(len(cost))
    lp.set_costs(cost[used])
    scheduler.counts["lps"] += 1
    if (status := lp.solve(scheduler.poll)) == "optimal":
        x[used] = lp.x()
    return status, x


def estimate_linear(incumbent: Incumbent, scheduler: Scheduler) -> None:
    """For `--no-certify`."""
    formulation = incumbent.formulation
    lp, used = _region(formulation, formulation.objective)
    status, x = _minimise(lp, used, dense(formulation.objective, len(formulation.bounds)), scheduler)
    if status == "optimal":
        incumbent.estimate = (lp.value(), x.tolist())
    elif status != "infeasible":
        scheduler.facts["float_finding"] = status


def offer_quadratic_optimum(finder: PointFinder, shift: float) -> None:
    """`shift` is added to the diagonal of one that is only nearly convex."""
    formulation = finder.formulation
    matrix = expand(formulation.model, formulation.objective, formulation.whole_sums(formulation.objective))
    lp, used = _region(formulation, matrix)
    hessian = {
        int(used.searchsorted(i)): (
            used.searchsorted(indices(row)),
            2 * (coefficients(row) + shift * (indices(row) == i)),
        )
        for i, row in second_order(matrix).items()
    }
    lp.set_hessian(hessian)
    cost = 2 * dense(matrix.get(ONE, {}), len(formulation.bounds))
    cost[ONE] /= 2
    status, x = _minimise(lp, used, cost, finder.scheduler)
    if status == "optimal" and np.isfinite(x).all():
        finder.offer(x, lp.value())
