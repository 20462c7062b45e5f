"""Taylor models in fixed point: polynomials with whole coefficients on [-1, 1]^n, each with a bound on its error."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flint import fmpq, fmpz, fmpz_mpoly, fmpz_mpoly_ctx

from ..model import budget
from ..model.numbers import UNIT, limit_growth
from .atoms import factorial
from .forms import common_denominator

_PAIRS_PER_OPERATION = 40  # of terms, that flint multiplies in the time of one operation here
_VARIABLES_PER_WORD = 8  # of a monomial

Edge = tuple[fmpq, fmpq]  # the range of one variable in a piece of the cube: its value at a corner, and the other end


class TaylorModel(NamedTuple):
    """A value times the arithmetic's `unit` is within `error` of the sum of the parts."""

    parts: list[fmpz_mpoly]  # part d is homogeneous of degree d
    norms: list[int]  # the sum of the sizes of each part's coefficients, which bounds the part
    error: int


class TaylorArithmetic:
    def __init__(self, variables: int, order: int, bits: int) -> None:
        self.order, self.unit = order, 1 << bits
        self._words = 1 + variables // _VARIABLES_PER_WORD
        budget.make((1 + variables) * self._words)
        self._ring = fmpz_mpoly_ctx.get(("t", max(variables, 1)), "lex")
        self._zero, self._variables = self._ring.constant(0), self._ring.gens()
        self._monomials = [int(fmpz.bin_uiui(variables + d, d)) for d in range(order + 1)]  # up to each degree

    def _charge(self, operations: int, terms: int, largest: int) -> None:
        """For work that makes so many terms, whose coefficients are at most `largest`."""
        limit_growth(bits := largest.bit_length())
        budget.spend((operations + terms) * self._words, bits)
        budget.keep(terms * self._words, bits)

    def _divided(self, parts: list[fmpz_mpoly], error: int, divisor: int) -> TaylorModel:
        """Rounding moves each coefficient, and the error itself, by less than 1."""
        rounded = [part // divisor if part else part for part in parts]
        norms = [int(sum(map(abs, part.coeffs()))) for part in rounded]
        return TaylorModel(rounded, norms, error // divisor + 1 + sum(map(len, parts)))

    def between(self, low: fmpq, high: fmpq, variable: int | None = None) -> TaylorModel:
        """Any value in a range; or the value that is at its ends where a variable is at -1 and 1."""
        budget.spend(10, low.height_bits() + high.height_bits() + self.unit.bit_length())
        centre, radius = int(((low + high) * self.unit / 2).floor()), int(((high - low) * self.unit / 2).floor())
        if variable is None:
            return TaylorModel([self._ring.constant(centre)], [abs(centre)], radius + 2)
        return TaylorModel([self._ring.constant(centre), radius * self._variables[variable]], [abs(centre), radius], 2)

    def sum(self, terms: Sequence[tuple[fmpq, TaylorModel]]) -> TaylorModel:
        common = common_denominator([weight for weight, _ in terms])
        parts, error = [self._zero] * max([len(model.parts) for _, model in terms], default=1), 0
        for weight, model in terms:
            budget.spend(2, common.bit_length() + weight.height_bits())
            factor = int((weight * common).p)
            largest = max(abs(factor), int(common)) << (sum(model.norms) + model.error).bit_length()
            self._charge(10 + sum(map(len, parts)) // _PAIRS_PER_OPERATION, sum(map(len, model.parts)) // 2, largest)
            for degree, part in enumerate(model.parts):
                parts[degree] += factor * part
            error += abs(factor) * model.error
        return self._divided(parts, error, int(common))

    def product(self, left: TaylorModel, right: TaylorModel, shift: int = 0) -> TaylorModel:
        """left·right + shift/unit. The products of parts beyond the order go into the error."""
        kept = [(i, j) for i in range(len(left.parts)) for j in range(min(len(right.parts), self.order + 1 - i))]
        pairs = sum([len(left.parts[i]) * len(right.parts[j]) for i, j in kept])
        terms = min(pairs, self._monomials[-1])
        largest = (sum(left.norms) + left.error + 1) * (sum(right.norms) + right.error + 1)
        self._charge(3 * len(kept) + pairs // _PAIRS_PER_OPERATION, terms // 2, largest + abs(shift) * self.unit)
        parts = [self._zero] * min(self.order + 1, len(left.parts) + len(right.parts) - 1)
        parts[0] += shift * self.unit
        for i, j in kept:
            parts[i + j] += left.parts[i] * right.parts[j]
        whole = (sum(left.norms) + left.error) * (sum(right.norms) + right.error)
        return self._divided(parts, whole - sum([left.norms[i] * right.norms[j] for i, j in kept]), self.unit)

    def horner(self, model: TaylorModel, factor: TaylorModel, shifts: Iterable[int]) -> TaylorModel:
        for shift in shifts:
            model = self.product(model, factor, shift)
        return model

    def polynomial(self, coefficients: Sequence[fmpq], error: fmpq, argument: TaylorModel) -> TaylorModel:
        """Any value within `error` of a polynomial in an argument whose own value is in [-1, 1]."""
        *lower, leading = (int((c * self.unit).floor()) for c in coefficients)
        model = self.horner(TaylorModel([self._ring.constant(leading)], [abs(leading)], 0), argument, reversed(lower))
        return model._replace(error=model.error + len(coefficients) + int((error * self.unit).ceil()))

    def range(self, model: TaylorModel) -> tuple[fmpq, fmpq]:
        centre, radius = sum(model.parts[0].coeffs()), sum(model.norms[1:]) + model.error
        return fmpq(centre - radius, self.unit), fmpq(centre + radius, self.unit)

    def ceiling(self, model: TaylorModel, piece: Sequence[Edge]) -> fmpq:
        """An upper bound on a piece of the cube, in distances s from one of its corners that run over [0, 1]^n.

        There a monomial of degree 2 or more lies between 0 and the mean of its factors' squares. So the polynomial is
        below a sum of parabolas, one in each variable.
        """
        count, edges = len(self._variables), piece or [(UNIT, -UNIT)]
        grid = common_denominator([end for edge in edges for end in edge])
        scale = int(grid) ** self.order  # makes the coefficients on the piece whole
        terms = sum([len(part) * min(1 << d, self._monomials[d]) for d, part in enumerate(model.parts)])
        self._charge(count * self._words, terms // 2, (sum(model.norms) + 1) * scale << 2 * self.order)
        moves = [(a * grid).p + ((b - a) * grid).p * s for (a, b), s in zip(edges, self._variables, strict=True)]
        whole = sum([part * grid ** (self.order - d) for d, part in enumerate(model.parts)], self._zero)
        common = int(factorial(self.order).p)
        constant, slopes, bends = 0, [0] * count, [0] * count  # of each s and each s², times `common`
        for exponents, coefficient in whole.compose(*moves).terms():
            degree = sum(powers := [*map(int, exponents)])
            if degree == 0:
                constant = int(coefficient)
            elif degree == 1:
                slopes[powers.index(1)] = int(coefficient) * common
            elif coefficient > 0 or degree == max(powers) == 2:
                share = int(coefficient) * common // degree
                bends = [bend + share * power for bend, power in zip(bends, powers, strict=True)]
        rise = sum(map(_parabola_peak, slopes, bends))
        return fmpq((constant + model.error * scale) * common + rise, common * scale * self.unit)


def _parabola_peak(slope: int, bend: int) -> int:
    """Bounds slope·s + bend·s² on [0, 1]."""
    return slope**2 // (-4 * bend) + 1 if 0 < slope < -2 * bend else max(0, slope + bend)
