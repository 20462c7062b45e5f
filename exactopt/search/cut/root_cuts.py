"""The cuts of the root, which hold everywhere and come back where a fractional point violates them."""

from exactopt.proof.tree import Node
from exactopt.search.box import Cut
from exactopt.search.boxes.context import BoxContext
from exactopt.search.cut.pool import Pool
from exactopt.search.loop import Turn
from exactopt.search.visit import Visit

_LEAST_VIOLATION = 0.05  # a lesser one is not worth another solve


class RootCuts:
    def __init__(self, context: BoxContext) -> None:
        self.context, self.pool = context, Pool(context, _LEAST_VIOLATION)
        self._root: Node | None = None

    def __call__(self, visit: Visit) -> Turn:
        if not visit.depth and visit.node is not self._root:  # the lemmas of an earlier root are gone with it
            self._root, self.pool = visit.node, Pool(self.context, _LEAST_VIOLATION)
        return self.pool(visit) if visit.fractional else Turn.NEXT

    def add(self, visit: Visit, cuts: list[Cut]) -> None:
        """To the box, and to the pool if that is the root."""
        for cut in cuts:
            visit.add_cut(cut)
        if cuts and not visit.depth:
            self.pool.keep(cuts)
