"""Curvature of forms as functions of chosen columns, by composition rules."""

from collections.abc import Callable, Mapping

from flint import fmpq

from ..model import budget
from ..model.numbers import HALF, UNIT
from . import intervals
from .atoms import AFFINE, CONCAVE, CONVEX, EXP, LOG, Power, bend
from .columns import Column, Columns, image, span
from .forms import ONE, Argument, Form
from .intervals import Interval
from .quadratic import expand, second_order, semidefinite, without_sums

_MIRROR = {0: 0, CONVEX: CONCAVE, CONCAVE: CONVEX, AFFINE: AFFINE}


class Curvature:
    """What holds on a convex set of values of the `leaves`, which lies within the bounds given for them.

    Where the set is the hull of some points, `corners` encloses a column at all of them.
    """

    def __init__(
        self,
        model: Columns,
        leaves: Mapping[int, Interval],
        precision: int,
        corners: Callable[[int], Interval] | None = None,
    ) -> None:
        self.model, self.precision, self.corners = model, precision, corners
        self.leaves = {*leaves, ONE}
        self.bounds = {**leaves, ONE: (UNIT, UNIT)}
        self.shapes = dict.fromkeys(self.leaves, AFFINE)
        self.fixed = {ONE, *(j for j in leaves if model.constant[j] or leaves[j][0] == leaves[j][1])}
        self.degrees: dict[int, fmpq] = {}  # the column is nonnegative, and concave when raised to 1/degree
        self.log_convex: set[int] = set()

    def of(self, form: Form) -> int:
        for j in self.model.support(form, self.shapes):
            self._settle(j)
        return self._of_sum(form)

    def sign_concave(self, form: Form) -> bool:
        """Whether the form has the sign of some concave function everywhere."""
        if self.of(form) & CONCAVE:
            return True
        varying = [j for j in form if j not in self.fixed]
        return len(varying) == 1 and form[varying[0]] > 0 and varying[0] in self.degrees

    def _termwise(self, form: Form) -> int:
        shape = AFFINE
        for j, c in form.items():
            shape &= self.shapes[j] if c.p > 0 else _MIRROR[self.shapes[j]]
        return shape

    def _of_argument(self, argument: Argument) -> int:
        return self._termwise({argument.column: argument.scale})

    def _is_quadratic(self, j: int) -> bool:
        factors = () if j in self.leaves else self.model.columns[j].factors
        return bool(factors) and all(self._is_linear(factor.column) for factor in factors)

    def _is_linear(self, j: int) -> bool:
        return without_sums(self.model, {j: UNIT}, self.leaves).keys() <= self.leaves

    def _of_sum(self, form: Form) -> int:
        if shape := self._termwise(form):
            return shape
        form = without_sums(self.model, form, self.leaves)
        quadratic = {j: c for j, c in form.items() if self._is_quadratic(j)}
        others = self._termwise({j: c for j, c in form.items() if j not in quadratic})
        arguments = {factor.column for j in quadratic for factor in self.model.columns[j].factors}
        # Long linear forms are written out only if they do not settle the matter as they stand.
        for leaves in [self.leaves | arguments, self.leaves][
            : 2 if len(arguments) > 2 and arguments - self.leaves else 1
        ]:
            matrix = second_order(expand(self.model, quadratic, leaves)) if others else {}
            shape = sum(bend(sign) for sign in (1, -1) if others & bend(sign) and semidefinite(matrix, sign))
            if shape:
                break
        return shape

    def _degree(self, argument: Argument) -> fmpq | None:
        known = self.degrees.get(argument.column) if argument.scale > 0 and not argument.shift else None
        if self._of_argument(argument) & CONCAVE and span(argument, self.bounds)[0] >= 0:
            return UNIT if known is None else min(known, UNIT)
        return known

    def _column(self, j: int) -> Column:
        return self.model.columns[j]

    def _settle(self, j: int) -> None:
        budget.spend(20)
        column = self._column(j)
        bounds = image(column, self.bounds, self.precision)
        if column.kind == "given":
            shape = 0
        elif all(i in self.fixed for i in column.inputs):
            shape = AFFINE
            self.fixed.add(j)
        elif column.kind == "sum":
            shape = self._of_sum(column.form)
            if all(c > 0 and i in self.log_convex for i, c in column.form.items()):
                self.log_convex.add(j)
        elif column.kind == "max":
            shape = CONVEX & self._of_argument(column.arguments[0]) & self._of_argument(column.arguments[1])
        else:
            shape = self._of_product(j, column) if column.kind == "product" else self._of_atom(j, column)
        if j in self.degrees and self.degrees[j] <= 1:
            shape |= CONCAVE
        if self.corners and shape and j in self.model.users:
            low, high = self.corners(j)
            bounds = intervals.meet(
                bounds, (low if shape & CONCAVE else bounds[0], high if shape & CONVEX else bounds[1])
            )
        self.shapes[j], self.bounds[j] = shape, bounds

    def _of_product(self, j: int, column: Column) -> int:
        first, second = map(self._degree, column.arguments)
        if first is not None and second is not None:
            self.degrees[j] = first + second
        for factor, other in (column.arguments, column.arguments[::-1]):
            if factor.column in self.fixed:
                (low, high), shape = span(factor, self.bounds), self._of_argument(other)
                return shape if low >= 0 or shape == AFFINE else _MIRROR[shape] if high <= 0 else 0
        return 0

    def _of_atom(self, j: int, column: Column) -> int:
        atom, [argument] = column.atom, column.arguments
        z, inner = span(argument, self.bounds), self._of_argument(argument)
        if (
            isinstance(atom, Power)
            and atom.exponent >= HALF
            and inner == CONVEX
            and self.is_sum_of_squares(argument.form)
        ):
            return CONVEX
        if not atom.defined_on(z):
            return 0
        outer, degree = atom.curvature(z, self.precision), self._degree(argument)
        shape = outer
        if inner != AFFINE:
            low, high = atom.slope(z, self.precision)
            shape = outer & (inner if low >= 0 else _MIRROR[inner] if high <= 0 else 0)
        if degree is not None and isinstance(atom, Power) and atom.exponent > 0:
            self.degrees[j] = degree * atom.exponent
        elif degree is not None and (atom is LOG or isinstance(atom, Power)):
            shape |= CONCAVE if atom is LOG else CONVEX
        if atom is EXP and inner & CONVEX:
            self.log_convex.add(j)
        if atom is LOG and argument.column in self.log_convex and argument.scale > 0 and argument.shift >= 0:
            shape |= CONVEX
        return shape

    def is_sum_of_squares(self, form: Form) -> bool:
        form = without_sums(self.model, form, self.leaves)
        polynomial = all(j in self.leaves or self._is_quadratic(j) for j in form)
        return polynomial and semidefinite(expand(self.model, form, self.leaves), 1)
