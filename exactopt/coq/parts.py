"""Cutting a long refutation into a trunk and parts, as library/Parts.v checks them."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from exactopt.coq.witnesses import ElaborationError, Step

PART_EFFORT = 1_000_000  # bytes of plain steps, which take Coq some 20 s and under 1 GB
_SUBTREES_PER_PART = 2  # at least, so that the parts come out about equal


class Subtrees(NamedTuple):
    steps: list[Step]
    cells: int  # that they close


def in_parts(steps: Sequence[Step], limit: int) -> tuple[list[Step | None], list[Subtrees]]:
    """The trunk has None for each subtree that a part takes. Every part replays the trunk, and so is no smaller."""
    if sum(step.cells - 1 for step in steps) != -1:
        raise ElaborationError("the tree of cells")
    efforts = [0, *accumulate(len(step.code) * step.effort for step in steps)]
    ends = _subtree_ends(steps)
    trunk: list[Step | None] = []
    subtrees, start, shared = [], 0, 0
    while start < len(steps):
        if efforts[ends[start]] - efforts[start] <= limit // _SUBTREES_PER_PART or not steps[start].cells:
            trunk.append(None)
            subtrees.append((start, ends[start]))
            start = ends[start]
        else:
            trunk.append(steps[start])
            shared += efforts[start + 1] - efforts[start]
            start += 1
    parts: list[Subtrees] = []
    room = 0
    for start, end in subtrees:
        if room <= 0:
            parts.append(Subtrees([], 0))
            room = max(limit, shared)
        parts[-1] = Subtrees([*parts[-1].steps, *steps[start:end]], parts[-1].cells + 1)
        room -= efforts[end] - efforts[start]
    return trunk, parts


def _subtree_ends(steps: Sequence[Step]) -> list[int]:
    """For each step, the position after the last one that it takes to close that step's cell."""
    ends = [len(steps)] * (len(steps) + 1)
    for position in reversed(range(len(steps))):
        end = position + 1
        for _ in range(steps[position].cells):
            end = ends[end]
        ends[position] = end
    return ends
