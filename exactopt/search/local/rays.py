"""A local solve that runs off to infinity suggests a ray along which the objective has no bound."""

import numpy as np
from flint import fmpq

from exactopt.exact.incumbent import Incumbent
from exactopt.proof.encoding import exactly, simplest_between
from exactopt.search.floats import Floats
from exactopt.search.local.program import Ranges

_FAR = 1e9
_KEEPS_UP = 1e-4  # of the largest coordinate: a smaller one is taken to stay where it is
_MOST_AXES = 3


def try_rays(incumbent: Incumbent, x: Floats, bounds: Ranges) -> None:
    """Along the axes of the largest coordinates, and along all of them together. Raises Unbounded on success."""
    sizes = np.where(np.isinf(np.where(x > 0, bounds.upper, bounds.lower)), abs(x), 0.0)
    if (largest := sizes.max(initial=0.0)) < _FAR:
        return
    leaving = np.flatnonzero(sizes >= _KEEPS_UP * largest).tolist()
    near = np.where(sizes >= _FAR**0.5, bounds.clip(np.zeros(len(x))), x)
    first = incumbent.model.variables.start
    start = {first + k: _roughly(c) for k, c in enumerate(near.tolist())}
    start = {j: _within(incumbent, j, c) for j, c in start.items()}
    rates = {first + k: _roughly(float(x[k] / largest)) for k in sorted(leaving, key=lambda k: -sizes[k])}
    for j in list(rates)[:_MOST_AXES]:
        incumbent.try_ray(start, {j: rates[j]})
    if len(rates) > 1:
        incumbent.try_ray(start, rates)


def _roughly(number: float) -> fmpq:
    """A simple ratio nearby. A whole number stays."""
    exact, error = exactly(number), exactly(0.0 if number.is_integer() else _KEEPS_UP / 100 * max(1.0, abs(number)))
    return simplest_between(exact - error, exact + error)


def _within(incumbent: Incumbent, j: int, number: fmpq) -> fmpq:
    lower, upper = incumbent.model.bounds[j]
    number = max(number, lower) if isinstance(lower, fmpq) else number
    return min(number, upper) if isinstance(upper, fmpq) else number
