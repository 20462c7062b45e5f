"""The labels of pandas objects. Arrays are matched by position, whatever their labels say."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

# The axes that run over the same things, each as an argument and the position of the axis.
_ALIGNED = (
    (("c", -1), ("A_ub", 1), ("A_eq", 1), ("Q", 0), ("Q", 1), ("bounds", 0), ("integrality", -1), ("names", 0)),
    (("A_ub", 0), ("b_ub", -1)),
    (("A_eq", 0), ("b_eq", -1)),
)
_VECTOR = -1  # the long axis of a Series, or of a DataFrame with one row or one column


def disagreements(arguments: Mapping[str, Any]) -> Iterator[str]:
    """For the variables and for each kind of row, the first two arguments that have one label in different places."""
    for axes in _ALIGNED:
        labelled = [(name, labels) for name, axis in axes if (labels := _labels(name, arguments[name], axis))]
        for (first, ours), (second, theirs) in combinations(labelled, 2):
            shared = set(ours) & set(theirs)
            moved = [(a, b) for a, b in zip(ours, theirs, strict=False) if a != b and (a in shared or b in shared)]
            if moved:
                yield (
                    f"the labels of {first} and {second} disagree: {moved[0][0]!r} is matched with {moved[0][1]!r}, "
                    "since arrays are matched by position; reindex one of them"
                )
                break


def _labels(name: str, value: Any, axis: int) -> Sequence[Any]:
    if name == "names":
        return value or ()
    if not hasattr(value, "iloc"):
        return ()
    axes = [list(labels) for labels in value.axes]
    return max(axes, key=len) if axis == _VECTOR else axes[axis] if axis < len(axes) else ()
