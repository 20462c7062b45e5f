"""Linear programs: one rational simplex solve is the whole proof."""

from flint import fmpq

from exactopt.points.incumbent import Feasible, Incumbent, ProvenRay
from exactopt.proof import steps
from exactopt.proof.exact_lp import ExactLP
from exactopt.proof.tree import Node
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.algebra.values import Real
from exactopt.trusted.model.numbers import UNIT, ZERO


def solve_linear(incumbent: Incumbent, root: Node, scheduler: Scheduler) -> list[fmpq] | None:
    """Closes the root. Returns the rows' duals if there is an optimum."""
    formulation, model = incumbent.formulation, incumbent.model
    for i in formulation.rows:
        if model.facts[i].lower > model.facts[i].upper:
            root.settle(steps.close(steps.both_limits(i)))
            return None
    lp = ExactLP({j: model.bounds[j] for j in model.variables})
    lp.add_facts(formulation.model, formulation.rows)
    solution = lp.minimise(model.objective, scheduler.poll)
    scheduler.counts.update(nodes=1, lps=1, exact_pivots=solution.pivots)
    if solution.status == "infeasible":
        root.settle(steps.close(lp.multipliers(solution)))
        return None
    x = lp.located(solution.x)
    values: dict[int, Real] = {ONE: UNIT, **x}
    value = solution.value if solution.status == "optimal" else ZERO
    point = Feasible(x, values, value, value, value, candidate=True)
    if solution.status == "unbounded":
        incumbent.ray = ProvenRay(point, lp.located(solution.ray))
        return None
    incumbent.offer(point)
    root.settle(steps.close(lp.multipliers(solution, (CUTOFF, -UNIT))))
    sense = -1 if model.problem.maximize else 1
    return [sense * solution.duals.get(i, ZERO) for i in range(len(model.problem.rows))]
