"""Linear forms that are nonnegative in a cell because of what a nonlinear column is."""

from flint import fmpq

from ..algebra import intervals
from ..algebra.atoms import SQUARE
from ..algebra.columns import span
from ..algebra.forms import ONE, Form, mix
from ..model.errors import CertificateError
from ..model.numbers import UNIT, ZERO
from . import syntax
from .cell import Cell
from .syntax import Json, finite, require


def estimator(cell: Cell, key: Json) -> Form:
    name, *fields = syntax.sequence(key)
    if name == "corners" and cell.simplex:
        return cell.simplex.estimator(*fields)
    j, side = syntax.index(fields[0], len(cell.bounds)), syntax.sign(fields[1])
    if name == "secant":
        return _secant(cell, j, side, *fields[2:])
    if name == "tangent":
        return _tangent(cell, j, side, *fields[2:])
    if name == "mccormick":
        return _mccormick(cell, j, side, *fields[2:])
    raise CertificateError("unknown estimator")


def _secant(cell: Cell, j: int, side: int) -> Form:
    """side·atom, being concave, lies above its chord."""
    z, low, high, left, right = cell.chord(j, side < 0)
    slope = ZERO if low == high else (right - left) / (high - low)
    return mix((fmpq(side), {j: UNIT, z: -slope}), (side * (slope * low - left), {ONE: UNIT}))


def _tangent(cell: Cell, j: int, side: int, point: Json) -> Form:
    """side·atom lies above a line through its value at the point, by the mean value theorem."""
    column = cell.model.columns[j]
    require(column.kind == "atom", f"column {j} is not a function of one argument")
    atom, [argument], direction = column.atom, column.arguments, fmpq(side)
    p = syntax.number(point) * argument.scale + argument.shift
    if side > 0 and atom.name == SQUARE.name:
        value, slope = p * p, 2 * p
    else:
        require(atom.defined_on((p, p)), f"column {j} is undefined at the tangent's point")
        low, high = atom.clip(intervals.hull(span(argument, cell.bounds), (p, p)))
        value = finite(intervals.scaled(direction, atom.at(p, cell.precision))[0], "the tangent's value")
        before = intervals.scaled(direction, atom.slope((low, p), cell.precision))[1]
        after = intervals.scaled(direction, atom.slope((p, high), cell.precision))[0]
        if low == p or high == p:
            slope = ZERO if low == high else finite(after if low == p else before, "the tangent's slope")
        else:
            before, after = finite(before, "the tangent's slope"), finite(after, "the tangent's slope")
            slope, width = (after, p - low) if isinstance(low, fmpq) else (before, high - p)
            if before > after:
                value -= (before - after) * finite(width, "the range of a tangent with an uncertain slope")
    return mix((direction, {j: UNIT}), (-slope, argument.form), (slope * p - value, {ONE: UNIT}))


def _mccormick(cell: Cell, j: int, first_side: int, second_side: Json) -> Form:
    """The distances of two factors from a bound each have a product of known sign."""
    column = cell.model.columns[j]
    require(column.kind == "product", f"column {j} is not a product")
    first, second = column.arguments
    a = finite(span(first, cell.bounds)[first_side < 0], "a factor's bound")
    b = finite(span(second, cell.bounds)[syntax.sign(second_side) < 0], "a factor's bound")
    side = fmpq(first_side * second_side)
    constant = a * b - b * first.shift - a * second.shift
    terms = {j: UNIT, first.column: -b * first.scale, second.column: -a * second.scale}
    return mix((side, terms), (side * constant, {ONE: UNIT}))
