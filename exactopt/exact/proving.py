"""The steps of a tree that a level needs, and the cells in which they fall short."""

import json
import math
from collections.abc import Iterator
from heapq import heappop, heappush

from flint import fmpq

from exactopt.proof import steps
from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import Step, dump_line, exactly, to_float
from exactopt.proof.tree import Node
from exactopt.run.monitor import Monitor
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.model.numbers import Extended


def plain(step: Step | str) -> Step:
    """The step with its float fields made exact."""
    if isinstance(step, str):
        return list(json.loads(step))
    return [field.encode() if hasattr(field, "_fields") else field for field in step]


def tree_lines(root: Node, level: Extended) -> Iterator[str]:
    waiting, rounded = [root], to_float(level)
    while waiting:
        node = waiting.pop()
        closes = node.closes(level, rounded)
        yield from (
            step if isinstance(step, str) else dump_line(plain(step))
            for step in (node.closing if closes else node.steps)
        )
        waiting += () if closes else reversed(node.children)


def nodes_toward_open_cells(root: Node, level: Extended) -> set[int]:
    order, rounded, marked = [root], to_float(level), set()
    for node in order:
        if not node.closes(level, rounded):
            order += node.children
    for node in reversed(order):
        if not node.closes(level, rounded) and (
            not node.children or any(id(child) in marked for child in node.children)
        ):
            marked.add(id(node))
    return marked


def _isolate_tightening(node: Node, k: int) -> None:
    """Step k failed: what it would have discarded becomes cells of their own."""
    rest = Node(None)
    rest.steps, rest.children = node.steps[k + 1 :], node.children
    for j, side, value in plain(node.steps[k])[2]:
        fork = Node(None)
        fork.steps, fork.children = [steps.split(j, fmpq(value), -side)], [Node(None), rest]
        rest = fork
    node.steps, node.children = node.steps[:k], [rest]


def open_cells(
    derivation: Derivation, root: Node, level: Extended, monitor: Monitor, distrust: bool
) -> list[tuple[Node, Cell]]:
    """The leaves that prove too little. With `distrust`, every step is tried, and what fails is cut back to a leaf."""
    marked, rounded = nodes_toward_open_cells(root, level), to_float(level)
    found, waiting = [], [(root, derivation.cell.copy())]
    while waiting:
        node, cell = waiting.pop()
        if not distrust and id(node) not in marked:
            continue
        monitor.poll()
        if node.closes(level, rounded):
            cells: list[Cell] | None = [cell.copy()]
            for step in node.closing:
                cells = cells and derivation.trial(cells[0], plain(step))
            if cells == []:
                continue
            node.reopen()
        cells = [cell]
        for k, step in enumerate(node.steps):
            if (after := derivation.trial(cell, plain(step))) is None:
                if not distrust:
                    return open_cells(derivation, root, level, monitor, True)
                if plain(step)[0] == "tighten":
                    _isolate_tightening(node, k)
                else:
                    node.steps, node.children = node.steps[:k], ()
                break
            cells = after
        if node.children:
            waiting += zip(node.children, cells, strict=True)
        else:
            found.append((node, cell))
    return found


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
