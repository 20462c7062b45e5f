"""The mixed-integer rounding cut of a combination of rows, in rationals and with its proof.

Rows and bounds give quantities that are nonnegative, and some of them whole. A combination of the rows is an equation
z + w - v = b in these, where z is whole and w and v are nonnegative. If f is the fraction of b, then
w/f + v/(1 - f) >= 1, since z is either at most floor(b) or at least ceil(b). This is Gomory's mixed-integer cut.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers, magnitude, shortened
from exactopt.trusted.algebra.columns import Columns
from exactopt.trusted.algebra.forms import ONE, Form, accumulate, mix
from exactopt.trusted.model.numbers import UNIT, ZERO, Extended

_LONGEST_EXACT, _COEFFICIENT_BITS = 36, 26  # a cut whose whole coefficients are longer is rounded to the second
_DYNAMISM = 22  # bits between the largest coefficient and one that is dropped
_SPLIT = "split"


class RowSlack(NamedTuple):
    """One side of a row: `form >= 0` is `side` times what its key gives."""

    key: Any
    side: int
    form: Form
    is_equality: bool = False


class Ends(NamedTuple):
    """The bounds of the columns, and the side from which each is measured."""

    bound: Callable[[int, int], Extended]
    sides: Sequence[int]


class Rounded(NamedTuple):
    form: Form
    proof: list[Step]  # closes the cell in which the form is negative
    columns: set[int]  # whose bounds it uses


class _Quantity(NamedTuple):
    """The distance of a column from one of its bounds."""

    column: int
    side: int
    end: fmpq
    coefficient: fmpq


def rounding_cut(model: Columns, rows: Sequence[tuple[fmpq, RowSlack]], ends: Ends, name: str) -> Rounded | None:
    base = mix(*((weight, row.form) for weight, row in rows))
    measured = _measured(model, base, ends)
    if measured is None:
        return None
    quantities, limit = measured
    fraction = limit - limit.floor()
    if not fraction:
        return None
    rates = 1 / (fraction - 1), 1 / fraction  # in the cut, of a negative coefficient and of a positive one
    whole_columns, cut_columns = {ONE: -fmpq(limit.ceil())}, {ONE: -UNIT}
    for j, side, end, coefficient in quantities:
        in_z = _whole_part(coefficient, model.grain[j], fraction)
        rest = coefficient - in_z
        for form, weight in ((whole_columns, in_z), (cut_columns, rest * rates[rest.p > 0])):
            if weight:
                form[j] = weight if side > 0 else -weight
                if end:
                    form[ONE] -= form[j] * end
    whole, cut = [], []
    parts: dict[bool, list[tuple[Any, fmpq]]] = {True: [], False: []}  # the rows in w, and those in v
    for w, row in rows:
        if not row.is_equality:
            if in_z := _whole_part(-w, model.grain_of(row.form), fraction):
                whole.append((in_z, row.form))
            if rest := -w - in_z:
                cut.append((rest * rates[rest.p > 0], row.form))
                parts[rest.p > 0].append((row.key, row.side * abs(rest) / (fraction * (1 - fraction))))
    split, tidied = accumulate(whole_columns, whole), _tidied(model, accumulate(cut_columns, cut), ends)
    if tidied is None or model.grain_of(split) != 1:
        return None
    form, scale = tidied
    proof = [steps.branch(_SPLIT, split)]
    for rises, weight in ((False, 1 / fraction), (True, 1 / (fraction - 1))):
        equalities = [(row.key, row.side * w * weight) for w, row in rows if row.is_equality]
        multipliers = [(name, 1 / scale), (_SPLIT, abs(weight)), *parts[rises], *equalities]
        proof.append(steps.close(encode_multipliers(multipliers)))
    return Rounded(form, proof, {j for _, row in rows for j in row.form})


def _whole_part(coefficient: fmpq, grain: fmpq | None, fraction: fmpq) -> fmpq:
    """What goes into z, of a quantity's coefficient."""
    return ZERO if grain is None else ((coefficient * grain - fraction).floor() + 1) / grain


def _measured(model: Columns, base: Form, ends: Ends) -> tuple[list[_Quantity], fmpq] | None:
    """The form as Σ coefficient·(distance of a column from a bound) - limit."""
    quantities, limit = [], ZERO
    for j, c in base.items():
        side, grain = ends.sides[j], model.grain[j]
        end = ends.bound(j, side)
        if not isinstance(end, fmpq):
            if grain is None or (c * grain).q != 1:
                return None
            end = ZERO  # it goes into z alone, where its sign does not matter
        if end:
            limit -= c * end
        if ends.bound(j, 1) != ends.bound(j, -1):
            quantities.append(_Quantity(j, side, end, c if side > 0 else -c))
    return quantities, limit


def _tidied(model: Columns, cut: Form, ends: Ends) -> tuple[Form, fmpq] | None:
    """A multiple of the cut in short numbers, weakened by the bounds where that takes it; and the factor."""
    varying = {j: c for j, c in cut.items() if j != ONE}
    common = ZERO
    for c in varying.values():
        common = common.gcd(c)
    if not varying:
        return None
    largest = max(map(abs, varying.values()))
    if magnitude(largest / common) < _DYNAMISM and (cut.get(ONE, ZERO) / common).height_bits() < _LONGEST_EXACT:
        form = mix((1 / common, cut))
        if grain := model.grain_of(varying):
            form[ONE] = grain / common * (cut.get(ONE, ZERO) / grain).floor()
        return mix((UNIT, form)), 1 / common
    scale, tiny = 1 / largest, fmpq(1, 2**_DYNAMISM)
    form, constant = {}, cut.get(ONE, ZERO) * scale
    for j, c in varying.items():
        c, side = c * scale, ends.sides[j]
        if abs(c) >= tiny:
            short = shortened(c, _COEFFICIENT_BITS, -side)
        elif isinstance(ends.bound(j, -1 if c > 0 else 1), fmpq):
            short, side = ZERO, -1 if c > 0 else 1
        else:
            short = side * tiny
        if short != c:
            if not isinstance(end := ends.bound(j, side), fmpq):
                return None
            constant += (c - short) * end
        form[j] = short
    return mix((UNIT, form | {ONE: shortened(constant, _LONGEST_EXACT, -1)})), scale
