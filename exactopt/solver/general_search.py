"""The search of any model, from its presolving to the root of its tree."""

import math
from collections.abc import Callable

from exactopt.exact.incumbent import Incumbent
from exactopt.presolve.bounding import absorb_parallel_rows
from exactopt.presolve.classification import has_integers
from exactopt.presolve.factoring import add_factored_rows
from exactopt.presolve.quadratics import add_product_rows, restyle
from exactopt.presolve.whole_rows import reveal_whole_objective, strengthen_rows
from exactopt.proof import steps
from exactopt.proof.tree import Node, Tree
from exactopt.run.monitor import Monitor
from exactopt.search.boxes.integers import schedule
from exactopt.solver.task import FloatMethod, Outcome, Search, Task, tolerating_float_failure, unless_it_ends

_PRECISION = 80  # bits: the checker's rounding is then nothing beside that of floats


def general(style: str, incumbent: Incumbent, task: Task) -> Search | Outcome:
    from exactopt.search.boxes.method import BoxSearch

    formulation, (_, options, monitor) = incumbent.formulation, task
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
    with tolerating_float_failure(monitor):
        method = BoxSearch(incumbent, options, monitor)

        def from_the_root() -> Search:
            root = method.root()
            tree: Tree[FloatMethod] = Tree(method, monitor, [(-math.inf, root)])
            return Search("rectangular", incumbent, root, tree)

        return _plainly_first(from_the_root, monitor) if has_integers(formulation.model) else from_the_root()
    return Search("rectangular", incumbent, Node(None))


def _plainly_first(from_the_root: Callable[[], Search], monitor: Monitor) -> Search | Outcome:
    """A search that has ended without cuts, or whose root took long enough to get them; otherwise a new one."""
    search, enough = from_the_root(), monitor.work + schedule.PLAIN_WORK

    def kept_or_restarted() -> Search:
        is_kept = search.grow_by_nodes(1) or monitor.work >= enough or search.grow(enough - monitor.work)
        return search if is_kept else from_the_root()

    return unless_it_ends(search, kept_or_restarted)
