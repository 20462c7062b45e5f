"""Powers and logarithms of sums of monomials: p-norms, power means and log-sum-exp."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from flint import arb, fmpq

from exactopt.direct.analysis.journal import Addend, Journal, SignLine, times
from exactopt.proof.encoding import to_float
from exactopt.search.cones.factors import (
    UNITY,
    Build,
    LogLinear,
    Multiplicand,
    PowerReader,
    product,
    repeated,
    weighted_sum,
)
from exactopt.search.cones.gibbs import Balance, GibbsTangent, balance_of
from exactopt.search.cones.logarithms import LogarithmLines
from exactopt.search.cones.means import LogarithmicSet, Logs, relation
from exactopt.search.cones.planes import SupportingPlane
from exactopt.trusted.algebra.atoms import LOG, Power
from exactopt.trusted.algebra.forms import ONE, Argument, Form, mix
from exactopt.trusted.checker.signs import NONNEGATIVE, POSITIVE
from exactopt.trusted.model.numbers import UNIT, ZERO


class WeightedShare(NamedTuple):
    weight: fmpq
    monomial: Multiplicand
    share: Multiplicand
    balance: Balance


ShareTangents = list[tuple[WeightedShare, GibbsTangent]]


class FunctionOfSum(LogarithmicSet):
    """A monomial's *share* is its product with `whole` over the sum, where `whole` is the power, or 1 for a logarithm.

    The shares are monomials too, all convex or all concave. They add up to `whole`, and so their planes to one for it.
    """

    def __init__(
        self,
        term: int,
        side: int,
        exponent: fmpq,
        whole: Multiplicand,
        inverse: Multiplicand,
        shares: list[WeightedShare],
    ) -> None:
        """The exponent of a logarithm is 0."""
        logarithms = [summand.monomial.logarithm for summand in shares]
        super().__init__(term, side, logarithms, (summand.balance for summand in shares))
        self.exponent, self.whole, self.inverse, self.shares = exponent, whole, inverse, shares
        self.bend = fmpq(-side if exponent < 0 else side)  # of the shares
        self._weights = [math.log(to_float(summand.weight)) for summand in shares]

    def value(self, logs: Logs, x: Sequence[float]) -> float:
        terms = [weight + log.at(logs, x) for weight, log in zip(self._weights, self.logarithms, strict=True)]
        largest = max(terms)
        total = largest + math.log(sum([math.exp(term - largest) for term in terms]))
        return math.exp(float(self.exponent) * total) if self.exponent else total

    def _plane(self, point: Form, bits: int) -> SupportingPlane:
        logs, negated = self.sharp_logs_at(point, bits), self.negated_at(point)
        monomials = [(summand, summand.monomial.logarithm.at(logs, point)) for summand in self.shares]
        total = sum([log.exp() * summand.weight for summand, log in monomials], arb(0)).log()
        logs[self.whole] = total * self.exponent
        tangents = []
        for summand, log in monomials:
            # A smaller slope would be nothing to the plane, and a long number to the checker.
            share = (log - total).max(arb(-bits)) if summand.balance.pivot is UNITY else log - total
            logs[summand.share] = share + logs[self.whole]
            tangents.append((summand, summand.balance.tangent(logs, bits, summand.share)))
        form = mix((self.bend, self.whole.form), *((summand.weight, t.form(negated)) for summand, t in tangents))
        scale = self.side * form.get(self.term, ZERO)
        if scale <= 0:
            raise ArithmeticError("rounding has taken the term out of its plane")
        return SupportingPlane(mix((1 / scale, form)), partial(self._refute, tangents, negated, scale))

    def _refute(
        self,
        tangents: ShareTangents,
        negated: frozenset[Multiplicand],
        scale: fmpq,
        journal: Journal,
        violation: SignLine,
    ) -> SignLine:
        lines, [total] = LogarithmLines(journal, negated), self.inverse.parts
        if not self.exponent:
            lines.adopt(total, self.term)
        elif self.exponent < 0:
            lines.learn_from_poles(self.whole)
        elif lines.may_vanish(total) and self.side < 0:
            slopes = _sloped_factors(lines, tangents, 1 / scale, self.whole)
            lines.learn(self.whole, journal.total([times(violation), *slopes]))
        elif lines.may_vanish(total):
            refute = partial(self._refute_a_sum_of_zero, tangents, times(violation, scale))
            lines.learn(total, lines.suppose(lines.polynomial(total), POSITIVE, refute))
        for shared in {self.inverse, self.whole} - {UNITY}:
            lines.spelled_out(shared)
        planes = [times(tangent.proven(lines), summand.weight) for summand, tangent in tangents]
        adding_up = times(journal.definition(lines.unknown(self.inverse)), lines.polynomial(self.whole) * -self.bend)
        return journal.absurd(times(violation, scale), *planes, adding_up)

    def _refute_a_sum_of_zero(
        self, tangents: ShareTangents, violation: Addend, lines: LogarithmLines, vanishes: SignLine
    ) -> SignLine:
        """Where a norm is 0, no pivot is positive, and then no plane is violated."""
        journal, terms = lines.journal, []
        summands = [times(lines.nonnegative(summand.monomial), summand.weight) for summand in self.shares]

        def refute_pivot(k: int, inner: LogarithmLines, positive: SignLine) -> SignLine:
            weight, monomial, _, balance = self.shares[k]
            inner.learn(balance.pivot, positive)
            inner.learn_from_poles(monomial)
            own = times(inner.positive(monomial), weight)
            return journal.absurd(times(vanishes), own, *summands[:k], *summands[k + 1 :])

        for k, (summand, tangent) in enumerate(tangents):
            line = lines.suppose(-lines.polynomial(summand.balance.pivot), NONNEGATIVE, partial(refute_pivot, k))
            if summand.balance.pivot is UNITY:
                return journal.absurd(times(line))
            terms.append(times(line, summand.weight * tangent.lift))
        slopes = _sloped_factors(lines, tangents, UNIT)
        return journal.absurd(violation, times(lines.nonnegative(self.whole)), *terms, *slopes)


def _sloped_factors(
    lines: LogarithmLines, tangents: ShareTangents, weight: fmpq, left_out: Multiplicand | None = None
) -> list[Addend]:
    """The terms of the plane that come from the factors' slopes, and so are nonnegative."""
    return [
        times(lines.nonnegative(factor), weight * summand.weight * slope)
        for summand, tangent in tangents
        for factor, slope in tangent.slopes.items()
        if factor not in (summand.share, left_out)
    ]


def function_of_sum(reader: PowerReader, j: int, side: int) -> FunctionOfSum | None:
    column = reader.model.columns[j]
    is_power = isinstance(column.atom, Power) and bool(column.atom.exponent)
    if not (is_power or column.atom is LOG) or reader.formulation.has_tangents(j, side):
        return None
    if not (summands := _summands(reader, column.arguments[0])):
        return None
    total = Multiplicand(Build.BASE, column.arguments[0].form)
    exponent = column.atom.exponent if isinstance(column.atom, Power) else ZERO
    whole = _power_of(total, exponent, {j: UNIT})
    inverse = Multiplicand(Build.POWER, {}, (total,), -UNIT)
    log_of_ratio = LogLinear({whole: 1 - 1 / exponent}) if exponent else LogLinear({}, {j: -UNIT})
    shares = []
    for weight, monomial in summands:
        share = product(monomial, product(whole, inverse) if exponent else inverse)
        logarithm = weighted_sum((UNIT, monomial.logarithm), (UNIT, log_of_ratio))
        if not (balance := balance_of(relation(share, logarithm, -side if exponent < 0 else side))):
            return None
        shares.append(WeightedShare(weight, monomial, share, balance))
    return FunctionOfSum(j, side, exponent, whole, inverse, shares)


def _power_of(total: Multiplicand, exponent: fmpq, form: Form) -> Multiplicand:
    if exponent.q == 1 and exponent >= 0:
        return repeated(total, int(exponent), form) if exponent else UNITY
    return Multiplicand(Build.POWER, form, (total,), exponent)


def _summands(reader: PowerReader, argument: Argument) -> list[tuple[fmpq, Multiplicand]]:
    """None unless there are several, and all are nonnegative."""
    column = reader.model.columns[argument.column]
    inner = column.form if column.kind == "sum" else {argument.column: UNIT}
    terms = mix((argument.scale, inner), (argument.shift, {ONE: UNIT}))
    if len(terms) < 2 or min(terms.values()) < 0 or not reader.as_base(argument):
        return []
    monomials = [UNITY if i == ONE else reader.of(Argument(i)) for i in terms]
    found = [(c, monomial) for c, monomial in zip(terms.values(), monomials, strict=True) if monomial]
    return found if len(found) == len(terms) else []
