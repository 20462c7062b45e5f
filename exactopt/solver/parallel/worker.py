"""One task: search some subtrees for a while, and write out their steps."""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.presolve.formulation import Formulation
from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import Step, to_float
from exactopt.proof.inferences import mark_needed, portable
from exactopt.proof.tree import Node, Tree, nodes_toward_open_cells
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.solver.parallel.pool import called_off
from exactopt.solver.task import FloatMethod
from exactopt.trusted.model.numbers import Extended
from exactopt.trusted.model.printer import format_problem
from exactopt.trusted.model.reader import parse

_FORMULATION = ("cutoff", "objective", "rows", "implied", "defined", "eliminated", "named", "region")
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
    resume: Callable[[Incumbent, Options, Scheduler], FloatMethod]
    best: Best

    @staticmethod
    def of(token: str, incumbent: Incumbent, options: Options, method: FloatMethod) -> "Snapshot":
        formulation = incumbent.formulation
        problem = formulation.model.problem
        return Snapshot(
            token,
            problem.source or format_problem(problem),
            options._replace(client=None),
            formulation.derivation.steps[:],
            {name: getattr(formulation, name) for name in _FORMULATION},
            formulation.derivation.cuts[:],
            incumbent.reals.precision,
            method.detached(),
            Best.of(incumbent),
        )


class Record(NamedTuple):
    """A node, in a list in which its children follow it depth first."""

    bound: Any
    closing: list[Any]
    steps: list[Any]
    children: int
    waiting: tuple[float, Any] | None  # the known bound and the state of a node that is still to be searched


class Report(NamedTuple):
    subtrees: list[list[Record]]
    best: Best
    counts: dict[str, int]


class _Copy(NamedTuple):
    """A worker's own copy of the search, kept from task to task."""

    token: str
    incumbent: Incumbent
    scheduler: Scheduler
    method: FloatMethod


def _catch_up(incumbent: Incumbent, snapshot: Snapshot) -> None:
    derivation = incumbent.formulation.derivation
    incumbent.formulation = incumbent.formulation._replace(**snapshot.formulation)
    derivation.cuts = snapshot.cuts
    snapshot.best.share_with(incumbent)
    for step in snapshot.steps[len(derivation.steps) :]:
        derivation.apply(step)
    incumbent.formulation = incumbent.formulation._replace()


def _resume(snapshot: Snapshot) -> _Copy:
    own: _Copy | None = vars(_cache).pop("search", None)  # it is put back only if it is whole
    if own is None or own.token != snapshot.token:
        formulation = Formulation.of(Derivation(parse(snapshot.text), snapshot.precision))
        incumbent, scheduler = Incumbent(formulation, snapshot.options.gap), Scheduler(None)
        _catch_up(incumbent, snapshot)
        own = _Copy(snapshot.token, incumbent, scheduler, snapshot.resume(incumbent, snapshot.options, scheduler))
    else:
        _catch_up(own.incumbent, snapshot)
    own.method.refresh()
    _cache.search = own
    return own


def _records(root: Node, level: Extended, waiting: dict[int, tuple[float, Any]]) -> list[Record]:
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
        Record(node.bound, portable(node.closing), portable(node.steps), len(node.children), waiting.get(id(node)))
        for node in nodes
    ]


def search_subtrees(snapshot: Snapshot, cells: list[tuple[float, Any]], work: int) -> Report:
    with np.errstate(all="ignore"):
        _, incumbent, scheduler, method = _resume(snapshot)
        roots = [(bound, Node(state)) for bound, state in cells]
        scheduler.counts.clear()
        tree, enough = Tree(method, scheduler, roots), scheduler.work + work
        while not tree.grow(_NODES_BETWEEN_LOOKS) and scheduler.work < enough and not called_off():
            continue
        if incumbent.ray:
            raise RuntimeError("the search is left to the main process, which finds the ray again")
    waiting = {id(node): (bound, method.portable(node.state)) for bound, node in tree.take_open()}
    subtrees = [_records(root, incumbent.target.level, waiting) for _, root in roots]
    return Report(subtrees, Best.of(incumbent), dict(scheduler.counts))
