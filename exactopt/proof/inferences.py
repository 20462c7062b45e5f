"""Steps that rest on one another. A search records all that it infers; the proof keeps what its leaves need."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

from exactopt.proof import steps
from exactopt.proof.encoding import Step, dump_line
from exactopt.proof.steps import Combination, Number, Reason

CUTOFF_KEY = "cutoff"  # in a Combination: the fact that the objective is below the level, whichever that comes to be


class Inference:
    """Some steps, which are written only if a step that is written needs them. None stands for no inference."""

    __slots__ = ("needs", "steps", "used")

    def __init__(self, steps: Sequence[Any], needs: Iterable[Inference | None]) -> None:
        self.steps, self.needs, self.used = steps, needs, False


class Conclusion(Inference):
    """Steps that are written in any case."""

    __slots__ = ()


class Lemma(Inference):
    """The local fact `form >= 0`. Its proof closes the cell in which the form is negative."""

    __slots__ = ("name",)

    def __init__(self, name: str, form: Any, proof: Sequence[Any], needs: Iterable[Inference | None]) -> None:
        super().__init__([steps.branch(name, form), *proof], needs)
        self.name = name


class DeferredStep:
    """One that is dear to work out and seldom needed."""

    def __init__(self, make: Callable[[], Step]) -> None:
        self._make = make

    @cached_property
    def step(self) -> Step:
        return self._make()


class Deduction(Inference):
    """One entry of a `propagate` step."""

    __slots__ = ()

    def __init__(self, entry: tuple[int, int, Number, Reason], needs: Iterable[Inference | None]) -> None:
        self.steps, self.needs, self.used = entry, needs, False


def mark_needed(items: Iterable[Any]) -> None:
    """Marks the conclusions among a node's steps, and all that they rest on."""
    mark_all([item for item in items if type(item) is Conclusion])


def mark_all(waiting: list[Inference | None]) -> None:
    while waiting:
        inference = waiting.pop()
        if inference is not None and not inference.used:
            inference.used = True
            waiting += inference.needs
            if type(inference) is not Deduction:
                waiting += [item for item in inference.steps if type(item) is Conclusion]


def without_the_idle(items: Sequence[Any]) -> list[Any]:
    """The steps of a leaf, less the inferences that none of its conclusions rests on. No later node can need those."""
    idle = {id(item) for item in items if isinstance(item, Inference) and type(item) is not Conclusion}
    waiting: list[Inference] = [item for item in items if type(item) is Conclusion]
    while waiting:
        inference = waiting.pop()
        if type(inference) is not Deduction:
            waiting += [item for item in inference.steps if isinstance(item, Inference)]
        inference.needs = tuple(inference.needs)
        for reason in inference.needs:
            if reason is not None and id(reason) in idle:
                idle.remove(id(reason))
                waiting.append(reason)
    return [item for item in items if id(item) not in idle]


def needed(items: Iterable[Any]) -> Iterator[Inference | Step]:
    """A node's steps without the unmarked ones, and with each run of deductions as one step."""
    kept = (item for item in items if not isinstance(item, Inference) or item.used)
    for are_deductions, run in groupby(kept, lambda item: type(item) is Deduction):
        if are_deductions:
            yield steps.propagate(deduction.steps for deduction in run)
        else:
            yield from run


def flattened(items: Iterable[Any]) -> Iterator[Any]:
    """The steps that are needed, in their order. A lemma stays whole."""
    for item in needed(items):
        if isinstance(item, Inference) and not isinstance(item, Lemma):
            yield from flattened(item.steps)
        else:
            yield item


def encoded(step: Step | DeferredStep | str) -> Step:
    """One from another process is JSON text."""
    if isinstance(step, DeferredStep):
        return step.step
    return list(json.loads(step)) if isinstance(step, str) else step


def portable(items: Sequence[Any]) -> list[Any]:
    """A node's steps as they travel between processes: only those needed, and as text where that is final."""
    mark_needed(items)
    found: list[Any] = []
    for item in flattened(items):
        if isinstance(item, Lemma):
            item.steps, item.needs = portable(item.steps), ()
            found.append(item)
        else:
            step = encoded(item)
            found.append(step if Combination in map(type, step) else dump_line(step))
    return found
