"""A convex quadratic over linear rows: its tangent plane at the exact KKT point is the whole proof."""

from typing import Any

from flint import fmpq

from exactopt.points.exact.linearisation import linear_program
from exactopt.points.exact.lowest_vertex import located
from exactopt.points.incumbent import Incumbent
from exactopt.proof import steps
from exactopt.proof.encoding import shortened
from exactopt.proof.tree import Node
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.quadratic import expand, second_order
from exactopt.trusted.checker.estimators import estimator
from exactopt.trusted.model.numbers import UNIT

_TANGENT_BITS = 44


def close_by_tangents(incumbent: Incumbent, root: Node, scheduler: Scheduler) -> bool:
    """Returns whether each square's own tangent at the best point proves the level."""
    formulation = incumbent.formulation
    if incumbent.best is None:
        return False
    point, cell = located(incumbent, incumbent.best), formulation.derivation.cell
    tangents = [
        (steps.tangent(j, 1, shortened(point[formulation.model.columns[j].arguments[0].column], _TANGENT_BITS)), c)
        for j, c in formulation.objective.items()
        if j not in formulation.linear
    ]
    plane = mix((UNIT, formulation.objective), *((-c, estimator(cell, key)) for key, c in tangents))
    return _close_by_plane(incumbent, plane, tangents, root, scheduler)


def _close_by_plane(
    incumbent: Incumbent, plane: Form, reasons: list[tuple[Any, fmpq]], root: Node, scheduler: Scheduler
) -> bool:
    """The weighted `reasons` add up to the objective less the plane."""
    formulation = incumbent.formulation
    lp = linear_program(formulation, formulation.bounds)
    solution = lp.minimise(plane, scheduler.poll)
    scheduler.counts.update(nodes=1, exact_lps=1)
    if solution.status != "optimal" or solution.value < incumbent.target.level:
        return False
    fact, side = formulation.cutoff
    root.settle(steps.close(lp.multipliers(solution, (fact, fmpq(side)), *reasons)))
    return True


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
    plane = mix((UNIT, convex), (-UNIT, model.facts[support].form))
    return _close_by_plane(incumbent, plane, [(support, UNIT), *((i, shift) for i in bulges)], root, scheduler)
