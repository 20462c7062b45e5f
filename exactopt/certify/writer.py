"""A tree's steps, fed to a checker one by one. What it rejects is mended on the spot, or becomes an open cell."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from flint import fmpq

from exactopt.certify.multipliers import attempts, by_exact_lp, whole_weights
from exactopt.presolve.cutoff import Cutoff, cutoff_at
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step, to_float
from exactopt.proof.inferences import Lemma, encoded, flattened, mark_needed
from exactopt.proof.steps import Combination
from exactopt.proof.tree import Node, nodes_at, nodes_toward_open_cells
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.model.errors import CertificateError
from exactopt.trusted.model.numbers import Extended

Leaf = tuple[Node, Cell]


def _mark_tree(root: Node, level: Extended) -> None:
    rounded = to_float(level)
    for node in nodes_at(root, level):
        mark_needed(node.closing if node.closes(level, rounded) else node.steps)


def open_cells(formulation: Formulation, root: Node, level: Extended, scheduler: Scheduler) -> list[Leaf]:
    """The leaves that prove too little. Only the steps that lead to them are tried."""
    toward, proof = nodes_toward_open_cells(root, level), formulation.derivation.proof
    if not toward:
        return []
    own, proof.cells = proof.cells, [proof.cells[-1].copy()]
    try:
        return Writer(formulation, level, proof, proof.apply, scheduler).walk(root, toward)
    finally:
        proof.cells = own


def draft(formulation: Formulation, root: Node, level: Extended) -> Iterator[Step]:
    """The steps of a tree without open cells, with its float multipliers taken on trust."""
    cutoff, rounded, waiting = cutoff_at(formulation, level), to_float(level), [root]

    def written(items: Sequence[Any]) -> Iterator[Step]:
        for item in flattened(items):
            if isinstance(item, Lemma):
                yield from written(item.steps)
            else:
                yield [whole_weights(f, cutoff) if type(f) is Combination else f for f in encoded(item)]

    _mark_tree(root, level)
    yield from cutoff.steps
    while waiting:
        node = waiting.pop()
        closes = node.closes(level, rounded)
        yield from written(node.closing if closes else node.steps)
        waiting += () if closes else reversed(node.children)


def take_at_root(formulation: Formulation, items: Sequence[Any]) -> None:
    """Applies a node's steps, which hold no lemma and no split, to the derivation. Those that fail are left out."""
    derivation, cutoff = formulation.derivation, Cutoff(*formulation.cutoff, [])
    mark_needed(items)
    for rule, first, *rest in map(encoded, flattened(items)):
        for field in attempts(derivation.proof, first, cutoff) if type(first) is Combination else [first]:
            if derivation.attempt([rule, field, *rest]):
                break


class Writer:
    """`feed` applies a step to `proof`, or raises CertificateError and leaves it as it was."""

    def __init__(
        self,
        formulation: Formulation,
        level: Extended,
        proof: Proof,
        feed: Callable[[Step], None],
        scheduler: Scheduler,
    ) -> None:
        self.formulation, self.level, self.proof, self.feed = formulation, level, proof, feed
        self.scheduler = scheduler
        self.cutoff = cutoff_at(formulation, level)
        self._written: list[Step] = []  # for the present node
        self._made: set[int] = set()  # the nodes that mending has added
        self.is_spoilt = False  # the checker has been led past an open cell, so the steps that it took prove nothing

    def walk(self, root: Node, only: set[int] | None = None) -> list[Leaf]:
        """Returns the open leaves. With `only`, all other nodes are taken on trust."""
        _mark_tree(root, self.level)
        for step in self.cutoff.steps:
            self.feed(step)
        rounded, cells, waiting, leaves = to_float(self.level), self.proof.cells, [root], []
        while waiting:
            node = waiting.pop()
            if only is not None and id(node) not in only and id(node) not in self._made:
                cells.pop()
                continue
            self.scheduler.poll()
            closes, depth = node.closes(self.level, rounded), len(cells)
            self._write_node(node, closes)
            if len(cells) == depth and not node.children:
                leaves.append((node, cells.pop()))
                self.is_spoilt = True
            elif len(cells) >= depth:
                waiting += reversed(node.children)
        return leaves

    def _write_node(self, node: Node, closes: bool) -> None:
        """If a step fails, the node is rewritten to end with the steps before it."""
        self._written = []
        remaining = flattened(node.closing if closes else node.steps)
        for item in remaining:
            if isinstance(item, Lemma):
                self._write_lemma(item)
                continue
            doubted = self._write(item)
            if doubted is None:
                continue
            self.scheduler.counts["rejected_steps"] += 1
            rest = Node()
            if closes:
                rest.bound, rest.closing = node.bound, list(remaining)
            else:
                rest.steps, rest.children = list(remaining), node.children
            for j, side, value in doubted:  # what a bound would have cut off becomes a cell of its own
                fork = Node()
                fork.steps, fork.children = [["split", j, -side, value]], [Node(), rest]
                self._made.update(map(id, (fork, *fork.children)))
                rest = fork
            node.bound, node.closing, node.steps = -math.inf, (), self._written
            node.children = [rest] if doubted else ()

    def _write_lemma(self, lemma: Lemma) -> None:
        """One that fails is struck out, and the steps that rest on it are mended without it."""
        self.scheduler.poll()  # one node may have thousands, whose lines are only now worked out
        cells, count = self.proof.cells, len(self._written)
        depth, before = len(cells), cells[-1].copy()
        for item in flattened(lemma.steps):
            if isinstance(item, Lemma):
                self._write_lemma(item)
            elif self._write(item) is not None:
                self.scheduler.counts["rejected_steps"] += 1
                cells[depth - 1 :] = [before]
                del self._written[count:]
                lemma.steps, self.is_spoilt = (), True
                return

    def _try(self, step: Step) -> bool:
        try:
            self.feed(step)
        except CertificateError:
            return False
        self._written.append(step)
        return True

    def _write(self, item: Step | str) -> list[Step] | None:
        """None if the step went through. Otherwise the bounds that it was to set, if it was that kind of step."""
        step = encoded(item)
        if len(step) > 1 and type(step[1]) is Combination:
            return self._write_combination(step)
        if self._try(step):
            return None
        if step[0] == "propagate":
            return self._write_entries(step[1])
        return list(step[2]) if step[0] == "tighten" else []

    def _write_entries(self, entries: list[Step]) -> list[Step] | None:
        """One at a time. Those after a failure are in doubt with it, unless they hold by themselves."""
        failed = [entry[:3] for entry in entries if not self._try(["propagate", [entry]])]
        return failed or None

    def _write_combination(self, step: Step) -> list[Step] | None:
        rule, combination, *rest = step
        for multipliers in attempts(self.proof, combination, self.cutoff):
            if self._try([rule, multipliers, *rest]):
                return None
        if rule == "close":
            exact = self._by_exact_lp(multipliers, {})
            return None if exact and self._try(steps.close(exact)) else []
        failed = []
        for j, side, value in rest[0]:
            exact = self._by_exact_lp(multipliers, {j: fmpq(side)})
            if not (exact and self._try([rule, exact, [[j, side, value]]])):
                failed.append([j, side, value])
        return failed or None

    def _by_exact_lp(self, multipliers: Step, cost: dict[int, fmpq]) -> Step | None:
        self.scheduler.counts["exact_repairs"] += 1
        if self.proof.cells[-1].empty:
            return steps.no_facts()
        return by_exact_lp(self.formulation, self.proof, multipliers, self.cutoff, cost, self.scheduler.poll)
