"""Convex polygons in floating point: one corner a row, counter-clockwise."""

import numpy as np

from exactopt.numeric.floats import Floats


def rectangle(low: Floats, high: Floats) -> Floats:
    return np.array([low, [high[0], low[1]], high, [low[0], high[1]]])


def clipped(polygon: Floats, halfplanes: Floats) -> Floats:
    """The part where a·u + b·v + c >= 0 for each row (a, b, c)."""
    for halfplane in halfplanes:
        slacks = polygon @ halfplane[:2] + halfplane[2]
        if (slacks >= 0).all():
            continue
        kept = []
        for k, there in enumerate(slacks):
            here = slacks[k - 1]
            if (here < 0) != (there < 0):
                kept.append(polygon[k - 1] + here / (here - there) * (polygon[k] - polygon[k - 1]))
            if there >= 0:
                kept.append(polygon[k])
        polygon = np.array(kept).reshape(-1, 2)
    return polygon


def hull(points: Floats) -> Floats:
    ordered = sorted(set(map(tuple, points.tolist())))
    corners: list[tuple[float, ...]] = []
    for sweep in (ordered, ordered[::-1]):
        chain: list[tuple[float, ...]] = []
        for point in sweep:
            while len(chain) > 1 and _turn(chain[-2], chain[-1], point) <= 0:
                chain.pop()
            chain.append(point)
        corners += chain[:-1]
    return np.array(corners or ordered).reshape(-1, 2)


def _turn(a: tuple[float, ...], b: tuple[float, ...], c: tuple[float, ...]) -> float:
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
