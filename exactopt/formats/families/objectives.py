"""Families with a nonconvex objective over a polytope."""

from flint import fmpq

from exactopt.formats.families.drawing import Dice, Polytope, Vector, affine, dot, nonnegative_variables, require, terms
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO, format_number
from exactopt.trusted.model.printer import format_sum


def separable(dice: Dice, m: int, n: int, kind: int) -> list[str]:
    """Quadratics peak inside the box, under packing rows; the increasing kinds get covering rows."""
    require(0 <= kind <= 2, "kind must be 0 (quadratic), 1 (sqrt) or 2 (log)")
    uppers = dice.vector(n, 3, 9)
    if kind == 0:
        weights = dice.vector(n, -900, -100, 100)
        slopes = [-w * upper * dice.number(5, 12, 10) for w, upper in zip(weights, uppers, strict=True)]
    else:
        weights, slopes = dice.vector(n, 300, 3000, 100), dice.vector(n, 0, 100, 100)
    objective = terms(weights, ("x{}^2", "sqrt(x{})", "log(1 + x{})")[kind]) + terms(slopes)
    rows = [dice.vector(n, *((-9, -1) if kind else (1, 9)), percent_zero=40) for _ in range(m)]
    sides = [fmpq((dot(row, uppers) * dice.number(30, 45, 100)).floor()) for row in rows]
    declarations = [f"var x{j} in [0, {upper}]" for j, upper in enumerate(uppers, 1)]
    return [*declarations, f"minimize {format_sum(objective)}", *Polytope(rows, sides).lines()]


def _mostly_positive(dice: Dice, length: int) -> Vector:
    """A fifth zero, a tenth in [-0.5, 0) and the rest in (0, 1]."""
    tenths = [dice.integer(1, 10) for _ in range(length)]
    return [ZERO if t <= 2 else dice.number(-500, -1, 1000) if t == 3 else dice.number(1, 1000, 1000) for t in tenths]


def simplicial(dice: Dice, m: int, n: int, q: int) -> list[str]:
    """Problem (8) of Kuno and Ishihama, with the diagonal raised until it dominates, so that Q is definite."""
    require(1 <= q <= n, "q must lie between 1 and n")
    beside = [ZERO, *dice.vector(q - 1, 0, 1000, 1000), ZERO]
    diagonal = [max(dice.number(0, 1000, 1000), beside[j] + beside[j + 1] + fmpq(1, 100)) for j in range(q)]
    objective = terms((HALF * entry for entry in diagonal), "x{}^2")
    objective += [(entry, f"x{j}*x{j + 1}") for j, entry in enumerate(beside) if entry]
    objective += terms(_mostly_positive(dice, q) + [5 * entry for entry in _mostly_positive(dice, n - q)])
    region = Polytope([_mostly_positive(dice, n) for _ in range(m - 1)], [UNIT] * (m - 1)).capped(n, n)
    return [nonnegative_variables(n), f"maximize {format_sum(objective)}", *region.lines()]


def saddle(dice: Dice, m: int, n: int, form: int) -> list[str]:
    """Kuno's (4.1) and (4.2). The optimum of (4.2) is nearly always -1/4, so form 3 frees its exponent."""
    require(1 <= form <= 3, "form must be 1, 2 or 3")
    rows = [dice.vector(n, -1000, 1000, 1000) for _ in range(m - 1)]
    region = Polytope(rows, dice.vector(m - 1, 1, 1000, 1000)).capped(n, n)
    factors = [(dice.vector(n, -1000, 1000, 1000), dice.number(1, 1000, 1000)) for _ in range(2)]
    first, second = (f"({affine(*factor)})" for factor in factors)
    partner = (second, f"exp(-{second})", f"exp(-{second}/4)")[form - 1]
    signs = [f"  {affine(slopes)} >= {format_number(-shift)}" for slopes, shift in factors[: 1 if form == 3 else 2]]
    return [nonnegative_variables(n), f"minimize {first}^2 - {first}*{partner}", *region.lines(), *signs]
