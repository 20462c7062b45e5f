"""Bounds on forms over a piece of one column's range, by the checker's own Taylor models."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.analysis.situation import Situation
from exactopt.proof import steps
from exactopt.proof.encoding import Step, magnitude, on_grid
from exactopt.trusted.algebra.atoms import ABS, Atom, Power
from exactopt.trusted.algebra.columns import span
from exactopt.trusted.algebra.forms import Form, mix
from exactopt.trusted.algebra.intervals import Interval, total
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.taylor_models import TaylorModel
from exactopt.trusted.checker.taylor_model import ColumnModels, Interpolation
from exactopt.trusted.model.errors import LimitError
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, Extended

_LEAST_ORDER, _HIGHEST_ORDER, _BITS_PER_ORDER = 5, 20, 5
_MOST_REMEMBERED = 2000  # interpolants
_RANGE_BITS = 7  # of its width, to which an argument's range is rounded
_MOST_HALVINGS = 3  # of a polynomial's range, which cost little beside the atoms
_WIDEST_EXPONENTIAL = 32  # beyond this, an interpolant of a function that is no power says less than its image


class PieceBound(NamedTuple):
    """A bound on a form, and the fields of the `taylor_model` step that shows it."""

    value: Extended
    is_plain: bool = True  # by intervals alone, which no rounding and no smaller cell can spoil
    order: int = 1
    bits: int = 2
    atoms: Sequence[tuple[int, int, fmpq, fmpq]] = ()
    pieces: Step = steps.corner(())
    definitions: Sequence[tuple[int, steps.FactKey | None]] = ()

    def step(self, key: steps.FactKey | None, side: int) -> Step:
        """Without a fact, for a piece on which some column has no value."""
        multipliers = steps.no_facts() if key is None else steps.one_fact(key, side)
        return steps.taylor_model(multipliers, self.order, self.bits, self.atoms, self.pieces, self.definitions)


def order_for(room: fmpq) -> int:
    """Of a Taylor model whose error must be below this part of the function's spread."""
    return min(_HIGHEST_ORDER, _LEAST_ORDER + max(0, -magnitude(room or UNIT)) // _BITS_PER_ORDER)


Interpolant = tuple[list[fmpq], fmpq] | None


class _Interpolants(dict[str, Interpolant]):
    def __init__(self, _: Lifted) -> None:
        super().__init__()


class PieceModels(ColumnModels):
    """Chooses each atom's range as it comes to it. With the order 0 there are only intervals."""

    def __init__(
        self, situation: Situation, base: int, ends: Interval, forms: Sequence[Form], order: int, bits: int
    ) -> None:
        model, self.base, self.order, self.bits = situation.cell.model, base, order, bits
        self._stated: list[tuple[int, steps.FactKey | None]] = [] if base in model.variables else [(base, None)]
        solved: dict[int, Form | None] = {j: None for j, _ in self._stated}
        for j, premise in situation.definitions:
            self._stated.append((j, premise.key))
            solved[j] = mix((-1 / premise.slack[j], premise.slack), (UNIT, {j: UNIT}))
        self.chosen: dict[int, Interpolation] = {}
        super().__init__(situation.within(base, ends).cell, forms, max(order, 1), bits, self.chosen, solved)
        self._is_empty = False

    def _choose(self, j: int) -> None:
        column = self.columns[j]
        low, high = column.atom.clip(span(column.arguments[0], self.ranges))
        if not isinstance(low, fmpq) or not isinstance(high, fmpq) or low == high:
            return
        atom, grid = column.atom, magnitude(high - low) - _RANGE_BITS
        is_power_like = atom is ABS or atom.nonnegative_domain or isinstance(atom, Power)
        if (atom is ABS and low < 0 < high) or (high - low > _WIDEST_EXPONENTIAL and not is_power_like):
            return
        margin = fmpq(2) ** grid
        wider = on_grid(low - margin, grid, 1), on_grid(high + margin, grid, -1)
        if not atom.defined_on(wider) or (atom is ABS and wider[0] < 0 < wider[1]):
            wider = (low, wider[1]) if atom.defined_on((low, wider[1])) and low >= 0 else (low, high)
        is_polynomial = isinstance(atom, Power) and atom.denominator == 1 and atom.numerator > 0
        degree = 1 if atom is ABS else atom.numerator if isinstance(atom, Power) and is_polynomial else self.order
        self.chosen[j] = Interpolation(min(degree, self.order), *wider)

    def _interpolant(self, atom: Atom, stated: Interpolation) -> Interpolant:
        """Both sides of a range ask for the same ones, and so do variables with the same terms."""
        known, key = self.cell.helper(_Interpolants), f"{atom.name} {stated} {self.precision}"
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        if key not in known:
            known[key] = super()._interpolant(atom, stated)
        return known[key]

    def _evaluate(self) -> bool:
        for j, column in self.columns.items():
            if self.order and column.kind == "atom" and not column.factors:
                self._choose(j)
            if not self._enclose(j, column):
                return False
        return True

    def bound(self, form: Form, enough: Extended) -> PieceBound:
        """No work goes into getting below `enough`."""
        try:
            self._is_empty = not self._evaluate()
            value, pieces = (NEG_INF, steps.corner(())) if self._is_empty else self._of_form(form, enough)
        except LimitError:
            return PieceBound(INF)
        atoms = [(j, *interpolation) for j, interpolation in self.chosen.items()]
        return PieceBound(
            value,
            not self.order and value == self._plain(form),
            max(self.order, 1),
            self.bits,
            atoms,
            pieces,
            self._stated,
        )

    def _plain(self, form: Form) -> Extended:
        return NEG_INF if self._is_empty else total((c, self.ranges[j]) for j, c in form.items())[1]

    def _of_form(self, form: Form, enough: Extended) -> tuple[Extended, Step]:
        plain = self._plain(form)
        if plain < enough or (model := self.model_of(form)) is None:
            return plain, steps.corner(())
        plain = min(plain, self.arithmetic.range(model)[1])
        if plain < enough or list(self.variables) != [self.base]:
            return plain, steps.corner(())
        value, pieces = self._halved(model, -UNIT, UNIT, enough, _MOST_HALVINGS if self.order else 0)
        return min(value, plain), pieces

    def _halved(self, model: TaylorModel, low: fmpq, high: fmpq, enough: Extended, depth: int) -> tuple[fmpq, Step]:
        values = [_value(model, end) for end in (low, high)]
        is_raised = values[1] > values[0]
        value = self.arithmetic.ceiling(model, [(high, low) if is_raised else (low, high)])
        if value < enough or not depth or (max(values) + model.error) / self.arithmetic.unit >= enough:
            return value, steps.corner([self.base] * is_raised)
        middle = (low + high) / 2
        halves = [self._halved(model, *ends, enough, depth - 1) for ends in ((low, middle), (middle, high))]
        return max(value for value, _ in halves), [self.base, *(pieces for _, pieces in halves)]


def _value(model: TaylorModel, t: fmpq) -> fmpq:
    return sum((c * t**degree for degree, part in enumerate(model.parts) for c in part.coeffs()), fmpq(0))


def in_order(base: int, pieces: Iterable[tuple[Extended, Step]]) -> list[Step]:
    """The steps that close a cell, from each piece's upper end and the step that closes it."""
    *first, (_, last) = sorted(pieces, key=lambda piece: piece[0])
    return [
        *(step for end, closing in first if isinstance(end, fmpq) for step in (steps.split(base, end), closing)),
        last,
    ]
