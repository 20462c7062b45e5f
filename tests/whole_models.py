"""Random small models with integers, and their optima by enumeration."""

import itertools
import math
import random
from fractions import Fraction
from typing import NamedTuple

KINDS = ("linear", "quadratic", "mixed", "concave", "convex")
_CONTINUOUS_RANGE = (-2, 9)


class Case(NamedTuple):
    text: str
    optimum: Fraction | float  # infinite if the model is infeasible


def _sum(terms: dict[tuple[str, ...], Fraction]) -> str:
    return " + ".join(f"({c})*{'*'.join(names)}" for names, c in terms.items())


def _value(terms: dict[tuple[str, ...], Fraction], point: dict[str, Fraction]) -> Fraction:
    return sum(c * math.prod(point[name] for name in names) for names, c in terms.items())


def _best_y(rows, objective, point) -> Fraction | float:
    """Each row is linear in y, and the objective at most quadratic."""
    low, high = map(Fraction, _CONTINUOUS_RANGE)
    for terms, lower, upper in rows:
        constant = _value(terms, point | {"y": 0})
        slope = _value(terms, point | {"y": 1}) - constant
        if slope:
            ends = sorted([(lower - constant) / slope, (upper - constant) / slope])
            low, high = max(low, ends[0]), min(high, ends[1])
        elif not lower <= constant <= upper:
            return math.inf
    left, middle, right = (_value(objective, point | {"y": y}) for y in (-1, 0, 1))
    curvature = left + right - 2 * middle
    stationary = [(left - right) / (2 * curvature)] if curvature else []
    values = [_value(objective, point | {"y": y}) for y in (low, high, *stationary) if low <= y <= high]
    return min(values, default=math.inf)


def random_case(kind: str, seed: int, size: int = 4) -> Case:
    """Some integers with short ranges. The last three kinds also have the continuous variable y."""
    rng = random.Random(f"{kind}{seed}")
    starts = {f"n{k}": rng.choice([0, 0, 0, -2, 1]) for k in range(size)}
    ranges = {name: range(start, start + rng.choice([2, 2, 3, 5])) for name, start in starts.items()}
    names = [*ranges] if kind in ("linear", "quadratic") else [*ranges, "y"]

    def number() -> Fraction:
        return Fraction(rng.choice([-1, 1]) * rng.randint(1, 19), rng.choice([1, 1, 1, 3, 10]))

    def terms(products: int) -> dict[tuple[str, ...], Fraction]:
        linear = {(name,): number() for name in rng.sample(names, rng.randint(2, len(names)))}
        return linear | {(rng.choice([*ranges]), rng.choice(names)): number() for _ in range(products)}

    objective = terms(0 if kind in ("linear", "mixed") else 3)
    if kind in ("concave", "convex"):
        objective["y", "y"] = abs(number()) * (1 if kind == "convex" else -1)
    rows, texts = [], []
    inside = {name: rng.choice(values) for name, values in ranges.items()} | {"y": rng.randint(*_CONTINUOUS_RANGE)}
    for _ in range(rng.randint(2, size)):
        row = terms(rng.randint(0, 2) if kind == "quadratic" else 0)
        limit, shape = _value(row, inside) + rng.choice([0, 1, 1, -1]) * abs(number()) / 2, rng.random()
        lower = limit if shape < 0.1 else limit - abs(number()) if shape < 0.3 else -math.inf
        rows.append((row, lower, limit))
        texts.append(f"{_sum(row)} <= {limit}" if lower == -math.inf else f"{lower} <= {_sum(row)} <= {limit}")
    lines = [f"var {name} in [{values[0]}, {values[-1]}] integer" for name, values in ranges.items()]
    lines += [f"var y in {list(_CONTINUOUS_RANGE)}"] * ("y" in names)
    points = (dict(zip(ranges, values, strict=True)) for values in itertools.product(*ranges.values()))
    optimum = min(_best_y(rows, objective, point) for point in points)
    return Case("\n".join([*lines, f"minimize {_sum(objective)}", "subject to", *texts, ""]), optimum)
