"""Terms whose planes follow from Gibbs's inequality: monomials, their logarithms, and entropies."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial

from flint import arb, fmpq

from exactopt.direct.analysis.journal import Journal, SignLine
from exactopt.proof.encoding import exactly
from exactopt.search.cones.factors import (
    UNITY,
    Build,
    LogLinear,
    Multiplicand,
    PowerReader,
    logarithm_of,
    weighted_sum,
)
from exactopt.search.cones.gibbs import Balance, GibbsTangent, balance_of
from exactopt.search.cones.logarithms import LogarithmLines
from exactopt.search.cones.planes import FLOAT_BITS, ConvexSet, FloatForm, SupportingPlane
from exactopt.trusted.algebra.atoms import LOG
from exactopt.trusted.algebra.forms import ONE, Argument, Form, dot, mix
from exactopt.trusted.model.numbers import UNIT

Logs = dict[Multiplicand, float]
_LEAST_PIVOT = 1e-9  # what stands in for 0, where it has no logarithm, though the term has a slope


class _FloatLogarithm:
    def __init__(self, logarithm: LogLinear) -> None:
        self.exponents = [(factor, float(exponent)) for factor, exponent in logarithm.exponents.items()]
        self.linear, self.constant = FloatForm(logarithm.linear), float(logarithm_of(logarithm.numbers))

    def at(self, logs: Logs, x: Sequence[float]) -> float:
        return sum([exponent * logs[factor] for factor, exponent in self.exponents], self.constant + self.linear.at(x))


class LogarithmicSet(ConvexSet):
    """side·term is a convex function of some bases, and of the arguments of exponentials."""

    def __init__(self, term: int, side: int, logarithms: Sequence[LogLinear], balances: Iterable[Balance]) -> None:
        self.term, self.side = term, side
        self.bases = list(dict.fromkeys(base for logarithm in logarithms for base in logarithm.exponents))
        forms = [*(base.form for base in self.bases), *(logarithm.linear for logarithm in logarithms)]
        self.operands = sorted(set().union(*forms) - {ONE})
        self.size = sum(1 + len(logarithm.exponents) for logarithm in logarithms)
        self.logarithms = list(map(_FloatLogarithm, logarithms))
        self._pivots = {balance.pivot for balance in balances}

    def logs_at(self, x: Sequence[float]) -> Logs:
        logs = {UNITY: 0.0}
        for base in self.bases:
            value = base.in_floats.at(x)
            value = abs(value) if base.build is Build.MAGNITUDE else value
            logs[base] = math.log(max(value, _LEAST_PIVOT) if base in self._pivots else value)
        return logs

    def sharp_logs_at(self, point: Form, bits: int) -> dict[Multiplicand, arb]:
        logs, least = {UNITY: arb(0)}, exactly(_LEAST_PIVOT) * fmpq(2) ** (FLOAT_BITS - bits)
        for base in self.bases:
            value = dot(base.form, point)
            value = abs(value) if base.build is Build.MAGNITUDE else value
            logs[base] = arb(max(value, least) if base in self._pivots else value).log()
        return logs

    def negated_at(self, point: Form) -> frozenset[Multiplicand]:
        return frozenset(base for base in self.bases if base.build is Build.MAGNITUDE and dot(base.form, point) < 0)

    @abstractmethod
    def value(self, logs: Logs, x: Sequence[float]) -> float:
        """The term's true one."""

    def excess(self, x: Sequence[float]) -> float:
        try:
            return self.side * (self.value(self.logs_at(x), x) - x[self.term]) / (1 + abs(x[self.term]))
        except (ArithmeticError, ValueError):
            return math.inf


def _refute(tangent: GibbsTangent, negated: frozenset[Multiplicand], journal: Journal, violation: SignLine) -> SignLine:
    return tangent.refute(LogarithmLines(journal, negated), violation)


class PowerProduct(LogarithmicSet):
    """A geometric mean, a term of a posynomial, or u^p·v^(1 - p)."""

    def __init__(self, term: int, side: int, own: Multiplicand, balance: Balance) -> None:
        super().__init__(term, side, [own.logarithm], [balance])
        self.own, self.balance = own, balance

    def value(self, logs: Logs, x: Sequence[float]) -> float:
        return math.exp(self.logarithms[0].at(logs, x))

    def _plane(self, point: Form, bits: int) -> SupportingPlane:
        logs, negated = self.sharp_logs_at(point, bits), self.negated_at(point)
        logs[self.own] = self.own.logarithm.at(logs, point)
        tangent = self.balance.tangent(logs, bits, self.own)
        return SupportingPlane(tangent.form(negated), partial(_refute, tangent, negated))


class RelativeEntropy(LogarithmicSet):
    """pivot·(a logarithm of a product of powers), where the pivot may be 1. `own` is that, in terms of the term."""

    def __init__(self, term: int, side: int, logarithm: LogLinear, balance: Balance, own: Form) -> None:
        super().__init__(term, side, [logarithm], [balance])
        self.balance, self.own = balance, own
        self._rest = FloatForm({j: -c for j, c in own.items() if j != term})

    def value(self, logs: Logs, x: Sequence[float]) -> float:
        return self.side * (self._rest.at(x) - math.exp(logs[self.balance.pivot]) * self.logarithms[0].at(logs, x))

    def _plane(self, point: Form, bits: int) -> SupportingPlane:
        tangent, negated = self.balance.tangent(self.sharp_logs_at(point, bits), bits), frozenset[Multiplicand]()
        return SupportingPlane(tangent.form(negated, self.own), partial(_refute, tangent, negated))


def relation(factor: Multiplicand, logarithm: LogLinear, side: int) -> LogLinear:
    """It is 0, and has the factor's own logarithm with the sign of `side`."""
    return weighted_sum((fmpq(side), LogLinear({factor: UNIT})), (fmpq(-side), logarithm))


def power_product(reader: PowerReader, j: int, side: int) -> PowerProduct | None:
    column, own = reader.model.columns[j], reader.of_term(j)
    if own is None or not any(map(reader.as_compound, column.arguments)):
        return None
    balance = balance_of(relation(own, own.logarithm, side))
    is_constant = not (own.logarithm.exponents or own.logarithm.linear)
    return PowerProduct(j, side, own, balance) if balance and not is_constant else None


def logarithm_of_product(reader: PowerReader, j: int, side: int) -> RelativeEntropy | None:
    column = reader.model.columns[j]
    inner = reader.as_compound(column.arguments[0]) if column.atom is LOG else None
    if inner is None or inner.logarithm.linear:
        return None
    own, logarithm = {j: fmpq(side)}, weighted_sum((fmpq(-side), inner.logarithm))
    balance = balance_of(logarithm._replace(linear=own))
    return RelativeEntropy(j, side, logarithm, balance._replace(logarithms={j: inner}), own) if balance else None


def entropy(reader: PowerReader, j: int, side: int) -> RelativeEntropy | None:
    """A form of one sign, times logarithms and a constant."""
    arguments = reader.model.columns[j].arguments
    if len(arguments) < 2:
        return None
    return _entropy(reader, j, side, *arguments) or _entropy(reader, j, side, *arguments[::-1])


def _entropy(reader: PowerReader, j: int, side: int, factor: Argument, other: Argument) -> RelativeEntropy | None:
    model = reader.model
    terms = model.columns[other.column].form if model.columns[other.column].kind == "sum" else {other.column: UNIT}
    if not all(model.columns[i].kind == "atom" and model.columns[i].atom is LOG for i in terms):
        return None
    sign = UNIT if reader.as_base(factor) else -UNIT
    size = abs(factor.scale)
    pivot = reader.as_base(Argument(factor.column, sign * factor.scale / size, sign * factor.shift / size))
    arguments = {i: inner for i in terms if (inner := reader.of(model.columns[i].arguments[0]))}
    if pivot is None or len(arguments) < len(terms):
        return None
    weight = side * sign * size  # side·term is pivot·(weight·other)
    linear = mix((weight * other.scale, terms))
    logarithm = weighted_sum(*((-c, arguments[i].logarithm) for i, c in linear.items()))
    balance = None if logarithm.linear else balance_of(logarithm._replace(linear=linear), pivot)
    own = mix((fmpq(side), {j: UNIT}), (-weight * other.shift, pivot.form))
    return RelativeEntropy(j, side, logarithm, balance._replace(logarithms=arguments), own) if balance else None
