"""The one walk over a graph of expressions or formulas."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")


def in_order(
    roots: Iterable[Item], inner: Callable[[Item], Sequence[Item]], known: Container[object] = ()
) -> Iterator[Item]:
    """Each item that is not `known`, once, after those within it. Definitions may nest too deeply for recursion."""
    met: set[Item] = set()
    waiting = [(root, False) for root in roots][::-1]
    while waiting:
        item, is_ready = waiting.pop()
        if is_ready:
            yield item
        elif item not in met and item not in known:
            met.add(item)
            waiting.append((item, True))
            waiting += [(part, False) for part in reversed(inner(item))]
