"""The steps of a proof, recorded in order and elaborated in reverse, so that only those in use cost anything."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from exactopt.coq.box import Earlier, JustifiedBox
from exactopt.coq.witnesses import Premise, Step

Elaboration = Callable[[JustifiedBox], list[Step]]  # given the box as it was before the step


class TracedStep(NamedTuple):
    """For a split or a branch, the premise is what the second cell gets."""

    gives: Sequence[Premise]
    earlier: Sequence[Earlier]
    precision: int
    elaborate: Elaboration


class Leaf(NamedTuple):
    box: JustifiedBox
    precision: int
    elaborate: Elaboration
    fork: int | None  # the position of the split or branch whose first cell this completes


def used_steps(trace: Sequence[TracedStep | Leaf], lemmas: Sequence[tuple[Premise, Step]]) -> list[Step]:
    """A fork whose second cell is closed without its help is dropped, and its first cell with it."""
    backward: list[Step] = []

    def keep(steps: Sequence[Step]) -> None:
        for step in reversed(steps):
            backward.append(step)
            for premise in step.premises:
                premise.used = True

    position = len(trace) - 1
    while position >= 0:
        entry = trace[position]
        position -= 1
        if isinstance(entry, Leaf):
            if entry.fork is not None and not _is_used(trace[entry.fork]):
                position = entry.fork
                continue
            box = entry.box
        else:
            for earlier in reversed(entry.earlier):
                box.restore(earlier)
        if _is_used(entry):
            box.cell.precision = entry.precision
            keep(entry.elaborate(box))
    for premise, step in reversed(lemmas):
        if premise.used:
            keep([step])
    return backward[::-1]


def _is_used(entry: TracedStep | Leaf) -> bool:
    return isinstance(entry, Leaf) or any(premise.used for premise in entry.gives)
