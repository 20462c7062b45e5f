"""Random points of a case, in floats. They tell which signs and which faces are worth a proof."""

import math
from collections.abc import Callable, Iterable, Iterator
from random import Random

from exactopt.direct.analysis.journal import Journal, SignLine
from exactopt.direct.analysis.terms import Poly
from exactopt.proof.encoding import to_float
from exactopt.trusted.algebra.atoms import Atom, Power, Sine
from exactopt.trusted.algebra.intervals import Interval

_DRAWS, _KEPT = 200, 24
_NOISE = 1e-10  # of the sum of the terms' sizes
_SPREAD = 1.5  # of the logarithm of a distance from a bound
_FUNCTIONS: dict[str, Callable[[float], float]] = {"abs": abs, "pi": lambda _: math.pi}


class Sample(dict[int, float]):
    """The values of variables, and of the atoms that have been asked for. NaN where there is none."""

    def __init__(self, journal: Journal, values: dict[int, float]) -> None:
        super().__init__(values)
        self.journal, self.variables = journal, values

    def __missing__(self, j: int) -> float:
        found = self.journal.find_application(j)
        try:
            self[j] = _applied(found.atom, sum(self._terms(Poly(found.argument)))) if found else self._middle(j)
        except (ArithmeticError, ValueError):
            self[j] = math.nan
        return self[j]

    def _middle(self, j: int) -> float:
        """Of a constant that is only enclosed, such as the level."""
        return sum(map(to_float, self.journal.bounds_of(j))) / 2

    def _terms(self, polynomial: Poly) -> list[float]:
        return [to_float(c) * math.prod(self[j] for j in monomial) for monomial, c in polynomial.items()]

    def value(self, polynomial: Poly) -> float:
        """0 if it is within rounding of that."""
        terms = self._terms(polynomial)
        return 0.0 if abs(total := sum(terms)) <= _NOISE * sum(map(abs, terms)) < math.inf else total

    def moved(self, j: int, value: float) -> "Sample":
        return Sample(self.journal, self.variables | {j: value})

    def satisfies(self, line: SignLine) -> bool:
        value = self.value(line.polynomial)
        return value > 0 if line.sign == ">" else value >= 0 if line.sign == ">=" else value == 0


def _applied(atom: Atom, u: float) -> float:
    if isinstance(atom, Power):
        return math.pow(u, to_float(atom.exponent))
    if isinstance(atom, Sine):
        return (math.cos if atom.phase else math.sin)(u * math.pi if atom.half_turns else u)
    return (_FUNCTIONS.get(atom.name) or getattr(math, atom.name, lambda _: math.nan))(u)


def drawn(journal: Journal, variables: Iterable[int], count: int = _DRAWS) -> Iterator[Sample]:
    random, bounds = Random(0), {j: journal.bounds_of(j) for j in variables}
    return (Sample(journal, {j: _within(random, ends) for j, ends in bounds.items()}) for _ in range(count))


def _within(random: Random, ends: Interval) -> float:
    (low, high), distance = map(to_float, ends), random.lognormvariate(0, _SPREAD)
    if math.isfinite(high - low):
        return random.uniform(low, high)
    return (
        low + distance if low > -math.inf else high - distance if high < math.inf else random.choice((1, -1)) * distance
    )


def common_sign(values: Iterable[float]) -> int | None:
    """0 if all are 0. None if they differ in sign, or there is none."""
    signs = {(value > 0) - (value < 0) for value in values if math.isfinite(value)}
    return None if not signs or signs >= {1, -1} else sum(signs)


def few(samples: list[Sample]) -> list[Sample]:
    return samples[:_KEPT]
