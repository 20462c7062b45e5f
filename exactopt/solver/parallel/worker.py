"""One task: search some subtrees for a while, and write out their steps."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from exactopt.exact.incumbent import Incumbent
from exactopt.exact.polish import Polisher
from exactopt.exact.proving import nodes_toward_open_cells, plain
from exactopt.proof.encoding import Step, dump_line, to_float
from exactopt.proof.tree import Node, Tree
from exactopt.run.monitor import Monitor
from exactopt.run.options import Options
from exactopt.search.context import Context
from exactopt.solver.attempt import Attempt
from exactopt.solver.parallel.pool import called_off
from exactopt.trusted.model.numbers import Extended
from exactopt.trusted.model.printer import format_problem
from exactopt.trusted.model.reader import parse

_FORMULATION = ("cutoff", "objective", "rows", "cuts", "defined", "eliminated", "named", "region")
_LEVELS_WITH_BOUNDS = 3  # of a finished subtree, for the proof of a weaker bound should the search be stopped
_cache = threading.local()


class Best(NamedTuple):
    """An incumbent, in a form that can travel."""

    point: tuple[dict[int, fmpq], bool, str | None] | None
    estimate: tuple[float, list[float]] | None
    level: Extended
    exact: bool

    @staticmethod
    def of(incumbent: Incumbent) -> "Best":
        best = incumbent.best
        return Best(
            best and (best.x, best.candidate, best.closed_form), incumbent.estimate, incumbent.level, incumbent.exact
        )

    def share_with(self, incumbent: Incumbent) -> None:
        if self.point and self.point != Best.of(incumbent).point:
            incumbent.adopt(*self.point)
        if self.estimate and self.estimate[0] < incumbent.upper:
            incumbent.guess(*self.estimate)
        if isinstance(self.level, fmpq) and not self.exact and self.level < incumbent.level:
            incumbent.lower_level(self.level)


class Snapshot(NamedTuple):
    """All that a process needs to continue a search."""

    token: str
    text: str
    options: Options
    steps: list[Step]
    formulation: dict[str, Any]
    method: Any
    best: Best

    @staticmethod
    def of(token: str, attempt: Attempt, method: Any) -> "Snapshot":
        problem = attempt.formulation.model.problem
        fields = {name: getattr(attempt.formulation, name) for name in _FORMULATION}
        fields["cuts"] = fields["cuts"][:]
        options = attempt.options._replace(client=None)
        text = problem.source or format_problem(problem)
        return Snapshot(token, text, options, attempt.derivation.steps[:], fields, method, Best.of(attempt.incumbent))


class Record(NamedTuple):
    """A node, in a list in which its children follow it depth first."""

    bound: Any
    closing: list[str]
    steps: list[str]
    children: int
    waiting: tuple[float, Any] | None  # the known bound and the state of a node that is still to be searched


class Report(NamedTuple):
    subtrees: list[list[Record]]
    best: Best
    counts: dict[str, int]


def _resume(snapshot: Snapshot) -> tuple[Attempt, Any]:
    """The worker's own copy of the search, kept from task to task and brought up to date."""
    fresh = getattr(_cache, "token", None) != snapshot.token
    attempt = Attempt(parse(snapshot.text), snapshot.options, Monitor(None)) if fresh else _cache.attempt
    _cache.token = None
    vars(attempt.formulation).update(snapshot.formulation)
    snapshot.best.share_with(attempt.incumbent)
    for step in snapshot.steps[len(attempt.derivation.steps) :]:
        attempt.derivation.apply(step)
    if fresh:
        attempt.formulation.changed()
        attempt.context = Context(Polisher(attempt.incumbent, attempt.monitor.poll), attempt.options, attempt.monitor)
        attempt.context.owns_root = False
        _cache.attempt, _cache.method = attempt, snapshot.method.detached()
        _cache.method.resume(attempt.context)
    _cache.token = snapshot.token
    return attempt, _cache.method


def _records(root: Node, level: Extended, waiting: dict[int, float], certify: bool) -> list[Record]:
    def lines(steps: Any) -> list[str]:
        return [dump_line(plain(step)) for step in steps] if certify else []

    records, stack, rounded = [], [(root, 0)], to_float(level)
    unfinished = nodes_toward_open_cells(root, level)
    while stack:
        node, depth = stack.pop()
        if id(node) in waiting:
            records.append(Record(-math.inf, [], [], 0, (waiting[id(node)], node.state)))
        elif node.closes(level, rounded):
            records.append(Record(node.bound, lines(node.closing), [], 0, None))
        else:
            bounded = depth < _LEVELS_WITH_BOUNDS or id(node) in unfinished
            bound, closing = (node.bound, node.closing) if bounded else (-math.inf, ())
            records.append(Record(bound, lines(closing), lines(node.steps), len(node.children), None))
            stack += [(child, depth + 1) for child in reversed(node.children)]
    return records


def search_subtrees(snapshot: Snapshot, cells: list[tuple[float, Any]], work: int) -> Report:
    with np.errstate(all="ignore"):
        attempt, method = _resume(snapshot)
        monitor, roots = attempt.monitor, [(bound, Node(state)) for bound, state in cells]
        monitor.counts.clear()
        if attempt.context:
            attempt.context.refresh()
        tree, enough = Tree(method, monitor, roots), monitor.work + work
        while not tree.grow(8) and monitor.work < enough and not called_off():
            continue
    waiting = {id(node): bound for bound, node in tree.take_open()}
    subtrees = [_records(root, attempt.incumbent.level, waiting, snapshot.options.certify) for _, root in roots]
    return Report(subtrees, Best.of(attempt.incumbent), dict(monitor.counts))
