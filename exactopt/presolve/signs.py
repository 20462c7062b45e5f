"""Polynomial rows as products of irreducible factors, whose signs can tell a strict row from its closure.

Bounds are closed, so no box shows that x > 0 and x·(1 - x) <= 0 leave only x >= 1. The signs of the factors do.
"""

from math import comb, prod

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from exactopt.presolve.alternatives import hidden_selectors
from exactopt.presolve.factored import FactoredRow, Factorisation, RowFactor
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import encode_multipliers
from exactopt.trusted.algebra.atoms import Power
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form, mix
from exactopt.trusted.algebra.polynomials import Polynomial, multiplied
from exactopt.trusted.model.numbers import UNIT, ZERO

_MOST_COLUMNS, _MOST_NEW_COLUMNS = 1000, 100
_MOST_MONOMIALS, _HIGHEST_DEGREE = 400, 64  # of a polynomial that the checker is to multiply out
_MOST_EQUALITIES = 8  # by which a row is reduced
_MOST_PAIRS = 20_000  # of monomials, in one product


def factorise(formulation: Formulation) -> Formulation:
    """For a model with logic. A statement's margin counts as a row, since its level is 0."""
    model, derivation = formulation.model, formulation.derivation
    selectors = set(hidden_selectors(model))
    stated = [i for i in formulation.rows if selectors.isdisjoint(model.facts[i].form)]
    facts = [*stated, *formulation.conditional]
    if len(formulation.columns) > _MOST_COLUMNS:
        return formulation
    if model.problem.statement and formulation.objective.keys() - {ONE}:
        fact, side = formulation.cutoff
        facts.append(derivation.derive(encode_multipliers([(fact, fmpq(side))]), mix((-UNIT, formulation.objective))))
    if not any(model.stated(i).strict for i in facts):
        return formulation
    factoriser = _Factoriser(formulation)
    sides = [(i, side) for i in facts for side in formulation.stated_sides(i)]
    rows = [factoriser.row(i, side, formulation.slack(i, side)) for i, side in sides]
    equalities = [i for i in stated if formulation.is_equality(i)]
    rows += [factoriser.reduced_row(i, side, equalities) for i, side in sides if i not in equalities]
    rows += [factoriser.row_less_a_square(i, side) for i, side in sides]
    terms = [factoriser.term(j, side) for j in formulation.terms for side in (1, -1)]
    factored = Factorisation(factoriser.factors, [row for row in rows if row], [row for row in terms if row])
    return formulation._replace(factorisation=factored)


class _Factoriser:
    """The unknowns are those of the `psatz` rule, which is to verify each identity."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.model, self.derivation = formulation, formulation.model, formulation.derivation
        columns = [j for j in formulation.columns if j not in (ONE, LEVEL)]
        self.unknowns = [j for j in columns if self._is_unknown(j)]
        self.ring = fmpq_mpoly_ctx.get(("x", len(self.unknowns)), "lex")
        self.polynomials = dict(zip(self.unknowns, self.ring.gens(), strict=True)) | {ONE: self.ring.constant(1)}
        self.factors: list[RowFactor] = []
        self._numbers: dict[str, int] = {}  # of the factors, by their monic polynomials
        self._columns: dict[str, int] = {}  # by their polynomials, made monic without the constant
        self._last_column = len(self.model.columns) + _MOST_NEW_COLUMNS
        for j in columns:
            self.derivation.poll()
            self._multiply_out(j)

    def _exponent(self, j: int) -> int:
        """0 for a column that is no whole power."""
        atom = self.model.columns[j].atom
        return atom.numerator if isinstance(atom, Power) and atom.denominator == 1 else 0

    def _is_unknown(self, j: int) -> bool:
        column = self.model.columns[j]
        return not column.form and column.kind != "product" and not self._exponent(j)

    def _of(self, form: Form) -> fmpq_mpoly | None:
        if not form.keys() <= self.polynomials.keys():
            return None
        total = sum([c * self.polynomials[j] for j, c in form.items()], self.ring.constant(0))
        return total if len(total) <= _MOST_MONOMIALS else None

    def _multiply_out(self, j: int) -> None:
        """A column gets no polynomial if that would be large, or if it rests on a denominator."""
        column, exponent = self.model.columns[j], self._exponent(j)
        forms = [column.form] if column.form else [argument.form for argument in column.arguments]
        parts = [part for form in forms if (part := self._of(form)) is not None]
        if len(parts) < len(forms) or exponent < 0:
            self.polynomials.pop(j, None)
            return
        if column.form:
            self.polynomials[j] = parts[0]
        elif exponent and exponent * parts[0].total_degree() <= _HIGHEST_DEGREE:
            if comb(len(parts[0]) + exponent - 1, exponent) <= _MOST_PAIRS:
                self.polynomials[j] = parts[0] ** exponent
        elif column.kind == "product":
            degree = parts[0].total_degree() + parts[1].total_degree()
            if degree <= _HIGHEST_DEGREE and len(parts[0]) * len(parts[1]) <= _MOST_PAIRS:
                self.polynomials[j] = parts[0] * parts[1]
        if j in self.polynomials and not self.polynomials[j].is_constant():
            self._columns.setdefault(self._shape(self.polynomials[j]), j)

    def _constant(self, polynomial: fmpq_mpoly) -> fmpq:
        return fmpq(polynomial[(0,) * len(self.unknowns)])

    def _shape(self, polynomial: fmpq_mpoly) -> str:
        return str((polynomial - self._constant(polynomial)) / polynomial.leading_coefficient())

    def _in_a_column(self, polynomial: fmpq_mpoly) -> Form | None:
        """As an affine function of a column that there is already."""
        if polynomial.is_constant():
            return mix((self._constant(polynomial), {ONE: UNIT}))
        if (j := self._columns.get(self._shape(polynomial))) is None:
            return None
        scale = polynomial.leading_coefficient() / self.polynomials[j].leading_coefficient()
        return mix((scale, {j: UNIT}), (self._constant(polynomial - scale * self.polynomials[j]), {ONE: UNIT}))

    def _by_horner(self, polynomial: fmpq_mpoly) -> Form:
        """With new columns for the products."""
        if (known := self._in_a_column(polynomial)) is not None:
            return known
        k = next(k for k, degree in enumerate(polynomial.degrees()) if degree)
        quotient, remainder = divmod(polynomial, self.ring.gens()[k])
        left, right = {self.unknowns[k]: UNIT}, self._by_horner(quotient)
        if not quotient.is_constant():
            self.derivation.apply(steps.product_column(left, right))
        return mix((UNIT, self.model.product(left, right)), (UNIT, self._by_horner(remainder)))

    def _new_column(self, polynomial: fmpq_mpoly) -> Form | None:
        if len(self.model.columns) + 2 * len(polynomial) > self._last_column:
            return None
        form = self._by_horner(polynomial)
        self.derivation.name(form)
        return self.model.argument(form).form

    def _factor(self, monic: fmpq_mpoly, form: Form) -> int:
        """A form in one column replaces a longer one, since only its sign can become a bound."""
        number = self._numbers.setdefault(str(monic), len(self.factors))
        if number == len(self.factors):
            self.factors.append(RowFactor(form, self._spelled_out(monic)))
        elif self.factors[number].column is None:
            self.factors[number] = self.factors[number]._replace(form=form)
        return number

    def _spelled_out(self, polynomial: fmpq_mpoly) -> Polynomial:
        return {
            tuple(j for j, exponent in zip(self.unknowns, exponents, strict=True) for _ in range(exponent)): c
            for exponents, c in polynomial.to_dict().items()
        }

    def term(self, j: int, side: int) -> FactoredRow | None:
        """That a product or a power has a sign, for the boxes whose bounds say so."""
        return None if self._is_unknown(j) else self.row(None, side, {j: fmpq(side)})

    def row(self, fact: int | None, side: int, slack: Form) -> FactoredRow | None:
        polynomial = self._of(slack)
        return None if polynomial is None else self._factored(fact, side, slack, polynomial)

    def reduced_row(self, fact: int, side: int, equalities: list[int]) -> FactoredRow | None:
        """The remainder of a row on division by some equalities."""
        slack, reduction = self.formulation.slack(fact, side), list[steps.SquareTerm]()
        if len(equalities) > _MOST_EQUALITIES or (remainder := self._of(slack)) is None:
            return None
        for i in equalities:
            divisor = self._of(self.formulation.slack(i, 1))
            if divisor is not None and not divisor.is_constant() and len(remainder) <= _MOST_MONOMIALS:
                quotient, remainder = divmod(remainder, divisor)
                reduction += [] if quotient.is_zero() else [(UNIT, [(i, 0)], self._spelled_out(-quotient))]
        return self._weakened(fact, side, remainder, reduction)

    def row_less_a_square(self, fact: int, side: int) -> FactoredRow | None:
        """What is left of a row -w·(s·z + t)² + rest >= 0, for an unknown z and a sum w of squared monomials."""
        if (polynomial := self._of(self.formulation.slack(fact, side))) is None:
            return None
        one = self.ring.constant(1)
        for k in [k for k, degree in enumerate(polynomial.degrees()) if degree == 2]:
            slope = polynomial.derivative(k)
            number, factors = (slope.derivative(k) / -2).factor()
            s = prod((factor ** (exponent // 2) for factor, exponent in factors), start=one)
            weight = number * prod((factor for factor, exponent in factors if exponent % 2), start=one)
            root, left_over = divmod(slope / -2, weight * s)
            monomials = self._spelled_out(weight)
            if left_over.is_zero() and all(c > 0 and m[::2] == m[1::2] for m, c in monomials.items()):
                roots = {m: multiplied([{m[::2]: UNIT}, self._spelled_out(root)]) for m in monomials}
                squares: list[steps.SquareTerm] = [(c, [], roots[m]) for m, c in monomials.items()]
                if row := self._weakened(fact, side, polynomial + weight * root**2, squares):
                    return row
        return None

    def _weakened(
        self, fact: int, side: int, polynomial: fmpq_mpoly, reduction: list[steps.SquareTerm]
    ) -> FactoredRow | None:
        """A row with those terms added to its slack, if that has factors which the row hides."""
        if not 0 < sum(len(free) for _, _, free in reduction) <= _MOST_MONOMIALS or len(polynomial) > _MOST_MONOMIALS:
            return None
        if not polynomial.is_constant() and sum(exponent for _, exponent in polynomial.factor()[1]) == 1:
            return None
        row = self._factored(fact, side, self.formulation.slack(fact, side), polynomial)
        return row and row._replace(reduction=tuple(reduction))

    def _factored(self, fact: int | None, side: int, slack: Form, polynomial: fmpq_mpoly) -> FactoredRow | None:
        self.derivation.poll()
        coefficient = ZERO if polynomial.is_zero() else polynomial.leading_coefficient()
        irreducibles, powers = [] if polynomial.is_constant() else polynomial.factor()[1], []
        for irreducible, exponent in irreducibles:
            monic = irreducible / irreducible.leading_coefficient()
            form = self._in_a_column(monic)
            if form is None and len(irreducibles) == exponent == 1:
                form = mix((1 / coefficient, slack))
            elif form is None and (number := self._numbers.get(str(monic))) is not None:
                form = self.factors[number].form if self.factors[number].column else None
            if form is None and fact is not None:
                form = self._new_column(monic)
            if form is None or self.model.grain_of(form):  # a whole form is never strictly anything
                return None
            powers.append((self._factor(monic, form), int(exponent)))
        strict = fact is not None and self.model.stated(fact).strict
        return FactoredRow(fact, side, slack, strict, coefficient, tuple(powers))
