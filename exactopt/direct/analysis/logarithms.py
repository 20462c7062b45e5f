"""Normal forms of logarithms."""

from flint import fmpq, fmpz

from exactopt.direct.analysis.algebra import Algebra
from exactopt.direct.analysis.constants import integer_relation
from exactopt.direct.analysis.exponentials import introduce_scale
from exactopt.direct.analysis.journal import Addend, SignLine, times
from exactopt.direct.analysis.terms import Poly, lifted, product_of, unknown
from exactopt.trusted.algebra.atoms import EXP, LOG
from exactopt.trusted.checker.signs import POSITIVE
from exactopt.trusted.model.numbers import UNIT

_FACTORED_BITS = 64  # of a number whose logarithm is split into those of primes
_SMALL_RELATION = 8  # the exponents in a product of constants that is 1


def logarithm(algebra: Algebra, j: int, a: Poly) -> None:
    algebra.require_domain(j)
    leading = algebra.leading_term(a)
    if a.number == 1:
        algebra.exact(j, UNIT)
    elif leading.number == 1:
        algebra.series(j, UNIT, a - 1)
    elif leading != a:
        _log_of_product(algebra, j, leading, algebra.quotient_by_leading_term(a))
    elif a.number:
        _log_of_number(algebra, j, a.number)
    elif len(factors := positive_factors(algebra, a)) > 1:
        _log_of_product(algebra, j, product_of(factors[::2]), product_of(factors[1::2]))
    elif factors and factors[0] != a:
        algebra.solve(j, algebra.law("same", j, algebra.apply(LOG, factors[0])))
    elif (base := a.lone_unknown) is not None:
        _log_of_generator(algebra, j, base)
    else:
        _new_logarithm(algebra, j, a)


def _log_of_product(algebra: Algebra, j: int, first: Poly, second: Poly) -> None:
    algebra.solve(j, algebra.law("log of product", j, algebra.apply(LOG, first), algebra.apply(LOG, second)))


def _log_of_inverse(algebra: Algebra, j: int, divisor: Poly) -> None:
    algebra.solve(j, algebra.law("log of product", algebra.apply(LOG, 1), j, algebra.apply(LOG, divisor)))


def _log_of_number(algebra: Algebra, j: int, number: fmpq) -> None:
    if number.p == 1:
        _log_of_inverse(algebra, j, lifted(1 / number))
        return
    primes = fmpz(number.p).factor() if number.height_bits() <= _FACTORED_BITS else [(number.p, 1)]
    first = fmpq(primes[0][0] ** max(1, primes[0][1] // 2))
    if first == number:
        _new_logarithm(algebra, j, lifted(number))
    else:
        _log_of_product(algebra, j, lifted(first), lifted(number / first))


def positive_factors(algebra: Algebra, normal: Poly) -> list[Poly]:
    """Each as often as it divides. None at all if the sign of one is not plain."""
    if len(normal) == 1:
        [(monomial, content)] = normal.items()
        factors = [(unknown(j), 1) for j in monomial]
    else:
        content, factors = algebra.factored(normal)
    found = []
    for factor, power in factors:
        signed = algebra.factor_sign(factor)
        if signed is None or signed[1].sign != POSITIVE:
            return []
        found += [factor * signed[0]] * power
    return found if abs(content) == 1 else [lifted(abs(content)), *found]


def _log_of_generator(algebra: Algebra, j: int, base: int) -> None:
    application = algebra.journal.find_application(base)
    if application and application.atom is EXP:
        algebra.solve(j, algebra.law("log of exp", j, base))
    elif base in algebra.inverses:
        _log_of_inverse(algebra, j, algebra.inverses[base].divisor)
    elif algebra.scales and base in (last := algebra.scales[-1]):
        equation = algebra.journal.definition(last.small)
        introduce_scale(algebra, last.small, algebra.positives[last.small])
        algebra.invert(last.large, unknown(last.small), equation)
        algebra.settle(j)
    else:
        _new_logarithm(algebra, j, unknown(base))


def _new_logarithm(algebra: Algebra, j: int, a: Poly) -> None:
    """A generator, unless its argument is a constant and a product of powers of earlier ones."""
    kept = algebra.keep(j, a)
    known = [i for i in algebra.logarithms if i in algebra.constants]
    if kept in algebra.constants and any(algebra.journal.argument(i).unknowns for i in (kept, *known)):
        values = [algebra.journal.bounds_of(i)[0] for i in (kept, *known)]
        weights = integer_relation(values, algebra.journal.precision // 2, _SMALL_RELATION)
        if (
            weights
            and weights[0]
            and (relation := _log_relation(algebra, dict(zip([kept, *known], weights, strict=True))))
        ):
            algebra.solve(kept, relation)
            return
    algebra.logarithms.append(kept)


def _log_relation(algebra: Algebra, weights: dict[int, int]) -> SignLine | None:
    """That the weighted sum of some logarithms is 0."""
    terms, products = list[Addend](), []
    for sign in (1, -1):
        product = algebra.apply(LOG, 1)
        for j in (j for j, weight in weights.items() for _ in range(sign * weight)):
            larger = algebra.raw(LOG, algebra.normal(algebra.journal.argument(product) * algebra.journal.argument(j)))
            terms.append(times(algebra.law("log of product", larger, product, j), -sign))
            product = larger
        products.append(product)
    if algebra.vanishing(algebra.journal.argument(products[0]) - algebra.journal.argument(products[1])) is None:
        return None
    return algebra.journal.total([*terms, times(algebra.law("same", *products))])
