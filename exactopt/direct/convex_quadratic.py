"""A convex quadratic over linear rows: its tangent plane at the exact KKT point is the whole proof."""

from flint import fmpq

from exactopt.points.exact.linearisation import linear_program
from exactopt.points.exact.lowest_vertex import located
from exactopt.points.incumbent import Incumbent
from exactopt.proof import steps
from exactopt.proof.tree import Node
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import ONE, mix
from exactopt.trusted.algebra.quadratic import expand, second_order
from exactopt.trusted.model.numbers import UNIT


def close_at_kkt_point(incumbent: Incumbent, shift: fmpq, root: Node, scheduler: Scheduler) -> bool:
    """Returns whether that proves the level.

    A quadratic that only rounding keeps from being convex is first lowered by shift·Σ (x - lower)·(upper - x).
    """
    formulation, derivation = incumbent.formulation, incumbent.formulation.derivation
    model, kept = formulation.model, formulation.whole_sums(formulation.objective)
    curved = list(second_order(expand(model, formulation.objective, kept))) if shift else []
    if incumbent.best is None or not all(isinstance(end, fmpq) for j in curved for end in formulation.bounds[j]):
        return False
    point = {j: c for j, c in located(incumbent, incumbent.best).items() if c and j != ONE}
    bulges = [derivation.add_fact(steps.product((-j, 1), (-j, -1))) for j in curved]
    convex = mix((UNIT, formulation.objective), *[(-shift, model.facts[i].form) for i in bulges])
    if not derivation.attempt(steps.support(convex, point, kept)):
        return False
    support = len(model.facts) - 1
    lp = linear_program(formulation, formulation.bounds)
    solution = lp.minimise(mix((UNIT, convex), (-UNIT, model.facts[support].form)), scheduler.poll)
    scheduler.counts.update(nodes=1, exact_lps=1)
    if solution.status != "optimal" or solution.value < incumbent.target.level:
        return False
    fact, side = formulation.cutoff
    root.settle(
        steps.close(lp.multipliers(solution, (fact, fmpq(side)), (support, UNIT), *((i, shift) for i in bulges)))
    )
    return True
