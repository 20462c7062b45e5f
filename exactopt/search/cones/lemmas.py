"""Planes hold all over the tree. So their lemmas go to its root, where each is proven once for all boxes."""

from typing import Any

from exactopt.proof.inferences import Lemma
from exactopt.proof.tree import Node
from exactopt.search.box import Slot
from exactopt.search.cones.planes import SupportingPlane, lemma_of
from exactopt.search.context import Context
from exactopt.search.visit import Visit


class RootLemmas:
    """A box whose root is not at hand, as in a worker, gets lemmas of its own."""

    def __init__(self, context: Context, name: str) -> None:
        self._cell = context.derivation.cell.copy()
        self._tree = Slot(f"tree of the {name}", 0)
        self._root, self._roots = Node(), 0
        self._steps: list[Any] = []  # the root's; if it has others now, the lemmas are gone
        self.known: dict[str, Lemma] = {}

    def follow(self, visit: Visit) -> None:
        """A visit to another root starts them anew."""
        if not (visit.depth or visit.context.worker or visit.node.steps is self._steps):
            self._root, self._steps, self.known = visit.node, visit.node.steps, {}
            visit.box[self._tree] = self._roots = self._roots + 1

    def are_at_hand(self, visit: Visit) -> bool:
        """Whether the `known` ones hold in that box."""
        return visit.box[self._tree] == self._roots and self._root.steps is self._steps

    def stated(self, visit: Visit, name: str, plane: SupportingPlane) -> Lemma:
        if not self.are_at_hand(visit):
            visit.record(lemma := lemma_of(plane, name, self._cell))
            return lemma
        if name not in self.known:
            self.known[name] = lemma_of(plane, name, self._cell)
            self._steps.insert(0, self.known[name])
        return self.known[name]
