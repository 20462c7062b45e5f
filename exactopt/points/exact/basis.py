"""Which equation is to determine which variable, so that as many as possible are linear in their unknowns."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Flags, Floats
from exactopt.points.exact.face import Face
from exactopt.points.exact.newton import Linearised

Pivots = list[tuple[int, int]]  # an active row's position and a variable's column, in an order of solving
_LEAST_LONE_PIVOT = 1e-4  # relative to its row; a smaller one would magnify the rounding of the other variables
_LEAST_PIVOT = 1e-2  # the same in elimination, where the errors compound


class Dependence(NamedTuple):
    """Sets of variables, with bit j for column j."""

    on: int = 0
    curved: int = 0  # those that occur in a nonlinear term
    bent: int = 0  # those in which it is not affine even with all the others held


def _dependence(face: Face, moving: list[int]) -> list[Dependence]:
    """How each active row depends on those variables."""
    found = dict.fromkeys(face.corners, Dependence()) | {j: Dependence(1 << j) for j in moving}

    def of_sum(columns: Iterable[int]) -> Dependence:
        on = curved = bent = 0
        for i in columns:
            on, curved, bent = on | found[i].on, curved | found[i].curved, bent | found[i].bent
        return Dependence(on, curved, bent)

    for j in face.model.support({j for active in face.active for j in active.row.form} - found.keys(), found):
        column = face.model.columns[j]
        on, curved, bent = found[j] = of_sum(column.form or column.inputs)
        if column.kind in ("atom", "product"):
            left, right = (found[column.arguments[k].column].on for k in (0, -1))
            found[j] = Dependence(on, on if left and right else curved, bent | (left & right))
    return [of_sum(active.row.form) for active in face.active]


def bases(system: Linearised, rows: list[int], columns: list[int]) -> Iterator[Pivots]:
    """Different choices of pivots. Dependent rows are left out, the later ones first."""
    face = system.face
    position = {j: k for k, j in enumerate(face.columns)}
    places = [position[j] for j in columns]
    jacobian = system.jacobian[:, places]
    core = [i for i in rows if abs(jacobian[i]).max(initial=0.0) > system.negligible]
    dependence = _dependence(face, columns)
    lower, upper = face.program.bounds.of(face.free[places])
    last = _peel(jacobian, dependence, columns, np.isinf(lower) & np.isinf(upper), core)
    curved = [i for i in core if dependence[i].curved]
    rivals = (system.rivals(curved)[places][:, places] != 0) if curved else np.zeros((len(places),) * 2, bool)
    in_linear_rows = (jacobian[[i for i in core if not dependence[i].curved]] != 0).sum(0)
    seen = []
    for avoided in _sides(rivals, in_linear_rows):
        pivots = _eliminate(jacobian, core, rivals, avoided, system.negligible)
        if (unknowns := {k for _, k in pivots}) not in seen:
            seen.append(unknowns)
            yield [(i, columns[k]) for i, k in (*pivots, *reversed(last))]


def _sides(rivals: Flags, weights: Floats) -> Iterator[Flags]:
    """Bilinear rows pair two kinds of variable, such as flows and qualities. With either kind known they are linear.

    First comes the kind that linear rows tie down.
    """
    side = np.zeros(len(rivals), int)
    for k in np.flatnonzero(rivals.any(0)).tolist():
        if side[k]:
            continue
        side[k], component = 1, [k]
        for reached in component:
            fresh = np.flatnonzero(rivals[reached] & (side == 0))
            side[fresh] = -side[reached]
            component += fresh.tolist()
        if (side[component] * weights[component]).sum() < 0:
            side[component] *= -1
    yield side > 0
    yield side < 0


def _peel(
    jacobian: Floats, dependence: list[Dependence], columns: list[int], unbounded: Flags, rows: list[int]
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
                if abs(jacobian[i, k]) > (0.0 if plain and unbounded[k] else _LEAST_LONE_PIVOT):
                    choices.append((plain, unbounded[k], abs(jacobian[i, k]), k))
            if choices:
                peeled.append((i, max(choices)[-1]))
                rows.remove(i)
        if len(peeled) == count:
            return peeled


def _eliminate(
    jacobian: Floats, rows: list[int], rivals: Flags, avoided: Flags, negligible: float
) -> list[tuple[int, int]]:
    """Gaussian elimination. Among the large entries it prefers variables that keep the rows linear."""
    awkwardness = 4 * rivals.diagonal() + 2 * avoided + rivals.any(0)
    matrix, pivots = jacobian[rows], []
    for place, i in enumerate(rows):
        sizes = abs(matrix[place])
        largest = sizes.max()
        if largest > negligible:
            k = int(np.where(sizes >= _LEAST_PIVOT * largest, awkwardness - sizes / (2 * largest), np.inf).argmin())
            pivots.append((i, k))
            matrix[place + 1 :] -= np.outer(matrix[place + 1 :, k] / matrix[place, k], matrix[place])
            matrix[place + 1 :, k] = 0.0
    return pivots
