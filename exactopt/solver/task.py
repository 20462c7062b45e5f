"""What every stage is given, and what the search hands on."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from flint import fmpq

from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Incumbent
from exactopt.presolve.classification import shape_of
from exactopt.proof.tree import Node
from exactopt.run.obstacle import Obstacle
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.search.rational.projection import Projection
from exactopt.search.tree import Tree
from exactopt.trusted.model.errors import ExactoptError
from exactopt.trusted.model.problem import Problem

Value = TypeVar("Value")
_NODES_BETWEEN_LOOKS = 2  # at the work done


class Task(NamedTuple):
    problem: Problem
    options: Options
    scheduler: Scheduler


@contextmanager
def tolerating_float_failure(scheduler: Scheduler) -> Iterator[None]:
    """Where the data are beyond floats, the block is abandoned, and the exact side must do its work."""
    import numpy as np

    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, ValueError) as error:
        if isinstance(error, ExactoptError):
            raise
        scheduler.counts["float_failures"] += 1


class Search(NamedTuple):
    """A recipe at work on a formulation of its own. Cells that it leaves open are closed in rationals afterwards."""

    route: str  # a method's name, or another of those that docs/methods.md lists
    incumbent: Incumbent  # with its formulation and the steps before the tree
    root: Node
    tree: Tree | None = None  # the nodes that floats have still to search
    finder: PointFinder | None = None  # for the exact side, where the usual one will not do
    projection: Projection | None = None  # the few columns to which the exact side can keep
    duals: list[fmpq] | None = None  # of a linear program's rows

    @property
    def lower(self) -> float:
        return self.tree.lower if self.tree else -math.inf

    @property
    def obstacle(self) -> Obstacle | None:
        return self.tree.context.obstacle if self.tree else None

    def grow(self, work: float) -> bool:
        """Search for about so much of `Scheduler.work`. Returns whether the float search is over."""
        if self.tree is None:
            return True
        scheduler = self.tree.context.scheduler
        enough = scheduler.work + work
        while scheduler.work < enough:
            if self.grow_by_nodes(_NODES_BETWEEN_LOOKS if math.isfinite(work) else math.inf):
                return True
        return False

    def grow_by_nodes(self, nodes: float) -> bool:
        if self.tree is None:
            return True
        with tolerating_float_failure(self.tree.context.scheduler):
            return self.tree.grow(nodes)
        self.tree.take_open()
        self.root.reopen()
        return True


def share_point(source: Incumbent, target: Incumbent) -> None:
    """Between two formulations of one problem."""
    target.sticking_point = target.sticking_point or source.sticking_point
    if source.estimate and source.upper < target.upper:
        target.guess(*source.estimate)
    elif (best := source.best) and source.upper <= target.upper:
        target.adopt(best._replace(candidate=best.candidate and not _was_only_a_hope(source)))
    elif (closest := source.closest) and (target.closest is None or closest.high < target.closest.high):
        target.adopt(closest)


def _was_only_a_hope(source: Incumbent) -> bool:
    """A few recipes try to prove an indefinite quadratic's point exactly optimal; the others would not end."""
    shape = shape_of(source.formulation)
    return shape.quadratic_program and not shape.rational_optimum


class Outcome(NamedTuple):
    """How a search ended. Without a reason, its tree is complete or its incumbent is decided."""

    search: Search
    reason: Obstacle | None = None  # why it is unfinished
    fallback: Callable[[], "Outcome | None"] | None = None  # a dear recipe, in case the tree fails in rationals


def unless_it_ends(search: Search, work: Callable[[], Value], scheduler: Scheduler) -> Value | Outcome:
    """What the work returns; or the outcome, if it leaves the incumbent decided, or gives up, or is stopped."""
    returned: list[Value] = []
    finished = scheduler.finishes(lambda: returned.append(work()))
    if search.incumbent.is_decided:
        return Outcome(search)
    if not finished:
        return Outcome(search, scheduler.reason)
    return Outcome(search, search.obstacle) if search.obstacle else returned[0]
