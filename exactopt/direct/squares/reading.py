"""From a statement's facts to a system of polynomials, with its denominators cleared."""

from collections.abc import Callable
from math import comb

from flint import fmpq, fmpq_mpoly

from exactopt.direct.squares.ledger import (
    ProofLine,
    PsatzTerm,
    Ring,
    by_the_box,
    coefficients,
    product,
    quotient_of,
    rescaled,
)
from exactopt.direct.squares.system import PolynomialSystem, Radical
from exactopt.presolve.formulation import Formulation
from exactopt.trusted.algebra.atoms import ABS, Power
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.algebra.polynomials import multiplied_out
from exactopt.trusted.checker.psatz import NONNEGATIVE, NULL, POSITIVE, definition
from exactopt.trusted.model.numbers import UNIT, ZERO

_MOST_COLUMNS, _MOST_UNKNOWNS, _MOST_ROWS = 300, 12, 24
_HIGHEST_DEGREE, _HIGHEST_ROOT = 36, 6
_MOST_EXPANDED = 400_000  # monomials that multiplying out could give

# The terms that refute a system, if it finds any.
Refuter = Callable[[PolynomialSystem], list[PsatzTerm] | None]


def _exponent(model: Lifted, j: int) -> fmpq | None:
    column = model.columns[j]
    return column.atom.exponent if column.kind == "atom" and isinstance(column.atom, Power) else None


def _is_reciprocal(model: Lifted, j: int) -> bool:
    return (exponent := _exponent(model, j)) is not None and exponent.q == 1 and exponent < 0


def _root_order(model: Lifted, j: int) -> int:
    """1 for a column that is no radical."""
    if model.columns[j].kind == "atom" and model.columns[j].atom is ABS:
        return 2
    return int((_exponent(model, j) or UNIT).q)


def _is_algebraic(model: Lifted, form: Form) -> bool:
    opaque = [j for j in model.support(form, ()) if model.columns[j].kind in ("atom", "pi")]
    return all(_exponent(model, j) or _root_order(model, j) > 1 for j in opaque)


def _rows(formulation: Formulation) -> list[int]:
    """The algebraic rows as they were written, which are simpler than what presolving makes of them."""
    model = formulation.model
    selectors = set(model.variables[len(model.problem.written.variables) :]) if model.conditionals else set()
    rows = [i for i in range(CUTOFF + 1, CUTOFF + 1 + len(model.problem.rows)) if formulation.references(i)]
    return [i for i in rows if _is_algebraic(model, model.facts[i].form) and not selectors & model.facts[i].form.keys()]


def _columns(formulation: Formulation) -> list[int]:
    model = formulation.model
    return model.support([j for i in (CUTOFF, *_rows(formulation)) for j in model.facts[i].form], {ONE, LEVEL})


def is_small_and_algebraic(formulation: Formulation) -> bool:
    """Whether the statement is made of products, rational powers and absolute values, and cheap to multiply out."""
    model, degrees = formulation.model, {ONE: 0}
    if len(model.problem.rows) > _MOST_ROWS or len(model.origins) > _MOST_COLUMNS:
        return False
    if not _is_algebraic(model, model.objective):
        return False
    columns = _columns(formulation)
    for j in columns:
        inputs = [degrees[i] for i in model.columns[j].inputs]
        if exponent := _exponent(model, j):
            degrees[j] = max(inputs[0], 1) * abs(int(exponent.p))
        else:
            degrees[j] = sum(inputs) if model.columns[j].kind == "product" else max(inputs, default=1)
    degree = max(degrees.values()) + sum(degrees[j] for j in columns if _is_reciprocal(model, j))
    variables = sum(j in model.variables for j in columns)
    orders = [order for j in columns if (order := _root_order(model, j)) > 1]
    if not variables or variables + len(orders) > _MOST_UNKNOWNS or max(orders, default=1) > _HIGHEST_ROOT:
        return False
    return degree <= _HIGHEST_DEGREE and comb(variables + degree, degree) <= _MOST_EXPANDED


class SystemReader:
    """`refute` is asked for the signs of denominators."""

    def __init__(self, formulation: Formulation, refute: Refuter) -> None:
        self.formulation, self.model, self.cell = formulation, formulation.model, formulation.derivation.cell
        self.refute, model, columns = refute, self.model, _columns(formulation)
        self.variables = [j for j in columns if j in model.variables]
        self.reciprocals = [j for j in columns if _is_reciprocal(model, j)]
        self.radicals = [j for j in columns if _root_order(model, j) > 1]
        self.ring = Ring([LEVEL, *self.variables, *self.reciprocals, *self.radicals])
        self.definitions = {
            j: ProofLine(self.ring.read(definition(self.cell, j)), NULL, ["definition", j])
            for j in (*self.reciprocals, *self.radicals)
        }
        self.degrees = {ONE: ZERO}
        for j in columns:
            inputs = [self.degrees[i] for i in model.columns[j].inputs]
            if model.columns[j].kind == "product":
                self.degrees[j] = inputs[0] + inputs[1]
            else:
                self.degrees[j] = max(inputs, default=UNIT) * (_exponent(model, j) or UNIT)
        self.hypotheses: list[ProofLine] = []  # without denominators
        self.positive: list[tuple[fmpq_mpoly, ProofLine]] = []  # a denominator's factor, and ± it or its square

    def system(self) -> PolynomialSystem:
        stated = [self._fact(*row) for i in _rows(self.formulation) for row in self.formulation.references(i)]
        stated += [*self._bounds(), *(self.definitions[j] for j in self.radicals)]
        fractions = [line for line in stated if self.ring.columns_in(line.polynomial).intersection(self.reciprocals)]
        for line in sorted(stated, key=fractions.__contains__):
            cleared = self._cleared(line)
            known = [other.polynomial for other in self.hypotheses if other.sign in (cleared.sign, POSITIVE)]
            if not cleared.polynomial.is_constant() and cleared.polynomial not in known:
                self.hypotheses.append(cleared)
        poles = tuple(line for _, line in self.positive)
        cutoff = self._fact(CUTOFF, -1)
        goal = by_the_box(cutoff.polynomial - self.ring.unknowns[LEVEL], cutoff.sign, cutoff)
        system = self._with_goal(self._cleared(goal), self.radicals)
        return system._replace(spare=tuple(line for _, line in self.positive), poles=poles)

    def _with_goal(self, goal: ProofLine, radicals: list[int]) -> PolynomialSystem:
        position, unknowns = self.ring.columns.index, {*self.variables, *radicals}
        lines = [line for line in self.hypotheses if self.ring.columns_in(line.polynomial) <= unknowns]
        return PolynomialSystem(
            self.ring,
            goal,
            [line for line in lines if line.sign != NULL],
            [line for line in lines if line.sign == NULL],
            [position(j) for j in self.variables],
            {
                position(j): Radical(_root_order(self.model, j), self.degrees[j], self.model.constant[j])
                for j in radicals
            },
        )

    def _fact(self, key: int, side: int) -> ProofLine:
        form, strict, equality = self.cell.slack([key, side])
        sign = NULL if equality else POSITIVE if strict else NONNEGATIVE
        return ProofLine(self.ring.read(multiplied_out(self.model, form)), sign, ["fact", key, side])

    def _bounds(self) -> list[ProofLine]:
        lines = [by_the_box(self.ring.unknowns[j], NONNEGATIVE) for j in self.radicals]
        for j in self.variables:
            for side, end in zip((1, -1), self.model.bounds[j], strict=True):
                if isinstance(end, fmpq):
                    lines.append(by_the_box(side * (self.ring.unknowns[j] - end), NONNEGATIVE))
        return lines

    def _cleared(self, line: ProofLine) -> ProofLine:
        """The line times its common denominator, or the square of a factor whose sign is not known."""
        total, multipliers, multiples = line.polynomial, list[ProofLine](), list[PsatzTerm]()
        for j in reversed(self.reciprocals):
            if (degree := int(total.degrees()[self.ring.columns.index(j)])) <= 0:
                continue
            self.formulation.derivation.poll()
            equation, reciprocal = self.definitions[j], self.ring.unknowns[j]
            divisor = (equation.polynomial + 1) / reciprocal
            factors = []
            for factor, power in divisor.factor()[1]:
                positive = self._positive(factor, equation)
                factors += [positive] * -(-power * degree * factor.total_degree() // positive.polynomial.total_degree())
            multiplier = product(factors, self.ring.one)
            # Each power t^k becomes 1/divisor^k, which the multiplier makes a polynomial.
            scaled, cleared = total * multiplier, total * 0
            for k in range(degree + 1):
                total, coefficient = divmod(total, reciprocal)
                cleared += coefficient * (multiplier / divisor**k)
            multiples = [term._replace(free=term.free * multiplier) for term in multiples]
            multiples.append(PsatzTerm(UNIT, (equation,), (cleared - scaled) / equation.polynomial))
            total = cleared
            multipliers += factors
        if not multipliers:
            return rescaled(line)
        quotient, divisors = total, []
        for positive in multipliers:
            if (division := divmod(quotient, positive.polynomial))[1].is_zero():
                quotient = division[0]
                divisors.append(positive)
        return quotient_of(line, total, multiples, multipliers, divisors)

    def _positive(self, factor: fmpq_mpoly, equation: ProofLine) -> ProofLine:
        """The factor, its negative or its square. It is not 0, since the equation says that it divides 1."""
        for known, line in self.positive:
            if known == factor:
                return line
        signed = self._nonnegative(factor) or self._nonnegative(-factor)
        line = ProofLine(signed.polynomial if signed else factor**2, POSITIVE)
        inverse, assumed = (equation.polynomial + 1) / factor, line.negation()
        line.terms = [
            PsatzTerm(UNIT, (), self.ring.one),
            PsatzTerm(UNIT, (equation,), equation.polynomial + 2),
            PsatzTerm(UNIT, (assumed, signed) if signed else (assumed,), inverse),
        ]
        self.positive.append((factor, line))
        return line

    def _nonnegative(self, polynomial: fmpq_mpoly) -> ProofLine | None:
        columns = self.ring.columns_in(polynomial)
        if min(coefficients(polynomial).values()) > 0 and all(self.cell.bounds[j][0] >= 0 for j in columns):
            return by_the_box(polynomial, NONNEGATIVE)
        if columns.intersection(self.reciprocals):
            return None
        lemma = ProofLine(polynomial, NONNEGATIVE)
        radicals = self.radicals if columns.intersection(self.radicals) else []
        lemma.terms = self.refute(self._with_goal(lemma.negation(), radicals)) or []
        return lemma if lemma.terms else None
