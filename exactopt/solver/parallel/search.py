"""Handing the open subtrees of a search to workers, and grafting their results back."""

import math
import os
from concurrent.futures import BrokenExecutor, Future
from heapq import heappop, heappush
from itertools import count
from typing import Any

from exactopt.proof.tree import Node
from exactopt.solver.attempt import Attempt
from exactopt.solver.parallel.pool import Pool
from exactopt.solver.parallel.worker import Best, Record, Report, Snapshot, search_subtrees

_NODES_ALONE = 100  # a search that ends sooner is not worth sharing
_TASK_WORK = 1_000_000
_MOST_CELLS = 64
_MOST_FAILURES = 3
Open = tuple[float, Node]


def _graft(root: Node, records: list[Record]) -> list[Open]:
    """Returns the nodes that are still to be searched."""
    stack, waiting = [root], []
    for record in records:
        node = stack.pop()
        node.bound, node.closing, node.steps, node.state = record.bound, record.closing, record.steps, None
        node.children = [Node(None) for _ in range(record.children)]
        stack += reversed(node.children)
        if record.waiting:
            bound, node.state = record.waiting
            waiting.append((bound, node))
    return waiting


def search_in_parallel(attempt: Attempt, pool: Pool) -> None:
    """Whatever workers fail to do is left in the attempt's tree, to be searched here."""
    if attempt.search(_NODES_ALONE) or not (tree := attempt.tree) or not (context := attempt.context):
        return
    method: Any = tree.method
    monitor, token, serial = attempt.monitor, os.urandom(12).hex(), count()
    heap = [(bound, next(serial), node) for bound, node in tree.take_open()]
    running: dict[Future[Any], list[Open]] = {}

    def put_back(cells: list[Open]) -> None:
        for bound, node in cells:
            heappush(heap, (bound, next(serial), node))

    def dispatch() -> None:
        snapshot = Snapshot.of(token, attempt, method.detached())
        while heap and len(running) <= pool.size:
            plenty = len(heap) > 4 * pool.size
            cells = [heappop(heap)[::2] for _ in range(min(_MOST_CELLS, 1 + len(heap) // (4 * pool.size)))]
            try:
                states = [(bound, node.state) for bound, node in cells]
                running[pool.submit(search_subtrees, snapshot, states, _TASK_WORK // (1 if plenty else 8))] = cells
            except BrokenExecutor:
                put_back(cells)
                monitor.counts["failed_tasks"] += _MOST_FAILURES
                return

    while (heap and monitor.counts["failed_tasks"] < _MOST_FAILURES) or running:
        if monitor.counts["failed_tasks"] < _MOST_FAILURES:
            dispatch()
        for future in pool.finished(running, monitor.poll) if running else ():
            cells = running.pop(future)
            if future.cancelled() or future.exception():
                monitor.counts["failed_tasks"] += 1
                put_back(cells)
                continue
            report: Report = future.result()
            monitor.counts.update(report.counts, tasks=1)
            for (_, node), records in zip(cells, report.subtrees, strict=True):
                put_back(_graft(node, records))
            _share(report.best, attempt)
        monitor.poll()
        bounds = [bound for cells in (*running.values(), [entry[::2] for entry in heap[:1]]) for bound, _ in cells]
        context.report(min(bounds, default=math.inf))
    tree.stack = [(bound, node) for bound, _, node in heap]


def _share(best: Best, attempt: Attempt) -> None:
    before = attempt.incumbent.improvements
    best.share_with(attempt.incumbent)
    if context := attempt.context:
        context.refresh()
        if (
            attempt.incumbent.improvements != before
            and context.sharp
            and not attempt.formulation.is_separable_concave()
        ):
            attempt.guarded(context.add_cut)
