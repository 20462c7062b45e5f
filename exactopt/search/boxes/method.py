"""The general search, as a method for the shared tree."""

import numpy as np

from exactopt.proof.tree import Node
from exactopt.search.boxes.box import Box
from exactopt.search.boxes.branching import Branching
from exactopt.search.boxes.context import BoxContext
from exactopt.search.boxes.parts import parts_for
from exactopt.search.boxes.visit import Visit
from exactopt.search.loop import work_on


class BoxSearch:
    plunge = 8.0

    def __init__(self, context: BoxContext, has_finite_proof: bool) -> None:
        self.context, self.branching = context, Branching(context)
        self.parts = parts_for(context, self.branching, has_finite_proof)

    def root(self) -> Node:
        return Node(Box.root(self.context.network))

    def prunes(self, bound: float) -> bool:
        return bound >= self.context.cutoff

    def report(self, lower: float) -> None:
        self.context.monitor.report(min(lower, self.context.cutoff), self.context.incumbent.upper)

    def expand(self, node: Node) -> list[Node]:
        context = self.context
        context.nodes += 1
        context.refresh()
        visit = Visit(node, context)
        children = work_on(visit, self.parts)
        self.branching.learn(visit)
        if not visit.depth:
            context.widths = np.array(visit.box.upper) - np.array(visit.box.lower)
        return children
