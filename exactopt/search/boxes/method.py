"""The general search, as a method for the shared tree."""

import os
from collections.abc import Callable

import numpy as np

from exactopt.points.incumbent import Incumbent
from exactopt.proof.inferences import mark_all, without_the_idle
from exactopt.proof.tree import Node
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.search.box import Box
from exactopt.search.boxes.context import BoxContext
from exactopt.search.boxes.parts import parts_for
from exactopt.search.branch.pseudocosts import Branching
from exactopt.search.loop import work_on
from exactopt.search.visit import Visit


class BoxSearch:
    """A node's state is a `Box`."""

    plunge = 8.0

    def __init__(self, incumbent: Incumbent, options: Options, scheduler: Scheduler, lemma_prefix: str = "c") -> None:
        self.context = context = BoxContext(incumbent, options, scheduler, lemma_prefix)
        self.branching = Branching(context)
        self.parts = parts_for(context, self.branching)

    def root(self) -> Node:
        return Node(Box.root(self.context.floats))

    def prunes(self, bound: float) -> bool:
        return bound >= self.context.cutoff or self.context.incumbent.is_decided or self.context.obstacle is not None

    def report(self, lower: float) -> None:
        self.context.scheduler.report(min(lower, self.context.cutoff), self.context.incumbent.upper)

    def expand(self, node: Node) -> list[Node]:
        context = self.context
        context.nodes += 1
        visit = Visit(node, context)
        children = work_on(visit, self.parts)
        self.branching.learn(visit)
        if visit.depth and not children and visit.is_closed:  # most of a long search's memory is in its leaves
            node.steps, node.children, node.closing = [], (), without_the_idle(node.closing)
        if not visit.depth:
            context.widths = np.array(visit.box.upper) - np.array(visit.box.lower)
        return children

    def refresh(self) -> None:
        self.context.refresh()

    def strengthen_root(self) -> None:
        """All that this search learns stays in its tree."""

    def detached(self) -> Callable[[Incumbent, Options, Scheduler], "BoxSearch"]:
        return _in_a_worker

    def portable(self, state: Box) -> Box:
        """Another process cannot say which inferences it needs, so all that the box rests on are kept."""
        box = state.copy()
        mark_all([*box.why, *(reason for cut in box.cuts for reason in cut.needs)])
        box.why, box.cuts = [None] * len(box.why), tuple(cut._replace(needs=()) for cut in box.cuts)
        box.basis = None  # another process may have other rows
        return box


def _in_a_worker(incumbent: Incumbent, options: Options, scheduler: Scheduler) -> BoxSearch:
    return BoxSearch(incumbent, options, scheduler, lemma_prefix=f"{os.urandom(4).hex()}.")
