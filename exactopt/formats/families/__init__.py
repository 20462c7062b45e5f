"""The random test problems of the source papers, and a network design problem, as .xopt text."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from exactopt.formats.families import networks, objectives, reverse_convex
from exactopt.formats.families.drawing import Dice, require
from exactopt.trusted.model import limits


class Family(NamedTuple):
    description: str
    sizes: dict[str, int]  # in order, with their defaults
    draw: Callable[..., list[str]]  # from dice and sizes to the model's lines


FAMILIES = {
    "separable": Family(
        "separable concave objective; m rows, n variables, kind 0 quadratic, 1 sqrt, 2 log (Illés)",
        {"m": 10, "n": 20, "kind": 0},
        objectives.separable,
    ),
    "simplicial": Family(
        "convex quadratic maximisation; m rows, n variables, q of them nonlinear (Kuno and Ishihama)",
        {"m": 20, "n": 30, "q": 8},
        objectives.simplicial,
    ),
    "conical": Family(
        "LP outside an ellipsoid; m rows, n variables with the m slacks, r of them nonlinear (Nagai and Kuno)",
        {"m": 10, "n": 30, "r": 10},
        reverse_convex.conical,
    ),
    "annexation": Family(
        "LP with a reverse convex row; n variables, p rows, r nonlinear variables, type 0 to 6 (Tuy and Nghia)",
        {"n": 30, "p": 10, "r": 4, "type": 0},
        reverse_convex.annexation,
    ),
    "multiplicative": Family(
        "LP with a bounded product; n variables, m rows, affine (convex 0) or convex (1) factors (Tuy and Nghia)",
        {"n": 30, "m": 15, "factors": 2, "convex": 0},
        reverse_convex.multiplicative,
    ),
    "saddle": Family(
        "rank-two saddle objective; m rows, n variables, form 1 quadratic, 2 and 3 exponential (Kuno)",
        {"m": 40, "n": 30, "form": 1},
        objectives.saddle,
    ),
    "fixed-charge": Family(
        "network with fixed charges and concave costs; n nodes, a arcs, kind 0 quadratic, 1 sqrt, 2 log, 3 linear",
        {"n": 8, "a": 20, "kind": 1},
        networks.fixed_charge,
    ),
}
_BYTES_PER_ENTRY = 16


def generate(family: str, sizes: Sequence[int], seed: int) -> str:
    """One model, the same on every platform. Sizes left off at the end take their defaults."""
    require(family in FAMILIES, f"unknown family {family!r}; there are {', '.join(FAMILIES)}")
    _, defaults, draw = FAMILIES[family]
    require(len(sizes) <= len(defaults), f"{family} takes the sizes {' '.join(defaults)}")
    require(all(isinstance(size, int) for size in (*sizes, seed)), "the sizes and the seed must be integers")
    chosen = [*sizes, *list(defaults.values())[len(sizes) :]]
    require(min(chosen[:2]) >= 1, f"{' and '.join(list(defaults)[:2])} must be at least 1")
    limits.enforce("bytes", _BYTES_PER_ENTRY * chosen[0] * chosen[1], "the size of this model")
    command = f"exactopt generate {family} {' '.join(map(str, chosen))} --seed {seed}"
    return "\n".join([f"# {command}", *draw(Dice(f"{family} {seed}"), *chosen)]) + "\n"


def overview() -> str:
    """Each family with its sizes and their defaults, for people."""
    lines = []
    for name, (description, sizes, _) in FAMILIES.items():
        defaults = " ".join(map(str, sizes.values()))
        lines += [f"  {name} {' '.join(sizes)} (default {defaults})", f"      {description}"]
    return "\n".join(lines)
