"""One inequality behind all planes of means, posynomials and entropies: log(q) <= q - 1, as in Gibbs's inequality.

If Σ weight·log(factor/pivot) is known, then taking q = ratio·factor/pivot for each factor and multiplying by the pivot
gives an inequality that is linear in the factors and the pivot.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from flint import arb, fmpq

from exactopt.direct.analysis.journal import Addend, SignLine, times
from exactopt.direct.analysis.terms import sum_of
from exactopt.search.cones.factors import UNITY, Build, LogLinear, Multiplicand, Numbers, logarithm_of
from exactopt.search.cones.logarithms import LogarithmLines, added_up, scaled
from exactopt.search.cones.planes import middle_of
from exactopt.trusted.algebra.forms import Form, mix
from exactopt.trusted.checker.signs import NONNEGATIVE
from exactopt.trusted.model.numbers import UNIT, ZERO

_MARGIN_BITS = 10  # that are given away for the rounding of the logarithms


class Balance(NamedTuple):
    """Σ weight·log(factor/pivot) + linear + log(numbers) = 0, with positive weights.

    `linear` may have the model's `logarithms`, each with its argument.
    """

    pivot: Multiplicand
    weights: dict[Multiplicand, fmpq]
    linear: Form
    numbers: Numbers
    logarithms: Mapping[int, Multiplicand] = {}

    def tangent(self, logs: Mapping[Multiplicand, arb], bits: int, unit: Multiplicand | None = None) -> GibbsTangent:
        """At the point with these logarithms. The coefficient of `unit` is 1 or -1; without one, the scale is 1."""
        weights, constant = self.weights, logarithm_of(self.numbers)
        distances = {factor: logs[self.pivot] - logs[factor] for factor in weights}
        summands = [arb(sum(weights.values(), ZERO)), -constant, *(d * weights[f] for f, d in distances.items())]
        lift = sum(summands, arb(0)) - sum(map(abs, summands), arb(0)) / 2 ** (bits - _MARGIN_BITS)
        scale = arb(1)
        if unit is not None:
            scale = 1 / lift if unit is self.pivot else (-distances[unit]).exp() / weights[unit]
        slopes = {factor: middle_of(scale * weights[factor] * d.exp()) for factor, d in distances.items()}
        if unit in slopes:
            slopes[unit] = UNIT
        return GibbsTangent(self, slopes, UNIT if unit is self.pivot else middle_of(scale * lift), middle_of(scale))


def balance_of(zero: LogLinear, pivot: Multiplicand | None = None) -> Balance | None:
    """At most one exponent may be negative. It is the pivot's, and must outweigh the others.

    With a linear part, the pivot is 1, unless one is given whose product with that part is linear too.
    """
    weights = {factor: exponent for factor, exponent in zero.exponents.items() if exponent > 0}
    negative = [factor for factor in zero.exponents if factor not in weights]
    if any(factor.build is Build.MAGNITUDE for factor in weights):
        return None
    if not negative and pivot is None:
        return Balance(UNITY, weights, zero.linear, zero.numbers) if weights else None
    if len(negative) != 1 or (negative[0] is not pivot if pivot else zero.linear):
        return None
    if (rest := -sum(zero.exponents.values(), ZERO)) < 0:
        return None
    return Balance(negative[0], weights | ({UNITY: rest} if rest else {}), zero.linear, zero.numbers)


class GibbsTangent(NamedTuple):
    """Σ slope·factor - lift·pivot + scale·pivot·linear >= 0."""

    balance: Balance
    slopes: dict[Multiplicand, fmpq]
    lift: fmpq
    scale: fmpq

    def form(self, negated: frozenset[Multiplicand], pivot_times_linear: Form | None = None) -> Form:
        """Without the factors that are no columns."""
        pivot, linear = self.balance.pivot, pivot_times_linear or self.balance.linear
        terms = [(slope, factor.form) for factor, slope in self.slopes.items()]
        return mix(*terms, (self.lift if pivot in negated else -self.lift, pivot.form), (self.scale, linear))

    def proven(self, lines: LogarithmLines) -> SignLine:
        pivot = lines.polynomial(self.balance.pivot)
        claim = sum_of(lines.polynomial(factor) * slope for factor, slope in self.slopes.items())
        claim += pivot * (lines.journal.expanded(self.balance.linear) * self.scale - self.lift)
        return lines.suppose(claim, NONNEGATIVE, self.refute)

    def refute(self, lines: LogarithmLines, violation: SignLine) -> SignLine:
        journal, balance, pivot = lines.journal, self.balance, self.balance.pivot
        self._learn_signs(lines, violation)
        tangents, values, equations = [], [journal.expanded(balance.linear) * self.scale], []
        for factor, slope in self.slopes.items():
            weight = self.scale * balance.weights[factor]
            line, value, spelling = lines.tangent(factor, slope / weight, pivot)
            tangents.append(times(line, weight))
            values.append((value + 1) * weight)
            equations += scaled(spelling, weight)
        for column, factor in balance.logarithms.items():
            spelled, weight = lines.spelled_out(factor), self.scale * balance.linear[column]
            values.append((spelled.value - journal.expanded({column: UNIT})) * weight)
            equations += scaled(spelled.equations, weight)
        numbers = journal.by_box(sum_of(values) - self.lift, NONNEGATIVE)  # all other logarithms have cancelled
        equation = added_up(journal, equations)
        positive = lines.positive(pivot)
        return journal.absurd(times(violation), *tangents, Addend((numbers, positive)), Addend((equation, positive)))

    def _learn_signs(self, lines: LogarithmLines, violation: SignLine) -> None:
        """Where a factor is 0 and has no logarithm, the inequality holds by signs alone."""
        balance = self.balance
        for column, factor in balance.logarithms.items():
            lines.adopt(factor, column)
        if not balance.linear and lines.may_vanish(balance.pivot):
            terms = [times(lines.nonnegative(factor), slope / self.lift) for factor, slope in self.slopes.items()]
            lines.learn(balance.pivot, lines.journal.total([times(violation, 1 / self.lift), *terms]))
        for factor in (balance.pivot, *balance.weights):
            lines.learn_from_poles(factor)
