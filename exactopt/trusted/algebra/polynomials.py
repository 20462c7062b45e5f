"""Forms multiplied out in full. The unknowns are the columns that are no sums, products or positive whole powers."""

from collections.abc import Iterable, Mapping

from flint import fmpq

from ..model import budget
from ..model.numbers import UNIT, ZERO, height
from .atoms import Power
from .columns import Columns
from .forms import ONE, Form

Monomial = tuple[int, ...]  # columns, in order, each as often as its exponent
Polynomial = dict[Monomial, fmpq]


def added(terms: Iterable[tuple[fmpq, Polynomial]]) -> Polynomial:
    total: Polynomial = {}
    for weight, polynomial in terms:
        budget.spend(len(polynomial), height([weight, *polynomial.values()]))
        for monomial, c in polynomial.items():
            entry = total[monomial] = total.get(monomial, ZERO) + weight * c
            if entry.height_bits() > budget.SHORT:
                budget.spend_on_sum(entry.height_bits(), weight.height_bits() + c.height_bits())
    return {monomial: c for monomial, c in total.items() if c}


def multiplied(factors: Iterable[Polynomial]) -> Polynomial:
    product: Polynomial = {(): UNIT}
    for factor in factors:
        degree = max(map(len, product), default=0) + max(map(len, factor), default=0)
        budget.spend(len(product) * len(factor) * (2 + degree), height([*product.values(), *factor.values()]))
        product = added((a, {tuple(sorted(m + n)): b for n, b in factor.items()}) for m, a in product.items())
    return product


def difference(left: Polynomial, right: Polynomial) -> Polynomial:
    return added([(UNIT, left), (-UNIT, right)])


def raised(base: Polynomial, exponent: int) -> Polynomial:
    budget.spend(exponent)
    return multiplied(base for _ in range(exponent))


def substituted(polynomial: Polynomial, values: Mapping[int, Polynomial]) -> Polynomial:
    """All at once. An unknown without a value stays."""
    return added((c, multiplied(values.get(j, {(j,): UNIT}) for j in m)) for m, c in polynomial.items())


def derivative(polynomial: Polynomial, slopes: Mapping[int, Polynomial]) -> Polynomial:
    """By the product rule. An unknown without a slope is constant."""
    budget.spend(sum(map(len, polynomial)))
    places = [(c, m, k) for m, c in polynomial.items() for k, j in enumerate(m) if j in slopes]
    return added((c, multiplied([{m[:k] + m[k + 1 :]: UNIT}, slopes[m[k]]])) for c, m, k in places)


def whole_exponent(model: Columns, j: int) -> int:
    """0 for a column that is no whole power."""
    atom = model.columns[j].atom
    return atom.numerator if isinstance(atom, Power) and atom.denominator == 1 else 0


def as_polynomial(form: Form) -> Polynomial:
    """With every column as an unknown."""
    budget.spend(len(form))
    return {() if j == ONE else (j,): c for j, c in form.items() if c}


def multiplied_out(model: Columns, form: Form) -> Polynomial:
    known: dict[int, Polynomial] = {ONE: {(): UNIT}}

    def of(part: Form) -> Polynomial:
        return added((c, known[j]) for j, c in part.items())

    for j in model.support(form, known):
        column, exponent = model.columns[j], whole_exponent(model, j)
        if column.form:
            known[j] = of(column.form)
        elif column.kind == "product" or exponent > 0:
            known[j] = multiplied([of(argument.form) for argument in column.arguments] * max(exponent, 1))
        else:
            known[j] = {(j,): UNIT}
    return of(form)
