"""The work on one box: its parts take turns until one closes it, and otherwise it is split."""

from collections.abc import Callable, Sequence
from enum import Enum
from typing import Generic, NamedTuple, TypeVar

from exactopt.proof.tree import Node

Visit = TypeVar("Visit")  # what the parts share while they work on a node


class Turn(Enum):
    NEXT = "on to the next part"
    AGAIN = "the box or its relaxation has changed, so start from the first part"
    SPLIT = "no other part is worth its cost in this box"
    DONE = "the box is closed, or left for the exact side"


class Parts(NamedTuple, Generic[Visit]):
    """Each part records its own steps of the proof in the node, and limits how often it asks for another round."""

    propagators: Sequence[Callable[[Visit], Turn]]
    bound: Callable[[Visit], Turn]
    finders: Sequence[Callable[[Visit], Turn]]  # of feasible points
    separators: Sequence[Callable[[Visit], Turn]]  # cuts, and arguments that close the box outright
    reducers: Sequence[Callable[[Visit], Turn]]  # of ranges, from the relaxation
    branch: Callable[[Visit], list[Node]]


def work_on(visit: Visit, parts: Parts[Visit]) -> list[Node]:
    """Returns the children to search, the most promising first."""
    in_order = (*parts.propagators, parts.bound, *parts.finders, *parts.separators, *parts.reducers)
    turn = Turn.AGAIN
    while turn is Turn.AGAIN:
        for part in in_order:
            turn = part(visit)
            if turn is not Turn.NEXT:
                break
    return [] if turn is Turn.DONE else parts.branch(visit)
