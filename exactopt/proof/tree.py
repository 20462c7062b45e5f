"""The tree of a proof, as a search leaves it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from heapq import heappop, heappush
from typing import Any

from flint import fmpq

from exactopt.proof.encoding import exactly, to_float
from exactopt.run.frequency import Frequency
from exactopt.trusted.model.numbers import Extended

Bound = float | fmpq
_REPORTS = Frequency(
    always_below=64, early_period=16, early_below=2048, late_period=128
)  # finding the bound takes time


class Node:
    """A cell. `closing` proves `bound` there; failing that, `steps` lead to the children."""

    __slots__ = ("bound", "children", "closing", "steps")

    def __init__(self) -> None:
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
