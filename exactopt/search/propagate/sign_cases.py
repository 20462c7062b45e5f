"""Which signs the factors of some rows can have, and the proof for each sign that they cannot."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.factored import FactoredRow, RowFactor
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.trusted.algebra.forms import mix
from exactopt.trusted.algebra.intervals import Interval, total
from exactopt.trusted.algebra.polynomials import added, multiplied
from exactopt.trusted.model.numbers import UNIT

_MOST_STEPS = 600  # of one proof, whose cases may multiply

Signs = Mapping[int, frozenset[int]]  # for each factor, those of -1, 0 and 1 that are possible


class _Exclusion(NamedTuple):
    time: int  # it rests only on earlier ones
    row: FactoredRow | None  # None: by the bounds


def can_hold(row: FactoredRow, signs: Signs) -> bool:
    products = {(row.coefficient > 0) - (row.coefficient < 0)}
    for factor, exponent in row.powers:
        products = {product * sign**exponent for product in products for sign in signs[factor]}
    return 1 in products or (0 in products and not row.strict)


def unsupported(row: FactoredRow, signs: Signs) -> list[tuple[int, int]]:
    """The factors, each with a sign with which the row cannot hold."""
    own = {factor: signs[factor] for factor, _ in row.powers}
    return [(k, sign) for k in own for sign in sorted(own[k]) if not can_hold(row, own | {k: frozenset([sign])})]


def case_name(factor: int, sign: int) -> str:
    """Of the local fact that the factor has that sign; or, once that case is closed, that it has not."""
    return f"{'+' if sign > 0 else '-'}{factor}"


class SignCases:
    """Signs are ruled out by the factors' ranges, and then by one row after another until none changes."""

    def __init__(self, factors: Sequence[RowFactor], ranges: Sequence[Interval], rows: Sequence[FactoredRow]) -> None:
        self.factors = factors
        self.signs: dict[int, frozenset[int]] = {}
        self._excluded: dict[tuple[int, int], _Exclusion] = {}
        for k, (low, high) in enumerate(ranges):
            possible = {-1: low < 0, 0: low <= 0 <= high, 1: high > 0}
            self.signs[k] = frozenset(sign for sign in possible if possible[sign])
            self._excluded.update({(k, sign): _Exclusion(0, None) for sign in possible if not possible[sign]})
        self.violated = self._propagate(rows)

    def _propagate(self, rows: Sequence[FactoredRow]) -> FactoredRow | None:
        """Returns a row that cannot hold, if there is one."""
        count = None
        while count != len(self._excluded):
            count = len(self._excluded)
            for row in rows:
                if not can_hold(row, self.signs):
                    return row
                for k, sign in unsupported(row, self.signs):
                    self._excluded[k, sign] = _Exclusion(1 + len(self._excluded), row)
                    self.signs[k] -= {sign}
        return None

    def deductions(self) -> list[tuple[int, int]]:
        """The factors, each with a nonzero sign that its range allows but the rows do not."""
        return [(k, sign) for (k, sign), exclusion in self._excluded.items() if sign and exclusion.row]

    def contradiction(self, row: FactoredRow) -> list[Step] | None:
        """Steps that close the cell, for the row that is `violated`."""
        return _unless_long(self._refute(row, {}, math.inf))

    def refutation(self, factor: int, sign: int) -> list[Step] | None:
        """Steps that close the cell in which the factor has that sign."""
        return _unless_long(self._exclude(factor, {factor: sign}))

    def _exclude(self, k: int, assumed: dict[int, int]) -> Iterator[Step]:
        time, row = self._excluded[k, assumed[k]]
        if row:
            yield from self._refute(row, assumed, time)
        else:
            is_positive = (by_bounds := self._excluded.get((k, -1))) and by_bounds.row is None
            yield steps.close(steps.one_fact(case_name(k, assumed[k] or (1 if is_positive else -1)), 1))

    def _refute(self, row: FactoredRow, assumed: dict[int, int], time: float) -> Iterator[Step]:
        """The row fails for all signs that agree with those assumed, and were still possible at that time."""
        vanishing = next((k for k, _ in row.powers if assumed.get(k) == 0), None)
        k = next((k for k, _ in row.powers if k not in assumed), None)
        if vanishing is not None or k is None or not row.coefficient:
            yield self._closing(row, assumed, vanishing)
            return
        for sign in (-1, 1, 0):
            if sign:
                yield steps.branch(case_name(k, sign), mix((fmpq(-sign), self.factors[k].form)))
            exclusion, case = self._excluded.get((k, sign)), assumed | {k: sign}
            yield from self._exclude(k, case) if exclusion and exclusion.time < time else self._refute(row, case, time)

    def _closing(self, row: FactoredRow, assumed: dict[int, int], vanishing: int | None) -> Step:
        """Minus the row's slack is a product of positive factors; or f·g with f = 0, where 4g = (g + 1)² - (g - 1)²."""
        slack = (-min(row.slack) if row.key is None else row.key, row.side)
        terms: list[steps.SquareTerm] = [(UNIT, [slack], {(): UNIT}), *row.reduction]
        if vanishing is not None:
            others = [self.factors[k].polynomial for k, e in row.powers for _ in range(e - (k == vanishing))]
            cofactor = multiplied([{(): row.coefficient}, *others])
            for sign in (1, -1):
                root = added([(UNIT, cofactor), (fmpq(sign), {(): UNIT})])
                terms.append((UNIT / 4, [(case_name(vanishing, sign), 1)], root))
        elif row.coefficient:
            slacks = [(case_name(k, assumed[k]), 1) for k, exponent in row.powers for _ in range(exponent)]
            terms.append((abs(row.coefficient), slacks, {(): UNIT}))
        return steps.refuting_sum(terms)


def contradiction_at_the_root(formulation: Formulation) -> list[Step] | None:
    if formulation.factorisation is None:
        return None
    (factors, rows, _), bounds = formulation.factorisation, formulation.bounds
    ranges = [total((c, bounds[j]) for j, c in factor.form.items()) for factor in factors]
    cases = SignCases(factors, ranges, [row for row in rows if row.key not in formulation.model.conditionals])
    return cases.violated and cases.contradiction(cases.violated)


def _unless_long(proof: Iterator[Step]) -> list[Step] | None:
    taken = list(islice(proof, _MOST_STEPS + 1))
    return taken if len(taken) <= _MOST_STEPS else None
