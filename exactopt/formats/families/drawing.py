"""Random decimals, and the text of linear forms."""

from collections.abc import Iterable, Sequence
from random import Random

from flint import fmpq

from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.numbers import UNIT, ZERO, format_number
from exactopt.trusted.model.printer import format_sum

Vector = list[fmpq]


def require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(message)


class Dice:
    """Built on Random.random alone: Python promises that sequence, and no other, across its versions."""

    def __init__(self, seed: str) -> None:
        self.source = Random()
        self.source.seed(seed, version=2)

    def integer(self, low: int, high: int) -> int:
        return low + (int(self.source.random() * 2**53) * (high - low + 1) >> 53)

    def number(self, low: int, high: int, denominator: int = 1) -> fmpq:
        return fmpq(self.integer(low, high), denominator)

    def vector(self, length: int, low: int, high: int, denominator: int = 1, percent_zero: int = 0) -> Vector:
        return [
            ZERO if percent_zero and self.integer(1, 100) <= percent_zero else self.number(low, high, denominator)
            for _ in range(length)
        ]


def dot(left: Sequence[fmpq], right: Sequence[fmpq]) -> fmpq:
    return sum((a * b for a, b in zip(left, right, strict=True)), ZERO)


def rounded_down(number: fmpq, denominator: int) -> fmpq:
    return fmpq((number * denominator).floor(), denominator)


def nonnegative_variables(count: int) -> str:
    return f"var {', '.join(f'x{j}' for j in range(1, count + 1))} >= 0"


def terms(coefficients: Iterable[fmpq], pattern: str = "x{}") -> list[tuple[fmpq, str]]:
    """The pattern, filled in with 1, 2, ..., for each nonzero coefficient."""
    return [(c, pattern.format(j)) for j, c in enumerate(coefficients, 1) if c]


def affine(coefficients: Vector, constant: fmpq = ZERO) -> str:
    return format_sum([*terms(coefficients), *([(constant, "")] if constant else [])])


class Polytope:
    """The points x >= 0 with rows·x <= sides."""

    def __init__(self, rows: list[Vector], sides: Vector) -> None:
        self.rows, self.sides = rows, sides

    def capped(self, width: int, total: int) -> "Polytope":
        """With a last row that bounds the sum of all variables."""
        return Polytope([*self.rows, [UNIT] * width], [*self.sides, fmpq(total)])

    def lines(self) -> list[str]:
        pairs = zip(self.rows, self.sides, strict=True)
        return ["subject to", *(f"  {affine(row)} <= {format_number(side)}" for row, side in pairs)]

    def lowest(self, cost: Vector, dice: Dice) -> Vector:
        """A vertex of least cost. A slight random tilt breaks ties, so every LP solver finds the same one."""
        from exactopt.lp.exact import solve_exact
        from exactopt.lp.program import LinearProgram

        width = len(self.rows[0])
        padded = cost + [ZERO] * (width - len(cost))
        tilted = {j: c + dice.number(1, 2**40, 2**60) for j, c in enumerate(padded)}
        rows = [{j: entry for j, entry in enumerate(row) if entry} for row in self.rows]
        program = LinearProgram(tilted, rows, [None] * len(rows), [*self.sides], [ZERO] * width, [None] * width)
        return solve_exact(program).x

    def farthest_along_axes(self, count: int, dice: Dice) -> list[Vector]:
        return [self.lowest([ZERO] * j + [-UNIT], dice) for j in range(count)]
