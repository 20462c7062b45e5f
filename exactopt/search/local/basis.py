"""Which equation is to determine which variable, so that as many as possible are linear in their unknowns."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from exactopt.search.floats import Floats
from exactopt.search.local.face import DEPENDENT
from exactopt.search.local.tape import Dependence

_LEAST_LONE_PIVOT = 1e-4  # relative to its row; a smaller one would magnify the rounding of the other variables
_LEAST_PIVOT = 1e-2  # the same in elimination, where the errors compound


def choose_pivots(
    jacobian: Floats,
    dependence: list[Dependence],
    columns: list[int],
    roomy: Floats,
    rivals: Callable[[list[int]], Floats],
) -> list[tuple[int, int]]:
    """Pairs of positions (row, column), in an order of solving. Dependent rows are left out, the later ones first.

    The rows are scaled. Variables marked in `roomy` are unbounded, and may take up any rounding.
    `rivals` says of some rows which variables meet in their nonlinear terms.
    """
    rows = [i for i in range(len(jacobian)) if abs(jacobian[i]).max(initial=0.0) > DEPENDENT]
    last = _peel(jacobian, dependence, columns, roomy, rows)
    curved = [i for i in rows if dependence[i].curved]
    meetings = rivals(curved) != 0 if curved else np.zeros((len(columns), len(columns)), bool)
    return [*_eliminate(jacobian, meetings, rows), *reversed(last)]


def _peel(
    jacobian: Floats, dependence: list[Dependence], columns: list[int], roomy: Floats, rows: list[int]
) -> list[tuple[int, int]]:
    """Takes from `rows`, one by one, those that are affine in a variable that no other has. They can be solved last."""
    position = {1 << j: k for k, j in enumerate(columns)}
    peeled: list[tuple[int, int]] = []
    while True:
        seen = repeated = 0
        for i in rows:
            seen, repeated = seen | dependence[i].on, repeated | (seen & dependence[i].on)
        count = len(peeled)
        for i in rows[:]:
            lone, choices = dependence[i].on & ~repeated & ~dependence[i].bent, []
            while lone:
                bit = lone & -lone
                lone ^= bit
                k, plain = position[bit], not dependence[i].curved & bit
                if abs(jacobian[i, k]) > (0.0 if plain and roomy[k] else _LEAST_LONE_PIVOT):
                    choices.append((plain, roomy[k], abs(jacobian[i, k]), k))
            if choices:
                peeled.append((i, max(choices)[-1]))
                rows.remove(i)
        if len(peeled) == count:
            return peeled


def _eliminate(jacobian: Floats, meetings: NDArray[np.bool_], rows: list[int]) -> list[tuple[int, int]]:
    """Gaussian elimination. Among the large entries it prefers variables that keep the rows linear."""
    spoils = len(meetings) + 1.0  # more than any number of rivals
    awkwardness = meetings.sum(0) + spoils * meetings.diagonal()
    matrix, pivots = jacobian[rows], []
    for place, i in enumerate(rows):
        sizes = abs(matrix[place])
        largest = sizes.max()
        if largest > DEPENDENT:
            k = int(np.where(sizes >= _LEAST_PIVOT * largest, awkwardness - sizes / (2 * largest), np.inf).argmin())
            pivots.append((i, k))
            awkwardness += spoils * meetings[k]
            matrix[place + 1 :] -= np.outer(matrix[place + 1 :, k] / matrix[place, k], matrix[place])
            matrix[place + 1 :, k] = 0.0
    return pivots
