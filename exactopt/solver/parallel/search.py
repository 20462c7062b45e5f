"""Handing the open subtrees of a search to workers, and grafting their results back."""

import math
import os
from concurrent.futures import BrokenExecutor, Future
from heapq import heappop, heappush
from itertools import count
from typing import Any

from exactopt.points.incumbent import Incumbent
from exactopt.proof.tree import Node, Tree
from exactopt.run.options import Options
from exactopt.solver.parallel.pool import Pool
from exactopt.solver.parallel.worker import Best, Record, Report, Snapshot, search_subtrees
from exactopt.solver.task import FloatMethod, tolerating_float_failure

_TASK_WORK = 1_000_000  # of Scheduler.work: long enough that sending the task costs little
_SHORT_TASK_WORK = _TASK_WORK // 8  # while open nodes are scarce, tasks should soon hand more back
_TASKS_IN_STOCK = 4  # for each worker: the open nodes are dealt out so that this many more tasks remain
_MOST_CELLS = 64  # in one task
_MOST_FAILURES = 3  # of tasks, after which the rest is searched here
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


def search_in_parallel(tree: Tree[FloatMethod], incumbent: Incumbent, options: Options, pool: Pool) -> None:
    """Whatever workers fail to do is left in the tree."""
    method, scheduler, token, serial = tree.method, tree.scheduler, os.urandom(12).hex(), count()
    heap = [(bound, next(serial), node) for bound, node in tree.take_open()]
    running: dict[Future[Any], list[Open]] = {}

    def put_back(cells: list[Open]) -> None:
        for bound, node in cells:
            heappush(heap, (bound, next(serial), node))

    def dispatch() -> None:
        snapshot = Snapshot.of(token, incumbent, options, method)
        while heap and len(running) <= pool.size:
            plenty = len(heap) > _TASKS_IN_STOCK * pool.size
            cells = [
                heappop(heap)[::2] for _ in range(min(_MOST_CELLS, 1 + len(heap) // (_TASKS_IN_STOCK * pool.size)))
            ]
            try:
                states = [(bound, method.portable(node.state)) for bound, node in cells]
                running[pool.submit(search_subtrees, snapshot, states, _TASK_WORK if plenty else _SHORT_TASK_WORK)] = (
                    cells
                )
            except BrokenExecutor:
                put_back(cells)
                scheduler.counts["failed_tasks"] += _MOST_FAILURES
                return

    while not incumbent.is_decided and ((heap and scheduler.counts["failed_tasks"] < _MOST_FAILURES) or running):
        if scheduler.counts["failed_tasks"] < _MOST_FAILURES:
            dispatch()
        for future in pool.finished(running, scheduler.poll) if running else ():
            cells = running.pop(future)
            if future.cancelled() or future.exception():
                scheduler.counts["failed_tasks"] += 1
                put_back(cells)
                continue
            report: Report = future.result()
            scheduler.counts.update(report.counts, tasks=1)
            for (_, node), records in zip(cells, report.subtrees, strict=True):
                put_back(_graft(node, records))
            _share(report.best, incumbent, tree)
        scheduler.poll()
        bounds = [bound for cells in (*running.values(), [entry[::2] for entry in heap[:1]]) for bound, _ in cells]
        method.report(min(bounds, default=math.inf))
    tree.stack = [(bound, node) for bound, _, node in heap]


def _share(best: Best, incumbent: Incumbent, tree: Tree[FloatMethod]) -> None:
    best.share_with(incumbent)
    tree.method.refresh()
    with tolerating_float_failure(tree.scheduler):
        tree.method.strengthen_root()
