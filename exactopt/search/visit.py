"""One visit to a node: its box, the latest relaxation, and the ways in which a part may change them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from enum import Enum
from typing import TYPE_CHECKING, Any

from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.proof.inferences import Conclusion, Inference, Lemma
from exactopt.proof.tree import Node
from exactopt.search.box import Box, Cut, Piece, Split
from exactopt.search.context import Context
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.model.numbers import UNIT

if TYPE_CHECKING:
    from exactopt.numeric.floats import Floats
    from exactopt.search.bound.relaxation import Estimate
    from exactopt.search.bound.violations import Errors


class Turn(Enum):
    NEXT = "on to the next part"
    AGAIN = "the box or its relaxation has changed, so start from the first part"
    SPLIT = "no other part is worth its cost in this box"
    DONE = "the box is closed, split, or left open for the search in rationals"


class Visit:
    def __init__(self, context: Context, node: Node, box: Box) -> None:
        self.context, self.node, self.box, self.depth = context, node, box, box.depth
        self.round = 0  # how many relaxations have been solved
        self.bound = -math.inf  # the best of their bounds
        self.progress = 1.0  # the share of the gap that the last round of cuts closed
        self.estimate: Estimate | None = None
        self.x: Floats | None = None  # the last relaxation's point
        self.errors: Errors | None = None
        self.fractional: list[int] = []  # the integers that are not whole there, or decide a row that it misses
        self.taken: list[int] = []  # the selectors of the alternatives that it takes
        self.new_cuts = 0  # since then
        self.proposal: tuple[int, float] | None = None  # a column and a point, if a part knows where best to split
        self.children: list[tuple[Node, Box]] = []  # those to search, the most promising first

    @property
    def findings(self) -> int:
        """It grows with each inference and each cut."""
        return len(self.node.steps) + self.new_cuts

    @property
    def is_closed(self) -> bool:
        """By its bound, perhaps since the incumbent has improved."""
        return self.node.closes(self.context.target.level, self.context.cutoff)

    def done_if_closed(self, otherwise: Turn = Turn.NEXT) -> Turn:
        return Turn.DONE if self.is_closed else otherwise

    def record(self, inference: Inference) -> None:
        """It is written only if something needs it."""
        self.node.steps.append(inference)

    @property
    def served_terms(self) -> set[int]:
        """Those that have had a cut from a lemma since the last relaxation."""
        return {cut.term for cut in self.box.cuts[len(self.box.cuts) - self.new_cuts :] if cut.form}

    def add_cut(self, cut: Cut) -> None:
        self.box.cuts += (cut,)
        self.new_cuts += 1

    def narrow(self, changes: Iterable[tuple[int, int, float]], reason: Inference) -> Turn:
        """Each change is a column, a side and a new bound."""
        self.record(reason)
        for j, side, value in changes:
            if not self.box.narrow(j, side, value, reason):
                return self.close(steps.close_empty(), self.box.reasons([j]))
        return Turn.NEXT

    def prove_bound(self, bound: float, closing: Step, needs: Iterable[Inference | None]) -> None:
        """The node keeps the proof of its best bound, which a later incumbent may make enough."""
        self.node.bound = self.context.rounded(bound)
        self.node.closing = [*self.node.steps, Conclusion([closing], needs)]

    def close(self, closing: Step, needs: Iterable[Inference | None] = ()) -> Turn:
        self.node.settle(*self.node.steps, Conclusion([closing], needs))
        return Turn.DONE

    def close_by(self, proof: Sequence[Step], needs: Iterable[Inference | None]) -> Turn:
        """Steps with cases of their own are the proof of a lemma, -1 >= 0, so that they stand or fall together."""
        self.record(lemma := Lemma(self.context.new_name(), {ONE: -UNIT}, proof, needs))
        return self.close(steps.close(steps.one_fact(lemma.name, 1)), [lemma])

    def leave_open(self) -> Turn:
        """For the search in rationals, with all that is known of the box."""
        self.record(Conclusion([], self.box.why))
        return Turn.DONE

    def piece(self, piece: Piece) -> tuple[Node, Box]:
        """Its node comes closed if it is empty."""
        node, box = Node(), self.box.child()
        node.steps += piece.opening
        for j, side, point in piece.changes:
            is_tighter = point > box.lower[j] if side > 0 else point < box.upper[j]
            if is_tighter and not box.narrow(j, side, point, None):
                node.settle(*piece.opening, Conclusion([steps.close_empty()], box.reasons([j])))
                break
        return node, box

    def split(self, split: Split, last_first: bool = False) -> list[Box]:
        """Returns the pieces' boxes, in the order of the proof."""
        pieces = [self.piece(piece) for piece in split.pieces]
        self.node.steps += split.steps
        self.node.children = [node for node, _ in pieces]
        self.children = [(node, box) for node, box in (pieces[::-1] if last_first else pieces) if not node.closing]
        return [box for _, box in pieces]

    def divide(self, splitting: Sequence[Any], count: int, last_first: bool = False) -> list[Box]:
        """Into pieces that differ in more than their bounds, as the caller must tell their boxes."""
        return self.split(Split(list(splitting), [Piece(())] * count), last_first)

    def again_below(self) -> Turn:
        """The same region as the only child, which is bounded anew in its turn."""
        self.divide([], 1)
        return Turn.DONE
