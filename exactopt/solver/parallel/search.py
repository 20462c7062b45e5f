"""Handing the open subtrees of a search to workers, and grafting their results back."""

import math
import os
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from functools import cache
from heapq import heappop, heappush
from itertools import count
from typing import Any

from exactopt.proof.tree import Node
from exactopt.search.context import Context
from exactopt.search.part import Method
from exactopt.search.tree import OpenNode, Tree
from exactopt.solver.parallel.pool import Pool
from exactopt.solver.parallel.worker import NodeRecord, Report, Snapshot, search_subtrees
from exactopt.solver.task import tolerating_float_failure

_TASK_WORK = 1_000_000  # of Scheduler.work: long enough that sending the task costs little
_SHORT_TASK_WORK = _TASK_WORK // 8  # while open nodes are scarce, tasks should soon hand more back
_TASKS_IN_STOCK = 4  # for each worker: the open nodes are dealt out so that this many more tasks remain
_MOST_CELLS = 64  # in one task
_MOST_FAILURES = 3  # of tasks, after which the rest is searched here


def _graft(root: Node, records: list[NodeRecord]) -> list[OpenNode]:
    """Returns the nodes that are still to be searched."""
    stack, waiting = [root], []
    for record in records:
        node = stack.pop()
        node.bound, node.closing, node.steps = record.bound, record.closing, record.steps
        node.children = [Node() for _ in range(record.children)]
        stack += reversed(node.children)
        if record.waiting:
            bound, box = record.waiting
            waiting.append(OpenNode(bound, node, box))
    return waiting


def search_in_parallel(tree: Tree, rebuild: Callable[[Context], Method], pool: Pool) -> None:
    """Whatever workers fail to do is left in the tree."""
    context, scheduler, token, serial = tree.context, tree.context.scheduler, os.urandom(12).hex(), count()
    heap = [(entry.bound, next(serial), entry) for entry in tree.take_open()]
    running: dict[Future[Any], list[OpenNode]] = {}
    account_of = cache(scheduler.account)

    def put_back(entries: list[OpenNode]) -> None:
        for entry in entries:
            heappush(heap, (entry.bound, next(serial), entry))

    def dispatch() -> None:
        snapshot, stock = Snapshot.of(token, context, rebuild), _TASKS_IN_STOCK * pool.size
        while heap and len(running) <= pool.size:
            work = _TASK_WORK if len(heap) > stock else _SHORT_TASK_WORK
            entries = [heappop(heap)[2] for _ in range(min(_MOST_CELLS, 1 + len(heap) // stock))]
            cells = [(bound, box.portable()) for bound, _, box in entries]
            try:
                running[pool.submit(search_subtrees, snapshot, cells, work)] = entries
            except BrokenExecutor:
                put_back(entries)
                scheduler.counts["failed_tasks"] += _MOST_FAILURES
                return

    def take(report: Report, entries: list[OpenNode]) -> None:
        scheduler.counts.update(report.counts, tasks=1)
        for name, row in report.parts.items():
            account_of(name).add(**row)
        for entry, records in zip(entries, report.subtrees, strict=True):
            put_back(_graft(entry.node, records))
        report.best.share_with(context.incumbent)
        context.obstacle = context.obstacle or report.obstacle
        with tolerating_float_failure(scheduler):
            for part in tree.method.parts:
                part.strengthen_root()

    while ((heap and scheduler.counts["failed_tasks"] < _MOST_FAILURES) or running) and not context.is_over:
        if scheduler.counts["failed_tasks"] < _MOST_FAILURES:
            dispatch()
        for future in pool.finished(running, scheduler.poll) if running else ():
            entries = running.pop(future)
            if future.cancelled() or future.exception():
                scheduler.counts["failed_tasks"] += 1
                put_back(entries)
            else:
                take(future.result(), entries)
        scheduler.poll()
        bounds = [entry.bound for entries in running.values() for entry in entries]
        context.report(min([*bounds, *(bound for bound, _, _ in heap[:1])], default=math.inf))
    tree.stack = [entry for _, _, entry in heap]
