"""The searches of the papers' methods, each from its own presolving to the root of its tree.

A method is imported only when it is used, since it brings numpy and HiGHS with it.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Incumbent
from exactopt.points.open_region import search_open_region
from exactopt.presolve.bounding import open_ends, unbounded_arguments
from exactopt.presolve.classification import nonlinear_equalities, shape_of
from exactopt.presolve.coordinates import culprit
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.passes import COLUMN_BOUNDS, paper_passes, presolve
from exactopt.presolve.rank_two import rank_two_structure
from exactopt.proof.tree import Node, Tree
from exactopt.search.rational.boxes import ExactBoxes
from exactopt.search.rational.projection import Projection
from exactopt.solver.task import FloatMethod, Search, Task, tolerating_float_failure
from exactopt.trusted.model.errors import UnsupportedError

if TYPE_CHECKING:
    from exactopt.search.context import Context, PaperMethod

_LOCAL_STARTS = 3
# Exact boxes tried where an argument is unbounded. A method that does not work on boxes gets only enough to end a
# proof that the incumbent's value has all but finished.
_BOXES_WITHOUT_BOUNDS, _FEW_BOXES_WITHOUT_BOUNDS = 1000, 16


def rectangular(style: str, incumbent: Incumbent, task: Task) -> Search:
    from exactopt.methods.rectangular.search import Rectangular

    return _branch_and_bound("rectangular", style, lambda _: Rectangular(), incumbent, task)


def simplicial(incumbent: Incumbent, task: Task) -> Search:
    from exactopt.methods.simplicial import Simplicial

    return _branch_and_bound("simplicial", "factored", Simplicial, incumbent, task)


def conical(incumbent: Incumbent, task: Task) -> Search:
    from exactopt.methods.conical import Conical

    surrogate = task.options.surrogate
    return _branch_and_bound("conical", "factored", lambda prepared: Conical(prepared, surrogate), incumbent, task)


def annexation(incumbent: Incumbent, task: Task) -> Search:
    from exactopt.methods.annexation.search import Annexation

    return _branch_and_bound("annexation", "factored", Annexation, incumbent, task)


def parametric(incumbent: Incumbent, task: Task) -> Search:
    _prepared("parametric", None, incumbent, task)
    return _sweep(incumbent, task)


def parametric_unless_easier(incumbent: Incumbent, task: Task) -> Search | None:
    """Tighter bounds may show the objective to be concave, and then other plans prove its optimum exactly."""
    _prepared("parametric", None, incumbent, task)
    return None if shape_of(incumbent.formulation).rational_optimum else _sweep(incumbent, task)


def _prepared(name: str, style: str | None, incumbent: Incumbent, task: Task) -> None:
    formulation = incumbent.formulation
    defining = {row for _, row, _ in formulation.defined}
    if equalities := [i for i in nonlinear_equalities(formulation) if i not in defining]:
        term = culprit(formulation, formulation.model.facts[equalities[0]].form)
        raise UnsupportedError(
            f"the {name} method cannot take an equality with the term {term} and no linear variable that it defines"
        )
    incumbent.formulation = presolve(formulation, paper_passes(style), task.scheduler)


def _branch_and_bound(
    name: str, style: str, method_for: "Callable[[Formulation], PaperMethod]", incumbent: Incumbent, task: Task
) -> Search:
    _prepared(name, style, incumbent, task)
    method = method_for(incumbent.formulation)
    formulation, scheduler = getattr(method, "formulation", incumbent.formulation), task.scheduler
    incumbent.formulation = formulation
    polisher = PointFinder(incumbent, scheduler, task.options)
    _bound_region(polisher, task)
    untouched = Search(name, incumbent, Node(None), polisher=polisher)
    if incumbent.is_decided:
        return untouched
    if unbounded_arguments(formulation):
        nodes = _BOXES_WITHOUT_BOUNDS if name == "rectangular" else _FEW_BOXES_WITHOUT_BOUNDS
        return _closed_without_bounds(untouched, ExactBoxes(polisher, scheduler), nodes, task)
    with tolerating_float_failure(scheduler):
        context = _context(polisher, task)
        _find_first_points(context)
        return untouched if incumbent.is_decided else _planted(untouched, method, context)
    return untouched


def _sweep(incumbent: Incumbent, task: Task) -> Search:
    """The whole parametric search, whose tree is one node."""
    from exactopt.methods.parametric.search import Parametric

    formulation, scheduler = incumbent.formulation, task.scheduler
    plane = rank_two_structure(formulation)
    incumbent.formulation = formulation = plane.formulation
    polisher = PointFinder(incumbent, scheduler, task.options, hopeful=formulation.is_quadratic(formulation.objective))
    projection = Projection(polisher, plane, scheduler)
    _bound_region(polisher, task)
    search = Search("parametric", incumbent, Node(None), polisher=polisher, projection=projection)
    if incumbent.is_decided:
        return search
    with tolerating_float_failure(scheduler):
        search = _planted(search, Parametric(projection), _context(polisher, task))
    search.grow(math.inf)
    if unbounded_arguments(formulation):
        return _closed_without_bounds(search, ExactBoxes(polisher, scheduler, projection), _BOXES_WITHOUT_BOUNDS, task)
    return search


def _bound_region(polisher: PointFinder, task: Task) -> None:
    """Where the rows leave the region open: find a ray of descent, or a point whose value closes it."""
    if not polisher.formulation.rays and not unbounded_arguments(polisher.formulation):
        return
    if not polisher.shape.optimum_on_an_edge:
        with tolerating_float_failure(task.scheduler):
            polisher.descend_in_open_region()
    search_open_region(polisher)


def _context(polisher: PointFinder, task: Task) -> "Context":
    from exactopt.search.context import Context, is_small_and_ill_scaled

    if is_small_and_ill_scaled(polisher.formulation):
        raise FloatingPointError("the LP's tolerances would swallow this model")
    return Context(polisher, task.options, task.scheduler)


def _find_first_points(context: "Context") -> None:
    from exactopt.search.tightening import first_incumbents

    formulation = context.formulation
    one_start_suffices = context.shape.convex_quadratic_program or not context.options.tighten
    first_incumbents(context, 1 if one_start_suffices else _LOCAL_STARTS)
    if open_ends(formulation, formulation.columns):
        context.incumbent.formulation = presolve(formulation, [COLUMN_BOUNDS], context.scheduler)


def _planted(search: Search, method: "PaperMethod", context: "Context") -> Search:
    root = Node(None)
    root.steps, top = method.start(context)
    root.children = [top]
    tree: Tree[FloatMethod] = Tree(method, context.scheduler, [(-math.inf, top)])
    return search._replace(root=root, tree=tree)


def _closed_without_bounds(search: Search, boxes: ExactBoxes, nodes: int, task: Task) -> Search:
    """Floats have no relaxation of a term whose argument is unbounded, but exact boxes may close it all the same."""
    formulation = search.incumbent.formulation
    leaf = search.root.children[0] if search.root.children else search.root
    if not task.options.certify or leaf.bound == math.inf:
        return search
    with task.scheduler.phase("proof"):
        if boxes.close([(leaf, formulation.derivation.cell.copy())], nodes) is None:
            return search
    open_columns = set(unbounded_arguments(formulation))
    term = next((j for j in formulation.terms if open_columns & set(formulation.arguments([j]))), formulation.terms[0])
    raise UnsupportedError(
        f"the argument of {formulation.model.describe(term)} is unbounded, and the {search.method} method can prove "
        "neither an optimum nor a ray without a limit on it; add bounds"
    )
