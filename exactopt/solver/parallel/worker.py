"""One task: search some subtrees for a while, and write out their steps."""

import math
import os
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from flint import fmpq

from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.presolve.formulation import Formulation
from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import Step, to_float
from exactopt.proof.inferences import mark_needed, portable
from exactopt.proof.tree import Node, nodes_toward_open_cells
from exactopt.run.accounts import PartsTable, parts_since, parts_table
from exactopt.run.obstacle import Obstacle
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.search.box import Box
from exactopt.search.context import Context
from exactopt.search.part import Method
from exactopt.search.tree import OpenNode, Tree
from exactopt.solver.parallel.pool import called_off
from exactopt.trusted.model.numbers import Extended
from exactopt.trusted.model.printer import format_problem
from exactopt.trusted.model.reader import parse

_FORMULATION = (
    "cutoff",
    "objective",
    "rows",
    "conditional",
    "factorisation",
    "implied",
    "defined",
    "eliminated",
    "switches",
    "linearised",
    "named",
    "region",
)
_LEVELS_WITH_BOUNDS = 3  # of a finished subtree, for the proof of a weaker bound should the search be stopped
_NODES_BETWEEN_LOOKS = 8  # at the work done
_cache = threading.local()


class Best(NamedTuple):
    """An incumbent, in a form that can travel."""

    point: Feasible | None
    estimate: tuple[float, list[float]] | None
    level: Extended
    exact: bool

    @staticmethod
    def of(incumbent: Incumbent) -> "Best":
        best = incumbent.best
        return Best(best and best.portable(), incumbent.estimate, incumbent.target.level, incumbent.target.is_exact)

    def share_with(self, incumbent: Incumbent) -> None:
        if self.point and self.point != Best.of(incumbent).point:
            incumbent.adopt(self.point)
        if self.estimate and self.estimate[0] < incumbent.upper:
            incumbent.guess(*self.estimate)
        if isinstance(self.level, fmpq) and not self.exact and self.level < incumbent.target.level:
            incumbent.target.lower_to(self.level)


class Snapshot(NamedTuple):
    """All that a process needs to continue a search."""

    token: str
    text: str
    options: Options
    steps: list[Step]
    formulation: dict[str, Any]
    cuts: list[int]
    precision: int
    rebuild: Callable[[Context], Method]
    best: Best

    @staticmethod
    def of(token: str, context: Context, rebuild: Callable[[Context], Method]) -> "Snapshot":
        incumbent, options = context.incumbent, context.options
        formulation = incumbent.formulation
        problem = formulation.model.problem.written
        return Snapshot(
            token,
            problem.source or format_problem(problem),
            options._replace(client=None),
            formulation.derivation.steps[:],
            {name: getattr(formulation, name) for name in _FORMULATION},
            formulation.derivation.cuts[:],
            incumbent.reals.precision,
            rebuild,
            Best.of(incumbent),
        )


class NodeRecord(NamedTuple):
    """A node, in a list in which its children follow it depth first."""

    bound: Any
    closing: list[Any]
    steps: list[Any]
    children: int
    waiting: tuple[float, Box] | None  # the known bound and the box of a node that is still to be searched


class Report(NamedTuple):
    subtrees: list[list[NodeRecord]]
    best: Best
    counts: dict[str, int]
    parts: PartsTable
    obstacle: Obstacle | None


def _catch_up(incumbent: Incumbent, snapshot: Snapshot) -> None:
    derivation = incumbent.formulation.derivation
    snapshot.best.share_with(incumbent)
    for step in snapshot.steps[len(derivation.steps) :]:
        derivation.apply(step)
    derivation.cuts = snapshot.cuts


def _resume(snapshot: Snapshot) -> Method:
    """A worker keeps its own copy of the search from task to task."""
    token, method = vars(_cache).pop("search", (None, None))  # it is put back only if it is whole
    if token == snapshot.token:
        _catch_up(method.context.incumbent, snapshot)
    else:
        derivation = Derivation(parse(snapshot.text), snapshot.precision)
        incumbent = Incumbent(Formulation.of(derivation), snapshot.options.gap)
        _catch_up(incumbent, snapshot)
        incumbent.formulation = incumbent.formulation._replace(**snapshot.formulation)  # its rows exist only now
        name = f"{os.urandom(4).hex()}."
        method = snapshot.rebuild(Context(incumbent, snapshot.options, Scheduler(None), worker=name))
    _cache.search = snapshot.token, method
    return cast(Method, method)


def _records(root: Node, level: Extended, waiting: dict[int, tuple[float, Any]]) -> list[NodeRecord]:
    nodes, stack, rounded = [], [(root, 0)], to_float(level)
    unfinished = nodes_toward_open_cells(root, level)
    while stack:
        node, depth = stack.pop()
        nodes.append(node)
        if node.closes(level, rounded):
            node.steps, node.children = [], ()
        elif depth >= _LEVELS_WITH_BOUNDS and id(node) not in unfinished:
            node.bound, node.closing = -math.inf, ()
        mark_needed([*node.closing, *node.steps])
        stack += [(child, depth + 1) for child in reversed(node.children)]
    return [
        NodeRecord(node.bound, portable(node.closing), portable(node.steps), len(node.children), waiting.get(id(node)))
        for node in nodes
    ]


def search_subtrees(snapshot: Snapshot, cells: list[tuple[float, Box]], work: int) -> Report:
    with np.errstate(all="ignore"):
        method = _resume(snapshot)
        context, scheduler = method.context, method.context.scheduler
        roots = [OpenNode(bound, Node(), box) for bound, box in cells]
        scheduler.counts.clear()
        tree, enough, before = Tree(method, roots), scheduler.work + work, parts_table(scheduler.accounts)
        while not tree.grow(_NODES_BETWEEN_LOOKS) and scheduler.work < enough and not called_off():
            continue
    waiting = {id(node): (bound, box.portable()) for bound, node, box in tree.take_open()}
    subtrees = [_records(root.node, context.target.level, waiting) for root in roots]
    parts = parts_since(before, scheduler.accounts)
    return Report(subtrees, Best.of(context.incumbent), dict(scheduler.counts), parts, context.obstacle)
