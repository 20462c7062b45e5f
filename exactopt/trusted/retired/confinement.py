"""The `confine` rule: no counterexample is far out, because a combination's leading term is negative there."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise, product
from typing import NamedTuple

from flint import fmpq

from ..algebra.atoms import Power
from ..algebra.columns import Bounds, Columns
from ..algebra.forms import mix
from ..algebra.intervals import Interval
from ..checker import syntax
from ..checker.cell import Cell, Slack
from ..checker.state import State
from ..checker.syntax import Fields, require
from ..model import budget
from ..model.numbers import UNIT, ZERO, limit_growth
from .asymptotics import Asymptotics, DefinedNowhere, Terms, power_of_s, term
from .univariate import term_count

_RECIPROCAL = Power(-UNIT)


class Outside(NamedTuple):
    """The points where, for some s, side·leader is s^power and no other column exceeds its own power of s."""

    powers: Mapping[int, int]  # by column
    leader: int
    side: int
    sectors: int  # into which the range of each other column is cut


def confine(state: State, cell: Cell, fields: Fields) -> None:
    """Bounds each column's size by its power of `start`. There is a case for each bound that this moves."""
    start, columns, exponents, cases = syntax.sequence(fields, 4)
    least = syntax.number(start)
    require(least > 0, "the start must be positive")
    listed = syntax.indices(columns, len(cell.bounds))
    require(listed, "no column is listed")
    powers = dict(zip(listed, map(term_count, syntax.sequence(exponents, len(listed))), strict=True))
    budget.spend(4 * len(powers), least.height_bits() * max(powers.values()))
    limit_growth(least.height_bits() * max(powers.values()))
    moved = [
        (j, side) for j in powers for side in (1, -1) if cell.bounds[j][side > 0] * fmpq(side) > least ** powers[j]
    ]
    stated = {
        (syntax.index(j, len(cell.bounds)), syntax.sign(side)): rest for j, side, *rest in syntax.records(cases, 6)
    }
    for j, side in moved:
        require((j, side) in stated, f"column {j} lacks a case")
        multipliers, length, sectors, quotients = stated[j, side]
        pairs = [[syntax.index(k, len(cell.bounds)) for k in pair] for pair in syntax.records(quotients, 2)]
        arithmetic = Asymptotics(least, term_count(length), cell.precision)
        total = state.combine(cell, multipliers)
        region = Outside(powers, j, side, term_count(sectors))
        require(
            fails(cell.model, cell.bounds, total, region, arithmetic, pairs), f"column {j} is not shown to be confined"
        )
    for j, side in moved:
        cell.restrict(j, -side, side * least ** powers[j])


def fails(
    model: Columns,
    bounds: Bounds,
    total: Slack,
    region: Outside,
    arithmetic: Asymptotics,
    quotients: Sequence[Sequence[int]] = (),
) -> bool:
    """Whether the combination is negative in the region, or at most 0 if it is strict."""
    others = [j for j in region.powers if j != region.leader]
    leading = power_of_s(region.powers[region.leader], (fmpq(region.side), fmpq(region.side)))
    for parts in product(*[_sectors(bounds[j], region.powers[j], region.sectors) for j in others]):
        budget.spend(len(region.powers))
        known = {region.leader: leading, **dict(zip(others, parts, strict=True))}
        with suppress(DefinedNowhere):
            for factor, column in quotients:
                known[factor] = _quotient(model, bounds, arithmetic, known, factor, column)
            floor = arithmetic.floor(arithmetic.evaluate(model, mix((-UNIT, total.form)), known, bounds))
            if floor < (ZERO, not total.strict):
                return False
    return True


def _sectors(bounds: Interval, power: int, count: int) -> list[Terms]:
    """Sums that together cover a column between its bounds, whose size is at most s^power."""
    low, high = bounds
    if isinstance(low, fmpq):
        offset, first, last = term((low, max(low, ZERO))), ZERO, UNIT
    elif isinstance(high, fmpq):
        offset, first, last = term((min(high, ZERO), high)), -UNIT, ZERO
    else:
        offset, first, last = {}, -UNIT, UNIT
    budget.spend(4 * count)
    ends = [first + (last - first) * k / count for k in range(count + 1)]
    return [offset | power_of_s(power, share) for share in pairwise(ends)]


def _quotient(
    model: Columns, bounds: Bounds, arithmetic: Asymptotics, known: dict[int, Terms], factor: int, j: int
) -> Terms:
    """A factor's column, from the product's bounds and the other factor."""
    column = model.columns[j]
    require(column.kind == "product", f"column {j} is not a product")
    own, other = column.arguments if column.arguments[0].column == factor else column.arguments[::-1]
    require(own.column == factor, f"column {factor} is no factor of column {j}")
    divisor = arithmetic.evaluate(model, other.form, known, bounds)
    signs = [arithmetic.floor(arithmetic.total([(sign, divisor)])) for sign in (UNIT, -UNIT)]
    require(max(signs) > (ZERO, False), "a divisor may be 0")
    quotient = arithmetic.times(term(bounds[j]), arithmetic.apply(_RECIPROCAL, divisor))
    return arithmetic.total([(1 / own.scale, quotient), (-own.shift / own.scale, term((UNIT, UNIT)))])
