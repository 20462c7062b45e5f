"""The cuts of the root, which hold everywhere and come back where a fractional point violates them."""

from exactopt.proof.tree import Node
from exactopt.search.box import Cut
from exactopt.search.context import Context
from exactopt.search.cut.pool import CutPool
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

_LEAST_VIOLATION = 0.05  # a lesser one is not worth another solve


class RootCuts(Part):
    name = "root cuts"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.pool = CutPool(context, _LEAST_VIOLATION)
        self._root: Node | None = None

    def __call__(self, visit: Visit) -> Turn:
        if not visit.depth and visit.node is not self._root:  # the lemmas of an earlier root are gone with it
            self._root, self.pool = visit.node, CutPool(self.context, _LEAST_VIOLATION)
        if visit.fractional:
            self.pool.separate(visit)
        return Turn.NEXT

    def add(self, visit: Visit, cuts: list[Cut]) -> None:
        """To the box, and to the pool if that is the root."""
        for cut in cuts:
            visit.add_cut(cut)
        if cuts and not visit.depth:
            self.pool.keep(cuts)
