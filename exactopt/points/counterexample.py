"""A counterexample that a person can check: few digits, and not far out."""

from collections.abc import Iterator

from flint import fmpq

from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.proof.encoding import magnitude, simplest_between
from exactopt.trusted.model.numbers import UNIT, height

_DIGITS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
_FAR_BITS = 10  # a point beyond this size is first tried nearer to the origin


def simplest_counterexample(incumbent: Incumbent, found: Feasible) -> Feasible:
    """Coordinates that are enclosed rest on the others as they are, so such a point is kept."""
    whole = {j: found.x[j] for j in incumbent.alternatives.selectors} if incumbent.model.conditionals else {}
    for x in () if found.enclosure else (x | whole for x in _simpler(found.x)):
        if height(x.values()) < height(found.x.values()):
            point = incumbent.verify(x, found.defined)
            if point and incumbent.refutes(point):
                return point
    return found


def _simpler(x: dict[int, fmpq]) -> Iterator[dict[int, fmpq]]:
    size = max(map(abs, x.values()), default=UNIT)
    for scale in [1 / size, UNIT] if magnitude(size) > _FAR_BITS else [UNIT]:
        for digits in _DIGITS:
            radius = fmpq(1, 2 * 10**digits)
            yield {j: simplest_between(c * scale - radius, c * scale + radius) for j, c in x.items()}
