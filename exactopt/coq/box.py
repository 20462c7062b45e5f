"""The bounds of a cell, each with its premise, and the steps that follow from them by arithmetic alone."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.definitions import Definitions
from exactopt.coq.polynomials import Poly, combined, constant, difference, variable
from exactopt.coq.witnesses import NOTHING, ElaborationError, Premise, Premises, Step, Witness
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.model.numbers import INF, UNIT, ZERO, Extended


class Bound(NamedTuple):
    column: int
    side: int  # 1 for the lower bound, -1 for the upper
    value: fmpq


class Earlier(NamedTuple):
    """What a column had before a bound moved."""

    column: int
    interval: Interval
    premises: tuple[Premises, Premises]


class JustifiedBox:
    """Coq's bounds are at least as tight as these wherever a premise is used. Columns are the checker's."""

    def __init__(self, definitions: Definitions, cell: Cell, premises: list[tuple[Premises, Premises]]) -> None:
        self.definitions, self.premises = definitions, premises
        self.cell = cell  # holds the bounds, so that the checker's estimators can be taken on them
        self.crossed: int | None = None  # a column whose bounds have crossed

    def copy(self) -> "JustifiedBox":
        return JustifiedBox(self.definitions, self.cell.copy(), self.premises[:])

    def narrow(self, bound: Bound, premise: Premise | None) -> Earlier:
        earlier = self._move(bound, premise)
        low, high = self.cell.bounds[bound.column]
        if low > high:
            self.crossed = bound.column
        return earlier

    def _move(self, bound: Bound, premise: Premise | None) -> Earlier:
        j, side, value = bound
        earlier = Earlier(j, self.cell.bounds[j], self.premises[j])
        if self.cell.is_tighter(*bound):
            (low, high), (below, above), own = earlier.interval, earlier.premises, (premise,) if premise else ()
            self.cell.bounds[j], self.premises[j] = (
                ((value, high), (own, above)) if side > 0 else ((low, value), (below, own))
            )
        return earlier

    def restore(self, earlier: Earlier) -> None:
        self.cell.bounds[earlier.column], self.premises[earlier.column] = earlier.interval, earlier.premises

    @contextmanager
    def supposing(self, bound: Bound) -> Iterator[None]:
        earlier = self._move(bound, None)
        try:
            yield
        finally:
            self.restore(earlier)

    def excess(self, bound: Bound) -> Poly:
        """What the bound says is nonnegative."""
        return combined(
            (bound.side, variable(self.definitions.number(bound.column))), (-bound.side, constant(bound.value))
        )

    def in_coq(self, bound: Bound) -> tuple[int, int, fmpq]:
        return self.definitions.number(bound.column), bound.side, bound.value

    # Ceilings

    def ceiling(self, poly: Poly) -> tuple[Extended, Premises]:
        peak: Extended = ZERO
        premises: list[Premise] = []
        for monomial, c in poly.items():
            if not monomial:
                peak += c
                continue
            j = self.definitions.checker_columns.get(monomial[0])
            if j is None or len(monomial) > 1 or not isinstance(end := self.cell.bounds[j][c.p > 0], fmpq):
                return INF, ()
            peak += end * c
            premises += self.premises[j][c.p > 0]
        return peak, tuple(premises)

    def _implication(self, known: Witness, target: Poly, strict: bool) -> Premises | None:
        peak, premises = self.ceiling(difference(known.poly, target))
        return premises if (peak < 0 if strict and not known.strict else peak <= 0) else None

    def premises_for(self, target: Poly, known: Witness = NOTHING, strict: bool = False) -> Premises:
        """The bounds by which the known inequality shows that the target is nonnegative, or positive."""
        premises = self._implication(known, target, strict)
        if premises is None:
            raise ElaborationError("an inequality")
        return premises

    def implied(self, target: Poly, known: Witness = NOTHING, strict: bool = False) -> Witness:
        return by.weaken(known, target, strict, self.premises_for(target, known, strict))

    def slack(self, j: int, side: int) -> Witness:
        end = self.cell.bounds[j][side < 0]
        if not isinstance(end, fmpq):
            raise ElaborationError("an infinite bound")
        return self.implied(self.excess(Bound(j, side, end)))

    def equality(self, j: int) -> Witness:
        """That a column whose bounds meet, minus its value, is zero."""
        return by.squeeze(self.slack(j, 1), self.slack(j, -1))

    # Steps

    def close(self, known: Witness) -> Step:
        return by.close(known, self.premises_for({}, known, strict=True))

    def rate(self, known: Witness, bound: Bound) -> fmpq:
        """How fast the inequality gains as the column moves inward from the bound."""
        return bound.side * known.poly.get((self.definitions.number(bound.column),), ZERO)

    def _tightening(self, known: Witness, bound: Bound) -> Premises | None:
        rate = self.rate(known, bound)
        return self._implication(known, combined((rate, self.excess(bound))), False) if rate > 0 else None

    def follows(self, known: Witness, bound: Bound) -> bool:
        return self._tightening(known, bound) is not None

    def tighten(self, known: Witness, *bounds: Bound) -> Step:
        premises: Premises = ()
        for bound in bounds:
            if (more := self._tightening(known, bound)) is None:
                raise ElaborationError(f"a bound of column {bound.column}")
            premises += more
        return by.tighten(known, map(self.in_coq, bounds), premises)

    def by_contradiction(
        self, bound: Bound, reason: Callable[["JustifiedBox"], Witness], parting: tuple[int, fmpq] | None = None
    ) -> list[Step]:
        """Shows a bound from an inequality that holds where it fails, or on each side of a column's `parting` value."""
        number, excess = next(self.definitions.fact_numbers), self.excess(bound)
        beyond, opposite = by.fact(number, combined((-UNIT, excess)), strict=True), bound._replace(side=-bound.side)
        steps = [by.branch(number, excess), by.tighten(beyond, [self.in_coq(opposite)])]
        cases: Sequence[Bound] = [opposite]
        if parting:
            cases = [Bound(parting[0], side, parting[1]) for side in (1, -1)]
            steps.append(by.split(*self.in_coq(cases[0])))
        for case in cases:
            with self.supposing(case):
                known = reason(self)
                rate = self.rate(known, bound)
                steps.append(self.close(by.add(known, by.scale(rate, beyond)) if rate > 0 else known))
        return [*steps, by.tighten(by.fact(number, excess), [self.in_coq(bound)])]
