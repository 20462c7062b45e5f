"""Sets of variables that leave a linear program once they and the integers are fixed.

After Berthold and Gleixner, "Undercover: a primal MINLP heuristic exploring a largest sub-MIP".
"""

from collections import defaultdict

from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.numbers import Extended


def bilinear_covers(model: Lifted) -> list[set[int]]:
    """One for each side of the products, that with the shorter ranges first; or none, if the two are alike."""
    moving: dict[int, set[int]] = {}  # the continuous variables that each column rests on
    curved: set[int] = set()
    partners: dict[int, set[int]] = defaultdict(set)
    for j in model.support(model.origins, ()):
        column, (low, high) = model.columns[j], model.bounds[j]
        is_continuous = j in model.variables and model.grain[j] is None and low < high
        moving[j] = {j} if is_continuous else set[int]().union(*(moving[i] for i in column.inputs))
        if column.kind == "atom":
            curved |= moving[j]
        elif column.kind == "product" and all(moving[i] for i in column.inputs):
            first, second = column.inputs
            partners[first].add(second)
            partners[second].add(first)

    def size(variables: set[int]) -> tuple[Extended, int]:
        """Shares and concentrations have short ranges, and flows long ones."""
        return max(model.bounds[j][1] - model.bounds[j][0] for j in variables), len(variables)

    covers = [set(curved), set(curved)]
    for sides in _sides(partners):
        variables = sorted((set[int]().union(*(moving[j] for j in side)) for side in sides), key=size)
        for cover, own in zip(covers, variables, strict=True):
            cover |= own
    return covers if covers[0] - covers[1] and covers[1] - covers[0] else []


def _sides(partners: dict[int, set[int]]) -> list[tuple[set[int], set[int]]]:
    """For each component of the graph, two sets that both meet every edge. An odd cycle's vertices are in both."""
    found, seen = [], set[int]()
    for start in partners:
        if start in seen:
            continue
        sides, waiting = ({start}, set[int]()), [(start, 0)]
        seen.add(start)
        for j, side in waiting:
            sides[1 - side].update(partners[j])
            waiting += [(other, 1 - side) for other in sorted(partners[j] - seen)]
            seen |= partners[j]
        found.append(sides)
    return found
