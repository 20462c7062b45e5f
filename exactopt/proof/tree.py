"""The branch-and-bound tree that every method grows, in floats or in rationals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from heapq import heappop, heappush
from typing import Any, Generic, Protocol, TypeVar

from flint import fmpq

from exactopt.proof.encoding import exactly, to_float
from exactopt.run.frequency import Frequency
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.model.numbers import Extended

Bound = float | fmpq
_REPORTS = Frequency(
    always_below=64, early_period=16, early_below=2048, late_period=128
)  # finding the bound takes time


class Node:
    """A cell. `closing` proves `bound` there; failing that, `steps` lead to the children."""

    __slots__ = ("bound", "children", "closing", "state", "steps")

    def __init__(self, state: Any) -> None:
        self.state = state  # the method's description of the cell, until it is expanded
        self.bound: Bound = -math.inf
        self.closing: Sequence[Any] = ()  # steps and inferences, like `steps`
        self.steps: list[Any] = []
        self.children: Sequence[Node] = ()

    def settle(self, *closing: Any) -> None:
        """Close the cell for the present level and any below it."""
        self.bound, self.closing = math.inf, closing

    def reopen(self) -> None:
        """Forget all that was proven here and below."""
        self.bound, self.closing, self.steps, self.children = -math.inf, (), [], ()

    def closes(self, level: Extended, rounded: float) -> bool:
        if isinstance(self.bound, fmpq):
            return self.bound >= level
        return self.bound >= rounded and self.bound > -math.inf


class Method(Protocol):
    plunge: float  # how many nodes to take depth first before turning to the least bound

    def expand(self, node: Node) -> list[Node]:
        """Bound the node, and return the children to search, the most promising first."""

    def prunes(self, bound: Any) -> bool: ...

    def report(self, lower: float) -> None: ...


Grower = TypeVar("Grower", bound=Method)


class Tree(Generic[Grower]):
    def __init__(
        self, method: Grower, scheduler: Scheduler, roots: Sequence[tuple[Any, Node]], counter: str = "nodes"
    ) -> None:
        """Each root comes with a bound that is known for it."""
        self.method, self.scheduler, self.counter = method, scheduler, counter
        self.heap: list[tuple[Any, int, Node]] = []
        self.stack: list[tuple[Any, Node]] = list(roots)[::-1]
        self._expanding: list[Any] = []  # the bound of the node in hand, which counts if the search is stopped there
        self.nodes = self._serial = self._plunged = 0

    @property
    def lower(self) -> float:
        bounds = [bound for bound, _ in self.stack] + [bound for bound, _, _ in self.heap[:1]] + self._expanding
        return min((bound if isinstance(bound, float) else to_float(bound) for bound in bounds), default=math.inf)

    def _gather(self) -> None:
        for bound, node in self.stack:
            self._serial -= 1
            heappush(self.heap, (bound, self._serial, node))
        self.stack, self._plunged = [], 0

    def take_open(self) -> list[tuple[Any, Node]]:
        """Remove the open nodes and return them, the least bound first."""
        self._gather()
        entries, self.heap = sorted(self.heap), []
        return [(bound, node) for bound, _, node in entries if not self.method.prunes(bound)]

    def grow(self, budget: float = math.inf) -> bool:
        """Expand up to `budget` more nodes. Returns whether the search is complete."""
        last = self.nodes + budget
        while self.stack or self.heap:
            if self.nodes >= last:
                return False
            self.scheduler.poll()
            if self._plunged >= self.method.plunge:
                self._gather()
            bound, node = self.stack.pop() if self.stack else heappop(self.heap)[::2]
            if self.method.prunes(bound):
                continue
            self.nodes += 1
            self._plunged += 1
            self.scheduler.counts[self.counter] += 1
            self._expanding = [bound]
            children = self.method.expand(node)
            node.state, self._expanding = None, []
            if type(node.bound) is type(bound) or isinstance(node.bound, fmpq):
                bound = max(bound, node.bound)
            self.stack += [(bound, child) for child in reversed(children)]
            if not children and not self.stack and not self.heap:
                break  # the last cell may be open still, for the exact side
            if _REPORTS.is_due(self.nodes):
                self.method.report(self.lower)
        return True


def nodes_at(root: Node, level: Extended) -> list[Node]:
    """Those that a proof of the level passes through, each before its children."""
    order, rounded = [root], to_float(level)
    for node in order:
        if not node.closes(level, rounded):
            order += node.children
    return order


def nodes_toward_open_cells(root: Node, level: Extended) -> set[int]:
    rounded, marked = to_float(level), set()
    for node in reversed(nodes_at(root, level)):
        leads_on = not node.children or any(id(child) in marked for child in node.children)
        if leads_on and not node.closes(level, rounded):
            marked.add(id(node))
    return marked


def provable_level(root: Node, most_nodes: int) -> fmpq | None:
    """The highest level that an unfinished tree proves with about `most_nodes` nodes."""

    def key(node: Node, inherited: float) -> float:
        bound = node.bound if isinstance(node.bound, float) else math.nextafter(to_float(node.bound), -math.inf)
        return max(bound, inherited)

    frontier, serial = [(key(root, -math.inf), 0, root)], 0
    while (
        frontier[0][2].children and (serial < most_nodes or frontier[0][0] == -math.inf) and frontier[0][0] < math.inf
    ):
        bound, _, node = heappop(frontier)
        for child in node.children:
            serial += 1
            heappush(frontier, (key(child, bound), serial, child))
    return exactly(frontier[0][0]) if math.isfinite(frontier[0][0]) else None
