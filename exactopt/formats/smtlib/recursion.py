"""Recursion on a stack of our own, since programs write terms that are nested many thousand deep."""

from collections.abc import Callable, Generator
from typing import TypeVar

Argument = TypeVar("Argument")
Value = TypeVar("Value")
# The body of a recursive function. It writes `(yield argument)` where it would call itself.
Steps = Generator[Argument, Value, Value]


def recurse(
    body: Callable[[Argument], Steps[Argument, Value]], root: Argument, known: dict[Argument, Value] | None = None
) -> Value:
    """The function's value at `root`. Given `known`, it is computed once for each argument, and noted there."""
    if known is not None and root in known:
        return known[root]
    stack = [(root, body(root))]
    answers: list[Value] = []  # what the top of the stack has asked for, if it has begun
    while stack:
        argument, steps = stack[-1]
        try:
            asked = steps.send(answers.pop()) if answers else next(steps)
        except StopIteration as finished:
            stack.pop()
            answers.append(finished.value)
            if known is not None:
                known[argument] = finished.value
        else:
            if known is not None and asked in known:
                answers.append(known[asked])
            else:
                stack.append((asked, body(asked)))
    return answers[0]


def each(arguments: "list[Argument] | tuple[Argument, ...]") -> Generator[Argument, Value, list[Value]]:
    """`yield from each(arguments)` gives the function's values at all of them."""
    values = []
    for argument in arguments:
        values.append((yield argument))
    return values
