"""A point with irrational coordinates, as the root that library/Roots.v finds.

It takes only the claim's box and the closed forms from the certificate. The equations say that coordinates have those
forms, or are those of the written model that vanish there.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from flint import arb, arb_mat, fmpq

from exactopt.coq.theorems import Coordinate, Example, Phrasing
from exactopt.coq.trees import Forest, Syntax, meant_parts
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, Form
from exactopt.trusted.algebra.intervals import working_precision
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.values import Real, Reals, Undefined
from exactopt.trusted.checker.closed_forms import ClosedForm
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.problem import Problem, Row
from exactopt.trusted.model.walk import in_order

_STEP_BITS = 120  # of a difference quotient's step
_FLAT_BITS = 60  # a slope below this, or this far below the others of its row, counts as none
_INVERSE_BITS = 80
_NEGLIGIBLE_BITS = 200  # of an entry of the inverse
_SPARE_BITS = 96  # of the arithmetic, beyond the radius of the cube


class Root(NamedTuple):
    """Each unknown is its centre plus its weights times the parameters, one for each equation."""

    equations: list[Syntax]
    centre: dict[int, fmpq]  # by position
    weights: dict[int, list[fmpq]]
    radius: fmpq
    precision: int


def root(phrasing: Phrasing, example: Example) -> Root:
    trees = list(in_order([*phrasing.hypotheses, example.formula], meant_parts))
    relations = sorted(
        (tree for tree in trees if tree.kind == "relation"), key=lambda tree: tree.label not in ("==", "!=")
    )
    margins = [_distance(phrasing.forest, *entry) for entry in example.closed_forms]
    margins += [phrasing.forest.sum("+-", tree.parts) for tree in relations if tree is not example.formula]
    system = _VanishingTerms(phrasing.problem, margins, example.point, example.precision)
    if len(system.pivots) < len(system.centre):  # a row may have a double root, as (x^2 - 2)^2 == 0 has
        sums = [tree for tree in trees if tree.kind == "sum"]
        system = _VanishingTerms(phrasing.problem, margins + sums, example.point, example.precision)
    return system.root()


def _distance(forest: Forest, position: int, closed: ClosedForm) -> Syntax:
    function = closed.function
    argument, scale, shift = map(forest.number, (closed.argument, closed.scale, closed.shift))
    if isinstance(function, fmpq):
        value = forest.power(argument, forest.number(function))
    else:
        value = forest.function(function, [] if function == "pi" else [argument])
    return forest.sum("+--", [forest.variable(position), forest.product("++", [scale, value]), shift])


class _VanishingTerms:
    """As many independent equations as there are among some terms, in their order."""

    def __init__(self, problem: Problem, terms: Sequence[Syntax], point: Sequence[Coordinate], bits: int) -> None:
        """`bits` is beyond the precision at which the claim's ends were found."""
        terms = [term for term in terms if term.expression.has_variables]
        rows = [Row(None, term.expression, None, None) for term in terms]
        self.model = Lifted(Problem(problem.variables, False, problem.objective, rows))
        self.bits, self.precision = bits, bits + _SPARE_BITS + _STEP_BITS
        self.point = point
        self.centre = {k: (ends[0] + ends[1]) / 2 for k, ends in enumerate(point) if isinstance(ends, tuple)}
        self.equations = dict(self._vanishing(terms))
        self.pivots: list[int] = []
        self._select()

    def _known(self, unknowns: Mapping[int, Real]) -> dict[int, Real]:
        rational = {k: x for k, x in enumerate(self.point) if isinstance(x, fmpq)}
        return {ONE: UNIT, **{k + FIRST_VARIABLE: x for k, x in [*rational.items(), *unknowns.items()]}}

    def _vanishing(self, terms: Sequence[Syntax]) -> Iterator[tuple[Syntax, Form]]:
        reals = Reals(self.model, self.precision)
        values = self._known({k: reals.unknown(ends) for k, ends in enumerate(self.point) if isinstance(ends, tuple)})
        for term in terms:
            form = self.model.form_of(term.expression)
            with suppress(Undefined):  # in an alternative that is not chosen
                value = reals.value(form, values)
                low, high = reals.enclosure(value)
                if low <= 0 <= high and not isinstance(value, fmpq):
                    yield term, form

    def _residuals(self, unknowns: Mapping[int, fmpq]) -> list[fmpq]:
        reals, values = Reals(self.model, self.precision), self._known(unknowns)
        return [finite(reals.enclosure(reals.value(form, values))[0], "a residual") for form in self.equations.values()]

    def _select(self) -> None:
        """Gaussian elimination keeps the rows of the Jacobian that have a pivot."""
        step, base = fmpq(1, 2**_STEP_BITS), self._residuals(self.centre)
        moved = {k: self._residuals(self.centre | {k: x + step}) for k, x in self.centre.items()}
        self.jacobian: list[dict[int, arb]] = []
        reduced: list[dict[int, arb]] = []
        with working_precision(self.precision):
            for i, term in enumerate(list(self.equations)):
                slopes = {k: arb((values[i] - base[i]) / step) for k, values in moved.items() if values[i] != base[i]}
                row = _eliminated(slopes, self.pivots, reduced)
                floor = max([arb(1), *(abs(slope).mid() for slope in slopes.values())]) / 2**_FLAT_BITS
                if row and abs(row[pivot := max(row, key=lambda k: abs(row[k]))]) > floor:
                    self.pivots.append(pivot)
                    self.jacobian.append(slopes)
                    reduced.append(row)
                else:
                    del self.equations[term]

    def root(self) -> Root:
        """Newton's method, with one inverse throughout, moves the centre well within the cube's radius of the root."""
        with working_precision(self.precision):
            inverse = arb_mat([[row.get(k, 0) for k in self.pivots] for row in self.jacobian]).inv().tolist()
        weights = {k: [_shortened(entry) for entry in row] for k, row in zip(self.pivots, inverse, strict=True)}
        centre, radius, grid = dict(self.centre), fmpq(1, 2**self.bits), 2 ** (self.bits + _SPARE_BITS)
        for _ in range(self.bits):
            residuals = self._residuals(centre)
            if all(abs(residual) < radius / 4 for residual in residuals):
                break
            for k, row in weights.items():
                correction = sum((c * residual for c, residual in zip(row, residuals, strict=True) if c), ZERO)
                centre[k] = fmpq(((centre[k] - correction) * grid).floor(), grid)
        return Root(list(self.equations), centre, weights, radius, self.bits + _SPARE_BITS)


def _eliminated(
    slopes: Mapping[int, arb], pivots: Sequence[int], earlier: Sequence[Mapping[int, arb]]
) -> dict[int, arb]:
    row = {k: slope.mid() for k, slope in slopes.items()}
    for pivot, other in zip(pivots, earlier, strict=True):
        if pivot in row:
            factor = row[pivot] / other[pivot]
            row |= {k: (row.get(k, 0) - factor * slope).mid() for k, slope in other.items()}
            del row[pivot]
    return row


def _shortened(entry: arb) -> fmpq:
    mantissa, exponent = map(int, entry.mid().man_exp())
    excess = max(mantissa.bit_length() - _INVERSE_BITS, 0)
    if mantissa.bit_length() + exponent < -_NEGLIGIBLE_BITS:
        return ZERO
    return (mantissa >> excess) * fmpq(2) ** (exponent + excess)
