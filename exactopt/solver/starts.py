"""How each recipe's search begins. A method is imported only when it is used, since most bring numpy and HiGHS."""

import math
from collections.abc import Callable
from functools import partial

from flint import fmpq

from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Incumbent
from exactopt.points.open_region import search_open_region
from exactopt.presolve.bounding import open_ends, unbounded_arguments
from exactopt.presolve.classification import is_small_and_ill_scaled, nonlinear_equalities, shape_of
from exactopt.presolve.coordinates import culprit, reverse_convex_structure
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.passes import COLUMN_BOUNDS, presolve
from exactopt.presolve.rank_two import rank_two_structure
from exactopt.presolve.separable import separable_parts
from exactopt.proof.encoding import Step, to_float
from exactopt.proof.tree import Node, nodes_toward_open_cells
from exactopt.search.context import Context
from exactopt.search.part import Method
from exactopt.search.rational.method import close_leaves, graft, in_projection, in_rationals
from exactopt.search.rational.projection import Projection
from exactopt.search.tree import Tree, tree_from_root
from exactopt.solver.task import Outcome, Search, Task, share_point, tolerating_float_failure, unless_it_ends
from exactopt.trusted.model.errors import UnsupportedError

_LOCAL_STARTS = 3
_WORK_BEFORE_FLOATS = 40_000  # a third of what it takes to load numpy, HiGHS and the general search
# Exact boxes tried where an argument is unbounded. A method that does not work on boxes gets only enough to end a
# proof that the incumbent's value has all but finished.
_BOXES_WITHOUT_BOUNDS, _FEW_BOXES_WITHOUT_BOUNDS = 1000, 16

Plant = Callable[[Context, Node], Tree | None]  # gives a root its opening steps; None if floats have nothing to search


def _context(incumbent: Incumbent, task: Task, hopeful: bool = False) -> Context:
    finder = PointFinder(incumbent, task.scheduler, task.options, hopeful=hopeful)
    return Context(incumbent, task.options, task.scheduler, finder=finder)


# Without a tree


def linear_program(incumbent: Incumbent, task: Task) -> Search:
    from exactopt.direct.linear_program import solve_linear

    root = Node()
    if task.options.certify:
        return Search("simplex", incumbent, root, duals=solve_linear(incumbent, root, task.scheduler))
    from exactopt.direct.float_optimum import estimate_linear

    estimate_linear(incumbent, task.scheduler)
    return Search("simplex", incumbent, root)


def convex_quadratic(shift: fmpq, incumbent: Incumbent, task: Task) -> Search | None:
    """The float optimum, made exact, and the tangent plane there."""
    from exactopt.direct.convex_quadratic import close_at_kkt_point
    from exactopt.direct.float_optimum import offer_quadratic_optimum

    _, options, scheduler = task
    finder, root = PointFinder(incumbent, scheduler, options), Node()
    finder.try_the_origin()
    with tolerating_float_failure(scheduler):
        offer_quadratic_optimum(finder, float(shift))
    if options.certify:
        with scheduler.phase("proof"):
            finished = close_at_kkt_point(incumbent, shift, root, scheduler)
    else:
        finished = incumbent.estimate is not None
    return Search("kkt_point", incumbent, root, finder=finder) if finished else None


def large_convex_quadratic(incumbent: Incumbent, task: Task) -> Search | None:
    """A sparse barrier method's point, and the tangents there. That proves the gap."""
    from exactopt.direct.convex_quadratic import close_by_tangents

    _, options, scheduler = task
    finder, root = PointFinder(incumbent, scheduler, options), Node()
    finder.try_the_origin()
    with tolerating_float_failure(scheduler):
        lower, upper = ([to_float(ends[k]) for ends in incumbent.formulation.bounds] for k in (0, 1))
        finder.multistart(lower, upper, effort=0)
    with scheduler.phase("proof"):
        finished = close_by_tangents(incumbent, root, scheduler) if options.certify else incumbent.estimate is not None
    return Search("kkt_point", incumbent, root, finder=finder) if finished else None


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
    return Outcome(Search("separable", incumbent, finding.root), reason=finding.reason)


def in_one_variable(incumbent: Incumbent, task: Task) -> Outcome | None:
    """For a statement, or below the level of a point at which rows touch."""
    from exactopt.direct.analysis.statements import Analyst

    analyst = Analyst(incumbent, task.scheduler.poll)
    return _closed_by(analyst.by_cases(analyst.in_one_variable), incumbent)


def by_derivatives(incumbent: Incumbent, task: Task, with_squares: bool = False) -> Outcome | None:
    """For a statement. Sums of squares in sines and cosines may be its last resort."""
    from exactopt.direct.analysis.statements import Analyst

    analyst = Analyst(incumbent, task.scheduler.poll)
    if not with_squares:
        return _closed_by(analyst.by_cases(partial(analyst.in_any_variables, None)), incumbent)
    from exactopt.direct.analysis.circles import by_squares_on_circles

    with task.scheduler.account("squares on circles"), tolerating_float_failure(task.scheduler):
        close = partial(analyst.in_any_variables, partial(by_squares_on_circles, task.scheduler))
        return _closed_by(analyst.by_cases(close), incumbent)
    return None


def around_a_pole(incumbent: Incumbent, task: Task) -> None:
    """Rows that hold only where a term is undefined would lead floats ever closer to there."""
    from exactopt.direct.analysis.statements import closing_around_a_pole

    derivation = incumbent.formulation.derivation
    closing = closing_around_a_pole(incumbent, derivation.cell, task.scheduler)
    if closing and derivation.would_close(closing):
        for step in closing:
            derivation.apply(step)


def _closed_by(closing: list[Step] | None, incumbent: Incumbent) -> Outcome | None:
    root = Node()
    root.settle(*closing or ())
    return Outcome(Search("analysis", incumbent, root)) if closing else None


def cell_jumps(incumbent: Incumbent, task: Task) -> None:
    """A short walk to a counterexample."""
    from exactopt.points.jumps.counterexamples import jump_search
    from exactopt.points.jumps.effort import walk_effort

    with task.scheduler.account("cell jumps") as account:
        search = jump_search(incumbent, task.scheduler)
        if search and search.go_on(walk_effort(incumbent.formulation).first_work):
            account.succeed()


def sum_of_squares(incumbent: Incumbent, task: Task) -> None:
    """For a statement."""
    from exactopt.direct.sum_of_squares import close_by_binomial_squares, close_semidefinite

    close_semidefinite(incumbent, task.scheduler.poll)
    if not incumbent.is_decided:
        close_by_binomial_squares(incumbent.formulation, task.scheduler)


def by_signs(incumbent: Incumbent, task: Task) -> None:
    """A contradiction among the signs of the rows' factors, within the bounds of the root."""
    from exactopt.search.propagate.sign_cases import contradiction_at_the_root

    for step in contradiction_at_the_root(incumbent.formulation) or ():
        incumbent.formulation.derivation.apply(step)


def semidefinite(incumbent: Incumbent, task: Task) -> None:
    """For a small model that is algebraic, once its transcendental terms are taken as unknowns."""
    from exactopt.direct.squares.subcase import Subcase

    formulation, scheduler = incumbent.formulation, task.scheduler
    if not Subcase(formulation, formulation.derivation.cell).is_small() and not formulation.conditional:
        return
    from exactopt.direct.squares.optimum import close_at_the_optimum
    from exactopt.direct.squares.prover import close_by_squares

    with scheduler.account("sums of squares") as account, tolerating_float_failure(scheduler):
        if task.problem.statement:
            close_by_squares(formulation, scheduler)
        else:
            close_at_the_optimum(incumbent, incumbent.closest, scheduler)
        account.successes += incumbent.is_decided


# In rationals


def few_exact_boxes(boxes: int, incumbent: Incumbent, task: Task) -> Search | None:
    context = _context(incumbent, task, hopeful=shape_of(incumbent.formulation).quadratic_program)
    search = Search("rectangular", incumbent, Node(), finder=context.finder)
    return _if_closed_within(boxes, search, in_rationals(context, with_cuts=False))


def few_boxes_with_integers(incumbent: Incumbent, task: Task) -> Search | None:
    """It proves the optimum exactly, or withdraws."""
    context, root, scheduler = _context(incumbent, task), Node(), task.scheduler
    tree = graft(in_rationals(context), [(root, context.derivation.cell.copy())], counter="nodes")
    enough = scheduler.work + _WORK_BEFORE_FLOATS
    while not tree.grow(1):
        if scheduler.work > enough:
            return None
    if context.obstacle or (incumbent.best and not incumbent.target.is_exact):
        return None
    return Search("rectangular", incumbent, root, finder=context.finder)


def few_boxes_in_the_plane(boxes: int, incumbent: Incumbent, task: Task) -> Search | None:
    """The parametric method's proof without its float sweep: each side of the polygon comes from an exact LP."""
    if shape_of(incumbent.formulation).rational_optimum:
        return None
    context, projection = _projected(incumbent, task)
    search = Search("parametric", incumbent, Node(), finder=context.finder, projection=projection)
    return _if_closed_within(boxes, search, in_projection(context, projection))


def _if_closed_within(boxes: int, search: Search, method: Method) -> Search | None:
    """Where another recipe may prove the optimum exactly, a gap is not enough."""
    incumbent, context = search.incumbent, method.context
    if incumbent.formulation.rays or unbounded_arguments(incumbent.formulation):
        search_open_region(context.finder)
    tree = graft(method, [(search.root, context.derivation.cell.copy())], counter="nodes")
    must_be_exact = context.finder.shape.rational_optimum or context.finder.shape.quadratic_program
    if not tree.grow(boxes // 2) and not must_be_exact:
        context.patience.dead_end()
    if not tree.grow(boxes - tree.nodes) or context.obstacle:
        return None
    return None if must_be_exact and incumbent.best and not incumbent.target.is_exact else search


# The general search


def general(incumbent: Incumbent, task: Task) -> Search | Outcome:
    from exactopt.search import general

    scheduler = task.scheduler
    with tolerating_float_failure(scheduler):
        method = general.general(_context(incumbent, task))
        method.context.finder.try_the_start()
        method.context.finder.try_the_origin()

        def from_the_root() -> Search:
            root = Node()
            return Search("general", incumbent, root, tree_from_root(method, root))

        search, enough = from_the_root(), scheduler.work + general.work_before_cuts(incumbent.formulation)

        def kept_or_restarted() -> Search:
            """A search is kept if it ends without cuts, or if its root took long enough to get them."""
            is_kept = search.grow_by_nodes(1) or scheduler.work >= enough or search.grow(enough - scheduler.work)
            return search if is_kept else from_the_root()

        return unless_it_ends(search, kept_or_restarted, scheduler) if incumbent.integers else search
    return Search("general", incumbent, Node())


class ByTaylorModels:
    """The whole search of a statement, which may be taken up again. It withdraws for good where the two sides meet."""

    def __init__(self) -> None:
        self._search: Search | None = None

    def go_on(self, work: int, incumbent: Incumbent, task: Task) -> Outcome | None:
        from exactopt.search.taylor_models.statements import StatementSearch

        with tolerating_float_failure(task.scheduler):
            if self._search is None:
                begun = StatementSearch(_context(incumbent, task))
                self._search = Search("taylor_models", incumbent, begun.root, begun.tree)
        if (search := self._search) is None or search.obstacle:
            return None
        is_over = unless_it_ends(search, partial(search.grow, work), task.scheduler)
        if isinstance(is_over, Outcome) and (search.incumbent.is_decided or not search.obstacle):
            return is_over
        if is_over is True and not nodes_toward_open_cells(search.root, incumbent.target.level):
            return Outcome(search)
        share_point(search.incumbent, incumbent)
        return None


# The papers' methods


def rectangular(incumbent: Incumbent, task: Task) -> Search:
    from exactopt.methods.rectangular.method import rectangular

    _refuse_equalities("rectangular", incumbent.formulation)
    return _by_a_paper("rectangular", lambda context, root: tree_from_root(rectangular(context), root), incumbent, task)


def simplicial(incumbent: Incumbent, task: Task) -> Search:
    from exactopt.methods.simplicial import concave_objective, start

    _refuse_equalities("simplicial", incumbent.formulation)
    return _by_a_paper("simplicial", partial(start, concave_objective(incumbent.formulation)), incumbent, task)


def conical(incumbent: Incumbent, task: Task) -> Search:
    from exactopt.methods.conical import start, with_objective

    _refuse_equalities("conical", incumbent.formulation)
    structure = reverse_convex_structure(incumbent.formulation, "conical")
    structure = with_objective(structure) if task.options.surrogate else structure
    incumbent.formulation = structure.formulation
    return _by_a_paper("conical", partial(start, structure), incumbent, task)


def annexation(incumbent: Incumbent, task: Task) -> Search:
    from exactopt.methods.annexation.search import start

    _refuse_equalities("annexation", incumbent.formulation)
    structure = reverse_convex_structure(incumbent.formulation, "annexation")
    incumbent.formulation = structure.formulation
    return _by_a_paper("annexation", partial(start, structure), incumbent, task)


def parametric(incumbent: Incumbent, task: Task) -> Search:
    """The whole search, whose tree is one node."""
    from exactopt.methods.parametric.search import start

    _refuse_equalities("parametric", incumbent.formulation)
    context, projection = _projected(incumbent, task)
    _bound_region(context)
    search = Search("parametric", incumbent, Node(), finder=context.finder, projection=projection)
    search = _planted(search, partial(start, projection), context)
    search.grow(math.inf)
    if unbounded_arguments(incumbent.formulation):
        _close_without_bounds(search, in_projection(context, projection), _BOXES_WITHOUT_BOUNDS)
    return search


def parametric_unless_easier(incumbent: Incumbent, task: Task) -> Search | None:
    """Tighter bounds may show the objective to be concave, and then other recipes prove its optimum exactly."""
    return None if shape_of(incumbent.formulation).rational_optimum else parametric(incumbent, task)


def _refuse_equalities(name: str, formulation: Formulation) -> None:
    defining = {row for _, row, _ in formulation.defined}
    if equalities := [i for i in nonlinear_equalities(formulation) if i not in defining]:
        term = culprit(formulation, formulation.model.facts[equalities[0]].form)
        raise UnsupportedError(
            f"the {name} method cannot take an equality with the term {term} and no linear variable that it defines"
        )


def _projected(incumbent: Incumbent, task: Task) -> tuple[Context, Projection]:
    plane = rank_two_structure(incumbent.formulation)
    incumbent.formulation = formulation = plane.formulation
    context = _context(incumbent, task, hopeful=formulation.is_quadratic(formulation.objective))
    return context, Projection(context.finder, plane, task.scheduler)


def _by_a_paper(name: str, plant: Plant, incumbent: Incumbent, task: Task) -> Search:
    context = _context(incumbent, task)
    _bound_region(context)
    search = Search(name, incumbent, Node(), finder=context.finder)
    if unbounded_arguments(incumbent.formulation):
        boxes = _BOXES_WITHOUT_BOUNDS if name == "rectangular" else _FEW_BOXES_WITHOUT_BOUNDS
        _close_without_bounds(search, in_rationals(context.variant()), boxes)
        return search

    def with_first_points(context: Context, root: Node) -> Tree | None:
        one_suffices = context.finder.shape.convex_quadratic_program or not task.options.tighten
        if (start := context.finder.given_start) is not None:
            context.finder.consider(start, descend=True)
        context.finder.first_points(1 if one_suffices else _LOCAL_STARTS)
        if open_ends(incumbent.formulation, incumbent.formulation.columns):
            incumbent.formulation = presolve(incumbent.formulation, [COLUMN_BOUNDS], task.scheduler)
        return None if incumbent.is_decided else plant(context.variant(), root)

    return _planted(search, with_first_points, context)


def _bound_region(context: Context) -> None:
    """Where the rows leave the region open: find a ray of descent, or a point whose value closes it."""
    if not context.formulation.rays and not unbounded_arguments(context.formulation):
        return
    if not context.finder.shape.optimum_on_an_edge:
        with tolerating_float_failure(context.scheduler):
            context.finder.descend_in_open_region()
    search_open_region(context.finder)


def _planted(search: Search, plant: Plant, context: Context) -> Search:
    """Without a tree, the search in rationals does all the work."""
    if not search.incumbent.is_decided and not is_small_and_ill_scaled(search.incumbent.formulation):
        root = Node()
        with tolerating_float_failure(context.scheduler):
            return search._replace(root=root, tree=plant(context, root))
    return search


def _close_without_bounds(search: Search, method: Method, boxes: int) -> None:
    """Floats have no relaxation of a term whose argument is unbounded, but exact boxes may close it all the same."""
    context, formulation = method.context, search.incumbent.formulation
    if not context.options.certify or context.is_over or search.root.bound == math.inf:
        return
    with context.scheduler.phase("proof"):
        if close_leaves(method, [(search.root, context.derivation.cell.copy())], boxes) is None:
            return
    open_columns = set(unbounded_arguments(formulation))
    term = next((j for j in formulation.terms if open_columns & set(formulation.arguments([j]))), formulation.terms[0])
    raise UnsupportedError(
        f"the argument of {formulation.model.describe(term)} is unbounded, and the {search.route} method can prove "
        "neither an optimum nor a ray without a limit on it; add bounds"
    )
