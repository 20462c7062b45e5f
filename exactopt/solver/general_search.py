"""The search of any model, from its presolving to the root of its tree."""

import math
from collections.abc import Callable

from exactopt.points.incumbent import Incumbent
from exactopt.presolve.classification import has_integers
from exactopt.presolve.passes import general_passes, presolve
from exactopt.proof.tree import Node, Tree
from exactopt.run.scheduler import Scheduler
from exactopt.search.boxes.integers import schedule
from exactopt.solver.task import FloatMethod, Outcome, Search, Task, tolerating_float_failure, unless_it_ends


def general(style: str, incumbent: Incumbent, task: Task) -> Search | Outcome:
    from exactopt.search.boxes.method import BoxSearch

    _, options, scheduler = task
    passes = general_passes(style, has_integers(incumbent.model))
    incumbent.formulation = formulation = presolve(incumbent.formulation, passes, scheduler)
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
