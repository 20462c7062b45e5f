"""The search of any model, from its presolving to the root of its tree."""

import math
from collections.abc import Callable

from exactopt.points.incumbent import Incumbent
from exactopt.presolve.bounding import absorb_parallel_rows
from exactopt.presolve.classification import has_integers
from exactopt.presolve.factoring import add_factored_rows
from exactopt.presolve.quadratics import add_product_rows, restyle
from exactopt.presolve.whole_rows import reveal_whole_objective, strengthen_rows
from exactopt.proof import steps
from exactopt.proof.tree import Node, Tree
from exactopt.run.scheduler import Scheduler
from exactopt.search.boxes.integers import schedule
from exactopt.solver.task import FloatMethod, Outcome, Search, Task, tolerating_float_failure, unless_it_ends

_PRECISION = 80  # bits: the checker's rounding is then nothing beside that of floats


def general(style: str, incumbent: Incumbent, task: Task) -> Search | Outcome:
    from exactopt.search.boxes.method import BoxSearch

    formulation, (_, options, scheduler) = incumbent.formulation, task
    restyle(formulation, style)
    add_factored_rows(formulation)
    if has_integers(formulation.model):
        reveal_whole_objective(formulation)
        strengthen_rows(formulation)
    absorb_parallel_rows(formulation)
    if style != "squares":
        add_product_rows(formulation, style == "products")
    formulation.derivation.apply(steps.refresh(_PRECISION))
    formulation.changed()
    if incumbent.is_decided:
        return Search("rectangular", incumbent, Node(None))
    with tolerating_float_failure(scheduler):
        method = BoxSearch(incumbent, options, scheduler)

        def from_the_root() -> Search:
            root = method.root()
            tree: Tree[FloatMethod] = Tree(method, scheduler, [(-math.inf, root)])
            return Search("rectangular", incumbent, root, tree)

        return _plainly_first(from_the_root, scheduler) if has_integers(formulation.model) else from_the_root()
    return Search("rectangular", incumbent, Node(None))


def _plainly_first(from_the_root: Callable[[], Search], scheduler: Scheduler) -> Search | Outcome:
    """A search that has ended without cuts, or whose root took long enough to get them; otherwise a new one."""
    search, enough = from_the_root(), scheduler.work + schedule.PLAIN_WORK

    def kept_or_restarted() -> Search:
        is_kept = search.grow_by_nodes(1) or scheduler.work >= enough or search.grow(enough - scheduler.work)
        return search if is_kept else from_the_root()

    return unless_it_ends(search, kept_or_restarted, scheduler)
