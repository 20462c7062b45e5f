"""An expansion in floats, and the choice of shifts that makes the most of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.trusted.algebra.expansion import Expansion

_ROUNDS = 3  # of moving convexity from the leaves that sit on a bound to the others; more rarely adds anything
_DEFINITE = 1e-11  # the least eigenvalue to leave, relative to the matrix, so that the checker's pivots are positive
_ROUNDING = 1e-13  # of the sizes of a bound's terms: what floats may have lost
_SPARE = 0.99  # of a slope against a bound, that counts as curvature
_MOST_SECOND_ORDER = 400  # leaves, whose elimination may take their number cubed
_SCALINGS, _LEAST_SCALE = 3, 1e-3
_COST_PER_WORK = 12  # a tape's cost that takes as long as one unit of the scheduler's work


def work_of(expansion: Expansion) -> int:
    return (expansion.tape.cost + 6 * sum(map(len, expansion.matrix.values()))) // _COST_PER_WORK


class Shifts(NamedTuple):
    """The fields of `taylor` for the second-order leaves."""

    leaves: Sequence[int] = ()
    diagonal: Sequence[float] = ()
    scales: Sequence[float] = ()
    steps: Sequence[float] = ()


class PlaneBelow(NamedTuple):
    """height + slopes·t lies below the expansion. It is at least `least` on the box."""

    height: float
    slopes: Floats
    least: float
    shifts: Shifts


class Quadratic:
    """value + gradient·t + t'·(middle ± radius)·t, for low <= t <= high, in the leaves that are not fixed."""

    def __init__(self, expansion: Expansion) -> None:
        steps = {j: (float(low), float(high)) for j, (low, high) in expansion.steps.items()}
        self.leaves = [j for j, (low, high) in steps.items() if low or high]
        self.value = float(expansion.value)
        low, high = np.array([steps[j] for j in self.leaves]).reshape(-1, 2).T
        # The box is widened to hold the centre, as the checker will.
        self.low, self.high = (
            np.where(low == low, low, -np.inf).clip(max=0),
            np.where(high == high, high, np.inf).clip(0),
        )
        self.gradient = np.array([float(expansion.gradient[j]) for j in self.leaves])
        place, size = {j: k for k, j in enumerate(self.leaves)}, len(self.leaves)
        halves = np.zeros((2, size, size))
        entries = [
            (place[i], place[j], float(entry), float(entry.rad()))
            for i, row in expansion.matrix.items()
            for j, entry in row.items()
            if i in place and j in place
        ]
        if entries:
            rows, columns, *numbers = zip(*entries, strict=True)
            halves[:, rows, columns] = numbers
        self.middle, self.radius = (halves + halves.transpose(0, 2, 1)) / 2
        self.reach = np.maximum(-self.low, self.high)

    def is_indefinite(self) -> bool:
        """Beyond doubt, in the middle."""
        curved = self.middle.any(1)
        matrix = self.middle[np.ix_(curved, curved)]
        is_usable = 0 < len(matrix) <= _MOST_SECOND_ORDER and np.isfinite(matrix).all()
        return bool(is_usable and np.linalg.eigvalsh(matrix)[0] < -_DEFINITE * abs(matrix).sum())

    def doubts(self) -> Floats:
        """How much of the uncertain part, at its worst, goes with each leaf."""
        doubts: Floats = self.reach * (self.radius @ self.reach)
        return doubts

    def plane(self, target: float) -> PlaneBelow | None:
        """The plane whose least value on the box is highest, roughly; one that reaches the target will do."""
        scale = self.reach
        doubts = self.doubts()
        matrix = self.middle * np.outer(scale, scale) - np.diag(doubts)
        gradient, low, high = self.gradient * scale, self.low / scale, self.high / scale
        if not np.isfinite(matrix.sum() + gradient.sum() + self.value) or not len(scale):
            return None
        size = abs(matrix).sum()
        margin = _ROUNDING * (abs(self.value) + abs(gradient).sum())
        point, found = np.where(gradient > 0, low, high), []
        for _ in range(_ROUNDS):
            pressure = gradient + 2 * matrix @ point
            spare = np.where(point == np.where(pressure > 0, low, high), abs(pressure) / (high - low), 0.0)
            deficit = max(0.0, -np.linalg.eigvalsh(matrix + np.diag(spare))[0])
            shift = spare + deficit + _DEFINITE * (size + spare.max() or 1.0)
            convex, linear = matrix + np.diag(shift), gradient - shift * (low + high)
            previous, point = point, _minimise(convex, linear, low, high, point)
            half_slopes = convex @ point
            slopes = linear + 2 * half_slopes
            height = self.value - point @ half_slopes + shift @ (low * high) - margin - _ROUNDING * abs(convex).sum()
            least = height + np.minimum(slopes * low, slopes * high).sum()
            found.append((least, height, slopes, point, shift))
            attained = self.value + point @ (gradient + matrix @ point)
            if least > target or attained < target or (point == previous).all():
                break
        least, height, slopes, point, shift = max(found, key=lambda attempt: attempt[0])
        diagonal = (doubts - self.radius.diagonal() * scale**2 - shift) / scale**2
        shifts = Shifts(self.leaves, diagonal.tolist(), scale.tolist(), (point * scale).tolist())
        return PlaneBelow(float(height), slopes / scale, float(least), shifts)

    def shifts_at_centre(self) -> Shifts | None:
        """Those which show that the centre is the least point, if it is stationary. The box may be infinite.

        A leaf that its slope presses against a bound is of first order if that outweighs all its products. Otherwise
        the slope still counts as curvature, since slope·t >= slope·t²/reach there.
        """
        held = np.where(self.gradient > 0, self.low >= -_ROUNDING * self.high, self.high <= -_ROUNDING * self.low)
        pressure = np.where(held, abs(self.gradient), 0.0)
        present = (self.middle != 0) | (self.radius != 0)
        inward = np.sign(self.gradient)[:, None] * self.middle
        losses = np.maximum(-inward * self.low, -inward * self.high) + self.radius * self.reach
        first_order = held & (2 * np.where(present, losses, 0.0).sum(1) < pressure)
        kept = np.flatnonzero(~first_order & present[:, ~first_order].any(1))
        if not 0 < len(kept) <= _MOST_SECOND_ORDER:
            return None if len(kept) else Shifts()
        spare = _SPARE * (pressure / self.reach)[kept]
        radius = self.radius[np.ix_(kept, kept)]
        own_radius = radius.diagonal().copy()
        np.fill_diagonal(radius, 0.0)
        matrix = self.middle[np.ix_(kept, kept)] + np.diag(spare - own_radius)
        if not (matrix.diagonal() > 0).all() or not np.isfinite(matrix.sum() + radius.sum()):
            return None
        unit = matrix.diagonal() ** -0.5
        scales = unit
        for _ in range(_SCALINGS):
            doubts = radius @ scales / scales
            values, vectors = np.linalg.eigh((matrix - np.diag(doubts)) * np.outer(unit, unit))
            if values[0] > _DEFINITE:
                diagonal = doubts - spare + values[0] / (2 * unit**2)
                return Shifts([self.leaves[k] for k in kept], diagonal.tolist(), scales.tolist(), [0.0] * len(kept))
            scales = np.sqrt(scales * unit * (abs(vectors[:, 0]) + _LEAST_SCALE))  # exact in the worst direction
        return None


def _minimise(matrix: Floats, linear: Floats, low: Floats, high: Floats, start: Floats) -> Floats:
    """The least point of linear·t + t'·matrix·t in a box, for a positive definite matrix, by an active set method."""
    point = start.copy()
    free = (low < point) & (point < high)
    for _ in range(3 * len(point) + 3):
        half_slopes = linear / 2 + matrix @ point
        if free.any():
            step = np.zeros(len(point))
            step[free] = np.linalg.solve(matrix[free][:, free], -half_slopes[free])
            limits = np.where(step > 0, high, low)
            lengths = np.divide(limits - point, step, out=np.ones(len(point)), where=step != 0)
            blocking = lengths.argmin()
            if lengths[blocking] < 1:
                point += lengths[blocking] * step
                point[blocking], free[blocking] = limits[blocking], False
                continue
            point += step
            half_slopes += matrix @ step
        pulls = np.where(free, 0.0, np.where(point == low, -half_slopes, half_slopes))
        released = pulls.argmax()
        if pulls[released] <= 0:
            break
        free[released] = True
    return point
