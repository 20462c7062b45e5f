"""The order of the nodes: depth first for a while, and then from the least bound."""

import math
from collections.abc import Sequence
from heapq import heappop, heappush
from typing import Any, NamedTuple

from flint import fmpq

from exactopt.proof.encoding import to_float
from exactopt.proof.inferences import without_the_idle
from exactopt.proof.tree import Node
from exactopt.run.frequency import Frequency
from exactopt.search.box import Box
from exactopt.search.part import Method, work_on
from exactopt.search.visit import Visit

# Finding the bound takes time.
_REPORTS = Frequency(always_below=64, early_period=16, early_below=2048, late_period=128)


class OpenNode(NamedTuple):
    bound: Any  # known from its ancestors: a float, or in a search in rationals a rational or an infinity
    node: Node
    box: Box


class Tree:
    def __init__(self, method: Method, roots: Sequence[OpenNode], counter: str = "nodes", reports: bool = True) -> None:
        """A tree that covers only a piece of the region `reports` no bound."""
        self.method, self.context, self.counter, self.reports = method, method.context, counter, reports
        self.heap: list[tuple[Any, int, OpenNode]] = []
        self.stack = list(roots)[::-1]
        self._in_hand: list[OpenNode] = []  # its bound counts if the search ends there
        self.nodes = self._serial = self._plunged = 0

    @property
    def lower(self) -> float:
        bounds = [entry[0] for entry in (*self.stack, *self.heap[:1], *self._in_hand)]
        return min((bound if isinstance(bound, float) else to_float(bound) for bound in bounds), default=math.inf)

    def open_boxes(self) -> list[Box]:
        entries = [*self.stack, *(entry for _, _, entry in self.heap)]
        return [entry.box for entry in entries if not self.context.closes(entry.bound)]

    def take_open(self) -> list[OpenNode]:
        """Remove the open nodes and return them, the least bound first."""
        self._gather()
        entries, self.heap = sorted(self.heap), []
        return [entry for bound, _, entry in entries if not self.context.closes(bound)]

    def grow(self, budget: float = math.inf) -> bool:
        """Work on up to `budget` more nodes. Returns whether the search is over."""
        context, last = self.context, self.nodes + budget
        while (self.stack or self.heap) and not context.is_over:
            if self.nodes >= last:
                return False
            context.scheduler.poll()
            if self._plunged >= self.method.plunge:
                self._gather()
            entry = self.stack.pop() if self.stack else heappop(self.heap)[2]
            if context.closes(entry.bound):
                continue
            self._in_hand = [entry]
            self._expand(entry)
            if not context.is_over:
                self._in_hand = []
                if self.reports and _REPORTS.is_due(self.nodes) and (self.stack or self.heap):
                    context.report(self.lower)
        return True

    def _expand(self, entry: OpenNode) -> None:
        context, (bound, node, box) = self.context, entry
        self.nodes += 1
        self._plunged += 1
        context.nodes += 1
        context.scheduler.counts[self.counter] += 1
        visit = Visit(context, node, box)
        work_on(visit, self.method)
        if not box.depth:
            context.note_root(box)
        elif not node.children and visit.is_closed:  # most of a long search's memory is in its leaves
            node.steps, node.closing = [], without_the_idle(node.closing)
        if type(node.bound) is type(bound) or isinstance(node.bound, fmpq):
            bound = max(bound, node.bound)
        self.stack += [OpenNode(bound, *child) for child in reversed(visit.children)]

    def _gather(self) -> None:
        for entry in self.stack:
            self._serial -= 1
            heappush(self.heap, (entry.bound, self._serial, entry))
        self.stack, self._plunged = [], 0


def tree_from_root(method: Method, root: Node) -> Tree:
    return Tree(method, [OpenNode(-math.inf, root, method.context.root_box())])
