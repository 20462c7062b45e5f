"""Families of linear programs with one more row, which cuts off their optimum and leaves them feasible."""

from collections.abc import Callable
from functools import reduce
from math import prod
from operator import mul

from flint import arb, fmpq

from exactopt.formats.families.drawing import (
    Dice,
    Polytope,
    Vector,
    affine,
    dot,
    nonnegative_variables,
    require,
    rounded_down,
    terms,
)
from exactopt.trusted.algebra.intervals import working_precision
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import UNIT, ZERO, format_number
from exactopt.trusted.model.printer import format_sum
from exactopt.trusted.model.reader import parse

_ATTEMPTS = 1000
_LEAST_DROP = fmpq(1, 10)
_FUNCTIONS: dict[str, Callable[..., arb]] = {
    "product": mul,
    "power": lambda base, exponent: base if base.is_zero() else base**exponent,
    "max": lambda *operands: reduce(arb.max, operands),
    "exp": arb.exp,
    "log": arb.log,
}


def conical(dice: Dice, m: int, n: int, r: int) -> list[str]:
    """Problem (5.1) of Nagai and Kuno, with the ellipsoid scaled so that a far vertex lies just outside."""
    width = n - m
    require(1 <= r <= width, "r must lie between 1 and n - m")
    rows = [dice.vector(width, -2000, 8000, 1000, percent_zero=50) for _ in range(m - 1)]
    region = Polytope([*rows, [fmpq(1, width)] * width], [UNIT] * m)
    weights = dice.vector(r, 1000, 2500, 1000)
    far = [*region.farthest_along_axes(r, dice), region.lowest([-UNIT] * r, dice)]
    reach = max(dot(weights, [x * x for x in vertex[:r]]) for vertex in far)
    denominator = 10 ** (3 + len(str(reach.ceil())))
    gammas = [rounded_down(fmpq(5, 4) * weight / reach, denominator) for weight in weights]
    objective = f"minimize {affine(dice.vector(r, 10000, 11000, 1000))}"
    return [nonnegative_variables(width), objective, *region.lines(), f"  {format_sum(terms(gammas, 'x{}^2'))} >= 1"]


def _concave_function(dice: Dice, n: int, r: int, kind: int) -> str:
    """The function types of Tuy and Nghia."""

    def total(term: Callable[[int], str]) -> str:
        return f"({' + '.join(map(term, range(1, r + 1)))})"

    weighted = total(lambda i: f"{i}*x{i}")
    steep, shallow = total(lambda i: f"x{i}^2/{i}"), total(lambda i: f"x{i}^2/{n - i + 1}")
    largest = f"max({', '.join(f'x{i}' for i in range(1, r + 1))})"
    return (
        f"-{total(lambda i: f'{dice.integer(1, 9)}*x{i}^2')}",
        f"-{total(lambda i: f'x{i}^2')}/3 - 2/3*{largest}",
        total(lambda i: f"{i * i}*(x{i} + {i}/{n})^(1/{i}) + {i}*x{i}"),
        f"-{steep} - {total(lambda i: f'x{i} + {i}')}^(3/2)",
        f"log({weighted} + 1) - {shallow}",
        f"-exp({total(lambda i: f'x{i}^2/{i * i} - {i}*x{i}')}/100000) - {shallow}",
        f"sqrt({weighted}*{total(lambda i: f'x{i} + {n - i}')}) - {steep}",
    )[kind]


def _enclose(expression: Expression, point: Vector) -> arb:
    total = arb(expression.constant + sum((c * point[j] for j, c in expression.linear.items()), ZERO))
    for coefficient, call in expression.calls:
        total += coefficient * _FUNCTIONS[call.function](*(_enclose(argument, point) for argument in call.arguments))
    return total


def _values(text: str, points: list[Vector]) -> Vector:
    """Ball arithmetic, unlike floats, gives the same digits on every platform."""
    function = parse(f"{nonnegative_variables(len(points[0]))}\nminimize {text}").objective
    with working_precision(128):
        return [_enclose(function, point).mid().fmpq() for point in points]


def annexation(dice: Dice, n: int, p: int, r: int, kind: int) -> list[str]:
    """The row's side lies midway between its values at the LP optimum and at the best of a few other vertices."""
    require(1 <= r <= n, "r must lie between 1 and n")
    require(0 <= kind <= 6, "type must lie between 0 and 6")
    for _ in range(_ATTEMPTS):
        rows = [dice.vector(n, -50, 50, 10) for _ in range(p - 1)]
        region = Polytope(rows, dice.vector(p - 1, 50, 500, 100)).capped(n, 50)
        cost, slopes = dice.vector(n, -130, 270), dice.vector(n, -100, 100, 100)
        body = f"{_concave_function(dice, n, r, kind)} + ({affine(slopes)})"
        others = [[ZERO] * n, region.lowest(slopes, dice), *region.farthest_along_axes(r, dice)]
        at_optimum, *elsewhere = _values(body, [region.lowest(cost, dice), *others])
        if at_optimum - min(elsewhere) > _LEAST_DROP:
            side = rounded_down((at_optimum + min(elsewhere)) / 2 + fmpq(1, 199), 100)  # 1/199 keeps clear of ties
            row = f"  {body} <= {format_number(side)}"
            return [nonnegative_variables(n), f"minimize {affine(cost)}", *region.lines(), row]
    raise InputError("at these sizes no reverse convex row was found that cuts off the LP optimum")


def multiplicative(dice: Dice, n: int, m: int, factors: int, convex: int) -> list[str]:
    """The product is 1 at the origin. With convex factors the region is also cut to a ball of radius 3."""
    require(2 <= factors <= n, "factors must lie between 2 and n")
    require(convex in (0, 1), "convex must be 0 or 1")
    limits.enforce("bytes", 16 * factors * n, "the size of this model")
    for _ in range(_ATTEMPTS):
        rows = [dice.vector(n, -100, 100, 100) for _ in range(m - 1)]
        region = Polytope(rows, dice.vector(m - 1, 50, 200, 100)).capped(n, 10)
        cost = dice.vector(n, -100, -10, 100)
        slopes = [dice.vector(n, 1, 100, 100, percent_zero=50) for _ in range(factors)]
        optimum = region.lowest(cost, dice)
        shrink = min(UNIT, fmpq(3, dot(optimum, optimum).ceil().isqrt() + 1)) if convex else UNIT
        product = prod((1 + shrink * dot(factor, optimum) for factor in slopes), start=UNIT)
        if product - 1 > _LEAST_DROP:
            texts = [affine(row, UNIT) + (f" + 0.1*x{k}^2" if convex else "") for k, row in enumerate(slopes, 1)]
            side = rounded_down(1 + (product - 1) * fmpq(2, 5), 100)
            row = f"  {'*'.join(f'({text})' for text in texts)} <= {format_number(side)}"
            ball = [f"  {format_sum(terms([UNIT] * n, 'x{}^2'))} <= 9"] if convex else []
            return [nonnegative_variables(n), f"minimize {affine(cost)}", *region.lines(), row, *ball]
    raise InputError("at these sizes no product was found that cuts off the LP optimum")
