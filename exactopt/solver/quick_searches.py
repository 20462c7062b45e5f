"""The searches that grow no tree in floats: each finishes at once, or withdraws."""

from flint import fmpq

from exactopt.direct.convex_quadratic import close_at_kkt_point
from exactopt.direct.linear_program import solve_linear
from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Incumbent
from exactopt.points.open_region import search_open_region
from exactopt.presolve.bounding import unbounded_arguments
from exactopt.presolve.classification import shape_of
from exactopt.presolve.passes import PROPAGATION, paper_passes, presolve
from exactopt.presolve.rank_two import rank_two_structure
from exactopt.presolve.separable import separable_parts
from exactopt.proof.tree import Node
from exactopt.search.rational.boxes import ExactBoxes
from exactopt.search.rational.projection import Projection
from exactopt.solver.task import Outcome, Search, Task, tolerating_float_failure


def linear_program(incumbent: Incumbent, task: Task) -> Search:
    root = Node(None)
    if task.options.certify:
        return Search("simplex", incumbent, root, duals=solve_linear(incumbent, root, task.scheduler))
    from exactopt.search.linear_estimate import estimate_linear

    estimate_linear(incumbent, task.scheduler)
    return Search("simplex", incumbent, root)


def convex_quadratic(shift: fmpq, incumbent: Incumbent, task: Task) -> Search | None:
    """The float optimum, made exact, and the tangent plane there."""
    from exactopt.search.context import Context
    from exactopt.search.quadratic_optimum import offer_quadratic_optimum

    _, options, scheduler = task
    if shift:
        incumbent.formulation = presolve(incumbent.formulation, [PROPAGATION], scheduler)
    polisher, root = PointFinder(incumbent, scheduler, task.options), Node(None)
    with tolerating_float_failure(scheduler):
        offer_quadratic_optimum(Context(polisher, options, scheduler), float(shift))
    if options.certify:
        with scheduler.phase("proof"):
            finished = close_at_kkt_point(incumbent, shift, root, scheduler)
    else:
        finished = incumbent.estimate is not None
    return Search("rectangular", incumbent, root, polisher=polisher) if finished else None


def separable(incumbent: Incumbent, task: Task) -> Search | Outcome | None:
    """Each variable's own function, minimised by itself."""
    from exactopt.direct.separable import SeparableSearch

    parts = separable_parts(incumbent.formulation)
    if parts is None:
        return None
    search = SeparableSearch(incumbent, parts, task.scheduler.poll)
    finding = search.decide() if task.problem.statement else search.optimise()
    if finding is None:
        return None
    return Outcome(Search("rectangular", incumbent, finding.root), reason=finding.reason)


def sum_of_squares(incumbent: Incumbent, task: Task) -> None:
    """For a statement."""
    from exactopt.direct.sum_of_squares import close_by_binomial_squares, close_semidefinite

    close_semidefinite(incumbent, task.scheduler.poll)
    if not task.options.core and not incumbent.is_decided:
        close_by_binomial_squares(incumbent.formulation, task.scheduler.poll)


def in_rationals(style: str, boxes: int, incumbent: Incumbent, task: Task) -> Search | None:
    """A few boxes without floats."""
    incumbent.formulation = presolve(incumbent.formulation, paper_passes(style), task.scheduler)
    polisher = PointFinder(
        incumbent, task.scheduler, task.options, hopeful=shape_of(incumbent.formulation).quadratic_program
    )
    return _few_exact_boxes(Search("rectangular", incumbent, Node(None)), polisher, boxes, task)


def in_the_plane(boxes: int, incumbent: Incumbent, task: Task) -> Search | None:
    """The parametric method's proof without its float sweep: each side of the polygon comes from an exact LP."""
    scheduler = task.scheduler
    formulation = presolve(incumbent.formulation, paper_passes(None), scheduler)
    if incumbent.is_decided or shape_of(formulation).rational_optimum:
        return None
    plane = rank_two_structure(formulation)
    incumbent.formulation = plane.formulation
    polisher = PointFinder(incumbent, scheduler, task.options, hopeful=True)
    search = Search("parametric", incumbent, Node(None), projection=Projection(polisher, plane, scheduler))
    return _few_exact_boxes(search, polisher, boxes, task)


def _few_exact_boxes(search: Search, polisher: PointFinder, boxes: int, task: Task) -> Search | None:
    """Where another plan may prove the optimum exactly, a gap is not enough."""
    incumbent, formulation = search.incumbent, polisher.formulation
    if formulation.rays or unbounded_arguments(formulation):
        search_open_region(polisher)
    if incumbent.is_decided:
        return search
    method = ExactBoxes(polisher, task.scheduler, search.projection, with_cuts=False)
    tree = method.graft([(search.root, formulation.derivation.cell.copy())], counter="nodes")
    must_be_exact = polisher.shape.rational_optimum or polisher.shape.quadratic_program
    if not tree.grow(boxes // 2) and not must_be_exact:
        incumbent.target.settle_for_gap()
    if not tree.grow(boxes - tree.nodes) or method.obstacle:
        return None
    if must_be_exact and incumbent.best and not incumbent.target.is_exact:
        return None
    return search._replace(polisher=polisher)
