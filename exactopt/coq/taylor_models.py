"""The rule `taylor_model`, as a plan for library/TaylorModels.v.

Coq computes the models itself, as the checker does but with other roundings. The step is first rehearsed with errors
that are a little too large. If it still closes the cell, Coq gets few bits, and else far more than the checker had.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import packing
from exactopt.coq import witnesses as by
from exactopt.coq.box import JustifiedBox
from exactopt.coq.replay import Replay
from exactopt.coq.witnesses import Step, Witness
from exactopt.trusted.algebra.atoms import factorial
from exactopt.trusted.algebra.columns import Column, span
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.interpolation import interpolant, nodes
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.algebra.taylor_models import TaylorModel
from exactopt.trusted.algebra.transcendental import Atan
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.syntax import Json, finite
from exactopt.trusted.checker.taylor_model import ColumnModels, Interpolation
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO, Extended

_EFFORT = 20  # see `Step`
_STEP = 30  # these tags are those of library/Decoding.v
_EQUATION, _IMAGE, _INTERPOLATED, _MAXIMUM = range(4)
_ONE_SIGN, _AT_MOST, _BY_COSINES = range(3)
_SPARE_UNIT_BITS, _SPARE_BITS = 4, 12


class _Allowance(NamedTuple):
    """What a rehearsal leaves for Coq's roundings."""

    bits: int | None  # of values that are taken to be right; None leaves nothing
    derivative_bits: int  # of a bound on a derivative, which Coq verifies by bisection
    by_cosines: bool  # whether the arctangent gets the bound that needs no bisection

    def of(self, *ends: Extended) -> fmpq:
        sizes = [abs(end) for end in ends if isinstance(end, fmpq)]
        return ZERO if self.bits is None else max(sizes, default=ZERO) * HALF**self.bits


_AMPLE = (_Allowance(28, 8, True), _Allowance(36, 8, False))


class _Approximation(NamedTuple):
    stated: Interpolation
    reason: bytes


class _Rehearsal(ColumnModels):
    """Notes which of the cell's bounds matter, and why each interpolant is near its atom."""

    def rehearse(self, allowance: _Allowance, form: Form, squares: Sequence[Form], pieces: Json) -> Extended:
        self.allowance, self.stated_bounds, self.cell = allowance, self.cell.bounds, self.cell.copy()
        self.enclosed: list[int] = []
        self.interpolated: dict[int, _Approximation] = {}
        self.bounds_used = [(j, side) for j in self.ranges for side in (0, 1)]
        peak = self.ceiling(form, squares, pieces)
        return peak + allowance.of(*[end * c for j, c in form.items() for end in self.ranges.get(j, ())])

    def _enclose(self, j: int, column: Column) -> bool:
        """Most bounds in a cell are images, which Coq finds again in less time than it would take to read them."""
        self.enclosed.append(j)
        low, high = self.stated_bounds[j]
        if column.kind != "given":
            self.cell.bounds[j] = LINE
            if not super()._enclose(j, column):
                return False
            least, most = self.ranges[j]
            low = low if low > least + self.allowance.of(low) else LINE[0]
            high = high if high < most - self.allowance.of(high) else LINE[1]
            if (low, high) == LINE:
                return True
        self.bounds_used += [(j, side) for side, end in enumerate((low, high)) if isinstance(end, fmpq)]
        self.cell.bounds[j] = low, high
        return super()._enclose(j, column)

    def _atom(self, j: int) -> TaylorModel | None:
        column, stated = self.columns[j], self._widened(j)
        degree, low, high = stated
        if low >= high or not (polynomial := interpolant(column.atom, low, high, degree, self.precision)):
            return None
        coefficients, error = polynomial
        reason, size = self._smallness(column, stated)
        self.interpolated[j] = _Approximation(stated, reason)
        error = max(error, size * ((high - low) / 2) ** (degree + 1) * nodes(degree).peak)
        error += self.allowance.of(error, *coefficients)
        [argument] = column.arguments
        scaled = self.model_of(mix((2 / (high - low), argument.form), ((low + high) / (low - high), {ONE: UNIT})))
        return self.arithmetic.polynomial(coefficients, error, scaled) if scaled else None

    def _widened(self, j: int) -> Interpolation:
        """The stated range, with room for this rehearsal's wider models. An end at 0 may be a kink, and stays."""
        column, (degree, low, high) = self.columns[j], self.atoms[j]
        least, most = span(column.arguments[0], self.ranges)
        wider = min(low, least - self.allowance.of(least)), max(high, most + self.allowance.of(most))
        first, last = column.atom.clip(wider)
        if isinstance(first, fmpq) and isinstance(last, fmpq):
            first = first if first == low else -_rounded_up(-first, self.precision)
            return Interpolation(degree, first, last if last == high else _rounded_up(last, self.precision))
        return Interpolation(degree, high, low)

    def _smallness(self, column: Column, stated: Interpolation) -> tuple[bytes, fmpq]:
        """A `smallness` of Interpolation.v, and the bound on the next Taylor coefficient that it gives, if any."""
        degree, low, high = stated
        least, most = column.atom.coefficient(degree + 2, (low, high), self.precision)
        if isinstance(column.atom, Atan) and self.allowance.by_cosines:
            nearest = max(low, min(high, ZERO))
            return packing.tokens(_BY_COSINES), (1 + nearest**2) ** -((degree + 1) // 2) / (degree + 1)
        if least >= 0 or most <= 0:
            return packing.tokens(_ONE_SIGN, least >= 0), ZERO
        least, most = column.atom.coefficient(degree + 1, (low, high), self.precision)
        bits = self.allowance.derivative_bits
        size = _rounded_up(finite(max(-least, most), "a derivative") * (1 + HALF**bits), bits)
        return packing.tokens(_AT_MOST) + packing.rational(size * factorial(degree + 1)), size


def _rounded_up(value: fmpq, bits: int) -> fmpq:
    """To so many significant bits."""
    grid = fmpq(2) ** (value.p.bit_length() - value.q.bit_length() - bits)
    return (value / grid).ceil() * grid


def taylor_model(replay: Replay, *fields: Json) -> None:
    multipliers, order, bits, stated, defined, roots, pieces = fields
    atoms = {j: Interpolation(degree, syntax.number(low), syntax.number(high)) for j, degree, low, high in stated}
    reason, squares = replay.combination(multipliers), [replay.before.form(root) for root in roots]
    equations = {j: None if fact is None else replay.sides(fact)[0] for j, fact in defined}

    def elaborate(box: JustifiedBox) -> list[Step]:
        known = reason(box)
        form = _as_form(box, known)
        solved = {j: zero and _solved(box, j, zero) for j, zero in equations.items()}
        definitions = {j: zero and mix((UNIT, {j: UNIT}), (-UNIT, _as_form(box, zero))) for j, zero in solved.items()}
        for allowance in (*_AMPLE, _Allowance(None, 2 * bits, False)):
            rehearsal = _Rehearsal(box.cell, [form, *squares], order, bits, atoms, definitions)
            if rehearsal.rehearse(allowance, form, squares, pieces) < 0:
                break
        return [_step(box, rehearsal, known, solved, squares, pieces)]

    replay.leaf(elaborate)


def _as_form(box: JustifiedBox, known: Witness) -> Form:
    columns = box.definitions.checker_columns
    return {columns[monomial[0]] if monomial else ONE: c for monomial, c in known.poly.items()}


def _solved(box: JustifiedBox, j: int, zero: Witness) -> Witness:
    return by.scale(1 / zero.poly[box.definitions.number(j),], zero)


def _step(
    box: JustifiedBox,
    rehearsal: _Rehearsal,
    known: Witness,
    equations: Mapping[int, Witness | None],
    squares: Sequence[Form],
    pieces: Json,
) -> Step:
    definitions, arithmetic = box.definitions, rehearsal.arithmetic
    degrees = sorted({stated.degree for stated, _ in rehearsal.interpolated.values()})
    unit_bits = arithmetic.unit.bit_length() - 1
    if rehearsal.allowance.bits is None:
        unit_bits = value_bits = 2 * rehearsal.precision
    else:
        value_bits = rehearsal.allowance.bits
    highest = max(degrees, default=0)
    value_bits += _SPARE_BITS + highest * (1 + highest.bit_length())  # enclosed divided differences lose about these
    program = [
        (packing.tokens(definitions.number(j)) + instruction, witness)
        for j in rehearsal.enclosed
        for instruction, witness in _instructions(box, rehearsal, j, equations.get(j), degrees)
    ]
    code = [
        packing.tokens(_STEP) + known.code + packing.tokens(arithmetic.order, unit_bits + _SPARE_UNIT_BITS, value_bits),
        packing.listed([packing.listed([*map(packing.rational, nodes(degree).points)]) for degree in degrees]),
        packing.listed([packing.tokens(definitions.number(j)) for j in rehearsal.variables]),
        packing.listed([instruction + witness.code for instruction, witness in program]),
        packing.listed([packing.polynomial(definitions.poly(root)) for root in squares]),
        _pieces(pieces, rehearsal.variables),
    ]
    premises = [*known.premises, *[premise for _, witness in program for premise in witness.premises]]
    premises += [premise for j, side in rehearsal.bounds_used for premise in box.premises[j][side]]
    return Step(b"".join(code), tuple(premises), cells=0, effort=_EFFORT)


def _instructions(
    box: JustifiedBox, rehearsal: _Rehearsal, j: int, equation: Witness | None, degrees: Sequence[int]
) -> list[tuple[bytes, Witness]]:
    definitions, column = box.definitions, rehearsal.columns[j]
    if column.kind == "given":
        return []
    if j in rehearsal.interpolated:
        (degree, low, high), reason = rehearsal.interpolated[j]
        middle_and_radius = packing.rational((low + high) / 2) + packing.rational((high - low) / 2)
        return [
            (packing.tokens(_INTERPOLATED, degrees.index(degree)) + middle_and_radius + reason, definitions.argument(j))
        ]
    if column.kind == "atom":
        return [(packing.tokens(_IMAGE), definitions.argument(j))]
    found = [(packing.tokens(_EQUATION), equation or definitions.equation(j))]
    if column.kind == "max":
        distance, to_argument = definitions.distance(j)
        of_difference = by.add(definitions.argument(distance), by.scale(-1, to_argument))
        found.append((packing.tokens(_MAXIMUM), by.rename(of_difference, by.scale(2, definitions.equation(j)))))
    return found


def _pieces(item: Json, variables: Mapping[int, int]) -> bytes:
    """The halves of a column that is no variable are the whole, so either one serves."""
    if len(item) == 1:
        return packing.tokens(False) + packing.listed([packing.tokens(j in item[0]) for j in variables])
    j, lower, upper = item
    if j not in variables:
        return _pieces(lower, variables)
    return packing.tokens(True, variables[j]) + _pieces(lower, variables) + _pieces(upper, variables)
