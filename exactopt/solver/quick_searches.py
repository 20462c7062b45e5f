"""The searches that grow no tree in floats: each finishes at once, or withdraws."""

from flint import fmpq

from exactopt.exact.convex_quadratic import close_at_kkt_point
from exactopt.exact.incumbent import Incumbent
from exactopt.exact.linear_program import solve_linear
from exactopt.exact.open_region import search_open_region
from exactopt.exact.polish import Polisher
from exactopt.exact.projection import Projection
from exactopt.presolve.bounding import Ray, propagate, unbounded_arguments
from exactopt.presolve.classification import shape_of
from exactopt.presolve.prepare import prepare
from exactopt.presolve.rank_two import rank_two_structure
from exactopt.presolve.separable import separable_parts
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
    from exactopt.exact.separable import SeparableSearch

    parts = separable_parts(incumbent.formulation)
    if parts is None:
        return None
    search = SeparableSearch(incumbent, parts, task.monitor.poll)
    finding = search.decide() if task.problem.statement else search.optimise()
    if finding is None:
        return None
    return Outcome(Search("rectangular", incumbent, finding.root), reason=finding.reason)


def sum_of_squares(incumbent: Incumbent, task: Task) -> None:
    """For a statement. A step that completes the proof raises Closed."""
    from exactopt.exact.sum_of_squares import close_by_binomial_squares, close_semidefinite

    close_semidefinite(incumbent, task.monitor.poll)
    if not task.options.core:
        close_by_binomial_squares(incumbent.formulation, task.monitor.poll)


def in_rationals(style: str, boxes: int, incumbent: Incumbent, task: Task) -> Search | None:
    """A few boxes without floats."""
    rays = prepare(incumbent.formulation, style, task.monitor.poll)
    polisher = Polisher(incumbent, task.monitor.poll, hopeful=shape_of(incumbent.formulation).quadratic_program)
    return _few_exact_boxes(Search("rectangular", incumbent, Node(None)), polisher, rays, boxes, task)


def in_the_plane(boxes: int, incumbent: Incumbent, task: Task) -> Search | None:
    """The parametric method's proof without its float sweep: each side of the polygon comes from an exact LP."""
    formulation, monitor = incumbent.formulation, task.monitor
    rays = prepare(formulation, None, monitor.poll)
    if shape_of(formulation).rational_optimum:
        return None
    plane = rank_two_structure(formulation)
    polisher = Polisher(incumbent, monitor.poll, hopeful=True)
    search = Search("parametric", incumbent, Node(None), projection=Projection(polisher, plane, monitor))
    return _few_exact_boxes(search, polisher, rays, boxes, task)


def _few_exact_boxes(search: Search, polisher: Polisher, rays: list[Ray], boxes: int, task: Task) -> Search | None:
    """Where another plan may prove the optimum exactly, a gap is not enough."""
    incumbent, formulation = search.incumbent, polisher.formulation
    if rays or unbounded_arguments(formulation):
        search_open_region(polisher, rays)
    method = ExactBoxes(polisher, task.monitor, search.projection, with_cuts=False)
    tree = method.graft([(search.root, formulation.derivation.cell.copy())], counter="nodes")
    must_be_exact = polisher.shape.rational_optimum or polisher.shape.quadratic_program
    if not tree.grow(boxes // 2) and not must_be_exact:
        incumbent.settle_for_gap()
    if not tree.grow(boxes - tree.nodes) or method.obstacle:
        return None
    if must_be_exact and incumbent.best and not incumbent.exact:
        return None
    return search._replace(polisher=polisher)
