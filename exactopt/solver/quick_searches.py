"""The searches that grow no tree in floats: each finishes at once, or withdraws."""

from flint import fmpq

from exactopt.exact.convex_quadratic import close_at_kkt_point
from exactopt.exact.incumbent import Incumbent
from exactopt.exact.linear_program import solve_linear
from exactopt.exact.open_region import search_open_region
from exactopt.exact.polish import Polisher
from exactopt.exact.separable import SeparableSearch, separable_parts
from exactopt.presolve.bounding import propagate, unbounded_arguments
from exactopt.presolve.classification import shape_of
from exactopt.presolve.prepare import prepare
from exactopt.proof.tree import Node
from exactopt.search.exact_boxes import ExactBoxes
from exactopt.solver.task import Outcome, Search, Task, tolerating_float_failure


def linear_program(incumbent: Incumbent, task: Task) -> Search:
    root = Node(None)
    if task.options.certify:
        return Search("simplex", incumbent, root, duals=solve_linear(incumbent, root, task.monitor))
    from exactopt.search.linear_estimate import estimate_linear

    estimate_linear(incumbent, task.monitor)
    return Search("simplex", incumbent, root)


def convex_quadratic(shift: fmpq, incumbent: Incumbent, task: Task) -> Search | None:
    """The float optimum, made exact, and the tangent plane there."""
    from exactopt.search.context import Context
    from exactopt.search.quadratic_optimum import offer_quadratic_optimum

    _, options, monitor = task
    if shift:
        propagate(incumbent.formulation)
    polisher, root = Polisher(incumbent, monitor.poll), Node(None)
    with tolerating_float_failure(monitor):
        offer_quadratic_optimum(Context(polisher, options, monitor), float(shift))
    if options.certify:
        with monitor.phase("proof"):
            finished = close_at_kkt_point(incumbent, shift, root, monitor)
    else:
        finished = incumbent.estimate is not None
    return Search("rectangular", incumbent, root, polisher=polisher) if finished else None


def separable(incumbent: Incumbent, task: Task) -> Search | Outcome | None:
    """Each variable's own function, minimised by itself."""
    parts = separable_parts(incumbent.formulation)
    if parts is None:
        return None
    search = SeparableSearch(incumbent, parts, task.monitor.poll)
    finding = search.decide() if task.problem.statement else search.optimise()
    if finding is None:
        return None
    return Outcome(Search("rectangular", incumbent, finding.root), reason=finding.reason)


def in_rationals(style: str, nodes: int, incumbent: Incumbent, task: Task) -> Search | None:
    """A few boxes without floats. The first half of them try to prove a quadratic's optimum exactly."""
    formulation, monitor = incumbent.formulation, task.monitor
    rays = prepare(formulation, style, monitor.poll)
    shape = shape_of(formulation)
    polisher = Polisher(incumbent, monitor.poll, hopeful=shape.quadratic_program)
    if rays or unbounded_arguments(formulation):
        search_open_region(polisher, rays)
    boxes, root = ExactBoxes(polisher, monitor, with_cuts=False), Node(None)
    tree = boxes.graft([(root, formulation.derivation.cell.copy())], counter="nodes")
    if not tree.grow(nodes // 2) and not shape.rational_optimum:
        polisher.give_up_exactness()
    if not tree.grow(nodes - tree.nodes) or boxes.obstacle:
        return None
    if shape.rational_optimum and incumbent.best and not incumbent.exact:
        return None  # another plan can do better than a gap
    return Search("rectangular", incumbent, root, polisher=polisher)
