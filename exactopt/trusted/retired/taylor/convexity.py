"""Further composition rules, for the tangent planes of format 2: power means, norms, perspectives and entropies."""

from collections.abc import Mapping

from flint import fmpq

from ...algebra.atoms import AFFINE, CONCAVE, CONVEX, LOG, Atom, Power, bend
from ...algebra.columns import Column, Columns, span
from ...algebra.curvature import Curvature
from ...algebra.forms import ONE, Argument
from ...algebra.intervals import Interval
from ...model import budget
from ...model.numbers import UNIT, ZERO
from .tape import in_terms_of

Exponents = list[fmpq]
Logarithms = tuple[fmpq, Exponents]  # a·log(u) + Σ b·log(c) + constant, for a given u and any concave c >= 0


class Convexity(Curvature):
    """What holds on the part of a box where the form is defined. Each rule that gives a verdict keeps that part convex.

    A column has the *inverse degree* d > 0 if it is c^-d for a concave c > 0, and the *convex degree* d >= 1 if it is
    c^d for a convex c >= 0. Either makes it convex.
    """

    def __init__(self, model: Columns, leaves: Mapping[int, Interval], precision: int) -> None:
        super().__init__(model, leaves, precision)
        self.inverse_degrees: dict[int, fmpq] = {}
        self.convex_degrees: dict[int, fmpq] = {}

    def _column(self, j: int) -> Column:
        """As an expansion reads it, since the verdict is about the function that is expanded."""
        return in_terms_of(self.model, j, self.leaves)

    def _settle(self, j: int) -> None:
        super()._settle(j)
        column = self._column(j)
        if j in self.fixed:
            return
        if column.kind == "sum" and all(c > 0 for c in column.form.values()):
            self._settle_mean(j, column)
        elif column.kind == "product":
            self._settle_product(j, *column.arguments)
            self._settle_product(j, *column.arguments[::-1])
        elif isinstance(column.atom, Power):
            self._settle_power(j, column.atom, column.arguments[0])
        elif column.atom is LOG:
            self.shapes[j] |= CONVEX if self._is_log_convex(column.arguments[0]) else 0
            self.shapes[j] |= CONCAVE if self._degree_inside(LOG, column.arguments[0]) else 0
        if j in self.inverse_degrees or self._multiplies_log_convex(column):
            self.log_convex.add(j)
        if j in self.log_convex or j in self.convex_degrees:
            self.shapes[j] |= CONVEX
        if j in self.degrees and self.degrees[j] <= 1:
            self.shapes[j] |= CONCAVE

    def _multiplies_log_convex(self, column: Column) -> bool:
        if column.kind != "product" and not (isinstance(column.atom, Power) and column.atom.exponent > 0):
            return False
        return all(map(self._is_log_convex, column.arguments))

    def _is_log_convex(self, argument: Argument) -> bool:
        return argument.column in self.log_convex and argument.scale > 0 and argument.shift >= 0

    def _degree_inside(self, atom: Atom, argument: Argument) -> fmpq | None:
        """Where the atom is defined. A concave argument is nonnegative, or positive, on a convex set."""
        confined = atom.nonnegative_domain and self._of_argument(argument) & CONCAVE
        return self._degree(argument) or (UNIT if confined else None)

    def _inverse_degree(self, argument: Argument) -> fmpq | None:
        """A positive constant is itself a power of a concave function, so it may be added."""
        return self.inverse_degrees.get(argument.column) if argument.scale > 0 and argument.shift >= 0 else None

    def _convex_degree(self, argument: Argument) -> fmpq | None:
        if argument.scale > 0 and argument.shift >= 0 and argument.column in self.convex_degrees:
            return self.convex_degrees[argument.column]
        return UNIT if self._of_argument(argument) & CONVEX and span(argument, self.bounds)[0] >= 0 else None

    def _settle_mean(self, j: int, column: Column) -> None:
        """(Σ c^d)^(1/d) rises with each c. It is concave for d <= 1, and convex for d >= 1."""
        if all(i in self.inverse_degrees for i in column.form):
            self.inverse_degrees[j] = max(self.inverse_degrees[i] for i in column.form)
        if all(i in self.convex_degrees for i in column.form):
            self.convex_degrees[j] = min(self.convex_degrees[i] for i in column.form)
        if all(i in self.degrees and self.degrees[i] <= 1 for i in column.form):
            self.degrees[j] = max(self.degrees[i] for i in column.form)

    def _settle_power(self, j: int, atom: Power, argument: Argument) -> None:
        r, degree = atom.exponent, self._degree_inside(atom, argument)
        inverse, convex = self._inverse_degree(argument), self._convex_degree(argument)
        if inverse and r:
            (self.inverse_degrees if r > 0 else self.degrees)[j] = inverse * abs(r)
        elif degree and r:
            (self.degrees if r > 0 else self.inverse_degrees)[j] = degree * abs(r)
        if convex and convex * r >= 1:
            self.convex_degrees[j] = convex * r
        elif self._of_argument(argument) == AFFINE and r > 1 and not atom.odd:
            self.convex_degrees[j] = r  # of the argument's magnitude

    def _settle_product(self, j: int, first: Argument, second: Argument) -> None:
        if inverse := self._inverse_degree(second):
            if other := self._inverse_degree(first):
                self.inverse_degrees[j] = inverse + other
            if (convex := self._convex_degree(first)) and convex - inverse >= 1:
                self.convex_degrees[j] = convex - inverse
        if self._of_argument(first) == AFFINE:
            self.shapes[j] |= self._of_entropy(first, second)

    def _of_entropy(self, factor: Argument, other: Argument) -> int:
        """u·(a·log u - Σ b·log c) = Σ b·u·log(u/c) + (a - Σ b)·u·log u is convex if b >= 0 and Σ b <= a."""
        low, high = span(factor, self.bounds)
        sign = 1 if low >= 0 else -1 if high <= 0 else 0
        column = self.model.columns[other.column]
        terms = column.form if column.kind == "sum" and other.column not in self.leaves else {other.column: UNIT}
        own, others = ZERO, []
        for i, c in terms.items():
            if i != ONE:
                is_logarithm = i not in self.leaves and self.model.columns[i].atom is LOG
                found = self._logarithm(self.model.columns[i].arguments[0], factor) if is_logarithm else None
                if found is None:
                    return 0
                own += c * other.scale * found[0]
                others += [c * other.scale * b for b in found[1]]
        if not sign or not own or any(b * own > 0 for b in others) or abs(sum(others, ZERO)) > abs(own):
            return 0
        return bend(sign * own)

    def _logarithm(self, argument: Argument, u: Argument) -> Logarithms | None:
        """The logarithm of an argument that is a product of powers of u and of nonnegative concave functions."""
        budget.spend(50)
        if self._of_argument(argument) & CONCAVE and span(argument, self.bounds)[0] >= 0:
            proportional = argument.column == u.column and argument.shift * u.scale == u.shift * argument.scale
            return (UNIT, []) if proportional else (ZERO, [UNIT])
        column = self.model.columns[argument.column]
        if argument.scale < 0 or argument.shift or argument.column in self.leaves:
            return None
        if column.kind == "product":
            power = UNIT
        elif isinstance(column.atom, Power):
            power = column.atom.exponent
        else:
            return None
        own = ZERO
        bases: Exponents = []
        for factor in column.arguments:
            if (found := self._logarithm(factor, u)) is None:
                return None
            own += power * found[0]
            bases += [power * b for b in found[1]]
        return own, bases
