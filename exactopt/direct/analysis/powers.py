"""Normal forms of powers."""

from exactopt.direct.analysis.algebra import MOST_MULTIPLES, RECIPROCAL, Algebra
from exactopt.direct.analysis.exponentials import product_is_one
from exactopt.direct.analysis.journal import times
from exactopt.direct.analysis.logarithms import positive_factors
from exactopt.direct.analysis.terms import Poly, unknown
from exactopt.trusted.algebra.atoms import EXP, LOG, Power
from exactopt.trusted.checker.laws import exponent_of
from exactopt.trusted.checker.signs import POSITIVE
from exactopt.trusted.model.numbers import UNIT, ZERO


def power(algebra: Algebra, j: int, a: Poly) -> None:
    journal = algebra.journal
    atom = journal.application(j).atom
    if isinstance(atom, Power) and atom.denominator == 1:
        _whole_power(algebra, j, a, atom.numerator)
        return
    algebra.require_domain(j)
    found = algebra.sign_of(a)
    if isinstance(atom, Power) and algebra.vanishing(a) is not None:
        algebra.exact(j, ZERO)
    elif found is None or found[1].sign != POSITIVE:
        if isinstance(atom, Power) and atom.numerator > 0 and atom.denominator <= MOST_MULTIPLES:
            algebra.solve(j, journal.definition(j), atom.denominator)
    elif isinstance(atom, Power) and algebra.leading_term(a) != a:
        _power_series(algebra, j, a)
    else:
        log = algebra.beside(LOG, j)
        algebra.solve(
            j, algebra.law("power", j, log, algebra.apply(EXP, Poly(exponent_of(journal, atom)) * unknown(log)))
        )


def _power_series(algebra: Algebra, j: int, a: Poly) -> None:
    atom, leading = algebra.journal.application(j).atom, algebra.leading_term(a)
    if leading.number == 1:
        algebra.series(j, UNIT, a - 1)
    else:
        factors = [algebra.apply(atom, part) for part in (leading, algebra.quotient_by_leading_term(a))]
        algebra.solve(j, algebra.law("power of product", j, *factors))


def _whole_power(algebra: Algebra, j: int, a: Poly, exponent: int) -> None:
    journal, u = algebra.journal, algebra.journal.argument(j)
    definition = journal.definition(j)
    if exponent >= 0:
        algebra.solve(j, definition)
    elif exponent < -1:
        inverse, named = journal.name(unknown(j) * u ** (-exponent - 1))
        one = journal.total([times(definition), times(named, u)])
        algebra.invert(inverse, u, one)
        w, powers = unknown(inverse), range(-exponent)
        ones = sum(((w * u) ** k for k in powers), Poly())
        algebra.solve(j, journal.total([times(definition, w**-exponent), times(one, -unknown(j) * ones)]))
    elif (found := algebra.sign_of(a)) is None or found[0] < 0 or found[1].sign != POSITIVE:
        algebra.invert(j, u, definition)
    elif algebra.leading_term(a) != a:
        _power_series(algebra, j, a)
    else:
        inverse_term = _inverse_of_term(algebra, a)
        algebra.divide(j, definition, (inverse_term, algebra.restated(inverse_term * u - 1)))


def _inverse_of_term(algebra: Algebra, a: Poly) -> Poly:
    """Of a positive coefficient times a monomial in the scales."""
    [(order, coefficient)] = algebra.by_order(a).items()
    inverse = algebra.monomial(tuple(-e for e in order))
    for factor in positive_factors(algebra, coefficient) or [coefficient]:
        if factor.number:
            inverse *= 1 / factor.number
        elif factor.lone_unknown in algebra.inverses:
            inverse *= algebra.inverses[min(factor.unknowns)].divisor
        else:
            inverse *= unknown(_inverse_generator(algebra, factor))
    return inverse


def _inverse_generator(algebra: Algebra, positive: Poly) -> int:
    known = next((j for j, inverse in algebra.inverses.items() if inverse.divisor == positive), None)
    if known is not None:
        return known
    base = positive.lone_unknown
    if base is not None and (found := algebra.journal.find_application(base)) and found.atom is EXP:
        inverse = algebra.generator(EXP, algebra.normal(-Poly(found.argument)))  # which is smooth everywhere
        algebra.add_inverse(inverse, positive, product_is_one(algebra, inverse, base))
        return inverse
    inverse = algebra.generator(RECIPROCAL, positive)
    algebra.add_inverse(inverse, positive, equation := algebra.journal.definition(inverse))
    algebra.positives[inverse] = algebra.journal.inverse_sign(inverse, 1, algebra.shown(positive, POSITIVE), equation)
    return inverse
